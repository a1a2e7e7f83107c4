"""Dates as people write them."""

import datetime
import re
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from opriskest._errors import DataError
from opriskest._findings import Finding
from opriskest._words import option, quote
from opriskest.losses import FIRST_YEAR, LAST_YEAR, Days, first_day, last_day
from opriskest.reading._date_shapes import date_shape
from opriskest.reading._fields import (
    Mask,
    Shapes,
    distinct_texts,
    is_missing,
    of_type,
    typed_numbers,
)
from opriskest.reading._options import Options
from opriskest.reading._remarks import HOW_READ

RESOLUTIONS = ("day", "month", "year")
EXCEL_EPOCH = np.datetime64("1899-12-30")

_DAY, _MONTH, _YEAR = range(3)
_NAT = np.datetime64("NaT", "D")
_ORDINAL_OF_1970 = datetime.date(1970, 1, 1).toordinal()
# Serial days from 1927 to 2119: no year, and no month written as 202003, falls among them.
_SERIALS = (10_000, 80_000)
# As in POSIX, 69 is 1969 and 68 is 2068.
_PIVOT = 69
# So many dates do not all fall on a period's first or last day by chance.
_ENOUGH_TO_INFER = 20
_ORDER = (
    f"pass {option('dayfirst', 'True')} for day/month/year or "
    f"{option('dayfirst', 'False', 'monthfirst')} for month/day/year"
)


@dataclass
class Dates:
    """A parsed column: ``days`` is NaT where a field is missing or unreadable."""

    # The column as it was written.
    fields: np.ndarray
    days: Days
    missing: Mask
    # Each row's place in RESOLUTIONS.
    grain: np.ndarray
    dayfirst: bool | None
    resolution: str = "day"
    findings: list[Finding] = field(default_factory=list)

    def note(self, message: str) -> None:
        self.findings.append(HOW_READ(message))


def parse_dates(
    column: np.ndarray, rows: np.ndarray, options: Options, epoch: np.datetime64
) -> Dates:
    """Read a column of dates, with one order of day and month throughout.

    The day is taken as written: times and time zones are dropped.
    """
    size = column.size
    dates = Dates(
        column, np.full(size, _NAT), pd.isna(column), np.zeros(size, int), options.dayfirst
    )
    if column.dtype.kind == "M":
        dates.days = column.astype("datetime64[D]")
    else:
        _parse_fields(column, rows, dates, options.date_format, epoch)
    years = dates.days.astype("datetime64[Y]").astype(np.int64)
    dates.days[(years < FIRST_YEAR - 1970) | (years > LAST_YEAR - 1970)] = _NAT
    _settle_resolution(dates, options.date_resolution)
    return dates


def _parse_fields(
    column: np.ndarray, rows: np.ndarray, dates: Dates, form: str | None, epoch: np.datetime64
) -> None:
    numbers, _ = typed_numbers(column)
    column = column.astype(object, copy=False)
    typed = of_type(column, datetime.date | np.datetime64) & ~dates.missing
    dates.days[typed] = np.fromiter(map(_day_number, column[typed]), np.int64).astype(_NAT.dtype)
    if form is not None:
        _parse_by_format(column, ~typed & ~dates.missing, form, dates)
        return
    text = of_type(column, str)
    if text.any():
        numbers[text] = _parse_texts(column[text], rows[text], text, dates)
        _check_half_converted(dates, typed, text)
    _parse_numbers(numbers, dates, epoch)


def _day_number(value: datetime.date | np.datetime64) -> int:
    """Return the days since 1970 of the day as written, whatever the time zone."""
    if type(value) is datetime.datetime or type(value) is datetime.date:
        return value.toordinal() - _ORDINAL_OF_1970
    return int(np.datetime64(str(value)[:10], "D").astype(np.int64))


def _parse_by_format(column: np.ndarray, where: Mask, form: str, dates: Dates) -> None:
    codes, texts = distinct_texts(column[where])
    days = np.full(len(texts), _NAT)
    for place, text in enumerate(texts):
        try:
            days[place] = datetime.datetime.strptime(text, form).date()
        except ValueError:
            continue
        except re.error as error:
            raise DataError(f"date_format {form!r} is not a valid format: {error}") from None
    dates.days[where] = days[codes]
    dates.missing[where] = np.array(list(map(is_missing, texts)), dtype=bool)[codes]
    if "%d" not in form and "%j" not in form:
        dates.grain[where] = _MONTH if re.search("%[mbB]", form) else _YEAR


def _parse_texts(texts: np.ndarray, rows: np.ndarray, where: Mask, dates: Dates) -> np.ndarray:
    """Fill in the dates that ``texts`` spell, and return the texts that are bare numbers."""
    shapes = Shapes(texts.tolist())
    forms = list(map(date_shape, shapes.distinct))
    number, monthly, either = (
        shapes.spread([form.kind == kind for form in forms], bool)
        for kind in ("number", "month", "either")
    )
    years = [form.year for form in forms]
    widths = [end - start for start, end in years]
    spans = [span if n <= 4 else (0, 0) for span, n in zip(years, widths, strict=True)]
    written, first, second = map(
        shapes.integers, (spans, [f.first for f in forms], [f.second for f in forms])
    )
    first += shapes.each(forms, "named_month", np.int64)
    short = shapes.spread(widths, int) == 2
    year = np.where(short, _century(written), written)
    days = _calendar(year, first, np.where(monthly, 1, second))
    if either.any():
        swapped = np.where(either, _calendar(year, second, first), days)
        if dates.dayfirst is None:
            if short[either].all():
                _check_year_last(first[either], second[either], written[either], texts[either])
            _settle_order(dates, days[either], swapped[either], texts[either], rows[either])
        days = swapped if dates.dayfirst else days
    if short.any():
        dates.note(f"Two-digit years were read as 19{_PIVOT} to 20{_PIVOT - 1}.")
    dates.days[where], dates.grain[where] = days, np.where(monthly, _MONTH, _DAY)
    dates.missing[where] = shapes.spread(list(map(is_missing, shapes.distinct)), bool)
    numbers = np.full(texts.size, np.nan)
    numbers[number] = [float(n.replace(",", ".")) for n in shapes.slices(years, number)]
    return numbers


def _century(years: np.ndarray) -> np.ndarray:
    return years + np.where(years < _PIVOT, 2000, 1900)


def _calendar(year: np.ndarray, month: np.ndarray, day: np.ndarray) -> Days:
    """Return the dates, and NaT for those that no calendar has."""
    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + (day - 1)
    real = (month >= 1) & (month <= 12) & (days.astype("datetime64[M]") == months)
    return np.where(real, days, _NAT)


def _settle_order(
    dates: Dates, month_first: Days, day_first: Days, texts: np.ndarray, rows: np.ndarray
) -> None:
    def first(mask: Mask) -> str:
        place = mask.argmax()
        return f"{quote(texts[place].strip())} in row {rows[place]}"

    as_month, as_day = ~np.isnat(month_first), ~np.isnat(day_first)
    only_month, only_day = as_month & ~as_day, as_day & ~as_month
    differ = as_month & as_day & (month_first != day_first)
    if only_month.any() and only_day.any():
        raise DataError(
            f"the dates mix day first ({first(only_day)}) with month first "
            f"({first(only_month)}); correct the file, or {_ORDER}"
        )
    if only_month.any() or only_day.any():
        dates.dayfirst = bool(only_day.any())
        unit = "day" if dates.dayfirst else "month"
        dates.note(
            f"Dates were read with the {unit} first, as {first(only_month | only_day)} shows."
        )
    elif differ.any():
        raise DataError(
            f"the date {first(differ)} is ambiguous, and no other date shows whether the day or "
            f"the month comes first; {_ORDER}"
        )


def _check_year_last(
    first: np.ndarray, second: np.ndarray, last: np.ndarray, texts: np.ndarray
) -> None:
    """Refuse 21-03-15 where reading the year first packs the dates into fewer years."""
    valid = ~np.isnat(_calendar(_century(first), second, last))
    if valid.mean() > 0.9 and np.ptp(_century(first[valid])) < np.ptp(_century(last[valid])):
        raise DataError(
            f"a date such as {quote(texts[0].strip())} could begin or end with the year; if it "
            f"begins with it, pass a {option('date_format')} such as %y-%m-%d; otherwise {_ORDER}"
        )


def _check_half_converted(dates: Dates, typed: Mask, text: Mask) -> None:
    """Notice a sheet whose locale converted only the dates that it could read its own way."""
    day = (dates.days - first_day(dates.days, "month")).astype(np.int64) + 1
    left = text & ~np.isnat(dates.days)
    if typed.sum() >= 5 and left.any() and (day[typed] <= 12).all() and (day[left] > 12).all():
        raise DataError(
            "the dates up to the 12th of a month are stored as dates and all later ones as text, "
            "so a spreadsheet has probably swapped day and month in the former; import the "
            "original again with the date column as text"
        )


def _parse_numbers(numbers: np.ndarray, dates: Dates, epoch: np.datetime64) -> None:
    """Fill in years, serial days, 202003 and 20200315."""
    n = np.where((numbers > 0) & (numbers < 1e8), numbers, 0).astype(np.int64)
    whole = n == numbers
    for scale, grain in ((1, _YEAR), (100, _MONTH), (10_000, _DAY)):
        on = whole & (n // scale >= FIRST_YEAR) & (n // scale <= LAST_YEAR)
        packed = n[on] * (10_000 // scale) + {_YEAR: 101, _MONTH: 1, _DAY: 0}[grain]
        dates.days[on] = _calendar(packed // 10_000, packed // 100 % 100, packed % 100)
        dates.grain[on] = grain
    serial = (n >= _SERIALS[0]) & (n < _SERIALS[1])
    if serial.any():
        dates.days[serial] = epoch + n[serial]
        example = n[serial][0]
        dates.note(
            f"Numbers were read as spreadsheet serial dates: {example} is {epoch + example}."
        )


def _settle_resolution(dates: Dates, stated: str | None) -> None:
    """Take the resolution of most rows; a row dated more coarsely than that is unreadable."""
    valid = ~np.isnat(dates.days)
    if not valid.any():
        return
    dates.resolution = stated or RESOLUTIONS[np.bincount(dates.grain[valid]).argmax()]
    valid &= dates.grain <= RESOLUTIONS.index(dates.resolution)
    dates.days[~valid] = _NAT
    days = dates.days[valid]
    if stated or days.size < _ENOUGH_TO_INFER or days.min() == days.max():
        return
    for unit in RESOLUTIONS[: RESOLUTIONS.index(dates.resolution) : -1]:
        for end, edge in (("first", first_day), ("last", last_day)):
            if (days == edge(days, unit)).all():
                dates.resolution = unit
                dates.note(
                    f"Every date is the {end} day of a {unit}, so the losses count as dated by "
                    f"{unit}; {option('date_resolution')} overrules this."
                )
                return
