"""The base of every fitted model."""

import dataclasses
import math
from collections.abc import Callable
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Any, Generic, Self, TypeVar

import numpy as np
import pandas as pd
from scipy import special

from opriskest._checks import choice
from opriskest._errors import DataError
from opriskest._findings import Assessed, saved_findings
from opriskest._later import later
from opriskest._saveable import State
from opriskest._typing import Floats, Seed
from opriskest.base._bootstrap import BootstrapResults, bootstrap
from opriskest.base._contrasts import Testable
from opriskest.base._estimate import Estimate
from opriskest.base._intervals import Region, interval_labels, wald_interval
from opriskest.base._saving import Stored
from opriskest.base._summary import Summarised, Summary, Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from opriskest.base._model import Model
    from opriskest.diagnostics import GoodnessOfFit

M = TypeVar("M", bound="Model")
_INTERVALS = ("wald", "profile", "bootstrap")


class Results(Stored, Summarised, Assessed, Testable, Generic[M]):
    """A fitted model.

    Attributes
    ----------
    model : Model
    method, cov_type : str
        How the parameters and their covariance were estimated.
    nobs : int
    llf : float
        The log-likelihood; where there is no maximum, its least upper bound.
    converged : bool
        Whether an interior maximum was found.
    findings : tuple of Finding
        Doubts about the fit and remarks on it, the most serious first.
    warnings, notes : tuple of str
        The same as text.
    """

    def __init__(
        self, model: M, method: str, cov_type: str, estimate: Estimate, cov: Floats
    ) -> None:
        self.model = model
        self.method = method
        self.cov_type = cov_type
        self.nobs = model.nobs
        self.llf = float(estimate.llf)
        self.converged = bool(estimate.converged)
        self._assess(estimate.findings)
        self.estimate = estimate
        self.cov_matrix = cov

    @property
    def params(self) -> pd.Series:
        """The estimates."""
        return self._labelled(self.estimate.params)

    @property
    def bse(self) -> pd.Series:
        """The standard errors; NaN where a warning explains that there is none."""
        return self._labelled(self._errors)

    @property
    def tvalues(self) -> pd.Series:
        """The estimates' distances from their null values, or else zero, in standard errors."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return self._labelled(
                (self.estimate.params - np.nan_to_num(self._nulls)) / self._errors
            )

    @property
    def pvalues(self) -> pd.Series:
        """Two-sided p-values; NaN for a parameter, such as a scale, with no meaningful null."""
        return (2 * special.ndtr(-self.tvalues.abs())).where(~np.isnan(self._nulls))

    @property
    def aic(self) -> float:
        """Akaike's criterion, -2 llf + 2 k."""
        return -2 * self.llf + 2 * self.n_params

    @property
    def bic(self) -> float:
        """Schwarz's criterion, -2 llf + k log(nobs)."""
        return -2 * self.llf + math.log(self.nobs) * self.n_params

    @property
    def df_model(self) -> int:
        """The number of parameters estimated."""
        return self.n_params

    @property
    def df_resid(self) -> int:
        """The number of observations less the number of parameters estimated."""
        return self.nobs - self.n_params

    @cached_property
    def dist(self) -> Any:  # type: ignore[explicit-any]
        """The fitted law or copula, whose type depends on the model."""
        return self.model.fitted_law(self.estimate)

    def cov_params(self) -> pd.DataFrame:
        """Return the covariance matrix of the estimates.

        Returns
        -------
        DataFrame
            Labelled by parameter on both axes; NaN where there is no standard error.
        """
        return pd.DataFrame(self.cov_matrix, self._index, self._index, copy=True)

    def conf_int(
        self,
        alpha: float = 0.05,
        method: str | None = None,
        *,
        nrep: int = 999,
        rng: Seed = None,
        n_jobs: int | None = None,
    ) -> pd.DataFrame:
        """Return confidence intervals, with the lower end in column 0 and the upper in 1.

        Parameters
        ----------
        alpha : float
            One less the coverage.
        method : {"wald", "profile", "bootstrap"}, optional
            ``"wald"`` is the estimate plus or minus z standard errors, cut to the parameter's
            range. ``"profile"`` holds the values that a likelihood-ratio test accepts, and
            reaches the end of the range where the data set no limit. ``"bootstrap"`` takes
            percentiles of refits. The default is the one that the summary names.
        nrep : int
            The number of resamples, for the bootstrap alone.
        rng : int or Generator, optional
            Their seed.
        n_jobs : int, optional
            Workers; -1 is every core. It does not change the answer.

        Returns
        -------
        DataFrame
        """
        method = choice(method or self._default_interval, "method", _INTERVALS)
        if method == "bootstrap":
            return self.bootstrap(nrep, rng=rng, n_jobs=n_jobs).conf_int(alpha)
        if method == "wald":
            ends = wald_interval(self.estimate.params, self._errors, alpha)
        else:
            ends = np.array([self._profile_parameter(i, alpha) for i in range(len(self._index))])
        space = self.model.space
        return pd.DataFrame(np.clip(ends, space.lower[:, None], space.upper[:, None]), self._index)

    def bootstrap(
        self,
        nrep: int = 999,
        *,
        kind: str = "nonparametric",
        rng: Seed = None,
        n_jobs: int | None = None,
    ) -> BootstrapResults:
        """Refit the model on resamples.

        Parameters
        ----------
        nrep : int
            The number of resamples.
        kind : {"nonparametric", "parametric"}
            Draw from the data with replacement, or from the fitted law.
        rng : int or Generator, optional
            The seed of the random draws; the same seed gives the same answer.
        n_jobs : int, optional
            Workers; -1 is every core. It does not change the answer.

        Returns
        -------
        BootstrapResults
        """
        return bootstrap(self.model, self.method, self.estimate, nrep, kind, rng, n_jobs)

    def gof(
        self, nrep: int | None = None, *, rng: Seed = None, n_jobs: int | None = None
    ) -> "GoodnessOfFit":
        """Test the fit, with p-values from a parametric bootstrap that refits every replicate.

        Parameters
        ----------
        nrep : int, optional
            The number of replicates; the default depends on the model and the sample size.
        rng : int or Generator, optional
            The seed of the random draws; the same seed gives the same answer.
        n_jobs : int, optional
            Workers; -1 is every core. It does not change the answer.

        Returns
        -------
        GoodnessOfFit
        """
        return later("diagnostics").gof(self, nrep, rng, n_jobs)

    def plot(self, *, rng: Seed = 0) -> "Figure":
        """Draw the fit against the data.

        Parameters
        ----------
        rng : int or Generator
            For the plots that show simulated data.

        Returns
        -------
        matplotlib.figure.Figure
        """
        return later("plots").plot_fit(self, rng)

    def summary(self, alpha: float = 0.05) -> Summary:
        """Return the estimates, errors, intervals and notes, as text, HTML or LaTeX.

        Parameters
        ----------
        alpha : float
            One less the coverage of the intervals.

        Returns
        -------
        Summary
            ``print`` shows it; its ``as_html`` and ``as_latex`` give the other forms.
        """
        tables = [Table.of_facts(self._facts()), self._parameter_table(alpha), *self._tables(alpha)]
        nulls = [
            f"The p-value of {p.name} tests {p.name} = {p.null:g}."
            for p in self.model.space.parameters
            if p.null
        ]
        return Summary(self.model.title, tables, findings=self.findings, notes=nulls)

    @property
    def likelihood_weight(self) -> float:
        """The power of the likelihood in a posterior, which is 1 unless it is a composite one.

        :meta private:
        """
        return 1.0

    @property
    def _default_interval(self) -> str:
        return "wald"

    @property
    def n_params(self) -> int:
        """The parameters that were estimated, which users read as `df_model`.

        :meta private:
        """
        return len(self.estimate.params)

    @property
    def _errors(self) -> Floats:
        return np.sqrt(np.diag(self.cov_matrix))

    @property
    def _nulls(self) -> Floats:
        return np.array([p.null for p in self.model.space.parameters], dtype=float)

    @cached_property
    def _index(self) -> pd.Index:
        return _index_of(*self.model.param_names).view()

    def _labelled(self, values: Floats) -> pd.Series:
        return pd.Series(values, self._index, copy=True)

    def _facts(self) -> dict[str, object]:
        """Return the summary's opening facts."""
        return {
            "Method": self.method,
            "Observations": self.nobs,
            "Converged": self.converged,
            "Covariance": self.cov_type,
            "Log-likelihood": f"{self.llf:,.3f}",
            "AIC": f"{self.aic:,.2f}",
            "BIC": f"{self.bic:,.2f}",
            "Intervals": self._default_interval,
        }

    def _tables(self, alpha: float) -> list[Table]:
        """Return the summary's tables after the parameters."""
        return []

    def _parameter_table(self, alpha: float) -> Table:
        table = pd.DataFrame({"estimate": self.params, "std err": self.bse})
        p = self.pvalues
        if p.notna().any():
            table["z"] = self.tvalues.map("{:.2f}".format).where(p.notna(), "")
            table["P>|z|"] = p.map("{:.3f}".format).where(p.notna(), "")
        table[interval_labels(alpha)] = self.conf_int(alpha, rng=0)
        return Table.of_frame(table)

    @property
    def _free(self) -> Floats:
        """The estimate in free coordinates; a model whose limit has none overrides this."""
        space = self.model.space
        with np.errstate(all="ignore"):
            return np.clip(space.to_free(self.estimate.params), *space.bounds)

    def _profile_parameter(self, position: int, alpha: float) -> Floats:
        parameter = self.model.space.parameters[position]
        origin = parameter.lower if parameter.log else 0.0
        return origin + self._interval(
            lambda params: params[position] - origin, alpha, "profile", log=parameter.log
        )

    def _interval(
        self, quantity: Callable[[Floats], float], alpha: float, method: str, log: bool
    ) -> Floats:
        """Return the Wald or profile interval of a smooth function of the parameters."""
        space, region = self.model.space, self._region
        ends = region.profile if self._interval_method(method) == "profile" else region.wald
        return ends(lambda free: quantity(space.from_free(free)), alpha, log)

    def _interval_method(self, method: str | None) -> str:
        """Return "profile" or "wald"; the default is the profile, where the fit has one."""
        maximises = self.method in self.model.likelihood_methods
        method = choice(method or ("profile" if maximises else "wald"), "method", _INTERVALS[:2])
        if method == "profile" and not maximises:
            raise DataError(
                f"method {self.method!r} does not maximise the likelihood, so it has no profile "
                "interval; use 'wald' or 'bootstrap'"
            )
        return method

    @property
    def _region(self) -> Region:
        return Region(self.model, self._free, self.cov_matrix, lambda: self._plain_cov)

    @cached_property
    def _plain_cov(self) -> Floats:
        if self.cov_type == "nonrobust":
            return self.cov_matrix
        return self.model._covariance(self.estimate, self.method, "nonrobust")

    def saved_state(self) -> State:
        fields = dataclasses.fields(Estimate)
        return {
            "model": self.model,
            "method": self.method,
            "cov_type": self.cov_type,
            "estimate": {field.name: getattr(self.estimate, field.name) for field in fields},
            "cov": self.cov_matrix,
            "endog_names": self.model.endog_names,
        }

    @classmethod
    def from_saved_state(cls, state: State) -> Self:
        state = {**state, "estimate": Estimate(**state["estimate"])}
        # The model is rebuilt from bare arrays, which have no name.
        state["model"].endog_names = state.pop("endog_names", state["model"].endog_names)
        return cls(**state)

    @classmethod
    def upgraded_state(cls, state: State, version: int) -> State:
        estimate = dict(state["estimate"])
        findings = saved_findings(estimate.pop("warnings"), estimate.pop("notes"))
        return {**state, "estimate": {**estimate, "findings": findings}}


@lru_cache(maxsize=64)
def _index_of(*names: str) -> pd.Index:
    """Building an index of text takes a tenth of a quick fit."""
    return pd.Index(names)
