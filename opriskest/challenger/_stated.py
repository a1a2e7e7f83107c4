"""A model as its owners state it: laws, terms, a copula and the capital that they claim."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Self

from opriskest._findings import Finding
from opriskest._saveable import Saveable, State
from opriskest.capital import ByPeriod, CapitalResults, Compound, Insurance, Insured, Portfolio
from opriskest.copulas import Copula
from opriskest.distributions import Capped, CountLaw, Law, Net, Poisson, Truncated
from opriskest.lda import LDAResults, Marginal

DEFAULT_LEVEL = 0.999
MEASURES = ("value_at_risk", "expected_shortfall", "expected_loss")


class _ByFields(Saveable):
    def saved_state(self) -> State:
        return {f.name: getattr(self, f.name) for f in dataclasses.fields(self)}  # type: ignore[arg-type]


@dataclass(frozen=True)
class StatedCell(_ByFields):
    """``frequency`` counts a year's losses from ``threshold`` up, where ``severity`` is cut.

    The totals and the claims are over ``horizon`` years.
    """

    frequency: CountLaw
    severity: Law
    threshold: float = 0.0
    cap: float | None = None
    insurance: Insurance | None = None
    claims: Mapping[str, float] = field(default_factory=dict, compare=False)
    horizon: float = 1.0

    @cached_property
    def law(self) -> Law:
        """The law of a loss that the frequency counts, before any cap."""
        # A net loss can lie below the threshold that its gross amount passed.
        whole = isinstance(self.severity, Net) or self.severity.support()[0] >= self.threshold
        return self.severity if whole else Truncated(self.severity, self.threshold)

    @property
    def gross_law(self) -> Law:
        """`law` before recoveries."""
        return self.law.law if isinstance(self.law, Net) else self.law

    @cached_property
    def total(self) -> Compound:
        """The law of the total, before insurance."""
        amounts = self.law if self.cap is None else Capped(self.law, self.cap)
        return Compound(self.frequency.over(self.horizon), amounts)

    @cached_property
    def net(self) -> Compound | Insured:
        """`total` after insurance."""
        return self.total if self.insurance is None else self.insurance.net(self.total)

    def above(self, threshold: float) -> Self:
        """Return the same cell, counting only its losses from a threshold up."""
        if threshold <= self.threshold:
            return self
        share, severity = float(self.gross_law.sf(threshold)), self.severity
        if not share > 0:
            return dataclasses.replace(self, frequency=Poisson(0))
        frequency = self.frequency.scaled(1.0, share)
        if isinstance(severity, Net):
            severity = dataclasses.replace(severity, law=Truncated(severity.law, threshold))
        return dataclasses.replace(
            self, frequency=frequency, severity=severity, threshold=threshold
        )

    @classmethod
    def of(cls, total: Compound, threshold: float, horizon: float) -> Self:
        """Return a fitted cell's total over a horizon in this form."""
        law = total.severity
        law, cap = (law.law, law.cap) if isinstance(law, Capped) else (law, None)
        if isinstance(law, Truncated) and law.threshold == threshold:
            law = law.law
        return cls(total.frequency.over(1 / horizon), law, threshold, cap, horizon=horizon)


@dataclass(frozen=True, eq=False)
class StatedModel(_ByFields):
    """The cells stand in the copula's order. ``findings`` were made in reading the file."""

    cells: Mapping[str, StatedCell]
    copula: Copula
    level: float = DEFAULT_LEVEL
    claims: Mapping[str, float] = field(default_factory=dict)
    name: str = ""
    # That of the loss file, if the model file states one for all cells.
    collected_from: float | None = None
    findings: tuple[Finding, ...] = ()

    @property
    def horizon(self) -> float:
        """The years that the capital covers."""
        return next(iter(self.cells.values())).horizon

    def copula_of(self, names: Sequence[str]) -> Copula:
        """Return the copula of some of the cells, in the order given."""
        copula, columns = self.copula, tuple(map(list(self.cells).index, names))
        if list(names) == list(self.cells):
            return copula
        if not isinstance(copula, ByPeriod):
            return Marginal(copula, columns)
        starts = range(0, copula.copula.dim, copula.dim)
        every = tuple(start + column for start in starts for column in columns)
        return ByPeriod(Marginal(copula.copula, every), copula.periods)

    def capital(self, nsim: int, seed: int, n_jobs: int | None = 1) -> CapitalResults:
        """Return the capital that the laws give, net of insurance."""
        return capital_of(self.cells, self.copula, self.level, nsim, seed, n_jobs)

    @classmethod
    def of(cls, fit: LDAResults, capital: CapitalResults | None = None) -> Self:
        """Return a fitted model; with a ``capital``, on its basis and claiming its figures."""
        basis = {} if capital is None else dict(capital.basis)
        policies = basis.pop("insurance", None) or {}
        portfolio, cells = fit.portfolio(**basis), {}
        for name in map(str, portfolio.ordered_names):
            total = portfolio.margins[name]
            assert isinstance(total, Compound)
            recorded = name in fit.cells and basis.get("below_threshold") != "include"
            start = fit.cells[name].threshold if recorded else 0.0
            cell = StatedCell.of(total, start, basis.get("horizon", 1.0))
            cells[name] = dataclasses.replace(cell, insurance=policies.get(name))
        copula = (portfolio if capital is None else capital.portfolio).copula
        losses = fit.model.losses
        threshold = losses.threshold if losses.terms.schedules is None else None
        model = cls(cells, copula, collected_from=threshold)
        if capital is None:
            return model
        level = capital.top_level
        own = capital.standalone[level]
        return dataclasses.replace(
            model,
            cells={
                name: dataclasses.replace(cell, claims={"value_at_risk": float(own[name])})
                for name, cell in cells.items()
            },
            level=level,
            claims={name: float(capital.measures.at[level, name]) for name in MEASURES[:2]},
        )


def capital_of(
    cells: Mapping[str, StatedCell],
    copula: Copula,
    level: float,
    nsim: int,
    seed: int,
    n_jobs: int | None = 1,
) -> CapitalResults:
    """Return the capital of cells that stand in the copula's order."""
    portfolio = Portfolio({name: cell.net for name, cell in cells.items()}, copula)
    return portfolio.capital_quietly(level, nsim, seed, n_jobs=n_jobs)
