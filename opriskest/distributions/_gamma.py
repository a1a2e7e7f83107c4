"""The gamma law."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import special

from opriskest._typing import Floats
from opriskest.distributions._arrays import broadcasts
from opriskest.distributions._law import Law
from opriskest.distributions._odds_table import log_quantiles
from opriskest.distributions._spelling import Spelling
from opriskest.numerics import invert_increasing

# Below this log tail probability SciPy's incomplete gamma function nears underflow.
_FAR = -600.0


def far_log_upper_gamma(shape: float | Floats, z: Floats) -> Floats:
    """Return log Gamma(shape, z) for z far above the shape, by Legendre's continued fraction."""
    fraction = np.zeros_like(z)
    for k in range(12, 0, -1):
        fraction = k * (k - shape) / (z + 2 * k + 1 - shape - fraction)
    return shape * np.log(z) - z - np.log(z + 1 - shape - fraction)


def _far_depth(shape: float, z: Floats) -> tuple[Floats, Floats]:
    upper = far_log_upper_gamma(shape, z)
    return math.lgamma(shape) - upper, np.exp((shape - 1) * np.log(z) - z - upper)


def _solve(shape: float, log_odds: Floats) -> Floats:
    z, low, far = np.empty_like(log_odds), log_odds < 0, log_odds > -_FAR
    z[low] = special.gammaincinv(shape, special.expit(log_odds[low]))
    z[~low] = special.gammainccinv(shape, special.expit(-log_odds[~low]))
    if far.any():
        grid = special.gammainccinv(shape, math.exp(_FAR + 1)) * 1.5 ** np.arange(99)
        z[far] = invert_increasing(partial(_far_depth, shape), log_odds[far], grid)
    return np.log(z)


@broadcasts("density", "survival")
@dataclass(frozen=True)
class Gamma(Law):
    r"""The gamma law, with density proportional to :math:`x^{k - 1} e^{-x / \theta}`.

    Parameters
    ----------
    shape, scale : float
        :math:`k` and :math:`\theta`; the mean is their product.
    """

    shape: float
    scale: float = 1.0

    spellings = (
        Spelling("", "a scale"),
        Spelling("", "shape rate", lambda shape, rate: (shape, 1 / rate)),
        Spelling("", "alpha beta", ambiguous="beta may be a rate or a scale; name it as one"),
    )

    def __post_init__(self) -> None:
        self._check("shape", lower=0)
        self._check("scale", lower=0)

    def _logpdf(self, x: Floats) -> Floats:
        z = x / self.scale
        constant = special.gammaln(self.shape) + np.log(self.scale)
        return special.xlogy(self.shape - 1, z) - z - constant

    def _logsf(self, x: Floats) -> Floats:
        shape, z = np.broadcast_arrays(self.shape, np.minimum(x / self.scale, 1e300))
        cdf = special.gammainc(shape, z)
        # SciPy's upper function is slow for small arguments, so it is kept for the tail.
        tail = cdf > 0.99
        logsf = np.log1p(-np.where(tail, 0.0, cdf))
        logsf[tail] = np.log(special.gammaincc(shape[tail], z[tail]))
        far = logsf < _FAR
        if far.any():
            logsf[far] = far_log_upper_gamma(shape[far], z[far]) - special.gammaln(shape[far])
        return logsf

    def _inverse_logsf(self, logq: Floats) -> Floats:
        # With a tiny shape the lowest quantiles underflow, and cannot be tabulated.
        highest = 40.0 if self.shape > 0.06 else -math.inf
        return self.scale * np.exp(log_quantiles(_solve, self.shape, logq, highest))

    def mean(self) -> float:
        """Return shape times scale.

        Returns
        -------
        float
        """
        return self.shape * self.scale

    def _mean_excess(self, x: float) -> float:
        if x <= 0:
            return self.mean()
        hazard = math.exp(self.logpdf(x) - self.log_survival(x))
        return self.mean() + x * (self.scale * hazard - 1)
