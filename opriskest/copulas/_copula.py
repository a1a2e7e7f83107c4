"""The base of every copula."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from opriskest._checks import floats, number, whole
from opriskest._errors import DataError
from opriskest._labels import by_columns
from opriskest._typing import Floats, Ints, Seed, TableLike, Values
from opriskest.copulas._conditional import conditional_latent
from opriskest.distributions import Law, Parametrised
from opriskest.numerics import generator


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
    # The family's name in a sentence, where it is not that of its class.
    _words: ClassVar[str] = ""

    @property
    def words(self) -> str:
        """The family as it is written in a sentence.

        :meta private:
        """
        return self._words or type(self).__name__

    @property
    def type_name(self) -> str:
        """The copula's name in a table.

        :meta private:
        """
        return type(self).__name__

    @property
    def exact_cdf(self) -> bool:
        """Whether `cdf` is a formula, and so quick.

        :meta private:
        """
        return True

    @property
    def adds_up(self) -> bool:
        """Whether the VaR and shortfall of a total are the sums of its parts'.

        :meta private:
        """
        return self.dim == 1

    def with_df(self, df: float) -> "Copula":
        """Return the copula that has these correlations and other degrees of freedom.

        :meta private:
        """
        raise DataError(f"the {self.words} copula has no correlations to put a df on")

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
    def draw_latent_given(self, columns: Ints, values: Floats, rng: np.random.Generator) -> Floats:
        """Like `draw_latent`, but scenario k is given that variable ``columns[k]`` = ``values[k]``.

        Importance sampling calls it with values out to a tail of 1e-16.

        :meta private:
        """

    def draw_latent_given_several(
        self, columns: Ints, values: Floats, size: int, rng: np.random.Generator
    ) -> Floats:
        """Like `draw_latent`, with the variables ``columns`` at ``values`` in every scenario.

        :meta private:
        """
        raise DataError(f"the {self.words} copula can be drawn given one variable only")

    @abstractmethod
    def _tail_limits(self) -> TailDependence:
        """Return the limiting coefficients of tail dependence."""

    @abstractmethod
    def joint_tails(self, tail: float, pairs: Ints) -> Floats:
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

        Returns
        -------
        TailDependence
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

    def logpdf(self, u: TableLike) -> Values:
        """Return the log density.

        Parameters
        ----------
        u : array_like or DataFrame
            A point strictly inside the unit cube, or one in each row. If the copula has labels, a
            table's columns, or the index of a Series, are matched to them.

        Returns
        -------
        float or ndarray
        """
        points = self._points(u, closed=False)
        return self._logpdf(points.reshape(-1, self.dim)).reshape(points.shape[:-1])[()]

    def pdf(self, u: TableLike) -> Values:
        """Return the density.

        Parameters
        ----------
        u : array_like or DataFrame
            A point strictly inside the unit cube, or one in each row; labels are matched as in
            `logpdf`.

        Returns
        -------
        float or ndarray
        """
        return np.exp(self.logpdf(u))

    def cdf(self, u: TableLike) -> Values:
        """Return P(U <= u).

        The same input always gives the same answer. For the families with a correlation matrix,
        the absolute error is below 1e-8 in up to three variables (two for the Azzalini skew-t),
        and about 1e-4 in more, where a fixed set of quasi-random points is used.

        Parameters
        ----------
        u : array_like or DataFrame
            A point of the closed unit cube, or one in each row; labels are matched as in `logpdf`.

        Returns
        -------
        float or ndarray
        """
        points = self._points(u, closed=True)
        positive = (points > 0).all(axis=-1)
        values = np.zeros(points.shape[:-1])
        if positive.any():
            values[positive] = self._cdf(points[positive])
        return values[()]

    def rvs(
        self,
        size: int,
        rng: Seed = None,
        *,
        given: Mapping[Hashable, float] | None = None,
        above: Mapping[Hashable, float] | None = None,
    ) -> Floats:
        """Draw rows of uniform variables.

        Parameters
        ----------
        size : int
            The number of rows.
        rng : int or Generator, optional
            The seed of the random draws; the same seed gives the same answer.
        given : mapping, optional
            From a variable's label or position to its value, such as ``{"fraud": 0.999}``: the
            others are drawn given it. The Gaussian and t copulas take several.
        above : mapping, optional
            One variable and a level that it is known to exceed.

        Returns
        -------
        ndarray
            Of shape (size, dim), with the columns in the order of the copula's own.
        """
        latent = conditional_latent(
            self, whole(size, "size", lower=0), generator(rng), given, above
        )
        u = np.column_stack([self.latent_law(j).cdf(row) for j, row in enumerate(latent)])
        return np.clip(u, np.finfo(float).tiny, 1 - np.finfo(float).epsneg)

    def _points(self, u: TableLike, closed: bool) -> Floats:
        points = floats(by_columns(u, self.labels, "u"), "u")
        if points.ndim == 0 or points.shape[-1] != self.dim:
            raise DataError(f"u must have {self.dim} columns, got shape {points.shape}")
        inside = (points >= 0) & (points <= 1) if closed else (points > 0) & (points < 1)
        if not inside.all():
            where = "between" if closed else "strictly between"
            raise DataError(f"u must lie {where} 0 and 1, got {points[~inside][0]:g}")
        return points


def pin(latent: Floats, columns: Ints, values: Floats) -> Floats:
    """Put the given values into the draws exactly, free of rounding."""
    latent[columns, np.arange(len(values))] = values
    return latent


def tail_probability(level: float) -> float:
    """Return the probability beyond a level of tail dependence."""
    return 1 - number(level, "level", 0.5, 1 - 1e-9, closed="[]")


def pair_matrix(values: ArrayLike, dim: int, diagonal: float = 1.0) -> Floats:
    """Return the symmetric matrix whose upper triangle, row by row, is ``values``."""
    matrix = np.full((dim, dim), diagonal)
    upper = ~np.tri(dim, dtype=bool)
    matrix[upper] = matrix.T[upper] = values
    return matrix
