"""The adjustment that takes the downward bias out of a variance between years."""

import numpy as np

from opriskest._typing import Floats, Ints


def by_year(rows: Floats, years: Ints) -> Floats:
    """Return the sums of a table's rows by year."""
    return np.column_stack([np.bincount(years, column) for column in rows.T])


class Restriction:
    """Minus half the log determinant of the coefficients' information (Cox and Reid 1987).

    The information is that of the counts' first two moments: ``gradient`` is that of the log
    ``means``, and ``spread`` is a count's variance over its mean, given its year's factor.
    """

    def __init__(self, means: Floats, gradient: Floats, years: Ints, spread: float) -> None:
        totals = np.bincount(years, means)
        self._noise = spread / totals
        self._slopes = by_year(means[:, None] * gradient, years) / totals[:, None]
        centred = gradient - self._slopes[years]
        self._within = centred.T @ (means[:, None] * centred) / spread

    def __call__(self, variance: float) -> tuple[float, float]:
        """Return the adjustment to the log-likelihood, and its slope in the variance."""
        weighted = self._slopes / (self._noise + variance)[:, None]
        information = self._within + weighted.T @ self._slopes
        slope = np.trace(np.linalg.solve(information, weighted.T @ weighted)) / 2
        return float(-np.linalg.slogdet(information)[1] / 2), float(slope)
