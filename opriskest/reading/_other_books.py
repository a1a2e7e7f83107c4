"""Workbooks in the xls, xlsb and ods formats.

calamine reads the values of the last two, but drops currencies and takes errors for blanks. A
pass over the sheet finds those, so that no amount changes its meaning.
"""

import io
import struct
from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple
from xml.etree.ElementTree import Element, iterparse
from zipfile import ZipFile

from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH

from opriskest.reading._currency import mark_in
from opriskest.reading._fields import Priced, Uncalculated
from opriskest.reading._headers import Record
from opriskest.reading._number_formats import Shown, shown_by
from opriskest.reading._options import check_rows
from opriskest.reading._xlsx import Package
from opriskest.reading._xlsx_cells import as_shown

_ERRORS = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 42: "#N/A"}
# The kinds of record in an xlsb file ([MS-XLSB], section 2.3).
_ROW, _NUMBERS, _FAULTS = 0, (2, 5, 9), (3, 11)
_FORMAT, _STYLE, _CELL_STYLES, _PROPERTIES, _SHEET = 44, 47, 617, 153, 156
_TABLE, _OFFICE = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}" for name in ("table", "office")
)


class XlsBook:
    """A workbook of Excel 97 to 2003."""

    def __init__(self, data: bytes) -> None:
        import xlrd

        self._book = book = xlrd.open_workbook(
            file_contents=data, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
        )
        self.visible = {sheet.name: not sheet.visibility for sheet in book.sheets()}
        self.epoch = MAC_EPOCH if book.datemode else WINDOWS_EPOCH
        defined = {number: each.format_str for number, each in book.format_map.items()}
        self._styles = [shown_by(style.format_key, defined) for style in book.xf_list]

    def rows(self, title: str) -> Iterator[Record]:
        for number, cells in enumerate(self._book.sheet_by_name(title).get_rows(), 1):
            yield number, [self._field(cell.ctype, cell.value, cell.xf_index) for cell in cells]

    def _field(self, kind: int, value: float, style: int) -> object:
        import xlrd

        if kind in (xlrd.XL_CELL_NUMBER, xlrd.XL_CELL_DATE):
            return as_shown(value, self._styles[style], self.epoch)
        if kind == xlrd.XL_CELL_ERROR:
            return _ERRORS.get(int(value), "#NUM!")
        return bool(value) if kind == xlrd.XL_CELL_BOOLEAN else value


class _Lost(NamedTuple):
    """What calamine drops of a cell: its currency, or the fault that stands for its value."""

    row: int
    column: int
    currency: str = ""
    fault: str = ""


class _CalamineBook:
    epoch = WINDOWS_EPOCH

    def __init__(self, data: bytes) -> None:
        import python_calamine as calamine

        self._book = calamine.load_workbook(io.BytesIO(data))
        self.visible = {
            sheet.name: sheet.visible == calamine.SheetVisibleEnum.Visible
            for sheet in self._book.sheets_metadata
            if sheet.typ == calamine.SheetTypeEnum.WorkSheet
        }

    def rows(self, title: str) -> Iterator[Record]:
        lost = list(self._lost(title))
        sheet = self._book.get_sheet_by_name(title)
        check_rows(sheet.total_height)
        rows: dict[int, list[object]] = defaultdict(list)
        rows.update(enumerate(map(list, sheet.to_python(skip_empty_area=False))))
        for row, column, currency, fault in lost:
            fields = rows[row]
            fields += [""] * (column + 1 - len(fields))
            value = fields[column]
            if currency and isinstance(value, int | float):
                value = Priced(value, currency)
            fields[column] = fault or value
        return ((row + 1, rows[row]) for row in sorted(rows))

    def _lost(self, title: str) -> Iterator[_Lost]:
        raise NotImplementedError


class XlsbBook(_CalamineBook):
    """A binary workbook."""

    def __init__(self, data: bytes, package: Package) -> None:
        super().__init__(data)
        self._archive, self._paths = package.archive, {}
        main = package.names["xl/workbook.bin"]
        links = package.links(main)
        for kind, body in self._records(main):
            if kind == _PROPERTIES and body[0] & 1:
                self.epoch = MAC_EPOCH
            elif kind == _SHEET and (link := _wide_text(body, 8)) in links:
                self._paths[_wide_text(body, 12 + 2 * len(link))] = links[link][1]
        defined: dict[int, str] = {}
        self._styles: list[Shown] = []
        for kind, body in self._records(package.names.get("xl/styles.bin")):
            if kind == _FORMAT:
                defined[int.from_bytes(body[:2], "little")] = _wide_text(body, 2)
            elif kind == _CELL_STYLES:  # Those before it are named styles, which no cell refers to.
                self._styles.clear()
            elif kind == _STYLE:
                self._styles.append(shown_by(int.from_bytes(body[2:4], "little"), defined))

    def _lost(self, title: str) -> Iterator[_Lost]:
        row, currencies = 0, dict(enumerate(style.currency for style in self._styles))
        for kind, body in self._records(self._paths[title]):
            if kind == _ROW:
                (row,) = struct.unpack_from("<I", body)
            elif kind in _NUMBERS or kind in _FAULTS:
                column, style = struct.unpack_from("<HxxI", body)
                if kind in _FAULTS:
                    yield _Lost(row, column, fault=_ERRORS.get(body[8], "#NUM!"))
                elif currency := currencies.get(style & 0xFFFFFF):
                    yield _Lost(row, column, currency)

    def _records(self, part: str | None) -> Iterator[tuple[int, bytes]]:
        source = io.BytesIO(b"" if part is None else self._archive.read(part))
        for kind in iter(partial(_seven_bits, source), None):
            yield kind, source.read(_seven_bits(source) or 0)


def _seven_bits(source: io.BytesIO) -> int | None:
    """Read a number that is written seven bits to the byte; None at the end."""
    number = 0
    for shift in range(0, 28, 7):
        if not (byte := source.read(1)):
            return None
        number |= (byte[0] & 0x7F) << shift
        if byte[0] < 0x80:
            break
    return number


def _wide_text(body: bytes, start: int) -> str:
    size = int.from_bytes(body[start : start + 4], "little")
    return body[start + 4 : start + 4 + 2 * size].decode("utf-16-le", "replace")


class OdsBook(_CalamineBook):
    """An OpenDocument spreadsheet."""

    def __init__(self, data: bytes, archive: ZipFile) -> None:
        super().__init__(data)
        self._archive = archive

    def _lost(self, title: str) -> Iterator[_Lost]:
        row, is_wanted = 0, False
        with self._archive.open("content.xml") as source:
            for event, element in iterparse(source, ("start", "end")):
                if element.tag == f"{_TABLE}table":
                    if is_wanted:
                        return
                    is_wanted = event == "start" and element.get(f"{_TABLE}name") == title
                elif element.tag == f"{_TABLE}table-row" and event == "end":
                    if is_wanted:
                        end = row + int(element.get(f"{_TABLE}number-rows-repeated", 1))
                        for cell in _lost_in_row(element):
                            check_rows(end)
                            yield from (cell._replace(row=each) for each in range(row, end))
                        row = end
                    element.clear()


def _lost_in_row(row: Element) -> Iterator[_Lost]:
    end = 0
    for cell in row:
        start, end = end, end + int(cell.get(f"{_TABLE}number-columns-repeated", 1))
        kind, formula = cell.get(f"{_OFFICE}value-type"), cell.get(f"{_TABLE}formula")
        text = "".join(part for line in cell.iterfind("{*}p") for part in line.itertext())
        currency = fault = ""
        if kind in ("float", "currency"):
            currency = cell.get(f"{_OFFICE}currency") or mark_in(text)
        elif formula and text.startswith(("#", "Err:")):
            fault = text
        elif formula and kind is None and cell.find("{*}p") is None:
            fault = Uncalculated("=" + formula.partition("=")[2])
        if currency or fault:
            yield from (_Lost(0, column, currency, fault) for column in range(start, end))
