"""The evidence on a model and its capital, each piece computed once."""

from collections.abc import Callable, Iterable
from functools import cached_property, partial
from typing import TYPE_CHECKING, TypeVar

import pandas as pd

from opriskest._checks import whole
from opriskest._errors import DataError, Failure, attempt
from opriskest._findings import Assessed, Finding, quietly
from opriskest._later import later
from opriskest._saveable import State
from opriskest._typing import FilePath
from opriskest.base import Results, Stored, Summarised, Summary, Table, encode, percent
from opriskest.capital import Additivity, CapitalResults, Compound, historical_additivity
from opriskest.diagnostics import GoodnessOfFit, quiet_gof
from opriskest.distributions import Parametrised
from opriskest.lda._basis import Basis
from opriskest.lda._overview import cell_overview
from opriskest.lda._part import FittedPart
from opriskest.lda._review_findings import review_findings
from opriskest.lda._steady import Steady
from opriskest.numerics import parallel_map

if TYPE_CHECKING:
    from opriskest.lda._results import LDAResults

T = TypeVar("T")

# Scenarios for the side calculations, which need less precision than the capital.
SIDE_SCENARIOS = 2**16
GOF_NREP = 99
# Losses to draw for the check by simulation, and the most periods.
_CHECK_LOSSES, _CHECK_PERIODS = 4_000_000, 400_000
_NOT_ASKED = Failure("it is slow, and was not asked for (full=True)")


class Review(Stored, Summarised, Assessed):
    """A model's capital with all the evidence on it; made by `LDAResults.review`.

    A piece that cannot be had, such as a backtest without dates, is an object whose ``reason``
    says why. A saved review keeps its findings, and computes its tables again from the seed.

    Attributes
    ----------
    fit : LDAResults
    capital : CapitalResults
    findings : tuple of Finding
        Those of the capital, and those of the tests, the sensitivity and the backtest.
    warnings, notes : tuple of str
        The same as text.
    """

    def __init__(
        self,
        fit: "LDAResults",
        capital: CapitalResults,
        full: bool = True,
        gof_nrep: int = GOF_NREP,
        n_jobs: int | None = None,
        findings: Iterable[Finding] = (),
    ) -> None:
        if not isinstance(capital, CapitalResults):
            raise DataError(f"capital must come from fit.capital(), got {type(capital).__name__}")
        self.fit, self.capital, self.full = fit, capital, full
        self.gof_nrep, self.n_jobs = whole(gof_nrep, "gof_nrep", lower=0), n_jobs
        if not findings and not _is_of(fit, capital):
            raise DataError("the capital is not this model's; compute it with fit.capital()")
        with quietly():
            self._assess(findings or review_findings(self), name_cells=self.several)

    def summary(self) -> Summary:
        """Return the sensitivity, the tests and the findings, as text, HTML or LaTeX.

        Returns
        -------
        Summary
        """
        tables = []
        if not isinstance(table := self.sensitivity, Failure):
            change = table["change"].map("{:+,.0%}".format).where(table["change"].notna(), "n/a")
            frame = pd.DataFrame({"VaR": table["value_at_risk"], "change": change})
            tables.append(Table.of_frame(frame, "One assumption at a time", 3))
        pvalues = {key: p for key in self.tests if (p := self.pvalue(*key)) is not None}
        if pvalues:
            frame = pd.Series(pvalues).rename_axis(["cell", "part"]).to_frame("p-value")
            tables.append(Table.of_frame(frame, "Tests of fit", 2))
        title = f"Review of the {percent(self.level)} VaR"
        return Summary(title, tables, self.warnings, self.notes)

    def report(self, path: FilePath, *, title: str | None = None, unit: str | None = None) -> None:
        """Write the review as HTML or, if ``path`` ends in .xlsx or .tex, as tables.

        Parameters
        ----------
        path : str or path
            The file, which is replaced if it exists.
        title, unit : str, optional
            See `opriskest.report.write_report`.
        """
        later("report").write_review(self, path, title, unit)

    def saved_state(self) -> State:
        return {n: getattr(self, n) for n in ("fit", "capital", "full", "gof_nrep", "findings")}

    @property
    def level(self) -> float:
        """The level of the headline: the highest."""
        return self.capital.top_level

    @property
    def value(self) -> float:
        """The headline VaR."""
        return float(self.capital.value_at_risk[self.level])

    @property
    def several(self) -> bool:
        """Whether there are several cells, with those of scenarios.

        :meta private:
        """
        return len(self.capital.standalone) > 1

    @property
    def slow_nrep(self) -> int:
        """The replicates for a part whose refit is slow; 19 still give an exact 5% test.

        :meta private:
        """
        return min(self.gof_nrep, max(self.gof_nrep // 5, 19))

    @cached_property
    def overview(self) -> pd.DataFrame:
        """Each cell's laws, rate, tail index and VaR, and its VaR under the runner-up."""
        return cell_overview(self.fit, Basis.of(**self.capital.basis), self.level)

    @cached_property
    def allocation(self) -> pd.DataFrame | Failure:
        """The table of `CapitalResults.allocation`."""
        return attempt(self.capital.allocation)

    @cached_property
    def shares(self) -> pd.Series:
        """Each fitted cell's share of the headline, the largest first; equal if there is none."""
        return self.all_shares.drop(list(self.fit.model.scenarios))

    @cached_property
    def all_shares(self) -> pd.Series:
        """The same, with the scenario cells among them."""
        cells = self.fit.model.cells
        shares = pd.Series(1 / len(cells), cells)
        if not isinstance(self.allocation, Failure) and self.value > 0:
            shares = self.allocation.loc[self.level, "share"][cells]
        return shares.sort_values(ascending=False, kind="stable")

    @cached_property
    def sensitivity(self) -> pd.DataFrame | Failure:
        """The table of `LDAResults.sensitivity`."""
        options = {**self._simulating, **self.capital.basis}
        return self._slow(lambda: self.fit.sensitivity(self.level, **options))

    @cached_property
    def backtest(self) -> pd.DataFrame | Failure:
        """The table of `LDAResults.backtest`."""
        return self._of_the_past(partial(self.fit.backtest))

    @cached_property
    def past_years(self) -> pd.DataFrame | Failure:
        """The table of `LDAResults.past_years`."""
        return self._of_the_past(partial(self.fit.past_years, self.level))

    @cached_property
    def years_out_of_time(self) -> pd.DataFrame | Failure:
        """The same, with each year predicted from those before it."""
        return self._of_the_past(partial(self.fit.past_years, self.level, out_of_time=True))

    def _of_the_past(self, table: "partial[pd.DataFrame]") -> pd.DataFrame | Failure:
        if self.fit.model.losses.window is None:
            return Failure("the losses have no dates")
        return self._slow(partial(table, rng=self.capital.seed, n_jobs=self.n_jobs))

    @cached_property
    def bounds(self) -> pd.DataFrame | Failure:
        """The best and worst VaR over all copulas."""
        levels = self.capital.value_at_risk.index.to_numpy()
        return self._slow(lambda: self.capital.portfolio.bounds(levels, rng=self.capital.seed))

    @cached_property
    def additivity(self) -> Additivity | Failure:
        """The VaR of the total against the sum of the cells', in the model."""
        return self._slow(lambda: self.capital.portfolio.additivity(**self._simulating))

    @cached_property
    def past_additivity(self) -> Additivity | Failure:
        """The same in the past periods."""
        losses, period = self.fit.model.losses, self.fit.model.period
        if losses.window is None:
            return Failure("the losses have no dates")
        past = Steady.of(losses, self.fit.cells, period)
        return attempt(lambda: historical_additivity(past.totals[past.exposure > 1 - 1e-9]))

    @cached_property
    def cross_check(self) -> pd.DataFrame | Failure:
        """Other routes to the VaR of the cell with the largest share."""
        law = self.capital.portfolio.margins[self.all_shares.index[0]]
        if not isinstance(law, Compound):
            return Failure("the cell's total is no compound law")
        periods = int(min(_CHECK_LOSSES / max(law.frequency.rate, 1) + 1, _CHECK_PERIODS))
        return self._slow(lambda: law.cross_check(self.level, nsim=periods, rng=self.capital.seed))

    @cached_property
    def tests(self) -> dict[tuple[str, str], GoodnessOfFit | Failure]:
        """The tests of fit by cell and role; the copula's is under ("", "copula")."""
        parts = {
            (name, role): getattr(cell, role)
            for name, cell in self.fit.cells.items()
            for role in ("severity", "frequency")
        }
        parts["", "copula"] = self.fit.copula
        if not self.full or not self.gof_nrep:
            return dict.fromkeys(
                parts, Failure("gof_nrep=0 left it out") if self.full else _NOT_ASKED
            )
        jobs = [
            (part, self.slow_nrep if role == "copula" or _is_slow(part) else self.gof_nrep)
            for (_, role), part in parts.items()
        ]
        outcomes = parallel_map(partial(_test, self.capital.seed), jobs, self.n_jobs, "tests")
        return dict(zip(parts, outcomes, strict=True))

    def pvalue(self, cell: str, role: str) -> float | None:
        """Return the main test's p-value.

        Parameters
        ----------
        cell : str
            The cell's name, or ``""`` for the copula.
        role : {"severity", "frequency", "copula"}
            The part of the model that was tested.

        Returns
        -------
        float or None
            None if the part was not tested.
        """
        test = self.tests[cell, role]
        return None if isinstance(test, Failure) else test.pvalue

    @property
    def _simulating(self) -> State:
        return {"nsim": SIDE_SCENARIOS, "rng": self.capital.seed, "n_jobs": self.n_jobs}

    def _slow(self, compute: Callable[[], T]) -> T | Failure:
        with quietly():
            return attempt(compute) if self.full else _NOT_ASKED


def _is_slow(part: FittedPart) -> bool:
    return isinstance(part, Results) and part.model.slow


def _test(seed: int, job: tuple[FittedPart, int]) -> GoodnessOfFit | Failure:
    part, nrep = job
    if isinstance(part, Parametrised):
        return Failure("the law was given, not fitted")
    if not isinstance(part, Results):
        return Failure("an average of families has no test of its own")
    return attempt(lambda: quiet_gof(part, nrep, seed, 1, sequential=True))


def _is_of(fit: "LDAResults", capital: CapitalResults) -> bool:
    """Compare the laws by their saved form, so that a capital that was loaded passes too."""
    own, given = fit.portfolio(**capital.basis), capital.portfolio
    try:
        return bool(encode(own) == encode(given))
    except DataError:  # A user's own law has no saved form.
        return repr([own.margins, own.copula]) == repr([given.margins, given.copula])
