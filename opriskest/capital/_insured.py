"""The law of a year's total under a policy with an annual limit."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from opriskest._checks import confidence_levels
from opriskest._saveable import State
from opriskest._typing import Floats, Values
from opriskest.capital._annual_limit import AnnualLimit, NetTotal, Precision
from opriskest.capital._compound import Compound
from opriskest.capital._retained import Retained
from opriskest.capital._scenarios import Margin
from opriskest.distributions import CountLaw, Law

_PRECISION = Precision(
    rarest=1e-7, step=0.01, smallest=1e-4, sizes=(128, 256, 512, 1024), tolerance=2e-3
)


@dataclass(frozen=True)
class Insured(Law):
    """The total of losses less what a policy pays, at most ``annual_limit`` before its share.

    Past a tail of 1e-7, where rounding hides the joint law, it is the larger of the total with no
    annual limit and the gross total less the most that is paid.
    """

    frequency: CountLaw
    severity: Retained
    annual_limit: float

    # The relative error of a quantile above which capital has a finding.
    rtol = 3e-3

    def __getstate__(self) -> State:
        return self.saved_state()

    @cached_property
    def bounds(self) -> tuple[Compound, Compound]:
        """The total if there were no annual limit, and the gross total."""
        return Compound(self.frequency, self.severity), Compound(self.frequency, self.severity.law)

    def between(self, unlimited: Margin, gross: Margin) -> AnnualLimit:
        """Return the calculation that starts from these laws of the two `bounds`."""
        return AnnualLimit(self.frequency, self.severity, self.annual_limit, unlimited, gross)

    @cached_property
    def _net(self) -> NetTotal:
        return self.between(*self.bounds).law(_PRECISION)

    def support(self) -> tuple[float, float]:
        unlimited, gross = (law.support()[1] for law in self.bounds)
        return 0.0, max(unlimited, gross - self.severity.share * self.annual_limit)

    @property
    def tail_index(self) -> float:
        return self.bounds[1].tail_index

    def mean(self) -> float:
        return self.stop_loss(0.0)

    def numerical_error(self, level: ArrayLike) -> Values:
        """Return the change in the VaR when the joint lattice's steps are doubled."""
        logq = np.log1p(-confidence_levels(level))
        fine, coarse = (table.quantile_at(logq) for table in (self._net.table, self._net.coarse))
        return np.abs(fine - coarse) + self.bounds[0].rtol * fine

    def _logpdf(self, x: Floats) -> Floats:
        step = 1e-3 * np.maximum(x, 1e-9 * self._net.table.x[-1])
        left, right = np.exp(self.log_survival([np.maximum(x - step, 0), x + step]))
        return np.log((left - right) / (np.minimum(x, step) + step))

    def _logsf(self, x: Floats) -> Floats:
        return self._net.log_survival(x)

    def _inverse_logsf(self, logq: Floats) -> Floats:
        return self._net.quantile_at(logq)

    def _mean_excess(self, x: float) -> float:
        return self._net.stop_loss(x) / math.exp(self.log_survival(x))
