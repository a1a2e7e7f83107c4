"""A compound law over one band of amounts, on a lattice refined until it settles."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from opriskest._typing import Floats
from opriskest.capital._atoms import SAME, AtomicTotals, Atoms
from opriskest.capital._lattice import (
    Discretiser,
    any_loss_probability,
    compound_tail,
    single_loss_probability,
)
from opriskest.distributions import CountLaw

# A band runs from top / BAND_RATIO to top.
BAND_RATIO = 4.0
# Few sizes, all quick to transform, so that their constants can be kept.
_SIZES = (*(m * 2**k for k in range(6, 19) for m in (4, 5, 6)), 2**21)
# The probability at an atom is refined only so far; the quantiles are refined further.
_SIZE_FOR_ATOMS = 2**18
_FEWEST_NODES = 16
_LESS_VARIANCE = np.array([0.5, -0.5])


@dataclass(frozen=True)
class Band:
    """The law at the nodes ``x``, which stop early if rounding swamps the tail."""

    x: Floats
    logsf: Floats
    # The density of totals of two losses or more; a single loss is handled exactly.
    density: Floats
    # E[max(S - x, 0)], less the part due to what single losses have beyond ``reach``.
    stop_loss: Floats
    reach: float
    # The relative change in the quantile when the lattice's step is doubled.
    error: Floats
    complete: bool
    # Each has a node on either side, a little below it.
    atoms: Floats

    def at(self, x: Floats, values: Floats) -> Floats:
        """Interpolate one of the band's arrays."""
        return np.interp(x, self.x, values)

    def quantile(self, logq: Floats) -> Floats:
        """Invert the log survival function."""
        after = np.clip(np.searchsorted(-self.logsf, -logq), 1, len(self.x) - 1)
        high, low = self.logsf[after - 1], self.logsf[after]
        share = np.clip((high - logq) / np.maximum(high - low, 1e-300), 0, 1)
        x = self.x[after - 1] + share * (self.x[after] - self.x[after - 1])
        if self.atoms.size:
            next_atom = self.atoms.take(np.searchsorted(self.atoms, x), mode="clip")
            return np.where(np.abs(next_atom - x) < 4 * SAME * x, next_atom, x)
        return x


def solve_band(
    frequency: CountLaw, discretiser: Discretiser, atoms: Atoms, top: float, rtol: float
) -> Band:
    """Refine until doubling the step moves no quantile in the band by 3/4 of ``rtol``.

    The error left is at most a third of that move, or all of it while the step exceeds most losses.
    """
    reach = top * (1 + 1 / 64)
    problem = _Problem(frequency, discretiser, atoms, atoms.totals(reach), top, reach)
    # The error falls with the square of the step; this is the size that a plain tail needs.
    size = 2 ** max(round(math.log2(8 / math.sqrt(rtol))), 8)
    matched = problem.atomic is None
    while True:
        with np.errstate(all="ignore" if matched else None):
            band, excess = problem.attempt(size, 0.75 * rtol, matched)
        if matched and not (len(band.x) >= _FEWEST_NODES and excess < math.inf):
            # Negative masses can ripple, and too few nodes cannot tell that from a tail's end.
            matched = False
            continue
        if excess <= 1 or size >= _SIZES[-1]:
            return band
        # Far from settled, a matched lattice gains a power of the step more.
        growth = min(math.sqrt(excess), max(math.cbrt(excess), 5) if matched else math.inf)
        wanted = size * min(1.2 * growth, 32)
        size = next((n for n in _SIZES if n >= wanted), _SIZES[-1])


@dataclass(frozen=True)
class _Problem:
    """A band to solve. Periods of one loss, or of atoms alone, are kept out of the lattice."""

    frequency: CountLaw
    discretiser: Discretiser
    atoms: Atoms
    atomic: AtomicTotals | None
    top: float
    reach: float

    @cached_property
    def _single(self) -> float:
        return single_loss_probability(
            self.frequency, float(self.discretiser.survival(np.array(0.0)))
        )

    def attempt(self, size: int, tolerance: float, matched: bool) -> tuple[Band, float]:
        """Return the band on one lattice, and its worst error as a multiple of the tolerance."""
        frequency, step = self.frequency, self.reach / size
        centres = step * (np.arange(size) + 0.5)
        edges = centres + step / 2
        severity_tail, halved = self._severity_tails(step, size, matched)
        tail, noise, several, smeared = self._parts(severity_tail, step)
        coarse = self._parts(halved, 2 * step)[2]

        x, jumps = self._nodes(centres)
        fine = np.interp(x, centres, several)
        gap = np.interp(x, (centres[::2] + centres[1::2]) / 2, coarse) - fine
        exact, roughness = self._exact_part(x, centres, severity_tail)
        change = np.abs(gap) + roughness
        any_loss = any_loss_probability(frequency, self.discretiser.severity)
        sf = np.minimum.accumulate(np.minimum(fine + exact, any_loss))
        noise = np.interp(x, centres, noise)

        slope = np.interp(x, edges[:-1], -np.diff(tail)) / step
        sensitivity = np.maximum(x * slope, 1e-300)
        error = np.minimum((change + noise / 10 + 1e-10 * sf) / sensitivity, 1.0)
        # Where the law is flat, no lattice can pin a quantile: there the probability must settle.
        excess = change / (tolerance * (sensitivity + 1e-3 * sf) + noise)
        area = step * (frequency.rate * severity_tail.sum() - np.cumsum(tail - smeared))
        stop_loss = np.interp(x, edges, area)
        count = int(np.sum(sf > 1e3 * noise))
        if self.atomic is not None:
            stop_loss -= self.atomic.exact.area(x)
            # Beside a near jump a slope says nothing, so the quantile's move is measured itself.
            moved = np.abs(np.interp(-sf, -np.minimum.accumulate(sf + gap), x) / x - 1)
            excess = np.minimum(excess, moved / tolerance + roughness / (tolerance * sensitivity))
            at_atom = np.append(False, np.diff(x) < 4 * SAME * x[1:])
            if size < _SIZE_FOR_ATOMS:
                seen = at_atom & (np.append(0.0, -np.diff(sf)) > 1e-3 * sf) & (sf > 1e-6)
                excess[seen] = np.maximum(excess[seen], np.abs(gap[seen]) / (tolerance * sf[seen]))
            error = np.minimum(error, moved + 1e-12)
            error[:-1][at_atom[1:]] = error[at_atom]
            if count < len(x) and at_atom[count]:  # The law drops out of sight at an atom.
                sf[count], count = max(sf[count], noise[count]), count + 1

        band = Band(
            x=x[:count],
            logsf=np.log(sf[:count]),
            density=np.maximum(np.interp(x[:count], edges[:-1], -np.diff(several)) / step, 0),
            stop_loss=stop_loss[:count],
            reach=self.reach,
            error=error[:count],
            complete=bool(sf[-1] > 1e3 * noise[-1]),
            atoms=jumps,
        )
        return band, float(excess[:count].max(initial=0))

    def _severity_tails(self, step: float, size: int, matched: bool) -> tuple[Floats, Floats]:
        """Return a loss's tail on the lattice, and on that of twice the step.

        Spreading a loss over two nodes adds variance, which is most of a total's error. To be
        ``matched``, the first three nodes take it back, though a mass may then be negative.
        """
        fine, added = self.discretiser.spread(step, size)
        even, odd = fine[::2], fine[1::2]
        coarse = (even + odd) / 2
        if matched:
            coarse[:2] += (added + (even - odd).sum()) / 4 * _LESS_VARIANCE
            fine[:2] += added * _LESS_VARIANCE
        return fine, coarse

    def _parts(self, severity_tail: Floats, step: float) -> tuple[Floats, Floats, Floats, Floats]:
        """Return the total's tail, its rounding, the part left to the lattice, and the atoms'."""
        tail, noise = compound_tail(self.frequency, severity_tail)
        if self.atomic is None:
            return tail, noise, tail - self._single * severity_tail, np.zeros(1)
        of_atoms = self.atoms.of_severity.on_lattice(step, len(tail))
        smeared = self.atomic.smeared(of_atoms)
        return tail, noise, tail - smeared - self._single * (severity_tail - of_atoms), smeared

    def _nodes(self, centres: Floats) -> tuple[Floats, Floats]:
        """Return the nodes, and the points among them at which the law may jump."""
        bottom, top = self.top / BAND_RATIO, self.top
        inner = centres[np.searchsorted(centres, bottom, "right") : np.searchsorted(centres, top)]
        nodes = np.concatenate([[bottom], inner, [top]])
        jumps = np.array(self.discretiser.severity.kinks() if self._single > 1e-12 else ())
        if self.atomic is not None:
            jumps = np.append(jumps, self.atomic.exact.points)
        jumps = np.unique(jumps[(jumps > bottom) & (jumps < top * (1 + 4 * SAME))])
        if not jumps.size:
            return nodes, jumps
        jumps = jumps[np.diff(jumps, prepend=0.0) > 4 * SAME * jumps]
        sides = np.outer([1 - 3 * SAME, 1 - SAME], jumps).clip(bottom, top)
        return np.union1d(nodes, sides), jumps

    def _exact_part(
        self, x: Floats, centres: Floats, severity_tail: Floats
    ) -> tuple[Floats, Floats]:
        """Return the tail of what the lattice leaves out, and the error of interpolating it."""
        # An amount within rounding of an atom counts as the atom.
        at, survival = x * (1 + 2 * SAME), self.discretiser.survival
        one_loss: Floats
        roughness: Floats
        if self._single <= 1e-12:
            one_loss, roughness = np.interp(x, centres, severity_tail), np.zeros_like(x)
        else:
            one_loss, middles = survival(at), survival((at[1:] + at[:-1]) / 2)
            gaps = np.abs(np.sqrt(one_loss[1:]) * np.sqrt(one_loss[:-1]) - middles)
            gaps[np.diff(x) < 10 * SAME * x[1:]] = 0.0  # The two sides of an atom.
            roughness = self._single * np.append(gaps, gaps[-1])
        if self.atomic is None:
            return self._single * one_loss, roughness
        continuous = one_loss - self.atoms.of_severity.tail(at)
        return self._single * continuous + self.atomic.exact.tail(at), roughness
