"""The generalised Pareto law."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from opriskest._typing import Floats
from opriskest.distributions._arrays import EVERY_FORMULA, broadcasts
from opriskest.distributions._law import Law
from opriskest.distributions._spelling import Spelling
from opriskest.numerics import decay


@broadcasts(*EVERY_FORMULA)
@dataclass(frozen=True)
class GPD(Law):
    r"""The generalised Pareto law, the limit law of excesses over a high threshold.

    .. math:: P(X > x) = (1 + \xi (x - \mathrm{loc}) / \sigma)^{-1/\xi}

    Parameters
    ----------
    xi : float
        Shape. Zero is the exponential law, a negative value bounds the support, and from 1
        the mean is infinite.
    sigma : float
        Scale.
    loc : float
        Lower end of the support.

    References
    ----------
    Pickands (1975), Statistical inference using extreme order statistics.
    """

    xi: float
    sigma: float
    loc: float = 0.0

    spellings = (
        Spelling("genpareto", "shape scale"),
        *(Spelling("", form) for form in ("shape scale loc", "c scale", "c scale loc")),
        *(Spelling("", form) for form in ("xi beta", "xi beta mu", "xi beta loc", "xi sigma mu")),
        Spelling("lomax", "c scale", lambda c, scale: (1 / c, scale / c)),
        Spelling("pareto2", "shape scale", lambda shape, scale: (1 / shape, scale / shape)),
        *(
            Spelling("", form, ambiguous="authors differ on the shape's sign; give xi and sigma")
            for form in ("k sigma", "k scale", "k alpha", "kappa sigma", "kappa alpha")
        ),
    )

    def __post_init__(self) -> None:
        self._check("xi")
        self._check("sigma", lower=0)
        self._check("loc")

    def support(self) -> tuple[float, float]:
        """Return loc and, for a negative shape, loc - sigma / xi.

        Returns
        -------
        tuple of float
        """
        return self.loc, self.loc - self.sigma / self.xi if self.xi < 0 else math.inf

    def _supports(self) -> tuple[float | Floats, float | Floats]:
        with np.errstate(divide="ignore", over="ignore"):
            end = self.loc - np.divide(self.sigma, self.xi)
        return self.loc, np.where(self.xi < 0, end, np.inf)

    @property
    def tail_index(self) -> float:
        """1 / xi for a positive shape."""
        return 1 / self.xi if self.xi > 0 else math.inf

    def _logpdf(self, x: Floats) -> Floats:
        logsf = self._logsf(x)
        power, log_sigma = 1 + self.xi, np.log(self.sigma)
        if not np.count_nonzero(power == 0):
            return power * logsf - log_sigma
        # The uniform law has its density at its upper end too.
        flat = np.where(x - self.loc <= self.sigma + 1e-15 * np.abs(x), 0.0, -np.inf)
        return np.where(power == 0, flat, power * np.where(power == 0, 0.0, logsf)) - log_sigma

    def _logsf(self, x: Floats) -> Floats:
        return -decay(self.xi, (x - self.loc) / self.sigma)

    def _inverse_logsf(self, logq: Floats) -> Floats:
        return self.loc - self.sigma * logq * special.exprel(-self.xi * logq)

    def mean(self) -> float:
        """Return loc + sigma / (1 - xi), or ``inf`` from xi = 1.

        Returns
        -------
        float
        """
        return self.loc + self.stop_loss(self.loc)

    def _mean_excess(self, x: float) -> float:
        return (self.sigma + self.xi * (x - self.loc)) / (1 - self.xi)
