"""Parameters, and the unit-free coordinates in which they are searched."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from opriskest._typing import Floats
from opriskest.base._chart import Chart, NaturalChart, SeparateChart, narrowed


@dataclass(frozen=True)
class Parameter:
    """One parameter of a model.

    Its free coordinate is (value - centre) / scale, or log((value - lower) / scale) with ``log``.
    Taking centre and scale from the data makes the search independent of the currency unit.
    ``lower`` and ``upper`` are the parameter's range, and ``search`` a narrower one for the
    optimiser. ``null`` is the value that the summary tests, if any is meaningful.
    """

    name: str
    lower: float = -math.inf
    upper: float = math.inf
    log: bool = False
    scale: float = 1.0
    centre: float = 0.0
    search: tuple[float, float] | None = None
    null: float | None = None


def positive(name: str, scale: float = 1.0, search: tuple[float, float] | None = None) -> Parameter:
    """Return a parameter that is searched on the log scale."""
    return Parameter(name, lower=0.0, log=True, scale=scale, search=search)


class Space:
    """The map between parameters and free coordinates, one parameter at a time.

    A model whose parameters constrain each other, or lie along a curved ridge, overrides
    `to_free`, `from_free`, `jacobian` and ``bounds``.
    """

    # exp(60) spans any parameter that data can determine, and its powers do not overflow.
    _LOG_REACH = 60.0

    def __init__(self, parameters: Sequence[Parameter]) -> None:
        self.parameters = tuple(parameters)
        self.names = [p.name for p in parameters]
        self.lower = np.array([p.lower for p in parameters])
        self.upper = np.array([p.upper for p in parameters])
        self.is_log = np.array([p.log for p in parameters], dtype=bool)
        self._scale = np.array([p.scale for p in parameters])
        self._origin = np.array([p.lower if p.log else p.centre for p in parameters])
        ends = np.array([p.search or (p.lower, p.upper) for p in parameters]).reshape(-1, 2).T
        reach = np.where(self.is_log, self._LOG_REACH, np.inf)
        self.bounds: Floats = np.clip(Space.to_free(self, ends), -reach, reach)  # rows: low, high

    def to_free(self, params: Floats) -> Floats:
        """Return the free coordinates of parameters."""
        free = (params - self._origin) / self._scale
        with np.errstate(divide="ignore"):
            return np.log(free, out=free, where=self.is_log)

    def from_free(self, free: Floats) -> Floats:
        """Return the parameters at free coordinates."""
        return self._origin + self._scale * np.exp(free, out=free.copy(), where=self.is_log)

    def jacobian(self, free: Floats) -> Floats:
        """Return the matrix of d params[i] / d free[j]."""
        return np.diag(self._scale * np.exp(free, out=np.ones_like(free), where=self.is_log))

    def chart(self, ranges: Floats, start: Floats, reach: float) -> Chart:
        """Return the sampler's coordinates, for priors whose ends are the rows of ``ranges``.

        ``start`` holds admissible parameters, and ``reach`` is an amount that a severity must be
        able to exceed. The free coordinates serve any space; an override is only quicker.
        """
        bounds = narrowed(self, ranges, start)
        if bounds is None:
            return NaturalChart(self, ranges, start)
        return (SeparateChart if type(self).jacobian is Space.jacobian else Chart)(self, bounds)

    def log_determinant(self, params: Floats) -> tuple[float, Floats] | None:
        """Return that of the correlation matrix, with its gradient; None if there is no matrix."""
        return None
