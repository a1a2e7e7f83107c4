"""The generalised Pareto law over a high threshold."""

import math
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from opriskest._checks import number
from opriskest._errors import DataError
from opriskest._saveable import State
from opriskest._typing import Floats
from opriskest.base import Estimate, Table, as_sample, critical_value
from opriskest.severity._gpd_family import ShiftedGPDFamily
from opriskest.severity._losses import Losses
from opriskest.severity._model import SeverityModel, family_covariance
from opriskest.severity._results import SeverityResults, interval_table

_FEWEST = 3


class GPDTailResults(SeverityResults):
    """A fitted tail; ``dist`` is the law of a loss given that it exceeds the threshold."""

    model: "GPDTail"

    @property
    def tail_weight(self) -> float:
        """The share of all the losses that exceed the threshold."""
        return self.nobs / len(self.model.all_amounts)

    def risk_measures(
        self, levels: ArrayLike = (0.99, 0.999), alpha: float = 0.05, *, method: str | None = None
    ) -> pd.DataFrame:
        r"""Return the value at risk and expected shortfall of one of all the losses given.

        .. math:: \mathrm{VaR}_p = u + \frac{\sigma}{\xi}
            \left(\left(\frac{1 - p}{w}\right)^{-\xi} - 1\right)

        Here w is `tail_weight`, and a level must exceed 1 - w. The binomial error of w is added
        in quadrature to each side of the interval. See `SeverityResults.risk_measures`.
        """
        return super().risk_measures(levels, alpha, method=method)

    def _risk_measure(self, measure: str, level: float, alpha: float, method: str | None) -> Floats:
        weight = self.tail_weight
        beyond = (1 - level) / weight
        if beyond >= 1:
            raise DataError(
                f"the level {level:g} is not in the tail, which starts at level {1 - weight:.6g}"
            )
        row = super()._risk_measure(measure, 1 - beyond, alpha, method)
        if not math.isfinite(row[0]):
            return row
        reach = critical_value(alpha) * math.sqrt((1 - weight) / self.nobs)
        tails = np.minimum(beyond * np.exp([reach, -reach]), 1 - 1e-12)
        moved = getattr(self.dist, measure)(1 - tails)
        with np.errstate(divide="ignore"):
            widths = np.hypot(np.log(row[1:] / row[0]), np.log(moved / row[0]))
        return row[0] * np.exp([0.0, -widths[0], widths[1]])

    @property
    def n_params(self) -> int:
        return 1 if self.method == "hill" else 2

    def _facts(self) -> dict[str, Any]:
        return {**super()._facts(), "Losses in all": len(self.model.all_amounts)}

    def _tables(self, alpha: float) -> list[Table]:
        levels = [p for p in (0.99, 0.999, 0.9999) if 1 - p < self.tail_weight][:2]
        if not levels:
            return []
        frame = self.risk_measures(levels, alpha).rename(index=lambda v: str(v).replace("_", " "))
        return [interval_table(frame, alpha, "One loss")]


class GPDTail(SeverityModel):
    r"""Peaks over a threshold u: a generalised Pareto law for the losses strictly above it.

    .. math:: P(X > x \mid X > u) = (1 + \xi (x - u) / \sigma)^{-1/\xi}

    The parameters are ``xi`` and ``sigma``, and `fit` has three methods:

    - ``"mle"``, over :math:`\xi \ge -1`. Its errors are unreliable below -0.5 (Smith 1985).
    - ``"hill"``: :math:`\xi` is the mean of :math:`\log(x / u)` and :math:`\sigma = \xi u`, a
      Pareto tail with one free parameter (Hill 1975).
    - ``"pwm"``, probability-weighted moments, which are consistent for :math:`\xi < 1` and have
      standard errors for :math:`\xi < 0.5` (Hosking and Wallis 1987).

    Parameters
    ----------
    endog : array_like
        All the losses. The attribute ``endog`` and ``nobs`` cover the exceedances alone.
    threshold : float
    missing : {"raise", "drop"}
    """

    methods = ("mle", "hill", "pwm")
    _results_class = GPDTailResults
    space: ShiftedGPDFamily

    def __init__(self, endog: Any, threshold: float, *, missing: str = "raise") -> None:
        sample = as_sample(endog, "the losses", missing)
        self.all_amounts, self.data_notes = sample.values, sample.notes
        self.threshold = number(threshold, "threshold", lower=0, closed="[")
        self.endog = self.all_amounts[self.all_amounts > self.threshold]
        self.endog.flags.writeable = False
        self.nobs = len(self.endog)
        if self.nobs < _FEWEST:
            raise DataError(
                f"a tail needs at least {_FEWEST} losses over the threshold {self.threshold:.12g}, "
                f"but there are {self.nobs}; the largest loss is {self.all_amounts.max():.12g}"
            )
        self.space = ShiftedGPDFamily(Losses(self.endog, self.threshold))

    @property
    def name(self) -> str:
        return "gpd-tail"

    @property
    def title(self) -> str:
        return "Generalised Pareto tail"

    def saved_state(self) -> State:
        return {"endog": self.all_amounts, "threshold": self.threshold}

    def with_losses(self, amounts: Floats, threshold: Any) -> Self:
        rest = self.all_amounts[self.all_amounts <= threshold]
        strictly_above = np.maximum(amounts, math.nextafter(threshold, math.inf))
        return type(self)(np.concatenate([rest, strictly_above]), threshold)

    def estimate(self, method: str, start: Floats | None = None, maxiter: int = 200) -> Estimate:
        if method == "mle":
            return super().estimate(method, start, maxiter)
        params = self._hill() if method == "hill" else self._weighted_moments()
        llf = float(self._loglikeobs(params).sum())
        found = Estimate(params, llf, extras={"free": self.space.to_free(params)})
        if method == "hill":
            return found.noting("Hill's estimator takes the tail to be Pareto: sigma = xi u.")
        if llf == -math.inf:
            found = found.doubting("The fitted law ends below the largest loss.")
        if params[0] < 0.5:
            return found
        return found.doubting(
            "Probability-weighted moments have no asymptotic variance from xi = 0.5, so there is "
            "no formula for their errors, and they cannot reach xi = 1. Prefer method='mle'."
        )

    def _hill(self) -> Floats:
        if self.threshold <= 0:
            raise DataError(f"Hill's estimator needs a positive threshold, got {self.threshold:g}")
        xi = float(np.log(self.endog / self.threshold).mean())
        return np.array([xi, xi * self.threshold])

    def _weighted_moments(self) -> Floats:
        excess = self.space.losses.ordered - self.threshold
        mean = excess.mean()
        # The unbiased estimate of E[Y (1 - F(Y))].
        weighted = excess @ np.linspace(1, 0, self.nobs) / self.nobs
        ratio = mean / (mean - 2 * weighted)
        return np.array([2 - ratio, 2 * weighted * ratio])

    def _cov_types_for(self, method: str) -> tuple[str, ...]:
        return ("nonrobust", "bootstrap") if method == "pwm" else self._cov_types

    def _covariance(self, estimate: Estimate, method: str, cov_type: str) -> Floats:
        if method == "mle":
            return family_covariance(self.space, estimate, cov_type)
        xi, sigma = estimate.params
        if method == "hill":
            logs = np.log(self.endog / self.threshold)
            variance = logs.var(ddof=1) if cov_type == "sandwich" else xi**2
            return variance / self.nobs * np.outer([1, self.threshold], [1, self.threshold])
        if xi >= 0.5:
            return np.full((2, 2), np.nan)
        shapes = (1 - xi) * (2 - xi) ** 2 * (1 - xi + 2 * xi**2)
        cross = -sigma * (2 - xi) * (2 - 6 * xi + 7 * xi**2 - 2 * xi**3)
        scales = sigma**2 * (7 - 18 * xi + 11 * xi**2 - 2 * xi**3)
        terms = np.array([[shapes, cross], [cross, scales]])
        return terms / (self.nobs * (1 - 2 * xi) * (3 - 2 * xi))
