"""A document's tables as a workbook: a sheet for each, with the cells' tables stacked."""

import io
import math
import re
from collections.abc import Iterator

from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Alignment, Font, PatternFill
from openpyxl.utils import get_column_letter
from openpyxl.worksheet.worksheet import Worksheet as Sheet

from opriskest.report._document import (
    CELL,
    Block,
    Code,
    Column,
    Document,
    Findings,
    Headline,
    Remarks,
    Table,
    Text,
)
from opriskest.report._format import (
    DASH,
    MONEY_KINDS,
    explanations,
    is_missing,
    is_number,
    is_scaled,
    show,
)

# Excel's limits are 1,048,576 rows and 32,767 characters in a cell.
_MOST_ROWS, _MOST_CHARACTERS = 1_000_000, 32_767
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
# A spreadsheet would show _x0041_ as A, unless the underscore is itself escaped.
_LIKE_ESCAPE = re.compile("_(?=x[0-9A-Fa-f]{4}_)")
_FORMATS = {
    "count": "#,##0", "ratio": "0.00", "score": "#,##0.0", "p": "0.000", "level": "0.0###%",
    "share": "0.0%", "change": "+0.0%;-0.0%;0.0%",
}  # fmt: skip
_BOLD, _SHADE = Font(bold=True), PatternFill("solid", fgColor="E6EFF5")


def as_xlsx(document: Document) -> bytes:
    """Return a workbook whose first sheet holds the report's words."""
    book = Workbook(write_only=True)
    _words_sheet(book.create_sheet("Summary"), document)
    stacks: dict[str, list[tuple[str | None, Table]]] = {}
    for _, cell, block in document.walk():
        if isinstance(block, Table):
            stacks.setdefault(block.sheet, []).append((cell.title if cell else None, block))
    for name, stack in stacks.items():
        columns, rows = _stacked(stack)
        title = stack[0][1].title if len(stack) == 1 else name
        if document.unit and any(column.kind in MONEY_KINDS for column in columns):
            title += f" (amounts in {document.unit})"
        notes = dict.fromkeys([*(table.note for _, table in stack), *explanations(columns, rows)])
        heading = [title, " ".join(filter(None, notes))]
        for page, first in enumerate(range(0, max(len(rows), 1), _MOST_ROWS), 1):
            sheet = book.create_sheet(name[:28] + f" {page}" * (page > 1))
            _table_sheet(sheet, heading, columns, rows[first : first + _MOST_ROWS], document.unit)
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()


def _stacked(
    stack: list[tuple[str | None, Table]],
) -> tuple[list[Column], list[tuple[object, ...]]]:
    if stack[0][0] is None:
        return stack[0][1].present, stack[0][1].rows()
    columns = {column.key: column for _, table in stack for column in table.present}
    rows = []
    for cell, table in stack:
        keys = [column.key for column in table.present]
        named = (dict(zip(keys, row, strict=True)) for row in table.rows())
        rows += [(cell, *map(row.get, columns)) for row in named]
    return [CELL, *columns.values()], rows


def _text(sheet: Sheet, text: str, **style: object) -> object:
    text = _LIKE_ESCAPE.sub("_x005F_", _NOT_XML.sub("\ufffd", text))[:_MOST_CHARACTERS]
    active = text.startswith(("=", "+", "-", "@", "#"))
    if not (active or style):
        return text
    cell = WriteOnlyCell(sheet, text)
    # Without these, "=1+1" is a formula and "#N/A" an error, now or when the cell is edited.
    cell.data_type, cell.quotePrefix = "s", active
    for name, value in style.items():
        setattr(cell, name, value)
    return cell


def _value(sheet: Sheet, value: object, kind: str, unit: str) -> object:
    words = kind in ("text", "entry")
    if is_missing(value) or value == "":
        return None if words else _text(sheet, DASH, alignment=Alignment("right"))
    if kind == "text" or not is_number(value) or math.isinf(value):
        return _text(
            sheet, show(value, kind), **({} if words else {"alignment": Alignment("right")})
        )
    if kind == "entry":
        return value
    cell = WriteOnlyCell(sheet, value)
    cell.number_format = _FORMATS.get(kind) or _digits(value, unit if kind in MONEY_KINDS else "")
    return cell


def _digits(value: float, unit: str) -> str:
    """Return a format that shows at least three digits, after the currency if there is one."""
    size = math.floor(math.log10(abs(value))) if value else 2
    pattern = "#,##0" + ("." + "0" * (2 - size) if size < 2 else "")
    pattern = pattern if -10 < size < 15 else "0.00E+00"
    plain = unit and not is_scaled(unit) and '"' not in unit
    return f'"{unit} "{pattern}' if plain else pattern


def _table_sheet(
    sheet: Sheet,
    heading: list[str],
    columns: list[Column],
    rows: list[tuple[object, ...]],
    unit: str,
) -> None:
    for place, column in enumerate(columns):
        texts = [show(row[place], column.kind) for row in rows[:2000]]
        width = max(12, *map(len, texts), 0) + (7 if column.kind in MONEY_KINDS else 2)
        sheet.column_dimensions[get_column_letter(place + 1)].width = min(width, 80)
    sheet.freeze_panes = "B4"
    sheet.append([_text(sheet, heading[0], font=_BOLD)])
    sheet.append([_text(sheet, heading[1])] if heading[1] else [])
    sides = [Alignment("left" if c.kind == "text" else "right", wrap_text=True) for c in columns]
    sheet.append(
        [
            _text(sheet, column.heading, font=_BOLD, fill=_SHADE, alignment=side)
            for column, side in zip(columns, sides, strict=True)
        ]
    )
    for row in rows:
        sheet.append([_value(sheet, v, c.kind, unit) for c, v in zip(columns, row, strict=True)])


def _words_sheet(sheet: Sheet, document: Document) -> None:
    sheet.column_dimensions["A"].width, sheet.column_dimensions["B"].width = 34, 120
    wrapped = Alignment(vertical="top", wrap_text=True)
    sheet.append([_text(sheet, document.title, font=Font(bold=True, size=14))])
    sheet.append([_text(sheet, document.subtitle)] if document.subtitle else [])
    for section, cell, block in document.walk():
        for label, text in _sentences(block):
            name = _text(sheet, label or (cell or section).title, font=_BOLD, alignment=wrapped)
            sheet.append([name, _text(sheet, text, alignment=wrapped)])


def _sentences(block: Block) -> Iterator[tuple[str, str]]:
    if isinstance(block, Headline):
        yield from ((label, f"{value} ({remark})") for label, value, remark in block.figures)
    elif isinstance(block, Findings):
        for rank, (finding, message) in enumerate(block.entries(), block.start):
            yield (
                f"Finding {rank} ({finding.level})",
                f"{finding.title}. {message} {finding.advice}",
            )
    elif isinstance(block, Remarks):
        yield from (("", "Warning: " * (block.style == "warning") + item) for item in block.items)
    elif isinstance(block, Text | Code):
        yield "", block.text
