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
    """A history, and how far the median VaR may be from the truth; None sets no target."""

    history: History
    tolerance: float | None
    samples: int = 100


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
    "other: lognormal factor": Case(_BAD(1, 100, 15, factor="lognormal"), None, 200),
    "other: factor in two of four cells": Case(_BAD(4, 100, 15, struck=2, common=True), 0.15),
    "other: common factor, sparse cells": Case(_SPARSE(6, 3, variance=0.25, common=True), 0.15),
}


def _measure(history: History, rng: np.random.Generator) -> Figures:
    # At these numbers the ends of a 95% interval are exact order statistics.
    nrep = 79 if history.cells == 1 else 39
    frequency = "log-linear" if history.trend else "auto"
    fit = ore.LDA(history.losses(rng), history.severity, frequency).fit()
    capital = fit.capital(
        LEVEL, _SCENARIOS, rng, uncertainty="bootstrap", nrep=nrep, benchmark=False
    )
    truth, (low, high) = true_value_at_risk(history), capital.conf_int().iloc[0]
    figures = {
        "ratio": capital.value_at_risk.iloc[0] / truth,
        "low": low / truth,
        "high": high / truth,
        "factor": any(cell.year_variance for cell in fit.cells.values()),
    }
    if history.link:
        by_period = fit.portfolio(join="period").capital(LEVEL, _SCENARIOS, rng)
        figures["by_period"] = by_period.value_at_risk.iloc[0] / truth
    return figures


def _report(samples: Samples) -> Section:
    rows, misses, medians, covered = [], [], [], []
    for name, found in samples.items():
        median, tolerance = found["ratio"].median(), _CASES[name].tolerance
        covers = (found["low"] <= 1) & (found["high"] >= 1)
        if tolerance is not None and len(found) >= _CASES[name].samples:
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
                "none" if tolerance is None else f"± {tolerance:.0%}",
                _range(*found["ratio"].quantile([0.1, 0.9])),
                share(covers),
                _range(*found[["low", "high"]].median()),
            ]
        )
    header = ["design", "samples", "factor taken", "median", "target", "10% to 90%"]
    headline = (
        f"In the {len(medians)} finished designs with a target, the median 99.9% VaR is "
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
- The t copula, with correlation 0.3 and 4 degrees of freedom, joins the monthly totals. Shocks
  bring half of the losses, and each strikes a cell with probability 0.5.
- The weak factor has variance 0.01 over ten years, the trend is 8% a year and is named by
  `frequency="log-linear"`, and clustered months have a gamma factor of variance 0.5 each.
- The truth is an FFT of the count's exact generating function; for the t copula it is a simulation
  of twelve months."""

STUDY = Study(
    "years",
    [Design(name, partial(_measure, case.history), case.samples) for name, case in _CASES.items()],
    _report,
)
