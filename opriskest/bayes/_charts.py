"""Coordinates in which a model's parameters fill a box, and its likelihood has no curved ridge.

Most models' free coordinates are already such. A chart adds the volume element that a density
needs, and makes a face of the box out of any wall that a sampler would otherwise hit.
"""

import math
from typing import Any

import numpy as np
from scipy import special

from opriskest._errors import DataError
from opriskest._typing import Floats
from opriskest.base import Chart, Place, ProductChart, spans
from opriskest.severity import GPDFamily, Joined


class _Weight(Chart):
    """The log odds of a splice's tail."""

    def locate(self, params: Floats) -> Floats:
        return special.logit(params)

    def at(self, point: Floats, steps: Floats) -> Place:
        weight = special.expit(point)
        slope = weight * (1 - weight)
        return Place(point, self._eye, weight, slope[None], np.log(slope[0]), 1 - 2 * weight)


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
            _Weight(space, np.clip(special.logit(ranges[:, -1:]), -30, 30)),
        ]
        chart: Chart = ProductChart(space, charts)
    elif isinstance(space, GPDFamily):
        chart = _MovingSupport(space, ranges, reach)
    else:
        chart = space.chart(ranges, start, reach)
    for name, (low, high) in zip(space.names, chart.bounds.T, strict=True):
        if not low < high:
            raise DataError(f"the prior of {name} rules out every value that the model can take")
    return chart
