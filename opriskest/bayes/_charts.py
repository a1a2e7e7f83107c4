"""Coordinates in which a model's parameters fill a box, and its likelihood has no curved ridge.

Most models' free coordinates are already such. A chart adds the volume element that a density
needs, and makes a face of the box out of any wall that a sampler would otherwise hit.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from opriskest._errors import DataError
from opriskest._typing import Floats
from opriskest.base import Space
from opriskest.dependence import CorrelationSpace, Full
from opriskest.severity import GPDFamily, Joined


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

    def __init__(self, space: Any, bounds: Floats) -> None:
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


class _Separate(Chart):
    """Each parameter is linear or exponential in its own coordinate."""

    def at(self, point: Floats, steps: Floats) -> Place:
        jacobian = self.space.jacobian(point)
        volume, slope = np.log(jacobian.diagonal()).sum(), self.space.is_log * 1.0
        return Place(point, self._eye, self.space.from_free(point), jacobian, volume, slope)


class _Correlations(Chart):
    """A full matrix's volume element is det(R)^((d + 1) / 2) times each coordinate's cosh."""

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


class _Weight(Chart):
    """The log odds of a splice's tail."""

    def locate(self, params: Floats) -> Floats:
        return special.logit(params)

    def at(self, point: Floats, steps: Floats) -> Place:
        weight = special.expit(point)
        slope = weight * (1 - weight)
        return Place(point, self._eye, weight, slope[None], np.log(slope[0]), 1 - 2 * weight)


class _Natural(Chart):
    """The parameters themselves, for a prior whose ends lie along no free coordinate."""

    def __init__(self, space: Any, ranges: Floats, start: Floats) -> None:
        self._units = np.abs(space.jacobian(space.to_free(start))).max(axis=1)
        super().__init__(space, ranges / self._units)

    def locate(self, params: Floats) -> Floats:
        return params / self._units

    def at(self, point: Floats, steps: Floats) -> Place:
        params, jacobian = point * self._units, np.diag(self._units)
        free = self.space.to_free(params)
        slopes = np.linalg.solve(self.space.jacobian(free), jacobian)
        return Place(free, slopes, params, jacobian, np.log(self._units).sum(), 0 * point)


class _MovingSupport(Chart):
    """The GPD, whose xi is measured from the least value that leaves ``reach`` in the support.

    The second coordinate is log sigma, or sigma itself where zero is an ordinary Pareto limit.
    """

    def __init__(self, family: GPDFamily, ranges: Floats, reach: float) -> None:
        self._low, self._high = ranges[0, 0], min(ranges[1, 0], family.bounds[1, 0])
        self._unit = family.from_free(np.array([0.0, 1.0]))[1]
        self._reach = (max(reach, family.losses.ordered[-1]) - (family.anchor or 0.0)) / self._unit
        self._on_logs = not family.faces
        scales = np.maximum(ranges[:, 1] / self._unit, -self._high * self._reach)
        ends = np.log(scales) if self._on_logs else scales
        super().__init__(family, np.array([[0.0, self._high - self._low], ends]).T)

    def locate(self, params: Floats) -> Floats:
        scale = params[1] / self._unit
        floor = max(self._low, -scale / self._reach)
        share = (params[0] - floor) / (self._high - floor)
        return np.array([share * self.bounds[1, 0], np.log(scale) if self._on_logs else scale])

    def at(self, point: Floats, steps: Floats) -> Place:
        scale = math.exp(point[1]) if self._on_logs else point[1]
        growth = scale if self._on_logs else 1.0
        floor = max(self._low, -scale / self._reach)
        sinking = growth / self._reach if floor > self._low else 0.0
        share, room = point[0] / self.bounds[1, 0], self._high - floor
        free = np.array([floor + room * share, scale])
        slopes = np.array([[room / self.bounds[1, 0], sinking * (share - 1)], [0.0, growth]])
        units = np.array([1.0, self._unit])
        volume = np.log(slopes[0, 0] * growth * self._unit)
        slope = np.array([0.0, sinking / room + self._on_logs])
        return Place(free, slopes, free * units, slopes * units[:, None], volume, slope)


class _Product(Chart):
    """Several charts side by side."""

    def __init__(self, charts: Sequence[Chart]) -> None:
        super().__init__(None, np.hstack([chart.bounds for chart in charts]))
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


def spans(sizes: Sequence[int]) -> list[slice]:
    """Return the slices of consecutive blocks."""
    ends = np.cumsum(sizes).tolist()
    return [slice(end - size, end) for size, end in zip(sizes, ends, strict=True)]


def chart_of(space: Any, supports: Floats, start: Floats, reach: float) -> Chart:
    """Return the chart for priors whose lower and upper ends are the rows of ``supports``.

    ``reach`` is an amount that the law must be able to exceed.
    """
    ranges = np.array([np.maximum(supports[0], space.lower), np.minimum(supports[1], space.upper)])
    if isinstance(space, Joined):
        body, tail, _ = spans([len(space.body.names), 2, 1])
        charts = [
            chart_of(space.body, ranges[:, body], start[body], 0.0),
            chart_of(space.tail, ranges[:, tail], start[tail], reach),
            _Weight(None, np.clip(special.logit(ranges[:, -1:]), -30, 30)),
        ]
        chart: Chart = _Product(charts)
    elif isinstance(space, GPDFamily):
        chart = _MovingSupport(space, ranges, reach)
    elif (bounds := _narrowed(space, ranges, start)) is None:
        chart = _Natural(space, ranges, start)
    elif isinstance(space, CorrelationSpace) and isinstance(space.pattern, Full):
        chart = _Correlations(space, bounds)
    else:
        chart = (_Separate if type(space) is Space else Chart)(space, bounds)
    for name, (low, high) in zip(space.names, chart.bounds.T, strict=True):
        if not low < high:
            raise DataError(f"the prior of {name} rules out every value that the model can take")
    return chart


def _narrowed(space: Any, ranges: Floats, start: Floats) -> Floats | None:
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
