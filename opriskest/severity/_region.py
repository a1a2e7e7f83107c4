"""Intervals as the range of a function over the likelihood-ratio region, edges included."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import cast

import numpy as np

from opriskest._typing import Floats
from opriskest.base import Contour, Region, gradient, measured
from opriskest.severity._family import Limit
from opriskest.severity._likelihood import Likelihood

Quantity = Callable[[Floats], float]
AtLimit = Callable[[Limit], list[float]]


class EdgeRegion(Region):
    """A region that can reach the limits of a family."""

    @property
    def space(self) -> Likelihood:
        return cast(Likelihood, self.model.space)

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
        working = measured(quantity, log)
        with np.errstate(all="ignore"):
            top = self._contour.top
            drop = self.drop(working, alpha) * self.space.family._stretch(self.space, alpha, top)
            level = top - drop
            known = [working(free) for free, value in self._edges if value >= level]
            for limit in self.space.rivals:
                if at_limit and limit.llf >= level:
                    known += [np.log(value) if log else value for value in at_limit(limit)]
            ends = self._range(working, drop, known, pole and measured(pole, False))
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
        if self.space.family.factors:
            slope = gradient(quantity, start, bounds)
            for factor in self.space.family.factors:
                if not slope[factor].any():
                    bounds[:, factor] = start[factor]
        return self._contour.within(bounds)

    @cached_property
    def _contour(self) -> Contour:
        space = self.space
        peak, top = space.family._foothold(space, self.free)
        return Contour(space.objective, space.information, space.inner_bounds, peak, top)

    @cached_property
    def _edges(self) -> list[tuple[Floats, float]]:
        """The highest point of each face, where parameters can be zero or infinite."""
        found = [self.space.maximum_on(face, self.free) for face in self.space.faces]
        return [(best.free, best.value) for best in found]
