"""Recording simulated losses as the data were recorded: censored, banded and rounded alike."""

import math

import numpy as np

from opriskest._typing import Bools, Floats
from opriskest.severity._observed import Observed


def recorded_like(data: Observed, drawn: Floats, rng: np.random.Generator) -> Observed:
    """Return exact losses, one for each row of unweighted data, as they would be on record."""
    if data.is_exact:
        return Observed(drawn, data.threshold, rows=data.rows)
    limits = _limits(data, rng)
    low, high = _bands(data, drawn, rng)
    censored = drawn >= limits
    amounts, high = np.where(censored, limits, low), np.where(censored, np.inf, high)
    options = {"upper": np.where(high > amounts, high, np.nan)}
    if "rounded" in data.options:
        options["rounded"] = units = np.where(high > amounts, 0.0, _units(data, drawn))
        steps = np.floor(amounts / np.where(units > 0, units, np.inf) + 0.5)
        amounts = np.where(units > 0, steps * units, amounts)
    return Observed(amounts, data.threshold, options, rows=data.rows)


def weighted_like(
    logsf: Floats, weights: Floats, count: int, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Return minus the log tail probabilities, and the weights, of losses seen as the data were.

    Fractional weights undo a chance of being seen, so they add noise that counts would not. In
    order of size, each row has a share of the probability equal to its weight. A loss falls in the
    share of a row drawn with equal chances and takes its weight, which leaves the whole uniform.
    """
    weights = weights[np.argsort(logsf, kind="stable")]
    rows = rng.integers(len(weights), size=count)
    tails = (np.cumsum(weights)[rows] - weights[rows] * rng.random(count)) / weights.sum()
    return -np.log(np.minimum(tails, 1.0)), weights[rows] * count / weights[rows].sum()


def _limits(data: Observed, rng: np.random.Generator) -> Floats:
    """Return the amount at which each row's loss would be censored.

    Where the data do not show it, it is drawn from the limits' product-limit law, given that it
    exceeds the row's loss (Davison and Hinkley 1997, the conditional bootstrap).
    """
    censored = data.high == math.inf
    limits, stopped = np.unique(data.low[censored], return_counts=True)
    entered = np.searchsorted(np.sort(data.thresholds), limits, "right")
    at_risk = entered - np.searchsorted(np.sort(data.low), limits)
    depths = np.append(0.0, np.cumsum(-np.log(np.maximum(1 - stopped / at_risk, 1e-30))))
    passed = depths[np.searchsorted(limits, data.low, "right")]
    chosen = np.searchsorted(depths[1:], passed + rng.standard_exponential(len(data)))
    return np.where(censored, data.low, np.append(limits, np.inf)[chosen])


def _bands(data: Observed, drawn: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Return the ends of the band in which each loss would be reported; equal if in none."""
    banded = (data.options.get("upper", np.nan) > data.amounts) & (data.high < math.inf)
    if not banded.any():
        return drawn, drawn
    ends = np.column_stack([data.amounts[banded], data.high[banded]])
    bands, counts = np.unique(ends, axis=0, return_counts=True)
    if (bands[1:, 0] < bands[:-1, 1] * (1 - 1e-12)).any():
        return _own_bands(data, drawn, banded)
    # The bands and the gaps between them are one scale, used as often as the data use it.
    edges = np.union1d(bands, [min(data.lowest, bands[0, 0]), math.inf])
    used = np.bincount(np.searchsorted(edges, bands[:, 0]), counts, len(edges))
    others = data.x[~banded & (data.high < math.inf)]
    unused = np.bincount(np.searchsorted(edges, others, "right") - 1, minlength=len(edges))
    shares = used / np.maximum(used + unused, 1) if len(others) else np.ones(len(edges))
    place = np.searchsorted(edges, drawn, "right") - 1
    within = rng.random(len(drawn)) < shares[place]
    return np.where(within, edges[place], drawn), np.where(within, edges[place + 1], drawn)


def _own_bands(data: Observed, drawn: Floats, banded: Bools) -> tuple[Floats, Floats]:
    """Repeat each row's own band, in ratio or from zero in width, until it holds the loss."""
    low, high = data.amounts, data.high
    with np.errstate(all="ignore"):
        ratio = high / low
        by_ratio = low * ratio ** np.floor(np.log(drawn / low) / np.log(ratio))
        first = np.where(low > 0, by_ratio, high * np.floor(drawn / high))
        last = np.where(low > 0, first * ratio, first + high)
    return np.where(banded, first, drawn), np.where(banded, last, drawn)


def _units(data: Observed, drawn: Floats) -> Floats:
    """Return each row's own unit, or where units grow with the amount, that of the loss drawn."""
    units, open_ = data.options["rounded"], ~(data.options.get("upper", np.nan) > data.amounts)
    rows = np.flatnonzero(open_ & (data.high < math.inf))
    rows = rows[np.lexsort([units[rows], data.amounts[rows]])]
    if not len(rows) or (np.diff(units[rows]) < 0).any():
        return units
    return units[rows][np.maximum(np.searchsorted(data.amounts[rows], drawn, "right") - 1, 0)]
