"""Counts with covariates, through statsmodels' GLM."""

import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import optimize

from opriskest._errors import DataError
from opriskest._findings import warn
from opriskest._labels import by_rows
from opriskest._numbers import as_pandas
from opriskest._typing import Floats
from opriskest.base import NOT_CONVERGED, as_sample
from opriskest.distributions import nb2
from opriskest.frequency._periodic import NO_DISPERSION

if TYPE_CHECKING:
    from statsmodels.genmod.generalized_linear_model import GLMResults

    from opriskest.frequency._counts import Frequency

Covariates: TypeAlias = ArrayLike | pd.DataFrame | Mapping[str, ArrayLike]


def fit_glm(model: "Frequency", exog: Covariates) -> "GLMResults":
    """Return the log-linear regression of a model's counts, as statsmodels' ``GLMResults``."""
    with warnings.catch_warnings():
        from statsmodels.genmod import families
        from statsmodels.genmod.generalized_linear_model import GLM

    design = _design(model, exog)
    counts = pd.Series(model.endog, design.index, name="count")

    def fit(dispersion: float) -> "GLMResults":
        family = families.NegativeBinomial(alpha=dispersion) if dispersion else families.Poisson()
        return GLM(counts, design, family, exposure=model.exposure).fit(tol=1e-10)

    results = fit(0.0)
    if model._is_poisson:
        return results
    if _best_dispersion(model.endog, results.mu) == 0:
        text = "Given the covariates the counts are not overdispersed, so the fit is Poisson."
        warn([NO_DISPERSION(text)])
        return results
    # The coefficients and the dispersion are nearly orthogonal, so alternating settles at once.
    dispersion = 0.0
    for _ in range(50):
        before, dispersion = dispersion, _best_dispersion(model.endog, results.mu)
        results = fit(dispersion)
        if abs(dispersion - before) <= 1e-8 * dispersion:
            return results
    text = "The dispersion had not settled after 50 rounds."
    warn([NOT_CONVERGED(text, advice="Use fewer covariates.")], converged=False)
    return results


def _best_dispersion(counts: Floats, mean: Floats) -> float:
    def slope(dispersion: float) -> float:
        return float(nb2.dispersion_score(counts, mean, dispersion).sum())

    return optimize.brentq(slope, 0.0, 1e8, xtol=1e-15, maxiter=500) if slope(0.0) > 0 else 0.0


def _design(model: "Frequency", exog: Covariates) -> pd.DataFrame:
    """Return the covariates of the rows fitted, with a constant unless they span one."""
    sample, exog = model._sample, as_pandas(exog)
    if isinstance(exog, Mapping):
        series = (column for column in exog.values() if isinstance(column, pd.Series))
        index = next((c.index for c in series), None) if sample.index is None else sample.index
        exog = {name: by_rows(column, index, f"exog[{name!r}]") for name, column in exog.items()}
    exog = by_rows(exog, sample.index, "exog")
    try:
        frame = pd.DataFrame(exog)
    except ValueError:
        raise DataError("exog must be a table with a row for each period") from None
    if not isinstance(exog, pd.Series | pd.DataFrame):
        frame.columns = [f"x{c + 1}" if isinstance(c, int) else c for c in frame.columns]
    if len(frame) != len(sample.kept):
        raise DataError(f"exog has {len(frame)} rows for {len(sample.kept)} counts")
    frame = frame[sample.kept]
    values = as_sample(frame, "exog", "raise", ndim=2).values
    design = pd.DataFrame(values, frame.index, frame.columns)
    scaled = values / np.abs(values).max(axis=0).clip(min=np.finfo(float).tiny)
    rank = np.linalg.matrix_rank(scaled)
    if rank < values.shape[1]:
        raise DataError("the columns of exog are collinear; drop the redundant ones")
    if np.linalg.matrix_rank(np.column_stack([scaled, np.ones(len(scaled))])) > rank:
        design.insert(0, "const", 1.0, allow_duplicates=True)
    if model.nobs <= design.shape[1]:
        raise DataError(f"{model.nobs} periods cannot determine {design.shape[1]} coefficients")
    if not model.endog.any():
        raise DataError("no loss was counted, so there is nothing to regress")
    return design
