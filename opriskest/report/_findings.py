"""The points that need attention, one for each kind of trouble, the weightiest first."""

import math
from collections.abc import Iterator

import pandas as pd

from opriskest._words import count
from opriskest.base import Results
from opriskest.diagnostics import LEVEL
from opriskest.lda import FEW_LOSSES
from opriskest.report._document import Finding
from opriskest.report._evidence import Evidence
from opriskest.report._format import factor, money, money_range, rounded
from opriskest.report._words import names, quoted

# A change of assumption that moves capital by less than this factor is no finding.
_MATERIAL = 1.15
_SHORT_YEARS, _COARSE_SIMULATION, _FEW_REFITS = 5, 0.02, 200
# Rows left out for these reasons were never losses that the model should cover.
_ROUTINE = ("amount below", "zero amount", "a totals row", "a row of units", "the header")


def findings(evidence: Evidence) -> list[Finding]:
    """Return the findings in order."""
    checks = (
        _estimation, _family, _largest_loss, _other_assumptions, _infinite_mean, _extrapolation,
        _concentration, _weak_cells, _rejections, _ties, _backtest, _data, _simulation,
    )  # fmt: skip
    found = [finding for check in checks for finding in check(evidence)]
    return sorted(found, key=lambda finding: -finding.weight)


def _estimation(evidence: Evidence) -> Iterator[Finding]:
    if evidence.capital.uncertainty is None:
        text = (
            "The capital has no interval. Error in the estimated parameters is usually far "
            "larger than the errors shown, so the figure is less precise than it looks."
        )
        yield Finding(math.inf, "Parameter uncertainty was not measured", text, "capital")
        return
    low, high = evidence.capital.conf_int().loc[evidence.level]
    if not high > 1.5 * low:
        return
    ratio = high / low if low > 0 else math.inf
    span = f", a factor of {rounded(ratio, 2)}" if ratio < math.inf else ""
    text = (
        f"Its 95% interval is {money_range(low, high, evidence.unit)}{span}. More data would "
        "narrow it; more simulation would not."
    )
    title = f"The data fix the capital only {'loosely' if ratio > 3 else 'roughly'}"
    yield Finding(math.log(ratio) / 2, title, text, "capital")


def _ratios(evidence: Evidence, *assumptions: str) -> pd.Series:
    """Return capital under each case of some assumptions, over the capital as fitted."""
    table = evidence.sensitivity
    if isinstance(table, str):
        return pd.Series([], dtype=float)
    ratios = 1 + table["change"][table.index.isin(assumptions, level="assumption")]
    return ratios[(ratios > 0) & (ratios < math.inf)]


def _stake(ratios: pd.Series) -> float:
    return max((abs(math.log(ratio)) for ratio in ratios), default=0.0)


def _moves(ratios: pd.Series) -> str:
    near, far = sorted((ratios.min(), ratios.max()), key=lambda ratio: abs(math.log(ratio)))
    if factor(near) == factor(far):
        return factor(far)
    if abs(near - 1) < 0.01:
        return f"up to {factor(far)}"
    return f"from {factor(near)} to {factor(far)}"


def _family(evidence: Evidence) -> Iterator[Finding]:
    ratios = _ratios(evidence, "severity")
    second = ratios[[case == "runner-up" for _, case in ratios.index]]
    # One family forced on every cell may fit badly, so it counts for less than the runners-up.
    weight = max(_stake(second), _stake(ratios) / 3)
    if weight < math.log(_MATERIAL):
        return
    whose = "each cell's" if evidence.several else "the"
    text = "".join(f"With {whose} second-best law, capital is {factor(r)}. " for r in second)
    if len(others := ratios.drop(second.index)):
        text += (
            f"With one standard family throughout, well fitting or not, it is {_moves(others)}. "
        )
    text += "No interval in this report covers that choice."
    yield Finding(weight, "The choice of law for the size of losses matters", text, "sensitivity")


def _largest_loss(evidence: Evidence) -> Iterator[Finding]:
    ratios = _ratios(evidence, "largest losses left out")
    if _stake(ratios) < math.log(_MATERIAL):
        return
    largest = money(evidence.fit.model.losses.amounts().max(), evidence.unit)
    cases = {"1": f"the largest loss ({largest})", "2": "the two largest"}
    text = " ".join(
        f"Without {cases[case]}, capital is {factor(ratio)}." for (_, case), ratio in ratios.items()
    )
    yield Finding(_stake(ratios), "One or two losses carry much of the figure", text, "sensitivity")


def _other_assumptions(evidence: Evidence) -> Iterator[Finding]:
    topics = {
        ("threshold",): ("The threshold matters", "With only the losses above a higher threshold"),
        ("copula", "copula df"): (
            "How the cells move together matters",
            "Under other copulas, from independence to perfect dependence",
        ),
    }
    for assumptions, (title, opening) in topics.items():
        ratios = _ratios(evidence, *assumptions)
        if _stake(ratios) >= math.log(_MATERIAL):
            text = f"{opening}, capital is {_moves(ratios)}."
            yield Finding(_stake(ratios), title, text, "sensitivity")


def _where(evidence: Evidence, cells: list[str]) -> tuple[float, str]:
    """Return some cells' share of the capital, and a phrase that names them."""
    shares = evidence.shares[evidence.shares.index.isin(cells)]
    if not evidence.several:
        return 1.0, ""
    share = float(shares.sum())
    part = f"{share:.0%}" if share >= 0.01 else "under 1%"
    if len(shares) == len(evidence.shares):
        return share, " in every cell"
    if len(shares) <= 2:
        return share, f" in {names(map(quoted, shares.index))} ({part} of capital)"
    among = f"{len(shares)} of {len(evidence.shares)} cells"
    return share, f" in {among} ({part} of capital, led by {quoted(shares.index[0])})"


def _infinite_mean(evidence: Evidence) -> Iterator[Finding]:
    margins = evidence.capital.portfolio.margins
    if cells := [name for name, law in margins.items() if law.tail_index <= 1]:
        share, where = _where(evidence, cells)
        text = (
            f"The fitted tail{where} is so heavy that the mean loss is infinite, and expected "
            "shortfall with it. If a single loss has a limit, a cap makes both finite."
        )
        yield Finding(1 + share, "The model has no finite average loss", text, "cells")


def _extrapolation(evidence: Evidence) -> Iterator[Finding]:
    total = evidence.fit.model.losses.amounts().sum()
    if (ratio := evidence.value / total) >= 2:
        text = (
            f"It is {rounded(ratio, 2)} times the sum of every loss on record "
            f"({money(total, evidence.unit)}), so the shape of the fitted tail sets it."
        )
        yield Finding(math.log(ratio) / 2, "The capital lies far beyond experience", text, "data")


def _concentration(evidence: Evidence) -> Iterator[Finding]:
    name, share = next(iter(evidence.shares.items()))
    if evidence.several and share > min(0.75, max(0.25, 3 / len(evidence.shares))):
        own, every = evidence.fit.cells[str(name)].nobs, len(evidence.fit.model.losses)
        text = (
            f"The cell {quoted(str(name))} takes {share:.0%} of the capital, on {own:,} of the "
            f"{every:,} losses. Review its fit first."
        )
        # It is no surprise when the cell also has most of the losses.
        weight = share * (1 - own / every)
        yield Finding(weight, "One cell drives the capital", text, "allocation")


def _weak_cells(evidence: Evidence) -> Iterator[Finding]:
    cells = evidence.fit.cells
    fitted = {name: cell for name, cell in cells.items() if isinstance(cell.severity, Results)}
    troubles = {
        (
            "Some fits rest on very few losses",
            f"There are fewer than {FEW_LOSSES} losses{{}}, which say little about a tail.",
        ): [name for name, cell in fitted.items() if cell.nobs < FEW_LOSSES],
        (
            "Some fits have no best estimate",
            "The law for the size of losses{} ran to the edge of its family, whose limit is used.",
        ): [name for name, cell in fitted.items() if not cell.severity.converged],
        (
            "The rate of losses is changing",
            "Losses{} show a trend over time, but the capital uses the average past rate.",
        ): [name for name, cell in cells.items() if any("has a trend" in w for w in cell.warnings)],
    }
    for (title, text), concerned in troubles.items():
        if concerned:
            share, where = _where(evidence, concerned)
            yield Finding(0.1 + 0.4 * share, title, text.format(where), "cells")


def _rejected(evidence: Evidence, cell: str, role: str) -> bool:
    pvalue = evidence.pvalue(cell, role)
    return pvalue is not None and pvalue <= LEVEL


def _rejections(evidence: Evidence) -> Iterator[Finding]:
    cells = list(evidence.fit.cells)
    chance = " About one right model in 20 fails by chance." if len(cells) >= 5 else ""
    for role, what, weight in (("severity", "size", 1.0), ("frequency", "number", 0.2)):
        if rejected := [cell for cell in cells if _rejected(evidence, cell, role)]:
            share, where = _where(evidence, rejected)
            text = f"It is rejected at the 5% level{where}.{chance}"
            title = f"The law for the {what} of losses fails its test"
            yield Finding(weight * (0.1 + share), title, text, "cells")
    if _rejected(evidence, "", "copula"):
        text = "The copula is rejected at the 5% level. Compare the capital under the others."
        weight = _stake(_ratios(evidence, "copula"))
        yield Finding(weight, "The model of dependence fails its test", text, "dependence")


def _ties(evidence: Evidence) -> Iterator[Finding]:
    if any("Ties are many" in text for text in evidence.fit.warnings):
        text = (
            f"Many {evidence.fit.model.period}s have equal totals, usually because a cell had no "
            "loss, and that biases the estimate of how the cells move together."
        )
        weight = _stake(_ratios(evidence, "copula")) / 2
        yield Finding(weight, "Dependence is poorly measured", text, "dependence")


def _backtest(evidence: Evidence) -> Iterator[Finding]:
    table = evidence.backtest
    if isinstance(table, str):
        return
    total = table.loc[table.index[-1][0]]
    # The levels are tested together, so each is held to its share of 5%.
    if total["pvalue"].min() <= LEVEL / len(total):
        level = total["pvalue"].idxmin()
        seen, expected, periods = total.loc[level, ["observed", "expected", "periods"]]
        text = (
            f"The total passed the model's {level:.0%} VaR in {seen:.0f} of {periods:,.0f} "
            f"{evidence.fit.model.period}s, where {rounded(expected, 2)} were expected."
        )
        weight = 0.8 if seen > expected else 0.3
        yield Finding(weight, "Past totals disagree with the model", text, "backtest")


def _data(evidence: Evidence) -> Iterator[Finding]:
    losses = evidence.fit.model.losses
    reasons = losses.excluded["reason"].value_counts()
    unusual = reasons[[not str(reason).startswith(_ROUTINE) for reason in reasons.index]]
    if len(unusual):
        listed = names(f"{reason} ({rows:,})" for reason, rows in unusual.items())
        text = f"The model lacks {count(unusual.sum(), 'row')} that may be losses: {listed}."
        weight = 0.2 + min(5 * unusual.sum() / len(losses), 1.5)
        yield Finding(weight, "Some rows of the input were left out", text, "data")
    if losses.years is not None and losses.years < _SHORT_YEARS:
        text = f"The losses cover {losses.years:.3g} year(s), too few to show the rare large ones."
        yield Finding(0.6, "The history is short", text, "data")


def _simulation(evidence: Evidence) -> Iterator[Finding]:
    error = evidence.capital.mc_error[evidence.level]
    if error > _COARSE_SIMULATION * evidence.value > 0:
        share = error / evidence.value
        text = f"Its standard error is {share:.0%} of the capital. More scenarios would reduce it."
        yield Finding(0.1 + 2 * share, "The simulation is coarse", text, "capital")
    spread = evidence.capital.uncertainty
    if spread is not None and spread.nrep < _FEW_REFITS:
        text = f"{spread.nrep} replicates place its ends only roughly; use {_FEW_REFITS} or more."
        yield Finding(0.3, "The interval is itself imprecise", text, "capital")
