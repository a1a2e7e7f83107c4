"""The two skew-t estimators, by likelihood and by the papers' methods."""

import math
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import opriskest as ore
from opriskest import copulas
from opriskest.dependence import _ridges, _skew_results
from opriskest.distributions import GHSkewT
from tests.dependence.cases import CORR, latent
from tests.dependence.test_estimators import light_tails

FAMILIES = [
    (ore.SkewTCopula, copulas.SkewT, [2, -1.5, 1, 0, -2]),
    (ore.GHSkewTCopula, copulas.GHSkewT, [0.6, -0.4, 0.3, 0, -0.5]),
]
# Pettere, Stepchenko and Voronova (2015): means over standard deviations, and correlations.
MEANS = [7564 / 11151, 45618 / 143207, 1 / 2.098, 1747 / 4490, 2308 / 6655]
RISKS = np.array(
    [
        [1, -0.143, 0.357, 0.183, 0.071],
        [-0.143, 1, -0.118, -0.135, -0.085],
        [0.357, -0.118, 1, -0.086, -0.132],
        [0.183, -0.135, -0.086, 1, -0.063],
        [0.071, -0.085, -0.132, -0.063, 1],
    ]
)


@pytest.mark.parametrize("dim", [2, 3, 5])
@pytest.mark.parametrize(("model", "family", "skew"), FAMILIES, ids=["skew-t", "gh"])
def test_known_parameters_are_recovered(model, family, skew, dim):
    corr = 0.5 ** np.abs(np.subtract.outer(range(dim), range(dim)))
    copula = family(corr, skew[:dim], 4)
    fit = model(copula.rvs(2500 if dim == 2 else 1000, rng=dim)).fit()
    truth = np.concatenate([corr[np.triu_indices(dim, 1)], skew[:dim], [4]])
    at_truth = copula.logpdf(fit.model.uniforms).sum()
    assert fit.llf > at_truth == pytest.approx(fit.model.loglike(truth), rel=1e-7)  # two tables
    assert np.abs(fit.model.score(fit.params) * fit.bse).max() < 1e-4  # the search's tolerance
    # Draws of this size determine a coefficient at 95% to about 0.03.
    true, own, symmetric = (
        np.array([each.tail_dependence(0.95).upper, each.tail_dependence(0.95).lower])
        for each in (copula, fit.dist, ore.StudentTCopula(fit.model.endog).fit().dist)
    )
    assert np.abs(own - true).max() < 0.1
    if (family, dim) == (copulas.SkewT, 2):
        # This maximum lies far along a curved ridge: the copula is recovered, but not alpha.
        assert fit.llf - at_truth < stats.chi2.isf(0.01, 4) / 2
        assert "curved ridges" in fit.notes[0]
    else:
        assert np.abs(own - true).max() < np.abs(symmetric - true).max()
        assert (np.abs(fit.params - truth) < 3.5 * fit.bse).all()  # once in 2,000 for each
        assert (fit.bse < 0.5 * np.maximum(np.abs(truth), 0.5)).all()


def test_interval_for_gamma_is_fiellers():
    fit = ore.GHSkewTCopula(copulas.GHSkewT(0.3, [0.8, -0.5], 5).rvs(600, rng=1)).fit_quietly()
    gamma, df, cov = fit.params.iloc[1], fit.params["df"], fit.cov_matrix[1::2, 1::2]
    for end in fit.conf_int().iloc[1]:
        slope = np.array([1 / df, (end - gamma) / df**2])
        z = abs(gamma - end) / df / math.sqrt(slope @ cov @ slope)
        assert z == pytest.approx(stats.norm.isf(0.025), rel=1e-9)
    assert fit.conf_int(1e-12).iloc[1, 1] == fit.conf_int(1e-12).loc["df", 1] == math.inf


@pytest.mark.parametrize("model", [ore.SkewTCopula, ore.GHSkewTCopula])
@pytest.mark.parametrize(
    "data",
    [
        light_tails(),
        copulas.StudentT(0.3, 1).rvs(150, rng=1),
        copulas.StudentT(CORR, 6).rvs(80, rng=2),
    ],
    ids=["light", "cauchy", "small"],
)
def test_likelihood_is_never_below_the_t_copulas(model, data):
    fit = model(data).fit_quietly()
    assert fit.llf >= ore.StudentTCopula(data).fit_quietly().llf - 1e-7  # the tables' error
    assert fit.dist.logpdf(fit.model.uniforms).sum() == pytest.approx(fit.llf, rel=1e-7)
    assert fit.model.loglike(fit.params) == pytest.approx(fit.llf, rel=1e-9)
    assert "nan" not in fit.summary().as_text().split()


def test_search_escapes_the_stationary_point_at_zero():
    # With infinite df the score for alpha is exactly zero there.
    model = ore.SkewTCopula(copulas.SkewT(0.6, [4, 4], math.inf).rvs(1500, rng=1), df=math.inf)
    gaussian = ore.GaussianCopula(model.endog).fit()
    assert_allclose(model.score([*gaussian.params, 0, 0]), 0, atol=1e-3)
    estimate = model.estimate("mle")
    assert estimate.llf > max(gaussian.llf + 5, model.loglike([0.6, 4, 4]))


def test_infinite_and_vague_skewness_are_reported():
    with pytest.warns(ore.FitConvergenceWarning) as caught:
        fit = ore.SkewTCopula(np.random.default_rng(1).random((12, 5))).fit()
    assert any(re.search("runs to (minus )?infinity", str(w.message)) for w in caught)
    at_edge = fit.params.filter(like="alpha").abs() > 49.9
    assert at_edge.any()
    assert fit.bse.filter(like="alpha")[at_edge].isna().all()
    with pytest.warns(ore.FitWarning) as caught:
        ore.SkewTCopula(copulas.StudentT(0.3, 15).rvs(100, rng=1)).fit()
    assert any("barely identified" in str(w.message) for w in caught)
    clear = ore.SkewTCopula(copulas.SkewT(0.5, [-2, 1], 3).rvs(1000, rng=2), df=3).fit_quietly()
    assert not clear.warnings


def test_moments_of_the_five_risks():
    found = ore.SkewTCopula.from_moments(MEANS, RISKS, df=5)
    # The paper prints three decimals, from inputs that it rounds too.
    assert_allclose(found.sigma.iloc[0], [0.876, 0.044, 0.408, 0.268, 0.186], atol=0.003)
    assert_allclose(found.alpha, [1.675, 1.657, 1.518, 1.394, 1.408], 0.045)
    with pytest.raises(ore.DataError, match=r"smallest whole df that has one is 5$"):
        ore.SkewTCopula.from_moments(MEANS, RISKS, df=4)
    with pytest.raises(ore.DataError, match="no df has one"):
        ore.SkewTCopula.from_moments([3, 3], np.eye(2), df=50)


@pytest.mark.parametrize(("alpha", "structure"), [([2, -1, 0.5], "full"), (0.7, "exchangeable")])
def test_moments_recover_the_law(alpha, structure):
    corr = CORR if structure == "full" else (np.eye(3) + 1) / 2
    data = latent(copulas.SkewT(corr, alpha, 12), 100_000) * [1, 10, 1e6]
    model = ore.SkewTCopula(data, structure=structure)
    estimate = model.estimate("moments")
    # Sampling error at this size is about 3% for df and alpha, and 1% for sigma.
    assert_allclose(estimate.params, model._join(corr, alpha, 12), 0.1)
    assert_allclose(np.diag(estimate.extras["sigma"]), [1, 100, 1e12], 0.03)


def test_moments_from_data_are_those_from_its_mean_and_covariance():
    data = latent(copulas.SkewT(0.4, [1, 0.5], 6), 60)
    fit = ore.SkewTCopula(data, df=6).fit_quietly(method="moments")
    found = ore.SkewTCopula.from_moments(data.mean()[::-1], data.cov(), 6)
    pd.testing.assert_frame_equal(fit.sigma, found.sigma, rtol=1e-12)
    assert_allclose(fit.dist.alpha, found.alpha, 1e-12)
    assert fit.df_profile([2, 6]).isna().tolist() == [True, False]
    with pytest.raises(ore.DataError, match="no solution at df = 6"):
        ore.SkewTCopula(data + 5, df=6).fit(method="moments")


def test_three_steps_recover_the_law():
    gamma = np.array([0.5, -0.4, 0.2])
    model = ore.GHSkewTCopula(latent(copulas.GHSkewT(CORR, gamma, 10), 10_000) * 1e5 + 7, df=10)
    # Sampling error at this size is about 0.04 for gamma.
    assert_allclose(model.estimate("stepwise").params, model._join(CORR, gamma, 10), atol=0.12)


def test_first_step_maximises_each_columns_likelihood():
    data = latent(copulas.GHSkewT(0.3, [0.8, -0.2], 5), 100)
    columns = ore.GHSkewTCopula(data).estimate("stepwise").extras["columns"]

    def loss(p):
        return 100 * math.log(p[1]) - GHSkewT(p[2] / p[1], 5).logpdf((data.a - p[0]) / p[1]).sum()

    best = optimize.minimize(loss, [0, 1, 0.5], method="Nelder-Mead", options={"xatol": 1e-6})
    assert_allclose(columns[0], best.x, 1e-3)  # the simplex's own stopping rule


def test_three_steps_repair_sigma_and_say_that_df_is_assumed():
    data = np.exp(latent(copulas.Gaussian(0.3), 30))
    with pytest.warns(ore.FitWarning) as caught:
        fit = ore.GHSkewTCopula(data).fit(method="stepwise")
    assert any("not positive definite" in str(w.message) for w in caught)
    assert np.linalg.eigvalsh(fit.sigma)[0] > 0
    assert_allclose(np.diag(fit.sigma), fit.column_fits["sigma"] ** 2, 1e-12)
    assert (fit.params["df"], fit.aic) == (5, -2 * fit.llf + 2 * 3)
    with pytest.raises(ore.DataError, match="df above 4"):
        ore.GHSkewTCopula(data, df=4).fit(method="stepwise")


def test_default_intervals_reach_the_other_fork_of_the_likelihood():
    truth = [0.5, 2, -1, 5]
    fit = ore.SkewTCopula(copulas.SkewT(0.5, [2, -1], 5).rvs(500, rng=86)).fit_quietly()
    # Near the truth the likelihood is all but as high as at the estimate, far away.
    assert fit.llf - fit.model.loglike([0.58, 2, -0.99, 4.84]) < 0.5
    assert fit.conf_int(method="transformed").loc["alpha[0]", 1] < 2
    interval = fit.conf_int()
    assert ((interval[0] < truth) & (truth < interval[1])).all()
    assert np.isfinite(interval).all(axis=None)


def test_ridge_intervals_end_where_the_profile_falls_to_its_limit():
    shapes = [2, -1.5, 1, -2]
    fit = ore.SkewTCopula(copulas.SkewT(0.6 * np.eye(4) + 0.4, shapes, 4).rvs(500, 1)).fit_quietly()
    model, ridge, wald = fit.model, fit.conf_int(), fit.conf_int(method="transformed")
    stretch = (fit.bse / model.fit_quietly(fit.params, cov_type="nonrobust").bse) ** 2
    limits = stats.chi2.isf(0.05, 1) * stretch.clip(1, 3)
    limits["corr[0,1]"] = max(limits["corr[0,1]"], stats.chi2.isf(0.05, 2))
    checked = 0
    for name in ("corr[0,1]", "alpha[0]", "alpha[3]"):
        for end in ridge.loc[name][ridge.loc[name] != wald.loc[name]]:
            position, box = model.param_names.index(name), model.space.bounds.copy()
            box[:, position] = np.arcsinh(end) if "alpha" in name else np.arctanh(end)
            ratio = 2 * (fit.llf - model._climb(fit._free, 100, box).value)
            # The ends are interpolated on a coarse grid.
            assert ratio == pytest.approx(limits[name], rel=0.25)
            checked += 1
    assert checked >= 3


def test_twelve_rows_leave_the_skewness_unbounded():
    fit = ore.SkewTCopula(copulas.Gaussian(0.4).rvs(12, rng=1)).fit_quietly()
    interval = fit.conf_int().filter(like="alpha", axis=0)
    assert (np.isinf(interval).any(axis=1) & (interval[0] < 0) & (interval[1] > 0)).all()


@pytest.mark.parametrize("dim", [2, 3])
def test_the_ridges_of_a_quadratic_likelihood_span_its_ellipse(dim):
    model = ore.SkewTCopula(np.random.default_rng(1).random((5000, dim)), df=5)
    size = len(model.param_names)
    peak, cov = np.linspace(0.2, 0.7, size), 0.02 * (np.eye(size) + 1)
    information, drops = np.linalg.inv(cov), np.linspace(1.5, 2.5, size)

    def objective(free):
        slope = information @ (peak - free)
        return slope @ (free - peak) / 2, slope

    model.objective, model._outer_product = objective, lambda free: information
    extent = _ridges.ridge_extent(model, peak, drops)
    found = np.vstack(
        [np.arctanh(extent[:1]) - peak[0], np.arcsinh(extent[-dim:]) - peak[-dim:, None]]
    )
    reach = np.sqrt(2 * drops * np.diag(cov))[[0, *range(-dim, 0)]]
    assert_allclose(found, np.outer(reach, [-1, 1]), 0.05)  # chords of a coarse grid


def test_each_parameters_limit_on_the_ridges(monkeypatch):
    fit, asked = ore.SkewTCopula(copulas.SkewT(0.5, [2, -1], 5).rvs(500, 86)).fit_quietly(), []
    monkeypatch.setattr(
        _skew_results, "ridge_extent", lambda *given: asked.append(given[2]) or np.ones((4, 2))
    )
    one, two = stats.chi2.isf(0.1, [1, 2])
    for stretch, limits in [
        ([1, 0.5, 2, 9], [two, one, 2 * one, 3 * one]),
        ([2.5, np.nan, 1.2, 1], [2.5 * one, two, 1.2 * one, one]),
    ]:
        fit.cov_matrix = np.diag(np.diag(fit._plain_cov) * stretch)
        fit.conf_int(0.1)
        assert_allclose(2 * asked[-1], limits, 1e-12)
    # A pairwise likelihood counts each row several times.
    fit.likelihood_weight, fit.cov_matrix = 0.25, 4 * fit._plain_cov
    fit.conf_int(0.1)
    assert_allclose(2 * asked[-1], 4 * np.array([two, one, one, one]), 1e-12)


def test_a_resample_whose_moments_have_no_solution_is_kept_on_the_edge():
    data = latent(copulas.SkewT(0.4, [1, 0.5], 6), 60) + 5
    estimate = ore.SkewTCopula(data, df=6).estimate("moments")
    assert (estimate.converged, estimate.at_edge) == (False, (1, 2))
