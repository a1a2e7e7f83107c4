"""The exponential law."""

from dataclasses import dataclass

import numpy as np

from opriskest._typing import Floats
from opriskest.distributions._arrays import EVERY_FORMULA, broadcasts
from opriskest.distributions._law import Law
from opriskest.distributions._spelling import Spelling


@broadcasts(*EVERY_FORMULA)
@dataclass(frozen=True)
class Exponential(Law):
    r"""The exponential law, :math:`P(X > x) = e^{-\mathrm{rate}\, x}`.

    Parameters
    ----------
    rate : float
        One over the mean.
    """

    rate: float

    spellings = (Spelling("exp expon", "scale", lambda scale: (1 / scale,)),)

    def __post_init__(self) -> None:
        self._check("rate", lower=0)

    def _logpdf(self, x: Floats) -> Floats:
        return np.log(self.rate) - self.rate * x

    def _logsf(self, x: Floats) -> Floats:
        return -self.rate * x

    def _inverse_logsf(self, logq: Floats) -> Floats:
        return -logq / self.rate

    def mean(self) -> float:
        """Return 1 / rate.

        Returns
        -------
        float
        """
        return 1 / self.rate

    def _mean_excess(self, x: float) -> float:
        return 1 / self.rate
