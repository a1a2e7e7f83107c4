"""What there is to say about a capital figure, whatever model it comes from."""

import math
from collections.abc import Hashable, Iterator, Mapping

import numpy as np
import pandas as pd

from opriskest._findings import Cause, Finding
from opriskest._typing import Floats
from opriskest._words import short
from opriskest.base import percent
from opriskest.capital._compound import NUMERICAL_ERROR, Compound
from opriskest.capital._insured import Insured
from opriskest.capital._tally import Tally
from opriskest.distributions import Law

FEW_SCENARIOS = Cause(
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
_RELIEF = Cause(
    "insurance-relief",
    "medium",
    "Insurance lowers the capital by more than Basel II recognises",
    "Under Basel II's advanced approach, hold at least 80% of the gross figure.",
)
_INSURED = Cause("insurance", "note", "How far insurance lowers the capital")
# Basel II (2006), paragraph 677.
_MOST_RELIEF = 0.2


def relief_findings(net: pd.Series, gross: pd.Series) -> Iterator[Finding]:
    """Yield what insurance takes off the VaR: at 99.9%, or else at the highest level."""
    level = 0.999 if 0.999 in net.index else net.index.max()
    relief = 1 - net[level] / gross[level] if gross[level] > 0 else 0.0
    text = (
        f"Insurance lowers the {percent(level)} VaR by {max(relief, 0):.1%}, from "
        f"{short(gross[level])} to {short(net[level])}, if every claim is paid in time."
    )
    least = (1 - _MOST_RELIEF) * gross[level]
    if relief > _MOST_RELIEF:
        text += f" With the relief limited to {_MOST_RELIEF:.0%} it is {short(least)}."
    cause = _RELIEF if relief > _MOST_RELIEF else _INSURED
    yield cause(text, relief=relief, gross=gross[level], recognised=max(net[level], least))


def simulation_findings(tally: Tally, levels: Floats, rtol: float | None) -> Iterator[Finding]:
    """Yield the doubts about a simulation's size."""
    tails = 1 - levels
    # Below the worth of 20 scenarios beyond the VaR, its standard error is itself unreliable.
    for level in levels[tally.tail_error(tails) > tails / math.sqrt(20)]:
        yield FEW_SCENARIOS(
            f"{tally.nsim:,} scenarios are too few for the {percent(level)} level, so its VaR and "
            "that VaR's error are unreliable.",
            nsim=tally.nsim,
            confidence=level,
        )
    if rtol is not None and (reached := tally.relative_error(tails)) > rtol:
        yield FEW_SCENARIOS(
            f"The VaR's relative error is {reached:.2g} after the {tally.nsim:,} scenarios "
            f"allowed, above rtol = {rtol:g}.",
            nsim=tally.nsim,
            relative_error=reached,
        )


def margin_findings(margins: Mapping[Hashable, Law], levels: Floats) -> Iterator[Finding]:
    """Yield each cell's numerical doubts, and a note if its mean is infinite."""
    for name, law in margins.items():
        if isinstance(law, Compound | Insured):
            values = law.quantile_at(np.log1p(-levels))
            error = np.max(law.numerical_error(levels) / np.maximum(values, 1e-300))
            if error > law.rtol:
                yield NUMERICAL_ERROR(
                    f"The VaR has a relative numerical error of about {error:.1g}.",
                    cell=str(name),
                    relative_error=error,
                )
        if law.tail_index <= 1:
            yield _INFINITE_SHORTFALL(
                "The mean loss is infinite, and so are the total's expected loss and expected "
                "shortfall. The VaR is finite"
                + (", but can exceed the sum of the cells' VaRs." if len(margins) > 1 else "."),
                cell=str(name),
                tail_index=law.tail_index,
            )
