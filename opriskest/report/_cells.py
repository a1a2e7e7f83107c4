"""The section on each cell's candidates, choice, tests and plots."""

import pandas as pd

from opriskest._errors import Failure
from opriskest._findings import as_texts, doubts
from opriskest._words import count
from opriskest.averaging import AveragedSeverityResults
from opriskest.base import percent
from opriskest.diagnostics import HEAD_START, STOPPING
from opriskest.distributions import Parametrised
from opriskest.lda import HARDSHIPS, HARDSHIPS_NOTE, CellResults, Review, hardships
from opriskest.report import _parts
from opriskest.report._document import (
    CELL,
    Block,
    Column,
    Picture,
    Section,
    Table,
    Text,
    remarks,
)
from opriskest.report._format import money, money_range, rounded
from opriskest.report._words import family, law_words, names, part_words

# With more cells than this, their pages go to an appendix so as not to bury the capital.
_INLINE = 10
_ROLES = ("severity", "frequency")


def cell_sections(review: Review, unit: str) -> tuple[Section, list[Section]]:
    """Return the section on the cells, and an appendix if they are many."""
    cells = [review.fit.cells[name] for name in review.shares.index]
    pages = [Section(f"cell-{i}", c.name, _cell(review, unit, c)) for i, c in enumerate(cells, 1)]
    text = (
        "Each cell has a law for the number of losses (its frequency) and one for their size "
        "(its severity)."
    ) + " Cells are listed by their share of the capital." * review.several
    blocks = [Text(text), _choices(review), *_method(review)]
    more = [*_runners_up(review), _difficulties(review)]
    if len(pages) <= _INLINE:
        return Section("cells", "The cells", blocks + more, pages), []
    blocks.append(Text("The appendix gives each cell's candidates, tests, plots and warnings."))
    appendix = Section("appendix", "Appendix: each cell", more, pages)
    return Section("cells", "The cells", blocks), [appendix]


def _choices(review: Review) -> Table:
    frame = review.overview.loc[review.shares.index].rename_axis("cell")
    for role in _ROLES:
        frame[role] = [part_words(getattr(review.fit.cells[c], role)) for c in frame.index]
        pvalues = [review.pvalue(cell, role) for cell in frame.index]
        if any(pvalue is not None for pvalue in pvalues):
            frame[f"p {role}"] = pvalues
    frame["warnings"] = [len(_warnings(review, name)) for name in frame.index]
    untested = "A dash marks a law that was not tested; its cell's page says why."
    columns = [
        CELL,
        Column("per year", "Losses a year", "number"),
        Column("frequency", "Frequency"),
        Column("p frequency", "p-value", "p", untested),
        Column("severity", "Severity"),
        Column("p severity", "p-value", "p", untested),
        _parts.TAIL_INDEX,
        Column("warnings", "Warnings", "count"),
    ]
    frame = _parts.tail_words(frame.rename(columns={"tail index": "tail_index"}))
    note = _parts.TAIL_NOTE + " These are before the cap." * bool(review.capital.basis.get("cap"))
    return Table("Cells", "The chosen laws", frame, columns, note)


def _warnings(review: Review, cell: str) -> tuple[str, ...]:
    return as_texts((f for f in doubts(review.findings) if f.cell == cell), name_cells=False)


def _method(review: Review) -> list[Block]:
    notes = []
    if any(not isinstance(test, Failure) for test in review.tests.values()):
        notes.append(
            "A severity is judged by the Anderson-Darling test and a frequency by the Cramer-von "
            f"Mises test, each on at most {review.gof_nrep:,} replicates ({review.slow_nrep} "
            f"for a law that is slow to fit). {STOPPING} They do not allow "
            "for the family having been chosen on the same data."
        )
    if any(cell.candidates is not None for cell in review.fit.cells.values()):
        starts = names(f"{points:g} for {name}" for name, points in HEAD_START.items())
        notes.append(
            "Among the candidates for a severity, a lower BIC is better, after a head start of "
            f"{starts}. The tail p-value tests a law against the largest losses, the share "
            "recorded is the share of all losses that it puts above the threshold, and the "
            "quantile is that of one recorded loss."
        )
    return remarks(notes)


def _runners_up(review: Review) -> list[Block]:
    frame = review.overview.loc[review.shares.index].dropna(subset="runner-up")
    frame[["severity", "runner-up"]] = frame[["severity", "runner-up"]].map(family)
    columns = [
        CELL,
        Column("severity", "Chosen"),
        Column("VaR", "VaR", "money"),
        Column("runner-up", "Second best"),
        Column("runner-up's VaR", "Its VaR", "money"),
    ]
    title = "Each cell alone, under its severity and the second best"
    title = title if review.several else "The VaR under the chosen severity and the second best"
    note = f"The VaR is at {percent(review.level)}, and covers what the capital does."
    table = Table("Second best", title, frame.rename_axis("cell"), columns, note)
    return [table] if len(frame) else []


def _difficulties(review: Review) -> Table:
    frame, period = hardships(review.fit).loc[review.shares.index], review.fit.model.period
    frame["share"] = frame["share"].astype(object).mask(frame["share"] == 0, "no maximum")
    absent = "A dash marks a cell too thin to fit."
    columns = [
        CELL,
        Column("share", HARDSHIPS["share"], "share", absent),
        Column("xi", HARDSHIPS["xi"], "number", absent),
        Column("empty", f"Empty {period}s", "share"),
    ]
    title = "What makes the data hard, whichever family is chosen"
    is_joined = "empty" in frame and len(frame) > 1
    note = HARDSHIPS_NOTE + " Empty periods weaken the estimate of dependence." * is_joined
    return Table("Difficulties", title, frame.rename_axis("cell"), columns, note)


def _cell(review: Review, unit: str, cell: CellResults) -> list[Block]:
    parts = {role: getattr(cell, role) for role in _ROLES}
    fitted = {role: part for role, part in parts.items() if not isinstance(part, Parametrised)}
    given = [
        f"The {role} was given, not fitted: {law_words(part)}."
        for role, part in parts.items()
        if role not in fitted
    ]
    blocks: list[Block] = [Text(" ".join([_standing(review, unit, cell), *cell.notes, *given]))]
    blocks += remarks(_warnings(review, cell.name), "warning")
    if cell.candidates is not None:
        blocks.append(_candidates(cell.candidates))
    if isinstance(cell.severity, AveragedSeverityResults):
        columns = [Column("family", "Law"), Column("weight", "Weight", "share")]
        weights = cell.severity.weights.rename(index=family).to_frame()
        blocks.append(Table("Weights", "The families averaged", weights, columns))
    if fitted:
        frames = {f"{role}: {part_words(p)}": _parts.estimates(p) for role, p in fitted.items()}
        per = "year" if cell.has_intensity else cell.period
        note = f"The rate is per {per}." if "frequency" in fitted else ""
        frame = pd.concat(frames, names=["part"])
        blocks.append(Table("Estimates", "Estimates", frame, _parts.ESTIMATE_COLUMNS, note))
    if review.full:
        blocks += _parts.gof_blocks({r: review.tests[cell.name, r] for r in fitted}, "Tests")
    return blocks + [
        Picture(part.plot, f"The {role} of {cell.name} against the data")
        for role, part in fitted.items()
    ]


def _standing(review: Review, unit: str, cell: CellResults) -> str:
    capital, level = review.capital, review.level
    text = (
        f"{count(cell.nobs, 'loss', 'losses')}, {rounded(cell.annual.frequency.rate)} a year. "
        f"{'Alone, its' if review.several else 'The'} {percent(level)} VaR is "
        f"{money(capital.standalone.at[cell.name, level], unit)}"
    )
    if capital.uncertainty is None:
        return f"{text}."
    low, high = capital.uncertainty.standalone_conf_int().loc[(level, cell.name)]
    return f"{text} (95% interval: {money_range(low, high, unit)})."


def _candidates(table: pd.DataFrame) -> Table:
    frame = _parts.tail_words(table).rename(index=family)
    outcomes = zip(frame["status"], frame["why"], strict=True)
    frame["outcome"] = [f"{status}: {why}" if why else status for status, why in outcomes]
    frame["gap"] = frame["bic"] - frame["bic"].iloc[0]
    unfitted = _parts.UNFITTED
    columns = [
        Column("model", "Law"),
        Column("gap", "BIC less chosen", "score", unfitted),
        Column("p_tail", "Tail p-value", "p", unfitted),
        Column("share_recorded", "Share recorded", "share", unfitted),
        _parts.TAIL_INDEX,
        Column("quantile_999", "99.9% quantile", "money", unfitted),
        Column("outcome", "Outcome"),
    ]
    return Table("Candidates", "Candidates for the severity", frame, columns)
