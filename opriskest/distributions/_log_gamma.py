"""The log-gamma law, and the laws on the edge of its truncated fits."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from opriskest.distributions._arrays import broadcasts
from opriskest.distributions._gamma import Gamma
from opriskest.distributions._law import Law
from opriskest.distributions._of_log import OfLog, log_above
from opriskest.distributions._spelling import Spelling


@broadcasts("density", "survival")
@dataclass(frozen=True)
class LogGamma(OfLog):
    r"""The law of :math:`\mathrm{anchor}\, e^Y`, where Y is gamma.

    .. math:: P(X > x) = \Gamma(k, \lambda \log(x / \mathrm{anchor})) / \Gamma(k)

    Parameters
    ----------
    shape, rate : float
        :math:`k` and :math:`\lambda`, those of Y. The rate is the tail index, and a shape of 1
        gives the Pareto law.
    anchor : float
        The smallest value. The textbook form has 1, and so depends on the currency unit.
    """

    shape: float
    rate: float
    anchor: float = 1.0

    spellings = (Spelling("lgamma", "shapelog ratelog"),)

    def __post_init__(self) -> None:
        for name in ("shape", "rate", "anchor"):
            self._check(name, lower=0)

    @cached_property
    def _of_log(self) -> Gamma:
        return Gamma._unchecked(self.shape, 1 / self.rate)

    @property
    def tail_index(self) -> float:
        """The rate."""
        return self.rate

    def mean(self) -> float:
        """Return anchor (1 - 1 / rate)**-shape, or ``inf`` up to a rate of 1.

        Returns
        -------
        float
        """
        return self.anchor + self.stop_loss(self.anchor)

    def _mean_excess(self, x: float) -> float:
        # Weighted by its size, a loss is log-gamma with a rate that is less by 1.
        y = log_above(np.array([x]), self.anchor)
        share = Gamma.logsf_at(y, self.shape, 1 / (self.rate - 1)) - self._of_log._logsf(y)
        with np.errstate(over="ignore"):
            return x * float(np.expm1(share - y - self.shape * math.log1p(-1 / self.rate))[0])


@dataclass(frozen=True)
class LogGammaLimit(OfLog):
    """The law of anchor exp(Y) from ``lower`` to ``upper``, for a limit Y of the gamma law."""

    law: Law
    rate: float
    anchor: float
    lower: float
    upper: float

    @property
    def _of_log(self) -> Law:
        return self.law

    def support(self) -> tuple[float, float]:
        """Return lower and upper."""
        return self.lower, self.upper

    @property
    def tail_index(self) -> float:
        """The rate, unless the law is bounded."""
        return self.rate if math.isinf(self.upper) else math.inf
