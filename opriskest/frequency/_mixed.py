"""Counts that vary between years and within them, around a trend or a season."""

import copy
import dataclasses
from functools import cached_property
from typing import TYPE_CHECKING, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from opriskest._checks import choice, number, whole
from opriskest._errors import DataError
from opriskest._later import later
from opriskest._saveable import State
from opriskest._typing import Array, Floats, Ints
from opriskest.base import Estimate, Model, Nesting, Parameter, Space, positive
from opriskest.distributions import FACTORS, T4, Gamma, MixedPoisson, Prior, nb2
from opriskest.frequency._calendar import checked_edges, period_edges, period_length, year_of
from opriskest.frequency._intensities import SHAPES, intensity_name
from opriskest.frequency._periodic import NO_DISPERSION, CountModel, CountResults, rate_prior
from opriskest.frequency._restriction import Restriction, by_year
from opriskest.frequency._scatter import Scatter

if TYPE_CHECKING:
    from opriskest.diagnostics import HypothesisTest


class MixedFrequencyResults(CountResults["MixedFrequency"]):
    """A fitted `MixedFrequency`; ``dist`` is the law of the count in the next period or year."""

    def constant_rate_test(self) -> "HypothesisTest":
        """Test a constant rate against this intensity, allowing for bad years and clusters.

        Returns
        -------
        HypothesisTest
        """
        model = self.model
        return later("diagnostics").constant_rate_test(model, model.rate_gain(), model.scatter)

    def _facts(self) -> dict[str, object]:
        facts = {**super()._facts(), "Rate per": self.model.per}
        given = self.model.year_variance
        return {**facts, "Year variance, given": given} if given else facts


class MixedFrequency(CountModel[MixedFrequencyResults]):
    r"""The number of losses in a period, when whole years are good or bad.

    Period t has mean :math:`m_t = \lambda w_t`, where :math:`w_t` is its exposure times the
    intensity's relative height. Let W be the sum of the w in a year. The year's count is Poisson
    given a factor of mean 1 and variance :math:`(1 + v)(1 + d / W) - 1`, and is shared among its
    periods by the Dirichlet-multinomial law with parameters :math:`w_t / d`. So v is the variance
    of a factor that lasts the year, and d the dispersion of one period given that factor.

    Parameters
    ----------
    counts : Series or array_like
        The number of losses in each period, in order, with a zero for each empty one. An index
        of periods or of calendar years says when they lie; otherwise give ``edges``.
    family : {"negative-binomial", "poisson"}
        Whether ``dispersion`` (d) is estimated, or is zero.
    exposure : float or array_like, optional
        The share of each period's losses that is on record. The default is 1.
    intensity : {"constant", "log-linear", "power-law", "seasonal"}
        As in `NonHomogeneousPoisson`.
    factor : {"gamma", "inverse-gaussian"}
        The law of the factor; see `opriskest.distributions.MixedPoisson`.
    year_variance : float, optional
        A value for v, such as 0, instead of estimating it.
    first_month : int
        The month in which a year opens, such as 4 for April.
    per : {"period", "year"}
        The unit of ``rate``, which is the mean rate over the window, and of ``dist``.
    edges : array_like, optional
        The times that bound the periods, in calendar years such as 2010.25.

    Notes
    -----
    From a dozen years the maximum-likelihood v is too small. The default method, ``"reml"``,
    adjusts the likelihood for the fitted rate and intensity (Cox and Reid 1987); ``"mle"`` does
    not, and has profile intervals.

    Examples
    --------
    >>> import opriskest as ore
    >>> counts = ore.datasets.load_danish_cells().counts("month")["building"]
    >>> fit = ore.MixedFrequency(counts).fit()
    >>> list(fit.params.index)
    ['rate', 'dispersion', 'year_variance']
    """

    methods = ("reml", "mle")
    _results_class = MixedFrequencyResults
    _restriction: Restriction | None = None

    def __init__(
        self,
        counts: ArrayLike,
        family: str = "negative-binomial",
        exposure: ArrayLike | None = None,
        *,
        intensity: str = "constant",
        factor: str = "gamma",
        year_variance: float | None = None,
        first_month: int = 1,
        per: str = "period",
        edges: ArrayLike | None = None,
    ) -> None:
        super().__init__(counts, family, exposure, "raise")
        self.intensity, self.factor = intensity_name(intensity), choice(factor, "factor", FACTORS)
        self.name = self.family if self.intensity == "constant" else self.intensity
        self.per = choice(per, "per", ("period", "year"))
        if year_variance is not None:
            year_variance = number(year_variance, "year_variance", lower=0, closed="[")
        self.year_variance = year_variance
        self.first_month = whole(number(first_month, "first_month", 1, 12, "[]"), "first_month")
        index = self._sample.index
        self.edges = period_edges(index) if edges is None else checked_edges(edges, self.nobs)
        self.length, self._period = float(self.edges[-1] - self.edges[0]), period_length(self.edges)
        self._unit = 1.0 if self.per == "year" else self._period
        self._years = year_of(self.edges, (self.first_month - 1) / 12)
        self._spans = np.array([self.edges[:-1], self.edges[1:]]) - self.edges[0]
        self._shape = SHAPES[self.intensity](self.length, self.edges[0] % 1)
        self._coefficients = 1 + len(self._shape.parameters)
        self._check_design()
        scale = 1 / max(self.endog.mean(), 1.0)
        parameters = [positive("rate", self._mean_rate or 1.0), *self._shape.parameters]
        if not self._is_poisson:
            parameters.append(Parameter("dispersion", lower=0.0, scale=max(scale, 0.1)))
        if year_variance is None:
            parameters.append(Parameter("year_variance", lower=0.0, scale=max(scale / 12, 0.1)))
        self.space = Space(parameters)

    def _check_design(self) -> None:
        years, needed = self._years[-1] + 1, self._shape.between_years + 1
        if self.year_variance is None and years < needed:
            raise DataError(f"the variance between years needs {needed} years or more, got {years}")
        if self.year_variance is None and not self._is_poisson and years == self.nobs:
            raise DataError("yearly counts show no dispersion within a year; use family='poisson'")
        if self.intensity == "seasonal" and (self._period > 1 / 3 or self.length < 0.99):
            raise DataError("a season needs a year or more of counts by quarter, month or week")
        if self._coefficients > 1 and np.count_nonzero(self.endog) < self._coefficients:
            raise DataError(
                f"a {self.intensity} intensity needs losses in {self._coefficients} or more periods"
            )

    @property
    def title(self) -> str:
        parts = [self.family] if self.intensity == "constant" else [self.intensity, self.family]
        factor = [] if self.year_variance == 0 else [f"{self.factor} year factor"]
        return f"Frequency ({', '.join(parts + factor)})"

    def saved_state(self) -> State:
        names = ("family", "exposure", "intensity", "factor", "year_variance", "first_month", "per")
        options = {name: getattr(self, name) for name in names}
        return {"counts": self.endog, "edges": self.edges, **options}

    def holds(self, null: Model) -> Nesting | None:
        variance = getattr(null, "year_variance", 0.0)
        if variance != 0 and getattr(null, "factor", None) != self.factor:
            return None
        if self.year_variance is not None:
            return super().holds(null) if variance == self.year_variance else None
        return None if variance else super().holds(null)

    def default_priors(self) -> list[Prior]:
        rate = rate_prior(self.endog.sum(), self._units)
        # The second is half normal in the standard deviation.
        spreads: dict[str, Prior] = {"dispersion": T4(0.0, 1.0), "year_variance": Gamma(0.5, 2.0)}
        return [
            rate,
            *self._shape.priors,
            *map(spreads.get, self.param_names[self._coefficients :]),
        ]

    @property
    def _units(self) -> float:
        return float(self.exposure.sum()) * self._period / self._unit

    @property
    def _mean_rate(self) -> float:
        return float(self.endog.sum()) / self._units

    def _variances(self, params: Floats) -> tuple[float, float]:
        """Return d and v."""
        dispersion = 0.0 if self._is_poisson else params[self._coefficients]
        return dispersion, params[-1] if self.year_variance is None else self.year_variance

    def _heights(self, params: Floats, spans: Floats) -> tuple[Floats, Floats]:
        """Return the mean intensity in each span over the window's, and the slopes of its log."""
        start, end = np.append(spans[0], 0.0), np.append(spans[1], self.length)
        logs, slopes = self._shape.integral(params[1 : self._coefficients], start, end)
        logs = logs - np.log(end - start)
        return np.exp(logs[:-1] - logs[-1]), slopes[:-1] - slopes[-1]

    def _means(self, params: Floats) -> tuple[Floats, Floats, Floats]:
        """Return each period's w, its mean, and the gradient of the mean's log."""
        heights, slopes = self._heights(params, self._spans)
        weights = self.exposure * heights
        gradient = np.column_stack([np.full(self.nobs, 1 / params[0]), slopes])
        return weights, params[0] * self._period / self._unit * weights, gradient

    def period_moments(self, params: Floats) -> tuple[Floats, Floats]:
        (weights, means, _), (d, v) = self._means(params), self._variances(params)
        return means, v + (1 + v) * d / weights

    def law_between(self, params: Floats, start: float, end: float) -> MixedPoisson:
        """Return the law of the count between times, in years from the start of the window.

        :meta private:
        """
        (d, v), years = self._variances(params), end - start
        weight = float(self._heights(params, np.array([[start], [end]]))[0][0]) * years
        rate = params[0] * weight / self._unit
        return MixedPoisson(rate, d * self._period / weight, v, years, self.factor)

    def _law(self, params: Floats) -> MixedPoisson:
        return self.law_between(params, self.length, self.length + self._unit)

    def _terms(self, params: Floats) -> tuple[Floats, Floats]:
        """Return terms by period that add up to each year's log-likelihood and score."""
        (weights, means, gradient), (d, v) = self._means(params), self._variances(params)
        counts, years = self.endog, self._years
        sums: list[Array] = [np.bincount(years, each) for each in (counts, weights, means)]
        total, weight, mean = sums
        within, share = d / weight, weights / weight[years]
        yearly, by_mean, by_variance = FACTORS[self.factor].log_ratio(
            total, mean, v + (1 + v) * within
        )
        values = special.xlogy(counts, means) - means - special.gammaln(counts + 1)
        scores = np.zeros((self.nobs, len(params)))
        by_log_mean = counts - means + by_mean[years] * share
        scores[:, : self._coefficients] = by_log_mean[:, None] * gradient
        if not self._is_poisson:
            values += nb2.rising(counts, d / weights)
            yearly -= nb2.rising(total, within)
            by_within = ((1 + v) * by_variance - nb2.rising_slope(total, within)) / weight
            by_d = nb2.rising_slope(counts, d / weights) / weights + by_within[years] * share
            scores[:, 1 : self._coefficients] -= d * by_d[:, None] * gradient[:, 1:]
            scores[:, self._coefficients] = by_d
        if self.year_variance is None:
            scores[:, -1] = (by_variance * (1 + within))[years] * share
        return values + yearly[years] * share, scores

    def _loglikeobs(self, params: Floats) -> Floats:
        return self._shared(self._terms(params)[0][:, None])[:, 0]

    def _score_obs(self, params: Floats) -> Floats:
        return self._shared(self._terms(params)[1])

    def _shared(self, terms: Floats) -> Floats:
        """Share each year's sum among its periods, within which the likelihood does not factor."""
        return (by_year(terms, self._years) / np.bincount(self._years)[:, None])[self._years]

    def _loglike_and_score(self, params: Floats) -> tuple[float, Floats]:
        values, scores = self._terms(params)
        value, score = float(values.sum()), scores.sum(axis=0)
        if self._restriction is not None:
            adjustment, slope = self._restriction(params[-1])
            value, score[-1] = value + adjustment, score[-1] + slope
        return value, score

    @cached_property
    def poisson_params(self) -> Floats:
        """The rate and intensity that fit best if the counts are Poisson, then zero variances.

        :meta private:
        """
        params, size = np.zeros(len(self.space.names)), self._coefficients
        params[:size] = self._mean_rate, *self._shape.flat
        if size > 1 and self.endog.any():
            plain = copy.copy(self)
            plain._is_poisson, plain.year_variance, plain._restriction = True, 0.0, None
            plain.space = Space(self.space.parameters[:size])
            params[:size] = plain.space.from_free(plain.optimum(params[:size], 200).free)
        return params

    @cached_property
    def scatter(self) -> Scatter:
        """The counts' scatter around the Poisson fit.

        :meta private:
        """
        means, spent = self._means(self.poisson_params)[1], np.array([self._shape.between_years])
        return Scatter(self.endog[:, None], means[:, None], self._years, spent)

    def rate_gain(self) -> float:
        """Return the Poisson log-likelihood that the intensity gains over a constant rate.

        :meta private:
        """
        flat = self.exposure * self.endog.sum() / self.exposure.sum()
        means = self.scatter.means[:, 0]
        return float(np.sum(special.xlogy(self.endog, means / flat) - means + flat))

    def initial_params(self) -> Floats:
        params = self.poisson_params.copy()
        if not self.endog.any():
            return params
        scatter, typical = self.scatter, params[0] * self._period / self._unit
        spread = scatter.within if self.nobs > len(scatter.year_means) else scatter.between
        if not self._is_poisson:
            params[self._coefficients] = max(spread[0, 0] - 1, 0.0) / typical
        if self.year_variance is None:
            params[-1] = max(scatter.covariance[0, 0], 0.0)
        return params

    def _for(self, method: str) -> Self:
        """Return the model whose objective the method maximises."""
        if method == "mle" or self.year_variance is not None or not self.endog.any():
            return self
        _, means, gradient = self._means(self.poisson_params)
        gradient[:, 0], spread = 1.0, 1.0 if self._is_poisson else self.scatter.within[0, 0]
        restricted = copy.copy(self)
        restricted._restriction = Restriction(means, gradient, self._years, spread)
        return restricted

    def estimate(self, method: str, start: Floats | None = None, maxiter: int = 200) -> Estimate:
        if not self.endog.any():
            return self._no_losses(self.poisson_params, self._units)
        optimum = self._for(method).optimum(start, maxiter)
        vanished = [i for i in optimum.at_bound if i >= self._coefficients]
        others = tuple(i for i in optimum.at_bound if i not in vanished)
        estimate = self._from_optimum(dataclasses.replace(optimum, at_bound=others))
        return dataclasses.replace(
            estimate,
            llf=float(self._loglikeobs(estimate.params).sum()),
            converged=estimate.converged and not vanished,
            at_edge=optimum.at_bound,
        ).adding(
            *(
                NO_DISPERSION(f"The {name} is zero, and has no standard error.", parameter=name)
                for name in map(self.param_names.__getitem__, vanished)
            )
        )

    def _cov_types_for(self, method: str) -> tuple[str, ...]:
        return self._cov_types

    def _covariance(self, estimate: Estimate, method: str, cov_type: str) -> Floats:
        return super(MixedFrequency, self._for(method))._covariance(estimate, method, cov_type)

    def _influence(self, params: Floats, cov_type: str) -> Floats:
        return by_year(self._terms(params)[1], self._years)

    def _holding(self, counts: Floats, rows: Ints, years: Ints) -> Self:
        """Return the model with other counts, in some of its periods."""
        model = self.replaced()
        model.endog, model.nobs, model._years = counts, len(counts), years
        model.exposure, model._spans = self.exposure[rows], self._spans[:, rows]
        return model

    def resampled(self, rng: np.random.Generator) -> Self:
        """Draw whole years, which keeps their factors, or periods if there is no factor.

        :meta private:
        """
        blocks = np.arange(self.nobs) if self.year_variance == 0 else self._years
        drawn = rng.integers(blocks[-1] + 1, size=blocks[-1] + 1)
        years, rows = np.nonzero(drawn[:, None] == blocks)
        return self._holding(self.endog[rows], rows, years)

    def simulated(self, estimate: Estimate, rng: np.random.Generator) -> Self:
        (weights, means, _), (d, v) = self._means(estimate.params), self._variances(estimate.params)
        years = self._years
        if d:
            # Gamma variables of small shape underflow, so a year's shares are drawn by themselves.
            parts = np.split(weights / d, np.flatnonzero(np.diff(years)) + 1)
            shares = np.concatenate([rng.dirichlet(part) for part in parts])
            means = shares * np.bincount(years, means)[years]
        if d or v:
            variances = v + (1 + v) * d / np.bincount(years, weights)
            means = means * FACTORS[self.factor].draw(variances, None, rng)[years]
        return self._holding(rng.poisson(means).astype(float), np.arange(self.nobs), years)
