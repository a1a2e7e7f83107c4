"""Heaps of equal amounts, and rounding simulated losses in the same way.

A continuous law never repeats a value, so against continuous replicates any rounded sample is
rejected. Rounding the replicates as the data appear to be rounded keeps the textbook statistics
and restores their size. Nothing here looks at digits, so the currency unit does not matter.
"""

import math
from dataclasses import dataclass

import numpy as np

from opriskest._typing import Array, Floats

# Heaps are taken to lie on one grid if the smaller has this share of the larger's size.
_ALIKE = 0.5


@dataclass(frozen=True)
class Heap:
    """A repeated ``value``, which draws a ``share`` of the losses from ``low`` to ``high``."""

    value: float
    count: int
    low: float
    high: float
    share: float


def find_heaps(amounts: Floats) -> list[Heap]:
    """Return the heaps that could move a statistic, the largest first."""
    values, counts = np.unique(amounts, return_counts=True)
    # A smaller heap moves the Kolmogorov-Smirnov statistic by less than 0.03.
    large = np.flatnonzero(counts >= max(2, 0.06 * math.sqrt(len(amounts))))
    places, sizes, unclaimed, heaps = values[large], counts[large], counts.copy(), []
    for j in np.argsort(-sizes, kind="stable"):
        # A lone heap reaches 5% either way, and across any gap that it has emptied.
        emptied = np.diff(values[max(large[j] - 1, 0) : large[j] + 2]).max(initial=0.0)
        low, high = _catchment(places, sizes, j, max(0.1 * abs(places[j]), 2 * emptied))
        pool = unclaimed[values.searchsorted(low) : values.searchsorted(high, "right")].sum()
        heaps.append(Heap(float(places[j]), int(sizes[j]), low, high, float(sizes[j] / pool)))
        unclaimed[large[j]] = 0
    return heaps


def _catchment(places: Floats, sizes: Array, j: int, lone: float) -> tuple[float, float]:
    """Return the amounts rounded to a heap: half way to the next heap of a like size."""
    value, gaps = float(places[j]), places - places[j]
    for alike in (sizes >= _ALIKE * sizes[j], sizes > 0):
        below = -gaps[alike & (gaps < 0)].max(initial=-np.inf)
        above = gaps[alike & (gaps > 0)].min(initial=np.inf)
        if (nearest := min(below, above)) < np.inf:
            break
    else:
        nearest = lone
    # Rounding to one significant digit is the coarsest that is believed.
    down, up = (min(gap if gap < np.inf else nearest, abs(value)) / 2 for gap in (below, above))
    return value - down, value + up


def heaped(
    amounts: Floats, thresholds: Floats | float, heaps: list[Heap], rng: np.random.Generator
) -> Floats:
    """Return simulated amounts, rounded to the heaps but never to below their thresholds."""
    order = np.argsort(amounts)
    ordered, floors = amounts[order], np.broadcast_to(thresholds, amounts.shape)[order]
    rounded, free = ordered.copy(), np.ones(len(amounts), dtype=bool)
    for heap in heaps:
        span = slice(*ordered.searchsorted([heap.low, heap.high]))
        drawn = rng.random(span.stop - span.start) < heap.share
        drawn &= free[span] & (floors[span] <= heap.value)
        rounded[span][drawn], free[span][drawn] = heap.value, False
    result = np.empty_like(amounts)
    result[order] = rounded
    return result
