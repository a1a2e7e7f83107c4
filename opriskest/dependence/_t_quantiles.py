"""The t quantiles of fixed probabilities, as a smooth function of eta = 1 / df."""

import math

import numpy as np
from scipy import special

from opriskest._typing import Floats
from opriskest.distributions import StudentT, df_of
from opriskest.numerics.chebyshev import Chebyshev

_POLYNOMIAL, _WIDTH = Chebyshev(16), 1.5


class TQuantiles:
    """Chebyshev pieces in log(1 + reach * eta), built as needed and good to about 1e-9.

    A search visits one or two pieces, and then each df costs a matrix product, derivative included.
    """

    def __init__(self, tails: Floats) -> None:
        self._logs = np.log(tails)
        # The deepest quantile turns from normal to power at about eta = 1 / reach.
        self._reach = max(special.ndtri(tails.min()) ** 2, 4.0)
        self._pieces: dict[int, Floats] = {}

    def __call__(self, eta: float) -> tuple[Floats, Floats]:
        """Return the upper quantiles and their derivatives in eta."""
        position = math.log1p(self._reach * eta) / _WIDTH
        piece = int(position)
        if piece not in self._pieces:
            self._pieces[piece] = self._build(piece)
        level, slope = _POLYNOMIAL.with_slope(2 * (position - piece) - 1) @ self._pieces[piece]
        return np.sinh(level), np.cosh(level) * slope * (2 / _WIDTH / (1 / self._reach + eta))

    def _build(self, piece: int) -> Floats:
        etas = np.expm1((piece + (_POLYNOMIAL.nodes + 1) / 2) * _WIDTH) / self._reach
        return np.arcsinh([StudentT(df_of(eta)).quantile_at(self._logs) for eta in etas])
