"""What the cells of an xlsx workbook mean."""

import datetime
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import IO
from xml.etree.ElementTree import Element, iterparse

from openpyxl.utils import column_index_from_string
from openpyxl.utils.datetime import from_excel, from_ISO8601

from opriskest.reading._fields import Priced, Uncalculated
from opriskest.reading._headers import Record
from opriskest.reading._number_formats import Shown

_ESCAPE = re.compile(r"_x([0-9A-Fa-f]{4})_")


@dataclass
class Cells:
    """What a workbook's cells refer to."""

    strings: list[str]
    styles: list[Shown]
    epoch: datetime.datetime
    # Whether the program that wrote the file left its formulas for another to calculate.
    stale: bool

    def records(self, source: IO[bytes]) -> Iterator[Record]:
        """Yield the rows that a sheet holds."""
        number = 0
        for row, space in elements(source, "row"):
            number, place = int(float(row.get("r", number + 1))), 0
            fields: list[object] = []
            for cell in row.iterfind(f"{space}c"):
                letters = cell.get("r", "").rstrip("0123456789")
                place = column_index_from_string(letters) if letters else place + 1
                fields += [""] * (place - len(fields))
                fields[place - 1] = self.field(cell, space)
            yield number, fields

    def field(self, cell: Element, space: str = "") -> object:
        """Return a cell's value; ``space`` is the XML namespace, in braces."""
        kind, value = cell.get("t", "n"), cell.findtext(f"{space}v")
        if kind == "inlineStr":
            inline = cell.find(f"{space}is")
            return "" if inline is None else rich_text(inline, space)
        formula = cell.findtext(f"{space}f")
        # Libraries write no result, or a zero. Only a text can truly be empty.
        lacks_result = value is None or (kind == "n" and value in ("", self.stale and "0"))
        if formula is not None and lacks_result:
            return Uncalculated(f"={formula}")
        return self.reader(cell)(value) if value else ""

    def reader(self, cell: Element) -> Callable[[str], object]:
        """Return the function from a value's text to the field, for a cell's type and style."""
        if (kind := cell.get("t", "n")) != "n":
            readers: dict[str, Callable[[str], object]] = {
                "s": lambda text: self.strings[int(text)],
                "b": lambda text: text.strip() in ("1", "true"),
                "d": from_ISO8601,
            }
            return readers.get(kind, unescaped)
        shown = self.shown(cell)
        if shown.kind != "number":
            return lambda text: as_shown(_number(text), shown, self.epoch)
        return (lambda text: Priced(_number(text), shown.currency)) if shown.currency else _number

    def shown(self, cell: Element) -> Shown:
        style = int(cell.get("s") or 0)
        return self.styles[style] if style < len(self.styles) else Shown()


def _number(text: str) -> float:
    return float(text) if "." in text or "E" in text or "e" in text else int(text)


def as_shown(number: float, shown: Shown, epoch: datetime.datetime) -> object:
    """Return a number as the date, duration or price that its format makes of it."""
    if shown.kind == "number":
        return Priced(number, shown.currency) if shown.currency else number
    try:
        return from_excel(number, epoch, shown.kind == "duration")
    except (OverflowError, ValueError):
        return "#VALUE!"


def rich_text(item: Element, space: str = "") -> str:
    """Return the text of a string, without its phonetic guide."""
    parts = (*item.iterfind(f"{space}t"), *item.iterfind(f"{space}r/{space}t"))
    return "".join(unescaped(part.text or "") for part in parts)


def unescaped(text: str) -> str:
    """Decode characters written as ``_x000D_``; ``_x005F_`` is the underscore itself."""
    if "_x" not in text:
        return text
    units = _ESCAPE.sub(lambda match: chr(int(match[1], 16)), text)
    return units.encode("utf-16", "surrogatepass").decode("utf-16", "replace")


def elements(source: IO[bytes], name: str) -> Iterator[tuple[Element, str]]:
    """Yield the elements with a name in the root's namespace, and that namespace in braces."""
    events = iterparse(source, ("start", "end"))
    space = "".join(next(events)[1].tag.rpartition("}")[:2])
    for event, element in events:
        if event == "end" and element.tag == space + name:
            yield element, space
            element.clear()
