"""Many severities as one array, each from a single call of its quantile function."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from opriskest._typing import Floats
from opriskest.distributions import Law

Rows = NDArray[np.intp]

# Shares of the greatest depth. Spaced so, the table's mean is right to 1e-4 in light tails too.
_DEPTHS = np.linspace(0, 1, 321)[4:] ** 4
_DEPTH_PAST_ONE_LOSS = 32.0
# In logs of a row's unit. Cubes of the largest amount stay finite, and the last depth is nothing.
_LOWEST, _HIGHEST, _NO_TAIL = -700.0, 200.0, 690.0


class SeverityTables:
    """A severity in each row, whose log survival function is linear in log x between knots.

    An atom is a panel of no width. Amounts are in each row's ``unit``, the loss that a period
    exceeds with about the probability ``tail``.

    Attributes
    ----------
    log_x, depth : ndarray
        The knots, and minus the log survival function there.
    moments : ndarray
        E[min(X, x)^k] at the knots, for k = 1, 2, 3.
    mean, unit, positive : ndarray
        ``positive`` is P(X > 0).
    """

    def __init__(self, laws: Sequence[Law], rates: Floats, tail: float) -> None:
        deepest = np.log(np.maximum(rates, 1)) + _DEPTH_PAST_ONE_LOSS
        knots = [_knots(law, depth) for law, depth in zip(laws, deepest, strict=True)]
        # Each row starts at zero and ends with a drop to no tail; short rows repeat their start.
        width = max(len(x) for x, _ in knots) + 3
        amounts, self.depth = np.zeros((2, len(laws), width))
        for row, (x, depth) in enumerate(knots):
            amounts[row, -2 - len(x) : -2], self.depth[row, -2 - len(x) : -2] = x, depth
        amounts[:, -2:], self.depth[:, -2:] = amounts[:, -3:-2], _NO_TAIL

        self.rows = rows = np.arange(len(laws))
        none = np.where(amounts > 0, 0, self.depth).max(axis=1)
        self.positive = np.exp(-none)
        anchor = np.maximum(np.log(rates / tail), none + math.log(10))
        at_unit = np.argmax(self.depth >= anchor[:, None], axis=1)
        self.unit = np.clip(amounts[rows, at_unit], 1e-300, 1e300)
        with np.errstate(divide="ignore"):
            self.log_x = np.clip(np.log(amounts) - np.log(self.unit)[:, None], _LOWEST, _HIGHEST)
        self.log_x[:, -1] = _HIGHEST + 1

        self._widths, self._drops = np.diff(self.log_x), np.diff(self.depth)
        ends = self.log_x[:, 1:], self.depth[:, 1:], self._widths, self._drops
        self.moments = np.zeros((3, *amounts.shape))
        for order in (1, 2, 3):
            np.cumsum(_panel_moment(order, *ends), axis=1, out=self.moments[order - 1, :, 1:])

        self.mean = self.moments[0, :, -1].copy()
        left = self.log_x[:, -3] - deepest + self.depth[rows, at_unit]
        for row, law in enumerate(laws):
            # A tail this slow keeps a share of the shortfall past the last knot.
            if left[row] > math.log(1e-4) or law.tail_index <= 1:
                self.mean[row] += law.stop_loss(amounts[row, -1]) / self.unit[row]

    def limited_moment(self, order: int, rows: Rows, log_limits: Floats) -> Floats:
        """Return E[min(X, limit)^order], with a row of limits for each of ``rows``."""
        pairs = zip(rows.tolist(), log_limits, strict=True)
        panels = np.array([self.log_x[row].searchsorted(at, "right") for row, at in pairs]) - 1
        flat = panels + (rows * self._widths.shape[1])[:, None]
        knots = flat + rows[:, None]
        width = log_limits - self.log_x.take(knots)
        drop = self._drops.take(flat) * width / self._widths.take(flat)
        part = _panel_moment(order, log_limits, self.depth.take(knots) + drop, width, drop)
        return self.moments[order - 1].take(knots) + part


def _knots(law: Law, deepest: float) -> tuple[Floats, Floats]:
    depth = deepest * _DEPTHS
    x = np.maximum(law.quantile_at(-depth), 0)
    kinks = np.array(law.kinks())
    if (kinks > x[0]).any():
        kinks = kinks[(kinks >= 0) & (kinks <= x[-1])]
        sides = np.concatenate([kinks * (1 - 1e-12), kinks])
        x = np.sort(np.concatenate([x, kinks, kinks]))
        depth = np.sort(np.concatenate([depth, np.minimum(-law.log_survival(sides), _NO_TAIL)]))
    return np.maximum.accumulate(x), depth


def _panel_moment(order: int, log_x: Floats, depth: Floats, width: Floats, drop: Floats) -> Floats:
    """Integrate the survival function against x^order, over panels that end at ``log_x``."""
    growth = drop - order * width
    growth[growth == 0] = 1e-300
    return order * width * np.exp(order * log_x - depth) * (np.expm1(growth) / growth)
