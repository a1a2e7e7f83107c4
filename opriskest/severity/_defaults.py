"""What is made of a user's family: its parameters, its priors, and a check of its formulas."""

import math

import numpy as np

from opriskest._errors import DataError
from opriskest._typing import Floats
from opriskest.base import Parameter
from opriskest.distributions import T4, LogT4, Prior
from opriskest.severity._formulas import LogFunction


def in_open_range(name: str, lower: float, upper: float) -> Parameter:
    """Return a parameter whose search stops just short of a finite end."""
    if math.isfinite(lower) and math.isinf(upper):
        return Parameter(name, lower, log=True)
    gap = 1e-9 * min(upper - lower, 1.0)
    return Parameter(name, lower, upper, search=(lower + gap, upper - gap))


def vague_prior(parameter: Parameter) -> Prior:
    """Return a prior around a parameter's centre, in its own unit."""
    if parameter.log and parameter.lower == 0:
        return LogT4(math.log(parameter.scale), 3.0)
    is_bounded = math.isfinite(parameter.upper - parameter.lower)
    return None if is_bounded else T4(parameter.centre, 5 * parameter.scale)


def require_one_law(
    name: str, logpdf: LogFunction, logsf: LogFunction, x: Floats, params: Floats
) -> None:
    """Refuse a density that is not the slope of the survival function beside it."""
    with np.errstate(all="ignore"):
        before, after = (logsf(x * (1 + step), *params) for step in (-1e-6, 1e-6))
        hazard = x * np.exp(logpdf(x, *params) - (before + after) / 2)
        wrong = np.abs((before - after) / 2e-6 - hazard) > 1e-3 * (hazard + 1e-3)
    # One amount may sit on a kink.
    if len(np.unique(x[wrong])) > 1:
        raise DataError(
            f"logpdf and logsf of {name} do not describe one law: at {x[wrong][0]:.6g} the density "
            "is not minus the slope of the survival function"
        )
