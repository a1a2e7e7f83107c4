"""What every sampled posterior offers."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from opriskest._checks import number
from opriskest._findings import doubts, remarks
from opriskest._typing import Floats
from opriskest.base import Model, Stored, Summarised, Table
from opriskest.bayes._extra import inference_data, variable_name
from opriskest.bayes._sampling import Chains
from opriskest.severity import Joined

# The pointwise log-likelihood keeps to about this many numbers (160 MB), by thinning the draws.
_MOST_POINTWISE = 2 * 10**7
_FEWEST_POINTWISE_DRAWS = 100


class Posterior(Stored, Summarised):
    """Draws from a posterior, with their summaries and diagnostics."""

    def __init__(self, chains: Chains, priors: dict[str, str], notes: tuple[str, ...]) -> None:
        self._chains, self._priors, self.notes = chains, priors, notes
        self.warnings = chains.doubts()
        self.converged = not self.warnings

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
    def idata(self) -> Any:
        """The draws for ArviZ, with ``sample_stats`` and the pointwise ``log_likelihood``.

        It is built on first use. Beyond 20 million numbers the log-likelihood is kept for evenly
        spaced draws only, and at least 100 of them.
        """
        chains = self._chains
        variables = {
            variable_name(name): chains.values[..., i].copy() for i, name in enumerate(chains.names)
        }
        statistics = {name: values.copy() for name, values in chains.statistics.items()}
        groups = {"posterior": variables, "sample_stats": statistics}
        if observed := self._observed():
            endog = np.concatenate([model.endog for model, _ in observed])
            groups["log_likelihood"] = {"endog": self._pointwise(observed)}
            groups["observed_data"] = {"endog": endog}
        return inference_data(groups)

    def cov_params(self) -> pd.DataFrame:
        """Return the posterior covariance matrix."""
        return self.draws.cov()

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return equal-tailed credible intervals, the lower end in column 0 and the upper in 1."""
        tail = number(alpha, "alpha", 0, 1) / 2
        ends = np.quantile(self._chains.flat, [tail, 1 - tail], axis=0)
        return pd.DataFrame(ends.T, self._chains.names)

    def table(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return the posterior beside the maximum-likelihood fit.

        The columns are ``mean``, ``sd``, ``median``, ``lower``, ``upper``, ``ml`` and ``ml_se``.
        """
        table = pd.DataFrame({"mean": self.params, "sd": self.bse, "median": self.draws.median()})
        table[["lower", "upper"]] = self.conf_int(alpha)
        fits = self._fits()
        table["ml"] = np.concatenate([fit.params for fit in fits])
        table["ml_se"] = np.concatenate([fit.bse for fit in fits])
        return table

    def _fits(self) -> list[Any]:
        """Return the maximum-likelihood fits, in the order of the parameters."""
        raise NotImplementedError

    def _observed(self) -> list[tuple[Model, slice]]:
        """Return the models whose observations ArviZ sees, and their parameters' positions."""
        raise NotImplementedError

    def _pointwise(self, observed: list[tuple[Model, slice]]) -> Floats:
        values, nobs = self._chains.values, sum(model.nobs for model, _ in observed)
        room = max(_MOST_POINTWISE // nobs, _FEWEST_POINTWISE_DRAWS)
        count = min(values.shape[1], -(-room // len(values)))
        kept = values[:, np.arange(count) * values.shape[1] // count]
        logs = np.empty((*kept.shape[:2], nobs))
        for index in np.ndindex(kept.shape[:2]):
            logs[index] = np.concatenate([m.loglikeobs(kept[index][span]) for m, span in observed])
        return logs

    def _summary_tables(self, facts: dict[str, Any], alpha: float) -> list[Table]:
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
        ends = [f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]"]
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


def infinite_means(model: Any, draws: Floats) -> Any:
    """Return whether each draw of a severity has an infinite mean."""
    if isinstance(model.space, Joined):
        return infinite_means(model.tail_model, model.space.parts(draws.T)[1].T)
    return np.array([model.space.law(params).tail_index <= 1 for params in draws])


def model_notes(fit: Any) -> tuple[str, ...]:
    """Return what a reader of this model's posterior should know."""
    model = fit.model
    found = remarks((*model.data_findings, *model.posterior_findings()))
    notes = [*model.data_notes, *map(str, found)]
    if not fit.converged:
        notes.append(
            "The likelihood has no interior maximum, so toward that edge it is the prior, and not "
            "the data, that ends the posterior. Try another prior to see how much rests on it."
        )
    return tuple(notes)


def data_doubts(model: Model) -> tuple[str, ...]:
    """Return the doubts about the likelihood that no prior removes."""
    return tuple(map(str, doubts(model.posterior_findings())))
