"""The t copula."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from opriskest import distributions
from opriskest._typing import Floats, Ints, Values
from opriskest.copulas._conditional import elliptical_given
from opriskest.copulas._copula import TailDependence, pin
from opriskest.copulas._mixture import NormalMixture, condition
from opriskest.distributions import Law, Spelling


@dataclass(frozen=True, eq=False, repr=False)
class StudentT(NormalMixture):
    r"""The copula of :math:`\sqrt{W} Z`, with Z normal and :math:`\nu / W \sim \chi^2_\nu`.

    Both tails have dependence :math:`2 T_{\nu+1}(-\sqrt{(\nu + 1)(1 - \rho) / (1 + \rho)})`.

    Parameters
    ----------
    corr : array_like, DataFrame or float
        The correlation matrix of Z; see `Gaussian`.
    df : float
        The degrees of freedom :math:`\nu`, any positive number.

    References
    ----------
    Demarta and McNeil (2005), The t copula and related copulas.
    """

    corr: Values
    df: float

    _words = "Student t"

    spellings = (Spelling("t tCopula student", "corr df"),)

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check("df", lower=0, closed="]")

    @cached_property
    def _margin(self) -> Law:
        return distributions.StudentT(self.df)

    def latent_law(self, column: int) -> Law:
        return self._margin

    def _joint_logpdf(self, x: Floats) -> Floats:
        return elliptical_logpdf(self._whiten(x), self.df) - self._half_log_determinant

    def draw_latent(self, size: int, rng: np.random.Generator) -> Floats:
        latent = self._normal(size, rng)
        latent *= self._root_variance(size, rng)
        return latent

    def draw_latent_given(self, columns: Ints, values: Floats, rng: np.random.Generator) -> Floats:
        root = self._root_variance_given(values, rng)
        latent = condition(self._normal(len(values), rng), self.corr, columns, values / root)
        latent *= root
        return pin(latent, columns, values)

    def draw_latent_given_several(
        self, columns: Ints, values: Floats, size: int, rng: np.random.Generator
    ) -> Floats:
        return elliptical_given(self.corr, self._df, columns, values, size, rng)

    def _tail_limits(self) -> TailDependence:
        both = t_tail_dependence(self.corr, self.df)
        return TailDependence(both, both.copy())


def elliptical_logpdf(white: Floats, df: float) -> Floats:
    """Return the log density of the spherical t law at each row, without overflow."""
    dim = white.shape[1]
    length = np.hypot.reduce(white, axis=1, initial=0.0)
    kernel = distributions.log_kernel(np.minimum(length, 1e150) ** 2, 1 / df, dim)
    if math.isfinite(df):
        kernel -= (df + dim) * np.log(np.maximum(length / 1e150, 1))
    return distributions.log_constant(1 / df, dim)[0] + kernel


def t_tail_dependence(corr: Floats, df: float) -> Floats:
    """Return the t copula's coefficient at each correlation."""
    if math.isinf(df):
        return (corr == 1).astype(float)
    return 2 * special.stdtr(df + 1, -np.sqrt((df + 1) * (1 - corr) / (1 + corr)))
