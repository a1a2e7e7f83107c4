"""The parameters of a copula with a correlation matrix, and their free coordinates.

Natural coordinates are the parameters with eta = 1 / df in place of df, so that the Gaussian
limit is the ordinary edge eta = 0. Eta is its own free coordinate.
"""

import math
from collections.abc import Sequence

import numpy as np

from opriskest._typing import Floats
from opriskest.base import Chart, Parameter, Space
from opriskest.dependence._charts import Correlations
from opriskest.dependence._patterns import Full, Pattern

# In Fisher's z, a correlation of 1 - 2e-6.
_CORRELATION_REACH = 7.0


class CorrelationSpace(Space):
    """Correlations, then any skewness, then df if it is estimated.

    ``skew`` is that parameter's name and the largest size searched; ``df`` is the range searched.
    """

    def __init__(
        self,
        columns: Sequence[str],
        pattern: Pattern,
        skew: tuple[str, float] | None,
        df: tuple[float, float] | None,
    ) -> None:
        self.pattern, full = pattern, isinstance(pattern, Full)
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
