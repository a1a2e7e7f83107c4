"""Summaries: statsmodels' classes, with users' text escaped in every format."""

import csv
import html
import io
import textwrap
import warnings
from collections.abc import Iterable, Mapping, Sequence
from itertools import zip_longest

import pandas as pd

from opriskest._findings import Finding, as_texts, doubts, remarks
from opriskest.base._latex import latex_text
from opriskest.base._text import show, spreadsheet_text

with warnings.catch_warnings():
    from statsmodels.iolib.summary import Summary as _StatsmodelsSummary
    from statsmodels.iolib.table import SimpleTable

_WIDTH = 78


class Table(SimpleTable):
    """Rows of text under an optional heading; the first column names the row."""

    def __init__(
        self, rows: Sequence[Sequence[str]], headers: Sequence[str] = (), title: str = ""
    ) -> None:
        self._rows, self._headers, self._caption = [list(r) for r in rows], list(headers), title
        width = len(self._headers or self._rows[0])
        body = self._rows or [[""] * width]
        # Columns of words read from the left, and columns of numbers from the right.
        self._aligns = "l" + "".join(_alignment([r[i] for r in body]) for i in range(1, width))
        style = {"data_aligns": self._aligns, "header_align": "r", "colsep": "  "}
        padded = [
            header.ljust(max(len(row[i]) for row in body)) if self._aligns[i] == "l" else header
            for i, header in enumerate(self._headers)
        ]
        super().__init__(body, padded or None, txt_fmt={**style, "table_dec_above": "-"})

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return Table, (self._rows, self._headers, self._caption)

    @classmethod
    def of_frame(cls, frame: pd.DataFrame, title: str = "", digits: int = 5) -> "Table":
        """Lay out a frame, its index first."""
        depth = frame.index.nlevels
        rows = [
            [*map(_label, row[0] if depth > 1 else row[:1]), *(show(v, digits) for v in row[1:])]
            for row in frame.itertuples(name=None)
        ]
        return cls(rows, [*map(_label, frame.index.names), *map(_label, frame.columns)], title)

    @classmethod
    def of_facts(cls, facts: Mapping[str, object], title: str = "") -> "Table":
        """Lay out names and values in two columns of pairs."""
        pairs = [(f"{name}:", show(value)) for name, value in facts.items()]
        half = (len(pairs) + 1) // 2
        rows = zip_longest(pairs[:half], pairs[half:], fillvalue=("", ""))
        return cls([[*left, *right] for left, right in rows], title=title)

    def as_text(self, **options: object) -> str:
        """Return the table as fixed-width text."""
        lines = [self._caption, *super().as_text(**options).splitlines()]
        return "\n".join(line.rstrip() for line in lines if line)

    def as_html(self, **options: object) -> str:
        """Return the table as HTML."""

        def row(cells: list[str], tag: str) -> str:
            sides = ("left" if align == "l" else "right" for align in self._aligns)
            inner = "".join(
                f'<{tag} style="text-align:{side}">{html.escape(cell)}</{tag}>'
                for cell, side in zip(cells, sides, strict=True)
            )
            return f"<tr>{inner}</tr>"

        caption = f"<caption>{html.escape(self._caption)}</caption>" if self._caption else ""
        head = f"<thead>{row(self._headers, 'th')}</thead>" if self._headers else ""
        body = "\n".join(row(cells, "td") for cells in self._rows)
        return f'<table class="simpletable">{caption}{head}<tbody>\n{body}\n</tbody></table>'

    def as_latex_tabular(self, center: bool = True, **options: object) -> str:
        """Return the table as LaTeX, for the booktabs package."""

        def row(cells: list[str]) -> str:
            return " & ".join(map(latex_text, cells)) + r" \\"

        lines = [rf"\textbf{{{latex_text(self._caption)}}}\par"] if self._caption else []
        lines += [rf"\begin{{tabular}}{{{self._aligns}}}", r"\toprule"]
        lines += [row(self._headers), r"\midrule"] if self._headers else []
        lines += [*map(row, self._rows), r"\bottomrule", r"\end{tabular}"]
        return "\n".join([r"\begin{center}", *lines, r"\end{center}"] if center else lines)

    def as_csv(self, **options: object) -> str:
        """Return the table as CSV."""
        return _csv([[self._caption], self._headers, *self._rows])


class Summary(_StatsmodelsSummary):
    """Tables under a title, followed by the findings and any further warnings and notes."""

    def __init__(
        self,
        title: str,
        tables: Iterable[Table],
        warnings: Iterable[str] = (),
        notes: Iterable[str] = (),
        *,
        findings: Sequence[Finding] = (),
    ) -> None:
        super().__init__()
        self._title = title
        self.tables = list(tables)
        lines = [f"Warning: {text}" for text in (*as_texts(doubts(findings)), *warnings)]
        lines += [f"Note: {text}" for text in (*as_texts(remarks(findings)), *notes)]
        self.extra_txt = "\n".join(lines) or None

    def __repr__(self) -> str:
        return self.as_text()

    @property
    def _remarks(self) -> list[str]:
        return self.extra_txt.splitlines() if self.extra_txt else []

    def as_text(self) -> str:
        """Return the summary as fixed-width text; each warning or note is one line."""
        heading = f"{textwrap.fill(self._title, _WIDTH)}\n{'=' * min(len(self._title), _WIDTH)}"
        blocks = [heading, *(table.as_text() for table in self.tables), self.extra_txt]
        return "\n\n".join(block for block in blocks if block)

    def as_html(self) -> str:
        """Return the summary as an HTML fragment."""
        heading = f"<p><strong>{html.escape(self._title)}</strong></p>"
        lines = [f"<p>{html.escape(line)}</p>" for line in self._remarks]
        # The classes keep a notebook's MathJax from reading dollar signs as formulas.
        opening = '<div class="tex2jax_ignore mathjax_ignore">'
        return "\n".join([opening, heading, *(t.as_html() for t in self.tables), *lines, "</div>"])

    def as_latex(self) -> str:
        """Return the summary as LaTeX, for the booktabs package."""
        heading = rf"\textbf{{{latex_text(self._title)}}}"
        tables = [table.as_latex_tabular() for table in self.tables]
        return "\n\n".join([heading, *tables, *map(latex_text, self._remarks)])

    def as_csv(self) -> str:
        """Return the summary as CSV."""
        lines = _csv([line] for line in self._remarks)
        return "\n".join([_csv([[self._title]]), *(t.as_csv() for t in self.tables), lines])


class Summarised:
    """A result that displays as its summary, at the prompt and in a notebook."""

    def summary(self) -> Summary:
        """Return the result as text, HTML or LaTeX."""
        raise NotImplementedError

    def __repr__(self) -> str:
        return self.summary().as_text()

    def _repr_html_(self) -> str:
        return self.summary().as_html()


def _label(label: object) -> str:
    return "" if label is None else f"{label:.12g}" if isinstance(label, float) else str(label)


def _alignment(cells: list[str]) -> str:
    is_word = [cell[:1].isalpha() and cell not in ("inf", "n/a") for cell in cells if cell]
    return "l" if is_word and sum(is_word) >= len(is_word) / 2 else "r"


def _csv(rows: Iterable[Sequence[str]]) -> str:
    buffer = io.StringIO()
    writer = csv.writer(buffer, lineterminator="\n")
    writer.writerows([spreadsheet_text(cell) for cell in row] for row in rows if any(row))
    return buffer.getvalue()
