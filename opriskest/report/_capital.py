"""The sections on capital under each assumption of dependence, and its allocation."""

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

import pandas as pd

from opriskest._errors import Failure, attempt
from opriskest._later import later
from opriskest.base import percent
from opriskest.capital import Additivity
from opriskest.lda import SIDE_SCENARIOS, Review
from opriskest.report._document import (
    CELL,
    LEVEL,
    Block,
    Column,
    Picture,
    Section,
    Table,
    Text,
    remarks,
    unavailable,
)
from opriskest.report._words import part_words

if TYPE_CHECKING:
    from opriskest.plots import Figure

_MOST_CELLS = 15
_NO_MEAN = "Expected loss and shortfall are infinite when a cell's mean loss is."
_NO_BASE = "A dash marks a figure that is not defined, because its base is infinite or zero."
_NEVER = "The fitted cells have no loss so large."
VAR = Column("value_at_risk", "VaR", "money")
MC_ERROR = Column("mc_error", "Monte Carlo error", "error")
SHORTFALL = Column("expected_shortfall", "Expected shortfall", "money", infinite=_NO_MEAN)
_DEPENDENCE = {"Comonotonic": "perfect", "Independence": "independence"}
_ROUTES = {
    "fft": "FFT (used)",
    "panjer": "Panjer recursion",
    "single loss": "single-loss approximation",
}


def capital_plot(name: str, *arguments: object) -> "Figure":
    """Draw one of the plots of capital, loading matplotlib only now."""
    return getattr(later("plots"), name)(*arguments)


def capital_section(review: Review, unit: str) -> Section:
    """Return capital under each dependence, its bounds, its additivity and its checks."""
    blocks = [
        _by_dependence(review),
        *_benchmark(review),
        *_decisions(review),
        *remarks(review.notes),
    ]
    if review.several:
        blocks.append(_cells_alone(review))
    if review.several and review.full:
        period = review.fit.model.period
        blocks.append(_bounds(review))
        blocks += _additivity(review, unit, review.additivity, "the model")
        if len(review.fit.cells) > 1 and review.fit.model.losses.window is not None:
            blocks += _additivity(review, unit, review.past_additivity, f"past {period}s")
    if review.full:
        blocks.append(_cross_check(review))
    return Section("capital", "Capital under each assumption", blocks)


def _by_dependence(review: Review) -> Block:
    frame = attempt(review.capital.table)
    if isinstance(frame, Failure):
        return unavailable("Capital by dependence", frame)
    used = review.capital.portfolio.copula.type_name
    columns = [
        LEVEL,
        Column("expected_loss", "Expected loss", "money", infinite=_NO_MEAN),
        Column("unexpected_loss", "VaR less expected loss", "money", _NO_BASE),
        VAR,
        MC_ERROR,
        Column("var_change", "VaR against the sum", "change", _NO_BASE),
        SHORTFALL,
        Column("es_change", "Shortfall against the sum", "change", _NO_BASE),
    ]
    if not review.several:
        columns = [column for column in columns if column.kind != "change"]
        return Table("By dependence", "Risk measures", frame.loc[used], columns)

    def label(name: str) -> str:
        words = _DEPENDENCE.get(name) or part_words(review.fit.copula).removesuffix(" (given)")
        return words + " (used)" * (name == used)

    frame = frame.rename(index=label, level="dependence")
    columns.insert(0, Column("dependence", "Dependence"))
    note = "Under perfect dependence the capital is the sum of the cells'."
    return Table("By dependence", "Capital by dependence between the cells", frame, columns, note)


def _benchmark(review: Review) -> list[Block]:
    capital, benchmark = review.capital, review.capital.benchmark
    if benchmark is None:
        return []
    frame = pd.DataFrame({"value_at_risk": capital.value_at_risk, "other": benchmark.value_at_risk})
    frame["change"] = frame["other"] / frame["value_at_risk"] - 1
    frame["expected_shortfall"] = benchmark.expected_shortfall
    columns = [
        LEVEL,
        Column("value_at_risk", "VaR as fitted", "money"),
        Column("other", "Benchmark VaR", "money"),
        Column("change", "Against the fitted", "change", _NO_BASE, _NO_BASE),
        Column("expected_shortfall", "Benchmark shortfall", "money", infinite=_NO_MEAN),
    ]
    return [Table("Benchmark", "The benchmark", frame, columns)]


def _decisions(review: Review) -> Iterator[Table]:
    """Yield the capital before insurance, and what the fitted cells make of each scenario."""
    capital = review.capital
    if capital.gross is not capital:
        gross = capital.gross.value_at_risk
        change = capital.value_at_risk / gross.replace(0, float("nan")) - 1
        frame = capital.measures.assign(gross=gross, change=change)
        columns = [
            LEVEL,
            Column("gross", "VaR before insurance", "money"),
            Column("value_at_risk", "VaR net of insurance", "money"),
            Column("change", "Change", "change", _NO_BASE),
        ]
        yield Table("Insurance", "The capital before and after insurance", frame, columns)
    if review.fit.model.scenarios:
        columns = [
            Column("scenario", "Scenario"),
            Column("amount", "A loss above", "money"),
            Column("return_period", "Once in so many years", "number"),
            Column("fitted_return_period", "In the fitted cells", "number", infinite=_NEVER),
            Column("leading_cell", "Most often in"),
        ]
        caption = "Each scenario's return periods, beside those that the fitted cells give it"
        yield Table("Scenarios", caption, review.fit.scenario_periods(), columns)


def _cells_alone(review: Review) -> Table:
    capital, level = review.capital, review.level
    frame = capital.standalone.rename(columns=percent)
    columns = [CELL, *(Column(key, f"VaR {key}", "money") for key in sorted(frame, key=_level))]
    if capital.uncertainty is not None:
        frame[["low", "high"]] = capital.uncertainty.standalone_conf_int().loc[level]
        edges = [capital.uncertainty.n_boundary.get(f"{name}: severity", 0) for name in frame.index]
        if any(edges):
            frame["edge"] = edges
    frame["expected_shortfall"] = capital.standalone_es[level]
    if capital.benchmark is not None:
        frame["benchmark"] = capital.benchmark.standalone[level]
    columns += [
        Column("low", "95% interval from", "money"),
        Column("high", "95% interval to", "money"),
        Column("benchmark", "Benchmark", "money"),
        SHORTFALL,
        Column("edge", "Severity refits at a limit", "count"),
    ]
    note = f"The last columns are at {percent(level)}."
    frame = frame.loc[review.all_shares.index].rename_axis("cell")
    return Table("Cells alone", "Each cell alone", frame, columns, note)


def _level(text: str) -> float:
    return float(text.rstrip("%"))


def _bounds(review: Review) -> Block:
    frame = review.bounds
    if isinstance(frame, Failure):
        return unavailable("The range over all copulas", frame)
    columns = [
        LEVEL,
        Column("best_lower", "Best case", "money"),
        Column("value_at_risk", "This model", "money"),
        Column("comonotonic", "Sum of cells", "money"),
        Column("worst_upper", "Worst case", "money"),
    ]
    note = (
        "The cells' own laws are held fixed. The cases are the outer ends of the rearrangement "
        "algorithm's brackets. For VaR, perfect dependence is not the worst case."
    )
    frame = frame.assign(value_at_risk=review.capital.value_at_risk)
    return Table("Bounds", "VaR under any dependence whatever", frame, columns, note)


def _additivity(review: Review, unit: str, found: Additivity | Failure, source: str) -> list[Block]:
    if isinstance(found, Failure):
        return [unavailable(f"The additivity of VaR in {source}", found)]
    where = ", ".join(f"{level:.1%}" for level in found.crossings)
    last = found.table.iloc[-1]
    side = "above" if last["difference"] > 0 else "below"
    if abs(last["difference"]) <= 3 * last["mc_error"]:
        side = "indistinguishable from"
    text = (
        f"In {source}, the VaR of the total is {side} the sum of the cells' VaRs at "
        f"{found.table.index[-1]:.1%}. "
        + (
            f"The difference changes sign near {where}."
            if where
            else "The difference does not change sign."
        )
    )
    columns = [
        LEVEL,
        Column("portfolio", "VaR of the total", "money"),
        Column("sum_of_cells", "Sum of the cells' VaRs", "money"),
        Column("difference", "Difference", "money"),
    ]
    note = ""
    if found is review.additivity:
        columns.append(MC_ERROR)
        note = f"From {SIDE_SCENARIOS:,} scenarios."
    title = f"Additivity in {source}"
    return [
        Text(text),
        Picture(partial(capital_plot, "plot_additivity", found, unit), title),
        Table(title, title, found.table, columns, note, most=0),
    ]


def _cross_check(review: Review) -> Block:
    frame, cell = review.cross_check, review.all_shares.index[0]
    if isinstance(frame, Failure):
        return unavailable("The check by other methods", frame)
    absent = "A dash marks a figure that the method does not give here."
    columns = [
        Column("route", "Method"),
        Column("value_at_risk", "VaR", "money", absent),
        Column("error", "Error", "error", absent),
        Column("difference", "Against the FFT", "change", absent),
        Column("note", "Meaning of the error"),
    ]
    title = f"The {percent(review.level)} VaR{f' of {cell}' * review.several} by four methods"
    return Table("Cross-check", title, frame.rename(index=_ROUTES, level="route"), columns)


def allocation_section(review: Review, unit: str) -> Section:
    """Return each cell's contribution to the total."""
    found = review.allocation
    if isinstance(found, Failure):
        return Section("allocation", "Allocation", [unavailable("The allocation", found)])
    text = (
        "A cell's contribution to the VaR is its mean loss in the scenarios whose total is at the "
        "VaR, and to the shortfall its mean loss in those beyond (Euler allocation). Before "
        "rounding, contributions add up to the total."
    )
    plot = partial(capital_plot, "plot_allocation", found, review.level, unit)
    blocks: list[Block] = [Text(text), Picture(plot, "Each cell's contribution to the capital")]
    for level in sorted(review.capital.value_at_risk.index, reverse=True):
        blocks.append(_contributions(review, found, level))
    return Section("allocation", "Allocation", blocks)


def _contributions(review: Review, allocation: pd.DataFrame, level: float) -> Table:
    columns = [
        CELL,
        Column("value_at_risk", "Contribution to VaR", "money"),
        MC_ERROR,
        Column("share", "Share", "share", _NO_BASE),
        Column("standalone", "VaR alone", "money"),
        Column("expected_shortfall", "Contribution to shortfall", "money", infinite=_NO_MEAN),
    ]
    frame = allocation.loc[level].loc[review.all_shares.index].rename_axis("cell")
    # With many cells a page shows the headline's level only.
    most = None if level == review.level or len(frame) <= _MOST_CELLS else 0
    name = f"Allocation at {percent(level)}"
    note = "The tables exported as .xlsx hold every level." * (len(frame) > _MOST_CELLS)
    return Table(name, name, frame, columns, note, most)
