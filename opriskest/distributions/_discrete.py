"""A law with a list of outcomes."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from opriskest._checks import floats
from opriskest._errors import DataError
from opriskest._typing import Floats
from opriskest.distributions._law import Law

# A level that equals a sum of probabilities but for rounding counts as equal to it.
FUZZ = 1e-9


@dataclass(frozen=True)
class Discrete(Law):
    """The law of a loss that takes one of some ``values``; `pdf` leaves atoms out, so it is 0.

    Parameters
    ----------
    values, probabilities : array_like
        The outcomes, in any order, and their probabilities, which add up to 1.

    Examples
    --------
    >>> import opriskest as ore
    >>> law = ore.distributions.Discrete([1e6, 5e6, 2e7], [0.7, 0.25, 0.05])
    >>> float(law.value_at_risk(0.95))
    5000000.0
    """

    values: tuple[float, ...]
    probabilities: tuple[float, ...]

    def __post_init__(self) -> None:
        values = floats(self.values, "values")
        shares = checked_weights(self.probabilities, values.size, "probabilities")
        if values.ndim != 1 or not np.isfinite(values).all():
            raise DataError("values must be a list of finite numbers")
        distinct, places = np.unique(values[shares > 0], return_inverse=True)
        self._set("values", tuple(distinct.tolist()))
        self._set("probabilities", tuple(np.bincount(places, shares[shares > 0]).tolist()))

    @cached_property
    def _steps(self) -> tuple[Floats, Floats, Floats]:
        """The values, their probabilities, and log P(X > value), summed from the nearer end."""
        shares = np.array(self.probabilities)
        above = np.append(np.cumsum(shares[:0:-1])[::-1], 0.0)
        with np.errstate(divide="ignore"):
            logsf = np.where(above < 0.5, np.log(above), np.log1p(-np.cumsum(shares).clip(0, 1)))
        return np.array(self.values), shares, logsf

    def support(self) -> tuple[float, float]:
        """Return the smallest and largest outcome.

        Returns
        -------
        tuple of float
        """
        return self.values[0], self.values[-1]

    def kinks(self) -> tuple[float, ...]:
        return self.values

    def _logpdf(self, x: Floats) -> Floats:
        return np.full_like(x, -np.inf)

    def _logsf(self, x: Floats) -> Floats:
        values, _, logsf = self._steps
        return logsf[np.searchsorted(values, x, "right") - 1]

    def _inverse_logsf(self, logq: Floats) -> Floats:
        values, _, logsf = self._steps
        return values[np.searchsorted(-logsf, -logq * (1 - FUZZ))]

    def mean(self) -> float:
        """Return the mean.

        Returns
        -------
        float
        """
        return float(self._steps[0] @ self._steps[1])

    def _mean_excess(self, x: float) -> float:
        values, shares, _ = self._steps
        return float(np.average(values[values > x] - x, weights=shares[values > x]))


def checked_weights(weights: ArrayLike, count: int, name: str) -> Floats:
    """Return ``count`` probabilities that add up to 1."""
    shares = floats(weights, name)
    if shares.shape != (count,) or not ((shares >= 0).all() and abs(shares.sum() - 1) < 1e-6):
        raise DataError(f"{name} must be {count} non-negative numbers that add up to 1")
    # Left as they are within rounding, so that a saved law opens as the same law.
    return shares if abs(shares.sum() - 1) < 1e-13 else shares / shares.sum()
