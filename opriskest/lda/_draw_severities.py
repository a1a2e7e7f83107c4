"""The severities of one bootstrap replicate."""

from collections.abc import Hashable, Iterator
from typing import TYPE_CHECKING

import numpy as np

from opriskest._errors import Failure
from opriskest.base import Estimate, refitted
from opriskest.lda._draw_record import refit_on
from opriskest.losses import LossData
from opriskest.severity import SeverityResults

if TYPE_CHECKING:
    from opriskest.lda._results import LDAResults


def draw_severities(
    fit: "LDAResults", rng: np.random.Generator, resample: LossData | None
) -> Iterator[Estimate | Failure | None]:
    """Yield each cell's refit, or None for a law that was given; a shared fit is drawn once."""
    drawn: dict[Hashable, Estimate | Failure] = {}
    for cell in fit.cells.values():
        part = cell.severity
        if not isinstance(part, SeverityResults):
            yield None
            continue
        if (again := refit_on(cell, resample)) is not None:
            yield again
            continue
        # Not the object's identity, which saving and loading would lose.
        key = part.model.name, part.nobs, part.llf, part.estimate.params.tobytes()
        if key not in drawn:
            drawn[key] = refitted(part.model, part.method, part.estimate, "nonparametric", rng)
        yield drawn[key]
