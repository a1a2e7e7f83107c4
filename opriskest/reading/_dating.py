"""Stages that date the rows and settle the window."""

import re

import numpy as np

from opriskest._errors import DataError
from opriskest._findings import Cause, Finding
from opriskest._typing import Array, Bools
from opriskest._words import count, listing, option, quote, row_numbers
from opriskest.losses import COARSE_DATES, RESOLUTIONS, Days, Window, first_day, last_day
from opriskest.reading import _headers as vocabulary
from opriskest.reading._dates import Dates, parse_dates, today
from opriskest.reading._fields import as_objects, distinct_texts
from opriskest.reading._reading import Reading
from opriskest.reading._stamps import find_stamps, heaps, tally

_STATE_WINDOW = f"State the time of collection with {option('window')}."
_HEAPED = Cause(
    "heaped-dates",
    "medium",
    "Many dates fall on the same few days of the year",
    f"If those days stand for whole periods, pass a coarser {option('date_resolution')}.",
)
_WINDOW_INFERRED = Cause("window-inferred", "note", "The window was inferred from the dates")
_WINDOW_DOUBTFUL = Cause(
    "doubtful-window", "medium", "The window may not be the time of collection", _STATE_WINDOW
)
# With fewer dates than this, a long gap between them is nothing unusual.
_ENOUGH_DATES = 20
_ABSURD_GAP_DAYS = 3652
_LONGEST_YEAR = 53 * 7
# The shares of the rows on heaps from which they deserve a look, an alarm, and to set the period.
_SOME, _MANY, _NEARLY_ALL = 0.25, 0.5, 0.9
_ROMAN = {"i": "1", "ii": "2", "iii": "3", "iv": "4"}


def read_dates(reading: Reading) -> None:
    """Parse the dates, if there are any."""
    if parts := reading.fields("date"):
        names = [reading.table.names[place] for place in reading.columns.roles["date"]]
        column = parts[0] if len(parts) == 1 else _joined(parts, names)
        by_month = any(vocabulary.words(name) & vocabulary.MONTH for name in names)
        reading.dates = parse_dates(
            column, reading.body.rows, reading.options, reading.table.epoch, by_month
        )
        reading.findings += reading.dates.findings


def _joined(parts: list[Array], names: list[str]) -> Array:
    """Return one column of dates from those of the year and of its parts."""
    columns = []
    for part, name in zip(parts, names, strict=True):
        (codes, texts), said = distinct_texts(part), vocabulary.words(name)
        if said & vocabulary.WEEK:
            raise DataError(
                f"the weeks in {quote(name)} cannot date a loss; name the column of years alone "
                f"with {option('date')}"
            )
        for letter, called in (("Q", vocabulary.QUARTER), ("H", vocabulary.HALF)):
            if said & called:
                texts = [_numbered(text, letter) for text in texts]
        columns.append(as_objects(texts)[codes])
    return as_objects(["-".join(row).strip("-") for row in zip(*columns, strict=True)])


def _numbered(text: str, letter: str) -> str:
    """Return Q3 for 3, III, "3rd" or "Qtr 3"."""
    found = re.fullmatch(r"\D*0?(\d)(?:\.0)?\D*", _ROMAN.get(text.lower(), text))
    return letter + found[1] if found else text


def find_periods(reading: Reading) -> None:
    """Notice that the dates stand for whole periods."""
    dates, stated = reading.dates, reading.options.date_resolution
    if dates is None or stated == "day":
        return
    dated = ~np.isnat(dates.days) & reading.screen.live
    if not dated.any() or dates.grain[dated].min() > 1:
        return
    days, rows = tally(dates.days[dated])
    by_month = bool(dates.grain[dated].min())
    on, stamps = np.ones(days.size, dtype=bool), find_stamps(days, int(rows.sum()), by_month)
    if stamps is None and not by_month and rows.sum() >= _ENOUGH_DATES:
        on = heaps(days, rows)
        if rows[on].sum() >= _NEARLY_ALL * rows.sum():
            stamps = find_stamps(days[on], int(rows[on].sum()), by_month)
    if stamps is None:
        if not stated and dates.months <= 1 and not on.all():
            reading.findings += _heaped(days[on], rows[on].sum() / rows.sum())
        return
    if stamps.months < dates.months or (stated and stamps.months > dates.months):
        return
    is_coarser, dates.months, dates.stamps = stamps.months > dates.months, stamps.months, stamps
    stamped = np.isin(dates.days, days[on])
    dates.days = np.where(stamped, stamps.settled(dates.days), dates.days)
    dates.days[dated & ~stamped] = stamps.placed(dates.days[dated & ~stamped])
    if is_coarser:
        fiscal = ", each in the calendar period in which its date falls" if stamps.shift else ""
        message = (
            f"{'Every' if on.all() else 'Nearly every'} date is {stamps.where} of a "
            f"{stamps.period}, so the losses count as dated by {dates.resolution}{fiscal}; "
            f"{option('date_resolution')} overrules this."
        )
        reading.findings.append(COARSE_DATES(message, months=stamps.months))


def _heaped(days: Days, share: float) -> list[Finding]:
    if share < _SOME:
        return []
    names = list(dict.fromkeys(f"{day.day} {day:%B}" for day in days.tolist()))
    unit = "quarter" if len(names) > 2 else "year"
    message = (
        f"{share:.0%} of the dates fall on {listing(names, quoted=False)}, which makes the counts "
        "by month vary more than the losses do."
    )
    advice = (
        f"If such a date stands for a whole {unit}, pass "
        f"{option('date_resolution', repr(unit), f'date-resolution {unit}')}."
    )
    return [_HEAPED(message, level="high" if share >= _MANY else None, advice=advice, share=share)]


def settle_window(reading: Reading) -> None:
    """Infer the window, or leave out the rows outside the one that was stated."""
    screen, dates, ends = reading.screen, reading.dates, reading.options.window
    if dates is None:
        if ends is not None:
            raise DataError(f"a window needs dates; name their column with {option('date')}")
        return
    dated = ~np.isnat(dates.days) & screen.live
    if ends is not None:
        stated = Window.stated(ends, dates.resolution)
        reading.window = window = dates.stamps.window(stated) if dates.stamps else stated
        if window != stated:
            message = f"In the calendar periods that the dates count as, the window is {window}."
            reading.findings.append(COARSE_DATES(message))
        outside = dated & ~window.holds(dates.days, dates.months)
        screen.drop(outside, f"date outside the window {stated}", dates.days, "outside-window")
        reading.findings += _slivers(window, dates, dated & screen.live)
    elif dated.any():
        days, rows = dates.days[dated], screen.rows[dated]
        reading.window = window = Window.spanning(days, dates.resolution, dates.months)
        message = (
            f"The window, {window}, was inferred from the dates; if collection ran for longer or "
            f"shorter, state it with {option('window')}."
        )
        reading.findings += [_WINDOW_INFERRED(message), *_gaps(days, rows)]
        reading.findings += _in_future(days, rows, dates.months)


def _slivers(window: Window, dates: Dates, kept: Bools) -> list[Finding]:
    """Notice a window from the first date to the last, where each stands for a long period."""
    if dates.months < RESOLUTIONS["quarter"]:
        return []
    for day in (window.start, window.end):
        first, last = first_day(day, dates.months), last_day(day, dates.months)
        inside = min(last, window.end) - max(first, window.start)
        rows = int(np.count_nonzero(kept & (dates.days >= first) & (dates.days <= last)))
        if rows and inside / (last - first) < 0.05:
            message = (
                f"The window holds almost none of the period from {first} to {last}, but all of "
                f"its {count(rows, 'row')}, which inflates the rate and its dispersion."
            )
            advice = f"State whole periods with {option('window')}, or leave it out."
            return [_WINDOW_DOUBTFUL(message, level="high", advice=advice)]
    return []


def _gaps(days: Days, rows: Array) -> list[Finding]:
    """Look for a stray date, which would dilute every rate."""
    if days.size < _ENOUGH_DATES:
        return []
    distinct, _ = tally(days)
    gaps = np.diff(distinct).astype(np.int64)
    if not gaps.size:
        return []
    widest = gaps.argmax()
    gap, rest = gaps[widest], gaps.sum() - gaps[widest]
    # Among n evenly spread dates, the widest gap is near log(n) times the mean one.
    is_absurd = gap > max(_ABSURD_GAP_DAYS, rest)
    if not is_absurd and gap <= max(_LONGEST_YEAR, 3 * np.log(days.size) * rest / days.size):
        return []
    before, after = (f"{day} (row {rows[days == day][0]})" for day in distinct[widest : widest + 2])
    if is_absurd:
        raise DataError(
            f"no date falls between {before} and {after}, and counting those years would dilute "
            f"every rate; correct the date, or state the time of collection with {option('window')}"
        )
    message = (
        f"No date falls between {before} and {after}; that time counts as observed and free "
        "of losses, which lowers every rate."
    )
    return [_WINDOW_DOUBTFUL(message, gap_days=gap)]


def _in_future(days: Days, rows: Array, months: int) -> list[Finding]:
    # A period that has begun may be dated by its end, and a fiscal one by the next year.
    later = rows[days > last_day(today(), "month") + np.timedelta64(31 * months, "D")]
    if not later.size:
        return []
    message = (
        f"The date lies in the future in {count(later.size, 'row')} ({row_numbers(later)}), and "
        "the window runs on to it, which lowers every rate."
    )
    # A table of projections is all in the future, and by intent.
    return [_WINDOW_DOUBTFUL(message, level="note" if later.size > _SOME * days.size else None)]


def check_single_date(reading: Reading) -> None:
    """Notice that one date, such as that of a report, stands beside every loss."""
    dates, live = reading.dates, reading.screen.live
    if dates is None or dates.months > 1 or reading.options.window is not None:
        return
    days = dates.days[live & ~np.isnat(dates.days)]
    if days.size >= _ENOUGH_DATES and days.min() == days.max():
        message = (
            f"Every row has the same date, {days[0]}, so all losses count as those of one month."
        )
        advice = f"{_STATE_WINDOW} If the date stands for a year, pass " + option(
            "date_resolution", "'year'", "date-resolution year"
        )
        reading.findings.append(_WINDOW_DOUBTFUL(message, level="high", advice=advice + "."))
