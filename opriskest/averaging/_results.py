"""A fitted average."""

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from opriskest._checks import confidence_levels
from opriskest._findings import Assessed, Cause, Finding
from opriskest._later import later
from opriskest._saveable import State
from opriskest._typing import Floats
from opriskest.averaging._curves import SLOPE_ODDS, describe_slope_prior
from opriskest.averaging._draws import Draws, curve_law
from opriskest.averaging._posterior import ODDS
from opriskest.base import Stored, Summarised, Summary, Table, interval_labels, percentile_interval
from opriskest.distributions import Law
from opriskest.severity import infinite_mean

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from opriskest.averaging._model import AveragedSeverity

_METHOD = Cause("averaged-severity", "note", "How the averaged severity was made")
FEATURES = ["median", "tail_slope"]
# Below this posterior probability that some family is exactly right, the fit says so.
_NONE_IS_EXACT = 0.01


class AveragedSeverityResults(Stored, Summarised, Assessed):
    """A fitted `AveragedSeverity`.

    Attributes
    ----------
    model : AveragedSeverity
    weights : Series
        Each family's posterior probability, the largest first.
    observed_dist, dist : Law
        The averaged law of a recorded loss. It says nothing of losses below the threshold.
    nobs : int
    converged : bool
        Always true, since an average needs no search.
    findings : tuple of Finding
    warnings, notes : tuple of str
    """

    converged = True

    def __init__(
        self, model: "AveragedSeverity", curve: Floats, draws: Floats, shapes: Floats, cells: int
    ) -> None:
        self.model, self.nobs = model, model.nobs
        self._curve, self._draws, self._shapes, self._cells = curve, draws, shapes, cells
        names = pd.Index([str(name) for name in model.families], name="family")
        weights = pd.Series(shapes.sum(axis=1) / shapes.sum(), names, name="weight")
        self.weights = weights.sort_values(ascending=False, kind="stable")
        self.dist = self.observed_dist = curve_law(model.observed.lowest, curve)
        self._assess(self._review())

    @property
    def params(self) -> pd.Series:
        """The ``median`` loss, and the ``tail_slope``, which for a power tail is close to xi."""
        return pd.Series(self._features(self._curve[None])[0], FEATURES)

    @property
    def bse(self) -> pd.Series:
        """The posterior standard deviations of `params`."""
        return pd.Series(self._features(self._draws).std(axis=0), FEATURES)

    @property
    def tvalues(self) -> pd.Series:
        """`params` over `bse`."""
        return self.params / self.bse

    @property
    def pvalues(self) -> pd.Series:
        """NaN, since neither of `params` has a meaningful null value."""
        return pd.Series(np.nan, FEATURES)

    @property
    def draws(self) -> Draws:
        """The laws behind the intervals.

        :meta private:
        """
        return Draws(self.model.observed.lowest, self._draws)

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return intervals for `params` that include the choice of family.

        Parameters
        ----------
        alpha : float
            One less the coverage.

        Returns
        -------
        DataFrame
            The lower end in column 0 and the upper in 1.
        """
        return pd.DataFrame(percentile_interval(self._features(self._draws), alpha).T, FEATURES)

    def quantiles(
        self, levels: ArrayLike = (0.99, 0.999, 0.9999), alpha: float = 0.05
    ) -> pd.DataFrame:
        """Return quantiles of one recorded loss, with intervals that include the choice of family.

        Parameters
        ----------
        levels : float or array_like
            Confidence levels.
        alpha : float
            One less the coverage.

        Returns
        -------
        DataFrame
            By level: ``estimate``, ``lower`` and ``upper``.
        """
        index = pd.Index(confidence_levels(levels).ravel(), name="level")
        return self._measured(lambda law: law.ppf(index), index, alpha)

    def risk_measures(self, levels: ArrayLike = (0.99, 0.999), alpha: float = 0.05) -> pd.DataFrame:
        """Return the value at risk and expected shortfall of one recorded loss, with intervals.

        Parameters
        ----------
        levels : float or array_like
            Confidence levels.
        alpha : float
            One less the coverage. The intervals include the choice of family.

        Returns
        -------
        DataFrame
            Indexed by ``measure`` and ``level``, with columns ``estimate``, ``lower`` and
            ``upper``.
        """
        grid, names = confidence_levels(levels).ravel(), ["value_at_risk", "expected_shortfall"]
        index = pd.MultiIndex.from_product([names, grid], names=["measure", "level"])
        return self._measured(
            lambda law: np.r_[law.ppf(grid), law.expected_shortfall(grid)], index, alpha
        )

    def plot(self) -> "Figure":
        """Draw the averaged law against the losses.

        Returns
        -------
        Figure
        """
        return later("plots").plot_severity(self)

    def summary(self, alpha: float = 0.05) -> Summary:
        """Return the weights, the quantiles with their intervals, and the priors.

        Parameters
        ----------
        alpha : float
            One less the coverage.

        Returns
        -------
        Summary
        """
        facts = {
            "Observations": self.nobs,
            "Threshold": self.model.observed.lowest,
            "Tail index": self.dist.tail_index,
            "Cells pooled": self._cells,
        }
        ends = interval_labels(alpha)
        features = pd.DataFrame({"estimate": self.params, "std err": self.bse})
        features[ends] = self.conf_int(alpha)
        quantiles = self.quantiles(alpha=alpha).set_axis(["estimate", *ends], axis=1)
        tables = [
            Table.of_facts(facts),
            Table.of_frame(self.weights.to_frame().map("{:.3f}".format)),
            Table.of_frame(features, digits=3),
            Table.of_frame(quantiles, "Quantiles of a recorded loss", 3),
        ]
        return Summary(self.model.title, tables, findings=self.findings)

    def _measured(
        self, measure: Callable[[Law], Floats], index: pd.Index, alpha: float
    ) -> pd.DataFrame:
        laws = map(self.draws.law, range(len(self.draws)))
        ends = percentile_interval(np.array(list(map(measure, laws))), alpha)
        table = np.vstack([measure(self.dist), ends]).T
        return pd.DataFrame(table, index, ["estimate", "lower", "upper"])

    def _features(self, curves: Floats) -> Floats:
        median, near, far = curves[:, np.searchsorted(ODDS, (0, *SLOPE_ODDS))].T
        slopes = (far - near) / np.ptp(SLOPE_ODDS)
        return np.column_stack([self.model.observed.lowest + np.exp(median), slopes])

    def _review(self) -> Iterator[Finding]:
        yield from self.model.observed.findings
        yield from infinite_mean(self.dist)
        yield _METHOD(f"The families have equal prior weights, and {describe_slope_prior()}.")
        if (exact := self._shapes[:, -1].sum() / self._shapes.sum()) < _NONE_IS_EXACT:
            text = "No family fits throughout, so the law departs from them where the losses do."
            yield _METHOD(text, exact=exact)

    def saved_state(self) -> State:
        return {
            "model": self.model,
            "curve": self._curve,
            "draws": self._draws,
            "shapes": self._shapes,
            "cells": self._cells,
            "endog_names": self.model.endog_names,
        }

    @classmethod
    def from_saved_state(cls, state: State) -> Self:
        state = dict(state)
        # The model is rebuilt from bare arrays, which have no name.
        state["model"].endog_names = state.pop("endog_names", state["model"].endog_names)
        return cls(**state)
