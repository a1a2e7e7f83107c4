"""Choosing and fitting the copula between cells."""

from collections.abc import Sequence

import pandas as pd

from opriskest._checks import choice
from opriskest._errors import DataError
from opriskest._findings import Cause, doubts
from opriskest.capital import copula_order
from opriskest.copulas import Comonotonic, Copula, Independence
from opriskest.dependence import catalogue
from opriskest.lda._part import CopulaPart, CopulaSpec, Part

_FIXED = {"independence": Independence, "comonotonic": Comonotonic}
COPULAS = (*catalogue.NAMES, *_FIXED)
_PERIODS_PER_PARAMETER = 3
_FEWEST_PERIODS = 6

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
    totals: pd.DataFrame, exposure: pd.Series, name: str, structure: str
) -> Part[CopulaPart]:
    """Fit the named copula to the totals of the whole periods."""
    period, whole = totals.index.name, totals[exposure > 1 - 1e-9]
    rows, dim = whole.shape
    remedy = "use shorter periods, or assume copula='comonotonic' or a matrix of your own"
    if rows < _FEWEST_PERIODS:
        raise DataError(f"{rows} whole {period}s are too few to fit a copula; {remedy}")
    notes = []
    if period != "year":
        notes.append(
            f"The copula is fitted to totals by {period} and applied to annual ones. That it holds "
            "over a year too is an assumption."
        )
    if rows < len(totals):
        notes.append(
            f"The copula leaves out {len(totals) - rows} part {period}(s) at the window's ends."
        )
    if structure == "auto":
        needed = catalogue.parameter_count(name, dim, "full")
        pooled = dim > 2 and name != "gumbel" and rows < _PERIODS_PER_PARAMETER * needed
        structure = "exchangeable" if pooled else "full"
        if pooled:
            notes.append(
                f"{rows} {period}s cannot determine the {needed:,} parameters of a full copula of "
                f"{dim} cells, so it is exchangeable: every pair shares one correlation."
            )
    try:
        fit = catalogue.build(name, whole, structure=structure).fit_quietly()
    except DataError as error:
        raise DataError(
            f"cannot fit the copula to totals by {period}: {error}; or {remedy}"
        ) from None
    return Part(
        fit, (*(found.about(part="Copula") for found in doubts(fit.findings)), *map(_SETUP, notes))
    )
