"""Laws that only a truncated fit reaches, on the edge of its family."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from opriskest._typing import Floats
from opriskest.distributions._gamma import far_log_upper_gamma
from opriskest.distributions._law import Law
from opriskest.numerics import decay, growth, invert_increasing


@dataclass(frozen=True)
class PowerLaw(Law):
    """The law with density proportional to x**(power - 1) between ``lower`` and ``upper``."""

    power: float
    lower: float
    upper: float

    def support(self) -> tuple[float, float]:
        """Return lower and upper."""
        return self.lower, self.upper

    @property
    def _total(self) -> float:
        with np.errstate(divide="ignore"):
            return float(growth(self.power, np.log(self.lower / self.upper)))

    def _logpdf(self, x: Floats) -> Floats:
        return special.xlogy(self.power - 1, x / self.upper) - math.log(-self._total * self.upper)

    def _logsf(self, x: Floats) -> Floats:
        return np.log(np.minimum(growth(self.power, np.log(x / self.upper)) / self._total, 1.0))

    def _inverse_logsf(self, logq: Floats) -> Floats:
        x = self.upper * np.exp(decay(self.power, self._total * np.exp(logq)))
        return np.maximum(x, self.lower)


@dataclass(frozen=True)
class RisingExponential(Law):
    """The law with density proportional to exp(rate x) between ``lower`` and ``upper``."""

    rate: float
    lower: float
    upper: float

    def support(self) -> tuple[float, float]:
        """Return lower and upper."""
        return self.lower, self.upper

    @property
    def _total(self) -> float:
        return float(growth(self.rate, self.lower - self.upper))

    def _logpdf(self, x: Floats) -> Floats:
        return self.rate * (x - self.upper) - math.log(-self._total)

    def _logsf(self, x: Floats) -> Floats:
        return np.log(np.minimum(growth(self.rate, x - self.upper) / self._total, 1.0))

    def _inverse_logsf(self, logq: Floats) -> Floats:
        return np.maximum(self.upper + decay(self.rate, self._total * np.exp(logq)), self.lower)


def gompertz_logs(
    y: Floats, shape: float | Floats, log_index: float | Floats
) -> tuple[Floats, Floats]:
    """Return the log survival from y = 0, and the log hazard, of the log of a Weibull loss."""
    return -np.exp(log_index) * growth(shape, y), log_index + shape * y


@dataclass(frozen=True)
class WeibullTail(Law):
    """A Weibull law above a threshold, in parameters that stay finite as the shape vanishes.

    With y = log(x / threshold), log P(X > x) = -index (exp(shape y) - 1) / shape. With an
    ``anchor`` the same holds for log(x / anchor) in place of x: the log-Weibull law, whose limit
    at a shape of zero is the log-Pareto law.
    """

    shape: float
    index: float
    threshold: float
    anchor: float | None = None

    def support(self) -> tuple[float, float]:
        """Return the values from the threshold up."""
        return self.threshold, math.inf

    @property
    def tail_index(self) -> float:
        """That of the untruncated law, or of its limit."""
        if self.anchor is None:
            return math.inf if self.shape else self.index
        return math.inf if self.shape > 1 else 0.0

    def _logs(self, x: Floats) -> tuple[Floats, Floats]:
        y = np.log1p((x - self.threshold) / self.threshold)
        y = y if self.anchor is None else np.log1p(y / math.log(self.threshold / self.anchor))
        return gompertz_logs(y, self.shape, np.log(self.index))

    def _logpdf(self, x: Floats) -> Floats:
        stretch = x if self.anchor is None else x * np.log(x / self.anchor)
        return np.add(*self._logs(x)) - np.log(stretch)

    def _logsf(self, x: Floats) -> Floats:
        return self._logs(x)[0]

    def _inverse_logsf(self, logq: Floats) -> Floats:
        y = decay(self.shape, -logq / self.index)
        if self.anchor is not None:
            y = np.expm1(y) * math.log(self.threshold / self.anchor)
        return self.threshold * np.exp(y)


@dataclass(frozen=True)
class ZeroShapeGamma(Law):
    """The law with density proportional to exp(-x / scale) / x from ``threshold`` up."""

    scale: float
    threshold: float

    def support(self) -> tuple[float, float]:
        """Return the values from the threshold up."""
        return self.threshold, math.inf

    @property
    def _log_total(self) -> float:
        return float(_log_exp1(np.array([self.threshold / self.scale]))[0])

    def _logpdf(self, x: Floats) -> Floats:
        return -x / self.scale - np.log(x) - self._log_total

    def _logsf(self, x: Floats) -> Floats:
        return _log_exp1(x / self.scale) - self._log_total

    def _inverse_logsf(self, logq: Floats) -> Floats:
        def depth(u: Floats) -> tuple[Floats, Floats]:
            logs = _log_exp1(np.exp(u))
            return -logs, np.exp(-np.exp(u) - logs)

        start = math.log(self.threshold / self.scale)
        grid = np.linspace(start, max(start, 0) + 12, 400)
        x = self.scale * np.exp(invert_increasing(depth, -logq - self._log_total, grid))
        return np.maximum(x, self.threshold)


def _log_exp1(z: Floats) -> Floats:
    logs, far = np.log(special.exp1(np.minimum(z, 500.0))), z > 500
    if far.any():
        logs[far] = far_log_upper_gamma(0.0, np.minimum(z[far], 1e300))
    return logs
