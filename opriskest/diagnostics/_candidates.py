"""Fitting a list of named candidates, and describing each fit in a row of a table."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from opriskest._errors import DataError
from opriskest.diagnostics._replicates import BREAKDOWNS
from opriskest.losses import AdjustedLosses, LossData
from opriskest.severity import SeverityResults


def read_losses_argument(data: Any, threshold: Any, cell: str | None) -> tuple[Any, Any, list[str]]:
    """Return amounts, thresholds and notes, from amounts or from a table of losses."""
    if not isinstance(data, LossData | AdjustedLosses):
        if cell is not None:
            raise DataError("cell= chooses among the cells of LossData, but these are amounts")
        return data, 0.0 if threshold is None else threshold, []
    notes = []
    if cell is None and len(data.cells) > 1:
        notes.append(f"The losses of all {len(data.cells)} cells are taken together.")
    if isinstance(data, AdjustedLosses):
        if threshold is not None:
            raise DataError("pooled or scaled losses carry their own thresholds")
        return data.amounts(cell), data.thresholds(cell), notes
    kept = data if threshold is None else data.above(threshold)
    if dropped := len(data.amounts(cell)) - len(kept.amounts(cell)):
        notes.append(f"Left out for lying below the threshold: {dropped:,} losses.")
    return kept.amounts(cell), kept.threshold, notes


def distinct_names(candidates: Any, spelling: Callable[[Any], str]) -> list[str]:
    """Return candidates in the catalogue's spelling, each once."""
    several = isinstance(candidates, Iterable) and not isinstance(candidates, str)
    names = list(dict.fromkeys(map(spelling, candidates if several else [candidates])))
    if not names:
        raise DataError("give at least one candidate")
    return names


def fit_each(names: Iterable[str], build: Callable[[str], Any]) -> dict[str, Any]:
    """Return each candidate's results, or the reason that it has none."""
    outcomes: dict[str, Any] = {}
    for name in names:
        try:
            outcomes[name] = build(name).fit_quietly()
        except DataError as error:
            outcomes[name] = str(error)
        except BREAKDOWNS as error:
            outcomes[name] = f"the search broke down ({error})"
    return outcomes


def require_a_fit(outcomes: dict[str, Any]) -> None:
    """Refuse data that no candidate takes."""
    if all(isinstance(outcome, str) for outcome in outcomes.values()):
        raise DataError(f"no candidate can be fitted: {next(iter(outcomes.values()))}")


def likelihood_row(results: Any) -> dict[str, Any]:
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
