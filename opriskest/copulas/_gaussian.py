"""The Gaussian copula."""

from dataclasses import dataclass

import numpy as np

from opriskest._typing import Floats, Ints, Values
from opriskest.copulas._conditional import elliptical_given
from opriskest.copulas._copula import TailDependence, pin
from opriskest.copulas._mixture import NormalMixture, condition
from opriskest.copulas._student_t import StudentT
from opriskest.distributions import LOG_ROOT_TWO_PI, Law, Normal, Spelling


@dataclass(frozen=True, eq=False, repr=False)
class Gaussian(NormalMixture):
    r"""The copula of a normal vector, :math:`C(u) = \Phi_R(\Phi^{-1}(u_1), \dots, \Phi^{-1}(u_d))`.

    It has no tail dependence.

    Parameters
    ----------
    corr : array_like, DataFrame or float
        A positive definite correlation matrix R, or the one correlation of two variables. The
        labels of a DataFrame are kept, and a portfolio matches its margins by them.
    """

    corr: Values

    spellings = (Spelling("normal normalCopula gauss", "corr"),)

    def with_df(self, df: float) -> StudentT:
        return StudentT(**self.saved_state(), df=df)

    def latent_law(self, column: int) -> Law:
        return Normal()

    def _joint_logpdf(self, x: Floats) -> Floats:
        constant = self._half_log_determinant + self.dim * LOG_ROOT_TWO_PI
        return -0.5 * np.square(self._whiten(x)).sum(axis=1) - constant

    def draw_latent(self, size: int, rng: np.random.Generator) -> Floats:
        return self._normal(size, rng)

    def draw_latent_given(self, columns: Ints, values: Floats, rng: np.random.Generator) -> Floats:
        normal = condition(self._normal(len(values), rng), self.corr, columns, values)
        return pin(normal, columns, values)

    def draw_latent_given_several(
        self, columns: Ints, values: Floats, size: int, rng: np.random.Generator
    ) -> Floats:
        return elliptical_given(self.corr, self._df, columns, values, size, rng)

    def _tail_limits(self) -> TailDependence:
        return TailDependence(np.eye(self.dim), np.eye(self.dim))
