r"""The standard folded stable law as a function of u = log x, with derivatives.

Its Mellin transform is known: E X^s = 2^s G((1 + s) / 2) G(1 - s / alpha) / (sqrt(pi) G(1 - s / 2))
for -1 < s < alpha, G being the gamma function (Zolotarev 1986). One FFT along the middle of that
strip tabulates the body, and nothing in it is singular at alpha = 1. What is transformed is the
difference from the law at alpha = 2, so the faint power tail just below 2 keeps its relative
accuracy. Power series take over on both sides.
"""

import math
from functools import cached_property, lru_cache

import numpy as np
from scipy import fft, special

from opriskest._typing import Floats
from opriskest.numerics import EvenTable

SMALLEST_ALPHA = 0.1
# The quantities on offer. The density is that of log X; slopes are of logs.
LOGSF, LOG_DENSITY, DENSITY_BY_U, SF_BY_ALPHA, DENSITY_BY_ALPHA = range(5)

_LOG_ROOT_PI = math.log(math.pi) / 2
# From x = 20, sixteen terms of the tail's series are exact to rounding for every alpha.
_TAIL_START = math.log(20)
_ORDERS = np.arange(1.0, 17)
# The transform has decayed below rounding by this frequency.
_HIGHEST_FREQUENCY = 60.0
_LONGEST_STEP = 0.0125


class StableTable:
    """The first ``count`` of the quantities above, for one alpha."""

    def __init__(self, alpha: float, count: int) -> None:
        self._alpha, self._count = alpha, count
        # Up to here the fifth term of the series at zero is below 1e-14 of the first.
        self._head_end = (
            math.log(1e-14 * 40320) + math.lgamma(1 / alpha) - math.lgamma(9 / alpha)
        ) / 8

    def __call__(self, u: Floats, count: int) -> Floats:
        """Return the first ``count`` quantities, a row each."""
        out = np.empty((count, len(u)))
        head, tail = u < self._head_end, u > _TAIL_START
        parts = (head, self._head), (tail, self._tail), (~(head | tail), self._body)
        with np.errstate(all="ignore"):
            for where, part in parts:
                if where.any():
                    for row, values in zip(out, part(u[where], count), strict=False):
                        row[where] = values
        return out

    @cached_property
    def _difference(self) -> EvenTable:
        alpha = self._alpha
        # Both are rounded, so that neighbouring alphas share what does not depend on alpha.
        tilt = round(20 * (alpha - 1)) / 40 or 0.02  # Clear of 0 / 0 at s = 0.
        period = 2 * math.ceil(max(-self._head_end, _TAIL_START) + 33 / (alpha + 1))
        size = 2 ** math.ceil(math.log2(period / _LONGEST_STEP))
        s, normal, log_gamma = _normal_transform(tilt, period)
        ratio = _log_gamma_ratio(alpha, s, log_gamma)
        gap = normal * special.expm1(ratio)
        transforms = [gap / s, gap, -s * gap]
        if self._count > SF_BY_ALPHA:
            by_alpha = normal * np.exp(ratio) * special.psi(1 - s / alpha) / alpha**2
            transforms += [by_alpha, s * by_alpha]
        step = period / size
        nodes = np.arange(int(self._head_end / step) - 5, int(_TAIL_START / step) + 6)
        values = fft.irfft(np.array(transforms[: self._count]), size).take(nodes, axis=1)
        return EvenTable(nodes[0] * step, step, values * (np.exp(-tilt * step * nodes) / step), 4)

    def _body(self, u: Floats, count: int) -> list[Floats]:
        x, gap = np.exp(u), self._difference(u, slice(count))
        sf = special.erfc(x / 2) + gap[LOGSF]
        rows, low = [np.log(sf)], sf > 0.99
        rows[LOGSF][low] = np.log1p(gap[LOGSF][low] - special.erf(x[low] / 2))
        if count > LOG_DENSITY:
            normal = np.exp(u - x * x / 4 - _LOG_ROOT_PI)
            density = normal + gap[LOG_DENSITY]
            rows.append(np.log(density))
        if count > DENSITY_BY_U:
            rows.append((normal * (1 - x * x / 2) + gap[DENSITY_BY_U]) / density)
            rows += [gap[SF_BY_ALPHA] / sf, gap[DENSITY_BY_ALPHA] / density]
        return rows

    @cached_property
    def _head_terms(self) -> Floats:
        """The coefficients of x^(2k + 1) in the cdf and in the other quantities' sums."""
        alpha, odd = self._alpha, np.array([1.0, 3, 5, 7])
        cdf = special.gamma(odd / alpha) / special.gamma(odd + 1) * [1, -1, 1, -1]
        cdf *= 2 / (math.pi * alpha)
        by_alpha = -cdf * (1 + special.psi(odd / alpha) * odd / alpha) / alpha
        return np.array([cdf, odd * cdf, odd**2 * cdf, by_alpha, odd * by_alpha]).T

    def _head(self, u: Floats, count: int) -> list[Floats]:
        x = np.exp(u)
        cdf, density, by_u, cdf_by_alpha, by_alpha = _series(x * x, self._head_terms)
        sf_by_alpha = -x * cdf_by_alpha / (1 - x * cdf)
        logs = [np.log1p(-x * cdf), u + np.log(density)]
        return [*logs, by_u / density, sf_by_alpha, by_alpha / density]

    @cached_property
    def _tail_terms(self) -> Floats:
        """The coefficients of x^(-alpha k), leaving out the terms in log x."""
        alpha, k = self._alpha, _ORDERS
        size = 2 / math.pi * special.gamma(alpha * k) / special.gamma(k + 1)
        angle = k * math.pi * (2 - alpha) / 2
        sf = size * np.sin(angle)
        by_alpha = k * (sf * special.psi(alpha * k) - size * np.cos(angle) * math.pi / 2)
        order = alpha * k
        return np.array([sf, order * sf, -(order**2) * sf, by_alpha, order * by_alpha + k * sf]).T

    def _tail(self, u: Floats, count: int) -> list[Floats]:
        alpha = self._alpha
        sums = _series(np.exp(-alpha * u), self._tail_terms[:, :count])
        if alpha == 2:
            x = np.exp(u)
            logs = [math.log(2) + special.log_ndtr(-x / math.sqrt(2)), u - x * x / 4 - _LOG_ROOT_PI]
            if count <= DENSITY_BY_U:
                return logs
            slopes = [sums[3 + i] * np.exp(np.minimum(-2 * u - logs[i], 300)) for i in (0, 1)]
            return [*logs, 1 - x * x / 2, *slopes]
        rows = list(np.log(sums[:2]) - alpha * u)
        if count > DENSITY_BY_U:
            sf, density, by_u, sf_by_alpha, by_alpha = sums
            rows.append(by_u / density)
            rows.append((sf_by_alpha - u * density / alpha) / sf)
            rows.append((by_alpha + u * by_u / alpha) / density)
        return rows


def _series(z: Floats, terms: Floats) -> Floats:
    """Return a power series for each column of coefficients, a row each."""
    return terms.T @ np.vander(z, len(terms), increasing=True).T


@lru_cache(maxsize=256)
def _normal_transform(tilt: float, period: int) -> tuple[Floats, Floats, Floats]:
    """Return the arguments s, the Mellin transform at alpha = 2, and log G(1 - s / 2)."""
    s = tilt - 2j * np.pi / period * np.arange(int(_HIGHEST_FREQUENCY * period / (2 * np.pi)))
    normal = np.exp(s * math.log(2) + special.loggamma((1 + s) / 2) - _LOG_ROOT_PI)
    return s, normal, special.loggamma(1 - s / 2)


def _log_gamma_ratio(alpha: float, s: Floats, log_gamma: Floats) -> Floats:
    """Return log G(1 - s / alpha) - log G(1 - s / 2), to full relative accuracy near alpha = 2."""
    if alpha < 1.99:
        return special.loggamma(1 - s / alpha) - log_gamma
    width = -s * (2 - alpha) / (2 * alpha)
    nodes = 0.5 + np.array([[-0.5], [0.5]]) / math.sqrt(3)
    return width * special.psi(1 - s / 2 + width * nodes).mean(axis=0)


@lru_cache(maxsize=64)
def stable_table(alpha: float, slopes: bool = False) -> StableTable:
    """Return the table for one alpha, with the logs alone or with their slopes too."""
    return StableTable(alpha, 5 if slopes else 2)
