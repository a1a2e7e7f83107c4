"""The likelihood of censored values, one pair of columns at a time.

A pair of exact values has a density, an exact value beside a range a conditional probability, and
two ranges the probability of a box. Each is divided by the ranges' widths, so that independence
gives zero. Their sum over the pairs is a composite likelihood (Varin, Reid and Firth 2011), and in
two columns the likelihood itself. Ranks and empty periods make many terms equal, and each distinct
one is computed once.
"""

from collections.abc import Callable, Sequence
from functools import cache, cached_property
from typing import NamedTuple, Protocol

import numpy as np

from opriskest._typing import Bools, Floats, Ints

# The relative step of a probability, for derivatives in the ranks.
_STEP = 1e-4


class PairLaw(Protocol):
    """The copulas of several kinds of pair, at probabilities given by their place in a table."""

    def logpdf(self, kind: Ints, a: Ints, b: Ints) -> Floats: ...

    def conditional(self, kind: Ints, a: Ints, b: Ints) -> Floats:
        """Return P(B <= b | A = a)."""

    def cdf(self, kind: Ints, a: Ints, b: Ints) -> Floats: ...


class Slope(NamedTuple):
    """The terms' derivatives in a parameter of their pair, and its own in the model's by kind."""

    by_term: Floats
    jacobian: Floats


class _Corners(NamedTuple):
    """Signed sums of a function, which is known where a probability is 0 or 1."""

    terms: Ints
    signs: Floats
    known: Floats
    unknown: Bools
    arguments: tuple[Ints, Ints, Ints]
    widths: Floats

    def logs(self, function: Callable[[Ints, Ints, Ints], Floats]) -> Floats:
        values = self.known.copy()
        if self.unknown.any():
            values[self.unknown] = function(*self.arguments)
        return np.log(np.maximum(self.signs @ values, 1e-300) / self.widths)

    def with_slopes(self, function: Callable[[Ints, Ints, Ints], Floats]) -> Floats:
        """Return `logs` and their derivatives, from a function that has a row for each."""
        found = function(*self.arguments)
        values = np.zeros((len(found), *self.known.shape))
        values[0] = self.known
        for row, part in zip(values, found, strict=True):
            row[self.unknown] = part
        sums = self.signs @ values
        chances = np.maximum(sums[0], 1e-300)
        sums *= (sums[0] > 1e-300) / chances
        sums[0] = np.log(chances / self.widths)
        return sums


class Pairs:
    """The distinct terms of a table whose values lie in ``ranges``, of shape (2, rows, columns).

    Pairs of one of the ``classes`` have the same copula. Unless that is ``symmetric``, each class
    makes two kinds, one for each order of its columns.

    Attributes
    ----------
    levels : ndarray
        The table of probabilities, without 0 and 1.
    first, second : ndarray
        For each kind, the columns of one of its pairs.
    kind, counts : ndarray
        For each term, its kind and how often it occurs.
    """

    def __init__(self, ranges: Floats, classes: Ints, symmetric: bool = True) -> None:
        self._shape = ranges.shape
        self._columns = _column_pairs(ranges.shape[2])
        self.first, self.second = self._columns[:, np.unique(classes, return_index=True)[1]]
        table, places = np.unique(np.append(ranges, [0.0, 1.0]), return_inverse=True)
        self.levels, size = table[1:-1], len(table)
        low, high = places[:-2].reshape(ranges.shape)
        # Exact values are numbered before ranges, so that a term's range comes second.
        codes, items = _distinct(((low < high) * size + low) * size + high, 2 * size * size)
        a, b = items[:, self._columns[0]], items[:, self._columns[1]]
        self._swapped, count = a > b, len(codes)
        kinds = classes if symmetric else classes + self._swapped * len(self.first)
        if not symmetric:
            self.first, self.second = np.hstack(
                [[self.first, self.second], [self.second, self.first]]
            )
        keys = (kinds * count + np.minimum(a, b)) * count + np.maximum(a, b)
        terms, self._where = _distinct(keys, len(self.first) * count * count)
        self.kind, self.counts = terms // count**2, np.bincount(self._where.ravel()).astype(float)
        a, b = codes[terms // count % count], codes[terms % count]
        # By term, the places in `levels` of the two values' low and high ends; -1 is 0.
        self._ends = np.array([a // size % size, a % size, b // size % size, b % size]) - 1
        self._ranges = (self._ends[0] < self._ends[1]) * 1 + (self._ends[2] < self._ends[3])
        self._layout = self._laid_out(self._ends, self.levels)

    def _laid_out(self, ends: Ints, levels: Floats) -> tuple[Ints, Ints, _Corners, _Corners]:
        """Return the exact terms with their arguments, then the terms with one range and two."""
        u = np.append(levels, [1.0, 0.0])
        exact, mixed, boxes = (np.flatnonzero(self._ranges == count) for count in range(3))
        found = []
        for terms, of_a, of_b in ((mixed, [1, 1], [3, 2]), (boxes, [1, 1, 0, 0], [3, 2, 3, 2])):
            a, b = ends[of_a][:, terms], ends[of_b][:, terms]
            unknown = (np.minimum(a, b) >= 0) & (np.maximum(a, b) < len(levels))
            known = u[b] if terms is mixed else u[a] * u[b]
            signs = np.array([1.0, -1.0, -1.0, 1.0])[: len(a)]
            kind = np.broadcast_to(self.kind[terms], a.shape)
            arguments = kind[unknown], a[unknown], b[unknown]
            found.append(_Corners(terms, signs, known, unknown, arguments, signs @ known))
        points = np.array([self.kind[exact], ends[1, exact], ends[3, exact]])
        return exact, points, found[0], found[1]

    @property
    def range_ends(self) -> Ints:
        """The places in `levels` at which some range begins or ends."""
        ends = self._ends[np.repeat(self._ends[::2] < self._ends[1::2], 2, axis=0)]
        return np.unique(ends[(ends >= 0) & (ends < len(self.levels))])

    def logs(self, law: PairLaw) -> Floats:
        """Return each term's log-likelihood, under copulas on `levels`."""
        return self._logs(law, *self._layout)

    def logs_with_slopes(self, law: PairLaw) -> Floats:
        """Return `logs` and their derivatives, under a law whose answers have a row for each."""
        _, arguments, mixed, boxes = self._layout
        parts = (
            law.logpdf(*arguments),
            mixed.with_slopes(law.conditional),
            boxes.with_slopes(law.cdf),
        )
        return np.concatenate(parts, axis=1).take(self._places, axis=1)

    @cached_property
    def _places(self) -> Ints:
        """Each term's place when those with no range, one and two are laid end to end."""
        exact, _, mixed, boxes = self._layout
        places = np.empty_like(self.kind)
        places[np.concatenate([exact, mixed.terms, boxes.terms])] = np.arange(len(places))
        return places

    def _logs(
        self, law: PairLaw, exact: Ints, arguments: Ints, mixed: _Corners, boxes: _Corners
    ) -> Floats:
        logs = np.empty(len(self.kind))
        if len(exact):
            logs[exact] = law.logpdf(*arguments)
        logs[mixed.terms], logs[boxes.terms] = mixed.logs(law.conditional), boxes.logs(law.cdf)
        return logs

    def by_row(self, values: Floats) -> Floats:
        """Add up a value of each term over each row's pairs."""
        return values.take(self._where).sum(axis=1)

    def score(self, slopes: Sequence[Slope]) -> Floats:
        """Return the gradient of the whole likelihood."""
        return np.sum([self._by_kind(by_term) @ jacobian for by_term, jacobian in slopes], axis=0)

    def information(self, slopes: Sequence[Slope]) -> Floats:
        """Return the terms' outer products, which estimate minus the Hessian."""
        blocks = [
            (one.jacobian.T * self._by_kind(one.by_term * other.by_term)) @ other.jacobian
            for one in slopes
            for other in slopes
        ]
        return np.sum(blocks, axis=0)

    def _by_kind(self, values: Floats) -> Floats:
        return np.asarray(np.bincount(self.kind, values * self.counts, len(self.first)), float)

    def row_scores(self, slopes: Sequence[Slope]) -> Floats:
        """Return each row's gradient."""
        rows, kinds = len(self._where), len(self.first)
        places = (self.kind.take(self._where) + kinds * np.arange(rows)[:, None]).ravel()
        sums = (
            np.bincount(places, s.by_term.take(self._where).ravel(), rows * kinds) for s in slopes
        )
        pairs = zip(sums, slopes, strict=True)
        return np.sum([total.reshape(rows, kinds) @ s.jacobian for total, s in pairs], axis=0)

    def rank_slopes(self, law_on: Callable[[Floats], PairLaw]) -> Floats:
        """Return each row's derivatives in the low and high ends of its ``ranges``.

        An exact value's derivative is shared between the two.
        """
        size, steps = len(self.levels), _STEP * np.minimum(self.levels, 1 - self.levels)
        levels = np.append(self.levels, self.levels + steps)
        ends, law = np.where(self._ends == size, 2 * size, self._ends), law_on(levels)
        here, slopes = self._logs(law, *self._laid_out(ends, levels)), np.zeros(ends.shape)
        for end, places in enumerate(ends):
            moves = (places >= 0) & (places < size) & ((end % 2 == 1) | (places < ends[end | 1]))
            if moves.any():
                moved = ends.copy()
                moved[end, moves] += size
                rise = self._logs(law, *self._laid_out(moved, levels)) - here
                slopes[end, moves] = rise[moves] / steps[places[moves]]
        sides = slopes.reshape(2, 2, -1)
        is_exact = (ends[::2] == ends[1::2])[:, None]
        sides = np.where(is_exact, sides[:, 1:] / 2, sides)
        _, rows, dim = self._shape
        columns = np.where(self._swapped, self._columns[::-1, None], self._columns[:, None])
        places = (columns + dim * np.arange(rows)[:, None]).ravel()
        totals = (side.take(self._where, axis=1).ravel() for side in sides.swapaxes(0, 1))
        return np.reshape([np.bincount(places, t, rows * dim) for t in totals], self._shape)


@cache
def _column_pairs(dim: int) -> Ints:
    return np.array(np.triu_indices(dim, 1))


def _distinct(keys: Ints, bound: int) -> tuple[Ints, Ints]:
    """Return the distinct keys and the place of each among them; dense keys need no sorting."""
    if bound > 20 * keys.size:
        distinct, where = np.unique(keys, return_inverse=True)
        return distinct, where.reshape(keys.shape)
    present = np.zeros(bound, dtype=bool)
    present[keys] = True
    distinct, places = np.flatnonzero(present), np.empty(bound, dtype=np.intp)
    places[distinct] = np.arange(len(distinct))
    return distinct, places.take(keys)
