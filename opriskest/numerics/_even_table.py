"""Polynomial interpolation between evenly spaced values."""

from functools import cache

import numpy as np
from numpy.polynomial.polynomial import polyfromroots

from opriskest._typing import Floats, Span


class EvenTable:
    """Functions tabulated at ``first + step * i``, a row each; a look-up needs no search.

    Each step has the polynomial through the ``reach`` nodes on either side, by default a cubic.
    """

    def __init__(self, first: float, step: float, values: Floats, reach: int = 2) -> None:
        self._first, self._step = first + (reach - 1) * step, step
        cells = values.shape[1] - 2 * reach + 1
        around = np.array([values[:, node : node + cells] for node in range(2 * reach)])
        powers = _lagrange(reach) @ around.reshape(2 * reach, -1)
        self._powers = powers.reshape(around.shape)[::-1]

    def __call__(self, x: Floats, rows: Span = slice(None)) -> Floats:
        """Return the rows at points that have their ``reach`` of nodes on both sides."""
        position = (x - self._first) / self._step
        cell = position.astype(np.intp).clip(0, self._powers.shape[2] - 1)
        t, (highest, *lower) = position - cell, self._powers[:, rows]
        values = highest.take(cell, axis=1)
        for power in lower:
            values *= t
            values += power.take(cell, axis=1)
        return values


@cache
def _lagrange(reach: int) -> Floats:
    """Return the matrix that takes values at the nodes to the coefficients of rising powers."""
    nodes = np.arange(1.0 - reach, reach + 1)
    others = [nodes[nodes != node] for node in nodes]
    pairs = zip(nodes, others, strict=True)
    return np.transpose([polyfromroots(rest) / np.prod(node - rest) for node, rest in pairs])
