"""The folded stable family."""

import math

import numpy as np

from opriskest._typing import Floats
from opriskest.base import Optimum, Parameter, positive
from opriskest.distributions import SMALLEST_ALPHA, FoldedStable, stable_table
from opriskest.severity._exponential_families import best_power, power_limit
from opriskest.severity._family import Family, Limit, Terms, above

# The density is flat, and the survival function 1, long before this value of log(x / scale).
_NEAR_ZERO = -200.0


class StableFamily(Family):
    """The coordinates are alpha and log(scale / unit)."""

    name, kind, allows_zero = "stable", FoldedStable, True
    _walls = ((0, 1),)

    def _prepare(self) -> None:
        self._unit = self.losses.lowest + self.losses.spread
        with np.errstate(divide="ignore"):
            self._u = np.maximum(np.log(self.losses.x / self._unit), _NEAR_ZERO)
        self._log_x = self._u + math.log(self._unit)
        parameters = [Parameter("alpha", SMALLEST_ALPHA, 2.0), positive("scale")]
        self._set_up(parameters, (SMALLEST_ALPHA, 2), (-60, 15))

    def to_free(self, params: Floats) -> Floats:
        return np.array([params[0], np.log(params[1] / self._unit)])

    def from_free(self, free: Floats) -> Floats:
        return np.array([free[0], self._unit * np.exp(free[1])])

    def _density(self, free: Floats) -> Terms:
        _, logs, by_u, _, by_alpha = stable_table(float(free[0]), True)(self._u - free[1], 5)
        return logs - self._log_x, np.array([by_alpha, -by_u])

    def _survival(self, free: Floats, x: Floats) -> Terms:
        u = np.maximum(np.log(x / self._unit) - free[1], _NEAR_ZERO)
        logs, density, _, by_alpha, _ = stable_table(float(free[0]), True)(u, 5)
        return logs, np.array([by_alpha, np.exp(density - logs)])

    def start(self) -> Floats:
        if self.losses.lowest:
            return np.array([min(max(-best_power(self.losses)[0], 0.5) * 1.2, 1.8), -0.7])
        # The variance of log X is pi^2 (1 / alpha^2 + 1 / 2) / 6.
        logs = self._u[self._u > _NEAR_ZERO]
        alpha = max(6 * float(logs.var()) / math.pi**2 - 0.5, 0.3) ** -0.5
        return np.array([max(alpha, 0.2), 0.0])

    def _other_starts(self, best: Optimum) -> list[Floats]:
        # The tail's second term changes sign at alpha = 1, which can leave a peak on each side.
        if not self.losses.lowest:
            return []
        power, llf = best_power(self.losses, -2.0, -SMALLEST_ALPHA)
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

    def rivals(self) -> list[Limit]:
        losses, rivals = self.losses, []
        if losses.lowest:
            power, llf = best_power(losses, -2.0, -SMALLEST_ALPHA)
            rivals += [power_limit(power, losses, [-power, 0.0], llf)] if llf > -math.inf else []
        if losses.is_cut:
            llf = -len(losses.x) * math.log(losses.ceiling - losses.lowest)
            rivals.append(power_limit(1.0, losses, [2.0, math.inf], llf))
        return rivals
