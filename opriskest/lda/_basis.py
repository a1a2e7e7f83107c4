"""What a capital figure covers."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import NotRequired, Self, TypeAlias, TypedDict

import pandas as pd

from opriskest._checks import choice, number
from opriskest._errors import DataError
from opriskest._findings import Finding
from opriskest._words import listing
from opriskest.base import show
from opriskest.capital import Compound, Insurance
from opriskest.distributions import Capped, CountLaw, Law, Stretched
from opriskest.losses import PERIODS_PER_YEAR, LossData

# The most that a single loss can cost, in every cell or by cell.
Caps: TypeAlias = float | Mapping[str, float] | None


class BasisOptions(TypedDict):
    """A basis as the arguments of `LDAResults.capital`."""

    horizon: float
    below_threshold: str
    cap: Caps
    join: NotRequired[str]
    insurance: NotRequired[dict[str, Insurance]]


@dataclass(frozen=True)
class Basis:
    """The horizon, whether unrecorded losses count, the cap on a loss, the join and the cover."""

    years: float = 1.0
    unrecorded: bool = False
    cap: float | tuple[tuple[str, float], ...] | None = None
    join: str = "year"
    # Pairs of a cell and its value, so that a basis can be a key.
    insurance: tuple[tuple[str, Insurance], ...] = ()
    # A stress test's, which are no options of the capital.
    frequency_factors: tuple[tuple[str, float], ...] = ()
    severity_factors: tuple[tuple[str, float], ...] = ()

    @classmethod
    def of(
        cls,
        horizon: float | str = 1.0,
        below_threshold: str = "exclude",
        cap: Caps = None,
        join: str = "year",
        insurance: Mapping[str, Insurance] | None = None,
    ) -> Self:
        """Check a user's options."""
        if isinstance(horizon, str):
            horizon = 1 / PERIODS_PER_YEAR[choice(horizon, "horizon", PERIODS_PER_YEAR)]
        years, policies = number(horizon, "horizon", lower=0), dict(insurance or {})
        if any(p.annual_limit < math.inf for p in policies.values()) and (
            years > 1 or join == "period"
        ):
            raise DataError("an annual limit needs a horizon of at most one year, and join='year'")
        return cls(
            years,
            choice(below_threshold, "below_threshold", ("exclude", "include")) == "include",
            _checked_caps(cap),
            choice(join, "join", ("year", "period")),
            tuple(policies.items()),
        )

    @property
    def options(self) -> BasisOptions:
        """The options that give this basis."""
        below_threshold = "include" if self.unrecorded else "exclude"
        cap = dict(self.cap) if isinstance(self.cap, tuple) else self.cap
        options = BasisOptions(horizon=self.years, below_threshold=below_threshold, cap=cap)
        if self.insurance:
            options["insurance"] = dict(self.insurance)
        return options if self.join == "year" else {**options, "join": self.join}

    def cap_of(self, cell: str | None) -> float | None:
        """Return the cap on a cell's losses, if it has one."""
        return dict(self.cap).get(cell or "") if isinstance(self.cap, tuple) else self.cap

    def yearly_costs(self, losses: LossData, least: Mapping[str, float] | None = None) -> pd.Series:
        """Return what each year's dated losses would have cost, capped and then insured.

        ``least`` holds, by cell, the gross amount from which a loss counts.
        """
        costs: dict[int, float] = {}
        for cell in losses.cells:
            cap, policy = self.cap_of(cell) or math.inf, dict(self.insurance).get(cell)
            for year, amounts in losses.by_year(cell, least[cell] if least else 0.0).items():
                capped = amounts.clip(max=cap)
                paid = 0.0 if policy is None else policy.pays(capped)
                costs[year] = costs.get(year, 0.0) + capped.sum() - paid
        return pd.Series(costs, dtype=float).sort_index()

    def total(self, cell: str, counts: CountLaw, amounts: Law, rtol: float) -> Law:
        """Return a cell's total from its laws over the horizon: stressed, capped, then insured."""
        if factor := dict(self.frequency_factors).get(cell):
            counts = counts.scaled(1.0, factor)
        if factor := dict(self.severity_factors).get(cell):
            amounts = Stretched(amounts, 1.0, factor, 1.0)
        if (cap := self.cap_of(cell)) is not None:
            amounts = Capped(amounts, cap)
        gross, policy = Compound(counts, amounts, rtol=rtol), dict(self.insurance).get(cell)
        return gross if policy is None else policy.net(gross)

    def bearing(self, findings: Iterable[Finding]) -> list[Finding]:
        """Return the findings on a model that still hold on this basis."""
        return [f for f in findings if not (f.code == "infinite-mean" and self.bounds(f.cell))]

    def bounds(self, cell: str | None) -> bool:
        """Return whether a cap or unlimited cover bounds what a cell's single loss can cost."""
        policies = (policy for name, policy in self.insurance if name == cell)
        return self.cap_of(cell) is not None or any(p == Insurance(p.deductible) for p in policies)

    def describe(self, data: LossData) -> str:
        """Return the basis in a sentence."""
        horizon = horizon_words(self.years)
        losses = (
            "all losses, with those below the threshold extrapolated from the fitted laws"
            if self.unrecorded
            else f"recorded losses, those {data.covered(show)}"
        )
        capped = cap_words(self.options["cap"], show)
        joined = " The cells are joined period by period." * (self.join == "period")
        cells = listing([cell for cell, _ in self.insurance], 5, quoted=False)
        net = f", net of the insurance of {cells}" if self.insurance else ""
        return f"The capital covers {horizon} of {losses}{data.valuation}{capped}{net}.{joined}"


def horizon_words(years: float) -> str:
    """Return a horizon such as "one year" or "2.5 years"."""
    names = {1 / count: f"one {period}" for period, count in PERIODS_PER_YEAR.items()}
    return names.get(years, f"{years:g} years")


def cap_words(cap: Caps, money: Callable[[float], str]) -> str:
    """Return the end of a sentence on the losses covered, such as ", each capped at 1,000"."""
    if not isinstance(cap, Mapping):
        return "" if cap is None else f", each capped at {money(cap)}"
    caps = [f"{money(amount)} in {cell}" for cell, amount in cap.items()]
    return f", each capped at {listing(caps, 5, quoted=False)}"


def _checked_caps(cap: Caps) -> float | tuple[tuple[str, float], ...] | None:
    if not isinstance(cap, Mapping):
        return None if cap is None else number(cap, "cap", lower=0)
    caps = ((cell, number(value, f"the cap of {cell!r}", lower=0)) for cell, value in cap.items())
    return tuple(caps) or None
