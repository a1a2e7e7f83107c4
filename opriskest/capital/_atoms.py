"""The atoms of a compound law: periods in which every loss is an atom of the severity.

A lattice smears them. So their part is taken out of the lattice, and put back exactly.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, partial

import numpy as np
from numpy.polynomial import polynomial
from scipy import fft

from opriskest._typing import Floats
from opriskest.capital._lattice import (
    compound_tail,
    inverted_tail,
    single_loss_probability,
    tail_transform,
)
from opriskest.distributions import CountLaw, Law

# Amounts this close, relatively, are one amount.
SAME = 1e-12
_NEGLIGIBLE = 1e-15
# Sums formed in listing the totals, and nodes of a lattice that holds every atom.
_MOST_SUMS, _MOST_NODES = 2**17, 2**19


@dataclass(frozen=True)
class Masses:
    """Probabilities at ascending positive ``points``, and a probability ``beyond`` them all."""

    points: Floats
    masses: Floats
    beyond: float = 0.0

    @cached_property
    def _above(self) -> Floats:
        return np.cumsum(np.append(self.masses, self.beyond)[::-1])[::-1]

    @property
    def total(self) -> float:
        """The probability in all."""
        return float(self._above[0])

    def tail(self, x: Floats) -> Floats:
        """Return the probability above x."""
        return self._above[np.searchsorted(self.points, x, "right")]

    def area(self, x: Floats) -> Floats:
        """Return the integral of `tail` from zero to x."""
        below = np.append(0.0, np.cumsum(self.points * self.masses))
        return below[np.searchsorted(self.points, x, "right")] + x * self.tail(x)

    def on_lattice(self, step: float, size: int) -> Floats:
        """Return the mean of `tail` over each cell."""
        cells = np.minimum(self.points / step, size)
        whole = cells.astype(np.intp)
        passing = np.cumsum(np.bincount(whole, self.masses, size + 1)[:0:-1])[::-1]
        return (
            self.beyond + passing + np.bincount(whole, self.masses * (cells - whole), size)[:size]
        )


@dataclass(frozen=True)
class AtomicTotals:
    """A total's exact atoms; ``smeared`` turns a lattice tail of single atoms into theirs."""

    exact: Masses
    smeared: Callable[[Floats], Floats]


class Atoms:
    """The positive atoms of a severity, and the totals that consist of them alone."""

    def __init__(self, frequency: CountLaw, severity: Law) -> None:
        self._frequency, self.of_severity = frequency, _severity_atoms(severity)
        self._positive = math.exp(severity.log_survival(0.0))
        self._other = max(self._positive - self.of_severity.total, 0.0)
        no_other, none = np.exp(frequency.log_pgf(np.array([self._other, self._positive])))
        self._mass = no_other - none

    def totals(self, reach: float) -> AtomicTotals | None:
        """Return the totals up to ``reach``, or None if the severity has no atom.

        They are listed for as many losses as is affordable. If that is not all, and the atoms are
        multiples of one unit, a lattice of that step gives every total instead.
        """
        atoms = self.of_severity
        if not atoms.points.size:
            return None
        inside = atoms.points <= reach
        points, shares = atoms.points[inside], atoms.masses[inside] / atoms.total
        sums: Floats = np.zeros(1)
        masses: Floats = np.ones(1)
        found: list[tuple[Floats, Floats]] = []
        work = 0
        for chance in self._chances:
            if found and (work := work + len(sums) * len(points) + 200) > _MOST_SUMS:
                break
            sums, masses = _merged(np.add.outer(sums, points), np.outer(masses, shares), reach)
            found.append((sums, chance * masses))
        listed = self._chances[: len(found)]
        if self._mass - listed.sum() > 1e-12 and (unit := _common_unit(points, reach)):
            tail = np.maximum(
                self._all(atoms.on_lattice(unit, fft.next_fast_len(int(reach / unit) + 256))), 0
            )
            masses = -np.diff(tail)
            kept = np.flatnonzero(masses > 1e-13 * tail[0])
            return AtomicTotals(Masses(unit * (kept + 1), masses[kept], tail[-1]), self._all)
        sums, masses = map(np.concatenate, zip(*found, strict=True))
        sums, masses = _merged(sums, masses, reach)
        # Summed from what each number of losses leaves out, so that a tail of zero is zero.
        left = sum(
            c - part.sum()
            for c, (_, part) in zip(listed, found, strict=True)
            if part.sum() < (1 - SAME) * c
        )
        return AtomicTotals(Masses(sums, masses, left), partial(self._few, listed))

    @cached_property
    def _chances(self) -> Floats:
        """The probability of one positive loss, of two and so on, all of them atoms."""
        if self._mass < _NEGLIGIBLE:
            single = single_loss_probability(self._frequency, self._positive)
            return np.array([single * self.of_severity.total])
        losses, share = np.arange(1, 513), min(self.of_severity.total / self._positive, 1.0)
        chances = self._frequency.scaled(1.0, self._positive).pmf(losses) * share**losses
        return chances[: max(np.count_nonzero(np.cumsum(chances[::-1]) > _NEGLIGIBLE / 1e3), 1)]

    def _all(self, atoms_tail: Floats) -> Floats:
        return compound_tail(self._frequency, atoms_tail, self._other)[0]

    def _few(self, chances: Floats, atoms_tail: Floats) -> Floats:
        gap = tail_transform(atoms_tail / self.of_severity.total)
        more = np.cumsum(chances[::-1])[::-1]
        return inverted_tail(gap * polynomial.polyval(1 - gap, more))


def _severity_atoms(severity: Law) -> Masses:
    kinks = np.array(sorted({x for x in severity.kinks() if x > 0}))
    if not kinks.size:
        return Masses(kinks, kinks)
    kinks = kinks[np.diff(kinks, prepend=0.0) > 4 * SAME * kinks]
    sf = np.exp(severity.log_survival(np.outer(1 + SAME * np.array([-2, -1, 1, 2]), kinks)))
    masses = sf[1] - sf[2]
    # A density, even an unbounded one, puts clearly more in a range twice as wide.
    is_atom = (masses > 1e-9 * sf[1]) & (masses > 0.99 * (sf[0] - sf[3]))
    return Masses(kinks[is_atom], masses[is_atom])


def _merged(points: Floats, masses: Floats, reach: float) -> tuple[Floats, Floats]:
    inside = points <= reach
    order = np.argsort(points[inside])
    points, masses = points[inside][order], masses[inside][order]
    is_new = np.diff(points, prepend=0.0) > 4 * SAME * points
    return points[is_new], np.bincount(np.cumsum(is_new) - 1, masses).astype(float)


def _common_unit(points: Floats, reach: float) -> float | None:
    """Return the largest amount of which every point is a multiple, unless it is too small."""
    parts = 1
    while points.size and parts * reach <= _MOST_NODES * points[0]:
        multiples = parts * points / points[0]
        off = np.flatnonzero(np.abs(multiples - multiples.round()) > SAME * multiples)
        if not off.size:
            return float(points[0]) / parts
        parts *= max(Fraction(multiples[off[0]]).limit_denominator(_MOST_NODES).denominator, 2)
    return None
