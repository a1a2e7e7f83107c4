"""The sections on the sensitivity, the backtest and the assumptions."""

from collections.abc import Mapping
from functools import partial

import pandas as pd

from opriskest._errors import Failure
from opriskest.base import percent
from opriskest.diagnostics import LEVEL as TEST_LEVEL
from opriskest.distributions import Parametrised
from opriskest.lda import SIDE_SCENARIOS, Review
from opriskest.report._capital import MC_ERROR, SHORTFALL, capital_plot
from opriskest.report._document import (
    CELL,
    LEVEL,
    Block,
    Column,
    Picture,
    Remarks,
    Section,
    Table,
    Text,
    unavailable,
)
from opriskest.report._words import family, names, quoted

_MOST_BACKTEST_ROWS = 33


def sensitivity_section(review: Review, unit: str) -> Section:
    """Return capital when one assumption changes at a time."""
    found = review.sensitivity
    if isinstance(found, Failure):
        return Section("sensitivity", "Sensitivity", [unavailable("The sensitivity", found)])
    frame = found.set_axis(pd.Index([_case(*key) for key in found.index], name="case"))
    simulated = (
        f", on {SIDE_SCENARIOS:,} scenarios with one seed, so the first can differ from the "
        "headline by a few Monte Carlo errors"
    ) * bool(review.capital.nsim)
    text = (
        f"Each case changes one assumption and computes the {percent(review.level)} VaR again"
        f"{simulated}. A higher threshold also drops the losses below it. A family that is forced "
        "on the losses may fit them badly."
    )
    absent = "A dash marks a case that could not be computed; its note says why."
    columns = [
        Column("case", "Case"),
        Column("value_at_risk", "VaR", "money", absent),
        Column("mc_error", MC_ERROR.heading, "error", absent),
        Column("change", "Change", "change", absent),
        Column(SHORTFALL.key, SHORTFALL.heading, "money", absent, SHORTFALL.infinite),
    ]
    if frame["note"].astype(bool).any():
        columns.append(Column("note", "Note"))
    plot = partial(capital_plot, "plot_sensitivity", frame, review.level, unit)
    blocks: list[Block] = [
        Text(text),
        Picture(plot, "Capital under each change of assumption"),
        Table("Sensitivity", "One assumption at a time", frame, columns),
    ]
    return Section("sensitivity", "Sensitivity", blocks)


def _case(assumption: str, case: str) -> str:
    if assumption == "largest losses left out":
        return "without the largest loss" if case == "1" else f"without the {case} largest losses"
    words = family(case) if assumption in ("severity", "copula") else case
    return f"{assumption}: {words}" if case else assumption


def backtest_section(review: Review, unit: str) -> Section:
    """Return past totals against the model's VaR for one period."""
    frame, period = review.backtest, review.fit.model.period
    if isinstance(frame, Failure):
        return Section("backtest", "Backtest", [unavailable("The backtest", frame)])
    text = (
        f"This counts the {period}s whose recorded total exceeded the model's VaR for one "
        f"{period}{_before_terms(review.capital.basis)}. The model was fitted to the same "
        f"{period}s, so the test is lenient. It checks the body of the law, and cannot reach the "
        "level of the capital."
    )
    columns = [
        CELL,
        LEVEL,
        Column("value_at_risk", f"VaR for a {period}", "money"),
        Column("periods", f"{period.capitalize()}s", "count"),
        Column("expected", "Expected above", "score"),
        Column("observed", "Seen above", "count"),
        Column("pvalue", "p-value", "p"),
    ]
    order = list(dict.fromkeys([frame.index[-1][0], *review.shares.index]))
    failed = [c for c in review.shares.index if frame.loc[c, "pvalue"].min() <= TEST_LEVEL]
    if failed and review.several:
        listed = names(map(quoted, failed), 12)
        text += f" Cells with a p-value of 0.05 or less at some level: {listed}."
    table = Table("Backtest", "Exceedances", frame.loc[order], columns, most=_MOST_BACKTEST_ROWS)
    return Section("backtest", "Backtest", [Text(text), table, *_past_years(review, unit)])


def _before_terms(basis: Mapping[str, object]) -> str:
    return ", before any cap or insurance" * bool(basis.get("cap") or basis.get("insurance"))


def year_columns(level: float, basis: Mapping[str, object]) -> list[Column]:
    """Return the columns of `LDAResults.past_years`, which knows of no cap and no insurance."""
    return [
        Column("year", "Year"),
        Column("total", "Recorded total", "money"),
        Column("lower", "Predicted 2.5%", "money"),
        Column("median", "Median", "money"),
        Column("upper", "97.5%", "money"),
        Column("value_at_risk", f"{percent(level)} VaR{_before_terms(basis)}", "money"),
    ]


def _past_years(review: Review, unit: str) -> list[Block]:
    fitted, earlier = review.past_years, review.years_out_of_time
    if isinstance(fitted, Failure):
        return [unavailable("The test of whole years", fitted)]
    columns = year_columns(review.level, review.capital.basis)
    period = review.fit.model.period
    text = f"A bad year can pass a test of {period}s. " * (period != "year")
    text += "Each whole year is set against the model's law for a year."
    second = None if isinstance(earlier, Failure) else earlier
    if second is not None:
        text += (
            " Out of time, the same families are fitted to the earlier years alone; that band "
            "leaves out the error in those estimates."
        )
    plot = partial(capital_plot, "plot_past_years", fitted, second, unit)
    return [
        Text(text),
        Picture(plot, "Each year's total against the predicted band"),
        Table("Years", "Whole years", fitted.rename(index=str), columns),
        unavailable("The test out of time", earlier)
        if isinstance(earlier, Failure)
        else Table("Out of time", "Whole years, out of time", earlier.rename(index=str), columns),
    ]


def assumptions_section(review: Review) -> Section:
    """Return what the capital takes for granted."""
    fit, basis = review.fit, review.capital.basis
    cells = fit.cells.values()
    items = [
        "The capital is internal capital or a benchmark. It is not regulatory capital, which for "
        "EU banks now comes from the standardised approach and not from a model of this kind.",
        "Every loss from the threshold up is recorded, at its final amount. Inflation, "
        "recoveries, insurance, scenarios and external losses enter only where this report says.",
        "Within a cell, the sizes of losses are independent of each other and of their number, "
        "and follow one law that does not change over time.",
        "The fitted law holds far beyond the largest loss seen"
        + (", and no single loss has a limit." if basis.get("cap") is None else ", up to any cap."),
    ]
    if any(cell.has_intensity for cell in cells):
        items.append("Where the rate of losses varies over time, its fitted path continues.")
    else:
        items.append("Losses continue to arrive at the rate that the frequency states.")
    if basis.get("below_threshold") == "include":
        items.append("The fitted laws also hold below the threshold, where no loss was recorded.")
    elif fit.model.losses.threshold:
        items.append("Losses below the threshold are outside the capital.")
    parts = [part for cell in cells for part in (cell.frequency, cell.severity)]
    if any(isinstance(part, Parametrised) for part in parts + [fit.copula] * review.several):
        items.append("A law or copula that was given is taken as exact, and widens no interval.")
    return Section(
        "assumptions",
        "Assumptions",
        [Remarks([*items, *(str(f) for f in fit.joint_findings if f.level == "note")])],
    )
