"""A law whose logarithm is shifted and stretched."""

import math
from dataclasses import dataclass

import numpy as np

from opriskest._typing import Floats
from opriskest.distributions._law import Law


@dataclass(frozen=True)
class Stretched(Law):
    """The law of ``target * (X / anchor) ** power``, for a positive X."""

    law: Law
    anchor: float
    target: float
    power: float

    def support(self) -> tuple[float, float]:
        """Return where the law's ends move to."""
        lower, upper = self._moved(np.maximum(self.law.support(), 0.0))
        return float(lower), float(upper)

    @property
    def tail_index(self) -> float:
        """That of the law, over the power."""
        return self.law.tail_index / self.power

    def kinks(self) -> tuple[float, ...]:
        return tuple(self._moved(np.maximum(self.law.kinks(), 0.0)).tolist())

    def _moved(self, x: Floats) -> Floats:
        return self.target * (x / self.anchor) ** self.power

    def _original(self, x: Floats) -> Floats:
        return self.anchor * (x / self.target) ** (1 / self.power)

    def _logpdf(self, x: Floats) -> Floats:
        original = self._original(x)
        return self.law.logpdf(original) + np.log(original / x) - math.log(self.power)

    def _logsf(self, x: Floats) -> Floats:
        return self.law.log_survival(self._original(x))

    def _inverse_logsf(self, logq: Floats) -> Floats:
        return self._moved(self.law.quantile_at(logq))
