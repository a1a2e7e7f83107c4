"""Dates that stand for whole periods, as a fiscal year's last day does.

A fiscal period counts as the calendar period of the same length in which its date falls, so the
year to 31 March 2021 is 2021. Nothing after reading then needs to know of fiscal calendars.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from opriskest._typing import Bools, Ints
from opriskest.losses import ONE_DAY, Days, Window, first_day, last_day

# How unlikely a pattern must be among exact dates: in all, and in its step between months alone.
_BY_CHANCE, _STEP_BY_CHANCE = 1e-8, 1e-3
# The last working day, or the Saturday nearest to a month's end, moves by up to a week.
_WEEK = 7
_FEWEST_MOVING = 4
_PERIODS = {1: "month", 3: "quarter", 6: "half year", 12: "year"}


@dataclass(frozen=True)
class Stamps:
    """One date for each period of so many ``months``; ``first`` is the earliest."""

    months: int
    first: np.datetime64
    # Whether a date closes its period.
    closing: bool
    where: str

    @property
    def period(self) -> str:
        return _PERIODS.get(self.months, f"period of {self.months} months")

    @property
    def shift(self) -> int:
        """The months from a period to the calendar period that it counts as."""
        place = int(_month(self.first)) % self.months
        return self.months - 1 - place if self.closing else -place

    def placed(self, days: Days) -> Days:
        """Return exact dates as days of the calendar periods that theirs count as."""
        return _opening(_month(days) + self.shift) if self.shift else days

    def settled(self, days: Days) -> Days:
        """Return the stamps, with those that spill into the next period moved back."""
        spilt = self.closing & (_day(self.first) > _WEEK) & (_day(days) <= _WEEK)
        return np.where(spilt, first_day(days, "month") - ONE_DAY, days)

    def window(self, stated: Window) -> Window:
        """Return a window that was stated in fiscal periods as the calendar ones they count as."""
        if not self.shift or stated.start == first_day(stated.start, self.months):
            return stated
        edges = np.array([stated.start, stated.end + ONE_DAY])
        months, days = _month(edges), _day(edges)
        if np.ptp(months) % self.months or np.ptp(days):
            start, after = _opening(months + self.shift) + (days - 1) * ONE_DAY
        else:
            # Whole periods hold one date each, wherever in them it stands.
            earliest = months[0] + (_day(self.first) < days[0])
            dated = earliest + (_month(self.first) - earliest) % self.months
            start, after = _opening(months - months[0] + dated - dated % self.months)
        return replace(stated, start=start, end=after - ONE_DAY)


def tally(days: Days) -> tuple[Days, Ints]:
    """Return the distinct days in order, and the number of rows on each."""
    rows = np.bincount((days - days.min()).astype(np.int64))
    return days.min() + np.flatnonzero(rows), rows[rows > 0]


def find_stamps(days: Days, rows: int, by_month: bool) -> Stamps | None:
    """Return the pattern of the distinct ``days`` of so many rows, if it is no accident.

    ``by_month`` says that the dates were written without a day.
    """
    if days.size < 2 or (position := _position(days)) is None:
        return None
    months, spread, where = position
    if (np.diff(months) == 0).any():
        return None
    step = math.gcd(12, *np.diff(months).tolist())
    if (1 - rows) * math.log(step) > math.log(_STEP_BY_CHANCE):
        step = 1
    if (rows - 1) * math.log((1 if by_month else spread / 30) / step) > math.log(_BY_CHANCE):
        return None
    used = np.unique(months % 12).size
    is_uneven = used <= 3 and np.ptp(months) > 12 and (used * step / 12) ** rows < _BY_CHANCE
    if is_uneven:  # The years of several firms, or one whose year end moved.
        return Stamps(12, first_day(days[0], "year"), False, f"one of {used} days")
    first = min(days[0], last_day(_opening(months[:1]), "month")[0])
    # A fiscal period opens in January, April, July or October, so an early day in another month
    # names the period's last month.
    closing = bool(_day(first) > 15 or months[0] % 3)
    return Stamps(step, first, closing, "the same month" if by_month else where)


def _position(days: Days) -> tuple[Ints, int, str] | None:
    """Return the months that the days mark, the days that they spread over, and where they lie."""
    day, is_last = _day(days), days == last_day(days, "month")
    if is_last.all():
        return _month(days), 1, "the last day"
    if ((day == day.max()) | (is_last & (day < day.max()))).all():
        return _month(days), 1, "the first day" if day.max() == 1 else "the same day"
    following = _month(days + _WEEK * ONE_DAY)
    offsets = (days - _opening(following)).astype(np.int64)
    if days.size < _FEWEST_MOVING:
        return None
    if offsets.max() >= _WEEK or np.ptp(offsets) >= _WEEK:
        return (_month(days), _WEEK, "about the same day") if np.ptp(day) < _WEEK else None
    if offsets.min() < 0:
        return following - 1, _WEEK, "at the end"
    return following, _WEEK, "at the start"


def heaps(days: Days, rows: Ints) -> Bools:
    """Say which distinct days fall on one of a few days of the year that hold many ``rows``."""
    of_year = _month(days) % 12 * 32 + _day(days)
    heavy = np.bincount(of_year, rows) >= max(5, 0.05 * rows.sum())
    heavy &= np.bincount(of_year) > 1
    return heavy[of_year] & (heavy.sum() <= 4)


def _month(days: Days | np.datetime64) -> Ints:
    """Return the months since January 1970."""
    return np.asarray(days).astype("datetime64[M]").astype(np.int64)


def _day(days: Days | np.datetime64) -> Ints:
    return np.asarray(days - _opening(_month(days))).astype(np.int64) + 1


def _opening(months: Ints) -> Days:
    return np.asarray(months).astype("datetime64[M]").astype("datetime64[D]")
