"""The Burr family."""

import math
from collections.abc import Mapping

import numpy as np
from scipy import special

from opriskest._typing import Floats
from opriskest.base import Optimum, critical_value, positive
from opriskest.distributions import (
    Burr,
    Pareto,
    Prior,
    Weibull,
    WeibullTail,
    lomax_logpdf,
    lomax_logsf,
)
from opriskest.numerics import decay_slope, growth
from opriskest.severity._families._lognormal import best_power
from opriskest.severity._families._on_logs import SMALLEST_SCALE, OnLogs
from opriskest.severity._families._tailored import SHAPE, TAIL_INDEX
from opriskest.severity._families._weibull import WeibullFamily
from opriskest.severity._family import Limit, above
from opriskest.severity._formulas import Terms
from opriskest.severity._likelihood import Likelihood
from opriskest.severity._observed import Pieces

# With a smaller k, only the Weibull limit can be told from the Pareto law.
_GENTLEST = 0.02


class BurrFamily(OnLogs):
    """One over the hazard is p + q exp(-k y); the coordinates are p, log q and log k."""

    name, kind, label = "burr", Burr, "Burr"
    parameters = (positive("alpha"), positive("gamma"), positive("scale"))
    pooled, faces = ("alpha", "gamma"), ((0, 0),)
    cases, edges, singular = ("log-logistic", "gpd"), ("exponential", "weibull"), ("pareto",)
    _weibull: tuple[Likelihood, Optimum] | None = None

    def priors(self) -> Mapping[str, Prior]:
        return {"alpha": SHAPE, "gamma": TAIL_INDEX, "scale": self._size_prior}

    def _prepare(self) -> None:
        self._standardise()
        self._box((0, 1e6), (-300, 20), (math.log(_GENTLEST), math.log(200)))

    def _parts(self, free: Floats, pieces: Pieces) -> tuple[Floats, Floats, Floats, Floats]:
        """Return `_at_ends`, k y, the log survival and alpha."""
        q, k, n = np.exp(free[1]), np.exp(free[2]), pieces.n
        # So small a p is the Weibull limit, to rounding.
        p, z = np.maximum(free[0], 1e-30 * q), k * pieces.y
        alpha, log_v = 1 / (p * k), -np.log1p(q / p)
        logsf = lomax_logsf(z, alpha, -np.log1p(p / q), log_v)
        density = lomax_logpdf(logsf[..., :n], alpha, log_v + free[2]) + z[..., :n]
        return np.concatenate([density + pieces.log_slope, logsf[..., n:]], -1), z, logsf, alpha

    def _at_ends(self, free: Floats, pieces: Pieces) -> Floats:
        return self._parts(free, pieces)[0]

    def _with_slopes(self, free: Floats, pieces: Pieces) -> Terms:
        p, q, k, y, n = free[0], math.exp(free[1]), math.exp(free[2]), pieces.y, pieces.n
        (logs, z, logsf, alpha), total = self._parts(free, pieces), p + q
        # The hazard's denominator in logs, since exp(k y) overflows near the Pareto limit.
        log_sum = math.log(total) - logsf / alpha
        hazard, rest = np.exp(z - log_sum), np.exp(free[1] - log_sum)
        if p * k > 1e-3 * min(total, 1.0):
            by_p = ((1 / total - hazard) / k - logsf) / p
        else:
            ratio = growth(k, y) / total
            by_p = ratio / (total + total * p * k * ratio) - k * decay_slope(p * k, ratio, -logsf)
        slopes = np.array([by_p, (q * hazard - rest) / (k * total), -logsf - y * hazard])
        slopes[:, :n] += [-hazard[:n], -rest[:n], z[:n] * rest[:n]]
        return logs, slopes

    def _to_free(self, params: Floats) -> Floats:
        alpha, gamma, scale = params
        p = 1 / (alpha * gamma * self._unit)
        log_q = np.log(p) + gamma * (np.log(scale) - self._centre)
        return np.array([p, log_q, np.log(gamma * self._unit)])

    def _from_free(self, free: Floats) -> Floats:
        p, k = free[0], np.exp(free[2])
        scale = np.exp(self._centre + self._unit * (free[1] - np.log(p)) / k)
        return np.array([1 / (p * k), k / self._unit, scale])

    def _free_start(self) -> Floats:
        return np.array([0.55, -0.9, 0.5])

    def _best_weibull(self, fit: Likelihood) -> tuple[Likelihood, Optimum]:
        if self._weibull is None:
            weibull = Likelihood(WeibullFamily()._on(fit.losses), fit.losses)
            self._weibull = weibull, weibull.search(weibull.start(), 50)
        return self._weibull

    def _other_starts(self, fit: Likelihood, best: Optimum) -> list[Floats]:
        """Return starts at the Weibull limit, and at a sharp bend above the smallest losses."""
        found, starts = self._best_weibull(fit)[1], []
        if found.value > best.value:
            starts.append(np.array([0.0, -found.free[0], math.log(max(found.free[1], _GENTLEST))]))
        k, p = 8.0, 1 / self._rate
        if best.free[2] > math.log(k):
            starts.append(np.array([0.2 * p, math.log(0.8 * p), 0.0]))
        elif any(rival.llf > best.value - 5 for rival in fit.rivals):
            starts.append(np.array([p, math.log(p) + k * self._y.min(), math.log(k)]))
        return starts

    def _limit(self, free: Floats) -> Limit | None:
        if free[0] > 0:
            return None
        shape = math.exp(free[2]) / self._unit
        scale = float(np.exp(self._centre + (free[1] + free[2]) / shape))
        params, lowest = [math.inf, shape, math.inf], self.losses.lowest
        name = f"a Weibull law with shape {shape:.4g} and scale {scale:.4g}"
        if scale > SMALLEST_SCALE:
            weibull = Weibull(shape, scale)
            return Limit(name, above(weibull, lowest), params, ground_up=weibull)
        index = math.exp(math.exp(free[2]) * self._to_y(self.losses.levels)[0] - free[1])
        return Limit(name, WeibullTail(shape, index / self._unit, lowest), params)

    def _stretch(self, fit: Likelihood, alpha: float, top: float) -> float:
        """Take the limit from the F law, since three parameters leave small samples little room.

        At the Pareto limit the smallest loss estimates an end of the support, which adds twice an
        exponential variable to the likelihood ratio: that is, it has two degrees of freedom.
        """
        n = float(self.losses.counts.sum())
        rest = max(n - len(self.parameters), 1.0)

        def drop(df: int) -> float:
            return n / 2 * math.log1p(df * special.fdtri(df, rest, 1 - alpha) / rest)

        gains = [r.llf - top for r in fit.rivals if r.params[1] == math.inf and r.llf >= top]
        return 2 * max([drop(1), *(drop(2) - gain for gain in gains)]) / critical_value(alpha) ** 2

    def _rivals(self, fit: Likelihood) -> list[Limit]:
        """As gamma grows, the law tends to a Pareto law that starts at the smallest loss."""
        smallest = float(self.losses.ordered[0])
        power, llf = best_power(fit.losses.raised_to(smallest), high=-1e-9)
        if llf == -math.inf:
            return []
        law = Pareto(-power, smallest)
        name = f"a Pareto law with tail index {-power:.4g} that starts at the smallest loss"
        rivals = [Limit(name, law, [0.0, math.inf, smallest], llf)]
        weibull, found = self._best_weibull(fit)
        if 0 < found.free[1] < _GENTLEST:
            shape = found.free[1] / self._unit
            name, params = f"a Weibull law with shape {shape:.4g}", [math.inf, shape, math.inf]
            rivals.append(Limit(name, weibull.recorded_at(found.free), params, found.value))
        return rivals + super()._rivals(fit)
