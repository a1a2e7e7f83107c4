"""The lognormal family, and the best of the power laws on its edge."""

import math
from collections.abc import Mapping

import numpy as np

from opriskest.distributions import T4, Lognormal, Prior
from opriskest.severity._families._normal import NormalFamily
from opriskest.severity._family import Moments
from opriskest.severity._formulas import Param
from opriskest.severity._likelihood import Likelihood
from opriskest.severity._observed import Observed


class LognormalFamily(NormalFamily):
    """The normal family for the log of a loss."""

    name, kind, allows_zero, _of_logs = "lognormal", Lognormal, False, True
    scale, pooled, as_body = "mu", ("sigma",), True
    edges = ("pareto",)
    moments = Moments(
        lambda m, c: [np.log(m) - np.log1p(c) / 2, np.sqrt(np.log1p(c))],
        lambda c: (c, c**2 * (3 + c), c**2 * (3 + c * (16 + c * (15 + c * (6 + c))))),
        understated="sigma",
    )

    def priors(self) -> Mapping[str, Prior]:
        return {"mu": T4(math.log(self._median), 5.0), "sigma": Lognormal(0.5, 1.0)}

    def _scale_of(self, log_scale: Param) -> Param:
        return log_scale

    def _log_scale(self, value: float) -> float:
        return value


def best_power(
    losses: Observed, low: float = -math.inf, high: float = math.inf
) -> tuple[float, float]:
    """Return the best power of `power_limit` within a range, and its log-likelihood."""
    if losses.is_exact and not losses.is_cut:
        count, logs = float(losses.counts.sum()), float(np.log(losses.x) @ losses.each)
        total = logs - float(np.log(losses.levels) @ losses.counts)
        if not 0 < total < math.inf:
            return math.nan, -math.inf
        power = min(max(-count / total, low), high)
        return power, count * math.log(-power) + power * total - logs
    family = LognormalFamily()._on(losses)
    fit, start = Likelihood(family, losses), np.array([-0.5 if losses.lowest else 0.5, 0.0])
    power = min(max(fit.maximum_on((1, 0), start).free[0] / family._unit, low), high)
    llf = fit.objective(np.array([power * family._unit, 0.0]))[0]
    return float(power), llf if math.isfinite(llf) else -math.inf
