"""Gaussian copulas of pairs, with derivatives in closed form.

The derivative of the cdf in the correlation is the density f of the two normal scores (Plackett
1954). That in eta = 1 / df, at the t copula's Gaussian limit, is f (2ab - rho (a^2 + b^2)) / 4.
Differentiating these in the probabilities gives the rest.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from opriskest._typing import Floats, Ints
from opriskest.numerics import orthant

_ROOT_TWO_PI = math.sqrt(2 * math.pi)


@dataclass(frozen=True)
class NormalPairs:
    """A `PairLaw` at the scores ``x``, whose answers have a row for each derivative.

    The rows are the value, its derivative in the correlation and, if ``by_eta``, that in eta.
    """

    corr: Floats
    x: Floats
    by_eta: bool

    def logpdf(self, kind: Ints, a: Ints, b: Ints) -> Floats:
        x, y, rho, rest = self._at(kind, a, b)
        pull, other = (x - rho * y) / rest, (y - rho * x) / rest
        square, xx, yy = x * pull + y * other, x * x, y * y
        rows = [(xx + yy - square - np.log(rest)) / 2, rho / rest + pull * other]
        if self.by_eta:
            quantiles = pull * x * (xx + 1) + other * y * (yy + 1)
            rows.append((square * (square - 4) + 3 * (xx + yy) + 2 - quantiles) / 4)
        return np.array(rows)

    def conditional(self, kind: Ints, a: Ints, b: Ints) -> Floats:
        x, y, rho, rest = self._at(kind, a, b)
        spread, gap, pull = np.sqrt(rest), y - rho * x, (x - rho * y) / rest
        z = gap / spread
        density = np.exp(-z * z / 2) / (_ROOT_TWO_PI * spread)
        rows = [special.ndtr(z), -density * pull]
        if self.by_eta:
            rows.append(density * (gap / 2 - pull * _tail_factor(x, y, rho)))
        return np.array(rows)

    def cdf(self, kind: Ints, a: Ints, b: Ints) -> Floats:
        x, y, rho, rest = self._at(kind, a, b)
        density = np.exp(-(x * x + (y - rho * x) ** 2 / rest) / 2) / (2 * math.pi * np.sqrt(rest))
        rows = [orthant.bivariate(x, y, rho, math.inf), density]
        if self.by_eta:
            rows.append(density * _tail_factor(x, y, rho))
        return np.array(rows)

    def _at(self, kind: Ints, a: Ints, b: Ints) -> tuple[Floats, Floats, Floats, Floats]:
        rho = self.corr.take(kind)
        return self.x.take(a), self.x.take(b), rho, 1 - rho * rho


def _tail_factor(x: Floats, y: Floats, rho: Floats) -> Floats:
    return (2 * x * y - rho * (x * x + y * y)) / 4
