"""The sampler's coordinates, cut to the priors."""

import numpy as np

from opriskest._errors import DataError
from opriskest._typing import Floats
from opriskest.base import Chart, Space


def chart_of(space: Space, supports: Floats, start: Floats, reach: float) -> Chart:
    """Return the chart for priors whose lower and upper ends are the rows of ``supports``.

    ``reach`` is an amount that the law must be able to exceed.
    """
    ranges = np.array([np.maximum(supports[0], space.lower), np.minimum(supports[1], space.upper)])
    chart = space.chart(ranges, start, reach)
    for name, (low, high) in zip(space.names, chart.bounds.T, strict=True):
        if not low < high:
            raise DataError(f"the prior of {name} rules out every value that the model can take")
    return chart
