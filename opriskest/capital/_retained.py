"""What is left of one loss after an insured layer."""

import math
from dataclasses import dataclass

import numpy as np

from opriskest._typing import Floats
from opriskest.distributions import Capped, Law


@dataclass(frozen=True)
class Retained(Law):
    """The law of X - share * min(max(X - deductible, 0), limit).

    With a share of 1, the losses inside the layer are an atom at the deductible.
    """

    law: Law
    deductible: float
    limit: float
    share: float

    def kept(self, gross: Floats) -> Floats:
        """Return what is left of each gross loss; the pieces are added, so an atom is exact."""
        kept = np.minimum(gross, self.deductible)
        if self.share < 1:
            kept = kept + (1 - self.share) * self.in_layer(gross)
        if self.limit < math.inf:
            kept = kept + np.maximum(gross - self.deductible - self.limit, 0)
        return kept

    def in_layer(self, gross: Floats) -> Floats:
        """Return the part of each gross loss that lies in the layer."""
        return np.clip(gross - self.deductible, 0, self.limit)

    def gross(self, kept: Floats) -> Floats:
        """Return the largest gross loss of which ``kept`` is left."""
        above = kept - self.deductible
        paid = self.limit if self.share == 1 else np.minimum(above / (1 - self.share), self.limit)
        return np.where(above < 0, kept, kept + self.share * paid)

    @property
    def _is_bounded(self) -> bool:
        return self.share == 1 and self.limit == math.inf

    def support(self) -> tuple[float, float]:
        lower, upper = self.kept(np.array(self.law.support()))
        return float(lower), float(upper)

    @property
    def tail_index(self) -> float:
        return math.inf if self._is_bounded else self.law.tail_index

    def kinks(self) -> tuple[float, ...]:
        points = np.array([*self.law.kinks(), self.deductible, self.deductible + self.limit])
        return tuple(np.unique(self.kept(points[np.isfinite(points)])).tolist())

    def _logpdf(self, x: Floats) -> Floats:
        gross = self.gross(x)
        shared = (gross > self.deductible) & (gross < self.deductible + self.limit)
        return self.law.logpdf(gross) - np.log1p(-self.share * shared)

    def _logsf(self, x: Floats) -> Floats:
        # An atom of the gross loss must not be missed by rounding.
        return self.law.log_survival(self.gross(x) * (1 + 1e-15 * (x >= self.deductible)))

    def _inverse_logsf(self, logq: Floats) -> Floats:
        return self.kept(self.law.quantile_at(logq))

    def mean(self) -> float:
        return self.stop_loss(0.0)

    def _mean_excess(self, x: float) -> float:
        if self._is_bounded:
            return Capped(self.law, self.deductible).stop_loss(x) / math.exp(self.log_survival(x))
        start = float(self.gross(np.array(x)))
        ends = start, max(start, self.deductible), max(start, self.deductible + self.limit)
        whole, bottom, top = (self.law.stop_loss(end) for end in ends)
        return (whole - self.share * (bottom - top)) / math.exp(self.log_survival(x))


@dataclass(frozen=True)
class InLayer(Law):
    """The law of the part of one loss that lies in the layer."""

    loss: Retained

    def support(self) -> tuple[float, float]:
        lower, upper = self.loss.in_layer(np.array(self.loss.law.support()))
        return float(lower), float(upper)

    def kinks(self) -> tuple[float, ...]:
        return (*self.loss.in_layer(np.array(self.loss.law.kinks())).tolist(), self.loss.limit)

    def _logpdf(self, x: Floats) -> Floats:
        return self.loss.law.logpdf(x + self.loss.deductible)

    def _logsf(self, x: Floats) -> Floats:
        return self.loss.law.log_survival(x + self.loss.deductible)

    def _inverse_logsf(self, logq: Floats) -> Floats:
        return self.loss.in_layer(self.loss.law.quantile_at(logq))
