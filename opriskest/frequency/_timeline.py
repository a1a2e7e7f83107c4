"""Event times, as dates or numbers, placed on one axis that starts with the window."""

import dataclasses
import datetime
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias, cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from opriskest._checks import choice, number
from opriskest._errors import DataError
from opriskest._findings import Finding
from opriskest._numbers import is_number
from opriskest._typing import Floats
from opriskest.base import as_sample
from opriskest.losses import COARSE_DATES, ONE_DAY, RESOLUTIONS, Days, Window, first_day, last_day

Time: TypeAlias = float | str | datetime.date | np.datetime64 | pd.Period
Times: TypeAlias = ArrayLike | Sequence[Time]


@dataclass(frozen=True)
class Timeline:
    """Events in a window. ``stamps`` and ``ends`` are as given, a date being days from 1970."""

    stamps: Floats
    ends: tuple[float, float]
    # None for numbers, which are exact.
    resolution: str | None
    findings: tuple[Finding, ...] = ()

    @property
    def length(self) -> float:
        """The length of the window."""
        return float(self._elapsed(np.array([self.ends[1] + bool(self.resolution)]))[0])

    @property
    def phase(self) -> float:
        """The time of year at which the window opens."""
        return float(_years(_days(self.ends[0])) if self.resolution else self.ends[0]) % 1

    def spans(self, stamps: Floats) -> tuple[Floats, Floats]:
        """Return the start and end of the stretch that each stamp stands for."""
        if self.resolution is None:
            return self._elapsed(stamps), self._elapsed(stamps)
        days = _days(stamps)
        first, last = (
            np.clip(edge(days, self.resolution).astype(float), *self.ends)
            for edge in (first_day, last_day)
        )
        return self._elapsed(first), self._elapsed(last + 1)

    def grid(self, count: int) -> tuple[Floats, Floats]:
        """Return the stamps and edges of the days, months or years, or of ``count`` stretches."""
        if self.resolution is None:
            stamps = np.linspace(*self.ends, count + 1)
            return stamps[:-1], self._elapsed(stamps)
        days = np.arange(self.ends[0], self.ends[1] + 1)
        starts, first = np.unique(self.spans(days)[0], return_index=True)
        return days[first], np.append(starts, self.length)

    def holding(self, stamps: Floats) -> "Timeline":
        """Return the same window with other events."""
        return dataclasses.replace(self, stamps=stamps, findings=())

    @property
    def window(self) -> tuple[float, ...] | tuple[datetime.date, ...]:
        """The ends, as the dates or numbers that they stand for."""
        return tuple(_days(self.ends).tolist()) if self.resolution else self.ends

    def _elapsed(self, stamps: Floats) -> Floats:
        if self.resolution is None:
            return stamps - self.ends[0]
        return _years(_days(stamps)) - _years(_days(self.ends[0]))


def read_times(
    times: Times, window: Sequence[Time], resolution: str | None, missing: str
) -> Timeline:
    """Check events against their window."""
    if len(shape := np.shape(cast(ArrayLike, times))) != 1 or not shape[0]:
        raise DataError("times must be one column with at least one date or number")
    if isinstance(window, str) or not np.iterable(window) or len(window := tuple(window)) != 2:
        raise DataError(f"window must be a pair (start, end), got {window!r}")
    column = pd.Series(times)
    present = column.dropna()
    if present.empty or is_number(present.iloc[0]):
        if resolution is not None:
            raise DataError("resolution applies to dates, but times holds numbers")
        return _read_numbers(column, window, missing)
    return _read_dates(column, window, resolution, missing)


def _read_numbers(column: pd.Series, window: Sequence[Time], missing: str) -> Timeline:
    sample = as_sample(column, "times", missing)
    start = number(window[0], "the start of a window for times that are numbers")
    end = number(window[1], "the end of the window", lower=start)
    inside = (sample.values >= start) & (sample.values <= end)
    sample.require(inside, f"times must lie in the window from {start:g} to {end:g}")
    return Timeline(sample.values, (start, end), None, sample.findings)


def _read_dates(
    column: pd.Series, window: Sequence[Time], resolution: str | None, missing: str
) -> Timeline:
    sample = as_sample(_day_numbers(column), "times", missing)
    days, findings = _days(sample.values), sample.findings
    if resolution is None:
        resolution = _apparent_resolution(days)
        if resolution != "day":
            text = f"Every date opens a {resolution}, so it stands for the whole {resolution}."
            findings += (COARSE_DATES(text, resolution=resolution),)
    stated = Window.stated(window, choice(resolution, "resolution", RESOLUTIONS))
    if not (inside := stated.holds(days)).all():
        first = int(np.argmin(inside))
        raise DataError(
            f"times must lie in the window {stated}, but row {sample.row(first)} is {days[first]}"
        )
    ends = float(stated.start.astype(int)), float(stated.end.astype(int))
    return Timeline(sample.values, ends, resolution, findings)


def _day_numbers(column: pd.Series) -> pd.Series:
    """Return days from 1970; text must be ISO, since 03/04/2020 could be either of two days."""
    if isinstance(column.dtype, pd.PeriodDtype):
        column = column.dt.start_time
    if column.dtype.kind != "M":
        text = column.map(lambda v: str(v)[:10] if isinstance(v, datetime.date) else str(v))
        parsed = pd.to_datetime(text.str[:10], format="ISO8601", errors="coerce")
        if (unread := parsed.isna() & column.notna()).any():
            row, value = next(iter(column[unread].items()))
            raise DataError(
                f"times must be numbers or dates such as 2020-12-31, but row {row} is {value!r}"
            )
        column = parsed
    days = column.dt.tz_localize(None).to_numpy().astype("datetime64[D]")
    return pd.Series(np.where(np.isnat(days), np.nan, days.astype(float)), column.index)


def _apparent_resolution(days: Days) -> str:
    # A few events may all open a month by chance, and some more of those a quarter.
    units = ("year", "quarter", "month") if len(days) >= 10 else ("year", "month")
    coarse = (unit for unit in units if (first_day(days, unit) == days).all())
    return next(coarse, "day") if len(days) >= 3 else "day"


def _days(stamps: ArrayLike) -> Days:
    return np.asarray(stamps).astype(np.int64).astype("datetime64[D]")


def _years(days: Days) -> Floats:
    """Return the start of each day in years from 1970, a calendar year counting 1."""
    opening = first_day(days, "year")
    share = (days - opening) / (last_day(days, "year") + ONE_DAY - opening)
    return days.astype("datetime64[Y]").astype(float) + share
