"""The one likelihood: any family, on losses however they were recorded."""

import copy
import dataclasses
import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from opriskest._findings import Cause
from opriskest._saveable import State
from opriskest._typing import Floats, Ints, Span
from opriskest.base import (
    EDGE_OF_RANGE,
    NOT_CONVERGED,
    Chart,
    Curvature,
    Estimate,
    Optimum,
    Space,
    invert_information,
    maximise,
)
from opriskest.distributions import Law
from opriskest.severity._family import Family, Limit, Summed
from opriskest.severity._formulas import Terms
from opriskest.severity._observed import Observed, Pieces

# A log-likelihood this close to a limit's is the limit's, up to the search's own tolerance.
_TIE = 1e-6
# How far inside a face the family's own parameters are still finite and accurate.
_MARGIN = 1e-5
# Arrays of this many numbers stay in the processor's cache.
_BLOCK = 2**15
_MANY_AMOUNTS, _GROUPS = 4000, 800

_NO_MAXIMUM = Cause(
    "no-maximum",
    "medium",
    "A severity's likelihood is highest in a limit of its family",
    "Use observed_dist, which is that limit, or compare other families.",
)


class Likelihood(Space):
    r"""The log-likelihood of a bound family, in its free coordinates.

    A loss known to lie in :math:`[l_i, h_i]`, with threshold :math:`t_i` and weight :math:`w_i`,
    adds :math:`w_i (\log P(l_i \le X \le h_i) - \log P(X \ge t_i))`; an exact one has its density
    in place of the first probability.
    """

    def __init__(self, family: Family, losses: Observed, shared: bool = True) -> None:
        # Space's own constructor builds coordinates that the family's replace.
        self.family, self.losses = family, losses
        self.parameters = parameters = family._described
        self.names = [p.name for p in parameters]
        self.lower = np.array([p.lower for p in parameters])
        self.upper = np.array([p.upper for p in parameters])
        self.name, self.anchor, self.tail_only = family.name, family.anchor, family.tail_only
        self.bounds, self.faces = family.bounds, family.faces
        self._is_shared = shared
        self._constant = 0.0 if losses.is_exact else float(losses.log_widths @ losses.each)
        self._last: tuple[bytes, tuple[float, Floats, Floats]] | None = None

    def __getstate__(self) -> State:
        # They hold several arrays as long as the losses, which a worker seldom needs.
        derived = ("_laid_out", "pieces", "_summed")
        return {name: value for name, value in vars(self).items() if name not in derived}

    @cached_property
    def _laid_out(self) -> tuple[Pieces, Ints | Span, Ints | Span]:
        return self.losses.pieces(self._is_shared)

    @cached_property
    def pieces(self) -> Pieces:
        """The amounts and ranges of the losses, in the family's terms."""
        with np.errstate(all="ignore"):
            return self.family._ready(self._laid_out[0])

    @cached_property
    def _summed(self) -> Summed | None:
        with np.errstate(all="ignore"):
            return self.family._summed(self.pieces)

    def to_free(self, params: Floats) -> Floats:
        return self.family._to_free(params)

    def from_free(self, free: Floats) -> Floats:
        return self.family._from_free(free)

    def jacobian(self, free: Floats) -> Floats:
        return self.family._jacobian(free)

    def chart(self, ranges: Floats, start: Floats, reach: float) -> Chart:
        return self.family._chart(self, ranges, start, reach)

    def start(self) -> Floats:
        """Return a point of finite likelihood."""
        return self.family._free_start()

    def terms(self, free: Floats) -> Terms:
        """Return each row's log-likelihood and its gradient, both unweighted."""
        logs, slopes = self.family._terms(free, self.pieces)
        _, own, given = self._laid_out
        return logs[own] - logs[given] + self.losses.log_widths, slopes[:, own] - slopes[:, given]

    def objective(self, free: Floats) -> tuple[float, Floats]:
        """Return the log-likelihood and its gradient."""
        if self._summed:
            value, slope, _ = self._in_sums(free)
        else:
            logs, slopes = self.family._terms(free, self.pieces)
            value, slope = float(logs @ self.pieces.times), slopes @ self.pieces.times
        return value + self._constant, slope

    @property
    def curvature(self) -> Curvature | None:
        """`information`, if it comes with the objective at no cost."""
        return self.information if self._summed else None

    def information(self, free: Floats) -> Floats:
        """Return minus the Hessian of `objective`, with ones for coordinates that are fixed."""
        if self._summed:
            return self._in_sums(free)[2]
        rows, moving = np.eye(len(free)), self.bounds[0] < self.bounds[1]
        for i, step in zip(np.flatnonzero(moving), self.family.step * rows[moving], strict=True):
            after, before = np.clip([free + step, free - step], *self.bounds)
            change = self.objective(before)[1] - self.objective(after)[1]
            rows[i] = np.where(moving, change / (after - before)[i], 0.0)
        return (rows + rows.T) / 2

    def _in_sums(self, free: Floats) -> tuple[float, Floats, Floats]:
        assert self._summed
        last = self._last
        if last is None or last[0] != free.tobytes():
            self._last = last = free.tobytes(), self._summed(free)
        return last[1]

    def loglikes(self, points: Floats) -> Floats:
        """Return the log-likelihood at each row of free coordinates."""
        with np.errstate(all="ignore"):
            parts = [logs @ self.pieces.times for logs in self._in_blocks(points, self.pieces)]
        totals = np.concatenate(parts) + self._constant
        return np.where(totals < np.inf, totals, -np.inf)

    def log_tails(self, points: Floats, amounts: ArrayLike) -> Floats:
        """Return log P(recorded loss > amount): a row for each point, a column for each amount."""
        with np.errstate(all="ignore"):
            logs = np.concatenate([*self._in_blocks(points, self._beyond(amounts))])
            return np.minimum(logs[:, 1:] - logs[:, :1], 0.0)

    def log_tail(self, free: Floats, amount: float) -> tuple[float, Floats]:
        """Return `log_tails` for one point and one amount, with its gradient."""
        logs, slopes = self.family._terms(free, self._beyond(amount))
        return logs[1] - logs[0], slopes[:, 1] - slopes[:, 0]

    def _beyond(self, amounts: ArrayLike) -> Pieces:
        lowest, ceiling = self.losses.lowest, self.losses.ceiling
        levels = np.clip(np.append(lowest, amounts), lowest, ceiling)
        return self.family._ready(Pieces.above(levels, ceiling))

    def _in_blocks(self, points: Floats, pieces: Pieces) -> Iterator[Floats]:
        size = max(_BLOCK // len(pieces.x), 1)
        for first in range(0, len(points), size):
            yield self.family._logs(points[first : first + size].T[:, :, None], pieces)

    def log_shares(self, free: Floats, levels: Floats) -> Floats:
        """Return the log probability that a loss reaches each level."""
        return self.family._log_shares(free, levels)

    def log_share_slope(self, free: Floats) -> Floats:
        """Return the gradient of that of the lowest threshold."""
        pieces = Pieces.above(np.array([0.0, self.losses.lowest]))
        slopes = self.family._terms(free, self.family._ready(pieces))[1]
        return slopes[:, 1] - slopes[:, 0]

    def recorded(self, params: Floats) -> Law:
        """Return the law of a loss recorded from the lowest threshold."""
        return self.family._recorded(params)

    def recorded_at(self, free: Floats) -> Law:
        """`recorded` at any point of the box, its faces included."""
        limit = self.family._limit(free)
        return limit.law if limit else self.recorded(self.from_free(free))

    def fitted(self, estimate: Estimate) -> Law:
        """`recorded` for an estimate, which may be a limit."""
        return estimate.limit if isinstance(estimate.limit, Law) else self.recorded(estimate.params)

    def tail_index(self, params: Floats) -> float:
        """Return that of the law, without building its truncated form."""
        return self.family._tail_index(params)

    def ground_up(self, params: Floats) -> Law | None:
        """Return the law of all losses from zero up."""
        return self.family._ground_up(params)

    @cached_property
    def rivals(self) -> list[Limit]:
        """The maxima of the limits that lie on no face."""
        return self.family._rivals(self)

    @cached_property
    def inner_bounds(self) -> Floats:
        """The box without its faces."""
        bounds = self.bounds.copy()
        for coordinate, side in self.faces:
            bounds[side, coordinate] += -_MARGIN if side else _MARGIN
        return bounds

    def search(self, start: Floats, maxiter: int) -> Optimum:
        """Return the peak that a start leads to."""
        secant = self.family.secant
        is_long = self.pieces.n > _MANY_AMOUNTS and self.pieces.rows is None and not self._summed
        if is_long and maxiter >= 50 and (found := self._search_condensed(start, maxiter)):
            return found
        found = maximise(self.objective, start, self.bounds, self.curvature, maxiter, secant)
        return found if math.isfinite(found.value) else dataclasses.replace(found, value=-math.inf)

    def _search_condensed(self, start: Floats, maxiter: int) -> Optimum | None:
        """Climb on a summary of many amounts, which leaves a few steps to take on them all."""
        rough = copy.copy(self)
        rough.pieces, rough._summed = self.family._ready(self.pieces.condensed(_GROUPS)), None
        near = rough.search(start, maxiter)
        if not near.converged:
            return None
        found = maximise(self.objective, near.free, self.bounds, rough.information, 10)
        iterations = near.iterations + found.iterations
        return dataclasses.replace(found, iterations=iterations) if found.converged else None

    def maximum_on(self, face: tuple[int, int], start: Floats) -> Optimum:
        """Return the highest point of a face."""
        bounds = self.bounds.copy()
        bounds[:, face[0]] = bounds[face[1], face[0]]
        return maximise(self.objective, start, bounds, self.curvature, maxiter=60)

    def estimate(self, start: Floats | None = None, maxiter: int = 200) -> Estimate:
        """Maximise the likelihood over the family and its limits, from some parameters."""
        with np.errstate(all="ignore"):
            return self.estimate_from(
                self.start() if start is None else self.to_free(start), maxiter
            )

    def estimate_from(self, free: Floats, maxiter: int) -> Estimate:
        """`estimate`, from free coordinates."""
        best = self.search(free, maxiter)
        if _was_cut_short(best, maxiter):
            return self.conclude(best, maxiter)
        for other in self.family._other_starts(self, best):
            found = self.search(other, maxiter // 3)
            best = found if found.value > best.value + _TIE else best
        for side in () if best.converged else (*self.faces, *self.family.walls):
            found = self.maximum_on(side, best.free)
            best = found if found.converged and found.value > best.value - _TIE else best
        return self.conclude(best, maxiter)

    def conclude(self, best: Optimum, maxiter: int) -> Estimate:
        """Return the estimate for the end of a search."""
        on_face = self.family._limit(best.free)
        limit, llf = on_face if best.converged else None, best.value
        for rival in [] if _was_cut_short(best, maxiter) else self.rivals:
            if rival.llf > llf + (_TIE if limit else -_TIE):
                limit, llf = rival, rival.llf
        params = np.array(limit.params, dtype=float) if limit else self.from_free(best.free)
        if not limit and best.converged and not best.at_bound:
            doubts = self.family._doubts(params)
            return Estimate(params, llf, True, best.iterations, doubts, extras={"free": best.free})
        if limit:
            doubt = _NO_MAXIMUM(
                f"The {self.name} likelihood has no interior maximum: it is highest in the limit "
                f"of {limit.name}, which stands as the fit. There are no standard errors."
            )
        elif best.converged:
            doubt = EDGE_OF_RANGE(
                f"The {self.name} search ran to the end of its range, where the likelihood still "
                "rises. There are no standard errors."
            )
        else:
            doubt = NOT_CONVERGED(
                f"The {self.name} search stopped after {best.iterations} iterations, short of a "
                "maximum. There are no standard errors or intervals.",
                iterations=best.iterations,
            )
        edge = limit or on_face
        law, whole = (edge.law, edge.ground_up) if edge else self._both_laws(params)
        extras = {"free": best.free, "ground_up": whole, "stalled": not (limit or best.converged)}
        everything = tuple(range(len(params)))
        return Estimate(params, llf, False, best.iterations, (doubt,), law, everything, extras)

    def _both_laws(self, params: Floats) -> tuple[Law, Law | None]:
        return self.recorded(params), self.ground_up(params)

    def covariance(
        self, free: Floats, at_edge: tuple[int, ...], sandwich: bool, known: Floats | None = None
    ) -> Floats:
        """Return the parameters' covariance, through the free coordinates where it is well posed.

        It is NaN on an edge or a plateau, and zero for a fixed parameter. ``known`` is the
        information, if the caller has it.
        """
        size, moving = len(free), self.bounds[0] < self.bounds[1]
        cov, inner = np.full((size, size), np.nan), [i for i in range(size) if i not in at_edge]
        if not inner:
            return cov
        block = np.ix_(inner, inner) if len(inner) < size else ...
        with np.errstate(all="ignore"):
            information = self.information(free) if known is None else known
            inverse = invert_information(information[block]) * moving[inner]
            if inverse.diagonal().max() > self.family.flat**2:
                return cov
            if sandwich:
                spread = inverse @ self.terms(free)[1][inner]
                inverse = (spread * self.losses.each) @ spread.T
            jacobian = self.jacobian(free)[block]
            cov[block] = jacobian @ inverse @ jacobian.T
        return cov


def _was_cut_short(best: Optimum, maxiter: int) -> bool:
    """Return whether a low ``maxiter`` ended the search, which is no evidence for a limit."""
    return not best.converged and best.iterations == maxiter < 50
