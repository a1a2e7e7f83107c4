"""A fitted loss distribution model."""

import dataclasses
from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import cached_property
from types import MappingProxyType
from typing import TYPE_CHECKING, Self

import pandas as pd
from numpy.typing import ArrayLike

from opriskest._checks import choice, confidence_levels, number, whole
from opriskest._errors import DataError
from opriskest._findings import Assessed, Finding, quietly, saved_findings
from opriskest._later import later
from opriskest._saveable import State
from opriskest._typing import FilePath, Seed
from opriskest.averaging import Draws
from opriskest.base import Stored, Summarised, Summary
from opriskest.capital import (
    DEFAULT_LEVELS,
    CapitalResults,
    Policies,
    Portfolio,
    checked_policies,
)
from opriskest.copulas import Copula
from opriskest.lda._backtest import backtest, past_years
from opriskest.lda._basis import Basis, Caps
from opriskest.lda._capital import Request, model_capital
from opriskest.lda._cell import CellResults
from opriskest.lda._decisions import Decisions
from opriskest.lda._joining import joining
from opriskest.lda._model_risk import ModelRisk
from opriskest.lda._part import CopulaPart
from opriskest.lda._recorded import Record
from opriskest.lda._review import GOF_NREP, Review
from opriskest.lda._scenario_cells import scenario_totals
from opriskest.lda._sensitivity import Wanted, sensitivity
from opriskest.lda._summary import lda_summary
from opriskest.lda._year_effects import YearEffects
from opriskest.losses import PERIODS_PER_YEAR
from opriskest.numerics import fixed_seed

if TYPE_CHECKING:
    from opriskest.lda._model import LDA


class LDAResults(Decisions, Stored, Summarised, Assessed):
    """A fitted `LDA`.

    Attributes
    ----------
    model : LDA
    cells : mapping
        From each cell's name to its `CellResults`: ``frequency``, ``severity`` and ``annual``.
    copula : Results or Copula
        The fit to the totals by period, or the copula itself when none was fitted.
    year_effects : YearEffects or None
        The factors on whole years' rates; None if no frequency was fitted to three periods or more.
    findings : tuple of Finding
        Those of the data, of each cell and of the copula, the most serious first.
    warnings, notes : tuple of str
        The same as text, with a cause that several cells share given once.
    """

    def __init__(
        self,
        model: "LDA",
        cells: dict[str, CellResults],
        copula: CopulaPart,
        copula_warnings: Iterable[str] = (),
        notes: Iterable[str] = (),
        *,
        findings: Iterable[Finding] = (),
        year_effects: YearEffects | None = None,
    ) -> None:
        self.model, self.copula, self._cells = model, copula, cells
        self.year_effects = year_effects
        # What belongs to no cell and not to the data.
        self.joint_findings = tuple(findings) or saved_findings(copula_warnings, notes)
        of_cells = (found for cell in cells.values() for found in cell.findings)
        of_data = model.losses.findings
        self._assess((*of_data, *of_cells, *self.joint_findings), name_cells=len(cells) > 1)

    @property
    def cells(self) -> Mapping[str, CellResults]:
        """Each cell's fit."""
        return MappingProxyType(self._cells)

    def portfolio(
        self,
        *,
        horizon: float | str = 1.0,
        below_threshold: str = "exclude",
        cap: Caps = None,
        join: str = "year",
        insurance: "Policies[str]" = None,
    ) -> Portfolio:
        """Return the cells' totals joined by the copula.

        Parameters
        ----------
        horizon : float or {"week", "month", "quarter", "year"}
            In years.
        below_threshold : {"exclude", "include"}
            Whether to add the losses below the collection threshold that the fitted laws imply.
        cap : float or mapping, optional
            The most that a single loss can cost, in every cell or in those named.
        join : {"year", "period"}
            Whether the copula joins the totals of the whole horizon, or those of each period.
        insurance : mapping, optional
            From cells to their `Insurance`, which applies after any cap.

        Returns
        -------
        Portfolio
        """
        return self._portfolio(self.basis_of(horizon, below_threshold, cap, join, insurance))

    def capital(
        self,
        levels: ArrayLike = DEFAULT_LEVELS,
        nsim: int | None = None,
        rng: Seed = None,
        *,
        uncertainty: str | None = None,
        nrep: int = 500,
        horizon: float | str = 1.0,
        below_threshold: str = "exclude",
        cap: Caps = None,
        rtol: float | None = None,
        sampling: str = "importance",
        n_jobs: int | None = None,
        join: str = "year",
        model_risk: bool = True,
        benchmark: bool = True,
        insurance: "Policies[str]" = None,
    ) -> CapitalResults:
        """Return the VaR and expected shortfall of the total loss, with their errors.

        Parameters
        ----------
        levels : float or array_like
            Confidence levels.
        nsim : int, optional
            The number of scenarios, a million by default. With ``rtol`` it is the most allowed.
        rng : int or Generator, optional
            The seed of the scenarios and of the bootstrap. Without it a fresh one is drawn, and
            kept as the result's ``seed``.
        uncertainty : {None, "bootstrap"}
            With ``"bootstrap"``, refit every frequency and severity and the copula to resamples,
            and give intervals for each cell and the total.
        nrep : int
            The number of bootstrap refits.
        horizon : float or {"week", "month", "quarter", "year"}
            In years.
        below_threshold : {"exclude", "include"}
            Whether to add the losses below the collection threshold that the fitted laws imply.
            Their number is often barely identified.
        cap : float or mapping, optional
            The most that a single loss can cost, in every cell or in those named. It makes an
            infinite shortfall finite.
        rtol : float, optional
            Simulate until each VaR's standard error is at most this share of it.
        sampling : {"importance", "plain"}
            How the scenarios are drawn; see `Portfolio.capital`.
        n_jobs : int, optional
            Workers; -1 is every core. It does not change the answer.
        join : {"year", "period"}
            Whether the copula joins the totals of the whole horizon, or those of each period that
            it was fitted to, which are then added up.
        model_risk : bool
            Whether the interval includes the choice of family, in the cells where the package
            made it. If not, each replicate refits the chosen family.
        benchmark : bool
            Whether to compute ``benchmark``, the capital with averaged and pooled severities.
        insurance : mapping, optional
            From cells to their `Insurance`, which applies after any cap. The capital, its interval
            and its benchmark are then net of it, and ``gross`` holds them without.

        Returns
        -------
        CapitalResults
            In the unit of the losses.
        """
        basis, seed = self.basis_of(horizon, below_threshold, cap, join, insurance), fixed_seed(rng)
        if uncertainty is not None:
            choice(uncertainty, "uncertainty, unless None,", ("bootstrap",))
        nrep = 0 if uncertainty is None else whole(nrep, "nrep", lower=2)
        asked = Request(levels, nsim, seed, rtol, sampling, n_jobs, nrep, model_risk, benchmark)
        return model_capital(self, basis, asked)

    def review(
        self,
        capital: CapitalResults | None = None,
        *,
        gof_nrep: int = GOF_NREP,
        rng: Seed = None,
        n_jobs: int | None = None,
    ) -> Review:
        """Test every part, vary each assumption and backtest, and rank all that is found.

        Parameters
        ----------
        capital : CapitalResults, optional
            From `capital`; its seed and what it covers hold throughout. By default the capital
            for one year of recorded losses, with no interval.
        gof_nrep : int
            The most replicates for a test of fit; 0 skips the tests.
        rng : int or Generator, optional
            Without ``capital``, the seed.
        n_jobs : int, optional
            Workers; -1 is every core. It does not change the review.

        Returns
        -------
        Review
            Its ``findings`` are those of the report. None is issued as a warning.
        """
        if capital is None:
            with quietly():
                capital = self.capital(rng=rng, n_jobs=n_jobs)
        elif rng is not None:
            raise DataError("the capital has its own seed, so leave out rng=")
        return Review(self, capital, True, gof_nrep, n_jobs)

    def sensitivity(
        self,
        level: float = 0.999,
        *,
        thresholds: Sequence[float] | None = None,
        severities: Sequence[str] | None = None,
        copulas: Sequence[str] | None = None,
        dfs: Sequence[float] | None = None,
        without_largest: Sequence[int] = (1, 2),
        horizon: float | str = 1.0,
        below_threshold: str = "exclude",
        cap: Caps = None,
        nsim: int = 2**17,
        rng: Seed = None,
        n_jobs: int | None = None,
        join: str = "year",
        insurance: "Policies[str]" = None,
    ) -> pd.DataFrame:
        """Show how the VaR moves when one assumption changes at a time.

        A change of data fits the model again, and chooses again what was chosen. Every row uses
        the same seed.

        Parameters
        ----------
        level : float
            The confidence level of the VaR.
        thresholds : sequence of float, optional
            Higher thresholds; by default 1.5 and 2 times the present one. The losses below them
            leave the capital too.
        severities : sequence of str, optional
            Families to fit in every cell; ``"runner-up"`` is each cell's second choice. By
            default that, the lognormal, the GPD, the log-logistic and the Weibull.
        copulas : sequence of str, optional
            By default independence, Gaussian, t, Gumbel and comonotonic.
        dfs : sequence of float, optional
            Degrees of freedom to put on the copula's correlations; by default 3, 5 and 10.
        without_largest : sequence of int
            How many of the largest losses to leave out.
        horizon : float or {"week", "month", "quarter", "year"}
            In years.
        below_threshold : {"exclude", "include"}
            Whether to add the losses below the collection threshold that the fitted laws imply.
        cap : float or mapping, optional
            The most that a single loss can cost, in every cell or in those named.
        nsim : int
            Scenarios for each row.
        rng : int or Generator, optional
            The seed of the random draws; the same seed gives the same answer.
        n_jobs : int, optional
            Workers; -1 is every core. It does not change the answer.
        join : {"year", "period"}
            Whether the copula joins the totals of the whole horizon, or those of each period.
        insurance : mapping, optional
            From cells to their `Insurance`.

        Returns
        -------
        DataFrame
            By assumption and case: ``value_at_risk``, ``mc_error``, its relative ``change``,
            ``expected_shortfall``, and a ``note``, which gives the reason for a missing figure.
        """
        basis = self.basis_of(horizon, below_threshold, cap, join, insurance)
        cases = Wanted(thresholds, severities, copulas, dfs, without_largest)
        return sensitivity(self, level, cases, basis, nsim, fixed_seed(rng), n_jobs)

    def backtest(
        self,
        levels: ArrayLike = (0.9, 0.95, 0.99),
        *,
        rng: Seed = 0,
        period: str | None = None,
        out_of_time: bool = False,
        n_jobs: int | None = None,
    ) -> pd.DataFrame:
        """Count the past periods whose total exceeded the model's VaR for one period.

        The test cannot reach the level of the capital: it checks the body of the law.

        Parameters
        ----------
        levels : float or array_like
            Confidence levels.
        rng : int or Generator
            The seed of the simulations behind the VaRs.
        period : {"year", "quarter", "month", "week"}, optional
            By default the model's. Only whole periods are tested.
        out_of_time : bool
            Whether to predict each calendar year, after the first three, from the chosen families
            fitted to the years before it. Otherwise the model has seen the periods that it is
            tested on, which is lenient.
        n_jobs : int, optional
            Workers over which the years out of time are spread; -1 is every core.

        Returns
        -------
        DataFrame
            By cell (and "Total") and level: ``value_at_risk`` (its mean over the periods, if the
            rate changes), ``periods``, the ``expected`` and ``observed`` exceedances,
            and the two-sided binomial ``pvalue`` (Kupiec 1995).
        """
        period = choice(period or self.model.period, "period", PERIODS_PER_YEAR)
        return backtest(self, levels, period, out_of_time, fixed_seed(rng), n_jobs)

    def past_years(
        self,
        level: float = 0.999,
        *,
        out_of_time: bool = False,
        rng: Seed = 0,
        n_jobs: int | None = None,
    ) -> pd.DataFrame:
        """Set each whole year's total against the model's law for that year.

        Parameters
        ----------
        level : float
            The confidence level of the VaR.
        out_of_time : bool
            Whether to predict each year from a fit to the years before it; see `backtest`.
        rng : int or Generator
            The seed of the simulations.
        n_jobs : int, optional
            Workers over which the years out of time are spread; -1 is every core.

        Returns
        -------
        DataFrame
            By year: the recorded ``total``; the ``lower`` end, ``median`` and ``upper`` end of the
            band that should hold 95% of the years; and the ``value_at_risk`` at ``level``.
            `opriskest.plots.plot_past_years` draws it.
        """
        level = number(confidence_levels(level), "level")
        return past_years(self, level, out_of_time, fixed_seed(rng), n_jobs)

    def summary(self, *, cap: Caps = None) -> Summary:
        """Return each cell's fit, the copula, the doubts and the reasons for each choice.

        Parameters
        ----------
        cap : float or mapping, optional
            The most that a single loss can cost. The VaRs and the doubts are then those of capped
            losses.

        Returns
        -------
        Summary
        """
        return lda_summary(self, cap)

    def write_model(self, path: FilePath, capital: CapitalResults | None = None) -> None:
        """Write the fitted laws and the copula as a TOML model file, which `challenge` reads.

        Parameters
        ----------
        path : str or path
            The file, which is replaced if it exists.
        capital : CapitalResults, optional
            From `capital`. The file then has its horizon, join, caps and insurance, and claims its
            figures at the highest level.
        """
        later("challenger").write_model(self, path, capital)

    def report(
        self, path: FilePath, capital: CapitalResults | None = None, **options: object
    ) -> None:
        """Write the model's report as one HTML file that works offline.

        Parameters
        ----------
        path : str or path
            The file, which is replaced if it exists.
        capital : CapitalResults, optional
            From `capital`. Without it, capital is computed for one year of recorded losses.
        **options
            Those of `opriskest.report.write_report`, such as ``rng``, ``title`` and ``unit``.
        """
        later("report").write_report(self, path, capital, **options)

    @property
    def _joining(self) -> Copula:
        return self.copula if isinstance(self.copula, Copula) else self.copula.dist

    @cached_property
    def _model_risk(self) -> ModelRisk:
        return ModelRisk(self.model, {name: cell.severity for name, cell in self._cells.items()})

    def averaged_draws(self, count: int, seed: int, chosen: Collection[str]) -> dict[str, Draws]:
        """Return, by cell, the laws that stand for refits of the severity in an interval.

        :meta private:
        """
        return self._model_risk.draws(count, seed, chosen)

    def __getstate__(self) -> State:
        # Its curves are large, and workers are handed their draws.
        return {name: value for name, value in vars(self).items() if name != "_model_risk"}

    def _portfolio(self, basis: Basis) -> Portfolio:
        margins = {name: cell._total(basis) for name, cell in self._cells.items()}
        copula = joining(self, basis, self._joining)
        return Portfolio({**margins, **scenario_totals(self.model, basis)}, copula)

    def basis_of(
        self,
        horizon: float | str,
        below_threshold: str,
        cap: Caps,
        join: str,
        insurance: "Policies[str]",
    ) -> Basis:
        """Check a user's options against this model.

        :meta private:
        """
        cells = self.model.cells
        if isinstance(cap, Mapping) and (unknown := [cell for cell in cap if cell not in cells]):
            raise DataError(f"cap names the cell {unknown[0]!r}, but the cells are {list(cells)}")
        policies = checked_policies(insurance, cells)
        return Basis.of(horizon, below_threshold, cap, join, policies)

    def replaced(self, **changes: object) -> "LDAResults":
        """Return the fit with some of its parts changed.

        :meta private:
        """
        # A cell keeps the record that its rate was fitted with, whatever its severity is now.
        return type(self)(**{**self.saved_state(), **changes})

    @classmethod
    def from_saved_state(cls, state: State) -> Self:
        # A record follows from the losses and the severity, so it is not saved.
        cells = {
            name: dataclasses.replace(
                cell, record=Record.of(state["model"], name, cell.observed_law())
            )
            for name, cell in state["cells"].items()
        }
        return cls(**{**state, "cells": cells})

    def saved_state(self) -> State:
        return {
            "model": self.model,
            "cells": self._cells,
            "copula": self.copula,
            "findings": self.joint_findings,
            "year_effects": self.year_effects,
        }
