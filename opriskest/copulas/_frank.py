"""The Frank copula."""

import math
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from opriskest._errors import DataError
from opriskest._typing import Bools, Floats
from opriskest.copulas._archimedean import Archimedean, log_chance, log_polynomial, log_rate


@dataclass(frozen=True, repr=False)
class Frank(Archimedean):
    r"""The Frank copula, which has no tail dependence.

    .. math:: C(u) = -\frac{1}{\theta} \log\left(1 + \frac{\prod_i (e^{-\theta u_i} - 1)}
              {(e^{-\theta} - 1)^{d-1}}\right)

    Parameters
    ----------
    theta : float
        Zero is independence. It can be negative only in two variables.
    dim : int
        Number of variables.

    References
    ----------
    Genest (1987), Frank's family of bivariate distributions.
    """

    theta: float
    dim: int = 2

    def __post_init__(self) -> None:
        self._check("theta")
        super().__post_init__()
        if self.theta < 0 and self.dim > 2:
            raise DataError(
                f"Frank's theta can be negative only in two variables, got {self.theta:g} in "
                f"{self.dim}"
            )

    @cached_property
    def _mirrored(self) -> Bools:
        """A negative theta is the positive one with the second variable mirrored."""
        return (np.arange(self.dim) == 1) & (self.theta < 0)

    @property
    def _size(self) -> float:
        return max(abs(self.theta), 1e-20)

    @cached_property
    def _log_p(self) -> float:
        """The log of p = 1 - exp(-theta); psi(t) is -log(1 - p exp(-t)) / theta."""
        return float(log_chance(np.log(self._size)))

    def _log_argument(self, depth: Floats) -> Floats:
        # The logs of exp(-t) and of its complement: the smaller of the two has all its digits.
        log_size = math.log(self._size)
        low = log_chance(log_size - depth) - self._log_p
        high = log_chance(log_size + np.log(-np.expm1(-depth))) - self._log_p
        high -= self._size * np.exp(-depth)
        return np.where(
            low < high, np.log(-np.minimum(low, -0.5)), log_rate(np.minimum(high, -0.5))
        )

    def _log_depth(self, log_t: Floats) -> Floats:
        # The logs of u and of 1 - u, chosen between in the same way.
        log_size = math.log(self._size)
        log_z, log_rest = self._log_z(log_t)
        low = np.where(log_z < -1, log_rate(log_z), np.log(-np.minimum(log_rest, -0.1))) - log_size
        rise = self._size + self._log_p + log_chance(log_t)
        high = np.where(rise < -40, rise, np.log(np.logaddexp(0, np.maximum(rise, -40)))) - log_size
        return np.where(
            low < high, np.log(-np.minimum(low, -0.5)), log_rate(np.minimum(high, -0.5))
        )

    def _log_z(self, log_t: Floats) -> tuple[Floats, Floats]:
        """Return the logs of z = p exp(-t) and of 1 - z."""
        log_rest = np.logaddexp(-self._size, self._log_p + log_chance(log_t))
        return self._log_p - np.exp(log_t), log_rest

    def _log_derivative(self, log_t: Floats, order: int) -> Floats:
        # A polylogarithm of z, which is a polynomial in z / (1 - z).
        log_z, log_rest = self._log_z(log_t)
        return log_polynomial(_coefficients(order), log_z - log_rest) - math.log(self._size)

    def _log_frailty(self, size: int, rng: np.random.Generator) -> Floats:
        return self._log_frailty_given(np.log(rng.standard_exponential(size)), rng)

    def _log_frailty_given(self, log_depth: Floats, rng: np.random.Generator) -> Floats:
        # Given u, the frailty is geometric with mean exp(theta u).
        decay = log_rate(-self._size * np.exp(-np.exp(log_depth)))
        logs = np.log(rng.standard_exponential(len(log_depth))) - decay
        return np.maximum(np.log1p(np.floor(np.exp(np.minimum(logs, 40)))), logs)

    def _mirrored_cdf(self, u: Floats) -> Floats:
        logs = self._size * u + log_chance(np.log(self._size * u))
        return np.logaddexp(0, logs.sum(axis=1) - self._size - self._log_p) / self._size

    def _opposite(self) -> "Frank":
        """In two variables, where it is asked for, the copula is its own survival copula."""
        return self


@cache
def _coefficients(order: int) -> Floats:
    """Return log((k - 1)! S(order, k)) from k = 1; S is a Stirling number of the second kind."""
    logs = np.zeros(1)
    for reached in range(1, order):
        scaled = logs + np.log(np.arange(1, reached + 1))
        logs = np.logaddexp(np.append(scaled, -np.inf), np.append(-np.inf, scaled))
    return logs
