"""The Weibull, log-Weibull, log-logistic and Burr families.

Each has a simple hazard in y, the standardised log of a loss, and a constant hazard is the Pareto
law. Survival is measured from y = 0, so it stays finite while the share recorded vanishes.
"""

import math
from functools import cached_property

import numpy as np

from opriskest._typing import Floats
from opriskest.base import Optimum, positive
from opriskest.distributions import Burr, LogLogistic, LogWeibull, Pareto, Weibull, WeibullTail
from opriskest.numerics import decay, decay_slope, growth, growth_slope
from opriskest.severity._exponential_families import best_power, power_limit, require_anchor_below
from opriskest.severity._family import Family, Limit, Terms, above
from opriskest.severity._losses import Losses

# Stands for the log of zero, without the NaN of zero times infinity.
_NO_THRESHOLD = -1e9
# Beyond this, the variance of a scale underflows.
_SMALLEST_SCALE = 1e-140
# With a smaller k, only the Weibull limit of the Burr family can be told from the Pareto law.
_GENTLEST = 0.02


class _OnLogs(Family):
    def _standardise(self) -> None:
        x = self.losses.x
        logs = self._logs(x)
        self._centre, self._unit = float(logs.mean()), float(logs.std())
        if len(self.losses.levels) > 1:
            self._centre = float(self._logs(np.array(self.losses.typical)))
        self._y = (logs - self._centre) / self._unit
        self._log_jacobian = -math.log(self._unit) - np.log(x) - (logs if self.anchor else 0.0)

    def _logs(self, x: Floats) -> Floats:
        return np.log(np.maximum(np.log(x / self.anchor), 0.0) if self.anchor else x)

    def _to_y(self, x: Floats) -> Floats:
        return np.maximum((self._logs(x) - self._centre) / self._unit, _NO_THRESHOLD)

    def _survival(self, free: Floats, x: Floats) -> Terms:
        return self._at(free, self._to_y(x), False)

    def _density(self, free: Floats) -> Terms:
        logs, slopes = self._at(free, self._y, True)
        return logs + self._log_jacobian, slopes

    def _at(self, free: Floats, y: Floats, density: bool) -> Terms:
        """Return the log survival function of y, or its log density."""
        raise NotImplementedError

    @property
    def _rate(self) -> float:
        """The best constant hazard, or a guess at the hazard of untruncated losses."""
        starts = np.maximum(self._to_y(self.losses.levels), self._y.min() - 0.5)
        return float(len(self._y) / (self._y.sum() - starts @ self.losses.counts))


class WeibullFamily(_OnLogs):
    """The hazard is exp(a + k y), and the likelihood is concave in (a, k)."""

    name, kind = "weibull", Weibull

    def _prepare(self) -> None:
        self._standardise()
        self._set_up([positive("shape"), positive("scale")], (-25, 25), (0, math.inf))
        self.faces = ((1, 0),) if self.losses.lowest > (self.anchor or 0) else ()

    def _at(self, free: Floats, y: Floats, density: bool) -> Terms:
        a, k = free
        height, level = growth(k, y), -math.exp(a)
        logs, by_k = level * height, level * growth_slope(k, y, height)
        if density:
            return logs + (a + k * y), np.array([logs + 1, by_k + y])
        return logs, np.array([logs, by_k])

    def to_free(self, params: Floats) -> Floats:
        k = params[0] * self._unit
        return np.array([np.log(k) + params[0] * (self._centre - np.log(params[1])), k])

    def from_free(self, free: Floats) -> Floats:
        a, k = free
        shape = k / self._unit
        return np.array([shape, np.exp(self._centre + (np.log(k) - a) / shape)])

    def start(self) -> Floats:
        k = 0.6 if self.faces else 1.2
        starts = growth(k, self._to_y(self.losses.levels)) @ self.losses.counts
        return np.array([math.log(len(self._y) / (growth(k, self._y).sum() - starts)), k])

    def _limit(self, free: Floats) -> Limit | None:
        (a, k), params = free, self.from_free(free).tolist()
        if not self.faces or (k > 0 and _SMALLEST_SCALE < params[1] < 1 / _SMALLEST_SCALE):
            return None
        index = math.exp(a + k * self._to_y(self.losses.levels)[0]) / self._unit
        if k == 0 and not self.anchor:
            return power_limit(-index, self.losses, [0.0, 0.0])
        law = WeibullTail(params[0], index, self.losses.lowest, self.anchor)
        pareto = f"{'log-' * bool(self.anchor)}Pareto law with index {index:.4g}"
        name = f"a scale too extreme for a float, next to a {pareto}" if k else f"a {pareto}"
        return Limit(name, law, [params[0], 0.0 if params[1] < 1 or not k else math.inf])

    def rivals(self) -> list[Limit]:
        if not self.losses.is_cut or self.anchor:
            return []
        power, llf = best_power(self.losses, low=0.0)
        return [power_limit(power, self.losses, [power, math.inf], llf)]


class LogWeibullFamily(WeibullFamily):
    """The Weibull family for log(x / anchor)."""

    name, kind = "log-weibull", LogWeibull  # type: ignore[assignment]

    def __init__(self, losses: Losses, anchor: float | None = None) -> None:
        # Below the threshold, or a loss equal to it would have a density of zero or infinity.
        anchor = anchor or (losses.lowest or float(losses.ordered[0])) / 10
        require_anchor_below(anchor, losses, strictly=True)
        super().__init__(losses, anchor)


class LogLogisticFamily(_OnLogs):
    """Survival is 1 / (1 - v + v exp(k y)), v being the cdf at 0; the coordinates are log k, v."""

    name, kind = "log-logistic", LogLogistic

    def _prepare(self) -> None:
        self._standardise()
        self._set_up([positive("shape"), positive("scale")], (-7, 7), (1e-12, 1))
        self.faces = ((1, 1),) if self.losses.lowest else ()

    def _at(self, free: Floats, y: Floats, density: bool) -> Terms:
        z, v = math.exp(free[0]) * y, free[1]
        logs = -np.logaddexp(np.log1p(-v), math.log(v) + z)
        rising = np.exp(z + logs)
        slopes = np.array([-v * z * rising, np.exp(logs) - rising])
        if not density:
            return logs, slopes
        slopes *= 2
        slopes[0] += 1 + z
        slopes[1] += 1 / v
        return 2 * logs + z + (free[0] + math.log(v)), slopes

    def to_free(self, params: Floats) -> Floats:
        odds = np.exp(params[0] * (np.log(params[1]) - self._centre))
        return np.array([np.log(params[0] * self._unit), 1 / (1 + odds)])

    def from_free(self, free: Floats) -> Floats:
        shape = np.exp(free[0]) / self._unit
        return np.array([shape, np.exp(self._centre + np.log(1 / free[1] - 1) / shape)])

    def start(self) -> Floats:
        return np.array([0.4, 0.5 + 0.3 * min(self._rate / 0.7, 1.0)])

    def _limit(self, free: Floats) -> Limit | None:
        shape = math.exp(free[0]) / self._unit
        return power_limit(-shape, self.losses, [shape, 0.0]) if free[1] == 1 else None

    def rivals(self) -> list[Limit]:
        if not self.losses.is_cut:
            return []
        power, llf = best_power(self.losses, low=0.0)
        return [power_limit(power, self.losses, [power, math.inf], llf)]


class BurrFamily(_OnLogs):
    """One over the hazard is p + q exp(-k y); the coordinates are p, log q and log k."""

    name, kind = "burr", Burr

    def _prepare(self) -> None:
        self._standardise()
        parameters = [positive("alpha"), positive("gamma"), positive("scale")]
        self._set_up(parameters, (0, 1e6), (-300, 20), (math.log(_GENTLEST), math.log(200)))
        self.faces = ((0, 0),)

    def _at(self, free: Floats, y: Floats, density: bool) -> Terms:
        p, q, k = free[0], math.exp(free[1]), math.exp(free[2])
        total, z = p + q, k * y
        # The hazard's denominator in logs, since exp(k y) overflows near the Pareto limit.
        log_sum = np.logaddexp(free[1], np.log(p) + z)
        hazard, rest = np.exp(z - log_sum), np.exp(free[1] - log_sum)
        if p * k > 1e-3 * min(total, 1.0):
            depth = (log_sum - math.log(total)) / (p * k)
            by_p = ((hazard - 1 / total) / k - depth) / p
        else:
            ratio = growth(k, y) / total
            depth = decay(p * k, ratio)
            by_p = k * decay_slope(p * k, ratio, depth) - ratio / (total + total * p * k * ratio)
        by_q = (rest - q * hazard) / (k * total)
        slopes = -np.array([by_p, by_q, y * hazard - depth])
        if not density:
            return -depth, slopes
        return z - log_sum - depth, slopes + np.array([-hazard, -rest, z * rest])

    def to_free(self, params: Floats) -> Floats:
        alpha, gamma, scale = params
        p = 1 / (alpha * gamma * self._unit)
        log_q = np.log(p) + gamma * (np.log(scale) - self._centre)
        return np.array([p, log_q, np.log(gamma * self._unit)])

    def from_free(self, free: Floats) -> Floats:
        p, k = free[0], np.exp(free[2])
        scale = np.exp(self._centre + self._unit * (free[1] - np.log(p)) / k)
        return np.array([1 / (p * k), k / self._unit, scale])

    def start(self) -> Floats:
        return np.array([0.55, -0.9, 0.5])

    @cached_property
    def _weibull(self) -> tuple[WeibullFamily, Optimum]:
        family = WeibullFamily(self.losses)
        return family, family._search(family.start(), 50)

    def _other_starts(self, best: Optimum) -> list[Floats]:
        """Return starts at the Weibull limit, and at a sharp bend above the smallest losses."""
        found, starts = self._weibull[1], []
        if found.value > best.value:
            starts.append(np.array([0.0, -found.free[0], math.log(max(found.free[1], _GENTLEST))]))
        k, p = 8.0, 1 / self._rate
        if best.free[2] > math.log(k):
            starts.append(np.array([0.2 * p, math.log(0.8 * p), 0.0]))
        elif any(rival.llf > best.value - 5 for rival in self.rivals()):
            starts.append(np.array([p, math.log(p) + k * self._y.min(), math.log(k)]))
        return starts

    def _limit(self, free: Floats) -> Limit | None:
        if free[0] > 0:
            return None
        shape = math.exp(free[2]) / self._unit
        scale = float(np.exp(self._centre + (free[1] + free[2]) / shape))
        params, lowest = [math.inf, shape, math.inf], self.losses.lowest
        name = f"a Weibull law with shape {shape:.4g} and scale {scale:.4g}"
        if scale > _SMALLEST_SCALE:
            weibull = Weibull(shape, scale)
            return Limit(name, above(weibull, lowest), params, ground_up=weibull)
        index = math.exp(math.exp(free[2]) * self._to_y(self.losses.levels)[0] - free[1])
        return Limit(name, WeibullTail(shape, index / self._unit, lowest), params)

    def rivals(self) -> list[Limit]:
        """As gamma grows, the law tends to a Pareto law that starts at the smallest loss."""
        losses, smallest = self.losses, float(self.losses.ordered[0])
        power, llf = best_power(losses.raised_to(smallest), high=-1e-9)
        if llf == -math.inf:
            return []
        law = Pareto(-power, smallest)
        name = f"a Pareto law with tail index {-power:.4g} that starts at the smallest loss"
        rivals = [Limit(name, law, [0.0, math.inf, smallest], llf)]
        weibull, found = self._weibull
        if 0 < found.free[1] < _GENTLEST:
            shape = found.free[1] / self._unit
            name, params = f"a Weibull law with shape {shape:.4g}", [math.inf, shape, math.inf]
            rivals.append(Limit(name, weibull.recorded_at(found.free), params, found.value))
        if losses.is_cut:
            power, llf = best_power(losses, low=0.0)
            rivals.append(power_limit(power, losses, [math.inf, power, math.inf], llf))
        return rivals
