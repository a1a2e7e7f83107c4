"""Goodness of fit for any estimator, by a parametric bootstrap with a refit."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from opriskest._findings import Assessed, Finding, warn
from opriskest._typing import Seed
from opriskest.base import Results, Summarised, Summary, Table
from opriskest.diagnostics._battery import Battery
from opriskest.diagnostics._gof_copula import CopulaBattery
from opriskest.diagnostics._gof_counts import CountBattery, ProcessBattery
from opriskest.diagnostics._gof_severity import SeverityBattery
from opriskest.diagnostics._replicates import HOW_TESTED, STOPPING, calibrate
from opriskest.diagnostics._same_data import kind_of
from opriskest.numerics import fixed_seed

# The level at which a comparison calls a model rejected.
LEVEL = 0.05


@dataclass(frozen=True, repr=False, eq=False)
class GoodnessOfFit(Summarised, Assessed):
    """Tests of a fitted model against its data.

    Attributes
    ----------
    table : DataFrame
        Each test's ``statistic`` and ``pvalue``.
    nrep : int
        The number of replicates behind the p-values.
    findings : tuple of Finding
    warnings, notes : tuple of str
    """

    table: pd.DataFrame
    nrep: int
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    findings: tuple[Finding, ...] = field(default=(), kw_only=True)
    _title: str = field(kw_only=True)
    _decisive: str = field(kw_only=True)

    def __post_init__(self) -> None:
        self._assess(self.findings, self.warnings, self.notes)

    @property
    def decisive(self) -> str:
        """The name of the main test.

        :meta private:
        """
        return self._decisive

    @property
    def statistics(self) -> pd.Series:
        """Each test's statistic."""
        return self.table["statistic"]

    @property
    def pvalues(self) -> pd.Series:
        """Each test's p-value."""
        return self.table["pvalue"]

    @property
    def statistic(self) -> float:
        """The main test's statistic: Anderson-Darling for a severity, else Cramer-von Mises."""
        return float(self.statistics[self._decisive])

    @property
    def pvalue(self) -> float:
        """The main test's p-value."""
        return float(self.pvalues[self._decisive])

    def summary(self) -> Summary:
        """Return the tests as text, HTML or LaTeX.

        Returns
        -------
        Summary
        """
        table = Table.of_frame(self.table.rename(columns={"pvalue": "p-value"}), digits=4)
        return Summary(f"Goodness of fit: {self._title}", [table], findings=self.findings)


_BATTERIES: dict[str, type[Battery]] = {
    "severity": SeverityBattery,
    "frequency": CountBattery,
    "Poisson process": ProcessBattery,
    "copula": CopulaBattery,
}


def battery_for(results: Results) -> Battery:
    """Return the tests that suit a fit."""
    return _BATTERIES[kind_of(results)](results)


def gof(results: Results, nrep: int | None, rng: Seed, n_jobs: int | None) -> GoodnessOfFit:
    """Test a fit, and issue the doubts about the test."""
    tests = quiet_gof(results, nrep, rng, n_jobs)
    warn(tests.findings)
    return tests


def quiet_gof(
    results: Results,
    nrep: int | None,
    rng: Seed,
    n_jobs: int | None = None,
    sequential: bool = False,
) -> GoodnessOfFit:
    """Test a fit without warning; ``sequential`` stops once every p-value is plainly large."""
    battery, seed = battery_for(results), fixed_seed(rng)
    nrep = battery.default_nrep if nrep is None else nrep
    observed = battery.observed(np.random.default_rng(seed))
    found = calibrate(observed, battery.replicate, nrep, seed, n_jobs, sequential)
    method = STOPPING if sequential else _describe(found.nrep)
    return GoodnessOfFit(
        pd.DataFrame({"statistic": observed, "pvalue": found.pvalues}, list(battery.names)),
        found.nrep,
        findings=(*map(HOW_TESTED, (method, *battery.notes)), *battery.findings, *found.findings),
        _title=results.model.title,
        _decisive=battery.decisive,
    )


def _describe(nrep: int) -> str:
    return (
        f"The p-values come from {nrep:,} samples of the fitted model, each fitted again, so the "
        f"smallest possible is {1 / (nrep + 1):.3g}."
    )
