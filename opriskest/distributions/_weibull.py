"""The Weibull law."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from opriskest._typing import Floats
from opriskest.distributions._arrays import EVERY_FORMULA, broadcasts
from opriskest.distributions._law import Law, log_of
from opriskest.distributions._spelling import Spelling


@broadcasts(*EVERY_FORMULA)
@dataclass(frozen=True)
class Weibull(Law):
    r"""The Weibull law, :math:`P(X > x) = \exp(-(x / \mathrm{scale})^\mathrm{shape})`.

    Parameters
    ----------
    shape : float
        Below 1 the tail is heavier than exponential.
    scale : float
        Positive: the amount exceeded with probability 1 / e.
    """

    shape: float
    scale: float = 1.0

    spellings = (Spelling("weibull_min", "c scale"),)

    def __post_init__(self) -> None:
        self._check("shape", lower=0)
        self._check("scale", lower=0)

    # Through logs, since a truncated fit can have a scale of 1e-200.
    def _logpdf(self, x: Floats) -> Floats:
        constant = np.log(self.shape) - self.shape * np.log(self.scale)
        return constant + special.xlogy(self.shape - 1, x) + self._logsf(x)

    def _logsf(self, x: Floats) -> Floats:
        return -np.exp(self.shape * (np.log(x) - np.log(self.scale)))

    def _inverse_logsf(self, logq: Floats) -> Floats:
        return np.exp(log_of(self.scale) + np.log(-logq) / self.shape)

    def mean(self) -> float:
        """Return scale Gamma(1 + 1 / shape).

        Returns
        -------
        float
        """
        with np.errstate(over="ignore"):
            return float(np.exp(math.log(self.scale) + math.lgamma(1 + 1 / self.shape)))
