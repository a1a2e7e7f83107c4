"""Cells without data, in the portfolio of the fitted ones."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from opriskest._errors import DataError
from opriskest._findings import Cause, Finding
from opriskest._typing import Floats, Ints
from opriskest._words import label_key, listing, short, times
from opriskest.capital import ByPeriod, Compound, copula_order
from opriskest.copulas import Comonotonic, Copula, Independence, Simulated, TailDependence
from opriskest.distributions import Law, Normal
from opriskest.lda._basis import Basis
from opriskest.lda._part import CopulaSpec

if TYPE_CHECKING:
    from opriskest.lda._cell import CellResults
    from opriskest.lda._model import LDA

_USUAL_PERIODS = (10.0, 100.0)
_SCENARIOS = Cause("scenario-cells", "note", "How the scenario cells enter the capital")
_COVERED = Cause(
    "scenario-within-fit",
    "note",
    "The fitted cells already give a scenario's amount as often as the scenario does",
    "If the recorded losses include this kind of risk, it is counted twice.",
)


@dataclass(frozen=True)
class Marginal(Simulated):
    """Some ``columns`` of a copula: the fitted cells', of one that also joins the scenarios."""

    copula: Copula
    columns: tuple[int, ...]

    def __post_init__(self) -> None:
        self._set("dim", len(self.columns))

    @property
    def labels(self) -> tuple[str, ...] | None:
        names = self.copula.labels
        return names and tuple(names[column] for column in self.columns)

    def latent_law(self, column: int) -> Law:
        return self.copula.latent_law(self.columns[column])

    def draw_latent(self, size: int, rng: np.random.Generator) -> Floats:
        return self.copula.draw_latent(size, rng)[list(self.columns)]

    def draw_latent_given(self, columns: Ints, values: Floats, rng: np.random.Generator) -> Floats:
        drawn = self.copula.draw_latent_given(np.take(self.columns, columns), values, rng)
        return drawn[list(self.columns)]

    def tail_dependence(self, level: float | None = None) -> TailDependence:
        every, kept = self.copula.tail_dependence(level), np.ix_(self.columns, self.columns)
        return TailDependence(every.lower[kept], every.upper[kept])


@dataclass(frozen=True)
class WithIndependent(Simulated):
    """A copula of one or more ``periods``, each followed by independent variables ``names``."""

    copula: Copula
    names: tuple[str, ...]
    periods: int = 1

    def __post_init__(self) -> None:
        self._set("dim", self.copula.dim + self.periods * len(self.names))

    @property
    def labels(self) -> tuple[str, ...] | None:
        return self.copula.labels and (*self.copula.labels, *self.names)

    @cached_property
    def _inner(self) -> Ints:
        """Each variable's column in the copula, or -1."""
        own = np.arange(self.copula.dim).reshape(self.periods, -1)
        return np.pad(own, ((0, 0), (0, len(self.names))), constant_values=-1).ravel()

    def latent_law(self, column: int) -> Law:
        inner = int(self._inner[column])
        return Normal() if inner < 0 else self.copula.latent_law(inner)

    def draw_latent(self, size: int, rng: np.random.Generator) -> Floats:
        return self._beside(self.copula.draw_latent(size, rng), rng)

    def draw_latent_given(self, columns: Ints, values: Floats, rng: np.random.Generator) -> Floats:
        inner = self._inner[columns]
        joined, inside = np.empty((self.copula.dim, len(values))), inner >= 0
        if inside.any():
            joined[:, inside] = self.copula.draw_latent_given(inner[inside], values[inside], rng)
        if not inside.all():
            joined[:, ~inside] = self.copula.draw_latent(int(np.sum(~inside)), rng)
        latent = self._beside(joined, rng)
        latent[columns, np.arange(len(values))] = values
        return latent

    def _beside(self, joined: Floats, rng: np.random.Generator) -> Floats:
        latent = np.empty((self.dim, joined.shape[1]))
        latent[self._inner >= 0] = joined
        latent[self._inner < 0] = rng.standard_normal((self.dim - len(joined), joined.shape[1]))
        return latent


def check_scenarios(
    scenarios: Mapping[str, Compound] | None, cells: Sequence[str]
) -> dict[str, Compound]:
    """Return the scenario cells by name."""
    given = {} if scenarios is None else scenarios
    if not isinstance(given, Mapping) or not all(isinstance(c, Compound) for c in given.values()):
        raise DataError(
            "scenarios must map names to the laws of a year's total, such as "
            "{'Cyber': scenario_cell({10: 5e6, 100: 4e7}, rate=0.5)}"
        )
    taken = set(map(label_key, cells))
    for name in given:
        if not isinstance(name, str) or label_key(name) in taken:
            raise DataError(f"a scenario needs a name in text that no other cell has, got {name!r}")
        taken.add(label_key(name))
    return dict(given)


def of_fitted_cells(spec: CopulaSpec, cells: Sequence[str], scenarios: Sequence[str]) -> CopulaSpec:
    """Return the fitted cells' part of a given copula that joins the scenario cells too."""
    names = [*cells, *scenarios]
    if not (scenarios and isinstance(spec, Copula) and spec.dim == len(names)):
        return spec
    if isinstance(spec, Comonotonic | Independence):
        return type(spec)(len(cells))
    order = copula_order(names, spec.labels) or names
    return Marginal(spec, tuple(place for place, name in enumerate(order) if name in cells))


def scenario_totals(model: "LDA", basis: Basis) -> dict[str, Law]:
    """Return each scenario cell's total on a basis."""
    return {
        name: basis.total(name, cell.frequency.over(basis.years), cell.severity, cell.rtol)
        for name, cell in model.scenarios.items()
    }


def of_all_cells(copula: Copula, model: "LDA") -> Copula | None:
    """Return the copula that joins the scenario cells too, if the fitted cells' is part of one."""
    if not model.scenarios:
        return copula
    if isinstance(copula, Comonotonic):
        return Comonotonic(len(model.cells))
    return copula.copula if isinstance(copula, Marginal) else None


def with_independent(joined: Copula, names: tuple[str, ...]) -> Copula:
    """Return the copula of some totals followed by independent ones."""
    if isinstance(joined, Independence):
        return Independence(joined.dim + len(names))
    if isinstance(joined, ByPeriod):
        return ByPeriod(WithIndependent(joined.copula, names, joined.periods), joined.periods)
    return WithIndependent(joined, names)


def scenario_periods(model: "LDA", cells: Mapping[str, "CellResults"]) -> pd.DataFrame:
    """Return the table that `LDAResults.scenario_periods` describes."""
    rows = {}
    for name, scenario in model.scenarios.items():
        rate = scenario.frequency.rate
        usual = [(t, scenario.severity.isf(1 / (rate * t))) for t in _USUAL_PERIODS if rate * t > 1]
        for period, amount in getattr(scenario, "stated", usual):
            rates = {
                cell.name: cell.annual.frequency.rate * float(cell.annual.severity.sf(amount))
                for cell in cells.values()
            }
            every = sum(rates.values())
            leading = max(rates, key=rates.__getitem__) if every else ""
            rows[name, period] = float(amount), 1 / every if every else math.inf, leading
    index = pd.MultiIndex.from_tuples(list(rows), names=["scenario", "return_period"])
    columns = ["amount", "fitted_return_period", "leading_cell"]
    return pd.DataFrame(list(rows.values()), index, columns)


def scenario_findings(model: "LDA", cells: Mapping[str, "CellResults"]) -> list[Finding]:
    """Return how the scenario cells are joined, and which of them the fitted cells cover."""
    if not model.scenarios:
        return []
    how = "independent of each other and of the fitted cells"
    if isinstance(model.copula, Marginal | Comonotonic):
        how = "joined to the fitted cells by the same copula"
    found = [
        _SCENARIOS(
            f"The scenario cells ({listing(list(model.scenarios), 5, quoted=False)}) are {how}. "
            "They are taken as known, so they add nothing to the width of an interval."
        )
    ]
    table = scenario_periods(model, cells).groupby("scenario", sort=False).tail(1)
    for (name, period), (amount, fitted, leading) in table.iterrows():
        if fitted <= period:
            text = (
                f"The scenario {name!r} has a loss above {short(amount)} once in {period:g} years; "
                f"the fitted cells have one once in {times(fitted)}, mostly in {leading!r}."
            )
            found.append(_COVERED(text, scenario=name, return_period=period, fitted=fitted))
    return found
