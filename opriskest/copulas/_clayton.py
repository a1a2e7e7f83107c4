"""The Clayton copula."""

import math
from dataclasses import dataclass, field

import numpy as np
from scipy import special

from opriskest._typing import Floats
from opriskest.copulas._archimedean import Archimedean
from opriskest.numerics import log_gamma_peak


@dataclass(frozen=True, repr=False)
class Clayton(Archimedean):
    r"""The Clayton copula, :math:`C(u) = (1 + \sum_i (u_i^{-\theta} - 1))^{-1/\theta}`.

    Every pair has Kendall's tau :math:`\theta / (\theta + 2)`, lower tail dependence
    :math:`2^{-1/\theta}` and no upper tail dependence. Large losses come together only in its
    survival form.

    Parameters
    ----------
    theta : float
        At least 0, which is independence.
    dim : int
        Number of variables.
    survival : bool
        Take the copula of 1 - U, in which the two tails change places.

    References
    ----------
    Clayton (1978), A model for association in bivariate life tables and its application in
    epidemiological studies of familial tendency in chronic disease incidence.
    """

    theta: float
    dim: int = 2
    survival: bool = field(default=False, kw_only=True)

    def __post_init__(self) -> None:
        self._check("theta", lower=0, closed="[")
        super().__post_init__()

    @property
    def _shape(self) -> float:
        """The shape of the frailty's gamma law; at 1e20 it is as good as constant."""
        return 1 / max(self.theta, 1e-20)

    def _log_argument(self, depth: Floats) -> Floats:
        scaled = depth / self._shape
        return scaled + np.log(-np.expm1(-scaled))

    def _log_depth(self, log_t: Floats) -> Floats:
        held = np.clip(log_t, -40, 40)
        growth = np.log1p(np.exp(held)) + np.maximum(log_t - held, 0)
        return np.log(growth * self._shape) + np.minimum(log_t - held, 0)

    def _log_derivative(self, log_t: Floats, order: int) -> Floats:
        rising = np.log(self._shape + np.arange(order)).sum()
        return rising - (self._shape + order) * np.logaddexp(0, log_t)

    def _log_frailty(self, size: int, rng: np.random.Generator) -> Floats:
        # A gamma variable of small shape underflows, so it is drawn as a product.
        larger = np.log(rng.standard_gamma(self._shape + 1, size))
        return larger - rng.standard_exponential(size) / self._shape

    def _log_frailty_given(self, log_depth: Floats, rng: np.random.Generator) -> Floats:
        unscaled = np.log(rng.standard_gamma(self._shape + 1, len(log_depth)))
        return unscaled - np.exp(log_depth) / self._shape

    def _limits(self) -> tuple[float, float]:
        return 2**-self._shape, 0.0

    def _mirrored_cdf(self, u: Floats) -> Floats:
        """The trapezoid rule in log V, since inclusion and exclusion cancel in this light tail."""
        shape, values = self._shape, u.min(axis=1)
        if shape > 1e15:
            return u.prod(axis=1)
        inner = values < 1
        # Below this frailty, at least one variable has no chance left.
        start = -max(self._log_argument(-np.log1p(-values[inner])).max(initial=0), 0) - 42
        step = 0.5 / math.sqrt(3 + shape + self.dim)
        ends = np.log(
            [special.gammaincinv(shape, 1e-18), special.gammainccinv(shape + self.dim, 1e-18)]
        )
        offsets = np.arange(max(start, ends[0]) - math.log(shape), ends[1] - math.log(shape), step)
        weights = step * np.exp(log_gamma_peak(shape) + shape * (offsets - np.expm1(offsets)))
        values[inner] = self._mixed_cdf(u[inner], offsets + math.log(shape), weights)
        return values
