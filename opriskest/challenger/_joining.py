"""The copula of a model file."""

from collections.abc import Mapping, Sequence
from typing import cast

import numpy as np

from opriskest._checks import floats, number, whole
from opriskest._errors import DataError
from opriskest._findings import Cause, Finding
from opriskest._toml import as_table, keyed, nearest, within
from opriskest._typing import Floats
from opriskest._words import label_key, quote
from opriskest.capital import ByPeriod, Compound, one_period
from opriskest.challenger import _laws
from opriskest.challenger._stated import StatedCell
from opriskest.copulas import Copula, Independence, Repeated
from opriskest.distributions import CountLaw, MixedPoisson
from opriskest.lda import GivenFactor, WithIndependent, YearFactors
from opriskest.numerics import nearest_correlation

_MATRIX = Cause(
    "matrix-not-positive-definite",
    "high",
    "The model's correlation matrix is not positive definite",
    "Replace it, for instance by nearest_correlation(matrix), and compute the capital again.",
)

_COPULA_ALIASES = {"rho": "corr", "correlation": "corr", "matrix": "corr", "nu": "df"}
_BESIDE_PARAMETERS = ("cells", "independent", "year_factors", "periods")
_SINGULAR = 1e-10
# Each period adds its cells to every simulated scenario.
_MOST_PERIODS = 1000


def written_copula(copula: Copula, cells: list[str]) -> dict[str, object]:
    """Return the table that `read_copula` reads, for cells in the copula's order."""
    if isinstance(copula, ByPeriod):
        return {**written_copula(copula.copula, cells), "periods": copula.periods}
    if isinstance(copula, Repeated):
        return written_copula(copula.copula, cells)
    if isinstance(copula, WithIndependent):
        joined = written_copula(copula.copula, cells[: -len(copula.names)])
        return {**joined, "independent": list(copula.names)}
    if isinstance(copula, YearFactors):
        each = zip(cells, copula.totals, copula.variances, copula.loadings, strict=True)
        factors = {
            name: {"variance": variance, "loading": loading}
            | ({} if total is None else {"counts": _laws.written(total.counts)})
            for name, total, variance, loading in each
        }
        return {**written_copula(copula.copula, cells), "year_factors": factors}
    table = {key: value for key, value in _laws.written(copula).items() if key != "dim"}
    return {**table, "cells": cells}


def read_copula(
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
    table = keyed(given, [*own, *_BESIDE_PARAMETERS], _COPULA_ALIASES)
    apart = _named(table.pop("independent", []), cells, "independent")
    cells = [cell for cell in cells if cell not in apart]
    order = _named(table.pop("cells", cells), list(stated), "cells")
    findings: tuple[Finding, ...] = ()
    if sorted(order) != sorted(cells):
        raise DataError("cells must name every cell once, unless it is among the independent")
    factors, periods = table.pop("year_factors", None), whole(table.pop("periods", 1), "periods")
    if periods > _MOST_PERIODS:
        raise DataError(f"periods must be at most {_MOST_PERIODS:,}, got {periods:,}")
    if "dim" in own:
        table.setdefault("dim", len(cells))
    if missing := [key for key, required in own.items() if required and key not in table]:
        raise DataError(f"the {name} copula needs {missing[0]}")
    if "corr" in table:
        table["corr"], findings = _usable(_matrix(table["corr"], len(cells)))
    copula = _laws.from_arguments(kind, table)
    if copula.dim != len(cells):
        raise DataError(f"it joins {copula.dim} variables, but there are {len(cells)} cells")
    if periods > 1:
        copula = Repeated(copula, periods)
        # A cell's periods share its year factor, or they would not add up to its stated law.
        if lost := [name for name in apart if _variance(stated[name].frequency)]:
            raise DataError(f"with periods, {quote(lost[0])} has a year factor and must be joined")
        if factors is None and any(_variance(stated[name].frequency) for name in order):
            factors = {}
    if factors is not None:
        with within("year_factors"):
            joined = {name: stated[name] for name in order}
            copula = _with_year_factors(copula, as_table(factors, "it"), joined, periods)
    copula = WithIndependent(copula, tuple(apart), periods) if apart else copula
    return [*order, *apart], ByPeriod(copula, periods) if periods > 1 else copula, findings


def _variance(counts: CountLaw) -> float:
    return counts.factor_variance if isinstance(counts, MixedPoisson) else 0.0


def _with_year_factors(
    copula: Copula, factors: Mapping[str, object], cells: Mapping[str, StatedCell], periods: int
) -> Copula:
    by_cell = dict(zip(_named(list(factors), list(cells), "it"), factors.values(), strict=True))
    columns: list[tuple[GivenFactor | None, float, float]] = []
    for name, cell in cells.items():
        table = keyed(as_table(by_cell.get(name, {}), name), ("counts", "variance", "loading"))
        counts = cast(Compound, one_period(cell.total, periods)).frequency
        counts = _laws.read_frequency(table["counts"]) if "counts" in table else counts
        own = _variance(counts)
        variance = number(table.get("variance", own), "variance", 0, closed="[")
        if variance and not own:
            raise DataError(f"{quote(name)} needs a mixed-poisson frequency with a year_variance")
        loading = number(table.get("loading", 0), "loading", 0, 1, closed="[]")
        total = GivenFactor(Compound(counts, cell.net.severity)) if own else None
        columns.append((total, variance, loading))
    return YearFactors(copula, *zip(*columns, strict=True))


def _named(labels: object, cells: list[str], key: str) -> list[str]:
    if not isinstance(labels, Sequence) or isinstance(labels, str):
        raise DataError(f"{key} must be a list of cells")
    by_key = {label_key(cell): cell for cell in cells}
    for label in map(str, labels):
        if label_key(label) not in by_key:
            raise DataError(f"there is no cell {quote(label)}; {nearest(label, cells)}")
    return list(dict.fromkeys(by_key[label_key(str(label))] for label in labels))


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
