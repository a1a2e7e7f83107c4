import mpmath as mp
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

import opriskest as ore
from opriskest.distributions import NegativeBinomial, Poisson
from tests.frequency.cases import COUNTS, EXPOSURE

# statsmodels' Newton search and ours both stop well inside this.
FITTED = 1e-5


def exact_logpmf(k, mean, dispersion):
    size = 1 / mp.mpf(dispersion)
    rising = mp.loggamma(k + size) - mp.loggamma(size) - mp.loggamma(k + 1)
    return rising + k * mp.log(mean / (mean + size)) + size * mp.log(size / (mean + size))


def nb2(counts, design, exposure):
    model = sm.NegativeBinomial(counts, design, exposure=exposure)
    return model.fit(model.fit(disp=0).params, method="newton", disp=0)


def test_negative_binomial_agrees_with_statsmodels():
    fit = ore.Frequency(COUNTS, "negbin", EXPOSURE).fit()
    peer = nb2(COUNTS, np.ones(60), EXPOSURE)
    rate = np.exp(peer.params[0])
    assert_allclose(fit.params, [rate, peer.params[1]], rtol=FITTED)
    assert_allclose(fit.bse, peer.bse * [rate, 1], rtol=FITTED)
    assert fit.llf == pytest.approx(peer.llf, rel=1e-10)


@pytest.mark.parametrize("exposure", [np.ones(60), np.resize([0.3, 1.0, 1.0, 4.0], 60)])
@pytest.mark.parametrize("rate", [0.8, 300.0])
def test_a_resample_of_few_distinct_exposures_agrees_with_statsmodels(exposure, rate):
    rng = np.random.default_rng(2)
    counts = rng.poisson(rate * exposure * rng.gamma(1.0, 1.0, 60))
    drawn = ore.Frequency(counts, "negbin", exposure).resampled(rng)
    found, peer = drawn.estimate("mle"), nb2(drawn.endog, np.ones(60), drawn.exposure)
    assert_allclose(found.params, [np.exp(peer.params[0]), peer.params[1]], rtol=FITTED)
    assert found.llf == pytest.approx(peer.llf, rel=1e-10)


def test_poisson_has_its_closed_form():
    fit = ore.Frequency([3, 0, 7, 1], exposure=[1, 1, 1, 0.5]).fit()
    assert_allclose([fit.params.rate, fit.bse.rate], np.array([11, 11**0.5]) / 3.5, rtol=1e-8)


@pytest.mark.parametrize("dispersion", [1e-14, 1e-10, 1e-7, 1e-4, 0.00499, 0.00501, 0.3, 40.0])
@pytest.mark.parametrize("rate", [0.05, 12.0, 20_000.0])
def test_likelihood_score_and_law_agree_with_mpmath(rate, dispersion):
    counts = np.unique([0, 1, 2, int(rate), int(1.2 * rate) + 5]).tolist()
    model = ore.Frequency(counts, "negbin")
    with mp.workdps(80):
        logs = [float(exact_logpmf(k, rate, dispersion)) for k in counts]
        slopes = [
            float(mp.diff(lambda d, k=k: exact_logpmf(k, rate, d), dispersion)) for k in counts
        ]
    # Terms as large as k log k cancel, at 1e-16 each.
    assert_allclose(model.loglikeobs([rate, dispersion]), logs, rtol=1e-9)
    assert_allclose(model.score_obs([rate, dispersion])[:, 1], slopes, rtol=1e-7)
    # The law is SciPy's, which differences log-gammas as large as 1 / dispersion.
    assert_allclose(NegativeBinomial(rate, dispersion).logpmf(counts), logs, rtol=1e-5)


@pytest.mark.parametrize("law", [Poisson(6.0), NegativeBinomial(6.0, 0.4)], ids=repr)
def test_count_laws_are_coherent(law):
    k = np.arange(600)
    pmf = law.pmf(k)
    assert_allclose([pmf @ k, pmf @ (k - 6) ** 2], [law.mean(), law.variance()], rtol=1e-10)
    assert law.sf(40) == pytest.approx(pmf[41:].sum(), rel=1e-10, abs=0)
    assert law.ppf(0.999) == np.argmax(pmf.cumsum() >= 0.999)
    assert_allclose(law.over(2).pmf(k[:50]), np.convolve(pmf, pmf)[:50], rtol=1e-10)


def test_even_counts_give_the_poisson_limit():
    with pytest.warns(ore.FitConvergenceWarning, match="Poisson limit"):
        fit = ore.Frequency([4, 5, 4, 6, 5], "negbin").fit()
    assert fit.dist == Poisson(4.8)
    assert fit.dispersion_test().pvalue == 1


def test_dispersion_test_halves_the_chi_squared_tail():
    counts = np.random.default_rng(3).negative_binomial(12, 12 / 18, 40)
    test = ore.Frequency(counts).fit().dispersion_test()
    ratio = 2 * (nb2(counts, np.ones(40), None).llf - sm.Poisson(counts, np.ones(40)).fit().llf)
    assert test.statistic == pytest.approx(ratio, rel=FITTED)
    assert test.pvalue == pytest.approx(float(mp.ncdf(-np.sqrt(ratio))), rel=FITTED)


def test_dispersion_test_holds_its_size():
    samples = np.random.default_rng(4).poisson(5, (400, 120))
    rejected = sum(ore.Frequency(c).fit().dispersion_test().pvalue < 0.05 for c in samples)
    assert 8 <= rejected <= 31  # the 99% range for a size between 4% and 5%


def test_covariates_agree_with_the_joint_maximum():
    exog = pd.DataFrame({"volume": np.cos(np.arange(60))})
    fit = ore.Frequency(COUNTS, "negbin", EXPOSURE).fit_glm(exog)
    peer = nb2(COUNTS, sm.add_constant(exog), EXPOSURE)
    assert list(fit.params.index) == ["const", "volume"]
    assert_allclose([*fit.params, fit.family.alpha], peer.params, rtol=FITTED)
    plain = ore.Frequency(COUNTS, exposure=EXPOSURE).fit_glm(exog.volume.to_numpy())
    peer = sm.Poisson(COUNTS, sm.add_constant(exog), exposure=EXPOSURE).fit(disp=0)
    assert_allclose(plain.params, peer.params, rtol=FITTED)


@pytest.mark.parametrize(
    ("exog", "words"),
    [([1, 2], "2 rows for 4"), ([1, np.nan, 2, 3], "row 1"), ([[1, 2]] * 4, "collinear")],
)
def test_bad_covariates_are_named(exog, words):
    with pytest.raises(ore.DataError, match=words):
        ore.Frequency([1, 4, 2, 5]).fit_glm(exog)


@pytest.mark.parametrize("wrap", [lambda s: {"size": s}, pd.DataFrame, lambda s: s])
def test_covariates_are_matched_by_their_index(wrap):
    years = pd.Index(range(2010, 2022))
    size = pd.Series(np.arange(12.0), years, name="size")
    model = ore.Frequency((20 * np.exp(0.1 * size)).round())
    assert model.fit_glm(wrap(size[::-1])).params["size"] == pytest.approx(0.1, abs=0.002)
    with pytest.raises(ore.DataError, match="lacks 2021"):
        model.fit_glm(wrap(size.set_axis(years - 1)))


@pytest.mark.parametrize("exposure", [1.0, EXPOSURE])
@pytest.mark.parametrize("unit", [12, 1 / 365])
def test_the_law_does_not_depend_on_the_unit_of_exposure(exposure, unit):
    plain, other = (ore.Frequency(COUNTS, "negbin", exposure * u).fit() for u in (1, unit))
    assert other.dist.over(unit).variance() == pytest.approx(plain.dist.variance(), rel=FITTED)


def test_part_periods_leave_the_law_of_a_whole_one():
    fit = ore.Frequency([3, 90, 140, 70, 10], "negbin", [0.1, 1, 1, 1, 0.1]).fit()
    assert fit.dist == NegativeBinomial(*fit.params)


def test_agrees_with_r():
    counts = [6, 4, 5, 4, 5, 7, 6, 7, 4, 4, 3, 8, 2, 5, 8, 4, 11, 7, 12, 3]
    counts += [5, 8, 7, 10, 1, 2, 8, 11, 5, 6, 8, 1, 8, 7, 5, 4, 3, 1, 12, 6]
    model = ore.Frequency(counts, "negbin")
    fit, glm = model.fit(), model.fit_glm(np.cos(np.arange(1, 41)))
    # MASS::glm.nb(counts ~ 1) and glm.nb(counts ~ cos(1:40)), with dispersion = 1 / theta.
    plain = [5.825, 0.07755761164, 0.05855354418, -98.18818704891]
    assert_allclose([*fit.params, fit.bse.dispersion, fit.llf], plain, rtol=FITTED)
    regression = [1.75966286843, -0.09418282378, 0.07298548682, 0.07834700501, 0.11200208272]
    assert_allclose([*glm.params, glm.family.alpha, *glm.bse], regression, rtol=FITTED)


def test_simulated_counts_have_the_fitted_moments_at_each_exposure():
    exposure, rng = np.tile([0.5, 3.0], 20_000), np.random.default_rng(1)
    model = ore.Frequency(
        rng.poisson(4 * exposure * rng.gamma(2, 0.5, 40_000)), "negative-binomial", exposure
    )
    estimate = model.estimate("mle")
    means = estimate.params[0] * exposure[:2]
    counts = model.simulated(estimate, rng).endog.reshape(-1, 2)
    # 20,000 counts know a mean to 0.7% and a variance to 1.6%.
    np.testing.assert_allclose(counts.mean(axis=0), means, 0.025)
    np.testing.assert_allclose(counts.var(axis=0), means + estimate.params[1] * means**2, 0.06)
