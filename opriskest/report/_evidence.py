"""The results that a report lays out, each asked for once, or the reason that there is none."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, TypeVar

import pandas as pd

from opriskest.base import Results
from opriskest.capital import Additivity, CapitalResults, historical_additivity
from opriskest.diagnostics import SLOW_TO_FIT, GoodnessOfFit, quiet_gof
from opriskest.lda import LDAResults, cell_overview, part_name
from opriskest.numerics import parallel_map

T = TypeVar("T")

# Scenarios for the side calculations, which need less precision than the capital.
SIDE_SCENARIOS = 2**16
# Losses to draw for the check by simulation, and the most periods.
_CHECK_LOSSES, _CHECK_PERIODS = 4_000_000, 400_000
_NOT_ASKED = "it is slow, and was not asked for (full=True)"


def attempt(compute: Callable[[], T]) -> T | str:
    """Return a result, or the reason that it cannot be had."""
    try:
        return compute()
    except (ValueError, ArithmeticError) as error:
        return str(error) or "the calculation failed"


@dataclass(frozen=True, eq=False)
class Evidence:
    """A model and its capital; ``full`` allows the tests and challenges, which are slow."""

    fit: LDAResults
    capital: CapitalResults
    unit: str
    full: bool
    gof_nrep: int
    n_jobs: int | None

    @property
    def level(self) -> float:
        """The level of the headline: the highest."""
        return float(self.capital.value_at_risk.index.max())

    @property
    def value(self) -> float:
        """The headline VaR."""
        return float(self.capital.value_at_risk[self.level])

    @property
    def several(self) -> bool:
        return len(self.fit.cells) > 1

    @property
    def slow_nrep(self) -> int:
        """The replicates for a part whose refit is slow; 19 still give an exact 5% test."""
        return min(self.gof_nrep, max(self.gof_nrep // 5, 19))

    @cached_property
    def overview(self) -> pd.DataFrame:
        return cell_overview(self.fit)

    @cached_property
    def allocation(self) -> pd.DataFrame | str:
        return attempt(self.capital.allocation)

    @cached_property
    def shares(self) -> pd.Series:
        """Each cell's share of the headline, the largest first; equal if there is none."""
        shares = pd.Series(1 / len(self.fit.cells), list(self.fit.cells))
        if not isinstance(self.allocation, str) and self.value > 0:
            shares = self.allocation.loc[self.level, "share"]
        return shares.sort_values(ascending=False, kind="stable")

    @cached_property
    def sensitivity(self) -> pd.DataFrame | str:
        options = {**self._simulating, **self.capital.basis}
        return self._slow(lambda: self.fit.sensitivity(self.level, **options))

    @cached_property
    def backtest(self) -> pd.DataFrame | str:
        if self.fit.model.losses.window is None:
            return "the losses have no dates"
        return self._slow(lambda: self.fit.backtest(rng=self.capital.seed))

    @cached_property
    def bounds(self) -> pd.DataFrame | str:
        levels = self.capital.value_at_risk.index.to_numpy()
        return self._slow(lambda: self.capital.portfolio.bounds(levels, rng=self.capital.seed))

    @cached_property
    def additivity(self) -> Additivity | str:
        return self._slow(lambda: self.capital.portfolio.additivity(**self._simulating))

    @cached_property
    def past_additivity(self) -> Additivity | str:
        losses, period = self.fit.model.losses, self.fit.model.period
        if losses.window is None:
            return "the losses have no dates"
        whole = losses.exposure(period) > 1 - 1e-9
        return attempt(lambda: historical_additivity(losses.totals(period)[whole]))

    @cached_property
    def cross_check(self) -> pd.DataFrame | str:
        """Other routes to the VaR of the cell with the largest share."""
        law: Any = self.capital.portfolio.margins[self.shares.index[0]]
        periods = int(min(_CHECK_LOSSES / max(law.frequency.rate, 1) + 1, _CHECK_PERIODS))
        return self._slow(lambda: law.cross_check(self.level, nsim=periods, rng=self.capital.seed))

    @cached_property
    def tests(self) -> dict[tuple[str, str], GoodnessOfFit | str]:
        """The tests of fit by cell and role; the copula's is under ("", "copula")."""
        parts = {
            (name, role): getattr(cell, role)
            for name, cell in self.fit.cells.items()
            for role in ("severity", "frequency")
        }
        parts["", "copula"] = self.fit.copula
        if not self.full or not self.gof_nrep:
            return dict.fromkeys(parts, "gof_nrep=0 left it out" if self.full else _NOT_ASKED)
        jobs = [
            (part, self.slow_nrep if role == "copula" or _is_slow(part) else self.gof_nrep)
            for (_, role), part in parts.items()
        ]
        outcomes = parallel_map(partial(_test, self.capital.seed), jobs, self.n_jobs, "tests")
        return dict(zip(parts, outcomes, strict=True))

    def pvalue(self, cell: str, role: str) -> float | None:
        """Return the main test's p-value, if the part was tested."""
        test = self.tests[cell, role]
        return None if isinstance(test, str) else test.pvalue

    @property
    def _simulating(self) -> dict[str, Any]:
        return {"nsim": SIDE_SCENARIOS, "rng": self.capital.seed, "n_jobs": self.n_jobs}

    def _slow(self, compute: Callable[[], T]) -> T | str:
        return attempt(compute) if self.full else _NOT_ASKED


def _is_slow(part: Any) -> bool:
    return any(word in part_name(part) for word in SLOW_TO_FIT)


def _test(seed: int, job: tuple[Any, int]) -> GoodnessOfFit | str:
    part, nrep = job
    if not isinstance(part, Results):
        return "the law was given, not fitted"
    return attempt(lambda: quiet_gof(part, nrep, seed, 1, sequential=True))
