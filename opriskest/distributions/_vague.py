"""Densities that serve only as default priors."""

import math
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from scipy import special

from opriskest._typing import Floats
from opriskest.distributions._law import Law


@dataclass(frozen=True)
class T4:
    """Student's law with 4 degrees of freedom, whose tails leave a long ridge open."""

    centre: float
    scale: float

    def logpdf(self, x: Floats) -> Floats:
        """Return the log density."""
        z = (x - self.centre) / self.scale
        return math.log(0.375 / self.scale) - 2.5 * np.log1p(z * z / 4)

    def sf(self, x: Floats) -> Floats:
        """Return P(X > x)."""
        return special.stdtr(4, (self.centre - x) / self.scale)

    def isf(self, q: Floats) -> Floats:
        """Return the inverse of `sf`."""
        return self.centre - self.scale * special.stdtrit(4, q)


class LogT4(T4):
    """The law whose logarithm is `T4`."""

    def logpdf(self, x: Floats) -> Floats:
        logs = np.log(x)
        return super().logpdf(logs) - logs

    def sf(self, x: Floats) -> Floats:
        return super().sf(np.log(x))

    def isf(self, q: Floats) -> Floats:
        return np.exp(super().isf(q))


# None is uniform over a bounded range.
Prior: TypeAlias = Law | T4 | None
