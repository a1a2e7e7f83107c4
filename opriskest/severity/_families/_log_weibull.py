"""The log-Weibull family."""

import math
from collections.abc import Mapping

from opriskest.distributions import Lognormal, LogT4, LogWeibull, Prior
from opriskest.severity._families._tailored import anchor_below
from opriskest.severity._families._weibull import WeibullFamily


class LogWeibullFamily(WeibullFamily):
    """The Weibull family for log(x / anchor)."""

    name, kind, label, scale = "log-weibull", LogWeibull, "log-Weibull", None
    cases, edges = ("pareto",), ()
    anchor: float

    def priors(self) -> Mapping[str, Prior]:
        depth = math.log(self._median / self.anchor)
        return {"shape": Lognormal(0.7, 1.0), "scale": LogT4(math.log(depth), 2.0)}

    def _settle_anchor(self, given: float | None) -> None:
        self.anchor = anchor_below(given, self.losses, strictly=True)
