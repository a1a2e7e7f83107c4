"""The input as named columns, of which only those in use are held in memory."""

from array import array
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain, islice
from operator import itemgetter

import numpy as np
import pandas as pd

from opriskest._errors import DataError
from opriskest._findings import Finding
from opriskest._typing import Array, Bools, Ints
from opriskest._words import count, listing, option, quote, row_numbers
from opriskest.reading._dates import EXCEL_EPOCH
from opriskest.reading._fields import as_objects, as_text
from opriskest.reading._header_rows import header_names
from opriskest.reading._headers import Record, find_header
from opriskest.reading._remarks import HOW_READ
from opriskest.reading._totals import is_bare_total

SAMPLE_ROWS = 1000
_BLOCK = 2**16


@dataclass
class Body:
    """The rows under the header."""

    rows: Array
    columns: dict[int, Array]
    # Each row's first filled field, where a totals row has its label.
    leads: Array
    # Rows with more fields than the header, whose columns cannot be trusted.
    overlong: Bools


@dataclass
class Table:
    """Column names and a sample, from which to choose the columns to read."""

    names: list[str]
    sample: list[Sequence[object]]
    findings: list[Finding] = field(default_factory=list)
    # The texts above the header.
    titles: list[str] = field(default_factory=list)
    # The options that read the same input in the same way.
    settled: dict[str, object] = field(default_factory=dict)
    file: str | None = None
    is_stream: bool = False
    sha256: str = ""
    # Whether a field may be a formula without a result.
    has_formulas: bool = False
    epoch: np.datetime64 = EXCEL_EPOCH

    def note(self, message: str) -> None:
        self.findings.append(HOW_READ(message))

    def reference(self, place: int) -> str:
        """Return what a user calls a column: its name, or its position if the name recurs."""
        name = self.names[place]
        return name if self.names.count(name) == 1 else f"column {place + 1}"

    def read(self, places: Sequence[int], amount: int) -> Body:
        """Return the columns at ``places``, among which is the ``amount``."""
        raise NotImplementedError


class RecordTable(Table):
    """The rows of a text file or of a sheet, read once from top to bottom.

    ``separator`` is None for a sheet, whose fields cannot slip into the next column.
    """

    def __init__(
        self,
        records: Iterator[Record],
        named: Sequence[str],
        header_row: int | None,
        separator: str | None,
    ) -> None:
        self._separator = separator
        self._blank: list[int] = []
        self._records = self._filled(records)
        head = list(islice(self._records, SAMPLE_ROWS))
        if not head:
            raise DataError("the file is empty")
        place = locate_header(head, named, header_row)
        names, top, bottom = ([], 0, -1) if place is None else header_names(head, place)
        self._head = head[bottom + 1 :]
        self._header_row = 0 if place is None else head[bottom][0]
        self._width = self._table_width(len(names))
        names += [""] * (self._width - len(names))
        names = [name or f"column {n}" for n, name in enumerate(names, 1)]
        sample: list[Sequence[object]] = [
            [fields[n] for _, fields in self._head if n < len(fields)] for n in range(self._width)
        ]
        super().__init__(names, sample, settled={"header_row": self._header_row})
        self.titles = [as_text(field) for _, fields in head[:top] for field in fields]
        if place is None:
            self.note(f"There is no header, so the columns are {listing(names, 3)}.")
        if top < bottom:
            self.note(f"Rows {head[top][0]} and {head[bottom][0]} form one header.")
        if top:
            self.note(
                f"The header is in row {head[top][0]}; skipped {count(top, 'filled row')} "
                f"above it, from {quote(_lead(head[0][1]))} on."
            )

    def read(self, places: Sequence[int], amount: int) -> Body:
        # Two places at least, so that `pick` returns a tuple.
        width, pick = self._width, itemgetter(0, *places)
        numbers, leads = array("q"), {}
        picked: list[object] = []
        blocks, short, overlong = [], [], []
        # Where losses have an identifier first, a subtotal has none and its label is further on.
        keyed = any(fields[0] for _, fields in self._head)
        for number, fields in chain(self._head, self._records):
            if len(fields) < width:
                short.append(number)
                fields = [*fields, *[""] * (width - len(fields))]
            elif len(fields) > width and self._has_slipped(fields, amount):
                overlong.append(len(numbers))
            if not fields[0]:
                leads[len(numbers)] = (keyed and _total_label(fields)) or _lead(fields)
            numbers.append(number)
            picked.extend(pick(fields))
            if len(picked) > _BLOCK:
                blocks.append(self._packed(picked, len(places) + 1))
                picked.clear()
        rows = np.frombuffer(numbers, dtype=np.int64)
        grid = np.concatenate([*blocks, as_objects(picked)]).reshape(-1, len(places) + 1)
        grid[list(leads), 0] = as_objects(list(leads.values()))
        slipped = np.zeros(rows.size, dtype=bool)
        slipped[overlong] = True
        self._note_odd_rows(np.array(short), numbers[-1] if numbers else 0)
        return Body(rows, dict(zip(places, grid.T[1:], strict=True)), grid[:, 0], slipped)

    def _packed(self, fields: list[object], width: int) -> Array:
        """Return rows end to end; in a text file, a column's recurring texts are held once."""
        block = as_objects(fields)
        for column in block.reshape(-1, width).T if self._separator else ():
            codes, distinct = pd.factorize(column)
            if 2 * len(distinct) < len(column):
                column[:] = distinct.take(codes)
        return block

    def _filled(self, records: Iterator[Record]) -> Iterator[Record]:
        for record in records:
            fields = record[1]
            if fields and (not isinstance(fields[0], str) or fields[0].strip() or _lead(fields)):
                yield record
            else:
                self._blank.append(record[0])

    def _table_width(self, named: int) -> int:
        lengths = [len(fields) for _, fields in self._head] or [named]
        if self._separator is None:
            return max(named, *lengths)
        if not named:
            return max(set(lengths), key=lengths.count)
        # Every row may end in a separator that the header lacks.
        padded = not any(_lead(fields[named:]) for _, fields in self._head)
        return max(named, min(lengths)) if padded else named

    def _has_slipped(self, fields: Sequence[object], amount: int) -> bool:
        if self._separator is None:
            return False
        split_number = self._separator == "," and str(fields[amount + 1])[:1].isdigit()
        return split_number or bool(_lead(fields[self._width :]))

    def _note_odd_rows(self, short: Ints, last: int) -> None:
        blank = np.array([row for row in self._blank if self._header_row < row < last])
        if blank.size:
            self.note(f"Skipped {count(blank.size, 'blank row')} ({row_numbers(blank)}).")
        if short.size and self._separator is not None:
            self.note(
                f"Found fewer fields than the header has in {count(short.size, 'row')}; the last "
                f"ones were taken as empty ({row_numbers(short)})."
            )


def locate_header(head: Sequence[Record], named: Sequence[str], row: int | None) -> int | None:
    """Return the header's place in ``head``; ``row`` states its number, or 0 for no header."""
    if row is None:
        return find_header(head, named)
    numbers = [number for number, _ in head]
    if row and row not in numbers:
        raise DataError(f"row {row} is empty or too far down to be the {option('header_row')}")
    return numbers.index(row) if row else None


def _total_label(fields: Sequence[object]) -> str:
    return next((field for field in fields if isinstance(field, str) and is_bare_total(field)), "")


def _lead(fields: Sequence[object]) -> str:
    return next(filter(None, map(as_text, fields)), "")
