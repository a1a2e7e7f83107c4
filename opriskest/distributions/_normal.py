"""The normal law."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from opriskest._typing import Floats
from opriskest.distributions._arrays import EVERY_FORMULA, broadcasts
from opriskest.distributions._law import Law
from opriskest.distributions._spelling import Spelling

LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)


@broadcasts(*EVERY_FORMULA)
@dataclass(frozen=True)
class Normal(Law):
    r"""The normal law, :math:`P(X > x) = \Phi((\mu - x) / \sigma)`.

    Parameters
    ----------
    mu, sigma : float
        Mean and standard deviation.
    """

    mu: float = 0.0
    sigma: float = 1.0

    spellings = Spelling("norm", "mean sd"), Spelling("", "loc scale")

    def __post_init__(self) -> None:
        self._check("mu")
        self._check("sigma", lower=0)

    def support(self) -> tuple[float, float]:
        """Return the whole line.

        Returns
        -------
        tuple of float
        """
        return -math.inf, math.inf

    def _logpdf(self, x: Floats) -> Floats:
        return -0.5 * ((x - self.mu) / self.sigma) ** 2 - np.log(self.sigma) - LOG_ROOT_TWO_PI

    def _logsf(self, x: Floats) -> Floats:
        return special.log_ndtr((self.mu - x) / self.sigma)

    def _inverse_logsf(self, logq: Floats) -> Floats:
        return self.mu - self.sigma * special.ndtri_exp(logq)

    def mean(self) -> float:
        """Return mu.

        Returns
        -------
        float
        """
        return self.mu
