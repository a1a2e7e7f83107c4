"""Capital on bootstrap refits: each replicate's laws are drawn, then measured in batches."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, cast

import numpy as np
import pandas as pd

from opriskest._errors import Failure, attempt
from opriskest._findings import Finding
from opriskest._typing import Floats
from opriskest._words import listing
from opriskest.averaging import AveragedSeverityResults, Draws
from opriskest.base import Estimate, Results
from opriskest.capital import (
    INTERVAL_METHOD,
    ParameterUncertainty,
    Replicate,
    replicate_batches,
    replicate_measures,
)
from opriskest.distributions import Law
from opriskest.lda._basis import Basis
from opriskest.lda._draw_counts import draw_copula, draw_frequencies
from opriskest.lda._draw_record import draw_losses, redrawn
from opriskest.lda._draw_severities import draw_severities
from opriskest.lda._joining import joining
from opriskest.lda._model_risk import chosen_cells
from opriskest.lda._part import SeverityPart
from opriskest.lda._scenario_cells import scenario_totals
from opriskest.losses import LossData
from opriskest.numerics import parallel_map, stream

if TYPE_CHECKING:
    from opriskest.lda._results import LDAResults

# The capital's own simulation takes the seed's streams from zero.
_FIRST_STREAM = 2**31


def capital_replicate(
    fit: "LDAResults",
    basis: Basis,
    estimates: Sequence[Estimate | Law | None],
    resample: LossData | None = None,
) -> Replicate:
    """Return the portfolio at other estimates, where None keeps the fit's own.

    They are each cell's frequency and severity in turn, and last the copula. The delay and the
    recoveries are those of the ``resample``.
    """
    *of_counts, of_copula = cast(Sequence[Estimate | None], estimates[::2])
    margins = {}
    for own, frequency, severity in zip(
        fit.cells.values(), of_counts, estimates[1::2], strict=True
    ):
        cell = redrawn(own, fit.model.losses, resample, severity)
        margins[cell.name] = attempt(partial(cell._compound, basis, frequency, severity))
    copula = fit._joining
    if of_copula is not None and isinstance(fit.copula, Results):
        copula = fit.copula.model.fitted_law(of_copula)
    frequencies = dict(zip(fit.cells, of_counts, strict=True))
    copula = joining(fit, basis, copula, frequencies)
    margins.update(scenario_totals(fit.model, basis))
    return Replicate(dict(margins.items()), copula)


def draw_replicate(
    fit: "LDAResults",
    basis: Basis,
    rng: np.random.Generator,
    averaged: Mapping[str, Law] | None = None,
) -> tuple[Replicate, list[Estimate | Law | Failure | None]]:
    """Return one bootstrap replicate, and each part's refit or its ``averaged`` law."""
    with np.errstate(all="ignore"):
        resample = draw_losses(fit, rng)
        severities = draw_severities(fit, basis, rng, resample, averaged or {})
        pairs = zip(draw_frequencies(fit, rng), severities, strict=True)
        drawn = [*(part for pair in pairs for part in pair), draw_copula(fit, rng)]
    estimates = [None if isinstance(part, Failure) else part for part in drawn]
    return capital_replicate(fit, basis, estimates, resample), drawn


def _batch(
    fit: "LDAResults",
    basis: Basis,
    levels: Floats,
    seed: int,
    draws: Mapping[str, Draws],
    numbers: range,
) -> tuple[Floats, Floats]:
    """Return the replicates' measures, and by part how many ended on an edge and failed."""
    replicates, outcomes = [], []
    for number in numbers:
        rng = stream(seed, _FIRST_STREAM + number)
        averaged = {cell: laws.law(number) for cell, laws in draws.items()}
        replicate, drawn = draw_replicate(fit, basis, rng, averaged)
        replicates.append(replicate)
        on_edge = [isinstance(part, Estimate) and part.on_edge for part in drawn]
        outcomes.append([on_edge, [isinstance(part, Failure) for part in drawn]])
    return replicate_measures(replicates, levels, rng), np.sum(outcomes, axis=0)


def bootstrap_capital(
    fit: "LDAResults",
    basis: Basis,
    levels: Floats,
    nrep: int,
    seed: int,
    n_jobs: int | None,
    model_risk: bool = True,
) -> tuple[ParameterUncertainty, list[Finding]]:
    """Return the replicates of capital, and the findings that belong to them."""
    draws = fit.averaged_draws(nrep, seed, chosen_cells(fit.model) if model_risk else ())
    task = partial(_batch, fit, basis, levels, seed, draws)
    batches = parallel_map(task, replicate_batches(nrep), n_jobs, "bootstrap")
    values, outcomes = zip(*batches, strict=True)
    parts = [f"{name}: {part}" for name in fit.cells for part in ("frequency", "severity")]
    edge, failed = (pd.Series(counts, [*parts, "copula"]) for counts in np.sum(outcomes, axis=0))
    spread = ParameterUncertainty(
        "bootstrap", levels, fit.model.cells, np.concatenate(values), edge, failed
    )
    return spread, [_method(fit, nrep, list(draws), model_risk), *spread.findings]


def _method(fit: "LDAResults", nrep: int, drawn: list[str], model_risk: bool) -> Finding:
    # A family that was named and pooled is drawn too, but with no choice of family.
    averaged = [name for name in drawn if not _is_one_family(fit.cells[name].severity)]
    kept = [
        name
        for name, cell in fit.cells.items()
        if name not in averaged and not isinstance(cell.severity, Law)
    ]
    text = f"The interval comes from {nrep:,} bootstrap replicates of the whole model."
    if averaged:
        text += (
            " It includes the choice of severity: in each replicate the family and its parameters "
            "are drawn from the averaged posterior."
        )
    if kept:
        whose = f"the family of {listing(kept, 6, quoted=False)}" if averaged else "each family"
        text += f" It keeps {whose}, so it leaves out the risk that one is wrong."
    counts = {"cells_with_model_risk": len(averaged), "cells_without": len(kept)}
    return INTERVAL_METHOD(text, counts, nrep=nrep, model_risk=int(model_risk))


def _is_one_family(severity: SeverityPart) -> bool:
    return isinstance(severity, AveragedSeverityResults) and len(severity.weights) == 1
