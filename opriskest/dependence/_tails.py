"""A fitted copula's tail dependence, with its uncertainty and the data's own."""

import dataclasses
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from opriskest._findings import Assessed, Finding
from opriskest._typing import Floats
from opriskest.base import Summarised, Summary, Table, percent
from opriskest.copulas import tail_probability
from opriskest.dependence._doubts import METHOD
from opriskest.dependence._ranks import rank_bounds

if TYPE_CHECKING:
    from opriskest.dependence._results import CopulaResults


@dataclass(frozen=True, repr=False, eq=False)
class TailDependenceResults(Summarised, Assessed):
    """The tail dependence of a fitted copula; each table is d x d.

    Attributes
    ----------
    level : float or None
        The level, or None for the limit.
    lower, upper : DataFrame
        The fitted copula's coefficients.
    lower_se, upper_se : DataFrame
        Their standard errors, by the delta method. A parameter on an edge is held fixed.
    empirical_lower, empirical_upper : DataFrame or None
        At a finite level, the share of one column's rows in the tail that are in the other's too.
    findings : tuple of Finding
    notes : tuple of str
    """

    level: float | None
    lower: pd.DataFrame
    upper: pd.DataFrame
    lower_se: pd.DataFrame
    upper_se: pd.DataFrame
    empirical_lower: pd.DataFrame | None
    empirical_upper: pd.DataFrame | None
    notes: tuple[str, ...] = ()
    findings: tuple[Finding, ...] = field(default=(), kw_only=True)

    def __post_init__(self) -> None:
        self._assess(self.findings, notes=self.notes)

    def to_frame(self) -> pd.DataFrame:
        """Return one row for each pair.

        Returns
        -------
        DataFrame
            ``lower`` and ``upper``, each with its standard error and, at a level, the data's own
            value.
        """
        first, second = np.triu_indices(len(self.lower), 1)
        names = ("lower", "lower_se", "empirical_lower", "upper", "upper_se", "empirical_upper")
        tables = {name: getattr(self, name) for name in names}
        columns = {k: v.to_numpy()[first, second] for k, v in tables.items() if v is not None}
        labels = self.lower.index
        return pd.DataFrame(columns, pd.MultiIndex.from_arrays([labels[first], labels[second]]))

    def summary(self) -> Summary:
        """Return the pairs' coefficients as text, HTML or LaTeX.

        Returns
        -------
        Summary
        """
        where = "in the limit" if self.level is None else f"at {percent(self.level)}"
        table = Table.of_frame(self.to_frame(), digits=3)
        return Summary(f"Tail dependence {where}", [table], findings=self.findings)


def estimate_tails(fit: "CopulaResults", level: float | None) -> TailDependenceResults:
    """Return the coefficients of a fit."""
    model, notes = fit.model, list(fit.model._tail_notes if level is None else ())
    fitted = fit.dist.tail_dependence(level)
    labels = list(model.columns)

    def table(values: Floats) -> pd.DataFrame:
        return pd.DataFrame(values, labels, labels)

    lower = upper = None
    if level is not None:
        tail = tail_probability(level)
        lower, upper = (table(_empirical(side * model.uniforms, tail)) for side in (1, -1))
        if tail * model.nobs < 10:
            notes.append(
                f"Each tail holds only {tail * model.nobs:.3g} rows, so the empirical values are "
                "rough, and there are none below one row."
            )
    if fit.estimate.at_edge:
        notes.append("The errors leave out the parameters on an edge, and so are too small.")
    errors = _errors(fit, level)
    return TailDependenceResults(
        level,
        table(fitted.lower),
        table(fitted.upper),
        table(errors[0]),
        table(errors[1]),
        lower,
        upper,
        findings=tuple(map(METHOD, notes)),
    )


def _errors(fit: "CopulaResults", level: float | None) -> Floats:
    """Return the delta-method errors of the lower and upper matrices."""
    model, params, edge = fit.model, fit.estimate.params, fit.estimate.at_edge
    inner = [i for i in range(len(params)) if i not in edge]
    cov, shape = fit.cov_matrix[np.ix_(inner, inner)], (2, model.dim, model.dim)
    is_smooth = np.isfinite(params).all() if level is None else model._has_smooth_tails
    if not (inner and is_smooth and np.isfinite(cov).all()):
        return np.full(shape, np.nan)

    moving = dataclasses.replace(fit.estimate, limit=None)

    def coefficients(point: Floats) -> Floats:
        both = model.fitted_law(dataclasses.replace(moving, params=point)).tail_dependence(level)
        return np.array([both.lower, both.upper]).ravel()

    centre, slopes = coefficients(params), []
    for i in inner:
        moved = params.copy()
        moved[i] += 1e-6 * max(abs(params[i]), 0.1)
        slopes.append((coefficients(moved) - centre) / (moved[i] - params[i]))
    variances = np.sum(np.array(slopes) * (cov @ np.array(slopes)), axis=0)
    return np.sqrt(np.maximum(variances, 0)).reshape(shape)


def _empirical(values: Floats, tail: float) -> Floats:
    """Return the lower coefficients of the ranks; a tie across the level counts in proportion."""
    below, through = rank_bounds(values)
    count = np.floor(tail * len(values) + 1e-9)
    if not count:
        return np.full((values.shape[1],) * 2, np.nan)
    inside = np.clip((count - below) / (through - below), 0, 1)
    shares = inside.T @ inside / count
    np.fill_diagonal(shares, 1.0)
    return shares
