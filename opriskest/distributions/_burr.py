"""The Burr law."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from opriskest._typing import Floats
from opriskest.distributions._arrays import EVERY_FORMULA, broadcasts
from opriskest.distributions._law import Law, log_of
from opriskest.distributions._spelling import Spelling


def lomax_logsf(
    z: Floats, alpha: float | Floats, log_u: float | Floats = 0.0, log_v: float | Floats = 0.0
) -> Floats:
    """Return the log of (u + v w)**-alpha at w = exp(z), where w is a power of a Burr loss.

    Other weights than 1 move the scale and add a constant, which keeps a truncated law finite.
    """
    return -alpha * np.logaddexp(log_u, log_v + z)


def lomax_logpdf(logsf: Floats, alpha: float | Floats, log_v: float | Floats = 0.0) -> Floats:
    """Return the log density of w, from `lomax_logsf`."""
    return (np.log(alpha) + log_v) + (1 + 1 / alpha) * logsf


@broadcasts(*EVERY_FORMULA)
@dataclass(frozen=True)
class Burr(Law):
    r"""Burr's twelfth law.

    .. math:: P(X > x) = (1 + (x / \mathrm{scale})^\gamma)^{-\alpha}

    Parameters
    ----------
    alpha, gamma : float
        Shapes, whose product is the tail index.
    scale : float
        Positive, in the unit of the losses.

    References
    ----------
    Burr (1942), Cumulative frequency functions.
    """

    alpha: float
    gamma: float
    scale: float = 1.0

    spellings = (
        Spelling("", "shape1 shape2 scale"),
        Spelling("", "shape1 shape2 rate", lambda alpha, gamma, rate: (alpha, gamma, 1 / rate)),
        Spelling("burr12", "d c scale"),
        Spelling("", "c d scale", ambiguous="write burr12, or scipy.burr for Burr's third law"),
    )

    def __post_init__(self) -> None:
        for name in ("alpha", "gamma", "scale"):
            self._check(name, lower=0)

    @property
    def tail_index(self) -> float:
        """Alpha times gamma."""
        return self.alpha * self.gamma

    def _logpdf(self, x: Floats) -> Floats:
        constant = np.log(self.gamma) - self.gamma * np.log(self.scale)
        return (
            constant + special.xlogy(self.gamma - 1, x) + lomax_logpdf(self._logsf(x), self.alpha)
        )

    def _logsf(self, x: Floats) -> Floats:
        return lomax_logsf(self.gamma * (np.log(x) - np.log(self.scale)), self.alpha)

    def _inverse_logsf(self, logq: Floats) -> Floats:
        depth = -logq / self.alpha
        return np.exp(log_of(self.scale) + (depth + np.log(-np.expm1(-depth))) / self.gamma)

    def mean(self) -> float:
        """Return scale alpha B(1 + 1 / gamma, alpha - 1 / gamma), or ``inf``.

        Returns
        -------
        float
        """
        if self.tail_index <= 1:
            return math.inf
        log_beta = special.betaln(1 + 1 / self.gamma, self.alpha - 1 / self.gamma)
        return math.exp(math.log(self.scale) + math.log(self.alpha) + log_beta)
