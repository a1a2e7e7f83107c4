"""Intervals and covariances, on the Poisson rate, where each has a closed form."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import opriskest as ore
from opriskest.base._intervals import credible_interval, percentile_interval

COUNTS = np.array([0, 1, 0, 7, 2, 0, 0, 1, 5, 0])


@pytest.fixture
def fit():
    return ore.Frequency(COUNTS).fit()


def test_observed_information_and_sandwich(fit):
    assert fit.bse["rate"] == pytest.approx(np.sqrt(1.6 / 10), rel=1e-8)  # a differenced Hessian
    robust = fit.model.fit(cov_type="sandwich")
    assert robust.bse["rate"] == pytest.approx(COUNTS.std() / np.sqrt(10), rel=1e-8)


def test_profile_interval_inverts_the_likelihood_ratio(fit):
    def excess(rate):
        return 2 * (16 * np.log(1.6 / rate) - 10 * (1.6 - rate)) - stats.chi2.ppf(0.9, 1)

    ends = [optimize.brentq(excess, 0.1, 1.6), optimize.brentq(excess, 1.6, 9)]
    assert_allclose(
        fit.conf_int(0.1, "profile").loc["rate"], ends, rtol=1e-5
    )  # the root's tolerance


def test_bootstrap_recovers_the_error_of_a_mean(fit):
    # 2,000 refits know a standard deviation to 2%.
    assert fit.bootstrap(2000, rng=1).bse["rate"] == pytest.approx(
        COUNTS.std() / np.sqrt(10), rel=0.06
    )
    assert fit.bootstrap(2000, kind="parametric", rng=1).bse["rate"] == pytest.approx(0.4, rel=0.06)


def test_resamples_on_an_edge_are_kept_and_counted():
    resamples = ore.Frequency([0, 0, 1]).fit().bootstrap(300, rng=1)
    assert len(resamples.draws) == 300
    assert resamples.n_boundary == (resamples.draws["rate"] == 0).sum() > 50


def test_unknown_names_in_a_test_are_refused(fit):
    with pytest.raises(ore.DataError, match="xi = 1"):
        fit.t_test("xi = 1")


def test_a_pair_can_be_named_in_either_order():
    fit = ore.GaussianCopula(ore.copulas.Gaussian(0.3).rvs(60, rng=1)).fit()
    assert float(fit.t_test("corr[1, 0] = 0").pvalue) == pytest.approx(
        fit.pvalues.iloc[0], rel=1e-12
    )


def test_a_sandwich_stretches_the_likelihood_ratio_by_the_ratio_of_variances(fit):
    ends = fit.model.fit(cov_type="sandwich").conf_int(0.1, "profile").loc["rate"]
    ratios = 2 * (16 * np.log(1.6 / ends) - 10 * (1.6 - ends))
    assert_allclose(ratios, stats.chi2.ppf(0.9, 1) * COUNTS.var() / 1.6, rtol=1e-4)  # the root's


@pytest.mark.parametrize(("count", "ends"), [(999, [25, 975]), (199, [5, 195]), (10, [1, 10])])
def test_a_percentile_interval_is_a_pair_of_order_statistics(count, ends):
    draws = np.random.default_rng(1).permutation(count) + 1.0
    assert percentile_interval(draws, 0.05).tolist() == ends


def test_a_credible_interval_has_equal_tails():
    assert_allclose(credible_interval(np.arange(11.0), 0.1), [0.5, 9.5])
