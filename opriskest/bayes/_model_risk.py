"""Severity laws for a posterior's capital, in the cells whose family the package chose."""

import math
from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np
from scipy import special

from opriskest._findings import Cause, Finding
from opriskest._words import listing
from opriskest.bayes._posterior import HOW_TO_READ
from opriskest.bayes._priors import Scenario
from opriskest.distributions import Law
from opriskest.lda import LDAResults

# By cell, the experts' scenarios, which hold for a law of any family.
Chosen: TypeAlias = Mapping[str, Sequence[Scenario]]

# Scenarios select among this many draws for each one wanted.
_SURPLUS = 20
_FEWEST_DISTINCT = 0.2
_CONFLICT = Cause(
    "scenario-conflict",
    "medium",
    "A scenario lies far from what the losses suggest under every family",
    "Check the scenario, or name a family for the cell.",
)


def averaged_laws(
    fit: LDAResults, chosen: Chosen, count: int, seed: int
) -> tuple[dict[str, list[Law]], list[Finding]]:
    """Return ``count`` laws for each cell that is averaged, and the findings on them."""
    views = [(cell, view) for cell, scenarios in chosen.items() for view in scenarios]
    size = count * _SURPLUS if views else count
    draws, numbers = fit.averaged_draws(size, seed, chosen), np.arange(count)
    if not draws:
        return {}, []
    text = (
        f"The capital includes the choice of severity in {listing(list(draws), 6, quoted=False)}: "
        "each draw takes a family and its parameters from the averaged posterior."
    )
    found = [HOW_TO_READ(text)]
    if views:
        logs = np.zeros(size)
        for cell, view in views:
            # The rate, like the laws, counts the losses from the cell's lowest threshold.
            log_tails = np.array([draws[cell].law(k).logsf(view.amount) for k in range(size)])
            assert view.rate is not None
            logs -= ((log_tails + math.log(view.rate * view.years)) / view._error) ** 2 / 2
        weights = special.softmax(logs)
        numbers = np.searchsorted(np.cumsum(weights), (numbers + 0.5) / count)
        if (worth := 1 / float(weights @ weights)) < _FEWEST_DISTINCT * count:
            text = f"The scenarios leave the worth of {worth:.0f} draws of the severities."
            found.append(_CONFLICT(text, draws=worth))
    return {cell: [laws.law(k) for k in numbers.tolist()] for cell, laws in draws.items()}, found
