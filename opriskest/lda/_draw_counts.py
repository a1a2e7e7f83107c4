"""The frequencies and the copula of the replicates behind an interval."""

import dataclasses
import math
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from opriskest._errors import Failure
from opriskest.base import Estimate, Results, refitted, roughly
from opriskest.frequency import CountResults
from opriskest.lda._part import FrequencyPart
from opriskest.lda._shocks import with_drawn_share

if TYPE_CHECKING:
    from opriskest.lda._results import LDAResults

_FEW_PERIODS = 30


def draw_frequencies(
    fit: "LDAResults", rng: np.random.Generator
) -> list[Estimate | Failure | None]:
    """Return each cell's frequency in a replicate, or None for a law that was given.

    A cell without a year factor is refitted. Every cell's factor is then drawn, with its effect on
    the rate, and so is one that the data are too few to show.
    """
    effects, seed = fit.year_effects, int(rng.integers(2**63))
    drawn = {
        name: cell.frequency.estimate
        if cell.year_variance and isinstance(cell.frequency, Results)
        else _refit(cell.frequency, seed, rng)
        for name, cell in fit.cells.items()
    }
    if effects is not None:
        correlated = fit.model.year_effects == "auto" and isinstance(fit.model.copula, str)
        factor, *years = effects.draw(rng, correlated)
        for name, variance, loading, shift in zip(effects.cells, *years, strict=True):
            if isinstance(estimate := drawn[name], Estimate):
                params = np.append(estimate.params[0] * math.exp(shift), estimate.params[1:])
                extras = {"factor": factor, "year_variance": variance, "loading": loading}
                drawn[name] = dataclasses.replace(estimate, params=params, extras=extras)
    return list(drawn.values())


def joined_posteriors(
    fit: "LDAResults", draws: Mapping[str, list[Estimate]], rng: np.random.Generator
) -> dict[str, list[Estimate]]:
    """Return posterior draws of the frequencies, by cell, in an order that fits their common years.

    Each cell was sampled alone, but cells that share their factors err together. A variance that a
    cell borrowed was not sampled, and is drawn as in the bootstrap.
    """
    joined, effects = dict(draws), fit.year_effects
    if effects is None or not effects.correlation:
        return joined
    count = len(draws[effects.cells[0]])
    variances = np.array([effects.draw(rng, False).variances for _ in range(count)])
    ranks = effects.count_scores(count, rng).argsort(axis=0).argsort(axis=0)
    for name, rank, variance in zip(effects.cells, ranks.T, variances.T, strict=True):
        cell = fit.cells[name]
        laws = [cell.count_law(1.0, estimate) for estimate in draws[name]]
        order = np.argsort([law.rate + 3 * math.sqrt(law.variance()) for law in laws])
        joined[name] = [draws[name][row] for row in order[rank]]
        sampled = isinstance(cell.frequency, Results) and "year_variance" in cell.frequency.params
        if cell.year_variance and not sampled:
            joined[name] = [
                dataclasses.replace(each, extras={"factor": effects.factor, "year_variance": v})
                for each, v in zip(joined[name], variance, strict=True)
            ]
    return joined


def draw_copula(fit: "LDAResults", rng: np.random.Generator) -> Estimate | Failure | None:
    """Return the copula's refit, or None for one that was given."""
    part = fit.copula
    if not isinstance(part, Results):
        return None
    with roughly():
        refit = refitted(part.model, part.method, part.estimate, "nonparametric", rng)
    return refit if isinstance(refit, Failure) else with_drawn_share(part, refit, rng)


def _refit(part: FrequencyPart, seed: int, rng: np.random.Generator) -> Estimate | Failure | None:
    if not isinstance(part, Results):
        return None
    # Resampling a few counts understates their spread, and a single one has none.
    if not isinstance(part, CountResults) or part.nobs >= _FEW_PERIODS:
        # From one seed the cells draw the same periods, which keeps the shocks that they share.
        source = np.random.default_rng(seed) if isinstance(part, CountResults) else rng
        return refitted(part.model, part.method, part.estimate, "nonparametric", source)
    return refitted(part.model, part.method, part.estimate, "parametric", rng)
