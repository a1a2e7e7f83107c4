"""The review of a stated model, as a document, as JSON and on one screen."""

import itertools
import math
from collections.abc import Callable
from functools import partial

import pandas as pd

from opriskest._findings import as_texts, doubts, remarks as notes_of
from opriskest._words import count, listing, short, signed
from opriskest.base import percent
from opriskest.capital import ByPeriod
from opriskest.challenger import Bridge, Challenge, StatedCell, StatedModel
from opriskest.copulas import Copula, NormalMixture, Simulated
from opriskest.lda import Marginal, WithIndependent, YearFactors, horizon_words
from opriskest.report._capital import capital_plot
from opriskest.report._data import data_line, data_section
from opriskest.report._document import (
    CELL,
    Block,
    Column,
    Document,
    Findings,
    Headline,
    Picture,
    Section,
    Table,
    Text,
    facts,
    remarks,
)
from opriskest.report._format import money, money_range
from opriskest.report._json import capital_content
from opriskest.report._rerun import provenance
from opriskest.report._screen import grid, span, with_findings, wrapped
from opriskest.report._sensitivity import year_columns
from opriskest.report._words import law_words

_VERDICT = Column("verdict", "Verdict")
_MEASURES = {
    "value_at_risk": "VaR",
    "expected_shortfall": "expected shortfall",
    "expected_loss": "expected loss",
}
_COMPARED = {
    "body": "median loss",
    "tail": "largest loss",
    "best fit": "99.9% quantile",
    "rate": "losses a year",
    "yearly scatter": "sd of a year's count",
    "dependence": "mean rank correlation",
}
_YARDSTICKS = {
    "stated": "The stated capital",
    "ours": "Our model",
    "lower": "Our 95% interval, from",
    "upper": "Our 95% interval, to",
    "benchmark": "The benchmark",
    "worst_year": "The worst year on record",
}
_MOST_ROWS = 40


def reasons(review: Challenge, amount: Callable[[float], str]) -> dict[str, str]:
    """Return a sentence for each verdict."""
    total, tests, level = review.arithmetic.iloc[0], review.fit["verdict"], review.level
    checked = review.arithmetic["verdict"][review.arithmetic["claimed"].notna()]
    sums = f"The parameters give {amount(total['recomputed'])}"
    if len(checked):
        sums += f"; {(checked == 'pass').sum()} of {count(len(checked), 'claimed figure')} hold"
    errors = {found.code for found in doubts(review.of_part("fit"))}
    fit = f"{(tests == 'pass').sum()} of {count(len(tests), 'test')} pass"
    fit += f"; {count(len(errors), 'kind')} of fault found" * bool(errors)
    place = "No interval was computed"
    if "lower" in level:
        place = f"The capital is at percentile {100 * level['percentile']:.0f} of our estimates"
        if not level["lower"] <= level["stated"] <= level["upper"]:
            side = "below" if level["stated"] < level["lower"] else "above"
            place = f"The capital is {side} our interval"
    if "worst_year" in level:
        place += f"; the worst year cost {amount(level['worst_year'])}"
    texts = {"arithmetic": sums, "fit": fit, "level": place}
    return {**{k: f"{text}." for k, text in texts.items()}, "bridge": review.bridge.notes[0]}


def challenge_screen(review: Challenge) -> str:
    """Return the figures, the four verdicts and the main findings."""
    level, model = review.level, review.model
    columns = {
        _measure(model): "",
        "claimed": short(model.claims.get("value_at_risk", math.nan)),
        "recomputed": short(review.arithmetic["recomputed"].iloc[0]),
        "ours": short(level["ours"]),
        "our 95% interval": span(level["lower"], level["upper"]) if "lower" in level else "n/a",
        "benchmark": short(level.get("benchmark", math.nan)),
    }
    lines = [*wrapped(f"{model.name or 'The model'}: {review.verdict.upper()}"), ""]
    lines += [*grid([list(columns), list(columns.values())], "<>>>>>"), ""]
    steps = ", ".join(f"{cause} {signed(v)}" for cause, v in review.bridge.steps.items())
    for part, text in (reasons(review, short) | {"bridge": f"To ours: {steps}."}).items():
        lines += wrapped(f"{part.capitalize():12}{review.verdicts[part]:12}{text}", " " * 24)
    closing = "More: --full prints every table. The report (--report FILE) adds the waterfall."
    return with_findings(lines, review.findings, _several(review), closing)


def challenge_content(review: Challenge) -> dict[str, object]:
    """Return the review for JSON; ``ours`` is what the capital command would write."""
    backtest = review.backtest
    return {
        "model": review.model.name,
        "horizon": review.model.horizon,
        "verdict": review.verdict,
        "verdicts": review.verdicts,
        "arithmetic": review.arithmetic.reset_index().to_dict("records"),
        "fit": review.fit.reset_index().to_dict("records"),
        "level": review.level,
        "backtest": None if backtest is None else backtest.reset_index().to_dict("records"),
        "bridge": bridge_content(review.bridge),
        "findings": review.findings,
        "ours": capital_content(review.ours, review.capital),
    }


def bridge_content(bridge: Bridge) -> dict[str, object]:
    """Return a bridge for JSON."""
    names = "level", "labels", "start", "end", "steps", "findings"
    return {**{n: getattr(bridge, n) for n in names}, "by_cell": bridge.by_cell.to_dict("index")}


def challenge_document(review: Challenge, title: str, unit: str) -> Document:
    """Return the verdicts, then the evidence for each."""
    losses, capital = review.ours.model.losses, review.capital
    spread = capital.uncertainty
    settings = {
        **provenance(losses),
        "Model": review.model.name or "unnamed",
        "Seed": str(capital.seed),
        "Scenarios": f"{capital.simulation.nsim:,}",
        "Replicates": f"{spread.nrep:,}" if spread else "none",
    }
    sections = [
        _opening(review, unit),
        Section("arithmetic", f"Arithmetic: {review.verdicts['arithmetic']}", _arithmetic(review)),
        Section("fit", f"Fit: {review.verdicts['fit']}", _fit(review)),
        Section("level", f"Level: {review.verdicts['level']}", _level(review, unit)),
        Section("bridge", "Bridge", bridge_blocks(review.bridge, unit)),
        Section("models", "The two models", _models(review)),
        data_section(losses, unit),
        Section(
            "rerun", "Reproducing the figures", [facts("Rerun", "Versions and settings", settings)]
        ),
    ]
    subtitle = f"{review.model.name or 'A stated model'}, against {data_line(losses)}"
    return Document(title, subtitle, unit, sections)


def _measure(model: StatedModel) -> str:
    over = f" over {horizon_words(model.horizon)}" * (model.horizon != 1)
    return f"{percent(model.level)} VaR{over}"


def _several(review: Challenge) -> bool:
    return max(len(review.model.cells), len(review.ours.cells)) > 1


def _opening(review: Challenge, unit: str) -> Section:
    level, amount = review.level, partial(money, unit=unit)
    source = "as claimed" if "value_at_risk" in review.model.claims else "from its parameters"
    interval = "with no interval"
    if "lower" in level:
        interval = f"95% interval: {money_range(level['lower'], level['upper'], unit)}"
    parts = [p.capitalize() for p, verdict in review.verdicts.items() if verdict == review.verdict]
    figures = [
        ("Verdict", review.verdict.capitalize(), f"in {listing(parts, quoted=False)}"),
        ("Stated capital", amount(level["stated"]), f"{_measure(review.model)}, {source}"),
        ("Our capital", amount(level["ours"]), interval),
    ]
    if "benchmark" in level:
        figures.append(("Benchmark", amount(level["benchmark"]), "averaged and pooled"))
    frame = review.verdicts.to_frame().assign(reason=pd.Series(reasons(review, amount)))
    frame = frame.rename(index=str.capitalize).rename_axis("part")
    columns = [Column("part", "Part"), _VERDICT, Column("reason", "In short")]
    blocks: list[Block] = [Headline(figures), Table("Verdicts", "Verdicts", frame, columns)]
    if found := doubts(review.findings):
        title = "What needs attention, most important first"
        blocks.append(
            Findings(title, found, lambda f: str(f.figures.get("part", "data")), _several(review))
        )
    return Section("summary", "Summary", blocks)


def _arithmetic(review: Challenge) -> list[Block]:
    text = (
        "Each figure is computed again from the model's own parameters, net of its caps and "
        "insurance. The losses play no part here."
    )
    none = "A dash marks a figure that was not claimed, or does not exist."
    columns = [
        CELL,
        Column("measure", "Measure"),
        Column("claimed", "Claimed", "money", none),
        Column("recomputed", "Recomputed", "money"),
        Column("mc_error", "Monte Carlo error", "error", none),
        Column("difference", "Claim against it", "change", none),
        _VERDICT,
    ]
    frame = review.arithmetic.rename(index=_MEASURES, level="measure")
    return [Text(text), Table("Arithmetic", "Claimed and recomputed", frame, columns)]


def _fit(review: Challenge) -> list[Block]:
    text = (
        "The stated laws are tested as they stand: a severity in its body, in its tail and against "
        "our best fit, a frequency in its rate and scatter, and the copula in its strength. Each "
        "test is held to a small size, so that a right model seldom fails any. A rejection too "
        "slight to matter is a doubt. A model fitted to these losses passes easily."
    )
    frame = review.fit.reset_index()
    frame["cell"] = frame["cell"].mask(frame["test"] == "dependence", "All cells")
    frame["compared"] = frame["test"].map(_COMPARED)
    frame = frame.sort_values("verdict", key=lambda verdicts: verdicts == "pass", kind="stable")
    columns = [
        CELL,
        Column("test", "Test"),
        Column("compared", "Figure shown"),
        Column("model", "The model", "number"),
        Column("losses", "The losses", "number"),
        Column("pvalue", "p-value", "number"),
        Column("size", "Rejects below", "number"),
        _VERDICT,
    ]
    scope = as_texts(notes_of(review.of_part("fit")))
    table = Table("Fit", "Tests of the stated laws", frame, columns, most=_MOST_ROWS)
    return [Text(text), *remarks(scope), table]


def _level(review: Challenge, unit: str) -> list[Block]:
    text = (
        "Our model is fitted to the losses alone, under the stated caps and insurance. The stated "
        "capital fails if it lies below our 99% interval, or if a year on record passed it; "
        "outside the 95% interval it is in doubt."
    )
    values = review.level.drop("percentile", errors="ignore").rename(_YARDSTICKS)
    frame = pd.DataFrame({"value": values, "against": review.level["stated"] / values - 1})
    columns = [
        Column("figure", "Figure"),
        Column("value", "Amount", "money"),
        Column("against", "The stated capital against it", "change"),
    ]
    blocks: list[Block] = [
        Text(text),
        Table("Level", "Yardsticks", frame.rename_axis("figure"), columns),
    ]
    if review.backtest is not None:
        plot = partial(capital_plot, "plot_past_years", review.backtest, None, unit)
        years, columns = (
            review.backtest.rename(index=str),
            year_columns(review.model.level, review.capital.basis),
        )
        blocks += [
            Picture(plot, "Each year's total against the stated model's band"),
            Table("Years", "Whole years against the stated model", years, columns),
        ]
    if own := as_texts(f for f in review.capital.findings if f.level == "high"):
        text = (
            "Our own figure has the doubts below. To follow their advice, fit the losses again and "
            "pass that fit to the review as fit= (command line: capital --save, then --fit)."
        )
        blocks += [Text(text), *remarks(own, "warning")]
    return blocks


def bridge_blocks(bridge: Bridge, unit: str) -> list[Block]:
    """Return the waterfall and its tables."""
    text = (
        f"{bridge.notes[0]} Each step is the mean, over every order of making the changes, of what "
        "that change adds, so the steps add up and depend on no order."
    )
    meanings = {
        "arithmetic": "from the figure claimed to the one that its parameters give",
        "scope": "cells, or small losses, that only one model has",
        "frequency": "the number of losses",
        "severity": "the size of losses",
        "terms": "caps and insurance",
        "dependence": "how the cells move together",
    }
    rows = [
        (bridge.labels[0], bridge.start, ""),
        *((cause, change, meanings[cause]) for cause, change in bridge.steps.items()),
        (bridge.labels[1], bridge.end, ""),
    ]
    columns = [
        Column("step", "Step"),
        Column("value", "VaR", "money"),
        Column("what", "What changes"),
    ]
    frame = pd.DataFrame(rows, columns=[column.key for column in columns])
    blocks: list[Block] = [
        Text(text),
        Picture(partial(bridge.plot, unit), "The steps from one figure to the other"),
        Table("Bridge", "The steps", frame, columns),
    ]
    if len(bridge.by_cell) > 1:
        cells = bridge.by_cell.assign(together=bridge.by_cell.sum(axis=1))
        columns = [CELL, *(Column(key, key.capitalize(), "money") for key in cells)]
        cells = cells.sort_values("together", key=abs, ascending=False, kind="stable")
        blocks.append(Table("Bridge by cell", "The steps by cell", cells, columns))
    return blocks


def _models(review: Challenge) -> list[Block]:
    model, ours = review.model, StatedModel.of(review.ours)
    rows = [
        (
            name,
            label,
            law_words(cell.frequency),
            law_words(cell.severity),
            cell.threshold,
            _terms(own),
        )
        for name in dict.fromkeys([*model.cells, *ours.cells])
        for label, cells in (("stated", model.cells), ("ours", ours.cells))
        if (cell := cells.get(name)) is not None
        for own in [model.cells.get(name)]
    ]
    columns = [
        CELL,
        Column("model", "Model"),
        Column("frequency", "Losses a year"),
        Column("severity", "Size of a loss"),
        Column("threshold", "From", "count"),
        Column("terms", "Cap and insurance"),
    ]
    frame = pd.DataFrame(rows, columns=[column.key for column in columns])
    frame = frame if frame["terms"].any() else frame.drop(columns="terms")
    blocks: list[Block] = [Table("Models", "The laws of each cell", frame, columns)]
    if len(model.cells) > 1:
        blocks += _copulas(model, ours, not isinstance(review.ours.copula, Copula))
    return blocks


def _copulas(model: StatedModel, ours: StatedModel, was_fitted: bool) -> list[Block]:
    (stated, theirs), (fitted, own) = map(_joined, (model, ours))
    text = f"The stated copula is {stated}. Ours is {fitted}"
    blocks: list[Block] = [Text(f"{text}{', and was not fitted' * (not was_fitted)}.")]
    if pairs := list(dict.fromkeys([*theirs, *own])):
        rows = [(*pair, theirs.get(pair), own.get(pair)) for pair in pairs]
        none = "A dash marks a pair that the copula gives no correlation."
        columns = [
            Column("first", "Cell"),
            Column("second", "With"),
            Column("stated", "Stated", "ratio", none),
            Column("ours", "Ours", "ratio", none),
        ]
        frame = pd.DataFrame(rows, columns=[column.key for column in columns])
        note = "The stated matrix is shown as repaired." * bool(model.findings)
        blocks.append(Table("Correlations", "Correlations", frame, columns, note, _MOST_ROWS))
    return blocks


def _joined(model: StatedModel) -> tuple[str, dict[tuple[str, ...], float]]:
    """Return a model's copula in words, and its correlations by pair of cells."""
    copula, extras = model.copula, []
    while isinstance(copula, Simulated) and not isinstance(copula, Marginal):
        if isinstance(copula, ByPeriod):
            extras.append(f"in each of {copula.periods} periods")
        elif isinstance(copula, WithIndependent):
            extras.append(f"with {count(len(copula.names), 'cell')} left independent")
        elif isinstance(copula, YearFactors):
            extras.append("given factors on the rates")
        copula = copula.copula
    pairs = {}
    if isinstance(copula, NormalMixture):
        places = itertools.combinations(enumerate(list(model.cells)[: copula.dim]), 2)
        pairs = {tuple(sorted((a, b))): float(copula.corr[i, j]) for (i, a), (j, b) in places}
    return ", ".join([law_words(copula), *reversed(extras)]), pairs


def _terms(cell: StatedCell | None) -> str:
    if cell is None:
        return ""
    policy = cell.insurance.saved_state() if cell.insurance else {}
    terms = {"cap": cell.cap, **{key.replace("_", " "): value for key, value in policy.items()}}
    return ", ".join(f"{k} {short(v)}" for k, v in terms.items() if v and v < math.inf)
