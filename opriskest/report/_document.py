"""What a report holds, apart from how HTML, a workbook or LaTeX shows it."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal

import pandas as pd

from opriskest._errors import Failure
from opriskest._findings import Finding, by_cause, group_message

if TYPE_CHECKING:
    from opriskest.plots import Figure

# An "error" is money to two digits; an "entry" is a value from the input, as it stood there.
Kind = Literal[
    "text",
    "entry",
    "money",
    "error",
    "count",
    "number",
    "ratio",
    "score",
    "p",
    "level",
    "share",
    "change",
]


@dataclass(frozen=True)
class Column:
    """A column of a frame; the sentences ``missing`` and ``infinite`` show only when needed."""

    key: str
    heading: str
    kind: Kind = "text"
    missing: str = "A dash marks a figure that does not exist or could not be computed."
    infinite: str = "An infinite figure has no finite value under the fitted model."


@dataclass(frozen=True, eq=False)
class Table:
    """Those of the ``columns`` that the frame or its index has; ``sheet`` is a short name.

    A page shows the first ``most`` rows, and a workbook all of them.
    """

    sheet: str
    title: str
    frame: pd.DataFrame
    columns: Sequence[Column]
    note: str = ""
    most: int | None = None

    @property
    def present(self) -> list[Column]:
        keys = [*self.frame.index.names, *self.frame.columns]
        return [column for column in self.columns if column.key in keys]

    def rows(self, most: int | None = None) -> list[tuple[object, ...]]:
        frame = self.frame.iloc[:most].reset_index()
        return list(zip(*(frame[column.key].tolist() for column in self.present), strict=True))


@dataclass(frozen=True)
class Text:
    """A paragraph."""

    text: str
    style: Literal["plain", "note", "unavailable"] = "plain"


@dataclass(frozen=True)
class Remarks:
    """A list of sentences."""

    items: Sequence[str]
    style: Literal["plain", "note", "warning"] = "plain"


@dataclass(frozen=True)
class Code:
    """Python to run."""

    text: str


@dataclass(frozen=True, eq=False)
class Picture:
    """A figure, drawn only if it is shown."""

    draw: Callable[[], "Figure"]
    description: str


@dataclass(frozen=True)
class Headline:
    """The figures that a report opens with, each as label, value and remark."""

    figures: Sequence[tuple[str, str, str]]


@dataclass(frozen=True)
class Findings:
    """Findings in order, numbered from ``start``; ``place`` gives the anchor of their evidence."""

    title: str
    items: Sequence[Finding]
    place: Callable[[Finding], str]
    name_cells: bool = True
    start: int = 1

    def entries(self) -> Iterator[tuple[Finding, str]]:
        """Yield each cause once: its weightiest finding, and the message for all its cells."""
        for group in by_cause(self.items):
            yield group[0], group_message(group, self.name_cells)


Block = Table | Text | Remarks | Code | Picture | Headline | Findings


@dataclass(frozen=True)
class Section:
    """A titled run of blocks, followed by a subsection for each cell."""

    anchor: str
    title: str
    blocks: Sequence[Block]
    cells: Sequence["Section"] = field(default_factory=tuple)


@dataclass(frozen=True)
class Document:
    """A report; its first section is the opening page."""

    title: str
    subtitle: str
    unit: str
    sections: Sequence[Section]

    def walk(self) -> Iterator[tuple[Section, Section | None, Block]]:
        """Yield every block with its section, and its cell's subsection if it has one."""
        for section in self.sections:
            yield from ((section, None, block) for block in section.blocks)
            for cell in section.cells:
                yield from ((section, cell, block) for block in cell.blocks)


def facts(sheet: str, title: str, values: dict[str, str]) -> Table:
    """Return a table of names and their values in words."""
    frame = pd.DataFrame({"name": list(values), "value": list(values.values())})
    return Table(sheet, title, frame, [Column("name", "Item"), Column("value", "Value")])


def unavailable(what: str, reason: Failure | str) -> Text:
    """Say why a part of the report is absent."""
    return Text(f"{what} is not available: {str(reason).rstrip('.')}.", "unavailable")


def remarks(items: Sequence[str], style: Literal["note", "warning"] = "note") -> list[Block]:
    """Return each sentence once, or no block if there is none."""
    return [Remarks(list(dict.fromkeys(items)), style)] if items else []


CELL = Column("cell", "Cell")
LEVEL = Column("level", "Level", "level")
