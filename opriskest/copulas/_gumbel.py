"""The Gumbel copula."""

import math
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from opriskest._typing import Floats
from opriskest.copulas._archimedean import Archimedean, log_polynomial
from opriskest.numerics import orthant

# Beyond this many variables, the survival copula's cdf has too many terms to add up.
_MOST_EXACT = 10


@dataclass(frozen=True, repr=False)
class Gumbel(Archimedean):
    r"""The Gumbel copula, :math:`C(u) = \exp(-[\sum_i (-\log u_i)^\theta]^{1/\theta})`.

    Every pair has Kendall's tau :math:`1 - 1/\theta`, upper tail dependence
    :math:`2 - 2^{1/\theta}` and no lower tail dependence.

    Parameters
    ----------
    theta : float
        At least 1, which is independence.
    dim : int
        Number of variables.
    survival : bool
        Take the copula of 1 - U, in which the two tails change places. In more than ten
        variables its `cdf` is good to about 1e-4.

    References
    ----------
    Hofert, Mächler and McNeil (2012), Likelihood inference for Archimedean copulas in high
    dimensions under known margins. Marshall and Olkin (1988) for the simulation.
    """

    theta: float
    dim: int = 2
    survival: bool = field(default=False, kw_only=True)

    independent_at = 1.0

    def __post_init__(self) -> None:
        self._check("theta", lower=1, closed="[")
        super().__post_init__()

    @property
    def exact_cdf(self) -> bool:
        return not self.survival or self.dim <= _MOST_EXACT

    def _log_argument(self, depth: Floats) -> Floats:
        return self.theta * np.log(depth)

    def _log_depth(self, log_t: Floats) -> Floats:
        return log_t / self.theta

    def _log_derivative(self, log_t: Floats, order: int) -> Floats:
        log_depth = log_t / self.theta
        polynomial = log_polynomial(_coefficients(1 / self.theta, order), log_depth)
        return polynomial - np.exp(log_depth) - order * log_t

    def _log_frailty(self, size: int, rng: np.random.Generator) -> Floats:
        return _log_stable(1 / self.theta, size, rng)

    def _log_frailty_given(self, log_depth: Floats, rng: np.random.Generator) -> Floats:
        # The frailty, times t, is a tilted stable plus a gamma variable.
        index = 1 / self.theta
        with np.errstate(divide="ignore"):
            log_gamma = np.log(rng.standard_gamma(1 - index, len(log_depth)))
        scaled = np.logaddexp(_log_tilted_stable(index, log_depth, rng), log_gamma)
        return scaled - self.theta * log_depth

    def _limits(self) -> tuple[float, float]:
        return 0.0, 2 - 2 ** (1 / self.theta)

    def _mirrored_cdf(self, u: Floats) -> Floats:
        if self.exact_cdf:
            return super()._mirrored_cdf(u)
        first, second = orthant.lattice(2)
        nodes = _kanter(1 / self.theta, first, -np.log(second))
        return self._mixed_cdf(u, nodes, np.full(len(nodes), 1 / len(nodes)))


def _log_stable(index: float, size: int, rng: np.random.Generator) -> Floats:
    """Draw log S, where S has Laplace transform exp(-s^index) (Kanter 1975)."""
    if index == 1:
        return np.zeros(size)
    return _kanter(index, rng.random(size), rng.standard_exponential(size))


def _kanter(index: float, uniform: Floats, exponential: Floats) -> Floats:
    angle = math.pi * (1 - uniform)
    rest = np.log(np.sin((1 - index) * angle) / exponential)
    return np.log(np.sin(index * angle)) + ((1 - index) * rest - np.log(np.sin(angle))) / index


def _log_tilted_stable(index: float, log_mass: Floats, rng: np.random.Generator) -> Floats:
    """Draw log V, where V has Laplace transform exp(-mass ((1 + s)^index - 1)).

    V is a sum of pieces of mass at most 1, so that rejection keeps at least 1 / e of its draws.
    """
    pieces = np.maximum(np.ceil(np.exp(log_mass)), 1)
    log_scale = (log_mass - np.log(pieces)) / index
    total = np.full(len(log_mass), -np.inf)
    waiting = np.arange(len(log_mass))
    while waiting.size:
        proposal = log_scale[waiting] + _log_stable(index, waiting.size, rng)
        accepted = proposal < np.log(rng.standard_exponential(waiting.size))
        done = waiting[accepted]
        total[done] = np.logaddexp(total[done], proposal[accepted])
        pieces[done] -= 1
        waiting = waiting[pieces[waiting] > 0]
    return total


@lru_cache(maxsize=16)
def _coefficients(index: float, order: int) -> Floats:
    """Return the log coefficients of the polynomial in a derivative of the generator.

    The recursion adds positive terms only, unlike the formula in Stirling numbers.
    """
    logs, powers = np.full(order + 1, -np.inf), np.arange(1, order + 1)
    logs[1] = math.log(index)
    for reached in range(1, order):
        with np.errstate(divide="ignore"):
            kept = logs[1:] + np.log(np.abs(reached - index * powers))
        logs[1:] = np.logaddexp(logs[:-1] + math.log(index), kept)
    return logs[1:]
