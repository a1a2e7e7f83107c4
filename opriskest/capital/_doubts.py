"""What there is to say about a capital figure, whatever model it comes from."""

import math
from collections.abc import Hashable, Iterator, Mapping

import numpy as np

from opriskest._findings import Cause, Finding
from opriskest._typing import Floats
from opriskest.base import percent
from opriskest.capital._compound import NUMERICAL_ERROR, Compound
from opriskest.capital._tally import Tally
from opriskest.distributions import Law

_FEW_SCENARIOS = Cause(
    "few-scenarios",
    "medium",
    "Too few scenarios for the level or the precision wanted",
    "Raise nsim= (command line: --nsim).",
)
_INFINITE_SHORTFALL = Cause(
    "infinite-shortfall",
    "note",
    "A cell's mean loss is infinite, and the expected shortfall with it",
    "A cap on single losses makes every measure finite.",
)


def simulation_findings(tally: Tally, levels: Floats, rtol: float | None) -> Iterator[Finding]:
    """Yield the doubts about a simulation's size."""
    tails = 1 - levels
    # Below the worth of 20 scenarios beyond the VaR, its standard error is itself unreliable.
    for level in levels[tally.tail_error(tails) > tails / math.sqrt(20)]:
        yield _FEW_SCENARIOS(
            f"{tally.nsim:,} scenarios are too few for the {percent(level)} level, so its VaR and "
            "that VaR's error are unreliable.",
            nsim=tally.nsim,
            confidence=level,
        )
    if rtol is not None and (reached := tally.relative_error(tails)) > rtol:
        yield _FEW_SCENARIOS(
            f"The VaR's relative error is {reached:.2g} after the {tally.nsim:,} scenarios "
            f"allowed, above rtol = {rtol:g}.",
            nsim=tally.nsim,
            relative_error=reached,
        )


def margin_findings(margins: Mapping[Hashable, Law], levels: Floats) -> Iterator[Finding]:
    """Yield each cell's numerical doubts, and a note if its mean is infinite."""
    for name, law in margins.items():
        if isinstance(law, Compound):
            error = law._relative_error(law.quantile_at(np.log1p(-levels))).max()
            if error > law.rtol:
                yield NUMERICAL_ERROR(
                    f"The VaR has a relative numerical error of about {error:.1g}.",
                    cell=str(name),
                    relative_error=error,
                )
        if law.tail_index <= 1:
            yield _INFINITE_SHORTFALL(
                "The mean loss is infinite, and so are the total's expected loss and expected "
                "shortfall. The VaR is finite, but can exceed the sum of the cells' VaRs.",
                cell=str(name),
                tail_index=law.tail_index,
            )
