"""The base of every law of a count."""

import math
from abc import ABC, abstractmethod
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from opriskest._checks import floats, number
from opriskest._typing import Array, Seed, Size, Values
from opriskest.distributions._law import Parametrised
from opriskest.numerics import generator


class CountTable(Protocol):
    """What a count law takes from its twin in ``scipy.stats``."""

    def logpmf(self, k: ArrayLike, /) -> Values: ...
    def cdf(self, k: ArrayLike, /) -> Values: ...
    def sf(self, k: ArrayLike, /) -> Values: ...
    def ppf(self, p: ArrayLike, /) -> Values: ...


class CountLaw(Parametrised, ABC):
    """The law of the number of losses in a period, with mean ``rate``."""

    rate: float

    @abstractmethod
    def _frozen(self) -> CountTable:
        """Return the same law in ``scipy.stats``."""

    @abstractmethod
    def log_pgf(self, gap: Array) -> Array:
        """Return log E[z**N] at z = 1 - gap, which may be complex.

        :meta private:
        """

    @abstractmethod
    def scaled(self, periods: float, share: float) -> "CountLaw":
        """Return the law over several periods, each loss counted with probability ``share``.

        :meta private:
        """

    @property
    @abstractmethod
    def overdispersion(self) -> float:
        """The d in variance = rate + d * rate**2.

        :meta private:
        """

    @property
    def most(self) -> float:
        """The largest possible count.

        :meta private:
        """
        return math.inf if self.rate else 0.0

    def support(self) -> tuple[float, float]:
        """Return zero and the largest possible count.

        Returns
        -------
        tuple of float
        """
        return 0.0, float(self.most)

    def over(self, periods: float) -> "CountLaw":
        """Return the law of the count over ``periods`` independent periods, or part of one.

        Parameters
        ----------
        periods : float
            How many periods, above 0: 12 turns a month's law into a year's.

        Returns
        -------
        CountLaw
        """
        return self.scaled(number(periods, "periods", lower=0), 1.0)

    def mean(self) -> float:
        """Return the expected count.

        Returns
        -------
        float
        """
        return self.rate

    def variance(self) -> float:
        """Return the variance of the count.

        Returns
        -------
        float
        """
        return self.rate * (1 + self.overdispersion * self.rate)

    def pmf(self, k: ArrayLike) -> Values:
        """Return P(N = k).

        Parameters
        ----------
        k : int or array_like
            Counts.

        Returns
        -------
        float or ndarray
            In the shape of the argument.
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
        float or ndarray
            In the shape of the argument.
        """
        return self._frozen().logpmf(floats(k, "k"))

    def cdf(self, k: ArrayLike) -> Values:
        """Return P(N <= k).

        Parameters
        ----------
        k : int or array_like
            Counts.

        Returns
        -------
        float or ndarray
            In the shape of the argument.
        """
        return self._frozen().cdf(floats(k, "k"))

    def sf(self, k: ArrayLike) -> Values:
        """Return P(N > k).

        Parameters
        ----------
        k : int or array_like
            Counts.

        Returns
        -------
        float or ndarray
            In the shape of the argument.
        """
        return self._frozen().sf(floats(k, "k"))

    def ppf(self, p: ArrayLike) -> Values:
        """Return the smallest count k with P(N <= k) >= p.

        Parameters
        ----------
        p : float or array_like
            Probabilities, from 0 to 1.

        Returns
        -------
        float or ndarray
            In the shape of the argument.
        """
        return np.maximum(self._frozen().ppf(floats(p, "p")), 0)

    def rvs(self, size: Size = None, rng: Seed = None) -> Array:
        """Draw independent counts.

        Parameters
        ----------
        size : int or tuple of int, optional
            The shape of the draws; by default a single one.
        rng : int or Generator, optional
            The seed of the random draws; the same seed gives the same answer.

        Returns
        -------
        int or ndarray
        """
        source, dispersion = generator(rng), self.overdispersion
        mixing = source.gamma(1 / dispersion, dispersion, size) if dispersion else 1.0
        return source.poisson(self.rate * mixing, size)
