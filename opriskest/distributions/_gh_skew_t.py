"""The generalised hyperbolic skew-t law."""

import math
from dataclasses import dataclass

import numpy as np

from opriskest._typing import Floats
from opriskest.distributions import _student_t as t
from opriskest.distributions._arrays import broadcasts
from opriskest.distributions._skew_t_base import TabulatedLaw
from opriskest.numerics import tilted_gamma


def gh_tilt(
    along: Floats,
    across: float | Floats,
    size: float | Floats,
    df: float,
    dim: int,
    moments: bool = False,
) -> tuple[Floats, ...]:
    """Return the log of the density over the symmetric one, and any `tilted_gamma` moments.

    After whitening, gamma has length ``size``, and x has the coordinate ``along`` it and the
    squared distance ``across`` from its line.
    """
    shape, rest = (df + dim) / 2, np.sqrt(df + across)
    lean, s = along * size, np.hypot(along, rest) * size
    value, *means = tilted_gamma(shape, np.minimum(s, 1e300), moments)
    # In the heavy tail, lean and the root nearly cancel.
    root, gap = np.hypot(shape, s), np.hypot(shape, rest * size)
    heavy = shape - gap * (gap / (root + np.abs(lean)))
    return value + np.where(lean > shape, heavy, lean - s * (s / (root + shape))), *means


def gh_terms(
    along: Floats, across: float | Floats, size: float, df: float, dim: int
) -> tuple[Floats, ...]:
    """Return the log density less half the log determinant, E[1/W | x], E[W | x] and d / d eta."""
    eta, square = 1 / df, along * along + across
    tilt, inverse, log_mean = gh_tilt(along, across, size, df, dim, moments=True)
    constant, constant_slope = t.log_constant(eta, dim)
    value = constant + t.log_kernel(square, eta, dim) + tilt
    pull = inverse * size**2 / 2
    by_eta = constant_slope + t.log_kernel_slope(square, eta, dim) - df**2 * (log_mean - pull) / 2
    return value, (df + dim) / (df + square) + pull, inverse * (df + square) / 2, by_eta


@broadcasts()
@dataclass(frozen=True)
class GHSkewT(TabulatedLaw):
    r"""The law of :math:`\gamma W + \sqrt{W} Z`, with Z normal and :math:`\nu / W \sim \chi^2_\nu`.

    With :math:`\lambda = (\nu + 1) / 2` and :math:`s = |\gamma| \sqrt{\nu + x^2}`,

    .. math:: f(x) = t_\nu(x)\, e^{\gamma x}\, 2 (s / 2)^\lambda K_\lambda(s) / \Gamma(\lambda).

    The tail on the side of gamma falls as a power of index :math:`\nu / 2`, and the other
    exponentially. The distribution function and quantiles are good to a relative 1e-8 in both.

    Parameters
    ----------
    gamma : float
        The skewness; zero is Student's t.
    df : float
        The degrees of freedom :math:`\nu`.

    References
    ----------
    Aas and Haff (2006), The generalized hyperbolic skew Student's t-distribution.
    """

    gamma: float
    df: float

    def __post_init__(self) -> None:
        self._check("gamma")
        self._check("df", lower=0)

    @property
    def tail_index(self) -> float:
        """The order from which moments of the upper tail are infinite."""
        return self.df if self.gamma == 0 else self.df / 2 if self.gamma > 0 else math.inf

    @property
    def _frame(self) -> tuple[float, float]:
        centre = self.gamma * self.df / (self.df + 2)
        return centre, math.hypot(min(1, math.sqrt(self.df)), centre / math.sqrt(self.df + 2))

    def _along(self, x: Floats) -> Floats:
        return -x if self.gamma < 0 else x

    def _logpdf(self, x: Floats) -> Floats:
        # Past 1e250 the heavy tail is a pure power, and the light one has long been zero.
        near = np.clip(x, -1e250, 1e250) if self.gamma else x
        tilt = gh_tilt(self._along(near), 0.0, abs(self.gamma), self.df, 1)[0] if self.gamma else 0
        value = t.t_logpdf(near, self.df) + tilt
        if (near != x).any():
            excess = np.log(np.maximum(np.abs(x) / 1e250, 1))
            value -= np.where(
                self._along(x) > 0, (self.df / 2 + 1) * excess, -2 * self.gamma * (x - near)
            )
        return value

    def slopes(self, x: Floats) -> Floats:
        value, precision, variance, by_eta = gh_terms(
            self._along(x), 0.0, abs(self.gamma), self.df, 1
        )
        return np.array([value, self.gamma - precision * x, x - variance * self.gamma, by_eta])

    def mean(self) -> float:
        """Return the mean; with df of 2 or less it is infinite, with the sign of gamma.

        Returns
        -------
        float
        """
        if self.gamma == 0:
            return t.StudentT(self.df).mean()
        return self.gamma * (self.df / (self.df - 2) if self.df > 2 else math.inf)
