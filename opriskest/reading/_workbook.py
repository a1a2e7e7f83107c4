"""Sheets of an xlsx workbook."""

import io
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import islice

import numpy as np
from openpyxl.reader.excel import ExcelReader
from openpyxl.styles.stylesheet import apply_stylesheet
from openpyxl.xml.constants import SHARED_STRINGS

from opriskest._errors import DataError
from opriskest._words import listing, option, quote
from opriskest.reading import _options
from opriskest.reading._headers import Record, holds_values, key
from opriskest.reading._remarks import HOW_READ
from opriskest.reading._table import RecordTable, Table
from opriskest.reading._xlsx_cells import CellParser
from opriskest.reading._xlsx_scan import NOT_REGULAR, scan_rows, scan_strings

_TRIAL_ROWS = 200


def workbook_table(data: bytes, named: Sequence[str], options: _options.Options) -> Table:
    with _reading():
        _check_archive(data)
        book = Book(data)
        title = _choose_sheet(book, options.sheet)
    table = RecordTable(book.records(title), named, options.header_row, None)
    others = [other for other in book.paths if other != title]
    unread = f", not {listing(others)}" if others else ""
    table.findings.insert(0, HOW_READ(f"Read the sheet {quote(title)}{unread}."))
    table.settled["sheet"] = title
    table.epoch = np.datetime64(book.wb.epoch, "D")
    return table


@contextmanager
def _reading() -> Iterator[None]:
    """Turn the many ways in which openpyxl fails on a damaged file into one error."""
    try:
        yield
    except (DataError, MemoryError):
        raise
    except Exception as error:
        raise DataError(
            f"the file is not a readable .xlsx workbook ({error}); save it again as .xlsx or CSV"
        ) from error


def _check_archive(data: bytes) -> None:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        size = sum(entry.file_size for entry in archive.infolist())
    if size > _options.MAX_UNPACKED_BYTES:
        raise DataError(
            f"the workbook unpacks to {size:,} bytes and the limit is "
            f"{_options.MAX_UNPACKED_BYTES:,}; save the sheet as CSV"
        )


class Book(ExcelReader):  # type: ignore[misc]
    """A workbook's sheets, strings and styles.

    `openpyxl.load_workbook` is not used: it parses a whole sheet that does not state its size.
    """

    def __init__(self, data: bytes) -> None:
        super().__init__(io.BytesIO(data), read_only=True, keep_links=False)
        with warnings.catch_warnings():
            # They concern styles and extensions, which do not affect the values.
            warnings.simplefilter("ignore", UserWarning)
            self.read_manifest()
            self.read_strings()
            self.read_workbook()
            apply_stylesheet(self.archive, self.wb)
            sheets = [
                (sheet, link.target)
                for sheet, link in self.parser.find_sheets()
                if link.target in self.valid_files and "chartsheet" not in link.Type
            ]
        self.paths = {sheet.name: path for sheet, path in sheets}
        self.visible = [sheet.name for sheet, _ in sheets if sheet.state == "visible"]

    def read_strings(self) -> None:
        if (part := self.package.find(SHARED_STRINGS)) is not None:
            try:
                with self.archive.open(part.PartName[1:]) as source:
                    self.shared_strings = scan_strings(source)
            except NOT_REGULAR:
                super().read_strings()

    def records(self, title: str) -> Iterator[Record]:
        """Yield every row from the first, with those that the sheet omits as empty."""
        last = 0
        with _reading():
            for record in self._stored(self.paths[title]):
                number = record[0]
                if number != last + 1:
                    if number <= last:
                        raise ValueError(f"row {number} is stored after row {last}")
                    _options.check_rows(number)
                    yield from ((gap, []) for gap in range(last + 1, number))
                last = number
                yield record

    def _stored(self, path: str) -> Iterator[Record]:
        """Scan the rows for as long as they are regular, and leave the rest to openpyxl."""
        done = 0
        with self.archive.open(path) as source:
            try:
                for block in scan_rows(source, CellParser(source, self.wb, self.shared_strings)):
                    yield from block
                    done += len(block)
            except NOT_REGULAR:
                source.seek(0)
                rows = CellParser(source, self.wb, self.shared_strings).records()
                yield from islice(rows, done, None)


def _choose_sheet(book: Book, wanted: str | None) -> str:
    titles = list(book.paths)
    if wanted is not None:
        found = [wanted] if wanted in titles else [t for t in titles if key(t) == key(wanted)]
        if len(found) != 1:
            raise DataError(f"there is no sheet {quote(wanted)}; the sheets are {listing(titles)}")
        return found[0]
    visible = book.visible or titles
    if len(visible) > 1:
        visible = [title for title in visible if _has_values(book, title)] or visible
    if len(visible) > 1:
        raise DataError(
            f"several sheets could hold the losses: {listing(visible)}; name one with "
            f"{option('sheet')}"
        )
    return visible[0]


def _has_values(book: Book, title: str) -> bool:
    return any(holds_values(fields) for _, fields in islice(book.records(title), _TRIAL_ROWS))
