"""Interpolation through Chebyshev's points on [-1, 1]."""

import math

import numpy as np
from numpy.polynomial import chebyshev

from opriskest._typing import Floats


class Chebyshev:
    """The weights that turn values at ``nodes`` into the polynomial through them.

    The nodes include both ends, so neighbouring pieces of a table meet.
    """

    def __init__(self, order: int) -> None:
        self.nodes, self._degrees = chebyshev.chebpts2(order), np.arange(order)
        fit = np.linalg.inv(chebyshev.chebvander(self.nodes, order - 1))
        self._fits = np.array([fit, np.vstack([chebyshev.chebder(fit), np.zeros(order)])])

    def weights(self, points: Floats) -> Floats:
        """Return a row of weights for each point."""
        return chebyshev.chebvander(points, len(self.nodes) - 1) @ self._fits[0]

    def with_slope(self, point: float) -> Floats:
        """Return the weights of the value at a point, and of the derivative."""
        return np.cos(self._degrees * math.acos(point)) @ self._fits
