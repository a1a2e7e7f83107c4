"""Capital, and what is known of its error."""

import dataclasses
import math
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from opriskest._checks import number
from opriskest._errors import DataError
from opriskest._saveable import State
from opriskest._typing import Floats
from opriskest.base import Stored, Summarised, Summary, percent
from opriskest.capital._allocation import euler_contributions
from opriskest.capital._compound import Compound
from opriskest.capital._measures import Simulation, adds_up, standalone_measures
from opriskest.capital._summary import capital_summary
from opriskest.capital._tables import copula_table
from opriskest.capital._tally import Tally
from opriskest.capital._uncertainty import ParameterUncertainty
from opriskest.copulas import Comonotonic, Copula, Independence

if TYPE_CHECKING:
    from opriskest.capital._portfolio import Portfolio


class CapitalResults(Stored, Summarised):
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
    basis : dict
        From a fitted model, the ``horizon`` in years, ``below_threshold`` and ``cap``.
    portfolio : Portfolio
    nsim, seed : int
        The scenarios used, and the seed that repeats them.
    warnings, notes : tuple of str
    """

    def __init__(
        self,
        portfolio: "Portfolio",
        simulation: dict[str, Any],
        total: pd.DataFrame,
        standalone: pd.DataFrame,
        standalone_es: pd.DataFrame,
        warnings: tuple[str, ...],
        notes: tuple[str, ...],
        uncertainty: ParameterUncertainty | None = None,
        basis: dict[str, Any] | None = None,
    ) -> None:
        self.portfolio, self.uncertainty, self.basis = portfolio, uncertainty, basis or {}
        self.standalone, self.standalone_es = standalone, standalone_es
        self.warnings, self.notes = warnings, notes
        self.simulation, self.measures = Simulation(**simulation), total
        self.nsim = 0 if adds_up(portfolio.copula) else self.simulation.nsim
        self.seed = self.simulation.seed
        self.value_at_risk = total["value_at_risk"]
        self.expected_shortfall = total["expected_shortfall"]
        self.mc_error = total["mc_error"]
        self.es_mc_error = total["es_mc_error"]
        self.numerical_error = total["numerical_error"]
        self._n_jobs: int | None = None

    @classmethod
    def _compute(
        cls, portfolio: "Portfolio", levels: Floats, simulation: Simulation, n_jobs: int | None
    ) -> Self:
        laws, tails = list(portfolio.margins.values()), 1 - levels
        index = pd.Index(levels, name="level")
        cells = pd.Index(list(portfolio.margins), name="cell", tupleize_cols=False)
        own_var, own_es = standalone_measures(laws, levels)
        doubts = [*portfolio._doubts, *_numerical_doubts(portfolio, levels)]
        if adds_up(portfolio.copula):
            measures = [own_var.sum(axis=0), 0 * tails, own_es.sum(axis=0), 0 * tails]
        else:
            tally = simulation.run(portfolio.ordered_laws, portfolio.copula, tails, n_jobs)
            measures = [tally.quantile(tails), tally.quantile_error(tails), *tally.shortfall(tails)]
            doubts += _simulation_doubts(tally, levels, simulation.rtol)
            simulation = dataclasses.replace(simulation, nsim=tally.nsim, rtol=None)
        numerical = sum(
            (m.numerical_error(levels) for m in laws if isinstance(m, Compound)), 0 * tails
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
            tuple(doubts),
            tuple(_tail_notes(portfolio)),
        )
        results._n_jobs = n_jobs
        return results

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
            {type(copula).__name__: copula},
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
        """Return intervals for the total by level; see `ParameterUncertainty.conf_int`."""
        if self.uncertainty is None:
            raise DataError(
                "an interval needs refits: use LDA's capital(uncertainty='bootstrap'); "
                "mc_error is the error of the simulation alone"
            )
        return self.uncertainty.conf_int(alpha, measure)

    def share_of(self, exposure: float) -> pd.DataFrame:
        """Return the measures and their errors as shares of an exposure, such as total assets."""
        return self.measures / number(exposure, "exposure", lower=0)

    def summary(self, alpha: float = 0.05) -> Summary:
        """Return the capital, its errors and the other dependence cases, as text, HTML or LaTeX."""
        return capital_summary(self, alpha)

    def _under(self, copula: Copula) -> "CapitalResults":
        if copula.dim == 1 or type(copula) is type(self.portfolio.copula):
            return self
        levels = self.measures.index.to_numpy()
        return self._compute(self.portfolio._with(copula), levels, self.simulation, self._n_jobs)

    @cached_property
    def _allocation(self) -> pd.DataFrame:
        portfolio, own_var = self.portfolio, self.standalone.to_numpy().T
        parts = [own_var, 0 * own_var, self.standalone_es.to_numpy().T, 0 * own_var]
        if not adds_up(portfolio.copula):
            tails = 1 - self.measures.index.to_numpy()
            tally = self.simulation.run(
                portfolio.ordered_laws, portfolio.copula, tails, self._n_jobs
            )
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

    def extended(self, warnings: tuple[str, ...], notes: tuple[str, ...], **more: Any) -> Self:
        """Return a copy with what only the fitted model knows.

        :meta private:
        """
        remarks = {"warnings": (*self.warnings, *warnings), "notes": (*notes, *self.notes)}
        copy = self.from_saved_state({**self.saved_state(), **remarks, **more})
        copy._n_jobs = self._n_jobs
        return copy

    def saved_state(self) -> State:
        return {
            "portfolio": self.portfolio,
            "simulation": dataclasses.asdict(self.simulation),
            "total": self.measures,
            "standalone": self.standalone,
            "standalone_es": self.standalone_es,
            "warnings": self.warnings,
            "notes": self.notes,
            "uncertainty": self.uncertainty,
            "basis": self.basis,
        }


def _simulation_doubts(tally: Tally, levels: Floats, rtol: float | None) -> list[str]:
    tails, doubts = 1 - levels, []
    # Below the worth of 20 scenarios beyond the VaR, its standard error is itself unreliable.
    for level in levels[tally.tail_error(tails) > tails / math.sqrt(20)]:
        doubts.append(
            f"{tally.nsim:,} scenarios are too few for the {percent(level)} level, so its VaR and "
            "that VaR's error are unreliable; raise nsim."
        )
    if rtol is not None and (reached := tally.relative_error(tails)) > rtol:
        doubts.append(
            f"The VaR's relative error is {reached:.2g} after the {tally.nsim:,} scenarios "
            f"allowed, above rtol = {rtol:g}; raise nsim."
        )
    return doubts


def _numerical_doubts(portfolio: "Portfolio", levels: Floats) -> list[str]:
    return [
        f"The VaR of {name} has a relative numerical error of about {error:.1g}."
        for name, law in portfolio.margins.items()
        if isinstance(law, Compound)
        and (error := law._relative_error(law.quantile_at(np.log1p(-levels))).max()) > law.rtol
    ]


def _tail_notes(portfolio: "Portfolio") -> list[str]:
    infinite = [str(name) for name, law in portfolio.margins.items() if law.tail_index <= 1]
    if not infinite:
        return []
    return [
        f"The expected loss and expected shortfall are infinite, because the mean loss is infinite "
        f"in: {', '.join(infinite)}. The VaR is finite, but can exceed the sum of the cells' VaRs. "
        "A cap on single losses makes every measure finite."
    ]
