"""Intervals as the range of a function over the likelihood-ratio region, edges included."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from opriskest._errors import DataError
from opriskest._typing import Floats
from opriskest.base import Contour, critical_value, error_along, gradient
from opriskest.severity._family import Likelihood, Limit

Quantity = Callable[[Floats], float]
AtLimit = Callable[[Limit], list[float]]


class Region:
    """The surroundings of an estimate at ``free``, with its covariance and the plain one."""

    def __init__(self, space: Likelihood, free: Floats, cov: Floats, plain: Floats) -> None:
        self.space, self._free, self._cov, self._plain = space, free, cov, plain

    def wald(self, quantity: Quantity, alpha: float, log: bool) -> Floats:
        """Return the delta-method interval; NaN where there is no standard error."""
        measured, z = _measured(quantity, log), critical_value(alpha)
        with np.errstate(all="ignore"):
            ends = measured(self._free) + np.array([-z, z]) * self._error(measured, self._cov)
            return np.exp(ends) if log else ends

    def profile(
        self,
        quantity: Quantity,
        alpha: float,
        log: bool,
        at_limit: AtLimit | None = None,
        pole: Quantity | None = None,
    ) -> Floats:
        """Return the profile interval of a quantity.

        ``at_limit`` gives its values at a limit outside the search box. The quantity is infinite
        where ``pole`` reaches 1.
        """
        measured, drop = _measured(quantity, log), critical_value(alpha) ** 2 / 2
        with np.errstate(all="ignore"):
            if self._cov is not self._plain:
                # A robust covariance widens the likelihood-ratio test by the ratio of variances.
                robust, plain = self._error(measured, self._cov), self._error(measured, self._plain)
                drop *= (robust / plain) ** 2 if 0 < robust < math.inf and plain > 0 else 1.0
            level = self._contour.top - drop
            known = [measured(free) for free, value in self._edges if value >= level]
            for limit in self._rivals:
                if at_limit and limit.llf >= level:
                    known += [np.log(value) if log else value for value in at_limit(limit)]
            ends = self._range(measured, drop, known, pole and _measured(pole, False))
            return np.exp(ends) if log else ends

    def _range(
        self, quantity: Quantity, drop: float, known: list[float], pole: Quantity | None
    ) -> Floats:
        """Return the range of the quantity over the region and the values already known."""
        start = self._contour.peak
        if pole:
            lightest, heaviest = (
                self._along(pole, start).farthest(pole, side, drop)[0] for side in (-1, 1)
            )
            known = [*known, quantity(lightest), quantity(heaviest)]
            if not math.isfinite(quantity(start)):
                start = lightest
        contour, at_start, ends = self._along(quantity, start), quantity(start), []
        for side in (-1, 1):
            values = [side * value for value in (*known, at_start) if not math.isnan(value)]
            if math.inf not in values and math.isfinite(at_start):
                values.append(side * contour.farthest(quantity, side, drop, start)[1])
            ends.append(side * max(values, default=math.nan))
        return np.array(ends)

    def _along(self, quantity: Quantity, start: Floats) -> Contour:
        """Return the region, with the factors that the quantity ignores held at their maximum."""
        bounds = self.space.inner_bounds.copy()
        if self.space.factors:
            slope = gradient(quantity, start, bounds)
            for factor in self.space.factors:
                if not slope[factor].any():
                    bounds[:, factor] = start[factor]
        return self._contour.within(bounds)

    @cached_property
    def _rivals(self) -> list[Limit]:
        return self.space.rivals()

    @cached_property
    def _contour(self) -> Contour:
        space = self.space
        peak, top = space.foothold(self._free)
        return Contour(space.objective, space.information, space.inner_bounds, peak, top)

    @cached_property
    def _edges(self) -> list[tuple[Floats, float]]:
        """The highest point of each face, where parameters can be zero or infinite."""
        found = [self.space.maximum_on(face, self._free) for face in self.space.faces]
        return [(best.free, best.value) for best in found]

    def _error(self, quantity: Quantity, cov: Floats) -> float:
        space = self.space
        unbounded = np.where(np.isfinite(cov.diagonal()), [[-np.inf], [np.inf]], space.bounds)
        try:
            slope = gradient(quantity, self._free, unbounded)
            return error_along(np.linalg.solve(space.jacobian(self._free).T, slope), cov)
        except np.linalg.LinAlgError:
            return math.nan


def _measured(quantity: Quantity, log: bool) -> Quantity:
    """Return the quantity on its working scale, with NaN where floats cannot hold the law."""

    def measured(free: Floats) -> float:
        try:
            value = quantity(free)
        except (DataError, OverflowError):
            return math.nan
        return float(np.log(value) if log else value)

    return measured
