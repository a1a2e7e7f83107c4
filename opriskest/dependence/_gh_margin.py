"""The first of Giacometti et al.'s three steps: a GH skew-t law fitted to one column."""

import math
from typing import NamedTuple

import numpy as np

from opriskest._typing import Floats
from opriskest.base import maximise
from opriskest.distributions import GHSkewT


class ColumnFit(NamedTuple):
    """The law of mu + gamma W + sigma sqrt(W) Z; ``regular`` is false on an edge."""

    mu: float
    sigma: float
    gamma: float
    regular: bool


def fit_column(values: Floats, df: float, largest: float) -> ColumnFit:
    """Maximise the likelihood at a fixed df, with gamma / sigma no larger than ``largest``."""
    centre = float(np.median(values))
    unit = float(np.mean(np.abs(values - centre))) or 1.0
    data, counts = np.unique((values - centre) / unit, return_counts=True)
    scores = np.empty((3, len(data)))

    # The coordinates, a centre and a whole spread, stay put as sigma vanishes beside gamma.
    def objective(free: Floats) -> tuple[float, Floats]:
        shape, stretch = math.sinh(free[2]), math.cosh(free[2])
        log_sigma = free[1] - math.log(stretch)
        sigma = math.exp(log_sigma)
        offset = (data - free[0]) / sigma
        logpdf, by_x, by_shape, _ = GHSkewT(shape, df).slopes(offset + shape)
        scores[0] = -by_x / sigma
        scores[1] = -by_x * offset - 1
        scores[2] = (by_shape + by_x) * stretch - scores[1] * shape / stretch
        return float(counts @ (logpdf - log_sigma)), scores @ counts

    def outer_product(free: Floats) -> Floats:
        return (scores * counts) @ scores.T + 0.1 * np.eye(3)

    reach = math.asinh(largest)
    bounds = np.array([[-np.inf, -12, -reach], [np.inf, 12, reach]])
    start = np.array([0, 0, np.clip(data @ counts / len(values), -0.5, 0.5)])
    optimum = maximise(objective, start, bounds, outer_product, secant=True)
    location, spread, skew = optimum.free
    sigma = unit * math.exp(spread) / math.cosh(skew)
    gamma = sigma * math.sinh(skew)
    regular = optimum.converged and not optimum.at_bound
    return ColumnFit(centre + unit * location - gamma, sigma, gamma, regular)
