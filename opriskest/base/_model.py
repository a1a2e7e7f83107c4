"""The base of every estimator."""

import dataclasses
import math
from abc import abstractmethod
from typing import TYPE_CHECKING, ClassVar, Generic, Literal, Self, TypeAlias, TypeVar

import numpy as np

from opriskest._checks import choice, whole
from opriskest._errors import DataError
from opriskest._findings import Finding, doubts, warn
from opriskest._later import later
from opriskest._saveable import Saveable
from opriskest._typing import Floats, Params, Seed
from opriskest.base._bootstrap import bootstrap_covariance
from opriskest.base._estimate import (
    EDGE_OF_RANGE,
    FLAT_LIKELIHOOD,
    NOT_CONVERGED,
    Distribution,
    Estimate,
)
from opriskest.base._likelihood import LogLikelihood
from opriskest.base._optimiser import Curvature, Optimum, maximise
from opriskest.distributions import Prior

if TYPE_CHECKING:
    import pymc

    from opriskest.base._results import Results
    from opriskest.bayes import BayesResults, Priors

R = TypeVar("R", bound="Results")
Kind: TypeAlias = Literal["severity", "frequency", "Poisson process", "copula"]
# Where a special case lies in a model. At a "singular" place a parameter vanishes.
Nesting: TypeAlias = Literal["inside", "edge", "singular"]


class Model(LogLikelihood, Saveable, Generic[R]):
    """An estimator: data go in the constructor, and `fit` returns a new results object.

    Attributes
    ----------
    endog : ndarray
        The data, as a read-only copy.
    nobs : int
        The number of observations in the likelihood.
    name : str
        The family in a word or two, as tables show it.
    param_names : list of str
        The parameters, in the order that every method takes and returns them.
    endog_names : str or list of str
        The name of the data's column or columns; ``"y"`` if they have none.
    """

    endog: Floats
    endog_names: str | list[str] = "y"

    name: str
    # What is modelled, which decides the tests and plots that suit it.
    kind: ClassVar[Kind]
    # Whether refits are slow, so that tests take fewer by default.
    slow: bool = False
    # The first of each is the default.
    methods: ClassVar[tuple[str, ...]] = ("mle",)
    _cov_types: ClassVar[tuple[str, ...]] = ("nonrobust", "sandwich", "bootstrap")
    # The methods that maximise `loglike`, for which its curvature gives errors and profiles.
    likelihood_methods: ClassVar[tuple[str, ...]] = ("mle", "em")
    # Whether the optimiser updates the curvature by BFGS rather than computing it every step.
    _secant: ClassVar[bool] = False
    _results_class: type[R]
    # Remarks on the data, such as rows dropped, for the summary.
    data_findings: tuple[Finding, ...] = ()

    @abstractmethod
    def initial_params(self) -> Floats:
        """Return parameters of finite likelihood to start from.

        :meta private:
        """

    @abstractmethod
    def _law(self, params: Floats) -> Distribution:
        """Return the law or copula that the parameters define."""

    @abstractmethod
    def resampled(self, rng: np.random.Generator) -> Self:
        """Return this model on its observations drawn with replacement.

        :meta private:
        """

    @abstractmethod
    def simulated(self, estimate: Estimate, rng: np.random.Generator) -> Self:
        """Return this model on as many observations drawn from the fitted law.

        :meta private:
        """

    def __repr__(self) -> str:
        return f"<{self.title}, {self.nobs:,} observations>"

    def fit(
        self,
        start_params: Params | None = None,
        maxiter: int | None = None,
        cov_type: str | None = None,
        *,
        method: str | None = None,
        rng: Seed = 0,
        disp: bool | int = False,
    ) -> R:
        """Estimate the parameters.

        Parameters
        ----------
        start_params : array_like or mapping, optional
            Where the search starts.
        maxiter : int, optional
            The most iterations allowed.
        cov_type : str, optional
            ``"nonrobust"`` inverts the observed information, ``"sandwich"`` stays valid when
            the family is wrong (White 1982), and ``"bootstrap"`` refits 200 resamples. The
            default is the model's own.
        method : str, optional
            One of the methods that the model's class lists; the first is the default.
        rng : int or Generator
            Used only for bootstrap standard errors.
        disp : bool
            Whether to print how the search ended.

        Returns
        -------
        Results

        Warns
        -----
        FitWarning
            For each doubt about the fit; the summary repeats them.
        """
        results = self.fit_quietly(start_params, maxiter, cov_type, method, rng)
        if disp:
            print(
                f"{self.title}: {'converged' if results.converged else 'no interior maximum'} "
                f"after {results.estimate.iterations} iterations, log-likelihood {results.llf:.3f}"
            )
        warn(results.findings, results.converged)
        return results

    def fit_bayes(
        self,
        priors: "Priors" = None,
        draws: int = 500,
        tune: int = 500,
        chains: int = 4,
        rng: Seed = None,
        **options: float | None,
    ) -> "BayesResults":
        """Sample the posterior with PyMC's NUTS.

        Parameters
        ----------
        priors : mapping or Scenario, optional
            From a parameter's name to the law that replaces its default prior.
        draws, tune : int
            The draws kept from each chain, and those spent on tuning before them.
        chains : int
            The number of independent chains.
        rng : int or Generator, optional
            The seed of the random draws; the same seed gives the same answer.
        **options
            ``target_accept`` and ``n_jobs``; see `opriskest.bayes.fit_bayes`.

        Returns
        -------
        BayesResults
        """
        return later("bayes").fit_bayes(self, priors, draws, tune, chains, rng, **options)

    def pymc_model(self, priors: "Priors" = None) -> "pymc.Model":
        """Return the PyMC model that `fit_bayes` samples.

        Parameters
        ----------
        priors : mapping or Scenario, optional
            See `opriskest.bayes.pymc_model`.

        Returns
        -------
        pymc.Model
        """
        return later("bayes").pymc_model(self, priors)

    def default_priors(self) -> list[Prior]:
        """Return each parameter's default prior.

        :meta private:
        """
        raise NotImplementedError

    def prior_combinations(self) -> Floats:
        """Return, by row, the sums of parameters that `default_priors` are the laws of.

        Each is the parameter itself plus multiples of later ones, all of unlimited range.

        :meta private:
        """
        return np.eye(len(self.param_names))

    def pooled_priors(self) -> dict[str, Prior]:
        """Return the default priors of the parameters that cells can share: a tail's shape.

        :meta private:
        """
        return {}

    def posterior_findings(self) -> tuple[Finding, ...]:
        """Return what a reader of the posterior should know, whatever the priors.

        :meta private:
        """
        return ()

    def unweighted(self) -> Self:
        """Return the same model with a row for each observation.

        :meta private:
        """
        return self

    def holds(self, null: "Model") -> Nesting | None:
        """Return where another family lies in this one, if it is a special case.

        :meta private:
        """
        return None

    def fit_quietly(
        self,
        start_params: Params | None = None,
        maxiter: int | None = None,
        cov_type: str | None = None,
        method: str | None = None,
        rng: Seed = 0,
    ) -> R:
        """`fit` without issuing the warnings.

        :meta private:
        """
        method = self.methods[0] if method is None else choice(method, "method", self.methods)
        kinds = self._cov_types_for(method)
        cov_type = "sandwich" if cov_type in ("robust", "HC0") else cov_type
        cov_type = choice(cov_type or kinds[0], f"cov_type for method {method!r}", kinds)
        start = None if start_params is None else self._admitted(start_params, "start_params")
        if start is not None and not np.isfinite(self.loglike(start)):
            raise DataError(f"start_params {start.tolist()} give the data zero likelihood")
        limit = 200 if maxiter is None else whole(maxiter, "maxiter")
        estimate = self.estimate(method, start, limit)
        if cov_type == "bootstrap":
            cov, failures = bootstrap_covariance(self, method, estimate, rng)
            estimate = estimate.adding(*failures)
        else:
            cov = self._covariance(estimate, method, cov_type)
        estimate = self._review(estimate, cov).adding(*self.data_findings)
        return self._results_class(self, method, cov_type, estimate, cov)

    def estimate(self, method: str, start: Floats | None = None, maxiter: int = 200) -> Estimate:
        """Return the point estimate, without errors or warnings: what a bootstrap repeats.

        :meta private:
        """
        return self._from_optimum(self.optimum(start, maxiter))

    def warm_start(self, estimate: Estimate) -> Floats | None:
        """Return a start for this model from the estimate on similar data, if it gives one.

        :meta private:
        """
        usable = not estimate.on_edge and np.isfinite(self.loglike(estimate.params))
        return estimate.params if usable else None

    def optimum(self, start: Floats | None, maxiter: int) -> Optimum:
        """Search for the maximum of the likelihood.

        :meta private:
        """
        free = self.space.to_free(self.initial_params() if start is None else start)
        bounds = self.space.bounds
        return maximise(self.objective, free, bounds, self._curvature(), maxiter, self._secant)

    def _from_optimum(self, optimum: Optimum) -> Estimate:
        params = self.space.from_free(optimum.free)
        findings = [
            EDGE_OF_RANGE(
                f"{self.space.names[i]} ran to the edge of its range ({params[i]:.4g}), so it has "
                "no standard error.",
                parameter=self.space.names[i],
                value=params[i],
            )
            for i in optimum.at_bound
        ]
        if not optimum.converged:
            text = f"The search stopped after {optimum.iterations} iterations, short of a maximum."
            findings.append(NOT_CONVERGED(text, iterations=optimum.iterations))
        estimate = Estimate(params, optimum.value, not findings, optimum.iterations)
        return dataclasses.replace(estimate, at_edge=optimum.at_bound).adding(*findings)

    def _curvature(self) -> Curvature | None:
        """Return a cheap approximation to minus the Hessian of `objective`, if there is one."""
        return None

    def _cov_types_for(self, method: str) -> tuple[str, ...]:
        """Return the kinds of covariance on offer; a method with a formula overrides this."""
        return self._cov_types if method in self.likelihood_methods else ("bootstrap",)

    def _covariance(self, estimate: Estimate, method: str, cov_type: str) -> Floats:
        """Return the covariance of the estimates, with NaN where there is none."""
        size = len(estimate.params)
        cov = np.full((size, size), np.nan)
        inner = [i for i in range(size) if i not in estimate.at_edge]
        if not inner or not np.isfinite(estimate.params).all():
            return cov
        block = np.ix_(inner, inner)
        inverse = invert_information(-self._hessian(estimate.params)[block])
        if cov_type != "nonrobust":
            spread = self._influence(estimate.params, cov_type)[:, inner] @ inverse
            inverse = spread.T @ spread
        cov[block] = inverse
        return cov

    def _influence(self, params: Floats, cov_type: str) -> Floats:
        """Return each observation's term in the estimating equation: the sandwich's filling."""
        return self._score_obs(params)

    def _review(self, estimate: Estimate, cov: Floats) -> Estimate:
        """Add the doubts that only the standard errors reveal."""
        variances = enumerate(cov.diagonal().tolist())
        unexplained = any(math.isnan(v) and i not in estimate.at_edge for i, v in variances)
        if estimate.converged and not doubts(estimate.findings) and unexplained:
            flat = FLAT_LIKELIHOOD(
                "The likelihood is flat in some direction, so the data do not determine every "
                "parameter and there are no standard errors."
            )
            return dataclasses.replace(estimate, converged=False).adding(flat)
        return estimate

    def fitted_law(self, estimate: Estimate) -> Distribution:
        """Return the fitted law of the data as recorded, which on an edge is the limit law.

        :meta private:
        """
        return estimate.limit or self._law(estimate.params)

    def replaced(self, **changes: object) -> Self:
        """Return the same model with some of the constructor's arguments changed.

        :meta private:
        """
        return self.from_saved_state({**self.saved_state(), **changes})


def invert_information(information: Floats) -> Floats:
    """Invert an information matrix of any scaling; all NaN unless it is positive definite."""
    if information.shape == (2, 2):
        # Most fits have two parameters, for which LAPACK's call costs more than the arithmetic.
        (a, _), (b, c) = information.tolist()
        if a > 0 and c > 0 and (rest := 1 - b / a * (b / c)) > 1e-6 and a + c < math.inf:
            return np.array([[1 / a, -b / a / c], [-b / a / c, 1 / c]]) / rest
    diagonal = np.diag(information)
    if np.isfinite(information).all() and (diagonal > 0).all():
        scales = np.outer(diagonal**-0.5, diagonal**-0.5)
        values, vectors = np.linalg.eigh(information * scales)
        # A differenced Hessian cannot tell a smaller eigenvalue from zero.
        if values[0] > 1e-10:
            return (vectors / values) @ vectors.T * scales
    return np.full_like(information, np.nan)
