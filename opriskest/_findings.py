"""Doubts and remarks as data, and the text that is made from them."""

import dataclasses
import html
import sys
import textwrap
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from types import FrameType
from typing import Literal, Self, SupportsIndex, TypeAlias, get_args, overload

import numpy as np

from opriskest._errors import FitConvergenceWarning, FitWarning
from opriskest._saveable import Saveable, State

Level: TypeAlias = Literal["high", "medium", "note"]
Figure: TypeAlias = float | str | np.number  # type: ignore[explicit-any]

LEVELS: tuple[Level, ...] = get_args(Level)
_CAUSES: dict[str, "Cause"] = {}
# The warning filters belong to the whole process, so a thread must never change them.
_QUIET = ContextVar("quiet", default=False)
# Frames of these modules stand between the user's line and the package's own.
_NOT_THE_CALLER = ("opriskest", "functools", "contextlib")


@dataclass(frozen=True)
class Finding(Saveable):
    """A doubt about the data or a fit, or a remark on them.

    Attributes
    ----------
    code : str
        The cause, such as ``"infinite-mean"``. It keeps its meaning in every release, and the
        manual's page of findings lists them all.
    level : {"high", "medium", "note"}
        A high finding can make the figure wrong by a large factor, a medium one deserves a look,
        and a note states a choice or an assumption.
    cell : str or None
        The cell that it concerns, if it concerns one.
    message : str
        What was found. Its wording may change: match on ``code``.
    advice : str
        What to do; a note may have none.
    figures : dict
        The numbers and names behind the message.
    title : str
        The cause in a few words.
    weight : float
        Orders findings of one level: roughly the log of the factor at stake, or 0 if unknown.
    """

    code: str
    level: Level
    cell: str | None
    message: str
    advice: str = ""
    figures: Mapping[str, float | str] = field(default_factory=dict, hash=False)
    title: str = ""
    weight: float = 0.0

    def __str__(self) -> str:
        return f"{self.message} {self.advice}".rstrip()

    def _repr_html_(self) -> str:
        return Findings([self])._repr_html_()

    def about(self, cell: str | None = None, part: str | None = None) -> Self:
        """Return the finding as one about a ``cell``, or a ``part`` of a model such as "Copula".

        :meta private:
        """
        message = self.message if part is None else f"{part}: {self.message}"
        return dataclasses.replace(self, cell=self.cell if cell is None else cell, message=message)

    def saved_state(self) -> State:
        return dataclasses.asdict(self)


_Slice: TypeAlias = "slice[SupportsIndex | None]"


class Findings(tuple[Finding, ...]):
    """A tuple of findings that displays each cause once, at the prompt and in a notebook."""

    __slots__ = ()

    @overload
    def __getitem__(self, index: SupportsIndex) -> Finding: ...
    @overload
    def __getitem__(self, index: "_Slice") -> "Findings": ...
    def __getitem__(self, index: "SupportsIndex | _Slice") -> "Finding | Findings":
        if isinstance(index, slice):
            return Findings(super().__getitem__(index))
        return super().__getitem__(index)

    def __repr__(self) -> str:
        blocks = [
            textwrap.fill(f"{level} [{code}] {text} {advice}", 100, subsequent_indent="    ")
            for level, code, text, advice in self._rows()
        ]
        return "\n".join(blocks) or "No findings."

    def _repr_html_(self) -> str:
        def row(cells: Iterable[str], tag: str) -> str:
            inner = (f'<{tag} style="text-align:left">{html.escape(c)}</{tag}>' for c in cells)
            return f"<tr>{''.join(inner)}</tr>"

        if not self:
            return "<p>No findings.</p>"
        head = row(("level", "code", "finding", "what to do"), "th")
        body = "\n".join(row(cells, "td") for cells in self._rows())
        # The classes keep a notebook's MathJax from reading dollar signs as formulas.
        return f'<table class="tex2jax_ignore mathjax_ignore">{head}\n{body}</table>'

    def _rows(self) -> list[tuple[str, str, str, str]]:
        return [(g[0].level, g[0].code, group_message(g), g[0].advice) for g in by_cause(self)]


@dataclass(frozen=True)
class Cause:
    """A kind of finding, declared in the module that detects it and called to make one.

    ``title`` says what the code means and ``advice`` what to do, in a finding and in the manual.
    """

    code: str
    level: Level
    title: str
    advice: str = ""

    def __post_init__(self) -> None:
        if _CAUSES.setdefault(self.code, self) != self:
            raise ValueError(f"two causes have the code {self.code!r}")

    def __call__(
        self,
        message: str,
        more: Mapping[str, Figure] | None = None,
        /,
        *,
        level: Level | None = None,
        advice: str | None = None,
        cell: str | None = None,
        weight: float = 0.0,
        **figures: Figure,
    ) -> Finding:
        """Return a finding; ``level`` and ``advice`` replace the usual ones.

        ``more`` holds the figures whose names are not fixed.
        """
        plain = {k: _plain(v) for k, v in {**figures, **(more or {})}.items()}
        advice = self.advice if advice is None else advice
        return Finding(
            self.code, level or self.level, cell, message, advice, plain, self.title, float(weight)
        )


def _plain(figure: Figure) -> float | str:
    if isinstance(figure, np.number):
        return int(figure) if isinstance(figure, np.integer) else float(figure)
    return figure


def causes() -> list[Cause]:
    """Return the causes declared so far, by code."""
    return [_CAUSES[code] for code in sorted(_CAUSES)]


class Assessed:
    """A result with findings, from which its warnings and notes are made."""

    findings: tuple[Finding, ...]
    warnings: tuple[str, ...]
    notes: tuple[str, ...]

    def _assess(
        self,
        findings: Iterable[Finding],
        warnings: Iterable[str] = (),
        notes: Iterable[str] = (),
        name_cells: bool = True,
    ) -> None:
        """Set the three attributes, on a frozen dataclass too.

        Texts count only where there are no findings, as in a file of format 1.
        """
        found = ranked(findings) or Findings(saved_findings(warnings, notes))
        object.__setattr__(self, "findings", found)
        object.__setattr__(self, "warnings", as_texts(doubts(found), name_cells))
        object.__setattr__(self, "notes", as_texts(remarks(found), name_cells))


def ranked(findings: Iterable[Finding]) -> tuple[Finding, ...]:
    """Return the distinct findings, the most serious first and otherwise in the order given."""
    distinct = {(found.code, found.cell, found.message): found for found in findings}
    return Findings(sorted(distinct.values(), key=lambda f: (LEVELS.index(f.level), -f.weight)))


def doubts(findings: Iterable[Finding]) -> tuple[Finding, ...]:
    """Return the high and medium findings."""
    return tuple(found for found in findings if found.level != "note")


def remarks(findings: Iterable[Finding]) -> tuple[Finding, ...]:
    """Return the notes."""
    return tuple(found for found in findings if found.level == "note")


def by_cause(findings: Iterable[Finding]) -> list[list[Finding]]:
    """Group the findings that are shown as one: a doubt, or the same note, in several cells."""
    groups: list[list[Finding]] = []
    for found in findings:
        group = next((group for group in groups if _joins(found, group)), None)
        if group is None:
            groups.append([found])
        else:
            group.append(found)
    return groups


def _joins(found: Finding, group: list[Finding]) -> bool:
    first = group[0]
    if found.code != first.code or first.cell is None:
        return False
    # A note's words are all that it has to say, and so are those of a warning without a code.
    by_words = "note" in (found.level, first.level) or found.code == _SAVED_WARNING.code
    is_new_cell = found.cell not in (None, *(other.cell for other in group))
    return is_new_cell and (found.message == first.message or not by_words)


def group_message(group: list[Finding], name_cells: bool = True) -> str:
    """Return the first finding's message, with the cells that share it or its cause."""
    first = group[0]
    if first.cell is None or not name_cells:
        return first.message
    same = ", ".join(str(found.cell) for found in group if found.message == first.message)
    others = ", ".join(str(found.cell) for found in group if found.message != first.message)
    return f"{same}: {first.message}" + (f" Likewise in {others}." if others else "")


def as_texts(findings: Iterable[Finding], name_cells: bool = True) -> tuple[str, ...]:
    """Return one text for each cause: the message, then the advice."""
    groups = by_cause(findings)
    return tuple(f"{group_message(g, name_cells)} {g[0].advice}".rstrip() for g in groups)


@contextmanager
def quietly() -> Iterator[None]:
    """Keep `warn` silent inside the block, in this thread alone."""
    token = _QUIET.set(True)
    try:
        yield
    finally:
        _QUIET.reset(token)


def warn(findings: Iterable[Finding], converged: bool = True, name_cells: bool = True) -> None:
    """Issue each doubt, attributed to the first caller outside the package."""
    if _QUIET.get():
        return
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame and frame.f_globals.get("__name__", "").split(".")[0] in _NOT_THE_CALLER:
        frame, level = frame.f_back, level + 1
    for text in as_texts(doubts(findings), name_cells):
        warnings.warn(text, FitWarning if converged else FitConvergenceWarning, stacklevel=level)


_SAVED_WARNING = Cause(
    "saved-warning",
    "medium",
    "A warning from a file of format 1, which kept no codes",
    "Fit the model again to get its findings with their codes.",
)
_SAVED_NOTE = Cause("saved-note", "note", "A note from a file of format 1, which kept no codes")


def saved_findings(
    warnings: Iterable[str] = (), notes: Iterable[str] = (), cell: str | None = None
) -> tuple[Finding, ...]:
    """Return the texts of a format-1 file as findings, with their words unchanged."""
    return (
        *(_SAVED_WARNING(text, advice="", cell=cell) for text in warnings),
        *(_SAVED_NOTE(text, cell=cell) for text in notes),
    )
