"""Choosing and fitting the copula between cells."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from opriskest._checks import choice
from opriskest._errors import DataError
from opriskest._findings import Cause
from opriskest._saveable import State
from opriskest.capital import copula_order
from opriskest.copulas import Comonotonic, Copula, Independence
from opriskest.dependence import ROWS_PER_PARAMETER, catalogue
from opriskest.lda._part import CopulaPart, CopulaSpec, Part
from opriskest.lda._residuals import expected_counts, residual_totals
from opriskest.lda._shocks import Sizes, with_shocks
from opriskest.lda._steady import Steady
from opriskest.lda._year_effects import YearEffects

if TYPE_CHECKING:
    from opriskest.lda._model import LDA

_FIXED = {"independence": Independence, "comonotonic": Comonotonic}
COPULAS = (*catalogue.NAMES, *_FIXED)
_FEWEST_PERIODS = 6
# The levels of the test for tail dependence. Once the amounts are seen to depend on each other, at
# this one-sided 10% point, to miss it would cost far more capital than to assume it wrongly.
_STRICT, _LENIENT, _AMOUNTS_DEPEND = 0.05, 0.25, 1.28

_SETUP = Cause("copula-setup", "note", "How the copula was fitted, and what that assumes")


def check_copula(spec: CopulaSpec, cells: Sequence[str]) -> CopulaSpec:
    """Return the name of a family to fit, or the copula itself when there is nothing to fit."""
    dim = len(cells)
    if isinstance(spec, Copula):
        if spec.dim != dim:
            raise DataError(f"the copula joins {spec.dim} variables, but there are {dim} cells")
        copula_order(list(cells), spec.labels)
        return spec
    if not isinstance(spec, str):
        raise DataError(f"copula must be a name or come from opriskest.copulas, got {spec!r}")
    try:
        name = catalogue.copula_name(spec)
    except DataError:
        return _FIXED[
            choice(spec.lower().replace("independent", "independence"), "copula", COPULAS)
        ](dim)
    return name if dim > 1 else Independence(1)


def fit_copula(
    model: "LDA", name: str, past: Steady, effects: YearEffects | None
) -> Part[CopulaPart]:
    """Fit the named copula to the totals of the whole periods, with the empty ones censored."""
    period, whole = model.period, past.exposure > 1 - 1e-9
    remedy = "use shorter periods, or assume copula='comonotonic' or a matrix of your own"
    if whole.sum() < _FEWEST_PERIODS:
        raise DataError(f"{whole.sum()} whole {period}s are too few to fit a copula; {remedy}")
    residual, empty = residual_totals(past, effects)
    totals, counts = residual[whole], model.losses.counts(period)[whole]
    sizes = Sizes.of(totals.to_numpy(), past.totals[whole].to_numpy(), counts.to_numpy(float))
    structure, notes = _structure(totals, name, model.structure)
    options: State = {"structure": structure, "ties": "censored"}
    if catalogue.family(name).tests_tails:
        options["tail_test"] = _LENIENT if sizes.evidence() > _AMOUNTS_DEPEND else _STRICT
    if empty is not None and (totals == 0).any(axis=None):
        totals, limits = _probabilities(totals, empty[whole])
        options |= {"margins": "uniform", "limits": limits}
    try:
        fit = catalogue.build(name, totals, **options).fit_quietly()
    except DataError as error:
        raise DataError(
            f"cannot fit the copula to totals by {period}: {error}; or {remedy}"
        ) from None
    if period != "year":
        means = expected_counts(counts, past, effects)
        scales = [float(past.cells[cell].annual.severity.isf(0.1)) for cell in counts]
        fit = with_shocks(fit, sizes, counts.to_numpy() * scales, means.to_numpy() * scales)
        notes.append(
            f"The copula is fitted to totals by {period} and applied to annual ones. That it holds "
            "over a year too is an assumption, which join='period' does without."
        )
    if not whole.all():
        notes.append(
            f"The copula leaves out {(~whole).sum()} part {period}(s) at the window's ends."
        )
    own = (found.about(part="Copula") for found in fit.findings if found.code != "copula-method")
    return Part(fit, (*own, *map(_SETUP, notes), *past.findings))


def _structure(totals: pd.DataFrame, name: str, wanted: str) -> tuple[str, list[str]]:
    """Return the structure of the correlations, and the reason if it was chosen and is not full."""
    rows, dim = totals.shape
    if wanted != "auto" or dim == 2 or not catalogue.has_correlations(name):
        return "full" if wanted == "auto" else wanted, []
    # A pair's correlation rests mostly on the periods in which both have losses.
    filled = (totals > 0).mean()
    useful = round(rows * (filled.sum() ** 2 - filled @ filled) / (dim * (dim - 1)))
    needed = catalogue.parameter_count(name, dim)
    if useful >= ROWS_PER_PARAMETER * needed:
        return "full", []
    reason = f"{rows} {totals.index.name}s"
    if useful < rows:
        reason += f", of which about {useful} have losses in both cells of a pair,"
    reason += f" cannot determine the {needed:,} parameters of a full copula of {dim} cells, so"
    if catalogue.family(name).slow:
        return "exchangeable", [f"{reason} it is exchangeable: every pair shares one correlation."]
    return "shrunk", [
        f"{reason} its correlations are shrunk toward an exchangeable or factor matrix."
    ]


def _probabilities(totals: pd.DataFrame, empty: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return each total's probability, and the limits that each period's chance of no loss sets.

    Those chances are raised to the power at which they match the cell's share of empty periods,
    since a miss that is common to the cells would pass for dependence.
    """
    logs, seen = np.log(empty.clip(1e-300, 1 - 1e-9)), (totals == 0).mean()
    power = pd.Series(0.0, totals.columns)
    for step in 16 / 2 ** np.arange(24):
        power += step * np.sign(np.exp(logs * np.exp(power)).mean() - seen)
    limits = np.exp(logs * np.exp(power)).clip(1e-9, 1 - 1e-6)
    ranks = totals.where(totals > 0).rank()
    return limits + (1 - limits) * ((ranks - 0.5) / ranks.count()).fillna(0), limits
