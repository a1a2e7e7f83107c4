"""The loss distribution approach."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from opriskest._checks import choice
from opriskest._errors import DataError
from opriskest._findings import Cause, Finding, warn
from opriskest._later import later
from opriskest._saveable import Saveable, State
from opriskest._typing import Seed
from opriskest._words import option
from opriskest.capital import Compound
from opriskest.dependence import STRUCTURES
from opriskest.lda._cell import CellResults, observed_law, part_name
from opriskest.lda._dependence import check_copula, fit_copula
from opriskest.lda._frequency import check_frequency, fit_frequencies
from opriskest.lda._model_risk import fit_pools, pooled_groups
from opriskest.lda._part import (
    ByCell,
    CopulaPart,
    CopulaSpec,
    FrequencyLike,
    Part,
    SeverityLike,
    SeverityPart,
    SeveritySpec,
    naming as naming,
)
from opriskest.lda._recorded import Record
from opriskest.lda._results import LDAResults
from opriskest.lda._scenario_cells import check_scenarios, of_fitted_cells, scenario_findings
from opriskest.lda._severity import FEWEST_LOSSES, check_severity, fit_severity, is_thin
from opriskest.lda._steady import Steady
from opriskest.lda._year_choice import YEAR_EFFECTS
from opriskest.lda._year_effects import YearEffects
from opriskest.losses import PERIODS_PER_YEAR, AdjustedLosses, LossData, Observation
from opriskest.numerics import parallel_map
from opriskest.severity import catalogue

if TYPE_CHECKING:
    from opriskest.bayes import BayesLDAResults

T = TypeVar("T")
U = TypeVar("U")

_MERGED = "Thin cells"
SETUP = Cause("model-setup", "note", "How the cells and periods of the model were set up")


class LDA(Saveable):
    r"""The loss distribution approach: a compound law for each cell, joined by a copula.

    .. math:: S = \sum_j \sum_{k=1}^{N_j} X_{jk}

    Parameters
    ----------
    losses : LossData or AdjustedLosses
        From `read_losses`, or from `pool_losses`: each severity is then fitted to the pool, and all
        else to the firm's own losses. With recoveries, a severity is that of the gross loss.
    severity : str, law, fit or mapping
        ``"auto"`` compares candidates in each cell and says why it chose one, and
        ``"average"`` takes an `AveragedSeverity` in place of a choice. A name such as
        ``"lognormal"``, ``"gpd"`` or ``"lognormal+gpd"`` fits that family. A law from zero up,
        or a severity already fitted, is taken as it is. A mapping from cells to any of these
        sets those cells and leaves the others on ``"auto"``.
    frequency : str, law or mapping
        ``"auto"`` is Poisson unless a test finds the counts overdispersed. Or ``"poisson"``,
        ``"negative-binomial"``, an intensity of `NonHomogeneousPoisson` (``"log-linear"``,
        ``"power-law"``, ``"seasonal"``), the law of a year's recorded count, or a mapping.
    copula : str or Copula
        An estimator's name, such as ``"gaussian"`` or ``"survival-clayton"``, is fitted to the
        totals by period, with the empty ones censored. ``"t"`` has tail dependence only if a test
        finds it, and leaves the amounts independent if only the counts move together.
        ``"independence"``, ``"comonotonic"`` or a copula, such as one on an expert's matrix, is
        taken as it is; label its matrix by cell, or follow ``losses.cells``.
    period : {"month", "week", "quarter", "year"}
        The period of the counts and totals. Losses dated by quarter or year are counted so.
    structure : {"auto", "full", "exchangeable", "factor", "shrunk"}
        The copula's correlations; see `GaussianCopula`. ``"auto"`` takes a full matrix if a pair of
        cells has losses together in three periods for each parameter, and else a shrunk one.
    thin : {"raise", "merge"}
        What to do with cells of fewer than ten losses: stop and name them, or model them as one.
    year_effects : {"auto", "common", "separate", "none"}
        Whether a factor multiplies a whole year's rate: one that the cells share, or one for each.
        ``"auto"`` takes the factors that the counts show, with the correlation that they show,
        but leaves a ``"poisson"`` frequency and a copula that was given as they are.
    pool : bool
        Whether to shrink the cells' tails toward each other, by as much as the data support. The
        severities are then averaged, and a cell of one loss is enough.
    scenarios : mapping, optional
        From names to cells without data, such as `scenario_cell` returns. They are independent of
        each other and of the fitted cells, unless the copula is ``"comonotonic"`` or is given with
        a variable for each of them too, after those of ``losses.cells`` or labelled.

    References
    ----------
    Angela, Bisignani, Masala and Micocci (2009), section 1.1; Giacometti, Rachev, Chernobai and
    Bertocchi, section 2.

    Examples
    --------
    >>> import opriskest as ore
    >>> losses = ore.datasets.load_danish_cells()
    >>> fit = ore.LDA(losses, severity="gpd", frequency="poisson", copula="comonotonic").fit()
    >>> capital = fit.capital(0.999, benchmark=False)
    >>> capital.standalone[0.999].round(-1).to_dict()  # millions of kroner
    {'building': 710.0, 'contents': 4870.0, 'profits': 100.0}
    """

    def __init__(
        self,
        losses: LossData | AdjustedLosses,
        severity: ByCell[SeverityLike] = "auto",
        frequency: ByCell[FrequencyLike] = "auto",
        copula: CopulaSpec = "t",
        period: str = "month",
        *,
        structure: str = "auto",
        thin: str = "raise",
        year_effects: str = "auto",
        pool: bool = False,
        scenarios: Mapping[str, Compound] | None = None,
    ) -> None:
        if isinstance(losses, AdjustedLosses):
            losses = losses.firm()
        if not isinstance(losses, LossData):
            raise DataError(f"losses must come from read_losses, got {type(losses).__name__}")
        self.losses, self.period = losses, choice(period, "period", PERIODS_PER_YEAR)
        self.structure = choice(structure, "structure", ("auto", *STRUCTURES))
        self.year_effects = choice(year_effects, "year_effects", YEAR_EFFECTS)
        if not isinstance(pool, bool | np.bool_):
            raise DataError(f"pool must be True or False, got {pool!r}")
        self.pool = bool(pool)
        self.setup: list[Finding] = []
        unit = losses.date_resolution
        if unit in ("quarter", "year") and PERIODS_PER_YEAR[unit] < PERIODS_PER_YEAR[self.period]:
            self.period = unit
            self.setup.append(
                SETUP(f"The losses are dated by {unit} only, so they are counted by {unit}.")
            )
        if choice(thin, "thin", ("raise", "merge")) == "merge":
            severity, frequency = self._merge(severity, frequency)
        check = partial(check_severity, threshold=math.inf)
        self.severity = _by_cell(severity, "severity", self.losses.cells, check)
        for cell, spec in self.severity.items():
            if not isinstance(spec, str):
                naming(cell, check_severity, spec, float(np.min(self._own(cell)["threshold"])))
        self.frequency = _by_cell(frequency, "frequency", self.losses.cells, check_frequency)
        self.scenarios = check_scenarios(scenarios, self.losses.cells)
        copula = of_fitted_cells(copula, self.losses.cells, list(self.scenarios))
        self.copula = check_copula(copula, self.losses.cells)
        named = any(isinstance(spec, str) for spec in self.frequency.values())
        if year_effects in ("common", "separate") and not named:
            raise DataError(f"year_effects={year_effects!r} needs a frequency that is to be fitted")
        if losses.window is None:
            _check_undated(named, isinstance(self.copula, str))

    def __repr__(self) -> str:
        return f"<LDA of {len(self.losses):,} losses in {len(self.losses.cells)} cell(s)>"

    @property
    def cells(self) -> list[str]:
        """The names of the cells with losses, and then of the scenario cells."""
        return [*self.losses.cells, *self.scenarios]

    def fit(self, *, n_jobs: int | None = None, disp: bool | int = False) -> LDAResults:
        """Fit every cell and the copula.

        Parameters
        ----------
        n_jobs : int, optional
            Workers over which the cells are spread; -1 is every core.
        disp : bool
            Whether to print the laws that each cell was given.

        Returns
        -------
        LDAResults

        Raises
        ------
        DataError
            If a cell is too thin to fit; the message says what to do.

        Warns
        -----
        FitWarning
            For each doubt about the model; the summary repeats them.
        """
        results = self.fit_quietly(n_jobs)
        if disp:
            for name, cell in results.cells.items():
                print(f"{name}: {part_name(cell.frequency)}, {part_name(cell.severity)}")
        warn(results.findings, name_cells=len(results.cells) > 1)
        return results

    def fit_bayes(
        self,
        priors: Mapping[str, object] | None = None,
        draws: int = 500,
        tune: int = 500,
        chains: int = 4,
        rng: Seed = None,
        **options: object,
    ) -> "BayesLDAResults":
        """Sample the posterior of every frequency and severity, and of the copula.

        Parameters
        ----------
        priors : mapping, optional
            By names such as ``"severity.xi[fraud]"``; see `opriskest.bayes.fit_lda`.
        draws, tune : int
            The draws kept from each chain, and those spent on tuning before them.
        chains : int
            The number of independent chains.
        rng : int or Generator, optional
            The seed of the random draws; the same seed gives the same answer.
        **options
            ``pool``, ``target_accept`` and ``n_jobs``; see `opriskest.bayes.fit_lda`.

        Returns
        -------
        BayesLDAResults
        """
        return later("bayes").fit_lda(self, priors, draws, tune, chains, rng, **options)

    def fit_quietly(self, n_jobs: int | None = None) -> LDAResults:
        """`fit` without issuing the warnings.

        :meta private:
        """
        self._refuse_thin_cells()
        losses = self.losses
        parts, of_pools = fit_pools(self, n_jobs)
        alone = [cell for cell in losses.cells if cell not in parts]
        jobs = [(cell, losses.observation(cell), self.severity[cell]) for cell in alone]
        parts.update(zip(alone, parallel_map(_fit_severity, jobs, n_jobs, "cells"), strict=True))
        severities = {cell: parts[cell] for cell in losses.cells}
        exposures = {
            cell: losses.recorded_exposure(self.period, cell, observed_law(severities[cell].fit))
            for cell, spec in self.frequency.items()
            if isinstance(spec, str)
        }
        frequencies, years = fit_frequencies(self, exposures)
        cells = {}
        for cell, severity in severities.items():
            frequency, threshold = frequencies[cell], losses.latest_threshold(cell)
            record = Record.of(self, cell, observed_law(severity.fit))
            of_record = record.findings(threshold) if record else ()
            cells[cell] = CellResults(
                cell,
                len(losses.amounts(cell)),
                threshold,
                self.period,
                frequency.fit,
                severity.fit,
                severity.runner_up,
                severity.candidates,
                findings=(*severity.findings, *frequency.findings, *of_record),
                record=record,
            )
        copula = self._fit_copula(cells, years.fit)
        found = (
            *self.setup,
            *of_pools,
            *years.findings,
            *copula.findings,
            *scenario_findings(self, cells),
        )
        return LDAResults(self, cells, copula.fit, findings=found, year_effects=years.fit)

    def _fit_copula(
        self, cells: Mapping[str, CellResults], years: YearEffects | None
    ) -> Part[CopulaPart]:
        if not isinstance(self.copula, str):
            return Part(self.copula)
        return fit_copula(self, self.copula, Steady.of(self.losses, cells, self.period), years)

    def _own(self, cell: str) -> Observation:
        return self.losses.observation(cell, pooled=False)

    def _to_fit(self, severity: ByCell[SeverityLike]) -> list[str]:
        return [cell for cell in self.losses.cells if catalogue.is_family(_spec(severity, cell))]

    def _thin_cells(self, severity: ByCell[SeverityLike]) -> list[str]:
        """Return the cells whose severity is to be fitted to too few losses."""
        return [cell for cell in self._to_fit(severity) if is_thin(self._own(cell)["endog"])]

    def _merge(
        self, severity: ByCell[SeverityLike], frequency: ByCell[FrequencyLike]
    ) -> tuple[ByCell[SeverityLike], ByCell[FrequencyLike]]:
        """Merge the thin cells, and return the two specifications for the cells that result."""
        if not (group := self._thin_cells(severity)):
            return severity, frequency
        sizes = {cell: len(self.losses.amounts(cell)) for cell in self.losses.cells}
        if sum(sizes[cell] for cell in group) < FEWEST_LOSSES:
            others = [cell for cell in self._to_fit(severity) if cell not in group]
            group += sorted(others, key=sizes.__getitem__)[:1]
        if given := [cell for cell in group if not isinstance(_spec(frequency, cell), str)]:
            raise DataError(
                f"thin='merge' would merge {given[0]!r}, whose frequency is given; merge the cells "
                "with losses.merge_cells, and give the frequency of the result"
            )
        name = _MERGED
        while name.casefold() in map(str.casefold, sizes):
            name += " (merged)"
        self.losses = self.losses.merge_cells({name: group})
        self.setup.append(
            SETUP(f"The cell {name!r} merges {', '.join(map(repr, group))}.", merged=name)
        )
        return _regrouped(severity, group, name), _regrouped(frequency, group, name)

    def _refuse_thin_cells(self) -> None:
        pooled = [cell for cells in pooled_groups(self) if len(cells) > 1 for cell in cells]
        if thin := [cell for cell in self._thin_cells(self.severity) if cell not in pooled]:
            listed = ", ".join(f"{cell!r} has {len(self.losses.amounts(cell))}" for cell in thin)
            remedies = "lower the threshold, or in Python give a law with severity={cell: law}"
            if len(self.losses.cells) > 1:
                remedies = (
                    "pass pool=True or thin='merge' (command line: --pool, --thin merge), merge "
                    f"cells yourself with losses.merge_cells, {remedies}"
                )
            raise DataError(
                f"too few losses to fit a severity, which needs {FEWEST_LOSSES} with three "
                f"different amounts: {listed}; {remedies}"
            )

    def replaced(self, **changes: object) -> "LDA":
        """Return the model with some of its arguments changed.

        :meta private:
        """
        return self.from_saved_state({**self.saved_state(), **changes})

    def saved_state(self) -> State:
        names = ("losses", "severity", "frequency", "copula", "period", "structure", "year_effects")
        return {name: getattr(self, name) for name in (*names, "pool", "scenarios")}

    @classmethod
    def upgraded_state(cls, state: State, version: int) -> State:
        # Its fit has no year factors, so a refit that is compared with it must not gain any.
        return {**state, "year_effects": "none"}


def _spec(spec: ByCell[T], cell: str) -> T | str:
    return spec.get(cell, "auto") if isinstance(spec, Mapping) else spec


def _regrouped(spec: ByCell[T], group: list[str], name: str) -> ByCell[T | str]:
    """Give a merged cell the family named for it, or else for its parts if only one was."""
    if not isinstance(spec, Mapping):
        return spec
    named = {_spec(spec, cell) for cell in group} - {"auto"}
    kept = {cell: value for cell, value in spec.items() if cell not in group}
    return {name: named.pop() if len(named) == 1 else "auto"} | kept


def _check_undated(fits_frequency: bool, fits_copula: bool) -> None:
    """Refuse what cannot be fitted without dates, and name only the remedies still needed."""
    lacking = {}
    if fits_frequency:
        rate = option("frequency", "Poisson(12)", "frequency 12")
        lacking["how often they occur"] = f"the losses a year as {rate}"
    if fits_copula:
        copula = option("copula", "'comonotonic'", "copula comonotonic")
        lacking["how the cells move together"] = f"a copula such as {copula}"
    if lacking:
        raise DataError(
            f"the losses have no dates, so nothing tells {' or '.join(lacking)}; name the column "
            f"with {option('date')}, or give {' and '.join(lacking.values())}"
        )


def _by_cell(
    spec: ByCell[T], role: str, cells: tuple[str, ...], check: Callable[[T | str], U]
) -> dict[str, U]:
    if not isinstance(spec, Mapping):
        return dict.fromkeys(cells, check(spec))
    if unknown := [cell for cell in spec if cell not in cells]:
        raise DataError(f"{role} names the cell {unknown[0]!r}, but the cells are {list(cells)}")
    return {cell: naming(cell, check, spec.get(cell, "auto")) for cell in cells}


def _fit_severity(job: tuple[str, Observation, SeveritySpec]) -> Part[SeverityPart]:
    cell, seen, spec = job
    return naming(cell, fit_severity, seen, spec)
