"""The negative binomial's maximum as the root of one equation, which every bootstrap repeats."""

from typing import NamedTuple

import numpy as np
from scipy import optimize

from opriskest._typing import Floats
from opriskest.distributions.nb2 import log1p_gap

# Beyond these, the search over both parameters is quicker.
_LARGEST_COUNT, _MOST_EXPOSURES = 10**4, 8


class Root(NamedTuple):
    """Where the search ended; a dispersion of zero is the Poisson limit."""

    params: Floats
    converged: bool
    iterations: int


def profile_root(counts: Floats, exposure: Floats, maxiter: int) -> Root | None:
    """Return the rate and dispersion at which both scores vanish, if the data suit this search.

    The counts enter only by their sum at each exposure, and by how many exceed each number j.
    """
    lengths = set(exposure.tolist())
    if counts.max() > _LARGEST_COUNT or len(lengths) > _MOST_EXPOSURES:
        return None
    members = ((length, counts[exposure == length]) for length in sorted(lengths))
    groups = [(length, len(own), float(own.sum())) for length, own in members]
    above = len(counts) - np.bincount(counts.astype(np.intp)).cumsum()[:-1]
    steps = np.arange(float(len(above)))
    weights, poisson = above * steps, float(counts.sum() / exposure.sum())

    def rate_at(d: float) -> float:
        rate = poisson
        for _ in range(100 if len(groups) > 1 else 0):
            seen = sum(total / (1 + d * rate * e) for e, _, total in groups)
            last, rate = rate, seen / sum(n * e / (1 + d * rate * e) for e, n, _ in groups)
            if abs(rate - last) < 1e-13 * rate:
                break
        return rate

    def score(d: float) -> float:
        rate, value = rate_at(d), float(weights @ (1 / (1 + d * steps)))
        for e, n, total in groups:
            mean = rate * e
            value += mean * ((n * mean - total) / (1 + d * mean) - n * mean * log1p_gap(d * mean))
        return value

    scale = sum(n * (poisson * e) ** 2 for e, n, _ in groups)
    # This is the moment estimate; rounding can leave a trace of one where it is zero.
    high = 2 * score(0.0) / scale
    if high < 1e-13:
        return Root(np.array([poisson, 0.0]), True, 1)
    low = 0.0
    while score(high) > 0:
        low, high = high, 2 * high
    d, search = optimize.brentq(
        score, low, high, xtol=1e-15, rtol=1e-12, maxiter=maxiter, full_output=True, disp=False
    )
    return Root(np.array([rate_at(d), d]), search.converged, search.iterations)
