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
    margins : {"ranks", "uniform"}, or sequence or mapping of laws
        How the columns become uniform; see `GaussianCopula`.
    missing : {"raise", "drop"}
        Whether a row with a missing value is an error, or is left out with a note.
    ties : {"average", "censored"}
        Whether tied values share their average rank, or stand for the whole range of their ranks.
    limits : array_like or DataFrame, optional
        With known margins and censored ties, the amount at or below which each value is censored.
    survival : bool
        Fit the survival copula, whose tail dependence is in the lower tail.

    Examples
    --------
    >>> import opriskest as ore
    >>> synthetic = ore.copulas.Gumbel(2, dim=3).rvs(2000, rng=1)
    >>> ore.GumbelCopula(synthetic).fit().params.round(1).to_dict()
    {'theta': 2.0}
    """

    name = "gumbel"
    _copula, _prior = copulas.Gumbel, Lognormal(0.0, 1.0)

    @staticmethod
    def _theta(tau: Floats) -> Floats:
        return 1 / (1 - tau)
