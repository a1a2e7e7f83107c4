"""A quick reader for the regular XML that spreadsheet programs write.

Each pattern ends in an alternative that matches anything, so no character goes unexamined. What
lands there, or is in any other way unusual, raises one of `NOT_REGULAR`, and a parser takes over.
"""

import re
from collections.abc import Callable, Iterator
from functools import cache, lru_cache
from typing import IO, cast
from xml.etree.ElementTree import Element, ParseError, XMLPullParser, fromstring

from openpyxl.utils import column_index_from_string

from opriskest.reading._headers import Record
from opriskest.reading._xlsx_cells import Cells, rich_text, unescaped

NOT_REGULAR = (ValueError, LookupError, OverflowError, ParseError)

_BLOCK_BYTES = 1 << 15
# A bound on the search for the end of a row, which keeps the time linear.
_LONGEST_ROW = 1 << 22
_LONGEST_HEAD = 1 << 18
_REMEMBERED = 1 << 15

_SPACE = r"[ \t\r\n]*+"
_ATTRIBUTES = r'(?:\ (?!xmlns)[\w:]++="[^"<]*+")*+'
_PLAIN_TEXT = r'<t(?:\ xml:space="preserve")?>([^<]*+)</t>'
_CELL_OR_END = rf"{_SPACE}(?:(?=<c\ )|</row>{_SPACE}(?!<c))"
_SHEET = re.compile(
    rf"""
    <c\ r="([A-Z]++)[0-9]++"([^<>/]*+)            # the column and the other attributes
    (?: />
      | >(?: (?:<f{_ATTRIBUTES}(?:\ ?/>|>[^<]*+</f>))?<v>([^<]++)</v>  # a value
           | (?<=t="inlineStr">)<is>{_PLAIN_TEXT}</is>                 # a text
           | ((?:<(?:is|f|v)\b.*?)??)                                  # any other content
        )</c>
    ){_CELL_OR_END}
    | {_SPACE}<row\ r="([0-9]++)"{_ATTRIBUTES}(?:\ ?/>{_SPACE}(?!<c)|>{_CELL_OR_END})
    | (.+)
    """,
    re.VERBOSE | re.DOTALL | re.ASCII,
)
_STRINGS = re.compile(rf"{_SPACE}<si>(?:{_PLAIN_TEXT}|(<.*?))</si>{_SPACE}|(.+)", re.DOTALL)
_OTHER_ENCODING = re.compile(rb"""encoding\s*=\s*["'](?!utf-8["'])""", re.IGNORECASE)


def scan_strings(source: IO[bytes]) -> list[str]:
    """Return the workbook's shared strings."""
    strings = []
    for block in _blocks(source, "sst", "si"):
        for plain, rich, stray in _STRINGS.findall(block):
            if stray:
                raise ValueError("not a string")
            strings.append(rich_text(_element("si", rich)) if rich else _text(plain))
    return strings


def scan_rows(source: IO[bytes], cells: Cells) -> Iterator[list[Record]]:
    """Yield, a block at a time, the rows that `Cells.records` would."""
    column_place = cache(lambda letters: column_index_from_string(letters) - 1)
    reader = cache(lambda attributes: _value_reader(attributes, cells))
    other = lru_cache(_REMEMBERED)(lambda *parts: cells.field(_element("c", *parts)))
    for block in _blocks(source, "sheetData", "row"):
        if cells.stale and "</f><v>0</v>" in block:
            raise ValueError("a zero that may stand for no result")
        records: list[Record] = []
        fields: list[object] = []
        for column, attributes, value, text, content, row, stray in _SHEET.findall(block):
            if row:
                fields = []
                records.append((int(row), fields))
                continue
            if stray or not records:
                raise ValueError("neither a row nor a cell in one")
            if gap := column_place(column) - len(fields):
                if gap < 0:
                    raise ValueError("cells out of order")
                fields += [""] * gap
            read = reader(attributes)
            if value:
                fields.append(read(value))
            else:
                fields.append(_text(text) if text else other(content, attributes))
        yield records


def _value_reader(attributes: str, cells: Cells) -> Callable[[str], object]:
    """Return the function from the XML in ``<v>`` to the field, for one type and style."""
    cell = _element("c", "", attributes)
    # An entity in a number fails its conversion, and so is left to the parser.
    if cell.get("t", "n") == "n":
        read = cells.reader(cell)
        return lru_cache(_REMEMBERED)(read) if cells.shown(cell).kind != "number" else read
    if cell.get("t") == "s":
        return lru_cache(_REMEMBERED)(cells.reader(cell))
    if cell.get("t") == "str":
        return _text
    return lru_cache(_REMEMBERED)(
        lambda text: cells.field(_element("c", f"<v>{text}</v>", attributes))
    )


def _text(raw: str) -> str:
    """Resolve entities, line ends and escapes."""
    text = raw if "&" not in raw and raw.isprintable() else _element("t", raw).text or ""
    return unescaped(text) if "_x" in text else text


def _element(tag: str, content: str, attributes: str = "") -> Element:
    if "xmlns" in attributes or " xmlns" in content:
        raise ValueError("another namespace")
    element = fromstring(f"<{tag}{attributes}>{content}</{tag}>")
    if "row" in content and element.find(".//{*}row") is not None:
        raise ValueError("a row inside a cell")
    return element


def _blocks(source: IO[bytes], parent: str, child: str) -> Iterator[str]:
    """Yield the content of the element ``parent`` in pieces that end between its children."""
    closing, boundary = f"</{parent}>".encode(), f"<{child}".encode()
    head = _head(source.read(_LONGEST_HEAD), parent, child)
    source.seek(len(head))
    pending = b""
    while closing not in pending:
        if (cut := pending.rfind(boundary)) > 0:
            yield pending[:cut].decode().lstrip(" \t\r\n")
            pending = pending[cut:]
        more = source.read(_BLOCK_BYTES)
        if not more or len(pending) > _LONGEST_ROW:
            raise ValueError(f"no end of {parent}")
        pending += more
    last, _, tail = pending.partition(closing)
    yield last.decode().lstrip(" \t\r\n")
    if fromstring(head + closing + tail + source.read()).find(f".//{{*}}{child}") is not None:
        raise ValueError(f"a {child} outside {parent}")


def _head(start: bytes, parent: str, child: str) -> bytes:
    """Return the XML up to the content of ``parent``, if that content means what it seems to."""
    found = re.search(rf"<{parent}\b[^<>]*(?<!/)>".encode(), start)
    head = start[: found.end()] if found else b""
    if not head or b"<!" in head or _OTHER_ENCODING.search(head):
        raise ValueError("no content, a comment, a document type or another encoding")
    parser: XMLPullParser[Element] = XMLPullParser(["start"])
    parser.feed(head)
    events = cast("Iterator[tuple[str, Element]]", parser.read_events())
    tags = [element.tag for _, element in events]
    space = "".join(tags[0].rpartition("}")[:2])
    if tags[-1] != space + parent or space + child in tags:
        raise ValueError(f"another namespace, or a {child} outside {parent}")
    return head
