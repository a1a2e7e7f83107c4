"""The risk measures of a sum of cells: exact where the copula allows, simulated elsewhere."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from opriskest._typing import Floats
from opriskest.capital._by_period import simulated_parts
from opriskest.capital._scenarios import Scenarios
from opriskest.capital._tally import Tally
from opriskest.copulas import Copula
from opriskest.distributions import Law

# With this many steps a margin's table errs by under 3e-5 at the 99.9% level, up to xi = 2.
FINE_TABLE = 2**13
MOST_SCENARIOS = 10**9


@dataclass(frozen=True)
class Simulation:
    """All that decides a simulation's outcome; with ``rtol``, ``nsim`` is the most allowed."""

    nsim: int
    seed: int
    sampling: str = "importance"
    rtol: float | None = None
    steps: int = FINE_TABLE

    def run(
        self, margins: Sequence[Law], copula: Copula, tails: Floats, n_jobs: int | None = None
    ) -> Tally:
        """Simulate the total."""
        tally = self.prepare(margins, copula, tails, n_jobs)
        if self.rtol is None:
            tally.extend_to(self.nsim)
        else:
            tally.refine_to(tails, self.rtol, self.nsim)
        return tally

    def prepare(
        self, margins: Sequence[Law], copula: Copula, tails: Floats, n_jobs: int | None
    ) -> Tally:
        """Return an empty tally."""
        parts, copula = simulated_parts(margins, copula)
        scenarios = Scenarios(parts, copula, tails, self.sampling, self.steps)
        # A first draw builds the copula's tables, which each worker would otherwise build again.
        copula.draw_latent(1, np.random.default_rng(0))
        return Tally(scenarios, self.seed, n_jobs)


def standalone_measures(margins: Sequence[Law], levels: Floats) -> tuple[Floats, Floats]:
    """Return each cell's own VaR and ES, as cells x levels."""
    return (
        np.array([law.value_at_risk(levels) for law in margins]),
        np.array([law.expected_shortfall(levels) for law in margins]),
    )
