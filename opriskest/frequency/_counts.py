"""Poisson and negative binomial fits to counts by period."""

import copy
from typing import TYPE_CHECKING, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from opriskest._saveable import State
from opriskest._typing import Floats
from opriskest.base import Estimate, Optimum, Parameter, Space, positive
from opriskest.distributions import T4, CountLaw, NegativeBinomial, Poisson, Prior, nb2
from opriskest.frequency._dispersion import profile_root
from opriskest.frequency._glm import Covariates, fit_glm
from opriskest.frequency._periodic import NO_DISPERSION, CountModel, CountResults, rate_prior

if TYPE_CHECKING:
    from statsmodels.genmod.generalized_linear_model import GLMResults


class FrequencyResults(CountResults["Frequency"]):
    """A fitted frequency; ``dist`` is the law of the count over one unit of exposure.

    ``dist.over(e)``, for the exposure e of a typical period, has the fitted dispersion, whatever
    the unit of exposure.
    """


class Frequency(CountModel[FrequencyResults]):
    r"""The number of losses in a period.

    A period with exposure :math:`e` has mean :math:`m = \lambda e` and variance
    :math:`m + d m^2`; the Poisson law has :math:`d = 0`.

    Parameters
    ----------
    counts : array_like
        The number of losses in each period, with a zero for each empty one.
    family : {"poisson", "negative-binomial"}
        The parameters are ``rate`` (:math:`\lambda`) and, for the second, ``dispersion`` (d).
        ``"negbin"`` is accepted too.
    exposure : float or array_like, optional
        Each period's length or volume, such as 0.5 for half a year. The default is 1.
    missing : {"raise", "drop"}
        Whether a missing count is an error, or its period is left out with a note.

    References
    ----------
    Cameron and Trivedi (1986), Econometric models based on count data: the NB2 model.

    Examples
    --------
    >>> import opriskest as ore
    >>> counts = ore.datasets.load_danish_cells().counts("year").sum(axis=1)
    >>> fit = ore.Frequency(counts, "negative-binomial").fit()
    >>> fit.params.round(3).to_dict()
    {'rate': 197.0, 'dispersion': 0.018}
    """

    _results_class = FrequencyResults

    def __init__(
        self,
        counts: ArrayLike,
        family: str = "poisson",
        exposure: ArrayLike | None = None,
        *,
        missing: str = "raise",
    ) -> None:
        super().__init__(counts, family, exposure, missing)
        self._mean_rate = float(self.endog.sum() / self.exposure.sum())
        parameters = [positive("rate", self._mean_rate or 1 / self.exposure.sum())]
        if not self._is_poisson:
            scale = 1 / max(self.endog.mean(), 1.0)
            parameters.append(Parameter("dispersion", lower=0.0, scale=max(scale, self._spread())))
        self.space = Space(parameters)

    def fit_glm(self, exog: Covariates) -> "GLMResults":
        """Regress the counts on covariates, with a log link and the log exposure as offset.

        Parameters
        ----------
        exog : DataFrame, mapping or array_like
            A row for each period; if both have an index, it is matched to that of the counts. A
            constant is added unless the columns span one.

        Returns
        -------
        statsmodels ``GLMResults``
            The negative binomial's dispersion is estimated by maximum likelihood and stands in
            ``family.alpha``; the standard errors and the AIC take it as known.
        """
        return fit_glm(self, exog)

    @property
    def title(self) -> str:
        return f"Frequency ({self.family})"

    def default_priors(self) -> list[Prior]:
        priors: list[Prior] = [rate_prior(self.endog.sum(), self.exposure.sum()), T4(0.0, 1.0)]
        return priors[: len(self.param_names)]

    def saved_state(self) -> State:
        return {"counts": self.endog, "family": self.family, "exposure": self.exposure}

    def _spread(self) -> float:
        """Return the moment estimate of the dispersion, which is negative for even counts."""
        mean = self._mean_rate * self.exposure
        return float(np.sum((self.endog - mean) ** 2 - self.endog) / (np.sum(mean**2) or 1.0))

    def initial_params(self) -> Floats:
        return np.array([self._mean_rate, max(self._spread(), 0.0)][: len(self.space.names)])

    def _law(self, params: Floats) -> CountLaw:
        if self._is_poisson:
            return Poisson(*params)
        # The dispersion is that of a period, which is the sum of its units of exposure.
        return NegativeBinomial(params[0], params[1] * self._period)

    @property
    def _period(self) -> float:
        """The exposure of a typical period: the median, counting each period by its exposure."""
        ordered = np.sort(self.exposure)
        return float(ordered[np.searchsorted(ordered.cumsum(), ordered.sum() / 2, side="right")])

    def period_moments(self, params: Floats) -> tuple[Floats, Floats]:
        dispersion = 0.0 if self._is_poisson else params[1]
        return params[0] * self.exposure, np.full(self.nobs, dispersion)

    def _loglikeobs(self, params: Floats) -> Floats:
        mean = params[0] * self.exposure
        poisson = special.xlogy(self.endog, mean) - mean - special.gammaln(self.endog + 1)
        if self._is_poisson or not params[1]:
            return poisson
        return poisson + nb2.log_ratio(self.endog, mean, params[1])

    def _score_obs(self, params: Floats) -> Floats:
        mean = params[0] * self.exposure
        residual = (self.endog - mean) / params[0]
        if self._is_poisson:
            return residual[:, None]
        slope = nb2.dispersion_score(self.endog, mean, params[1])
        return np.column_stack([residual / (1 + params[1] * mean), slope])

    def estimate(self, method: str, start: Floats | None = None, maxiter: int = 200) -> Estimate:
        poisson = np.array([self._mean_rate, 0.0][: len(self.space.names)])
        if self._mean_rate == 0:
            return self._no_losses(poisson, float(self.exposure.sum()))
        if self._is_poisson:
            return Estimate(poisson, float(self._loglikeobs(poisson).sum()))
        optimum = self.optimum(start, maxiter)
        if optimum.at_bound != (1,):
            return self._from_optimum(optimum)
        finding = NO_DISPERSION(
            "The counts vary no more than Poisson counts, so the dispersion is zero, with no "
            "standard error, and the fit is the Poisson limit."
        )
        limit = Poisson(self._mean_rate)
        return Estimate(
            poisson, optimum.value, False, optimum.iterations, (finding,), limit, at_edge=(1,)
        )

    def optimum(self, start: Floats | None, maxiter: int) -> Optimum:
        has_dispersion = self._mean_rate > 0 and not self._is_poisson
        root = profile_root(self.endog, self.exposure, maxiter) if has_dispersion else None
        if root is None:
            return super().optimum(start, maxiter)
        free, value = self.space.to_free(root.params), float(self._loglikeobs(root.params).sum())
        return Optimum(free, value, root.converged, root.iterations, () if root.params[1] else (1,))

    def warm_start(self, estimate: Estimate) -> None:
        return None  # A resample's own moments are nearer, and cost less.

    def resampled(self, rng: np.random.Generator) -> Self:
        rows = rng.integers(self.nobs, size=self.nobs)
        return self._on(self.endog[rows], self.exposure[rows])

    def simulated(self, estimate: Estimate, rng: np.random.Generator) -> Self:
        means, dispersion = self.period_moments(estimate.params)
        mixing = rng.gamma(1 / dispersion, dispersion) if dispersion.all() else 1.0
        return self._on(rng.poisson(means * mixing).astype(float), self.exposure)

    def _on(self, counts: Floats, exposure: Floats) -> Self:
        """Return this model on as many other periods, which need no checks."""
        model = copy.copy(self)
        model.endog, model.exposure = counts, exposure
        model._mean_rate = float(counts.sum() / exposure.sum())
        return model
