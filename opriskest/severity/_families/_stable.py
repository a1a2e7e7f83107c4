"""The folded stable family."""

import math
from collections.abc import Mapping

import numpy as np

from opriskest._typing import Floats
from opriskest.base import Optimum, Parameter, positive
from opriskest.distributions import SMALLEST_ALPHA, FoldedStable, Prior, stable_table
from opriskest.severity._families._lognormal import best_power
from opriskest.severity._families._tailored import Tailored, power_limit
from opriskest.severity._family import Limit, above
from opriskest.severity._formulas import Terms
from opriskest.severity._likelihood import Likelihood
from opriskest.severity._observed import Pieces

# The density is flat, and the survival function 1, long before this value of log(x / scale).
_NEAR_ZERO = -200.0


class StableFamily(Tailored):
    """The coordinates are alpha and log(scale / unit)."""

    name, kind, allows_zero = "stable", FoldedStable, True
    parameters = (Parameter("alpha", SMALLEST_ALPHA, 2.0), positive("scale"))
    pooled, singular, as_body = ("alpha",), ("pareto",), True
    walls, slow, _broadcasts = ((0, 1),), True, False

    def priors(self) -> Mapping[str, Prior]:
        return {"alpha": None, "scale": self._size_prior}

    def _prepare(self) -> None:
        self._unit = self._median
        self._box((SMALLEST_ALPHA, 2), (-60, 15))

    def _to_free(self, params: Floats) -> Floats:
        return np.array([params[0], np.log(params[1] / self._unit)])

    def _from_free(self, free: Floats) -> Floats:
        return np.array([free[0], self._unit * np.exp(free[1])])

    def _ready(self, pieces: Pieces) -> Pieces:
        pieces.y = np.maximum(np.log(pieces.x / self._unit), _NEAR_ZERO)
        pieces.log_slope = -pieces.y[: pieces.n] - math.log(self._unit)
        return pieces

    def _with_slopes(self, free: Floats, pieces: Pieces) -> Terms:
        table, n = stable_table(float(free[0]), True), pieces.n
        logs, density, by_u, by_alpha, density_by_alpha = table(pieces.y - free[1], 5)
        slopes = np.array([by_alpha, np.exp(density - logs)])
        logs[:n], slopes[:, :n] = density[:n] + pieces.log_slope, (density_by_alpha[:n], -by_u[:n])
        return logs, slopes

    def _free_start(self) -> Floats:
        if self.losses.lowest:
            return np.array([min(max(-best_power(self.losses)[0], 0.5) * 1.2, 1.8), -0.7])
        # The variance of log X is pi^2 (1 / alpha^2 + 1 / 2) / 6.
        logs = np.log(self.losses.x / self._unit)
        alpha = max(6 * float(logs[logs > _NEAR_ZERO].var()) / math.pi**2 - 0.5, 0.3) ** -0.5
        return np.array([max(alpha, 0.2), 0.0])

    def _other_starts(self, fit: Likelihood, best: Optimum) -> list[Floats]:
        # The tail's second term changes sign at alpha = 1, which can leave a peak on each side.
        if not self.losses.lowest:
            return []
        power, llf = best_power(fit.losses, -2.0, -SMALLEST_ALPHA)
        if llf < best.value - 3:
            return []
        below = math.log(self.losses.lowest / self._unit)
        near, far = [min(-1.5 * power, 1.9), below], [min(-power, 1.9), below - 2]
        return [np.array(start) for start in ([near] if best.free[1] < far[1] else [near, far])]

    def _limit(self, free: Floats) -> Limit | None:
        if free[0] < 2:
            return None
        law = FoldedStable(2.0, self._unit * math.exp(free[1]))
        name, recorded = "alpha = 2, the half-normal law", above(law, self.losses.lowest)
        return Limit(name, recorded, [2.0, law.scale], ground_up=law)

    def _rivals(self, fit: Likelihood) -> list[Limit]:
        losses, rivals = fit.losses, []
        if losses.lowest:
            power, llf = best_power(losses, -2.0, -SMALLEST_ALPHA)
            rivals += [power_limit(power, losses, [-power, 0.0], llf)] if llf > -math.inf else []
        if losses.is_cut:
            flat = power_limit(1.0, losses, [2.0, math.inf])
            rivals.append(power_limit(1.0, losses, [2.0, math.inf], losses.loglike(flat.law)))
        return rivals
