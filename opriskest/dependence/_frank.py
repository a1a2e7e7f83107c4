"""The estimator of the Frank copula."""

import math

import numpy as np
from scipy import special

from opriskest import copulas
from opriskest._typing import Floats
from opriskest.dependence._archimedean import ArchimedeanModel
from opriskest.distributions import T4
from opriskest.numerics import invert_increasing

_GRID = np.append(0, np.geomspace(0.05, 1e4, 60))


class FrankCopula(ArchimedeanModel):
    r"""Fit `opriskest.copulas.Frank`, in any dimension.

    ``fit(method="mle")`` maximises the likelihood of the pseudo-observations. ``"itau"`` averages,
    over the pairs, the solutions of

    .. math:: \tau = 1 - \frac{4}{\theta} + \frac{4}{\theta^2} \int_0^\theta \frac{t\,dt}{e^t - 1}.

    In more than two columns theta cannot be negative, and data with no positive dependence give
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

    Examples
    --------
    >>> import opriskest as ore
    >>> fit = ore.FrankCopula(ore.copulas.Frank(-3).rvs(2000, rng=1)).fit()  # synthetic
    >>> round(fit.params["theta"])
    -3
    """

    name = "frank"
    _copula, _prior = copulas.Frank, T4(0.0, 5.0)
    _negative_up_to, _lists_tails = 2, False

    @staticmethod
    def _theta(tau: Floats) -> Floats:
        return np.sign(tau) * invert_increasing(_tau, np.abs(tau), _GRID)


def _tau(theta: Floats) -> tuple[Floats, Floats]:
    """Return Kendall's tau and its slope; near zero the formula cancels, and a series serves."""
    large, square = np.maximum(theta, 0.1), theta**2
    rest = -np.expm1(-large)
    integral = math.pi**2 / 6 + large * np.log(rest) - special.spence(rest)
    tau = 1 - 4 / large + 4 * integral / large**2
    slope = 4 / large**2 * (1 + large * (1 - rest) / rest - 2 * integral / large)
    series = theta * (1 / 9 - square / 900 + square**2 / 52920)
    return np.where(theta < 0.1, series, tau), np.where(theta < 0.1, 1 / 9 - square / 300, slope)
