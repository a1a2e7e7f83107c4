"""The generalised Pareto family, from zero or from the threshold."""

import math
from collections.abc import Mapping
from functools import partial

import numpy as np

from opriskest._errors import DataError
from opriskest._findings import Cause, Finding
from opriskest._typing import Floats
from opriskest.base import Chart, Optimum, Parameter, Place, maximise, positive
from opriskest.distributions import GPD, Normal, Prior
from opriskest.numerics import decay, decay_slope
from opriskest.severity._families._tailored import POSITIVE, Tailored, power_limit
from opriskest.severity._family import Limit, Summed, above
from opriskest.severity._formulas import Terms
from opriskest.severity._likelihood import Likelihood
from opriskest.severity._observed import Pieces

_IRREGULAR = Cause(
    "irregular-errors",
    "medium",
    "A tail ends so abruptly that the usual standard errors do not hold",
    "Check whether the losses stop at a limit, and if so give censored=.",
)


class GPDFamily(Tailored):
    """The coordinates are xi and sigma / unit, in which the scale above any level is linear."""

    name, kind, allows_zero, label = "gpd", GPD, True, "GPD"
    synonyms: tuple[str, ...] = ("generalised-pareto", "generalized-pareto")
    # Below xi = -1 the likelihood is unbounded.
    parameters = (Parameter("xi", lower=-1.0, null=0.0), positive("sigma"))
    scale, pooled = "sigma", ("xi",)
    cases: tuple[str, ...] = ("exponential",)
    edges: tuple[str, ...] = ("pareto",)

    def priors(self) -> Mapping[str, Prior]:
        return {"xi": Normal(0.5, 1.0), "sigma": self._excess_prior}

    def _prepare(self) -> None:
        hidden = self.losses.lowest - (self.anchor or 0.0)
        self._unit = hidden + self.losses.spread
        self._offset = hidden / self._unit
        self._largest = (self.losses.ordered[-1] - self.losses.lowest) / self._unit
        self._box((-1, 50), POSITIVE)
        self.faces = ((1, 0),) if self._offset > 0 else ()

    def _to_free(self, params: Floats) -> Floats:
        return np.array([params[0], params[1] / self._unit])

    def _from_free(self, free: Floats) -> Floats:
        return np.array([free[0], free[1] * self._unit])

    def _jacobian(self, free: Floats) -> Floats:
        return np.array([[1.0, 0.0], [0.0, self._unit]])

    def _ready(self, pieces: Pieces) -> Pieces:
        pieces.y = (pieces.x - self.losses.lowest) / self._unit
        return pieces

    def _at_ends(self, free: Floats, pieces: Pieces) -> Floats:
        """Return those of the excess over the lowest threshold, which has a law of this family."""
        xi, scale, y, n = free[0], free[1] + free[0] * self._offset, pieces.y, pieces.n
        scale = np.where(scale > 0, scale, np.nan)
        density = GPD.logpdf_at(y[:n], xi, scale) - math.log(self._unit)
        return np.concatenate([density, GPD.logsf_at(y[n:], xi, scale)], axis=-1)

    def _with_slopes(self, free: Floats, pieces: Pieces) -> Terms:
        xi, scale, n = free[0], free[1] + free[0] * self._offset, pieces.n
        z = np.where(xi * pieces.y > -scale, pieces.y / scale, 0.0)
        depth = decay(xi, z)
        slopes = np.array([-decay_slope(xi, z, depth), z / (1 + xi * z) / scale])
        slopes[:, :n] *= 1 + xi
        slopes[0, :n] -= depth[:n]
        slopes[1, :n] -= 1 / scale
        slopes[0] += self._offset * slopes[1]
        return self._at_ends(free, pieces), slopes

    def _log_shares(self, free: Floats, levels: Floats) -> Floats:
        if self.losses.is_cut:
            return super()._log_shares(free, levels)
        return np.where(levels > 0, GPD.logsf_at(levels / self._unit, *free), 0.0)

    def _summed(self, pieces: Pieces) -> Summed | None:
        if len(pieces.x) > pieces.n + 1:
            return None
        return partial(self._from_sums, pieces.y[:-1], pieces.times[:-1], -float(pieces.times[-1]))

    def _from_sums(
        self, excess: Floats, weights: Floats, n: float, free: Floats
    ) -> tuple[float, Floats, Floats]:
        """Return the value, gradient and information of densities above one level."""
        (xi, sigma), offset = free.tolist(), self._offset
        scale = sigma + xi * offset
        # Losses on the threshold can draw the scale to zero, where its square underflows.
        if not 1e-100 < scale < 1e100:
            return -math.inf, np.zeros(2), np.eye(2)
        z = excess / scale
        depths, ratios = decay(xi, z), z / (1 + xi * z)
        depth, first = float(depths @ weights), float(ratios @ weights)
        second = float(ratios * ratios @ weights)
        if abs(xi) > 1e-4:
            slope = (first - depth) / xi
            bend = (-second - 2 * slope) / xi
        else:
            slope = float(decay_slope(xi, z, depths) @ weights)
            bend = float(ratios**3 @ weights) * 2 / 3
        power = 1 + xi
        value = -n * math.log(scale * self._unit) - power * depth
        by_scale = (power * first - n) / scale
        scales = (power * (2 * first - xi * second) - n) / scale**2
        cross = (power * second - first) / scale
        shapes = 2 * slope + power * bend + offset * (2 * cross + offset * scales)
        cross += offset * scales
        gradient = np.array([offset * by_scale - depth - power * slope, by_scale])
        return value, gradient, np.array([[shapes, cross], [cross, scales]])

    def _free_start(self) -> Floats:
        """Match the median and the 87.5% quantile, with a shape that excludes no loss."""
        losses = self.losses
        ratio = max((losses.quantile(0.875) - losses.lowest) / losses.spread, 3.0)
        xi = min(max(math.log2((math.sqrt(4 * ratio - 3) - 1) / 2), 0.02), 3.0)
        scale = xi / (2**xi - 1) * losses.spread / self._unit
        xi = min(xi, 0.9 * scale / self._offset) if self._offset > 0 else xi
        return np.array([xi, scale - xi * self._offset])

    def _other_starts(self, fit: Likelihood, best: Optimum) -> list[Floats]:
        # A step can carry the search past a peak and into the corner at xi = -1.
        if best.converged and best.free[0] > -1:
            return []
        return [np.array([-0.5, 0.6 * self._largest + 0.5 * self._offset])]

    def _foothold(self, fit: Likelihood, free: Floats) -> tuple[Floats, float]:
        """Step back from the corner at xi = -1, where the likelihood has a cusp."""
        point, top = super()._foothold(fit, free)
        corner = max((rival.llf for rival in fit.rivals), default=-math.inf)
        if top > corner:
            return point, top
        for xi in -1 + 0.5 ** np.arange(1, 13):
            bounds = np.array([[xi, 0.0], [xi, math.inf]])
            start = np.array([xi, -xi * (1.1 * self._largest + self._offset)])
            found = maximise(fit.objective, start, bounds, fit.curvature)
            if found.value > corner - 0.5:
                break
        return found.free, corner

    def _doubts(self, params: Floats) -> tuple[Finding, ...]:
        text = (
            "Below xi = -0.5 the estimates are not asymptotically normal, so their standard errors "
            "and intervals are unreliable."
        )
        return () if params[0] > -0.5 else (_IRREGULAR(text, xi=params[0]),)

    def _limit(self, free: Floats) -> Limit | None:
        if free[1] > 0 or not self.faces:
            return None
        return power_limit(-1 / free[0], self.losses, [free[0], 0.0])

    def _rivals(self, fit: Likelihood) -> list[Limit]:
        losses, origin = self.losses, self.anchor or 0.0
        top = float(losses.ordered[-1])
        # Rounded up, so that the largest loss lies inside the support.
        law = GPD(-1.0, math.nextafter(top, math.inf) - origin, origin)
        if fit.losses.is_exact:
            llf = -float(np.log(top - fit.losses.levels) @ fit.losses.counts)
        else:
            llf = fit.losses.loglike(law)
        if not math.isfinite(llf):
            return []
        name = "xi = -1, the uniform law up to the largest loss"
        ground_up = None if self.tail_only else law
        return [Limit(name, above(law, losses.lowest), [-1.0, law.sigma], llf, ground_up)]

    def _chart(self, fit: Likelihood, ranges: Floats, start: Floats, reach: float) -> Chart:
        return _MovingSupport(fit, ranges, max(reach, self.losses.ordered[-1]))


class ShiftedGPDFamily(GPDFamily):
    """The law starts at the anchor, which is the lowest threshold."""

    name, tail_only, label, synonyms = "shifted-gpd", True, "shifted GPD", ()
    cases, edges = ("exponential", "pareto"), ()

    def _settle_anchor(self, given: float | None) -> None:
        self.anchor = self.losses.lowest if given is None else given
        if self.anchor > self.losses.lowest:
            raise DataError(f"the anchor {self.anchor:.12g} must not exceed the lowest threshold")


class _MovingSupport(Chart):
    """Here xi is measured from the least value that leaves ``reach`` in the support.

    The second coordinate is log sigma, or sigma itself where zero is an ordinary Pareto limit.
    """

    def __init__(self, fit: Likelihood, ranges: Floats, reach: float) -> None:
        self._low, self._high = ranges[0, 0], min(ranges[1, 0], fit.bounds[1, 0])
        self._unit = fit.from_free(np.array([0.0, 1.0]))[1]
        self._reach = (reach - (fit.anchor or 0.0)) / self._unit
        self._on_logs = not fit.faces
        scales = np.maximum(ranges[:, 1] / self._unit, -self._high * self._reach)
        ends = np.log(scales) if self._on_logs else scales
        super().__init__(fit, np.array([[0.0, self._high - self._low], ends]).T)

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
