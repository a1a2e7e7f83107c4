"""The base of every continuous law."""

import dataclasses
import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from opriskest._checks import confidence_levels, floats, number
from opriskest._errors import DataError
from opriskest._saveable import Saveable, State
from opriskest._typing import Bools, Floats, Seed, Size, Values
from opriskest.numerics import gauss_panels, generator

# Panels in minus the log of the tail probability, graded toward the singular end at zero.
_DEPTH = 480.0
_DEPTH_EDGES = np.concatenate([[0.0], 4.0 ** np.arange(-20, 2), np.arange(8, _DEPTH + 1, 8)])


class Parametrised(Saveable):
    """A frozen dataclass whose fields are its parameters."""

    _saved_prefix = "distributions."

    def _set(self, name: str, value: object) -> None:
        object.__setattr__(self, name, value)

    def _check(
        self, name: str, lower: float = -math.inf, upper: float = math.inf, closed: str = ""
    ) -> None:
        """Make a field a float, refusing one outside its range."""
        value = getattr(self, name)
        if type(value) is not float or not lower < value < upper:
            self._set(name, number(value, f"{type(self).__name__}'s {name}", lower, upper, closed))

    @classmethod
    def _unchecked(cls, *params: object) -> Self:
        law = object.__new__(cls)
        vars(law).update(zip(cls.__dataclass_fields__, params, strict=False))  # type: ignore[attr-defined]
        return law

    def saved_state(self) -> State:
        fields = dataclasses.fields(self)  # type: ignore[arg-type]
        return {field.name: getattr(self, field.name) for field in fields if field.init}


class Law(Parametrised, ABC):
    """A univariate law with fixed parameters.

    Every method takes a scalar or an array and returns the same shape. A family is a frozen
    dataclass that supplies its log density, its log survival function and that function's
    inverse; working on the log of the survival function keeps both far tails accurate.
    """

    @abstractmethod
    def _logpdf(self, x: Floats) -> Floats:
        """Log density at a 1-d array of finite points in the closed support."""

    @abstractmethod
    def _logsf(self, x: Floats) -> Floats:
        """Log survival function at a 1-d array of finite points, lower <= x < upper."""

    @abstractmethod
    def _inverse_logsf(self, logq: Floats) -> Floats:
        """Quantiles at a 1-d array of finite, negative log tail probabilities."""

    @classmethod
    def logpdf_at(cls, x: Floats, *params: float | Floats) -> Floats:
        """Return the log density from the support's lower end up, with nothing checked.

        The parameters may be arrays that broadcast with x, unless the law rests on a table.

        :meta private:
        """
        return cls._unchecked(*params)._logpdf(x)

    @classmethod
    def logsf_at(cls, x: Floats, *params: float | Floats) -> Floats:
        """Return the log survival function; see `logpdf_at`.

        :meta private:
        """
        return cls._unchecked(*params)._logsf(x)

    def support(self) -> tuple[float, float]:
        """Return the smallest and largest possible value.

        Returns
        -------
        tuple of float
        """
        return 0.0, math.inf

    @property
    def tail_index(self) -> float:
        """The order from which moments are infinite; ``inf`` for a tail lighter than any power."""
        return math.inf

    def kinks(self) -> tuple[float, ...]:
        """Return the points where the density or the cdf jumps.

        :meta private:
        """
        return tuple(end for end in self.support() if math.isfinite(end))

    def logpdf(self, x: ArrayLike) -> Values:
        """Return the log density.

        Parameters
        ----------
        x : float or array_like
            Amounts.

        Returns
        -------
        float or ndarray
            In the shape of the argument.
        """
        points = floats(x, "x")
        lower, upper = self.support()
        inside = (points >= lower) & (points <= upper) & np.isfinite(points)
        return self._piecewise("_logpdf", points, inside, lambda: -np.inf)

    def pdf(self, x: ArrayLike) -> Values:
        """Return the density.

        Parameters
        ----------
        x : float or array_like
            Amounts.

        Returns
        -------
        float or ndarray
            In the shape of the argument.
        """
        return np.exp(self.logpdf(x))

    def logsf(self, x: ArrayLike) -> Values:
        """Return log P(X > x).

        Parameters
        ----------
        x : float or array_like
            Amounts.

        Returns
        -------
        float or ndarray
            In the shape of the argument.
        """
        return self.log_survival(floats(x, "x"))

    def sf(self, x: ArrayLike) -> Values:
        """Return P(X > x).

        Parameters
        ----------
        x : float or array_like
            Amounts.

        Returns
        -------
        float or ndarray
            In the shape of the argument.
        """
        return np.exp(self.logsf(x))

    def cdf(self, x: ArrayLike) -> Values:
        """Return P(X <= x).

        Parameters
        ----------
        x : float or array_like
            Amounts.

        Returns
        -------
        float or ndarray
            In the shape of the argument.
        """
        return 0.0 - np.expm1(self.log_survival(floats(x, "x")))

    def ppf(self, p: ArrayLike) -> Values:
        """Return the smallest x with P(X <= x) >= p.

        Parameters
        ----------
        p : float or array_like
            Probabilities, from 0 to 1.

        Returns
        -------
        float or ndarray
            In the shape of the argument.
        """
        with np.errstate(divide="ignore"):
            return self.quantile_at(np.log1p(-_probabilities(p)))

    def isf(self, q: ArrayLike) -> Values:
        """Return the smallest x with P(X > x) <= q.

        Parameters
        ----------
        q : float or array_like
            Tail probabilities, from 0 to 1. Far out they keep the digits that ``ppf(1 - q)`` loses.

        Returns
        -------
        float or ndarray
            In the shape of the argument.
        """
        with np.errstate(divide="ignore"):
            return self.quantile_at(np.log(_probabilities(q)))

    def rvs(self, size: Size = None, rng: Seed = None) -> Values:
        """Draw independent values.

        Parameters
        ----------
        size : int or tuple of int, optional
            The shape of the draws; by default a single one.
        rng : int or Generator, optional
            The seed of the random draws; the same seed gives the same answer.

        Returns
        -------
        float or ndarray
        """
        return self.quantile_at(-np.asarray(generator(rng).standard_exponential(size)))

    def mean(self) -> float:
        """Return the mean, which is ``inf`` when the tail index is 1 or less.

        Returns
        -------
        float
        """
        if self.tail_index <= 1:
            return math.inf
        median = float(self.quantile_at(math.log(0.5)))
        depth, weights = gauss_panels(_DEPTH_EDGES, 12)
        p = float(self.cdf(median)) * np.exp(-depth)
        shortfall = np.sum(weights * p * (median - self.quantile_at(np.log1p(-p))))
        return median + self.stop_loss(median) - float(shortfall)

    def value_at_risk(self, level: ArrayLike) -> Values:
        """Return the quantile at a confidence level such as 0.999.

        Parameters
        ----------
        level : float or array_like
            Confidence levels, strictly between 0 and 1.

        Returns
        -------
        float or ndarray
            In the shape of the argument.
        """
        return self.ppf(confidence_levels(level))

    def expected_shortfall(self, level: ArrayLike) -> Values:
        """Return the mean of the quantiles above ``level``; ``inf`` if the mean is.

        It is VaR + E[max(X - VaR, 0)] / (1 - level), which also holds where the law has an atom
        (Rockafellar and Uryasev 2002).

        Parameters
        ----------
        level : float or array_like
            Confidence levels, strictly between 0 and 1.

        Returns
        -------
        float or ndarray
            In the shape of the argument.
        """
        levels = confidence_levels(level)
        quantiles = np.asarray(self.ppf(levels))
        beyond = np.array([self.stop_loss(float(x)) for x in quantiles.flat]).reshape(levels.shape)
        return (quantiles + beyond / (1 - levels))[()]

    def log_survival(self, x: ArrayLike) -> Values:
        """`_logsf` at any points, of any shape.

        :meta private:
        """
        points = np.asarray(x, dtype=float)
        lower, upper = self.support()
        inside = (points >= lower) & (points < upper) & np.isfinite(points)
        return self._piecewise(
            "_logsf", points, inside, lambda: np.where(points >= upper, -np.inf, 0.0)
        )

    def quantile_at(self, logq: ArrayLike) -> Values:
        """`_inverse_logsf` at any log tail probabilities, of any shape.

        :meta private:
        """
        logs = np.asarray(logq, dtype=float)
        lower, upper = self.support()
        inside = (logs < 0) & (logs > -np.inf)
        return self._piecewise(
            "_inverse_logsf", logs, inside, lambda: np.where(logs < 0, upper, lower)
        )

    def _piecewise(
        self, formula: str, points: Floats, inside: Bools, outside: Callable[[], float | Floats]
    ) -> Values:
        """Apply a formula where ``inside`` holds and take ``outside()`` elsewhere; NaN stays."""
        with np.errstate(divide="ignore", over="ignore"):
            if points.size and inside.all():
                return getattr(self, formula)(points.ravel()).reshape(points.shape)[()]
            values = np.where(np.isnan(points), np.nan, outside())
            if inside.any():
                values[inside] = getattr(self._among(inside), formula)(points[inside])
        return values[()]

    def _among(self, chosen: Bools) -> "Law":
        """Return the law of the chosen points, which differs only if each has its own."""
        return self

    def _supports(self) -> tuple[float | Floats, float | Floats]:
        """Return `support`, also where the parameters are arrays."""
        return self.support()

    def stop_loss(self, x: float) -> float:
        """Return E[max(X - x, 0)].

        :meta private:
        """
        if self.tail_index <= 1:
            return math.inf
        lower = self.support()[0]
        if x < lower:
            return lower - x + self.stop_loss(lower)
        survival = math.exp(self.log_survival(x))
        return survival * self._mean_excess(x) if survival > 0 else 0.0

    def _mean_excess(self, x: float) -> float:
        """Return E[X - x | X > x] for x in the support of a law with a finite mean."""
        return self._excess_to_depth(x, _DEPTH)

    def _excess_to_depth(self, x: float, deepest: float) -> float:
        """Integrate the quantiles above x, until the tail has shrunk by exp(-deepest)."""
        start = float(self.log_survival(x))
        edges = np.union1d(_DEPTH_EDGES, start - self.log_survival(self.kinks()))
        depth, weights = gauss_panels(
            np.append(edges[(edges >= 0) & (edges < deepest)], deepest), 12
        )
        excess = np.sum(weights * np.exp(-depth) * (self.quantile_at(start - depth) - x))
        # Past the last panel the tail is a pure power, whose mean is known.
        last = float(self.quantile_at(start - deepest)) / (1 - 1 / self.tail_index)
        return float(excess) + (last - x) * math.exp(-deepest)


def log_of(parameter: float | Floats) -> float | Floats:
    """Return the log of one parameter or of many; for one, NumPy's is slower."""
    return math.log(parameter) if isinstance(parameter, float) else np.log(parameter)


def _probabilities(values: ArrayLike) -> Floats:
    array = floats(values, "a probability")
    bad = (array < 0) | (array > 1)
    if bad.any():
        raise DataError(f"a probability must lie between 0 and 1, got {array[bad][0]:g}")
    return array
