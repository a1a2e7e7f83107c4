"""Synthetic histories whose counts have a known law, and their true VaR."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd
from scipy import stats

import opriskest as ore
from opriskest import copulas, distributions as laws
from opriskest._typing import Array, Floats, Ints

LEVEL = 0.999

_POOL = 2**15
# Half of each cell's losses come from shocks, each of which strikes a cell with this chance.
_STRIKE = 0.5
_CORRELATION, _DFS = 0.3, {"t": 4, "gaussian": np.inf}


@dataclass(frozen=True)
class History:
    """Cells of one ``rate`` a year, whose losses are Lognormal(10, ``sigma``).

    The first ``struck`` cells have a year factor of the given law and variance: one for all if it
    is ``common``. ``clusters`` is the variance of a gamma factor on each month of each cell, and
    the rate grows by ``trend`` a year up to the year after the window. A ``link`` of "t" or
    "gaussian" joins the monthly totals by that copula, and one of "shocks" has events that strike
    several cells.
    """

    cells: int
    rate: float
    years: int
    sigma: float = 0.5
    factor: str = "gamma"
    variance: float = 0.0
    struck: int | None = None
    common: bool = False
    clusters: float = 0.0
    trend: float = 0.0
    link: str = ""

    @property
    def severity(self) -> laws.Lognormal:
        """The law of a loss."""
        return laws.Lognormal(10, self.sigma)

    def losses(self, rng: np.random.Generator) -> ore.LossData:
        """Draw the history."""
        months = pd.period_range("2005-01", periods=12 * self.years, freq="M")
        counts, amounts = self._joined(rng) if self.link in _DFS else (self._counts(rng), None)
        cell, month = np.divmod(np.repeat(np.arange(counts.size), counts.T.ravel()), len(months))
        days = pd.to_timedelta(rng.integers(28, size=len(month)), "D")
        frame = {
            "date": months.start_time[month] + days,
            "cell": np.array([f"cell {number:02}" for number in range(self.cells)])[cell],
            "amount": self.severity.rvs(len(month), rng) if amounts is None else amounts,
        }
        return ore.read_losses(pd.DataFrame(frame), 0, window=(str(months[0]), str(months[-1])))

    def _counts(self, rng: np.random.Generator) -> Ints:
        rates = np.outer(self._monthly(np.arange(-12 * self.years, 0)), np.ones(self.cells))
        if self.variance:
            shape = self.years, 1 if self.common else self._struck
            rates[:, : self._struck] *= np.repeat(self._factor.rvs(shape, rng), 12, axis=0)
        if self.clusters:
            rates *= rng.gamma(1 / self.clusters, self.clusters, rates.shape)
        if self.link != "shocks":
            return rng.poisson(rates)
        shocks = rng.poisson(rates[:, :1] / 2 / _STRIKE)
        return rng.poisson(rates / 2) + rng.binomial(shocks, _STRIKE, rates.shape)

    def _joined(self, rng: np.random.Generator) -> tuple[Ints, Floats]:
        """Take each cell's months from a large pool, at the ranks that the copula draws."""
        counts = rng.poisson(self.rate / 12, _POOL)
        amounts, ends = self.severity.rvs(counts.sum(), rng), np.cumsum(counts)
        order = np.argsort(np.bincount(np.repeat(np.arange(_POOL), counts), amounts, _POOL))
        scale = _CORRELATION + (1 - _CORRELATION) * np.eye(self.cells)
        latent = stats.multivariate_t(shape=scale, df=_DFS[self.link]).rvs(12 * self.years, rng)
        months = order[(_POOL * stats.t.cdf(latent, _DFS[self.link])).astype(int)]
        taken = [amounts[ends[month] - counts[month] : ends[month]] for month in months.T.ravel()]
        return counts[months], np.concatenate(taken)

    def _monthly(self, months: Ints) -> Floats:
        growth = np.exp(self.trend * (months + 0.5) / 12)
        return self.rate * growth / np.exp(self.trend * (np.arange(12) + 0.5) / 12).sum()

    @property
    def _struck(self) -> int:
        return self.cells if self.struck is None else self.struck

    @property
    def _factor(self) -> "stats.distributions.rv_frozen":
        if self.factor == "gamma":
            return stats.gamma(1 / self.variance, scale=self.variance)
        return stats.lognorm(np.sqrt(np.log1p(self.variance)), scale=(1 + self.variance) ** -0.5)

    def pgf(self, z: Array) -> Array:
        """Return the generating function of the next year's count over all cells."""
        if self.link == "shocks":
            struck = (1 - _STRIKE * (1 - z)) ** self.cells
            return np.exp(self.rate / 2 * (self.cells * (z - 1) + (struck - 1) / _STRIKE))

        def given(factor: float, cells: int) -> Array:
            if not self.clusters:
                return np.exp(cells * factor * self.rate * (z - 1))
            odds = self.clusters * factor * self.rate / 12
            return np.exp(-12 * cells / self.clusters * np.log(1 + odds * (1 - z)))

        if not self.variance:
            return given(1.0, self.cells)
        scores = np.linspace(-5, 5.5, 600)
        weights = stats.norm.pdf(scores) / stats.norm.pdf(scores).sum()
        sharing = self._struck if self.common else 1
        pairs = zip(weights, self._factor.isf(stats.norm.sf(scores)), strict=True)
        mixed = sum(weight * given(factor, sharing) for weight, factor in pairs)
        return mixed ** (self._struck // sharing) * given(1.0, self.cells - self._struck)


@cache
def true_value_at_risk(history: History) -> float:
    """Return the VaR of the year after the window."""
    if history.link in _DFS:
        scale = _CORRELATION + (1 - _CORRELATION) * np.eye(history.cells)
        df = _DFS[history.link]
        joined = copulas.StudentT(scale, df) if df < np.inf else copulas.Gaussian(scale)
        months = copulas.Repeated(joined, 12)
        month = ore.Compound(laws.Poisson(history.rate / 12), history.severity)
        portfolio = ore.Portfolio(dict.fromkeys(range(months.dim), month), months)
        return float(portfolio.capital(LEVEL, 2**19, rng=0).value_at_risk.iloc[0])
    mean = history.cells * history.rate * history.severity.mean()
    rough = _by_fft(history.pgf, history.sigma, mean * (6 + 100 / np.sqrt(history.rate)), 2**14)
    return _by_fft(history.pgf, history.sigma, 4 * rough, 2**15)


def _by_fft(pgf: Callable[[Array], Array], sigma: float, top: float, size: int) -> float:
    """Return the VaR from losses rounded to a lattice, with none of the package's code."""
    edges = top / size * (np.arange(size) + 0.5)
    masses = np.diff(stats.lognorm.cdf(edges, sigma, scale=np.exp(10)), prepend=0)
    return float(np.interp(LEVEL, np.fft.irfft(pgf(np.fft.rfft(masses))).cumsum(), edges))
