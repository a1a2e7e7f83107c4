"""Counts with covariates, through statsmodels' GLM."""

import warnings
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import optimize

from opriskest._errors import DataError
from opriskest._findings import warn
from opriskest._typing import Floats
from opriskest.base import as_sample
from opriskest.distributions import nb2

if TYPE_CHECKING:
    from opriskest.frequency._counts import Frequency


def fit_glm(model: "Frequency", exog: Any) -> Any:
    """Return the log-linear regression of a model's counts, as statsmodels' ``GLMResults``."""
    with warnings.catch_warnings():
        from statsmodels.genmod import families
        from statsmodels.genmod.generalized_linear_model import GLM

    design = _design(model, exog)
    counts = pd.Series(model.endog, design.index, name="count")

    def fit(dispersion: float) -> Any:
        family = families.NegativeBinomial(alpha=dispersion) if dispersion else families.Poisson()
        return GLM(counts, design, family, exposure=model.exposure).fit(tol=1e-10)

    results = fit(0.0)
    if model._is_poisson:
        return results
    if _best_dispersion(model.endog, results.mu) == 0:
        warn(["Given the covariates the counts are not overdispersed, so the fit is Poisson."])
        return results
    # The coefficients and the dispersion are nearly orthogonal, so alternating settles at once.
    dispersion = 0.0
    for _ in range(50):
        before, dispersion = dispersion, _best_dispersion(model.endog, results.mu)
        results = fit(dispersion)
        if abs(dispersion - before) <= 1e-8 * dispersion:
            return results
    warn(["The dispersion had not settled after 50 rounds."], converged=False)
    return results


def _best_dispersion(counts: Floats, mean: Floats) -> float:
    def slope(dispersion: float) -> float:
        return float(nb2.dispersion_score(counts, mean, dispersion).sum())

    return optimize.brentq(slope, 0.0, 1e8, xtol=1e-15, maxiter=500) if slope(0.0) > 0 else 0.0


def _design(model: "Frequency", exog: Any) -> pd.DataFrame:
    """Return the covariates of the rows fitted, with a constant unless they span one."""
    try:
        frame = pd.DataFrame(exog)
    except ValueError:
        raise DataError("exog must be a table with a row for each period") from None
    if not isinstance(exog, pd.Series | pd.DataFrame):
        frame.columns = [f"x{c + 1}" if isinstance(c, int) else c for c in frame.columns]
    sample = model._sample
    if len(frame) != len(sample.kept):
        raise DataError(f"exog has {len(frame)} rows for {len(sample.kept)} counts")
    labelled = isinstance(exog, pd.Series | pd.DataFrame) and sample.index is not None
    if labelled and not frame.index.equals(sample.index):
        raise DataError("the index of exog differs from that of the counts; align them first")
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
