"""The automatic choice of a severity.

Among candidates that have a maximum, an unbounded tail and no quarrel with the largest losses, the
lowest BIC wins, the lognormal and the GPD starting ahead. Without that start, one-parameter laws
win small samples by luck and miss the far quantiles by orders of magnitude, in either direction.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Unpack

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from opriskest._errors import Failure
from opriskest._findings import Assessed, Cause, Finding
from opriskest._typing import Floats
from opriskest._words import short
from opriskest.diagnostics import _candidates
from opriskest.diagnostics._comparison import BEST_MODEL
from opriskest.diagnostics._edf import edf_statistics
from opriskest.diagnostics._gof_severity import exact_amounts, tail_probabilities
from opriskest.diagnostics._heaps import find_heaps
from opriskest.distributions import Pareto
from opriskest.severity import (
    Amounts,
    Observed,
    RecordingOptions,
    SeverityResults,
    catalogue,
    read_observed,
)

DEFAULT_CANDIDATES = (
    *("lognormal", "gpd", "pareto", "exponential", "weibull", "gamma"),
    *("log-logistic", "log-weibull", "burr", "stable", "lognormal+gpd"),
)
# Where a default candidate ends in a Pareto limit, the model that carries on from there.
_SEQUELS = {"gpd": "shifted-gpd", "lognormal+gpd": "pareto+gpd"}
HEAD_START = {"lognormal": 4.0, "gpd": 4.0}
_LOSSES_PER_PARAMETER = 20
_TAIL_LEVEL = 0.05
# A fitted law's Anderson-Darling statistic rarely passes this when its family is right.
_POOR_FIT = 2.0
# Ratios of far quantiles that make two laws different, and a close call worth a warning.
_DIFFERENT, _FAR_APART = 1.1, 1.5

_NO_FIT = Cause(
    "no-candidate-fits",
    "high",
    "Every candidate severity has a fault",
    "Look at the fit's plots; a higher threshold may leave losses that one law describes.",
)
_POOR_BODY = Cause(
    "poor-body-fit",
    "medium",
    "The chosen severity agrees with the largest losses but fits the rest poorly",
    "Look at the fit's plots, and try a higher threshold or a splice.",
)
_CLOSE_CALL = Cause(
    "close-call",
    "medium",
    "Another severity fits about as well and has a different tail",
    "The data do not settle the tail: compute the capital under both.",
)

# Reasons to set a candidate aside, the mildest first; a milder one wins if all have one.
_NONE, _TOO_RICH, _TAIL, _BOUNDED, _NO_MAXIMUM, _NOT_FITTED = range(6)
_FIGURES = [
    *("parameters", "llf", "aic", "bic", "score", "anderson_darling", "p_tail"),
    *("share_recorded", "tail_index", "quantile_999"),
]


@dataclass(frozen=True, eq=False)
class Selection(Assessed):
    """A choice and its evidence.

    ``table`` is indexed by candidate, the chosen one first. Its ``score`` is the BIC less any head
    start, ``p_tail`` is `tail_pvalue`, ``status`` is "chosen", "runner-up", "eligible" or
    "set aside", and ``why`` says what counts against a candidate.
    """

    best: SeverityResults
    runner_up: SeverityResults | None
    table: pd.DataFrame
    reason: str
    findings: tuple[Finding, ...]

    def __post_init__(self) -> None:
        self._assess(self.findings)


@dataclass(frozen=True)
class _Row:
    """What counts against a candidate, and its `_FIGURES` if it was fitted."""

    fault: int
    why: str
    figures: dict[str, float] = field(default_factory=dict)

    def __getitem__(self, name: str) -> float:
        return self.figures[name]


def select_severity(
    endog: Amounts,
    threshold: ArrayLike = 0,
    candidates: object = None,
    fixed: Mapping[str, float] | None = None,
    **observation: Unpack[RecordingOptions],
) -> Selection:
    """Choose a severity, with no randomness and no warning; DataError if nothing can be fitted."""
    observed = read_observed(endog, threshold, **observation)
    outcomes = _fit(observed, candidates, fixed)
    fits = _candidates.fitted(outcomes)
    _candidates.require_held(fixed, fits)
    rows = {name: _row(name, outcome) for name, outcome in outcomes.items()}
    order = sorted(rows, key=lambda name: _rank(rows[name]))
    best, fault = order[0], rows[order[0]].fault
    peers = [name for name in order[1:] if rows[name].fault <= fault]
    second = next((name for name in peers if _ratio(fits[name], fits[best]) > _DIFFERENT), None)
    reason = _reason(
        order, rows, [name for name in order if name in fits and _is_pareto(fits[name])]
    )
    findings = [*_doubts(best, rows[best], observed), BEST_MODEL(reason, model=best)]
    if second is not None:
        findings += _close_call(best, second, rows)
    table = _table({name: rows[name] for name in order}, {best: "chosen", second: "runner-up"})
    return Selection(fits[best], fits.get(second or ""), table, reason, tuple(findings))


def _table(rows: dict[str, _Row], roles: dict[str | None, str]) -> pd.DataFrame:
    columns: dict[str, list[float] | list[str]] = {
        name: [row.figures.get(name, math.nan) for row in rows.values()] for name in _FIGURES
    }
    columns["parameters"] = [row.figures.get("parameters", 0) for row in rows.values()]
    columns["status"] = [
        roles.get(name, "set aside" if row.fault else "eligible") for name, row in rows.items()
    ]
    columns["why"] = [row.why for row in rows.values()]
    return pd.DataFrame(columns, pd.Index(list(rows), name="model"))


def _fit(
    observed: Observed, candidates: object, fixed: Mapping[str, float] | None
) -> dict[str, SeverityResults | Failure]:
    """Fit the candidates, and the Pareto law too if one of them tends to it."""
    wanted = DEFAULT_CANDIDATES if candidates is None else candidates
    names = _candidates.distinct_names(wanted, catalogue.canonical)
    outcomes = _candidates.fit_severities(names, observed, fixed)
    fits = _candidates.fitted(outcomes)
    more = ["pareto"] if "pareto" not in fits and any(map(_is_pareto, fits.values())) else []
    if candidates is None and observed.lowest > 0 and observed.size >= 2 * _LOSSES_PER_PARAMETER:
        more += [_SEQUELS[n] for n in _SEQUELS if n in fits and not fits[n].converged]
    return outcomes | _candidates.fit_severities(more, observed, fixed)


def _is_pareto(fit: SeverityResults) -> bool:
    limit = fit.estimate.limit
    return isinstance(limit, Pareto) and limit.support()[0] == fit.model.lowest_threshold


def tail_pvalue(logsf: Floats) -> tuple[float, bool]:
    """Return a p-value for the largest losses, and whether the law is too light for them.

    The r-th smallest of n tail probabilities has a beta law. This takes both sides at r = 1, 2,
    4, ... up to n / 10, with Bonferroni's correction. Fitting the law only makes it more lenient.
    """
    n = len(logsf)
    ranks = 2 ** np.arange(int(math.log2(max(n / 10, 1))) + 1)
    tails = np.exp(np.minimum(np.partition(logsf, ranks - 1)[ranks - 1], 0.0))
    light = special.betainc(ranks, n + 1 - ranks, tails).min()
    heavy = special.betaincc(ranks, n + 1 - ranks, tails).min()
    sides = 2 * len(ranks)
    return min(sides * float(min(light, heavy)), 1.0), bool(sides * light < _TAIL_LEVEL)


def _row(name: str, fit: SeverityResults | Failure) -> _Row:
    if isinstance(fit, Failure):
        return _Row(_NOT_FITTED, f"not fitted: {fit}")
    with np.errstate(all="ignore"):
        logsf = tail_probabilities(fit.model, fit.estimate)
        p_tail, too_light = tail_pvalue(logsf)
        distance = float(edf_statistics(logsf)[2])
    figures = {
        **_candidates.likelihood_row(fit),
        **_candidates.severity_row(fit),
        "score": fit.bic - HEAD_START.get(name, 0.0),
        "anderson_darling": distance,
        "p_tail": p_tail,
    }
    return _Row(*_fault(fit, p_tail, too_light), figures)


def _fault(fit: SeverityResults, p_tail: float, too_light: bool) -> tuple[int, str]:
    if _is_pareto(fit):
        return _NO_MAXIMUM, "no maximum: its limit is the Pareto law, which counts once"
    if not fit.converged:
        return _NO_MAXIMUM, "no maximum inside the family"
    if math.isfinite(top := fit.observed_dist.support()[1]):
        return _BOUNDED, f"it rules out any loss above {short(top)}"
    if p_tail < _TAIL_LEVEL:
        return _TAIL, f"its tail is too {'light' if too_light else 'heavy'} for the largest losses"
    if fit.n_params > 2 and fit.nobs < _LOSSES_PER_PARAMETER * fit.n_params:
        return _TOO_RICH, f"{fit.nobs} losses are too few for {fit.n_params} parameters"
    return _NONE, ""


def _rank(row: _Row) -> tuple[float, ...]:
    """Order by fault, then by score; of laws that all miss the tail, the nearest miss leads."""
    miss = -row["p_tail"] if row.fault == _TAIL else 0.0
    return row.fault, miss, round(row.figures.get("score", math.inf), 6)


def _ratio(first: SeverityResults, second: SeverityResults) -> float:
    """Return the larger factor between two laws' 99.9% quantiles or 99.99% quantiles."""
    with np.errstate(all="ignore"):
        logs = [np.log(fit.observed_dist.isf([1e-3, 1e-4])) for fit in (first, second)]
        return float(np.exp(np.abs(logs[0] - logs[1]).max()))


def _reason(order: list[str], rows: dict[str, _Row], limits: list[str]) -> str:
    best, row = order[0], rows[order[0]]
    if row.fault:
        return f"Every candidate has a fault, and {best} has the mildest: {row.why}."
    eligible = [name for name in order if not rows[name].fault]
    standard = "a maximum and a tail that agrees with the largest losses"
    lowest = min(eligible, key=lambda name: round(rows[name]["bic"], 6))
    if len(eligible) == 1:
        text = f"Of {len(order)} candidate(s), only {best} has {standard}."
    elif lowest == best:
        text = f"Of the {len(eligible)} candidates with {standard}, {best} has the lowest BIC."
    else:
        gap = row["bic"] - rows[lowest]["bic"]
        text = (
            f"Of the {len(eligible)} candidates with {standard}, {best} is preferred: {lowest} "
            f"leads it by {gap:.1f} in BIC, too little to displace a standard family."
        )
    if best == "pareto" and limits:
        text += f" It is also the limit of {', '.join(limits)}, for which no maximum exists."
    return text


def _doubts(best: str, row: _Row, observed: Observed) -> tuple[Finding, ...]:
    if row.fault:
        return (_NO_FIT(f"No candidate fits: {best} is used although {_clause(row)}.", model=best),)
    if row["anderson_darling"] <= _POOR_FIT:
        return ()
    heaps = find_heaps(exact_amounts(observed))
    rounded = heaps and heaps[0].count > 0.3 * math.sqrt(observed.size)
    text = (
        f"The chosen {best} law agrees with the largest losses but fits the rest poorly "
        f"(Anderson-Darling statistic {row['anderson_darling']:.3g}, where a good fit is below "
        f"{_POOR_FIT:g})" + ("; heaps of equal amounts may be the cause." if rounded else ".")
    )
    return (_POOR_BODY(text, model=best, anderson_darling=row["anderson_darling"]),)


def _clause(row: _Row) -> str:
    return "it has no maximum" if row.fault == _NO_MAXIMUM else row.why


def _close_call(best: str, second: str, rows: dict[str, _Row]) -> tuple[Finding, ...]:
    own, other = rows[best]["quantile_999"], rows[second]["quantile_999"]
    if rows[second]["bic"] > rows[best]["bic"] + 2 or 1 / _FAR_APART < other / own < _FAR_APART:
        return ()
    text = (
        f"The choice is close: {second} fits about as well as {best}, and puts the 99.9% "
        f"quantile of a loss at {short(other)} rather than {short(own)}."
    )
    return (_CLOSE_CALL(text, model=best, rival=second, quantile=own, rival_quantile=other),)
