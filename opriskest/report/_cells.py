"""The section on each cell's candidates, choice, tests and plots."""

import pandas as pd

from opriskest._words import count
from opriskest.base import Results, percent
from opriskest.diagnostics import STOPPING
from opriskest.frequency import NonHomogeneousPoissonResults
from opriskest.lda import CellResults, standard_fits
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
from opriskest.report._evidence import Evidence
from opriskest.report._format import money, money_range, rounded
from opriskest.report._words import family, law_words, part_words

# With more cells than this, their pages go to an appendix so as not to bury the capital.
_INLINE = 10
_ROLES = ("severity", "frequency")


def cell_sections(evidence: Evidence) -> tuple[Section, list[Section]]:
    """Return the section on the cells, and an appendix if they are many."""
    cells = [evidence.fit.cells[name] for name in evidence.shares.index]
    pages = [Section(f"cell-{i}", c.name, _cell(evidence, c)) for i, c in enumerate(cells, 1)]
    text = (
        "Each cell has a law for the number of losses (its frequency) and one for their size "
        "(its severity). Cells are listed by their share of the capital."
    )
    blocks = [Text(text), _choices(evidence), *_method(evidence)]
    more = [*_runners_up(evidence), _difficulties(evidence)]
    if len(pages) <= _INLINE:
        return Section("cells", "The cells", blocks + more, pages), []
    blocks.append(Text("The appendix gives each cell's candidates, tests, plots and warnings."))
    appendix = Section("appendix", "Appendix: each cell", more, pages)
    return Section("cells", "The cells", blocks), [appendix]


def _choices(evidence: Evidence) -> Table:
    frame = evidence.overview.loc[evidence.shares.index].rename_axis("cell")
    for role in _ROLES:
        frame[role] = [part_words(getattr(evidence.fit.cells[c], role)) for c in frame.index]
        pvalues = [evidence.pvalue(cell, role) for cell in frame.index]
        if any(pvalue is not None for pvalue in pvalues):
            frame[f"p {role}"] = pvalues
    frame["warnings"] = [len(evidence.fit.cells[name].warnings) for name in frame.index]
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
    return Table("Cells", "The chosen laws", frame, columns, _parts.TAIL_NOTE)


def _method(evidence: Evidence) -> list[Block]:
    notes = []
    if any(not isinstance(test, str) for test in evidence.tests.values()):
        notes.append(
            "A severity is judged by the Anderson-Darling test and a frequency by the Cramer-von "
            f"Mises test, each on at most {evidence.gof_nrep:,} replicates ({evidence.slow_nrep} "
            f"for the slow stable and g-and-h laws). {STOPPING} They do not allow "
            "for the family having been chosen on the same data."
        )
    if any(cell.candidates is not None for cell in evidence.fit.cells.values()):
        notes.append(
            "Among the candidates for a severity, a lower BIC is better. The tail p-value tests a "
            "law against the largest losses, the share recorded is the share of all losses that "
            "it puts above the threshold, and the quantile is that of one recorded loss."
        )
    return remarks(notes)


def _runners_up(evidence: Evidence) -> list[Block]:
    frame = evidence.overview.loc[evidence.shares.index].dropna(subset="runner-up")
    frame[["severity", "runner-up"]] = frame[["severity", "runner-up"]].map(family)
    columns = [
        CELL,
        Column("severity", "Chosen"),
        Column("VaR 99.9%", "VaR", "money"),
        Column("runner-up", "Second best"),
        Column("runner-up's VaR", "Its VaR", "money"),
    ]
    title = "Each cell alone, under its severity and the second best"
    note = "The VaR is at 99.9%, for one year of recorded losses with no cap."
    table = Table("Second best", title, frame.rename_axis("cell"), columns, note)
    return [table] if len(frame) else []


def _difficulties(evidence: Evidence) -> Table:
    losses, period = evidence.fit.model.losses, evidence.fit.model.period
    cells = evidence.shares.index.rename("cell")
    fits = [standard_fits(losses.amounts(cell), losses.threshold) for cell in cells]
    frame = pd.DataFrame(fits, cells, ["share", "xi"])
    frame["share"] = frame["share"].astype(object).mask(frame["share"] == 0, "no maximum")
    if losses.window is not None:
        frame["empty"] = (losses.counts(period) == 0).mean()
    absent = "A dash marks a cell too thin to fit."
    columns = [
        CELL,
        Column("share", "Share recorded, if lognormal", "share", absent),
        Column("xi", "Shape xi, if GPD", "number", absent),
        Column("empty", f"Empty {period}s", "share"),
    ]
    note = (
        "A lognormal with no maximum tends to a Pareto law, and a tiny share recorded leaves the "
        "losses below the threshold unknown. A shape of 1 or more is an infinite mean. Empty "
        "periods weaken the estimate of dependence."
    )
    title = "What makes the data hard, whichever family is chosen"
    return Table("Difficulties", title, frame, columns, note)


def _cell(evidence: Evidence, cell: CellResults) -> list[Block]:
    parts = {role: getattr(cell, role) for role in _ROLES}
    fitted = {role: part for role, part in parts.items() if isinstance(part, Results)}
    given = [
        f"The {role} was given, not fitted: {law_words(part)}."
        for role, part in parts.items()
        if role not in fitted
    ]
    blocks: list[Block] = [Text(" ".join([_standing(evidence, cell), *cell.notes, *given]))]
    blocks += remarks(cell.warnings, "warning")
    if cell.candidates is not None:
        blocks.append(_candidates(cell.candidates))
    if fitted:
        frames = {f"{role}: {part_words(p)}": _parts.estimates(p) for role, p in fitted.items()}
        per = "year" if isinstance(cell.frequency, NonHomogeneousPoissonResults) else cell.period
        note = f"The rate is per {per}." if "frequency" in fitted else ""
        frame = pd.concat(frames, names=["part"])
        blocks.append(Table("Estimates", "Estimates", frame, _parts.ESTIMATE_COLUMNS, note))
    if evidence.full:
        blocks += _parts.gof_blocks({r: evidence.tests[cell.name, r] for r in fitted}, "Tests")
    return blocks + [
        Picture(part.plot, f"The {role} of {cell.name} against the data")
        for role, part in fitted.items()
    ]


def _standing(evidence: Evidence, cell: CellResults) -> str:
    capital, level, unit = evidence.capital, evidence.level, evidence.unit
    text = (
        f"{count(cell.nobs, 'loss', 'losses')}, {rounded(cell.annual.frequency.rate)} a year. "
        f"Alone, its {percent(level)} VaR is {money(capital.standalone.at[cell.name, level], unit)}"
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
