"""Capital under a posterior."""

from collections.abc import Iterable
from typing import Self

import numpy as np
import pandas as pd
from scipy import special

from opriskest._findings import Assessed, Cause, Finding
from opriskest._saveable import State
from opriskest._typing import Floats
from opriskest.base import Stored, Summarised, Summary, Table, interval_labels, percent
from opriskest.bayes._mixture import Mixture
from opriskest.bayes._posterior import HOW_TO_READ
from opriskest.capital import ParameterUncertainty, relief_findings, two_digits

# A predictive VaR whose Monte Carlo error exceeds this share of it gets a warning.
_ROUGH = 0.1
_HEAVY_DRAWS = Cause(
    "heavy-draws",
    "medium",
    "A few heavy draws dominate the predictive capital",
    "Raise ndraws, or give firmer priors or a cap.",
)
_EXPLANATION = (
    "The posterior of capital is the VaR computed at each draw of the parameters: its interval "
    "says how uncertain the true VaR is.",
    "The predictive VaR is one number that absorbs that uncertainty: the quantile of the total "
    "when the parameters are drawn once for the whole horizon, and then its losses. It is exceeded "
    "with the stated probability on average over the posterior. Heavy draws dominate it, so it "
    "usually lies above the posterior median, and it depends more on the priors.",
)


def quantile_levels(wanted: Floats) -> Floats:
    """Return the levels wanted, among others that trace a draw's law well past them."""
    odds = special.logit(wanted)
    grid = np.arange(min(odds.min() - 3, -2.4), odds.max() + 4.7, 1.2)
    apart = np.abs(grid[:, None] - odds).min(axis=1) > 0.3
    return np.union1d(special.expit(grid[apart]), wanted)


class PosteriorCapital(Stored, Summarised, Assessed):
    r"""The posterior of capital, and the posterior predictive capital.

    The first is the law of :math:`\mathrm{VaR}_p(S \mid \theta)` over the draws of
    :math:`\theta`. The second is the amount x at which the average of
    :math:`P(S > x \mid \theta)` is 1 - p.

    Attributes
    ----------
    value_at_risk, expected_shortfall : Series
        The predictive capital, by level. The shortfall is infinite if any draw's mean is.
    mc_error, es_mc_error : Series
        Their standard errors from using finitely many draws and scenarios.
    standalone : DataFrame
        Each cell's own predictive VaR, by level.
    posterior : ParameterUncertainty
        The capital at each draw: ``draws()``, ``conf_int()`` and ``standalone_conf_int()``.
    seed : int
    findings : tuple of Finding
    warnings, notes : tuple of str

    References
    ----------
    Shevchenko (2008), Estimation of operational risk capital charge under parameter uncertainty.
    """

    def __init__(
        self,
        posterior: ParameterUncertainty,
        predictive: Floats,
        seed: int,
        warnings: Iterable[str] = (),
        notes: Iterable[str] = (),
        *,
        findings: Iterable[Finding] = (),
        gross: "PosteriorCapital | None" = None,
    ) -> None:
        self.posterior, self.seed, self._gross = posterior, seed, gross
        self._assess(findings, warnings, notes)
        # By cell (the total last), level, and VaR, its error, ES, its error.
        self._predictive = predictive
        total = (pd.Series(column, posterior.levels, copy=True) for column in predictive[-1].T)
        self.value_at_risk, self.mc_error, self.expected_shortfall, self.es_mc_error = total
        own = predictive[:-1, :, 0]
        self.standalone = pd.DataFrame(own, posterior.cells, posterior.levels, copy=True)

    @classmethod
    def _of(
        cls,
        wanted: Floats,
        grid: Floats,
        cells: list[str],
        values: Floats,
        infinite: Floats,
        seed: int,
        findings: Iterable[Finding],
        gross: "PosteriorCapital | None",
    ) -> Self:
        """Build it from `capital_replicate` on a grid, and each cell's chance of infinite mean."""
        mixtures = (Mixture(grid, values[:, :, i]) for i in range(len(cells) + 1))
        predictive = np.array([[each.measures(1 - level) for level in wanted] for each in mixtures])
        predictive[infinite > 0, :, 2:] = np.inf, np.nan
        at_wanted = values[..., np.searchsorted(grid, wanted)]
        posterior = ParameterUncertainty.of_draws(wanted, cells, at_wanted)
        notes = map(HOW_TO_READ, (*_EXPLANATION, _shortfall_note(cells, infinite)))
        found = [*findings, *posterior.findings, *_doubts(predictive[-1]), *notes]
        if gross is not None:
            net = pd.Series(predictive[-1, :, 0], posterior.levels)
            found += relief_findings(net, gross.value_at_risk)
        return cls(posterior, predictive, seed, findings=found, gross=gross)

    @property
    def gross(self) -> "PosteriorCapital":
        """The same capital before insurance, from the same draws; itself if there is none."""
        return self._gross or self

    def conf_int(self, alpha: float = 0.05, measure: str = "value_at_risk") -> pd.DataFrame:
        """Return equal-tailed credible intervals for the total.

        Parameters
        ----------
        alpha : float
            One less the posterior probability of an interval.
        measure : {"value_at_risk", "expected_shortfall"}
            The figure that they are for.

        Returns
        -------
        DataFrame
            By level, with the lower end in column 0 and the upper in 1.
        """
        return self.posterior.conf_int(alpha, measure)

    def summary(self, alpha: float = 0.05) -> Summary:
        """Return both kinds of capital, for the total and each cell, and how they differ.

        Parameters
        ----------
        alpha : float
            One less the posterior probability of an interval.

        Returns
        -------
        Summary
        """
        posterior, ends = self.posterior, interval_labels(alpha)
        facts = {"Cells": len(self.standalone), "Draws": posterior.nrep, "Seed": str(self.seed)}
        spread = pd.DataFrame({"median VaR": posterior.draws().median()})
        spread[ends] = self.conf_int(alpha)
        spread["median ES"] = posterior.draws("expected_shortfall").median()
        total = pd.DataFrame({"VaR": self.value_at_risk})
        total["Monte Carlo error"] = self.mc_error.map(two_digits)
        total["ES"] = self.expected_shortfall
        if self.es_mc_error.notna().any():
            total["ES Monte Carlo error"] = self.es_mc_error.map(two_digits)
        if self._gross is not None:
            spread["median VaR before insurance"] = self._gross.posterior.draws().median()
            total["VaR before insurance"] = self._gross.value_at_risk
        tables = [
            Table.of_facts(facts),
            Table.of_frame(spread.rename(index=percent), "Posterior of capital"),
            Table.of_frame(total.rename(index=percent), "Posterior predictive capital"),
        ]
        if len(self.standalone) > 1:
            tables.append(self._cell_table(alpha))
        return Summary("Capital under the posterior", tables, findings=self.findings)

    def _cell_table(self, alpha: float) -> Table:
        cells, level = self.standalone.index, self.standalone.columns[-1]
        medians = [self.posterior.draws(cell=cell)[level].median() for cell in cells]
        table = pd.DataFrame({"median VaR": medians}, cells)
        table[interval_labels(alpha)] = self.posterior.standalone_conf_int(alpha).loc[level]
        table["predictive VaR"] = self.standalone[level]
        table["Monte Carlo error"] = list(map(two_digits, self._predictive[:-1, -1, 1]))
        return Table.of_frame(table, f"Each cell alone, at {percent(level)}")

    def saved_state(self) -> State:
        state = {name: getattr(self, name) for name in ("posterior", "seed", "findings")}
        return {**state, "predictive": self._predictive, "gross": self._gross}


def _doubts(total: Floats) -> list[Finding]:
    doubts = []
    if (total[:, 1] > _ROUGH * total[:, 0]).any():
        text = (
            f"A predictive VaR has a Monte Carlo error above {_ROUGH:.0%}, since a few heavy draws "
            "dominate it."
        )
        doubts.append(_HEAVY_DRAWS(text))
    return doubts


def _shortfall_note(cells: list[str], infinite: Floats) -> str:
    if not infinite[-1]:
        return (
            "The predictive ES covers the draws made. Without a cap, a region of the posterior too "
            "rare to have been drawn can make the exact figure far larger, or infinite."
        )
    return (
        f"The mean loss is infinite with posterior probability {infinite[-1]:.2g}, most often in "
        f"{cells[int(infinite[:-1].argmax())]}, so the predictive ES is infinite; cap= makes it "
        "finite."
    )
