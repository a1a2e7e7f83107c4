"""The first page: the capital, its interval, its three errors and the main findings."""

import math
from functools import partial

import pandas as pd

from opriskest._findings import Finding, by_cause, doubts
from opriskest._words import count
from opriskest.base import percent
from opriskest.lda import Review, horizon_words
from opriskest.report._capital import capital_plot
from opriskest.report._document import (
    Block,
    Column,
    Findings,
    Headline,
    Picture,
    Section,
    Table,
    Text,
)
from opriskest.report._format import exact_money, money, money_range
from opriskest.report._rerun import interval_figure
from opriskest.report._words import terms_words

_MAIN_FINDINGS = 5
# The section with the evidence for a finding, where its origin does not tell.
_PLACES = {
    "backtest-fails": "backtest",
    "copula-rejected": "dependence",
    "dependence-matters": "sensitivity",
    "short-window": "data",
    "threshold-matters": "sensitivity",
}


def opening(review: Review, unit: str) -> list[Section]:
    """Return the first page, and a section for the findings that do not fit on it."""
    groups = by_cause(doubts(review.findings))
    main, rest = (
        [found for group in part for found in group]
        for part in (groups[:_MAIN_FINDINGS], groups[_MAIN_FINDINGS:])
    )
    listed = partial(Findings, place=partial(_place, review), name_cells=review.several)
    blocks: list[Block] = [_headline(review, unit), Text(_meaning(review, unit)), _errors(review)]
    if main:
        blocks.append(listed("What needs attention, most important first", main))
    else:
        blocks.append(Text("None of this report's checks raised a finding."))
    if not review.full:
        blocks.append(Text("The tests of fit, sensitivity and backtest were not run.", "note"))
    more: list[Block] = [listed("Further findings", rest, start=_MAIN_FINDINGS + 1)] if rest else []
    if review.several:
        arguments = review.capital, review.level, unit
        plot = partial(capital_plot, "plot_intervals", *arguments)
        more.insert(0, Picture(plot, "Capital of the total and each cell"))
    sections = [Section("summary", "Summary", blocks)]
    return [*sections, Section("overview", "Overview", more)] if more else sections


def _place(review: Review, finding: Finding) -> str:
    if finding.cell in review.fit.cells:
        return f"cell-{review.shares.index.get_loc(finding.cell) + 1}"
    if finding in review.fit.model.losses.findings:
        return "data"
    return (
        "dependence"
        if finding in review.fit.joint_findings
        else _PLACES.get(finding.code, "capital")
    )


def _headline(review: Review, unit: str) -> Headline:
    capital, level = review.capital, review.level
    horizon = horizon_words(capital.basis.get("horizon", 1.0))
    interval, source = "not measured", "parameter uncertainty is left out"
    if (spread := capital.uncertainty) is not None:
        low, high = capital.conf_int().loc[level]
        interval = money_range(low, high, unit)
        what = "bootstrap refits" if spread.method == "bootstrap" else "posterior draws"
        source = f"from {spread.nrep:,} {what}" + ", with model risk" * _with_model_risk(review)[0]
    shortfall = capital.expected_shortfall[level]
    remark = "mean loss beyond the VaR" if shortfall < math.inf else "the mean loss is infinite"
    figures = [
        ("Capital", money(review.value, unit), f"{percent(level)} VaR over {horizon}"),
        ("95% interval", interval, source),
        ("Expected shortfall", money(shortfall, unit), remark),
    ]
    if capital.benchmark is not None:
        value = money(capital.benchmark.value_at_risk[level], unit)
        is_same = any(found.code == "benchmark-is-model" for found in capital.findings)
        remark = "this same model, so no check on it" if is_same else "rests on no one family"
        figures.insert(2, ("Benchmark", value, remark))
    return Headline(figures)


def _with_model_risk(review: Review) -> tuple[bool, bool]:
    """Return whether the interval includes the choice of severity in some cells, and in all."""
    some, rest = (
        interval_figure(review.capital, f"cells_{k}") for k in ("with_model_risk", "without")
    )
    return bool(some), bool(some and not rest)


def _interval_words(review: Review) -> str:
    if review.capital.uncertainty is None:
        return "The error that comes from the limited data is usually far larger than the others."
    some, every = _with_model_risk(review)
    if not some:
        return "The 95% interval reflects the limited data, but takes each law's family as right."
    where = "" if every else ", in the cells where it was not named"
    return f"The 95% interval reflects the limited data and the choice of severity{where}."


def _meaning(review: Review, unit: str) -> str:
    basis = review.capital.basis
    data = review.fit.model.losses
    is_cut = any(cell.threshold for cell in review.fit.cells.values())
    losses = f"losses {data.covered(partial(exact_money, unit=unit))}" if is_cut else "losses"
    if basis.get("below_threshold") == "include":
        losses = "losses, with those below the collection threshold extrapolated"
    losses += data.valuation + terms_words(basis, partial(exact_money, unit=unit))
    odds = f"{1 / (1 - review.level):,.6g}"
    return (
        f"Under the fitted model, the total over {horizon_words(basis.get('horizon', 1.0))} "
        f"exceeds this value at risk (VaR) with a chance of 1 in {odds}. It covers {losses}. "
        "It is internal capital, not regulatory capital."
        + ("" if unit else " Amounts are in the units of the input.")
    )


def _errors(review: Review) -> Table:
    capital = review.capital
    frame = pd.DataFrame({"value": capital.value_at_risk})
    frame[["low", "high"]] = "not measured" if capital.uncertainty is None else capital.conf_int()
    frame["simulation"], frame["numerical"] = capital.mc_error, capital.numerical_error
    unbounded = "An infinite end means that many refits imply no finite capital."
    columns = [
        Column("level", "Level", "level"),
        Column("value", "Capital (VaR)", "money"),
        Column("low", "95% interval from", "money", infinite=unbounded),
        Column("high", "95% interval to", "money", infinite=unbounded),
        Column("simulation", "Monte Carlo error", "error"),
        Column("numerical", "Numerical error", "error"),
    ]
    simulation = (
        f"The Monte Carlo error is the standard error of {count(capital.nsim, 'scenario')}."
        if capital.nsim
        else "Nothing was simulated, so there is no Monte Carlo error."
    )
    total = "each cell's total" if review.several else "the total"
    note = (
        f"{_interval_words(review)} {simulation} The numerical error is that of computing {total} "
        "on a grid."
    )
    return Table("Capital", "Three kinds of error, kept apart", frame, columns, note)
