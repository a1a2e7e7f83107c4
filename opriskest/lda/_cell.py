"""One cell's fitted frequency and severity, and the law of its total loss."""

import dataclasses
import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import cast

import pandas as pd

from opriskest._errors import DataError
from opriskest._findings import Assessed, Finding, saved_findings
from opriskest._saveable import Saveable, State
from opriskest.averaging import AveragedSeverityResults
from opriskest.base import Estimate, Results
from opriskest.capital import Compound, Insured, one_period
from opriskest.distributions import (
    CountLaw,
    Law,
    MixedPoisson,
    NegativeBinomial,
    Parametrised,
    Pareto,
    Poisson,
    Spliced,
    Truncated,
)
from opriskest.frequency import Frequency, MixedFrequencyResults, NonHomogeneousPoisson
from opriskest.lda._basis import Basis
from opriskest.lda._given_factor import GivenFactor
from opriskest.lda._part import FittedPart, FrequencyPart, SeverityPart
from opriskest.lda._recorded import Record
from opriskest.losses import PERIODS_PER_YEAR
from opriskest.severity import SeverityResults

# Minus the log of the least share recorded that a refit is followed down to.
_DEEPEST = 200.0


@dataclass(frozen=True, eq=False, repr=False)
class CellResults(Saveable, Assessed):
    """One cell of a fitted `LDA`.

    Attributes
    ----------
    name : str
    nobs : int
        The number of recorded losses.
    threshold : float
        The cell's latest, from which `annual` covers the losses.
    period : str
        The period by which losses were counted.
    frequency : Results or CountLaw
        The fit to the counts, whose rate is per period, or per year if an intensity was named;
        or the law that was given for a year's count.
    severity : Results or Law
        The fit to the amounts, or the law that was given.
    annual : Compound
        The law of a year's total of recorded losses, net of any recoveries.
    runner_up : Results or None
        With ``severity="auto"``, the next best severity.
    candidates : DataFrame or None
        With ``severity="auto"``, every severity that was tried.
    findings : tuple of Finding
        Doubts about the cell, the most serious first, and the reasons for each choice.
    warnings, notes : tuple of str
        The same as text.
    """

    name: str
    nobs: int
    threshold: float
    period: str
    frequency: FrequencyPart
    severity: SeverityPart
    runner_up: SeverityResults | None = None
    candidates: pd.DataFrame | None = None
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    findings: tuple[Finding, ...] = field(default=(), kw_only=True)
    record: Record | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        findings = self.findings or saved_findings(self.warnings, self.notes)
        self._assess((found.about(self.name) for found in findings), name_cells=False)

    def __repr__(self) -> str:
        parts = f"{part_name(self.frequency)} frequency, {part_name(self.severity)} severity"
        return f"<Cell {self.name!r}: {self.nobs:,} losses, {parts}>"

    @cached_property
    def annual(self) -> Compound:
        """The law of a year's total of recorded losses."""
        return cast(Compound, self._compound(Basis()))

    def _total(self, basis: Basis) -> Law:
        return self.annual if basis == Basis() else self._compound(basis)

    def _compound(
        self,
        basis: Basis,
        frequency: Estimate | None = None,
        severity: Estimate | Law | None = None,
        rtol: float = 1e-4,
    ) -> Law:
        """Return the law of the total, at the fit's own estimates unless others are given."""
        counts, amounts = self.count_law(basis.years, frequency), self._recorded(severity)
        if (record := self.record) is not None:
            law = self.observed_law(severity)
            factor = record.rate_factor(self.frequency, law, self.period, basis.years)
            counts = counts if factor == 1 else counts.scaled(1.0, factor)
        if basis.unrecorded:
            whole = self._ground_up(severity)
            share = float(whole.sf(self.threshold))
            counts = counts.scaled(1.0, 1 / share)
            if record is None or record.stretch is None:
                amounts = whole
            elif share < 1:  # Pooling again moves only the recorded losses.
                amounts = Spliced(whole, amounts, self.threshold, share)
        if record is not None:
            amounts = record.net(amounts)
        return basis.total(self.name, counts, amounts, rtol)

    def count_law(self, years: float, estimate: Estimate | None = None) -> CountLaw:
        """Return the law of the number of recorded losses in the coming ``years``.

        :meta private:
        """
        if isinstance(self.frequency, CountLaw):
            return self.frequency.over(years)
        estimate = estimate or self.frequency.estimate
        law = self.count_law_between(0.0, years, estimate)
        # A bootstrap replicate has a year factor of its own.
        variance = estimate.extras.get("year_variance")
        if variance is not None and self.year_variance:
            assert isinstance(law, MixedPoisson)
            return dataclasses.replace(
                law, year_variance=variance, factor=estimate.extras["factor"]
            )
        if variance:
            mixed = MixedPoisson(law.rate, law.overdispersion, variance, years)
            return NegativeBinomial(law.rate, mixed.overdispersion)
        return law

    def count_law_between(
        self, start: float, end: float, estimate: Estimate | None = None
    ) -> CountLaw:
        """Return the law of the count between times, in years from the end of the window.

        :meta private:
        """
        fit = self.frequency
        if isinstance(fit, CountLaw):
            return fit.over(end - start)
        params, model = (estimate or fit.estimate).params, fit.model
        if isinstance(model, Frequency):
            law = NegativeBinomial(*params) if params[1:].any() else Poisson(params[0])
            return law.over((end - start) * PERIODS_PER_YEAR[self.period])
        start, end = max(model.length + start, 0.0), model.length + end
        if isinstance(model, NonHomogeneousPoisson):
            return Poisson(float(model.mean_count(params, start, end)))
        return model.law_between(params, start, end) if params[0] else Poisson(0)

    @cached_property
    def year_variance(self) -> float:
        """The variance of the factor on a whole year's rate that was fitted, or 0."""
        if not isinstance(self.frequency, MixedFrequencyResults):
            return 0.0
        return getattr(self.frequency.dist, "year_variance", 0.0)

    @property
    def has_intensity(self) -> bool:
        """Whether the frequency was fitted with an intensity, and so has its rate per year.

        :meta private:
        """
        model = self.frequency.model if isinstance(self.frequency, Results) else None
        return isinstance(model, NonHomogeneousPoisson) or getattr(model, "per", "") == "year"

    def given_factor(self, basis: Basis, periods: int, shocks: float = 0.0) -> GivenFactor | None:
        """Return the total of one of some ``periods`` given the factor on its rate, if it has one.

        The factor is the year's, and takes in ``shocks`` of that variance.

        :meta private:
        """
        counts, key = self.count_law(basis.years), (basis, periods, shocks)
        own = counts.factor_variance if isinstance(counts, MixedPoisson) else 0.0
        if not (own or shocks):
            return None
        if key not in self._given:
            net = self._compound(basis)
            # An annual limit moves the total's law far more than its tie to the factor.
            total = net.bounds[0] if isinstance(net, Insured) else cast(Compound, net)
            if not total.support()[1]:
                return None
            if shocks:
                rest = max(counts.overdispersion - own - shocks, 0.0)
                mixed = MixedPoisson(total.frequency.rate, rest, own + shocks)
                total = Compound(mixed, total.severity)
            self._given[key] = GivenFactor(cast(Compound, one_period(total, periods)))
        return self._given[key]

    @cached_property
    def _given(self) -> dict[tuple[Basis, int, float], GivenFactor]:
        return {}

    def observed_law(self, estimate: Estimate | Law | None = None) -> Law:
        """Return the law of a gross loss, from the lowest threshold that the cell had.

        :meta private:
        """
        law = observed_law(self.severity, estimate)
        return law if self.record is None else self.record.gross(law)

    def on_basis(self, law: Law, basis: Basis, estimate: Estimate | None = None) -> Law:
        """Return another law of recorded losses with, if the basis needs them, the fit's others.

        :meta private:
        """
        if not basis.unrecorded or not (start := law.support()[0]):
            return law
        whole = self._ground_up(estimate)
        share = float(whole.sf(start))
        return Spliced(whole, law, start, share) if share < 1 else law

    def _recorded(self, estimate: Estimate | Law | None = None) -> Law:
        law = self.observed_law(estimate)
        return Truncated(law, self.threshold) if law.support()[0] < self.threshold else law

    def _ground_up(self, estimate: Estimate | Law | None) -> Law:
        fit, estimate = (estimate, None) if isinstance(estimate, Law) else (self.severity, estimate)
        if isinstance(fit, SeverityResults):
            law = fit.model.ground_up_law(estimate or fit.estimate)
        elif isinstance(fit, AveragedSeverityResults) and fit.dist.support()[0]:
            law = None  # It starts at the lowest threshold, which may lie below the latest.
        else:
            law = observed_law(fit)
        if estimate is not None:
            law = self._continued(law, estimate)
        if law is None or law.support()[0] >= self.threshold > 0 or law.sf(self.threshold) < 1e-100:
            raise DataError(
                f"the {part_name(fit)} severity of cell {self.name!r} implies no finite number of "
                "losses below the threshold, so they cannot be included; give that cell a family "
                "that has a maximum from zero up, or keep below_threshold='exclude'"
            )
        return Truncated(law, 0.0) if law.support()[0] < 0 else law

    def _continued(self, law: Law | None, estimate: Estimate) -> Law | None:
        """Give a refit at or near the Pareto limit a finite number of small losses.

        Below a tail index of 1 they add up to little, however many they are.
        """
        limit = estimate.limit
        if law is None:
            if isinstance(limit, Pareto) and limit.alpha < 0.95:
                return Pareto(limit.alpha, self.threshold * math.exp(-_DEEPEST))
            return None
        depth = -float(law.logsf(self.threshold))
        return Truncated(law, float(law.quantile_at(_DEEPEST - depth))) if depth > _DEEPEST else law

    def saved_state(self) -> State:
        names = (entry.name for entry in dataclasses.fields(self))
        derived = ("warnings", "notes", "record")
        return {name: getattr(self, name) for name in names if name not in derived}


def observed_law(severity: SeverityPart, estimate: Estimate | Law | None = None) -> Law:
    """Return the law that was given, or a fit's law of a recorded loss."""
    if isinstance(estimate, Law):
        return estimate
    if isinstance(severity, Law):
        return severity
    if isinstance(severity, AveragedSeverityResults):
        return severity.observed_dist
    return severity.model.fitted_law(estimate or severity.estimate)


def part_name(part: FittedPart) -> str:
    """Return the short name of a fitted or given frequency, severity or copula."""
    if isinstance(part, Parametrised):
        return f"given {type(part).__name__}"
    return part.model.name
