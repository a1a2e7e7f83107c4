"""Capital when one assumption changes at a time."""

import dataclasses
import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from opriskest._checks import confidence_levels, number, whole
from opriskest._errors import DataError
from opriskest._words import listing
from opriskest.base import Results, show
from opriskest.capital import REPLICATE_RTOL, Portfolio
from opriskest.distributions import Law
from opriskest.lda._basis import Basis
from opriskest.lda._cell import part_name
from opriskest.lda._dependence import check_copula
from opriskest.lda._joining import joining
from opriskest.lda._part import CopulaSpec, SeveritySpec
from opriskest.lda._rivals import STANDARD_FAMILIES
from opriskest.lda._scenario_cells import scenario_totals
from opriskest.lda._severity import check_severity, fit_severity, is_thin, was_fitted_to
from opriskest.losses import PERIODS_PER_YEAR, LossData
from opriskest.numerics import parallel_map
from opriskest.severity import SeverityResults

if TYPE_CHECKING:
    from opriskest.lda._results import LDAResults

# A case gives the model to use instead of the fitted one.
Case = Callable[["LDAResults"], "LDAResults"]

_SEVERITIES = ("runner-up", *STANDARD_FAMILIES)
_COPULAS = ("independence", "gaussian", "t", "gumbel", "comonotonic")


class Wanted(NamedTuple):
    """The cases asked for; None is the default of its kind."""

    thresholds: Sequence[float] | None
    severities: Sequence[str] | None
    copulas: Sequence[str] | None
    dfs: Sequence[float] | None
    largest: Sequence[int]


def sensitivity(
    fit: "LDAResults",
    level: float,
    wanted: Wanted,
    basis: Basis,
    nsim: int,
    seed: int,
    n_jobs: int | None,
) -> pd.DataFrame:
    """Return the table that `LDAResults.sensitivity` describes."""
    level, nsim = number(confidence_levels(level), "level"), whole(nsim, "nsim", 100)
    cases = {label: (case, basis) for label, case in _cases(fit, wanted)}
    if len(fit.cells) > 1 and basis.years * PERIODS_PER_YEAR[fit.model.period] >= 1.5:
        other = "period" if basis.join == "year" else "year"
        cases["join", other] = _as_fitted, dataclasses.replace(basis, join=other)
    task = partial(_row, fit, level, nsim, seed)
    rows = list(parallel_map(task, list(cases.values()), n_jobs, "sensitivity"))
    index = pd.MultiIndex.from_tuples(cases, names=["assumption", "case"])
    table = pd.DataFrame(rows, index, ["value_at_risk", "mc_error", "expected_shortfall", "note"])
    table.insert(2, "change", table["value_at_risk"] / (rows[0][0] or math.nan) - 1)
    return table


def _cases(fit: "LDAResults", wanted: Wanted) -> Iterator[tuple[tuple[str, str], Case]]:
    thresholds, severities, copulas, dfs, largest = wanted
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
        spec = name if name == "runner-up" else check_severity(name, losses.threshold)
        yield ("severity", str(spec)), partial(_with_severity, spec)
    if dim > 1:
        for name in _COPULAS if copulas is None else copulas:
            yield ("copula", name), partial(with_copula, check_copula(name, losses.cells))
        for df in ((3, 5, 10) if hasattr(fit._joining, "corr") else ()) if dfs is None else dfs:
            yield ("copula df", f"{df:g}"), partial(_with_df, number(df, "df", lower=0))
    if any(cell.year_variance for cell in fit.cells.values()):
        yield ("year effects", "none"), _without_years
    for count in largest:
        yield (
            ("largest losses left out", str(count)),
            partial(_without, whole(count, "without_largest")),
        )


def _row(
    fit: "LDAResults", level: float, nsim: int, seed: int, job: tuple[Case, Basis]
) -> tuple[float, float, float, str]:
    case, basis = job
    try:
        variant = case(fit)
        cells, copula = list(variant.cells.values()), joining(variant, basis, variant._joining)
        margins: dict[str, Law] = {
            cell.name: cell._total(basis)
            if cell is fit.cells.get(cell.name)
            else cell._compound(basis, rtol=REPLICATE_RTOL / 2)
            for cell in cells
        }
        margins |= scenario_totals(fit.model, basis)
        portfolio = Portfolio(margins, copula)
        capital = portfolio.capital_quietly(level, nsim, seed, n_jobs=1)
    except DataError as error:
        return math.nan, math.nan, math.nan, str(error)
    edges = sum(
        isinstance(cell.severity, Results) and cell.severity.estimate.on_edge for cell in cells
    )
    note = f"{edges} of {len(cells)} severities are at a limit of their family" if edges else ""
    new_data = getattr(case, "func", None) in (_above, _without)
    if kept := new_data * sum(cell.severity is fit.cells[cell.name].severity for cell in cells):
        note = f"{kept} of {len(cells)} severities were given, and are not refitted"
    was = {name: part_name(cell.severity) for name, cell in fit.cells.items()}
    moved = [
        now + f" for {cell.name}" * (len(cells) > 1)
        for cell in cells
        if (now := part_name(cell.severity)) != was[cell.name]
    ]
    if new_data and moved:
        note = "; ".join(filter(None, [f"now chosen: {listing(moved, 3, quoted=False)}", note]))
    measures = capital.value_at_risk, capital.mc_error, capital.expected_shortfall
    value, error_of_value, shortfall = (float(measure.iloc[0]) for measure in measures)
    return value, error_of_value, shortfall, note


def _as_fitted(fit: "LDAResults") -> "LDAResults":
    return fit


def _above(threshold: float, fit: "LDAResults") -> "LDAResults":
    if any(not isinstance(spec, str) for spec in fit.model.frequency.values()):
        raise DataError("a frequency that was given does not hold at another threshold")
    return refitted_to(fit, fit.model.losses.above(threshold))


def _without(count: int, fit: "LDAResults") -> "LDAResults":
    return refitted_to(fit, fit.model.losses.without_largest(count))


def refitted_to(fit: "LDAResults", losses: LossData) -> "LDAResults":
    """Return the model fitted to changed losses, choosing again what was chosen."""
    if emptied := sorted(set(fit.cells) - set(losses.cells)):
        raise DataError(f"no loss is left in {emptied[0]!r}")
    severity = {name: _again(fit, name, losses) for name in fit.cells}
    fitted = [name for name, spec in severity.items() if isinstance(spec, str)]
    if not fit.model.pool and (thin := [n for n in fitted if is_thin(losses.amounts(n))]):
        raise DataError(f"too few losses are left in {thin[0]!r}")
    return fit.model.replaced(losses=losses, severity=severity).fit_quietly(n_jobs=1)


def _again(fit: "LDAResults", name: str, losses: LossData) -> SeveritySpec:
    """Return how to fit a cell's severity to changed losses: as it was fitted to the old ones."""
    spec, before = fit.model.severity[name], fit.model.losses
    old, new = before.observation(name), losses.observation(name)
    is_same = all(np.array_equal(old[key], new[key]) for key in ("endog", "threshold"))
    if spec == "auto" and is_same and not fit.model.pool:
        return part_name(fit.cells[name].severity)  # The same losses give the same choice.
    if isinstance(spec, SeverityResults) and was_fitted_to(spec, old):
        return spec.model.with_losses(**new).fit_quietly(method=spec.method)
    return spec


def _with_severity(name: SeveritySpec, fit: "LDAResults") -> "LDAResults":
    losses, cells = fit.model.losses, []
    for cell in fit.cells.values():
        seen, severity = losses.observation(cell.name), cell.runner_up or cell.severity
        if name != "runner-up":
            # A thin cell can only have been given its law, and keeps it.
            thin = is_thin(seen["endog"])
            severity = cell.severity if thin else fit_severity(seen, name).fit
        cells.append(dataclasses.replace(cell, severity=severity))
    return fit.replaced(cells={cell.name: cell for cell in cells})


def with_copula(spec: CopulaSpec, fit: "LDAResults") -> "LDAResults":
    """Return the fit with another copula, which is fitted if it is a name."""
    model = fit.model.replaced(copula=spec)
    return fit.replaced(model=model, copula=model._fit_copula(fit.cells, fit.year_effects).fit)


def _with_df(df: float, fit: "LDAResults") -> "LDAResults":
    return fit.replaced(copula=fit._joining.with_df(df))


def _without_years(fit: "LDAResults") -> "LDAResults":
    severity = {name: cell.severity for name, cell in fit.cells.items()}
    return fit.model.replaced(severity=severity, year_effects="none", pool=False).fit_quietly(
        n_jobs=1
    )
