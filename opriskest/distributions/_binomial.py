"""The binomial law."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from opriskest._checks import whole
from opriskest._errors import DataError
from opriskest._typing import Array, Seed, Size, Values
from opriskest.distributions._arrays import EVERY_FORMULA, broadcasts
from opriskest.distributions._counts import CountLaw, CountTable
from opriskest.distributions._spelling import Spelling
from opriskest.numerics import generator


@broadcasts(*EVERY_FORMULA)
@dataclass(frozen=True)
class Binomial(CountLaw):
    r"""The number of losses among independent chances of one, :math:`E[z^N] = (1 - p + p z)^n`.

    Parameters
    ----------
    trials : int
        The number of chances, n.
    probability : float
        The probability p that a chance ends in a loss.
    """

    trials: int
    probability: float

    spellings = Spelling("binom", "size prob"), Spelling("", "n p")

    def __post_init__(self) -> None:
        self._set("trials", whole(self.trials, "Binomial's trials"))
        self._check("probability", 0, 1, closed="[]")
        self._set("rate", self.trials * self.probability)

    @property
    def overdispersion(self) -> float:
        return -1 / self.trials

    @property
    def most(self) -> float:
        return self.trials

    def _frozen(self) -> CountTable:
        from scipy import stats

        return stats.binom(self.trials, self.probability)

    def log_pgf(self, gap: Array) -> Array:
        return self.trials * log_one_less(self.probability * gap)

    def scaled(self, periods: float, share: float) -> "Binomial":
        trials = self.trials * periods
        if not math.isclose(trials, round(trials)) or self.probability * share > 1:
            raise DataError(
                f"{self!r} cannot be scaled to {trials:g} trials of probability "
                f"{self.probability * share:g}; use a Poisson or negative binomial count"
            )
        return Binomial(round(trials), self.probability * share)

    def rvs(self, size: Size = None, rng: Seed = None) -> Array:
        return np.asarray(generator(rng).binomial(self.trials, self.probability, size))[()]


def log_one_less(share: Values) -> Values:
    """Return log(1 - share) for a real or complex share; at 1 it is as low as a log can be."""
    certain = np.equal(share, 1)
    return np.where(certain, -750.0, special.log1p(np.where(certain, 0, -share)))[()]
