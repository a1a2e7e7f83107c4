"""The report on a comparison of models."""

from collections.abc import Mapping

import pandas as pd

from opriskest._errors import DataError, attempt
from opriskest.diagnostics import PVALUE_COLUMNS, Comparison
from opriskest.losses import LossData
from opriskest.report import _parts
from opriskest.report._data import data_line, data_section
from opriskest.report._document import (
    CELL,
    Block,
    Code,
    Column,
    Document,
    Kind,
    Picture,
    Section,
    Table,
    Text,
    facts,
    remarks,
    unavailable,
)
from opriskest.report._rerun import provenance, reading_code

_ABSENT = _parts.UNFITTED
_MODEL = Column("model", "Model")
_FIGURES = [
    _MODEL,
    Column("parameters", "Parameters", "count"),
    Column("llf", "Log-likelihood", "score", _ABSENT),
    Column("aic", "AIC", "score", _ABSENT),
    Column("bic", "BIC", "score", _ABSENT),
    Column("share_recorded", "Share recorded", "share", _ABSENT),
    _parts.TAIL_INDEX,
    Column("tail_dependence", "Tail dependence", "ratio", _ABSENT),
    Column("mean", "Mean", "number", _ABSENT),
]
_UNTESTED = "A dash marks a test that was not run."
_TESTS = [
    _MODEL,
    *(Column(key, f"p, {name}", "p", _UNTESTED) for name, (key, _) in PVALUE_COLUMNS.items()),
    Column("replicates", "Replicates", "count"),
    Column("verdict", "Verdict at 5%"),
]


def comparison_document(
    comparisons: object, losses: LossData | None, seed: int | None, title: str, unit: str
) -> Document:
    """Return the conclusions, then each comparison, the data and the provenance."""
    found = _by_cell(comparisons)
    done = [item for item in found.values() if isinstance(item, Comparison)]
    shared = [
        note for item in done[:1] for note in item.notes if all(note in o.notes for o in done)
    ]
    blocks = {name: _details(name, item, shared) for name, item in found.items()}
    if isinstance(comparisons, Comparison):
        summary: list[Block] = [Text(comparisons.conclusion)]
        details = Section("models", "The models", [*blocks[""], *remarks(shared)])
    else:
        summary = [_overview(found)]
        pages = [Section(f"cell-{i}", name, b) for i, (name, b) in enumerate(blocks.items(), 1)]
        details = Section("models", "The models", remarks(shared), pages)
    text = (
        "Models of the same data are ranked by AIC, lowest first, and each is tested against the "
        "data. Models that fit equally well can differ widely in the far tail, which sets capital."
    )
    settings = {**provenance(losses), "Seed": "not stated" if seed is None else str(seed)}
    rerun: list[Block] = [facts("Rerun", "Versions and settings", settings)]
    if losses is not None and isinstance(code := attempt(lambda: reading_code(losses)), list):
        rerun.append(Code("\n".join(["import opriskest as ore", "", *code])))
    sections = [
        Section("summary", "Summary", [Text(text), *summary]),
        *([] if losses is None else [data_section(losses, unit)]),
        details,
        Section("rerun", "Reproducing the figures", rerun),
    ]
    return Document(title, "" if losses is None else data_line(losses), unit, sections)


def _by_cell(comparisons: object) -> dict[str, Comparison | str]:
    if isinstance(comparisons, Comparison):
        return {"": comparisons}
    if not isinstance(comparisons, Mapping) or not comparisons:
        raise DataError("comparisons must be a result of compare, or map cells to such results")
    for cell, item in comparisons.items():
        if not isinstance(item, Comparison | str):
            raise DataError(
                f"cell {cell!r} has a {type(item).__name__}; give a result of compare, or a "
                "sentence that says why there is none"
            )
    return {str(cell): item for cell, item in comparisons.items()}


def _overview(found: dict[str, Comparison | str]) -> Table:
    rows = [
        (cell, None, "not compared", item)
        if isinstance(item, str)
        else (cell, item.nobs, _best(item) or "none fits", item.conclusion)
        for cell, item in found.items()
    ]
    columns = [
        CELL,
        Column("n", "Observations", "count", "A dash marks a cell that was not compared."),
        Column("best", "Best model"),
        Column("conclusion", "Conclusion"),
    ]
    frame = pd.DataFrame(rows, columns=[column.key for column in columns])
    return Table("Conclusions", "Conclusions", frame, columns)


def _best(comparison: Comparison) -> str | None:
    return next((name for name, fit in comparison.fits.items() if fit is comparison.best), None)


def _details(cell: str, item: Comparison | str, shared: list[str]) -> list[Block]:
    if isinstance(item, str):
        return [unavailable("A comparison", item)]
    frame = _parts.tail_words(item.table)
    kind: Kind = "money" if item.kind == "severity" else "number"
    quantile = Column("quantile_999", "99.9% quantile", kind, _ABSENT)
    blocks: list[Block] = [Text(item.conclusion)] if cell else []
    blocks.append(Table("Models", "Models in order of AIC", frame, [*_FIGURES, quantile]))
    if "replicates" in frame:
        blocks.append(Table("Tests", "Tests of fit", frame, _TESTS))
    name = _best(item) or next(iter(item.fits))
    estimates = _parts.estimates(item.fits[name])
    why = "the best model" if item.best else "rejected, but of lowest AIC"
    blocks += [
        Table(
            "Estimates",
            f"Estimates of {name}, {why}",
            estimates.assign(part=name),
            _parts.ESTIMATE_COLUMNS,
        ),
        Picture(item.fits[name].plot, f"The {name} model against the data"),
    ]
    doubts = [text for text in item.all_doubts() if text != item.conclusion]
    return blocks + remarks(doubts, "warning") + remarks([n for n in item.notes if n not in shared])
