"""Coordinates in which a model's parameters fill a box, and its likelihood has no curved ridge.

A sampler moves in them. Most models' free coordinates are already such. A chart adds the volume
element that a density needs, and makes a face of the box out of any wall that it would hit.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from opriskest._typing import Floats, Span

if TYPE_CHECKING:
    from opriskest.base._space import Space


class Place(NamedTuple):
    """A point of a chart: each item is followed by its derivatives in the coordinates."""

    free: Floats
    free_slopes: Floats
    params: Floats
    jacobian: Floats
    log_volume: float
    volume_slope: Floats


class Chart:
    """A space's own free coordinates."""

    def __init__(self, space: "Space", bounds: Floats) -> None:
        self.space, self.bounds, self._eye = space, bounds, np.eye(bounds.shape[1])

    def locate(self, params: Floats) -> Floats:
        """Return the coordinates of parameters."""
        return self.space.to_free(params)

    def at(self, point: Floats, steps: Floats) -> Place:
        """Return the place; ``steps`` are small moves that stay inside the box."""
        moves = self._eye * steps
        stencil = [point, *(point + moves), *(point - moves)]
        jacobians = np.array([self.space.jacobian(free) for free in stencil])
        logs, size = np.linalg.slogdet(jacobians)[1], len(point)
        slope = (logs[1 : size + 1] - logs[size + 1 :]) / (2 * steps)
        return Place(point, self._eye, self.space.from_free(point), jacobians[0], logs[0], slope)


class SeparateChart(Chart):
    """Each parameter is linear or exponential in its own coordinate."""

    def at(self, point: Floats, steps: Floats) -> Place:
        jacobian = self.space.jacobian(point)
        volume, slope = np.log(jacobian.diagonal()).sum(), self.space.is_log * 1.0
        return Place(point, self._eye, self.space.from_free(point), jacobian, volume, slope)


class NaturalChart(Chart):
    """The parameters themselves, for a prior whose ends lie along no free coordinate."""

    def __init__(self, space: "Space", ranges: Floats, start: Floats) -> None:
        self._units = np.abs(space.jacobian(space.to_free(start))).max(axis=1)
        super().__init__(space, ranges / self._units)

    def locate(self, params: Floats) -> Floats:
        return params / self._units

    def at(self, point: Floats, steps: Floats) -> Place:
        params, jacobian = point * self._units, np.diag(self._units)
        free = self.space.to_free(params)
        slopes = np.linalg.solve(self.space.jacobian(free), jacobian)
        return Place(free, slopes, params, jacobian, np.log(self._units).sum(), 0 * point)


class ProductChart(Chart):
    """Several charts side by side."""

    def __init__(self, space: "Space", charts: Sequence[Chart]) -> None:
        super().__init__(space, np.hstack([chart.bounds for chart in charts]))
        self._charts = list(zip(charts, spans([len(c._eye) for c in charts]), strict=True))

    def locate(self, params: Floats) -> Floats:
        return np.concatenate([chart.locate(params[span]) for chart, span in self._charts])

    def at(self, point: Floats, steps: Floats) -> Place:
        free, params, slope = np.empty((3, len(point)))
        free_slopes, jacobian, volume = 0 * self._eye, 0 * self._eye, 0.0
        for chart, span in self._charts:
            place = chart.at(point[span], steps[span])
            free[span], free_slopes[span, span], params[span], jacobian[span, span] = place[:4]
            volume, slope[span] = volume + place.log_volume, place.volume_slope
        return Place(free, free_slopes, params, jacobian, volume, slope)


def spans(sizes: Sequence[int]) -> list[Span]:
    """Return the slices of consecutive blocks."""
    ends = np.cumsum(sizes).tolist()
    return [slice(end - size, end) for size, end in zip(sizes, ends, strict=True)]


def narrowed(space: "Space", ranges: Floats, start: Floats) -> Floats | None:
    """Return the free box cut to the priors' ranges, or None if they cut across it."""
    bounds = space.bounds.copy()
    # Away from the start, where a derivative can vanish by symmetry.
    free = np.clip(space.to_free(start) + 0.01, *bounds)
    for i in np.flatnonzero((ranges[0] > space.lower) | (ranges[1] < space.upper)):
        row = space.jacobian(free)[i]
        if np.count_nonzero(np.abs(row) > 1e-12 * np.abs(row).max()) > 1:
            return None
        j, moved = np.abs(row).argmax(), np.array([start, start])
        moved[:, i] = ranges[:, i] if row[j] > 0 else ranges[::-1, i]
        try:
            low, high = (space.to_free(params)[j] for params in moved)
        except np.linalg.LinAlgError:
            return None
        bounds[:, j] = np.fmax(low, bounds[0, j]), np.fmin(high, bounds[1, j])
    return bounds
