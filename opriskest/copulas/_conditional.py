"""Drawing a copula's variables given some of them."""

from collections.abc import Hashable, Mapping
from typing import TYPE_CHECKING

import numpy as np

from opriskest._checks import number
from opriskest._errors import DataError
from opriskest._typing import Floats, Ints
from opriskest._words import listing

if TYPE_CHECKING:
    from opriskest.copulas._copula import Copula


def conditional_latent(
    copula: "Copula",
    size: int,
    rng: np.random.Generator,
    given: Mapping[Hashable, float] | None,
    above: Mapping[Hashable, float] | None,
) -> Floats:
    """Draw latent variables under the conditions that `Copula.rvs` describes."""
    conditions = {**_by_column(copula, given, "given"), **_by_column(copula, above, "above")}
    if not conditions:
        return copula.draw_latent(size, rng)
    if above is not None and len(above) and (len(above) > 1 or given is not None):
        raise DataError("above= takes one variable, and no other condition")
    columns, logq = np.array(list(conditions)), np.log1p(-np.array(list(conditions.values())))
    if len(columns) > 1:
        values = [copula.latent_law(j).quantile_at(q) for j, q in zip(columns, logq, strict=True)]
        return copula.draw_latent_given_several(columns, np.array(values), size, rng)
    is_range = above is not None and len(above) > 0
    logq = logq - (rng.standard_exponential(size) if is_range else np.zeros(size))
    latent = copula.latent_law(columns[0]).quantile_at(logq)
    return copula.draw_latent_given(np.repeat(columns, size), latent, rng)


def _by_column(
    copula: "Copula", conditions: Mapping[Hashable, float] | None, name: str
) -> dict[int, float]:
    if conditions is not None and not hasattr(conditions, "items"):
        raise DataError(
            f"{name} must map a variable's label or position to a level, as {{0: 0.99}}"
        )
    labels, found = copula.labels or (), {}
    for key, level in ({} if conditions is None else conditions).items():
        if str(key) not in labels and key not in range(copula.dim):
            known = listing(labels) if labels else f"0 to {copula.dim - 1}"
            raise DataError(f"{name} names {key!r}, but the variables are {known}")
        column = labels.index(str(key)) if str(key) in labels else int(str(key))
        found[column] = number(level, f"the level of {key!r}", 0, 1)
    return found


def elliptical_given(
    corr: Floats, df: float, columns: Ints, values: Floats, size: int, rng: np.random.Generator
) -> Floats:
    """Draw a t vector given some of its variables; the others are a t vector of more df."""
    normal = np.linalg.cholesky(corr) @ rng.standard_normal((len(corr), size))
    weights = np.linalg.solve(corr[np.ix_(columns, columns)], corr[columns]).T
    residuals = normal - weights @ normal[columns]
    if np.isfinite(df):
        distance = values @ np.linalg.solve(corr[np.ix_(columns, columns)], values)
        residuals *= np.sqrt((df + distance) / rng.chisquare(df + len(columns), size))
    latent = (weights @ values)[:, None] + residuals
    latent[columns] = values[:, None]
    return latent
