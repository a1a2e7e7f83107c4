"""The independence copula."""

from dataclasses import dataclass

import numpy as np

from opriskest._checks import whole
from opriskest._typing import Floats, Ints
from opriskest.copulas._copula import Copula, TailDependence, pin
from opriskest.distributions import Law, Normal, Spelling


@dataclass(frozen=True)
class Independence(Copula):
    r"""Independent variables, :math:`C(u) = \prod_i u_i`.

    Parameters
    ----------
    dim : int
        Number of variables.
    """

    dim: int

    _words = "independence"

    spellings = (Spelling("independent indepCopula", "dim"),)

    def __post_init__(self) -> None:
        self._set("dim", whole(self.dim, "dim"))

    def _logpdf(self, u: Floats) -> Floats:
        return np.zeros(len(u))

    def _cdf(self, u: Floats) -> Floats:
        return u.prod(axis=1)

    def latent_law(self, column: int) -> Law:
        return Normal()

    def draw_latent(self, size: int, rng: np.random.Generator) -> Floats:
        return rng.standard_normal((self.dim, size))

    def draw_latent_given(self, columns: Ints, values: Floats, rng: np.random.Generator) -> Floats:
        return pin(self.draw_latent(len(values), rng), columns, values)

    def joint_tails(self, tail: float, pairs: Ints) -> Floats:
        return np.full((2, len(pairs)), tail**2)

    def _tail_limits(self) -> TailDependence:
        return TailDependence(np.eye(self.dim), np.eye(self.dim))
