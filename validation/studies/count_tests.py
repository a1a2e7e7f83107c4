"""The size of the tests on the rate of losses."""

from functools import partial

import numpy as np

import opriskest as ore
from validation._markdown import Section
from validation.studies._rejections import LEVEL, size_report
from validation.studies._study import Design, Figures, Samples, Study

_RATE = 40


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
    return {"constant rate": process.fit().constant_rate_test().pvalue <= LEVEL}


def _goodness(rng: np.random.Generator) -> Figures:
    times = 10 * np.log1p(rng.random(rng.poisson(150)) * np.expm1(1))
    tests = ore.NonHomogeneousPoisson(times, (0, 10)).fit().gof(19, rng=rng)
    return {name: pvalue <= LEVEL for name, pvalue in tests.pvalues.items()}


def _report(samples: Samples) -> Section:
    method = (
        f"`constant_rate_test` is applied to synthetic events at {_RATE} a year. Bad years are a "
        "gamma factor of variance 0.25 on each year's rate, and clusters one of variance 1 on each "
        "month's. `gof` has 19 replicates."
    )
    return size_report("Tests on the rate of losses", method, samples)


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
