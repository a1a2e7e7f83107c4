"""What a fitted model is asked beyond its capital: stress, scenarios and the Basel formula."""

from operator import methodcaller
from typing import TYPE_CHECKING, cast

import pandas as pd
from numpy.typing import ArrayLike

from opriskest._findings import warn
from opriskest._typing import Seed
from opriskest.capital import (
    DEFAULT_LEVELS,
    CapitalResults,
    Policies,
    ReverseStress,
    basel_findings,
)
from opriskest.lda._basis import Caps
from opriskest.lda._scenario_cells import scenario_periods
from opriskest.lda._stress import ByCell, StressResults, stress
from opriskest.numerics import fixed_seed

if TYPE_CHECKING:
    from opriskest.lda._results import LDAResults


class Decisions:
    """The methods of `LDAResults` that vary the model or set it beside other figures."""

    @property
    def _fit(self) -> "LDAResults":
        return cast("LDAResults", self)

    def stress(
        self,
        levels: ArrayLike = DEFAULT_LEVELS,
        nsim: int | None = 2**18,
        rng: Seed = None,
        *,
        frequency: ByCell = None,
        severity: ByCell = None,
        loss: ByCell = None,
        dependence: float | None = None,
        horizon: float | str = 1.0,
        below_threshold: str = "exclude",
        cap: Caps = None,
        insurance: "Policies[str]" = None,
        n_jobs: int | None = None,
        join: str = "year",
    ) -> StressResults:
        """Return the capital under each stress alone, and under all of them together.

        Parameters
        ----------
        levels : float or array_like
            Confidence levels.
        nsim : int
            Scenarios for each case.
        rng : int or Generator, optional
            The seed, which is the same for every case.
        frequency, severity : float or mapping, optional
            A factor on the expected number of losses, or on the size of each, in every cell or by
            cell. Caps and insurance apply to the scaled losses.
        loss : mapping, optional
            From cells to the amount of one more loss on record; the model is fitted again.
        dependence : float, optional
            The share of years, from 0 to 1, in which the cells are perfectly dependent. It takes
            each rank correlation that share of the way to 1.
        horizon : float or {"week", "month", "quarter", "year"}
            In years.
        below_threshold : {"exclude", "include"}
            Whether to add the losses below the collection threshold that the fitted laws imply.
        cap : float or mapping, optional
            The most that a single loss can cost, in every cell or in those named.
        insurance : mapping, optional
            From cells to their `Insurance`.
        n_jobs : int, optional
            Workers; -1 is every core. It does not change the answer.
        join : {"year", "period"}
            Whether the copula joins the totals of the whole horizon, or those of each period.

        Returns
        -------
        StressResults

        See Also
        --------
        reverse_stress : How often a given annual loss is reached.
        """
        basis = self._fit.basis_of(horizon, below_threshold, cap, join, insurance)
        capital_of = methodcaller("capital_quietly", levels, nsim, fixed_seed(rng), n_jobs=n_jobs)
        results = stress(self._fit, basis, capital_of, frequency, severity, loss, dependence)
        warn(results.findings)
        return results

    def reverse_stress(
        self, amount: float, nsim: int = 2**18, rng: Seed = None, *, n_jobs: int | None = None
    ) -> ReverseStress:
        """Return the return period of a year's total loss, and the cells behind it.

        For a cap or insurance, call `Portfolio.reverse_stress` on
        ``portfolio(cap=..., insurance=...)``.

        Parameters
        ----------
        amount : float
            A year's total loss, over all cells.
        nsim : int
            The number of scenarios.
        rng : int or Generator, optional
            The seed of the random draws; the same seed gives the same answer.
        n_jobs : int, optional
            Workers; -1 is every core. It does not change the answer.

        Returns
        -------
        ReverseStress
        """
        return self._fit.portfolio().reverse_stress(amount, nsim, rng, n_jobs=n_jobs)

    def beside_basel(
        self, capital: CapitalResults, business_indicator: ArrayLike, euros_per_unit: float
    ) -> CapitalResults:
        """Return the capital with findings on the Basel standardised capital of these losses.

        :meta private:
        """
        losses = self._fit.model.losses
        return capital.adding(*basel_findings(business_indicator, losses, euros_per_unit, capital))

    def scenario_periods(self) -> pd.DataFrame:
        """Return how often the fitted cells have a loss as large as each scenario's.

        Returns
        -------
        DataFrame
            By scenario and its own return period: the ``amount``, the ``fitted_return_period`` in
            years of a single loss above it in any fitted cell, and the ``leading_cell``.
        """
        return scenario_periods(self._fit.model, self._fit.cells)
