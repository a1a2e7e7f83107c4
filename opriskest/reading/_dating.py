"""Stages that date the rows and settle the window."""

import numpy as np

from opriskest._errors import DataError
from opriskest._findings import Cause, Finding
from opriskest._words import option, quote
from opriskest.losses import Days, Window
from opriskest.reading._dates import RESOLUTIONS, parse_dates
from opriskest.reading._fields import as_objects, as_text
from opriskest.reading._reading import Reading

_WINDOW_INFERRED = Cause("window-inferred", "note", "The window was inferred from the dates")
_DATE_GAP = Cause(
    "date-gap",
    "medium",
    "A long stretch of the window has no loss",
    f"If nothing was collected then, state the time of collection with {option('window')}.",
)
# With fewer dates than this, a long gap between them is nothing unusual.
_ENOUGH_DATES = 20
_ABSURD_GAP_DAYS = 3652


def read_dates(reading: Reading) -> None:
    """Parse the dates, if there are any."""
    if parts := reading.fields("date"):
        rows, epoch = reading.body.rows, reading.table.epoch
        reading.dates = parse_dates(_joined(parts), rows, reading.options, epoch)
        reading.findings += reading.dates.findings


def _joined(parts: list[np.ndarray]) -> np.ndarray:
    """Return one column of dates from the columns of year, month and day."""
    if len(parts) == 1:
        return parts[0]
    return as_objects(["-".join(map(as_text, row)).strip("-") for row in zip(*parts, strict=True)])


def settle_window(reading: Reading) -> None:
    """Infer the window, or leave out the rows outside the one that was stated."""
    screen, dates, ends = reading.screen, reading.dates, reading.options.window
    if dates is None:
        if ends is not None:
            raise DataError(f"a window needs dates; name their column with {option('date')}")
        return
    dated = ~np.isnat(dates.days) & screen.live
    if ends is not None:
        reading.window = window = Window.stated(ends, dates.resolution)
        outside = dated & ~window.holds(dates.days)
        screen.drop(outside, f"date outside the window {window}", dates.days, "chosen")
    elif dated.any():
        reading.window = window = Window.spanning(dates.days[dated], dates.resolution)
        message = (
            f"The window, {window}, was inferred from the dates; if collection ran for longer or "
            f"shorter, state it with {option('window')}."
        )
        reading.findings += [
            _WINDOW_INFERRED(message),
            *_gaps(dates.days[dated], screen.rows[dated]),
        ]


def _gaps(days: Days, rows: np.ndarray) -> list[Finding]:
    """Look for a stray date, which would dilute every rate."""
    if days.size < _ENOUGH_DATES:
        return []
    distinct = np.unique(days)
    gaps = np.diff(distinct).astype(np.int64)
    if not gaps.size:
        return [_WINDOW_INFERRED(f"Every row has the same date, {distinct[0]}.")]
    widest = gaps.argmax()
    gap, rest = gaps[widest], gaps.sum() - gaps[widest]
    before, after = (f"{day} (row {rows[days == day][0]})" for day in distinct[widest : widest + 2])
    if gap > max(_ABSURD_GAP_DAYS, rest):
        raise DataError(
            f"no date falls between {before} and {after}, and counting those years would dilute "
            f"every rate; correct the date, or state the time of collection with {option('window')}"
        )
    # Among n evenly spread dates, the widest gap is near log(n) times the mean one.
    if gap <= max(366, 3 * np.log(days.size) * rest / days.size):
        return []
    message = (
        f"No date falls between {before} and {after}; that time counts as observed and free "
        "of losses, which lowers every rate."
    )
    return [_DATE_GAP(message, days=gap)]


def drop_undated(reading: Reading) -> None:
    """Leave out the losses that have no date, and stop at those whose date is unreadable."""
    screen, dates = reading.screen, reading.dates
    if dates is None:
        return
    screen.drop(dates.missing, "missing date", dates.fields)
    screen.refuse(
        dates.grain > RESOLUTIONS.index(dates.resolution),
        f"the date does not give the {dates.resolution}",
        dates.fields,
        f"pass a coarser {option('date_resolution')}, ",
    )
    screen.refuse(
        np.isnat(dates.days),
        f"not a date in the column {quote(reading.name('date'))}",
        dates.fields,
        f"describe the dates with {option('date_format')}, ",
    )
