"""The generalised hyperbolic skew-t copula."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from opriskest import distributions
from opriskest._typing import Floats, Ints, Values
from opriskest.copulas._copula import TailDependence, pin
from opriskest.copulas._mixture import NormalMixture, condition
from opriskest.copulas._student_t import elliptical_logpdf, t_tail_dependence
from opriskest.distributions import Law
from opriskest.numerics import draw_tilted_gamma


@dataclass(frozen=True, eq=False, repr=False)
class GHSkewT(NormalMixture):
    r"""The copula of :math:`\gamma W + \sqrt{W} Z`, with :math:`\nu / W \sim \chi^2_\nu`.

    Its limiting tail dependence is degenerate: the upper coefficient of a pair is 1 when both
    gammas are positive, however small, and 0 when either is negative. Ask for
    ``tail_dependence(level)`` at a finite level instead.

    Parameters
    ----------
    corr : array_like, DataFrame or float
        The correlation matrix of the normal vector Z; see `Gaussian`.
    gamma : array_like or float
        The skewness, one for each variable or one for all. Zero is the t copula.
    df : float
        The degrees of freedom :math:`\nu`.

    References
    ----------
    Demarta and McNeil (2005), The t copula and related copulas. Banachewicz and van der Vaart
    (2008), Tail dependence of skewed grouped t-distributions.
    """

    corr: Values
    gamma: Values
    df: float

    _words = "GH skew-t"

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_vector("gamma")
        self._check("df", lower=0)

    @cached_property
    def _margins(self) -> list[Law]:
        return [distributions.GHSkewT(gamma, self.df) for gamma in self.gamma]

    def latent_law(self, column: int) -> Law:
        return self._margins[column]

    def _joint_logpdf(self, x: Floats) -> Floats:
        white = self._whiten(x)
        parts = resolve(white, self._whiten(self.gamma[None])[0])
        tilt = distributions.gh_tilt(*parts, self.df, self.dim)[0]
        return elliptical_logpdf(white, self.df) - self._half_log_determinant + tilt

    def draw_latent(self, size: int, rng: np.random.Generator) -> Floats:
        return self._mix(self._normal(size, rng), self._root_variance(size, rng))

    def draw_latent_given(self, columns: Ints, values: Floats, rng: np.random.Generator) -> Floats:
        gamma, length = self.gamma[columns], np.hypot(math.sqrt(self.df), values)
        root = length / np.sqrt(
            2 * draw_tilted_gamma((self.df + 1) / 2, np.abs(gamma) * length, rng)
        )
        normal = self._normal(len(values), rng)
        condition(normal, self.corr, columns, values / root - gamma * root)
        return pin(self._mix(normal, root), columns, values)

    def _mix(self, normal: Floats, root: Floats) -> Floats:
        for row, gamma in zip(normal, self.gamma, strict=True):
            row += gamma * root
        normal *= root
        return normal

    def _orthant_problem(
        self, x: Floats, kept: Ints, sign: int
    ) -> tuple[Floats, Floats, Floats | float]:
        return x, self.corr[np.ix_(kept, kept)], sign * self.gamma[kept]

    def _tail_limits(self) -> TailDependence:
        return TailDependence(self._upper_limit(-self.gamma), self._upper_limit(self.gamma))

    def _upper_limit(self, gamma: Floats) -> Floats:
        low, high = np.minimum.outer(gamma, gamma), np.maximum.outer(gamma, gamma)
        # With one gamma positive and one zero it is E min(1, Z+^df / E Z+^df).
        log_moment = special.gammaln((self.df + 1) / 2) - math.log(2 * math.sqrt(math.pi))
        square = 2 * math.exp(2 * log_moment / self.df)
        mixed = special.ndtr(-math.sqrt(square)) + special.chdtr(self.df + 1, square)
        symmetric = t_tail_dependence(self.corr, self.df)
        limits = np.select([low < 0, low > 0, high > 0], [0.0, 1.0, mixed], symmetric)
        np.fill_diagonal(limits, 1.0)
        return limits


def resolve(white: Floats, gamma: Floats) -> tuple[Floats, Floats, float]:
    """Return rows' coordinates along gamma, their squared distances from it, and its length."""
    size = math.hypot(*gamma)
    direction = gamma / size if size else gamma
    along = white @ direction
    return along, np.square(white - np.outer(along, direction)).sum(axis=1), size
