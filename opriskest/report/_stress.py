"""Stress tests on the screen and as JSON."""

import math

from opriskest._findings import doubts
from opriskest._words import short
from opriskest.base import percent
from opriskest.capital import CapitalResults, ReverseStress
from opriskest.lda import StressResults, horizon_words
from opriskest.report._screen import grid, wrapped

_MOST_CELLS = 5


def stress_screen(stressed: StressResults) -> str:
    """Return the capital at the highest level under each stress, and what each one is."""
    level = stressed.capital.top_level
    rows = [["Stress", f"{percent(level)} VaR", "change", "expected shortfall"]]
    for case, row in stressed.table.xs(level, level="level").iterrows():
        change = f"{row['change']:+.1%}" if math.isfinite(row["change"]) else "n/a"
        rows.append(
            [str(case), short(row["value_at_risk"]), change, short(row["expected_shortfall"])]
        )
    texts = [found.message for found in stressed.findings if found.code == "stress"]
    known = {found.code for found in stressed.base.findings}
    texts += [found.message for found in doubts(stressed.findings) if found.code not in known]
    return "\n".join([*grid(rows, "<>>>"), *wrapped(" ".join(texts))])


def reverse_screen(reverse: ReverseStress, capital: CapitalResults) -> str:
    """Return how often the amount is reached over the capital's horizon, and the leading cells."""
    horizon = capital.basis.get("horizon", 1.0)
    text = f"A total loss of {short(reverse.amount)} in {horizon_words(horizon)} "
    if reverse.probability:
        text += f"is reached once in {short(reverse.return_period * horizon)} years."
    else:
        text += "is impossible, or too rare to measure."
    lines = wrapped(" ".join([text, *(found.message for found in doubts(reverse.findings))]))
    cells = reverse.cells.dropna(subset="share").head(_MOST_CELLS)
    rows = [[str(name), short(c["loss"]), f"{c['share']:.0%}"] for name, c in cells.iterrows()]
    if len(reverse.cells) > 1 and rows:
        lines += grid([["Cell behind it", "mean loss", "share"], *rows], "<>>")
    return "\n".join(lines)


def stress_content(
    stressed: StressResults | None, reverse: ReverseStress | None
) -> dict[str, object]:
    """Return both tests for JSON, with None for one that was not run."""
    names = "amount", "probability", "mc_error", "return_period", "findings"
    return {
        "stress": stressed
        and {
            "cases": stressed.table.reset_index().to_dict("records"),
            "findings": stressed.findings,
        },
        "reverse_stress": reverse
        and {**{n: getattr(reverse, n) for n in names}, "cells": reverse.cells.to_dict("index")},
    }
