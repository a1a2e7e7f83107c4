"""One screen of plain text: the answer first, then the doubts that fit."""

import dataclasses
import math
import textwrap
from collections.abc import Mapping, Sequence

from opriskest._findings import Finding, by_cause, doubts, group_message
from opriskest._words import count, short, times
from opriskest.base import percent
from opriskest.capital import CapitalResults
from opriskest.diagnostics import Comparison
from opriskest.lda import Basis, LDAResults, horizon_words, part_name
from opriskest.losses import LossData
from opriskest.report._data import data_line, unit_of
from opriskest.report._words import terms_words

WIDTH = 100
# Of 40 lines, the others are for what was read and the blank line after each block.
LINES = 34
_MOST_CELLS, _LONGEST_NAME = 8, 30
# The notes that stand under the capital.
_BESIDE_CAPITAL = ("benchmark-is-model", "basel-standardised")


def wrapped(text: str, indent: str = "") -> list[str]:
    """Return text as lines of the screen, without the control characters of a user's labels."""
    return textwrap.wrap(_printable(text), WIDTH, subsequent_indent=indent, break_on_hyphens=False)


def _printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text)


def grid(rows: Sequence[Sequence[str]], aligns: str) -> list[str]:
    """Return rows in columns, each aligned left (``<``) or right; a long name is cut."""
    half = _LONGEST_NAME // 2 - 1
    texts = [
        [t if len(t) <= _LONGEST_NAME else f"{t[:half]}..{t[-half:]}" for t in map(_printable, row)]
        for row in rows
    ]
    widths = [max(map(len, column)) for column in zip(*texts, strict=True)]
    lines = ("  ".join(map("{:{}{}}".format, row, aligns, widths)) for row in texts)
    return [line.rstrip()[:WIDTH] for line in lines]


def with_findings(
    lines: list[str], findings: Sequence[Finding], name_cells: bool, closing: str
) -> str:
    """Return the lines, then as many doubts as the screen has room for, then how to see more."""
    groups, last = by_cause(doubts(findings)), wrapped(closing)
    lines = [*lines, "", "Findings, the most serious first:" if groups else "No doubt was found."]
    for rank, group in enumerate(groups, 1):
        first = group[0]
        text = wrapped(f"{rank}. [{first.level}] {group_message(group, name_cells)}", "   ")
        text += wrapped(f"   To do: {first.advice}", "   ") if first.advice else []
        if rank > 1 and len(lines) + len(text) + len(last) + 2 > LINES:
            rest = [group[0] for group in groups[rank - 1 :]]
            codes = ", ".join(dict.fromkeys(found.code for found in rest))
            high = sum(found.level == "high" for found in rest)
            more = f"And {len(rest)} more{f' ({high} high)' * bool(high)}: {codes}"
            lines.append(textwrap.shorten(more, WIDTH, placeholder=" ...", break_on_hyphens=False))
            break
        lines += text
    return "\n".join([*lines, "", *last])


def data_screen(losses: LossData, unit: str | None) -> str:
    """Return what was read, in a line or two."""
    unit = unit_of(losses) if unit is None else unit
    gone = losses.rows_left_out
    start = f"from {short(losses.threshold)} up" if losses.threshold else ""
    if losses.terms.schedules is not None:
        start = "each from its own threshold up"
    parts = [
        data_line(losses),
        start,
        f"in {unit}" if unit else "",
        f"{count(gone, 'row')} left out" if gone else "",
    ]
    text = f"Read {', '.join(filter(None, parts))}."
    return "\n".join(wrapped(text + " No collection threshold is assumed." * (not start)))


def span(low: float, high: float) -> str:
    """Return an interval in short figures."""
    return f"{short(low)} to {short(high)}" if high < math.inf else f"{short(low)} or more"


def capital_screen(fit: LDAResults, capital: CapitalResults, findings: Sequence[Finding]) -> str:
    """Return the capital with its interval and benchmark, the cells and the main findings."""
    basis, spread, benchmark = (
        capital.basis,
        capital.uncertainty,
        capital.benchmark,
    )
    levels, gross = sorted(capital.value_at_risk.index, reverse=True), capital.gross
    columns = {
        "Capital": [f"{percent(level)} VaR" for level in levels],
        "fitted": [short(capital.value_at_risk[level]) for level in levels],
        "95% interval": spread and [span(*capital.conf_int().loc[level]) for level in levels],
        "benchmark": benchmark and [short(benchmark.value_at_risk[level]) for level in levels],
        "before insurance": gross is not capital
        and [short(gross.value_at_risk[level]) for level in levels],
        "expected shortfall": [short(capital.expected_shortfall[level]) for level in levels],
    }
    rows = list(zip(*([name, *texts] for name, texts in columns.items() if texts), strict=True))
    lines = grid(rows, "<>>>>>")
    covered = "all losses" if basis.get("below_threshold") == "include" else "recorded losses"
    losses = fit.model.losses
    if losses.terms.schedules is not None and covered != "all losses":
        covered = f"losses {losses.covered(short)}"
    covered += losses.valuation
    text = f"It covers {horizon_words(basis.get('horizon', 1.0))} of {covered}{terms_words(basis)}."
    lines += wrapped(text + " It has no interval, which --bootstrap 0 left out." * (spread is None))
    for found in findings:
        lines += wrapped(found.message) if found.code in _BESIDE_CAPITAL else []
    lines += ["", *_cells(fit, capital, levels[0])]
    for found in fit.findings:
        lines += wrapped(found.message) if "merged" in found.figures else []
    shown = [found for found in findings if found.code != "no-interval"]
    closing = "More: --full prints everything. The report (--report FILE) adds tests and plots."
    return with_findings(lines, shown, len(capital.standalone) > 1, closing)


def _cells(fit: LDAResults, capital: CapitalResults, level: float) -> list[str]:
    alone = capital.standalone[level].sort_values(ascending=False, kind="stable")
    shown = alone.index if len(alone) <= _MOST_CELLS else alone.index[: _MOST_CELLS - 1]
    rows = [["Cell", "losses", "a year", "severity", "tail index", "VaR alone", "95% interval"]]
    spread, basis = capital.uncertainty, Basis.of(**capital.basis)
    for name in shown:
        cell, index = fit.cells.get(name), capital.portfolio.margins[name].tail_index
        about = ["", "", "scenario"]
        if cell is not None:
            about = [f"{cell.nobs:,}", short(cell.annual.frequency.rate), part_name(cell.severity)]
        tail = times(index) if index < math.inf else "capped" if basis.cap_of(name) else "light"
        ends = span(*spread.standalone_conf_int().loc[(level, name)]) if spread else ""
        rows.append([str(name), *about, tail, short(alone[name]), ends])
    lines = grid([row if spread else row[:-1] for row in rows], "<>><>>>")
    if rest := len(alone) - len(shown):
        lines.append(
            f"And {rest} more cells, whose VaRs add up to {short(alone.iloc[-rest:].sum())}."
        )
    return lines


def comparison_screen(comparisons: Mapping[str, Comparison | str], losses: LossData) -> str:
    """Return one cell's candidates, or each cell's conclusion."""
    lines: list[str] = []
    findings = list(losses.findings)
    for name, found in comparisons.items():
        lead = f"Cell: {name}. " * (len(comparisons) > 1)
        if len(lines) > LINES - 12:
            lines.append(f"And {len(comparisons) - list(comparisons).index(name)} more cells.")
            break
        if isinstance(found, str):
            lines += wrapped(f"{lead}It was not compared: {found}", "  ")
            continue
        if len(comparisons) == 1:
            lines += [*_candidates(found), ""]
        lines += wrapped(lead + found.conclusion, "  " * bool(lead))
    for name, found in comparisons.items():
        if not isinstance(found, str):
            findings += [finding.about(name) for finding in _bearing_on_choice(found)]
    closing = "More: --full prints every table. The report (--report FILE) adds plots."
    return with_findings(lines, findings, len(comparisons) > 1, closing)


def _bearing_on_choice(comparison: Comparison) -> Sequence[Finding]:
    if comparison.best is not None:
        return comparison.best.findings
    # The conclusion is on the screen already, so the title stands for it.
    none_fits = (found for found in comparison.findings if found.code == "none-fits")
    return [dataclasses.replace(found, message=f"{found.title}.") for found in none_fits]


def _candidates(comparison: Comparison) -> list[str]:
    table = comparison.table.loc[list(comparison.fits)]
    rows = [["Model", "AIC less lowest", "tail index", "99.9% quantile", "verdict at 5%"]]
    for name, row in table.iterrows():
        tail = "light" if row["tail_index"] == math.inf else times(row["tail_index"])
        gap = f"{row['aic'] - table['aic'].min():,.1f}"
        rows.append([str(name), gap, tail, short(row["quantile_999"]), row["verdict"]])
    return grid(rows, "<>>><")
