"""Kollo and Pettere's method of moments for the skew-t law with location zero."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import optimize

from opriskest import copulas
from opriskest._checks import floats, number
from opriskest._errors import DataError
from opriskest._findings import Assessed
from opriskest._labels import by_columns
from opriskest._typing import Floats, TableLike
from opriskest.dependence._doubts import METHOD
from opriskest.distributions import mean_size
from opriskest.numerics import labelled_square, to_correlation

ASSUMPTION = (
    "The method of moments takes the values themselves to be skew-t with location zero, so its "
    "skewness reflects the margins, and moves if a column is shifted."
)


@dataclass(frozen=True, eq=False)
class SkewTMoments(Assessed):
    """The skew-t law that has a given mean and covariance.

    Attributes
    ----------
    sigma : DataFrame
        The scale matrix.
    alpha : Series
    df : float
    dist : copulas.SkewT
        Its copula, whose ``corr`` is ``sigma`` scaled to unit diagonal.
    findings : tuple of Finding
    warnings, notes : tuple of str
    """

    sigma: pd.DataFrame
    alpha: pd.Series
    df: float
    dist: copulas.SkewT

    def __post_init__(self) -> None:
        self._assess([METHOD(ASSUMPTION)])


def _reach(df: float) -> float:
    """Return the largest value of mean' (E X X')^-1 mean that a skew-t law can have."""
    return mean_size(df) ** 2 * (1 - 2 / df)


class Moments:
    """The first two moments about zero."""

    def __init__(self, mean: Floats, cov: Floats) -> None:
        self._second = cov + np.outer(mean, mean)
        if np.diag(cov).min() <= 0 or np.linalg.eigvalsh(to_correlation(cov))[0] < 1e-10:
            raise DataError("the covariance matrix is not positive definite, as moments need")
        self.corr = to_correlation(self._second)
        scaled = mean / np.sqrt(np.diag(self._second))
        self._direction = np.linalg.solve(self.corr, scaled)
        self._length = float(scaled @ self._direction)

    def sigma(self, df: float) -> Floats:
        """Return the scale matrix (equation 3 of Pettere et al.)."""
        return (1 - 2 / df) * self._second

    def alpha(self, df: float, largest: float = math.inf) -> Floats:
        """Return the shape (equations 4 and 5), cut to ``largest`` if it has no solution."""
        room = _reach(df) - self._length
        if room > 0:
            return self._direction / math.sqrt(room)
        return self._direction * (largest / np.abs(self._direction).max())

    def obstacle(self, df: float) -> str:
        """Say why there is no solution at this df, or return nothing."""
        if self._length < _reach(df):
            return ""
        opening = (
            f"the method of moments has no solution at df = {df:.4g}: the means are too large "
            "beside the spread for a skew-t law with location zero"
        )
        if self._length >= _reach(1e12):
            return f"{opening}, and no df has one; use method='mle'"
        eta = optimize.brentq(lambda eta: _reach(1 / eta) - self._length, 1e-12, 0.5, xtol=1e-15)
        return (
            f"{opening}. There is one for df above {1 / eta:.4f}, so the smallest whole df that "
            f"has one is {math.floor(1 / eta) + 1}"
        )


def kurtosis_df(values: Floats) -> float:
    """Solve E X^4 / (E X^2)^2 = 3 (df - 2) / (df - 4), averaged over the columns, for df."""
    squares = np.square(values / np.abs(values).max(axis=0))
    ratio = float(np.mean(np.mean(squares**2, axis=0) / np.mean(squares, axis=0) ** 2))
    return (4 * ratio - 6) / (ratio - 3) if ratio > 3 else math.inf


def from_moments(mean: ArrayLike, cov: TableLike, df: float) -> SkewTMoments:
    """See `SkewTCopula.from_moments`."""
    df = number(df, "df", lower=2, closed="]")
    matrix, labels = labelled_square(cov, "cov")
    if isinstance(mean, pd.Series) and not isinstance(mean.index, pd.RangeIndex):
        labels = labels or tuple(map(str, mean.index))
    centre = floats(by_columns(mean, labels, "mean"), "mean")
    if centre.shape != matrix.shape[:1] or not np.isfinite(centre).all():
        raise DataError(f"mean must hold {len(matrix)} finite numbers, got {mean!r}")
    moments = Moments(centre, matrix)
    if obstacle := moments.obstacle(df):
        raise DataError(obstacle)
    names = list(labels) if labels else None
    copula = copulas.SkewT(pd.DataFrame(moments.corr, names, names), moments.alpha(df), df)
    sigma = pd.DataFrame(moments.sigma(df), names, names)
    return SkewTMoments(sigma, pd.Series(copula.alpha, names, copy=True), df, copula)
