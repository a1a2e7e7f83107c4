"""What the cells of an xlsx workbook mean, as openpyxl reads them."""

import re
from collections.abc import Iterator
from functools import lru_cache
from typing import IO, TypedDict
from xml.etree.ElementTree import Element

from openpyxl import Workbook
from openpyxl.styles.numbers import BUILTIN_FORMATS, BUILTIN_FORMATS_MAX_SIZE
from openpyxl.worksheet._reader import FORMULA_TAG, WorkSheetParser

from opriskest.reading._currency import MARK
from opriskest.reading._fields import Priced
from opriskest.reading._headers import Record


class _Cell(TypedDict):
    column: int
    value: object
    data_type: str
    style_id: int


class CellParser(WorkSheetParser):  # type: ignore[misc]
    """openpyxl's parser of a sheet, giving formulas' results and the currencies of numbers."""

    def __init__(self, source: IO[bytes], book: Workbook, strings: list[str]) -> None:
        super().__init__(
            source, strings, True, book.epoch, book._date_formats, book._timedelta_formats
        )
        self._book = book

    def records(self) -> Iterator[Record]:
        """Yield the rows that the sheet holds."""
        for number, cells in self.parse():
            fields: list[object] = [""] * max((cell["column"] for cell in cells), default=0)
            for cell in cells:
                fields[cell["column"] - 1] = self.field(cell)
            yield number, fields

    def parse_cell(self, element: Element) -> _Cell:
        cell: _Cell = super().parse_cell(element)
        if element.find(FORMULA_TAG) is not None:
            # Parsed even if it has a result, since later cells may share it.
            formula = self.parse_formula(element)
            # One that was never calculated is kept, to be reported and not taken as empty.
            if cell["value"] is None and cell["data_type"] == "n":
                text = formula if isinstance(formula, str) else getattr(formula, "text", "=TABLE()")
                cell["value"], cell["data_type"] = text, "f"
        return cell

    def field(self, cell: _Cell) -> object:
        value = cell["value"]
        if value is None:
            return ""
        if (
            isinstance(value, int | float)
            and cell["data_type"] == "n"
            and (currency := self.currency(cell["style_id"]))
        ):
            return Priced(value, currency)
        return value

    def currency(self, style: int) -> str:
        code = self._book._cell_styles[style].numFmtId
        if code < BUILTIN_FORMATS_MAX_SIZE:
            return _shown_currency(BUILTIN_FORMATS.get(code, "General"))
        return _shown_currency(self._book._number_formats[code - BUILTIN_FORMATS_MAX_SIZE])


@lru_cache(maxsize=256)
def _shown_currency(number_format: str) -> str:
    """Return the currency in a format such as ``[$€-407] #,##0`` or ``"$"#,##0``."""
    bracketed = re.search(r"\[\$([^\]-]+)", number_format)
    literals = re.findall(r'"([^"]*)"|([$€£¥])', re.sub(r"\[.*?\]", "", number_format))
    shown = [bracketed[1]] if bracketed else [(text or sign).strip() for text, sign in literals]
    return next((text for text in shown if re.fullmatch(MARK, text, re.IGNORECASE)), "")
