"""How much counts scatter between years and within them, by moments.

It is an analysis of variance on Pearson's scale, where Poisson counts give 1, so it assumes no law
for the factors or for the clusters.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from opriskest._typing import Floats, Ints
from opriskest.frequency._restriction import by_year


@dataclass(frozen=True, eq=False)
class Scatter:
    """Counts and their fitted means as periods by series, with the year of each period from 0.

    ``spent`` is, for each series, the number of coefficients fitted to its years: 1, or 2 with a
    trend.
    """

    counts: Floats
    means: Floats
    years: Ints
    spent: Ints

    @cached_property
    def year_counts(self) -> Floats:
        """The counts by year and series."""
        return by_year(self.counts, self.years)

    @cached_property
    def year_means(self) -> Floats:
        """The fitted means by year and series."""
        return by_year(self.means, self.years)

    @cached_property
    def df(self) -> Ints:
        """Each series' degrees of freedom between years."""
        return np.maximum(len(self.year_means) - self.spent, 1)

    @cached_property
    def size(self) -> Floats:
        """The count of a typical year: a year factor of variance v adds v times it to `between`."""
        total, others = self.year_means.sum(axis=0), len(self.year_means) - 1
        return (total - (self.year_means**2).sum(axis=0) / total) / others if others else total

    @cached_property
    def between(self) -> Floats:
        """The covariance matrix of the years' Pearson residuals."""
        residuals = (self.year_counts - self.year_means) / np.sqrt(self.year_means * self.df)
        return residuals.T @ residuals

    @cached_property
    def within(self) -> Floats:
        """What `between` would be without year factors; its diagonal is at least 1."""
        given_year = self.means * (self.year_counts / self.year_means)[self.years]
        residuals = (self.counts - given_year) / np.sqrt(self.means * max(self._within_df, 1))
        matrix = residuals.T @ residuals
        np.fill_diagonal(matrix, np.maximum(matrix.diagonal(), 1.0))
        return matrix

    @cached_property
    def covariance(self) -> Floats:
        """The moment estimate of the year factors' covariance matrix."""
        return (self.between - self.within) / np.sqrt(np.outer(self.size, self.size))

    @cached_property
    def ratios(self) -> Floats:
        """Each series' scatter between years over that within them."""
        return self.between.diagonal() / self.within.diagonal()

    @cached_property
    def pvalues(self) -> Floats:
        """Each series' p-value against having no year factor, by the F test."""
        if not self._within_df:
            return special.chdtrc(self.df, self.df * self.ratios)
        return special.fdtrc(self.df, self._within_df, self.ratios)

    def of(self, series: Ints) -> "Scatter":
        """Return the scatter of some of the series."""
        counts, means = self.counts[:, series], self.means[:, series]
        return Scatter(counts, means, self.years, self.spent[series])

    def pooled(self) -> "Scatter":
        """Return the scatter of the series' sum."""
        counts, means = (table.sum(axis=1, keepdims=True) for table in (self.counts, self.means))
        return Scatter(counts, means, self.years, self.spent.max(keepdims=True))

    def together_pvalue(self) -> float:
        """Return the p-value of the mean correlation between the series' years, against none.

        The mean of the whole correlation matrix is referred to the beta law with its first two
        moments, which for two series of normal residuals is exact.
        """
        dim, df = len(self.df), int(self.df.min())
        scales = np.sqrt(np.maximum(self.between.diagonal(), 1e-300))
        share = float(np.clip(np.mean(self.between / np.outer(scales, scales)), 0, 1))
        size = dim * df / 2 - 1
        return float(special.betaincc(size / dim, size - size / dim, share)) if size > 0 else 1.0

    def rate_test(self, statistic: float, df: int) -> tuple[float, float, int]:
        """Return the p-value of a Poisson likelihood ratio for the first series' intensity.

        The ratio is divided by the scatter that bears on it and referred to the F law (Wedderburn
        1974); that scatter and its degrees of freedom follow. A trend is judged against the scatter
        between years, if there are enough of them, and a season against that within years.
        """
        if self.spent[0] == 1:
            scatter, spare = self.within[0, 0], self._within_df - df
        elif self.tells_trend_from_years:
            scatter, spare = self.between[0, 0], self.df[0]
        else:
            scatter, spare = self.by_period(df + 1)
        pvalue = special.chdtrc(df, statistic)
        if spare > 0 and scatter > 0:
            pvalue = max(pvalue, special.fdtrc(df, spare, statistic / df / scatter))
        return float(pvalue), float(scatter), int(spare)

    def by_period(self, coefficients: int) -> tuple[float, int]:
        """Return the first series' mean squared Pearson residual, and its degrees of freedom."""
        counts, means, spare = self.counts[:, 0], self.means[:, 0], len(self.years) - coefficients
        return float(np.sum((counts - means) ** 2 / means) / max(spare, 1)), spare

    @property
    def tells_trend_from_years(self) -> bool:
        """Whether there are years enough to tell a trend from a run of good or bad ones."""
        return len(self.year_means) >= 4

    @property
    def _within_df(self) -> int:
        return len(self.years) - len(self.year_means)
