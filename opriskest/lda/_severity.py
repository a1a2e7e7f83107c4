"""Choosing and fitting a cell's severity."""

import numpy as np

from opriskest._errors import DataError
from opriskest._findings import Cause, Finding, doubts
from opriskest._typing import Floats
from opriskest.averaging import AveragedSeverity
from opriskest.diagnostics import select_severity
from opriskest.distributions import as_law
from opriskest.lda._part import Part, SeverityFit, SeverityLike, SeverityPart, SeveritySpec
from opriskest.losses import Observation
from opriskest.severity import SeverityResults, catalogue

# Fewer losses cannot tell one tail from another, and under the second the tail is a guess.
FEWEST_LOSSES, FEW_LOSSES = 10, 30
AUTO, AVERAGE = "auto", AveragedSeverity.name

_FEW_LOSSES = Cause(
    "few-losses",
    "medium",
    "A severity rests on very few losses",
    "Pool the tails with pool=True (command line: --pool), merge the cell with a like one "
    "(losses.merge_cells), or add external losses.",
)


def check_severity(spec: SeverityLike, threshold: float) -> SeveritySpec:
    """Return a severity's proper name, or the fit or law that was given."""
    if isinstance(spec, str):
        return spec.lower() if spec.lower() in (AUTO, AVERAGE) else catalogue.canonical(spec)
    if catalogue.is_family(spec):
        return catalogue.canonical(spec)
    if not isinstance(spec, SeverityFit):
        return as_law(spec, "severity, unless a name or a fit,")
    if isinstance(spec, SeverityResults) and spec.model.has_covariates:
        raise DataError("a regression has a law for each cell: give those that its predict returns")
    if (start := spec.observed_dist.support()[0]) > threshold * (1 + 1e-12):
        raise DataError(
            f"the fit given as a severity covers losses from {start:g} only, but they are counted "
            f"from {threshold:g}; splice it onto a body with SplicedSeverity"
        )
    return spec


def is_thin(amounts: Floats) -> bool:
    """Return whether a cell has too few losses, or too few different ones, to fit."""
    return len(amounts) < FEWEST_LOSSES or len(np.unique(amounts)) < 3


def was_fitted_to(spec: SeveritySpec, seen: Observation) -> bool:
    """Return whether a severity that was given is a fit to just these losses."""
    return isinstance(spec, SeverityResults) and np.array_equal(
        np.sort(spec.model.endog), np.sort(seen["endog"])
    )


def fit_severity(seen: Observation, spec: SeveritySpec) -> Part[SeverityPart]:
    """Fit the severity that ``spec`` names, or take the one given."""
    if not isinstance(spec, str):
        return Part(spec, doubts(spec.findings) if isinstance(spec, SeverityFit) else ())
    found = few_losses(len(seen["endog"]))
    if spec == AVERAGE:
        average = AveragedSeverity(**seen).fit_quietly()
        return Part(average, (*found, *average.findings))
    if spec != AUTO:
        fit = catalogue.build(spec, **seen).fit_quietly()
        return Part(fit, (*found, *doubts(fit.findings)))
    selection = select_severity(**seen)
    found += selection.findings
    found += doubts(selection.best.findings)
    return Part(selection.best, tuple(found), selection.runner_up, selection.table)


def few_losses(size: int) -> list[Finding]:
    """Return the doubt about a tail that is fitted to few losses alone."""
    text = f"Fewer than {FEW_LOSSES} losses say little about the tail that sets the capital."
    return [_FEW_LOSSES(text, losses=size)] if size < FEW_LOSSES else []
