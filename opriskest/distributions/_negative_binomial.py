"""The negative binomial law."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from opriskest._typing import Array, Values
from opriskest.distributions import nb2
from opriskest.distributions._arrays import broadcasts
from opriskest.distributions._counts import CountLaw, CountTable
from opriskest.distributions._factors import FACTORS
from opriskest.distributions._poisson import Poisson
from opriskest.distributions._spelling import Spelling


@broadcasts("density")
@dataclass(frozen=True)
class NegativeBinomial(CountLaw):
    r"""A Poisson count whose mean is gamma distributed.

    .. math:: E[z^N] = (1 + d \lambda (1 - z))^{-1/d}

    Parameters
    ----------
    rate : float
        The expected count, :math:`\lambda`.
    dispersion : float
        The d in variance = rate + d * rate**2; zero is the Poisson law. R's ``size`` is 1 / d.

    References
    ----------
    Cameron and Trivedi (1986), the NB2 model.
    """

    rate: float
    dispersion: float

    spellings = (
        Spelling("nbinom negbin", "size mu", lambda size, mu: (mu, 1 / size)),
        *(
            Spelling("", form, lambda size, p: (size * (1 - p) / p, 1 / size))
            for form in ("size prob", "n p")
        ),
        Spelling("", "r p", ambiguous="p may be of a success or a failure; give size and mu"),
    )

    def __post_init__(self) -> None:
        self._check("rate", lower=0, closed="[")
        self._check("dispersion", lower=0, closed="[")

    @property
    def overdispersion(self) -> float:
        return self.dispersion

    def logpmf(self, k: ArrayLike) -> Values:
        """Return log P(N = k), which stays accurate as the dispersion vanishes.

        Parameters
        ----------
        k : int or array_like
            Counts.

        Returns
        -------
        float or ndarray
            In the shape of the argument.
        """
        poisson = Poisson(self.rate).logpmf(k)
        counts = np.where(np.isfinite(poisson), k, 0.0)
        return poisson + nb2.log_ratio(counts, np.asarray(self.rate), self.dispersion)

    def _frozen(self) -> CountTable:
        from scipy import stats

        # SciPy takes 1 / (1 + d * rate), whose rounding would outweigh so small a dispersion.
        if self.dispersion * self.rate < 1e-8:
            return Poisson(self.rate)._frozen()
        return stats.nbinom(1 / self.dispersion, 1 / (1 + self.dispersion * self.rate))

    def log_pgf(self, gap: Array) -> Array:
        if self.dispersion == 0:
            return -self.rate * gap
        return FACTORS["gamma"].log_laplace(self.rate * gap, self.dispersion)

    def scaled(self, periods: float, share: float) -> "NegativeBinomial":
        return NegativeBinomial(self.rate * periods * share, self.dispersion / periods)
