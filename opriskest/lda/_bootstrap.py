"""Capital on bootstrap refits of every part of the model."""

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from opriskest._errors import DataError
from opriskest._typing import Floats
from opriskest.base import Estimate, Results, refit
from opriskest.capital import (
    REPLICATE_RTOL,
    Compound,
    ParameterUncertainty,
    Portfolio,
    replicate_measures,
)
from opriskest.frequency import FrequencyResults
from opriskest.lda._basis import Basis
from opriskest.lda._cell import CellResults
from opriskest.numerics import seeded_map
from opriskest.severity import SeverityResults

if TYPE_CHECKING:
    from opriskest.lda._results import LDAResults

_INTERIOR, _EDGE, _FAILED = range(3)
# The capital's own simulation takes the seed's streams from zero.
_FIRST_STREAM = 2**31
_FEW_PERIODS = 30


def capital_replicate(
    cells: list[CellResults],
    estimates: list[tuple[Estimate | None, Estimate | None]],
    copula: Any,
    basis: Basis,
    levels: Floats,
    rng: np.random.Generator,
) -> Floats:
    """Return VaR and ES by cell and level at other estimates of each frequency and severity.

    A cell with no finite answer, such as a Pareto limit whose small losses add up to infinity,
    makes its own
    capital and the total infinite.
    """
    margins: dict[str, Compound] = {}
    for cell, (frequency, severity) in zip(cells, estimates, strict=True):
        try:
            law = cell._compound(basis, frequency, severity, REPLICATE_RTOL)
            law.value_at_risk(levels)
        except DataError:
            continue
        margins[cell.name] = law
    values = np.full((2, len(cells) + 1, len(levels)), np.inf)
    places = {cell.name: place for place, cell in enumerate(cells)}
    if len(margins) == len(cells):
        portfolio = Portfolio(margins, copula)
        order = [*(places[name] for name in portfolio.ordered_names), -1]
        values[:, order] = replicate_measures(portfolio.ordered_laws, copula, levels, rng)
    else:
        for name, law in margins.items():
            values[:, places[name]] = law.value_at_risk(levels), law.expected_shortfall(levels)
    return values


def _refitted(part: Any, rng: np.random.Generator) -> tuple[Estimate | None, int]:
    if not isinstance(part, Results):
        return None, _INTERIOR
    # Resampling a few counts understates their spread, and a single one has none.
    few = isinstance(part, FrequencyResults) and part.nobs < _FEW_PERIODS
    kind = "parametric" if few else "nonparametric"
    estimate = refit(part.model, part.method, part.estimate, kind, rng)
    if isinstance(estimate, str):
        return part.estimate, _FAILED
    return estimate, _EDGE if estimate.on_edge else _INTERIOR


def _identity(part: Any) -> Any:
    """Return a key that cells share if they share one severity, also after saving and loading."""
    if isinstance(part, SeverityResults):
        return part.model.name, part.nobs, part.llf, part.estimate.params.tobytes()
    return id(part)


def _replicate(
    cells: list[CellResults], copula: Any, basis: Basis, levels: Floats, rng: np.random.Generator
) -> tuple[Floats, list[int]]:
    parts = [*(part for cell in cells for part in (cell.frequency, cell.severity)), copula]
    keys = list(map(_identity, parts))
    refits = {
        key: _refitted(part, rng) for key, part in dict(zip(keys, parts, strict=True)).items()
    }
    estimates, outcomes = zip(*map(refits.__getitem__, keys), strict=True)
    joined = copula if estimates[-1] is None else copula.model.fitted_law(estimates[-1])
    pairs = list(zip(estimates[:-1:2], estimates[1::2], strict=True))
    return capital_replicate(cells, pairs, joined, basis, levels, rng), list(outcomes)


def bootstrap_capital(
    fit: "LDAResults", basis: Basis, levels: Floats, nrep: int, seed: int, n_jobs: int | None
) -> tuple[ParameterUncertainty, tuple[str, ...], tuple[str, ...]]:
    """Return the replicates of capital, with the warnings and notes that belong to them."""
    task = partial(_replicate, list(fit.cells.values()), fit.copula, basis, levels)
    replicates = seeded_map(task, nrep, seed, n_jobs, "bootstrap", _FIRST_STREAM)
    values, outcomes = map(np.array, zip(*replicates, strict=True))
    parts = [
        *(f"{name}: {part}" for name in fit.cells for part in ("frequency", "severity")),
        "copula",
    ]
    edge, failed = (pd.Series((outcomes == kind).sum(axis=0), parts) for kind in (_EDGE, _FAILED))
    notes = [
        f"The interval comes from {nrep:,} bootstrap refits of each frequency and severity and of "
        "the copula. It keeps each chosen family, so it leaves out the risk that one is wrong."
    ]
    if edge.any():
        notes.append(
            f"Refits that ended on the edge of their family are kept, as its limit: {_most(edge)}."
        )
    doubts = []
    if failed.any():
        doubts.append(
            f"Resamples that could not be refitted keep the original fit: {_most(failed)}."
        )
    if unbounded := int(np.isinf(values[:, 0, -1]).any(axis=1).sum()):
        doubts.append(
            f"In {unbounded:,} of {nrep:,} refits a severity gives no total that can be computed, "
            "and the capital counts as infinite."
        )
    if nrep < 200:
        doubts.append(f"{nrep} refits place the ends of an interval only roughly; use 500 or more.")
    uncertainty = ParameterUncertainty("bootstrap", levels, list(fit.cells), values, edge, failed)
    return uncertainty, tuple(doubts), tuple(notes)


def _most(counts: pd.Series) -> str:
    ranked = counts[counts > 0].sort_values(ascending=False, kind="stable")
    listed = "; ".join(f"{part} in {count}" for part, count in ranked.head(6).items())
    return listed + (f"; and fewer in {len(ranked) - 6} other parts" if len(ranked) > 6 else "")
