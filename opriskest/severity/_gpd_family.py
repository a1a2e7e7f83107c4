"""The generalised Pareto family, from zero or from the threshold."""

import math

import numpy as np

from opriskest._errors import DataError
from opriskest._typing import Floats
from opriskest.base import Estimate, Optimum, Parameter, maximise, positive
from opriskest.distributions import GPD
from opriskest.numerics import decay, decay_slope
from opriskest.severity._exponential_families import power_limit
from opriskest.severity._family import Family, Limit, Terms, above
from opriskest.severity._losses import Losses


class GPDFamily(Family):
    """The coordinates are xi and sigma / unit, in which the scale above any level is linear."""

    name, kind, allows_zero = "gpd", GPD, True
    _last: tuple[bytes, tuple[float, Floats, Floats]] | None = None

    def _prepare(self) -> None:
        losses = self.losses
        hidden = losses.lowest - (self.anchor or 0.0)
        self._unit = hidden + losses.spread
        self._offset = hidden / self._unit
        self._excess = (losses.x - losses.lowest) / self._unit
        self._is_plain = len(losses.levels) == 1 and not losses.is_cut
        # Below xi = -1 the likelihood is unbounded.
        parameters = [Parameter("xi", lower=-1.0, null=0.0), positive("sigma")]
        self._set_up(parameters, (-1, 50), (0, math.inf))
        self.faces = ((1, 0),) if self._offset > 0 else ()
        if self._is_plain:
            self.curvature = self._plain_information

    def to_free(self, params: Floats) -> Floats:
        return params / np.array([1.0, self._unit])

    def from_free(self, free: Floats) -> Floats:
        return free * np.array([1.0, self._unit])

    def jacobian(self, free: Floats) -> Floats:
        return np.array([[1.0, 0.0], [0.0, self._unit]])

    def _at(self, free: Floats, excess: Floats, density: bool) -> Terms:
        xi, scale = free[0], free[1] + free[0] * self._offset
        z = excess / scale
        inside = (xi * z > -1) & (scale > 0)
        z = np.where(inside, z, 0.0)
        depth, power = decay(xi, z), 1 + xi if density else 1.0
        by_xi, by_scale = -power * decay_slope(xi, z, depth), power * z / (1 + xi * z) / scale
        logs = -power * depth
        if density:
            logs = logs - np.log(scale * self._unit)
            by_xi, by_scale = by_xi - depth, by_scale - 1 / scale
        if xi == -1 and density:  # The uniform law has its density at its upper end too.
            inside = excess <= scale * (1 + 1e-15)
        return np.where(inside, logs, -np.inf), np.array(
            [by_xi + self._offset * by_scale, by_scale]
        )

    def _density(self, free: Floats) -> Terms:
        return self._at(free, self._excess, True)

    def _survival(self, free: Floats, x: Floats) -> Terms:
        return self._at(free, (x - self.losses.lowest) / self._unit, False)

    def log_share(self, free: Floats, threshold: float) -> float:
        if self.tail_only or self.losses.is_cut:
            return super().log_share(free, threshold)
        return -float(decay(free[0], threshold / self._unit / free[1]))

    def objective(self, free: Floats) -> tuple[float, Floats]:
        return self._plain(free)[:2] if self._is_plain else super().objective(free)

    def _plain_information(self, free: Floats) -> Floats:
        return self._plain(free)[2]

    def _plain(self, free: Floats) -> tuple[float, Floats, Floats]:
        """Return the value, gradient and information for one threshold, from a few sums."""
        last = self._last
        if last is not None and last[0] == free.tobytes():
            return last[1]
        xi, sigma = free.tolist()
        offset, n = self._offset, len(self._excess)
        scale = sigma + xi * offset
        # Losses on the threshold can draw the scale to zero, where its square underflows.
        if not 1e-100 < scale < 1e100:
            return -math.inf, np.zeros(2), np.eye(2)
        z = self._excess / scale
        depths, ratios = decay(xi, z), z / (1 + xi * z)
        depth, first, second = float(depths.sum()), float(ratios.sum()), float(ratios @ ratios)
        if abs(xi) > 1e-4:
            slope = (first - depth) / xi
            bend = (-second - 2 * slope) / xi
        else:
            slope, bend = float(decay_slope(xi, z, depths).sum()), float(np.sum(ratios**3)) * 2 / 3
        power = 1 + xi
        value = -n * math.log(scale * self._unit) - power * depth
        by_scale = (power * first - n) / scale
        scales = (power * (2 * first - xi * second) - n) / scale**2
        cross = (power * second - first) / scale
        shapes = 2 * slope + power * bend + offset * (2 * cross + offset * scales)
        cross += offset * scales
        gradient = np.array([offset * by_scale - depth - power * slope, by_scale])
        found = value, gradient, np.array([[shapes, cross], [cross, scales]])
        self._last = free.tobytes(), found
        return found

    def start(self) -> Floats:
        """Match the median and the 87.5% quantile, with a shape that excludes no loss."""
        losses = self.losses
        ratio = max((losses.quantile(0.875) - losses.lowest) / losses.spread, 3.0)
        xi = min(max(math.log2((math.sqrt(4 * ratio - 3) - 1) / 2), 0.02), 3.0)
        scale = xi / (2**xi - 1) * losses.spread / self._unit
        xi = min(xi, 0.9 * scale / self._offset) if self._offset > 0 else xi
        return np.array([xi, scale - xi * self._offset])

    def _other_starts(self, best: Optimum) -> list[Floats]:
        # A step can carry the search past a peak and into the corner at xi = -1.
        if best.converged and best.free[0] > -1:
            return []
        return [np.array([-0.5, 0.6 * self._excess.max() + 0.5 * self._offset])]

    def foothold(self, free: Floats) -> tuple[Floats, float]:
        """Step back from the corner at xi = -1, where the likelihood has a cusp."""
        point, top = super().foothold(free)
        corner = max((rival.llf for rival in self.rivals()), default=-math.inf)
        if top > corner:
            return point, top
        for xi in -1 + 0.5 ** np.arange(1, 13):
            bounds = np.array([[xi, 0.0], [xi, math.inf]])
            start = np.array([xi, -xi * (1.1 * self._excess.max() + self._offset)])
            found = maximise(self.objective, start, bounds, self.curvature)
            if found.value > corner - 0.5:
                break
        return found.free, corner

    def conclude(self, best: Optimum, maxiter: int) -> Estimate:
        found = super().conclude(best, maxiter)
        if not found.converged or found.params[0] > -0.5:
            return found
        return found.doubting(
            "Below xi = -0.5 the estimates are not asymptotically normal, so their standard errors "
            "and intervals are unreliable."
        )

    def _limit(self, free: Floats) -> Limit | None:
        if free[1] > 0 or not self.faces:
            return None
        return power_limit(-1 / free[0], self.losses, [free[0], 0.0])

    def rivals(self) -> list[Limit]:
        losses, origin = self.losses, self.anchor or 0.0
        top = float(losses.ordered[-1])
        llf = -float(np.log(top - losses.levels) @ losses.counts)
        if not math.isfinite(llf):
            return []
        # Rounded up, so that the largest loss lies inside the support.
        law = GPD(-1.0, math.nextafter(top, math.inf) - origin, origin)
        name = "xi = -1, the uniform law up to the largest loss"
        ground_up = None if self.tail_only else law
        return [Limit(name, above(law, losses.lowest), [-1.0, law.sigma], llf, ground_up)]


class ShiftedGPDFamily(GPDFamily):
    """The law starts at the anchor, which is the lowest threshold."""

    name, tail_only = "shifted-gpd", True

    def __init__(self, losses: Losses, anchor: float | None = None) -> None:
        if anchor is not None and anchor > losses.lowest:
            raise DataError(f"the anchor {anchor:.12g} must not exceed the lowest threshold")
        super().__init__(losses, losses.lowest if anchor is None else anchor)
