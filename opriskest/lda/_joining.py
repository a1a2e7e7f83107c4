"""What joins the cells' totals: the copula, the year factors and the periods."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from opriskest._errors import DataError
from opriskest.base import Estimate
from opriskest.capital import ByPeriod, copula_order
from opriskest.copulas import Copula, Independence, Repeated
from opriskest.distributions import MixedPoisson
from opriskest.lda._basis import Basis
from opriskest.lda._scenario_cells import of_all_cells, with_independent
from opriskest.lda._shocks import shocks
from opriskest.lda._year_factors import YearFactors
from opriskest.losses import PERIODS_PER_YEAR

if TYPE_CHECKING:
    from opriskest.lda._results import LDAResults


def joining(
    fit: "LDAResults",
    basis: Basis,
    copula: Copula,
    frequencies: Mapping[str, Estimate | None] | None = None,
) -> Copula:
    """Return the copula of all totals on a basis, from the fitted cells' in one period.

    ``frequencies`` holds other estimates than the fit's own, by cell.
    """
    model, estimates = fit.model, frequencies or {}
    if (whole := of_all_cells(copula, model)) is not None:
        return joining_of(model.cells, fit, basis, whole, estimates)
    joined = joining_of(list(fit.cells), fit, basis, copula, estimates)
    return with_independent(joined, tuple(model.scenarios))


def joining_of(
    cells: list[str],
    fit: "LDAResults",
    basis: Basis,
    copula: Copula,
    estimates: Mapping[str, Estimate | None],
) -> Copula:
    """Return the copula of some cells' totals, from theirs in one period given the factors."""
    model = fit.model
    periods = max(round(basis.years * PERIODS_PER_YEAR[model.period]), 1)
    if basis.join == "year" or copula.dim == 1:
        periods = 1
    # A copula that was fitted to yearly totals holds their factors already.
    was_fitted, yearly = isinstance(model.copula, str), model.period == "year"
    given_years = not yearly if was_fitted else model.year_effects == "common"
    if yearly and periods > 1 and any(cell.year_variance for cell in fit.cells.values()):
        raise DataError("with year factors, join='period' needs periods shorter than a year")
    copula, shock, drawn_shock = shocks(fit, basis, copula)
    if periods == 1 and (copula.adds_up or not (given_years or shock)):
        return copula
    names = copula_order(cells, copula.labels) or cells
    fitted = [fit.cells.get(name) for name in names]  # A scenario cell has no factor.
    totals = [cell.given_factor(basis, periods, shock) if cell else None for cell in fitted]
    joint = copula if periods == 1 else Repeated(copula, periods)
    if any(totals):
        loading = 0.0 if fit.year_effects is None else fit.year_effects.correlation**0.5
        drawn = [estimates.get(name) for name in names]
        loadings = [(each.extras if each else {}).get("loading", loading) for each in drawn]
        laws = [c and c.count_law(basis.years, e) for c, e in zip(fitted, drawn, strict=True)]
        variances = [law.factor_variance if isinstance(law, MixedPoisson) else 0.0 for law in laws]
        if drawn_shock:
            shared = np.square(loadings) * variances + drawn_shock
            variances = [variance + drawn_shock for variance in variances]
            loadings = np.sqrt(shared / variances).tolist()
        if periods > 1 or any(loadings) or not isinstance(copula, Independence):
            joint = YearFactors(joint, tuple(totals), tuple(variances), tuple(loadings))
    return joint if periods == 1 else ByPeriod(joint, periods)
