"""The frequencies and the copula of one bootstrap replicate."""

import dataclasses
import math
from typing import TYPE_CHECKING

import numpy as np

from opriskest._errors import Failure
from opriskest.base import Estimate, Results, refitted
from opriskest.frequency import CountResults
from opriskest.lda._part import FrequencyPart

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
        name: cell.frequency.estimate if cell.year_variance else _refit(cell.frequency, seed, rng)
        for name, cell in fit.cells.items()
    }
    if effects is not None:
        correlated = fit.model.year_effects == "auto" and fit.model.fits_copula_within_years
        factor, *years = effects.draw(rng, correlated)
        for name, variance, loading, shift in zip(effects.cells, *years, strict=True):
            if isinstance(estimate := drawn[name], Estimate):
                params = np.append(estimate.params[0] * math.exp(shift), estimate.params[1:])
                extras = {"factor": factor, "year_variance": variance, "loading": loading}
                drawn[name] = dataclasses.replace(estimate, params=params, extras=extras)
    return list(drawn.values())


def draw_copula(fit: "LDAResults", rng: np.random.Generator) -> Estimate | Failure | None:
    """Return the copula's refit, or None for one that was given."""
    part = fit.copula
    if not isinstance(part, Results):
        return None
    return refitted(part.model, part.method, part.estimate, "nonparametric", rng)


def _refit(part: FrequencyPart, seed: int, rng: np.random.Generator) -> Estimate | Failure | None:
    if not isinstance(part, Results):
        return None
    # Resampling a few counts understates their spread, and a single one has none.
    if not isinstance(part, CountResults) or part.nobs >= _FEW_PERIODS:
        # From one seed the cells draw the same periods, which keeps the shocks that they share.
        source = np.random.default_rng(seed) if isinstance(part, CountResults) else rng
        return refitted(part.model, part.method, part.estimate, "nonparametric", source)
    return refitted(part.model, part.method, part.estimate, "parametric", rng)
