import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import opriskest as ore
from opriskest import distributions as d
from opriskest.severity._em import _Point

DANISH = ore.datasets.load_danish()["total"].to_numpy()


@pytest.fixture(scope="module")
def danish():
    with pytest.warns(ore.FitWarning, match=r"only 1\.71% .* barely identify"):
        return ore.TruncatedLognormalEM(DANISH, 1).fit()


def test_danish_losses_as_in_r(danish):
    # R's figures are printed to these digits.
    assert_allclose(danish.params, [-4.624, 2.1843], rtol=1e-4)
    assert_allclose(danish.bse, [1.457, 0.2654], rtol=4e-4)
    assert danish.llf == pytest.approx(-3342.62034, rel=3e-9)


def test_history_climbs_to_the_estimate_in_a_few_iterations(danish):
    history = danish.history
    assert len(history) < 12
    assert (history["llf"].diff().dropna() > -1e-9).all()
    for _, row in history.iterrows():
        assert danish.model.loglike(row[["mu", "sigma"]]) == pytest.approx(row["llf"], rel=1e-11)
    assert_allclose(history.iloc[-1, :2], danish.params)


@pytest.mark.parametrize("start", [(-300, 0.5), (40, 0.1), (0, 100), (-50, 8)])
@pytest.mark.filterwarnings("ignore::opriskest.FitWarning")
def test_any_start_finds_the_maximum(danish, start):
    assert_allclose(danish.model.fit(start).params, danish.params, rtol=1e-7)


def test_em_step_completes_the_sample():
    mu, sigma, cut = -0.4, 1.3, -1.5
    law = stats.norm(mu, sigma)
    mean, variance = stats.truncnorm(-np.inf, (cut - mu) / sigma, mu, sigma).stats()
    first, second = law.cdf(cut) * mean, law.sf(cut) + law.cdf(cut) * (variance + mean**2)
    moved = _Point(mu / sigma**2, 1 / sigma**2, cut).em_step()
    assert_allclose([moved.a / moved.b, 1 / moved.b], [first, second - first**2], rtol=1e-12)


@pytest.mark.parametrize("variation", [0.99, 0.9999, 1.0001])
def test_a_maximum_exists_exactly_when_the_variation_is_below_one(variation):
    logs = d.Gamma(0.8).rvs(300, 1)
    logs += logs.std() / variation - logs.mean()
    with pytest.warns(ore.FitWarning):
        fit = ore.TruncatedLognormalEM(np.exp(logs), 1).fit()
    assert fit.converged == (variation < 1)
    if fit.converged:  # The fitted law then has the sample's two log-moments.
        grid = np.linspace(0, 60, 200_001)
        density = fit.observed_dist.pdf(np.exp(grid)) * np.exp(grid)
        moments = [np.trapezoid(density * grid**k, grid) for k in (1, 2)]
        assert_allclose(moments, [logs.mean(), np.mean(logs**2)], rtol=1e-7)


def test_without_a_threshold_it_is_the_plain_estimate():
    fit, logs = ore.TruncatedLognormalEM(DANISH, 0).fit(), np.log(DANISH)
    assert_allclose(fit.params, [logs.mean(), logs.std()], rtol=1e-12)
    assert_allclose(fit.bse, logs.std() / np.sqrt([len(logs), 2 * len(logs)]), rtol=1e-9)
    assert_allclose(fit.unrecorded().loc["share_recorded"], 1)


@pytest.mark.parametrize("cov_type", ["nonrobust", "sandwich"])
@pytest.mark.parametrize("lost", [1e-12, 0.3, 0.999])
def test_closed_form_errors_are_those_of_the_general_likelihood(lost, cov_type):
    threshold = d.Lognormal(3, 2).ppf(lost)
    x = d.Truncated(d.Lognormal(3, 2), threshold).rvs(3000, 1)
    models = ore.TruncatedLognormalEM(x, threshold), ore.Severity(x, "lognormal", threshold)
    own, general = (model.fit_quietly(cov_type=cov_type) for model in models)
    # The two searches end within 1e-5 standard errors of the maximum.
    assert_allclose(own.cov_matrix, general.cov_matrix, rtol=1e-5, atol=1e-10)
    with np.errstate(divide="ignore"):
        errors = [
            fit.model._log_share_error(fit.estimate, fit.cov_matrix) for fit in (own, general)
        ]
    assert errors[0] == pytest.approx(errors[1], rel=1e-5, abs=1e-12)
