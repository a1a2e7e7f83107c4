"""The base of every severity estimator."""

import math
from typing import Any, Self

import numpy as np

from opriskest._typing import Floats
from opriskest.base import Curvature, Estimate, Model
from opriskest.distributions import Law, Prior
from opriskest.severity._family import Family, Likelihood
from opriskest.severity._priors import SHAPES, of_family
from opriskest.severity._results import SeverityResults

__all__ = ["SeverityModel", "SeverityResults"]

# Below this share recorded, each recorded loss stands for more than 20.
_TINY_SHARE = 0.05
# A standard error of the log share above this spans a factor of 7 in a 95% interval.
_VAGUE_LOG_SHARE = 0.5


class SeverityModel(Model[SeverityResults]):
    """A model of the size of a loss, fitted to the losses that reached a threshold.

    Attributes
    ----------
    endog : ndarray
        The losses in the likelihood.
    threshold : float or ndarray
        One threshold, or one for each loss.
    """

    threshold: Any
    _results_class = SeverityResults
    space: Likelihood

    @property
    def name(self) -> str:
        """The model's name in the catalogue.

        :meta private:
        """
        return self.space.name

    @property
    def lowest_threshold(self) -> float:
        return self.threshold if isinstance(self.threshold, float) else float(self.threshold.min())

    def _loglikeobs(self, params: Floats) -> Floats:
        with np.errstate(all="ignore"):
            logs = self.space.terms(self.space.to_free(params))[0]
        return np.where(np.isnan(logs), -np.inf, logs)

    def _score_obs(self, params: Floats) -> Floats:
        with np.errstate(all="ignore"):
            free = self.space.to_free(params)
            return self._per_parameter(free, self.space.terms(free)[1]).T

    def _loglike_and_score(self, params: Floats) -> tuple[float, Floats]:
        with np.errstate(all="ignore"):
            free = self.space.to_free(params)
            value, slope = self.space.objective(free)
            return -math.inf if math.isnan(value) else value, self._per_parameter(free, slope)

    def _per_parameter(self, free: Floats, slopes: Floats) -> Floats:
        """Turn slopes in the free coordinates into slopes in the parameters."""
        try:
            return np.linalg.solve(self.space.jacobian(free).T, slopes)
        except np.linalg.LinAlgError:
            return np.full_like(slopes, np.nan)

    def objective(self, free: Floats) -> tuple[float, Floats]:
        with np.errstate(all="ignore"):
            return self.space.objective(free)

    def _curvature(self) -> Curvature | None:
        return self.space.curvature

    def initial_params(self) -> Floats:
        with np.errstate(all="ignore"):
            return self.space.from_free(self.space.start())

    def estimate(self, method: str, start: Floats | None = None, maxiter: int = 200) -> Estimate:
        assert isinstance(self.space, Family)
        return self.space.estimate(start, maxiter)

    def _covariance(self, estimate: Estimate, method: str, cov_type: str) -> Floats:
        assert isinstance(self.space, Family)
        return family_covariance(self.space, estimate, cov_type)

    def _law(self, params: Floats) -> Law:
        """Return the law of a loss recorded from the lowest threshold."""
        return self.space.recorded(params)

    def ground_up_law(self, estimate: Estimate) -> Law | None:
        """Return the law from zero up, or None where the fit has none.

        :meta private:
        """
        if estimate.limit is None:
            return self.space.ground_up(estimate.params)
        is_whole = self.lowest_threshold == 0 and not self.space.tail_only
        return estimate.limit if is_whole else estimate.extras.get("ground_up")

    def recorded_logsf(self, estimate: Estimate, x: Floats | None = None) -> Floats:
        """Return each loss's log survival, given that it reached its own threshold.

        :meta private:
        """
        law = self.fitted_law(estimate)
        return law.logsf(self.endog if x is None else x) - law.logsf(self.threshold)

    def default_priors(self) -> list[Prior]:
        assert isinstance(self.space, Family)
        return of_family(self.space)

    def pooled_priors(self) -> dict[str, Prior]:
        return SHAPES.get(self.space.name, {})

    def with_losses(self, amounts: Floats, threshold: Any) -> Self:
        return self.replaced(endog=amounts, threshold=threshold)

    def resampled(self, rng: np.random.Generator) -> Self:
        rows = rng.integers(self.nobs, size=self.nobs)
        threshold = self.threshold if np.ndim(self.threshold) == 0 else self.threshold[rows]
        return self.with_losses(self.endog[rows], threshold)

    def simulated(self, estimate: Estimate, rng: np.random.Generator) -> Self:
        law = self.fitted_law(estimate)
        drawn = law.quantile_at(law.logsf(self.threshold) - rng.standard_exponential(self.nobs))
        # Rounding can put a draw below its threshold, and the heaviest tails can overflow.
        floor = np.maximum(self.threshold, 1e-300)
        return self.with_losses(np.clip(drawn, floor, 1e300), self.threshold)

    def _review(self, estimate: Estimate, cov: Floats) -> Estimate:
        estimate = super()._review(estimate, cov)
        index = self.fitted_law(estimate).tail_index
        if index <= 1:
            estimate = estimate.doubting(
                f"The tail index is {index:.3g}, which is not above 1, so the mean and the "
                "expected shortfall are infinite."
            )
        if self.space.tail_only or self.lowest_threshold == 0:
            return estimate
        with np.errstate(all="ignore"):
            return estimate.doubting(*self._share_doubts(estimate, cov))

    def _share_doubts(self, estimate: Estimate, cov: Floats) -> list[str]:
        law = self.ground_up_law(estimate)
        if law is None:
            return []
        log_share = float(law.log_survival(self.lowest_threshold))
        vague = self._log_share_error(estimate, cov) > _VAGUE_LOG_SHARE
        if log_share >= math.log(_TINY_SHARE) and not vague:
            return []
        only = "only " if log_share < math.log(_TINY_SHARE) else ""
        barely = ", a share that the data barely identify" if vague else ""
        return [
            f"The fit implies that {only}{100 * math.exp(log_share):.3g}% of losses reach the "
            f"threshold{barely}. What it says of unrecorded losses is extrapolation; the law of "
            "recorded losses is not affected."
        ]

    def _log_share_error(self, estimate: Estimate, cov: Floats) -> float:
        """Return the delta-method error of the log share recorded, or NaN."""
        if not np.isfinite(cov).all() or "free" not in estimate.extras:
            return math.nan
        space, free = self.space, estimate.extras["free"]
        here = space.log_share(free, self.lowest_threshold)
        moved = [
            space.log_share(free + step, self.lowest_threshold) for step in 1e-7 * np.eye(len(free))
        ]
        slope = self._per_parameter(free, (np.array(moved) - here) / 1e-7)
        return float(np.sqrt(slope @ cov @ slope))


def family_covariance(family: Family, estimate: Estimate, cov_type: str) -> Floats:
    """Return the parameters' covariance through the free coordinates, where it is well posed."""
    with np.errstate(all="ignore"):
        jacobian = family.jacobian(estimate.extras["free"])
        return jacobian @ family.covariance(estimate, cov_type == "sandwich") @ jacobian.T
