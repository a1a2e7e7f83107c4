"""The base of every severity estimator."""

import math
from collections.abc import Mapping
from typing import Self, Unpack

import numpy as np
from numpy.typing import ArrayLike

from opriskest._errors import DataError
from opriskest._findings import Cause, Finding
from opriskest._saveable import State
from opriskest._typing import Floats, Params
from opriskest.base import Curvature, Estimate, Model, Nesting
from opriskest.distributions import Law, Prior
from opriskest.severity._input import Amounts, read_observed
from opriskest.severity._likelihood import Likelihood
from opriskest.severity._observed import Observed, RecordingOptions
from opriskest.severity._recording import recorded_like, weighted_like
from opriskest.severity._results import SeverityResults

# Below this share recorded, each recorded loss stands for more than 20.
_TINY_SHARE = 0.05
# A standard error of the log share above this spans a factor of 7 in a 95% interval.
_VAGUE_LOG_SHARE = 0.5
# Two equal largest losses are often round figures; this many suggest a limit.
_PILE, _LARGE_PILE = 3, 5

_INFINITE_MEAN = Cause(
    "infinite-mean",
    "medium",
    "A severity's tail is so heavy that its mean is infinite",
    "Rely on quantiles, or give capital a cap= on single losses.",
)
_SMALL_SHARE = Cause(
    "small-share-recorded",
    "medium",
    "A fit implies that few losses reach the threshold, or cannot say how many",
    "Rely on the law of recorded losses (observed_dist), not on figures below the threshold.",
)
_PILED = Cause(
    "possible-censoring",
    "medium",
    "Several losses equal the largest, as if they had been stopped at a limit",
    "If that is a limit, mark those losses with censored=; taken as exact they thin the tail.",
)


class SeverityModel(Model[SeverityResults]):
    """A model of the size of a loss, fitted to the losses that reached a threshold.

    Attributes
    ----------
    endog : ndarray
        The losses in the likelihood, as recorded.
    nobs : int
        Their number; with ``freq_weights``, the sum of those.
    threshold : float or ndarray
        One threshold, or one for each loss.
    fixed : dict
        The parameters that are held, and their values.
    """

    kind = "severity"
    threshold: float | Floats
    fixed: Mapping[str, float]
    observed: Observed
    space: Likelihood
    _results_class = SeverityResults
    has_covariates = False

    def _observe(self, observed: Observed) -> None:
        self.observed, self.endog, self.nobs = observed, observed.amounts, observed.size
        self.threshold, self.data_findings = observed.threshold, observed.findings
        self.endog_names = observed.name
        if not observed.is_exact and (observed.high == math.inf).all():
            raise DataError("every loss is censored, so nothing limits their size")

    def _settings(self) -> State:
        """Return the constructor's arguments other than the data."""
        return {"fixed": dict(self.fixed)} if self.fixed else {}

    def saved_state(self) -> State:
        data = {"endog": self.endog, "threshold": self.threshold, **self.observed.options}
        return {**data, **self._settings()}

    @property
    def name(self) -> str:  # type: ignore[override]
        """The model's name in the catalogue.

        :meta private:
        """
        return self.space.name

    @property
    def slow(self) -> bool:  # type: ignore[override]
        """Whether the family's refits are slow.

        :meta private:
        """
        return self.space.family.slow

    @property
    def lowest_threshold(self) -> float:
        """The least of the losses' thresholds.

        :meta private:
        """
        return self.observed.lowest

    @property
    def has_one_law(self) -> bool:
        """Whether every loss has the same law, given that it was recorded.

        :meta private:
        """
        return len(self.observed.levels) == 1 and not self.has_covariates

    @property
    def share_modelled(self) -> float:
        """The share of all the losses given that the model is of.

        :meta private:
        """
        return 1.0

    def holds(self, null: Model) -> Nesting | None:
        if not isinstance(null, SeverityModel) or null.has_covariates:
            return None
        return self._holds_family(null)

    def _holds_family(self, null: "SeverityModel") -> Nesting | None:
        family, name = self.space.family, null.space.name
        if name != family.name:
            place: Nesting | None = "inside" if name in family.cases else None
            place = "edge" if name in family.edges else place
            return None if null.fixed else "singular" if name in family.singular else place
        splices = [getattr(model, "splice", None) for model in (self, null)]
        if splices[0] != splices[1] or not self.fixed.items() <= null.fixed.items():
            return None
        ends = {p.name: (p.lower, p.upper) for p in self.space.parameters if p.lower < p.upper}
        return "edge" if any(v in ends.get(n, ()) for n, v in null.fixed.items()) else "inside"

    def loglikeobs(self, params: Params) -> Floats:
        """Return each row's log-likelihood, times its weight.

        Parameters
        ----------
        params : array_like or mapping
            In the order of `param_names`, or by name.

        Returns
        -------
        ndarray
            A value for each row of ``endog``; all are ``-inf`` outside the parameters' range.
        """
        vector = self._vector(params)
        return (
            self._loglikeobs(vector) if self.admits(vector) else np.full(len(self.endog), -np.inf)
        )

    def _loglikeobs(self, params: Floats) -> Floats:
        with np.errstate(all="ignore"):
            logs = self.space.terms(self.space.to_free(params))[0] * self.observed.each
        return np.where(np.isnan(logs), -np.inf, logs)

    def _score_obs(self, params: Floats) -> Floats:
        with np.errstate(all="ignore"):
            free = self.space.to_free(params)
            return self._per_parameter(free, self.space.terms(free)[1] * self.observed.each).T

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

    def warm_start(self, estimate: Estimate) -> Floats | None:
        if estimate.on_edge or not self.admits(estimate.params):
            return None
        # The search begins with this sum, which many families then have at hand.
        with np.errstate(all="ignore"):
            value = self.space.objective(self.space.to_free(estimate.params))[0]
        return estimate.params if math.isfinite(value) else None

    def _curvature(self) -> Curvature | None:
        return self.space.curvature

    def initial_params(self) -> Floats:
        with np.errstate(all="ignore"):
            return self.space.from_free(self.space.start())

    def estimate(self, method: str, start: Floats | None = None, maxiter: int = 200) -> Estimate:
        return self.space.estimate(start, maxiter)

    def _covariance(self, estimate: Estimate, method: str, cov_type: str) -> Floats:
        return self.space.covariance(
            estimate.extras["free"], estimate.at_edge, cov_type == "sandwich"
        )

    def _plain_for(self, method: str) -> Observed:
        """Return a row for each loss, for a method other than likelihood."""
        if self.fixed:
            raise DataError(f"method {method!r} cannot hold a parameter fixed; use method='mle'")
        return self.observed.exactly(method)

    def _law(self, params: Floats) -> Law:
        """Return the law of a loss recorded from the lowest threshold."""
        return self.space.recorded(params)

    def fitted_law(self, estimate: Estimate) -> Law:
        return self.space.fitted(estimate)

    def ground_up_law(self, estimate: Estimate) -> Law | None:
        """Return the law from zero up, or None where the fit has none.

        :meta private:
        """
        if estimate.limit is None:
            return self.space.ground_up(estimate.params)
        is_whole = self.lowest_threshold == 0 and not self.space.tail_only
        return self.fitted_law(estimate) if is_whole else estimate.extras.get("ground_up")

    def recorded_ranges(self, estimate: Estimate) -> Floats:
        """Return the log survival at the least and the most that each loss can have been.

        Each is given that the loss reached its own threshold.

        :meta private:
        """
        law, observed = self.fitted_law(estimate), self.observed
        ends = observed.x if observed.is_exact else np.array([observed.low, observed.high])
        return np.broadcast_to(law.logsf(ends) - law.logsf(observed.threshold), (2, len(observed)))

    def recorded_logsf(self, estimate: Estimate) -> Floats:
        """Return the middle, in probability, of `recorded_ranges`.

        :meta private:
        """
        first, last = self.recorded_ranges(estimate)
        return first.copy() if self.observed.is_exact else np.logaddexp(first, last) - math.log(2)

    def recorded_loglikes(self, estimate: Estimate) -> Floats:
        """Return each row's unweighted log-likelihood, on an edge too.

        :meta private:
        """
        return self.observed.loglikes(self.fitted_law(estimate))

    def default_priors(self) -> list[Prior]:
        return self.space.family._all_priors()

    def pooled_priors(self) -> dict[str, Prior]:
        priors = dict(zip(self.space.names, self.default_priors(), strict=True))
        return {name: priors[name] for name in self.space.family.pooled}

    def with_observed(self, observed: Observed) -> Self:
        """Return the same model of other losses.

        :meta private:
        """
        data = {"endog": observed, "threshold": observed.threshold}
        return self.from_saved_state({**data, **self._settings()})

    def with_losses(
        self, endog: Amounts, threshold: ArrayLike = 0, **observation: Unpack[RecordingOptions]
    ) -> Self:
        """`with_observed`, from a constructor's arguments.

        :meta private:
        """
        return self.with_observed(read_observed(endog, threshold, **observation))

    def unweighted(self) -> Self:
        plain = self.observed.weights is None
        return self if plain else self.with_observed(self.observed.repeated())

    def resampled(self, rng: np.random.Generator) -> Self:
        return self.with_observed(self.observed.resampled(rng))

    def simulated(self, estimate: Estimate, rng: np.random.Generator) -> Self:
        observed, data = self.observed, self.observed.repeated()
        depths: Floats = rng.standard_exponential(len(data))
        weights = observed.weights
        if weights is not None and (weights % 1).any() and observed.size < 2 * len(observed):
            depths, weights = weighted_like(self.recorded_logsf(estimate), weights, len(data), rng)
        else:
            weights = None
        drawn = self._drawn(estimate, data, depths)
        # Rounding can put a draw below its threshold, and the heaviest tails can overflow.
        drawn = np.clip(drawn, np.maximum(data.threshold, 1e-300), 1e300)
        seen = recorded_like(data, drawn, rng)
        return self.with_observed(
            seen if weights is None else seen.take(slice(None), freq_weights=weights)
        )

    def _drawn(self, estimate: Estimate, data: Observed, depths: Floats) -> Floats:
        """Return the loss at which each row's log survival has fallen by a depth."""
        law = self.fitted_law(estimate)
        return law.quantile_at(law.logsf(data.threshold) - depths)

    def _review(self, estimate: Estimate, cov: Floats) -> Estimate:
        estimate = super()._review(estimate, cov).adding(*_pile(self.observed))
        estimate = estimate.adding(*infinite_mean(self._heaviest_law(estimate)))
        if self.space.tail_only or self.lowest_threshold == 0:
            return estimate
        with np.errstate(all="ignore"):
            return estimate.adding(*self._share_doubts(estimate, cov))

    def _heaviest_law(self, estimate: Estimate) -> Law:
        return self.fitted_law(estimate)

    def _share_doubts(self, estimate: Estimate, cov: Floats) -> list[Finding]:
        law = self.ground_up_law(estimate)
        if law is None:
            return []
        log_share = float(law.log_survival(self.lowest_threshold))
        vague = self._log_share_error(estimate, cov) > _VAGUE_LOG_SHARE
        if log_share >= math.log(_TINY_SHARE) and not vague:
            return []
        only = "only " if log_share < math.log(_TINY_SHARE) else ""
        barely = ", a share that the data barely identify" if vague else ""
        text = (
            f"The fit implies that {only}{100 * math.exp(log_share):.3g}% of losses reach the "
            f"threshold{barely}. What it says of unrecorded losses is extrapolation; the law of "
            "recorded losses is not affected."
        )
        return [_SMALL_SHARE(text, share=math.exp(log_share))]

    def _log_share_error(self, estimate: Estimate, cov: Floats) -> float:
        """Return the delta-method error of the log share recorded, or NaN."""
        if not np.isfinite(cov).all() or "free" not in estimate.extras:
            return math.nan
        free = estimate.extras["free"]
        slope = self._per_parameter(free, self.space.log_share_slope(free))
        return float(np.sqrt(slope @ cov @ slope))


def infinite_mean(law: Law) -> tuple[Finding, ...]:
    """Return the finding that a fitted law has no mean, if it has none."""
    if (index := law.tail_index) > 1:
        return ()
    text = (
        f"The tail index is {index:.3g}, which is not above 1, so the mean and the expected "
        "shortfall are infinite."
    )
    return (_INFINITE_MEAN(text, tail_index=index),)


def _pile(observed: Observed) -> list[Finding]:
    """Doubt largest losses that are equal more often than the next largest are."""
    amounts, top = observed.amounts, float(observed.amounts.max())
    piled = amounts == top
    if not observed.is_exact:
        piled &= (observed.high < math.inf) & ~(observed.options.get("upper", np.nan) > amounts)
    count = round(float(observed.each[piled].sum()))
    if count < _PILE:
        return []
    if count <= observed.each[amounts == amounts[amounts < top].max(initial=-1.0)].sum():
        return []
    text = f"{count:,} losses equal the largest, {top:,.12g}, which suggests censoring at a limit."
    return [_PILED(text, level="high" if count >= _LARGE_PILE else None, count=count, amount=top)]
