"""The observation window and the calendar periods that divide it."""

import datetime
import numbers
import re
from dataclasses import dataclass
from typing import TypeAlias, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from opriskest._checks import choice
from opriskest._errors import DataError
from opriskest._typing import Floats

Days: TypeAlias = NDArray[np.datetime64]
OneOrMore = TypeVar("OneOrMore", np.datetime64, Days)

# How finely losses can be dated, and the months that a date then stands for.
RESOLUTIONS = {"day": 0, "month": 1, "quarter": 3, "year": 12}
PERIODS_PER_YEAR = {"week": 365.25 / 7, "month": 12.0, "quarter": 4.0, "year": 1.0}
# The calendar years that a loss can fall in; anything else is a placeholder or a slip.
FIRST_YEAR, LAST_YEAR = 1800, 2200

ONE_DAY = np.timedelta64(1, "D")

_FREQUENCY = {"week": "W-SUN", "month": "M", "quarter": "Q-DEC", "year": "Y-DEC"}
_FINEST_FIRST = ("day", "week", "month", "quarter", "year")


def first_day(days: OneOrMore, unit: str | int) -> OneOrMore:
    """Return the first day of the period that holds each date: a resolution, or so many months."""
    return _opening(days, unit, 0)


def last_day(days: OneOrMore, unit: str | int) -> OneOrMore:
    """Return the last day of the period that holds each date, as for `first_day`."""
    return _opening(days, unit, 1) - ONE_DAY


def _opening(days: OneOrMore, unit: str | int, later: int) -> OneOrMore:
    months = RESOLUTIONS[unit] if isinstance(unit, str) else unit
    if not months:
        return days.astype("datetime64[D]") + later * ONE_DAY
    month = days.astype("datetime64[M]")
    steps = later * months - month.astype(np.int64) % months
    return (month + steps.astype("timedelta64[M]")).astype("datetime64[D]")


@dataclass(frozen=True)
class Window:
    """The days on which losses were collected, both ends included."""

    start: np.datetime64
    end: np.datetime64
    # How finely the losses are dated: one of RESOLUTIONS.
    resolution: str

    @classmethod
    def spanning(cls, days: Days, resolution: str, months: int = 0) -> "Window":
        """Return the whole periods that hold ``days``: of the resolution, or of some ``months``."""
        unit = months or RESOLUTIONS[resolution] or 1
        return cls(first_day(days.min(), unit), last_day(days.max(), unit), resolution)

    @classmethod
    def stated(cls, ends: object, resolution: str) -> "Window":
        """Return the user's window; a year, quarter or month as an end is taken whole."""
        if not isinstance(ends, tuple | list) or len(ends) != 2:
            raise DataError(
                f'window must be a pair such as ("2015-01-01", "2024-12-31"), got {ends!r}'
            )
        start, end = first_day(*_window_end(ends[0])), last_day(*_window_end(ends[1]))
        if end < start:
            raise DataError(f"the window ends on {end}, before it starts on {start}")
        return cls(start, end, resolution)

    def __str__(self) -> str:
        return f"{self.start} to {self.end}"

    def holds(self, days: Days, months: int = 0) -> NDArray[np.bool_]:
        """Say which dates touch the window; the period that one stands for may straddle an end."""
        unit = months or self.resolution
        return (days >= first_day(self.start, unit)) & (days <= last_day(self.end, unit))

    @property
    def years(self) -> float:
        return float(self._shares("month").sum() / 12)

    def periods(self, period: str) -> pd.PeriodIndex:
        """Return every period that touches the window."""
        choice(period, "period", PERIODS_PER_YEAR)
        if _FINEST_FIRST.index(period) < _FINEST_FIRST.index(self.resolution):
            raise DataError(
                f"the losses are dated by {self.resolution} only, so they cannot be counted by "
                f'{period}; pass period="{self.resolution}" '
                f"(command line: --period {self.resolution})"
            )
        return self._range(period)

    def positions(self, days: Days, period: str) -> NDArray[np.intp]:
        """Return the place of each date among ``periods(period)``."""
        return np.searchsorted(self._edges(period), days, side="right") - 1

    def exposure(self, period: str) -> pd.Series:
        """Return the share of each period that lies inside the window."""
        index = self.periods(period)
        if period in ("week", "month"):
            shares = self._shares(period)
        else:
            # Through months, so that half a year is 0.5 and the shares add up to `years`.
            places = self.positions(self._edges("month")[:-1], period)
            shares = np.bincount(places, self._shares("month")) * PERIODS_PER_YEAR[period] / 12
        return pd.Series(shares, index=index, name="exposure")

    def _range(self, period: str) -> pd.PeriodIndex:
        return pd.period_range(str(self.start), str(self.end), freq=_FREQUENCY[period], name=period)

    def _edges(self, period: str) -> Days:
        index = self._range(period)
        return index.append(index[-1:] + 1).start_time.to_numpy().astype("datetime64[D]")

    def _shares(self, period: str) -> Floats:
        edges = self._edges(period).astype(np.int64)
        inside = np.clip(edges, self.start.astype(np.int64), self.end.astype(np.int64) + 1)
        return np.diff(inside) / np.diff(edges)


def _window_end(value: object) -> tuple[np.datetime64, str]:
    """Return the day that an end of the window names, and the unit that it stands for."""
    text = ""
    if isinstance(value, datetime.date | np.datetime64):
        text = str(value)[:10]
    elif isinstance(value, str | numbers.Integral | pd.Period):
        text = str(value).strip()
    unit = ("year", "month", "day")[min(text.count("-"), 2)]
    if quarter := re.fullmatch(r"(\d{4})[- ]?Q([1-4])", text, re.IGNORECASE):
        text, unit = f"{quarter[1]}-{3 * int(quarter[2]):02}", "quarter"
    if re.fullmatch(r"\d{4}(-\d\d){0,2}", text) and FIRST_YEAR <= int(text[:4]) <= LAST_YEAR:
        try:
            return np.datetime64(text, "D"), unit
        except ValueError:
            pass
    raise DataError(
        "each end of the window must be a date written as 2020-12-31, 2020-12, 2020Q4 or 2020, "
        f"between {FIRST_YEAR} and {LAST_YEAR}; got {value!r}"
    )
