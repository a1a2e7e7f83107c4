"""The severities of one bootstrap replicate."""

from collections.abc import Hashable, Iterator, Mapping
from typing import TYPE_CHECKING

import numpy as np

from opriskest._errors import Failure, attempt
from opriskest.base import Estimate, refitted
from opriskest.distributions import Law
from opriskest.lda._basis import Basis
from opriskest.lda._cell import CellResults
from opriskest.lda._draw_record import refit_on
from opriskest.losses import LossData
from opriskest.severity import SeverityResults

if TYPE_CHECKING:
    from opriskest.lda._results import LDAResults


def draw_severities(
    fit: "LDAResults",
    basis: Basis,
    rng: np.random.Generator,
    resample: LossData | None,
    averaged: Mapping[str, Law],
) -> Iterator[Estimate | Law | Failure | None]:
    """Yield each cell's draw from ``averaged``, or else its refit, or None for a given law."""
    shared: dict[Hashable, Estimate | Failure] = {}

    def refit(cell: CellResults) -> Estimate | Failure | None:
        if not isinstance(part := cell.severity, SeverityResults):
            return None
        if (again := refit_on(cell, resample)) is not None:
            return again
        # Not the object's identity, which saving and loading would lose.
        key = part.model.name, part.nobs, part.llf, part.estimate.params.tobytes()
        if key not in shared:
            shared[key] = refitted(part.model, part.method, part.estimate, "nonparametric", rng)
        return shared[key]

    for name, cell in fit.cells.items():
        if name not in averaged:
            yield refit(cell)
        else:
            own = refit(cell) if basis.unrecorded else None
            yield with_unrecorded(cell, basis, averaged[name], own)


def with_unrecorded(
    cell: CellResults, basis: Basis, law: Law, own: Estimate | Failure | None
) -> Estimate | Law:
    """Return a drawn law, continued below the threshold by the family's ``own`` estimate."""
    if not isinstance(own, Estimate):
        return cell.on_basis(law, basis)
    whole = attempt(lambda: cell.on_basis(law, basis, own))
    # An estimate with no finite number of small losses stands, and gives no finite capital.
    return own if isinstance(whole, Failure) else whole
