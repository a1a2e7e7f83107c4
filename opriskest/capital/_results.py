"""Capital, and what is known of its error."""

import dataclasses
import math
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Self

import numpy as np
import pandas as pd

from opriskest._checks import number
from opriskest._errors import DataError
from opriskest._findings import Assessed, Finding, doubts, remarks
from opriskest._later import later
from opriskest._saveable import State
from opriskest._typing import Floats
from opriskest.base import Stored, Summarised, Summary
from opriskest.capital._allocation import euler_contributions
from opriskest.capital._compound import Compound
from opriskest.capital._doubts import margin_findings, relief_findings, simulation_findings
from opriskest.capital._insured import Insured
from opriskest.capital._measures import Simulation, standalone_measures
from opriskest.capital._summary import capital_summary
from opriskest.capital._tables import copula_table
from opriskest.capital._uncertainty import ParameterUncertainty
from opriskest.copulas import Comonotonic, Copula, Independence

if TYPE_CHECKING:
    from opriskest.capital._portfolio import Portfolio
    from opriskest.plots import Figure


class CapitalResults(Stored, Summarised, Assessed):
    """The capital of a portfolio.

    Attributes
    ----------
    value_at_risk, expected_shortfall : Series
        Of the total, by level. The shortfall is ``inf`` if any cell's mean is.
    mc_error, es_mc_error : Series
        Their Monte Carlo standard errors; zero when nothing was simulated.
    numerical_error : Series
        The sum of the numerical errors of the cells' VaRs.
    standalone, standalone_es : DataFrame
        Each cell's own VaR and expected shortfall, as cells by levels.
    expected_loss : float
    uncertainty : ParameterUncertainty or None
        What estimating the parameters adds, if it was asked for.
    benchmark : CapitalResults or None
        From a fitted model, the capital with its severities averaged and pooled.
    basis : dict
        From a fitted model, the ``horizon`` in years, ``below_threshold`` and ``cap``, and any
        ``insurance``.
    portfolio : Portfolio
    nsim, seed : int
        The scenarios used, and the seed that repeats them.
    findings : tuple of Finding
        Doubts and remarks, the most serious first; ``warnings`` and ``notes`` are their texts.
    """

    def __init__(
        self,
        portfolio: "Portfolio",
        simulation: State,
        total: pd.DataFrame,
        standalone: pd.DataFrame,
        standalone_es: pd.DataFrame,
        warnings: Iterable[str] = (),
        notes: Iterable[str] = (),
        uncertainty: ParameterUncertainty | None = None,
        basis: Mapping[str, object] | None = None,
        *,
        findings: Iterable[Finding] = (),
        benchmark: "CapitalResults | None" = None,
        gross: "CapitalResults | None" = None,
    ) -> None:
        self.portfolio, self.uncertainty = portfolio, uncertainty
        self.basis: State = dict(basis or {})
        self.standalone, self.standalone_es, self.benchmark = standalone, standalone_es, benchmark
        self._assess(findings, warnings, notes, name_cells=len(standalone) > 1)
        self.simulation, self.measures = Simulation(**simulation), total
        self.nsim = 0 if portfolio.copula.adds_up else self.simulation.nsim
        self.seed = self.simulation.seed
        self.value_at_risk = total["value_at_risk"]
        self.expected_shortfall = total["expected_shortfall"]
        self.mc_error = total["mc_error"]
        self.es_mc_error = total["es_mc_error"]
        self.numerical_error = total["numerical_error"]
        self._gross = gross
        self._n_jobs: int | None = None
        # The tally behind the figures, which spares the allocation one of its two passes.
        self._sums: Floats | None = None

    @classmethod
    def _compute(
        cls, portfolio: "Portfolio", levels: Floats, simulation: Simulation, n_jobs: int | None
    ) -> Self:
        laws, tails = list(portfolio.margins.values()), 1 - levels
        index = pd.Index(levels, name="level")
        cells = pd.Index(list(portfolio.margins), name="cell", tupleize_cols=False)
        own_var, own_es = standalone_measures(laws, levels)
        found = [*portfolio._findings, *margin_findings(portfolio.margins, levels)]
        sums = None
        if portfolio.copula.adds_up:
            measures = [own_var.sum(axis=0), 0 * tails, own_es.sum(axis=0), 0 * tails]
        else:
            tally = simulation.run(portfolio.ordered_laws, portfolio.copula, tails, n_jobs)
            measures = [tally.quantile(tails), tally.quantile_error(tails), *tally.shortfall(tails)]
            found += simulation_findings(tally, levels, simulation.rtol)
            simulation = dataclasses.replace(simulation, nsim=tally.nsim, rtol=None)
            sums = tally.sums
        numerical = sum(
            (m.numerical_error(levels) for m in laws if isinstance(m, Compound | Insured)),
            0 * tails,
        )
        columns = [
            "value_at_risk",
            "mc_error",
            "expected_shortfall",
            "es_mc_error",
            "numerical_error",
        ]
        results = cls(
            portfolio,
            dataclasses.asdict(simulation),
            pd.DataFrame(np.column_stack([*measures, numerical]), index, columns),
            pd.DataFrame(own_var, cells, index),
            pd.DataFrame(own_es, cells, index),
            findings=found,
        )
        results._n_jobs, results._sums = n_jobs, sums
        return results

    @property
    def gross(self) -> "CapitalResults":
        """The capital before insurance, from the same seed; without insurance, this capital."""
        return self._gross or self

    @cached_property
    def expected_loss(self) -> float:
        """The mean of the total, which may be ``inf``."""
        return float(sum(law.mean() for law in self.portfolio.margins.values()))

    @property
    def unexpected_loss(self) -> pd.Series:
        """The VaR less the expected loss, by level; NaN when that is infinite."""
        mean = self.expected_loss if math.isfinite(self.expected_loss) else math.nan
        return (self.value_at_risk - mean).rename("unexpected_loss")

    @cached_property
    def comonotonic(self) -> "CapitalResults":
        """The capital under perfect dependence: the sum over cells."""
        return self._under(Comonotonic(self.portfolio.copula.dim))

    @cached_property
    def independent(self) -> "CapitalResults":
        """The capital of independent cells, simulated on first use with the same seed."""
        return self._under(Independence(self.portfolio.copula.dim))

    def table(self) -> pd.DataFrame:
        """Tabulate capital under comonotonicity, independence and the portfolio's copula.

        Returns
        -------
        DataFrame
            By dependence and level: ``expected_loss``, ``unexpected_loss``, ``value_at_risk``,
            ``mc_error``, ``expected_shortfall``, and the relative change of each measure from
            the comonotonic case, ``var_change`` and ``es_change``.
        """
        copula = self.portfolio.copula
        known = {
            Comonotonic(copula.dim): self.comonotonic,
            Independence(copula.dim): self.independent,
        }
        return copula_table(
            lambda other: self if other is copula else known[other],
            copula.dim,
            {copula.type_name: copula},
        )

    def allocation(self) -> pd.DataFrame:
        """Allocate the capital to the cells, by Euler contributions that add up to the total.

        A cell's contribution to the VaR is its mean loss given that the total equals the VaR,
        and to the shortfall its mean loss given that the total exceeds it (Tasche 2008). The
        second is ``inf`` for a cell of infinite mean; the first always exists.

        Returns
        -------
        DataFrame
            By level and cell: ``value_at_risk``, its ``mc_error`` and ``share`` of the total,
            ``standalone`` VaR, ``expected_shortfall`` and its ``es_mc_error``.
        """
        return self._allocation.copy()

    def conf_int(self, alpha: float = 0.05, measure: str = "value_at_risk") -> pd.DataFrame:
        """Return percentile intervals for the total, from the bootstrap's refits.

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

        Raises
        ------
        DataError
            Unless the capital was computed with ``uncertainty="bootstrap"``.
        """
        if self.uncertainty is None:
            raise DataError(
                "an interval needs refits: use LDA's capital(uncertainty='bootstrap'); "
                "mc_error is the error of the simulation alone"
            )
        return self.uncertainty.conf_int(alpha, measure)

    def share_of(self, exposure: float) -> pd.DataFrame:
        """Return the measures and their errors as shares of an exposure.

        Parameters
        ----------
        exposure : float
            A positive amount in the unit of the losses, such as total assets.

        Returns
        -------
        DataFrame
            Laid out as `measures`.
        """
        return self.measures / number(exposure, "exposure", lower=0)

    def summary(self, alpha: float = 0.05) -> Summary:
        """Return the capital, its errors and the other dependence cases, as text, HTML or LaTeX.

        Parameters
        ----------
        alpha : float
            One less the coverage of the intervals, if there are any.

        Returns
        -------
        Summary
        """
        return capital_summary(self, alpha)

    def plot(self, unit: str = "") -> "Figure":
        """Draw the VaR of the total and of each cell at the highest level, with 95% intervals.

        Parameters
        ----------
        unit : str
            The label of the amounts, such as "EUR".

        Returns
        -------
        matplotlib.figure.Figure
        """
        return later("plots").plot_intervals(self, self.top_level, unit)

    def _under(self, copula: Copula) -> "CapitalResults":
        if copula.dim == 1 or type(copula) is type(self.portfolio.copula):
            return self
        levels = self.measures.index.to_numpy()
        other = self._compute(self.portfolio._with(copula), levels, self.simulation, self._n_jobs)
        return other if self._gross is None else other.net_of(self._gross._under(copula))

    @cached_property
    def _allocation(self) -> pd.DataFrame:
        portfolio, own_var = self.portfolio, self.standalone.to_numpy().T
        parts = [own_var, 0 * own_var, self.standalone_es.to_numpy().T, 0 * own_var]
        if not portfolio.copula.adds_up:
            tails = 1 - self.measures.index.to_numpy()
            laws, nsim = portfolio.ordered_laws, self.simulation.nsim
            tally = self.simulation.prepare(laws, portfolio.copula, tails, self._n_jobs)
            if self._sums is None:
                tally.extend_to(nsim)
            else:
                tally.resume(self._sums, nsim)
            order = [portfolio.ordered_names.index(name) for name in portfolio.margins]
            parts = [part[:, order] for part in euler_contributions(tally, tails)]
        totals = parts[0].sum(axis=1, keepdims=True)
        columns = {
            "value_at_risk": parts[0],
            "mc_error": parts[1],
            "share": parts[0] / np.where(totals == 0, np.nan, totals),
            "standalone": own_var,
            "expected_shortfall": parts[2],
            "es_mc_error": parts[3],
        }
        index = pd.MultiIndex.from_product([self.measures.index, self.standalone.index])
        return pd.DataFrame({name: values.ravel() for name, values in columns.items()}, index)

    def adding(self, *findings: Finding) -> Self:
        """Return a copy with the findings that only a fitted model can make.

        :meta private:
        """
        return self.replaced(findings=(*doubts(self.findings), *findings, *remarks(self.findings)))

    def net_of(self, gross: "CapitalResults") -> Self:
        """Return a copy that knows the capital before insurance.

        :meta private:
        """
        benchmark = self.benchmark and gross.benchmark and self.benchmark.net_of(gross.benchmark)
        net = self.replaced(gross=gross, benchmark=benchmark or self.benchmark)
        return net.adding(*relief_findings(self.value_at_risk, gross.value_at_risk))

    def replaced(self, **changes: object) -> Self:
        """Return a copy with other arguments of the constructor.

        :meta private:
        """
        copy = self.from_saved_state({**self.saved_state(), **changes})
        copy._n_jobs = self._n_jobs
        if changes.keys().isdisjoint(("portfolio", "simulation", "total")):
            copy._sums = self._sums
        return copy

    @property
    def top_level(self) -> float:
        """The highest level, at which the capital is judged.

        :meta private:
        """
        return float(self.value_at_risk.index.max())

    def saved_state(self) -> State:
        return {
            "portfolio": self.portfolio,
            "simulation": dataclasses.asdict(self.simulation),
            "total": self.measures,
            "standalone": self.standalone,
            "standalone_es": self.standalone_es,
            "findings": self.findings,
            "uncertainty": self.uncertainty,
            "basis": self.basis,
            "benchmark": self.benchmark,
            "gross": self._gross,
        }
