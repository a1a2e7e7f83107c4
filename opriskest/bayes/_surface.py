"""A costly posterior of two parameters, as a table that a sampler reads instead."""

from collections.abc import Callable

import numpy as np

from opriskest._typing import Floats
from opriskest.bayes._density import Evaluation
from opriskest.numerics.chebyshev import Chebyshev

# The table reaches this many standard deviations from the mode.
_REACH, _POLYNOMIAL = 4.5, Chebyshev(28)
# The error allowed in the log density, and in a parameter relative to its standard deviation.
_TOLERANCE = 1e-5
# Points of the square that lie on no line of nodes, from the golden ratio's sequence.
_CHECKS = _REACH * (2 * (np.arange(1, 41)[:, None] * [1 / 40.5, (5**0.5 - 1) / 2] % 1) - 1)
EVALUATIONS = len(_POLYNOMIAL.nodes) ** 2 + len(_CHECKS)


class Surface:
    """A polynomial through every entry of an `Evaluation`; ``is_exact`` says if it may be used."""

    def __init__(self, evaluate: Callable[[Floats], Evaluation]) -> None:
        nodes = _REACH * _POLYNOMIAL.nodes
        self._table = np.array(
            [np.concatenate([_flat(evaluate(np.array([a, b]))) for b in nodes]) for a in nodes]
        )
        spreads = np.linalg.norm(evaluate(np.zeros(2)).jacobian, axis=1)
        # An error in a gradient only lowers the acceptance rate, so it is not checked.
        errors = np.array([_flat(evaluate(point)) - self._read(point) for point in _CHECKS])[:, :4]
        self.is_exact = bool((np.abs(errors) <= _TOLERANCE * np.append([1, 1], spreads)).all())

    def __call__(self, coordinates: Floats) -> Evaluation | None:
        """Return the posterior, or None where the table does not hold it."""
        if not (self.is_exact and np.abs(coordinates).max() <= _REACH):
            return None
        row = self._read(coordinates)
        return Evaluation(row[0], row[1], row[2:4], row[4:6], row[6:8], row[8:].reshape(2, 2))

    def _read(self, coordinates: Floats) -> Floats:
        first, second = (_POLYNOMIAL.with_slope(z / _REACH)[0] for z in coordinates.tolist())
        return second @ (first @ self._table).reshape(len(second), -1)


def _flat(found: Evaluation) -> Floats:
    return np.concatenate([found[:2], *found[2:5], found.jacobian.ravel()])
