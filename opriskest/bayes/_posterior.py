"""What every sampled posterior offers."""

from collections.abc import Iterable
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from opriskest._findings import Assessed, Cause, Finding, saved_findings
from opriskest._saveable import State
from opriskest._typing import Bools, Floats
from opriskest.base import Results, Stored, Summarised, Table, credible_interval, interval_labels
from opriskest.bayes._arviz import Observations, inference_data
from opriskest.bayes._sampling import Chains
from opriskest.severity import SeverityModel

if TYPE_CHECKING:
    from xarray import DataTree

HOW_TO_READ = Cause("posterior-method", "note", "What a posterior assumes, and how to read it")
_PRIOR_DECIDES = Cause("prior-decides", "note", "The prior, and not the data, ends a posterior")


class Posterior(Stored, Summarised, Assessed):
    """Draws from a posterior, with their summaries and diagnostics."""

    def __init__(
        self,
        chains: Chains,
        priors: dict[str, str],
        notes: Iterable[str],
        findings: Iterable[Finding],
    ) -> None:
        self._chains, self._priors = chains, priors
        self.converged = not chains.doubts()
        self._assess([*chains.doubts(), *findings, *saved_findings(notes=notes)])

    def saved_state(self) -> State:
        return {"chains": self._chains, "priors": self._priors, "findings": self.findings}

    @property
    def draws(self) -> pd.DataFrame:
        """The draws, indexed by chain and draw."""
        shape = map(range, self._chains.values.shape[:2])
        index = pd.MultiIndex.from_product(list(shape), names=["chain", "draw"])
        return pd.DataFrame(self._chains.flat, index, self._chains.names, copy=True)

    @property
    def params(self) -> pd.Series:
        """The posterior means."""
        return self.draws.mean()

    @property
    def bse(self) -> pd.Series:
        """The posterior standard deviations."""
        return self.draws.std()

    @property
    def priors(self) -> pd.Series:
        """Each prior, in words."""
        return pd.Series(self._priors, name="prior")

    @property
    def diagnostics(self) -> pd.DataFrame:
        """Rank-normalised ``r_hat``, and ``ess_bulk`` and ``ess_tail``, by parameter."""
        return self._chains.diagnostics.copy()

    @property
    def divergences(self) -> int:
        """The number of draws whose trajectory diverged."""
        return self._chains.divergences

    @cached_property
    def idata(self) -> "DataTree":
        """The draws for ArviZ, built on first use: InferenceData, or from ArviZ 1 a DataTree.

        The groups are ``posterior``, ``sample_stats``, ``prior``, and under the name ``"endog"``
        ``observed_data``, ``log_likelihood``, ``posterior_predictive`` and ``prior_predictive``.
        Beyond 20 million numbers, the last three are kept for evenly spaced draws only, at least
        100 of them, which keep their numbers.
        """
        return inference_data(self._chains, self._observed())

    def cov_params(self) -> pd.DataFrame:
        """Return the posterior covariance matrix.

        Returns
        -------
        DataFrame
            Labelled by parameter on both axes.
        """
        return self.draws.cov()

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return equal-tailed credible intervals.

        Parameters
        ----------
        alpha : float
            One less the posterior probability of an interval.

        Returns
        -------
        DataFrame
            By parameter, with the lower end in column 0 and the upper in 1.
        """
        return pd.DataFrame(credible_interval(self._chains.flat, alpha).T, self._chains.names)

    def table(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return the posterior beside the maximum-likelihood fit.

        Parameters
        ----------
        alpha : float
            One less the posterior probability between ``lower`` and ``upper``.

        Returns
        -------
        DataFrame
            By parameter: ``mean``, ``sd``, ``median``, ``lower``, ``upper``, ``ml`` and ``ml_se``.
        """
        table = pd.DataFrame({"mean": self.params, "sd": self.bse, "median": self.draws.median()})
        table[["lower", "upper"]] = self.conf_int(alpha)
        fits = self._fits()
        table["ml"] = np.concatenate([fit.params for fit in fits])
        table["ml_se"] = np.concatenate([fit.bse for fit in fits])
        return table

    def _fits(self) -> list[Results]:
        """Return the maximum-likelihood fits, in the order of the parameters."""
        raise NotImplementedError

    def _observed(self) -> Observations:
        """Return the models whose observations ArviZ sees, and their parameters' positions."""
        raise NotImplementedError

    def _summary_tables(self, facts: dict[str, object], alpha: float) -> list[Table]:
        chains, checks = self._chains, self.diagnostics
        opening = {
            "Method": "NUTS",
            **facts,
            "Chains": len(chains.values),
            "Draws in each": chains.values.shape[1],
            "Tuning draws": chains.tune,
            "Target acceptance": chains.target_accept,
            "Seed": str(chains.seed),
            "Divergences": self.divergences,
            "Converged": self.converged,
        }
        ends = interval_labels(alpha)
        table = self.table(alpha).set_axis(["mean", "sd", "median", *ends, "ML", "ML se"], axis=1)
        sampling = pd.DataFrame(
            {
                "R-hat": checks["r_hat"].map("{:.3f}".format),
                "bulk ESS": checks["ess_bulk"].map("{:,.0f}".format),
                "tail ESS": checks["ess_tail"].map("{:,.0f}".format),
            }
        )
        return [
            Table.of_facts(opening),
            Table.of_frame(table, "Posterior, beside maximum likelihood (ML)", digits=4),
            Table.of_frame(sampling, "Sampling"),
            Table.of_frame(_grouped(self._priors), "Priors, cut to each parameter's range"),
        ]


def _grouped(priors: dict[str, str]) -> pd.DataFrame:
    """Return the priors with one row for names like corr[a,b], if they all have the same."""
    families: dict[str, dict[str, str]] = {}
    for name, text in priors.items():
        families.setdefault(name.partition("[")[0], {})[name] = text
    rows: dict[str, str] = {}
    for stem, members in families.items():
        first, *others = members.values()
        rows |= {f"{stem}[...]": first} if set(others) == {first} else members
    return pd.DataFrame({"prior": rows})


def infinite_means(model: SeverityModel, draws: Floats) -> Bools:
    """Return whether each draw of a severity has an infinite mean."""
    return np.array([model.space.tail_index(params) <= 1 for params in draws])


def model_findings(fit: Results) -> list[Finding]:
    """Return what a reader of this model's posterior should know."""
    found = [*fit.model.data_findings, *fit.model.posterior_findings()]
    if not fit.converged:
        text = (
            "The likelihood has no interior maximum, so toward that edge it is the prior, and not "
            "the data, that ends the posterior. Try another prior to see how much rests on it."
        )
        found.append(_PRIOR_DECIDES(text))
    return found
