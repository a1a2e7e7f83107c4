"""A continuous law copied from its density into a table, which pickles and saves."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy import special

from opriskest._errors import DataError
from opriskest._typing import Floats
from opriskest.distributions._law import Law

_REACH, _DEEPEST, _TOLERANCE = 230.0, 200.0, 4e-7
_MOST_NODES = 2**16


@dataclass(frozen=True, repr=False)
class CopiedLaw(Law):
    """A law whose log density is piecewise linear in a coordinate that covers the whole line.

    The coordinate is the log of the distance from a finite end, so a power tail is straight in it,
    and continues the outermost pieces exactly. Probabilities are right to about 1e-6 of their size.
    """

    name: str
    lower: float
    upper: float
    centre: float
    scale: float
    nodes: tuple[float, ...] = ()
    levels: tuple[float, ...] = ()

    @classmethod
    def of(
        cls,
        name: str,
        logpdf: Callable[[Floats], Floats],
        support: tuple[float, float],
        quantiles: Floats,
    ) -> Self:
        """Copy a density, given some ascending ``quantiles`` that show where its mass is."""
        fields = name, *support, float(np.median(quantiles)), float(np.ptp(quantiles))
        frame = cls(*fields)

        def level(nodes: Floats) -> Floats:
            x = frame._amount(nodes)
            # So near an end, rounding decides the distance from it.
            clear = np.all([np.abs(x - end) >= 1e-9 * abs(end) for end in support], axis=0)
            values = np.full_like(x, np.nan)
            values[clear] = logpdf(x[clear]) + frame._log_stretch(x[clear])
            return np.where(values < np.inf, values, -np.inf)

        with np.errstate(all="ignore"):
            nodes = np.union1d(np.arange(-_REACH, _REACH, 0.5), frame._coordinate(quantiles))
            nodes, levels = _refined(level, nodes[np.isfinite(nodes)])
        law = cls(*fields, tuple(nodes.tolist()), tuple(levels.tolist()))
        if len(nodes) < 3 or not abs(law._table[3].sum() - 1) < 1e-4:
            raise DataError(f"the density of {name} cannot be tabulated; use a frozen scipy law")
        return law

    def __repr__(self) -> str:
        return self.name

    def support(self) -> tuple[float, float]:
        return self.lower, self.upper

    @cached_property
    def tail_index(self) -> float:
        nodes, levels, slopes, _ = self._table
        earlier = nodes[-1] - 0.2 * (nodes[-1] - nodes[levels.argmax()])
        is_power = math.isclose(slopes[np.searchsorted(nodes, earlier)], slopes[-1], rel_tol=1e-3)
        return round(-float(slopes[-1]), 6) if is_power and self.upper == math.inf else math.inf

    def _coordinate(self, x: Floats) -> Floats:
        if math.isinf(self.lower) and math.isinf(self.upper):
            return np.arcsinh((x - self.centre) / self.scale)
        left, right = self._distances(x)
        return np.log(left) - np.log(right)

    def _distances(self, x: Floats) -> list[Floats]:
        """Return the distance from each end, with the scale for an infinite one."""
        return [
            np.abs(x - end) if math.isfinite(end) else np.full_like(x, self.scale)
            for end in self.support()
        ]

    def _amount(self, at: Floats) -> Floats:
        if math.isfinite(self.lower) and math.isfinite(self.upper):
            return self.lower + (self.upper - self.lower) * special.expit(at)
        if math.isfinite(self.lower):
            return self.lower + self.scale * np.exp(at)
        if math.isfinite(self.upper):
            return self.upper - self.scale * np.exp(-at)
        return self.centre + self.scale * np.sinh(at)

    def _log_stretch(self, x: Floats) -> Floats:
        """Return the log of the amount's derivative in the coordinate."""
        if math.isinf(self.lower) and math.isinf(self.upper):
            return np.log(np.hypot(x - self.centre, self.scale))
        width = self.upper - self.lower
        return np.log(self._distances(x)).sum(axis=0) - math.log(
            width if math.isfinite(width) else self.scale
        )

    @cached_property
    def _table(self) -> tuple[Floats, Floats, Floats, Floats]:
        """The nodes and levels, and each piece's slope and mass; the outer two have no end."""
        nodes, levels = np.array(self.nodes), np.array(self.levels)
        inner = np.diff(levels) / np.diff(nodes)
        # The outermost pieces can be too short for their slopes to show through rounding.
        inward = min(1.0, np.ptp(nodes) / 20)
        rise, fall = (
            np.interp([nodes[0] + inward, nodes[-1] - inward], nodes, levels) - levels[[0, -1]]
        )
        slopes = np.concatenate([[max(rise / inward, 1e-3)], inner, [min(-fall / inward, -1e-3)]])
        masses = np.exp(np.maximum(levels[1:], levels[:-1])) * np.diff(nodes)
        masses *= special.exprel(-np.abs(np.diff(levels)))
        outer = np.exp(levels[[0, -1]]) / np.abs(slopes[[0, -1]])
        return nodes, levels, slopes, np.concatenate([outer[:1], masses, outer[1:]])

    @cached_property
    def _sides(self) -> tuple["_Side", "_Side"]:
        """The lower and the upper tail; each is accurate where it is the smaller."""
        nodes, levels, slopes, masses = self._table
        levels, masses = levels - math.log(masses.sum()), masses / masses.sum()
        return (
            _Side(nodes, levels, slopes, np.cumsum(masses)[:-1]),
            _Side(-nodes[::-1], levels[::-1], -slopes[::-1], np.cumsum(masses[::-1])[:-1]),
        )

    def _logpdf(self, x: Floats) -> Floats:
        inside = np.clip(x, *np.nextafter(self.support(), self.centre))
        return self._sides[0].level(self._coordinate(inside)) - self._log_stretch(inside)

    def _logsf(self, x: Floats) -> Floats:
        at = np.clip(self._coordinate(x), -1e5, 1e5)
        below, above = self._sides[0].log_mass(at), self._sides[1].log_mass(-at)
        return np.where(above < -0.7, above, np.log1p(-np.exp(np.minimum(below, 0))))

    def _inverse_logsf(self, logq: Floats) -> Floats:
        at, upper = np.empty_like(logq), logq < -0.7
        at[upper] = -self._sides[1].inverse(logq[upper])
        at[~upper] = self._sides[0].inverse(np.log(-np.expm1(logq[~upper])))
        return self._amount(at)


@dataclass(frozen=True)
class _Side:
    """The mass below a point, from the masses ``below`` each node."""

    nodes: Floats
    levels: Floats
    slopes: Floats
    below: Floats

    def _piece(self, at: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        piece = np.searchsorted(self.nodes, at, "right")
        node = np.maximum(piece - 1, 0)
        return self.below[node], self.levels[node], self.slopes[piece], at - self.nodes[node]

    def level(self, at: Floats) -> Floats:
        _, level, slope, past = self._piece(at)
        return level + slope * past

    def log_mass(self, at: Floats) -> Floats:
        below, level, slope, past = self._piece(at)
        within = np.maximum(past, 0)
        mass = below + np.exp(level) * within * special.exprel(slope * within)
        return np.log(mass) + slope * np.minimum(past, 0)

    def inverse(self, log_mass: Floats) -> Floats:
        piece = np.searchsorted(np.log(self.below), log_mass, "right")
        node, slope = np.maximum(piece - 1, 0), self.slopes[piece]
        flat = np.maximum(np.exp(log_mass) - self.below[node], 0) * np.exp(-self.levels[node])
        growth = np.where(slope * flat == 0, 1e-300, np.maximum(slope * flat, 1e-16 - 1))
        past = flat * (np.log1p(growth) / growth)
        outside = (log_mass - np.log(self.below[0])) / self.slopes[0]
        return self.nodes[node] + np.where(piece > 0, past, outside)


def _refined(level: Callable[[Floats], Floats], nodes: Floats) -> tuple[Floats, Floats]:
    """Halve each piece until it is straight, the more strictly the more mass it has."""
    levels = level(nodes)
    unsettled = np.arange(len(nodes) - 1)
    while unsettled.size and len(nodes) < _MOST_NODES:
        fall = levels.max() - np.maximum(levels[unsettled], levels[unsettled + 1])
        wanted = (fall < _DEEPEST) & (np.diff(nodes)[unsettled] > 1e-7)
        unsettled, fall = unsettled[wanted], fall[wanted]
        middles = (nodes[unsettled] + nodes[unsettled + 1]) / 2
        found = level(middles)
        bend = np.abs(found - (levels[unsettled] + levels[unsettled + 1]) / 2)
        bent = ~(bend < _TOLERANCE * (1 + (fall / 6) ** 4))
        after = unsettled[bent] + 1
        nodes, levels = (
            np.insert(nodes, after, middles[bent]),
            np.insert(levels, after, found[bent]),
        )
        new = after + np.arange(len(after))
        unsettled = np.sort(np.concatenate([new - 1, new]))
    floor = levels.max() - _DEEPEST
    seen = np.flatnonzero(levels > floor)
    kept = slice(seen[0], seen[-1] + 1) if seen.size else slice(0)
    return nodes[kept], np.maximum(levels[kept], floor)
