"""One table over several models of the same data."""

from collections.abc import Iterable, Mapping
from functools import partial
from typing import cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from opriskest._checks import whole
from opriskest._errors import DataError, Failure, attempt
from opriskest._findings import Cause, Finding, doubts, remarks, warn
from opriskest._numbers import as_pandas
from opriskest._typing import Seed, TableLike
from opriskest.base import Model, Results, show
from opriskest.dependence import catalogue as copulas, read_table
from opriskest.diagnostics import _candidates
from opriskest.diagnostics._candidates import Losses
from opriskest.diagnostics._comparison import PVALUE_COLUMNS, Comparison
from opriskest.diagnostics._gof import LEVEL, GoodnessOfFit, quiet_gof
from opriskest.diagnostics._replicates import HOW_TESTED
from opriskest.diagnostics._same_data import kind_of, require_same_data
from opriskest.losses import AdjustedLosses, LossData
from opriskest.numerics import fixed_seed
from opriskest.severity import Observed, RecordingOptions, SeverityResults, catalogue as severities

_KIND_NOTES = {
    "severity": "The quantile is that of one recorded loss. An infinite tail index is a tail "
    "lighter than any power. The share recorded is 0 in a Pareto limit, and 1 for a law that "
    "starts at the threshold.",
    "copula": "On ranks these are pseudo-likelihoods, for which AIC and BIC have no strict "
    "justification (Gronneberg and Hjort 2014): read them as a ranking, and a gap of a few units "
    "as none. Tail dependence is the mean over pairs of P(U > 0.99 | V > 0.99).",
}
_NO_THRESHOLD = Cause("no-threshold", "note", "The losses are taken to be recorded from zero")
_NOT_COMPARED = Cause(
    "not-compared",
    "medium",
    "A candidate could not be fitted or tested",
    "Leave it out with candidates=.",
)


def compare(
    data: Losses | TableLike | Results | Iterable[Results] | Mapping[str, Results],
    *others: Results,
    threshold: ArrayLike | None = None,
    candidates: object = None,
    cell: str | None = None,
    nrep: int | None = None,
    rng: Seed = 0,
    n_jobs: int | None = None,
    censored: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    rounded: ArrayLike | None = None,
    freq_weights: ArrayLike | None = None,
    fixed: Mapping[str, float] | None = None,
) -> Comparison:
    """Rank models of the same data by AIC, and test the fit of each.

    Parameters
    ----------
    data : array_like, LossData, DataFrame, Results, sequence or mapping
        Amounts or `LossData`, to fit severities; a table with a column for each risk, to fit
        copulas; or fitted models of one kind, in a list or in a mapping by name.
    *others : Results
        More fitted models, when ``data`` is one.
    threshold : float or array_like, optional
        The amounts' collection threshold. `LossData` has its own, which this can raise.
    candidates : sequence of str, optional
        Families of `Severity`, each of which may end in ``"+gpd"`` for a GPD over the largest
        tenth of the losses; or the names of copulas, such as ``"t"``. A family of
        ``scipy.stats`` or a `Family` stands for itself. The default is every built-in family,
        with two splices.
    cell : str, optional
        One cell of `LossData`.
    nrep : int, optional
        The most bootstrap replicates for a model; 0 leaves the tests out. The default is 199, and
        as few as 19 for large data and slow families. Sampling stops early when a p-value is
        plainly large.
    rng : int or Generator
        The seed of the bootstrap, which is the same for every model.
    n_jobs : int, optional
        Workers; -1 is every core. It does not change the answer.
    censored, upper, rounded, freq_weights : array_like, optional
        How the amounts were recorded; see `Severity`. `LossData` has its own.
    fixed : mapping, optional
        Parameters to hold, in each candidate that has one of that name.

    Returns
    -------
    Comparison

    Warns
    -----
    FitWarning
        If every model is rejected. Doubts about single models stand in the table.

    Examples
    --------
    >>> import opriskest as ore
    >>> losses = ore.datasets.load_danish_cells()
    >>> ranking = ore.compare(losses, candidates=["exponential", "lognormal", "gpd"], nrep=0)
    >>> ranking.table["aic"].round().to_dict()
    {'gpd': 6682.0, 'lognormal': 6689.0, 'exponential': 8103.0}
    """
    observation = RecordingOptions(
        censored=censored, upper=upper, rounded=rounded, freq_weights=freq_weights
    )
    for_losses = {"threshold": threshold, "cell": cell, **observation, "fixed": fixed}
    fits, data = _given_fits(data, others), cast(Losses, as_pandas(data))
    outcomes: Mapping[str, Results | Failure]
    findings: list[Finding] = []
    if fits is not None:
        _refuse({**for_losses, "candidates": candidates}, "data, not to fitted models")
        outcomes = fits
    elif _is_table(data):
        _refuse(for_losses, "one column of losses, not to a table")
        outcomes = _fit_copulas(data, candidates)
    else:
        has_own = isinstance(data, LossData | AdjustedLosses)
        floor = 0.0 if threshold is None and not has_own else threshold
        observed, findings = _candidates.read_losses_argument(data, floor, cell, observation)
        findings += _threshold_note(observed)
        outcomes = _fit_severities(observed, candidates, fixed)
    fits = _candidates.fitted(outcomes)
    kind, seed = require_same_data(fits), fixed_seed(rng)
    nrep = None if nrep is None else whole(nrep, "nrep", lower=0)
    tests = {name: _test(fit, nrep, seed, n_jobs) for name, fit in fits.items() if nrep != 0}
    by_model = {name: _doubts(outcome, tests.get(name)) for name, outcome in outcomes.items()}
    table = _table({name: _row(outcome, tests.get(name)) for name, outcome in outcomes.items()})
    table["warnings"] = [" ".join(map(str, by_model[name])) for name in table.index]
    findings += [*_notes(kind, tests), *_naming_models(by_model, table.index)]
    comparison = Comparison(table, fits, kind, findings=findings)
    warn([comparison._verdict])
    return comparison


def _given_fits(data: object, others: tuple[Results, ...]) -> dict[str, Results] | None:
    """Return the fitted models by name, or None if the argument is data."""
    given = list(data.values()) if isinstance(data, Mapping) else data
    items = [*given, *others] if isinstance(given, list | tuple) else [data, *others]
    if not (items and isinstance(items[0], Results | Model)):
        if others:
            raise DataError("after data, write threshold= and candidates= by name")
        return None
    for item in items:
        kind_of(item)
    if isinstance(data, Mapping) and not others:
        return {str(name): fit for name, fit in data.items()}
    fits = cast(list[Results], items)
    names = list(map(_described, fits))
    return {
        f"{name} #{names[:i].count(name) + 1}" if names.count(name) > 1 else name: fit
        for i, (name, fit) in enumerate(zip(names, fits, strict=True))
    }


def _described(fit: Results) -> str:
    """Return a fit's name, with what sets it apart from the plain fit of its family."""
    held = [f"{name} = {value:g}" for name, value in getattr(fit.model, "fixed", {}).items()]
    details = ", ".join(held if fit.method == fit.model.methods[0] else [fit.method, *held])
    return f"{fit.model.name} ({details})" if details else fit.model.name


def _refuse(options: Mapping[str, object], applies_to: str) -> None:
    for name, value in options.items():
        if value is not None:
            raise DataError(f"{name}= applies to {applies_to}")


def _fit_copulas(table: TableLike, candidates: object) -> Mapping[str, Results | Failure]:
    read_table(table, "data", "raise")
    wanted = copulas.COMPARED if candidates is None else candidates
    names = _candidates.distinct_names(wanted, copulas.copula_name)
    return _candidates.fit_each(names, partial(copulas.build, data=table))


def _fit_severities(
    observed: Observed, candidates: object, fixed: Mapping[str, float] | None
) -> dict[str, SeverityResults | Failure]:
    wanted = severities.compared(observed.lowest) if candidates is None else candidates
    names = _candidates.distinct_names(wanted, severities.canonical)
    outcomes = _candidates.fit_severities(names, observed, fixed)
    _candidates.require_held(fixed, _candidates.fitted(outcomes))
    return {
        _described(fit) if not isinstance(fit, Failure) and fit.model.fixed else name: fit
        for name, fit in outcomes.items()
    }


def _threshold_note(observed: Observed) -> list[Finding]:
    if observed.levels[-1] > 0:
        return []
    smallest = observed.amounts.min()
    text = (
        f"No collection threshold is assumed, and the smallest loss is {show(smallest)}. If "
        "smaller ones went unrecorded, every fit here is wrong: give threshold= (command line: "
        "--threshold)."
    )
    return [_NO_THRESHOLD(text, smallest=smallest)]


def _is_table(data: object) -> bool:
    if isinstance(data, list | tuple) and data:
        return np.ndim(data[0]) == 1 and len(data[0]) > 1
    return isinstance(data, np.ndarray | pd.DataFrame) and data.ndim == 2 and data.shape[1] > 1


def _default_nrep(fit: Results) -> int:
    """Return a count that keeps a comparison to seconds; each gives an exact 5% test."""
    size, slow = max(fit.model.endog.size, fit.nobs), fit.model.slow
    if size > 20_000 or (slow and getattr(fit.model, "dim", 1) > 3):
        return 19
    return 39 if slow else 199 if size <= 2000 else 99


def _test(fit: Results, nrep: int | None, seed: int, n_jobs: int | None) -> GoodnessOfFit | Failure:
    return attempt(partial(quiet_gof, fit, nrep or _default_nrep(fit), seed, n_jobs, True))


def _doubts(fit: Results | Failure, test: GoodnessOfFit | Failure | None) -> tuple[Finding, ...]:
    if isinstance(fit, Failure):
        return (_NOT_COMPARED(f"Not fitted: {fit.reason.rstrip('.')}."),)
    if isinstance(test, Failure):
        untested = _NOT_COMPARED(f"Not tested: {test.reason.rstrip('.')}.")
        return (*doubts(fit.findings), untested)
    return doubts((*fit.findings, *(test.findings if test else ())))


def _naming_models(by_model: Mapping[str, Iterable[Finding]], order: pd.Index) -> list[Finding]:
    """Return each doubt once, after the names of the models that it concerns unless all do."""
    concerned: dict[Finding, list[str]] = {}
    for name in order:
        for doubt in by_model[name]:
            concerned.setdefault(doubt, []).append(name)
    return [
        doubt if len(names) == len(order) > 1 else doubt.about(part=", ".join(names))
        for doubt, names in concerned.items()
    ]


def _row(fit: Results | Failure, test: GoodnessOfFit | Failure | None) -> dict[str, float | str]:
    if isinstance(fit, Failure):
        return {"verdict": "not fitted"}
    row, verdict = _candidates.likelihood_row(fit), "not tested"
    if isinstance(test, GoodnessOfFit):
        row |= {PVALUE_COLUMNS[name][0]: pvalue for name, pvalue in test.pvalues.items()}
        row["replicates"] = test.nrep
        # Too few replicates cannot reject anything.
        if (test.nrep + 1) * LEVEL >= 1 or test.pvalue > 0.5:
            verdict = "rejected" if test.pvalue <= LEVEL else "not rejected"
    return {**row, **_figures(fit), "converged": fit.converged, "verdict": verdict}


def _figures(fit: Results) -> dict[str, float]:
    """Return the figures through which a model's choice reaches capital."""
    if isinstance(fit, SeverityResults):
        return _candidates.severity_row(fit)
    if kind_of(fit) != "copula":
        return {"mean": fit.dist.mean(), "quantile_999": float(fit.dist.ppf(0.999))}
    pairs = fit.model.distinct_pairs
    return {"tail_dependence": float(fit.dist.joint_tails(0.01, pairs)[1].mean() / 0.01)}


def _table(rows: dict[str, dict[str, float | str]]) -> pd.DataFrame:
    columns = max(map(list, rows.values()), key=len)
    table = pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="model"), columns)
    table["converged"] = table["converged"].eq(True)
    for count in table.columns.intersection(["parameters", "replicates"]):
        table[count] = table[count].fillna(0).astype(int)
    return table.loc[table["aic"].round(4).sort_values(kind="stable").index]


def _notes(kind: str, tests: Mapping[str, GoodnessOfFit | Failure]) -> list[Finding]:
    notes = [HOW_TESTED(_KIND_NOTES[kind])] if kind in _KIND_NOTES else []
    for test in [test for test in tests.values() if isinstance(test, GoodnessOfFit)][:1]:
        rule = f"A model is rejected when its {test.decisive} p-value is {LEVEL:g} or less."
        notes += [HOW_TESTED(rule), *remarks(test.findings)]
    return notes
