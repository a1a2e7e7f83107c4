"""The capital under the averaged, pooled severities."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

from opriskest._errors import Failure, attempt
from opriskest._findings import Cause, Finding
from opriskest._words import factor, short
from opriskest.averaging import AveragedSeverityResults
from opriskest.capital import CapitalResults, Portfolio
from opriskest.lda._basis import Basis
from opriskest.lda._model_risk import chosen_cells

if TYPE_CHECKING:
    from opriskest.lda._results import LDAResults

# The benchmark is uncertain by a factor, so a tenth of a percent is precision enough.
_RTOL, _MOST_SCENARIOS = 1e-3, 2**17
_FAR, _VERY_FAR = 2.5, 5.0

_METHOD = Cause("benchmark", "note", "What the benchmark is, or why there is none")
_SAME = Cause("benchmark-is-model", "note", "The benchmark is the fitted model itself")
_APART = Cause(
    "far-from-benchmark",
    "high",
    "The capital is far from a benchmark that rests on no one family",
    "Quote both figures, or take the benchmark as the model: severity='average', pool=True "
    "(command line: --severity average --pool).",
)


def with_benchmark(
    fit: "LDAResults", capital: CapitalResults, basis: Basis, n_jobs: int | None
) -> CapitalResults:
    """Return the capital with its benchmark, and the findings that come of comparing them."""
    benchmark = attempt(lambda: _benchmark(fit, capital, basis, n_jobs))
    if isinstance(benchmark, Failure):
        return capital.adding(_METHOD(f"There is no benchmark: {benchmark}."))
    text = (
        "The benchmark keeps the counts and the dependence, and averages each severity over "
        "several families, with the tails pooled across cells."
        if len(fit.cells) > 1
        else "The benchmark keeps the counts, and averages the severity over several families."
    )
    found = [_METHOD(text), *_comparison(capital, benchmark)]
    if _is_the_benchmark(fit):
        found.append(_SAME("The benchmark is this same model, so it is no check on it."))
    return capital.replaced(benchmark=benchmark).adding(*found)


def _is_the_benchmark(fit: "LDAResults") -> bool:
    """Say whether the severities are already the benchmark's: all averaged, and pooled."""
    chosen, cells = chosen_cells(fit.model), fit.cells
    averaged = (
        name in chosen and isinstance(cell.severity, AveragedSeverityResults)
        for name, cell in cells.items()
    )
    return all(averaged) and (fit.model.pool or len(cells) == 1)


def _benchmark(
    fit: "LDAResults", capital: CapitalResults, basis: Basis, n_jobs: int | None
) -> CapitalResults:
    margins = dict(capital.portfolio.margins)
    for name, law in fit._model_risk.laws.items():
        cell = fit.cells[name]
        margins[name] = cell._compound(basis, severity=cell.on_basis(law, basis), rtol=_RTOL)
    simulation = capital.simulation
    benchmark = Portfolio(margins, capital.portfolio.copula).capital_quietly(
        capital.measures.index.to_numpy(),
        min(simulation.nsim, _MOST_SCENARIOS),
        capital.seed,
        sampling=simulation.sampling,
        n_jobs=n_jobs,
    )
    return benchmark.replaced(basis=capital.basis)


def _comparison(capital: CapitalResults, benchmark: CapitalResults) -> Iterator[Finding]:
    level = capital.top_level
    own, other = float(capital.value_at_risk[level]), float(benchmark.value_at_risk[level])
    if not (0 < own < math.inf and other > 0):
        return
    stake, is_outside = abs(math.log(other / own)), False
    if capital.uncertainty is not None:
        low, high = capital.conf_int().loc[level]
        # Of a few replicates, the least and the greatest are no 95% interval.
        is_outside = capital.uncertainty.nrep >= 39 and not low <= own <= high
    if stake < math.log(_FAR) and not is_outside:
        return
    gaps = (capital.standalone[level] - benchmark.standalone[level]) * (own - other)
    changed = "severities averaged and pooled" if len(gaps) > 1 else "severity averaged"
    yield _APART(
        f"With the {changed} the capital is {factor(other / own)}: "
        f"{short(other)}, not {short(own)}."
        + " The fitted figure lies outside its own 95% interval."
        * is_outside,
        level="high" if is_outside or stake >= math.log(_VERY_FAR) else "medium",
        weight=stake,
        ratio=other / own,
        leading_cell=str(gaps.idxmax()),
    )
