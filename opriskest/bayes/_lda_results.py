"""The posterior of a loss distribution model."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from opriskest._checks import whole
from opriskest._findings import Cause, Finding, doubts, quietly, warn
from opriskest._later import later
from opriskest._saveable import State
from opriskest._typing import Floats, Seed, Span
from opriskest.base import Estimate, Results, Summary, Table, spans
from opriskest.bayes._arviz import Observations
from opriskest.bayes._capital import PosteriorCapital, quantile_levels
from opriskest.bayes._model_risk import Chosen, averaged_laws
from opriskest.bayes._posterior import HOW_TO_READ, Posterior, infinite_means
from opriskest.bayes._predictive import estimate_at, predictive_check
from opriskest.bayes._sampling import Chains
from opriskest.capital import (
    DEFAULT_LEVELS,
    Policies,
    level_index,
    replicate_batches,
    replicate_measures,
)
from opriskest.distributions import Law
from opriskest.lda import (
    Basis,
    Caps,
    LDAResults,
    capital_replicate,
    draw_losses,
    joined_posteriors,
    part_name,
    with_unrecorded,
)
from opriskest.numerics import fixed_seed, parallel_map, stream
from opriskest.severity import SeverityResults

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SHARE_DRAWS = 399
_Parts = Sequence[Estimate | Law | None]
_DOUBTFUL_DRAWS = Cause(
    "doubtful-draws",
    "medium",
    "The capital rests on draws that may not represent the posterior",
    "The posterior's summary says what is wrong.",
)


@dataclass(frozen=True, eq=False)
class Piece:
    """A fitted frequency, severity or copula, and its place among an LDA's parameters."""

    role: str
    cell: str | None
    fit: Results
    span: Span

    @property
    def names(self) -> list[str]:
        return [self.label(name) for name in self.fit.model.param_names]

    @property
    def title(self) -> str:
        return "Copula" if self.cell is None else f"{self.cell} ({self.role})"

    def about(self, finding: Finding) -> Finding:
        """Return a finding on the model as one on this part of the LDA."""
        return finding.about(self.cell, self.role.capitalize())

    def label(self, name: str) -> str:
        """Return the LDA's name for one of the model's parameters, or for its scenario."""
        prefix = "" if name == "scenario" else f"{self.role}."
        return prefix + name + ("" if self.cell is None else f"[{self.cell}]")


def pieces(fit: LDAResults) -> list[Piece]:
    """Return the parts that have parameters."""
    own = [
        (role, name, getattr(cell, role))
        for name, cell in fit.cells.items()
        for role in ("frequency", "severity")
    ]
    every = [*own, ("copula", None, fit.copula)]
    parts = [(role, name, part) for role, name, part in every if isinstance(part, Results)]
    places = spans([len(part[2].params) for part in parts])
    return [Piece(*part, span) for part, span in zip(parts, places, strict=True)]


class BayesLDAResults(Posterior):
    """The posterior of an `LDA`.

    Parameters are named as in ``frequency.rate[cell]``, ``severity.xi[cell]`` and ``copula.df``.
    The ``log_likelihood`` in `idata` is that of the loss amounts, cell after cell.

    Attributes
    ----------
    model : LDA
    mle : LDAResults
        The maximum-likelihood fit of the same families, with no pooling.
    converged : bool
        Whether every R-hat is below 1.01 and every bulk ESS above 400, with no divergence.
    findings : tuple of Finding
    warnings, notes : tuple of str
    """

    def __init__(
        self,
        mle: LDAResults,
        chains: Chains,
        priors: dict[str, str],
        notes: Iterable[str] = (),
        *,
        findings: Iterable[Finding] = (),
        chosen: Chosen | None = None,
    ) -> None:
        self._chosen = chosen or {}
        self.mle, self.model, self._pieces = mle, mle.model, pieces(mle)
        self._severities = {part.cell: part for part in self._pieces if part.role == "severity"}
        # A file of format 1 kept its notes, but not the doubts.
        own = (part.about(f) for part in self._pieces for f in part.fit.model.posterior_findings())
        super().__init__(chains, priors, notes, findings or doubts(own))

    @property
    def prob_infinite_mean(self) -> pd.Series:
        """By cell, the share of draws whose severity has a tail index of 1 or less."""
        return (
            self._infinite_with(averaged_laws(self.mle, {}, _SHARE_DRAWS, 0)[0])
            .mean()
            .rename_axis("cell")
        )

    def capital(
        self,
        levels: ArrayLike = DEFAULT_LEVELS,
        ndraws: int = 500,
        rng: Seed = None,
        *,
        horizon: float | str = 1.0,
        below_threshold: str = "exclude",
        cap: Caps = None,
        n_jobs: int | None = None,
        join: str = "year",
        model_risk: bool = True,
        insurance: "Policies[str]" = None,
    ) -> PosteriorCapital:
        """Return the posterior of capital and the posterior predictive capital.

        Parameters
        ----------
        levels : float or array_like
            Confidence levels.
        ndraws : int
            The number of evenly spaced draws at which the law of the total is computed.
        rng : int or Generator, optional
            The seed of the random draws; the same seed gives the same answer.
        horizon : float or {"week", "month", "quarter", "year"}
            In years.
        below_threshold : {"exclude", "include"}
            Whether to add the losses below the collection threshold that the laws imply.
        cap : float, optional
            The most that a single loss can cost.
        n_jobs : int, optional
            Workers; -1 is every core. It does not change the answer.
        join : {"year", "period"}
            Whether the copula joins the totals of the whole horizon, or those of each period.
        model_risk : bool
            Whether to include the choice of family, in the cells where the package made it.
        insurance : mapping, optional
            From cells to their `Insurance`; the capital is then net of it.

        Returns
        -------
        PosteriorCapital
        """
        basis = self.mle.basis_of(horizon, below_threshold, cap, join, insurance)
        seed = fixed_seed(rng)
        wanted = level_index(levels).to_numpy()
        grid = quantile_levels(wanted)
        draws = self._chains.flat[self._chains.spaced(whole(ndraws, "ndraws", 10))]
        laws, findings = averaged_laws(
            self.mle, self._chosen if model_risk else {}, len(draws), seed
        )
        estimates = _estimates(self.mle, basis, draws, laws, stream(seed, len(draws)))
        batches = [(r.start, estimates[r.start : r.stop]) for r in replicate_batches(len(draws))]
        task = partial(_replicates, self.mle, basis, grid, seed)
        values = np.concatenate(list(parallel_map(task, batches, n_jobs, "draws")))
        known = {name: cell.tail_index <= 1 for name, cell in self.model.scenarios.items()}
        infinite = self._infinite_with(laws).assign(**known).to_numpy()
        infinite = infinite & ~np.array([basis.bounds(name) for name in self.model.cells])
        findings.append(HOW_TO_READ(basis.describe(self.model.losses)))
        if not self.converged:
            findings.append(_DOUBTFUL_DRAWS("The draws are in doubt."))
        gross = None
        if basis.insurance:
            bare = replace(basis, insurance=()).options
            with quietly():
                gross = self.capital(
                    levels, ndraws, seed, n_jobs=n_jobs, model_risk=model_risk, **bare
                )
        capital = PosteriorCapital._of(
            wanted,
            grid,
            self.model.cells,
            values,
            np.append(infinite.mean(axis=0), infinite.any(axis=1).mean()),
            seed,
            findings,
            gross,
        )
        warn(capital.findings)
        return capital

    def plot(self, *, rng: Seed = 0) -> "Figure":
        """Draw each severity's posterior predictive check.

        Parameters
        ----------
        rng : int or Generator
            The seed of the simulated data sets.

        Returns
        -------
        matplotlib.figure.Figure
        """
        draws, parts = self._chains.flat[self._chains.spaced(200)], self._severities.values()
        checks = {
            part.title: predictive_check(part.fit.model, draws[:, part.span], 0.05, rng)
            for part in parts or self._pieces
        }
        return later("plots").plot_posterior(
            "Posterior predictive checks", checks, pd.DataFrame(), pd.Series()
        )

    def summary(self, alpha: float = 0.05) -> Summary:
        """Return the cells, the posterior beside the ML fit, the diagnostics and the priors.

        Parameters
        ----------
        alpha : float
            One less the posterior probability of an interval.

        Returns
        -------
        Summary
        """
        cells = self.mle.cells
        facts = {"Losses": len(self.model.losses), "Copula": part_name(self.mle.copula)}
        opening, *rest = self._summary_tables(facts, alpha)
        rows = [(c.nobs, part_name(c.frequency), part_name(c.severity)) for c in cells.values()]
        table = pd.DataFrame(rows, list(cells), ["losses", "frequency", "severity"])
        table["P(infinite mean)"] = self.prob_infinite_mean
        tables = [opening, Table.of_frame(table, "Cells", digits=3), *rest]
        notes = (
            f"A frequency's rate is per {self.model.period}, or per year with an intensity.",
            "capital() gives the posterior of capital, which is the VaR at each draw, and the "
            "posterior predictive capital, which is the VaR of the total over all draws together.",
        )
        title = "Loss distribution approach: posterior"
        return Summary(title, tables, findings=self.findings, notes=notes)

    @cached_property
    def _infinite(self) -> pd.DataFrame:
        """By draw and cell, whether the severity's mean is infinite."""
        draws, columns = self._chains.flat, {}
        for name, cell in self.mle.cells.items():
            if isinstance(cell.severity, Law):
                columns[name] = np.full(len(draws), cell.severity.tail_index <= 1)
            elif name in self._severities and isinstance(cell.severity, SeverityResults):
                span = self._severities[name].span
                columns[name] = infinite_means(cell.severity.model, draws[:, span])
        return pd.DataFrame(columns, range(len(draws)))

    def _infinite_with(self, laws: Mapping[str, Sequence[Law]]) -> pd.DataFrame:
        """Return `_infinite`, with some cells' draws replaced by other laws."""
        size = len(self._infinite)
        drawn = {
            c: np.resize([law.tail_index <= 1 for law in own], size) for c, own in laws.items()
        }
        return self._infinite.assign(**drawn)[list(self.mle.cells)]

    def _fits(self) -> list[Results]:
        return [part.fit for part in self._pieces]

    def _observed(self) -> Observations:
        return [(part.fit.model, part.span) for part in self._severities.values()]

    def saved_state(self) -> State:
        return {"mle": self.mle, "chosen": self._chosen, **super().saved_state()}


def _estimates(
    fit: LDAResults,
    basis: Basis,
    draws: Floats,
    laws: Mapping[str, Sequence[Law]],
    rng: np.random.Generator,
) -> list[_Parts]:
    """Return each draw as `capital_replicate` takes it."""
    roles: dict[str, dict[str | None, list[Estimate]]] = defaultdict(dict)
    for part in pieces(fit):
        roles[part.role][part.cell] = list(map(estimate_at, draws[:, part.span]))
    apart = {str(cell): own for cell, own in roles["frequency"].items()}
    counts = joined_posteriors(fit, apart, rng)
    kept = [None] * len(draws)
    columns: list[_Parts] = []
    for name, cell in fit.cells.items():
        own = roles["severity"].get(name, kept)
        pairs = zip(laws.get(name, ()), own, strict=False)
        averaged = [with_unrecorded(cell, basis, law, estimate) for law, estimate in pairs]
        columns += [counts.get(name, kept), averaged or own]
    return list(zip(*columns, roles["copula"].get(None, kept), strict=True))


def _replicates(
    fit: LDAResults, basis: Basis, levels: Floats, seed: int, batch: tuple[int, list[_Parts]]
) -> Floats:
    """Return VaR and ES by draw, measure, cell and level."""
    rng = stream(seed, batch[0])
    replicates = [capital_replicate(fit, basis, each, draw_losses(fit, rng)) for each in batch[1]]
    return replicate_measures(replicates, levels, rng)
