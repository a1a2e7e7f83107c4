"""Quantile curves, the log excess against the log odds, and the features that priors speak of."""

import math

import numpy as np

from opriskest._typing import Floats
from opriskest.distributions import log_odds

# Between these log odds, tail probabilities of 5% and 0.01%, the tail's slope is measured.
SLOPE_ODDS = 3.0, 9.0
# Each further parameter of a family is pinned by the slope between two more of these.
_BODY_ODDS = np.array([SLOPE_ODDS[0], 1.0, -1.0, -2.0, -3.0, -4.0, -5.0])
MOST_PARAMETERS = len(_BODY_ODDS) + 1
_MEDIAN_SPREAD, _BEND_SPREAD = 2.0, 0.7
# The tail slope's prior: its mode, and the scale of its log below and above that.
SLOPE_PRIOR = 0.8, 0.75, 0.3
_DF = 5


def log_excesses(hazards: Floats, grid: Floats, odds: Floats) -> Floats:
    """Return the log excess at some log ``odds``, for each row of cumulative hazards on a grid."""
    passed = [np.count_nonzero(hazards < level, axis=1) for level in np.logaddexp(0.0, odds)]
    after, rows = np.clip(passed, 1, len(grid) - 1).T, np.arange(len(hazards))[:, None]
    low, high = log_odds(hazards[rows, after - 1]), log_odds(hazards[rows, after])
    return grid[after - 1] + (grid[after] - grid[after - 1]) * (odds - low) / (high - low)


def features(hazards: Floats, grid: Floats, count: int = 2) -> Floats:
    """Return by row the log median excess, the log tail slope, and then bends of the body."""
    body = _BODY_ODDS[: max(count - 1, 1)]
    y = log_excesses(hazards, grid, np.r_[0.0, SLOPE_ODDS[1], body])
    slopes = np.log(np.diff(y[:, 1:]) / np.diff(np.r_[SLOPE_ODDS[1], body]))
    return np.column_stack([y[:, 0], slopes[:, 0], np.diff(slopes)])


def log_t(z: Floats) -> Floats:
    """Return the log density of Student's law, which lets data overrule any prior here."""
    constant = math.lgamma((_DF + 1) / 2) - math.lgamma(_DF / 2) - math.log(_DF * math.pi) / 2
    return constant - (_DF + 1) / 2 * np.log1p(z * z / _DF)


def vague_prior(values: Floats, median: float) -> Floats:
    """Return the log prior of every feature but the tail slope."""
    bends = log_t(values[:, 2:] / _BEND_SPREAD) - math.log(_BEND_SPREAD)
    return median_prior(values[:, 0], median) + bends.sum(axis=1)


def median_prior(medians: Floats, centre: float, spread: float = _MEDIAN_SPREAD) -> Floats:
    """Return the log prior of log median excesses."""
    return log_t((medians - centre) / spread) - math.log(spread)


def slope_prior(log_slopes: Floats) -> Floats:
    """Return the log prior of log tail slopes, up to a constant."""
    mode, below, above = SLOPE_PRIOR
    gaps = log_slopes - math.log(mode)
    return log_t(gaps / np.where(gaps < 0, below, above))


def describe_slope_prior() -> str:
    """Return the tail slope's prior in a clause."""
    mode, below, above = SLOPE_PRIOR
    return (
        f"the log of the tail slope has a t prior with mode log {mode:g} and scale {below:g} below "
        f"and {above:g} above it"
    )
