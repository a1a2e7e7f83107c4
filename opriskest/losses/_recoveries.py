"""The share of a gross loss that the firm bears after recoveries."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special

from opriskest._typing import Floats, Ints
from opriskest.distributions import Law, Net

# The partial recoveries are summed up in this many values, which keep their mean.
_PARTIAL_SHARES = 6
_SMALLEST_BAND, _TEST_LEVEL = 30, 0.05


@dataclass(frozen=True)
class Retention:
    """The retained shares seen in a cell: the arguments of `Net`, but for the gross law.

    There are several bands only if a test, whose p-value this is, finds that the share depends on
    the amount.
    """

    shares: tuple[float, ...]
    chances: tuple[tuple[float, ...], ...]
    edges: tuple[float, ...]
    pvalue: float

    @classmethod
    def estimated(cls, gross: Floats, net: Floats) -> Self:
        """Take the shares as they were observed, in bands that double from the largest down."""
        order = np.lexsort((net, gross))
        gross, retained = gross[order], net[order] / gross[order]
        top = max(_SMALLEST_BAND, round(2 * math.sqrt(gross.size)))
        pvalue = _size_test(gross, retained, top) if gross.size >= 2 * top else math.nan
        above = top * (2 ** np.arange(1, 20) - 1)
        edges = np.unique(gross[-above[2 * above <= gross.size]] if pvalue < _TEST_LEVEL else [])
        edges = edges[edges > gross[0]]
        groups = _groups(retained)
        shares = np.bincount(groups, retained) / np.bincount(groups)
        table = np.zeros((edges.size + 1, shares.size))
        np.add.at(table, (np.searchsorted(edges, gross, side="right"), groups), 1.0)
        if not table[-1] @ shares:
            # That every large loss so far came back does not show that every one will.
            shares = np.append(shares, 1.0)
            table = np.column_stack([table, np.full(len(table), 0.5)])
        chances = table / table.sum(axis=1, keepdims=True)
        rows = tuple(map(tuple, chances.tolist()))
        return cls(tuple(shares.tolist()), rows, tuple(edges.tolist()), pvalue)

    @property
    def means(self) -> Floats:
        """The mean share retained in each band."""
        return np.array(self.chances) @ np.array(self.shares)

    def net(self, gross: Law) -> Law:
        """Return the law of the net loss."""
        return gross if self.shares == (1.0,) else Net(gross, self.shares, self.chances, self.edges)


def _groups(retained: Floats) -> Ints:
    """Return a group for each share: none and all have their own, and the rest go by rank."""
    partial = retained[(retained > 0) & (retained < 1)]
    levels = np.arange(1, _PARTIAL_SHARES) / _PARTIAL_SHARES
    cuts = np.quantile(partial, levels) if partial.size else partial
    places = np.searchsorted([0.0, *cuts, math.nextafter(1.0, 0.0)], retained)
    return np.unique(places, return_inverse=True)[1]


def _size_test(gross: Floats, retained: Floats, top: int) -> float:
    """Return the p-value of one mean share at all amounts, against a trend or a different top."""
    if not (np.ptp(retained) > 1e-9 and np.ptp(gross)):
        return math.nan
    is_top = np.arange(gross.size) >= gross.size - top
    correlations = np.corrcoef([retained, np.log(gross), is_top])[0, 1:]
    # Two-sided, and doubled again because the larger of two is taken.
    return min(
        1.0, float(4 * special.ndtr(-np.abs(correlations).max() * math.sqrt(gross.size - 1)))
    )
