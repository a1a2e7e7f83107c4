"""Where periods lie in time, and which year each belongs to."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from opriskest._checks import floats
from opriskest._errors import DataError
from opriskest._typing import Floats, Ints
from opriskest.losses import PERIODS_PER_YEAR

_UNKNOWN = (
    "nothing says when the periods lie; index the counts by periods, as LossData.counts does, or "
    "by calendar years, or give edges="
)


def period_edges(index: pd.Index | None) -> Floats:
    """Return the times, in calendar years, that bound the periods of an index."""
    if index is not None and index.dtype.kind in "iu" and index.min() >= 1000:
        index = pd.PeriodIndex(index.astype(str), freq="Y")
    if isinstance(index, pd.DatetimeIndex) and len(index) > 2 and index.inferred_freq:
        index = index.tz_localize(None).to_period()
    if not isinstance(index, pd.PeriodIndex):
        raise DataError(_UNKNOWN)
    if (np.diff(index.asi8) != index.freq.n).any():
        raise DataError(
            "the periods must follow each other in order, with a zero for each empty one"
        )
    first, following = index[0].start_time, (index[0] + 1).start_time
    if first.day == following.day == 1:
        months = (following.year - first.year) * 12 + following.month - first.month
        return first.year + (first.month - 1 + months * np.arange(len(index) + 1)) / 12
    days = first.day_of_year - 1 + (following - first).days * np.arange(len(index) + 1)
    return first.year + days / 365.25


def checked_edges(edges: ArrayLike, periods: int) -> Floats:
    """Return a user's edges for a number of periods."""
    times = np.array(floats(edges, "edges"))
    if times.shape != (periods + 1,):
        raise DataError(f"edges must hold {periods + 1} times for {periods} periods")
    if not (np.isfinite(times).all() and (np.diff(times) > 0).all()):
        raise DataError("edges must be finite and increasing")
    return times


def period_length(edges: Floats) -> float:
    """Return the length of a whole period in years; the first and last may be shorter."""
    longest = float(np.diff(edges).max())
    usual = (1 / count for count in PERIODS_PER_YEAR.values())
    return next((length for length in usual if abs(length - longest) < 1e-9), longest)


def year_of(edges: Floats, opening: float) -> Ints:
    """Return each period's year from 0; a year opens ``opening`` into the calendar year."""
    if period_length(edges) >= 1:
        return np.arange(len(edges) - 1)
    years = np.floor((edges[1:] + edges[:-1]) / 2 - opening).astype(np.intp)
    return years - years[0]
