"""The frequencies and the copula of one bootstrap replicate."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from opriskest._errors import Failure
from opriskest.base import Estimate, Results, refitted
from opriskest.frequency import FrequencyResults
from opriskest.lda._part import FittedPart

if TYPE_CHECKING:
    from opriskest.lda._results import LDAResults

_FEW_PERIODS = 30


def draw_frequencies(
    fit: "LDAResults", rng: np.random.Generator
) -> Iterator[Estimate | Failure | None]:
    """Yield each cell's refit, or None for a law that was given."""
    return (_refit(cell.frequency, rng) for cell in fit.cells.values())


def draw_copula(fit: "LDAResults", rng: np.random.Generator) -> Estimate | Failure | None:
    """Return the copula's refit, or None for one that was given."""
    return _refit(fit.copula, rng)


def _refit(part: FittedPart, rng: np.random.Generator) -> Estimate | Failure | None:
    if not isinstance(part, Results):
        return None
    # Resampling a few counts understates their spread, and a single one has none.
    few = isinstance(part, FrequencyResults) and part.nobs < _FEW_PERIODS
    kind = "parametric" if few else "nonparametric"
    return refitted(part.model, part.method, part.estimate, kind, rng)
