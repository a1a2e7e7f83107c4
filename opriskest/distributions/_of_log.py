"""Laws that are given by the law of their logarithm."""

import math

import numpy as np

from opriskest._typing import Floats, Values
from opriskest.distributions._law import Law


def log_above(x: float | Floats, anchor: float | Floats) -> Values:
    """Return log(x / anchor), accurately next to the anchor; zero below it."""
    return np.log1p(np.maximum(x - anchor, 0.0) / anchor)


class OfLog(Law):
    """The law of anchor exp(Y), for a positive Y."""

    anchor: float

    @property
    def _of_log(self) -> Law:
        raise NotImplementedError

    def support(self) -> tuple[float, float]:
        """Return the values from the anchor up.

        Returns
        -------
        tuple of float
        """
        return self.anchor, math.inf

    def _logpdf(self, x: Floats) -> Floats:
        return self._of_log._logpdf(log_above(x, self.anchor)) - np.log(x)

    def _logsf(self, x: Floats) -> Floats:
        return self._of_log._logsf(log_above(x, self.anchor))

    def _inverse_logsf(self, logq: Floats) -> Floats:
        return np.clip(self.anchor * np.exp(self._of_log._inverse_logsf(logq)), *self.support())
