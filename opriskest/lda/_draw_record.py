"""What one replicate redraws of the record: the delay, the recoveries and the pooling."""

import dataclasses
from typing import TYPE_CHECKING

import numpy as np

from opriskest._errors import Failure
from opriskest.base import Estimate, attempt_fit, estimate_again
from opriskest.distributions import Law
from opriskest.lda._cell import CellResults
from opriskest.losses import LossData, observed_from
from opriskest.severity import SeverityResults

if TYPE_CHECKING:
    from opriskest.lda._results import LDAResults

# Marks an estimate that was fitted to the replicate's own resample.
_ON_RESAMPLE = "on_resample"


def draw_losses(fit: "LDAResults", rng: np.random.Generator) -> LossData | None:
    """Return a resample of the losses, if a cell's record rests on more than its fitted laws."""
    if any(cell.record and cell.record.is_estimated for cell in fit.cells.values()):
        return fit.model.losses.resampled(rng)
    return None


def refit_on(cell: CellResults, resample: LossData | None) -> Estimate | Failure | None:
    """Return the severity of the resample if its losses are pooled or weighted anew, else None."""
    fit = cell.severity
    if not (resample and cell.record and cell.record.reworked and isinstance(fit, SeverityResults)):
        return None

    def estimate() -> Estimate:
        # Pooling moves the external threshold, perhaps below where the fitted family begins.
        seen = observed_from(resample.observation(cell.name), float(np.min(fit.model.threshold)))
        found = estimate_again(fit.model.with_losses(**seen), fit.method, fit.estimate)
        return dataclasses.replace(found, extras={**found.extras, _ON_RESAMPLE: True})

    return attempt_fit(estimate)


def redrawn(
    cell: CellResults, losses: LossData, resample: LossData | None, severity: Estimate | Law | None
) -> CellResults:
    """Return the cell with the record of the resample, to go with a replicate's ``severity``."""
    if resample is None or cell.record is None:
        return cell
    record = cell.record.redrawn(resample, cell.name)
    is_refit = isinstance(severity, Estimate) and _ON_RESAMPLE in severity.extras
    if record.reworked and severity is not None and not is_refit:
        start = cell.observed_law(severity).support()[0]
        record = record.repooled(losses, resample, cell.name, start)
    return dataclasses.replace(cell, record=record)
