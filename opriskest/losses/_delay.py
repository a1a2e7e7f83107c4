"""The delay from a loss's occurrence to its discovery.

A loss is on record only if it was found by the day of the extract, so its delay is truncated on
the right. The law of the delay is the product-limit estimate in reverse time (Lynden-Bell 1971;
Kalbfleisch and Lawless 1989). Where larger losses are found later, the delay is that law times a
power of the amount, and the power is the root of a rank statistic (Lai and Ying 1991).
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special

from opriskest._saveable import State
from opriskest._typing import Bools, Floats
from opriskest.losses._events import Events
from opriskest.losses._periods import RESOLUTIONS, Days

_GOLDEN = (math.sqrt(5) - 1) / 2
_TEST_LEVEL, _FEWEST_TO_TEST = 0.05, 30
_POWERS = (-1.0, 1.5)
# A risk set of one or two among the longest delays would leave no mass for all the shorter ones.
_SMALLEST_RISK_SET = 5
_BINS = 12


@dataclass(frozen=True)
class Extract:
    """The last day of discovery that the data cover, and the unit in which delays are known."""

    day: np.datetime64
    unit: str

    def age(self, days: Days) -> Floats:
        """Return how many units before that of the extract each day lies."""
        if self.unit == "day":
            return (self.day - days).astype(float)
        months, span = days.astype("datetime64[M]").astype(int), RESOLUTIONS[self.unit]
        return (self.day.astype("datetime64[M]").astype(int) // span - months // span).astype(float)

    @property
    def days_per_unit(self) -> float:
        return 1.0 if self.unit == "day" else 365.25 * RESOLUTIONS[self.unit] / 12

    def state(self) -> State:
        return {"day": str(self.day), "unit": self.unit}

    @classmethod
    def from_state(cls, state: State) -> Self:
        return cls(np.datetime64(state["day"], "D"), state["unit"])


@dataclass(frozen=True, eq=False)
class Delay:
    """The estimated law of the delay: ``cdf`` at the sorted ``waits``, for a loss of size 1."""

    extract: Extract
    waits: Floats
    cdf: Floats
    # Zero unless the test, whose p-value this is, finds that the delay depends on the amount.
    power: float
    pvalue: float
    # The range of the amounts, beyond which the power is not carried.
    span: tuple[float, float]

    @classmethod
    def estimated(cls, events: Events, extract: Extract) -> Self:
        """Estimate the delay from the losses that have both dates."""
        known = np.flatnonzero(timed(events))
        assert events.days is not None
        assert events.discovered is not None
        known = known[np.lexsort((events.days[known], events.sizes[known]))]
        ages, logs = extract.age(events.days[known]), np.log(events.sizes[known])
        # Spread evenly over their unit, delays have no ties and none is zero.
        spread = (np.arange(1, known.size + 1) * _GOLDEN) % 1
        waits, limits = ages - extract.age(events.discovered[known]) + spread, ages + 1
        power, pvalue = _power(waits, limits, logs - logs.mean())
        scale = np.exp(-power * logs)
        waits, limits = np.sort(waits * scale), np.sort(limits * scale)
        ranks = np.arange(1, known.size + 1)
        at_risk = ranks - np.searchsorted(limits, waits)
        passing = 1 - 1 / np.maximum(at_risk, np.minimum(ranks, _SMALLEST_RISK_SET))
        cdf = np.append(np.cumprod(passing[::-1])[::-1], 1.0)
        return cls(extract, waits, cdf, power, pvalue, (math.exp(logs[0]), math.exp(logs[-1])))

    def found(self, days: Days, sizes: Floats) -> Floats:
        """Return the chance that a loss is on record, by day of occurrence and by amount."""
        scale = np.clip(sizes, *self.span) ** -self.power
        limits = np.multiply.outer(self.extract.age(days) + 1, scale)
        return self.cdf[np.searchsorted(self.waits, limits, side="right")]

    def bins(self) -> tuple[Floats, Floats]:
        """Return the edges and middles of ranges of amounts within which the delay is alike."""
        if not self.power:
            return np.array([0.0, math.inf]), np.ones(1)
        points = np.geomspace(*self.span, 2 * _BINS + 1)
        return np.array([0.0, *points[2:-1:2], math.inf]), points[1::2]

    def quantile(self, p: float, size: float) -> float:
        """Return a quantile of the delay, in days, for a loss of the given amount."""
        wait = self.waits[np.searchsorted(self.cdf[1:], p)] * size**self.power
        return math.floor(wait) * self.extract.days_per_unit


def timed(events: Events) -> Bools:
    """Say which losses have a day of occurrence and one of discovery."""
    if events.days is None or events.discovered is None:
        return np.zeros(events.amounts.size, dtype=bool)
    return ~np.isnat(events.days) & ~np.isnat(events.discovered)


def _power(waits: Floats, limits: Floats, logs: Floats) -> tuple[float, float]:
    """Return the power of the amount that scales the delay, and the p-value of a power of 0."""
    if waits.size < _FEWEST_TO_TEST or not np.ptp(logs):
        return 0.0, math.nan
    from scipy.optimize import brentq

    def statistic(power: float) -> float:
        scale = np.exp(-power * logs)
        return _rank_statistic(waits * scale, limits * scale, logs)

    at_zero = statistic(0.0)
    pvalue = float(2 * special.ndtr(-abs(at_zero)))
    if pvalue >= _TEST_LEVEL:
        return 0.0, pvalue
    end = _POWERS[at_zero > 0]
    if statistic(end) * at_zero > 0:
        return end, pvalue
    return brentq(statistic, 0.0, end, xtol=2e-3), pvalue


def _rank_statistic(waits: Floats, limits: Floats, logs: Floats) -> float:
    """Return the standardised log-rank score in reverse time: positive if large losses wait longer.

    Each delay is weighted by its rank, since the short ones say little about a change of scale.
    """
    by_wait, by_limit = np.argsort(waits), np.argsort(limits)
    powers = np.array([np.ones_like(logs), logs, logs**2])
    gone = np.column_stack([np.zeros(3), np.cumsum(powers[:, by_limit], axis=1)])
    sums = np.cumsum(powers[:, by_wait], axis=1)
    sums -= gone[:, np.searchsorted(limits[by_limit], waits[by_wait])]
    mean, square = sums[1:] / sums[0]
    ranks = np.arange(1.0, waits.size + 1)
    variance = ranks**2 @ (square - mean**2)
    return float(ranks @ (logs[by_wait] - mean) / math.sqrt(variance)) if variance > 0 else 0.0
