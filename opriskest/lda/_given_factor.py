"""A cell's total given its year factor, as a table."""

import math
from functools import cached_property
from typing import NamedTuple, cast

import numpy as np
from scipy import special

from opriskest._saveable import Saveable, State
from opriskest._typing import Floats
from opriskest.capital import Compound
from opriskest.distributions import FACTORS, Law, MixedPoisson, NegativeBinomial

# The tables only rank totals, and every margin stays exact, so they can be coarse.
_RTOL, _COARSE_STEP, _NODES, _MOST_STATES = 5e-3, 0.7, 384, 400
_POSITIVE_SCORES = np.arange(-2.5, 4.6, 0.25)
SCORES = np.linspace(-6, 8.5, 233)


def log_totals(counts: NegativeBinomial, severity: Law, shifts: Floats) -> tuple[Floats, Floats]:
    """Return normal scores and the logs of the totals there, a row for each shift of the log rate.

    Each row increases strictly: the totals of zero are spread out below all the others.
    """
    low, high = float(shifts.min()), float(shifts.max())
    nodes = np.linspace(low, high, math.ceil((high - low) / _COARSE_STEP) + 1)
    depths = special.log_ndtr(-_POSITIVE_SCORES)

    def log_any_loss(shift: float | Floats) -> Floats:
        return np.log(-np.expm1(counts.log_pgf(np.exp(shift) * severity.sf(0.0))))

    def positive_quantiles(shift: float) -> Floats:
        law = Compound(counts.scaled(1.0, math.exp(shift)), severity, rtol=_RTOL)
        return np.log(np.maximum(law.quantile_at(log_any_loss(shift) + depths), 1e-300))

    coarse = np.array(list(map(positive_quantiles, nodes)))
    logs = np.column_stack([np.interp(shifts, nodes, column) for column in coarse.T])
    logs += 1e-6 * _POSITIVE_SCORES
    scores = -special.ndtri_exp(log_any_loss(shifts)[:, None] + depths)
    slopes = (logs[:, -1] - logs[:, -3]) / (scores[:, -1] - scores[:, -3])
    ends = np.ones(len(shifts))
    return (
        np.column_stack([(SCORES[0] - 1) * ends, scores, scores[:, -1] + 5]),
        np.column_stack([(logs.min() - 1) * ends, logs, logs[:, -1] + 5 * slopes]),
    )


class Table(NamedTuple):
    """The total in each state of the factor, on nodes that all states share."""

    # The logs of the factor at which one state gives way to the next.
    edges: Floats
    # By state and node, the chance of a larger total.
    tails: Floats
    # By state and each of SCORES, the total's place among the nodes.
    places: Floats
    # By node and state, the chance of a total between that node and the next.
    masses: Floats


class GivenFactor(Saveable):
    """The law of a total for each value of its year factor; ``law`` has `MixedPoisson` counts."""

    def __init__(self, law: Compound) -> None:
        self.law, self.counts = law, cast(MixedPoisson, law.frequency)

    def __repr__(self) -> str:
        return f"GivenFactor({self.law!r})"

    def saved_state(self) -> State:
        return {"law": self.law}

    @cached_property
    def table(self) -> Table:
        """The table, which also serves factors of several times the law's variance."""
        counts, states = self.counts, self._states()
        plain = NegativeBinomial(counts.rate, counts.dispersion)
        rows = zip(*log_totals(plain, self.law.severity, states), strict=True)
        logs = np.array([np.interp(SCORES, *row) for row in rows])
        nodes = np.sort(logs.ravel())[np.linspace(0, logs.size - 1, _NODES).astype(int)]
        nodes = np.unique(nodes)
        scores = np.array([np.interp(nodes, row, SCORES) for row in logs])
        places = np.interp(logs, nodes, np.arange(len(nodes)))
        tails = special.ndtr(-scores)
        return Table((states[1:] + states[:-1]) / 2, tails, places, -np.diff(tails).T.copy())

    def _states(self) -> Floats:
        """Return logs of the factor, so close that the count's own noise hides the steps."""
        counts, variance = self.counts, self.counts.factor_variance
        factor = FACTORS[counts.factor]
        low, high = factor.log_quantiles(np.array([-2.5, 4.5]), 4 * variance)
        bad_year = math.exp(factor.log_quantiles(np.array([3.0]), variance)[0])
        noise = math.sqrt(1 / (counts.rate * bad_year) + counts.dispersion)
        low, step = max(low, -3.5), min(0.7 * noise, 0.25 * math.sqrt(min(variance, 1.0)))
        return np.linspace(low, high, min(math.ceil((high - low) / step) + 2, _MOST_STATES))
