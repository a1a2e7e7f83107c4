"""What the Archimedean copulas share: variables that are independent given a frailty.

With V the frailty and psi its Laplace transform, U_i = psi(E_i / V) for exponential E_i (Marshall
and Olkin 1988). A family works in the depth -log u and in log t, where t is psi's argument: both
keep their digits in either tail.
"""

import dataclasses
import math
from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from opriskest._checks import whole
from opriskest._errors import DataError
from opriskest._saveable import State
from opriskest._typing import Bools, Floats, Ints
from opriskest.copulas._copula import Copula, TailDependence, pair_matrix, pin
from opriskest.distributions import Law


def log_chance(log_rate: Floats) -> Floats:
    """Return log(1 - exp(-rate))."""
    with np.errstate(divide="ignore", over="ignore"):
        rate = np.exp(log_rate)
        small = np.where(log_rate < -40, log_rate, np.log(-np.expm1(-rate)))
        return np.where(log_rate > 0, np.log1p(-np.exp(-rate)), small)


def log_rate(log_chance: Floats) -> Floats:
    """Return log(-log(1 - chance)), the inverse of `log_chance`."""
    with np.errstate(divide="ignore"):
        near_one = np.log(-np.expm1(log_chance))
        log_rest = np.where(log_chance > -1, near_one, np.log1p(-np.exp(log_chance)))
        return np.where(log_chance < -40, log_chance, np.log(-log_rest))


def _log_sum(logs: Floats) -> Floats:
    """Return the log of the sum of exponentials along the first axis."""
    top = np.maximum(logs.max(axis=0), -1e300)
    return top + np.log(np.exp(logs - top).sum(axis=0))


def log_polynomial(log_coefficients: Floats, log_x: Floats) -> Floats:
    """Return the log of a polynomial with positive coefficients, from that of x on."""
    if len(log_coefficients) == 1:
        return log_coefficients[0] + log_x
    terms = np.multiply.outer(np.arange(1, len(log_coefficients) + 1), log_x)
    return _log_sum(terms + log_coefficients.reshape(-1, *[1] * log_x.ndim))


@dataclass(frozen=True)
class _LogDepth(Law):
    """The law of -log(-log U), or if ``mirrored`` that of its negative."""

    mirrored: bool

    def support(self) -> tuple[float, float]:
        return -math.inf, math.inf

    def _logpdf(self, x: Floats) -> Floats:
        log_depth = x if self.mirrored else -x
        return log_depth - np.exp(log_depth)

    def _logsf(self, x: Floats) -> Floats:
        return -np.exp(x) if self.mirrored else log_chance(-x)

    def _inverse_logsf(self, logq: Floats) -> Floats:
        return np.log(-logq) if self.mirrored else -log_rate(logq)


class Archimedean(Copula):
    """The copula psi(t_1 + ... + t_d), where psi(t_i) = u_i, or its survival copula."""

    theta: float
    survival: bool = False
    # The theta at which the variables are independent.
    independent_at: ClassVar[float] = 0.0

    def __post_init__(self) -> None:
        self._set("dim", whole(self.dim, "dim"))
        if not isinstance(self.survival, bool | np.bool_):
            raise DataError(f"survival must be True or False, got {self.survival!r}")
        self._set("survival", bool(self.survival))

    @abstractmethod
    def _log_argument(self, depth: Floats) -> Floats:
        """Return log t, where psi(t) = exp(-depth)."""

    @abstractmethod
    def _log_depth(self, log_t: Floats) -> Floats:
        """Return log(-log psi(t)), the inverse of `_log_argument`."""

    @abstractmethod
    def _log_derivative(self, log_t: Floats, order: int) -> Floats:
        """Return the log of the size of a derivative of psi, from the first on."""

    @abstractmethod
    def _log_frailty(self, size: int, rng: np.random.Generator) -> Floats:
        """Draw log V."""

    @abstractmethod
    def _log_frailty_given(self, log_depth: Floats, rng: np.random.Generator) -> Floats:
        """Draw log V, given one variable's depth."""

    def _limits(self) -> tuple[float, float]:
        """Return the lower and upper tail dependence, before any variable is mirrored."""
        return 0.0, 0.0

    def _mirrored_cdf(self, u: Floats) -> Floats:
        """Return the cdf where variables are mirrored, here all: by inclusion and exclusion."""
        log_t = self._log_argument(self._depths(u))
        sums, signs = np.full((1, len(u)), -np.inf), np.ones(1)
        for row in log_t:
            sums, signs = np.vstack([sums, np.logaddexp(sums, row)]), np.append(signs, -signs)
        total = signs[1:] @ np.expm1(-np.exp(self._log_depth(sums[1:])))
        return np.clip(total, 0, u.min(axis=1))

    def _mixed_cdf(self, u: Floats, log_frailties: Floats, weights: Floats) -> Floats:
        """Return the survival copula by a quadrature rule for the frailty."""
        rows = self._log_argument(self._depths(u)).T
        logs = (log_chance(row[:, None] + log_frailties).sum(axis=0) for row in rows)
        return np.array([np.exp(each) @ weights for each in logs])

    @cached_property
    def _mirrored(self) -> Bools:
        """Which variables stand for 1 - u."""
        return np.full(self.dim, self.survival)

    @property
    def words(self) -> str:
        return "survival " * self.survival + type(self).__name__

    def saved_state(self) -> State:
        state = super().saved_state()
        return state if self.survival else {k: v for k, v in state.items() if k != "survival"}

    def __repr__(self) -> str:
        arguments = ", ".join(f"{name}={value!r}" for name, value in self.saved_state().items())
        return f"{type(self).__name__}({arguments})"

    def _depths(self, u: Floats) -> Floats:
        """Return the depths of rows of uniform variables, a row for each variable."""
        with np.errstate(divide="ignore"):
            pairs = zip(u.T, self._mirrored, strict=True)
            return -np.array([np.log1p(-p) if mirrored else np.log(p) for p, mirrored in pairs])

    def _logpdf(self, u: Floats) -> Floats:
        if self.theta == self.independent_at:
            return np.zeros(len(u))
        log_t = self._log_argument(self._depths(u))
        margins = self._log_derivative(log_t, 1).sum(axis=0)
        return self._log_derivative(_log_sum(log_t), self.dim) - margins

    def logpdf_slopes(self, u: Floats) -> Floats:
        """Return the derivative of the log density in each coordinate.

        :meta private:
        """
        log_t = self._log_argument(self._depths(u))
        total, first = _log_sum(log_t), self._log_derivative(log_t, 1)
        joint = self._log_derivative(total, self.dim + 1) - self._log_derivative(total, self.dim)
        own = self._log_derivative(log_t, 2) - first
        return (np.exp(joint - first) - np.exp(own - first)).T * np.where(self._mirrored, -1, 1)

    def conditional(self, u: Floats) -> Floats:
        """Return P(U_2 <= u_2 | U_1 = u_1) for each row, in two variables.

        :meta private:
        """
        log_t = self._log_argument(self._depths(u))
        logs = self._log_derivative(_log_sum(log_t), 1) - self._log_derivative(log_t[0], 1)
        return -np.expm1(logs) if self._mirrored[1] else np.exp(logs)

    def _cdf(self, u: Floats) -> Floats:
        if self.theta == self.independent_at:
            return u.prod(axis=1)
        with np.errstate(divide="ignore", over="ignore"):
            if self._mirrored.any():
                return self._mirrored_cdf(u)
            return np.exp(-np.exp(self._log_depth(_log_sum(self._log_argument(self._depths(u))))))

    def latent_law(self, column: int) -> Law:
        return _LogDepth(bool(self._mirrored[column]))

    def draw_latent(self, size: int, rng: np.random.Generator) -> Floats:
        return self._scatter(self._log_frailty(size, rng), rng)

    def draw_latent_given(self, columns: Ints, values: Floats, rng: np.random.Generator) -> Floats:
        log_depth = np.where(self._mirrored[columns], values, -values)
        return pin(self._scatter(self._log_frailty_given(log_depth, rng), rng), columns, values)

    def _scatter(self, log_frailty: Floats, rng: np.random.Generator) -> Floats:
        log_t = rng.standard_exponential((self.dim, len(log_frailty)))
        np.log(log_t, out=log_t)
        log_t -= log_frailty
        latent = self._log_depth(log_t)
        latent *= np.where(self._mirrored, 1.0, -1.0)[:, None]
        return latent

    def _tail_limits(self) -> TailDependence:
        limits = self._limits()[:: -1 if self.survival else 1]
        return TailDependence(*(pair_matrix(limit, self.dim) for limit in limits))

    def joint_tails(self, tail: float, pairs: Ints) -> Floats:
        pair, corner = dataclasses.replace(self, dim=2), np.full((1, 2), tail)  # type: ignore[type-var]
        return np.outer([pair._cdf(corner), pair._opposite()._cdf(corner)], np.ones(len(pairs)))

    def _opposite(self) -> "Archimedean":
        """Return the copula of 1 - U."""
        return dataclasses.replace(self, survival=not self.survival)  # type: ignore[type-var]
