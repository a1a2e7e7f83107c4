"""Capital under stress: more losses, larger ones, one more on record, or more dependence."""

import dataclasses
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
import pandas as pd

from opriskest._checks import number
from opriskest._errors import DataError
from opriskest._findings import Assessed, Cause, Finding
from opriskest._saveable import State
from opriskest._typing import Floats, Ints
from opriskest._words import listing, short
from opriskest.base import Stored, Summarised, Summary, Table, percent
from opriskest.capital import CapitalResults, Portfolio, two_digits
from opriskest.copulas import Comonotonic, Copula, Simulated
from opriskest.distributions import Law
from opriskest.lda._basis import Basis
from opriskest.lda._sensitivity import refitted_to
from opriskest.lda._severity import was_fitted_to

if TYPE_CHECKING:
    from opriskest.lda._results import LDAResults

ByCell: TypeAlias = float | Mapping[str, float] | pd.Series | None

_STRESS = Cause("stress", "note", "What a stress test changed")


@dataclass(frozen=True)
class Blended(Simulated):
    """A copula whose variables are, with probability ``weight``, perfectly dependent instead."""

    copula: Copula
    weight: float

    def __post_init__(self) -> None:
        self._set("dim", self.copula.dim)

    @property
    def type_name(self) -> str:
        return f"{self.copula.type_name}, {self.weight:.0%} comonotonic"

    def latent_law(self, column: int) -> Law:
        return self.copula.latent_law(column)

    def draw_latent(self, size: int, rng: np.random.Generator) -> Floats:
        return self._blended(self.copula.draw_latent(size, rng), np.zeros(size, np.intp), rng)

    def draw_latent_given(self, columns: Ints, values: Floats, rng: np.random.Generator) -> Floats:
        return self._blended(self.copula.draw_latent_given(columns, values, rng), columns, rng)

    def _blended(self, latent: Floats, leaders: Ints, rng: np.random.Generator) -> Floats:
        """Give every variable of some scenarios the rank of that scenario's leader."""
        chosen = np.flatnonzero(rng.random(len(leaders)) < self.weight)
        laws = [self.latent_law(column) for column in range(self.dim)]
        for leader in np.unique(leaders[chosen]):
            rows = chosen[leaders[chosen] == leader]
            own = latent[leader, rows]
            logq = laws[leader].log_survival(own) if len(set(laws)) > 1 else own
            moved = {
                law: own if law == laws[leader] else law.quantile_at(logq) for law in set(laws)
            }
            latent[:, rows] = [moved[law] for law in laws]
        return latent


class StressResults(Stored, Summarised, Assessed):
    """A model's capital under stress.

    Attributes
    ----------
    capital, base : CapitalResults
        Under all the stresses together, and as fitted. Both come from one seed.
    value_at_risk, expected_shortfall : Series
        Under all the stresses together, by level.
    change : Series
        The relative change in the VaR, by level.
    table : DataFrame
        By case and level, as fitted, under each stress alone and under all of them:
        ``value_at_risk``, ``mc_error``, ``change`` and ``expected_shortfall``.
    findings : tuple of Finding
    """

    def __init__(
        self,
        base: CapitalResults,
        capital: CapitalResults,
        table: pd.DataFrame,
        findings: Iterable[Finding] = (),
    ) -> None:
        self.base, self.capital, self.table = base, capital, table
        self.value_at_risk = capital.value_at_risk
        self.expected_shortfall = capital.expected_shortfall
        self.change = _change(capital, base)
        self._assess(findings)

    def summary(self) -> Summary:
        """Return the capital under each stress, as text, HTML or LaTeX.

        Returns
        -------
        Summary
        """
        rows = self.table.rename(index=percent, level="level")
        shown = {
            "VaR": rows["value_at_risk"],
            "change": rows["change"].map(lambda c: f"{c:+.1%}" if np.isfinite(c) else "n/a"),
            "Monte Carlo error": rows["mc_error"].map(two_digits),
            "ES": rows["expected_shortfall"],
        }
        tables = [Table.of_frame(pd.DataFrame(shown))]
        return Summary("Stress test", tables, self.warnings, self.notes)

    def saved_state(self) -> State:
        return {name: getattr(self, name) for name in ("base", "capital", "table", "findings")}


def stress(
    fit: "LDAResults",
    basis: Basis,
    capital_of: Callable[[Portfolio], CapitalResults],
    frequency: ByCell,
    severity: ByCell,
    loss: ByCell,
    dependence: float | None,
) -> StressResults:
    """Return what `LDAResults.stress` describes."""
    names = fit.model.cells
    if loss is not None and not hasattr(loss, "items") and len(fit.cells) > 1:
        raise DataError(f"loss must name its cell, such as {{{names[0]!r}: 5e7}}")
    frequencies, severities = (
        _pairs(frequency, "frequency", names),
        _pairs(severity, "severity", names),
    )
    added = _pairs(loss, "loss", list(fit.cells))
    weight = 0.0 if dependence is None else number(dependence, "dependence", 0, 1, closed="[]")
    if weight and basis.join == "period":
        raise DataError("a stress on the dependence joins whole years, so it needs join='year'")
    texts = {
        "frequency": frequencies
        and f"The number of losses is scaled {_factors(frequencies, names)}.",
        "severity": severities and f"Each loss is scaled {_factors(severities, names)}.",
        "loss": added
        and "The model is fitted again with one more loss of "
        + listing([f"{short(amount)} in {cell!r}" for cell, amount in added], 5, quoted=False)
        + ".",
        "dependence": dependence is not None
        and f"In {weight:.0%} of years the cells are perfectly dependent.",
    }
    kinds = [kind for kind, text in texts.items() if text]
    if not kinds:
        raise DataError("give a stress: frequency=, severity=, loss= or dependence=")
    refitted = cache(partial(_with_losses, fit, added))

    def under(*applied: str) -> CapitalResults:
        scaled = dataclasses.replace(
            basis,
            frequency_factors=frequencies if "frequency" in applied else (),
            severity_factors=severities if "severity" in applied else (),
        )
        portfolio = (refitted() if "loss" in applied else fit)._portfolio(scaled)
        if "dependence" in applied and weight and not portfolio.copula.adds_up:
            own = portfolio.copula
            raised = Comonotonic(own.dim) if weight == 1 else Blended(own, weight)
            portfolio = Portfolio(portfolio.margins, raised)
        return capital_of(portfolio)

    cases = {"as fitted": under(), **{kind: under(kind) for kind in kinds}}
    if len(kinds) > 1:
        cases["together"] = under(*kinds)
    base, *_, capital = cases.values()
    tables = {
        case: each.measures[["value_at_risk", "mc_error"]].assign(
            change=_change(each, base), expected_shortfall=each.expected_shortfall
        )
        for case, each in cases.items()
    }
    found = [_STRESS(str(texts[kind])) for kind in kinds]
    table = pd.concat(tables, names=["case"])
    return StressResults(base, capital, table, [*found, *capital.findings])


def _pairs(given: ByCell, name: str, cells: Sequence[str]) -> tuple[tuple[str, float], ...]:
    """Return a positive number for each cell concerned."""
    if given is None:
        return ()
    values = dict(given.items()) if hasattr(given, "items") else dict.fromkeys(cells, given)
    if unknown := [cell for cell in values if cell not in cells]:
        raise DataError(f"{name} names the cell {unknown[0]!r}, but the cells are {listing(cells)}")
    return tuple((cell, number(value, name, lower=0)) for cell, value in values.items())


def _factors(pairs: Sequence[tuple[str, float]], cells: Sequence[str]) -> str:
    if len(pairs) == len(cells) and len({factor for _, factor in pairs}) == 1:
        return f"by a factor of {pairs[0][1]:g} in every cell"
    parts = [f"{factor:g} in {cell!r}" for cell, factor in pairs]
    return f"by a factor of {listing(parts, 5, quoted=False)}"


def _with_losses(fit: "LDAResults", added: Sequence[tuple[str, float]]) -> "LDAResults":
    losses = fit.model.losses
    for cell, amount in added:
        spec = fit.model.severity[cell]
        if not (isinstance(spec, str) or was_fitted_to(spec, fit.model.losses.observation(cell))):
            raise DataError(f"the severity of {cell!r} was given, so one more loss cannot move it")
        losses = losses.with_loss(cell, amount)
    return refitted_to(fit, losses)


def _change(capital: CapitalResults, base: CapitalResults) -> pd.Series:
    return (capital.value_at_risk / base.value_at_risk.replace(0, np.nan) - 1).rename("change")
