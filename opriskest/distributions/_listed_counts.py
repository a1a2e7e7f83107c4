"""A law of a count with its probabilities listed."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import polynomial

from opriskest._errors import DataError
from opriskest._typing import Array, Floats, Seed, Size
from opriskest.distributions._binomial import log_one_less
from opriskest.distributions._counts import CountLaw, CountTable
from opriskest.distributions._discrete import checked_weights
from opriskest.numerics import generator


@dataclass(frozen=True, repr=False)
class ListedCounts(CountLaw):
    """What a SciPy law of counts becomes if it is none of ours: P(N = 0), P(N = 1) and so on."""

    probabilities: tuple[float, ...]

    def __post_init__(self) -> None:
        shares = checked_weights(self.probabilities, len(self.probabilities), "probabilities")
        self._set("probabilities", tuple(np.trim_zeros(shares, "b").tolist()))
        self._set("rate", float(shares @ np.arange(len(shares))))

    def __repr__(self) -> str:
        return f"<Count of mean {self.rate:.6g}, at most {self.most:g}>"

    @property
    def most(self) -> float:
        return len(self.probabilities) - 1

    @cached_property
    def overdispersion(self) -> float:
        counts = np.arange(self.most + 1)
        pairs = float(np.dot(self.probabilities, counts * (counts - 1)))
        return pairs / self.rate**2 - 1 if self.rate else 0.0

    @cached_property
    def _above(self) -> Floats:
        return np.append(np.cumsum(self.probabilities[:0:-1])[::-1], 0.0)

    def _frozen(self) -> CountTable:
        from scipy import stats

        return stats.rv_discrete(values=(np.arange(self.most + 1), self.probabilities))

    def log_pgf(self, gap: Array) -> Array:
        # One less the generating function is the gap times that of the tail probabilities.
        lost = gap * polynomial.polyval(1 - gap, self._above)
        return log_one_less(lost if np.iscomplexobj(lost) else np.minimum(lost, 1))

    def scaled(self, periods: float, share: float) -> "ListedCounts":
        if not math.isclose(periods, round(periods)) or share > 1:
            raise DataError(
                f"{self!r} cannot be split into shorter periods or made more frequent; use a "
                "Poisson or negative binomial count"
            )
        shares = np.array(self.probabilities)
        if share < 1:
            shares = np.zeros(0)
            for probability in self.probabilities[::-1]:
                shares = np.append((1 - share) * shares, 0.0) + np.append(
                    probability, share * shares
                )
        return ListedCounts(tuple(polynomial.polypow(shares, round(periods), maxpower=None)))

    def rvs(self, size: Size = None, rng: Seed = None) -> Array:
        """Draw counts of shape ``size``, using the seed or generator ``rng``."""
        return np.searchsorted(-self._above, -generator(rng).random(size))
