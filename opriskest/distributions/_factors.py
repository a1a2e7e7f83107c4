"""Laws of a random factor Z of mean 1 that multiplies a Poisson rate."""

from abc import ABC, abstractmethod

import numpy as np
from scipy import special

from opriskest._typing import Floats, Size
from opriskest.distributions import nb2
from opriskest.numerics import log1p

# Standard deviations around the mode of log Z; the trapezoid rule on them is exact to rounding.
_STEP = 0.25
_NODES = np.arange(-70, 36) * _STEP
# Below this variance the two laws give the same counts, to first order and so to rounding.
_NEGLIGIBLE = 1e-10


class Factor(ABC):
    """A family with one parameter, the variance, which the mean of independent factors keeps."""

    @abstractmethod
    def log_laplace(self, s: Floats, variance: float) -> Floats:
        """Return log E[exp(-s Z)] for complex s and a positive variance."""

    @abstractmethod
    def log_ratio(
        self, counts: Floats, mean: Floats, variance: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """Return the log of a count's probability over Poisson's.

        Its derivatives in the log of the mean and in the variance follow.
        """

    @abstractmethod
    def draw(self, variance: float | Floats, size: Size, rng: np.random.Generator) -> Floats:
        """Draw factors of positive variance."""

    @abstractmethod
    def log_quantiles(self, scores: Floats, variance: float) -> Floats:
        """Return log Z at the levels of standard normal scores, for a positive variance."""


class _Gamma(Factor):
    def log_laplace(self, s: Floats, variance: float) -> Floats:
        return log1p(variance * s) * (-1 / variance)

    def log_ratio(
        self, counts: Floats, mean: Floats, variance: Floats
    ) -> tuple[Floats, Floats, Floats]:
        odds = variance * mean
        return (
            nb2.log_ratio(counts, mean, variance),
            (mean - counts) * odds / (1 + odds),
            nb2.dispersion_score(counts, mean, variance),
        )

    def draw(self, variance: float | Floats, size: Size, rng: np.random.Generator) -> Floats:
        return np.asarray(rng.gamma(1 / variance, variance, size))

    def log_quantiles(self, scores: Floats, variance: float) -> Floats:
        quantiles = special.gammainccinv(1 / variance, special.ndtr(-scores))
        return np.log(np.maximum(variance * quantiles, 1e-300))


class _InverseGaussian(Factor):
    """U = log Z has the density exp(-u / 2 - (cosh(u) - 1) / variance) / sqrt(2 pi variance)."""

    def log_laplace(self, s: Floats, variance: float) -> Floats:
        return -2 * s / (1 + np.sqrt(1 + 2 * variance * s))

    def log_ratio(
        self, counts: Floats, mean: Floats, variance: Floats
    ) -> tuple[Floats, Floats, Floats]:
        if np.max(variance) < _NEGLIGIBLE:
            return FACTORS["gamma"].log_ratio(counts, mean, variance)
        v = np.maximum(variance, _NEGLIGIBLE)
        tilt, stretch = v * (counts - 0.5), 1 + 2 * v * mean
        root = np.sqrt(tilt**2 + stretch)
        width = np.sqrt(v / root)
        u = np.log((tilt + root) / stretch) + width * _NODES[:, None]
        growth, bend = np.expm1(u), 2 * np.sinh(u / 2) ** 2 / v
        logs = (counts - 0.5) * u - mean * growth - bend
        top = logs.max(axis=0)
        weights = np.exp(logs - top)
        total = weights.sum(axis=0)
        return (
            top + np.log(total * _STEP / np.sqrt(2 * np.pi * root)),
            -mean * (weights * growth).sum(axis=0) / total,
            (weights * (bend - 0.5)).sum(axis=0) / (total * v),
        )

    def draw(self, variance: float | Floats, size: Size, rng: np.random.Generator) -> Floats:
        return np.asarray(rng.wald(1.0, 1 / variance, size))

    def log_quantiles(self, scores: Floats, variance: float) -> Floats:
        half = np.linspace(-7, 9, 400) * np.sqrt(variance) / 2  # sinh(u / 2)
        u = 2 * np.arcsinh(half)
        near, far = (2 * side / np.sqrt(variance) for side in (half, np.cosh(u / 2)))
        tail = special.ndtr(-near) - np.exp(2 / variance + special.log_ndtr(-far))
        return np.interp(scores, -special.ndtri(tail), u)


FACTORS: dict[str, Factor] = {"gamma": _Gamma(), "inverse-gaussian": _InverseGaussian()}
