"""The estimator of the Clayton copula."""

from opriskest import copulas
from opriskest._typing import Floats
from opriskest.dependence._archimedean import AsymmetricModel
from opriskest.distributions import T4


class ClaytonCopula(AsymmetricModel):
    r"""Fit `opriskest.copulas.Clayton`, in any dimension.

    ``fit(method="mle")`` maximises the likelihood of the pseudo-observations, and ``"itau"``
    averages :math:`2 \tau / (1 - \tau)` over the pairs. Data with no positive dependence give
    ``theta = 0``, which is independence.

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
        Fit the survival copula, whose tail dependence is in the upper tail.

    Examples
    --------
    >>> import opriskest as ore
    >>> synthetic = ore.copulas.Clayton(2, dim=3, survival=True).rvs(2000, rng=1)
    >>> fit = ore.ClaytonCopula(synthetic, survival=True).fit()
    >>> round(fit.params["theta"])
    2
    """

    name = "clayton"
    _copula, _prior = copulas.Clayton, T4(0.0, 2.0)

    @staticmethod
    def _theta(tau: Floats) -> Floats:
        return 2 * tau / (1 - tau)
