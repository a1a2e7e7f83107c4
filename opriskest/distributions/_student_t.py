"""Student's t law, written in 1 / df so that the normal limit is an ordinary point."""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import special

from opriskest._typing import Floats
from opriskest.distributions._law import Law
from opriskest.distributions._normal import LOG_ROOT_TWO_PI
from opriskest.numerics.chebyshev import Chebyshev

# Below this log probability, the incomplete beta function is close to underflow.
_DEEP = -600.0
# Mills' ratio is tabulated in 1 / (1 + x / _MILLS_TURN) and sqrt(1 + 8 eta).
_MILLS_TURN, _BY_SIZE, _BY_ROOT = 2.0, Chebyshev(29), Chebyshev(26)


def log_constant(eta: float, dim: int = 1) -> tuple[float, float]:
    """Return the log of the t density at its centre, and its derivative in eta = 1 / df."""
    half = dim / 2
    if eta * dim > 2e-3:
        a = 0.5 / eta
        value = math.lgamma(a + half) - math.lgamma(a) - half * math.log(a)
        slope = -2 * a * a * (special.digamma(a + half) - special.digamma(a) - half / a)
        return value - dim * LOG_ROOT_TWO_PI, float(slope)
    # Stirling's series, whose coefficients are Bernoulli polynomials at dim / 2.
    h, m = half, half * (half - 1)
    terms = (m, -2 * m * (h - 0.5) / 3, 2 * m * m / 3, -0.8 * m * (h - 0.5) * (m - 1 / 3))
    value = sum(term * eta ** (k + 1) for k, term in enumerate(terms))
    slope = sum((k + 1) * term * eta**k for k, term in enumerate(terms))
    return value - dim * LOG_ROOT_TWO_PI, slope


def log_kernel(square: Floats, eta: float, dim: int = 1) -> Floats:
    """Return the log of the t density, less its constant, at a squared distance."""
    return -0.5 * square if eta == 0 else -0.5 * (1 / eta + dim) * np.log1p(eta * square)


def log_kernel_slope(square: Floats, eta: float, dim: int = 1) -> Floats:
    """Return the derivative of `log_kernel` in eta."""
    y = eta * square
    ratio = square / (1 + y)
    excess = (np.log1p(y) - eta * ratio) / max(eta * eta, 1e-300)
    # That difference cancels as eta vanishes.
    if eta < 1e-3:
        small = np.minimum(y, 1e-3)
        series = square**2 * (0.5 - small * (2 / 3 - small * (0.75 - 0.8 * small)))
        excess = np.where(y < 1e-3, series, excess)
    return 0.5 * (excess - dim * ratio)


def t_logpdf(x: Floats, df: float) -> Floats:
    """Return the log density, without overflow at any finite point."""
    eta = 1 / df
    size = np.minimum(np.abs(x), 1e150) if eta else np.abs(x)
    value = log_constant(eta)[0] + log_kernel(size * size, eta)
    if eta and size.max(initial=0) == 1e150:
        value -= (df + 1) * np.log(np.maximum(np.abs(x) / 1e150, 1))
    return value


def t_logcdf(x: Floats, df: float) -> Floats:
    """Return log P(T <= x), to full relative accuracy in both tails."""
    if df > 1e15:
        return special.log_ndtr(x)
    tail = special.stdtr(df, -np.abs(x))
    value = np.where(x < 0, np.log(np.maximum(tail, 1e-300)), np.log1p(-tail))
    if not x.size or value.min() > -30:
        return value
    deep = (value < _DEEP) | (x < -1e150)
    if deep.any():
        value[deep] = _deep_log_tail(-np.maximum(x[deep], -1.7e308), df)
    return value


def t_tail_terms(x: Floats, eta: float) -> tuple[Floats, Floats, Floats]:
    """Return log P(T <= x) and its derivatives in x and in eta, for df of at least 1.

    The derivative in eta has no closed form, so all three come from a table of Mills' ratio, which
    is good to 1e-11 and quicker than one incomplete beta function.
    """
    size = np.abs(x)
    square, nearness = size * size, _MILLS_TURN / (_MILLS_TURN + size)
    powers = np.empty((len(_BY_SIZE.nodes), x.size))
    powers[0], powers[1] = 1.0, 2 * nearness.ravel() - 1
    for k in (1, 2, 4, 8, 16):
        higher = powers[k + 1 : 2 * k + 1]
        np.multiply(powers[1 : len(higher) + 1], powers[k], out=higher)
    root = math.sqrt(1 + 8 * eta)
    ratio, by_root = (_BY_ROOT.with_slope(root - 2) @ _mills_table() @ powers).reshape(2, *x.shape)
    constant, constant_slope = log_constant(eta)
    spread = 1 + eta * square
    mills, logpdf = ratio * nearness * spread, constant + log_kernel(square, eta)
    slope = constant_slope + log_kernel_slope(square, eta) + square / spread
    slope += by_root / ratio * (4 / root)
    density, below = np.exp(logpdf), x < 0
    tail = density * mills
    return (
        np.where(below, logpdf + np.log(mills), np.log1p(-tail)),
        np.where(below, 1 / mills, density / (1 - tail)),
        np.where(below, slope, slope * tail / (tail - 1)),
    )


@cache
def _mills_table() -> Floats:
    """Return Mills' ratio less its growth, as a polynomial for each node in sqrt(1 + 8 eta)."""
    nearness = np.maximum((_BY_SIZE.nodes + 1) / 2, 1e-30)
    size, rows = _MILLS_TURN / nearness - _MILLS_TURN, []
    near, far = size[size < 20], size[size >= 20]
    for eta in ((_BY_ROOT.nodes + 2) ** 2 - 1) / 8:
        mills = np.exp(t_logcdf(-near, df_of(eta)) - t_logpdf(near, df_of(eta)))
        rows.append(np.append(_mills_series(far, eta) / far, mills / (1 + eta * near**2)))
    powers = np.vander(_BY_SIZE.nodes, increasing=True)
    return np.linalg.solve(powers, (np.array(rows) / nearness).T).T


def _mills_series(x: Floats, eta: float) -> Floats:
    """Return Mills' ratio over (1 + eta x^2) / x, from its asymptotic series."""
    term = total = np.ones_like(x)
    for k in range(1, 9):
        term = -term / x / x * (2 * k - 1) / (1 + 2 * k * eta)
        total = total + term
    return total


def df_of(eta: float) -> float:
    """Return 1 / eta, which is infinite at zero."""
    return 1 / eta if eta > 1e-300 else math.inf


def _deep_log_tail(x: Floats, df: float) -> Floats:
    """Return log P(T > x) far out."""
    return t_logpdf(x, df) + np.log(x) + np.log((1 / df + 1 / x / x) * _mills_series(x, 1 / df))


@dataclass(frozen=True)
class StudentT(Law):
    """Student's t law, which is the normal law when ``df`` is infinite."""

    df: float

    def __post_init__(self) -> None:
        self._check("df", lower=0, closed="]")

    def support(self) -> tuple[float, float]:
        """Return the whole line."""
        return -math.inf, math.inf

    @property
    def tail_index(self) -> float:
        """The degrees of freedom."""
        return self.df

    def _logpdf(self, x: Floats) -> Floats:
        return t_logpdf(x, self.df)

    def _logsf(self, x: Floats) -> Floats:
        return t_logcdf(-x, self.df)

    def _inverse_logsf(self, logq: Floats) -> Floats:
        if self.df > 1e15:
            return -special.ndtri_exp(logq)
        upper = logq < -math.log(2)
        depth = np.where(upper, logq, np.log(-np.expm1(logq)))
        size = -special.stdtrit(self.df, np.exp(np.maximum(depth, -100)))
        far = (depth < -100) | ~(np.abs(size) < 1e100)
        if far.any():
            size[far] = self._far_quantile(depth[far])
        return np.where(upper, size, -size)

    def _far_quantile(self, depth: Floats) -> Floats:
        """Newton's method in log x, from the power tail's quantile, which lies above."""
        df = self.df
        log_x = (log_constant(1 / df)[0] + (df - 1) / 2 * math.log(df) - depth) / df
        finite = log_x < 709
        x, target = np.exp(log_x[finite]), depth[finite]
        for _ in range(50):
            logsf = self._logsf(x)
            step = (logsf - target) * np.exp(logsf - self._logpdf(x) - np.log(x))
            x = x * np.exp(step)
            if np.abs(step).max(initial=0) < 1e-12:
                break
        quantiles = np.full_like(depth, np.inf)
        quantiles[finite] = x
        return quantiles

    def mean(self) -> float:
        """Return zero, or ``inf`` when df is 1 or less."""
        return 0.0 if self.df > 1 else math.inf
