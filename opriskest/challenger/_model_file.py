"""Reading and writing a model file."""

import dataclasses
import math
import os
from collections.abc import Mapping
from pathlib import Path
from typing import TypeAlias

from opriskest._checks import confidence_levels, number
from opriskest._errors import DataError
from opriskest._toml import as_table, keyed, read_toml, within, write_toml
from opriskest._typing import FilePath
from opriskest._words import label_key, quote
from opriskest.base import load
from opriskest.capital import ByPeriod, CapitalResults, Insurance
from opriskest.challenger import _laws
from opriskest.challenger._joining import read_copula, written_copula
from opriskest.challenger._sheet import SHEETS, read_sheet
from opriskest.challenger._stated import DEFAULT_LEVEL, MEASURES, StatedCell, StatedModel
from opriskest.lda import Basis, LDAResults

ModelLike: TypeAlias = FilePath | Mapping[str, object] | LDAResults | StatedModel

_SHARED = ("threshold", "truncated", "cap")
_CELL_KEYS = ("frequency", "severity", *_SHARED, "insurance", "capital", *MEASURES[1:])
_MODEL_KEYS = ("name", "level", "horizon", *_SHARED, "capital", *MEASURES[1:], "copula", "cells")
_ALIASES = {"value_at_risk": "capital", "var": "capital", "es": "expected_shortfall"}


def read_model(source: ModelLike) -> StatedModel:
    """Return the model in a TOML file, a sheet, a saved or fitted model, or a mapping."""
    if isinstance(source, StatedModel):
        return source
    if isinstance(source, LDAResults):
        return StatedModel.of(source)
    if isinstance(source, Mapping):
        return _model(source)
    if not isinstance(source, str | os.PathLike):
        raise DataError(f"a model is a file's path or a fitted LDA, got {type(source).__name__}")
    path = Path(source)
    if (suffix := path.suffix.lower()) == ".json":
        if not isinstance(fit := load(path), LDAResults):
            raise DataError(f"{path} holds a {type(fit).__name__}, not a fitted LDA")
        model = StatedModel.of(fit)
    else:
        table = read_sheet(path) if suffix in SHEETS else read_toml(path)
        with within(path.name):
            model = _model(table)
    return dataclasses.replace(model, name=model.name or path.name)


def write_model(fit: LDAResults, path: FilePath, capital: CapitalResults | None) -> None:
    """Write a fitted model in the form that `read_model` reads."""
    model = StatedModel.of(fit, capital)
    table: dict[str, object] = {"level": model.level}
    if model.horizon != 1:
        table["horizon"] = model.horizon
    if model.collected_from is not None:
        table["threshold"] = model.collected_from
    table |= _written_claims(model.claims)
    if len(model.cells) > 1:
        table["copula"] = written_copula(model.copula, list(model.cells))
    table["cells"] = {name: _written_cell(cell) for name, cell in model.cells.items()}
    write_toml(
        path, table, "A fitted model. Each frequency counts a year's losses from its threshold."
    )


def _written_cell(cell: StatedCell) -> dict[str, object]:
    table = {
        "threshold": cell.threshold,
        "cap": cell.cap,
        **_written_claims(cell.claims),
        "frequency": _laws.written(cell.frequency),
        "severity": _laws.written(cell.severity),
        "insurance": cell.insurance and cell.insurance.saved_state(),
    }
    return {key: value for key, value in table.items() if value is not None}


def _written_claims(claims: Mapping[str, float]) -> dict[str, object]:
    return {_ALIASES.get(name, name): value for name, value in claims.items()}


def _model(given: Mapping[str, object]) -> StatedModel:
    table = keyed(as_table(given, "a model"), _MODEL_KEYS, {**_ALIASES, "cell": "cells"})
    shared, cells = {key: table[key] for key in _SHARED if key in table}, {}
    span = table.get("horizon", 1)
    horizon = Basis.of(span if isinstance(span, str) else number(span, "horizon"), "exclude", None)
    for name, entry in _entries(table.get("cells")).items():
        with within(f"cell {quote(name)}"):
            terms = shared | keyed(as_table(entry, "a cell"), _CELL_KEYS, _ALIASES)
            cells[name] = _cell(terms, horizon.years)
    with within("copula"):
        order, copula, findings = read_copula(table.get("copula"), cells)
    limits = [cell.insurance.annual_limit for cell in cells.values() if cell.insurance]
    if min(limits, default=math.inf) < math.inf and (
        horizon.years > 1 or isinstance(copula, ByPeriod)
    ):
        raise DataError(
            "an annual limit needs a horizon of at most one year, and a copula without periods"
        )
    level = number(table.get("level", DEFAULT_LEVEL), "level")
    own = {cell.threshold for cell in cells.values()}
    threshold = table.get("threshold", own.pop() if len(own) == 1 and any(own) else None)
    return StatedModel(
        {name: cells[name] for name in order},
        copula,
        float(confidence_levels(level)),
        _claims(table),
        str(table.get("name", "")),
        None if threshold is None else number(threshold, "threshold", 0, closed="["),
        findings,
    )


def _entries(cells: object) -> dict[str, object]:
    """Return the cells by name, from ``[cells.NAME]`` or from ``[[cells]]`` with a name each."""
    if not cells:
        raise DataError('there is no cell; give each a table such as [cells."Fraud"]')
    if isinstance(cells, list):
        tables = [as_table(entry, "a cell") for entry in cells]
        if any("name" not in table for table in tables):
            raise DataError("each of [[cells]] needs a name")
        pairs: list[tuple[str, object]] = [(str(table.pop("name")), table) for table in tables]
    else:
        pairs = list(as_table(cells, "cells").items())
    seen: set[str] = set()
    for name, _ in pairs:
        if label_key(name) in seen or not name.strip():
            raise DataError(f"the cell {quote(name)} is given twice, or has no name")
        seen.add(label_key(name))
    return dict(pairs)


def _cell(table: Mapping[str, object], horizon: float) -> StatedCell:
    if missing := [role for role in ("frequency", "severity") if role not in table]:
        raise DataError(f"it has no {missing[0]}")
    with within("frequency"):
        frequency = _laws.read_frequency(table["frequency"])
    with within("severity"):
        severity = _laws.read_severity(table["severity"])
    if not isinstance(truncated := table.get("truncated", True), bool):
        raise DataError(f"truncated must be true or false, got {quote(truncated)}")
    threshold = number(table.get("threshold", 0), "threshold", 0, closed="[")
    cap = number(table.get("cap", math.inf), "cap", 0, closed="]")
    with within("insurance"):
        terms = as_table(table.get("insurance", {}), "it")
        terms = keyed(terms, _laws.own_parameters(Insurance))
        insurance = Insurance.from_saved_state(terms) if terms else None
    cell = StatedCell(
        frequency,
        severity,
        threshold * truncated,
        cap if cap < math.inf else None,
        insurance,
        _claims(table),
        horizon,
    )
    cell.total  # noqa: B018  A law with nothing above the threshold is refused here, by name.
    return cell


def _claims(table: Mapping[str, object]) -> dict[str, float]:
    keys = {name: _ALIASES.get(name, name) for name in MEASURES}
    claims = {n: number(table[k], k, 0, closed="[]") for n, k in keys.items() if k in table}
    if claims.get("value_at_risk") == math.inf:
        raise DataError("capital must be finite")
    return claims
