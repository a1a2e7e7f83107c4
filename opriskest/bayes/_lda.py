"""The Bayesian fit of a whole loss distribution model."""

import dataclasses
from collections import defaultdict
from typing import cast

import numpy as np

from opriskest._errors import DataError
from opriskest._findings import Finding, remarks, warn
from opriskest._typing import Seed
from opriskest.bayes._density import Density
from opriskest.bayes._lda_results import BayesLDAResults, Piece, pieces
from opriskest.bayes._model_risk import Chosen
from opriskest.bayes._pooling import Pool
from opriskest.bayes._posterior import HOW_TO_READ, model_findings
from opriskest.bayes._priors import GivenPrior, Priors, Scenario, as_mapping
from opriskest.bayes._sampling import Settings, sample
from opriskest.bayes._target import Target
from opriskest.lda import LDA, SETUP, LDAResults, chosen_cells, is_thin, naming
from opriskest.severity import catalogue

# It has a maximum or a plain limit for any sample, and one parameter sets its tail.
_POOLED_FAMILY = "shifted-gpd"


def fit_lda(
    lda: LDA,
    priors: Priors = None,
    draws: int = 500,
    tune: int = 500,
    chains: int = 4,
    rng: Seed = None,
    *,
    pool: bool = False,
    target_accept: float | None = None,
    n_jobs: int | None = None,
) -> BayesLDAResults:
    """Sample the posterior of every frequency and severity, and of the copula.

    The families are those that ``lda.fit()`` chooses. A law or copula that was given stays fixed.
    The capital includes that choice, except in a cell whose severity parameters are given priors.

    Parameters
    ----------
    lda : LDA
        The model, not yet fitted.
    priors : mapping, optional
        By the names of the results' ``params``, such as ``"severity.xi[fraud]"``,
        ``"frequency.rate[fraud]"`` and ``"copula.df"``; without the cell, a name means every cell
        that has it. ``"scenario[fraud]"`` takes a `Scenario`, and ``"copula.corr"`` an `LKJ`.
    draws, tune : int
        The draws kept from each chain, and those spent on tuning before them.
    chains : int
        The number of independent chains.
    rng : int or Generator, optional
        The seed of the random draws; the same seed gives the same answer.
    pool : bool
        Whether cells of one severity family share a prior for the shape of their tail, such as
        ``xi``, whose mean and spread are learnt from them all. Cells on ``"auto"`` then take the
        GPD over the threshold, and a pooled cell needs only two different amounts.
    target_accept : float, optional
        The acceptance rate that sets the step size; see `fit_bayes`.
    n_jobs : int, optional
        Workers; -1 is every core. It does not change the answer.

    Returns
    -------
    BayesLDAResults

    References
    ----------
    Shevchenko (2011), Modelling Operational Risk Using Bayesian Inference.
    """
    if not isinstance(pool, bool | np.bool_):
        raise DataError(f"pool must be True or False, got {pool!r}")
    settings = Settings.of(draws, tune, chains, rng, target_accept, n_jobs)
    fit = _fit_for_pooling(lda, n_jobs) if pool else lda.fit_quietly(n_jobs)
    parts = pieces(fit)
    if not parts:
        raise DataError("every law of this LDA was given, so it has no parameter to sample")
    given = _priors_by_piece(as_mapping(priors), parts, fit)
    densities = {part: _density(part, given[part]) for part in parts}
    texts = {
        part.label(name): text
        for part, density in densities.items()
        for name, text in density.descriptions().items()
    }
    groups = _groups(parts) if pool else [[part] for part in parts]
    targets = [_target(group, densities, texts) for group in groups]
    sampled = sample(targets, settings).ordered([name for part in parts for name in part.names])
    chosen = _chosen(lda, given)
    found = _findings(fit, parts, groups, chosen)
    results = BayesLDAResults(fit, sampled, texts, findings=found, chosen=chosen)
    warn(results.findings, results.converged)
    return results


def _fit_for_pooling(lda: LDA, n_jobs: int | None) -> LDAResults:
    """Fit the LDA with one family for the cells on "auto", and with thin cells let in."""
    losses, notes = lda.losses, list(lda.setup)
    named = {cell: spec for cell, spec in lda.severity.items() if isinstance(spec, str)}
    if chosen := chosen_cells(lda):
        notes.append(
            SETUP("For pooling, cells with no family named take the GPD over the threshold.")
        )
    families = {cell: _POOLED_FAMILY if cell in chosen else spec for cell, spec in named.items()}
    fits = {
        cell: naming(cell, catalogue.build, family, **losses.observation(cell)).fit_quietly()
        for cell, family in families.items()
    }
    model = lda.replaced(severity={**lda.severity, **fits}, pool=False)
    model.setup = notes
    fit = model.fit_quietly(n_jobs)
    pooled = {part.cell for group in _groups(pieces(fit)) if len(group) > 1 for part in group}
    if not pooled:
        raise DataError(
            "pool=True needs two or more cells of one severity family that has a shape parameter"
        )
    for cell in named:
        if cell not in pooled and is_thin(losses.amounts(cell)):
            raise DataError(
                f"cell {cell!r} is too thin to stand alone, and has no cell to pool with; give it "
                "the severity family of the others"
            )
    return fit


def _chosen(lda: LDA, given: dict[Piece, dict[str, GivenPrior]]) -> Chosen:
    """Return the cells whose family neither a name nor a prior fixes, with their scenarios."""
    priors = {part.cell: own for part, own in given.items() if part.role == "severity"}
    chosen = {}
    for cell in chosen_cells(lda):
        if (own := priors.get(cell, {})).keys() <= {"scenario"}:
            views = own.get("scenario", [])
            chosen[cell] = (
                list(views) if isinstance(views, list | tuple) else [cast(Scenario, views)]
            )
    return chosen


def _groups(parts: list[Piece]) -> list[list[Piece]]:
    """Return the parts to sample together: the severities of one family, and each other alone."""
    groups = defaultdict(list)
    for part in parts:
        shares = part.role == "severity" and part.fit.model.pooled_priors()
        groups[part.fit.model.space.name if shares else part].append(part)
    return list(groups.values())


def _target(group: list[Piece], densities: dict[Piece, Density], texts: dict[str, str]) -> Target:
    """Return a group's posterior; its pools take over from the priors, and from their ``texts``."""
    names, pools = [name for part in group for name in part.names], []
    for name, alone in group[0].fit.model.pooled_priors().items() if len(group) > 1 else ():
        members = [part for part in group if name not in densities[part].given]
        if len(members) > 1:
            pools.append(Pool([names.index(part.label(name)) for part in members], alone))
            for part in members:
                del densities[part].laws[name]
                texts[part.label(name)] = str(pools[-1])
    return Target([densities[part] for part in group], names, pools)


def _density(part: Piece, priors: dict[str, GivenPrior]) -> Density:
    if part.cell is None:
        return Density(part.fit, priors)
    return naming(part.cell, Density, part.fit, priors)


def _priors_by_piece(
    priors: dict[str, GivenPrior], parts: list[Piece], fit: LDAResults
) -> dict[Piece, dict[str, GivenPrior]]:
    unused = dict.fromkeys(priors)
    given: dict[Piece, dict[str, GivenPrior]] = {part: {} for part in parts}
    for part in parts:
        extra = {"severity": ["scenario"], "copula": ["corr"]}.get(part.role, [])
        for name in [*part.fit.model.param_names, *extra]:
            everywhere = f"{part.role}.{name}"
            if name == "scenario":
                everywhere = name if len(fit.cells) == 1 else part.label(name)
            for key in (everywhere, part.label(name)):
                if key in priors:
                    given[part][name] = priors[key]
                    unused.pop(key, None)
        if part.cell is not None and "scenario" in given[part]:
            # A scenario counts the losses from the lowest threshold, as the severity does.
            cell = fit.cells[part.cell]
            rate = cell.count_law(1.0).rate / float(cell.observed_law().sf(cell.threshold))
            given[part]["scenario"] = _with_rate(given[part]["scenario"], rate)
    if unused:
        names = [name for part in parts for name in part.names]
        raise DataError(
            f"priors names {next(iter(unused))!r}, but the parameters are {names}, and a scenario "
            "goes under 'scenario[cell]'"
        )
    return given


def _with_rate(given: GivenPrior, rate: float) -> GivenPrior:
    def rated(scenario: Scenario) -> Scenario:
        lacks_rate = isinstance(scenario, Scenario) and scenario.rate is None
        return dataclasses.replace(scenario, rate=rate) if lacks_rate else scenario

    if isinstance(given, list | tuple):
        return list(map(rated, given))
    return rated(given) if isinstance(given, Scenario) else given


def _findings(
    fit: LDAResults, parts: list[Piece], groups: list[list[Piece]], chosen: Chosen
) -> list[Finding]:
    own = [part.about(found) for part in parts for found in model_findings(part.fit)]
    notes = []
    if any(len(group) > 1 for group in groups):
        notes.append(
            "Pooled cells borrow the shape of their tail from each other, the more so the fewer "
            "losses they have, and keep their own scale. That assumes that their tails are alike."
        )
    notes.append(
        "The parameters are those of one family in each cell. capital() adds the risk that one "
        "is wrong where the package chose it."
        if chosen
        else "The posterior keeps each family, so it leaves out the risk that one is wrong."
    )
    if fit.warnings:
        notes.append(
            f"The maximum-likelihood fit has {len(fit.warnings)} warning(s), of which any "
            "about the data or the families hold here too; mle.summary() lists them."
        )
    return [*remarks(fit.joint_findings), *own, *map(HOW_TO_READ, notes)]
