import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, special, stats

import opriskest as ore
from opriskest import distributions as d
from opriskest.severity import catalogue

pytestmark = pytest.mark.filterwarnings("ignore::opriskest.FitWarning")

HEAVY = np.array([10500, 11000, 12000, 13000, 15000, 18000, 25000, 40000, 150000, 5e6])
INDEX = 1 / np.log(HEAVY / 1e4).mean()
GRID = (np.arange(400) + 0.5) / 400


def on_edge(model, words):
    with pytest.warns(ore.FitConvergenceWarning, match=words):
        fit = model.fit()
    assert not fit.converged
    assert fit.bse.isna().all()
    assert words in fit.summary().as_text()
    assert fit.observed_dist.logpdf(model.endog).sum() == pytest.approx(fit.llf, rel=1e-9)
    assert not fit.conf_int().isna().any(axis=None)
    return fit


@pytest.mark.parametrize("name", ["lognormal", "weibull", "log-logistic", "gpd"])
def test_pareto_limit(name, tmp_path):
    fit = on_edge(catalogue.build(name, HEAVY, 1e4), "Pareto law")
    assert fit.llf == pytest.approx(stats.pareto(INDEX, scale=1e4).logpdf(HEAVY).sum(), rel=1e-12)
    assert fit.observed_dist.tail_index == pytest.approx(INDEX, rel=1e-8)
    assert fit.share_recorded == 0
    share, lower, upper = fit.unrecorded().loc["share_recorded"]
    assert share == lower == 0 < upper < 1
    with pytest.raises(ore.DataError, match="observed_dist"):
        _ = fit.dist
    assert any("infinite" in text for text in fit.warnings)
    fit.save(tmp_path / "fit.json")
    loaded = ore.load(tmp_path / "fit.json")
    assert loaded.observed_dist == fit.observed_dist
    assert_array_equal(loaded.conf_int(), fit.conf_int())


def test_interval_on_the_edge_has_one_finite_end():
    fit = ore.TruncatedLognormalEM(HEAVY, 1e4).fit()
    (mu_low, _), (sigma, sigma_high) = fit.conf_int().to_numpy()
    assert (mu_low, sigma_high) == (-np.inf, np.inf)

    def loss(mu):
        law = stats.lognorm(sigma, scale=np.exp(mu))
        return np.sum(law.logsf(1e4) - law.logpdf(HEAVY))

    best = optimize.minimize_scalar(loss, bounds=(-10, 15), method="bounded")
    assert 2 * (fit.llf + best.fun) == pytest.approx(stats.chi2.isf(0.05, 1), rel=1e-4)


def test_interval_of_an_interior_fit_reaches_an_edge_that_the_data_allow():
    amounts = d.Pareto(1.5, 1).ppf(GRID[5::10])
    fit = ore.TruncatedLognormalEM(amounts, 1).fit()
    assert fit.converged
    assert fit.conf_int().loc["mu", 0] == -np.inf
    assert fit.unrecorded().loc["n_missing", "upper"] == np.inf


def test_burr_limits():
    pareto = on_edge(ore.Severity(HEAVY, "burr", 1e4), "starts at the smallest loss")
    assert pareto.observed_dist.scale == HEAVY.min()
    assert pareto.llf > pareto.model.loglike([0.02, 50, 10_000])
    amounts = d.Gamma(0.6).ppf(GRID)
    weibull = on_edge(ore.Severity(amounts, "burr"), "Weibull law")
    shape, _, scale = stats.weibull_min.fit(amounts, floc=0)
    assert_allclose([weibull.dist.shape, weibull.dist.scale], [shape, scale], rtol=1e-3)  # SciPy's


def test_gamma_shape_runs_to_zero():
    fit = on_edge(ore.Severity(HEAVY, "gamma", 1e4), "shape of zero")

    def loss(scale):
        return np.sum(HEAVY / scale + np.log(HEAVY * special.exp1(1e4 / scale)))

    best = optimize.minimize_scalar(loss, bounds=(1e5, 1e8), method="bounded")
    assert fit.llf == pytest.approx(-best.fun, rel=1e-10)


def test_normal_tends_to_an_exponential_law_that_reaches_zero():
    fit = on_edge(ore.Severity(HEAVY, "normal", 1e4), "exponential law")
    assert fit.dist.rate == pytest.approx(1 / np.mean(HEAVY - 1e4), rel=1e-8)
    assert fit.share_recorded == pytest.approx(np.exp(-1e4 * fit.dist.rate))


def test_log_weibull_tends_to_the_log_pareto_law():
    amounts = np.exp(np.log(10) * (HEAVY / 1e4) ** 0.3)
    fit = on_edge(ore.Severity(amounts, "log-weibull", 10), "log-Pareto")
    expected = stats.pareto(INDEX / 0.3, scale=np.log(10)).sf(np.log(amounts))
    assert_allclose(fit.observed_dist.sf(amounts), expected, rtol=1e-7)


def test_gpd_stops_at_the_uniform_law():
    fit = on_edge(ore.GPDTail(np.arange(1.0, 11), 0), "uniform")
    assert_allclose(fit.params, [-1, 10])
    assert fit.llf == pytest.approx(-10 * np.log(10))


def test_stable_limits():
    amounts = np.linspace(0.1, 5, 50)
    normal = on_edge(ore.StableSymmetrised(amounts), "half-normal")
    assert normal.params["scale"] == pytest.approx(np.sqrt(np.mean(amounts**2) / 2), rel=1e-7)
    steep = d.Pareto(0.5, 1.3).ppf(GRID)
    amounts = np.concatenate([steep, np.full(30, 1.3)])
    pareto = on_edge(ore.StableSymmetrised(amounts, 1.3), "Pareto law")
    assert pareto.params["alpha"] == pytest.approx(1 / np.log(amounts / 1.3).mean())


def test_g_and_h_tends_to_the_shifted_lognormal_law():
    amounts = 5 + d.Gamma(6).ppf(GRID)
    fit = on_edge(ore.Severity(amounts, "g-and-h"), "h = 0")
    shifted = stats.lognorm(*stats.lognorm.fit(amounts, 0.3, loc=3, scale=7))
    assert fit.llf == pytest.approx(shifted.logpdf(amounts).sum(), rel=1e-6)  # SciPy's optimiser


def test_bootstrap_keeps_the_resamples_on_an_edge():
    draws = ore.TruncatedLognormalEM(HEAVY, 1e4).fit().bootstrap(40, rng=1, n_jobs=1)
    assert 0 < draws.n_boundary < len(draws.draws) == 40
    assert sum(isinstance(law, d.Pareto) for law in draws.dists) == draws.n_boundary


def test_a_search_cut_short_claims_nothing():
    model = ore.Severity(d.Truncated(d.Burr(2, 1.5), 0.3).ppf(GRID), "burr", 0.3)
    with pytest.warns(ore.FitConvergenceWarning, match="stopped after 1 iterations"):
        fit = model.fit(maxiter=1)
    assert fit.conf_int().isna().all(axis=None)


@settings(derandomize=True, deadline=None, max_examples=25)
@given(st.integers(0, 10**6), st.floats(0.05, 3), st.integers(6, 60))
def test_no_family_scores_below_its_limits(seed, sigma, size):
    amounts = d.Truncated(d.Lognormal(0, sigma), 1.0).rvs(size, seed)
    names = ("exponential", "gamma", "normal", "lognormal", "weibull", "pareto", "gpd", "burr")
    llf = {n: ore.Severity(amounts, n, 1).estimate("mle").llf for n in (*names, "log-logistic")}
    nested = {
        "exponential": ("gamma", "normal", "weibull", "gpd"),
        "pareto": ("lognormal", "weibull", "gpd", "log-logistic"),
        "weibull": ("burr",),
        "log-logistic": ("burr",),
    }
    for inner, outers in nested.items():
        assert all(llf[outer] >= llf[inner] - 1e-6 for outer in outers), (inner, llf)
    em = ore.TruncatedLognormalEM(amounts, 1).estimate("em")
    assert em.llf == pytest.approx(llf["lognormal"], abs=1e-8)


@pytest.mark.parametrize("amounts", [np.arange(1.0, 11), d.GPD(0, 5).rvs(6, 4)], ids=len)
def test_intervals_from_the_uniform_corner_span_the_likelihood_region(amounts):
    fit = ore.GPDTail(amounts, 0).fit()
    xi = np.linspace(-1, 2, 900)[:, None] + 1e-9
    sigma = amounts.max() * (np.maximum(-xi, 0) + np.geomspace(1e-4, 2, 900))
    llf = -len(amounts) * np.log(sigma) - (1 + 1 / xi) * sum(
        np.log1p(xi * x / sigma) for x in amounts
    )
    inside = 2 * (fit.llf - llf) <= stats.chi2.isf(0.05, 1)
    grids = (xi + 0 * sigma, sigma, sigma / xi * (0.01**-xi - 1))
    ours = [*fit.conf_int().to_numpy(), fit.risk_measures(0.99).iloc[0, 1:]]
    expected = [[grid[inside].min(), grid[inside].max()] for grid in grids]
    assert_allclose(ours, expected, rtol=0.02)  # the grid's spacing
