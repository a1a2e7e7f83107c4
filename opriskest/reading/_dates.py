"""Dates as people write them."""

import datetime
import re
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from opriskest._errors import DataError
from opriskest._findings import Finding
from opriskest._typing import Array, Bools, Floats, Ints
from opriskest._words import option, quote
from opriskest.losses import FIRST_YEAR, LAST_YEAR, RESOLUTIONS, Days, first_day
from opriskest.reading._date_shapes import MONTHS, date_shape
from opriskest.reading._fields import (
    Shapes,
    among,
    as_text,
    distinct_texts,
    is_missing,
    of_type,
    typed_numbers,
)
from opriskest.reading._options import Options
from opriskest.reading._remarks import HOW_READ
from opriskest.reading._stamps import Stamps

EXCEL_EPOCH = np.datetime64("1899-12-30")

_DAY, _MONTH, _QUARTER, _YEAR = RESOLUTIONS.values()
_NAT = np.datetime64("NaT", "D")
_ORDINAL_OF_1970 = datetime.date(1970, 1, 1).toordinal()
# Serial days from 1927 to 2119: no year, and no month written as 202003, falls among them.
_SERIALS = (10_000, 80_000)
# So many months, over several years, are not all January to April by chance.
_ENOUGH_TO_INFER = 15
_ORDER = (
    f"pass {option('dayfirst', 'True')} for day/month/year or "
    f"{option('dayfirst', 'False', 'monthfirst')} for month/day/year"
)


@dataclass
class Dates:
    """A parsed column: ``days`` is NaT where a field is missing or unreadable."""

    # The column as it was written.
    fields: Array
    days: Days
    missing: Bools
    # The months that each row's date stands for as it is written; 0 for a day.
    grain: Ints
    dayfirst: bool | None
    # The months that every date is taken to stand for.
    months: int = 0
    stamps: Stamps | None = None
    findings: list[Finding] = field(default_factory=list)

    @property
    def resolution(self) -> str:
        """The finest period by which the dates can be counted."""
        return next((name for name, months in RESOLUTIONS.items() if months == self.months), "year")

    def take(self, other: "Dates", where: Bools) -> None:
        """Date some rows as another column does."""
        days = other.days[where]
        self.days[where] = self.stamps.placed(days) if self.stamps and not other.months else days
        self.grain[where] = other.grain[where]
        self.missing = self.missing & ~where

    def note(self, message: str) -> None:
        self.findings.append(HOW_READ(message))


def today() -> np.datetime64:
    return np.datetime64(datetime.date.today())


def _this_year() -> int:
    return int(str(today())[:4])


def parse_dates(
    column: Array,
    rows: Array,
    options: Options,
    epoch: np.datetime64,
    by_month: bool = False,
) -> Dates:
    """Read a column of dates, with one order of day and month throughout.

    The day is taken as written: times and time zones are dropped. ``by_month`` says that the
    column's name speaks of months.
    """
    size = column.size
    dates = Dates(
        column, np.full(size, _NAT), pd.isna(column), np.zeros(size, np.int8), options.dayfirst
    )
    if column.dtype.kind == "M":
        dates.days = column.astype("datetime64[D]")
    else:
        _parse_fields(column, rows, dates, options.date_format, epoch)
        if not by_month and options.date_resolution != "month":
            _number_quarters(dates)
    first, after = np.datetime64(str(FIRST_YEAR), "D"), np.datetime64(str(LAST_YEAR + 1), "D")
    dates.days[(dates.days < first) | (dates.days >= after)] = _NAT
    _settle_resolution(dates, options.date_resolution)
    return dates


def _parse_fields(
    column: Array, rows: Array, dates: Dates, form: str | None, epoch: np.datetime64
) -> None:
    numbers, _ = typed_numbers(column)
    column = column.astype(object, copy=False)
    typed = of_type(column, datetime.date | np.datetime64) & ~dates.missing
    dates.days[typed] = _days_as_written(column[typed])
    if form is not None:
        _parse_by_format(column, ~typed & ~dates.missing, form, dates)
        return
    text = of_type(column, str)
    if text.any():
        _parse_texts(among(column, text), among(rows, text), text, dates, numbers)
        _check_half_converted(dates, typed, text)
    if not np.isnan(numbers).all():
        _parse_numbers(numbers, dates, epoch)


def _days_as_written(values: Array) -> Days:
    """Return the days of dates and times, whatever their time zone."""
    if set(map(type, values)) <= {datetime.datetime, datetime.date}:
        ordinals = np.fromiter(map(datetime.date.toordinal, values), np.int64)
        return (ordinals - _ORDINAL_OF_1970).astype(_NAT.dtype)
    return np.array([str(value)[:10] for value in values], dtype=_NAT.dtype)


def _parse_by_format(column: Array, where: Bools, form: str, dates: Dates) -> None:
    codes, texts = distinct_texts(column[where])
    days = np.full(len(texts), _NAT)
    for place, text in enumerate(texts):
        try:
            days[place] = datetime.datetime.strptime(text, form).date()
        except ValueError:
            continue
        except re.error as error:
            raise DataError(f"date_format {form!r} is not a valid format: {error}") from None
    grain = _DAY if re.search("%[djcx]", form) else _MONTH if re.search("%[mbB]", form) else _YEAR
    if "%y" in form and (read := ~np.isnat(days)).any():
        months = days[read].astype("datetime64[M]").astype(np.int64)
        day = (days[read] - first_day(days[read], "month")).astype(np.int64) + 1
        years = _full_years((1970 + months // 12) % 100, grain > _MONTH, dates)
        days[read] = _calendar(years, months % 12 + 1, day)
    dates.days[where], dates.grain[where] = days[codes], grain
    dates.missing[where] = np.array(list(map(is_missing, texts)), dtype=bool)[codes]


def _parse_texts(texts: Array, rows: Array, where: Bools, dates: Dates, numbers: Floats) -> None:
    """Fill in the dates that ``texts`` spell, and the ``numbers`` of those that are bare."""
    shapes = Shapes(texts.tolist())
    forms = list(map(date_shape, shapes.distinct))
    number, either, spanning = (
        shapes.spread([form.kind == kind for form in forms], bool)
        for kind in ("number", "either", "years")
    )
    grain = shapes.spread([MONTHS.get(form.kind, _DAY) for form in forms], np.int8)
    years = [form.year for form in forms]
    widths = [end - start for start, end in years]
    spans = [span if n <= 4 else (0, 0) for span, n in zip(years, widths, strict=True)]
    written, first, second = map(
        shapes.integers, (spans, [f.first for f in forms], [f.second for f in forms])
    )
    first += shapes.each(forms, "named_month", np.int8)
    short = shapes.spread([width == 2 for width in widths], bool)
    year = written.copy() if short.any() else written
    if short.any():
        year[short] = _full_years(written[short], grain[short].min() > _MONTH, dates)
    month, day = first, second
    if grain.any():
        numbered = (grain == _MONTH) & ~shapes.each(forms, "named_month", bool)
        if _are_fiscal_years(year[numbered], first[numbered]):
            grain[numbered], second, spanning = (
                _YEAR,
                np.where(numbered, first, second),
                spanning | numbered,
            )
        # The month that opens the period; 0, which is none, if two years are not successive.
        month = np.where(grain > _MONTH, (first - 1) * grain + 1, first)
        month = np.where(spanning, second % 100 == (year + 1) % 100, month)
        day = np.where(grain > _DAY, 1, second)
        if spanning.any():
            dates.note("A year that is written as two, such as 2019/20, counts as the first.")
    days = _calendar(year, month, day)
    if either.any():
        swapped = np.where(either, _calendar(year, second, first), days)
        if dates.dayfirst is None:
            if short[either].all():
                _check_year_last(first[either], second[either], written[either], texts[either])
            _settle_order(dates, days[either], swapped[either], texts[either], rows[either])
        days = swapped if dates.dayfirst else days
    dates.days[where], dates.grain[where] = days, grain
    dates.missing[where] = shapes.spread(list(map(is_missing, shapes.distinct)), bool)
    bare = where.copy()
    bare[where] = number
    numbers[bare] = [float(n.replace(",", ".")) for n in shapes.slices(years, number)]


def _full_years(short: Ints, may_be_fiscal: bool, dates: Dates) -> Ints:
    """Return two-digit years as the latest that are not in the future."""
    latest = _this_year()
    # The fiscal year that is under way may bear the next year's number.
    latest += may_be_fiscal and latest % 100 in short
    years = _century(short, latest)
    dates.note(f"Two-digit years were read as {years.min()} to {years.max()}.")
    return years


def _century(short: Ints, latest: int) -> Ints:
    return latest - (latest - short) % 100


def _are_fiscal_years(years: Ints, months: Ints) -> bool:
    """Say whether dates such as 2010/11 name two successive years, and not a month."""
    follows = months == (years + 1) % 100
    if not follows.size or follows.mean() <= 0.9:
        return False
    return bool(np.ptp(years[follows]) > 0 or months[follows][0] > 12)


def _number_quarters(dates: Dates) -> None:
    """Read 2019-3 as a quarter, where no month of several years is later than the fourth."""
    read = ~np.isnat(dates.days)
    if read.sum() < _ENOUGH_TO_INFER or (dates.grain[read] != _MONTH).any():
        return
    years, month = np.divmod(dates.days[read].astype("datetime64[M]").astype(np.int64), 12)
    example = as_text(dates.fields[read.argmax()])
    is_named = re.search(r"[^\W\d]{3}", example)
    if month.max() > 3 or not np.ptp(years) or not np.ptp(month) or is_named:
        return
    grain, unit = (_QUARTER, "quarter") if month.max() > 1 else (2 * _QUARTER, "half year")
    dates.days[read], dates.grain[read] = _calendar(years + 1970, month * grain + 1, 1), grain
    dates.note(
        f"No period of the year is numbered above {month.max() + 1}, so {quote(example)} was read "
        f"as a {unit}; {option('date_resolution', repr('month'), 'date-resolution month')} "
        "overrules this."
    )


def _calendar(year: Ints, month: Ints, day: Ints | int) -> Days:
    """Return the dates, and NaT for those that no calendar has."""
    months = (year - 1970) * 12 + month - 1
    # The months are few beside the rows, so each is converted once.
    first = months.min(initial=0)
    starts = np.arange(first, months.max(initial=0) + 2).astype("datetime64[M]").astype(_NAT.dtype)
    months -= first
    real = (
        (month >= 1) & (month <= 12) & (day >= 1) & (day <= np.diff(starts).astype(np.int8)[months])
    )
    days = starts[months]
    days += day - 1
    days[~real] = _NAT
    return days


def _settle_order(
    dates: Dates, month_first: Days, day_first: Days, texts: Array, rows: Array
) -> None:
    def first(mask: Bools) -> str:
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


def _check_year_last(first: Ints, second: Ints, last: Ints, texts: Array) -> None:
    """Refuse 21-03-15 where reading the year first packs the dates into fewer years."""
    opening, closing = (_century(years, _this_year()) for years in (first, last))
    # The last days of a month would be years around 1930.
    valid = ~np.isnat(_calendar(opening, second, last)) & (opening > 1931)
    if valid.mean() > 0.9 and np.ptp(opening[valid]) < np.ptp(closing[valid]):
        raise DataError(
            f"a date such as {quote(texts[0].strip())} could begin or end with the year; if it "
            f"begins with it, pass a {option('date_format')} such as %y-%m-%d; otherwise {_ORDER}"
        )


def _check_half_converted(dates: Dates, typed: Bools, text: Bools) -> None:
    """Notice a sheet whose locale converted only the dates that it could read its own way."""
    if typed.sum() < 5:
        return
    day = (dates.days - first_day(dates.days, "month")).astype(np.int64) + 1
    left = text & ~np.isnat(dates.days)
    if left.any() and (day[typed] <= 12).all() and (day[left] > 12).all():
        raise DataError(
            "the dates up to the 12th of a month are stored as dates and all later ones as text, "
            "so a spreadsheet has probably swapped day and month in the former; import the "
            "original again with the date column as text"
        )


def _parse_numbers(numbers: Floats, dates: Dates, epoch: np.datetime64) -> None:
    """Fill in years, serial days, 20201, 202003 and 20200315."""
    n = np.where((numbers > 0) & (numbers < 1e8), numbers, 0).astype(np.int64)
    whole = n == numbers
    for scale, grain in ((1, _YEAR), (100, _MONTH), (10_000, _DAY)):
        on = whole & (n // scale >= FIRST_YEAR) & (n // scale <= LAST_YEAR)
        packed = n[on] * (10_000 // scale) + {_YEAR: 101, _MONTH: 1, _DAY: 0}[grain]
        dates.days[on] = _calendar(packed // 10_000, packed // 100 % 100, packed % 100)
        dates.grain[on] = grain
    serial = (n >= _SERIALS[0]) & (n < _SERIALS[1])
    year, quarter = np.divmod(n[serial], 10)
    # Days of 1953 to 1957 do not all end in 1 to 4 by chance.
    is_quarter = whole[serial] & (abs(year - 2025) <= 75) & (quarter >= 1) & (quarter <= 4)
    if is_quarter.all() and np.unique(n[serial]).size >= 4:
        dates.days[serial], dates.grain[serial] = _calendar(year, 3 * quarter - 2, 1), _QUARTER
        dates.note(f"Numbers such as {n[serial][0]} were read as a year and its quarter.")
    elif serial.any():
        dates.days[serial] = epoch + n[serial]
        example = n[serial][0]
        dates.note(
            f"Numbers were read as spreadsheet serial dates: {example} is {epoch + example}."
        )


def _settle_resolution(dates: Dates, stated: str | None) -> None:
    """Take the resolution of most rows; a row dated more coarsely than that is unreadable."""
    valid = ~np.isnat(dates.days)
    dates.grain[~valid] = _DAY
    if not valid.any():
        return
    dates.months = RESOLUTIONS[stated] if stated else int(np.bincount(dates.grain[valid]).argmax())
    dates.days[dates.grain > dates.months] = _NAT
