"""The Poisson law."""

from dataclasses import dataclass

from opriskest._typing import Array
from opriskest.distributions._arrays import EVERY_FORMULA, broadcasts
from opriskest.distributions._counts import CountLaw, CountTable
from opriskest.distributions._spelling import Spelling


@broadcasts(*EVERY_FORMULA)
@dataclass(frozen=True)
class Poisson(CountLaw):
    r"""The Poisson law, :math:`P(N = k) = e^{-\lambda} \lambda^k / k!`.

    Parameters
    ----------
    rate : float
        The expected count, :math:`\lambda`.
    """

    rate: float

    spellings = Spelling("pois", "lambda"), Spelling("", "mu")

    def __post_init__(self) -> None:
        self._check("rate", lower=0, closed="[")

    @property
    def overdispersion(self) -> float:
        return 0.0

    def _frozen(self) -> CountTable:
        from scipy import stats

        return stats.poisson(self.rate)

    def log_pgf(self, gap: Array) -> Array:
        return -self.rate * gap

    def scaled(self, periods: float, share: float) -> "Poisson":
        return Poisson(self.rate * periods * share)
