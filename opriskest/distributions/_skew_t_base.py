"""What the two skew-t laws share: a tabulated distribution function."""

import math
from abc import abstractmethod
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from opriskest._typing import Floats
from opriskest.distributions._law import Law
from opriskest.numerics import CdfTable, Piecewise

# Minus the log of the tail probability reached by the usual table, and by one built on demand.
_DEPTHS = (45.0, 760.0)


class Margin(NamedTuple):
    """Quantiles, with the derivatives that a copula's likelihood needs."""

    x: Floats
    logpdf: Floats
    # Of the log density, at fixed x.
    by_x: Floats
    by_skew: Floats
    by_eta: Floats
    # Of x, at fixed probability.
    x_by_skew: Floats
    x_by_eta: Floats


class TabulatedLaw(Law):
    """A law on the whole line, with a skewness and a df, known through its density."""

    @property
    @abstractmethod
    def _frame(self) -> tuple[float, float]:
        """A point near the mode, and the finest scale on which the density changes."""

    @abstractmethod
    def slopes(self, x: Floats) -> Floats:
        """Return rows: the log density and its derivatives in x, the skewness and 1 / df.

        :meta private:
        """

    def support(self) -> tuple[float, float]:
        """Return the whole line.

        Returns
        -------
        tuple of float
        """
        return -math.inf, math.inf

    def margin(self, log_odds: Floats) -> Margin:
        """Return the quantiles at log(u / (1 - u)), differentiated implicitly.

        :meta private:
        """
        depth = float(np.abs(log_odds).max()) + 0.1
        table = CdfTable(self.slopes, self._logpdf, *self._frame, depth)
        # Scaled by dx / dz, the slope in x stays of order one in a power tail.
        rows = table.rows.copy()
        rows[1] *= np.cosh(table.z)
        values = np.concatenate([[table.z], rows, table.drift(slice(2, 4))])
        found = Piecewise(table.log_odds, values)(log_odds)
        stretch = np.cosh(found[0])
        found[0] = table.x(found[0])
        found[2] /= stretch
        found[5:] *= table.scale * stretch
        return Margin(*found)

    def _logsf(self, x: Floats) -> Floats:
        log_odds, left = np.empty_like(x), np.arange(len(x))
        for depth in _DEPTHS:
            table, forward = _table(self, depth), _forward(self, depth)
            z = table.coordinate(x[left])
            inside = (z >= forward.span[0]) & (z <= forward.span[1])
            log_odds[left[inside]] = forward(z[inside])[0]
            left = left[~inside]
            if not left.size:
                break
        else:
            log_odds[left] = self._far_log_odds(x[left])
        return special.log_expit(-log_odds)

    def _far_log_odds(self, x: Floats) -> Floats:
        """Beyond the tables, a tail is its density over its rate of decay, to second order."""
        centre, step = self._frame[0], 1e-3
        offsets = np.outer(np.exp(-step * np.arange(3)), x - centre)
        here, near, far = self._logpdf(centre + offsets.ravel()).reshape(3, -1) + np.log(
            np.abs(offsets)
        )
        with np.errstate(invalid="ignore"):
            rate = (4 * near - 3 * here - far) / (2 * step)
            bend = (2 * near - here - far) / step**2
            # In a power tail the bend is rounding error.
            tail = here - np.log(rate + np.where(bend > 0.1, bend / rate, 0))
        return np.where(np.isnan(tail), -np.inf, tail) * np.sign(centre - x)

    def _inverse_logsf(self, logq: Floats) -> Floats:
        log_odds = np.log(-np.expm1(logq)) - logq
        x, deep = np.empty_like(logq), np.abs(log_odds) > _DEPTHS[0] - 1
        for depth, part in zip(_DEPTHS, (~deep, deep), strict=True):
            if part.any():
                x[part] = self._invert(log_odds[part], depth)
        return x

    def _invert(self, log_odds: Floats, depth: float) -> Floats:
        table, inverse = _table(self, depth), _inverse(self, depth)
        within = np.clip(log_odds, *inverse.span)
        z = inverse(within)[0]
        # A table ends early only where a power tail, straight in z, has passed 1e100.
        for end, beyond in ((0, log_odds < within), (-1, log_odds > within)):
            slope = np.ptp(table.z[end]) / np.ptp(table.log_odds[end])
            z[beyond] += slope * (log_odds - within)[beyond]
        return table.x(z)


@lru_cache(maxsize=256)
def _table(law: TabulatedLaw, depth: float) -> CdfTable:
    return CdfTable(law._logpdf, law._logpdf, *law._frame, depth)


@lru_cache(maxsize=256)
def _forward(law: TabulatedLaw, depth: float) -> Piecewise:
    table = _table(law, depth)
    return Piecewise(table.z, table.log_odds[None])


@lru_cache(maxsize=256)
def _inverse(law: TabulatedLaw, depth: float) -> Piecewise:
    table = _table(law, depth)
    return Piecewise(table.log_odds, table.z[None])
