"""Fitting a list of named candidates, and describing each fit in a row of a table."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike

from opriskest._checks import number
from opriskest._errors import DataError, Failure
from opriskest._findings import Cause, Finding
from opriskest.base import Model, Results, attempt_fit
from opriskest.losses import AdjustedLosses, LossData
from opriskest.severity import (
    Observed,
    RecordingOptions,
    SeverityModel,
    SeverityResults,
    catalogue,
    read_observed,
)

R = TypeVar("R", bound=Results)
Losses = ArrayLike | LossData | AdjustedLosses

_LOSSES_USED = Cause("losses-used", "note", "Which losses of a table a comparison or a scan uses")


def read_losses_argument(
    data: Losses, threshold: ArrayLike | None, cell: str | None, observation: RecordingOptions
) -> tuple[Observed, list[Finding]]:
    """Return losses as they were recorded, and notes, from amounts or from a table of losses.

    Amounts without a threshold may have any size.
    """
    if not isinstance(data, LossData | AdjustedLosses):
        if cell is not None:
            raise DataError("cell= chooses among the cells of LossData, but these are amounts")
        observed = read_observed(data, threshold, **observation)
        return observed, list(observed.findings)
    if given := [name for name, values in observation.items() if values is not None]:
        raise DataError(f"a table of losses says itself how they were recorded: drop {given[0]}=")
    notes = []
    if cell is None and len(data.cells) > 1:
        notes.append(_LOSSES_USED(f"The losses of all {len(data.cells)} cells are taken together."))
    if isinstance(data, AdjustedLosses):
        if threshold is not None:
            raise DataError("pooled or scaled losses carry their own thresholds")
        return read_observed(**data.observation(cell)), notes
    kept = data if threshold is None else data.above(number(threshold, "threshold"))
    if dropped := len(data.amounts(cell)) - len(kept.amounts(cell)):
        text = f"Left out for lying below the threshold: {dropped:,} losses."
        notes.append(_LOSSES_USED(text, left_out=dropped))
    return read_observed(**kept.observation(cell)), notes


def distinct_names(candidates: object, spelling: Callable[[object], str]) -> list[str]:
    """Return candidates in the catalogue's spelling, each once."""
    several = isinstance(candidates, Iterable) and not isinstance(candidates, str)
    listed = cast(Iterable[object], candidates) if several else [candidates]
    names = list(dict.fromkeys(map(spelling, listed)))
    if not names:
        raise DataError("give at least one candidate")
    return names


def fit_each(names: Iterable[str], build: Callable[[str], Model[R]]) -> dict[str, R | Failure]:
    """Return each candidate's results, or the reason that it has none."""

    def fit(name: str) -> R | Failure:
        return attempt_fit(lambda: build(name).fit_quietly())

    return {name: fit(name) for name in names}


def fit_severities(
    names: Iterable[str], observed: Observed, fixed: Mapping[str, float] | None
) -> dict[str, SeverityResults | Failure]:
    """`fit_each` severity, holding those of the ``fixed`` parameters that it has."""
    return fit_each(names, partial(_severity, observed, fixed))


def _severity(observed: Observed, fixed: Mapping[str, float] | None, name: str) -> SeverityModel:
    model = catalogue.build(name, observed)
    if fixed is None:
        return model
    if isinstance(fixed, Mapping):
        fixed = {key: value for key, value in fixed.items() if key in model.param_names}
    return catalogue.build(name, observed, fixed=fixed)


def require_held(fixed: Mapping[str, float] | None, fits: Mapping[str, SeverityResults]) -> None:
    """Refuse a fixed parameter that no fitted candidate has."""
    for name in () if fixed is None else dict(fixed):
        if not any(name in fit.model.fixed for fit in fits.values()):
            raise DataError(f"fixed names {name!r}, which no candidate that was fitted can hold")


def fitted(outcomes: Mapping[str, R | Failure]) -> dict[str, R]:
    """Return the candidates that have results, refusing data that none takes."""
    fits = {name: fit for name, fit in outcomes.items() if not isinstance(fit, Failure)}
    if not fits:
        raise DataError(f"no candidate can be fitted: {next(iter(outcomes.values()))}")
    return fits


def likelihood_row(results: Results) -> dict[str, float]:
    """Return the columns that every kind of fit has."""
    figures = {name: getattr(results, name) for name in ("llf", "aic", "bic")}
    return {"parameters": results.n_params, **figures}


def severity_row(results: SeverityResults) -> dict[str, float]:
    """Return what a severity says of the unrecorded losses and of the tail."""
    law = results.observed_dist
    with np.errstate(all="ignore"):
        return {
            "share_recorded": results.share_recorded,
            "tail_index": float(law.tail_index),
            "quantile_999": float(law.isf(1e-3)),
        }
