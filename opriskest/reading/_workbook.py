"""The sheet of a workbook that holds the losses."""

import datetime
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import islice
from typing import Protocol
from zipfile import ZipFile

import numpy as np

from opriskest._errors import DataError
from opriskest._words import listing, option, quote
from opriskest.reading import _options
from opriskest.reading._headers import Record, holds_values, key
from opriskest.reading._other_books import OdsBook, XlsbBook, XlsBook
from opriskest.reading._remarks import HOW_READ
from opriskest.reading._table import RecordTable, Table
from opriskest.reading._xlsx import Package, XlsxBook

_TRIAL_ROWS = 200
_PROTECTED = "EncryptedPackage".encode("utf-16-le")


class Book(Protocol):
    """A workbook in any format."""

    # Whether each sheet is shown, by its name.
    visible: dict[str, bool]
    # The day from which serial dates count.
    epoch: datetime.datetime

    def rows(self, title: str) -> Iterator[Record]:
        """Yield the rows that a sheet holds."""


def workbook_table(
    data: bytes, archive: ZipFile | None, named: Sequence[str], options: _options.Options
) -> Table:
    with _reading():
        book = _book(data, archive)
    title = _choose_sheet(book, options.sheet)
    table = RecordTable(records(book, title), named, options.header_row, None)
    others = [other for other in book.visible if other != title]
    unread = f", not {listing(others)}" if others else ""
    table.findings.insert(0, HOW_READ(f"Read the sheet {quote(title)}{unread}."))
    table.settled["sheet"] = title
    table.epoch, table.has_formulas = np.datetime64(book.epoch, "D"), True
    return table


def _book(data: bytes, archive: ZipFile | None) -> Book:
    if archive is None:
        if _PROTECTED in data:
            raise DataError("the workbook has a password; save it without one")
        return XlsBook(data)
    package = Package(archive)
    if "content.xml" in package.names:
        return OdsBook(data, archive)
    return XlsbBook(data, package) if "xl/workbook.bin" in package.names else XlsxBook(package)


@contextmanager
def _reading() -> Iterator[None]:
    """Turn the many ways in which a parser fails on a damaged file into one error."""
    try:
        yield
    except (DataError, MemoryError):
        raise
    except ImportError as error:
        package = str(error.name).replace("_", "-")
        raise DataError(f"reading this workbook needs {package}: pip install {package}") from error
    except Exception as error:
        raise DataError(
            f"the file is not a readable workbook ({error}); save it again as .xlsx or CSV"
        ) from error


def records(book: Book, title: str) -> Iterator[Record]:
    """Yield every row from the first, with those that the sheet omits as empty."""
    last = 0
    with _reading():
        for record in book.rows(title):
            number = record[0]
            if number != last + 1:
                if number <= last:
                    raise ValueError(f"row {number} is stored after row {last}")
                _options.check_rows(number)
                yield from ((gap, []) for gap in range(last + 1, number))
            last = number
            yield record


def _choose_sheet(book: Book, wanted: str | None) -> str:
    if not (titles := list(book.visible)):
        raise DataError("the file is a document without sheets; save the table as .xlsx or CSV")
    if wanted is not None:
        found = [wanted] if wanted in titles else [t for t in titles if key(t) == key(wanted)]
        if len(found) != 1:
            raise DataError(f"there is no sheet {quote(wanted)}; the sheets are {listing(titles)}")
        return found[0]
    visible = [title for title in titles if book.visible[title]] or titles
    if len(visible) > 1:
        visible = [title for title in visible if _has_values(book, title)] or visible
    if len(visible) > 1:
        raise DataError(
            f"several sheets could hold the losses: {listing(visible)}; name one with "
            f"{option('sheet')}"
        )
    return visible[0]


def _has_values(book: Book, title: str) -> bool:
    return any(holds_values(fields) for _, fields in islice(records(book, title), _TRIAL_ROWS))
