"""The one optimiser: a damped Newton ascent inside a box.

SciPy's bounded methods stop on a rule that depends on the scaling, and give up when a trial
point has zero likelihood, which is routine where the support moves with the parameters. Here the
rule is the Newton decrement, which bounds the log-likelihood still to be gained.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

import numpy as np

from opriskest._typing import Floats

Objective = Callable[[Floats], tuple[float, Floats]]
Curvature = Callable[[Floats], Floats]

# A decrement of 1e-10 puts the estimate within 1e-5 standard errors, before the last step.
_SETTLED = ContextVar("settled", default=1e-10)
# Below this, rounding in the sum over many rows can hide the gain from a line search.
_ROUNDING = 1e-6
_LONGEST_STEP = 3.0


@dataclass(frozen=True)
class Optimum:
    """Where a search ended; ``at_bound`` lists the coordinates that press on the box."""

    free: Floats
    value: float
    converged: bool
    iterations: int
    at_bound: tuple[int, ...]


@contextmanager
def roughly() -> Iterator[None]:
    """End each search with the first step of under a thirtieth of a standard error."""
    token = _SETTLED.set(1e-3)
    try:
        yield
    finally:
        _SETTLED.reset(token)


def maximise(
    objective: Objective,
    start: Floats,
    bounds: Floats,
    curvature: Curvature | None = None,
    maxiter: int = 200,
    secant: bool = False,
) -> Optimum:
    """Maximise ``objective``, which returns a value and its gradient, inside ``bounds``.

    ``curvature`` gives minus the Hessian, or an approximation; without it the gradient is
    differenced. With ``secant`` it is called once and then kept current by BFGS updates, which
    suits many parameters or a costly objective. Equal bounds hold a coordinate fixed.
    """
    lower, upper = bounds
    with np.errstate(all="ignore"):
        x = np.clip(start, lower, upper)
        value, slope = objective(x)
        information, iteration, converged = None, 0, False
        while iteration < maxiter and not converged and _is_finite(value, slope):
            iteration += 1
            fresh = information is None
            if information is None:
                information = _positive_definite(
                    curvature(x) if curvature else _differenced(objective, x, slope, bounds)
                )
            step = _newton_step(information, x, slope, bounds)
            decrement = float(slope @ step)
            found = _line_search(objective, x, value, slope, step, bounds)
            if found is None:
                converged = abs(decrement) < _ROUNDING
                if fresh:
                    break
                information = None
                continue
            converged = abs(decrement) < _SETTLED.get()
            information = _bfgs(information, found[0] - x, slope - found[2]) if secant else None
            x, value, slope = found
    if _is_inside(x, bounds):
        return Optimum(x, float(value), converged, iteration, ())
    pressing = ((x <= lower) | (x >= upper)) & (lower < upper)
    return Optimum(x, float(value), converged, iteration, tuple(np.flatnonzero(pressing).tolist()))


def _is_finite(value: float, slope: Floats) -> bool:
    return math.isfinite(sum(slope.tolist(), value))


def _is_inside(x: Floats, bounds: Floats) -> bool:
    # On a few coordinates, NumPy's comparisons cost a good part of a cheap objective.
    return all(low < at < high for at, low, high in zip(x.tolist(), *bounds.tolist(), strict=True))


def _differenced(objective: Objective, x: Floats, slope: Floats, bounds: Floats) -> Floats:
    information = np.eye(len(x))
    for i in np.flatnonzero(bounds[0] < bounds[1]):
        for step in (1e-6, -1e-6):
            moved = x.copy()
            moved[i] += step
            if bounds[0, i] <= moved[i] <= bounds[1, i]:
                value, moved_slope = objective(moved)
                if _is_finite(value, moved_slope):
                    information[i] = (slope - moved_slope) / step
                    break
    fixed = bounds[0] >= bounds[1]
    information[np.ix_(~fixed, fixed)] = 0.0
    return (information + information.T) / 2


def _positive_definite(information: Floats) -> Floats:
    """Reflect negative curvature, so that every Newton step goes uphill."""
    # Most searches have two coordinates, for which a call of LAPACK costs more than the objective.
    if len(information) == 2:
        (a, _), (b, c) = information.tolist()
        if a > 0 and c > 0 and a * c - b * b > 1e-11 * max(a + c, 1.0) * (a + c):
            return information
    if not np.isfinite(information).all():
        return np.eye(len(information))
    values, vectors = np.linalg.eigh(information)
    floor = max(1e-13 * np.abs(values).max(), 1e-12)
    if values[0] >= floor:
        return information
    return (vectors * np.maximum(np.abs(values), floor)) @ vectors.T


def solve(information: Floats, slope: Floats) -> Floats:
    """Solve for a step, even where rounding has made the information singular."""
    if slope.shape == (2,):
        ((a, b), (c, d)), (first, second) = information.tolist(), slope.tolist()
        if (determinant := a * d - b * c) > 1e-6 * a * d > 0:
            return np.array([d * first - b * second, a * second - c * first]) / determinant
    try:
        return np.linalg.solve(information, slope)
    except np.linalg.LinAlgError:
        return np.linalg.solve(_positive_definite(information), slope)


def _newton_step(information: Floats, x: Floats, slope: Floats, bounds: Floats) -> Floats:
    """Return the Newton step in the coordinates that a bound does not block."""
    if _is_inside(x, bounds):
        return solve(information, slope)
    at_lower, at_upper = x <= bounds[0], x >= bounds[1]
    moving = ~((at_lower & (slope <= 0)) | (at_upper & (slope >= 0)))
    while True:
        step = np.zeros_like(x)
        step[moving] = solve(information[np.ix_(moving, moving)], slope[moving])
        blocked = (at_lower & (step < 0)) | (at_upper & (step > 0))
        if not blocked.any():
            return step
        moving &= ~blocked


def _line_search(
    objective: Objective, x: Floats, value: float, slope: Floats, step: Floats, bounds: Floats
) -> tuple[Floats, float, Floats] | None:
    """Return the first point along the step that gains enough, with its value and gradient."""
    decrement = float(slope @ step)
    length, room = _LONGEST_STEP / max([_LONGEST_STEP, *map(abs, step.tolist())]), None
    if not _is_inside(x + length * step, bounds):
        wall = np.where(step > 0, bounds[1], bounds[0])
        room = np.where(step != 0, (wall - x) / step, np.inf)
        length = min(length, room.min())
    slack = 1e-13 * abs(value) if decrement < _ROUNDING else 0.0
    for _ in range(4 if decrement < _ROUNDING else 40):
        trial = x + length * step
        if room is not None:
            trial = np.where(length >= room, wall, trial)
        trial_value, trial_slope = objective(trial)
        gained = trial_value - value >= 1e-4 * length * decrement - slack
        if gained and _is_finite(trial_value, trial_slope):
            return trial, trial_value, trial_slope
        length *= 0.4
    return None


def _bfgs(information: Floats, step: Floats, change: Floats) -> Floats:
    """Update the curvature from one step, with Powell's damping to keep it positive."""
    predicted = information @ step
    expected, seen = step @ predicted, step @ change
    if expected <= 0:
        return information
    if seen < 0.2 * expected:
        share = 0.8 * expected / (expected - seen)
        change = share * change + (1 - share) * predicted
    gain = np.outer(change, change) / (step @ change)
    updated = information + gain - np.outer(predicted, predicted) / expected
    return updated if np.isfinite(updated).all() else information
