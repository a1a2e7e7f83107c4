"""The posterior of one estimator."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from opriskest._checks import whole
from opriskest._errors import DataError
from opriskest._later import later
from opriskest._saveable import State
from opriskest._typing import Seed
from opriskest.base import Model, Results, Summary
from opriskest.bayes._posterior import Posterior, data_doubts, infinite_means
from opriskest.bayes._predictive import estimate_at, predictive_check
from opriskest.bayes._sampling import Chains
from opriskest.severity import SeverityModel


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
    warnings, notes : tuple of str
    """

    def __init__(
        self, mle: Results, chains: Chains, priors: dict[str, str], notes: tuple[str, ...]
    ) -> None:
        super().__init__(chains, priors, notes)
        self.mle, self.model, self.nobs = mle, mle.model, mle.nobs
        self.warnings += data_doubts(self.model)

    @cached_property
    def dist(self) -> Any:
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
    def observed_dist(self) -> Any:
        """Like `dist`, but a severity's is the law of a recorded loss."""
        return self.model.fitted_law(self._middle)

    @cached_property
    def prob_infinite_mean(self) -> float:
        """For a severity, the share of draws whose tail index is 1 or less."""
        if not isinstance(self.model, SeverityModel):
            raise AttributeError(f"only a severity can have an infinite mean, not {self.model!r}")
        return float(infinite_means(self.model, self._chains.flat).mean())

    def apply(self, function: Callable[[Any], Any], ndraws: int = 1000) -> Any:
        """Return the posterior of a function of the law, such as ``lambda law: law.isf(1e-3)``.

        It is given the `observed_dist` of ``ndraws`` evenly spaced draws. The result is a Series,
        or a DataFrame if the function returns several numbers.
        """
        rows = self._chains.spaced(whole(ndraws, "ndraws"))
        laws = (self.model.fitted_law(estimate_at(params)) for params in self._chains.flat[rows])
        values = [function(law) for law in laws]
        return (pd.DataFrame if np.ndim(values[0]) else pd.Series)(values, self.draws.index[rows])

    def predictive_check(
        self, nrep: int = 200, alpha: float = 0.05, *, rng: Seed = 0
    ) -> pd.DataFrame:
        """Compare the data with ``nrep`` data sets, each simulated from its own draw.

        Returns
        -------
        DataFrame
            A curve's ``observed`` values, and its ``median``, ``lower`` and ``upper`` points over
            the replicates. It is the ordered losses or counts, a process's running count, or the
            chance that a second column is beyond a level when one is.
        """
        draws = self._chains.flat[self._chains.spaced(whole(nrep, "nrep", 2))]
        return predictive_check(self.model, draws, alpha, rng)

    def plot(self, *, rng: Seed = 0) -> Any:
        """Draw `predictive_check` and the parameters' posteriors; return the matplotlib figure."""
        checks = {"Posterior predictive check": self.predictive_check(rng=rng)}
        return later("plots").plot_posterior(self.model.title, checks, self.draws, self.mle.params)

    def summary(self, alpha: float = 0.05) -> Summary:
        """Return the posterior beside the ML fit, the sampler's diagnostics and the priors."""
        facts: dict[str, Any] = {"Observations": self.nobs}
        if isinstance(self.model, SeverityModel):
            facts["P(infinite mean)"] = f"{self.prob_infinite_mean:.3g}"
        tables = self._summary_tables(facts, alpha)
        return Summary(f"{self.model.title}: posterior", tables, self.warnings, self.notes)

    @property
    def _middle(self) -> Any:
        return estimate_at(np.median(self._chains.flat, axis=0))

    def _fits(self) -> list[Any]:
        return [self.mle]

    def _observed(self) -> list[tuple[Model, slice]]:
        return [(self.model, slice(None))]

    def saved_state(self) -> State:
        state = {"chains": self._chains, "priors": self._priors, "notes": self.notes}
        return {"mle": self.mle, **state}
