"""The skew-t quantiles of fixed probabilities, as a smooth function of the shape and of 1 / df.

A copula's search asks for the same probabilities under thousands of laws. Reading them from one
table over all those laws, built in pieces as needed, is much quicker than integrating each.
"""

import math
from functools import cache

import numpy as np

from opriskest._typing import Floats
from opriskest.distributions._skew_t import SkewT, skew_t_terms
from opriskest.distributions._student_t import df_of
from opriskest.numerics import CdfTable
from opriskest.numerics.chebyshev import Chebyshev

# The largest log odds of each table: those of 1,095 ranks, and of 13,358.
_REACHES = (7.0, 9.5)
_NODES_PER_ODDS = 16
# A piece spans one unit of asinh(shape). The last ends at 74, past the edge of a copula's search.
_BY_SHAPE, _PIECES = Chebyshev(18), 5
# Every piece spans df from 2 up, in log(1 + _TURN / df). A heavier tail would need far more nodes.
_BY_ETA, _LARGEST_ETA, _TURN = Chebyshev(18), 0.5, 10.0
_ETA_WIDTH = math.log1p(_TURN * _LARGEST_ETA)
# The signs that the rows of a `Margin` take when the law is reflected.
_MIRROR = np.array([-1, 1, -1, -1, 1, 1, -1])[:, None]


class SkewQuantiles:
    """`SkewT.margin` at fixed log odds, for any shape and df."""

    def __init__(self, log_odds: Floats) -> None:
        self._log_odds, farthest = log_odds, np.abs(log_odds).max()
        self._reach = next((reach for reach in _REACHES if farthest <= reach), None)
        if self._reach:
            self._weights = _by_odds(self._reach).weights(log_odds / self._reach).T.copy()

    def __call__(self, shapes: Floats, eta: float) -> Floats:
        """Return the rows of a `Margin` for each shape."""
        across = np.arcsinh(np.abs(shapes)).tolist()
        if not (self._reach and all(a < _PIECES for a in across) and 0 <= eta <= _LARGEST_ETA):
            return np.array([SkewT(shape, df_of(eta)).margin(self._log_odds) for shape in shapes])
        by_eta = _BY_ETA.with_slope(2 * math.log1p(_TURN * eta) / _ETA_WIDTH - 1)
        by_eta[1] *= 2 / _ETA_WIDTH / (1 / _TURN + eta)
        at_eta = {k: by_eta @ _piece(self._reach, k) for k in set(map(int, across))}
        nodal = []
        for shape, place in zip(shapes.tolist(), across, strict=True):
            by_shape = _BY_SHAPE.with_slope(2 * (place % 1) - 1)
            by_shape[1] *= 2 / math.hypot(1, shape)
            mixed = by_shape @ at_eta[int(place)].reshape(2, by_shape.shape[1], -1)
            # The three tabulated rows, then the slopes of the second and of the first.
            rows = mixed.reshape(12, -1)[[0, 1, 2, 4, 7, 3, 6]]
            nodal.append(rows[:, ::-1] * _MIRROR if shape < 0 else rows)
        found = (np.concatenate(nodal) @ self._weights).reshape(len(shapes), 7, -1)
        stretch = np.cosh(found[:, :1])
        found[:, 0] = np.sinh(found[:, 0])
        found[:, 3:5] -= found[:, 2:3] * found[:, 5:]
        found[:, 2:3] /= stretch
        found[:, 5:] *= stretch
        return found


@cache
def _by_odds(reach: float) -> Chebyshev:
    return Chebyshev(round(_NODES_PER_ODDS * reach))


@cache
def _piece(reach: float, across: int) -> Floats:
    """Return asinh(x), the log density and its slope in asinh(x), a row for each eta."""
    shapes = np.sinh(across + (_BY_SHAPE.nodes + 1) / 2)
    etas = np.expm1((_BY_ETA.nodes + 1) / 2 * _ETA_WIDTH) / _TURN
    log_odds = reach * _by_odds(reach).nodes
    return np.array([_at_nodes(shapes[:, None], eta, log_odds).ravel() for eta in etas.tolist()])


def _at_nodes(shapes: Floats, eta: float, log_odds: Floats) -> Floats:
    def terms(x: Floats) -> tuple[Floats, ...]:
        return skew_t_terms(x * x, shapes * x, eta, 1)

    frame = SkewT(shapes[-1, 0], df_of(eta))._frame
    table = CdfTable(lambda x: terms(x)[0], lambda x: terms(x)[0], *frame, log_odds[-1] + 0.1)
    x = table.quantiles(log_odds)
    value, by_square, by_lean, _ = terms(x)
    slope = (2 * x * by_square + shapes * by_lean) * np.hypot(1, x)
    return np.hstack([np.arcsinh(x), value, slope])
