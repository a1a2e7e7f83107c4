"""Whether the VaR of a sum lies above or below the sum of the VaRs."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from opriskest._findings import Assessed, Cause
from opriskest._later import later
from opriskest._typing import Floats, Seed, TableLike
from opriskest.base import Summarised, Summary, Table
from opriskest.capital._historical import past_totals, sample_quantile
from opriskest.capital._inputs import level_index

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from opriskest.capital._portfolio import Portfolio

_ADDITIVITY = Cause(
    "additivity", "note", "Where the VaR turns from sub- to super-additive, or back"
)


class Additivity(Summarised, Assessed):
    """The portfolio's VaR less the sum of the cells' VaRs; positive is super-additive.

    Attributes
    ----------
    table : DataFrame
        By level: ``portfolio``, ``sum_of_cells``, their ``difference``, and its ``mc_error``
        (zero for history, whose sampling error is not shown).
    crossings : tuple of float
        The levels at which the difference changes sign. A difference within three Monte Carlo
        errors of zero has no sign.
    findings : tuple of Finding

    References
    ----------
    Giacometti, Rachev, Chernobai and Bertocchi, section 4.5 and Figure 2.
    """

    def __init__(
        self, title: str, levels: Floats, total: Floats, summed: Floats, error: Floats
    ) -> None:
        self.title = title
        gap = total - summed
        columns = {"portfolio": total, "sum_of_cells": summed, "difference": gap, "mc_error": error}
        self.table = pd.DataFrame(columns, pd.Index(levels, name="level"))
        signed = np.abs(gap) > 3 * error + 1e-12 * np.abs(summed)
        at, size = levels[signed], gap[signed]
        flips = np.flatnonzero(np.sign(size[:-1]) != np.sign(size[1:]))
        share = size[flips] / (size[flips] - size[flips + 1])
        self.crossings = tuple((at[flips] + share * (at[flips + 1] - at[flips])).tolist())
        where = ", ".join(f"{level:.2%}" for level in self.crossings)
        note = f"The sign changes near {where}." if where else "The sign does not change."
        self._assess([_ADDITIVITY(note)])

    def summary(self) -> Summary:
        """Return the table and the crossings, as text, HTML or LaTeX.

        Returns
        -------
        Summary
        """
        table = self.table.rename(index="{:.2%}".format)
        return Summary(self.title, [Table.of_frame(table)], notes=self.notes)

    def plot(self) -> "Figure":
        """Draw the difference against the level.

        Returns
        -------
        matplotlib.figure.Figure
        """
        return later("plots").plot_additivity(self)


def _levels(given: ArrayLike | None, highest: float) -> Floats:
    if given is None:
        return special.expit(np.linspace(0, special.logit(highest), 40)).round(6)
    return np.sort(level_index(given).to_numpy())


def model_additivity(
    portfolio: "Portfolio",
    levels: ArrayLike | None,
    nsim: int | None,
    rng: Seed,
    n_jobs: int | None,
) -> Additivity:
    """Return the additivity of a portfolio's VaR."""
    grid = _levels(levels, 0.999)
    capital = portfolio.capital(grid, nsim, rng, n_jobs=n_jobs)
    columns = capital.value_at_risk, capital.standalone.sum(), capital.mc_error
    return Additivity("Additivity of the model's VaR", grid, *(c.to_numpy() for c in columns))


def historical_additivity(
    totals: TableLike, levels: ArrayLike | None = None, *, missing: str = "raise"
) -> Additivity:
    """Return the historical VaR of the total less the sum of the cells' historical VaRs.

    Parameters
    ----------
    totals : DataFrame
        Losses by period and cell, such as `LossData.totals`.
    levels : array_like, optional
        By default, from 50% to the highest level that the sample can show.
    missing : {"raise", "drop"}
        What to do with a period that lacks a figure.

    Returns
    -------
    Additivity
    """
    values = past_totals(totals, missing)
    grid = np.unique(_levels(levels, 1 - 1 / max(len(values), 2)))
    total, summed = (
        sample_quantile(values.sum(axis=1), grid),
        sample_quantile(values, grid).sum(axis=1),
    )
    return Additivity("Additivity of the historical VaR", grid, total, summed, 0 * grid)
