"""Joining the cells in each period, and adding the periods up."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass

from opriskest._errors import DataError
from opriskest.capital._compound import Compound
from opriskest.copulas import Copula, Simulated
from opriskest.distributions import Law, MixedPoisson


@dataclass(frozen=True)
class ByPeriod(Simulated):
    """The dependence of totals that are sums over equal ``periods``.

    ``copula`` joins every period's cells, period after period, and is the one that is simulated.
    """

    copula: Copula
    periods: int

    def __post_init__(self) -> None:
        self._set("dim", self.copula.dim // self.periods)

    @property
    def type_name(self) -> str:
        return f"{self.copula.type_name} by period"

    latent_law = draw_latent = draw_latent_given = Simulated.refuse


def one_period(law: Law, periods: int) -> Law:
    """Return the law of one of the equal periods that add up to a total."""
    if periods == 1:
        return law
    if not isinstance(law, Compound):
        raise DataError(
            f"join='period' cannot split a {type(law).__name__} total into periods; use join='year'"
        )
    counts = law.frequency
    if isinstance(counts, MixedPoisson):  # The periods share the mean of their years' factors.
        counts = dataclasses.replace(counts, year_variance=counts.factor_variance, years=1.0)
    return Compound(counts.over(1 / periods), law.severity, rtol=law.rtol)


def simulated_parts(margins: Sequence[Law], copula: Copula) -> tuple[list[Law], Copula]:
    """Return each cell's law for one period of a simulation, and the copula of all periods."""
    if not isinstance(copula, ByPeriod):
        return list(margins), copula
    return [one_period(law, copula.periods) for law in margins], copula.copula
