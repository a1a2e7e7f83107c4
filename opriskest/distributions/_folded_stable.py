"""The folded symmetric stable law."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from opriskest._typing import Floats
from opriskest.distributions._arrays import broadcasts
from opriskest.distributions._law import Law
from opriskest.distributions._odds_table import log_quantiles
from opriskest.distributions._stable_table import LOG_DENSITY, LOGSF, SMALLEST_ALPHA, stable_table
from opriskest.numerics import invert_increasing

# Values of log x that bracket every quantile a float can hold, at any scale.
_GRID = np.concatenate([[-740, -200], np.arange(-80, -4.0), np.arange(-4, 4, 0.03), [4, 9, 1500]])


def _log_odds(alpha: float, u: Floats) -> tuple[Floats, Floats]:
    logsf, log_density = stable_table(alpha)(u, 2)
    logcdf = np.log(-np.expm1(logsf))
    return logcdf - logsf, np.exp(log_density - logcdf - logsf)


def _solve(alpha: float, log_odds: Floats) -> Floats:
    return invert_increasing(partial(_log_odds, alpha), log_odds, _GRID)


@broadcasts()
@dataclass(frozen=True)
class FoldedStable(Law):
    r"""The law of :math:`|X|`, where X is symmetric stable.

    .. math:: E e^{i t X} = \exp(-|\mathrm{scale}\, t|^\alpha)

    Parameters
    ----------
    alpha : float
        From 0.1 to 2. It is the tail index, except that 2 is the half-normal law; 1 is the
        half-Cauchy law.
    scale : float
        Positive, in the unit of the losses. At ``alpha=2``, X has variance ``2 * scale**2``.

    References
    ----------
    Giacometti, Rachev, Chernobai and Bertocchi, Aggregation issues in operational risk, section 3.
    """

    alpha: float
    scale: float = 1.0

    def __post_init__(self) -> None:
        self._check("alpha", SMALLEST_ALPHA, 2, closed="[]")
        self._check("scale", lower=0)

    @property
    def tail_index(self) -> float:
        """Alpha, or ``inf`` at alpha = 2."""
        return self.alpha if self.alpha < 2 else math.inf

    def _logpdf(self, x: Floats) -> Floats:
        # The density is flat near zero.
        u = np.maximum(np.log(x) - math.log(self.scale), -100.0)
        return stable_table(self.alpha)(u, 2)[LOG_DENSITY] - u - math.log(self.scale)

    def _logsf(self, x: Floats) -> Floats:
        return stable_table(self.alpha)(np.log(x) - math.log(self.scale), 1)[LOGSF]

    def _inverse_logsf(self, logq: Floats) -> Floats:
        # Just below alpha = 2, the normal body meets the power tail too sharply for the table.
        u = log_quantiles(_solve, self.alpha, logq, 3.0 if 1.9 < self.alpha < 2 else 40.0)
        return np.exp(u + math.log(self.scale))

    def mean(self) -> float:
        """Return (2 / pi) Gamma(1 - 1 / alpha) scale, or ``inf`` up to alpha = 1.

        Returns
        -------
        float
        """
        if self.alpha <= 1:
            return math.inf
        return 2 / math.pi * math.gamma(1 - 1 / self.alpha) * self.scale
