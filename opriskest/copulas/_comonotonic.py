"""The comonotonic copula."""

from dataclasses import dataclass

import numpy as np

from opriskest._checks import whole
from opriskest._errors import DataError
from opriskest._typing import Floats, Ints
from opriskest.copulas._copula import Copula, TailDependence
from opriskest.distributions import Law, Normal


@dataclass(frozen=True)
class Comonotonic(Copula):
    r"""Perfect dependence, :math:`C(u) = \min_i u_i`, under which VaR and ES add up.

    Parameters
    ----------
    dim : int
        Number of variables.
    """

    dim: int

    _words = "comonotonic"

    def __post_init__(self) -> None:
        self._set("dim", whole(self.dim, "dim"))

    @property
    def adds_up(self) -> bool:
        return True

    def _logpdf(self, u: Floats) -> Floats:
        raise DataError("the comonotonic copula has no density: its mass lies on the diagonal")

    def _cdf(self, u: Floats) -> Floats:
        return u.min(axis=1)

    def latent_law(self, column: int) -> Law:
        return Normal()

    def draw_latent(self, size: int, rng: np.random.Generator) -> Floats:
        return np.tile(rng.standard_normal(size), (self.dim, 1))

    def draw_latent_given(self, columns: Ints, values: Floats, rng: np.random.Generator) -> Floats:
        return np.tile(values, (self.dim, 1))

    def joint_tails(self, tail: float, pairs: Ints) -> Floats:
        return np.full((2, len(pairs)), tail)

    def _tail_limits(self) -> TailDependence:
        return TailDependence(np.ones((self.dim, self.dim)), np.ones((self.dim, self.dim)))
