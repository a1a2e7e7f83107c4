"""The negative binomial log-likelihood, written to stay accurate as the dispersion vanishes."""

import numpy as np
from scipy import special

from opriskest._typing import Floats

# From this size (1 / dispersion) on, Stirling's series is exact to rounding, while a
# difference of log-gammas is not.
_LARGE_SIZE = 200.0


def log_ratio(counts: Floats, mean: Floats, dispersion: float) -> Floats:
    """Return the log of the negative binomial probability over the Poisson probability."""
    d, k = dispersion, counts
    if d * _LARGE_SIZE > 1:
        rising = special.gammaln(k + 1 / d) - special.gammaln(1 / d) + k * np.log(d)
    else:
        w = 1 / (1 + d * k)
        series = d * (w - 1) / 12 - d**3 * (w**3 - 1) / 360
        rising = (k - 0.5) * np.log1p(d * k) - d * k**2 * _log1p_gap(d * k) + series
    return rising - k * np.log1p(d * mean) + d * mean**2 * _log1p_gap(d * mean)


def dispersion_score(counts: Floats, mean: Floats, dispersion: float) -> Floats:
    """Return the derivative of `log_ratio` in the dispersion."""
    d, k = dispersion, counts
    if d * _LARGE_SIZE > 1:
        rising = (k - (special.digamma(k + 1 / d) - special.digamma(1 / d)) / d) / d
    else:
        w = 1 / (1 + d * k)
        rising = k**2 * _log1p_gap(d * k) - k * w / 2 + (w**2 - 1) / 12 - d**2 * (w**4 - 1) / 120
    return rising + mean * (mean - k) / (1 + d * mean) - mean**2 * _log1p_gap(d * mean)


def _log1p_gap(x: Floats) -> Floats:
    """Return (x - log(1 + x)) / x**2, which is 1/2 at zero."""
    small = np.abs(x) < 1e-3
    safe = np.where(small, 1.0, x)
    series = 1 / 2 - x * (1 / 3 - x * (1 / 4 - x * (1 / 5 - x / 6)))
    return np.where(small, series, (safe - np.log1p(safe)) / safe**2)
