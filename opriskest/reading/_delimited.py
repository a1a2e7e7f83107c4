"""CSV and its relatives."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from itertools import chain, islice

import numpy as np

from opriskest._errors import DataError
from opriskest._findings import Finding
from opriskest._words import count, quote, row_numbers
from opriskest.reading._encoding import decode
from opriskest.reading._fields import as_text
from opriskest.reading._headers import Record, kind_of
from opriskest.reading._options import SEPARATORS, Options, check_rows
from opriskest.reading._remarks import HOW_READ
from opriskest.reading._row_names import name_row_names
from opriskest.reading._table import RecordTable, Table, locate_header
from opriskest.reading._units import is_unit

# The comma comes last and loses a tie, because it also stands inside numbers.
_CANDIDATES = "\t;|,"
_TRIAL_ROWS, _PART = 200, 2**16


class _Lines:
    """A text's lines, made as they are read: all at once they take twice its memory.

    Those at the ``top`` are kept, and may be changed.
    """

    def __init__(self, text: str) -> None:
        self._text = text
        self.top = list(islice(self._as_written(), _TRIAL_ROWS))

    def __iter__(self) -> Iterator[str]:
        return chain(self.top, islice(self._as_written(), len(self.top), None))

    def _as_written(self) -> Iterator[str]:
        return chain.from_iterable(io.StringIO(part, newline=None) for part in self._parts())

    def _parts(self) -> Iterator[str]:
        start = 0
        while start < len(self._text):
            end = self._text.find("\n", start + _PART) + 1 or len(self._text)
            yield self._text[start:end]
            start = end


def delimited_table(data: bytes, named: Sequence[str], options: Options) -> Table:
    text, encoding, notes = decode(data, options.encoding)
    check_rows(max(text.count("\n"), text.count("\r")) - 1)
    if re.match(r"\s*(<(\?xml|!doctype|html|table)|[\[{]\s*[\[{\"])", text[:200], re.IGNORECASE):
        raise DataError("the file holds HTML, XML or JSON, not a table; save it as CSV or .xlsx")
    lines, separator = _Lines(text), options.separator
    top = lines.top
    if top and (hint := re.fullmatch(r'"?sep=([^"\n])"?[,;\t]*\n', top[0], re.IGNORECASE)):
        top[0], separator = "\n", separator or hint[1]
    separator = name_row_names(top, options) or separator
    separator = separator or _detect_separator(lines, named, options.header_row)
    late_notes: list[Finding] = []
    table = RecordTable(
        _records(lines, separator, late_notes), named, options.header_row, separator
    )
    if separator != "," and len(table.names) > 1:
        name = next((name for name, mark in SEPARATORS.items() if mark == separator), None)
        marks = f"{name}s" if name else quote(separator)
        notes.append(HOW_READ(f"Fields are separated by {marks}."))
    # The records add to this list when they reach the end of the file.
    late_notes[:0] = [*notes, *table.findings]
    table.findings = late_notes
    table.settled |= {"encoding": encoding, "separator": separator}
    return table


def _records(lines: _Lines, separator: str, notes: list[Finding]) -> Iterator[Record]:
    """Yield each record with the line that it starts on."""
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    done, folded = 0, []
    again, passed = iter(lines), 0
    try:
        for fields in reader:
            start, done = done, reader.line_num
            if done > start + 1:
                own, passed = list(islice(again, start - passed, done - passed)), done
                _check_quotes(own, separator, start + 1)
                folded.append(start + 1)
            yield start + 1, fields
    except csv.Error:
        raise _unclosed(done + 1) from None
    if folded:
        notes.append(
            HOW_READ(
                f"Quoted text runs over several lines in {count(len(folded), 'row')} "
                f"({row_numbers(np.array(folded))}); rows are numbered by their first line."
            )
        )


def _check_quotes(lines: list[str], separator: str, row: int) -> None:
    """Refuse a stray quote, which would swallow the rows up to the next one."""
    try:
        next(csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True))
    except csv.Error:
        raise _unclosed(row) from None


def _unclosed(row: int) -> DataError:
    return DataError(
        f"row {row} opens a quotation mark that is not closed, or has a field of over "
        f"{csv.field_size_limit():,} characters; correct the file"
    )


def _detect_separator(lines: _Lines, named: Sequence[str], header_row: int | None) -> str:
    """Return the separator under which the rows best match their header."""
    heads = {mark: _head(lines, mark) for mark in _CANDIDATES}
    scores = {mark: _fit(head, named, header_row) for mark, head in heads.items()}
    best = max(scores, key=scores.__getitem__)
    whole = [str(fields[0]) for _, fields in heads["\t"] if len(fields) == 1]
    kinds = list(map(kind_of, whole))
    is_one_column = kinds[:1] == ["text"] and kinds.count("number") >= len(kinds) / 2
    # "Loss, EUR" is one name, unless the rows too have a space after the comma.
    if scores[best][0] and not (is_one_column and is_unit(whole[0].partition(", ")[2])):
        return best
    if re.fullmatch(r'"[^"]*"( "[^"]*")+\s*', lines.top[0] if lines.top else ""):
        return " "
    # Under a one-word header, the commas of 12,5 and 1,250 belong to the numbers.
    if is_one_column:
        return "\t"
    return best if scores[best][1] else ","


def _head(lines: _Lines, separator: str) -> list[Record]:
    head = []
    try:
        for record in islice(_records(lines, separator, []), 10 * _TRIAL_ROWS):
            if any(map(as_text, record[1])):
                head.append(record)
    except DataError:
        # Quotes pair up wrongly under the wrong separator; the right one reports a real fault.
        pass
    return head[:_TRIAL_ROWS]


def _fit(head: list[Record], named: Sequence[str], row: int | None) -> tuple[bool, float]:
    """Say whether a header of several columns heads rows that split too, and how many match it."""
    if not head or (row and row not in [number for number, _ in head]):
        return False, 0.0
    place = locate_header(head, named, row)
    lengths = np.array([len(fields) for _, fields in head[place or 0 :]])
    width = np.median(lengths) if place is None else lengths[0]
    if width < 2:
        return False, 0.0
    share = float(np.mean(lengths == width) + np.mean(lengths > 1))
    return place is not None and bool(np.mean(lengths > 1) > 0.5), share
