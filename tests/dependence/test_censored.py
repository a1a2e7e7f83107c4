"""Ties as censored values."""

import math
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import opriskest as ore
from opriskest import copulas
from opriskest.dependence import catalogue
from tests.dependence.cases import CORR, emptied

# Empty periods, a heap inside one column, and a cap on another.
HEAPED = emptied(copulas.StudentT(CORR, 4), 40, [0.5, 0.2, 0.0])
HEAPED["b"] = HEAPED["b"].mask(HEAPED["b"].between(0.5, 0.7), 0.6)
HEAPED["c"] = HEAPED["c"].clip(upper=0.8)
SPARSE = emptied(copulas.StudentT(CORR, 3), 150, 0.5)


def codes(fit):
    return [found.code for found in fit.findings]


def somewhere(model):
    free = model.space.to_free(model.initial_params())
    return model.space.from_free(free + np.linspace(0.3, 0.1, len(free)))


def by_definition(copula, data):
    """Each row's pairwise log-likelihood, from differences of the copula's cdf alone."""
    low, high = (data.rank(method="min") - 1) / len(data), data.rank(method="max") / len(data)
    inset = np.where(high - low > 1.5 / len(data), 0, 0.48 / len(data))
    low, high = low.to_numpy() + inset, high.to_numpy() - inset
    total = np.zeros(len(data))
    for i, j in combinations(range(copula.dim), 2):
        corners = np.ones((4, *data.shape))
        corners[:, :, i] = [high[:, i], high[:, i], low[:, i], low[:, i]]
        corners[:, :, j] = [high[:, j], low[:, j], high[:, j], low[:, j]]
        box = np.array([1, -1, -1, 1]) @ copula.cdf(corners)
        total += np.log(box / (high - low)[:, [i, j]].prod(axis=1))
    return total


@pytest.mark.parametrize("structure", ["full", "exchangeable"])
@pytest.mark.parametrize("name", catalogue.COMPARED)
def test_likelihood_is_that_of_the_definition_and_the_gradient_its_slope(name, structure):
    model = catalogue.build(name, HEAPED, structure=structure, ties="censored")
    params = somewhere(model)
    # The reference takes a density for its mean over 0.04 of a rank.
    assert_allclose(model.loglikeobs(params), by_definition(model._law(params), HEAPED), atol=3e-3)
    free = model.space.to_free(params)
    steps = 1e-4 * np.eye(len(free))
    slopes = [(model.objective(free + s)[0] - model.objective(free - s)[0]) / 2e-4 for s in steps]
    assert_allclose(model.objective(free)[1], slopes, 1e-4, atol=1e-3)  # differences
    assert_allclose(
        model.score(params) @ model.space.jacobian(free), model.objective(free)[1], 1e-8
    )


def test_the_slope_at_the_gaussian_limit_is_that_of_the_t_likelihood():
    model = catalogue.build("t", HEAPED, ties="censored")
    free = model.space.to_free(somewhere(model))
    values = [model.objective(np.append(free[:-1], eta))[0] for eta in (0.0, 1e-4, 2e-4)]
    slope = model.objective(np.append(free[:-1], 0.0))[1][-1]
    assert slope == pytest.approx(np.dot([-3, 4, -1], values) / 2e-4, rel=1e-5)  # differences


@pytest.mark.parametrize("name", ["t", "survival-clayton", "skew-t", "gh-skew-t"])
def test_rank_correction_is_the_effect_of_moving_the_ranks(name):
    data = SPARSE[:40]
    model = catalogue.build(name, data, ties="censored")
    params, values, u = somewhere(model), model.endog, model._observed.ranges()[1]
    ahead = values[:, None] < values
    lifts = (ahead + np.where(values == 0, 1, 0.5) * (values[:, None] == values)) / 41

    def score(shift):
        return catalogue.build(name, u + shift, margins="uniform", ties="censored").score(params)

    shift = 0.02 * (lifts[7] - lifts.mean(axis=0))
    effect = model._influence(params, "rank-corrected") - model.score_obs(params)
    assert_allclose(
        effect[7], (score(shift) - score(-shift)) / 0.04, 5e-3, atol=1e-3
    )  # differences


@pytest.mark.parametrize("name", ["gaussian", "t", "frank"])
def test_without_ties_nothing_changes(name):
    data = emptied(copulas.StudentT(CORR, 3), 100, 0.0)
    plain, asked = (catalogue.build(name, data, ties=t).fit() for t in ("average", "censored"))
    assert asked.summary().as_text() == plain.summary().as_text()
    assert_array_equal(*(fit.bootstrap(3, rng=1).draws for fit in (plain, asked)))


def test_estimates_are_unbiased_and_intervals_cover():
    truth, rng = np.array([0.4, 4]), np.random.default_rng(1)
    copula = copulas.StudentT(0.6 * np.eye(4) + 0.4, 4)
    samples = (emptied(copula, 400, 0.6, rng) for _ in range(100))
    fits = [
        ore.StudentTCopula(data, structure="exchangeable", ties="censored").fit_quietly()
        for data in samples
    ]
    corr, df = np.transpose([fit.params for fit in fits])
    # Three errors of a median; and of a standard deviation, from 100 samples.
    assert_allclose([np.median(corr), np.median(1 / df)], [0.4, 0.25], atol=0.03)
    assert np.median([fit.bse["corr"] for fit in fits]) == pytest.approx(corr.std(), rel=0.21)
    ends = np.array([fit.conf_int() for fit in fits])
    assert (((ends[..., 0] <= truth) & (truth <= ends[..., 1])).mean(axis=0) >= 0.88).all()


def test_independent_sparse_cells_show_no_tail_dependence():
    data = emptied(copulas.Independence(6), 120, 0.78)
    average, censored = (
        ore.StudentTCopula(data, structure="exchangeable", ties=ties, tail_test=0.05).fit_quietly()
        for ties in ("average", "censored")
    )
    assert average.params["df"] < 10
    assert "many-ties" in codes(average)
    assert censored.params["df"] == math.inf
    assert codes(censored)[:2] == ["no-tail-dependence", "censored-ties"]
    assert not censored.warnings
    assert 1 < censored.conf_int().loc["df", 0] < 30
    with pytest.raises(ore.DataError, match="different data"):
        ore.compare(average, censored)


def test_cells_that_never_meet_get_a_warning():
    data = np.zeros((120, 2))
    data[:12, 0], data[-12:, 1] = np.random.default_rng(1).random((2, 12))
    with pytest.warns(ore.FitWarning):
        fit = ore.StudentTCopula(data, ties="censored", tail_test=0.05).fit()
    assert codes(fit)[0] == "flat-likelihood"


def test_tail_dependence_that_is_there_passes_the_test():
    data = emptied(copulas.StudentT(0.7 * np.eye(8) + 0.3, 3), 300, 0.4)
    tested, plain = (
        ore.StudentTCopula(data, structure="exchangeable", ties="censored", tail_test=level).fit()
        for level in (0.05, None)
    )
    assert_allclose(tested.params, plain.params, 1e-4)  # the searches start apart


def test_a_pairwise_likelihood_is_charged_and_weighted_for_its_overlap():
    pair = ore.GaussianCopula(SPARSE[["a", "b"]], ties="censored").fit(cov_type="nonrobust")
    assert (pair.likelihood_weight, pair.aic) == (1, 2 - 2 * pair.llf)
    data = emptied(copulas.Gaussian(0.5 * np.eye(8) + 0.5), 200, 0.3)
    fit = ore.GaussianCopula(data, structure="exchangeable", ties="censored").fit()
    curvature = -fit.model.hessian(fit.params)[0, 0]
    assert fit.likelihood_weight * curvature == pytest.approx(fit.bse["corr"] ** -2)
    assert fit.aic + 2 * fit.llf > 2 * 4
    assert "pairwise" in fit.summary().as_text()
    with pytest.raises(ore.DataError, match="nonrobust"):
        fit.model.fit(cov_type="nonrobust")


def test_tests_of_fit_take_censored_fits():
    data = emptied(copulas.Clayton(1.5, 3, survival=True), 200, 0.5)
    right, wrong = (
        ore.ClaytonCopula(data, ties="censored", survival=s).fit() for s in (True, False)
    )
    assert ore.vuong_test(right, wrong).statistic > 2
    assert wrong.gof(39, rng=1).pvalue <= 0.05 < right.gof(39, rng=1).pvalue


def test_limits_that_differ_by_row_remove_what_quiet_years_share(tmp_path):
    rng = np.random.default_rng(1)
    limits = pd.DataFrame(np.tile(rng.choice([0.2, 0.9], (600, 1)), 3), columns=list("abc"))
    u = np.maximum(limits, rng.random((600, 3)))
    options = {"structure": "exchangeable", "ties": "censored"}
    assert ore.GaussianCopula(u.mask(u == limits, 0), **options).fit().params["corr"] > 0.3
    fit = ore.GaussianCopula(u, margins="uniform", limits=limits[::-1], **options).fit()
    assert abs(fit.params["corr"]) < 3 * fit.bse["corr"] < 0.15
    for kind in ("parametric", "nonparametric"):
        assert fit.bootstrap(5, kind=kind, rng=1).draws["corr"].abs().max() < 0.2
    fit.save(tmp_path / "fit.json")
    assert ore.load(tmp_path / "fit.json").model.loglike(fit.params) == pytest.approx(fit.llf)


def test_known_margins_censor_their_atom():
    u = copulas.Gaussian(0.5).rvs(3000, rng=1)
    fit = ore.GaussianCopula(
        np.maximum(stats.norm.ppf(u), 0.5), margins=[stats.norm()] * 2, ties="censored"
    ).fit()
    assert abs(fit.params.iloc[0] - 0.5) < 3 * fit.bse.iloc[0] < 0.08


def test_bad_options_are_named():
    for options, words in (
        ({"ties": "random"}, "'average', 'censored'"),
        ({"ties": "censored", "limits": SPARSE}, "margins"),
        ({"ties": "censored", "margins": "uniform", "limits": [0.5]}, "for each"),
        ({"df": 4, "tail_test": 0.05}, "cannot be given too"),
    ):
        with pytest.raises(ore.DataError, match=words):
            ore.StudentTCopula(SPARSE, **options)
    with pytest.raises(ore.DataError, match="method='mle'"):
        ore.GaussianCopula(SPARSE, ties="censored").fit(method="itau")
