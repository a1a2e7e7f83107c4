"""The distribution function of a smooth, unimodal density, and its inverse, as a table.

The line is cut into panels in z = asinh((x - centre) / scale), in which a power tail falls off
exponentially. The density is integrated from each end, so both tails keep their relative accuracy.
What is interpolated is the log odds, log(cdf / sf), which is nearly straight in z.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import NDArray

from opriskest._typing import Floats, Span

# Returns rows: the log density at the points, then anything else wanted there.
Density = Callable[[Floats], Floats]

_ORDER = 14
_TOLERANCE = 2e-10
_NODES, _WEIGHTS = legendre.leggauss(_ORDER)
_TO_LEGENDRE = np.linalg.inv(legendre.legvander(_NODES, _ORDER - 1))
# Integrates values at the nodes from the panel's left edge to each node.
_PARTIAL = legendre.legval(_NODES, legendre.legint(_TO_LEGENDRE, lbnd=-1))
_REMAINING = _PARTIAL[::-1, ::-1].copy()
# A first look at the density, out to 1e100 scales.
_SCOUT = np.sinh(np.linspace(-6.13, 6.13, 65))
_SCOUT_STEPS = np.arange(0, len(_SCOUT) - 0.99, 0.125)
_FINE = np.sinh(np.interp(_SCOUT_STEPS, np.arange(len(_SCOUT)), np.arcsinh(_SCOUT)))
_FINE_WIDTH = np.diff(_FINE)
_FINE_SPAN = _FINE_WIDTH / (0.9 + 0.15 * np.abs(_FINE[1:] + _FINE[:-1]) / 2)
# Densities are multiplied by exp(_LIFT), so that tails far below 1e-308 do not underflow.
_LIFT = 300.0
# What lies this much deeper in a tail is below the tolerance.
_NEGLIGIBLE = 27.0


class Piecewise:
    """Polynomials through ``values[..., panel, node]`` at ``nodes[panel, node]``."""

    def __init__(self, nodes: Floats, values: Floats) -> None:
        self._breaks = (nodes[1:, 0] + nodes[:-1, -1]) / 2
        self.span = nodes[0, 0], nodes[-1, -1]
        self._middle = (nodes[:, 0] + nodes[:, -1]) / 2
        self._inverse_width = 2 / (nodes[:, -1] - nodes[:, 0])
        local = (nodes - self._middle[:, None]) * self._inverse_width[:, None]
        powers = np.vander(local.ravel(), _ORDER).reshape(-1, _ORDER, _ORDER)
        solved = np.linalg.solve(powers, values.transpose(1, 2, 0))
        self._coefficients = np.ascontiguousarray(solved.transpose(1, 2, 0))

    def __call__(self, points: Floats) -> Floats:
        panel = np.searchsorted(self._breaks, points)
        local = (points - self._middle[panel]) * self._inverse_width[panel]
        total = self._coefficients[0].take(panel, axis=1)
        for coefficient in self._coefficients[1:]:
            total *= local
            total += coefficient.take(panel, axis=1)
        return total


class CdfTable:
    """A table that reaches tail probabilities of exp(-depth), to a relative 1e-9.

    If ``logpdf`` returns a row for each of several laws they share the panels, and ``log_odds``
    and ``rows`` have an axis of laws before that of panels.

    Attributes
    ----------
    z, log_odds : ndarray
        The nodes, a row for each panel.
    rows : ndarray
        What the density returned at the nodes.
    """

    def __init__(
        self,
        density: Density,
        logpdf: Callable[[Floats], Floats],
        centre: float,
        scale: float,
        depth: float,
    ) -> None:
        self.centre, self.scale = centre, scale
        with np.errstate(all="ignore"):
            seen = logpdf(self.x(_SCOUT))
            self._laws = seen.shape[:-1]
            highest = np.fmax.reduce(np.atleast_2d(seen))
            edges = _first_edges(highest + np.log(np.cosh(_SCOUT)), depth)
            for _ in range(14):
                rough = self._tabulate(density, edges, depth)
                if not rough.any() or len(edges) > 2000:
                    break
                edges = np.sort(np.append(edges, (edges[1:] + edges[:-1])[rough] / 2))

    def x(self, z: Floats) -> Floats:
        """Return the points at coordinates."""
        return self.centre + self.scale * np.sinh(z)

    def coordinate(self, x: Floats) -> Floats:
        """Return the coordinates of points."""
        return np.arcsinh((x - self.centre) / self.scale)

    def _tabulate(self, density: Density, edges: Floats, depth: float) -> NDArray[np.bool_]:
        """Fill the table, and return which panels are too rough."""
        half = (edges[1:] - edges[:-1])[:, None] / 2
        z = edges[:-1, None] + half * (_NODES + 1)
        rows = density(self.x(z).ravel()).reshape(-1, *self._laws, *z.shape)
        level = rows[0] + np.log(self.scale * np.cosh(z))
        self._mass = np.exp(level + _LIFT) * half
        left = _beyond(z[0, ::-1], level[..., :1, ::-1], edges[0])
        right = _beyond(z[-1], level[..., -1:, :], edges[-1])
        below, above = _from_both_ends(self._mass, left, right)
        totals = self._mass @ _WEIGHTS
        inner = np.minimum(totals.cumsum(axis=-1), totals[..., ::-1].cumsum(axis=-1)[..., ::-1])
        floor = math.exp(_LIFT - depth)
        wanted = inner > floor
        # A panel beyond the depth gives only its total, for which Gauss's rule has double order.
        wobble = np.abs(self._mass @ _TO_LEGENDRE[-2:].T).sum(axis=-1)
        outer = np.minimum(below[..., 0], above[..., -1])
        rough = np.where(
            wanted,
            ~(wobble <= 30 * _TOLERANCE * outer),
            wobble / totals * wobble > _TOLERANCE * floor,
        )
        used = _for_any_law(wanted)
        self._kept = kept = slice(used.argmax(), len(used) - used[::-1].argmax())
        self.z, self.rows, self._half = z[kept], rows[..., kept, :], half[kept]
        self.log_odds = np.log(below[..., kept, :]) - np.log(above[..., kept, :])
        self._wanted = wanted[..., kept]
        self._all_rows = rows
        if not rough.any():
            steep = np.ptp(self.log_odds, axis=-1) > 2.6 + 0.25 * np.abs(self.log_odds).min(axis=-1)
            rough[..., kept] = steep & self._wanted
        return _for_any_law(rough)

    def quantiles(self, log_odds: Floats) -> Floats:
        """Return a row of quantiles for each of several laws, by Newton's divided differences."""
        laws, panels = self._wanted.nonzero()
        nodes, differences = self.log_odds[laws, panels].T.copy(), self.z[panels].T.copy()
        for k in range(1, _ORDER):
            differences[k:] = (differences[k:] - differences[k - 1]) / (nodes[k:] - nodes[k - 1])
        # Laid end to end, the panels of all the laws are in order.
        apart = 2 * np.ptp(nodes) * np.arange(self._laws[0])
        breaks = (nodes[0, 1:] + apart[laws[1:]] + nodes[-1, :-1] + apart[laws[:-1]]) / 2
        at = breaks.searchsorted(log_odds + apart[:, None])
        z = np.zeros(at.shape)
        for difference, node in zip(differences[::-1], nodes[::-1], strict=True):
            z = z * (log_odds - node[at]) + difference[at]
        return self.x(z)

    def drift(self, rows: Span) -> Floats:
        """Return dz / d theta at fixed probability, where ``rows`` hold d log density / d theta."""
        below, above = _from_both_ends(
            np.where(self._mass > 0, self._all_rows[rows], 0) * self._mass
        )
        kept = self._kept
        moved = np.where(self.log_odds < 0, -below[:, kept], above[:, kept])
        return moved * (self._half / self._mass[kept])


def _for_any_law(panels: NDArray[np.bool_]) -> NDArray[np.bool_]:
    return np.logical_or.reduce(np.atleast_2d(panels))


def _beyond(z: Floats, level: Floats, edge: float) -> Floats | float:
    """Return the mass past an outermost panel; at the scout's reach a tail is a pure power."""
    if abs(edge) < 0.999 * _SCOUT[-1]:
        return 0.0
    slope = (level[..., -1:] - level[..., :1]) / (z[-1] - z[0])
    return np.fmax(np.exp(level[..., -1:] + slope * (edge - z[-1]) + _LIFT) / np.abs(slope), 0.0)


def _from_both_ends(
    mass: Floats, left: Floats | float = 0.0, right: Floats | float = 0.0
) -> tuple[Floats, Floats]:
    """Return the integrals up to and beyond each node."""
    totals = mass @ _WEIGHTS
    below, above = mass @ _PARTIAL + left, mass @ _REMAINING + right
    below[..., 1:, :] += totals[..., :-1].cumsum(axis=-1)[..., None]
    above[..., :-1, :] += totals[..., :0:-1].cumsum(axis=-1)[..., ::-1, None]
    return below, above


def _first_edges(level: Floats, depth: float) -> Floats:
    """Return panels over each of which the log density, seen at the scout, changes little."""
    level = np.fmax(level, -1e300)
    fall = level.max() - level
    reach = depth + _NEGLIGIBLE
    seen = (fall < reach).nonzero()[0]
    first, last = max(seen[0] - 1, 0), min(seen[-1] + 1, len(fall) - 1)
    ends, steps = slice(8 * first, 8 * last + 1), slice(8 * first, 8 * last)
    fine = np.expm1(np.interp(_SCOUT_STEPS[ends], _SCOUT_STEPS[::8], np.log1p(fall)))
    middle = (fine[1:] + fine[:-1]) / 2
    # Falls count less beyond the depth, and not at all where they are negligible.
    counted = np.interp(fine, [0, depth + 2, reach], [0, (depth + 2) / 3, (depth + 8) / 3])
    change = np.hypot(
        counted[1:] - counted[:-1], _FINE_SPAN[steps] * np.where(middle < depth + 2, 1, 0.1)
    )
    # Near the median it is the inverse that bends, so the log odds must change little too.
    mass = np.exp(-middle) * _FINE_WIDTH[steps]
    mass /= mass.sum()
    share = mass.cumsum() - mass / 2
    odds = mass / np.maximum(share * (1 - share), 1e-3)
    length = np.zeros(len(fine))
    np.maximum(change, odds / 1.9).cumsum(out=length[1:])
    count = int(length[-1]) + 1
    edges = np.interp(np.arange(count + 1) * (length[-1] / count), length, _FINE[ends])
    edges[0], edges[-1] = _SCOUT[first], _SCOUT[last]
    return edges
