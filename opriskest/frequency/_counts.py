"""Poisson and negative binomial fits to counts by period."""

import math
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from scipy import special

from opriskest._checks import choice, number
from opriskest._errors import DataError
from opriskest._findings import uncoded
from opriskest._later import later
from opriskest._saveable import State
from opriskest._typing import Floats
from opriskest.base import Estimate, Model, Parameter, Results, Space, as_sample, positive
from opriskest.distributions import T4, CountLaw, NegativeBinomial, Poisson, Prior, nb2
from opriskest.frequency._glm import fit_glm
from opriskest.frequency._priors import rate_prior

if TYPE_CHECKING:
    from opriskest.diagnostics import HypothesisTest

FAMILIES = ("poisson", "negative-binomial")
_SPELLINGS = dict.fromkeys(
    ("negbin", "nbinom", "negative_binomial", "negativebinomial"), FAMILIES[1]
)


def family_name(family: Any, role: str = "family") -> str:
    """Return the family that a spelling stands for."""
    spelling = family.lower().replace(" ", "-") if isinstance(family, str) else repr(family)
    return choice(_SPELLINGS.get(spelling, spelling), role, FAMILIES)


class FrequencyResults(Results["Frequency"]):
    """A fitted frequency; ``dist`` is the law of the count over one unit of exposure."""

    def dispersion_test(self) -> "HypothesisTest":
        """Test the Poisson law against the negative binomial, whichever of them was fitted.

        The null lies on a boundary, so the likelihood ratio is referred to an equal mixture of
        zero and chi-squared with one degree of freedom (Self and Liang 1987).
        """
        return later("diagnostics").dispersion_test(self.model)

    def _facts(self) -> dict[str, Any]:
        model = self.model
        return {
            **super()._facts(),
            "Losses": int(model.endog.sum()),
            "Exposure": model.exposure.sum(),
        }


class Frequency(Model[FrequencyResults]):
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

    References
    ----------
    Cameron and Trivedi (1986), Econometric models based on count data: the NB2 model.
    """

    _results_class = FrequencyResults

    def __init__(
        self, counts: Any, family: str = "poisson", exposure: Any = None, *, missing: str = "raise"
    ) -> None:
        self.family = family_name(family)
        self._sample = sample = as_sample(counts, "counts", missing)
        self.endog, self.nobs, self.data_notes = sample.values, len(sample.values), sample.notes
        sample.require((self.endog >= 0) & (self.endog % 1 == 0), "counts must be whole numbers")
        if np.ndim(exposure) == 0:
            length = number(1 if exposure is None else exposure, "exposure", lower=0)
            self.exposure = np.full(self.nobs, length)
        else:
            self.exposure = sample.align(exposure, "exposure")
        if (self.exposure <= 0).any():
            row = int(np.argmin(self.exposure))
            raise DataError(
                f"exposure must be positive, but row {sample.row(row)} is {self.exposure[row]:g}"
            )
        self._is_poisson = self.family == "poisson"
        if not self._is_poisson and self.nobs < 2:
            raise DataError("a dispersion needs at least two periods; use family='poisson'")
        self._mean_rate = float(self.endog.sum() / self.exposure.sum())
        parameters = [positive("rate", self._mean_rate or 1 / self.exposure.sum())]
        if not self._is_poisson:
            scale = 1 / max(self.endog.mean(), 1.0)
            parameters.append(Parameter("dispersion", lower=0.0, scale=max(scale, self._spread())))
        self.space = Space(parameters)

    def fit_glm(self, exog: Any) -> Any:
        """Regress the counts on covariates, with a log link and the log exposure as offset.

        Parameters
        ----------
        exog : DataFrame or array_like
            A row for each period. A constant is added unless the columns span one.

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
        return Poisson(*params) if self._is_poisson else NegativeBinomial(*params)

    def _loglikeobs(self, params: Floats) -> Floats:
        mean = params[0] * self.exposure
        poisson = special.xlogy(self.endog, mean) - mean - special.gammaln(self.endog + 1)
        return poisson if self._is_poisson else poisson + nb2.log_ratio(self.endog, mean, params[1])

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
            doubt = (
                "No loss was counted, so the rate is estimated as zero and has no standard error. "
                f"Its one-sided 95% upper limit is {-math.log(0.05) / self.exposure.sum():.4g}."
            )
            edge = tuple(range(len(poisson)))
            return Estimate(
                poisson, 0.0, False, findings=uncoded([doubt]), limit=Poisson(0), at_edge=edge
            )
        if self._is_poisson:
            return Estimate(poisson, float(self._loglikeobs(poisson).sum()))
        optimum = self.optimum(start, maxiter)
        if optimum.at_bound != (1,):
            return self._from_optimum(optimum)
        doubt = (
            "The counts vary no more than Poisson counts, so the dispersion is zero, with no "
            "standard error, and the fit is the Poisson limit."
        )
        limit = Poisson(self._mean_rate)
        return Estimate(
            poisson,
            optimum.value,
            False,
            optimum.iterations,
            uncoded([doubt]),
            limit=limit,
            at_edge=(1,),
        )

    def resampled(self, rng: np.random.Generator) -> Self:
        rows = rng.integers(self.nobs, size=self.nobs)
        return self.replaced(counts=self.endog[rows], exposure=self.exposure[rows])

    def simulated(self, estimate: Estimate, rng: np.random.Generator) -> Self:
        law = self.fitted_law(estimate)
        dispersion = law.overdispersion
        mixing = rng.gamma(1 / dispersion, dispersion, self.nobs) if dispersion else 1.0
        return self.replaced(counts=rng.poisson(law.rate * self.exposure * mixing))
