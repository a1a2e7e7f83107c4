"""Quick answers to "what would the capital be if a cell had another severity?"."""

import dataclasses
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import pandas as pd

from opriskest._errors import Failure, attempt
from opriskest.capital import CapitalResults, Portfolio
from opriskest.diagnostics import select_severity
from opriskest.distributions import Law, Poisson
from opriskest.lda._basis import Basis
from opriskest.lda._cell import part_name
from opriskest.lda._part import SeverityPart, SeveritySpec
from opriskest.lda._severity import AVERAGE
from opriskest.losses import LossData
from opriskest.severity import SeverityResults

if TYPE_CHECKING:
    from opriskest.lda._results import LDAResults

# What a family that the user named is set against.
STANDARD_FAMILIES = ("lognormal", "gpd", "log-logistic", "weibull")
# Gaps in BIC within which a family fits about as well as the best, and is still plausible.
CLOSE_GAP, WIDE_GAP = 4.0, 10.0
_GAPS = CLOSE_GAP, WIDE_GAP, math.inf
# A doubt is a factor of two or more, which these place to a few percent.
_RTOL, _SCENARIOS = 1e-2, 2**14
# Of the cells whose family was named, only the largest are tried with others.
_MOST_CELLS = 3


def largest_loss(losses: LossData, cell: str) -> float:
    """Return the largest of a cell's own losses, before any recovery."""
    return float(losses.observation(cell, pooled=False)["endog"].max())


@dataclass(frozen=True)
class Rival:
    """Other severities for some cells; ``gap`` is the most that one of them trails by in BIC.

    A ``leading`` rival is the second choice, or fits better than the choice.
    """

    severities: Mapping[str, SeverityPart]
    gap: float
    leading: bool


@dataclass(frozen=True, eq=False)
class WhatIf:
    """A model's capital at its highest level, and that capital under other severities."""

    fit: "LDAResults"
    capital: CapitalResults
    basis: Basis

    @property
    def level(self) -> float:
        return self.capital.top_level

    @property
    def value(self) -> float:
        return float(self.capital.value_at_risk[self.level])

    @cached_property
    def alone(self) -> pd.Series:
        """Each fitted cell's own VaR, the largest first."""
        own = self.capital.standalone[self.level][list(self.fit.cells)]
        return own.sort_values(ascending=False, kind="stable")

    def ratio(self, severities: Mapping[str, SeverityPart], least: float) -> float:
        """Return the capital under some cells' other severities, over the capital as fitted.

        It is 1 if the cells' own VaRs show that it is far from a factor of ``least``, or if
        there is no such capital.
        """
        found = attempt(lambda: self._ratio(severities, least))
        return 1.0 if isinstance(found, Failure) or not 0 < found < math.inf else found

    def refitted(self, losses: LossData, spec: SeveritySpec) -> SeverityPart | Failure:
        """Return the severity that the model would give to the losses of one cell."""
        kind, (name,) = type(self.fit.model), losses.cells
        return attempt(
            lambda: (
                kind(losses, spec, Poisson(1), "independence").fit_quietly(1).cells[name].severity
            )
        )

    def without_a_loss(self) -> Iterator[tuple[str, Mapping[str, SeverityPart]]]:
        """Yield each leading cell, with the severities that change without its largest loss."""
        model = self.fit.model
        if model.pool and len(self.fit.cells) > 1:  # Every tail rests on every loss.
            losses = model.losses
            fit = attempt(lambda: model.replaced(losses=losses.without_largest(1)).fit_quietly(1))
            name = max(losses.cells, key=lambda cell: largest_loss(losses, cell))
            if not isinstance(fit, Failure) and name in fit.cells:
                yield name, {other: cell.severity for other, cell in fit.cells.items()}
            return
        for name in self.alone.index[self.alone >= min(self.value / 2, self.alone.iloc[0])][:2]:
            spec, own = model.severity[name], model.losses.select(name)
            if isinstance(spec, str) and len(own) > 1:
                # Alone in its pool, a cell on "auto" was averaged.
                severity = self.refitted(own.without_largest(1), AVERAGE if model.pool else spec)
                if not isinstance(severity, Failure):
                    yield name, {name: severity}

    def rivals(self) -> Iterator[Rival]:
        """Yield the runners-up together, then singly the candidates with the most to change."""
        tables = dict(self._candidates())
        if not tables:
            return
        every, cells = pd.concat(tables).sort_values("stake", kind="stable"), self.fit.cells
        seconds = {name: fit for name in tables if (fit := cells[name].runner_up) is not None}
        gaps = every["gap"][[(name, part_name(fit)) for name, fit in seconds.items()]].droplevel(1)
        for gap in sorted({gaps[gaps <= most].max() for most in _GAPS if (gaps <= most).any()}):
            yield Rival({name: seconds[name] for name in gaps.index[gaps <= gap]}, gap, True)
        stakes = [every.index[every["gap"] <= most] for most in _GAPS[:2]]
        for key in dict.fromkeys(k for keys in stakes for k in (*keys[:1], *keys[-2:])):
            (name, family), row = key, every.loc[key]
            if abs(row["stake"]) < self.value / 2:
                continue
            is_second = name in seconds and part_name(seconds[name]) == family
            own = self.fit.model.losses.select(name)
            other = seconds[name] if is_second else self.refitted(own, family)
            if not isinstance(other, Failure):
                yield Rival({name: other}, row["gap"], is_second or row["is_better"])

    def _candidates(self) -> Iterator[tuple[str, pd.DataFrame]]:
        """Yield each cell's other eligible families, with a rough change in its VaR."""
        for rank, name in enumerate(self.alone.index):
            cell = self.fit.cells[name]
            table, own = cell.candidates, cell.severity
            if not isinstance(own, SeverityResults):
                continue
            if table is None and rank < _MOST_CELLS and self._was_named(name):
                table = self._standard_table(name)
            if table is None:
                continue
            table = table[table["status"] != "set aside"]
            gap = table["bic"] - min(own.bic, table["bic"].min())
            # Far out, where the capital is, two tails are further apart than at this quantile.
            stake = (table["quantile_999"] / float(own.observed_dist.isf(1e-3))) ** 3 - 1
            rows = pd.DataFrame({"gap": gap, "stake": stake * self.alone[name]})
            rows["is_better"] = table["bic"] < own.bic
            yield name, rows[rows.index != part_name(own)]

    def _was_named(self, name: str) -> bool:
        spec = self.fit.model.severity[name]
        return isinstance(spec, str) and spec != AVERAGE

    def _standard_table(self, name: str) -> pd.DataFrame | None:
        losses = self.fit.model.losses
        found = attempt(
            lambda: select_severity(**losses.observation(name), candidates=STANDARD_FAMILIES)
        )
        return None if isinstance(found, Failure) else found.table

    def _ratio(self, severities: Mapping[str, SeverityPart], least: float) -> float:
        changed: dict[str, Law] = {
            name: dataclasses.replace(self.fit.cells[name], severity=severity)._compound(
                self.basis, rtol=_RTOL
            )
            for name, severity in severities.items()
        }
        move = sum(
            float(law.quantile_at(math.log1p(-self.level))) - self.alone[name]
            for name, law in changed.items()
        )
        rough = 1 + move / self.value
        if len(self.capital.standalone) == 1:
            return rough
        if 1.4 / least < rough < least / 1.4:
            return 1.0
        return self._simulated(changed) / self._as_fitted

    @cached_property
    def _as_fitted(self) -> float:
        return self._simulated({})

    def _simulated(self, changed: Mapping[str, Law]) -> float:
        own = self.capital.portfolio
        portfolio = Portfolio({**own.margins, **dict(changed.items())}, own.copula)
        capital = portfolio.capital_quietly(self.level, _SCENARIOS, self.capital.seed, n_jobs=1)
        return float(capital.value_at_risk.iloc[0])
