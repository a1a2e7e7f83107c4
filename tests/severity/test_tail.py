import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import opriskest as ore
from opriskest import distributions as d
from tests.severity.cases import THRESHOLD, TRUTHS, sample

DANISH = ore.datasets.load_danish()["total"].to_numpy()


@pytest.mark.parametrize(
    ("threshold", "nobs", "params", "errors", "llf"),
    [
        (10, 109, [0.49699, 6.9755], [0.13628, 1.1135], -374.89299),
        (20, 36, [0.68415, 9.6351], [0.27507, 2.8976], -142.18446),
    ],
)
def test_danish_losses_as_in_r(threshold, nobs, params, errors, llf):
    fit = ore.GPDTail(DANISH, threshold).fit()
    assert fit.nobs == nobs
    # R's figures are printed to five digits.
    assert_allclose(fit.params, params, rtol=3e-5)
    assert_allclose(fit.bse, errors, rtol=1e-4)
    assert fit.llf == pytest.approx(llf, rel=1e-7)
    assert fit.dist == d.GPD(*fit.params, threshold)


def test_an_exceedance_is_strictly_above():
    assert ore.GPDTail(DANISH, 1).nobs == (DANISH > 1).sum() < len(DANISH)


def test_likelihood_is_smooth_through_zero_shape():
    model = ore.GPDTail(d.Exponential(1).rvs(200, 1), 0)
    y = model.endog
    for xi in (0, 1e-9, -1e-7, 2e-6):
        assert model.loglike([xi, 1]) == pytest.approx(stats.genpareto(xi).logpdf(y).sum())
        assert_allclose(model.score([xi, 1]), [np.sum(y * y / 2 - y), np.sum(y - 1)], atol=2e-3)


def test_risk_measures_are_those_of_all_the_losses():
    fit = ore.GPDTail(DANISH, 10).fit()
    xi, sigma = fit.params
    quantile = 10 + sigma / xi * ((0.01 * 2167 / 109) ** -xi - 1)
    expected = [quantile, (quantile + sigma - 10 * xi) / (1 - xi)]
    assert_allclose(fit.risk_measures(0.99)["estimate"], expected, rtol=1e-12)
    with pytest.raises(ore.DataError, match="not in the tail"):
        fit.risk_measures(0.9)


def test_quantile_intervals_are_profiles():
    excess = DANISH[DANISH > 10] - 10
    fit = ore.GPDTail(excess, 0).fit()
    table = fit.risk_measures(0.99)
    for measure in ("value_at_risk", "expected_shortfall"):
        for end in table.loc[(measure, 0.99), ["lower", "upper"]]:

            def loss(xi, end=end, measure=measure):
                sigma = end / getattr(d.GPD(xi, 1), measure)(0.99)
                return -stats.genpareto(xi, scale=sigma).logpdf(excess).sum()

            best = optimize.minimize_scalar(loss, bounds=(0.1, 0.95), method="bounded")
            assert 2 * (fit.llf + best.fun) == pytest.approx(stats.chi2.isf(0.05, 1), rel=1e-4)


def test_shortfall_is_unbounded_when_the_data_allow_an_infinite_mean():
    estimate, lower, upper = ore.GPDTail(DANISH, 20).fit().risk_measures(0.999).iloc[1]
    assert lower < estimate < upper == np.inf
    with pytest.warns(ore.FitWarning, match="infinite"):
        heavy = ore.GPDTail(d.GPD(1.1, 1).ppf(np.arange(0.5, 80) / 80), 0).fit()
    estimate, lower, upper = heavy.risk_measures(0.99).iloc[1]
    assert 0 < lower < estimate == upper == np.inf


@pytest.mark.parametrize(
    ("method", "law"), [("hill", d.GPD(0.5, 1, 2)), ("pwm", d.GPD(0.15, 3, 2))]
)
def test_errors_match_the_spread_of_the_estimates(method, law):
    fits = [ore.GPDTail(law.rvs(600, seed), 2).fit(method=method) for seed in range(400)]
    estimates = np.array([fit.params for fit in fits])
    assert_allclose(estimates.mean(axis=0), [law.xi, law.sigma], rtol=0.06)
    # 400 samples give a covariance to about 8%.
    assert_allclose(
        np.cov(estimates.T), np.mean([fit.cov_matrix for fit in fits], axis=0), rtol=0.2
    )


def test_doubtful_errors_are_flagged():
    grid = np.arange(0.5, 300) / 300
    with pytest.warns(ore.FitWarning, match=r"Below xi = -0\.5"):
        ore.GPDTail(d.GPD(-0.7, 1).ppf(grid), 0).fit()
    with pytest.warns(ore.FitWarning, match="no asymptotic variance"):
        fit = ore.GPDTail(d.GPD(0.7, 1).ppf(grid), 0).fit(method="pwm")
    assert fit.bse.isna().all()


@pytest.mark.filterwarnings("ignore::opriskest.FitWarning")
@pytest.mark.parametrize("body", TRUTHS)
def test_splice_recovers_body_tail_and_weight(body):
    splice = float(d.Truncated(TRUTHS[body], THRESHOLD).ppf(0.9))
    law = d.Spliced(d.Truncated(TRUTHS[body], THRESHOLD), d.GPD(0.6, 4, splice), splice, 0.2)
    amounts = law.rvs(8000, 2)
    fit = ore.SplicedSeverity(amounts, body, splice, THRESHOLD).fit()
    names = [name.removeprefix("body_") for name in fit.params.index[:-3]]
    truth = [*(getattr(TRUTHS[body], name) for name in names), 0.6, 4, 0.2]
    assert (np.abs(fit.params - truth) < 3.5 * fit.bse).all()
    assert fit.observed_dist.logpdf(amounts).sum() == pytest.approx(fit.llf, rel=1e-10)
    assert_allclose(
        fit.dist.sf(amounts[:20]), fit.share_recorded * fit.observed_dist.sf(amounts[:20])
    )


def test_splice_with_a_hill_tail():
    fit = ore.SplicedSeverity(DANISH, "stable", 10, 1).fit(method="hill")
    assert fit.params["xi"] == pytest.approx(np.log(DANISH[DANISH > 10] / 10).mean())
    assert fit.aic == pytest.approx(8 - 2 * fit.llf)


def test_a_body_on_its_edge_leaves_the_tail_its_errors():
    low = d.Pareto(1.5).ppf(np.arange(0.5, 200) / 200) ** 0.3
    amounts = np.concatenate([low, low[:60], 9 + sample("shifted-gpd", 100)])
    with pytest.warns(ore.FitConvergenceWarning, match="Body: .*power law"):
        fit = ore.SplicedSeverity(amounts, "lognormal", 11, 1).fit()
    assert fit.bse.isna().tolist() == [True, True, False, False, False]
    assert fit.observed_dist.logpdf(amounts).sum() == pytest.approx(fit.llf, rel=1e-10)
    assert fit.observed_dist.sf(11) == pytest.approx(100 / 360)
