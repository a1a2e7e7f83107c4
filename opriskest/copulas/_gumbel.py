"""The Gumbel copula."""

import math
from dataclasses import dataclass

import numpy as np

from opriskest._checks import whole
from opriskest._typing import Floats
from opriskest.copulas._copula import Columns, Copula, TailDependence
from opriskest.distributions import Law


@dataclass(frozen=True)
class _StandardGumbel(Law):
    """The law of -log(-log U)."""

    def support(self) -> tuple[float, float]:
        return -math.inf, math.inf

    def _logpdf(self, x: Floats) -> Floats:
        return -x - np.exp(-x)

    def _logsf(self, x: Floats) -> Floats:
        rate = np.exp(-x)
        upper = np.where(x > 40, -x, np.log(-np.expm1(-rate)))
        return np.where(x < 0, np.log1p(-np.exp(-rate)), upper)

    def _inverse_logsf(self, logq: Floats) -> Floats:
        logp = np.where(logq > -1, np.log(-np.expm1(logq)), np.log1p(-np.exp(logq)))
        return np.where(logq < -40, -logq, -np.log(-logp))


@dataclass(frozen=True)
class Gumbel(Copula):
    r"""The Gumbel copula, :math:`C(u) = \exp(-[\sum_i (-\log u_i)^\theta]^{1/\theta})`.

    Every pair has Kendall's tau :math:`1 - 1/\theta`, upper tail dependence
    :math:`2 - 2^{1/\theta}` and no lower tail dependence.

    Parameters
    ----------
    theta : float
        At least 1, which is independence.
    dim : int
        Number of variables.

    References
    ----------
    Hofert, Mächler and McNeil (2012), Likelihood inference for Archimedean copulas in high
    dimensions under known margins. Marshall and Olkin (1988) for the simulation.
    """

    theta: float
    dim: int = 2

    def __post_init__(self) -> None:
        self._check("theta", lower=1, closed="[")
        self._set("dim", whole(self.dim, "dim"))

    def _logpdf(self, u: Floats) -> Floats:
        return np.zeros(len(u)) if self.theta == 1 else gumbel_terms(u, self.theta)[0]

    def _cdf(self, u: Floats) -> Floats:
        depth = -np.log(u)
        deepest = np.maximum(depth.max(axis=1), 1e-300)
        total = np.sum((depth / deepest[:, None]) ** self.theta, axis=1)
        return np.exp(-deepest * total ** (1 / self.theta))

    def latent_law(self, column: int) -> Law:
        return _StandardGumbel()

    def draw_latent(self, size: int, rng: np.random.Generator) -> Floats:
        return self._scatter(_log_stable(1 / self.theta, size, rng), rng)

    def draw_latent_given(
        self, columns: Columns, values: Floats, rng: np.random.Generator
    ) -> Floats:
        # With t = exp(-theta x), t times the frailty is a tilted stable plus a gamma variable.
        index = 1 / self.theta
        with np.errstate(divide="ignore"):
            log_gamma = np.log(rng.standard_gamma(1 - index, len(values)))
        log_frailty = np.logaddexp(_log_tilted_stable(index, -values, rng), log_gamma)
        latent = self._scatter(log_frailty + self.theta * values, rng)
        latent[columns, np.arange(len(values))] = values
        return latent

    def _scatter(self, log_frailty: Floats, rng: np.random.Generator) -> Floats:
        """Draw the variables, which are independent given the frailty."""
        latent = rng.standard_exponential((self.dim, len(log_frailty)))
        np.log(latent, out=latent)
        latent -= log_frailty
        latent *= -1 / self.theta
        return latent

    def _tail_limits(self) -> TailDependence:
        upper = np.full((self.dim, self.dim), 2 - 2 ** (1 / self.theta))
        np.fill_diagonal(upper, 1.0)
        return TailDependence(np.eye(self.dim), upper)

    def joint_tails(self, tail: float, pairs: Columns) -> Floats:
        power = 2 ** (1 / self.theta)
        both = [tail**power, 2 * tail + math.expm1(power * math.log1p(-tail))]
        return np.outer(both, np.ones(len(pairs)))


def _log_stable(index: float, size: int, rng: np.random.Generator) -> Floats:
    """Draw log S, where S has Laplace transform exp(-s^index) (Kanter 1975)."""
    if index == 1:
        return np.zeros(size)
    angle = math.pi * (1 - rng.random(size))
    rest = np.log(np.sin((1 - index) * angle) / rng.standard_exponential(size))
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


def _coefficients(index: float, dim: int) -> tuple[Floats, Floats]:
    """Return the log coefficients of the generator's last derivative, and their slopes in index.

    The recursion adds positive terms only, unlike the formula in Stirling numbers.
    """
    logs, slopes = np.array([math.log(index)]), np.array([1 / index])
    for order in range(1, dim):
        k = np.arange(1, order + 1)
        raised = np.append(-np.inf, logs + math.log(index))
        kept = np.append(logs + np.log(order - index * k), -np.inf)
        logs = np.logaddexp(raised, kept)
        slopes = np.exp(raised - logs) * np.append(0, slopes + 1 / index) + np.exp(
            kept - logs
        ) * np.append(slopes - k / (order - index * k), 0)
    return logs, slopes


def gumbel_terms(u: Floats, theta: float) -> tuple[Floats, Floats, Floats]:
    """Return each row's log density, and its derivatives in theta and in u."""
    # At theta = 1 some coefficients vanish while their slopes do not.
    theta = max(theta, 1 + 1e-13)
    dim, index = u.shape[1], 1 / theta
    depth = -np.log(u)
    log_depth = np.log(depth)
    log_total, shares = _log_sum(theta * log_depth)
    logs, slopes = _coefficients(index, dim)
    powers = np.arange(1, dim + 1)
    log_polynomial, weights = _log_sum(logs + np.outer(index * log_total, powers))
    radius = np.exp(index * log_total)
    value = log_polynomial - radius + dim * (math.log(theta) - log_total)
    value += ((theta - 1) * log_depth + depth).sum(axis=1)
    by_log_radius = weights @ powers - radius
    by_log_total = index * by_log_radius - dim
    by_theta = by_log_total * (shares * log_depth).sum(axis=1) + log_depth.sum(axis=1)
    by_theta += dim * index - index**2 * (by_log_radius * log_total + weights @ slopes)
    by_u = -((theta * by_log_total[:, None] * shares + theta - 1) / depth + 1) / u
    return value, by_theta, by_u


def _log_sum(logs: Floats) -> tuple[Floats, Floats]:
    """Return the log of each row's sum of exponentials, and each term's share of it."""
    top = logs.max(axis=1, keepdims=True)
    terms = np.exp(logs - top)
    total = terms.sum(axis=1, keepdims=True)
    return (top + np.log(total))[:, 0], terms / total
