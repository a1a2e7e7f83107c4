"""The method of moments, with delta-method errors."""

import numpy as np

from opriskest._errors import DataError
from opriskest._findings import Cause
from opriskest._typing import Floats
from opriskest.base import Estimate
from opriskest.severity._families import BUILT_IN
from opriskest.severity._family import Family, Moments
from opriskest.severity._likelihood import Likelihood
from opriskest.severity._observed import Observed

UNSUITED_METHOD = Cause(
    "unsuited-method",
    "medium",
    "A method other than likelihood does not suit these losses",
    "Use method='mle'.",
)
METHOD_ASSUMES = Cause("method-assumes", "note", "What a method other than likelihood assumes")


def _moments(family: Family, losses: Observed) -> tuple[Moments, float, float, Floats]:
    """Return the formulas, the mean, the squared coefficient of variation and losses / mean."""
    if family.moments is None:
        served = ", ".join(other.name for other in BUILT_IN if other.moments)
        raise DataError(f"method 'moments' serves {served}, not {family.name}")
    if losses.levels[-1] > 0 and not family.moments.memoryless:
        raise DataError(
            f"the moments of the {family.name} family would ignore the threshold; use method='mle'"
        )
    excess = losses.x - losses.threshold
    mean = float(excess.mean())
    relative = excess / mean
    spread = float(np.sum((relative - 1) ** 2)) / max(len(excess) - 1, 1)
    return family.moments, mean, spread, relative


def estimate(fit: Likelihood, losses: Observed) -> Estimate:
    """Match the sample mean and the unbiased sample variance."""
    formulas, mean, spread, _ = _moments(fit.family, losses)
    params = np.array(formulas.params(mean, spread))
    with np.errstate(all="ignore"):
        found = Estimate(params, fit.objective(fit.to_free(params))[0])
    # The sample variance then errs by a third or more, and mostly on the low side.
    if formulas.understated and formulas.central(spread)[2] / spread**2 > len(losses) / 9:
        text = (
            f"So heavy a {fit.name} has a variance that this many losses cannot measure: the "
            f"moments understate {formulas.understated}, and their standard errors mean little."
        )
        return found.adding(UNSUITED_METHOD(text))
    negative = float(fit.family._law(params).cdf(0.0))
    if negative < 1e-3:
        return found
    text = (
        f"The {fit.name} law with these moments puts {negative:.1%} of its mass below zero; dist "
        "and the log-likelihood leave that part out."
    )
    return found.adding(METHOD_ASSUMES(text, share_negative=negative))


def covariance(family: Family, losses: Observed, sandwich: bool) -> Floats:
    """Return the covariance, from the higher moments of the fitted law or of the sample."""
    formulas, mean, spread, relative = _moments(family, losses)
    if sandwich:
        second, third, fourth = (float(np.mean((relative - 1) ** k)) for k in (2, 3, 4))
    else:
        second, third, fourth = formulas.central(spread)
    moments = np.array([[second, third], [third, fourth - second**2]])
    by_log_mean = np.imag(formulas.params(mean * (1 + 1e-30j), spread)) * 1e30
    by_spread = np.imag(formulas.params(mean, spread + 1e-30j)) * 1e30
    slopes = np.array([by_log_mean - 2 * spread * by_spread, by_spread])
    return slopes.T @ moments @ slopes / len(relative)
