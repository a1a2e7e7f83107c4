"""The method of moments, with delta-method errors."""

from collections.abc import Callable
from typing import Any

import numpy as np

from opriskest._errors import DataError
from opriskest._typing import Floats
from opriskest.base import Estimate
from opriskest.severity._family import Family

# Parameters from the mean m and the squared coefficient of variation c.
_SOLUTIONS: dict[str, Callable[[Any, Any], list[Any]]] = {
    "exponential": lambda m, c: [1 / m],
    "gamma": lambda m, c: [1 / c, m * c],
    "normal": lambda m, c: [m, m * np.sqrt(c)],
    "lognormal": lambda m, c: [np.log(m) - np.log1p(c) / 2, np.sqrt(np.log1p(c))],
}
# The third and fourth central moments of a loss over its mean.
_HIGHER_MOMENTS: dict[str, Callable[[float], tuple[float, float]]] = {
    "exponential": lambda c: (2.0, 9.0),
    "gamma": lambda c: (2 * c**2, 3 * c**2 * (1 + 2 * c)),
    "normal": lambda c: (0.0, 3 * c**2),
    "lognormal": lambda c: (c**2 * (3 + c), c**2 * (3 + c * (16 + c * (15 + c * (6 + c))))),
}


def _moments(family: Family) -> tuple[float, float, Floats]:
    """Return the mean, the squared coefficient of variation, and the losses over their mean."""
    if family.name not in _SOLUTIONS:
        raise DataError(f"method 'moments' serves {', '.join(_SOLUTIONS)}, not {family.name}")
    losses = family.losses
    if losses.levels[-1] > 0 and family.name != "exponential":
        raise DataError(
            f"the moments of the {family.name} family would ignore the threshold; use method='mle'"
        )
    excess = losses.x - losses.threshold
    mean = float(excess.mean())
    relative = excess / mean
    return mean, float(np.sum((relative - 1) ** 2)) / max(len(excess) - 1, 1), relative


def estimate(family: Family) -> Estimate:
    """Match the sample mean and the unbiased sample variance."""
    mean, spread, _ = _moments(family)
    params = np.array(_SOLUTIONS[family.name](mean, spread))
    with np.errstate(all="ignore"):
        found = Estimate(params, family.objective(family.to_free(params))[0])
    kurtosis = _HIGHER_MOMENTS["lognormal"](spread)[1] / spread**2
    # The sample variance then errs by a third or more, and mostly on the low side.
    if family.name == "lognormal" and kurtosis > len(family.losses.x) / 9:
        return found.doubting(
            "So heavy a lognormal has a variance that this many losses cannot measure: the moments "
            "understate sigma, and their standard errors mean little. Use method='mle'."
        )
    negative = float(family.law(params).cdf(0.0))
    if negative < 1e-3:
        return found
    return found.noting(
        f"The normal law with these moments puts {negative:.1%} of its mass below zero; dist and "
        "the log-likelihood leave that part out."
    )


def covariance(family: Family, sandwich: bool) -> Floats:
    """Return the covariance, from the higher moments of the fitted law or of the sample."""
    mean, spread, relative = _moments(family)
    if sandwich:
        second, third, fourth = (float(np.mean((relative - 1) ** k)) for k in (2, 3, 4))
    else:
        second = 1.0 if family.name == "exponential" else spread
        third, fourth = _HIGHER_MOMENTS[family.name](second)
    moments = np.array([[second, third], [third, fourth - second**2]])
    solve = _SOLUTIONS[family.name]
    by_log_mean = np.imag(solve(mean * (1 + 1e-30j), spread)) * 1e30
    by_spread = np.imag(solve(mean, spread + 1e-30j)) * 1e30
    slopes = np.array([by_log_mean - 2 * spread * by_spread, by_spread])
    return slopes.T @ moments @ slopes / len(relative)
