"""The parts of an xlsx workbook, in its usual and its strict form.

openpyxl refuses the strict form and files without the optional parts, and calamine gives no number
formats and reads errors as blanks.
"""

import posixpath
from collections.abc import Iterator
from itertools import islice
from xml.etree.ElementTree import Element, fromstring
from zipfile import ZipFile

from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH

from opriskest.reading._headers import Record
from opriskest.reading._number_formats import Shown, shown_by
from opriskest.reading._xlsx_cells import Cells, elements, rich_text, unescaped
from opriskest.reading._xlsx_scan import NOT_REGULAR, scan_rows, scan_strings

_TRUE = ("1", "true")


class Package:
    """An Office file's parts, whose names match whatever their case."""

    def __init__(self, archive: ZipFile) -> None:
        self.archive = archive
        self.names = {n.replace("\\", "/").lstrip("/").lower(): n for n in archive.namelist()}
        main = (path for kind, path in self.links("").values() if kind == "officeDocument")
        self.main = next(main, None) or self.names.get("xl/workbook.xml")

    def links(self, part: str) -> dict[str, tuple[str, str]]:
        """Return the kind and the name of each part that ``part`` refers to, by identifier."""
        folder, name = posixpath.split(part.replace("\\", "/").lstrip("/").lower())
        found = {}
        for link in self.tree(self.names.get(posixpath.join(folder, "_rels", f"{name}.rels"))):
            target = posixpath.join(folder, link.get("Target", "").replace("\\", "/").lower())
            if path := self.names.get(posixpath.normpath(target).lstrip("/")):
                found[link.get("Id", "")] = link.get("Type", "").rpartition("/")[2], path
        return found

    def tree(self, part: str | None) -> Element:
        return Element("") if part is None else fromstring(self.archive.read(part))


class XlsxBook:
    """A workbook's sheets, strings and styles."""

    def __init__(self, package: Package) -> None:
        self._archive = package.archive
        root, links = package.tree(package.main), package.links(package.main or "")
        self._paths: dict[str, str] = {}
        self.visible: dict[str, bool] = {}
        for number, sheet in enumerate(root.iterfind("{*}sheets/{*}sheet"), 1):
            link = next((value for key, value in sheet.items() if key.endswith("}id")), "")
            usual = None if links else package.names.get(f"xl/worksheets/sheet{number}.xml")
            kind, path = links.get(link, ("worksheet", usual))
            if kind == "worksheet" and path:
                title = unescaped(sheet.get("name", ""))
                self._paths[title] = path
                self.visible[title] = sheet.get("state", "visible") == "visible"

        def part(kind: str) -> str | None:
            return dict(links.values()).get(kind) or package.names.get(f"xl/{kind.lower()}.xml")

        def is_set(element: str, flag: str) -> bool:
            return any(each.get(flag) in _TRUE for each in root.iterfind(f"{{*}}{element}"))

        self.epoch = MAC_EPOCH if is_set("workbookPr", "date1904") else WINDOWS_EPOCH
        strings, styles = self._strings(part("sharedStrings")), package.tree(part("styles"))
        self._cells = Cells(
            strings, _styles(styles), self.epoch, is_set("calcPr", "fullCalcOnLoad")
        )

    def _strings(self, path: str | None) -> list[str]:
        if path is None:
            return []
        with self._archive.open(path) as source:
            try:
                return scan_strings(source)
            except NOT_REGULAR:
                source.seek(0)
                return [rich_text(*found) for found in elements(source, "si")]

    def rows(self, title: str) -> Iterator[Record]:
        """Scan the rows for as long as they are regular, and parse the rest."""
        done = 0
        with self._archive.open(self._paths[title]) as source:
            try:
                for block in scan_rows(source, self._cells):
                    yield from block
                    done += len(block)
            except NOT_REGULAR:
                source.seek(0)
                yield from islice(self._cells.records(source), done, None)


def _styles(root: Element) -> list[Shown]:
    defined = {
        int(each.get("numFmtId", 0)): unescaped(each.get("formatCode", ""))
        for each in root.iterfind("{*}numFmts/{*}numFmt")
    }
    numbers = (int(style.get("numFmtId", 0)) for style in root.iterfind("{*}cellXfs/{*}xf"))
    return [shown_by(number, defined) for number in numbers]
