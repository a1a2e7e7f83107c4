"""Capital when one assumption changes at a time."""

import dataclasses
import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from opriskest._checks import confidence_levels, number, whole
from opriskest._errors import DataError
from opriskest.base import Results, show
from opriskest.capital import REPLICATE_RTOL, Portfolio
from opriskest.copulas import Copula, StudentT
from opriskest.distributions import Law
from opriskest.lda._basis import Basis
from opriskest.lda._cell import CellResults, part_name
from opriskest.lda._dependence import check_copula
from opriskest.lda._severity import check_severity, fit_severity, is_thin
from opriskest.losses import LossData
from opriskest.numerics import parallel_map
from opriskest.severity import SeverityResults

if TYPE_CHECKING:
    from opriskest.lda._results import LDAResults

# A case gives the cells and the copula to use instead of the fitted ones.
Variant = tuple[list[CellResults], Copula]
Case = Callable[["LDAResults"], Variant]

_SEVERITIES = ("runner-up", "lognormal", "gpd", "log-logistic", "weibull")
_COPULAS = ("independence", "gaussian", "t", "gumbel", "comonotonic")


def sensitivity(
    fit: "LDAResults",
    level: float,
    wanted: tuple[Any, ...],
    basis: Basis,
    nsim: int,
    seed: int,
    n_jobs: int | None,
) -> pd.DataFrame:
    """Return the table that `LDAResults.sensitivity` describes."""
    level, nsim = number(confidence_levels(level), "level"), whole(nsim, "nsim", 100)
    cases = dict(_cases(fit, *wanted))
    task = partial(_row, fit, basis, level, nsim, seed)
    rows = list(parallel_map(task, list(cases.values()), n_jobs, "sensitivity"))
    index = pd.MultiIndex.from_tuples(cases, names=["assumption", "case"])
    table = pd.DataFrame(rows, index, ["value_at_risk", "mc_error", "expected_shortfall", "note"])
    table.insert(2, "change", table["value_at_risk"] / (rows[0][0] or math.nan) - 1)
    return table


def _cases(
    fit: "LDAResults", thresholds: Any, severities: Any, copulas: Any, dfs: Any, largest: Any
) -> Iterator[tuple[tuple[str, str], Case]]:
    losses, dim = fit.model.losses, len(fit.cells)
    yield ("as fitted", ""), _as_fitted
    if thresholds is None:
        thresholds = [1.5 * losses.threshold, 2 * losses.threshold] if losses.threshold else []
    for threshold in thresholds:
        threshold = number(threshold, "a threshold", lower=losses.threshold, closed="[")
        yield ("threshold", show(threshold)), partial(_above, threshold)
    if severities is None:
        severities = _SEVERITIES[not any(cell.runner_up for cell in fit.cells.values()) :]
    for name in severities:
        name = name if name == "runner-up" else check_severity(name, losses.threshold)
        yield ("severity", name), partial(_with_severity, name)
    if dim > 1:
        for name in _COPULAS if copulas is None else copulas:
            yield ("copula", name), partial(_with_copula, check_copula(name, losses.cells))
        for df in ((3, 5, 10) if hasattr(fit._joining, "corr") else ()) if dfs is None else dfs:
            yield ("copula df", f"{df:g}"), partial(_with_df, number(df, "df", lower=0))
    for count in largest:
        yield (
            ("largest losses left out", str(count)),
            partial(_without, whole(count, "without_largest")),
        )


def _row(
    fit: "LDAResults", basis: Basis, level: float, nsim: int, seed: int, case: Case
) -> tuple[float, float, float, str]:
    try:
        cells, copula = case(fit)
        margins: dict[str, Law] = {
            cell.name: cell._total(basis)
            if cell is fit.cells.get(cell.name)
            else cell._compound(basis, rtol=REPLICATE_RTOL / 2)
            for cell in cells
        }
        capital = Portfolio(margins, copula).capital_quietly(level, nsim, seed, n_jobs=1)
    except DataError as error:
        return math.nan, math.nan, math.nan, str(error)
    edges = sum(
        isinstance(cell.severity, Results) and cell.severity.estimate.on_edge for cell in cells
    )
    note = f"{edges} of {len(cells)} severities are at a limit of their family" if edges else ""
    new_data = getattr(case, "func", None) in (_above, _without)
    if kept := new_data * sum(cell.severity is fit.cells[cell.name].severity for cell in cells):
        note = f"{kept} of {len(cells)} severities were given, and are not refitted"
    measures = capital.value_at_risk, capital.mc_error, capital.expected_shortfall
    value, error_of_value, shortfall = (float(measure.iloc[0]) for measure in measures)
    return value, error_of_value, shortfall, note


def _as_fitted(fit: "LDAResults") -> Variant:
    return list(fit.cells.values()), fit._joining


def _above(threshold: float, fit: "LDAResults") -> Variant:
    if any(not isinstance(spec, str) for spec in fit.model.frequency.values()):
        raise DataError("a frequency that was given does not hold at another threshold")
    return _refitted(fit, fit.model.losses.above(threshold))


def _without(count: int, fit: "LDAResults") -> Variant:
    return _refitted(fit, fit.model.losses.without_largest(count))


def _refitted(fit: "LDAResults", losses: LossData) -> Variant:
    if emptied := sorted(set(fit.cells) - set(losses.cells)):
        raise DataError(f"no loss is left in {emptied[0]!r}")
    chosen = {
        role: {
            name: part_name(getattr(fit.cells[name], role)) if isinstance(spec, str) else spec
            for name, spec in getattr(fit.model, role).items()
        }
        for role in ("severity", "frequency")
    }
    for name, spec in chosen["severity"].items():
        own = np.sort(fit.model.losses.amounts(name))
        if isinstance(spec, SeverityResults) and np.array_equal(np.sort(spec.model.endog), own):
            model = spec.model.with_losses(losses.amounts(name), losses.threshold)
            chosen["severity"][name] = model.fit_quietly(method=spec.method)
    fitted = [name for name, spec in chosen["severity"].items() if isinstance(spec, str)]
    if thin := [name for name in fitted if is_thin(losses.amounts(name))]:
        raise DataError(f"too few losses are left in {thin[0]!r}")
    return _as_fitted(fit.model.replaced(losses=losses, **chosen).fit_quietly(n_jobs=1))


def _with_severity(name: str, fit: "LDAResults") -> Variant:
    losses, cells = fit.model.losses, []
    for cell in fit.cells.values():
        amounts, severity = losses.amounts(cell.name), cell.runner_up or cell.severity
        if name != "runner-up":
            thin = is_thin(amounts)  # Such a cell can only have been given its law, and keeps it.
            severity = cell.severity if thin else fit_severity(amounts, losses.threshold, name).fit
        cells.append(dataclasses.replace(cell, severity=severity))
    return cells, fit._joining


def _with_copula(spec: Any, fit: "LDAResults") -> Variant:
    copula = fit.model.replaced(copula=spec)._fit_copula().fit
    return list(fit.cells.values()), copula if isinstance(copula, Copula) else copula.dist


def _with_df(df: float, fit: "LDAResults") -> Variant:
    copula: Any = fit._joining
    if not hasattr(copula, "corr"):
        raise DataError(f"the {type(copula).__name__} copula has no correlations to put a df on")
    arguments = {**copula.saved_state(), "df": df}
    kind = type(copula) if hasattr(copula, "df") else StudentT
    return list(fit.cells.values()), kind(**arguments)
