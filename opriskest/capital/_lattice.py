"""A compound law on one evenly spaced lattice."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from opriskest._typing import Floats
from opriskest.distributions import CountLaw, Law
from opriskest.numerics import expm1, gauss_panels

Complexes = NDArray[np.complex128]

# Tilting by exp(-24) over the whole transform cuts aliasing to 4e-11 of the tail probability.
# Only the first quarter is used, where undoing the tilt magnifies rounding by 400 at most.
_TILT, _PADDING = 24.0, 4
_KEPT_SIZE = 2**15
_TWO_NODES = 0.5 + np.array([[-1.0], [1.0]]) / math.sqrt(12)
_FIRST_CELLS = np.concatenate([2.0 ** np.arange(-60, 0), np.arange(16)])
_FIRST_DEPTHS = np.concatenate([4.0 ** np.arange(-12, 0), np.arange(0.5, 12, 0.5)])


@dataclass(frozen=True)
class Discretiser:
    """Puts a severity on a lattice so that its mean is kept (Gerber 1982)."""

    severity: Law
    # The more losses there are, the rarer those that carry the mean.
    rate: float

    @cached_property
    def knots(self) -> Floats:
        """Points between which the survival function is smooth and changes little."""
        depths = np.append(_FIRST_DEPTHS, np.arange(12, 48 + math.log1p(self.rate)))
        knots = np.append(self.severity.quantile_at(-depths), self.severity.kinks())
        return knots[(knots > 0) & np.isfinite(knots)]

    def tail(self, step: float, size: int) -> Floats:
        """Return P(lattice loss > k step): the survival function's mean over each cell."""
        return self.spread(step, size)[0]

    def spread(self, step: float, size: int) -> tuple[Floats, float]:
        """Return `tail`, and what the lattice adds to a loss's second moment, in squared steps."""
        before, after = self.survival(step * (np.arange(size) + _TWO_NODES))
        tail, added = (before + after) / 2, (before - after) / math.sqrt(12)
        # Two nodes are too few in the first cells, and wherever the law has a feature.
        knots = np.concatenate([self.knots / step, _FIRST_CELLS])
        knots = knots[knots < size]
        rough = knots.astype(np.intp)
        edges = np.unique(np.concatenate([knots, rough, rough + 1]).astype(float))
        nodes, weights = gauss_panels(edges, 6)
        areas, cells = self.survival(step * nodes) * weights, edges[:-1].astype(np.intp)
        tail[rough] = np.bincount(cells, areas.sum(axis=0))[rough]
        added[rough] = np.bincount(cells, (areas * (2 * (cells - nodes) + 1)).sum(axis=0))[rough]
        return tail, float(added.sum())

    def limited_moments(self, limit: float) -> tuple[float, float]:
        """Return the first two moments of min(X, limit) / limit."""
        knots = np.concatenate([[0.0], self.knots / limit, 2.0 ** np.arange(-60, 1)])
        nodes, weights = gauss_panels(np.unique(knots[knots <= 1]), 6)
        areas = self.survival(limit * nodes) * weights
        return float(areas.sum()), float(2 * (areas * nodes).sum())

    def survival(self, x: Floats) -> Floats:
        """Return the severity's survival function."""
        return np.exp(self.severity.log_survival(x))


def any_loss_probability(frequency: CountLaw, severity: Law) -> float:
    """Return P(total > 0); a loss can itself be zero."""
    return -math.expm1(frequency.log_pgf(np.array(math.exp(severity.log_survival(0.0)))))


def single_loss_probability(frequency: CountLaw, positive: float) -> float:
    """Return P(one loss is above zero) over the chance ``positive`` that a given loss is.

    It is a derivative of the count's generating function, taken by a complex step.
    """
    step = 1e-30 / (1 + frequency.rate)
    return -float(np.exp(frequency.log_pgf(np.array(positive + step * 1j))).imag) / step


def compound_tail(
    frequency: CountLaw, severity_tail: Floats, barred: float = 0.0
) -> tuple[Floats, Floats]:
    """Return P(lattice total > k step), and a bound on its rounding error.

    The transform is of tail probabilities, not of masses: with T for a generating function of
    tails and P for the count's, T_S(z) = (1 - P(1 - (1 - z) T_X(z))) / (1 - z). Nothing is
    subtracted from 1, and losses beyond the lattice need no special care. A share ``barred`` of
    the losses is of another kind, and a period that has one of them does not count.
    """
    log_allowed = float(frequency.log_pgf(np.array(barred)))
    log_pgf = frequency.log_pgf(barred + tail_transform(severity_tail)) - log_allowed
    tail = -math.exp(log_allowed) * inverted_tail(expm1(log_pgf))
    return tail, 1e-15 * tail[0] * _constants_of(len(tail))[0]


def tail_transform(tail: Floats) -> Complexes:
    """Return (1 - z) T(z), which is one less the generating function of the masses."""
    untilt, one_less_z = _constants_of(len(tail))
    return one_less_z * fft.rfft(tail / untilt, _PADDING * len(tail))


def inverted_tail(transform: Complexes) -> Floats:
    """Undo `tail_transform`."""
    size = 2 * (len(transform) - 1) // _PADDING
    untilt, one_less_z = _constants_of(size)
    return fft.irfft(transform / one_less_z, _PADDING * size)[:size] * untilt


def _constants_of(size: int) -> tuple[Floats, Complexes]:
    return (_kept_constants if size <= _KEPT_SIZE else _constants)(size)


def _constants(size: int) -> tuple[Floats, Complexes]:
    """Return the factors that undo the tilt, and 1 - z on the tilted half circle."""
    length = _PADDING * size
    sine = np.sin(np.pi / length * np.arange(length // 2 + 1))
    # Through half angles, so that nothing cancels near z = 1.
    chord = 2 * np.exp(-_TILT / length) * sine * (sine + 1j * sine[::-1])
    return np.exp(_TILT / length * np.arange(size)), chord - np.expm1(-_TILT / length)


_kept_constants = lru_cache(64)(_constants)
