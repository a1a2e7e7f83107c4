"""The capital of many replicates of a portfolio, to the precision that an interval needs."""

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from opriskest._errors import Failure, attempt
from opriskest._typing import Floats
from opriskest.capital._by_period import ByPeriod, one_period, simulated_parts
from opriskest.capital._inputs import copula_order
from opriskest.capital._quick import Measured, quick_measures
from opriskest.capital._scenarios import Scenarios
from opriskest.copulas import Copula
from opriskest.distributions import Law

# Replicates measured together. It is fixed, so the random streams do not depend on the workers.
_BATCH = 32
_TABLE, _TILTED_SHARE = 2**9, 0.75
_FIRST_SCENARIOS, _MOST_SCENARIOS = 2**11, 2**15
# A total's noise is kept to 2%, and to the share of the spread that widens an interval by 1%.
_NOISE, _SHARE_OF_SPREAD = 0.02, 0.14


@dataclass(frozen=True)
class Replicate:
    """A portfolio at other parameters; a cell that has no law there holds the reason."""

    margins: Mapping[Hashable, Law | Failure]
    copula: Copula


def replicate_batches(count: int) -> list[range]:
    """Split ``count`` replicates into the batches that `replicate_measures` should be given."""
    ends = np.linspace(0, count, math.ceil(count / _BATCH) + 1).round().astype(int).tolist()
    return list(map(range, ends[:-1], ends[1:]))


def replicate_measures(
    replicates: Sequence[Replicate], levels: Floats, rng: np.random.Generator
) -> Floats:
    """Return VaR and ES by replicate, measure, cell (the total last) and level.

    A cell with no finite answer makes its own capital and the total infinite. Each total has
    scenarios of its own, so their noise cannot move an interval as a whole.
    """
    names = list(replicates[0].margins)
    joined = not all(each.copula.adds_up for each in replicates)
    by_cell = [
        quick_measures([each.margins[name] for each in replicates], levels, joined)
        for name in names
    ]
    own = np.array(
        [[(cell.value_at_risk, cell.expected_shortfall) for cell in row] for row in by_cell]
    ).transpose(1, 2, 0, 3)
    total = own.sum(axis=2)
    if isinstance(copula := replicates[0].copula, ByPeriod):
        by_cell = [
            quick_measures(_split(replicates, name, copula.periods), levels, True) for name in names
        ]
    totals: dict[int, _Total] = {}
    for row, each in enumerate(replicates):
        if not each.copula.adds_up and np.isfinite(total[row, 0]).all():
            order = copula_order(names, each.copula.labels) or names
            cells = [by_cell[names.index(name)][row] for name in order]
            found = attempt(
                partial(_Total, cells, simulated_parts([], each.copula)[1], 1 - levels, rng)
            )
            if isinstance(found, Failure):
                total[row] = np.inf
            else:
                totals[row] = found
    if totals:
        more = _more_scenarios(list(totals.values()), total[list(totals), 0])
        for row, simulated in totals.items():
            total[row] = simulated.finish(more, rng)
    return np.concatenate([own, total[:, :, None]], axis=2)


def _split(replicates: Sequence[Replicate], name: Hashable, periods: int) -> list[Law | Failure]:
    laws = (each.margins[name] for each in replicates)
    return [law if isinstance(law, Failure) else one_period(law, periods) for law in laws]


class _Total:
    """One replicate's simulated total, begun with two independent halves."""

    def __init__(
        self, cells: Sequence[Measured], copula: Copula, tails: Floats, rng: np.random.Generator
    ) -> None:
        margins = [cell.margin for cell in cells if cell.margin is not None]
        self._tails = tails
        self._scenarios = Scenarios(margins, copula, tails, "importance", _TABLE, _TILTED_SHARE)
        self._parts = [self._scenarios.stratified(_FIRST_SCENARIOS // 2, rng) for _ in range(2)]
        self.halves = [self._quantiles(*part) for part in self._parts]

    def finish(self, more: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Return the VaR and ES after ``more`` scenarios."""
        parts = [*self._parts, self._scenarios.stratified(more, rng)] if more else self._parts
        totals, weights = map(np.concatenate, zip(*parts, strict=True))
        values = self._quantiles(totals, weights)
        excess = (np.maximum(totals - values[:, None], 0) * weights).mean(axis=1)
        return values, values + (excess + self._scenarios.beyond.sum()) / self._tails

    def _quantiles(self, totals: Floats, weights: Floats) -> Floats:
        order = np.argsort(-totals)
        shares = weights[order] / len(totals)
        return np.interp(self._tails, np.cumsum(shares) - shares / 2, totals[order])


def _more_scenarios(totals: Sequence[_Total], summed: Floats) -> int:
    """Return the scenarios that each total still needs, from the gaps between their halves.

    The whole batch decides, so that no total's own luck does.
    """
    first, second = np.log(np.maximum([each.halves for each in totals], 1e-300)).transpose(1, 0, 2)
    noise = np.sqrt(np.mean(np.minimum((first - second) ** 2, 1), axis=0)) / 2
    spread = np.std(np.log(np.maximum(summed, 1e-300)), axis=0)
    excess = np.max(noise / np.clip(_SHARE_OF_SPREAD * spread, 1e-9, _NOISE))
    more = min(int(_FIRST_SCENARIOS * excess**2), _MOST_SCENARIOS) - _FIRST_SCENARIOS
    return more if more > _FIRST_SCENARIOS // 4 else 0
