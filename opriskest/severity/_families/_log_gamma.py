"""The log-gamma family."""

import math
from collections.abc import Mapping

import numpy as np

from opriskest._typing import Floats
from opriskest.base import positive
from opriskest.distributions import (
    LogGamma,
    LogGammaLimit,
    Lognormal,
    PowerLaw,
    Prior,
    ZeroShapeGamma,
    log_above,
)
from opriskest.severity._families._gamma import GammaFamily
from opriskest.severity._families._tailored import TAIL_INDEX, anchor_below
from opriskest.severity._family import Limit
from opriskest.severity._formulas import Param


class LogGammaFamily(GammaFamily):
    """The gamma family for log(x / anchor)."""

    name, kind, synonyms = "log-gamma", LogGamma, ("lgamma",)
    parameters, pooled = (positive("shape"), positive("rate")), ("rate",)
    cases, scale, moments = ("pareto",), None, None
    anchor: float

    def priors(self) -> Mapping[str, Prior]:
        return {"shape": Lognormal(1.0, 1.5), "rate": TAIL_INDEX}

    def _settle_anchor(self, given: float | None) -> None:
        self.anchor = anchor_below(given, self.losses, strictly=True)

    def _variable(self, x: Param) -> Floats:
        return log_above(x, self.anchor)

    def _log_slope(self, x: Floats) -> Floats:
        return -np.log(x * self._variable(x))

    def _to_free(self, params: Floats) -> Floats:
        return np.array([params[0], params[1] * self._unit]) / self._size

    def _from_free(self, free: Floats) -> Floats:
        return np.array([free[0], free[1] / self._unit]) * self._size

    def _limit(self, free: Floats) -> Limit | None:
        if free.all():
            return None
        shape, rate = params = self._from_free(free).tolist()
        lower, upper = max(self.losses.lowest, self.anchor), self.losses.ceiling
        low, high = self._variable(np.array([lower, upper])).tolist()
        if rate:
            law = LogGammaLimit(ZeroShapeGamma(1 / rate, low), rate, self.anchor, lower, math.inf)
            return Limit(f"a shape of zero, with tail index {rate:.4g}", law, params)
        law, whole = (
            LogGammaLimit(PowerLaw(shape, least, high), rate, self.anchor, start, upper)
            for least, start in ((low, lower), (0.0, self.anchor))
        )
        name = "a rate of zero, where the log of a loss has a power law"
        return Limit(name, law, params, ground_up=whole if shape else None)
