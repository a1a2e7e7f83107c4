"""How far each pair's correlation departs from that of its class, once noise is taken out.

The correlation of two columns' normal scores is a power series in the copula's correlation, by
Mehler's formula, whatever the ties. The part of the pairs' scatter that exceeds its sampling
variance is taken as real, and each pair keeps that share of its departure (in the manner of Ledoit
and Wolf 2004). Unless a test at 5% finds such a part, none is kept.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from opriskest._typing import Floats, Ints
from opriskest.copulas import pair_matrix
from opriskest.distributions import LOG_ROOT_TWO_PI
from opriskest.numerics import to_correlation

_ORDER, _LEVEL, _MOST_ROWS = 24, 0.05, 1000
# The matrix keeps this share of its target's smallest eigenvalue, as room for the likelihood.
_ROOM = 0.2


class Departures(NamedTuple):
    """The shrunk correlations, their departures, and the mean share kept of the raw ones."""

    shrunk: Floats
    matrix: Floats
    kept: float


def departures(scores: Floats, classes: Ints) -> Departures | None:
    """Return the shrunk departures of the pairs, which average zero within each class, if any."""
    rows, dim = scores.shape
    first, second = np.triu_indices(dim, 1)
    sizes = np.bincount(classes)
    freedom = len(classes) - len(sizes)
    if not freedom:
        return None

    def pooled(values: Floats) -> Floats:
        return (np.bincount(classes, values) / sizes)[classes]

    scores = (scores - scores.mean(axis=0)) / np.maximum(scores.std(axis=0), 1e-100)
    seen = (scores.T @ scores / rows)[first, second]
    hermite = _hermite_coefficients(scores)
    series = hermite[:, first] * hermite[:, second]
    target = _solved(np.array([*map(pooled, series)]), pooled(seen))
    powers = target ** np.arange(_ORDER)[:, None]
    expected, slope = (
        np.sum(series * powers, 0) * target,
        np.arange(1, _ORDER + 1) @ (series * powers),
    )
    # Each row's part in the error of a correlation, less the part that its class shares.
    some = scores[np.lexsort(scores.T)[:: math.ceil(rows / _MOST_ROWS)]]
    a, b = some[:, first], some[:, second]
    noise = sum(np.sum((e - pooled(e)) ** 2) for e in a * b - seen * (a * a + b * b) / 2)
    noise /= len(some) * rows * freedom
    scatter = np.sum((seen - expected) ** 2)
    if scatter <= noise * special.chdtri(freedom, _LEVEL):
        return None
    signal = slope**2 * (scatter - noise * freedom) / np.sum(slope**2)
    kept = signal / (signal + noise)
    shrunk = pair_matrix(_solved(series, expected + kept * (seen - expected)), dim)
    floor = _ROOM * max(np.linalg.eigvalsh(pair_matrix(target, dim))[0], 0.05)
    values, vectors = np.linalg.eigh(shrunk)
    pairs = to_correlation((vectors * np.maximum(values, floor)) @ vectors.T)[first, second]
    return Departures(
        pair_matrix(pairs, dim), pair_matrix(pairs - pooled(pairs), dim, 0.0), float(kept.mean())
    )


def _hermite_coefficients(scores: Floats) -> Floats:
    """Expand each column, as a step function of a normal variable, in orthonormal polynomials."""
    z = special.ndtri(np.arange(1, len(scores)) / len(scores))
    functions = [0 * z, np.exp(-z * z / 2 - LOG_ROOT_TWO_PI)]
    for k in range(1, _ORDER):
        functions.append((z * functions[-1] - math.sqrt(k - 1) * functions[-2]) / math.sqrt(k))
    jumps = np.diff(np.sort(scores, axis=0), axis=0)
    return np.array(functions[1:]) @ jumps / np.sqrt(np.arange(1, _ORDER + 1))[:, None]


def _solved(series: Floats, values: Floats) -> Floats:
    """Return the correlations at which each power series has its value, by bisection."""
    corr = np.zeros(len(values))
    for halving in range(1, 25):
        reached = corr * np.polynomial.polynomial.polyval(corr, series, tensor=False)
        corr += np.sign(values - reached) * 0.995 / 2**halving
    return corr
