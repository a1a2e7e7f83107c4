"""Wald, profile and percentile intervals, for every results class."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from opriskest._checks import number
from opriskest._errors import DataError
from opriskest._typing import Floats
from opriskest.base._profile import Profile, Quantity, gradient

if TYPE_CHECKING:
    from opriskest.base._model import Model


def critical_value(alpha: float) -> float:
    """Return the normal quantile z that leaves ``alpha`` in the two tails."""
    return float(-special.ndtri(number(alpha, "alpha", 0, 1) / 2))


def interval_labels(alpha: float) -> list[str]:
    """Return a table's headings for the two ends of an interval."""
    return [f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]"]


def wald_interval(centre: float | Floats, error: float | Floats, alpha: float) -> Floats:
    """Return the estimates less and plus z standard errors, along a last axis."""
    with np.errstate(invalid="ignore"):
        reach = critical_value(alpha) * error
        return np.stack([centre - reach, centre + reach], axis=-1)


def percentile_interval(draws: Floats, alpha: float) -> Floats:
    """Return the lower and upper ends by column; order statistics, so infinite draws count."""
    alpha = number(alpha, "alpha", 0, 1)
    ordered = np.sort(draws, axis=0)
    rank = max(int((len(draws) + 1) * alpha / 2 + 1e-9) - 1, 0)
    return np.array([ordered[rank], ordered[-1 - rank]])


def credible_interval(draws: Floats, alpha: float) -> Floats:
    """Return the equal-tailed ends by column, interpolated between a posterior's finite draws."""
    tail = number(alpha, "alpha", 0, 1) / 2
    return np.quantile(draws, [tail, 1 - tail], axis=0)


def likelihood_drop(alpha: float, robust: float, plain: float) -> float:
    """Return how far the log-likelihood falls at the ends of a profile interval.

    A robust standard error widens the likelihood-ratio test by its ratio to the plain one.
    """
    ratio = robust / plain if 0 < robust < math.inf and 0 < plain < math.inf else 1.0
    return (critical_value(alpha) * ratio) ** 2 / 2


def error_along(slope: Floats, cov: Floats) -> float:
    """Return the delta-method error, from the parameters that the function depends on."""
    used = slope != 0
    return float(np.sqrt(slope[used] @ cov[np.ix_(used, used)] @ slope[used]))


class Region:
    """The surroundings of an estimate, in which a function of the free coordinates has intervals.

    ``plain`` gives the inverse information where ``cov`` is a robust covariance. With ``log`` a
    function is positive and is handled through its logarithm. An end that the data do not limit
    is infinite, or zero; without an answer both ends are NaN.
    """

    def __init__(
        self, model: "Model", free: Floats, cov: Floats, plain: Callable[[], Floats]
    ) -> None:
        self.model, self.free, self._cov, self._plain = model, free, cov, plain

    def wald(self, quantity: Quantity, alpha: float, log: bool) -> Floats:
        """Return the delta-method interval."""
        working = measured(quantity, log)
        with np.errstate(all="ignore"):
            ends = wald_interval(working(self.free), self._error(working, self._cov), alpha)
            return np.exp(ends) if log else ends

    def profile(self, quantity: Quantity, alpha: float, log: bool) -> Floats:
        """Return the values that a likelihood-ratio test accepts."""
        working, bounds = measured(quantity, log), self.model.space.bounds
        with np.errstate(all="ignore"):
            if not (np.isfinite(self.free).all() and math.isfinite(working(self.free))):
                return np.full(2, np.nan)
            plain = self._error(working, self._plain())
            reach = float(np.linalg.norm(gradient(working, self.free, bounds)))
            step = min(plain, reach) if plain > 0 else 0.1 * reach
            ends = self.trace(working, self.drop(working, alpha), min(step, 1.0) if log else step)
            return np.exp(ends) if log else ends

    def trace(self, quantity: Quantity, drop: float, step: float) -> Floats:
        """Return where the profile has fallen by ``drop``; ``step`` is about a standard error."""
        profile = Profile(self.model, quantity, self.free, step)
        return np.array([profile.end(-1, drop), profile.end(1, drop)])

    def drop(self, quantity: Quantity, alpha: float) -> float:
        """Return `likelihood_drop` for a function."""
        plain = self._plain()
        if plain is self._cov:
            return likelihood_drop(alpha, 1.0, 1.0)
        return likelihood_drop(alpha, *(self._error(quantity, cov) for cov in (self._cov, plain)))

    def _error(self, quantity: Quantity, cov: Floats) -> float:
        space = self.model.space
        if not np.isfinite(self.free).all():
            return math.nan
        # An estimate by another method than likelihood may lie outside the search box.
        outside = (self.free < space.bounds[0]) | (self.free > space.bounds[1])
        bounds = np.where(
            outside & np.isfinite(cov.diagonal()), [[-np.inf], [np.inf]], space.bounds
        )
        try:
            slope = gradient(quantity, self.free, bounds)
            return error_along(np.linalg.solve(space.jacobian(self.free).T, slope), cov)
        except np.linalg.LinAlgError:
            return math.nan


def measured(quantity: Quantity, log: bool) -> Quantity:
    """Return a function on its working scale, with NaN where floats cannot hold the law."""

    def working(free: Floats) -> float:
        try:
            value = quantity(free)
        except (DataError, OverflowError):
            return math.nan
        return float(np.log(value) if log else value)

    return working
