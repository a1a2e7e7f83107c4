"""The estimator of the Gumbel copula."""

from opriskest import copulas
from opriskest._typing import Floats
from opriskest.dependence._archimedean import AsymmetricModel
from opriskest.distributions import Lognormal


class GumbelCopula(AsymmetricModel):
    r"""Fit `opriskest.copulas.Gumbel`, in any dimension.

    ``fit(method="mle")`` maximises the likelihood of the pseudo-observations, and ``"itau"``
    averages :math:`1 / (1 - \tau)` over the pairs. Data with no positive dependence give
    ``theta = 1``, which is independence.

    Parameters
    ----------
    endog : array_like or DataFrame
        One row for each period and one column for each risk.
    margins, missing, ties, limits
        See `GaussianCopula`.
    survival : bool
        Fit the survival copula, whose tail dependence is in the lower tail.
    """

    name = "gumbel"
    _copula, _prior = copulas.Gumbel, Lognormal(0.0, 1.0)

    @staticmethod
    def _theta(tau: Floats) -> Floats:
        return 1 / (1 - tau)
