"""Whether fits rest on the same data, and one model moved to another's data."""

from collections.abc import Mapping
from typing import cast

import numpy as np

from opriskest._errors import DataError
from opriskest._typing import Floats, Ints
from opriskest.base import Kind, Model, Results
from opriskest.dependence import CopulaModel
from opriskest.frequency import CountModel, NonHomogeneousPoisson
from opriskest.severity import SeverityModel


def kind_of(results: object) -> Kind:
    """Return what a fit models."""
    if isinstance(results, Results):
        return results.model.kind
    hint = "; call its fit() first" if isinstance(results, Model) else ""
    raise DataError(f"expected the results of fit(), got a {type(results).__name__}{hint}")


def _data(results: Results) -> dict[str, Floats]:
    """Return what the likelihood is conditional on or a function of, a row per observation."""
    model, kind = results.model, kind_of(results)
    if kind == "severity":
        seen = model.observed
        ends = np.column_stack([seen.low, seen.high])
        return {"losses": ends, "thresholds": seen.thresholds, "weights": seen.each}
    if kind == "frequency":
        return {"counts": model.endog, "exposures": model.exposure}
    if kind == "copula":
        return model.likelihood_data()
    return {"times": model.endog, "windows": np.full(model.nobs, model.length)}


def row_order(results: Results) -> Ints:
    """Return an order of the observations that does not depend on how they were given."""
    return np.lexsort(np.column_stack(list(_data(results).values())).T[::-1])


def require_same_data(fits: Mapping[str, Results]) -> Kind:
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


def on_data_of(model: Model, other: Model) -> Model:
    """Return ``model`` on the data of ``other``, a model of the same kind."""
    if isinstance(model, SeverityModel):
        return model.with_observed(cast(SeverityModel, other).observed)
    if isinstance(model, CountModel):
        return model.replaced(counts=other.endog, exposure=cast(CountModel, other).exposure)
    if isinstance(model, CopulaModel):
        return model.on_ranks(other.endog)
    stamps = cast(NonHomogeneousPoisson, other).timeline.stamps
    return cast(NonHomogeneousPoisson, model).holding(stamps)
