"""The posterior on unbounded coordinates in which it is roughly a standard normal law."""

from collections.abc import Sequence

import numpy as np
from scipy import linalg, special

from opriskest._errors import DataError
from opriskest._typing import Floats
from opriskest.base import maximise, spans
from opriskest.bayes._density import Density, Evaluation
from opriskest.bayes._pooling import Pool
from opriskest.bayes._surface import EVALUATIONS, Surface

# Differences are taken over this share of a posterior standard deviation.
_STEP = 1e-4
# The charts are unit-free, so no posterior is much wider than this.
_WIDEST = 3.0
# NUTS starts each trajectory by evaluating a point of the last one again.
_REMEMBERED = 32
# Draws from the prior are resampled from this many times as many proposals.
_PROPOSALS = 10


class SoftBox:
    """A map onto a box that is the identity inside it, and exponential near a face.

    ``scales`` is how near. Unlike a log or a logit, it leaves a straight ridge straight.
    """

    def __init__(self, bounds: Floats, scales: Floats) -> None:
        self.low, self.high = bounds
        self.scales = np.minimum(scales, (self.high - self.low) / 8)
        self._log_height = np.log(-np.expm1((self.low - self.high) / self.scales))

    def __call__(self, z: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the point, the log of each derivative, and the slope of that log."""
        depths = np.array([z - self.low, self.high - z]) / self.scales
        bends = np.log1p(np.exp(-np.abs(depths)))
        point = np.minimum(np.maximum(z, self.low), self.high) + self.scales * (bends[0] - bends[1])
        logs, pulls = np.minimum(depths, 0) - bends, special.expit(-depths)
        return point, logs[0] + logs[1] + self._log_height, (pulls[0] - pulls[1]) / self.scales

    def inverse(self, point: Floats, margin: float = 0.0) -> Floats:
        """Return the coordinates of a point, first moved ``margin`` scales inside."""
        point = np.clip(point, self.low + margin * self.scales, self.high - margin * self.scales)
        logs = np.log(-np.expm1(np.array([self.low - point, point - self.high]) / self.scales))
        return point + self.scales * (logs[0] - logs[1])


class Target:
    """The joint posterior of one or more models, tied by ``pools``, under the given names."""

    def __init__(
        self, densities: Sequence[Density], names: list[str], pools: Sequence[Pool] = ()
    ) -> None:
        self.names, self._pools, size = names, pools, len(names)
        held = np.concatenate([density.held for density in densities])
        self.fixed = [name for name, is_held in zip(names, held, strict=True) if is_held]
        self._recent: dict[bytes, Evaluation] = {}
        self._surface: Surface | None = None
        self._parts = list(zip(densities, spans([len(d.names) for d in densities]), strict=True))
        bounds = np.hstack([density.bounds for density in densities])
        self._box = SoftBox(bounds, np.full(size, 0.3))
        with np.errstate(all="ignore"):
            mode = self._highest(self._starts())
            # The first search gives the scale at which the box's faces should be soft.
            point, log_stretch, _ = self._box(mode)
            widths = np.linalg.norm(self._root_covariance(mode), axis=1) * np.exp(log_stretch)
            self._box = SoftBox(bounds, widths)
            self._centre = self._highest([self._box.inverse(point, 1e-3)])
            self._root = self._root_covariance(self._centre)

    def __call__(self, coordinates: Floats) -> Evaluation:
        """Evaluate the posterior; where floats cannot, its density is zero."""
        if self._surface and (found := self._surface(coordinates)):
            return found
        key = coordinates.tobytes()
        if (found := self._recent.pop(key, None)) is None:
            with np.errstate(all="ignore"):
                raw = self._evaluate(self._centre + self._root @ coordinates)
                found = Evaluation(*raw[:3], *(slopes @ self._root for slopes in raw[3:]))
        if len(self._recent) >= _REMEMBERED:
            self._recent.pop(next(iter(self._recent)))
        self._recent[key] = found
        return found

    def expect(self, iterations: int) -> None:
        """Tabulate a slow posterior of two parameters, if this many iterations will repay it."""
        is_slow = any(density.model.slow for density, _ in self._parts)
        if is_slow and len(self.names) == 2 and iterations > EVALUATIONS:
            with np.errstate(all="ignore"):
                self._surface = Surface(self)

    def draw_prior(self, count: int, rng: np.random.Generator) -> Floats | None:
        """Return draws from the prior, by importance resampling; None if no proposal suits it."""
        is_plain = not self._pools and all(density.is_plain for density, _ in self._parts)
        size = count if is_plain else _PROPOSALS * count
        with np.errstate(all="ignore"):
            draws = np.hstack([density.propose(size, rng) for density, _ in self._parts])
            for pool in self._pools:
                draws[:, pool.positions] = pool.draw(size, rng)
            logs = np.sum([part.log_weights(draws[:, span]) for part, span in self._parts], axis=0)
        if not np.isfinite(logs).any():
            return None
        # Systematic resampling repeats no proposal where the weights are equal.
        total = np.cumsum(np.exp(logs - logs.max()))
        return draws[total.searchsorted((np.arange(count) + 0.5) * total[-1] / count)]

    def _evaluate(self, z: Floats) -> Evaluation:
        point, log_stretch, stretch_slope = self._box(z)
        stretch, size = np.exp(log_stretch), len(z)
        steps = _STEP * self._box.scales * stretch
        params, score, slope = np.zeros((3, size))
        loglike, prior, jacobian = 0.0, log_stretch.sum(), np.zeros((size, size))
        try:
            for density, span in self._parts:
                part = density(point[span], steps[span])
                loglike, prior = loglike + part.loglike, prior + part.log_prior
                params[span], score[span], slope[span], jacobian[span, span] = part[2:]
        except (ArithmeticError, ValueError):
            # A trajectory that has already diverged can ask for a law that floats cannot hold.
            loglike = -np.inf
        for pool in self._pools:
            value, by_params = pool(params[pool.positions])
            prior, slope = prior + value, slope + by_params @ jacobian[pool.positions]
        if not np.isfinite(loglike + prior + score.sum() + slope.sum()):
            flat = np.zeros(size)
            return Evaluation(-np.inf, -np.inf, params, flat, flat, np.zeros((size, size)))
        slope = slope * stretch + stretch_slope
        return Evaluation(loglike, prior, params, score * stretch, slope, jacobian * stretch)

    def _objective(self, z: Floats) -> tuple[float, Floats]:
        found = self._evaluate(z)
        return found.loglike + found.log_prior, found.score + found.prior_slope

    def _starts(self) -> list[Floats]:
        each = [density.starts() for density, _ in self._parts]
        points = [
            np.concatenate([starts[min(i, len(starts) - 1)] for starts in each])
            for i in range(max(map(len, each)))
        ]
        return [self._box.inverse(point, 0.05) for point in points]

    def _highest(self, starts: list[Floats]) -> Floats:
        everywhere = np.full((2, len(self.names)), [[-np.inf], [np.inf]])
        secant = len(self.names) > 5
        found = [maximise(self._objective, z, everywhere, None, 100, secant) for z in starts]
        finite = [optimum for optimum in found if np.isfinite(optimum.value)]
        if not finite:
            raise DataError(
                f"no values of {self.names} were found that both the priors and the data allow; "
                "check the priors' units and ranges"
            )
        return max(finite, key=lambda optimum: optimum.value).free

    def _root_covariance(self, mode: Floats) -> Floats:
        """Return a root of the inverse curvature, which serves only to scale the coordinates."""
        steps = 1e-2 * self._box.scales
        rows = [self._objective(mode - m)[1] - self._objective(mode + m)[1] for m in np.diag(steps)]
        curvature = np.array(rows) / (2 * steps[:, None])
        values, vectors = np.linalg.eigh((curvature + curvature.T) / 2)
        variances = 1 / np.maximum(np.abs(values), _WIDEST**-2)
        return linalg.cholesky((vectors * variances) @ vectors.T, lower=True)
