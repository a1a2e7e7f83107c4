"""The Pareto law."""

import math
from dataclasses import dataclass

import numpy as np

from opriskest._typing import Floats
from opriskest.distributions._arrays import EVERY_FORMULA, broadcasts
from opriskest.distributions._law import Law
from opriskest.distributions._spelling import Spelling


@broadcasts(*EVERY_FORMULA)
@dataclass(frozen=True)
class Pareto(Law):
    r"""Pareto's law of the first kind; that of the second kind is `GPD` with a positive shape.

    .. math:: P(X > x) = (x / \mathrm{scale})^{-\alpha}, \quad x \ge \mathrm{scale}

    Parameters
    ----------
    alpha : float
        The tail index.
    scale : float
        The smallest value.
    """

    alpha: float
    scale: float = 1.0

    spellings = (
        Spelling("", "b scale"),
        Spelling("pareto1", "shape min"),
        *(
            Spelling("", form, ambiguous="it may start at its scale (pareto1) or zero (pareto2)")
            for form in ("shape scale", "alpha theta")
        ),
    )

    def __post_init__(self) -> None:
        self._check("alpha", lower=0)
        self._check("scale", lower=0)

    def support(self) -> tuple[float, float]:
        """Return the values from the scale up.

        Returns
        -------
        tuple of float
        """
        return self.scale, math.inf

    @property
    def tail_index(self) -> float:
        """Alpha."""
        return self.alpha

    def _logpdf(self, x: Floats) -> Floats:
        return np.log(self.alpha) - np.log(x) + self._logsf(x)

    def _logsf(self, x: Floats) -> Floats:
        return -self.alpha * np.log1p((x - self.scale) / self.scale)

    def _inverse_logsf(self, logq: Floats) -> Floats:
        return self.scale * np.exp(-logq / self.alpha)

    def mean(self) -> float:
        """Return scale alpha / (alpha - 1), or ``inf`` up to alpha = 1.

        Returns
        -------
        float
        """
        return self.scale + self.stop_loss(self.scale)

    def _mean_excess(self, x: float) -> float:
        return x / (self.alpha - 1)
