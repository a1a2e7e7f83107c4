import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import opriskest as ore
from opriskest import distributions as d
from opriskest.severity import catalogue
from tests.severity.cases import THRESHOLD, TRUTHS, sample

pytestmark = pytest.mark.filterwarnings("ignore::opriskest.FitWarning")

# Each family as SciPy writes it, from our parameters.
SCIPY = {
    "exponential": lambda rate: stats.expon(scale=1 / rate),
    "gamma": lambda shape, scale: stats.gamma(shape, scale=scale),
    "normal": stats.norm,
    "lognormal": lambda mu, sigma: stats.lognorm(sigma, scale=np.exp(mu)),
    "weibull": lambda shape, scale: stats.weibull_min(shape, scale=scale),
    "gpd": lambda xi, sigma: stats.genpareto(xi, scale=sigma),
    "log-logistic": lambda shape, scale: stats.fisk(shape, scale=scale),
    "burr": lambda alpha, gamma, scale: stats.burr12(gamma, alpha, scale=scale),
}


def truth(fit, family):
    return np.array([getattr(TRUTHS[family], name) for name in fit.params.index])


def with_own_thresholds(family, size):
    levels = np.tile([THRESHOLD, 3.0, 7.0], size // 3)
    law, rng = TRUTHS[family], np.random.default_rng(3)
    return law.isf(law.sf(levels) * rng.random(len(levels))), levels


@pytest.mark.parametrize("family", TRUTHS)
def test_recovers_parameters_from_a_truncated_sample(family):
    fit = ore.Severity(sample(family, 20_000), family, THRESHOLD).fit()
    assert fit.converged
    assert (np.abs(fit.params - truth(fit, family)) < 3.5 * fit.bse).all()
    assert (fit.bse < 0.1 * np.abs(fit.params)).all()


@pytest.mark.parametrize("family", TRUTHS)
def test_recovers_parameters_with_a_threshold_for_each_loss(family):
    amounts, levels = with_own_thresholds(family, 6000)
    fit = ore.Severity(amounts, family, levels).fit()
    assert (np.abs(fit.params - truth(fit, family)) < 3.5 * fit.bse).all()
    uniforms = np.exp(fit.model.recorded_logsf(fit.estimate))
    assert stats.kstest(uniforms, "uniform").pvalue > 0.01


@pytest.mark.parametrize("family", SCIPY)
def test_maximum_is_that_of_scipy_laws_and_optimiser(family):
    amounts, levels = with_own_thresholds(family, 300)
    fit = ore.Severity(amounts, family, levels).fit()

    def loss(params):
        law = SCIPY[family](*params)
        return np.nan_to_num(np.sum(law.logsf(levels) - law.logpdf(amounts)), nan=np.inf)

    assert -loss(fit.params) == pytest.approx(fit.llf, rel=1e-11)
    found = optimize.minimize(loss, truth(fit, family), method="Nelder-Mead", tol=1e-5)
    assert_allclose(fit.params, found.x, rtol=1e-3)  # the simplex's own tolerance
    assert fit.llf >= -found.fun - 1e-9


@pytest.mark.parametrize("name", catalogue.NAMES)
def test_every_candidate_scores_all_losses_including_those_at_the_threshold(name):
    amounts = ore.datasets.load_danish()["total"].to_numpy()
    assert (amounts == 1).sum() > 1
    model = catalogue.build(name.upper().replace("-", "_"), amounts, 1)
    fit = model.fit()
    assert (model.name, fit.nobs) == (name, len(amounts))
    assert fit.observed_dist.logpdf(amounts).sum() == pytest.approx(fit.llf, rel=1e-10)


@pytest.mark.parametrize("family", ["lognormal", "weibull", "gamma", "log-logistic", "gpd"])
def test_profile_ends_are_where_the_likelihood_ratio_is_critical(family):
    amounts = sample(family, 400, threshold=5.0)
    fit = ore.Severity(amounts, family, 5.0).fit()
    for first in fit.conf_int().iloc[0]:

        def loss(log_second, first=first):
            law = SCIPY[family](first, np.exp(log_second))
            return np.sum(law.logsf(5.0) - law.logpdf(amounts))

        near = np.log(fit.params.iloc[1])
        best = optimize.minimize_scalar(loss, bounds=(near - 4, near + 2), method="bounded")
        assert 2 * (fit.llf + best.fun) == pytest.approx(stats.chi2.isf(0.05, 1), rel=1e-4)


def test_unrecorded_losses_follow_from_the_share():
    fit = ore.Severity(sample("weibull"), "weibull", THRESHOLD).fit()
    share = SCIPY["weibull"](*fit.params).sf(THRESHOLD)
    table = fit.unrecorded(rate=12)
    assert fit.share_recorded == pytest.approx(share, rel=1e-12)
    assert_allclose(table["estimate"], [share, 600 / share - 600, 12 / share], rtol=1e-12)
    for end in table.loc["share_recorded", ["lower", "upper"]]:

        def loss(shape, end=end):
            scale = THRESHOLD / (-np.log(end)) ** (1 / shape)
            return -fit.model.loglike([shape, scale])

        best = optimize.minimize_scalar(loss, bounds=(0.3, 2), method="bounded")
        assert 2 * (fit.llf + best.fun) == pytest.approx(stats.chi2.isf(0.05, 1), rel=1e-4)
    assert "share recorded" in fit.summary().as_text()


def test_each_threshold_stands_for_its_own_missing_losses():
    amounts, levels = with_own_thresholds("lognormal", 300)
    fit = ore.Severity(amounts, "lognormal", levels).fit()
    expected = np.sum(1 / SCIPY["lognormal"](*fit.params).sf(levels)) - 300
    estimate, lower, upper = fit.unrecorded().loc["n_missing"]
    assert lower < estimate == pytest.approx(expected, rel=1e-10)
    assert estimate < upper < np.inf


def test_log_weibull_keeps_its_anchor_and_has_the_textbook_form():
    amounts = 1e4 * sample("log-weibull")
    model = ore.Severity(amounts, "log-weibull")
    assert model.resampled(np.random.default_rng(0)).fit().dist.anchor == amounts.min() / 10
    textbook = ore.Severity(amounts, "log-weibull", 2e4, anchor=1).fit()
    of_logs = ore.Severity(np.log(amounts), "weibull", np.log(2e4)).fit()
    assert_allclose(textbook.params, of_logs.params, rtol=1e-7)
    assert textbook.llf == pytest.approx(of_logs.llf - np.log(amounts).sum(), rel=1e-12)


@pytest.mark.parametrize("law", [d.Gamma(2.5, 2), d.Normal(50, 3), d.Lognormal(1, 0.4)], ids=repr)
def test_moments_match_the_sample_and_their_errors_the_spread(law):
    family = type(law).__name__
    models = [ore.Severity(law.rvs(3000, seed), family) for seed in range(400)]
    spread = np.std([model.estimate("moments").params for model in models], axis=0)
    amounts = models[0].endog
    for cov_type in ("nonrobust", "sandwich"):
        fit = models[0].fit(method="moments", cov_type=cov_type)
        # 400 samples give a standard deviation to 3.5%, and one sample's errors vary as much.
        assert_allclose(fit.bse, spread, rtol=0.15)
    moments = SCIPY[family.lower()](*fit.params).stats()
    assert_allclose(moments, [amounts.mean(), amounts.var(ddof=1)])


def test_exponential_moments_allow_a_threshold():
    amounts = sample("exponential")
    fit = ore.Severity(amounts, "exponential", THRESHOLD).fit(method="moments")
    rate = 1 / np.mean(amounts - THRESHOLD)
    assert_allclose([fit.params["rate"], fit.bse["rate"]], [rate, rate / np.sqrt(600)])


def test_stable_errors_count_each_loss_once():
    law = d.FoldedStable(1.0, 3.0)
    fit = ore.StableSymmetrised(law.rvs(20_000, 1)).fit()
    # The Cauchy law's information on alpha and log scale (Matsui and Takemura 2006).
    shift = np.euler_gamma + np.log(2) - 1
    information = np.array([[np.pi**2 / 6 + shift**2, -shift], [-shift, 1]]) / 2
    expected = np.sqrt(np.diag(np.linalg.inv(information)) / 20_000) * [1, 3]
    assert fit.nobs == 20_000
    assert_allclose(fit.bse, expected, rtol=0.04)  # sampling error of the observed information


def test_pareto_without_a_threshold_counts_its_scale():
    amounts = sample("pareto")
    fit = ore.Severity(amounts, "pareto").fit()
    assert fit.dist.scale == amounts.min()
    assert fit.params["alpha"] == pytest.approx(1 / np.log(amounts / amounts.min()).mean())
    assert fit.aic == pytest.approx(4 - 2 * fit.llf)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: ore.Severity([3, 1, 4], "gamma", 2), "row 1 is 1"),
        (lambda: ore.Severity([3, 1, 4], "gamma", [1, 2, 1]), "row 1 is 1"),
        (lambda: ore.Severity([3, 1, 4], "gamma", [1, 1]), "2 values for 3"),
        (lambda: ore.Severity([3, 0, 4], "weibull"), "row 1 is 0"),
        (lambda: ore.Severity([3, 3, 3], "weibull"), "two different"),
        (lambda: ore.Severity([3, 4, 5], "g-and-h"), "4 parameters"),
        (lambda: ore.Severity([3, 4], "cauchy"), "'cauchy'"),
        (lambda: ore.Severity([3, 4], "gamma", -1), "threshold"),
        (lambda: ore.Severity([3, 4], "gamma", anchor=1), "anchor"),
        (lambda: ore.Severity([1, 4], "log-weibull", anchor=1), "anchor"),
        (lambda: ore.Severity([3, 4], "gamma", 1).fit(method="moments"), "threshold"),
        (lambda: ore.Severity([3, 4], "weibull").fit(method="moments"), "weibull"),
        (lambda: ore.TruncatedLognormalEM([3, 4], [1, 2]), "single threshold"),
        (lambda: ore.GPDTail([1, 2, 3, 4], 2), "there are 2"),
        (lambda: ore.GPDTail([1, 2, 3, 4], 0).fit(method="hill"), "positive threshold"),
        (lambda: ore.SplicedSeverity(sample("gpd"), "gamma", 0.95, THRESHOLD), "amount"),
    ],
)
def test_bad_input_is_named(call, words):
    with pytest.raises(ore.DataError, match=words):
        call()


def test_moments_of_a_heavy_lognormal_are_doubted():
    with pytest.warns(ore.FitWarning, match="understate sigma"):
        fit = ore.Severity(ore.distributions.Lognormal(9, 2).rvs(500, 1), "lognormal").fit(
            method="moments"
        )
    assert fit.params["sigma"] < 2


@pytest.mark.parametrize("family", ["gpd", "shifted-gpd", "weibull", "gamma", "log-logistic"])
def test_losses_heaped_on_the_threshold_end_in_a_warning(family):
    with pytest.warns(ore.FitConvergenceWarning):
        assert not ore.Severity([1, 1, 7], family, 1).fit().converged


@pytest.mark.parametrize("name", ["weibull", "log-logistic", "burr"])
def test_a_long_sample_reaches_the_maximum_of_all_its_losses(name):
    x = d.Truncated(d.Lognormal(9, 2), 1e4).rvs(6000, 3)
    fit = ore.Severity(x, name, 1e4).fit()

    def loglike(params):
        law = SCIPY[name](*params)
        return law.logpdf(x).sum() - len(x) * law.logsf(1e4)

    assert fit.llf == pytest.approx(loglike(fit.params), rel=1e-12)
    steps = 1e-5 * np.diag(fit.params)
    score = [(loglike(fit.params + s) - loglike(fit.params - s)) / (2 * s.sum()) for s in steps]
    # The maximum of the summary alone lies over ten times as many standard errors away.
    assert score @ fit.cov_params() @ score < 1e-5**2
