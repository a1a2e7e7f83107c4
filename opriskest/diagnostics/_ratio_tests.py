"""Tests of one fitted model against another."""

import dataclasses
import math
from functools import partial

import numpy as np
from scipy import special

from opriskest._checks import choice
from opriskest._errors import DataError
from opriskest._findings import Finding, warn
from opriskest._typing import Floats, Seed
from opriskest.base import Model, Nesting, Results, estimate_again
from opriskest.dependence import CopulaResults
from opriskest.diagnostics._battery import Battery
from opriskest.diagnostics._gof import battery_for
from opriskest.diagnostics._hypothesis import HypothesisTest, chi_squared, ratio_statistic
from opriskest.diagnostics._replicates import HOW_TESTED, STOPPING, calibrate
from opriskest.diagnostics._same_data import (
    kind_of,
    on_data_of,
    require_same_data,
    row_order,
)
from opriskest.frequency import NonHomogeneousPoissonResults

_DEFAULT_NREP = 199


def lr_test(
    null: Results,
    alternative: Results,
    *,
    nrep: int | None = None,
    rng: Seed = None,
    n_jobs: int | None = None,
) -> HypothesisTest:
    """Test a model against a larger one that holds it, by twice the gain in log-likelihood.

    The reference law is chi-squared, or where the null lies on a boundary of the alternative an
    equal mixture of two (Self and Liang 1987). For copulas, whose ranks void both, and for nulls
    under which a parameter vanishes, it is a parametric bootstrap.

    Parameters
    ----------
    null, alternative : Results
        Maximum-likelihood fits to the same data.
    nrep : int, optional
        Use the bootstrap, with at most this many replicates. The models need not be nested then.
    rng : int or Generator, optional
        The seed of the bootstrap.
    n_jobs : int, optional
        Workers; -1 is every core. It does not change the answer.

    Returns
    -------
    HypothesisTest
    """
    kind = require_same_data({"null": null, "alternative": alternative})
    for fit in (null, alternative):
        if fit.method not in (*fit.model.likelihood_methods, "hill"):
            raise DataError(f"a likelihood ratio needs maxima, but one fit is by {fit.method!r}")
    place, df = _nesting(null, alternative), alternative.n_params - null.n_params
    if nrep is None and place is None:
        swapped = _nesting(alternative, null) is not None
        raise DataError(
            f"{null.model.name} is not a special case of {alternative.model.name} here; "
            + ("give the smaller model first" if swapped else "use vuong_test, or give nrep")
        )
    titles = "Likelihood-ratio test", _described(null), _described(alternative)
    boundary = HOW_TESTED("The null lies on a boundary of the alternative.")
    notes = (boundary,) if place in ("edge", "singular") else ()
    if nrep is not None or kind == "copula" or place == "singular":
        return _bootstrapped(null, alternative, titles, notes, nrep, rng, n_jobs)
    if isinstance(alternative, NonHomogeneousPoissonResults):
        return alternative.constant_rate_test()
    statistic = ratio_statistic(null.llf, alternative.llf)
    reference = chi_squared(statistic, df, place == "edge")
    return HypothesisTest(*titles, statistic, *reference, {"df": df}, findings=notes)


def _nesting(null: Results, alternative: Results) -> Nesting | None:
    """Return the null's place in the alternative, or None if it has none."""
    if alternative.n_params <= null.n_params or alternative.llf < null.llf - 1e-3:
        return None
    if kind_of(null) == "copula" and null.model.name == alternative.model.name:
        return "inside"
    return alternative.model.holds(null.model)


def _described(results: Results) -> str:
    return f"{results.model.title}, {results.n_params} parameter(s)"


def _gain(null_llf: float, alternative_llf: float) -> Floats:
    rise, fall = (
        ratio_statistic(null_llf, alternative_llf),
        ratio_statistic(alternative_llf, null_llf),
    )
    return np.array([rise - fall])


def _replicate_gain(null: Battery, model: Model, method: str, rng: np.random.Generator) -> Floats:
    drawn = null.simulate(rng)
    # The alternative starts afresh, as it did on the data.
    larger = on_data_of(model, drawn).estimate(method)
    return _gain(estimate_again(drawn, null.method, null.estimate).llf, larger.llf)


def _bootstrapped(
    null: Results,
    alternative: Results,
    titles: tuple[str, str, str],
    notes: tuple[Finding, ...],
    nrep: int | None,
    rng: Seed,
    n_jobs: int | None,
) -> HypothesisTest:
    nrep, observed = _DEFAULT_NREP if nrep is None else nrep, _gain(null.llf, alternative.llf)
    replicate = partial(_replicate_gain, battery_for(null), alternative.model, alternative.method)
    found = calibrate(observed, replicate, nrep, rng, n_jobs, sequential=True)
    warn(found.findings)
    return HypothesisTest(
        *titles,
        float(observed[0]),
        float(found.pvalues[0]),
        "parametric bootstrap under the null",
        {"replicates": found.nrep},
        findings=(*found.findings, *notes, HOW_TESTED(STOPPING)),
    )


def symmetry_test(
    results: CopulaResults, *, nrep: int = 99, rng: Seed = None, n_jobs: int | None = None
) -> HypothesisTest:
    """Test the t copula against a skew-t copula, by a bootstrapped likelihood ratio.

    No chi-squared law applies: the margins are ranks, and the information for skewness can be
    singular at zero.

    Parameters
    ----------
    results : CopulaResults
        A maximum-likelihood fit of `SkewTCopula` or `GHSkewTCopula`.
    nrep : int
        The most replicates; sampling stops early once the p-value is plainly large.
    rng : int or Generator, optional
        The seed of the bootstrap.
    n_jobs : int, optional
        Workers; -1 is every core. It does not change the answer.

    Returns
    -------
    HypothesisTest
    """
    symmetric = results.model.symmetric() if kind_of(results) == "copula" else None
    if symmetric is None:
        raise DataError(f"symmetry is tested against a skew copula, not {results.model.title}")
    test = lr_test(symmetric.fit_quietly(), results, nrep=nrep, rng=rng, n_jobs=n_jobs)
    return dataclasses.replace(test, name="Test of symmetry")


def vuong_test(first: Results, second: Results, *, correction: str = "aic") -> HypothesisTest:
    r"""Test whether two models, neither of which holds the other, are equally close to the truth.

    .. math:: z = (\ell_1 - \ell_2 - c (k_1 - k_2)) / (\sqrt{n} \, s)

    Here s is the standard deviation of the observations' differences in log-likelihood (Vuong
    1989); for copulas it allows for the ranks (Chen and Fan 2006). A positive z favours the
    first model, and the p-value is two-sided.

    Parameters
    ----------
    first, second : Results
        Fits to the same data.
    correction : {"aic", "bic", "none"}
        The charge c for a parameter: 1, log(n) / 2 or 0.

    Returns
    -------
    HypothesisTest
    """
    if require_same_data({"first": first, "second": second}) == "Poisson process":
        raise DataError("Vuong's test needs independent observations; compare intensities by AIC")
    if _nesting(first, second) or _nesting(second, first):
        raise DataError(f"{first.model.name} and {second.model.name} are nested; use lr_test")
    if not math.isfinite(first.llf + second.llf):
        raise DataError("one fit gives the data zero likelihood, so the other is closer")
    charges = {"aic": 1.0, "bic": math.log(first.nobs) / 2, "none": 0.0}
    charge = charges[choice(correction, "correction", charges)]
    gain = first.llf - second.llf - charge * (first.n_params - second.n_params)
    spread = _spread(_contributions(first) - _contributions(second), first)
    same = spread < 1e-6
    z = 0.0 if same else gain / (spread * math.sqrt(first.nobs))
    pvalue = float(2 * special.ndtr(-abs(z)))
    closer = "neither" if pvalue > 0.05 else (first if z > 0 else second).model.name
    return HypothesisTest(
        "Vuong's test",
        f"{first.model.name} and {second.model.name} are equally close to the truth",
        "one is closer (the first, if the statistic is positive)",
        z,
        pvalue,
        "standard normal",
        {"correction": correction, "closer at 5%": closer},
        findings=(HOW_TESTED("The two fits are the same law."),) if same else (),
    )


def _spread(gaps: Floats, fit: Results) -> float:
    """Return the standard deviation of the observations' gaps in log-likelihood."""
    if kind_of(fit) != "severity":
        return float(np.std(gaps))
    weights = fit.model.observed.each[row_order(fit)]
    # A row stands for a whole number of losses, which share any fraction of its weight.
    squares = weights**2 / np.maximum(np.floor(weights), 1.0)
    return math.sqrt(squares @ (gaps - np.average(gaps, weights=weights)) ** 2 / fit.nobs)


def _contributions(results: Results) -> Floats:
    """Return each observation's effect on the log-likelihood, in the order of `row_order`."""
    model, kind = results.model, kind_of(results)
    if kind == "severity":
        logs = model.recorded_loglikes(results.estimate)
    elif kind == "copula":
        logs = model.contributions(results.estimate)
    else:
        logs = model.loglikeobs(results.estimate.params)
    return logs[row_order(results)]
