"""Stages that leave out what belongs to a table's layout and is no event."""

import numpy as np

from opriskest._findings import Cause
from opriskest._typing import Array, Bools
from opriskest._words import option, quote, row_numbers
from opriskest.reading._fields import (
    Uncalculated,
    as_objects,
    as_text,
    distinct_texts,
    of_type,
)
from opriskest.reading._footer import find_footer
from opriskest.reading._frames import FrameTable
from opriskest.reading._headers import key, kind_of
from opriskest.reading._reading import Reading
from opriskest.reading._totals import find_totals, unlabelled_subtotals
from opriskest.reading._units import is_unit

_DOUBTFUL_TOTAL = Cause(
    "doubtful-total",
    "medium",
    "A row that is called a total was read as a loss",
    "If it is no loss, remove it from the file.",
)


def drop_footer(reading: Reading) -> None:
    """Leave out the notes and statistics under a file's table."""
    if isinstance(reading.table, FrameTable):
        return
    body, screen = reading.body, reading.screen
    notes, statistics = find_footer(body, reading.columns.amount, reading.columns.roles["date"])
    screen.drop(notes, "a note under the table", body.leads, "layout")
    screen.drop(statistics, "a statistic under the table", reading.fields("amount")[0], "layout")
    reading.footnotes = list(map(as_text, body.leads[notes]))


def refuse_overlong(reading: Reading) -> None:
    """Stop at rows whose fields may have slipped into the next column."""
    reading.screen.refuse(
        reading.body.overlong,
        "more fields than the header, as when a number or text holds an unquoted separator",
        reading.body.leads,
        "extra-fields",
        f"pass another {option('separator')}, ",
    )


def drop_headings(reading: Reading) -> None:
    """Leave out a row of units under the header, and the header where it recurs."""
    (column,), name = reading.fields("amount"), reading.name("amount")
    text = np.isnan(reading.amounts.values) & ~reading.amounts.missing
    if text[0] and kind_of(column[0]) == "text" and is_unit(as_text(column[0])):
        reading.screen.drop(np.arange(text.size) == 0, "a row of units", column, "layout")
    fields = list(map(as_text, column[text]))
    heading = key(name)
    same = {f for f in set(fields) if f[:1].lower() == name[:1].lower() and key(f) == heading}
    text[text] = [field in same for field in fields]
    reading.screen.drop(text, "the header repeated", column, "layout")


def drop_totals(reading: Reading) -> None:
    """Leave out the rows that add up others."""
    screen, dates, cells = reading.screen, reading.dates, reading.fields("cell")
    dated = None if dates is None else ~np.isnat(dates.days)
    texts = [reading.body.leads, *cells]
    if dates is not None and dates.fields.dtype == object and np.isnat(dates.days).any():
        texts.append(np.where(np.isnat(dates.days), dates.fields, ""))
    values = np.where(screen.live, reading.amounts.values, np.nan)
    totals, doubtful = find_totals(values, texts, dated)
    if dated is None and cells:
        totals |= unlabelled_subtotals(np.where(totals, 0, values), _blank(cells))
    screen.drop(totals, "a totals row", reading.fields("amount")[0], "layout")
    doubtful &= screen.live
    if doubtful.any():
        message = (
            "Rows that are called a total, but do not add up others, were read as losses "
            f"({row_numbers(screen.rows[doubtful])})."
        )
        reading.findings.append(_DOUBTFUL_TOTAL(message, rows=doubtful.sum()))


def refuse_formulas(reading: Reading) -> None:
    """Stop at formulas that have no result, in any column that is used."""
    for place in reading.columns.places if reading.table.has_formulas else []:
        column, name = reading.body.columns[place], quote(reading.table.names[place])
        what = "not a number but a formula" if place == reading.columns.amount else "a formula"
        reading.screen.refuse(
            of_type(column, Uncalculated),
            f"{what} with no saved value in the column {name}",
            column,
            "uncalculated",
            "open and save the workbook so that its formulas have results, ",
        )


def _blank(columns: list[Array]) -> Bools:
    """Say in which rows any of the columns is empty."""
    texts = map(distinct_texts, columns)
    return np.logical_or.reduce([(as_objects(names) == "")[codes] for codes, names in texts])
