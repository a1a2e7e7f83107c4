"""The uncertainty of capital that comes from estimating the parameters."""

from collections.abc import Hashable, Sequence
from typing import Self

import numpy as np
import pandas as pd

from opriskest._checks import choice
from opriskest._findings import Assessed, Cause, Finding
from opriskest._saveable import Saveable, State
from opriskest._typing import Floats
from opriskest.base import FAILED_REFITS, percentile_interval

MEASURES = ("value_at_risk", "expected_shortfall")

INTERVAL_METHOD = Cause("interval-method", "note", "How the capital's interval was made")
_FEW_REPLICATES = Cause(
    "few-replicates",
    "medium",
    "Too few replicates to place the ends of an interval",
    "Use 500 or more: nrep= (command line: --bootstrap).",
)
_UNBOUNDED = Cause(
    "unbounded-replicates",
    "high",
    "In some replicates, or draws of a posterior, a cell has no finite capital",
    "Limit single losses with cap= (command line: --cap), or cover recorded losses only.",
)


class ParameterUncertainty(Saveable, Assessed):
    """Capital recomputed on bootstrap refits or on posterior draws.

    Attributes
    ----------
    method : {"bootstrap", "posterior"}
    nrep : int
        The number of replicates.
    n_boundary : Series
        For each part of the model, the replicates that ended on the edge of its family. They
        are kept, through their limit law.
    n_failed : Series
        For each part, the resamples that could not be refitted; they keep the original fit.
    findings : tuple of Finding
        What the replicates themselves show; the capital's findings include them.
    warnings, notes : tuple of str
        The same as text.
    """

    def __init__(
        self,
        method: str,
        levels: Floats,
        cells: Sequence[Hashable],
        values: Floats,
        n_boundary: pd.Series,
        n_failed: pd.Series,
    ) -> None:
        self.method, self.nrep = method, len(values)
        self.n_boundary, self.n_failed = n_boundary, n_failed
        self.levels, self.cells = pd.Index(levels, name="level"), pd.Index(cells, name="cell")
        self._values = values  # replicate, measure, cell (the total last), level
        self._assess((_bootstrap_findings if method == "bootstrap" else _posterior_findings)(self))

    @classmethod
    def of_draws(cls, levels: Floats, cells: Sequence[Hashable], values: Floats) -> Self:
        """Return the spread over a posterior's draws, none of which can fail.

        :meta private:
        """
        none = pd.Series([], dtype=int)
        return cls("posterior", levels, cells, values, none, none)

    def __repr__(self) -> str:
        return f"<ParameterUncertainty: {self.nrep:,} {self.method} replicates>"

    def draws(self, measure: str = "value_at_risk", cell: Hashable = None) -> pd.DataFrame:
        """Return the capital of each replicate.

        Parameters
        ----------
        measure : {"value_at_risk", "expected_shortfall"}
            The figure wanted.
        cell : str, optional
            One cell alone; by default the total.

        Returns
        -------
        DataFrame
            A row for each replicate, and a column for each level.
        """
        cells = list(self.cells)
        position = -1 if cell is None else cells.index(choice(cell, "cell", cells))
        return pd.DataFrame(self._of(measure)[:, position], columns=self.levels, copy=True)

    def conf_int(self, alpha: float = 0.05, measure: str = "value_at_risk") -> pd.DataFrame:
        """Return percentile intervals for the total.

        Parameters
        ----------
        alpha : float
            One less the coverage of the intervals.
        measure : {"value_at_risk", "expected_shortfall"}
            The figure that they are for.

        Returns
        -------
        DataFrame
            By level, with the lower end in column 0 and the upper in 1.
        """
        return pd.DataFrame(percentile_interval(self._of(measure)[:, -1], alpha).T, self.levels)

    def standalone_conf_int(
        self, alpha: float = 0.05, measure: str = "value_at_risk"
    ) -> pd.DataFrame:
        """Return percentile intervals for each cell alone.

        Parameters
        ----------
        alpha : float
            One less the coverage of the intervals.
        measure : {"value_at_risk", "expected_shortfall"}
            The figure that they are for.

        Returns
        -------
        DataFrame
            By level and cell, with the lower end in column 0 and the upper in 1.
        """
        ends = percentile_interval(self._of(measure)[:, :-1], alpha)
        index = pd.MultiIndex.from_product([self.levels, self.cells])
        return pd.DataFrame(ends.T.reshape(-1, 2), index)

    def _of(self, measure: str) -> Floats:
        return self._values[:, MEASURES.index(choice(measure, "measure", MEASURES))]

    def saved_state(self) -> State:
        return {
            "method": self.method,
            "levels": self.levels.to_numpy(),
            "cells": self.cells.tolist(),
            "values": self._values,
            "n_boundary": self.n_boundary,
            "n_failed": self.n_failed,
        }


def _bootstrap_findings(spread: ParameterUncertainty) -> list[Finding]:
    nrep, found = spread.nrep, []
    if spread.n_boundary.any():
        text = "Refits that ended on the edge of their family are kept, as its limit"
        found.append(INTERVAL_METHOD(f"{text}: {_most(spread.n_boundary)}."))
    if spread.n_failed.any():
        text = "Resamples that could not be refitted keep the original fit"
        found.append(FAILED_REFITS(f"{text}: {_most(spread.n_failed)}.", resamples=nrep))
    if unbounded := _count_unbounded(spread):
        text = (
            f"In {unbounded:,} of {nrep:,} refits a severity gives no total that can be computed, "
            "and the capital counts as infinite."
        )
        found.append(_UNBOUNDED(text, unbounded=unbounded, nrep=nrep))
    if nrep < 200:
        text = f"{nrep} refits place the ends of an interval only roughly."
        found.append(_FEW_REPLICATES(text, nrep=nrep))
    return found


def _posterior_findings(spread: ParameterUncertainty) -> list[Finding]:
    if not (unbounded := _count_unbounded(spread)):
        return []
    text = (
        f"In {unbounded:,} of {spread.nrep:,} draws a cell has no finite total that can be "
        "computed, and the capital counts as infinite."
    )
    advice = "Limit single losses with cap=, or give firmer priors."
    return [_UNBOUNDED(text, advice=advice, draws=unbounded)]


def _count_unbounded(spread: ParameterUncertainty) -> int:
    return int(np.isinf(spread.draws()).any(axis=1).sum())


def _most(counts: pd.Series) -> str:
    ranked = counts[counts > 0].sort_values(ascending=False, kind="stable")
    listed = "; ".join(f"{part} in {count}" for part, count in ranked.head(6).items())
    return listed + (f"; and fewer in {len(ranked) - 6} other parts" if len(ranked) > 6 else "")
