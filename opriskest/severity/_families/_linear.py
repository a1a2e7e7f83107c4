"""Families whose log density is linear in their coordinates.

Such a family gives only the gradient, its sufficient statistics. One quadrature then gives the
probability of any range with its derivatives, up to the very edge, and a likelihood costs the same
for any number of exact losses.
"""

import math
from functools import partial

import numpy as np

from opriskest._typing import Floats
from opriskest.distributions import Exponential, RisingExponential
from opriskest.numerics import gauss_panels
from opriskest.severity._families._tailored import Tailored, power_limit
from opriskest.severity._family import Limit, Summed, above
from opriskest.severity._formulas import Param, Terms
from opriskest.severity._observed import Pieces

# The quadrature covers the range where the log density is within this much of its peak.
DEPTH = 45.0
NODES, WEIGHTS = (a.T.ravel() for a in gauss_panels(np.array([0, 0.5, 1]), 24))


class Linear(Tailored):
    """The density of a standardised loss y is proportional to exp(free @ statistics(y))."""

    def _to_y(self, x: Param) -> Floats:
        raise NotImplementedError

    def _log_slope(self, x: Floats) -> Floats:
        """Return the log of dy / dx."""
        raise NotImplementedError

    def _statistics(self, y: Floats) -> Floats:
        raise NotImplementedError

    def _rule(self, free: Floats, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        """Return nodes and weights for y, a row for each range."""
        raise NotImplementedError

    def _ready(self, pieces: Pieces) -> Pieces:
        points = pieces.x[: pieces.n]
        pieces.y = self._to_y(np.concatenate([points, pieces.low, pieces.high]))
        pieces.log_slope = self._log_slope(points)
        return pieces

    def _moments(self, free: Floats, pieces: Pieces) -> tuple[Floats, Floats, Floats, Floats]:
        nodes, weights = self._rule(free, *pieces.y[pieces.n :].reshape(2, -1))
        statistics = self._statistics(nodes)
        logs = (free[:, None, None] * statistics).sum(axis=0)
        peak = logs.max(axis=1)
        weights = weights * np.exp(logs - peak[:, None])
        total = weights.sum(axis=1)
        weights /= total[:, None]
        return peak + np.log(total), (statistics * weights).sum(axis=2), statistics, weights

    def _terms(self, free: Floats, pieces: Pieces) -> Terms:
        logs, means = self._moments(free, pieces)[:2]
        logs = np.where(np.isnan(logs), np.inf, logs)
        if not pieces.n:
            return logs, means
        statistics = self._statistics(pieces.y[: pieces.n])
        return np.append(free @ statistics + pieces.log_slope, logs), np.hstack([statistics, means])

    def _logs(self, free: Floats, pieces: Pieces) -> Floats:
        """Use the law's formulas, but not on a face, where its parameters are infinite."""
        logs = super()._logs(free, pieces)
        for i in np.flatnonzero(~np.isfinite(logs.sum(axis=1))):
            logs[i] = self._terms(free[:, i, 0], pieces)[0]
        return logs

    def _summed(self, pieces: Pieces) -> Summed:
        weights = pieces.times[: pieces.n]
        totals = self._statistics(pieces.y[: pieces.n]) @ weights
        return partial(self._from_totals, pieces, totals, float(pieces.log_slope @ weights))

    def _from_totals(
        self, pieces: Pieces, totals: Floats, constant: float, free: Floats
    ) -> tuple[float, Floats, Floats]:
        logs, means, statistics, weights = self._moments(free, pieces)
        times, centred = pieces.times[pieces.n :], statistics - means[:, :, None]
        weighted = (centred * (weights * -times[:, None])).reshape(len(free), -1)
        value = float(free @ totals + logs @ times) + constant
        return value, totals + means @ times, weighted @ centred.reshape(len(free), -1).T


class Quadratic(Linear):
    """The log density is a y - b y**2 / 2, y being the loss or its log, standardised."""

    _of_logs = False

    def _standardise(self) -> None:
        values = np.log(self.losses.x) if self._of_logs else self.losses.x
        self._centre = float(values.sum()) / len(values)
        self._unit = self._choose_unit(values - self._centre)

    def _choose_unit(self, centred: Floats) -> float:
        largest = float(np.abs(centred).max())
        return largest * math.sqrt(np.square(centred / largest).sum() / len(centred))

    def _to_y(self, x: Param) -> Floats:
        return ((np.log(x) if self._of_logs else np.asarray(x)) - self._centre) / self._unit

    def _log_slope(self, x: Floats) -> Floats:
        return -math.log(self._unit) - (np.log(x) if self._of_logs else 0 * x)

    def _statistics(self, y: Floats) -> Floats:
        return np.array([y, -0.5 * y * y][: len(self.parameters)])

    def _rule(self, free: Floats, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        a, b = free[0], free[1] if len(free) > 1 else 0.0
        peak = np.minimum(np.maximum(a / b if b > 0 else math.copysign(math.inf, a), low), high)
        slope = np.abs(a - b * peak)
        reach = 2 * DEPTH / (slope + np.sqrt(slope * slope + 2 * b * DEPTH))
        first = np.maximum(low, peak - reach)[:, None]
        width = np.minimum(high, peak + reach)[:, None] - first
        return first + width * NODES, width * WEIGHTS

    def _straight(self, slope: float, params: list[float]) -> Limit:
        """Return the limit in which the log density of y is a straight line."""
        losses, rate = self.losses, -slope / self._unit
        if self._of_logs:
            return power_limit(-rate, losses, params)
        if rate > 1e-12 / self._unit:
            law = Exponential(rate)
            name = f"an exponential law with rate {rate:.4g}"
            return Limit(name, above(law, losses.lowest), params, ground_up=law)
        rising = RisingExponential(-rate, losses.lowest, losses.ceiling)
        return Limit("a density that is flat or rises exponentially", rising, params)
