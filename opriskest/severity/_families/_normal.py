"""The normal family."""

import math
from collections.abc import Mapping

import numpy as np

from opriskest._typing import Floats, Variadic
from opriskest.base import Parameter, positive
from opriskest.distributions import T4, Law, Normal, Prior
from opriskest.severity._families._linear import Quadratic
from opriskest.severity._families._tailored import ANY, POSITIVE
from opriskest.severity._family import Limit, Moments


class NormalFamily(Quadratic):
    """The coordinates are a and b."""

    name, allows_zero = "normal", True
    kind: Variadic[Law] = Normal
    parameters = (Parameter("mu"), positive("sigma"))
    faces = ((1, 0),)
    moments = Moments(lambda m, c: [m, m * np.sqrt(c)], lambda c: (c, 0.0, 3 * c**2))

    def priors(self) -> Mapping[str, Prior]:
        return {"mu": T4(self._median, 5 * self.losses.spread), "sigma": self._excess_prior}

    def _prepare(self) -> None:
        self._standardise()
        self._box(ANY, POSITIVE)

    def _to_free(self, params: Floats) -> Floats:
        b = (self._unit / params[1]) ** 2
        return np.array([(params[0] - self._centre) / self._unit * b, b])

    def _from_free(self, free: Floats) -> Floats:
        a, b = free
        return np.array([self._centre + self._unit * a / b, self._unit / np.sqrt(b)])

    def _jacobian(self, free: Floats) -> Floats:
        a, b = free
        return np.array([[1.0, -a / b], [0.0, -0.5 / np.sqrt(b)]]) * (self._unit / b)

    def _free_start(self) -> Floats:
        return np.array([0.0, 1.0])

    def _limit(self, free: Floats) -> Limit | None:
        a, b = free
        # With its mode 35 sigma above the ceiling, the law's mass below it would underflow.
        if b > 1e-9 and not a - b * self._to_y(self.losses.ceiling) > 35 * math.sqrt(b):
            return None
        return self._straight(a, [math.copysign(math.inf, a), math.inf])
