"""The Weibull family."""

import math
from collections.abc import Mapping

import numpy as np

from opriskest._typing import Floats, Variadic
from opriskest.base import positive
from opriskest.distributions import Law, LogT4, Prior, Weibull, WeibullTail, gompertz_logs
from opriskest.numerics import growth, growth_slope
from opriskest.severity._families._on_logs import SMALLEST_SCALE, OnLogs
from opriskest.severity._families._tailored import POSITIVE, SHAPE, power_limit
from opriskest.severity._family import Limit
from opriskest.severity._formulas import Terms
from opriskest.severity._observed import Pieces


class WeibullFamily(OnLogs):
    """The hazard is exp(a + k y), and the likelihood is concave in (a, k)."""

    name, label = "weibull", "Weibull"
    kind: Variadic[Law] = Weibull
    parameters, pooled = (positive("shape"), positive("scale")), ("shape",)
    cases = ("exponential",)
    edges: tuple[str, ...] = ("pareto",)

    def priors(self) -> Mapping[str, Prior]:
        return {"shape": SHAPE, "scale": LogT4(math.log(self._median), 5.0)}

    def _prepare(self) -> None:
        self._standardise()
        self._box((-25, 25), POSITIVE)
        self.faces = ((1, 0),) if self.losses.lowest > (self.anchor or 0) else ()

    def _at_ends(self, free: Floats, pieces: Pieces) -> Floats:
        logs, hazards = gompertz_logs(pieces.y, free[1], free[0])
        logs[..., : pieces.n] += hazards[..., : pieces.n] + pieces.log_slope
        return logs

    def _with_slopes(self, free: Floats, pieces: Pieces) -> Terms:
        (a, k), y, n = free, pieces.y, pieces.n
        (logs, hazards), level = gompertz_logs(y, k, a), -math.exp(a)
        slopes = np.array([logs, level * growth_slope(k, y, logs / level)])
        logs[:n] += hazards[:n] + pieces.log_slope
        slopes[0, :n] += 1
        slopes[1, :n] += y[:n]
        return logs, slopes

    def _to_free(self, params: Floats) -> Floats:
        k = params[0] * self._unit
        return np.array([np.log(k) + params[0] * (self._centre - np.log(params[1])), k])

    def _from_free(self, free: Floats) -> Floats:
        a, k = free
        shape = k / self._unit
        return np.array([shape, np.exp(self._centre + (np.log(k) - a) / shape)])

    def _free_start(self) -> Floats:
        k = 0.6 if self.faces else 1.2
        starts = growth(k, self._to_y(self.losses.levels)) @ self.losses.counts
        return np.array([math.log(len(self._y) / (growth(k, self._y).sum() - starts)), k])

    def _limit(self, free: Floats) -> Limit | None:
        (a, k), params = free, self._from_free(free).tolist()
        if not self.faces or (k > 0 and SMALLEST_SCALE < params[1] < 1 / SMALLEST_SCALE):
            return None
        index = math.exp(a + k * self._to_y(self.losses.levels)[0]) / self._unit
        if k == 0 and not self.anchor:
            return power_limit(-index, self.losses, [0.0, 0.0])
        law = WeibullTail(params[0], index, self.losses.lowest, self.anchor)
        pareto = f"{'log-' * bool(self.anchor)}Pareto law with index {index:.4g}"
        name = f"a scale too extreme for a float, next to a {pareto}" if k else f"a {pareto}"
        return Limit(name, law, [params[0], 0.0 if params[1] < 1 or not k else math.inf])
