"""The year factors of a fitted model, and how uncertain they are."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from opriskest._saveable import Saveable, State
from opriskest._typing import Bools, Floats, Ints
from opriskest.frequency import Scatter

# With so large a variance nearly every year is empty, and a larger one lowers the VaR.
_LARGEST_VARIANCE = 25.0
# The share of a variance's degrees of freedom that is left when the factor's law is not known.
_KNOWN = 0.75


class YearDraw(NamedTuple):
    """A factor's law and, by cell, its variance, its loading and the change in the log rate."""

    factor: str
    variances: Floats
    loadings: Floats
    shifts: Floats


class YearEffects(Saveable):
    """How the rates of the cells whose frequency was fitted move from year to year.

    Attributes
    ----------
    kind : {"common", "separate", "none"}
    factor : {"gamma", "inverse-gaussian"}
        The law of the factors.
    correlation : float
        Between the normal scores of any two cells' factors.
    table : DataFrame
        By cell: the ``variance`` of its factor, the ``ratio`` of its scatter between years to
        that within them, and the ``pvalue`` of that ratio.
    factors : DataFrame
        The best linear prediction of each past year's factor, years by cells.
    """

    def __init__(
        self,
        cells: list[str],
        labels: list[str],
        counts: Floats,
        means: Floats,
        years: Ints,
        spent: Ints,
        laws: dict[str, Floats],
        weights: dict[str, float],
        allowed: Bools,
        correlation: float,
    ) -> None:
        self.cells, self.correlation = cells, float(correlation)
        # Each law of the factor with its variances, and its weight given the data.
        self._labels, self._laws, self._weights = labels, laws, weights
        self.factor = max(weights, key=weights.__getitem__)
        self.variances = variances = laws[self.factor]
        # The cells in which the model would have taken a factor, had the data shown one.
        self._allowed = np.asarray(allowed, dtype=bool)
        self.scatter = Scatter(counts, means, years.astype(int), spent.astype(int))
        self.kind = "common" if correlation else "separate" if variances.any() else "none"

    def __repr__(self) -> str:
        return f"<YearEffects: {self.kind}, in {np.count_nonzero(self.variances)} cell(s)>"

    def saved_state(self) -> State:
        return {
            "cells": self.cells,
            "labels": self._labels,
            **{name: getattr(self.scatter, name) for name in ("counts", "means", "years", "spent")},
            "laws": self._laws,
            "weights": self._weights,
            "allowed": self._allowed.tolist(),
            "correlation": self.correlation,
        }

    @property
    def table(self) -> pd.DataFrame:
        """Each cell's variance, and the evidence for it."""
        scatter = self.scatter
        columns = {"variance": self.variances, "ratio": scatter.ratios, "pvalue": scatter.pvalues}
        return pd.DataFrame(columns, pd.Index(self.cells, name="cell"), copy=True)

    @property
    def factors(self) -> pd.DataFrame:
        """The factor of each past year, which is labelled by its first period."""
        scatter, roots = self.scatter, np.sqrt(self.variances)
        prior = self.correlation * np.outer(roots, roots)
        np.fill_diagonal(prior, self.variances)
        noise = scatter.within.diagonal() / scatter.year_means
        excess = scatter.year_counts / scatter.year_means - 1
        spreads = prior + noise[:, :, None] * np.eye(len(roots))
        factors = 1 + np.linalg.solve(spreads, excess[:, :, None])[:, :, 0] @ prior
        labels = pd.Index(self._labels, name="year"), pd.Index(self.cells, name="cell")
        return pd.DataFrame(np.maximum(factors, 0.01), *labels)

    def count_scores(self, rows: int, rng: np.random.Generator) -> Floats:
        """Draw normal scores, rows by cells, that are correlated as the yearly counts are.

        :meta private:
        """
        return _scores(self._count_loadings(self.variances, self.correlation), rows, rng)

    def draw(self, rng: np.random.Generator, correlated: bool) -> YearDraw:
        """Draw parameters that could have given the yearly counts.

        A variance from a dozen years is too skewed for a percentile bootstrap, so each is divided
        by a chi-squared variable over its degrees of freedom, as in its exact interval. The law is
        drawn by its weight. Unless ``correlated``, the correlation is kept.

        :meta private:
        """
        factor = str(rng.choice(list(self._weights), p=list(self._weights.values())))
        scatter, variances, correlation = self.scatter, self._laws[factor].copy(), self.correlation
        df, has_factor = int(scatter.df.min()), self.variances > 0
        if has_factor.any():
            variances[has_factor], drawn = self._draw_factors(
                variances[has_factor], max(round(_KNOWN * df), 1), rng
            )
            correlation = drawn if correlated else correlation
        if self._unseen is not None:
            # Factors too weak to be seen could multiply these cells' variances by this.
            cells, ratio = self._unseen
            excess = max(ratio * df / rng.chisquare(df) - 1, 0.0)
            variances[cells] = excess * self._noise[cells]
        variances = np.minimum(variances, _LARGEST_VARIANCE)
        # The noise of the other cells' rates comes from resampling their periods.
        spread = np.sqrt((variances + has_factor * self._noise) * self._leverage)
        scores = _scores(has_factor * self._count_loadings(variances, correlation), 1, rng)[0]
        return YearDraw(factor, variances, has_factor * np.sqrt(correlation), spread * scores)

    def _draw_factors(
        self, fitted: Floats, df: int, rng: np.random.Generator
    ) -> tuple[Floats, float]:
        """Return variances and a correlation for the cells that have a factor."""
        cells = self.variances > 0
        size, noise = self.scatter.size[cells], self._noise[cells]
        spreads = size * np.sqrt(fitted + noise)
        residuals, weights = self.count_scores(df, rng)[:, cells], spreads**2
        luck = np.mean(residuals**2, axis=0)
        # Dividing each cell by its own luck would inflate their sum.
        inflation = np.average(luck, weights=weights) * np.average(1 / luck, weights=weights)
        variances = np.maximum((fitted + noise) / (luck * inflation) - noise, 0.0)
        pairs = _between_pairs(size * np.sqrt(variances))
        if pairs <= 0:
            return variances, self.correlation
        shared = self._seen_correlation * _between_pairs(size * np.sqrt(fitted))
        loadings = self._count_loadings(self.variances, self.correlation)[cells]
        expected = weights.sum() + _between_pairs(spreads * loadings)
        total = (weights.sum() + shared) * expected / np.mean((residuals @ spreads) ** 2)
        return variances, float(np.clip((total - size**2 @ (variances + noise)) / pairs, 0, 1))

    @cached_property
    def _seen_correlation(self) -> float:
        cells = np.flatnonzero(self.variances)
        return self.correlation or mean_correlation(self.scatter.of(cells), self.variances[cells])

    @cached_property
    def _unseen(self) -> tuple[Ints, float] | None:
        """The cells that might have a factor, and the ratio of their sum."""
        cells = np.flatnonzero(self._allowed & (self.variances == 0))
        return (cells, float(self.scatter.of(cells).pooled().ratios[0])) if len(cells) else None

    @cached_property
    def _noise(self) -> Floats:
        """The relative variance of a year's count given its factor."""
        return self.scatter.within.diagonal() / self.scatter.size

    @cached_property
    def _leverage(self) -> Floats:
        """The variance of next year's fitted mean over that of a year's count."""
        years = max(effective_years(self.scatter), 2.0)
        return (1 + (self.scatter.spent > 1) * 3 * (years + 1) / (years - 1)) / years

    def _count_loadings(self, variances: Floats, correlation: float) -> Floats:
        return np.sqrt(correlation * variances / (variances + self._noise))


def effective_years(scatter: Scatter) -> float:
    """Return the number of years, with part years counting for less."""
    periods = np.bincount(scatter.years)
    return float(periods.sum() ** 2 / (periods @ periods))


def common_variance(scatter: Scatter) -> float:
    """Return the mean covariance of two cells' factors, weighted by their counts."""
    weights = np.outer(scatter.size, scatter.size) * (1 - np.eye(len(scatter.size)))
    return float(np.average(scatter.covariance, weights=weights))


def mean_correlation(scatter: Scatter, variances: Sequence[float] | Floats) -> float:
    """Return the correlation at which factors of these variances give the covariances seen."""
    scale = _between_pairs(scatter.size * np.sqrt(np.maximum(variances, 0)))
    return common_variance(scatter) * _between_pairs(scatter.size) / scale if scale > 0 else 0.0


def _between_pairs(values: Floats) -> float:
    """Return the sum of the products of two different entries."""
    return float(values.sum() ** 2 - values @ values) if len(values) > 1 else 0.0


def _scores(loadings: Floats, rows: int, rng: np.random.Generator) -> Floats:
    common, own = rng.standard_normal((rows, 1)), rng.standard_normal((rows, len(loadings)))
    return loadings * common + np.sqrt(1 - loadings**2) * own
