"""From a file or a DataFrame to `LossData`."""

from collections.abc import Callable, Mapping, Sequence
from typing import Literal

from opriskest._errors import DataError
from opriskest._findings import warn
from opriskest.losses import LossData
from opriskest.reading import (
    _bookings,
    _cells,
    _dating,
    _discovery,
    _layout,
    _ledger,
    _money,
    _prices,
    _thresholds,
    _undated,
    _where,
)
from opriskest.reading._assemble import assemble
from opriskest.reading._columns import choose_columns
from opriskest.reading._open import Source, open_table
from opriskest.reading._options import Index, Options, Threshold
from opriskest.reading._reading import Reading
from opriskest.reading._table import Table

# Fewer losses cannot be fitted, and are seen at a glance.
_FEWEST_TO_WARN = 10
# A row is left out for the first reason that applies to it, so the order matters.
_STAGES: tuple[Callable[[Reading], None], ...] = (
    _layout.drop_footer,
    _layout.refuse_overlong,
    _money.read_amounts,
    _dating.read_dates,
    _layout.drop_headings,
    _layout.drop_totals,
    _layout.refuse_formulas,
    _where.filter_rows,
    _dating.find_periods,
    _discovery.read_discovery,
    _undated.fall_back,
    _cells.form_cells,
    _ledger.read_recoveries,
    _ledger.read_censoring,
    _bookings.group_bookings,
    _dating.settle_window,
    _dating.check_single_date,
    _money.drop_without_amount,
    _money.settle_currency,
    _money.settle_sign,
    _ledger.convert_recoveries,
    _bookings.add_bookings,
    _ledger.check_recoveries,
    _thresholds.settle_thresholds,
    _money.apply_threshold,
    _money.check_floor,
    _undated.settle_undated,
    _discovery.check_discovery,
    _prices.settle_prices,
    _cells.note_blank_labels,
)


def read_losses(
    path_or_frame: Source,
    threshold: Threshold,
    amount: str | None = None,
    date: str | Sequence[str] | Literal[False] | None = None,
    cell: str | Sequence[str] | Literal[False] | None = None,
    *,
    window: Sequence[object] | None = None,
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
    fallback_date: str | Sequence[str] | None = None,
    undated: str | None = None,
    where: Mapping[str, object] | None = None,
    event: str | None = None,
    recovery: str | Sequence[str] | None = None,
    censored: str | None = None,
    index: Index | None = None,
    discovered: str | None = None,
) -> LossData:
    """Read loss events from a file, a stream or a data frame.

    Whatever is left as None is detected. Where the input allows two readings, the error names
    the option that settles it. Every row is either kept or listed in ``excluded``.

    Parameters
    ----------
    path_or_frame : path, file object, bytes or DataFrame
        One row for each loss. A file may be text such as CSV, a workbook (xlsx, xlsb, xls or ods)
        or Parquet, and may be compressed (gz, bz2, xz or zip); "-" is standard input. Polars and
        Arrow tables are read like a DataFrame.
    threshold : float, mapping or str
        The collection threshold, in the unit of the amounts. A loss equal to it is kept. One that
        differs is a mapping from the first year in which each held, a mapping from cell to a number
        or to such a mapping, or the name of a column. Capital is then for the latest threshold.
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
        The name of the workbook's sheet, or of one text file among several in a zip archive.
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
    date_resolution : {"day", "month", "quarter", "year"}, optional
        How finely the losses are dated.
    skip_unreadable : bool
        Leave out, and list, rows whose amount or date cannot be read, instead of stopping.
    fallback_date : str or list of str, optional
        The column, or columns in order of preference, that date a loss whose own date is missing
        or unreadable.
    undated : {"exclude", "keep"}, optional
        With "keep", losses without a usable date count for the severity and the rate, though for
        no period. By default they are left out.
    where : mapping, optional
        From a column to the value, or the list of values, that a row must have.
    event : str, optional
        The column of IDs. An event's bookings, negative ones too, are added up before the
        threshold applies, and it takes their earliest date.
    recovery : str or list of str, optional
        The column or columns of recoveries. Amounts are then net, and the threshold applies to
        the gross.
    censored : str, optional
        The column that says, as yes or no, whether the loss was at least its amount.
    index : path, Series or mapping, optional
        A price index or an exposure by year, or a file with these two columns. Amounts and each
        year's threshold are revalued to the last year of the window.
    discovered : str, optional
        The column of the dates of discovery. The delay is estimated from them, and the latest
        periods are corrected for the losses that have not been found yet.

    Returns
    -------
    LossData

    Raises
    ------
    DataError
        If the input is ambiguous, unreadable or past a limit, or if no loss remains.

    Warns
    -----
    FitWarning
        For each high finding, as when the rows left out hold much of the money, if ten or
        more losses remain.

    Examples
    --------
    >>> import pandas as pd, opriskest as ore
    >>> table = pd.DataFrame({
    ...     "amount": ["12,500.00", "9,000.00", "48,000.50"],
    ...     "date": ["2023-02-14", "2023-09-30", "2024-11-25"],
    ... })
    >>> losses = ore.read_losses(table, threshold=10_000, window=(2023, 2024))
    >>> losses.amounts().tolist(), len(losses.excluded)
    ([12500.0, 48000.5], 1)
    """
    # Every other argument is a field of Options.
    options = Options(**{k: v for k, v in locals().items() if k != "path_or_frame"})
    losses = assemble(read(open_table(path_or_frame, options), options))
    if len(losses) >= _FEWEST_TO_WARN:
        warn(finding for finding in losses.findings if finding.level == "high")
    return losses


def read(table: Table, options: Options) -> Reading:
    """Choose a table's columns and take it through every stage."""
    if not any(table.sample):
        raise DataError("there are no rows under the header")
    reading = Reading(table, choose_columns(table, options), options)
    for stage in _STAGES:
        stage(reading)
    return reading
