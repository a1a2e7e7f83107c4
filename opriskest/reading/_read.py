"""From a file or a DataFrame to `LossData`."""

import hashlib
import os
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from opriskest._checks import number
from opriskest._errors import DataError
from opriskest._typing import FilePath, Floats
from opriskest._words import figure, option, quote, row_numbers
from opriskest.losses import Events, LossData, Window, emptied_cells
from opriskest.reading import _currency, _options
from opriskest.reading._amounts import parse_amounts
from opriskest.reading._columns import Columns, choose_columns, names_in
from opriskest.reading._dates import Dates, parse_dates
from opriskest.reading._delimited import delimited_table
from opriskest.reading._fields import Mask, as_objects, as_text, distinct_texts
from opriskest.reading._footer import find_footer
from opriskest.reading._labels import label_cells
from opriskest.reading._options import Options
from opriskest.reading._screen import Screen, inferred_window
from opriskest.reading._table import FrameTable, Table
from opriskest.reading._totals import find_totals, unlabelled_subtotals
from opriskest.reading._units import distant_threshold, stated_scale


def read_losses(
    path_or_frame: FilePath | pd.DataFrame,
    threshold: float,
    amount: str | None = None,
    date: str | Sequence[str] | Literal[False] | None = None,
    cell: str | Sequence[str] | Literal[False] | None = None,
    *,
    window: Sequence[Any] | None = None,
    sheet: str | None = None,
    header_row: int | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    currency: str | Mapping[str, float] | None = None,
    negate: bool | None = None,
    dayfirst: bool | None = None,
    date_format: str | None = None,
    date_resolution: str | None = None,
    skip_unreadable: bool = False,
) -> LossData:
    """Read loss events from a CSV, TSV or xlsx file, or from a DataFrame.

    Whatever is left as None is detected. Where the input allows two readings, the error names
    the option that settles it. Every row is either kept or listed in ``excluded``.

    Parameters
    ----------
    path_or_frame : path or DataFrame
        One row for each loss.
    threshold : float
        The collection threshold, in the unit of the amounts. A loss equal to it is kept.
    amount : str, optional
        The column of amounts. Column names match whatever their case and spacing.
    date : str, list of str or False, optional
        The column of dates or years, or the columns of year, month and day; False for no dates.
    cell : str, list of str or False, optional
        The column or columns that form the cell; False for one cell. By default only a column
        called "cell", "risk cell", "unit of measure", "UoM" or "ORC" is used.
    window : (start, end), optional
        The first and last day of collection, as dates or as "2020-12-31", "2020-12" or 2020.
        By default, the whole months (or years) that span every dated row.
    sheet : str, optional
        The name of the workbook's sheet.
    header_row : int, optional
        The row that holds the column names, counted from 1; 0 if there is none.
    encoding : str, optional
        The text encoding, such as "cp1250".
    separator : str, optional
        One character, or "comma", "semicolon", "tab", "pipe" or "space".
    decimal : {".", ","}, optional
        The decimal mark of amounts written as text.
    currency : str or mapping, optional
        For mixed currencies: the code of the one to keep, "any" to take the figures as they
        stand, or a mapping from each code to the rate that multiplies its amounts.
    negate : bool, optional
        True if losses are booked with a minus sign. Needed when most amounts are negative.
    dayfirst : bool, optional
        Whether 03/04/2020 is the 3rd of April.
    date_format : str, optional
        A `datetime.strptime` format, for spellings that are not recognised.
    date_resolution : {"day", "month", "year"}, optional
        How finely the losses are dated.
    skip_unreadable : bool
        Leave out, and list, rows whose amount or date cannot be read, instead of stopping.

    Returns
    -------
    LossData

    Raises
    ------
    DataError
        If the input is ambiguous, unreadable or past a limit, or if no loss remains.
    """
    threshold = number(threshold, "threshold", 0, closed="[")
    options = Options(
        sheet, header_row, encoding, separator, decimal, currency, negate,
        dayfirst, date_format, date_resolution, skip_unreadable,
    )  # fmt: skip
    if window is not None:
        Window.stated(window, "day")
    table = _open(path_or_frame, [*names_in(amount), *names_in(date), *names_in(cell)], options)
    if not any(table.sample):
        raise DataError("there are no rows under the header")
    columns = choose_columns(table, amount, date, cell)
    return _Reading(table, columns, options).losses(threshold, window)


def _open(source: Any, named: list[str], options: Options) -> Table:
    if isinstance(source, pd.Series):
        source = source.to_frame("amount" if source.name is None else source.name)
    if isinstance(source, pd.DataFrame):
        _reject(options, "a DataFrame", "sheet", "header_row", "encoding", "separator")
        return FrameTable(source)
    if not isinstance(source, str | os.PathLike):
        raise DataError(f"give a file's path or a DataFrame, got {type(source).__name__}")
    path = Path(os.path.expanduser(source))
    data = _read_bytes(path)
    if data.startswith(b"PK\x03\x04"):
        # Importing openpyxl is slow.
        from opriskest.reading._workbook import workbook_table

        _reject(options, "a workbook", "encoding", "separator")
        table = workbook_table(data, named, options)
    else:
        _reject(options, "a text file", "sheet")
        table = delimited_table(data, named, options)
    table.file = os.fsencode(path.name).decode(errors="replace")
    table.sha256 = hashlib.sha256(data).hexdigest()
    return table


def _reject(options: Options, kind: str, *names: str) -> None:
    for name in names:
        if getattr(options, name) is not None:
            raise DataError(f"{option(name)} does not apply to {kind}")


def _read_bytes(path: Path) -> bytes:
    limit = _options.MAX_BYTES
    try:
        with open(path, "rb") as handle:
            size = os.fstat(handle.fileno()).st_size
            # A pipe has no size until it has been read.
            data = b"" if size > limit else handle.read(size or limit + 1)
    except (OSError, ValueError) as error:
        raise DataError(f"cannot read {path}: {getattr(error, 'strerror', error)}") from error
    if max(size, len(data)) > limit:
        raise DataError(
            f"{path.name} is larger than the limit of {limit / 1e6:,g} MB; "
            "remove the columns that are not needed, or pass a DataFrame"
        )
    return data


class _Reading:
    """One pass over the chosen columns."""

    def __init__(self, table: Table, columns: Columns, options: Options) -> None:
        self.table, self.columns, self.options = table, columns, options
        self.body = body = table.read(columns.places, columns.amount)
        self.notes = [*table.notes, *columns.notes]
        self.screen = Screen(body.rows, options.skip_unreadable)
        self.amount_fields = body.columns[columns.amount]
        self.cell_fields = [body.columns[place] for place in columns.cell]
        self.remarks = self._drop_footer()
        self.screen.refuse(
            body.overlong,
            "more fields than the header, as when a number or text holds an unquoted separator",
            body.leads,
            f"pass another {option('separator')}, ",
        )
        self.amounts = parse_amounts(self.amount_fields, body.rows, options.decimal)
        self.notes += self.amounts.notes
        self.currency: str | None = None
        self.dates: Dates | None = None
        if columns.date:
            self.date_fields = _joined([body.columns[place] for place in columns.date])
            self.dates = parse_dates(self.date_fields, body.rows, options, table.epoch)
            self.notes += self.dates.notes

    def losses(self, threshold: float, ends: Sequence[Any] | None) -> LossData:
        screen, dates = self.screen, self.dates
        self._drop_furniture()
        entries = screen.live.copy()
        window = self._window(ends)
        values = self._money()
        positive = values[screen.live & (values > 0)]
        largest = positive.max(initial=0)
        screen.drop_amounts(values, threshold)
        if dates is not None:
            screen.drop_undated(self.date_fields, dates, self.table.names[self.columns.date[0]])
        if not screen.live.any():
            why = [group.note for group in screen.exclusions]
            if 0 < largest < threshold:
                why.append(f"The largest amount is {figure(largest)}.")
                why += self._unit_notes() or ["Is the threshold in the unit of the amounts?"]
            raise DataError(f"no loss remains. {' '.join(why)}")
        kept, rows = screen.live[entries], self.body.rows[entries]
        codes, labels, merges = label_cells([c[entries] for c in self.cell_fields], rows, kept)
        days = None if dates is None else dates.days[screen.live]
        events = Events.labelled(values[screen.live], codes[kept], labels, days, rows[kept])
        left_out = [group.note for group in screen.exclusions]
        units = [*self._unit_notes(), *distant_threshold(positive, threshold)]
        notes = (*self.notes, *units, *merges, *left_out, *emptied_cells(labels, events.cells))
        source = self._source(threshold, None if ends is None else window)
        return LossData(events, threshold, window, tuple(screen.exclusions), notes, source)

    def _drop_footer(self) -> list[str]:
        """Leave out the notes and statistics under a file's table, and return the notes."""
        if isinstance(self.table, FrameTable):
            return []
        remarks, statistics = find_footer(self.body, self.columns.amount, self.columns.date)
        self.screen.drop(remarks, "a note under the table", self.body.leads)
        self.screen.drop(statistics, "a statistic under the table", self.amount_fields)
        return list(map(as_text, self.body.leads[remarks]))

    def _unit_notes(self) -> list[str]:
        name, first = self.table.names[self.columns.amount], as_text(self.amount_fields[0])
        return stated_scale([name, first, *self.table.titles, *self.remarks])

    def _drop_furniture(self) -> None:
        """Leave out the rows that are part of the table's layout and not events."""
        name = self.table.names[self.columns.amount]
        self.screen.drop_headings(self.amount_fields, self.amounts, name)
        dated = None if self.dates is None else ~np.isnat(self.dates.days)
        texts = [self.body.leads, *self.cell_fields]
        if dated is not None and self.date_fields.dtype == object:
            texts.append(np.where(dated, "", self.date_fields))
        values = np.where(self.screen.live, self.amounts.values, np.nan)
        totals, doubtful = find_totals(values, texts, dated)
        if dated is None and self.cell_fields:
            totals |= unlabelled_subtotals(np.where(totals, 0, values), _blank(self.cell_fields))
        self.screen.drop(totals, "a totals row", self.amount_fields)
        doubtful &= self.screen.live
        if doubtful.any():
            self.notes.append(
                "Rows that are called a total, but do not add up others, were read as losses "
                f"({row_numbers(self.body.rows[doubtful])})."
            )

    def _window(self, ends: Sequence[Any] | None) -> Window | None:
        screen, dates = self.screen, self.dates
        if dates is None:
            if ends is not None:
                raise DataError(f"a window needs dates; name their column with {option('date')}")
            return None
        dated = ~np.isnat(dates.days) & screen.live
        if ends is not None:
            window = Window.stated(ends, dates.resolution)
            outside = dated & ~window.holds(dates.days)
            screen.drop(outside, f"date outside the window {window}", dates.days)
            return window
        if not dated.any():
            return None
        window, notes = inferred_window(dates.days[dated], screen.rows[dated], dates.resolution)
        self.notes += notes
        return window

    def _money(self) -> Floats:
        """Return the amounts in one currency, leaving out the rows that have none."""
        screen, amounts, options = self.screen, self.amounts, self.options
        screen.drop(amounts.missing, "missing amount", self.amount_fields)
        fix = f"check {option('decimal')}, " if amounts.decimal == "," or options.decimal else ""
        reason = f"not a number in the column {quote(self.table.names[self.columns.amount])}"
        unread = np.isnan(amounts.values) & screen.live
        if unread.any() and as_text(self.amount_fields[unread.argmax()]).startswith("="):
            fix = "save it from a spreadsheet program so that its formulas have results, "
        screen.refuse(unread, reason, self.amount_fields, fix)
        place = self.columns.currency
        stated = None if place is None else self.body.columns[place]
        rates, codes, notes = _currency.settle(
            amounts.signs, stated, screen.live, screen.rows, options.currency
        )
        self.notes += notes
        screen.drop(np.isnan(rates), f"not marked as {options.currency}", codes)
        seen = set(pd.unique(codes[screen.live])) - {""}
        if len(seen) == 1 and (rates[screen.live] == 1).all():
            self.currency = seen.pop()
        if options.negate:
            self.notes.append("The signs of the amounts were reversed.")
        return screen.signed(amounts.values * rates, options.negate)

    def _source(self, threshold: float, stated: Window | None) -> dict[str, Any]:
        def names(places: list[int]) -> Any:
            found = list(map(self.table.reference, places))
            return found[0] if len(found) == 1 else found or False

        options = {
            "threshold": threshold,
            "amount": names([self.columns.amount]),
            "date": names(self.columns.date),
            "cell": names(self.columns.cell),
            "window": stated and [str(stated.start), str(stated.end)],
            **asdict(self.options),
            **self.table.settled,
            "decimal": self.amounts.decimal,
            "dayfirst": self.dates and self.dates.dayfirst,
            "skip_unreadable": self.options.skip_unreadable or None,
        }
        return {
            "file": self.table.file,
            "sha256": self.table.sha256,
            "options": {name: value for name, value in options.items() if value is not None},
            "rows_read": self.body.rows.size,
            "currency": self.currency,
        }


def _blank(columns: list[np.ndarray]) -> Mask:
    """Say in which rows any of the columns is empty."""
    texts = map(distinct_texts, columns)
    return np.logical_or.reduce([(as_objects(names) == "")[codes] for codes, names in texts])


def _joined(parts: list[np.ndarray]) -> np.ndarray:
    """Return one column of dates from the columns of year, month and day."""
    if len(parts) == 1:
        return parts[0]
    return as_objects(["-".join(map(as_text, row)).strip("-") for row in zip(*parts, strict=True)])
