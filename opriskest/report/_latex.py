"""A document's tables and words as LaTeX that compiles as it is."""

import re

from opriskest.base import latex_text
from opriskest.report._document import (
    Block,
    Code,
    Document,
    Findings,
    Headline,
    Remarks,
    Table,
    Text,
)
from opriskest.report._format import DASH, Laid, lay_out

_PREAMBLE = r"""\documentclass{article}
\usepackage[T1]{fontenc}
\IfFileExists{lmodern.sty}{\usepackage{lmodern}}{}
\usepackage[margin=18mm]{geometry}
\usepackage{array,booktabs,longtable}
\setlength{\parindent}{0pt}
\setlength{\parskip}{1ex}
\setlength{\tabcolsep}{4pt}
\begin{document}"""
# Characters of a table's small type on one line, and the room between two columns.
_LINE, _GAP = 118, 2
_CONTROL = re.compile("[\x00-\x1f\x7f]")
_SLASH = re.compile(r"(?<=\w)/(?=\w)")
_LIGATURE = re.compile("(?<=[-,'`!?])(?=[-,'`])")


def as_latex(document: Document) -> str:
    """Return a whole document; each table can be copied into another that loads its packages."""
    lines = [_PREAMBLE, rf"{{\LARGE {_text(document.title)}\par}}", _text(document.subtitle)]
    for section in document.sections:
        blocks = [_block(block, document.unit) for block in section.blocks]
        if any(blocks) or section.cells:
            lines += [rf"\section*{{{_text(section.title)}}}", *blocks]
        for cell in section.cells:
            lines.append(rf"\subsection*{{{_text(cell.title)}}}")
            lines += [_block(block, document.unit) for block in cell.blocks]
    return "\n\n".join(filter(None, [*lines, r"\end{document}"])) + "\n"


def _text(text: str) -> str:
    return _LIGATURE.sub("{}", latex_text(_CONTROL.sub(" ", text))).replace(DASH, "--")


def _block(block: Block, unit: str) -> str:
    if isinstance(block, Table):
        return "" if block.most == 0 else _table(lay_out(block, unit))
    if isinstance(block, Text):
        return _text(block.text)
    if isinstance(block, Remarks):
        return _list([_text("Warning: " * (block.style == "warning") + t) for t in block.items])
    if isinstance(block, Headline):
        return _list([_led(f"{a}: {b}", f"({c})") for a, b, c in block.figures])
    if isinstance(block, Findings):
        items = [_led(f"{f.title}.", f"{message} {f.advice}") for f, message in block.entries()]
        return _led(block.title, "") + _list(items)
    if isinstance(block, Code):
        # Not verbatim, which a file's or a cell's name could end.
        lines = [_text(line).replace("'", r"\textquotesingle{}") for line in block.text.split("\n")]
        body = "\\\\\n".join(r"\mbox{}" + line.replace("    ", "~~~~") for line in lines)
        return f"{{\\footnotesize\\ttfamily\\raggedright\n{body}\\par}}"
    return ""


def _led(lead: str, rest: str) -> str:
    return rf"\textbf{{{_text(lead)}}} {_text(rest)}"


def _list(items: list[str]) -> str:
    return "\n".join([r"\begin{itemize}", *(rf"\item {item}" for item in items), r"\end{itemize}"])


def _table(laid: Laid) -> str:
    def row(texts: list[str]) -> str:
        return _SLASH.sub(r"/\\allowbreak{}", " & ".join(map(_text, texts))) + r" \\"

    unit = f"(amounts in {laid.unit})" if laid.unit else ""
    lines = [
        r"{\footnotesize",
        rf"\begin{{longtable}}[l]{{{_column_types(laid)}}}",
        rf"\multicolumn{{{len(laid.columns)}}}{{l}}{{{_led(laid.title, unit)}}} \\ \toprule",
        row([column.heading for column in laid.columns]) + r" \midrule \endhead",
        *map(row, laid.rows),
        r"\bottomrule",
        r"\end{longtable}",
        _text(laid.note) + r"\par}",
    ]
    return "\n".join(lines)


def _column_types(laid: Laid) -> str:
    """Give figures the room that they need, and share the rest among the columns of words."""
    widths = [
        max(_width(text) for text in (*column.heading.split(), *(row[i] for row in laid.rows)))
        for i, column in enumerate(laid.columns)
    ]
    words = [column.kind == "text" for column in laid.columns]
    while sum(widths) + _GAP * len(widths) > _LINE and any(words):
        widths[max(range(len(widths)), key=lambda i: widths[i] * words[i])] -= 1
    stretch = min((_LINE - _GAP * len(widths)) / sum(widths), 1.4) / _LINE
    return "".join(
        rf">{{\ragged{'right' if left else 'left'}\arraybackslash}}"
        rf"p{{{width * stretch:.3f}\linewidth}}"
        for width, left in zip(widths, words, strict=True)
    )


def _width(text: str) -> float:
    return 1 + len(text) + 0.6 * sum(letter.isupper() or letter in "%&<>_=+mw" for letter in text)
