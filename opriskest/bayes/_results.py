"""The posterior of one estimator."""

from collections.abc import Callable, Iterable
from functools import cached_property
from typing import TYPE_CHECKING, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from opriskest._checks import whole
from opriskest._errors import DataError
from opriskest._findings import Finding, doubts
from opriskest._later import later
from opriskest._saveable import State
from opriskest._typing import Seed
from opriskest.base import Distribution, Estimate, Results, Summary
from opriskest.bayes._arviz import Observations
from opriskest.bayes._posterior import Posterior, infinite_means
from opriskest.bayes._predictive import estimate_at, predictive_check
from opriskest.bayes._sampling import Chains
from opriskest.severity import SeverityModel

if TYPE_CHECKING:
    from matplotlib.figure import Figure

D = TypeVar("D", bound=Distribution)


class BayesResults(Posterior):
    """A model's posterior.

    Attributes
    ----------
    model : Model
    mle : Results
        The maximum-likelihood fit.
    nobs : int
    converged : bool
        Whether every R-hat is below 1.01 and every bulk ESS above 400, with no divergence.
    findings : tuple of Finding
    warnings, notes : tuple of str
    """

    def __init__(
        self,
        mle: Results,
        chains: Chains,
        priors: dict[str, str],
        notes: Iterable[str] = (),
        *,
        findings: Iterable[Finding] = (),
    ) -> None:
        # A file of format 1 kept its notes, but not the doubts.
        super().__init__(chains, priors, notes, findings or doubts(mle.model.posterior_findings()))
        self.mle, self.model, self.nobs = mle, mle.model, mle.nobs

    @cached_property
    def dist(self) -> Distribution:
        """The law or copula at the posterior medians; a severity's is from zero up.

        Medians stay on a curved ridge, where means do not. One law ignores the uncertainty of
        the parameters; `apply` keeps it.
        """
        if isinstance(self.model, SeverityModel) and not self.model.space.tail_only:
            if (law := self.model.ground_up_law(self._middle)) is None:
                raise DataError("this posterior has no law below the threshold; use observed_dist")
            return law
        return self.observed_dist

    @cached_property
    def observed_dist(self) -> Distribution:
        """Like `dist`, but a severity's is the law of a recorded loss."""
        return self.model.fitted_law(self._middle)

    @cached_property
    def prob_infinite_mean(self) -> float:
        """For a severity, the share of draws whose tail index is 1 or less."""
        if not isinstance(self.model, SeverityModel):
            raise AttributeError(f"only a severity can have an infinite mean, not {self.model!r}")
        return float(infinite_means(self.model, self._chains.flat).mean())

    def apply(
        self, function: Callable[[D], ArrayLike], ndraws: int = 1000
    ) -> pd.Series | pd.DataFrame:
        """Return the posterior of a function of the law, such as ``lambda law: law.isf(1e-3)``.

        Parameters
        ----------
        function : callable
            It is given the `observed_dist` of each draw.
        ndraws : int
            The number of evenly spaced draws.

        Returns
        -------
        Series or DataFrame
            A DataFrame if the function returns several numbers.
        """
        rows = self._chains.spaced(whole(ndraws, "ndraws"))
        laws = (self.model.fitted_law(estimate_at(params)) for params in self._chains.flat[rows])
        values = [function(law) for law in laws]
        return (pd.DataFrame if np.ndim(values[0]) else pd.Series)(values, self.draws.index[rows])

    def predictive_check(
        self, nrep: int = 200, alpha: float = 0.05, *, rng: Seed = 0
    ) -> pd.DataFrame:
        """Compare the data with ``nrep`` data sets, each simulated from its own draw.

        Parameters
        ----------
        nrep : int
            The number of data sets, from evenly spaced draws.
        alpha : float
            One less the share of the data sets that the band holds at each point.
        rng : int or Generator
            Their seed.

        Returns
        -------
        DataFrame
            A curve's ``observed`` values, and its ``median``, ``lower`` and ``upper`` points over
            the replicates. It is the ordered losses or counts, a process's running count, or the
            chance that a second column is beyond a level when one is.
        """
        draws = self._chains.flat[self._chains.spaced(whole(nrep, "nrep", 2))]
        return predictive_check(self.model, draws, alpha, rng)

    def plot(self, *, rng: Seed = 0) -> "Figure":
        """Draw `predictive_check` and the parameters' posteriors.

        Parameters
        ----------
        rng : int or Generator
            The seed of the simulated data sets.

        Returns
        -------
        matplotlib.figure.Figure
        """
        checks = {"Posterior predictive check": self.predictive_check(rng=rng)}
        return later("plots").plot_posterior(self.model.title, checks, self.draws, self.mle.params)

    def summary(self, alpha: float = 0.05) -> Summary:
        """Return the posterior beside the ML fit, the sampler's diagnostics and the priors.

        Parameters
        ----------
        alpha : float
            One less the posterior probability of an interval.

        Returns
        -------
        Summary
        """
        facts: dict[str, object] = {"Observations": self.nobs}
        if isinstance(self.model, SeverityModel):
            facts["P(infinite mean)"] = f"{self.prob_infinite_mean:.3g}"
        tables = self._summary_tables(facts, alpha)
        return Summary(f"{self.model.title}: posterior", tables, findings=self.findings)

    @property
    def _middle(self) -> Estimate:
        return estimate_at(np.median(self._chains.flat, axis=0))

    def _fits(self) -> list[Results]:
        return [self.mle]

    def _observed(self) -> Observations:
        return [(self.model, slice(None))]

    def saved_state(self) -> State:
        return {"mle": self.mle, **super().saved_state()}
