"""Following a skew copula's likelihood along its ridges.

Very different skewness vectors can give almost the same copula, so the region of high likelihood
is long, curved and often forked, and the curvature at the maximum sees only a short stretch of it.
"""

import math
from collections import deque
from collections.abc import Iterator
from itertools import product
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from opriskest._typing import Floats

if TYPE_CHECKING:
    from opriskest.dependence._skewed import SkewedModel

# The search goes on this far past the cutoff, since a ridge can dip and rise again.
_OVERSHOOT = 1.0
_MOST_NODES = 400


class _Node(NamedTuple):
    """The best point at one place on the grid, and its fall in log-likelihood from the peak."""

    free: Floats
    fall: float
    # Row i: the move of the other parameters that raises parameter i by a standard error.
    moves: Floats
    parent: "_Node | None"


def ridge_extent(model: "SkewedModel", peak: Floats, drops: Floats) -> Floats:
    """Return each parameter's range over the points found within its own drop of the peak.

    Two skewness parameters are explored together, and more one at a time. One that reaches the
    end of the search is unbounded on that side.
    """
    space = model.space
    skew = list(range(space.skew.start, space.skew.stop))
    points = [np.tile(peak, (len(peak), 1))]
    for held in [skew] if len(skew) <= 2 else [[position] for position in skew]:
        step = float(np.clip(6.5 / math.sqrt(model.nobs), 0.1, 0.9))  # in asinh(skewness)
        while len(nodes := _explore(model, peak, held, step, drops.max())) > _MOST_NODES:
            step *= 2
        points += [rows for node in nodes for rows in _reached(node, peak, drops)]
    clipped = np.clip(points, *space.bounds)
    values = np.array([[space.from_free(row)[i] for i, row in enumerate(rows)] for rows in clipped])
    shapes = values[:, skew]
    values[:, skew] = np.where(np.abs(shapes) > 0.999 * model._skew[1], shapes * np.inf, shapes)
    return np.column_stack([values.min(axis=0), values.max(axis=0)])


def _explore(
    model: "SkewedModel", peak: Floats, held: list[int], step: float, drop: float
) -> list[_Node]:
    """Spread over a grid of the ``held`` coordinates, for as long as the likelihood stays high."""
    bounds, top = model.space.bounds, model.objective(peak)[0]
    others = np.setdiff1d(np.arange(len(peak)), held)
    nodes: list[_Node] = []
    queue: deque[tuple[Floats, _Node | None]] = deque([(np.zeros(len(held)), None)])
    seen = {tuple(peak[held])}
    while queue and len(nodes) <= _MOST_NODES:
        place, parent = queue.popleft()
        box = bounds.copy()
        box[:, held] = np.clip(peak[held] + step * place, *bounds[:, held])
        # On the grid, the other parameters need only be near their best.
        found = model._climb(peak if parent is None else parent.free, len(others) + 1, box)
        if not np.isfinite(found.value):
            continue
        cov = np.linalg.inv(model._curvature()(found.free)[np.ix_(others, others)])
        moves = np.zeros((len(peak), len(peak)))
        moves[np.ix_(others, others)] = cov / np.sqrt(np.diag(cov))[:, None]
        nodes.append(_Node(found.free, top - found.value, moves, parent))
        if nodes[-1].fall > drop + _OVERSHOOT:
            continue
        for offset in product((-1, 0, 1), repeat=len(held)):
            spot = tuple(np.clip(peak[held] + step * (place + offset), *bounds[:, held]))
            if spot not in seen:
                seen.add(spot)
                queue.append((place + offset, nodes[-1]))
    return nodes


def _reached(node: _Node, peak: Floats, drops: Floats) -> Iterator[Floats]:
    """Yield arrays whose row i is a point near the node that lies within parameter i's drop."""
    inside = (node.fall <= drops)[:, None]
    reach = np.sqrt(2 * np.maximum(drops - node.fall, 0))[:, None] * node.moves
    yield np.where(inside, node.free + reach, peak)
    yield np.where(inside, node.free - reach, peak)
    if (parent := node.parent) is not None and parent.fall < node.fall:
        share = (drops[:, None] - parent.fall) / (node.fall - parent.fall)
        crossing = parent.free + share * (node.free - parent.free)
        yield np.where((share > 0) & (share < 1), crossing, peak)
