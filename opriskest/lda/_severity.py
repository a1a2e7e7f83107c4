"""Choosing and fitting a cell's severity."""

from typing import Any

import numpy as np

from opriskest._errors import DataError
from opriskest._typing import Floats
from opriskest.diagnostics import select_severity
from opriskest.distributions import as_law
from opriskest.lda._part import Part
from opriskest.severity import SeverityResults, catalogue

# Fewer losses cannot tell one tail from another, and under the second the tail is a guess.
FEWEST_LOSSES, FEW_LOSSES = 10, 30


def check_severity(spec: Any, threshold: float) -> Any:
    """Return a severity's proper name, or the fit or law that was given."""
    if isinstance(spec, str):
        return "auto" if spec.lower() == "auto" else catalogue.canonical(spec)
    if not isinstance(spec, SeverityResults):
        return as_law(spec, "severity, unless a name or a fit,")
    if (start := spec.observed_dist.support()[0]) > threshold * (1 + 1e-12):
        raise DataError(
            f"the fit given as a severity covers losses from {start:g} only, but they are counted "
            f"from {threshold:g}; splice it onto a body with SplicedSeverity"
        )
    return spec


def is_thin(amounts: Floats) -> bool:
    """Return whether a cell has too few losses, or too few different ones, to fit."""
    return len(amounts) < FEWEST_LOSSES or len(np.unique(amounts)) < 3


def fit_severity(amounts: Floats, threshold: float, spec: Any) -> Part:
    """Fit the severity that ``spec`` names, or take the one given."""
    if not isinstance(spec, str):
        return Part.of(spec) if isinstance(spec, SeverityResults) else Part(spec)
    doubts: tuple[str, ...] = ()
    if len(amounts) < FEW_LOSSES:
        doubts = (
            f"Fewer than {FEW_LOSSES} losses say little about the tail that sets the capital.",
        )
    if spec != "auto":
        fit = catalogue.build(spec, amounts, threshold).fit_quietly()
        return Part(fit, (*doubts, *fit.warnings))
    selection = select_severity(amounts, threshold)
    warnings = (*doubts, *selection.warnings, *selection.best.warnings)
    return Part(selection.best, warnings, (selection.reason,), selection.runner_up, selection.table)
