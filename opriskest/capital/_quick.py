"""Many compound laws at once, each only as precise as a replicate of an interval needs.

The Laplace transform of P(S > x) is inverted by a Fourier series (Abate and Whitt 1992), in a few
nested windows. Three things let a short series do at any rate. A window starts where the total's
mass does. The severity's lattice is corrected to the true second and third moments. And a smooth
filter confines what the window cannot resolve, while a second filter measures what that costs.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import fft, special

from opriskest._errors import Failure, attempt
from opriskest._typing import Array, Floats
from opriskest.capital._annual_limit import Precision
from opriskest.capital._compound import Compound
from opriskest.capital._insured import Insured
from opriskest.capital._lattice import Complexes
from opriskest.capital._scenarios import Margin
from opriskest.capital._severity_table import Rows, SeverityTables
from opriskest.capital._tabulated import Tabulated
from opriskest.distributions import CountLaw, Law
from opriskest.numerics import expm1

# A replicate needs far less precision than the spread between replicates.
REPLICATE_RTOL = 2e-3
_SIZES = (2**8, 2**11)
_ROWS_AT_ONCE = 32
# Aliasing is exp(-_TILT) of the tail. A window's last eighth is left to the filter's spill.
_TILT, _USED, _RATIO = 8.0, 7 / 8, 8
_MOST_WINDOWS = 10
# Losses of fewer steps are corrected; the lattice adds under 0.3% to the square of a larger one.
_SMALL = 8
# The filter's width in steps, which leaves 1e-9 of the highest frequency.
_SMOOTHING = 2.35


@dataclass(frozen=True)
class Measured:
    """A cell's VaR and ES by level, and its law if a total is to be simulated from it."""

    value_at_risk: Floats
    expected_shortfall: Floats
    margin: Margin | None


def quick_measures(
    laws: Sequence[Law | Failure], levels: Floats, margins: bool = False
) -> list[Measured]:
    """Measure each law on the coarsest series that passes its own check, or else exactly."""
    found: dict[int, Measured] = {}
    if insured := {place: law for place, law in enumerate(laws) if isinstance(law, Insured)}:
        found = dict(zip(insured, _within_limits(list(insured.values()), levels), strict=True))
    pending = [
        (place, law)
        for place, law in enumerate(laws)
        if isinstance(law, Compound) and law.support()[1] > 0
    ]
    for size in _SIZES:
        for first in range(0, len(pending), _ROWS_AT_ONCE):
            places, batch = zip(*pending[first : first + _ROWS_AT_ONCE], strict=True)
            passed = _Batch(batch, 1 - levels, margins).measure(size)
            found |= {places[row]: each for row, each in passed.items()}
        pending = [pair for pair in pending if pair[0] not in found]
    return [found.get(place) or _exactly(law, levels) for place, law in enumerate(laws)]


def _within_limits(laws: Sequence[Insured], levels: Floats) -> Iterator[Measured]:
    """Measure totals under an annual limit, from the quick laws of their two bounds."""
    rarest = float(1 - levels.max()) / 30
    precision = Precision(
        max(rarest, 1e-7), step=0.08, smallest=0.02, sizes=(32, 64, 128, 256), tolerance=0.02
    )
    bounds = [quick_measures([law.bounds[k] for law in laws], levels, True) for k in range(2)]
    for law, unlimited, gross in zip(laws, *bounds, strict=True):
        if unlimited.margin is None or gross.margin is None:
            yield _exactly(None, levels)
        else:
            yield _exactly(law.between(unlimited.margin, gross.margin).law(precision), levels)


def _exactly(law: Margin | Failure | None, levels: Floats) -> Measured:
    if isinstance(law, Compound):
        law = Compound(law.frequency, law.severity, rtol=REPLICATE_RTOL)
    if not (law is None or isinstance(law, Failure)):
        values = attempt(lambda: law.quantile_at(np.log1p(-levels)))
        if not isinstance(values, Failure):
            beyond = np.array([law.stop_loss(x) for x in values])
            return Measured(values, values + beyond / (1 - levels), law)
    return Measured(np.full_like(levels, np.inf), np.full_like(levels, np.inf), None)


class _Batch:
    """Compound laws in rows, with amounts in the units of their severities' tables."""

    def __init__(self, laws: Sequence[Compound], tails: Floats, margins: bool) -> None:
        self._counts = [law.frequency for law in laws]
        self._tails, self._margins, self._rarest = tails, margins, float(tails.min())
        self._rates = np.array([count.rate for count in self._counts])
        self._tables = SeverityTables([law.severity for law in laws], self._rates, self._rarest)
        pairs = zip(self._counts, self._tables.positive, strict=True)
        self._any_loss = -np.expm1([np.real(count.log_pgf(share)) for count, share in pairs])
        self._start, self._span = self._place_windows()

    def measure(self, size: int) -> dict[int, Measured]:
        """Return the rows whose two filters agree, near each level and a little past the last."""
        x, sf, other, beyond = self._curves(size)
        # The first crossing of one curve against the last of the other also shows any ringing.
        ceiling = self._any_loss[:, None]
        sf = np.minimum.accumulate(np.clip(sf, 1e-300, ceiling), axis=1)
        other = np.maximum.accumulate(np.clip(other, 1e-300, ceiling)[:, ::-1], axis=1)[:, ::-1]
        wanted, count = self._tails, len(self._tails)
        odds = np.outer([0.8, 1.25], wanted / (1 - wanted)).ravel()
        deeper = self._rarest / np.array([2, 4, 8] if self._margins else [])
        probes = np.concatenate([wanted, odds / (1 + odds), deeper])
        values, excess = _at_tails(sf, probes, x, beyond)
        allowed = 1.5 * REPLICATE_RTOL * (values - self._start[:, None]) + 5e-5 * values
        allowed[:, 3 * count :] *= 3
        errors = np.abs(_at_tails(other, probes, x)[0] - values)
        values, excess = values[:, :count], excess[:, :count]

        empty = wanted >= ceiling
        resolved = empty | ((values > self._start[:, None]) & (values < x[:, -1:]))
        sound = resolved.all(axis=1) & (errors <= allowed).all(axis=1)
        sound &= self._tables.unit < 1e200
        mean = (self._rates * self._tables.mean)[:, None]
        values = np.where(empty, 0.0, values)
        shortfalls = values + np.where(empty | np.isinf(mean), mean, excess) / wanted
        return {
            row: Measured(
                self._tables.unit[row] * values[row],
                self._tables.unit[row] * shortfalls[row],
                self._margin(row, x[row], sf[row], beyond[row]) if self._margins else None,
            )
            for row in np.flatnonzero(sound).tolist()
        }

    def _place_windows(self) -> tuple[Floats, Floats]:
        """Return an amount below which the total has no mass to speak of, and the widest window."""
        tables, rows, rates = self._tables, self._tables.rows, self._rates[:, None]
        dispersions = np.array([count.overdispersion for count in self._counts])[:, None]
        # The total's mean and deviation, were single losses limited to each knot up to the unit.
        at_unit = np.argmax(tables.log_x >= 0, axis=1)
        first, second = np.minimum(tables.moments[:2], tables.moments[:2, rows, at_unit, None])
        means, limits = rates * first, np.exp(tables.log_x)
        deviations = np.sqrt(np.maximum(rates * second + dispersions * means**2, 0))
        rough = means[:, -1] + np.maximum(
            1, math.sqrt(-2 * math.log(self._rarest)) * deviations[:, -1]
        )
        room = means - 5 * deviations - limits
        best, start = room.argmax(axis=1), np.zeros(len(rows))
        for row in np.flatnonzero(room[rows, best] > 0).tolist():
            # Chernoff's bound at a probability of 4e-6, which holds for any law of the count.
            at = row, best[row]
            s = 5 / max(deviations[at], 5 * limits[at])
            log_transform = np.real(self._counts[row].log_pgf(s * (first[at] - s * second[at] / 2)))
            start[row] = (-12.5 - log_transform) / s - limits[at]
        start = np.clip(start, 0, 0.999 * rough)
        return start, 3 * (rough - start)

    def _curves(self, size: int) -> Floats:
        """Return rising amounts, P(S > x) under each filter, and E[max(S - x, 0)], by row."""
        rows, span = self._tables.rows, self._span
        windows: list[Floats] = []
        mean = np.minimum(self._rates * self._tables.mean, 1e300)
        # A row that needs no more windows is filled with the point at which its law starts.
        foot = np.array([self._start, self._any_loss, self._any_loss, mean - self._start])[
            ..., None
        ]
        possible = np.where(self._tails < self._any_loss[:, None], self._tails, 0).max(axis=1)
        while rows.size and len(windows) < _MOST_WINDOWS:
            found = self._window(rows, span[rows] / (_USED * size), size)
            windows.append(np.repeat(foot, found.shape[2], axis=2))
            windows[-1][:, rows] = found
            lowest = found[1, :, 0]
            more = lowest < np.minimum(1.25 * possible[rows], (1 + possible[rows]) / 2)
            if self._margins and len(windows) < 3:
                more |= lowest < 0.9 * self._any_loss[rows]
            rows, span = rows[more], span / _RATIO
        curves = np.concatenate([foot, *windows[::-1]], axis=2)
        curves[0, rows] = np.nan
        return curves

    def _window(self, rows: Rows, steps: Floats, size: int) -> Floats:
        tables, series, step = self._tables, _series(size), steps[:, None]
        log_edges = np.log(step) + series.log_edges
        limited = tables.limited_moment(1, rows, log_edges) / step
        tail = np.diff(limited, prepend=0.0)
        # What spreading a small loss over its two nearest nodes adds to the moments, in steps.
        added_second, added_third = (
            (tail[:, :_SMALL] * np.diff(np.arange(_SMALL + 1) ** order)).sum(axis=1, keepdims=True)
            - tables.limited_moment(order, rows, log_edges[:, _SMALL - 1, None]) / step**order
            for order in (2, 3)
        )
        gaps = series.one_less_z * fft.rfft(tail / series.untilt)
        gaps += added_second * series.second + added_third * series.third

        counts: list[CountLaw] = [self._counts[row] for row in rows]
        start = self._start[rows, None]
        logs = np.array([count.log_pgf(gap) for count, gap in zip(counts, gaps, strict=True)])
        logs += start / step * series.s
        np.clip(logs.real, -50, logs.real[:, :1], out=logs.real)
        transform = -expm1(logs) / series.s
        rates = self._rates[rows, None]
        stop_loss = (rates * limited[:, -1:] - start / step - transform) / series.s

        used = slice(int(_USED * size) // _RATIO, int(_USED * size))
        filtered = [transform * series.filter, transform * series.other, stop_loss * series.filter]
        sf, other, beyond = fft.irfft(np.array(filtered))[..., used] * series.untilt[used]
        # Losses larger than the window are cut to it in the transform.
        outside = np.minimum(rates * (tables.mean[rows, None] - step * limited[:, -1:]), 1e300)
        return np.array([start + step * np.arange(size)[used], sf, other, step * beyond + outside])

    def _margin(self, row: int, x: Floats, sf: Floats, beyond: Floats) -> Tabulated:
        """Return a row's law, continued past the last window by one large loss."""
        tables, rate = self._tables, self._rates[row]
        last = max(int(np.count_nonzero(sf > 1e-3 * self._rarest)), 1)
        depth = -np.log(sf[:last])
        depths, log_x = tables.depth[row, :-2] - math.log(rate), tables.log_x[row, :-2]
        far = slice(int(depths.searchsorted(depth[-1], "right")), len(depths))
        further = np.exp(log_x[far]) - math.exp(np.interp(depth[-1], depths, log_x))
        left = np.minimum(rate * (tables.mean[row] - tables.moments[0, row, far]), beyond[last - 1])
        unit = tables.unit[row]
        with np.errstate(over="ignore"):
            return Tabulated(
                unit * np.concatenate([x[:last], x[last - 1] + further]),
                np.concatenate([depth, depths[far]]),
                np.concatenate([beyond[:last], left]).clip(0) * unit
                if tables.mean[row] < math.inf
                else np.array([math.inf]),
            )


def _at_tails(sf: Floats, tails: Floats, *curves: Floats) -> list[Floats]:
    """Interpolate each curve, row by row, to where the falling ``sf`` meets each tail."""
    after = np.array([row.searchsorted(-tails) for row in -sf]).clip(1, sf.shape[1] - 1)
    after += sf.shape[1] * np.arange(len(sf))[:, None]
    high, low = np.log(sf.take(after - 1)), np.log(sf.take(after))
    share = np.clip((high - np.log(tails)) / np.maximum(high - low, 1e-300), 0, 1)
    return [(1 - share) * curve.take(after - 1) + share * curve.take(after) for curve in curves]


@dataclass(frozen=True)
class _Series:
    """The constants of a window of unit steps, at the Laplace arguments ``s``, with z = exp(-s)."""

    log_edges: Floats
    untilt: Floats
    s: Complexes
    one_less_z: Complexes
    # Terms of one less a severity's transform that lower its second and third moment by one.
    second: Complexes
    third: Complexes
    # Gaussian kernels that keep polynomials of degree five, and of degree three.
    filter: Complexes
    other: Complexes


@cache
def _series(size: int) -> _Series:
    nodes = np.arange(size, dtype=float)
    s: Array = (_TILT + 2j * np.pi * np.arange(size // 2 + 1)) / size
    u: Array = -((_SMOOTHING * s) ** 2) / 2
    return _Series(
        log_edges=np.log1p(nodes),
        untilt=np.exp(_TILT / size * nodes),
        s=s,
        one_less_z=-special.expm1(-s),
        second=s + special.expm1(-s) + s**3 / 6,
        third=-(s**3) / 6,
        filter=np.exp(-u) * (1 + u + u**2 / 2),
        other=np.exp(-u) * (1 + u),
    )
