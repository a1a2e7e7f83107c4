"""Distances between a sample and its fitted law."""

import math

import numpy as np

from opriskest._typing import Floats

EDF_TESTS = ("Kolmogorov-Smirnov", "Cramer-von Mises", "Anderson-Darling", "upper-tail AD")
# The upper-tail statistic sums reciprocals of tail probabilities, which must not overflow.
_DEEPEST = -600.0
# A range of less probability counts as a point, since its density would swamp the others' sum.
_NARROWEST = 1e-9


def spread_evenly(ranges: Floats, weights: Floats | None) -> Floats:
    """Return the log tail probabilities of a plain sample that stands for ranges and weights.

    ``ranges`` holds the log tail probability at each loss's low and high end. Each loss is spread
    uniformly over its range of probability, as Czado, Gneiting and Held (2009) do for counts, and
    the sample is the evenly spaced quantiles of the whole. Exact losses stand for themselves.
    """
    weights = np.ones(ranges.shape[1]) if weights is None else weights
    near, far = np.minimum(ranges, 0.0)
    widths = np.exp(near) - np.exp(far)
    wide = widths > _NARROWEST
    with np.errstate(invalid="ignore"):
        middle = np.where(near == far, near, np.logaddexp(near, far) - math.log(2))
    density = weights[wide] / widths[wide]
    knots = np.concatenate([middle[~wide], far[wide], near[wide]])
    order = np.argsort(knots, kind="stable")
    jumps = np.concatenate([weights[~wide], 0 * density, 0 * density])[order]
    bends = np.concatenate([0 * weights[~wide], density, -density])[order]
    knots = knots[order]
    tails = np.exp(knots)
    # The weight from the largest loss down: in each knot, then between it and the next.
    between = np.maximum(np.cumsum(bends), 0.0) * np.diff(tails, append=tails[-1])
    pieces = np.column_stack([jumps, between]).ravel()
    reached = np.cumsum(pieces)
    n = max(round(weights.sum()), 1)
    wanted = (np.arange(n) + 0.5) * reached[-1] / n
    piece = np.searchsorted(reached, wanted)
    knot, inside = piece // 2, piece % 2 == 1
    logsf = knots[knot]
    start, share = knot[inside], 1 - (reached[piece] - wanted)[inside] / pieces[piece[inside]]
    logsf[inside] = np.log(tails[start] + share * (tails[start + 1] - tails[start]))
    return logsf


def edf_statistics(logsf: Floats, possible: bool = True) -> Floats:
    """Return the statistics of `EDF_TESTS` from each loss's log tail probability.

    They are those of Chernobai, Rachev and Fabozzi (2015) for truncated samples. Losses on an
    end of the support would make the last two infinite, so there the k-th of them stands
    (k - 1/2) / n inside. Unless every loss is ``possible`` under the fit, those beyond its upper
    end count as extreme.
    """
    n = len(logsf)
    logsf = -np.sort(-np.minimum(logsf, 0.0))
    odd = np.arange(1.0, 2 * n, 2)
    gaps = -np.expm1(logsf) - odd / (2 * n)
    ks, cvm = math.sqrt(n) * (np.abs(gaps).max() + 0.5 / n), gaps @ gaps + 1 / (12 * n)
    on_lower, on_upper = logsf > -1e-12, np.isinf(logsf) & possible
    if on_lower.any() or on_upper.any():
        logsf = np.where(on_lower | on_upper, np.log(odd[::-1] / (2 * n)), logsf)
        logsf = -np.sort(-logsf)
    logsf = np.maximum(logsf, np.where(np.isinf(logsf), _DEEPEST, -np.inf))
    ad = -n - (odd @ np.log(-np.expm1(logsf)) + odd[::-1] @ logsf) / n
    logsf = np.maximum(logsf, _DEEPEST)
    return np.array([ks, cvm, ad, 2 * logsf.sum() + odd[::-1] @ np.exp(-logsf) / n])
