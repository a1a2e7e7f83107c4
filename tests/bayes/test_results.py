import subprocess
import sys
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import opriskest as ore
from opriskest import distributions as d
from opriskest.bayes import LKJ, Scenario, _arviz
from opriskest.bayes._extra import require
from tests.bayes.support import needs_pymc, short
from tests.dependence.cases import T

pytestmark = needs_pymc
LOSSES = d.Truncated(d.Lognormal(1, 1.2), 2).rvs(150, 1)
MODEL = ore.TruncatedLognormalEM(LOSSES, 2)


@pytest.fixture(scope="module")
def post():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        return MODEL.fit_bayes({"sigma": stats.gamma(2)}, 600, 200, 2, rng=1, n_jobs=1)


@pytest.fixture(scope="module")
def az():
    return require("arviz")


def test_results_agree_with_arviz(post, az):
    assert post.converged
    for name in ("mu", "sigma"):
        draws = post.idata.posterior[name].to_numpy()
        assert draws.shape == (2, 600)
        assert post.params[name] == pytest.approx(draws.mean())
        assert post.bse[name] == pytest.approx(draws.std(ddof=1))
        np.testing.assert_allclose(post.conf_int(0.1).loc[name], np.quantile(draws, [0.05, 0.95]))
        assert post.diagnostics.loc[name, "r_hat"] == pytest.approx(
            az.rhat(post.idata)[name].item()
        )
    assert len(az.summary(post.idata)) == 2
    assert post.table()["ml"].equals(MODEL.fit_quietly().params)
    for words in ("R-hat", "bulk ESS", "Divergences", "scipy.stats.gamma(2)", "P(infinite mean)"):
        assert words in str(post.summary())


def test_loo_prefers_the_true_family(post, az):
    pointwise = post.idata.log_likelihood["endog"].to_numpy()
    np.testing.assert_array_equal(pointwise[1, 7], MODEL.loglikeobs(post.draws.loc[1, 7]))
    wrong = short(ore.Severity(LOSSES, "exponential", 2), draws=200, chains=2)
    ranking = az.compare({"exponential": wrong.idata, "lognormal": post.idata})
    assert ranking.index[0] == "lognormal"


def test_a_large_sample_thins_the_pointwise_likelihood(post, az, monkeypatch):
    monkeypatch.setattr(_arviz, "_MOST_POINTWISE", 400 * len(LOSSES))
    idata = type(post)(**post.saved_state()).idata
    assert idata.log_likelihood["endog"].shape == (2, 200, len(LOSSES))
    assert idata.posterior["mu"].shape == (2, 600)
    for group in (idata.log_likelihood, idata.posterior_predictive):
        assert group["draw"].to_numpy().tolist() == list(range(0, 600, 3))
    kept = idata.log_likelihood["endog"].sel(chain=1, draw=9)
    np.testing.assert_array_equal(kept, MODEL.loglikeobs(post.draws.loc[1, 9]))
    loo = az.loo(idata)
    # Leave-one-out and Akaike's criterion estimate the same thing.
    elpd = loo.elpd_loo if hasattr(loo, "elpd_loo") else loo.elpd
    assert elpd == pytest.approx(-post.mle.aic / 2, abs=1)


def test_arviz_checks_the_predictive_groups(post, az):
    from matplotlib import pyplot

    idata = post.idata
    assert stats.kstest(idata.prior["sigma"].to_numpy()[0], stats.gamma(2).cdf).pvalue > 0.01
    drawn = idata.posterior_predictive["endog"].to_numpy()
    assert drawn.shape == (2, 600, len(LOSSES))
    laws = [d.Truncated(d.Lognormal(*params), 2) for params in post.draws.to_numpy()[:50]]
    assert stats.kstest(np.ravel([*map(d.Law.cdf, laws, drawn[0])]), "uniform").pvalue > 0.01
    assert idata.prior_predictive["endog"].min() >= 2
    counts = short(ore.Frequency([4, 9, 5, 7, 3, 8]), draws=100, tune=50, chains=2).idata
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        if az.__version__.startswith("0."):
            az.plot_ppc(idata, num_pp_samples=5), az.loo_pit(idata, y="endog")
            az.plot_ppc(counts, group="prior", num_pp_samples=5, kind="cumulative")
            az.plot_dist_comparison(counts)
        else:
            az.plot_ppc_dist(idata, num_samples=5), az.loo_pit(idata)
            az.plot_ppc_dist(counts, group="prior_predictive", num_samples=5, kind="ecdf")
            az.plot_prior_posterior(counts)
    assert pyplot.get_fignums()
    pyplot.close("all")


def test_the_prior_of_a_matrix_has_its_beta_margins():
    idata = short(ore.GaussianCopula(T), {"corr": LKJ(3)}, draws=300, tune=10).idata
    # In three columns a correlation is a beta variable on (-1, 1), with both shapes eta + 1/2.
    for draws in idata.prior.data_vars.values():
        assert stats.kstest(draws.to_numpy()[0], stats.beta(3.5, 3.5, -1, 2).cdf).pvalue > 0.003
    assert idata.posterior_predictive["endog"].shape == (1, 300, *T.shape)


def test_a_scenario_moves_the_return_period_toward_the_experts(post):
    def log_period(law):
        return -np.log(15 * law.sf(500))

    before = post.apply(log_period)
    told = short(MODEL, Scenario(500, 20, rate=15, factor=1.2))
    after, prior = told.apply(log_period), told.idata.prior
    pairs = zip(prior["mu"].to_numpy()[0], prior["sigma"].to_numpy()[0], strict=True)
    believed = np.median([log_period(d.Truncated(d.Lognormal(*pair), 2)) for pair in pairs])
    assert np.exp(believed) == pytest.approx(20, rel=0.2)
    assert before.median() > np.log(100)
    assert np.exp(after.median()) == pytest.approx(20, rel=0.2)  # Within the expert's own range.


def test_a_saved_posterior_opens_without_pymc(post, tmp_path):
    post.save(path := tmp_path / "posterior.json")
    assert ore.load(path).draws.equals(post.draws)
    assert ore.load(path).idata.sample_stats["diverging"].dtype == bool
    script = (
        "import sys; sys.modules.update(pymc=None, arviz=None, pytensor=None, matplotlib=None)\n"
        "import opriskest as ore, opriskest.bayes\n"
        "post = ore.load(sys.argv[1]); print(post.summary())\n"
        "for call in (post.model.fit_bayes, post.model.pymc_model, lambda: post.idata):\n"
        "    try: call()\n"
        "    except ImportError as error: print(error)\n"
    )
    run = subprocess.run([sys.executable, "-c", script, path], capture_output=True, text=True)
    assert str(post.summary()) in run.stdout, run.stderr
    assert run.stdout.count('pip install ".[bayes]"') == 3


def test_the_pymc_model_has_our_likelihood_and_can_be_extended():
    pm, pytensor = require("pymc"), require("pytensor")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        with MODEL.pymc_model() as model:
            pm.Normal("expert", model["sigma"], 0.1, observed=1.5)
        (free,) = model.value_vars
        mu, sigma, loglike, prior = model.replace_rvs_by_values(
            [model[name] for name in ("mu", "sigma", "loglike", "log_prior")]
        )
        extra = model.logp() - loglike - prior
        slopes = [pytensor.grad(term, free) for term in (mu, sigma, loglike, extra)]
        # The default back end: C under PyMC 5, and Numba under PyMC 6.
        function = pytensor.function([free], [mu, sigma, loglike, extra, *slopes])
        *params, loglike, extra, by_mu, by_sigma, score, by_extra = function(np.array([0.4, -1.0]))
    assert loglike == pytest.approx(MODEL.loglike(params), rel=1e-10)
    np.testing.assert_allclose(score, MODEL.score(params) @ [by_mu, by_sigma], rtol=1e-8)
    assert extra == pytest.approx(stats.norm(params[1], 0.1).logpdf(1.5), rel=1e-6)
    np.testing.assert_allclose(by_extra, (1.5 - params[1]) / 0.01 * by_sigma, rtol=1e-6, atol=1e-9)


def test_users_names_survive(az):
    frame = T.set_axis(["IT/cyber", "<b>$x$</b>", "a, b:"], axis=1)
    post = short(ore.GaussianCopula(frame), draws=20, tune=20)
    assert post.params.index[0] == "corr[IT/cyber,<b>$x$</b>]"
    spelled = [name.replace("/", "\N{DIVISION SLASH}") for name in post.params.index]
    assert list(post.idata.posterior.data_vars) == spelled
    assert set(spelled) <= set(post.model.pymc_model().named_vars)
    assert "<b>$x$" not in post.summary().as_html()
    assert post.plot()._repr_png_().startswith(b"\x89PNG")
    assert not hasattr(post, "prob_infinite_mean")


def test_the_plot_shows_the_predictive_check(post):
    check, (panel, *histograms) = post.predictive_check(), post.plot().axes
    assert check["observed"].iloc[0] == LOSSES.max()
    np.testing.assert_array_equal(panel.lines[1].get_ydata(), check["observed"])
    assert [axes.get_title(loc="left") for axes in histograms] == ["mu", "sigma"]
    wrong = short(ore.Severity(LOSSES, "exponential", 2)).predictive_check()
    assert wrong["observed"].iloc[0] > wrong["upper"].iloc[0]


def test_apply_gives_a_column_for_each_number(post):
    frame = post.apply(lambda law: law.isf([0.1, 0.01]), ndraws=5)
    law = d.Truncated(d.Lognormal(*post.draws.loc[frame.index[3]]), 2)
    assert isinstance(frame, pd.DataFrame)
    np.testing.assert_allclose(frame.iloc[3], law.isf([0.1, 0.01]))


@pytest.mark.parametrize(
    "option", [{"draws": 0}, {"tune": -1}, {"chains": 0.5}, {"target_accept": 1}, {"rng": "x"}]
)
def test_bad_options_are_named(option):
    with pytest.raises(ore.DataError, match=next(iter(option))):
        MODEL.fit_bayes(**option)
