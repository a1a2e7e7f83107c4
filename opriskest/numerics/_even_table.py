"""Cubic interpolation between evenly spaced values."""

import numpy as np

from opriskest._typing import Floats, Span


class EvenTable:
    """Functions tabulated at ``first + step * i``, a row each; a look-up needs no search."""

    def __init__(self, first: float, step: float, values: Floats) -> None:
        self._first, self._step = first + step, step
        a, b, c, d = values[:, :-3], values[:, 1:-2], values[:, 2:-1], values[:, 3:]
        square, cube = (a + c) / 2 - b, (d - a) / 6 + (b - c) / 2
        self._powers = np.stack([cube, square, c - b - square - cube, b], axis=1)

    def __call__(self, x: Floats, rows: Span = slice(None)) -> Floats:
        """Return the rows at points between the second node and the last but one."""
        position = (x - self._first) / self._step
        cell = np.clip(position.astype(np.intp), 0, self._powers.shape[2] - 1)
        t = position - cell
        return np.array(
            [
                ((cube[cell] * t + square[cell]) * t + slope[cell]) * t + value[cell]
                for cube, square, slope, value in self._powers[rows]
            ]
        )
