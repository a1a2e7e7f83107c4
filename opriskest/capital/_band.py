"""A compound law over one band of amounts, on a lattice refined until it settles."""

import math
from dataclasses import dataclass

import numpy as np

from opriskest._typing import Floats
from opriskest.capital._lattice import Discretiser, any_loss_probability, compound_tail
from opriskest.distributions import CountLaw

# A band runs from top / BAND_RATIO to top.
BAND_RATIO = 4.0
# Few sizes, all quick to transform, so that their constants can be kept.
_SIZES = (*(m * 2**k for k in range(6, 19) for m in (4, 5, 6)), 2**21)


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

    def at(self, x: Floats, values: Floats) -> Floats:
        """Interpolate one of the band's arrays."""
        return np.interp(x, self.x, values)

    def quantile(self, logq: Floats) -> Floats:
        """Invert the log survival function."""
        after = np.clip(np.searchsorted(-self.logsf, -logq), 1, len(self.x) - 1)
        high, low = self.logsf[after - 1], self.logsf[after]
        share = np.clip((high - logq) / np.maximum(high - low, 1e-300), 0, 1)
        return self.x[after - 1] + share * (self.x[after] - self.x[after - 1])


def single_loss_probability(frequency: CountLaw) -> float:
    """Return P(N = 1)."""
    no_loss = math.exp(frequency.log_pgf(1.0))
    return no_loss * frequency.rate / (1 + frequency.overdispersion * frequency.rate)


def solve_band(frequency: CountLaw, discretiser: Discretiser, top: float, rtol: float) -> Band:
    """Refine until doubling the step moves no quantile in the band by 3/4 of ``rtol``.

    The error left is a third of that move, or all of it while the step exceeds most losses.
    """
    # The error falls with the square of the step; this is the size that a plain tail needs.
    size = 2 ** max(round(math.log2(8 / math.sqrt(rtol))), 8)
    while True:
        band, excess = _attempt(frequency, discretiser, top, size, 0.75 * rtol)
        if excess <= 1 or size >= _SIZES[-1]:
            return band
        wanted = size * min(1.2 * math.sqrt(excess), 32)
        size = next((n for n in _SIZES if n >= wanted), _SIZES[-1])


def _attempt(
    frequency: CountLaw, discretiser: Discretiser, top: float, size: int, tolerance: float
) -> tuple[Band, float]:
    """Return the band on one lattice, and its worst error as a multiple of the tolerance."""
    reach, single = top * (1 + 1 / 64), single_loss_probability(frequency)
    step = reach / size
    severity_tail = discretiser.tail(step, size)
    paired_tail = (severity_tail[::2] + severity_tail[1::2]) / 2
    tail, noise = compound_tail(frequency, severity_tail)
    # A period with exactly one loss is taken out of the lattice, and put back unrounded.
    several = tail - single * severity_tail
    coarse = compound_tail(frequency, paired_tail)[0] - single * paired_tail

    centres = step * (np.arange(size) + 0.5)
    exact_single = single > 1e-12
    x = _nodes(centres, top, discretiser.severity.kinks() if exact_single else ())
    fine = np.interp(x, centres, several)
    change = np.abs(fine - np.interp(x, (centres[::2] + centres[1::2]) / 2, coarse))
    if exact_single:
        one_loss = discretiser.survival(x)
        change += single * _interpolation_error(discretiser, x, one_loss)
    else:
        one_loss = np.interp(x, centres, severity_tail)
    any_loss = any_loss_probability(frequency, discretiser.severity)
    sf = np.minimum.accumulate(np.minimum(fine + single * one_loss, any_loss))
    noise = np.interp(x, centres, noise)

    edges = centres + step / 2
    slope = np.interp(x, edges[:-1], -np.diff(tail)) / step
    sensitivity = np.maximum(x * slope, 1e-300)
    resolved = slice(int(np.sum(sf > 1e3 * noise)))
    band = Band(
        x=x[resolved],
        logsf=np.log(sf[resolved]),
        density=np.maximum(np.interp(x[resolved], edges[:-1], -np.diff(several)) / step, 0),
        stop_loss=np.interp(
            x[resolved], edges, step * (frequency.rate * severity_tail.sum() - np.cumsum(tail))
        ),
        reach=reach,
        error=np.minimum((change + noise / 10 + 1e-10 * sf) / sensitivity, 1.0)[resolved],
        complete=resolved.stop == len(x),
    )
    # Where the law is flat, no lattice can pin a quantile: there the probability must settle.
    allowed = tolerance * (sensitivity + 1e-3 * sf) + noise
    return band, float((change / allowed)[resolved].max(initial=0))


def _interpolation_error(discretiser: Discretiser, x: Floats, survival: Floats) -> Floats:
    """Return how far the severity's tail is from its log-linear interpolant after each node."""
    middles = discretiser.survival((x[1:] + x[:-1]) / 2)
    gaps = np.abs(np.sqrt(survival[1:]) * np.sqrt(survival[:-1]) - middles)
    gaps[np.diff(x) < 1e-11 * x[1:]] = 0.0  # The two sides of an atom.
    return np.append(gaps, gaps[-1])


def _nodes(centres: Floats, top: float, kinks: tuple[float, ...]) -> Floats:
    bottom = top / BAND_RATIO
    inner = centres[np.searchsorted(centres, bottom, "right") : np.searchsorted(centres, top)]
    sides = [side for x in kinks if bottom < x < top for side in (x * (1 - 1e-12), x)]
    nodes = np.concatenate([[bottom], inner, [top]])
    return np.union1d(nodes, sides) if sides else nodes
