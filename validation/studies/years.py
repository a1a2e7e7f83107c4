"""The default capital under bad years and in sparse cells, with the true severities given."""

from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

import opriskest as ore
from validation._markdown import Section, paragraphs, table
from validation.studies._counts import LEVEL, History, true_value_at_risk
from validation.studies._study import Design, Figures, Samples, Study, share

_SCENARIOS, _COVERAGE = 2**14, 0.9


class Case(NamedTuple):
    """A history, and how far the median VaR may be from the truth."""

    history: History
    tolerance: float
    samples: int = 100
    join: str = "year"


_BAD, _SPARSE = partial(History, variance=0.25), partial(History, years=10, sigma=1.2)
_CASES = {
    "no factor, one cell": Case(History(1, 100, 15), 0.03, 400),
    "no factor, six cells": Case(History(6, 100, 15), 0.03),
    "year factor, one cell": Case(_BAD(1, 100, 15), 0.15, 200),
    "year factor, one cell, ten years": Case(_BAD(1, 100, 10), 0.15, 200),
    "separate factors, six cells": Case(_BAD(6, 100, 15), 0.15),
    "common factor, six cells": Case(_BAD(6, 100, 15, common=True), 0.15),
    "sparse, six independent cells": Case(_SPARSE(6, 3), 0.05),
    "sparse, twenty independent cells": Case(_SPARSE(20, 3), 0.05),
    "sparse, six cells with a t copula": Case(_SPARSE(6, 3, link="t"), 0.1),
    "sparse, six cells with shocks": Case(_SPARSE(6, 3, link="shocks"), 0.1),
    "other: weak factor": Case(History(1, 100, 10, variance=0.01), 0.15, 200),
    "other: five years": Case(_BAD(1, 100, 5), 0.15, 200),
    "other: trend, named": Case(_BAD(1, 100, 15, trend=0.08), 0.15, 200),
    "other: clustered months": Case(_BAD(1, 100, 15, clusters=0.5), 0.15, 200),
    "other: lognormal factor": Case(_BAD(1, 100, 15, factor="lognormal"), 0.15, 200),
    "other: factor in two of four cells": Case(_BAD(4, 100, 15, struck=2, common=True), 0.15),
    "other: common factor, sparse cells": Case(_BAD(6, 3, 10, 1.2, common=True), 0.15, 300),
    "other: sparse, Gaussian copula": Case(_SPARSE(6, 3, link="gaussian"), 0.1),
    "other: the same, joined by period": Case(_SPARSE(6, 3, link="gaussian"), 0.1, join="period"),
    "other: shocks in four busier cells": Case(History(4, 6, 12, sigma=1.0, link="shocks"), 0.1),
}


def _measure(case: Case, rng: np.random.Generator) -> Figures:
    history = case.history
    # At these numbers the ends of a 95% interval are exact order statistics.
    nrep = 79 if history.cells == 1 else 39
    frequency = "log-linear" if history.trend else "auto"
    fit = ore.LDA(history.losses(rng), history.severity, frequency).fit()
    capital = fit.capital(
        LEVEL, _SCENARIOS, rng, uncertainty="bootstrap", nrep=nrep, join=case.join, benchmark=False
    )
    truth, (low, high) = true_value_at_risk(history), capital.conf_int().iloc[0]
    figures = {
        "ratio": capital.value_at_risk.iloc[0] / truth,
        "low": low / truth,
        "high": high / truth,
        "factor": any(cell.year_variance for cell in fit.cells.values()),
    }
    if history.link and case.join == "year":
        by_period = fit.portfolio(join="period").capital(LEVEL, _SCENARIOS, rng)
        figures["by_period"] = by_period.value_at_risk.iloc[0] / truth
    return figures


def _report(samples: Samples) -> Section:
    rows, misses, medians, covered = [], [], [], []
    for name, found in samples.items():
        median, tolerance = found["ratio"].median(), _CASES[name].tolerance
        covers = (found["low"] <= 1) & (found["high"] >= 1)
        if len(found) >= _CASES[name].samples:
            medians.append(median)
            covered.append(covers.mean())
            if abs(median - 1) > tolerance:
                misses.append(f"{name}: the median VaR is {median:.3f} of the truth")
            if covers.mean() < _COVERAGE:
                misses.append(f"{name}: the interval covers {share(covers)}")
        rows.append(
            [
                name,
                len(found),
                f"{found['factor'].mean():.0%}",
                f"{median:.3f}",
                f"± {tolerance:.0%}",
                _range(*found["ratio"].quantile([0.1, 0.9])),
                share(covers),
                _range(*found[["low", "high"]].median()),
            ]
        )
    header = ["design", "samples", "factor taken", "median", "target", "10% to 90%"]
    headline = (
        f"In {len(medians)} designs, the median 99.9% VaR is "
        f"{_range(min(medians), max(medians))} of the truth, and its 95% interval covers "
        f"{min(covered):.0%} to {max(covered):.0%}."
    )
    results = table([*header, "coverage", "median interval"], rows)
    body = paragraphs(_METHOD, results, *_by_period(samples))
    return Section("Bad years and sparse cells", headline, body, tuple(misses))


def _range(low: float, high: float) -> str:
    return f"{low:.2f} to {high:.2f}"


def _by_period(samples: Samples) -> list[str]:
    medians = pd.Series(
        {n: s["by_period"].median() for n, s in samples.items() if "by_period" in s}
    )
    listed = "; ".join(f"{median:.3f} for {name}" for name, median in medians.items())
    return [f'With `join="period"` the median is {listed}.'] if listed else []


_METHOD = f"""\
Each sample is a synthetic history fitted by `LDA` with its defaults and the true severity, so any
error comes from the counts and the copula. Figures are ratios to the true VaR of the next year. The
interval rests on 79 replicates for one cell and 39 for several, and should cover at least
{_COVERAGE:.0%}.

- A cell has 100 Lognormal(10, 0.5) losses a year for 15 years, and a year factor is gamma with
  variance 0.25, unless the name says otherwise. A sparse cell has 3 Lognormal(10, 1.2) losses a
  year for 10 years.
- The t copula, with correlation 0.3 and 4 degrees of freedom, joins the monthly totals, as does
  the Gaussian one. Shocks bring half of the losses, and each strikes a cell with probability 0.5.
  The busier cells have 6 Lognormal(10, 1) losses a year for 12 years.
- The weak factor has variance 0.01 over ten years, the trend is 8% a year and is named by
  `frequency="log-linear"`, and clustered months have a gamma factor of variance 0.5 each.
- The truth is an FFT of the count's exact generating function; for a copula it is a simulation
  of twelve months.

Two biases are of the method's own making. The prior odds between the factors' laws put the VaR high
under gamma factors so that it is less low under lognormal ones. And where a copula joins the
months, the default `join="year"` applies it to whole years, whose sums are less dependent. That
shows under the Gaussian copula, and hardly under the t copula."""

STUDY = Study(
    "years",
    [Design(name, partial(_measure, case), case.samples) for name, case in _CASES.items()],
    _report,
)
