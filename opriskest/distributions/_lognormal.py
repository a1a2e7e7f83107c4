"""The lognormal law."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from opriskest._typing import Floats
from opriskest.distributions._arrays import EVERY_FORMULA, broadcasts
from opriskest.distributions._law import Law
from opriskest.distributions._normal import LOG_ROOT_TWO_PI
from opriskest.distributions._spelling import Spelling


@broadcasts(*EVERY_FORMULA)
@dataclass(frozen=True)
class Lognormal(Law):
    r"""The law of :math:`e^Y`, where Y is normal.

    .. math:: P(X > x) = \Phi((\mu - \log x) / \sigma)

    Parameters
    ----------
    mu, sigma : float
        Mean and standard deviation of the log.

    References
    ----------
    Angela, Bisignani, Masala and Micocci (2009), section 1.2.
    """

    mu: float
    sigma: float

    spellings = (
        Spelling("lnorm lognorm", "meanlog sdlog"),
        Spelling("", "s scale", lambda s, scale: (math.log(scale), s)),
        Spelling("", "mean sd", ambiguous="they may be of the loss or its log; give mu and sigma"),
    )

    def __post_init__(self) -> None:
        self._check("mu")
        self._check("sigma", lower=0)

    def _logpdf(self, x: Floats) -> Floats:
        z = (np.log(x) - self.mu) / self.sigma
        # log x is written through z, so that x = 0 gives -inf and not inf - inf.
        return -z * (z / 2 + self.sigma) - (self.mu + np.log(self.sigma) + LOG_ROOT_TWO_PI)

    def _logsf(self, x: Floats) -> Floats:
        return special.log_ndtr((self.mu - np.log(x)) / self.sigma)

    def _inverse_logsf(self, logq: Floats) -> Floats:
        return np.exp(self.mu - self.sigma * special.ndtri_exp(logq))

    def mean(self) -> float:
        """Return exp(mu + sigma**2 / 2).

        Returns
        -------
        float
        """
        with np.errstate(over="ignore"):
            return float(np.exp(self.mu + self.sigma**2 / 2))

    def _mean_excess(self, x: float) -> float:
        if x <= 0:
            return self.mean()
        z = (self.mu - math.log(x)) / self.sigma
        log_share = special.log_ndtr(z + self.sigma) - special.log_ndtr(z)
        with np.errstate(over="ignore"):
            return float(x * np.expm1(self.sigma * (z + self.sigma / 2) + log_share))
