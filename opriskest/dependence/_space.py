"""The parameters of a copula with a correlation matrix, and their free coordinates.

Natural coordinates are the parameters with eta = 1 / df in place of df, so that the Gaussian
limit is the ordinary edge eta = 0. Eta is its own free coordinate.
"""

import math
from collections.abc import Sequence
from itertools import combinations

import numpy as np

from opriskest._typing import Floats
from opriskest.base import Chart, Parameter, Space
from opriskest.copulas import pair_matrix
from opriskest.dependence._charts import Correlations

STRUCTURES = ("full", "exchangeable")
# In Fisher's z, a correlation of 1 - 2e-6.
_CORRELATION_REACH = 7.0


class Full:
    """Any correlation matrix: each row of its Cholesky factor is (sinh(free), 1), normalised."""

    def __init__(self, columns: Sequence[str]) -> None:
        self.dim = dim = len(columns)
        self.names = [f"corr[{a},{b}]" for a, b in combinations(columns, 2)]
        self.lower = -1.0
        self.first, self.second = np.triu_indices(dim, 1)
        # Flat positions below the diagonal, and each entry's parameter; the diagonal's is last.
        self._below = self.second * dim + self.first
        self._owner = pair_matrix(np.arange(len(self.names)), dim, len(self.names)).astype(np.intp)
        self._last: tuple[bytes, Floats] = b"", np.eye(dim)

    def matrix(self, values: Floats) -> Floats:
        """Return the correlation matrix."""
        return np.concatenate([values, [1.0]]).take(self._owner)

    def summarise(self, matrix: Floats) -> Floats:
        """Return the parameters closest to a correlation matrix."""
        return matrix.take(self._below)

    def to_free(self, values: Floats) -> Floats:
        factor = np.linalg.cholesky(self.matrix(values))
        return np.arcsinh(factor.take(self._below) / factor.diagonal()[self.second])

    def _factor(self, free: Floats) -> Floats:
        last = self._last
        if last[0] != free.tobytes():
            rows = np.eye(self.dim)
            rows.put(self._below, np.sinh(free))
            last = self._last = free.tobytes(), rows / np.sqrt(np.vecdot(rows, rows))[:, None]
        return last[1]

    def from_free(self, free: Floats) -> Floats:
        factor = self._factor(free)
        return self.summarise(factor @ factor.T)

    def pull(self, free: Floats, slopes: Floats) -> Floats:
        """Turn rows of derivatives in the correlations into derivatives in the free coordinates."""
        factor, count = self._factor(free), len(slopes)
        padded = np.concatenate([slopes, np.zeros((count, 1))], axis=1)
        by_factor = padded.take(self._owner, axis=1) @ factor
        by_factor -= factor * np.vecdot(by_factor, factor)[..., None]
        stretch = factor.diagonal()[self.second] * np.cosh(free)
        return by_factor.reshape(count, -1).take(self._below, axis=1) * stretch

    def products(self, a: Floats, b: Floats) -> Floats:
        """Return, for each row, a_i b_j + a_j b_i summed over the pairs of each parameter."""
        first, second = self.first, self.second
        return a[..., first] * b[..., second] + a[..., second] * b[..., first]

    def total(self, matrix: Floats) -> Floats:
        """Return a symmetric matrix's entries summed over the pairs of each parameter."""
        return self.summarise(matrix)

    def traces(self, a: Floats, b: Floats) -> Floats:
        """Return tr(a E b F) for the derivatives E and F of the matrix in any two parameters."""
        first, second = self.first, self.second
        return self.products(a[first], b[second]) + self.products(a[second], b[first])


class Exchangeable:
    """One correlation for all pairs; the free coordinate generalises Fisher's z."""

    def __init__(self, columns: Sequence[str]) -> None:
        self.dim = len(columns)
        self.names = ["corr"]
        self.first, self.second = np.triu_indices(self.dim, 1)
        self.lower = -1 / (self.dim - 1)

    def matrix(self, values: Floats) -> Floats:
        matrix = np.full((self.dim, self.dim), values[0])
        np.fill_diagonal(matrix, 1.0)
        return matrix

    def summarise(self, matrix: Floats) -> Floats:
        return self.total(matrix) / math.comb(self.dim, 2)

    def to_free(self, values: Floats) -> Floats:
        return np.log((1 + (self.dim - 1) * values) / (1 - values)) / 2

    def from_free(self, free: Floats) -> Floats:
        excess = np.expm1(2 * free)
        return excess / (excess + self.dim)

    def pull(self, free: Floats, slopes: Floats) -> Floats:
        ratio = np.exp(2 * free)
        return slopes * (2 * self.dim * ratio / (ratio + self.dim - 1) ** 2)

    def products(self, a: Floats, b: Floats) -> Floats:
        return (a.sum(axis=-1) * b.sum(axis=-1) - (a * b).sum(axis=-1))[..., None]

    def total(self, matrix: Floats) -> Floats:
        return np.array([(matrix.sum() - np.trace(matrix)) / 2])

    def traces(self, a: Floats, b: Floats) -> Floats:
        return np.array([[a.sum() * b.sum() - 2 * a.sum(axis=0) @ b.sum(axis=0) + np.vdot(a, b)]])


class CorrelationSpace(Space):
    """Correlations, then any skewness, then df if it is estimated.

    ``skew`` is that parameter's name and the largest size searched; ``df`` is the range searched.
    """

    def __init__(
        self,
        columns: Sequence[str],
        structure: str,
        skew: tuple[str, float] | None,
        df: tuple[float, float] | None,
    ) -> None:
        full = structure == "full"
        self.pattern = Full(columns) if full else Exchangeable(columns)
        parameters = [Parameter(n, self.pattern.lower, 1.0, null=0.0) for n in self.pattern.names]
        reach = [_CORRELATION_REACH] * len(parameters)
        self.corr = slice(0, len(parameters))
        if skew:
            names = [f"{skew[0]}[{column}]" for column in columns] if full else [skew[0]]
            parameters += [Parameter(name, null=0.0) for name in names]
            reach += [math.asinh(skew[1])] * len(names)
        self.skew = slice(self.corr.stop, len(parameters))
        self.has_df = df is not None
        super().__init__([*parameters, Parameter("df", 0.0, log=True)] if df else parameters)
        ends = [(-end, end) for end in reach] + ([(1 / df[1], 1 / df[0])] if df else [])
        self.bounds = np.array(ends).T

    def chart(self, ranges: Floats, start: Floats, reach: float) -> Chart:
        chart = super().chart(ranges, start, reach)
        is_plain = type(chart) is Chart and isinstance(self.pattern, Full)
        return Correlations(self, chart.bounds) if is_plain else chart

    def log_determinant(self, params: Floats) -> tuple[float, Floats]:
        matrix, slope = self.pattern.matrix(params[self.corr]), np.zeros(len(params))
        slope[self.corr] = 2 * self.pattern.total(np.linalg.inv(matrix))
        return float(np.linalg.slogdet(matrix)[1]), slope

    def swap_df(self, vector: Floats) -> Floats:
        """Turn parameters into natural coordinates, or back."""
        swapped = vector.copy()
        if self.has_df:
            swapped[-1] = 1 / float(vector[-1]) if vector[-1] else math.inf
        return swapped

    def natural(self, free: Floats) -> Floats:
        """Return the natural coordinates at free ones."""
        natural = free.copy()
        natural[self.corr] = self.pattern.from_free(free[self.corr])
        natural[self.skew] = np.sinh(free[self.skew])
        return natural

    def pull(self, free: Floats, slopes: Floats) -> Floats:
        """Turn rows of derivatives in the natural coordinates into derivatives in the free ones."""
        pulled = slopes.copy()
        pulled[:, self.corr] = self.pattern.pull(free[self.corr], slopes[:, self.corr])
        pulled[:, self.skew] *= np.cosh(free[self.skew])
        return pulled

    def to_free(self, params: Floats) -> Floats:
        free = self.swap_df(params)
        free[self.corr] = self.pattern.to_free(params[self.corr])
        free[self.skew] = np.arcsinh(params[self.skew])
        return free

    def from_free(self, free: Floats) -> Floats:
        return self.swap_df(self.natural(free))

    def jacobian(self, free: Floats) -> Floats:
        jacobian = self.pull(free, np.eye(len(free)))
        if self.has_df:
            # Finite at the limit, so that functions of the other parameters keep their errors.
            jacobian[-1, -1] = -(max(free[-1], 1e-30) ** -2)
        return jacobian
