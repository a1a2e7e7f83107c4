"""The copulas of pairs, in the form that the censored likelihood asks for."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from opriskest._typing import Floats, Ints
from opriskest.copulas import Archimedean
from opriskest.distributions import df_of, log_constant, log_kernel
from opriskest.numerics import orthant

# The step of the differences that give the score.
STEP = 1e-6
# The tanh-sinh rule on (0, 1), whose nodes crowd toward both ends.
_REACH = np.linspace(-2.4, 2.4, 25)
_NODES = special.expit(math.pi * np.sinh(_REACH))
_WEIGHTS = np.cosh(_REACH) * _NODES * _NODES[::-1] / (np.cosh(_REACH) @ (_NODES * _NODES[::-1]))


class Shift(NamedTuple):
    """A small move of each pair's correlation, its two margins' skewness, and 1 / df."""

    corr: Floats | float = 0.0
    first: float = 0.0
    second: float = 0.0
    eta: float = 0.0


@dataclass(frozen=True)
class ArchimedeanPairs:
    """One copula of two variables for every pair."""

    copula: Archimedean
    levels: Floats

    def logpdf(self, kind: Ints, a: Ints, b: Ints) -> Floats:
        return self.copula.logpdf(self._rows(a, b))

    def conditional(self, kind: Ints, a: Ints, b: Ints) -> Floats:
        return self.copula.conditional(self._rows(a, b))

    def cdf(self, kind: Ints, a: Ints, b: Ints) -> Floats:
        return self.copula.cdf(self._rows(a, b))

    def _rows(self, a: Ints, b: Ints) -> Floats:
        return self.levels.take([a, b]).T


@dataclass(frozen=True)
class EllipticalPairs:
    """t copulas with a correlation for each kind, at quantiles ``x``; eta = 0 is Gaussian."""

    corr: Floats
    eta: float
    x: Floats

    def logpdf(self, kind: Ints, a: Ints, b: Ints) -> Floats:
        margins = log_constant(self.eta)[0] + log_kernel(self.x**2, self.eta)
        x, rest = self.x.take(a), 1 - self.corr**2
        square = x * x + (self.x.take(b) - self.corr.take(kind) * x) ** 2 / rest.take(kind)
        constant = log_constant(self.eta, 2)[0] - np.log(rest) / 2
        return (
            constant.take(kind)
            + log_kernel(square, self.eta, 2)
            - margins.take(a)
            - margins.take(b)
        )

    def conditional(self, kind: Ints, a: Ints, b: Ints) -> Floats:
        x, rho = self.x.take(a), self.corr.take(kind)
        variance = (1 - rho * rho) * (1 + self.eta * x * x) / (1 + self.eta)
        z = (self.x.take(b) - rho * x) / np.sqrt(variance)
        return special.stdtr(1 / self.eta + 1, z) if self.eta else special.ndtr(z)

    def cdf(self, kind: Ints, a: Ints, b: Ints) -> Floats:
        return orthant.bivariate(self.x[a], self.x[b], self.corr[kind], df_of(self.eta))


@dataclass(frozen=True)
class IntegratedPairs:
    """Copulas known by their density alone, from which quadrature gives the probabilities.

    ``density`` is `logpdf` on the table that `with_nodes` makes; ``nodes`` says where that holds
    the nodes below each level.
    """

    density: Callable[[Ints, Ints, Ints], Floats]
    levels: Floats
    nodes: Ints

    def logpdf(self, kind: Ints, a: Ints, b: Ints) -> Floats:
        return self.density(kind, a, b)

    def conditional(self, kind: Ints, a: Ints, b: Ints) -> Floats:
        return self.levels[b] * (self._pdf(kind[:, None], a[:, None], self.nodes[b]) @ _WEIGHTS)

    def cdf(self, kind: Ints, a: Ints, b: Ints) -> Floats:
        grid = self._pdf(kind[:, None, None], self.nodes[a][:, :, None], self.nodes[b][:, None])
        return self.levels[a] * self.levels[b] * (grid @ _WEIGHTS @ _WEIGHTS)

    def _pdf(self, *arguments: Ints) -> Floats:
        full = np.broadcast_arrays(*arguments)
        return np.exp(self.density(*(part.ravel() for part in full))).reshape(full[0].shape)


def with_nodes(levels: Floats, ends: Ints) -> tuple[Floats, Ints]:
    """Return the levels followed by the nodes below those at ``ends``, and the nodes' places."""
    places = np.zeros((len(levels), len(_NODES)), dtype=np.intp)
    places[ends] = len(levels) + np.arange(len(ends) * len(_NODES)).reshape(len(ends), -1)
    return np.append(levels, np.outer(levels[ends], _NODES)), places
