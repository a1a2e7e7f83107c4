"""Making do with a formula that has no gradient, or that takes no arrays of parameters."""

from collections.abc import Callable, Sequence
from typing import Protocol, TypeAlias

import numpy as np

from opriskest._typing import Floats

Param: TypeAlias = float | Floats
# Logs, and their gradients in the free coordinates, a row per coordinate.
Terms: TypeAlias = tuple[Floats, Floats]

# Central differences then err by about 1e-9, and rounding by 1e-12.
STEP = 1e-4


class LogFunction(Protocol):
    """A function of amounts and parameters."""

    def __call__(self, x: Floats, /, *params: Param) -> Floats: ...


def one_by_one(formula: LogFunction, x: Floats, params: Sequence[Param] | Floats) -> Floats:
    """Apply a formula that takes single numbers to each distinct set of parameters."""
    stacked = np.array(np.broadcast_arrays(*params))
    distinct, which = np.unique(stacked.reshape(len(stacked), -1), axis=1, return_inverse=True)
    x, which = np.broadcast_arrays(x, which.reshape(stacked.shape[1:]))
    logs = np.empty(x.shape)
    for i, values in enumerate(distinct.T if x.size else ()):
        logs[which == i] = formula(x[which == i], *values)
    return logs


def differenced(function: Callable[[Floats], Floats], free: Floats, bounds: Floats) -> Terms:
    """Return a function of points (k, m, 1) at one point, and its gradient by differences."""
    moving = np.flatnonzero(bounds[0] < bounds[1])
    moves = STEP * np.eye(len(free))[moving]
    points = np.vstack([free, np.clip(free + np.vstack([moves, -moves]), *bounds)])
    values = function(points.T[:, :, None])
    here, sides = values[0], values[1:].reshape(2, len(moves), values.shape[1])
    steps = np.abs(points[1:] - free).sum(axis=1).reshape(2, len(moves), 1)
    # Next to the end of the support, one side has to do.
    usable = np.isfinite(sides)
    after, before = np.where(usable, sides, here)
    slopes = np.zeros((len(free), len(here)))
    slopes[moving] = (after - before) / (usable * steps).sum(axis=0)
    return here, slopes
