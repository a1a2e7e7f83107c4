"""Families whose log density is linear in its natural parameters.

Their truncated likelihood is concave in those parameters, and costs the same for any number of
losses. One quadrature gives its normaliser and derivatives on any range, up to the very edge.
"""

import math
from functools import cached_property
from typing import ClassVar

import numpy as np

from opriskest._errors import DataError
from opriskest._typing import Floats, Values
from opriskest.base import Parameter, positive
from opriskest.distributions import (
    Exponential,
    Gamma,
    Lognormal,
    Normal,
    Pareto,
    PowerLaw,
    RisingExponential,
    ZeroShapeGamma,
)
from opriskest.numerics import gauss_panels
from opriskest.severity._family import Family, Limit, Terms, above
from opriskest.severity._losses import Losses

# The quadrature covers the range where the log density is within this much of its peak.
_DEPTH = 45.0
_NODES, _WEIGHTS = (a.T.ravel() for a in gauss_panels(np.array([0, 0.5, 1]), 24))
_ANY = (-math.inf, math.inf)


class _Linear(Family):
    """The density of a standardised loss y is proportional to exp(free @ statistics(y))."""

    _y: Floats
    _log_jacobian: Floats
    _last: tuple[bytes, tuple[float, Floats, Floats]] | None = None

    def _statistics(self, y: Floats) -> Floats:
        raise NotImplementedError

    def _rule(self, free: Floats, levels: Floats) -> tuple[Floats, Floats]:
        """Return nodes and weights for y, a row for each level."""
        raise NotImplementedError

    @cached_property
    def _totals(self) -> tuple[Floats, float]:
        return self._statistics(self._y).sum(axis=1), float(self._log_jacobian.sum())

    def _density(self, free: Floats) -> Terms:
        statistics = self._statistics(self._y)
        return free @ statistics + self._log_jacobian, statistics

    def _moments(self, free: Floats, levels: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        nodes, weights = self._rule(free, levels)
        statistics = self._statistics(nodes)
        logs = (free[:, None, None] * statistics).sum(axis=0)
        peak = logs.max(axis=1)
        weights = weights * np.exp(logs - peak[:, None])
        total = weights.sum(axis=1)
        weights /= total[:, None]
        return peak + np.log(total), (statistics * weights).sum(axis=2), statistics, weights

    def log_mass(self, free: Floats, levels: Floats) -> Terms:
        logs, means = self._moments(free, levels)[:2]
        return np.where(np.isnan(logs), np.inf, logs), means

    def _evaluate(self, free: Floats) -> tuple[float, Floats, Floats]:
        last = self._last
        if last is None or last[0] != free.tobytes():
            logs, means, statistics, weights = self._moments(free, self.losses.levels)
            counts, (totals, constant) = self.losses.counts, self._totals
            scaled = (statistics - means[:, :, None]) * np.sqrt(weights * counts[:, None])
            scaled = scaled.reshape(len(free), -1)
            value = float(free @ totals - logs @ counts) + constant
            self._last = last = free.tobytes(), (value, totals - means @ counts, scaled @ scaled.T)
        return last[1]

    def objective(self, free: Floats) -> tuple[float, Floats]:
        return self._evaluate(free)[:2]

    def curvature(self, free: Floats) -> Floats:  # type: ignore[override]
        return self._evaluate(free)[2]


class _Quadratic(_Linear):
    """The log density is a y - b y**2 / 2, y being the loss or its log, standardised."""

    _of_logs: ClassVar[bool]

    def _standardise(self) -> None:
        x = self.losses.x
        values = np.log(x) if self._of_logs else x
        self._centre = float(values.sum()) / len(x)
        centred = values - self._centre
        self._unit = self._choose_unit(centred)
        self._y = centred / self._unit
        self._log_jacobian = (-values if self._of_logs else 0 * x) - math.log(self._unit)

    def _choose_unit(self, centred: Floats) -> float:
        largest = float(np.abs(centred).max())
        return largest * math.sqrt(np.square(centred / largest).sum() / len(centred))

    def _to_y(self, x: Values) -> Values:
        return ((np.log(x) if self._of_logs else x) - self._centre) / self._unit

    def _statistics(self, y: Floats) -> Floats:
        return np.array([y, -0.5 * y * y][: len(self.names)])

    def _rule(self, free: Floats, levels: Floats) -> tuple[Floats, Floats]:
        a, b = free[0], free[1] if len(free) > 1 else 0.0
        low, high = self._to_y(levels), self._to_y(self.losses.ceiling)
        peak = np.minimum(np.maximum(a / b if b > 0 else math.copysign(math.inf, a), low), high)
        slope = np.abs(a - b * peak)
        reach = 2 * _DEPTH / (slope + np.sqrt(slope * slope + 2 * b * _DEPTH))
        first = np.maximum(low, peak - reach)[:, None]
        width = np.minimum(high, peak + reach)[:, None] - first
        return first + width * _NODES, width * _WEIGHTS

    def _straight(self, slope: float, params: list[float]) -> Limit:
        """Return the limit in which the log density of y is a straight line."""
        losses, rate = self.losses, -slope / self._unit
        if self._of_logs:
            return power_limit(-rate, losses, params)
        if rate > 1e-12 / self._unit:
            law = Exponential(rate)
            name = f"an exponential law with rate {rate:.4g}"
            return Limit(name, above(law, losses.lowest), params, ground_up=law)
        law_ = RisingExponential(-rate, losses.lowest, losses.ceiling)
        return Limit("a density that is flat or rises exponentially", law_, params)


def power_limit(power: float, losses: Losses, params: list[float], llf: float = math.nan) -> Limit:
    """Return the limit whose density is proportional to x**(power - 1)."""
    if losses.is_cut:
        law = PowerLaw(float(power), losses.lowest, losses.ceiling)
        name = f"a power law with density proportional to x^{power - 1:.4g}"
        ground_up = PowerLaw(law.power, 0.0, law.upper) if power > 0 else None
        return Limit(name, law, params, llf, ground_up)
    name = f"a Pareto law with tail index {-power:.4g}"
    return Limit(name, Pareto(-power, losses.lowest), params, llf)


class NormalFamily(_Quadratic):
    name, kind, allows_zero, _of_logs = "normal", Normal, True, False

    def _prepare(self) -> None:
        self._standardise()
        self._set_up([Parameter("mu"), positive("sigma")], _ANY, (0, math.inf))
        self.faces = ((1, 0),)

    def to_free(self, params: Floats) -> Floats:
        b = (self._unit / params[1]) ** 2
        return np.array([(params[0] - self._centre) / self._unit * b, b])

    def from_free(self, free: Floats) -> Floats:
        a, b = free
        return np.array([self._centre + self._unit * a / b, self._unit / np.sqrt(b)])

    def start(self) -> Floats:
        return np.array([0.0, 1.0])

    def _limit(self, free: Floats) -> Limit | None:
        a, b = free
        # With its mode 35 sigma above the ceiling, the law's mass below it would underflow.
        if b > 1e-9 and not a - b * self._to_y(self.losses.ceiling) > 35 * math.sqrt(b):
            return None
        return self._straight(a, [math.copysign(math.inf, a), math.inf])


class LognormalFamily(NormalFamily):
    name, kind, allows_zero, _of_logs = "lognormal", Lognormal, False, True  # type: ignore[assignment]


class ExponentialFamily(_Quadratic):
    name, kind, allows_zero, _of_logs = "exponential", Exponential, True, False
    _parameter = "rate"

    def _require_variety(self) -> None:
        if not (self.losses.x > self.losses.threshold).any():
            raise DataError(f"the {self.name} family needs a loss above its threshold")

    def _prepare(self) -> None:
        self._standardise()
        self._set_up([positive(self._parameter)], (-math.inf, 0))
        self.faces = ((0, 1),) if self.losses.is_cut else ()

    def _choose_unit(self, centred: Floats) -> float:
        x, threshold = self.losses.x, self.losses.threshold
        return float(np.mean(np.log(x / threshold) if self._of_logs else x - threshold))

    def to_free(self, params: Floats) -> Floats:
        return -self._unit * params

    def from_free(self, free: Floats) -> Floats:
        return (0.0 - free) / self._unit

    def start(self) -> Floats:
        return np.array([-1.0])

    def _limit(self, free: Floats) -> Limit | None:
        return None if free[0] else self._straight(0.0, [0.0])


class ParetoFamily(ExponentialFamily):
    """Its scale is the anchor: the lowest threshold, or without one the smallest loss."""

    name, kind, allows_zero, _of_logs = "pareto", Pareto, False, True  # type: ignore[assignment]
    _parameter = "alpha"

    def __init__(self, losses: Losses, anchor: float | None = None) -> None:
        scale = anchor or losses.lowest or float(losses.ordered[0])
        require_anchor_below(scale, losses, strictly=False)
        self.tail_only = losses.lowest >= scale
        super().__init__(losses.raised_to(scale), scale)

    def log_share(self, free: Floats, threshold: float) -> float:
        assert self.anchor is not None
        return float(free[0]) / self._unit * math.log(max(threshold / self.anchor, 1.0))


def require_anchor_below(anchor: float, losses: Losses, strictly: bool) -> None:
    """Refuse an anchor that leaves a loss outside the support."""
    smallest = losses.ordered[0]
    if smallest > 0 and (anchor > smallest or (strictly and anchor == smallest)):
        raise DataError(
            f"the anchor {anchor:.12g} must lie below the smallest loss, {smallest:.12g}"
        )


class GammaFamily(_Linear):
    """The log density of y = log(x / mean) is shape y - rate exp(y); the coordinates are those."""

    name, kind = "gamma", Gamma

    def _prepare(self) -> None:
        x = self.losses.x
        self._unit = float(x.mean())
        self._y, self._log_jacobian = np.log(x / self._unit), -np.log(x)
        # Both coordinates are in multiples of the moment estimate of the shape.
        self._size = max(1 / float(np.var(x / self._unit)), 1.0)
        self._set_up([positive("shape"), positive("scale")], (0, math.inf), (0, math.inf))
        self.faces = ((0, 0), (1, 0)) if self.losses.is_cut else ((0, 0),)

    def _statistics(self, y: Floats) -> Floats:
        return self._size * np.array([y, -np.expm1(y)])

    def _rule(self, free: Floats, levels: Floats) -> tuple[Floats, Floats]:
        shape, rate = self._size * free
        rate = max(rate, 1e-300) if self.losses.is_cut else rate
        low, high = (
            np.log(rate * levels / self._unit),
            np.log(rate * self.losses.ceiling / self._unit),
        )
        peak = np.minimum(np.maximum(np.log(shape), low), high)
        first = np.maximum(low, peak - _DEPTH / shape - 10 / np.sqrt(shape))
        last = np.minimum(high, np.log(np.exp(peak) + _DEPTH + 10 * np.sqrt(shape)))
        # Left of here exp(y) hardly matters, and the integrand is a long plain exponential.
        bend = np.clip(-5.0, first, last)
        edges = np.array([first, bend, last]).T - np.log(rate)
        widths = np.diff(edges)[:, :, None]
        nodes, weights = edges[:, :2, None] + widths * _NODES, widths * _WEIGHTS
        return nodes.reshape(len(levels), -1), weights.reshape(len(levels), -1)

    def to_free(self, params: Floats) -> Floats:
        return np.array([params[0], self._unit / params[1]]) / self._size

    def from_free(self, free: Floats) -> Floats:
        return np.array([self._size * free[0], self._unit / (self._size * free[1])])

    def start(self) -> Floats:
        gap = max(-float(self._y.mean()), 1e-12)
        shape = (3 - gap + math.sqrt((gap - 3) ** 2 + 24 * gap)) / (12 * gap)
        return np.full(2, shape / self._size)

    def _limit(self, free: Floats) -> Limit | None:
        if free.all():
            return None
        shape, scale = self.from_free(free).tolist()
        if math.isinf(scale):
            return power_limit(shape, self.losses, [shape, scale])
        name = f"a shape of zero, where the density is proportional to exp(-x / {scale:.4g}) / x"
        return Limit(name, ZeroShapeGamma(scale, self.losses.lowest), [shape, scale])


def best_power(
    losses: Losses, low: float = -math.inf, high: float = math.inf
) -> tuple[float, float]:
    """Return the best power of `power_limit` within a range, and its log-likelihood."""
    logs = np.log(losses.x)
    if not losses.is_cut:
        total = float(logs.sum() - np.log(losses.levels) @ losses.counts)
        if not 0 < total < math.inf:
            return math.nan, -math.inf
        power = min(max(-len(logs) / total, low), high)
        return power, len(logs) * math.log(-power) + power * total - float(logs.sum())
    family = LognormalFamily(losses)
    start = np.array([-0.5 if losses.lowest else 0.5, 0.0])
    power = min(max(family.maximum_on((1, 0), start).free[0] / family._unit, low), high)
    llf = family.objective(np.array([power * family._unit, 0.0]))[0]
    return float(power), llf if math.isfinite(llf) else -math.inf
