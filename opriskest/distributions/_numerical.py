"""What can be worked out from a log density and a log survival function alone."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from opriskest._typing import Floats
from opriskest.distributions._law import Law
from opriskest.numerics import gauss_panels, invert_increasing

# Values of log x that bracket every quantile, in any currency unit.
_GRID = np.concatenate(
    [np.arange(-700.0, -60, 8), np.arange(-60.0, 60), np.arange(60.0, 701, 8)], dtype=float
)
_WHOLE = np.arange(-100.0, 400)
_STEPS, _WEIGHTS = (a.ravel() for a in gauss_panels(np.append(0.0, 2.0 ** np.arange(10)), 8))


class NumericalLaw(Law):
    """A law of positive values, whose quantiles are solved for and whose tail index is measured."""

    def _log_odds(self, u: Floats) -> tuple[Floats, Floats]:
        """Return asinh of the log odds, which is nearly straight in log x, and its slope."""
        logsf = self.log_survival(np.exp(u))
        logcdf = np.log(-np.expm1(logsf))
        odds = np.where(np.isnan(logsf), -np.inf, logcdf - logsf)
        slope = np.exp(self.logpdf(np.exp(u)) + u - logcdf - logsf)
        return np.arcsinh(odds), slope / np.hypot(1, odds)

    def _inverse_logsf(self, logq: Floats) -> Floats:
        targets = np.arcsinh(np.log(-np.expm1(logq)) - logq)
        return np.clip(np.exp(invert_increasing(self._log_odds, targets, _GRID)), *self.support())

    @cached_property
    def tail_index(self) -> float:
        """The slope of the density against x on log scales, if it settles far out."""
        if math.isfinite(self.support()[1]):
            return math.inf
        with np.errstate(all="ignore"):
            logs = self.logpdf(np.exp(_WHOLE)) + _WHOLE
        logs = logs[np.argmax(logs) :][:300]
        # Deeper than this a density that is not computed through logs nears underflow.
        last = int(np.argmin(np.append(logs > logs[0] - 400, False))) - 1
        if last < 4:
            return math.inf
        near, far = (float(logs[i - 1] - logs[i]) for i in (last // 2, last))
        return math.inf if far > 1.05 * near > 0 else max(round(far, 9), 0.0)


def integrated_logsf(logpdf: Callable[[Floats], Floats], x: Floats) -> Floats:
    """Return the log survival at points far in the tail; ``logpdf`` is given a row for each."""
    here, next_ = logpdf(x[:, None] * (1.0, 1.001)).T
    # The integral runs over log x, in steps of the length over which the tail shrinks.
    length = 1 / np.maximum((here - next_) / math.log(1.001) - 1, 1.0)
    u = length[:, None] * _STEPS
    shares = np.nan_to_num(np.exp(logpdf(x[:, None] * np.exp(u)) - here[:, None] + u))
    return here + np.log(x * length * (shares @ _WEIGHTS))
