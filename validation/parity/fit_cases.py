"""Fitted severities and frequencies, on bundled, synthetic, R's and the user's data."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

import opriskest as ore
from opriskest._typing import Floats
from validation.parity import samples
from validation.parity.case import CURVATURE, ESTIMATE, MAXIMUM, NO_BETTER, Case, Values

_FIT = {"params": ESTIMATE, "bse": CURVATURE, "llf": MAXIMUM}
_STATISTICS = ["Kolmogorov-Smirnov", "Cramer-von Mises", "Anderson-Darling"]


def fit_values(fit: ore.Results) -> Values:
    """Return what is compared of any fit."""
    return {"params": fit.params, "bse": fit.bse, "llf": fit.llf}


def _severity(family: str, x: Floats, threshold: float) -> ore.SeverityResults:
    if family == "lognormal":
        return ore.TruncatedLognormalEM(x, threshold).fit()
    return ore.Severity(x, family, threshold).fit()


def _truncated(family: str, label: str, x: Floats, threshold: float) -> Case:
    return Case(
        "fitdistrplus",
        f"{label}, {family} truncated at {threshold:,.10g}",
        {"x": x, "threshold": threshold},
        lambda x, threshold: fit_values(_severity(family, x, threshold)),
        f'truncated_fit("{family}", x, threshold)',
        _FIT,
    )


def _no_maximum(case: Case) -> Case:
    """Where the likelihood has only a least upper bound, R must not pass it."""
    return replace(case, name=f"{case.name} (on the edge)", tolerances={"llf": NO_BETTER})


def _tail(label: str, x: Floats, threshold: float) -> Case:
    return Case(
        "evd",
        f"{label}, GPD over {threshold:,.10g}",
        {"x": x, "threshold": threshold},
        lambda x, threshold: fit_values(ore.GPDTail(x, threshold).fit()),
        "tail_fit(x, threshold)",
        _FIT,
    )


def _tail_statistics(x: Floats, threshold: float) -> Values:
    fit = ore.GPDTail(x, threshold).fit()
    return {**fit.gof(nrep=19, rng=0).statistics.to_dict(), "start": fit.params}


def _tail_tests(label: str, x: Floats, threshold: float) -> Case:
    return Case(
        "goftest",
        f"{label}, tests of the GPD over {threshold:,.10g}",
        {"x": x, "threshold": threshold},
        _tail_statistics,
        "gpd_statistics(x[x > threshold] - threshold, start[1], start[2])",
        dict.fromkeys(_STATISTICS, ESTIMATE),
    )


def _stable_fit(x: Floats) -> Values:
    fit = ore.StableSymmetrised(x).fit()
    return {**fit_values(fit), "start": fit.params}


def _counts(family: str, counts: Floats) -> Values:
    return fit_values(ore.Frequency(counts, family).fit())


def _shipped(case: Case, data: str) -> Case:
    """Take the losses from an R package instead."""
    return replace(case, inputs={"threshold": case.inputs["threshold"]}, data=data)


def cases() -> Iterator[Case]:
    """Yield every case of this file."""
    danish = samples.danish_losses()
    for threshold in (10, 20):
        yield _tail("Danish", danish, threshold)
    yield _tail("Danish in kroner", samples.rounded(danish * 1e6), 1e7)
    yield _tail_tests("Danish", danish, 10)
    for family in ("lognormal", "log-logistic", "burr", "exponential"):
        yield _truncated(family, "Danish", danish, 1)
    light = samples.lognormal_losses(500, 10, 1, 10_000)
    for family in ("lognormal", "weibull", "gamma"):
        yield _truncated(family, "Synthetic", light, 10_000)
    yield _truncated("gpd", "Synthetic", samples.burr_losses(500, 1.2, 1, 3e-6, 1e-6), 1e-6)
    no_maximum = 1000 * np.array([10.5, 11, 12, 13, 15, 18, 25, 40, 150, 5000])
    yield _no_maximum(_truncated("lognormal", "Ten losses", no_maximum, 10_000))
    claims = "loss <- evd::lossalae$Loss; list(x = loss[loss >= threshold])"
    yield _shipped(_tail("evd's liability claims", danish, 100_000), f"threshold <- 1e5; {claims}")
    yield _shipped(
        _truncated("weibull", "fitdistrplus's groundbeef", danish, 25),
        'data(groundbeef, package = "fitdistrplus", envir = environment());'
        "list(x = groundbeef$serving[groundbeef$serving >= 25])",
    )
    for family in ("poisson", "negative-binomial"):
        yield Case(
            "fitdistrplus",
            f"Danish monthly counts, {family}",
            {"counts": samples.danish_counts()},
            partial(_counts, family),
            f'count_fit("{family}", counts)',
            _FIT,
        )
    yield Case(
        "stabledist",
        "Synthetic, StableSymmetrised: R searches on from our estimate",
        {"x": samples.burr_losses(60, 0.8, 1.2, 1, 0)},
        _stable_fit,
        """deviance <- function(p) -sum(log(2 * stabledist::dstable(x, p[1], 0, p[2])))
        best <- nlminb(start, deviance, lower = 0.1, control = list(rel.tol = 1e-9))
        list(params = best$par, llf = -best$objective,
             bse = sqrt(diag(solve(optimHess(best$par, deviance)))))""",
        _FIT,
    )


def own_data(x: Floats, threshold: float) -> Iterator[Case]:
    """Yield the cases that cross-check a user's losses."""
    for family in ("lognormal", "weibull", "log-logistic"):
        case = _truncated(family, "Your losses", x, threshold)
        yield case if _severity(family, x, threshold).converged else _no_maximum(case)
    tail = _tail("Your losses", x, threshold)
    if ore.GPDTail(x, threshold).fit().converged:
        yield from (tail, _tail_tests("Your losses", x, threshold))
    else:
        yield _no_maximum(tail)
