"""Reading and writing a model file."""

import dataclasses
import math
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TypeAlias

import numpy as np

from opriskest._checks import confidence_levels, floats, number
from opriskest._errors import DataError
from opriskest._findings import Cause, Finding
from opriskest._toml import as_table, keyed, nearest, read_toml, within, write_toml
from opriskest._typing import FilePath, Floats
from opriskest._words import label_key, quote
from opriskest.base import load
from opriskest.capital import CapitalResults, Compound, Insurance
from opriskest.challenger import _laws
from opriskest.challenger._sheet import SHEETS, read_sheet
from opriskest.challenger._stated import DEFAULT_LEVEL, MEASURES, StatedCell, StatedModel
from opriskest.copulas import Copula, Independence
from opriskest.distributions import MixedPoisson
from opriskest.lda import GivenFactor, LDAResults, YearFactors
from opriskest.numerics import nearest_correlation

ModelLike: TypeAlias = FilePath | Mapping[str, object] | LDAResults | StatedModel

_MATRIX = Cause(
    "matrix-not-positive-definite",
    "high",
    "The model's correlation matrix is not positive definite",
    "Replace it, for instance by nearest_correlation(matrix), and compute the capital again.",
)

_SHARED = ("threshold", "truncated", "cap")
_CELL_KEYS = ("frequency", "severity", *_SHARED, "insurance", "capital", *MEASURES[1:])
_MODEL_KEYS = ("name", "level", *_SHARED, "capital", *MEASURES[1:], "copula", "cells")
_ALIASES = {"value_at_risk": "capital", "var": "capital", "es": "expected_shortfall"}
_COPULA_ALIASES = {"rho": "corr", "correlation": "corr", "matrix": "corr", "nu": "df"}
_SINGULAR = 1e-10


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
    if capital is not None and capital.basis.get("join") == "period":
        raise DataError("a model file joins whole years, but this capital has join='period'")
    model = StatedModel.of(fit, capital)
    table: dict[str, object] = {"level": model.level, "threshold": model.collected_from}
    table |= _written_claims(model.claims)
    if len(model.cells) > 1:
        table["copula"] = {**_written_copula(model.copula), "cells": list(model.cells)}
    table["cells"] = {name: _written_cell(cell) for name, cell in model.cells.items()}
    write_toml(
        path, table, "A fitted model. Each frequency counts a year's losses from its threshold."
    )


def _written_copula(copula: Copula) -> dict[str, object]:
    if isinstance(copula, YearFactors):
        return {**_written_copula(copula.copula), "year_loading": max(copula.loadings)}
    return {key: value for key, value in _laws.written(copula).items() if key != "dim"}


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
    for name, entry in _entries(table.get("cells")).items():
        with within(f"cell {quote(name)}"):
            cells[name] = _cell(shared | keyed(as_table(entry, "a cell"), _CELL_KEYS, _ALIASES))
    with within("copula"):
        order, copula, findings = _copula(table.get("copula"), cells)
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
        pairs = [(str(table.pop("name")), table) for table in tables]
    else:
        pairs = list(as_table(cells, "cells").items())
    seen: set[str] = set()
    for name, _ in pairs:
        if label_key(name) in seen or not name.strip():
            raise DataError(f"the cell {quote(name)} is given twice, or has no name")
        seen.add(label_key(name))
    return dict(pairs)


def _cell(table: Mapping[str, object]) -> StatedCell:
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
    )
    cell.total  # noqa: B018  A law with nothing above the threshold is refused here, by name.
    return cell


def _claims(table: Mapping[str, object]) -> dict[str, float]:
    keys = {name: _ALIASES.get(name, name) for name in MEASURES}
    claims = {n: number(table[k], k, 0, closed="[]") for n, k in keys.items() if k in table}
    if claims.get("value_at_risk") == math.inf:
        raise DataError("capital must be finite")
    return claims


def _copula(
    value: object, stated: Mapping[str, StatedCell]
) -> tuple[list[str], Copula, tuple[Finding, ...]]:
    """Return the cells in the copula's order, the copula, and what is wrong with its matrix."""
    if len(cells := list(stated)) == 1:
        return cells, Independence(1), ()
    if value is None:
        raise DataError(
            'it is missing; if the cells\' capital is added up, write copula = "comonotonic"'
        )
    name, given = _laws.split(value)
    kind = _laws.copula_class(name)
    own = _laws.own_parameters(kind)
    table = keyed(given, [*own, "cells", "year_loading"], _COPULA_ALIASES)
    order, findings = _order(table.pop("cells", cells), cells), ()
    loading = table.pop("year_loading", None)
    if "dim" in own:
        table.setdefault("dim", len(cells))
    if missing := [key for key, required in own.items() if required and key not in table]:
        raise DataError(f"the {name} copula needs {missing[0]}")
    if "corr" in table:
        table["corr"], findings = _usable(_matrix(table["corr"], len(cells)))
    copula = _laws.from_arguments(kind, table)
    if copula.dim != len(cells):
        raise DataError(f"it joins {copula.dim} variables, but there are {len(cells)} cells")
    if loading is not None:
        loading = number(loading, "year_loading", 0, 1, closed="[]")
        copula = _with_year_factors(copula, [stated[name].total for name in order], loading)
    return order, copula, findings


def _with_year_factors(copula: Copula, totals: list[Compound], loading: float) -> Copula:
    counts = (total.frequency for total in totals)
    variances = [law.factor_variance if isinstance(law, MixedPoisson) else 0.0 for law in counts]
    if not any(variances):
        raise DataError("year_loading needs a mixed-poisson frequency with a year_variance")
    given = [GivenFactor(t) if v else None for t, v in zip(totals, variances, strict=True)]
    return YearFactors(copula, tuple(given), tuple(variances), (loading,) * len(totals))


def _order(labels: object, cells: list[str]) -> list[str]:
    if not isinstance(labels, Sequence) or isinstance(labels, str):
        raise DataError("cells must list the cells in the order of the matrix")
    by_key = {label_key(cell): cell for cell in cells}
    for label in map(str, labels):
        if label_key(label) not in by_key:
            raise DataError(f"there is no cell {quote(label)}; {nearest(label, cells)}")
    order = [by_key[label_key(str(label))] for label in labels]
    if sorted(order) != sorted(cells):
        raise DataError("cells must name every cell once")
    return order


def _matrix(value: object, dim: int) -> Floats:
    """Return a matrix given whole, as its lower triangle, or as one number for all pairs."""
    if not isinstance(value, list | tuple | np.ndarray):
        matrix = np.full((dim, dim), number(value, "corr", -1, 1, closed="[]"))
        np.fill_diagonal(matrix, 1.0)
        return matrix
    rows = [floats(row, "corr") for row in value]
    if [row.shape for row in rows] == [(size + 1,) for size in range(dim)]:
        return np.array([[rows[max(i, j)][min(i, j)] for j in range(dim)] for i in range(dim)])
    if [row.shape for row in rows] != [(dim,)] * dim:
        raise DataError(f"corr must be one number, or {dim} rows of {dim} or their lower triangle")
    return np.array(rows)


def _usable(matrix: Floats) -> tuple[Floats, tuple[Finding, ...]]:
    """Return the matrix, or the nearest valid one with a finding."""
    repaired = nearest_correlation(matrix)  # It refuses one that is not even symmetric.
    smallest = float(np.linalg.eigvalsh(matrix)[0])
    if smallest > _SINGULAR:
        return matrix, ()
    moved, impossible = float(np.abs(repaired - matrix).max()), smallest < -_SINGULAR
    fault = "no variables can have these correlations" if impossible else "it is singular"
    finding = _MATRIX(
        f"The matrix's smallest eigenvalue is {smallest:z.3f}, so {fault}. The review uses the "
        f"nearest valid one, which moves a correlation by up to {moved:.2g}.",
        level="high" if impossible else "medium",
        weight=moved,
        eigenvalue=smallest,
    )
    return repaired, (finding,)
