"""The exponential family."""

import math
from collections.abc import Mapping

import numpy as np

from opriskest._errors import DataError
from opriskest._typing import Floats, Variadic
from opriskest.base import positive
from opriskest.distributions import Exponential, Law, Lognormal, Prior
from opriskest.severity._families._linear import Quadratic
from opriskest.severity._family import Limit, Moments
from opriskest.severity._formulas import Param


class ExponentialFamily(Quadratic):
    """The coordinate is a, with b = 0."""

    name, allows_zero = "exponential", True
    kind: Variadic[Law] = Exponential
    parameters = (positive("rate"),)
    scale: str | None = "rate"
    moments: Moments | None = Moments(
        lambda m, c: [1 / m], lambda c: (1.0, 2.0, 9.0), memoryless=True
    )

    def priors(self) -> Mapping[str, Prior]:
        return {"rate": Lognormal(-math.log(self.losses.spread), 2.0)}

    def _require_variety(self) -> None:
        if not (self.losses.x > self.losses.threshold).any():
            raise DataError(f"the {self.name} family needs a loss above its threshold")

    def _prepare(self) -> None:
        self._standardise()
        self._box((-math.inf, 0))
        self.faces = ((0, 1),) if self.losses.is_cut else ()

    def _choose_unit(self, centred: Floats) -> float:
        x, threshold = self.losses.x, self.losses.threshold
        return float(np.mean(np.log(x / threshold) if self._of_logs else x - threshold))

    def _to_free(self, params: Floats) -> Floats:
        return -self._unit * params

    def _from_free(self, free: Floats) -> Floats:
        return (0.0 - free) / self._unit

    def _free_start(self) -> Floats:
        return np.array([-1.0])

    def _scale_of(self, log_scale: Param) -> Param:
        return np.exp(-log_scale)

    def _log_scale(self, value: float) -> float:
        return -math.log(value)

    def _limit(self, free: Floats) -> Limit | None:
        return None if free[0] else self._straight(0.0, [0.0])
