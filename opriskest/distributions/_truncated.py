"""A law seen only from a threshold up."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from opriskest._errors import DataError
from opriskest._typing import Floats, Values
from opriskest.distributions._arrays import EVERY_FORMULA, broadcasts
from opriskest.distributions._given import as_law
from opriskest.distributions._law import Law


@broadcasts(*EVERY_FORMULA)
@dataclass(frozen=True)
class Truncated(Law):
    r"""The law of a loss given that it reached the collection threshold.

    .. math:: P(X > x \mid X \ge t) = P(X > x) / P(X \ge t), \quad x \ge t

    Parameters
    ----------
    law : Law or frozen scipy.stats law
        The law from the ground up.
    threshold : float
        The threshold t.

    References
    ----------
    Angela, Bisignani, Masala and Micocci (2009), equation 11.
    """

    law: Law
    threshold: float

    def __post_init__(self) -> None:
        self._set("law", as_law(self.law, "the law to truncate"))
        self._check("threshold")
        if self._log_share == -math.inf:
            raise DataError(f"{self.law!r} has no mass above the threshold {self.threshold:g}")

    @cached_property
    def _log_share(self) -> Values:
        # Just below the threshold, so that an atom on it counts as recorded.
        return self.law.log_survival(np.nextafter(self.threshold, -math.inf))

    def support(self) -> tuple[float, float]:
        """Return the law's support from the threshold up.

        Returns
        -------
        tuple of float
        """
        lower, upper = self.law.support()
        return max(lower, self.threshold), upper

    def _supports(self) -> tuple[float | Floats, float | Floats]:
        lower, upper = self.law.support()
        return np.maximum(lower, self.threshold), upper

    @property
    def tail_index(self) -> float:
        """That of the law."""
        return self.law.tail_index

    def kinks(self) -> tuple[float, ...]:
        return (self.threshold, *(x for x in self.law.kinks() if x > self.threshold))

    def _logpdf(self, x: Floats) -> Floats:
        return self.law._logpdf(x) - self._log_share

    def _logsf(self, x: Floats) -> Floats:
        logsf = np.minimum(self.law._logsf(x) - self._log_share, 0.0)
        # What lies between the threshold and its neighbouring float is rounding, not an atom.
        return np.where((x == self.threshold) & (logsf > -1e-9), 0.0, logsf)

    def _inverse_logsf(self, logq: Floats) -> Floats:
        return np.maximum(self.law._inverse_logsf(logq + self._log_share), self.threshold)

    def mean(self) -> float:
        """Return the mean of a recorded loss.

        Returns
        -------
        float
        """
        return self.support()[0] + self.stop_loss(self.support()[0])

    def _mean_excess(self, x: float) -> float:
        return self.law._mean_excess(x)
