"""The coordinates in which a sampler moves through full correlation matrices."""

import math
from typing import TYPE_CHECKING

import numpy as np

from opriskest._typing import Array, Floats
from opriskest.base import Chart, Place
from opriskest.numerics import to_correlation

if TYPE_CHECKING:
    from opriskest.dependence._space import CorrelationSpace

# The squared mean of a half-normal variable.
_K = 2 / math.pi
_COMPLEX_STEP = 1e-30


class Correlations(Chart):
    """A full matrix's volume element is det(R)^((d + 1) / 2) times each coordinate's cosh."""

    space: "CorrelationSpace"

    def at(self, point: Floats, steps: Floats) -> Place:
        space = self.space
        jacobian, rows = space.jacobian(point), space.pattern.second
        stretched, slope = point[: space.skew.stop], np.zeros(len(point))
        volume = np.log(np.cosh(stretched)).sum()
        slope[: len(stretched)] = np.tanh(stretched)
        corr, power = point[space.corr], space.pattern.dim + 1
        lengths = 1 + np.bincount(rows, np.sinh(corr) ** 2)
        volume -= power / 2 * np.log(lengths).sum()
        slope[space.corr] -= power / 2 * np.sinh(2 * corr) / lengths[rows]
        if space.has_df:
            volume, slope[-1] = volume - 2 * np.log(point[-1]), -2 / point[-1]
        return Place(point, self._eye, space.from_free(point), jacobian, volume, slope)


class CentredSkew(Chart):
    """The skew-t copula in centred coordinates (Arellano-Valle and Azzalini 2008).

    The data fix the correlation C of the skew-normal vector far better than the matrix R of its
    density, which has to curve with alpha to keep C in place. So the coordinates are those of C,
    and a vector v along the mean, whose length in the metric of C is asinh sqrt(alpha' R alpha).
    """

    space: "CorrelationSpace"

    def __init__(self, space: "CorrelationSpace", bounds: Floats) -> None:
        super().__init__(space, bounds.copy())
        self.bounds[:, space.skew] = [[-np.inf], [np.inf]]

    def locate(self, params: Floats) -> Floats:
        space, pattern = self.space, self.space.pattern
        corr, alpha = pattern.matrix(params[space.corr]), params[space.skew]
        square = alpha @ corr @ alpha
        mean = corr @ alpha * np.sqrt(_K / (1 + square))
        centred, point = to_correlation(corr - np.outer(mean, mean)), space.to_free(params)
        mean /= np.sqrt(1 - mean**2)
        length = np.sqrt(mean @ np.linalg.solve(centred, mean)) or 1.0
        point[space.corr] = pattern.to_free(pattern.summarise(centred))
        point[space.skew] = mean * np.arcsinh(np.sqrt(square)) / length
        return point

    def at(self, point: Floats, steps: Floats) -> Place:
        params, volume = self._map(point + 1j * _COMPLEX_STEP * self._eye)
        jacobian, here = params.imag.T / _COMPLEX_STEP, params[0].real
        free = self.space.to_free(here)
        slopes = np.linalg.solve(self.space.jacobian(free), jacobian)
        return Place(free, slopes, here, jacobian, volume[0].real, volume.imag / _COMPLEX_STEP)

    def _map(self, points: Array) -> tuple[Array, Array]:
        """Return the parameters and the log volume element, for a row of coordinates each."""
        space, pattern, dim = self.space, self.space.pattern, self.space.pattern.dim
        first, second, v = pattern.first, pattern.second, points[:, space.skew]
        rows = np.tile(np.eye(dim, dtype=complex), (len(points), 1, 1))
        rows[:, second, first] = np.sinh(points[:, space.corr])
        lengths = (rows * rows).sum(axis=2)
        rows /= np.sqrt(lengths)[..., None]
        centred = rows @ rows.transpose(0, 2, 1)
        solved = np.linalg.solve(centred, v[..., None])[..., 0]
        # The small constant keeps the root differentiable where there is no skewness.
        length = np.sqrt((v * solved).sum(axis=1, keepdims=True) + 1e-14)
        spread = 1 + (1 - _K) * np.sinh(length) ** 2
        ratio = np.sinh(length) / length * np.sqrt(_K / spread)
        mean, cosh, params = ratio * v, np.cosh(length), points.copy()
        scales = np.sqrt(1 + mean**2)
        second_moments = centred[:, first, second] + mean[:, first] * mean[:, second]
        params[:, space.corr] = second_moments / (scales[:, first] * scales[:, second])
        params[:, space.skew] = scales * solved * ratio * spread / (cosh * math.sqrt(_K))
        radial = (dim - 1) * np.log(ratio) + (dim + 1) * np.log(cosh) - np.log(spread) / 2
        volume = radial[:, 0] - ((dim - 1) / 2 * np.log(lengths) + dim * np.log(scales)).sum(axis=1)
        volume += np.log(np.cosh(points[:, space.corr])).sum(axis=1) + (1 - dim) / 2 * math.log(_K)
        if space.has_df:
            params[:, -1] = 1 / points[:, -1]
            volume -= 2 * np.log(points[:, -1])
        return params, volume
