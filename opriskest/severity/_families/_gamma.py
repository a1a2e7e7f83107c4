"""The gamma family."""

import math
from collections.abc import Mapping

import numpy as np

from opriskest._typing import Floats, Variadic
from opriskest.base import positive
from opriskest.distributions import Gamma, Law, Lognormal, Prior, ZeroShapeGamma
from opriskest.severity._families._linear import DEPTH, NODES, WEIGHTS, Linear
from opriskest.severity._families._tailored import POSITIVE, power_limit
from opriskest.severity._family import Limit, Moments
from opriskest.severity._formulas import Param


class GammaFamily(Linear):
    """The log density of y = log(x / mean) is shape y - rate exp(y); the coordinates are those."""

    name = "gamma"
    kind: Variadic[Law] = Gamma
    parameters, pooled = (positive("shape"), positive("scale")), ("shape",)
    cases = ("exponential",)
    moments: Moments | None = Moments(
        lambda m, c: [1 / c, m * c], lambda c: (c, 2 * c**2, 3 * c**2 * (1 + 2 * c))
    )

    def priors(self) -> Mapping[str, Prior]:
        return {"shape": Lognormal(0.0, 1.5), "scale": self._excess_prior}

    def _variable(self, x: Param) -> Floats:
        """Return the function of a loss that has the gamma law."""
        return np.asarray(x)

    def _prepare(self) -> None:
        values = self._variable(self.losses.x)
        self._unit = float(values.mean())
        # Both coordinates are in multiples of the moment estimate of the shape.
        self._size = max(1 / float(np.var(values / self._unit)), 1.0)
        self._box(POSITIVE, POSITIVE)
        self.faces = ((0, 0), (1, 0)) if self.losses.is_cut else ((0, 0),)

    def _to_y(self, x: Param) -> Floats:
        return np.log(self._variable(x) / self._unit)

    def _log_slope(self, x: Floats) -> Floats:
        return -np.log(x)

    def _statistics(self, y: Floats) -> Floats:
        return self._size * np.array([y, -np.expm1(y)])

    def _rule(self, free: Floats, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        shape, rate = self._size * free
        shift = np.log(max(rate, 1e-300) if self.losses.is_cut else rate)
        low, high = low + shift, high + shift
        peak = np.minimum(np.maximum(np.log(shape), low), high)
        first = np.maximum(low, peak - DEPTH / shape - 10 / np.sqrt(shape))
        last = np.minimum(high, np.log(np.exp(peak) + DEPTH + 10 * np.sqrt(shape)))
        # Left of here exp(y) hardly matters, and the integrand is a long plain exponential.
        bend = np.clip(-5.0, first, last)
        edges = np.array([first, bend, last]).T - shift
        widths = np.diff(edges)[:, :, None]
        nodes, weights = edges[:, :2, None] + widths * NODES, widths * WEIGHTS
        return nodes.reshape(len(low), -1), weights.reshape(len(low), -1)

    def _to_free(self, params: Floats) -> Floats:
        return np.array([params[0], self._unit / params[1]]) / self._size

    def _from_free(self, free: Floats) -> Floats:
        return np.array([self._size * free[0], self._unit / (self._size * free[1])])

    def _free_start(self) -> Floats:
        gap = max(-float(self._to_y(self.losses.x).mean()), 1e-12)
        shape = (3 - gap + math.sqrt((gap - 3) ** 2 + 24 * gap)) / (12 * gap)
        return np.full(2, shape / self._size)

    def _limit(self, free: Floats) -> Limit | None:
        if free.all():
            return None
        shape, scale = self._from_free(free).tolist()
        if math.isinf(scale):
            return power_limit(shape, self.losses, [shape, scale])
        name = f"a shape of zero, where the density is proportional to exp(-x / {scale:.4g}) / x"
        return Limit(name, ZeroShapeGamma(scale, self.losses.lowest), [shape, scale])
