"""The survival function of losses that are known only to lie in ranges, without a model."""

from typing import NamedTuple

import numpy as np

from opriskest._typing import Floats

_SETTLED, _MOST_ROUNDS = 1e-7, 2000


class Steps(NamedTuple):
    """Where an estimate falls, in rising order: at a point, or somewhere from low to high."""

    low: Floats
    high: Floats
    # The share of losses above each step, and the plain sample size that would be as precise.
    survival: Floats
    size: Floats


def turnbull(low: Floats, high: Floats, weights: Floats) -> Steps:
    """Return Turnbull's (1976) estimate for losses at least ``low`` and below ``high``.

    Equal ends make a loss exact. Where the only other losses are censored (``high`` is infinite),
    it is the estimate of Kaplan and Meier (1958), and ``size`` follows from Greenwood's variance.
    A loss censored at an amount is taken to exceed the exact ones there.
    """
    ends = np.unique(np.concatenate([low, high]))
    exact, censored = low == high, np.isinf(high)
    # Place 2k is the point ends[k], and place 2k + 1 the gap above it.
    first = 2 * ends.searchsorted(low) + censored
    last = 2 * ends.searchsorted(high) - ~exact
    # All the mass lies in the innermost overlaps of the ranges.
    starts, stops = np.unique(first), np.unique(last)
    closing = stops[stops.searchsorted(starts)]
    innermost = closing < np.append(starts[1:], np.inf)
    starts, closing = starts[innermost], closing[innermost]
    begin, end, count = starts.searchsorted(first), closing.searchsorted(last, "right"), len(starts)
    leaving = np.bincount(begin[censored], weights[censored], count + 1)
    outliving = np.cumsum(leaving[::-1])[::-1][1:]
    begin, end, weights = begin[~censored], end[~censored], weights[~censored]
    survival = np.linspace(1, 0, count + 1)
    for _ in range(_MOST_ROUNDS):
        pull = weights / np.maximum(survival[begin] - survival[end], 1e-300)
        cover = np.bincount(begin, pull, count + 1) - np.bincount(end, pull, count + 1)
        events = -np.diff(survival) * np.cumsum(cover)[:-1]
        at_risk = np.cumsum(events[::-1])[::-1] + outliving
        hazard = np.divide(events, at_risk, out=np.ones(count), where=at_risk > 0)
        before, survival = survival, np.append(1.0, np.cumprod(1 - hazard))
        if np.abs(survival - before).max() < _SETTLED:
            break
    survival = survival[1:]
    with np.errstate(divide="ignore", invalid="ignore"):
        greenwood = np.cumsum(hazard / (at_risk - events))
        size = np.where(survival > 0, (1 - survival) / (survival * greenwood), np.nan)
    # Where nothing is left, the last step is as precise as the one before it.
    size[np.isnan(size)] = size[np.isfinite(size)][-1] if np.isfinite(size).any() else at_risk[0]
    high_ends = ends[(closing + 1) // 2]
    seen = np.isfinite(high_ends) & (events > 1e-3 * weights.min(initial=1.0))
    return Steps(ends[starts // 2][seen], high_ends[seen], survival[seen], size[seen])
