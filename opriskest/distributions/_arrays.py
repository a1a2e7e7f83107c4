"""What a family gives when its parameters are arrays."""

import dataclasses
import functools
import inspect
from collections.abc import Callable
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from opriskest._typing import Array, Bools, Floats, Ints, Seed, Size, Values
from opriskest.distributions._broadcast import Broadcast, Formula, holds_many
from opriskest.distributions._counts import CountLaw
from opriskest.distributions._law import Law
from opriskest.numerics import generator

Kind = TypeVar("Kind", bound=type[Law] | type[CountLaw])
EVERY_FORMULA: tuple[Formula, ...] = ("density", "survival", "quantile")


def broadcasts(*at_once: Formula) -> Callable[[Kind], Kind]:
    """Let a family's numbers, and the laws it is made from, be arrays.

    ``at_once`` names the formulas that work element by element on arrays of parameters, which
    only makes them quicker.
    """

    def decorate(family: Kind) -> Kind:
        signature = inspect.signature(family)
        numeric = [f.name for f in dataclasses.fields(family) if f.type in (float, int)]  # type: ignore[arg-type]
        many = LawArray if issubclass(family, Law) else CountLawArray

        @functools.wraps(family.__init__)
        def build(cls: type, /, *args: object, **named: object) -> object:
            for value in (*args, *named.values()) if named else args:
                if not isinstance(value, float) and cls is family and holds_many(value):
                    bound = signature.bind(*args, **named)
                    bound.apply_defaults()
                    given = bound.arguments
                    lists = [k for k, v in given.items() if holds_many(v)]
                    # A list of anything else is left for the family to refuse.
                    if all((k in numeric) != isinstance(given[k], Broadcast) for k in lists):
                        return many(family, given, at_once)  # type: ignore[arg-type]
            return object.__new__(cls)

        family.__new__ = staticmethod(build)  # type: ignore[assignment]
        return family

    return decorate


class _Stack(Law):
    """Laws side by side, each of which answers for one point."""

    def __init__(self, laws: "LawArray", places: Ints) -> None:
        self._laws, self._places, self._law = laws, places, Broadcast._stacked(laws, places)

    def _among(self, chosen: Bools) -> "_Stack":
        return _Stack(self._laws, self._places[chosen])

    def support(self) -> tuple[float, float]:
        return self._law._supports()  # type: ignore[return-value]

    def _logpdf(self, x: Floats) -> Floats:
        return self._law._logpdf(x)

    def _logsf(self, x: Floats) -> Floats:
        return self._law._logsf(x)

    def _inverse_logsf(self, logq: Floats) -> Floats:
        return self._law._inverse_logsf(logq)


class LawArray(Broadcast[Law]):
    """The laws that a family such as `Lognormal` gives when a parameter is an array.

    The parameters broadcast against each other and against a method's argument, as in
    ``scipy.stats``, and each element is the answer of its own `Law`. They are attributes, and
    ``laws[i]`` is one law or a smaller array.

    Examples
    --------
    >>> import opriskest as ore
    >>> laws = ore.distributions.Lognormal([9, 10], [[1], [2]])
    >>> laws.sf(1e5).round(3)
    array([[0.006, 0.065],
           [0.104, 0.225]])
    >>> laws[1, 0]
    Lognormal(mu=9.0, sigma=2.0)
    """

    def _stacked(self, places: Ints) -> Law:
        return _Stack(self, places)

    @property
    def tail_index(self) -> Floats:
        """The order from which each law's moments are infinite."""
        return self._of_each(lambda law: law.tail_index)

    def logpdf(self, x: ArrayLike) -> Values:
        """Return the log density.

        Parameters
        ----------
        x : float or array_like
            Amounts.

        Returns
        -------
        ndarray
            In the shape that the argument and the parameters broadcast to.
        """
        return self._apply(Law.logpdf, x, "density")

    def pdf(self, x: ArrayLike) -> Values:
        """Return the density.

        Parameters
        ----------
        x : float or array_like
            Amounts.

        Returns
        -------
        ndarray
            In the shape that the argument and the parameters broadcast to.
        """
        return self._apply(Law.pdf, x, "density")

    def logsf(self, x: ArrayLike) -> Values:
        """Return log P(X > x).

        Parameters
        ----------
        x : float or array_like
            Amounts.

        Returns
        -------
        ndarray
            In the shape that the argument and the parameters broadcast to.
        """
        return self._apply(Law.logsf, x, "survival")

    def sf(self, x: ArrayLike) -> Values:
        """Return P(X > x).

        Parameters
        ----------
        x : float or array_like
            Amounts.

        Returns
        -------
        ndarray
            In the shape that the argument and the parameters broadcast to.
        """
        return self._apply(Law.sf, x, "survival")

    def cdf(self, x: ArrayLike) -> Values:
        """Return P(X <= x).

        Parameters
        ----------
        x : float or array_like
            Amounts.

        Returns
        -------
        ndarray
            In the shape that the argument and the parameters broadcast to.
        """
        return self._apply(Law.cdf, x, "survival")

    def ppf(self, p: ArrayLike) -> Values:
        """Return the smallest x with P(X <= x) >= p.

        Parameters
        ----------
        p : float or array_like
            Probabilities, from 0 to 1.

        Returns
        -------
        ndarray
            In the shape that the argument and the parameters broadcast to.
        """
        return self._apply(Law.ppf, p, "quantile")

    def isf(self, q: ArrayLike) -> Values:
        """Return the smallest x with P(X > x) <= q.

        Parameters
        ----------
        q : float or array_like
            Tail probabilities, from 0 to 1. Far out they keep the digits that ``ppf(1 - q)`` loses.

        Returns
        -------
        ndarray
            In the shape that the argument and the parameters broadcast to.
        """
        return self._apply(Law.isf, q, "quantile")

    def rvs(self, size: Size = None, rng: Seed = None) -> Values:
        """Draw independent values from the laws.

        Parameters
        ----------
        size : int or tuple of int, optional
            The shape of the draws, which must end in `batch_shape`; by default one from each law.
        rng : int or Generator, optional
            The seed of the random draws; the same seed gives the same answer.

        Returns
        -------
        ndarray
        """
        depths = generator(rng).standard_exponential(self._size(size))
        return self._apply(Law.quantile_at, -depths, "quantile")

    def mean(self) -> Floats:
        """Return each law's mean.

        Returns
        -------
        ndarray
        """
        return self._of_each(lambda law: law.mean())

    def value_at_risk(self, level: ArrayLike) -> Values:
        """Return the quantile at a confidence level such as 0.999.

        Parameters
        ----------
        level : float or array_like
            Confidence levels, strictly between 0 and 1.

        Returns
        -------
        ndarray
            In the shape that the argument and the parameters broadcast to.
        """
        return self._apply(Law.value_at_risk, level, "quantile")

    def expected_shortfall(self, level: ArrayLike) -> Values:
        """Return the mean of the quantiles above ``level``; ``inf`` if the mean is.

        Parameters
        ----------
        level : float or array_like
            Confidence levels, strictly between 0 and 1.

        Returns
        -------
        ndarray
            In the shape that the argument and the parameters broadcast to.
        """
        return self._apply(Law.expected_shortfall, level)


class CountLawArray(Broadcast[CountLaw]):
    """The laws that a family such as `Poisson` gives when a parameter is an array.

    It is to `CountLaw` what `LawArray` is to `Law`.

    Examples
    --------
    >>> import opriskest as ore
    >>> ore.distributions.Poisson([5, 50]).ppf(0.999)
    array([13., 73.])
    """

    def over(self, periods: float) -> "CountLawArray":
        """Return the laws of the counts over ``periods`` independent periods, or part of one.

        Parameters
        ----------
        periods : float
            How many periods, above 0: 12 turns a month's law into a year's.

        Returns
        -------
        CountLawArray
        """
        laws = [law.over(periods) for law in self._laws.flat]
        arguments = {
            name: value
            if isinstance(value, str)
            else np.reshape([getattr(law, name) for law in laws], self._shape)
            for name, value in self._arguments.items()
        }
        return CountLawArray(self._family, arguments, self._given_at_once)

    def mean(self) -> Floats:
        """Return each law's expected count.

        Returns
        -------
        ndarray
        """
        return self._of_each(lambda law: law.mean())

    def variance(self) -> Floats:
        """Return each law's variance.

        Returns
        -------
        ndarray
        """
        return self._of_each(lambda law: law.variance())

    def pmf(self, k: ArrayLike) -> Values:
        """Return P(N = k).

        Parameters
        ----------
        k : int or array_like
            Counts.

        Returns
        -------
        ndarray
            In the shape that the argument and the parameters broadcast to.
        """
        return np.exp(self.logpmf(k))

    def logpmf(self, k: ArrayLike) -> Values:
        """Return log P(N = k).

        Parameters
        ----------
        k : int or array_like
            Counts.

        Returns
        -------
        ndarray
            In the shape that the argument and the parameters broadcast to.
        """
        return self._apply(self._family.logpmf, k, "density")

    def cdf(self, k: ArrayLike) -> Values:
        """Return P(N <= k).

        Parameters
        ----------
        k : int or array_like
            Counts.

        Returns
        -------
        ndarray
            In the shape that the argument and the parameters broadcast to.
        """
        return self._apply(self._family.cdf, k, "survival")

    def sf(self, k: ArrayLike) -> Values:
        """Return P(N > k).

        Parameters
        ----------
        k : int or array_like
            Counts.

        Returns
        -------
        ndarray
            In the shape that the argument and the parameters broadcast to.
        """
        return self._apply(self._family.sf, k, "survival")

    def ppf(self, p: ArrayLike) -> Values:
        """Return the smallest count k with P(N <= k) >= p.

        Parameters
        ----------
        p : float or array_like
            Probabilities, from 0 to 1.

        Returns
        -------
        ndarray
            In the shape that the argument and the parameters broadcast to.
        """
        return self._apply(self._family.ppf, p, "quantile")

    def rvs(self, size: Size = None, rng: Seed = None) -> Array:
        """Draw independent counts from the laws.

        Parameters
        ----------
        size : int or tuple of int, optional
            The shape of the draws, which must end in `batch_shape`; by default one from each law.
        rng : int or Generator, optional
            The seed of the random draws; the same seed gives the same answer.

        Returns
        -------
        ndarray
        """
        source = generator(rng)
        return self._apply(lambda law, own: law.rvs(len(own), source), np.zeros(self._size(size)))
