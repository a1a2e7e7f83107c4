"""Goodness of fit for counts by period and for event times."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from opriskest._typing import Floats
from opriskest.base import Estimate
from opriskest.diagnostics._battery import Battery
from opriskest.frequency import CountModel, NonHomogeneousPoisson, NonHomogeneousPoissonResults

_LEVELS = (np.arange(200) + 0.5) / 200


def count_cdf(k: Floats, mean: Floats, dispersion: Floats) -> Floats:
    """Return P(N <= k) for Poisson or negative binomial counts, each with its own law."""
    size, odds = np.maximum(k, 0) + 1, dispersion * mean
    if np.max(odds) < 1e-10:
        below = special.gammaincc(size, mean)
    else:
        below = special.betaincc(size, 1 / dispersion, odds / (1 + odds))
    return np.where(k < 0, 0.0, below)


class CountBattery(Battery):
    """Distances from uniform of the mean probability transform (Czado, Gneiting and Held 2009)."""

    names = ("Kolmogorov-Smirnov", "Cramer-von Mises", "dispersion", "serial correlation")
    decisive = "Cramer-von Mises"
    notes = (
        "The dispersion is the variance of the Pearson residuals, and the serial correlation "
        "their absolute correlation at lag 1, which a trend or a season raises.",
    )

    def statistics(self, model: CountModel, estimate: Estimate, rng: np.random.Generator) -> Floats:
        counts, n = model.endog, model.nobs
        if not counts.any():
            return np.zeros(4)
        mean, dispersion = model.period_moments(estimate.params)
        low, high = (count_cdf(k, mean, dispersion)[:, None] for k in (counts - 1, counts))
        spread = np.clip((_LEVELS - low) / np.maximum(high - low, 1e-300), 0, 1)
        gaps = spread.mean(axis=0) - _LEVELS
        residuals = (counts - mean) / np.sqrt(mean * (1 + dispersion * mean))
        squares = residuals @ residuals
        serial = abs(residuals[1:] @ residuals[:-1]) / squares if squares > 1e-12 else 0.0
        distances = math.sqrt(n) * np.abs(gaps).max(), n * np.mean(gaps**2)
        return np.array([*distances, squares / max(n - 1, 1), serial])


class ProcessBattery(Battery):
    """Distances between the observed and the expected cumulative count, and local scatter."""

    names = ("Kolmogorov-Smirnov", "Cramer-von Mises", "dispersion")
    decisive = "Cramer-von Mises"
    notes = ("The dispersion is the mean squared Pearson residual over stretches of the window.",)

    def __init__(self, results: NonHomogeneousPoissonResults) -> None:
        super().__init__(results)
        self._fine = self.model.stretches(400)
        self._coarse = self.model.stretches(int(np.clip(self.model.nobs // 5, 4, 40)))

    def statistics(
        self, model: NonHomogeneousPoisson, estimate: Estimate, rng: np.random.Generator
    ) -> Floats:
        n = model.nobs
        if not n:
            return np.zeros(3)
        observed, expected = binned(model, estimate.params, self._fine)
        gaps = np.cumsum(observed - expected) / n
        distances = math.sqrt(n) * np.abs(gaps).max(), expected @ gaps**2
        observed, expected = binned(model, estimate.params, self._coarse)
        return np.array([*distances, np.mean((observed - expected) ** 2 / expected.clip(min=0.5))])


def binned(model: NonHomogeneousPoisson, params: ArrayLike, edges: Floats) -> tuple[Floats, Floats]:
    """Return a process's observed and expected counts between edges."""
    observed = np.histogram(model.endog, edges)[0].astype(float)
    return observed, model.mean_count(params, edges[:-1], edges[1:])
