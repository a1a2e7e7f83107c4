"""Profile-likelihood intervals for any smooth function of the parameters.

Whatever maximises the log-likelihood less a penalty on the function also maximises the
log-likelihood among all parameters that give the function that value. So pulling the function
toward a target traces its exact profile, with no need to solve for a parameter.
"""

import copy
import itertools
import math
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
from scipy import optimize

from opriskest._typing import Floats
from opriskest.base._optimiser import (
    Curvature,
    Objective,
    _bfgs,
    _positive_definite,
    maximise,
    solve,
)

if TYPE_CHECKING:
    from opriskest.base._model import Model

Quantity = Callable[[Floats], float]

# The penalty's curvature, relative to the likelihood's own.
_STIFFNESS = 25.0
_DOUBLINGS = 24
_NEWTON_STEPS = 50
_MOST_CALLS = 800


class _Untraced(Exception):
    """A profile that took more evaluations than its ration."""


def gradient(quantity: Quantity, free: Floats, bounds: Floats) -> Floats:
    """Return the gradient of a function of the free coordinates, staying inside the bounds."""
    slope = np.zeros(len(free))
    for i, step in enumerate(1e-6 * np.eye(len(free))):
        after, before = np.clip([free + step, free - step], *bounds)
        if after[i] > before[i]:
            slope[i] = (quantity(after) - quantity(before)) / (after[i] - before[i])
    return slope


class _Tracer:
    """A profile traced by pulling on the quantity: slow, but sure on plateaus and bent ridges."""

    def __init__(
        self,
        objective: Objective,
        bounds: Floats,
        quantity: Quantity,
        start: Floats,
        step: float,
        top: float,
        secant: bool = False,
    ) -> None:
        self._objective, self._bounds, self._secant, self._top = objective, bounds, secant, top
        self._quantity, self._peak, self._step = quantity, start, step
        self._centre = quantity(start)
        # The farthest point that the last call of `end` found inside the region.
        self.reached = start

    def end(self, direction: int, drop: float) -> float:
        """Return where the profile has fallen by ``drop``; infinite if it never does."""
        inner, start, reached = 0.0, self._peak, self._centre
        for doubling in range(_DOUBLINGS):
            outer = direction * self._step * math.sqrt(2 * drop) * 2.0**doubling
            free, fall = self._pull(outer, start)
            if fall >= drop:
                return self._crossing(inner, outer, start, drop)
            value, self.reached = self._quantity(free), free
            if abs(value - reached) < 1e-3 * abs(outer - inner):
                break
            inner, start, reached = outer, free, value
        return direction * math.inf

    def _crossing(self, inner: float, outer: float, start: Floats, drop: float) -> float:
        inside = start

        def excess(offset: float) -> float:
            nonlocal inside
            free, fall = self._pull(offset, inside)
            if fall <= drop * (1 + 1e-6):
                inside = free
            # The root of the fall is nearly linear in the offset.
            return math.sqrt(max(fall, 0.0)) - math.sqrt(drop)

        try:
            offset = optimize.brentq(excess, inner, outer, xtol=1e-6 * self._step, rtol=1e-6)
        except ValueError:  # A second start found higher ground at the outer end.
            offset = outer
        excess(offset)
        self.reached = inside
        return self._quantity(inside)

    def _pull(self, offset: float, start: Floats) -> tuple[Floats, float]:
        """Return the best point near ``centre + offset``, and how far its likelihood has fallen."""
        target = self._centre + offset
        stiffness = _STIFFNESS / max(self._step, abs(offset) / 4) ** 2

        def penalised(free: Floats) -> tuple[float, Floats]:
            value, slope = self._objective(free)
            gap = self._quantity(free) - target
            pull = stiffness * gap * gradient(self._quantity, free, self._bounds)
            return value - stiffness * gap**2 / 2, slope - pull

        free = maximise(penalised, start, self._bounds, maxiter=100, secant=self._secant).free
        with np.errstate(all="ignore"):
            return free, self._top - self._objective(free)[0]


class Profile(_Tracer):
    """The profile of a function of the free coordinates, whose standard error is ``step``."""

    def __init__(self, model: "Model", quantity: Quantity, free: Floats, step: float) -> None:
        top, bounds = model.objective(free)[0], model.space.bounds
        super().__init__(model.objective, bounds, quantity, free, step, top, model._secant)


class Contour:
    """The region where the log-likelihood is within some drop of ``top``, its value at ``peak``.

    An end of an interval is the point of its boundary where the quantity is extreme. Newton's
    method on that condition takes a few steps (Venzon and Moolgavkar 1988); where it does not
    settle, the profile is traced.
    """

    def __init__(
        self, objective: Objective, information: Curvature, bounds: Floats, peak: Floats, top: float
    ) -> None:
        self._objective, self._bounds, self.peak, self.top = objective, bounds, peak, top
        self._information = _positive_definite(information(peak))

    def within(self, bounds: Floats) -> "Contour":
        """Return the same region in a smaller box; equal bounds hold a coordinate fixed."""
        smaller = copy.copy(self)
        smaller._bounds = bounds
        return smaller

    def farthest(
        self, quantity: Quantity, side: int, drop: float, start: Floats | None = None
    ) -> tuple[Floats, float]:
        """Return the extreme point on one side, and the quantity; infinite if nothing limits it."""
        start = self.peak if start is None else start
        slope = gradient(quantity, start, self._bounds)
        if not (slope.any() and np.isfinite(slope).all()):
            return start, side * math.inf if slope.any() else quantity(start)
        found = self._solve(quantity, side, drop, start, slope)
        if found:
            return found
        error = math.sqrt(slope @ solve(self._information, slope))
        step = min(error, float(np.linalg.norm(slope)), max(1.0, abs(quantity(start))))
        calls = itertools.count()

        def rationed(free: Floats) -> tuple[float, Floats]:
            if next(calls) > _MOST_CALLS:
                raise _Untraced
            return self._objective(free)

        tracer = _Tracer(rationed, self._bounds, quantity, start, step, self.top, True)
        try:
            end = tracer.end(side, drop)
        except _Untraced:  # No limit was found, so none is claimed.
            end = side * math.inf
        return tracer.reached, end

    def _solve(
        self, quantity: Quantity, side: int, drop: float, x: Floats, pull: Floats
    ) -> tuple[Floats, float] | None:
        level, information, first = self.top - drop, self._information, quantity(x)
        value, slope = self._objective(x)
        for _ in range(_NEWTON_STEPS):
            step, weight = _to_boundary(
                information, slope, side * pull, value - level, self._bounds - x
            )
            # A weight of zero means that the box stopped the quantity before the likelihood did.
            if step @ information @ step < 1e-7 and (weight == 0 or abs(value - level) < 1e-3):
                x = np.clip(x + step, *self._bounds)
                if value < level - 1e-3 or side * (quantity(x) - first) < 0:
                    return None
                return x, quantity(x) if weight else side * math.inf
            step *= min(1.0, 2 / np.abs(step).max())
            for _ in range(12):
                moved = np.clip(x + step, *self._bounds)
                moved_value, moved_slope = self._objective(moved)
                if moved_value > min(level, value) - drop / 2:
                    moved_pull = gradient(quantity, moved, self._bounds)
                    if np.isfinite(moved_pull.sum() + moved_slope.sum()):
                        break
                step /= 2
            else:
                return None
            change = slope - moved_slope + side * weight * (pull - moved_pull)
            information = _positive_definite(_bfgs(information, moved - x, change))
            x, value, slope, pull = moved, moved_value, moved_slope, moved_pull
        return None


def _to_boundary(
    information: Floats, slope: Floats, pull: Floats, spare: float, room: Floats
) -> tuple[Floats, float]:
    """Return the step along ``pull`` that spends ``spare`` log-likelihood, and its multiplier."""
    step, moving = np.zeros(len(slope)), room[0] < room[1]
    weight = 0.0
    while moving.any():
        step[moving] = 0.0
        left = spare + step @ (slope - information @ step / 2)
        sides = np.array([slope - information @ step, pull])[:, moving]
        climb, along = solve(information[moving][:, moving], sides.T).T
        spread = float(sides[1] @ along)
        weight = math.sqrt(max(2 * left + sides[0] @ climb, 0.0) / spread) if spread > 0 else 0.0
        step[moving] = climb + weight * along
        beyond = np.abs(step - np.clip(step, *room))
        if not beyond.any():
            break
        worst = np.argmax(beyond / np.maximum(np.abs(step), 1e-300))
        step[worst], moving[worst] = np.clip(step[worst], *room[:, worst]), False
    return step, weight
