"""What a capital figure covers."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NotRequired, Self, TypedDict

from opriskest._checks import choice, number
from opriskest._findings import Finding
from opriskest.base import show
from opriskest.losses import PERIODS_PER_YEAR, LossData


class BasisOptions(TypedDict):
    """A basis as the arguments of `LDAResults.capital`."""

    horizon: float
    below_threshold: str
    cap: float | None
    join: NotRequired[str]


@dataclass(frozen=True)
class Basis:
    """The horizon, whether unrecorded losses count, the cap on a loss, and the join."""

    years: float = 1.0
    unrecorded: bool = False
    cap: float | None = None
    join: str = "year"

    @classmethod
    def of(
        cls, horizon: float | str, below_threshold: str, cap: float | None, join: str = "year"
    ) -> Self:
        """Check a user's options."""
        if isinstance(horizon, str):
            horizon = 1 / PERIODS_PER_YEAR[choice(horizon, "horizon", PERIODS_PER_YEAR)]
        return cls(
            number(horizon, "horizon", lower=0),
            choice(below_threshold, "below_threshold", ("exclude", "include")) == "include",
            None if cap is None else number(cap, "cap", lower=0),
            choice(join, "join", ("year", "period")),
        )

    @property
    def options(self) -> BasisOptions:
        """The options that give this basis."""
        below_threshold = "include" if self.unrecorded else "exclude"
        options = BasisOptions(horizon=self.years, below_threshold=below_threshold, cap=self.cap)
        return options if self.join == "year" else {**options, "join": self.join}

    def bearing(self, findings: Iterable[Finding]) -> list[Finding]:
        """Return the findings on a model that still hold on this basis."""
        return [f for f in findings if self.cap is None or f.code != "infinite-mean"]

    def describe(self, data: LossData) -> str:
        """Return the basis in a sentence."""
        names = {1 / count: f"one {period}" for period, count in PERIODS_PER_YEAR.items()}
        horizon = names.get(self.years, f"{self.years:g} years")
        losses = (
            "all losses, with those below the threshold extrapolated from the fitted laws"
            if self.unrecorded
            else f"recorded losses, those {data.covered(show)}"
        )
        capped = "" if self.cap is None else f", each capped at {show(self.cap)}"
        joined = " The cells are joined period by period." * (self.join == "period")
        return f"The capital covers {horizon} of {losses}{data.valuation}{capped}.{joined}"
