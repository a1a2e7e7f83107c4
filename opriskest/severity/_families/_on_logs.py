"""Families with a simple hazard in y, the standardised log of a loss.

A constant hazard is the Pareto law. Survival is measured from y = 0, so it stays finite while the
share recorded vanishes.
"""

import math

import numpy as np

from opriskest._typing import Floats
from opriskest.severity._families._lognormal import best_power
from opriskest.severity._families._tailored import Tailored, power_limit
from opriskest.severity._family import Limit
from opriskest.severity._likelihood import Likelihood
from opriskest.severity._observed import Pieces

# Stands for the log of zero, without the NaN of zero times infinity.
_NO_THRESHOLD = -1e9
# Beyond this, the variance of a scale underflows.
SMALLEST_SCALE = 1e-140


class OnLogs(Tailored):
    """With an anchor, y is the standardised log of log(x / anchor)."""

    def _standardise(self) -> None:
        logs = self._log(self.losses.x)
        self._centre, self._unit = float(logs.mean()), float(logs.std())
        if len(self.losses.levels) > 1:
            self._centre = float(self._log(np.array(self.losses.typical)))
        self._y = (logs - self._centre) / self._unit

    def _log(self, x: Floats) -> Floats:
        return np.log(np.maximum(np.log(x / self.anchor), 0.0) if self.anchor else x)

    def _to_y(self, x: Floats) -> Floats:
        return np.maximum((self._log(x) - self._centre) / self._unit, _NO_THRESHOLD)

    def _ready(self, pieces: Pieces) -> Pieces:
        pieces.y = self._to_y(pieces.x)
        logs = self._centre + self._unit * pieces.y[: pieces.n]
        inner = np.log(pieces.x[: pieces.n]) if self.anchor else 0.0
        pieces.log_slope = -math.log(self._unit) - inner - logs
        return pieces

    @property
    def _rate(self) -> float:
        """The best constant hazard, or a guess at the hazard of untruncated losses."""
        starts = np.maximum(self._to_y(self.losses.levels), self._y.min() - 0.5)
        return float(len(self._y) / (self._y.sum() - starts @ self.losses.counts))

    def _rivals(self, fit: Likelihood) -> list[Limit]:
        """Under a ceiling the scale can grow without end, which leaves a rising power."""
        if not self.losses.is_cut or self.anchor:
            return []
        power, llf = best_power(fit.losses, low=0.0)
        params = [math.inf, power, math.inf][-len(self.parameters) :]
        return [power_limit(power, self.losses, params, llf)]
