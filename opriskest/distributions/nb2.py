"""The negative binomial log-likelihood, written to stay accurate as the dispersion vanishes.

A dispersion is one number, or one for each count.
"""

import math
from collections.abc import Callable
from typing import TypeVar

import numpy as np
from scipy import special

from opriskest._typing import Floats

Number = TypeVar("Number", float, Floats)

# From this size (1 / dispersion) on, Stirling's series is exact to rounding, while a
# difference of log-gammas is not.
_LARGE_SIZE = 200.0


def log_ratio(counts: Floats, mean: Floats, dispersion: float | Floats) -> Floats:
    """Return the log of the negative binomial probability over the Poisson probability."""
    odds = dispersion * mean
    return rising(counts, dispersion) - counts * np.log1p(odds) + odds * mean * log1p_gap(odds)


def dispersion_score(counts: Floats, mean: Floats, dispersion: float | Floats) -> Floats:
    """Return the derivative of `log_ratio` in the dispersion."""
    odds = dispersion * mean
    rest = mean * (mean - counts) / (1 + odds) - mean**2 * log1p_gap(odds)
    return rising_slope(counts, dispersion) + rest


def rising(k: Floats, dispersion: float | Floats) -> Floats:
    """Return the sum of log(1 + i * dispersion) over i from 0 to k - 1."""

    def exact(d: Floats) -> Floats:
        return special.gammaln(k + 1 / d) - special.gammaln(1 / d) + k * np.log(d)

    def series(d: Floats) -> Floats:
        w = 1 / (1 + d * k)
        small = d * (w - 1) / 12 - d**3 * (w**3 - 1) / 360
        return (k - 0.5) * np.log1p(d * k) - d * k**2 * log1p_gap(d * k) + small

    return _by_size(np.asarray(dispersion), exact, series)


def rising_slope(k: Floats, dispersion: float | Floats) -> Floats:
    """Return the derivative of `rising` in the dispersion."""

    def exact(d: Floats) -> Floats:
        return (k - (special.digamma(k + 1 / d) - special.digamma(1 / d)) / d) / d

    def series(d: Floats) -> Floats:
        w = 1 / (1 + d * k)
        return k**2 * log1p_gap(d * k) - k * w / 2 + (w**2 - 1) / 12 - d**2 * (w**4 - 1) / 120

    return _by_size(np.asarray(dispersion), exact, series)


def _by_size(
    d: Floats, exact: Callable[[Floats], Floats], series: Callable[[Floats], Floats]
) -> Floats:
    wide = d * _LARGE_SIZE > 1
    if wide.all():
        return exact(d)
    return np.where(wide, exact(np.where(wide, d, 1.0)), series(d)) if wide.any() else series(d)


def log1p_gap(x: Number) -> Number:
    """Return (x - log(1 + x)) / x**2, which is 1/2 at zero."""
    small = abs(x) < 1e-3
    series = 1 / 2 - x * (1 / 3 - x * (1 / 4 - x * (1 / 5 - x / 6)))
    if isinstance(x, float):
        return series if small else (x - math.log1p(x)) / x**2
    safe = np.where(small, 1.0, x)
    return np.where(small, series, (safe - np.log1p(safe)) / safe**2)
