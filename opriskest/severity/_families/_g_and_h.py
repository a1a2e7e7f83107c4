"""The g-and-h family."""

import math
from collections.abc import Mapping

import numpy as np
from scipy import special

from opriskest._typing import Floats
from opriskest.base import Optimum, Parameter, positive
from opriskest.distributions import (
    LOG_ROOT_TWO_PI,
    T4,
    GAndH,
    Normal,
    Prior,
    normal_score,
    score_logpdf,
    transform,
)
from opriskest.numerics import growth, growth_slope
from opriskest.severity._families._gpd import ShiftedGPDFamily
from opriskest.severity._families._tailored import Tailored
from opriskest.severity._family import Limit, above
from opriskest.severity._formulas import Terms
from opriskest.severity._likelihood import Likelihood
from opriskest.severity._observed import Pieces

# The sample median may lie this far out in the law, at a tail probability of 1e-19.
_DEEPEST_SCORE = 9.0


class GAndHFamily(Tailored):
    """The coordinates describe the law at the sample median, whose normal score is sinh(w).

    They are w, log(slope cosh(w) / unit), g / cosh(w) and h, the slope being that of the loss in
    the score. The ridge on which the share recorded vanishes is then parallel to the first axis.
    """

    name, kind, allows_zero, synonyms = "g-and-h", GAndH, True, ("gh", "g&h")
    parameters = (Parameter("a"), positive("b"), Parameter("g", null=0.0), Parameter("h", 0.0))
    pooled, edges = ("g", "h"), ("normal",)
    walls, slow, secant, _broadcasts = ((3, 0),), True, True, False

    def priors(self) -> Mapping[str, Prior]:
        size: dict[str, Prior] = {
            "a": T4(self._median, 3 * self.losses.spread),
            "b": self._excess_prior,
        }
        return {**size, "g": Normal(1.0, 1.5), "h": Normal(0.0, 0.5)}

    def _prepare(self) -> None:
        losses = self.losses
        self._middle = losses.quantile(0.5)
        self._unit = losses.quantile(0.75) - losses.quantile(0.25) or losses.spread
        reach = math.asinh(_DEEPEST_SCORE)
        self._box((-reach, reach), (-12, 12), (-8, 8), (0, 8))

    def _to_free(self, params: Floats) -> Floats:
        a, b, g, h = params
        z = normal_score(g, h, np.array([(self._middle - a) / b]))[0]
        stretch = np.hypot(1, z)
        slope = b * transform(g, h, z)[1]
        return np.array([np.arcsinh(z), np.log(slope * stretch / self._unit), g / stretch, h])

    def _from_free(self, free: Floats) -> Floats:
        z, stretch, h = np.sinh(free[0]), np.cosh(free[0]), free[3]
        g = free[2] * stretch
        # The series also carries a complex step through g = 0.
        skewed = np.where(abs(g) > 1e-6, growth(g, z), z * (1 + g * z / 2 * (1 + g * z / 3)))
        size = self._unit * np.exp(free[1]) / stretch / (np.exp(g * z) + h * z * skewed)
        return np.array([self._middle - size * skewed, size * np.exp(-h * z * z / 2), g, h])

    def _with_slopes(self, free: Floats, pieces: Pieces) -> Terms:
        (a, b, g, h), n = self._from_free(free), pieces.n
        z = normal_score(g, h, (pieces.x - a) / b)
        logs = np.append(score_logpdf(b, g, h, z[:n]), special.log_ndtr(-z[n:]))
        # Where the losses crowd against the bound a - b / g, floats cannot tell them apart.
        if not g * math.sinh(free[0]) > -16:
            logs[:] = -np.inf
        inside = np.isfinite(z)
        z = np.where(inside, z, 0.0)
        skewed, rising = growth(g, z), np.exp(g * z)
        by_g, slope = growth_slope(g, z, skewed), rising + h * z * skewed
        half_square = z * z / 2
        # How z moves with each parameter at a fixed loss, and how the logs move with z.
        moves = -np.array([np.exp(-h * half_square) / b, skewed / b, by_g, half_square * skewed])
        by_z = -(1 + h) * z - ((g + h * z) * rising + h * skewed) / slope
        by_z[n:] = -np.exp(-half_square[n:] - LOG_ROOT_TWO_PI - logs[n:])
        slopes = moves * np.where(inside, by_z / slope, 0.0)
        slopes[1, :n] -= 1 / b
        slopes[2, :n] -= (z * (rising + h * by_g) / slope)[:n]
        slopes[3, :n] -= (half_square + z * skewed / slope)[:n]
        return logs, self._jacobian(free).T @ slopes

    def _matching(self, share: float, h: float = 0.05) -> Floats:
        """Return the point that matches three quantiles, if this share of losses is recorded."""
        low, z, high = -special.ndtri(share * np.array([0.9, 0.5, 0.1]))
        above_, below = (abs(self.losses.quantile(p) - self._middle) for p in (0.9, 0.1))
        steep, gentle = (
            max(d, 1e-3 * self._unit) for d in (above_ / (high - z), below / (z - low))
        )
        g, stretch = 2 * math.log(steep / gentle) / (high - low), math.hypot(1, z)
        slope = steep * (high - z) / growth(g, high - z)
        return np.array(
            [math.asinh(z), math.log(slope * stretch / self._unit), (g - 2 * h * z) / stretch, h]
        )

    def _free_start(self) -> Floats:
        fit = Likelihood(self, self.losses)
        return max(
            map(self._matching, (1.0, 0.7, 0.2)),
            key=lambda free: np.nan_to_num(fit.objective(free)[0], nan=-np.inf),
        )

    def _other_starts(self, fit: Likelihood, best: Optimum) -> list[Floats]:
        # The shifted lognormal law is often a peak of its own, below one with a heavier tail.
        settled = best.converged and not best.at_bound
        return [] if settled else [self._matching(0.9, 0.1), self._matching(0.4, 0.5)]

    def _limit(self, free: Floats) -> Limit | None:
        if free[3] > 0 or abs(free[0]) >= self.bounds[1, 0]:
            return None
        params = self._from_free(free).tolist()
        law, name = GAndH(*params), "h = 0, a shifted lognormal law"
        return Limit(name, above(law, self.losses.lowest), params, ground_up=above(law, 0.0))

    def _rivals(self, fit: Likelihood) -> list[Limit]:
        """As the share recorded vanishes, the excesses tend to a generalised Pareto law."""
        tail = Likelihood(ShiftedGPDFamily()._on(fit.losses), fit.losses)
        best = tail.estimate()
        xi, sigma = best.params
        name = f"a generalised Pareto law with xi {xi:.4g} and sigma {sigma:.4g}"
        # Many paths lead there; these are the ends of the simplest.
        params = [self.losses.lowest - sigma / xi, 0.0, 0.0, xi]
        if xi <= 0:
            params = [-math.inf, math.inf, -math.inf, 0.0]
        return [Limit(name, tail.fitted(best), params, best.llf, loose=(2, 3))]
