"""Refitting a model on resamples."""

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from opriskest._checks import choice, whole
from opriskest._errors import DataError, Failure
from opriskest._findings import Assessed, Finding, warn
from opriskest._typing import Floats, Seed
from opriskest.base._estimate import Distribution, Estimate
from opriskest.base._intervals import interval_labels, percentile_interval
from opriskest.base._refit import failed_refits, refitted, replicates
from opriskest.base._summary import Summarised, Summary, Table

if TYPE_CHECKING:
    from opriskest.base._model import Model


class BootstrapResults(Summarised, Assessed):
    """A model refitted on resamples of its data (Efron 1979).

    A resample whose fit ends on the edge of the family is kept, with its limiting parameters:
    dropping it would drop the heaviest tails.

    Attributes
    ----------
    draws : DataFrame
        The parameters of each refit.
    n_boundary : int
        How many refits found no interior maximum.
    n_failed : int
        How many resamples could not be fitted at all; ``findings`` says why.
    findings : tuple of Finding
    warnings, notes : tuple of str
    """

    def __init__(self, model: "Model", kind: str, outcomes: Sequence[Estimate | Failure]) -> None:
        self._model, self._kind = model, kind
        self._estimates = [outcome for outcome in outcomes if isinstance(outcome, Estimate)]
        self.n_failed = len(outcomes) - len(self._estimates)
        self.n_boundary = sum(estimate.on_edge for estimate in self._estimates)
        self._assess(failed_refits(outcomes))
        params = np.reshape([e.params for e in self._estimates], (-1, len(model.param_names)))
        self.draws = pd.DataFrame(params, columns=model.param_names)

    @property
    def dists(self) -> list[Distribution]:
        """Each refit's law of the data as recorded; on an edge, the limit law."""
        return [self._model.fitted_law(estimate) for estimate in self._estimates]

    @property
    def bse(self) -> pd.Series:
        """The standard deviation of the draws; infinite if any draw is."""
        return pd.Series(np.sqrt(np.diag(self._covariance())), self.draws.columns)

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return percentile intervals.

        Parameters
        ----------
        alpha : float
            One less the coverage of the intervals.

        Returns
        -------
        DataFrame
            By parameter, with the lower end in column 0 and the upper in 1.
        """
        return pd.DataFrame(percentile_interval(self.draws.to_numpy(), alpha).T, self.draws.columns)

    def summary(self, alpha: float = 0.05) -> Summary:
        """Return the medians, standard errors and intervals, as text, HTML or LaTeX.

        Parameters
        ----------
        alpha : float
            One less the coverage of the intervals.

        Returns
        -------
        Summary
        """
        ends = self.conf_int(alpha).set_axis(interval_labels(alpha), axis=1)
        median = self.draws.quantile(0.5, interpolation="lower")
        table = pd.concat([median.rename("median"), self.bse.rename("std err"), ends], axis=1)
        facts = {"Refits": len(self.draws), "On an edge": self.n_boundary, "Failed": self.n_failed}
        title = f"{self._model.title}: {self._kind} bootstrap"
        return Summary(
            title, [Table.of_facts(facts), Table.of_frame(table)], findings=self.findings
        )

    def _covariance(self) -> Floats:
        draws = self.draws.to_numpy()
        finite = np.isfinite(draws).all(axis=0)
        cov = np.diag(np.where(finite, 0.0, np.inf))
        if finite.any():
            cov[np.ix_(finite, finite)] = np.cov(draws[:, finite], rowvar=False)
        return cov


def bootstrap(
    model: "Model",
    method: str,
    estimate: Estimate,
    nrep: int,
    kind: str,
    rng: Seed,
    n_jobs: int | None,
) -> BootstrapResults:
    """Refit ``model`` on ``nrep`` resamples, warning of any that fail."""
    choice(kind, "kind", ("nonparametric", "parametric"))
    task = partial(refitted, model, method, estimate, kind)
    results = BootstrapResults(model, kind, replicates(task, whole(nrep, "nrep", 2), rng, n_jobs))
    if len(results.draws) < 2:
        raise DataError(f"the bootstrap has no answer: {results.findings[0].message}")
    warn(results.findings)
    return results


def bootstrap_covariance(
    model: "Model", method: str, estimate: Estimate, rng: Seed
) -> tuple[Floats, tuple[Finding, ...]]:
    """Return the covariance over 200 resamples, and any doubt about it."""
    task = partial(refitted, model, method, estimate, "nonparametric")
    results = BootstrapResults(model, "nonparametric", replicates(task, 200, rng, 1))
    if len(results.draws) < 2:
        return np.full((len(estimate.params),) * 2, np.nan), results.findings
    cov = results._covariance()
    cov[list(estimate.at_edge), :] = cov[:, list(estimate.at_edge)] = np.nan
    return cov, results.findings
