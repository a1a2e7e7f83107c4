"""The size of the tests on the rate of losses."""

from functools import partial

import numpy as np

import opriskest as ore
from validation._markdown import Section, paragraphs, table
from validation.studies._study import Design, Figures, Samples, Study, share

_LEVEL, _RATE = 0.05, 40


def _constant_rate(
    intensity: str, years: int, by_year: float, by_month: float, rng: np.random.Generator
) -> Figures:
    """Test a constant rate that has gamma factors of these variances, a year and a month."""
    rates = np.full(12 * years, _RATE / 12)
    for variance, span in ((by_year, 12), (by_month, 1)):
        if variance:
            rates *= np.repeat(rng.gamma(1 / variance, variance, len(rates) // span), span)
    months = np.repeat(np.arange(len(rates)), rng.poisson(rates))
    process = ore.NonHomogeneousPoisson(
        (months + rng.random(len(months))) / 12, (0, years), intensity
    )
    return {"constant rate": process.fit().constant_rate_test().pvalue <= _LEVEL}


def _goodness(rng: np.random.Generator) -> Figures:
    times = 10 * np.log1p(rng.random(rng.poisson(150)) * np.expm1(1))
    tests = ore.NonHomogeneousPoisson(times, (0, 10)).fit().gof(19, rng=rng)
    return {name: pvalue <= _LEVEL for name, pvalue in tests.pvalues.items()}


def _report(samples: Samples) -> Section:
    tests = [(name, test, hits) for name, found in samples.items() for test, hits in found.items()]
    rows = [(name, test, len(hits), share(hits)) for name, test, hits in tests]
    misses = tuple(
        f"{name}: the {test} test rejects {share(hits)}"
        for name, test, hits in tests
        if hits.mean() > _LEVEL + 3 * np.sqrt(_LEVEL * (1 - _LEVEL) / len(hits))
    )
    sizes = [hits.mean() for *_, hits in tests]
    headline = (
        f"At the 5% level the tests reject {min(sizes):.1%} to {max(sizes):.1%} of true nulls."
    )
    method = (
        f"`constant_rate_test` is applied to synthetic events at {_RATE} a year. Bad years are a "
        "gamma factor of variance 0.25 on each year's rate, and clusters one of variance 1 on each "
        "month's. `gof` has 19 replicates. A size three standard errors above 5% is a miss."
    )
    body = paragraphs(method, table(["design", "test", "samples", "rejected"], rows))
    return Section("Tests on the rate of losses", headline, body, misses)


_NULLS = {
    "trend, Poisson, 15 years": ("log-linear", 15, 0, 0),
    "trend, bad years, 15 years": ("log-linear", 15, 0.25, 0),
    "trend, bad years, 5 years": ("log-linear", 5, 0.25, 0),
    "trend, clusters, 15 years": ("log-linear", 15, 0, 1),
    "power law, bad years and clusters, 15 years": ("power-law", 15, 0.25, 1),
    "season, bad years and clusters, 15 years": ("seasonal", 15, 0.25, 1),
}
STUDY = Study(
    "count_tests",
    [
        *(Design(name, partial(_constant_rate, *null), 1000) for name, null in _NULLS.items()),
        Design("goodness of fit, log-linear process of 150 events", _goodness, 1500),
    ],
    _report,
)
