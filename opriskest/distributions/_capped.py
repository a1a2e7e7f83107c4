"""A law with a largest possible loss."""

import math
from dataclasses import dataclass

import numpy as np

from opriskest._errors import DataError
from opriskest._typing import Floats
from opriskest.distributions._arrays import EVERY_FORMULA, broadcasts
from opriskest.distributions._given import as_law
from opriskest.distributions._law import Law


@broadcasts(*EVERY_FORMULA)
@dataclass(frozen=True)
class Capped(Law):
    """The law of min(X, cap): a loss that would exceed the cap counts as the cap.

    The cap is an atom of mass P(X >= cap), which `pdf` leaves out. Every moment is finite.

    Parameters
    ----------
    law : Law or frozen scipy.stats law
        The law of X.
    cap : float
        The largest loss.
    """

    law: Law
    cap: float

    def __post_init__(self) -> None:
        self._set("law", as_law(self.law, "the law to cap"))
        self._check("cap")
        smallest = self.law.support()[0]
        if self.cap <= smallest:
            raise DataError(f"the cap {self.cap:g} must exceed the smallest loss, {smallest:g}")

    def support(self) -> tuple[float, float]:
        """Return the law's support up to the cap.

        Returns
        -------
        tuple of float
        """
        lower, upper = self.law.support()
        return lower, min(upper, self.cap)

    def _supports(self) -> tuple[float | Floats, float | Floats]:
        lower, upper = self.law.support()
        return lower, np.minimum(upper, self.cap)

    def kinks(self) -> tuple[float, ...]:
        return (*(x for x in self.law.kinks() if x < self.cap), self.cap)

    def _logpdf(self, x: Floats) -> Floats:
        return self.law._logpdf(x)

    def _logsf(self, x: Floats) -> Floats:
        return self.law._logsf(x)

    def _inverse_logsf(self, logq: Floats) -> Floats:
        return np.minimum(self.law._inverse_logsf(logq), self.cap)

    def _mean_excess(self, x: float) -> float:
        # From this depth on every quantile is the cap, so the closing term is exact.
        at_cap = float(self.law.log_survival(x) - self.law.log_survival(self.cap))
        return (
            self._excess_to_depth(x, at_cap) if math.isfinite(at_cap) else self.law._mean_excess(x)
        )
