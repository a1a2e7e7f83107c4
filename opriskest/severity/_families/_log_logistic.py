"""The log-logistic family."""

import math
from collections.abc import Mapping

import numpy as np

from opriskest._typing import Floats
from opriskest.base import positive
from opriskest.distributions import LogLogistic, Prior, lomax_logpdf, lomax_logsf
from opriskest.severity._families._on_logs import OnLogs
from opriskest.severity._families._tailored import TAIL_INDEX, power_limit
from opriskest.severity._family import Limit
from opriskest.severity._formulas import Terms
from opriskest.severity._observed import Pieces


class LogLogisticFamily(OnLogs):
    """Survival is 1 / (1 - v + v exp(k y)), v being the cdf at 0; the coordinates are log k, v."""

    name, kind = "log-logistic", LogLogistic
    parameters, pooled = (positive("shape"), positive("scale")), ("shape",)
    edges = ("pareto",)

    def priors(self) -> Mapping[str, Prior]:
        return {"shape": TAIL_INDEX, "scale": self._size_prior}

    def _prepare(self) -> None:
        self._standardise()
        self._box((-7, 7), (1e-12, 1))
        self.faces = ((1, 1),) if self.losses.lowest else ()

    def _parts(self, free: Floats, pieces: Pieces) -> tuple[Floats, Floats, Floats]:
        """Return `_at_ends`, k y and the log survival."""
        z, log_v, n = np.exp(free[0]) * pieces.y, np.log(free[1]), pieces.n
        logsf = lomax_logsf(z, 1.0, np.log1p(-free[1]), log_v)
        density = lomax_logpdf(logsf[..., :n], 1.0, log_v + free[0]) + z[..., :n] + pieces.log_slope
        return np.concatenate([density, logsf[..., n:]], axis=-1), z, logsf

    def _at_ends(self, free: Floats, pieces: Pieces) -> Floats:
        return self._parts(free, pieces)[0]

    def _with_slopes(self, free: Floats, pieces: Pieces) -> Terms:
        (logs, z, logsf), v, n = self._parts(free, pieces), free[1], pieces.n
        rising = np.exp(z + logsf)
        slopes = np.array([-v * z * rising, np.exp(logsf) - rising])
        slopes[:, :n] *= 2
        slopes[0, :n] += 1 + z[:n]
        slopes[1, :n] += 1 / v
        return logs, slopes

    def _to_free(self, params: Floats) -> Floats:
        odds = np.exp(params[0] * (np.log(params[1]) - self._centre))
        return np.array([np.log(params[0] * self._unit), 1 / (1 + odds)])

    def _from_free(self, free: Floats) -> Floats:
        shape = np.exp(free[0]) / self._unit
        return np.array([shape, np.exp(self._centre + np.log(1 / free[1] - 1) / shape)])

    def _free_start(self) -> Floats:
        return np.array([0.4, 0.5 + 0.3 * min(self._rate / 0.7, 1.0)])

    def _limit(self, free: Floats) -> Limit | None:
        shape = math.exp(free[0]) / self._unit
        return power_limit(-shape, self.losses, [shape, 0.0]) if free[1] == 1 else None
