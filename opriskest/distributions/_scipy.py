"""Frozen SciPy laws, seen through our interface."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from opriskest._typing import Floats, FrozenLaw
from opriskest.distributions._law import Law


@dataclass(frozen=True, repr=False)
class ScipyLaw(Law):
    """A frozen ``scipy.stats`` law."""

    frozen: FrozenLaw

    def __repr__(self) -> str:
        given = [*map(str, self.frozen.args), *(f"{k}={v}" for k, v in self.frozen.kwds.items())]
        return f"scipy.stats.{self.frozen.dist.name}({', '.join(given)})"

    def support(self) -> tuple[float, float]:
        lower, upper = self.frozen.support()
        return float(lower), float(upper)

    @cached_property
    def tail_index(self) -> float:
        """Read from the slope of the far tail, since SciPy does not state it."""
        with np.errstate(all="ignore"):
            # SciPy reports some infinite means as NaN, and others as a negative number.
            infinite_mean = not self.support()[0] <= self.frozen.mean() < math.inf
            far = self.frozen.isf([0.5, 1e-9, 1e-11, 1e-13])
            near_slope, slope = math.log(100) / np.diff(np.log(far[1:] - far[0]))
        is_power = math.isinf(self.support()[1]) and abs(slope - near_slope) < 0.01 * slope
        index = float(slope) if is_power else math.inf
        return min(index, 1.0) if infinite_mean else index

    def _logpdf(self, x: Floats) -> Floats:
        return self.frozen.logpdf(x) if hasattr(self.frozen, "logpdf") else np.full_like(x, -np.inf)

    def _logsf(self, x: Floats) -> Floats:
        logsf = np.array(self.frozen.logsf(x))
        body = logsf > -0.5
        logsf[body] = np.log1p(-self.frozen.cdf(x[body]))
        return logsf

    def _inverse_logsf(self, logq: Floats) -> Floats:
        x = np.empty_like(logq)
        body = logq > -0.5
        x[body] = self.frozen.ppf(-np.expm1(logq[body]))
        x[~body] = self.frozen.isf(np.exp(logq[~body]))
        return x

    def mean(self) -> float:
        return float(self.frozen.mean()) if self.tail_index > 1 else math.inf

    def _mean_excess(self, x: float) -> float:
        with np.errstate(all="ignore"):
            probe = self.frozen.logsf(self.frozen.isf(1e-250))
        if abs(probe - math.log(1e-250)) < 1e-6:
            return super()._mean_excess(x)
        # Many SciPy laws invert the cdf, so their quantiles give out near a tail of 1e-16.
        return self._excess_to_depth(x, max(math.log(1e12) + float(self.log_survival(x)), 8.0))
