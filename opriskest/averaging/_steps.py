"""The losses as a few steps of their cumulative hazard, which is all that the average reads."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple, Self

import numpy as np
from scipy import special

from opriskest._errors import DataError
from opriskest._typing import Floats
from opriskest.distributions import log_odds

# Knots lie this far apart in log odds, so the largest losses each have their own.
_SPACING = 0.5
# The smallest tenth of the losses, where rounding and heaps are worst, make one step.
_FIRST_HAZARD = 0.1
# How far the curves are followed past the largest loss and below the first knot, in log odds.
_BEYOND = 0.25 * np.cumsum(1.22 ** np.arange(19))
_BELOW = np.array([4.0, 2.5, 1.4, 0.6])


class Ranges(NamedTuple):
    """Each loss's range with a point in it, where it could first be seen, and its weight."""

    low: Floats
    inside: Floats
    high: Floats
    entry: Floats
    weights: Floats

    def moved(self, lower: float, log_scale: float) -> "Ranges":
        """Return the losses with their excesses divided by a scale, and measured from ``lower``."""
        start, factor = self.entry.min(), math.exp(-log_scale)
        low, inside, high, entry = (lower + (amounts - start) * factor for amounts in self[:4])
        return Ranges(low, inside, high, entry, self.weights)


@dataclass(frozen=True)
class Steps:
    """The Nelson-Aalen estimate at knots, which are logs of excesses over ``lower``.

    A step's rise is close to a gamma variable whose shape is its ``count`` (Renyi 1953). Where no
    loss could have been seen, the count is zero.
    """

    lower: float
    knots: Floats
    rises: Floats
    counts: Floats

    @classmethod
    def of(cls, ranges: Ranges) -> Self:
        """Summarise losses."""
        low, inside, high, entry, weights = ranges
        lower, seen = float(entry.min()), np.isfinite(high) & (weights > 0)
        exits = np.where(seen, inside, low)
        amounts, first, which = np.unique(exits[seen], return_index=True, return_inverse=True)
        if not amounts.size or amounts[-1] <= lower:
            raise DataError(f"no loss is known to end above the threshold {lower:.12g}")

        def at_risk(points: Floats, side: Literal["left", "right"]) -> Floats:
            gone = _weight_below(exits, weights, points, "left")
            return _weight_below(entry, weights, points, side) - gone

        ends, risk = np.bincount(which, weights[seen]), at_risk(amounts, "right")
        left, tops = np.maximum(risk - ends, 0.0), high[seen][first]
        # A heap of equal amounts stands at its middle rank, and a band of amounts at its top.
        banded = (tops > amounts) & (ends > 1) & (left > 0) & (tops <= np.r_[amounts[1:], np.inf])
        heaps = (ends > 1) & ~banded
        hazards, variances = totals = _harmonic_sums(left, risk).cumsum(axis=1)
        totals[:, heaps] -= _harmonic_sums(left[heaps], (risk + left - 1)[heaps] / 2)
        amounts = np.where(banded, tops, amounts)

        entries = np.unique(entry[entry < amounts[-1]])[1:]
        restarts = entries[at_risk(entries, "left") < 1e-9]
        before_gap = np.searchsorted(amounts, restarts) - 1
        usable = (amounts > lower) & np.r_[np.diff(amounts) > 1e-9 * amounts[1:], True]
        rung = np.ceil((log_odds(hazards[-1]) - log_odds(hazards)) / _SPACING - 1e-9)
        kept = np.r_[np.diff(rung) != 0, True] & (hazards > min(_FIRST_HAZARD, hazards[-1] / 2))
        kept[before_gap[before_gap >= 0]] = True
        kept &= usable
        rises, spreads = (np.diff(total[kept], prepend=0.0) for total in (hazards, variances))
        places = np.searchsorted(amounts[kept], restarts * (1 - 1e-9))
        return cls(
            lower,
            np.log(np.insert(amounts[kept], places, restarts * (1 - 1e-9)) - lower),
            np.insert(rises, places, _SPACING),
            np.insert(rises**2 / spreads, places, 0.0),
        )

    @cached_property
    def odds(self) -> Floats:
        """The estimated log odds at each knot."""
        return log_odds(np.cumsum(self.rises))

    @cached_property
    def slope(self) -> float:
        """A rough rise of the log excess for each unit of log odds, among the larger losses."""
        return self._slope_between(max(self.odds[-1] - 4, self.odds[0]), self.odds[-1])

    @property
    def median(self) -> float:
        """The log of the median excess."""
        return float(self._log_excess(np.zeros(1))[0])

    @cached_property
    def grid(self) -> Floats:
        """The knots, with more below and beyond them: where each candidate curve is computed."""
        beyond = self.knots[-1] + min(self.slope, 0.9) * _BEYOND
        low_slope = self._slope_between(self.odds[0], min(self.odds[0] + 3, self.odds[-1]))
        return np.r_[self.knots[0] - low_slope * _BELOW, self.knots, beyond]

    @property
    def span(self) -> "slice[int, int, None]":
        """Where the knots stand in the grid."""
        return slice(len(_BELOW), len(_BELOW) + len(self.knots))

    @property
    def stand_in(self) -> Floats:
        """Exact losses of about the same shape, from which a family can take its coordinates."""
        reach = min(max(self.odds[-1], 3.0), 5.0)
        return self.lower + np.exp(
            self._log_excess(special.logit(np.linspace(0.02, special.expit(reach), 60)))
        )

    def _slope_between(self, low: float, high: float) -> float:
        if high - low < 1:
            return 0.7
        rise = np.diff(np.interp([low, high], self.odds, self.knots))[0]
        return float(np.clip(rise / (high - low), 0.005, 2.0))

    def _log_excess(self, odds: Floats) -> Floats:
        """Return the sample's own curve, continued in straight lines."""
        nearest = np.clip(odds, self.odds[0], self.odds[-1])
        return np.interp(nearest, self.odds, self.knots) + self.slope * (odds - nearest)


def _weight_below(
    values: Floats, weights: Floats, points: Floats, side: Literal["left", "right"]
) -> Floats:
    order = np.argsort(values)
    places = np.searchsorted(values[order], points, side)
    return np.r_[0.0, np.cumsum(weights[order])][places]


def _harmonic_sums(low: Floats, high: Floats) -> Floats:
    """Return the sums of 1 / r and of its square over low < r <= high; r need not be whole."""
    sums = np.array([1 / high, 1 / high**2])
    other = high - low != 1
    low, high = low[other] + 1, high[other] + 1
    sums[0, other] = special.digamma(high) - special.digamma(low)
    sums[1, other] = special.zeta(2, low) - special.zeta(2, high)
    return sums
