"""Stages for the losses that have no usable date."""

from dataclasses import replace

import numpy as np

from opriskest._errors import DataError, Failure, attempt
from opriskest._findings import Cause
from opriskest._words import count, option, quote, row_numbers
from opriskest.reading._dates import Dates, parse_dates
from opriskest.reading._reading import Reading
from opriskest.reading._remarks import HOW_READ

_KEPT = Cause("undated-kept", "note", "Losses without a date count for the severity and the rate")
_KEEP = option("undated", '"keep"', "undated keep")


def fall_back(reading: Reading) -> None:
    """Date the rows that have no usable date from the columns of ``fallback_date``, in turn."""
    dates, places = reading.dates, reading.columns.roles["fallback_date"]
    if dates is None:
        if places:
            raise DataError(f"{option('fallback_date')} needs a first choice: {option('date')}")
        return
    for place in places:
        name, other = reading.table.names[place], parse_beside(reading, place, dates)
        if np.isnat(dates.days).all():
            dates.months = other.months
        usable = ~np.isnat(other.days) & (other.grain <= dates.months)
        filled = np.isnat(dates.days) & usable & reading.screen.live
        dates.take(other, filled)
        if filled.any():
            rows = reading.screen.rows[filled]
            message = f"Dated {count(rows.size, 'row')} from {quote(name)} ({row_numbers(rows)})."
            reading.findings.append(HOW_READ(message, rows=rows.size))


def parse_beside(reading: Reading, place: int, first: Dates) -> Dates:
    """Read another column of dates, in the first one's order of day and month."""
    column, rows, epoch = reading.body.columns[place], reading.body.rows, reading.table.epoch
    options = replace(reading.options, date_resolution=None)
    if options.date_format is not None:
        other = parse_dates(column, rows, options, epoch)
        if not np.isnat(other.days).all():
            return other
        options.date_format = None
    own = attempt(lambda: parse_dates(column, rows, replace(options, dayfirst=None), epoch))
    if isinstance(own, Failure):
        return parse_dates(column, rows, replace(options, dayfirst=first.dayfirst), epoch)
    if {own.dayfirst, first.dayfirst} == {True, False}:
        raise DataError(
            f"the columns {quote(reading.name('date'))} and {quote(reading.table.names[place])} "
            "write day and month in different orders; correct the file"
        )
    return own


def settle_undated(reading: Reading) -> None:
    """Keep the losses without a date, or leave them out and stop at dates that are unreadable."""
    screen, dates = reading.screen, reading.dates
    if dates is None:
        return
    undated = np.isnat(dates.days) & screen.live
    if not undated.any():
        return
    has_dated = (screen.live & ~undated).any()
    if has_dated and reading.options.undated == "keep":
        rows, amounts = screen.rows[undated], reading.values[undated]
        share = amounts.sum() / reading.values[screen.live].sum()
        message = (
            f"Kept {count(rows.size, 'loss', 'losses')} without a date ({row_numbers(rows)}), "
            f"with {share:.0%} of the money. They count for the severity, and for the rate as if "
            "they fell in the window, but are in no period's count or total."
        )
        reading.findings.append(_KEPT(message, rows=rows.size, share=share, largest=amounts.max()))
        return
    keep = f"pass {_KEEP} to keep their amounts, "
    if not has_dated:
        keep = f"pass {option('date', 'False', 'no-date')} to read the amounts alone, "
        if dates.missing[undated].all():
            raise DataError(
                f"no loss has a date in the column {quote(reading.name('date'))}; {keep}"
                f"or name another column with {option('date')}"
            )
    screen.drop(dates.missing, "missing date", dates.fields, "missing-date")
    screen.refuse(
        undated & (dates.grain > dates.months),
        f"the date does not give the {dates.resolution}",
        dates.fields,
        "unreadable-date",
        f"pass a coarser {option('date_resolution')}, {keep}",
    )
    screen.refuse(
        undated,
        f"not a date in the column {quote(reading.name('date'))}",
        dates.fields,
        "unreadable-date",
        f"describe the dates with {option('date_format')}, {keep}",
    )
