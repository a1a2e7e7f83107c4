"""The generalised Pareto law over a high threshold."""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from opriskest._checks import number
from opriskest._errors import DataError
from opriskest._findings import Cause
from opriskest._saveable import State
from opriskest._typing import Floats
from opriskest.base import Estimate, Table, critical_value
from opriskest.distributions import Law
from opriskest.severity._families import ShiftedGPDFamily
from opriskest.severity._input import Amounts, read_observed
from opriskest.severity._moments import METHOD_ASSUMES, UNSUITED_METHOD
from opriskest.severity._observed import Observed
from opriskest.severity._parametric import OneFamily
from opriskest.severity._results import SeverityResults, interval_table

_FEWEST = 3
_RAISED = Cause(
    "tail-start-raised",
    "note",
    "A tail is fitted from the end of the band that holds its threshold",
)


class GPDTailResults(SeverityResults):
    """A fitted tail; ``dist`` is the law of a loss given that it exceeds the threshold."""

    model: "GPDTail"

    @cached_property
    def dist(self) -> Law:
        """The law of a loss that exceeds the threshold."""
        model = self.model
        if model.lowest_threshold == model.threshold or self.estimate.limit:
            return self.observed_dist
        return model.space.family._law(self.estimate.params)

    @property
    def tail_weight(self) -> float:
        """The share of all the losses that exceed the threshold."""
        return self.model.share_modelled / float(self.dist.sf(self.model.lowest_threshold))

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
        weight = self.model.share_modelled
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
        moved = getattr(self.observed_dist, measure)(1 - tails)
        with np.errstate(divide="ignore"):
            widths = np.hypot(np.log(row[1:] / row[0]), np.log(moved / row[0]))
        return row[0] * np.exp([0.0, -widths[0], widths[1]])

    @property
    def n_params(self) -> int:
        return super().n_params - (self.method == "hill")

    def _facts(self) -> dict[str, object]:
        return {**super()._facts(), "Losses in all": self.model.all_losses.size}

    def _tables(self, alpha: float) -> list[Table]:
        levels = [p for p in (0.99, 0.999, 0.9999) if 1 - p < self.model.share_modelled][:2]
        if not levels:
            return []
        frame = self.risk_measures(levels, alpha).rename(index=lambda v: str(v).replace("_", " "))
        return [interval_table(frame, alpha, "One loss")]


class GPDTail(OneFamily):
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
        The amount u where the tail starts; `threshold_scan` helps to choose it.
    missing : {"raise", "drop"}
        Whether a missing amount is an error, or its row is left out with a note.
    censored, upper, rounded, freq_weights : array_like, optional
        How the losses were recorded; see `Severity`. If an interval holds the threshold, the tail
        is fitted from its upper end; the parameters still refer to the threshold.
    fixed : mapping, optional
        Parameters to hold at given values, by name.

    Examples
    --------
    >>> import opriskest as ore
    >>> losses = ore.datasets.load_danish()["total"]
    >>> fit = ore.GPDTail(losses, 10).fit()
    >>> fit.nobs, fit.params.round(2).to_dict()
    (109, {'xi': 0.5, 'sigma': 6.98})
    """

    methods = ("mle", "hill", "pwm")
    _results_class = GPDTailResults
    serves = ShiftedGPDFamily()
    threshold: float

    def __init__(
        self,
        endog: Amounts,
        threshold: float,
        *,
        missing: str = "raise",
        censored: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        rounded: ArrayLike | None = None,
        freq_weights: ArrayLike | None = None,
        fixed: Mapping[str, float] | None = None,
    ) -> None:
        losses = read_observed(endog, None, missing, censored, upper, rounded, freq_weights)
        threshold = start = number(threshold, "threshold", lower=0, closed="[")
        if not losses.is_exact:
            across = (losses.low < start) & (losses.high < math.inf)
            start = float(losses.high[across].max(initial=start))
        self._in_tail = losses.x > start if losses.is_exact else losses.exceeds(start)
        if (count := losses.each[self._in_tail].sum()) < _FEWEST:
            raise DataError(
                f"a tail needs at least {_FEWEST} losses over the threshold {start:.12g}, "
                f"but there are {count:g}; the largest loss is {losses.amounts.max():.12g}"
            )
        self._bind(losses.take(self._in_tail, start), self.serves, fixed, threshold)
        self.endog.flags.writeable = False
        self.all_losses, self.all_amounts = losses, losses.amounts
        self.threshold, self.data_findings = threshold, losses.findings
        if start > threshold:
            text = (
                f"Some losses may lie on either side of {threshold:,.12g}, so the tail is fitted "
                f"to those above {start:,.12g}."
            )
            self.data_findings += (_RAISED(text, start=start),)

    @property
    def name(self) -> str:  # type: ignore[override]
        return "gpd-tail"

    @property
    def title(self) -> str:
        return "Generalised Pareto tail"

    @cached_property
    def share_modelled(self) -> float:
        """Kaplan and Meier's estimate, since a loss censored below the tail may belong to it.

        :meta private:
        """
        losses, below = self.all_losses, ~self._in_tail
        censored, weights = losses.high[below] == math.inf, losses.each[below]
        total = float(losses.each.sum())
        if not censored.any():
            return float(losses.each[self._in_tail].sum()) / total
        order = np.lexsort([censored, losses.x[below]])
        left = total - np.cumsum(weights[order])
        return float(np.prod((left / (left + weights[order]))[~censored[order]]))

    def saved_state(self) -> State:
        data = {"endog": self.all_amounts, "threshold": self.threshold, **self.all_losses.options}
        return {**data, **self._settings()}

    def with_observed(self, observed: Observed) -> Self:
        """Put other losses in the tail, above the same smaller ones.

        :meta private:
        """
        losses, same = self.all_losses, observed.lowest == self.lowest_threshold
        threshold = self.threshold if same else observed.lowest
        rest = ~self._in_tail if same else losses.x <= threshold
        return type(self)(losses.before(rest, observed), threshold, **self._settings())

    def estimate(self, method: str, start: Floats | None = None, maxiter: int = 200) -> Estimate:
        if method == "mle":
            return super().estimate(method, start, maxiter)
        losses = self._plain_for(method)
        params = self._hill(losses) if method == "hill" else self._weighted_moments(losses)
        llf = float(self._loglikeobs(params).sum())
        found = Estimate(params, llf, extras={"free": self.space.to_free(params)})
        if method == "hill":
            text = "Hill's estimator takes the tail to be Pareto: sigma = xi u."
            return found.adding(METHOD_ASSUMES(text))
        if llf == -math.inf:
            found = found.adding(UNSUITED_METHOD("The fitted law ends below the largest loss."))
        text = (
            "Probability-weighted moments have no asymptotic variance from xi = 0.5, so there is "
            "no formula for their errors, and they cannot reach xi = 1."
        )
        return found if params[0] < 0.5 else found.adding(UNSUITED_METHOD(text, xi=params[0]))

    def _hill(self, losses: Observed) -> Floats:
        if self.threshold <= 0:
            raise DataError(f"Hill's estimator needs a positive threshold, got {self.threshold:g}")
        xi = float(np.log(losses.x / losses.threshold).mean())
        return np.array([xi, xi * self.threshold])

    def _weighted_moments(self, losses: Observed) -> Floats:
        if not self.has_one_law:
            raise DataError("method 'pwm' takes a single threshold; use method='mle'")
        excess = losses.ordered - self.threshold
        mean = excess.mean()
        # The unbiased estimate of E[Y (1 - F(Y))].
        weighted = excess @ np.linspace(1, 0, self.nobs) / self.nobs
        ratio = mean / (mean - 2 * weighted)
        return np.array([2 - ratio, 2 * weighted * ratio])

    def _cov_types_for(self, method: str) -> tuple[str, ...]:
        return ("nonrobust", "bootstrap") if method == "pwm" else self._cov_types

    def _covariance(self, estimate: Estimate, method: str, cov_type: str) -> Floats:
        if method == "mle":
            return super()._covariance(estimate, method, cov_type)
        xi, sigma = estimate.params
        if method == "hill":
            losses = self._plain_for(method)
            logs = np.log(losses.x / losses.threshold)
            variance = logs.var(ddof=1) if cov_type == "sandwich" else xi**2
            return variance / self.nobs * np.outer([1, self.threshold], [1, self.threshold])
        if xi >= 0.5:
            return np.full((2, 2), np.nan)
        shapes = (1 - xi) * (2 - xi) ** 2 * (1 - xi + 2 * xi**2)
        cross = -sigma * (2 - xi) * (2 - 6 * xi + 7 * xi**2 - 2 * xi**3)
        scales = sigma**2 * (7 - 18 * xi + 11 * xi**2 - 2 * xi**3)
        terms = np.array([[shapes, cross], [cross, scales]])
        return terms / (self.nobs * (1 - 2 * xi) * (3 - 2 * xi))
