"""The stage that revalues losses by a price index or an exposure."""

import os
from collections.abc import Mapping

import numpy as np
import pandas as pd

from opriskest._checks import floats
from opriskest._errors import DataError, Failure, attempt
from opriskest._findings import Cause
from opriskest._typing import Array, Floats
from opriskest._words import listing, option, quote
from opriskest.losses import Days, Schedule
from opriskest.reading._amounts import parse_amounts
from opriskest.reading._columns import choose_columns
from opriskest.reading._dates import EXCEL_EPOCH, Dates, parse_dates
from opriskest.reading._entries import Prices
from opriskest.reading._fields import as_objects, as_text
from opriskest.reading._open import open_table
from opriskest.reading._options import Options
from opriskest.reading._reading import Reading
from opriskest.reading._thresholds import new_years

_REVALUED = Cause("revalued", "note", "Amounts and thresholds were revalued by an index")
# An index that moves by this factor in one year has more likely changed its base.
_JUMP = 2.0
_JUMPS = Cause(
    "index-jumps",
    "medium",
    "The index more than doubles or halves within a year",
    "Give the index's levels, on one base throughout, and not its yearly changes.",
)


def settle_prices(reading: Reading) -> None:
    """Find the factor that takes each year's money to the last year of the window."""
    window, dates, given = reading.window, reading.dates, reading.options.index
    if given is None or not reading.screen.live.any():
        return
    if window is None or dates is None:
        raise DataError(f"{option('index')} needs dates; name their column with {option('date')}")
    try:
        by_year = _by_year(*_entries(given))
    except DataError as error:
        raise DataError(f"cannot use {option('index')}: {error}") from None
    years = window.periods("year").year.to_numpy()
    values = by_year.reindex(years).to_numpy()
    if (lacking := ~(values > 0)).any():
        dated = reading.screen.live & ~np.isnat(dates.days)
        rows = reading.screen.rows[dated][lacking[window.positions(dates.days[dated], "year")]]
        raise DataError(
            f"{f'row {rows[0]}: ' if rows.size else ''}{option('index')} has no positive value for "
            f"{listing(years[lacking].tolist(), quoted=False)}; give one for every year of the "
            f"window {window}"
        )
    factors = values[-1] / values
    schedule = Schedule.of(new_years(window), factors)
    reading.ledger.prices = Prices(int(years[-1]), schedule, float(factors[factors.size // 2]))
    # The figures themselves are recorded, so that the options read the same without the file.
    reading.options.index = dict(zip(years.tolist(), values.tolist(), strict=True))
    message = (
        f"Amounts and each year's threshold were revalued to {years[-1]} by the index, those of "
        f"{years[0]} by a factor of {factors[0]:.4g}."
    )
    if np.isnat(dates.days[reading.screen.live]).any():
        message += f" A loss without a date counts as one of {years[years.size // 2]}."
    reading.findings.append(_REVALUED(message, year=years[-1], first_factor=factors[0]))
    steps = np.abs(np.diff(np.log(values), prepend=np.log(values[0])))
    if steps[at := steps.argmax()] > np.log(_JUMP):
        message = f"The index moves from {values[at - 1]:g} to {values[at]:g} in {years[at]}."
        reading.findings.append(_JUMPS(message, year=years[at]))


def _entries(given: object) -> tuple[Dates, Floats]:
    """Return the dates and the values of an index."""
    if isinstance(given, pd.DataFrame) and given.shape[1] == 1:
        given = given.iloc[:, 0]
    if isinstance(given, Mapping | pd.Series):
        keys = given.index if isinstance(given, pd.Series) else list(given)
        values = floats(given if isinstance(given, pd.Series) else list(given.values()), "it")
        column = as_objects([key.end_time if isinstance(key, pd.Period) else key for key in keys])
        return _dates(column, np.arange(column.size), EXCEL_EPOCH), values
    if not isinstance(given, str | os.PathLike | pd.DataFrame):
        raise DataError(f"give a file, a Series or a mapping by year, got {type(given).__name__}")
    options = Options(0.0, cell=False)
    table = open_table(given, options)
    if len(table.names) == 2:
        when, what = (1, 0) if table.names[1].casefold() in ("year", "date") else (0, 1)
    else:
        columns = attempt(lambda: choose_columns(table, options))
        if isinstance(columns, Failure) or len(columns.roles["date"]) != 1:
            raise DataError(
                f"it needs two columns, of years and values, got {listing(table.names)}"
            )
        when, what = columns.roles["date"][0], columns.amount
    body = table.read(sorted((when, what)), what)
    column = body.columns[what]
    # An index has no thousands, so its only mark is the decimal one.
    mark = "," if all("." not in as_text(field) for field in column) else "."
    values = parse_amounts(column, body.rows, mark).values
    filled = ~np.isnan(values)
    return _dates(body.columns[when][filled], body.rows[filled], table.epoch), values[filled]


def _dates(column: Array, rows: Array, epoch: np.datetime64) -> Dates:
    if not column.size:
        raise DataError("it holds no values")
    dates = parse_dates(column, rows, Options(0.0), epoch)
    if (unread := np.isnat(dates.days)).any():
        raise DataError(f"{quote(as_text(column[unread.argmax()]))} is no year or date")
    return dates


def _by_year(dates: Dates, values: Floats) -> pd.Series:
    """Return each year's value: the mean, where there are several dates in it."""
    days: Days = dates.days
    if np.unique(days).size < days.size:
        distinct, counts = np.unique(days, return_counts=True)
        raise DataError(f"it has several values for {distinct[counts.argmax()]}")
    years = pd.DatetimeIndex(days).year
    return pd.Series(np.where(np.isinf(values), np.nan, values)).groupby(years.to_numpy()).mean()
