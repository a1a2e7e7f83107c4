"""The g-and-h family."""

import math
from functools import cached_property

import numpy as np
from scipy import special

from opriskest._typing import Floats, Values
from opriskest.base import Optimum, Parameter, positive
from opriskest.distributions import LOG_ROOT_TWO_PI, GAndH, normal_score, transform
from opriskest.numerics import growth, growth_slope
from opriskest.severity._family import Family, Limit, Terms, above
from opriskest.severity._gpd_family import ShiftedGPDFamily

# The sample median may lie this far out in the law, at a tail probability of 1e-19.
_DEEPEST_SCORE = 9.0


class GAndHFamily(Family):
    """The coordinates describe the law at the sample median, whose normal score is sinh(w).

    They are w, log(slope cosh(w) / unit), g / cosh(w) and h, the slope being that of the loss in
    the score. The ridge on which the share recorded vanishes is then parallel to the first axis.
    """

    name, kind, allows_zero = "g-and-h", GAndH, True
    _last: tuple[bytes, tuple[Floats, Floats, Floats]] | None = None
    _walls, _secant = ((3, 0),), True

    def _prepare(self) -> None:
        losses = self.losses
        self._points = np.append(losses.x, losses.levels)
        self._median = losses.quantile(0.5)
        self._unit = losses.quantile(0.75) - losses.quantile(0.25) or losses.spread
        parameters = [Parameter("a"), positive("b"), Parameter("g", null=0.0), Parameter("h", 0.0)]
        reach = math.asinh(_DEEPEST_SCORE)
        self._set_up(parameters, (-reach, reach), (-12, 12), (-8, 8), (0, 8))

    def to_free(self, params: Floats) -> Floats:
        a, b, g, h = params
        z = normal_score(g, h, np.array([(self._median - a) / b]))[0]
        stretch = np.hypot(1, z)
        slope = b * transform(g, h, z)[1]
        return np.array([np.arcsinh(z), np.log(slope * stretch / self._unit), g / stretch, h])

    def from_free(self, free: Floats) -> Floats:
        z, stretch, h = np.sinh(free[0]), np.cosh(free[0]), free[3]
        g = free[2] * stretch
        # The series also carries a complex step through g = 0.
        skewed = growth(g, z) if abs(g) > 1e-6 else z * (1 + g * z / 2 * (1 + g * z / 3))
        size = self._unit * np.exp(free[1]) / stretch / (np.exp(g * z) + h * z * skewed)
        return np.array([self._median - size * skewed, size * np.exp(-h * z * z / 2), g, h])

    def _scores(self, free: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the parameters, their Jacobian, and the scores of the losses and thresholds."""
        last = self._last
        if last is None or last[0] != free.tobytes():
            a, b, g, h = params = self.from_free(free)
            z = normal_score(g, h, (self._points - a) / b)
            self._last = last = free.tobytes(), (params, self.jacobian(free), z)
        return last[1]

    def _at(self, free: Floats, z: Floats, density: bool) -> Terms:
        (_, b, g, h), jacobian, _ = self._scores(free)
        # Where the losses crowd against the bound a - b / g, floats cannot tell them apart.
        inside = np.isfinite(z) & (not density or g * math.sinh(free[0]) > -16)
        outside = -np.inf if density else np.where(z > 0, -np.inf, 0.0)
        z = np.where(inside, z, 0.0)
        skewed, rising = growth(g, z), np.exp(g * z)
        by_g, slope = growth_slope(g, z, skewed), rising + h * z * skewed
        half_square = z * z / 2
        # How z moves with each parameter, at a fixed loss.
        moves = -np.array([np.exp(-h * half_square) / b, skewed / b, by_g, half_square * skewed])
        moves /= slope
        if density:
            logs = -(1 + h) * half_square - np.log(b * slope) - LOG_ROOT_TWO_PI
            slopes = moves * (-(1 + h) * z - ((g + h * z) * rising + h * skewed) / slope)
            slopes[1] -= 1 / b
            slopes[2] -= z * (rising + h * by_g) / slope
            slopes[3] -= half_square + z * skewed / slope
        else:
            logs = special.log_ndtr(-z)
            slopes = -moves * np.exp(-half_square - LOG_ROOT_TWO_PI - logs) * inside
        return np.where(inside, logs, outside), jacobian.T @ slopes

    def _density(self, free: Floats) -> Terms:
        return self._at(free, self._scores(free)[2][: len(self.losses.x)], True)

    def _survival(self, free: Floats, x: Floats) -> Terms:
        (a, b, g, h), _, z = self._scores(free)
        known = x is self.losses.levels
        return self._at(
            free, z[len(self.losses.x) :] if known else normal_score(g, h, (x - a) / b), False
        )

    def _matching(self, share: float, h: float = 0.05) -> Floats:
        """Return the point that matches three quantiles, if this share of losses is recorded."""
        low, z, high = -special.ndtri(share * np.array([0.9, 0.5, 0.1]))
        above_, below = (abs(self.losses.quantile(p) - self._median) for p in (0.9, 0.1))
        steep, gentle = (
            max(d, 1e-3 * self._unit) for d in (above_ / (high - z), below / (z - low))
        )
        g = 2 * math.log(steep / gentle) / (high - low)
        stretch: Values = math.hypot(1, z)
        slope = steep * (high - z) / growth(g, high - z)
        return np.array(
            [math.asinh(z), math.log(slope * stretch / self._unit), (g - 2 * h * z) / stretch, h]
        )

    def start(self) -> Floats:
        return max(map(self._matching, (1.0, 0.7, 0.2)), key=self._height)

    def _height(self, free: Floats) -> float:
        return float(np.nan_to_num(self.objective(free)[0], nan=-np.inf))

    def _other_starts(self, best: Optimum) -> list[Floats]:
        # The shifted lognormal law is often a peak of its own, below one with a heavier tail.
        settled = best.converged and not best.at_bound
        return [] if settled else [self._matching(0.9, 0.1), self._matching(0.4, 0.5)]

    def _limit(self, free: Floats) -> Limit | None:
        if free[3] > 0 or abs(free[0]) >= self.bounds[1, 0]:
            return None
        params = self.from_free(free).tolist()
        law, name = GAndH(*params), "h = 0, a shifted lognormal law"
        return Limit(name, above(law, self.losses.lowest), params, ground_up=above(law, 0.0))

    @cached_property
    def _pareto_limit(self) -> Limit:
        """As the share recorded vanishes, the excesses tend to a generalised Pareto law."""
        tail = ShiftedGPDFamily(self.losses)
        fit = tail.estimate()
        xi, sigma = fit.params
        name = f"a generalised Pareto law with xi {xi:.4g} and sigma {sigma:.4g}"
        # Many paths lead there; these are the ends of the simplest.
        params = [self.losses.lowest - sigma / xi, 0.0, 0.0, xi]
        if xi <= 0:
            params = [-math.inf, math.inf, -math.inf, 0.0]
        return Limit(name, fit.limit or tail.recorded(fit.params), params, fit.llf, loose=(2, 3))

    def rivals(self) -> list[Limit]:
        return [self._pareto_limit]
