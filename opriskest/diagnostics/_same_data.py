"""Whether fits rest on the same data, and one model moved to another's data."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from opriskest._errors import DataError
from opriskest._typing import Floats
from opriskest.base import Model, Results
from opriskest.dependence import CopulaModel
from opriskest.frequency import CountModel
from opriskest.severity import SeverityModel

_KINDS = {
    SeverityModel: "severity",
}


def kind_of(results: Any) -> str:
    """Return what a fit models."""
    if isinstance(results, Results) and hasattr(results.model, "kind"):
        return results.model.kind
    for base, kind in _KINDS.items():
        if isinstance(results, Results) and isinstance(results.model, base):
            return kind
    hint = "; call its fit() first" if isinstance(results, Model) else ""
    raise DataError(f"expected the results of fit(), got a {type(results).__name__}{hint}")


def name_of(results: Any) -> str:
    """Return the short name of a fit's family."""
    model = results.model
    return str(getattr(model, "name", None) or getattr(model, "intensity", None) or model.family)


def _data(results: Any) -> dict[str, Floats]:
    """Return what the likelihood is conditional on or a function of, a row per observation."""
    model, kind = results.model, kind_of(results)
    if kind == "severity":
        return {"losses": model.endog, "thresholds": np.full(model.nobs, model.threshold)}
    if kind == "frequency":
        return {"counts": model.endog, "exposures": model.exposure}
    if kind == "copula":
        return {"pseudo-observations": model.uniforms}
    return {"times": model.endog, "windows": np.full(model.nobs, model.length)}


def row_order(results: Any) -> Any:
    """Return an order of the observations that does not depend on how they were given."""
    return np.lexsort(np.column_stack(list(_data(results).values())).T[::-1])


def require_same_data(fits: Mapping[str, Any]) -> str:
    """Return the fits' common kind, refusing any whose likelihoods do not compare."""
    (first_name, first), *others = fits.items()
    kind, data, order = kind_of(first), _data(first), row_order(first)
    for name, other in others:
        opening = f"{first_name!r} and {name!r} are fits to different data, so they do not compare"
        if kind_of(other) != kind:
            raise DataError(f"{opening}: one is a {kind} and the other a {kind_of(other)}")
        if other.nobs != first.nobs:
            raise DataError(f"{opening}: {first.nobs:,} and {other.nobs:,} observations")
        rows = row_order(other)
        for what, values in _data(other).items():
            if not np.array_equal(values[rows], data[what][order]):
                raise DataError(f"{opening}: their {what} differ")
    return kind


def on_data_of(model: Any, other: Any) -> Any:
    """Return ``model`` on the data of ``other``, a model of the same kind."""
    if isinstance(model, SeverityModel):
        return model.with_observed(other.observed)
    if isinstance(model, CountModel):
        return model.replaced(counts=other.endog, exposure=other.exposure)
    if isinstance(model, CopulaModel):
        return model.on_ranks(other.endog)
    return model.holding(other.timeline.stamps)
