"""The findings that need the slow evidence: tests of fit, the sensitivity and the backtest."""

import dataclasses
import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

import pandas as pd

from opriskest._errors import Failure
from opriskest._findings import Cause, Finding, Level
from opriskest._words import factor, times
from opriskest.diagnostics import LEVEL
from opriskest.lda._basis import Basis
from opriskest.lda._cell import part_name
from opriskest.lda._judgement import DECISIVE, ONE_LOSS, stake, weighted

if TYPE_CHECKING:
    from opriskest.lda._review import Review

_THRESHOLD = Cause(
    "threshold-matters",
    "medium",
    "The threshold matters",
    "Check with threshold_scan that one law holds for the small losses and the large.",
)
_COPULA = Cause(
    "dependence-matters",
    "medium",
    "How the cells move together matters",
    "Quote the capital under independence and perfect dependence beside it; the report gives both.",
)
_REJECTED = {
    "severity": Cause(
        "severity-rejected",
        "medium",
        "The law for the size of losses fails its test",
        "Try other families with compare (command line: opriskest compare), or a splice.",
    ),
    "frequency": Cause(
        "frequency-rejected",
        "medium",
        "The law for the number of losses fails its test",
        "Look at the counts for a trend or a season, and name one with frequency=.",
    ),
    "copula": Cause(
        "copula-rejected",
        "medium",
        "The model of dependence fails its test",
        "Compare the capital under the other copulas, in the report or with sensitivity().",
    ),
}
_BACKTEST = Cause(
    "backtest-fails",
    "medium",
    "Past totals disagree with the model",
    "See in the report or backtest() which cells fail, and change their frequency or severity.",
)

# Factors on the capital that deserve a note, and a look.
_NOTED, _MATERIAL = 1.15, 1.5


def review_findings(review: "Review") -> list[Finding]:
    """Return the capital's findings and those that the slow evidence adds."""
    checks = _of_capital, _two_losses, _assumptions, _rejections, _backtest
    findings = [found for check in checks for found in check(review)]
    # A failed test says what a poor fit to the body only suggests.
    rejected = {found.cell for found in findings if found.code == _REJECTED["severity"].code}
    return [f for f in findings if f.code != "poor-body-fit" or f.cell not in rejected]


def _of_capital(review: "Review") -> Iterator[Finding]:
    """Yield the capital's findings; two of its remarks are doubts in a review."""
    findings = review.capital.findings
    told = {found.cell for found in findings if found.code == "infinite-mean"}
    for found in findings:
        if found.code == "no-interval":
            found = dataclasses.replace(found, level="medium", weight=10.0)
        elif found.code == "infinite-shortfall" and found.cell not in told:
            found = dataclasses.replace(found, level="medium", weight=1.0)
        yield found


def _ratios(review: "Review", *assumptions: str) -> pd.Series:
    """Return capital under each case of some assumptions, over the capital as fitted."""
    table = review.sensitivity
    if isinstance(table, Failure):
        return pd.Series([], dtype=float)
    ratios = 1 + table["change"][table.index.isin(assumptions, level="assumption")]
    return ratios[(ratios > 0) & (ratios < math.inf)]


def _most_at_stake(ratios: pd.Series) -> float:
    return max(map(stake, ratios), default=0.0)


def _moves(ratios: pd.Series) -> str:
    near, far = sorted((ratios.min(), ratios.max()), key=stake)
    if factor(near) == factor(far):
        return factor(far)
    if abs(near - 1) < 0.01:
        return f"up to {factor(far)}"
    first, last = factor(near), factor(far)
    size, _, direction = first.partition(" ")
    return f"{size} to {last}" if last.endswith(direction) else f"between {first} and {last}"


def _two_losses(review: "Review") -> Iterator[Finding]:
    ratios = _ratios(review, "largest losses left out")
    known = any(found.code == ONE_LOSS.code for found in review.capital.findings)
    if not known and (weight := _most_at_stake(ratios)) >= math.log(DECISIVE):
        text = f"Without the one or two largest losses, the capital is {_moves(ratios)}."
        yield ONE_LOSS(text, level="medium", weight=weight, ratio=max(ratios, key=stake))


def _threshold_ratios(review: "Review") -> pd.Series:
    """Return the ratios at higher thresholds, with the mean of the losses that they drop added.

    Under a light tail those losses are much of the capital, which is no fault of the threshold.
    """
    ratios, basis = _ratios(review, "threshold"), Basis.of(**review.capital.basis)
    losses = review.fit.model.losses
    if basis.unrecorded or not losses.years or ratios.empty:
        return ratios
    thresholds = [float(case.replace(",", "")) for _, case in ratios.index]
    total, kept = losses.amounts().sum(), (losses.above(t).amounts().sum() for t in thresholds)
    return ratios + [(total - own) * basis.years / losses.years / review.value for own in kept]


def _assumptions(review: "Review") -> Iterator[Finding]:
    higher = "Fitted from a higher threshold, with the smaller losses at their mean total"
    joined = "Under other copulas, from independence to perfect dependence"
    for cause, ratios, opening in (
        (_THRESHOLD, _threshold_ratios(review), higher),
        (_COPULA, _ratios(review, "copula", "copula df"), joined),
    ):
        if (weight := _most_at_stake(ratios)) >= math.log(_NOTED):
            level: Level = "medium" if weight >= math.log(_MATERIAL) else "note"
            text = f"{opening}, the capital is {_moves(ratios)}."
            yield cause(text, level=level, weight=weight, ratio=max(ratios, key=stake))


def _rejections(review: "Review") -> Iterator[Finding]:
    cells, of_cells = review.fit.cells, []
    chance = " About one right law in 20 fails by chance." * (len(cells) >= 5)
    for name, role in review.tests:
        pvalue = review.pvalue(name, role)
        if pvalue is None or pvalue > LEVEL:
            continue
        part = review.fit.copula if role == "copula" else getattr(cells[name], role)
        text = f"The {part_name(part)} {role} is rejected at the 5% level (p = {pvalue:.2g})."
        if role == "copula":
            weight = _most_at_stake(_ratios(review, "copula"))
            yield _REJECTED[role](text, weight=weight, pvalue=pvalue)
        else:
            weight = 0.5 * (role == "severity")
            of_cells.append(_REJECTED[role](text + chance, cell=name, weight=weight, pvalue=pvalue))
    yield from weighted(of_cells, review.capital)


def _backtest(review: "Review") -> Iterator[Finding]:
    table = review.backtest
    if isinstance(table, Failure):
        return
    total = table.loc[table.index[-1][0]]
    # The levels are tested together, so each is held to its share of 5%.
    if total["pvalue"].min() <= LEVEL / len(total):
        level = total["pvalue"].idxmin()
        seen, expected, periods = total.loc[level, ["observed", "expected", "periods"]]
        text = (
            f"The total passed the model's {level:.0%} VaR in {seen:.0f} of {periods:,.0f} "
            f"{review.fit.model.period}s, where {times(expected)} were expected."
        )
        weight = 0.8 if seen > expected else 0.3
        yield _BACKTEST(text, weight=weight, observed=seen, expected=expected)
