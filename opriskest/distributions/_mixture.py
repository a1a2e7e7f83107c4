"""A loss that follows one of several laws."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from opriskest._errors import DataError
from opriskest._typing import Floats
from opriskest.distributions._discrete import FUZZ, checked_weights
from opriskest.distributions._law import Law
from opriskest.numerics import invert_increasing


@dataclass(frozen=True)
class Mixture(Law):
    """What a ``scipy.stats.Mixture`` becomes: P(X > x) is the weighted mean of the components'."""

    components: tuple[Law, ...]
    weights: tuple[float, ...]

    def __post_init__(self) -> None:
        if not all(isinstance(law, Law) for law in self.components):
            raise DataError("a mixture's components must be laws")
        weights = checked_weights(self.weights, len(self.components), "weights")
        self._set("components", tuple(self.components[i] for i in np.flatnonzero(weights)))
        self._set("weights", tuple(weights[weights > 0].tolist()))

    def support(self) -> tuple[float, float]:
        lowers, uppers = zip(*(law.support() for law in self.components), strict=True)
        return min(lowers), max(uppers)

    @property
    def tail_index(self) -> float:
        return min(law.tail_index for law in self.components)

    def kinks(self) -> tuple[float, ...]:
        return tuple(sorted({x for law in self.components for x in law.kinks()}))

    def _logpdf(self, x: Floats) -> Floats:
        return self._log_mean(np.array([law.logpdf(x) for law in self.components]))

    def _logsf(self, x: Floats) -> Floats:
        logs = np.array([law.log_survival(x) for law in self.components])
        below = -np.array(self.weights) @ np.expm1(logs)
        return np.where(below < 0.5, np.log1p(-below.clip(0, 1)), self._log_mean(logs))

    def _log_mean(self, logs: Floats) -> Floats:
        return special.logsumexp(logs + np.log(self.weights)[:, None], axis=0)

    @cached_property
    def _landmarks(self) -> tuple[Floats, float]:
        """Amounts between which every quantile lies, and one that is small beside the others."""
        depths = np.geomspace(1e-18, 750, 90)
        amounts = np.concatenate([self.kinks(), *(c.quantile_at(-depths) for c in self.components)])
        amounts = np.unique(np.clip(amounts, -1e200, 1e200))
        return amounts, max(np.abs(amounts[amounts != 0]).min(initial=1.0), 1e-100)

    def _inverse_logsf(self, logq: Floats) -> Floats:
        amounts, unit = self._landmarks

        def depth(at: Floats) -> tuple[Floats, Floats]:
            x = unit * np.sinh(at)
            logsf = self.log_survival(x)
            return -logsf, np.exp(self.logpdf(x) - logsf) * np.hypot(x, unit)

        roots = unit * np.sinh(invert_increasing(depth, -logq, np.arcsinh(amounts / unit)))
        # An atom, or the end of a stretch with no mass, is found exactly.
        kinks = np.array([*self.kinks(), np.inf])
        first = kinks[np.searchsorted(-self.log_survival(kinks), -logq * (1 - FUZZ))]
        return np.where(roots + 1e-12 * np.abs(roots) > first, first, roots)

    def mean(self) -> float:
        return float(np.dot(self.weights, [law.mean() for law in self.components]))

    def _mean_excess(self, x: float) -> float:
        beyond = np.dot(self.weights, [law.stop_loss(x) for law in self.components])
        return float(beyond) / math.exp(self.log_survival(x))
