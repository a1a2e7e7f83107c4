"""Deterministic orthant probabilities of the normal and t laws."""

import math
from functools import cache

import numpy as np
from scipy import special

from opriskest._typing import Floats
from opriskest.numerics._quadrature import gauss_panels

# A limit beyond this is as good as infinite, and its square does not overflow.
_FAR = 1e100
POINTS = 2**14
_OWEN_EDGES = np.concatenate([np.arange(12.0), np.arange(12, 37, 2)])
_OWEN_NODES, _OWEN_WEIGHTS = (part.ravel() for part in gauss_panels(np.array([0.0, 1.0]), 10))


def _cdf(x: Floats, df: float) -> Floats:
    return special.ndtr(x) if math.isinf(df) else special.stdtr(df, x)


def _kernel(square: Floats, df: float, below: Floats | None) -> Floats:
    """Return the mean over the variance W of exp(-square / 2W), times Phi(below / sqrt(W))."""
    if math.isinf(df):
        return np.exp(-square / 2) * (1 if below is None else special.ndtr(below))
    log_spread = np.log1p(square / df)
    kernel = np.exp(-df / 2 * log_spread)
    return kernel if below is None else kernel * _cdf(below * np.exp(-log_spread / 2), df)


def _owen(h: Floats, slope: Floats, df: float, below: Floats | None = None) -> Floats:
    """Return Owen's T function, mixed over the variance as in `_kernel`."""
    if math.isinf(df):
        return special.owens_t(h, slope)
    # The integrand is smooth in s = asinh(slope), and narrower when h is large.
    scale = 1 / np.sqrt(1 + h * h / (4 + 4 * h * h / df))
    edges = np.minimum(np.outer(scale, _OWEN_EDGES), np.arcsinh(np.abs(slope))[:, None])
    widths = np.diff(edges)
    point, panel = np.nonzero(widths)
    width = widths[point, panel]
    cosh = np.cosh(edges[point, panel][:, None] + np.outer(width, _OWEN_NODES))
    third = None if below is None else below[point, None]
    areas = (_kernel(np.square(h[point, None] * cosh), df, third) / cosh) @ _OWEN_WEIGHTS * width
    return np.sign(slope) * np.bincount(point, areas, len(h)) / (2 * math.pi)


def bivariate(
    a: Floats, b: Floats, rho: float | Floats, df: float, below: Floats | None = None
) -> Floats:
    """Return P(X <= a, Y <= b), from Owen's (1956) T function; infinite df is normal.

    With ``below`` and a finite df, a third variable, uncorrelated with both, must not exceed that.
    """
    a, b = (np.where(np.abs(x) < 1e-100, 1e-100, np.clip(x, -_FAR, _FAR)) for x in (a, b))
    spread = np.sqrt((1 - rho) * (1 + rho))

    def margin(x: Floats) -> Floats:
        return _cdf(x, df) if below is None else bivariate(x, below, 0.0, df)

    opposite = (a * b < 0) * (1.0 if below is None else _cdf(below, df))
    owen = sum(_owen(h, (k / h - rho) / spread, df, below) for h, k in ((a, b), (b, a)))
    return np.maximum((margin(a) + margin(b) - opposite) / 2 - owen, 0.0)


def trivariate(limits: Floats, corr: Floats, df: float) -> Floats:
    """Return P(X <= limits) for each row, by Plackett's identity (Genz 2004).

    The path shrinks to zero the correlations of the variable outside the strongest pair.
    """
    first = int(np.argmax(np.abs([corr[1, 2], corr[0, 2], corr[0, 1]])))
    i, j = (k for k in range(3) if k != first)
    x, pair = np.clip(limits.T, -_FAR, _FAR), corr[i, j]
    if math.isinf(df):
        total = special.ndtr(x[first]) * bivariate(x[i], x[j], pair, df)
    else:
        total = bivariate(x[i], x[j], pair, df, x[first])
    # Panels close in on the far end as the matrix nears singularity.
    depth = math.ceil(-math.log(max(np.linalg.eigvalsh(corr)[0], 1e-12), 4))
    edges = np.append(1 - 0.25 ** np.arange(max(depth, 1) + 1), 1.0)
    t, weights = (part.ravel() for part in gauss_panels(edges, 8))
    a = x[first][:, None]
    for near, far in ((i, j), (j, i)):
        b, c = x[near][:, None], x[far][:, None]
        r, s = t * corr[first, near], t * corr[first, far]
        rest = 1 - r * r
        determinant = rest - s * s - pair * pair + 2 * r * s * pair
        mean = a * ((s - r * pair) / rest) + b * ((pair - r * s) / rest)
        below = (c - mean) * np.sqrt(rest / determinant)
        scale = corr[first, near] * weights / (2 * math.pi * np.sqrt(rest))
        total += _kernel((a - r * b) ** 2 / rest + b * b, df, below) @ scale
    return np.maximum(total, 0.0)


def low_dimensional(limits: Floats, corr: Floats, df: float) -> Floats:
    """Return P(X <= limits) for each row of two or three limits."""
    if len(corr) == 2:
        return bivariate(limits[:, 0], limits[:, 1], corr[0, 1], df)
    return trivariate(limits, corr, df)


@cache
def lattice(dim: int) -> Floats:
    """Return a fixed set of evenly spread points in the unit cube, a row for each coordinate."""
    from scipy.stats import qmc

    return np.ascontiguousarray(qmc.Sobol(dim, bits=52, rng=0).random(POINTS).T)


def separated(limits: Floats, corr: Floats, uniforms: Floats) -> float:
    """Return the mean over points of P(X <= limits[:, k]), separating variables (Genz 1992)."""
    order = np.argsort(np.median(limits, axis=1), kind="stable")
    factor = np.linalg.cholesky(corr[np.ix_(order, order)])
    normals = np.empty((len(corr) - 1, POINTS))
    product = np.ones(POINTS)
    for k, limit in enumerate(limits[order]):
        chance = special.ndtr((limit - factor[k, :k] @ normals[:k]) / factor[k, k])
        product *= chance
        if k < len(normals):
            normals[k] = special.ndtri(np.maximum(chance * uniforms[k], 1e-300))
    return float(product.mean())
