"""A count that varies between years as well as within them."""

import dataclasses
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from opriskest._checks import choice, floats
from opriskest._typing import Array, Floats, Seed, Size, Values
from opriskest.distributions._arrays import broadcasts
from opriskest.distributions._counts import CountLaw, CountTable
from opriskest.distributions._factors import FACTORS
from opriskest.distributions._negative_binomial import NegativeBinomial
from opriskest.distributions._poisson import Poisson
from opriskest.numerics import generator


@broadcasts()
@dataclass(frozen=True)
class MixedPoisson(CountLaw):
    r"""A Poisson count whose rate is multiplied by a factor that lasts a year.

    The count is Poisson given :math:`\lambda Z`, where Z has mean 1 and, for a year or less,
    variance :math:`(1 + v)(1 + d) - 1`. Over several periods d averages out, as the negative
    binomial's does, but v does so only over several years.

    Parameters
    ----------
    rate : float
        The expected count, :math:`\lambda`.
    dispersion : float
        The d of the count given its years' factors.
    year_variance : float
        The variance v of one year's factor.
    years : float
        The length of time that the count covers, from the start of a year.
    factor : {"gamma", "inverse-gaussian"}
        The law of Z. The first makes the count negative binomial; the second has a longer tail,
        close to that of a lognormal factor.

    References
    ----------
    Willmot (1987), The Poisson-inverse Gaussian distribution as an alternative to the negative
    binomial.

    Examples
    --------
    >>> import opriskest as ore
    >>> month = ore.distributions.MixedPoisson(10, 0.0, 0.25, years=1 / 12)
    >>> round(month.over(12).variance())  # 120 + 0.25 * 120**2
    3720
    """

    rate: float
    dispersion: float
    year_variance: float
    years: float = 1.0
    factor: str = "gamma"

    def __post_init__(self) -> None:
        for name in ("rate", "dispersion", "year_variance"):
            self._check(name, lower=0, closed="[")
        self._check("years", lower=0)
        choice(self.factor, "factor", FACTORS)

    @property
    def factor_variance(self) -> float:
        """The variance of the mean of the years' factors over the time covered.

        :meta private:
        """
        whole, rest = divmod(self.years, 1.0)
        return self.year_variance * (whole + rest**2) / self.years**2

    @property
    def overdispersion(self) -> float:
        return self.factor_variance + (1 + self.factor_variance) * self.dispersion

    def log_pgf(self, gap: Array) -> Array:
        variance, s = self.overdispersion, self.rate * gap
        return FACTORS[self.factor].log_laplace(s, variance) if variance else -s

    def scaled(self, periods: float, share: float) -> "MixedPoisson":
        return dataclasses.replace(
            self,
            rate=self.rate * periods * share,
            dispersion=self.dispersion / periods,
            years=self.years * periods,
        )

    def logpmf(self, k: ArrayLike) -> Values:
        poisson = Poisson(self.rate).logpmf(k)
        counts = np.where(np.isfinite(poisson), floats(k, "k"), 0.0).ravel()
        ratios = FACTORS[self.factor].log_ratio(counts, *np.array([self.rate, self.overdispersion]))
        return poisson + ratios[0].reshape(np.shape(poisson))

    def rvs(self, size: Size = None, rng: Seed = None) -> Array:
        source, variance = generator(rng), self.overdispersion
        mixing = FACTORS[self.factor].draw(variance, size, source) if variance else 1.0
        return np.asarray(source.poisson(self.rate * mixing, size))[()]

    def _frozen(self) -> CountTable:
        if self.factor == "gamma" or not self.overdispersion:
            return NegativeBinomial(self.rate, self.overdispersion)._frozen()
        return self._table

    @cached_property
    def _table(self) -> "_Summed":
        return _Summed(self)


class _Summed:
    """A law's distribution function from its probabilities, each tail summed from its own end."""

    def __init__(self, law: MixedPoisson) -> None:
        # Past the last count the tail is below 1e-20: it falls by e in each ``decay`` counts.
        decay = 1 + 2 * law.overdispersion * law.rate
        counts = np.arange(law.rate + 10 * np.sqrt(law.variance()) + 46 * decay)
        chunks = np.array_split(counts, len(counts) // 2**12 + 1)
        pmf, self.logpmf = np.concatenate([law.pmf(chunk) for chunk in chunks]), law.logpmf
        self._below = np.minimum(np.cumsum(np.append(0.0, pmf)), 1.0)
        self._above = np.minimum(np.cumsum(np.append(pmf, 0.0)[::-1])[::-1], 1.0)

    def _after(self, k: ArrayLike, sums: Floats) -> Values:
        return np.interp(np.floor(floats(k, "k")) + 1, np.arange(len(sums)), sums)

    def cdf(self, k: ArrayLike, /) -> Values:
        return self._after(k, self._below)

    def sf(self, k: ArrayLike, /) -> Values:
        return self._after(k, self._above)

    def ppf(self, p: ArrayLike, /) -> Values:
        levels = floats(p, "p")
        counts = np.where(levels < 1, np.searchsorted(-self._above[1:], levels - 1), np.inf)
        return np.where((levels >= 0) & (levels <= 1), counts, np.nan)[()]
