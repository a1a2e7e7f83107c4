"""The base of every copula."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from opriskest._checks import floats, number, whole
from opriskest._errors import DataError
from opriskest._typing import Floats, Seed, Values
from opriskest.distributions import Law, Parametrised
from opriskest.numerics import generator

Columns = NDArray[np.intp]


@dataclass(frozen=True)
class TailDependence:
    """Coefficients of tail dependence for every pair.

    Attributes
    ----------
    lower, upper : ndarray
        d x d matrices of P(U_i < u | U_j < u) as u falls to 0, and of P(U_i > u | U_j > u) as
        u rises to 1; or their values at a finite level.
    """

    lower: Floats
    upper: Floats


class Copula(Parametrised, ABC):
    """A joint law of ``dim`` uniform variables, with fixed parameters.

    A family is simulated through latent variables, each an increasing function of its uniform
    one. Capital maps them straight to losses, and so never rounds a far tail to u = 1.
    """

    _saved_prefix = "copulas."

    dim: int

    @abstractmethod
    def _logpdf(self, u: Floats) -> Floats:
        """Log density at rows strictly inside the unit cube."""

    @abstractmethod
    def _cdf(self, u: Floats) -> Floats:
        """Distribution function at rows in (0, 1]."""

    @abstractmethod
    def latent_law(self, column: int) -> Law:
        """Return the law of one latent variable; its support is the whole line.

        :meta private:
        """

    @abstractmethod
    def draw_latent(self, size: int, rng: np.random.Generator) -> Floats:
        """Draw latent variables, as a C-ordered array of shape (dim, size).

        :meta private:
        """

    @abstractmethod
    def draw_latent_given(
        self, columns: Columns, values: Floats, rng: np.random.Generator
    ) -> Floats:
        """Like `draw_latent`, but scenario k is given that variable ``columns[k]`` = ``values[k]``.

        Importance sampling calls it with values above the median, out to a tail of 1e-16.

        :meta private:
        """

    @abstractmethod
    def _tail_limits(self) -> TailDependence:
        """Return the limiting coefficients of tail dependence."""

    @abstractmethod
    def joint_tails(self, tail: float, pairs: Columns) -> Floats:
        """Return the chance that both of a pair lie in their lower (row 0) or upper tails.

        :meta private:
        """

    def tail_dependence(self, level: float | None = None) -> TailDependence:
        """Return the coefficients of tail dependence, as d x d matrices.

        Parameters
        ----------
        level : float, optional
            With a level such as 0.99, ``upper`` is P(U_i > 0.99 | U_j > 0.99) and ``lower`` is
            P(U_i < 0.01 | U_j < 0.01). Without one they are the limits as the level rises to 1.
        """
        if level is None:
            return self._tail_limits()
        tail = tail_probability(level)
        both = self.joint_tails(tail, np.transpose(np.triu_indices(self.dim, 1)))
        return TailDependence(*(pair_matrix(side, self.dim) for side in np.minimum(both / tail, 1)))

    @property
    def labels(self) -> tuple[str, ...] | None:
        """The variables' names, if the parameters came labelled; margins are matched by them.

        :meta private:
        """
        return None

    def logpdf(self, u: ArrayLike) -> Values:
        """Return the log density at a point, or at each row, inside the unit cube."""
        points = self._points(u, closed=False)
        return self._logpdf(points.reshape(-1, self.dim)).reshape(points.shape[:-1])[()]

    def pdf(self, u: ArrayLike) -> Values:
        """Return the density at a point, or at each row, inside the unit cube."""
        return np.exp(self.logpdf(u))

    def cdf(self, u: ArrayLike) -> Values:
        """Return P(U <= u) at a point, or at each row.

        The same input always gives the same answer. For the families with a correlation matrix,
        the absolute error is below 1e-8 in up to three variables (two for the Azzalini skew-t),
        and about 1e-4 in more, where a fixed set of quasi-random points is used.
        """
        points = self._points(u, closed=True)
        positive = (points > 0).all(axis=-1)
        values = np.zeros(points.shape[:-1])
        if positive.any():
            values[positive] = self._cdf(points[positive])
        return values[()]

    def rvs(self, size: int, rng: Seed = None) -> Floats:
        """Draw ``size`` rows of uniform variables, using the seed or generator ``rng``."""
        latent = self.draw_latent(whole(size, "size", lower=0), generator(rng))
        u = np.column_stack([self.latent_law(j).cdf(row) for j, row in enumerate(latent)])
        return np.clip(u, np.finfo(float).tiny, 1 - np.finfo(float).epsneg)

    def _points(self, u: ArrayLike, closed: bool) -> Floats:
        points = floats(u, "u")
        if points.ndim == 0 or points.shape[-1] != self.dim:
            raise DataError(f"u must have {self.dim} columns, got shape {points.shape}")
        inside = (points >= 0) & (points <= 1) if closed else (points > 0) & (points < 1)
        if not inside.all():
            where = "between" if closed else "strictly between"
            raise DataError(f"u must lie {where} 0 and 1, got {points[~inside][0]:g}")
        return points


def tail_probability(level: float) -> float:
    """Return the probability beyond a level of tail dependence."""
    return 1 - number(level, "level", 0.5, 1 - 1e-9, closed="[]")


def pair_matrix(values: ArrayLike, dim: int, diagonal: float = 1.0) -> Floats:
    """Return the symmetric matrix whose upper triangle, row by row, is ``values``."""
    matrix = np.full((dim, dim), diagonal)
    upper = ~np.tri(dim, dtype=bool)
    matrix[upper] = matrix.T[upper] = values
    return matrix
