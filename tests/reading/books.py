"""Rows as workbooks in each format; a pair is an amount with its currency."""

import datetime
import io
import re
import struct
import zipfile

import xlwt
from odf import opendocument, table, text
from openpyxl import Workbook

ERROR = "#DIV/0!"
_OFFICE = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
_PACKAGE = "http://schemas.openxmlformats.org/package/2006/relationships"
_FORMATS = ["General", "yyyy-mm-dd", "#,##0 [$EUR]", "#,##0 [$USD]"]


def zipped(parts):
    with zipfile.ZipFile(saved := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, part in parts.items():
            archive.writestr(name, part)
    return saved.getvalue()


def _saved(book):
    book.save(saved := io.BytesIO())
    return saved.getvalue()


def _cells(rows):
    """Yield each cell's row, column, value and place in the formats."""
    for row, fields in enumerate(rows):
        for column, value in enumerate(fields):
            if isinstance(value, tuple):
                yield row, column, value[0], 2 + (value[1] == "USD")
            else:
                yield row, column, value, int(isinstance(value, datetime.date))


def xlsx(rows, iso_dates=False):
    book = Workbook(iso_dates=iso_dates)
    for row, column, value, style in _cells(rows):
        book.active.cell(row + 1, column + 1, value).number_format = _FORMATS[style]
    return _saved(book)


def _parts(data):
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        return {name: archive.read(name).decode() for name in archive.namelist()}


def strict(rows):
    old = r"http://schemas.openxmlformats.org/(spreadsheetml|officeDocument)/2006/"
    parts = _parts(xlsx(rows, iso_dates=True))
    return zipped({n: re.sub(old, r"http://purl.oclc.org/ooxml/\1/", p) for n, p in parts.items()})


def minimal(rows):
    """Leave out the content types, the properties, the theme and the cells' references."""
    parts = _parts(xlsx(rows))
    needed = {n: p for n, p in parts.items() if n.startswith("xl/") and "theme" not in n}
    return zipped({n: re.sub(r' r="\w+"', "", p) for n, p in needed.items()})


def xls(rows):
    book, styles = xlwt.Workbook(), [xlwt.easyxf(num_format_str=each) for each in _FORMATS]
    sheet = book.add_sheet("Sheet")
    for row, column, value, style in _cells(rows):
        if value == ERROR:
            sheet.row(row).set_cell_error(column, ERROR)
        else:
            sheet.write(row, column, value, styles[style])
    return _saved(book)


def ods(rows):
    book, sheet = opendocument.OpenDocumentSpreadsheet(), table.Table(name="Sheet")
    book.spreadsheet.addElement(sheet)
    for fields in rows:
        sheet.addElement(row := table.TableRow())
        for value in fields:
            if isinstance(value, tuple):
                said = {"valuetype": "currency", "value": value[0], "currency": value[1]}
            elif isinstance(value, datetime.date):
                said = {"valuetype": "date", "datevalue": f"{value:%Y-%m-%d}"}
            elif value == ERROR:
                said = {"valuetype": "string", "stringvalue": "", "formula": "of:=1/0"}
            elif isinstance(value, str):
                said = {"valuetype": "string"}
            else:
                said = {"valuetype": "float", "value": value}
            row.addElement(cell := table.TableCell(**said))
            cell.addElement(text.P(text=value if isinstance(value, str) else "1"))
    sheet.addElement(rest := table.TableRow(numberrowsrepeated=1_000_000))
    rest.addElement(table.TableCell(numbercolumnsrepeated=1024))
    return _saved(book)


def _record(kind, body=b""):
    head = bytes([kind]) if kind < 128 else bytes([kind & 127 | 128, kind >> 7])
    return head + bytes([len(body)]) + body


def _wide(words):
    return struct.pack("<I", len(words)) + words.encode("utf-16-le")


def xlsb(rows):
    size = struct.pack("<4I", 0, len(rows) - 1, 0, max(map(len, rows)) - 1)
    sheet = _record(129) + _record(148, size) + _record(145)
    for row, column, value, style in _cells(rows):
        sheet += b"" if column else _record(0, struct.pack("<I13x", row))
        place = struct.pack("<2I", column, style)
        if value == ERROR:
            sheet += _record(3, place + b"\x07")
        elif isinstance(value, str):
            sheet += _record(6, place + _wide(value))
        else:
            number = (value - datetime.datetime(1899, 12, 30)).days if style == 1 else value
            sheet += _record(5, place + struct.pack("<d", number))
    styles = _record(615, struct.pack("<I", len(_FORMATS)))
    styles += b"".join(
        _record(44, struct.pack("<H", 164 + n) + _wide(f)) for n, f in enumerate(_FORMATS)
    )
    styles += _record(616) + _record(617, struct.pack("<I", len(_FORMATS)))
    styles += b"".join(_record(47, struct.pack("<2H12x", 0, 164 + n)) for n in range(len(_FORMATS)))
    listed = _record(156, struct.pack("<2I", 0, 1) + _wide("rId1") + _wide("Sheet"))
    link = (
        f'<Relationships xmlns="{_PACKAGE}">'
        f'<Relationship Id="rId1" Type="{_OFFICE}/{{}}" Target="{{}}"/></Relationships>'
    )
    return zipped(
        {
            "_rels/.rels": link.format("officeDocument", "xl/workbook.bin"),
            "xl/workbook.bin": _record(131) + _record(143) + listed + _record(144) + _record(132),
            "xl/_rels/workbook.bin.rels": link.format("worksheet", "worksheets/sheet1.bin"),
            "xl/styles.bin": styles + _record(618),
            "xl/worksheets/sheet1.bin": sheet + _record(146) + _record(130),
        }
    )


BOOKS = (xlsx, strict, minimal, xls, xlsb, ods)
