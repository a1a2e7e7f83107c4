import mpmath as mp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import opriskest as ore
from opriskest.distributions import FACTORS, MixedPoisson, NegativeBinomial
from tests.frequency.cases import BAD_YEARS, MONTHS, ON_RECORD

# The optimiser stops within 1e-5 standard errors.
FITTED = 1e-5


def inverse_gaussian_logpmf(k, mean, variance):
    mean, variance = mp.mpf(mean), mp.mpf(variance)
    root = mp.sqrt(1 + 2 * variance * mean)
    bessel = mp.besselk(k - 0.5, root / variance) * mp.sqrt(2 / (mp.pi * variance))
    return k * mp.log(mean) - mp.loggamma(k + 1) + 1 / variance + mp.log(bessel / root ** (k - 0.5))


@pytest.mark.parametrize("variance", [1e-7, 0.003, 0.25, 30.0])
@pytest.mark.parametrize("rate", [0.05, 12.0, 700.0])
def test_inverse_gaussian_counts_agree_with_mpmath(rate, variance):
    counts = np.unique([0, 1, 2, int(rate), int(1.2 * rate) + 5]).tolist()
    with mp.workdps(40):
        exact = [float(inverse_gaussian_logpmf(k, rate, variance)) for k in counts]
    law = MixedPoisson(rate, 0, variance, factor="inverse-gaussian")
    # The trapezoid rule is coarsest for the widest factor.
    assert_allclose(law.logpmf(counts), exact, rtol=1e-9, atol=1e-8)


@pytest.mark.parametrize("factor", FACTORS)
def test_the_law_is_coherent(factor):
    law, k = MixedPoisson(6.0, 0.1, 0.3, factor=factor), np.arange(600)
    pmf = law.pmf(k)
    assert_allclose([pmf @ k, pmf @ (k - 6) ** 2], [6, 6 + 36 * 0.43], rtol=1e-10)
    assert law.sf(90) == pytest.approx(pmf[91:].sum(), rel=1e-8, abs=0)
    assert law.cdf(3.5) == pytest.approx(pmf[:4].sum(), rel=1e-10)
    assert law.ppf(0.999) == np.argmax(pmf.cumsum() >= 0.999)
    z = 0.9 * np.exp(0.7j)
    assert np.exp(law.log_pgf(np.array(1 - z))) == pytest.approx(pmf @ z**k, rel=1e-10)
    draws = np.bincount(law.rvs(20_000, rng=1), minlength=600) / 20_000
    assert np.abs(draws.cumsum() - pmf.cumsum()).max() < 0.012  # Kolmogorov's 1% point


@pytest.mark.parametrize("variance", [1e-4, 0.25, 4.0])
def test_quantiles_of_an_inverse_gaussian_factor(variance):
    scores = np.linspace(-4, 6, 11)
    exact = stats.invgauss.isf(stats.norm.sf(scores), variance, scale=1 / variance)
    found = FACTORS["inverse-gaussian"].log_quantiles(scores, variance)
    assert_allclose(found, np.log(exact), atol=1e-3 * variance**0.5)  # linear interpolation


def test_a_factor_averages_out_over_years_but_not_within_one():
    month = MixedPoisson(10, 0.0, 0.25, years=1 / 12)
    assert month.over(6).variance() == pytest.approx(60 + 0.25 * 60**2)
    assert month.over(30).variance() == pytest.approx(300 + 0.25 * (2 * 120**2 + 60**2))
    plain = MixedPoisson(10, 0.4, 0.0, years=1 / 12)
    assert plain.over(12).variance() == pytest.approx(NegativeBinomial(10, 0.4).over(12).variance())


def test_the_likelihood_is_a_negative_binomial_shared_by_a_dirichlet_multinomial():
    rate, d, v, expected = 8.0, 0.2, 0.3, 0.0
    for year in set(MONTHS.year):
        counts, weights = BAD_YEARS[MONTHS.year == year], ON_RECORD[MONTHS.year == year]
        size = 1 / ((1 + v) * (1 + d / weights.sum()) - 1)
        expected += stats.nbinom.logpmf(counts.sum(), size, size / (size + rate * weights.sum()))
        expected += stats.dirichlet_multinomial.logpmf(counts, weights / d, counts.sum())
    model = ore.MixedFrequency(BAD_YEARS, exposure=ON_RECORD)
    assert model.loglike([rate, d, v]) == pytest.approx(expected, rel=1e-11)


def test_without_a_factor_it_is_the_negative_binomial():
    mixed = ore.MixedFrequency(BAD_YEARS, year_variance=0).fit()
    plain = ore.Frequency(BAD_YEARS, "negbin").fit()
    assert_allclose([*mixed.params, mixed.llf], [*plain.params, plain.llf], rtol=FITTED)


def test_the_period_and_the_unit_leave_the_law_of_a_year():
    counts = BAD_YEARS["2009":]
    by_year = counts.groupby(counts.index.year).sum()
    laws = [
        ore.MixedFrequency(by_year, "poisson").fit().dist,
        ore.MixedFrequency(counts, "poisson").fit().dist.over(12),
        ore.MixedFrequency(counts, "poisson", per="year").fit().dist,
    ]
    assert_allclose([law.variance() for law in laws], laws[0].variance(), rtol=FITTED)


def test_fiscal_years_are_followed():
    factors = np.random.default_rng(1).gamma(4, 0.25, 12)
    months = pd.period_range("2010-04", periods=144, freq="M")
    counts = pd.Series(np.round(50 * np.repeat(factors, 12)), months)
    fiscal = ore.MixedFrequency(counts, "poisson", first_month=4).fit()
    totals = pd.Series(counts.to_numpy().reshape(12, 12).sum(axis=1), range(2010, 2022))
    yearly = ore.MixedFrequency(totals, "poisson").fit()
    assert fiscal.params.year_variance == pytest.approx(yearly.params.year_variance, rel=FITTED)


def test_reml_removes_the_bias_of_the_variance():
    rng, years = np.random.default_rng(2), range(2010, 2016)
    samples = [pd.Series(rng.poisson(100 * rng.gamma(4, 0.25, 6)), years) for _ in range(250)]
    models = [ore.MixedFrequency(counts, "poisson") for counts in samples]
    reml, mle = (np.mean([m.estimate(way).params[-1] for m in models]) for way in ("reml", "mle"))
    assert reml == pytest.approx(0.25, rel=0.1)  # 2.5 standard errors
    assert mle < 0.86 * reml


@pytest.mark.parametrize("kind", ["parametric", "nonparametric"])
def test_the_bootstrap_keeps_the_years(kind):
    fit = ore.MixedFrequency(BAD_YEARS, exposure=ON_RECORD).fit()
    draws = fit.bootstrap(80, kind=kind, rng=1).draws
    assert draws.rate.std() == pytest.approx(fit.bse.rate, rel=0.3)  # 80 draws know it to 8%
    assert draws.dispersion.mean() == pytest.approx(fit.params.dispersion, rel=0.15)


def test_even_years_give_a_variance_of_zero():
    counts = pd.Series([50, 51, 49, 50], range(2010, 2014))
    fit = ore.MixedFrequency(counts, "poisson").fit_quietly()
    assert [found.code for found in fit.findings] == ["no-dispersion"]
    assert fit.dist.variance() == pytest.approx(50, rel=FITTED)


def test_the_trend_test_holds_its_size_under_bad_years_and_clusters():
    rng, rejected = np.random.default_rng(3), 0
    for _ in range(200):
        factors = rng.gamma(4, 0.25, 13)[MONTHS.year - 2008] * rng.gamma(2, 0.5, 140)
        counts = pd.Series(rng.poisson(8 * factors), MONTHS)
        model = ore.MixedFrequency(counts, "poisson", intensity="log-linear", year_variance=0)
        rejected += model.fit().constant_rate_test().pvalue < 0.05
    assert 3 <= rejected <= 19  # the 99% range


def test_gof_and_plot_take_the_model():
    fit = ore.MixedFrequency(BAD_YEARS, exposure=ON_RECORD).fit()
    assert fit.gof(19, rng=1).pvalue > 0.05
    flat = ore.MixedFrequency(BAD_YEARS, "poisson", ON_RECORD, year_variance=0).fit()
    assert flat.gof(19, rng=1).pvalues.max() == 0.05
    assert len(fit.plot().axes) == 2


@pytest.mark.parametrize(
    ("counts", "options", "words"),
    [
        ([1, 2, 3], {}, "when the periods lie"),
        (BAD_YEARS[::-1], {}, "in order"),
        (BAD_YEARS[:6], {}, "needs 2 years"),
        (pd.Series([3, 9, 4], [2010, 2011, 2012]), {}, "family='poisson'"),
        ([1, 2, 3], {"edges": [0, 1, 2]}, "4 times"),
        (BAD_YEARS, {"first_month": 13}, "first_month"),
        (0 * BAD_YEARS, {"intensity": "log-linear"}, "2 or more periods"),
    ],
)
def test_bad_input_is_named(counts, options, words):
    with pytest.raises(ore.DataError, match=words):
        ore.MixedFrequency(counts, **options)
