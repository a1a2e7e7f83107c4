"""A family of laws bound to a sample: truncation, the search and the edges, written once.

Each family is searched in unit-free coordinates chosen so that the likelihood of the recorded
losses stays smooth up to its edge. Most limits then lie on a face of the search box, where the
sign of the gradient decides exactly whether the fit is on them. The others are rivals, with a
maximum of their own to compare with.
"""

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from opriskest._errors import DataError
from opriskest._findings import uncoded
from opriskest._typing import Floats
from opriskest.base import (
    Curvature,
    Estimate,
    Optimum,
    Parameter,
    Space,
    invert_information,
    maximise,
)
from opriskest.distributions import Law, Truncated
from opriskest.severity._losses import Losses

# Values at some points, and their gradients in the free coordinates, a row per coordinate.
Terms = tuple[Floats, Floats]

# A log-likelihood this close to a limit's is the limit's, up to the search's own tolerance.
_TIE = 1e-6
# How far inside a face the family's own parameters are still finite and accurate.
_MARGIN = 1e-5
# No unit-free coordinate that the data determine has a standard error this large.
_FLAT = 1e3


@dataclass(frozen=True)
class Limit:
    """A law on the edge of a family, and the values that the parameters tend to."""

    name: str
    law: Law  # of a recorded loss
    params: Sequence[float]
    llf: float = math.nan
    ground_up: Law | None = None
    # Positions of parameters that can tend to any value on the way there.
    loose: tuple[int, ...] = ()


class Likelihood(Space):
    """What a severity model needs of its parameters, as functions of the free coordinates."""

    losses: Losses
    name: str
    # The one fixed amount, if any, that the law needs beside its parameters.
    anchor: float | None = None
    # Whether the model says nothing about losses below its threshold.
    tail_only = False
    # Faces of the box on which a limit lies: a coordinate, and 0 or 1 for its lower or upper end.
    faces: tuple[tuple[int, int], ...] = ()
    # Groups of coordinates that have a factor of the likelihood to themselves.
    factors: tuple[slice, ...] = ()
    curvature: Curvature | None = None

    def terms(self, free: Floats) -> Terms:
        """Return each loss's log-likelihood and its gradient."""
        raise NotImplementedError

    def objective(self, free: Floats) -> tuple[float, Floats]:
        """Return the log-likelihood and its gradient."""
        raise NotImplementedError

    def start(self) -> Floats:
        """Return a point of finite likelihood."""
        raise NotImplementedError

    def recorded(self, params: Floats) -> Law:
        """Return the law of a loss recorded from the lowest threshold."""
        raise NotImplementedError

    def recorded_at(self, free: Floats) -> Law:
        """`recorded` at any point of the box, its faces included."""
        raise NotImplementedError

    def ground_up(self, params: Floats) -> Law | None:
        """Return the law of all losses from zero up."""
        raise NotImplementedError

    def log_share(self, free: Floats, threshold: float) -> float:
        """Return the log probability that a loss reaches a threshold."""
        raise NotImplementedError

    def rivals(self) -> list[Limit]:
        """Return the maxima of the limits that lie on no face."""
        return []

    def information(self, free: Floats) -> Floats:
        """Return minus the Hessian of `objective`."""
        if self.curvature:
            return self.curvature(free)
        rows = []
        for i, step in enumerate(1e-5 * np.eye(len(free))):
            after, before = np.clip([free + step, free - step], *self.bounds)
            rows.append(
                (self.objective(before)[1] - self.objective(after)[1]) / (after - before)[i]
            )
        return (np.array(rows) + np.array(rows).T) / 2

    def jacobian(self, free: Floats) -> Floats:
        """Differentiate `from_free` by a complex step, which is exact to rounding."""
        steps = 1e-30j * np.eye(len(free))
        return np.array([self.from_free(free + step) for step in steps]).imag.T * 1e30

    @cached_property
    def inner_bounds(self) -> Floats:
        """The box without its faces."""
        bounds = self.bounds.copy()
        for coordinate, side in self.faces:
            bounds[side, coordinate] += -_MARGIN if side else _MARGIN
        return bounds

    def foothold(self, free: Floats) -> tuple[Floats, float]:
        """Return a smooth point near the estimate to trace intervals from, and the top's height."""
        return np.clip(free, *self.inner_bounds), self.objective(free)[0]

    def maximum_on(self, face: tuple[int, int], start: Floats) -> Optimum:
        """Return the highest point of a face."""
        bounds = self.bounds.copy()
        bounds[:, face[0]] = bounds[face[1], face[0]]
        return maximise(self.objective, start, bounds, self.curvature, maxiter=60)

    def _set_up(self, parameters: Sequence[Parameter], *ranges: tuple[float, float]) -> None:
        # Space's own constructor builds coordinates that these classes replace.
        self.parameters, self.names = tuple(parameters), [p.name for p in parameters]
        self.lower = np.array([p.lower for p in parameters])
        self.upper = np.array([p.upper for p in parameters])
        self.bounds = np.array(ranges, dtype=float).T


class Family(Likelihood):
    """One family. Its `_density` and `_survival` may share any factor that is free of x."""

    kind: ClassVar[Any]
    allows_zero: ClassVar[bool] = False
    # Sides of the box where the limit is still a member of the family.
    _walls: ClassVar[tuple[tuple[int, int], ...]] = ()
    # Whether the search updates its curvature by BFGS, which suits a costly likelihood.
    _secant: ClassVar[bool] = False

    def __init__(self, losses: Losses, anchor: float | None = None) -> None:
        self.losses, self.anchor = losses, anchor
        if losses.ordered[0] == 0 and not self.allows_zero:
            raise DataError(f"the {self.name} family cannot hold a loss of zero")
        self._require_variety()
        self._prepare()

    def _require_variety(self) -> None:
        x, ordered = self.losses.x, self.losses.ordered
        if len(x) < 2 or ordered[-1] - ordered[0] <= 1e-12 * ordered[-1]:
            raise DataError(
                f"the {self.name} family needs at least two different amounts, but every one of "
                f"the {len(x):,} is {x[0]:.12g}"
            )

    def _prepare(self) -> None:
        """Standardise the losses and call `_set_up`."""
        raise NotImplementedError

    def _density(self, free: Floats) -> Terms:
        """Return the log density of each loss."""
        raise NotImplementedError

    def _survival(self, free: Floats, x: Floats) -> Terms:
        """Return the log survival function."""
        raise NotImplementedError

    def _limit(self, free: Floats) -> Limit | None:
        """Return the limit that a point stands for, if it is on a face."""
        return None

    def _other_starts(self, best: Optimum) -> list[Floats]:
        """Return further starts, where the likelihood can have several peaks."""
        return []

    def law(self, params: Sequence[float] | Floats) -> Law:
        """Return the family's own law."""
        return self.kind(*params) if self.anchor is None else self.kind(*params, self.anchor)

    def recorded(self, params: Floats) -> Law:
        return above(self.law(params), self.losses.lowest)

    def recorded_at(self, free: Floats) -> Law:
        limit = self._limit(free)
        return limit.law if limit else self.recorded(self.from_free(free))

    def ground_up(self, params: Floats) -> Law | None:
        return None if self.tail_only else above(self.law(params), 0.0)

    def log_mass(self, free: Floats, levels: Floats) -> Terms:
        """Return the log probability between each level and the ceiling."""
        if not self.losses.is_cut:
            return self._survival(free, levels)
        logs, slopes = self._survival(free, np.append(levels, self.losses.ceiling))
        gap = logs[:-1] - logs[-1]
        correction = (slopes[:, :-1] - slopes[:, -1:]) / np.expm1(gap)
        return logs[:-1] + np.log(-np.expm1(-gap)), slopes[:, :-1] + correction

    def terms(self, free: Floats) -> Terms:
        logs, slopes = self._density(free)
        mass, mass_slopes = self.log_mass(free, self.losses.levels)
        which = self.losses.which
        return logs - mass[which], slopes - mass_slopes[:, which]

    def objective(self, free: Floats) -> tuple[float, Floats]:
        logs, slopes = self._density(free)
        mass, mass_slopes = self.log_mass(free, self.losses.levels)
        counts = self.losses.counts
        return float(logs.sum() - mass @ counts), slopes.sum(axis=1) - mass_slopes @ counts

    def log_share(self, free: Floats, threshold: float) -> float:
        if self.tail_only or threshold == 0:
            return 0.0
        everything, recorded = self.log_mass(free, np.array([0.0, threshold]))[0]
        return min(float(recorded - everything), 0.0)

    def estimate(self, start: Floats | None = None, maxiter: int = 200) -> Estimate:
        """Maximise the likelihood over the family and its limits."""
        with np.errstate(all="ignore"):
            best = self._search(self.start() if start is None else self.to_free(start), maxiter)
            if _was_cut_short(best, maxiter):
                return self.conclude(best, maxiter)
            for other in self._other_starts(best):
                found = self._search(other, maxiter // 3)
                best = found if found.value > best.value + _TIE else best
            for side in () if best.converged else (*self.faces, *self._walls):
                found = self.maximum_on(side, best.free)
                best = found if found.converged and found.value > best.value - _TIE else best
            return self.conclude(best, maxiter)

    def _search(self, start: Floats, maxiter: int) -> Optimum:
        found = maximise(self.objective, start, self.bounds, self.curvature, maxiter, self._secant)
        return found if math.isfinite(found.value) else dataclasses.replace(found, value=-math.inf)

    def conclude(self, best: Optimum, maxiter: int) -> Estimate:
        """Return the estimate for the end of a search."""
        limit = self._limit(best.free) if best.converged else None
        llf = best.value
        for rival in [] if _was_cut_short(best, maxiter) else self.rivals():
            if rival.llf > llf + (_TIE if limit else -_TIE):
                limit, llf = rival, rival.llf
        extras: dict[str, Any] = {"free": best.free}
        everything = tuple(range(len(self.names)))
        if limit:
            params = np.array(limit.params, dtype=float)
            doubt = (
                f"The {self.name} likelihood has no interior maximum: it is highest in the limit "
                f"of {limit.name}, which stands as the fit. There are no standard errors."
            )
            extras["ground_up"] = limit.ground_up
            return Estimate(
                params, llf, False, best.iterations, uncoded([doubt]), limit.law, everything, extras
            )
        params = self.from_free(best.free)
        if best.converged and not best.at_bound:
            return Estimate(params, llf, True, best.iterations, extras=extras)
        reason = (
            "ran to the end of its range, where the likelihood still rises"
            if best.converged
            else f"stopped after {best.iterations} iterations, short of a maximum (raise maxiter "
            "or give start_params)"
        )
        doubt = f"The {self.name} search {reason}. There are no standard errors."
        if not best.converged:
            doubt, extras["stalled"] = f"{doubt[:-1]} or intervals.", True
        on_face = self._limit(best.free)
        law, extras["ground_up"] = (
            (on_face.law, on_face.ground_up)
            if on_face
            else (self.recorded(params), self.ground_up(params))
        )
        return Estimate(
            params, llf, False, best.iterations, uncoded([doubt]), law, everything, extras
        )

    def covariance(self, estimate: Estimate, sandwich: bool) -> Floats:
        """Return the covariance of the free coordinates; NaN on an edge or a plateau."""
        size = len(self.names)
        if estimate.at_edge:
            return np.full((size, size), np.nan)
        free = estimate.extras["free"]
        cov = invert_information(self.information(free))
        if cov.diagonal().max() > _FLAT**2:
            return np.full((size, size), np.nan)
        if sandwich:
            spread = cov @ self.terms(free)[1]
            return spread @ spread.T
        return cov


def _was_cut_short(best: Optimum, maxiter: int) -> bool:
    """Return whether a low ``maxiter`` ended the search, which is no evidence for a limit."""
    return not best.converged and best.iterations == maxiter < 50


def above(law: Law, threshold: float) -> Law:
    """Return a law given that it reaches the threshold."""
    return law if law.support()[0] >= threshold else Truncated(law, threshold)
