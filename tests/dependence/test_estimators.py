"""The Gaussian, t and Gumbel estimators, and what all share."""

import math
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import opriskest as ore
from opriskest import copulas
from opriskest.dependence import catalogue
from tests.dependence.cases import CORR, latent

T = latent(copulas.StudentT(CORR, 5), 500, seed=2)
TIED = T.round(0).clip(lower=0)
# The optimiser stops within 1e-5 standard errors.
SAME = 1e-5


@pytest.fixture(scope="module")
def fit():
    return ore.StudentTCopula(T).fit()


def test_estimates_match_r():
    # copula::fitCopula on the same rows; its optimiser stops near a relative 1e-5.
    recorded = [
        (ore.GaussianCopula(T), "mle", [0.4785309806, 0.2992501835, 0.4818870958]),
        (ore.GaussianCopula(T), "itau", [0.4999200308, 0.2973541696, 0.4816653992]),
        (ore.StudentTCopula(T, df=5), "mle", [0.5031376601, 0.298938573, 0.4772619207]),
        (ore.GumbelCopula(T), "mle", [1.334604677]),
        (ore.GumbelCopula(T), "itau", [1.402753463]),
    ]
    for model, method, params in recorded:
        assert_allclose(model.estimate(method).params, params, 2e-5)


@pytest.mark.parametrize("structure", ["full", "exchangeable"])
@pytest.mark.parametrize("name", catalogue.COMPARED)
def test_likelihood_is_the_copulas_density_and_the_gradient_its_slope(name, structure):
    model = catalogue.build(name, T[:80], structure=structure)
    assert len(model.param_names) == catalogue.parameter_count(name, 3, structure)
    free = model.space.to_free(model.initial_params())
    free += np.linspace(0.3, 0.1, len(free))
    params = model.space.from_free(free)
    # Both rest on tables good to 1e-9.
    assert_allclose(model.loglikeobs(params), model._law(params).logpdf(model.uniforms), atol=1e-7)
    steps = 1e-5 * np.eye(len(free))
    slopes = [(model.objective(free + s)[0] - model.objective(free - s)[0]) / 2e-5 for s in steps]
    assert_allclose(model.objective(free)[1], slopes, 1e-5, atol=1e-5)


@pytest.mark.parametrize("data", [T, TIED], ids=["distinct", "tied"])
@pytest.mark.parametrize("name", catalogue.COMPARED)
def test_rank_correction_is_the_effect_of_moving_the_ranks(name, data):
    model = catalogue.build(name, data[:60])
    free = model.space.to_free(model.initial_params()) + 0.2
    params, values = model.space.from_free(free), model.endog
    lifts = ((values[:, None] < values) + 0.5 * (values[:, None] == values)) / 61

    def score(shift):
        return catalogue.build(name, model.uniforms + shift, margins="uniform").score(params)

    shift = 1e-3 * (lifts[7] - lifts.mean(axis=0))
    effect = model._influence(params, "rank-corrected") - model.score_obs(params)
    assert_allclose(
        effect[7], (score(shift) - score(-shift)) / 2e-3, 1e-3, atol=1e-4
    )  # differences


def test_gaussian_error_meets_the_semiparametric_bound():
    # With ranks the error is (1 - rho^2) / sqrt(n) (Klaassen and Wellner 1997); known margins
    # divide it by sqrt(1 + rho^2). At this n an error is itself uncertain by about 1.5%.
    model = ore.GaussianCopula(copulas.Gaussian(0.7).rvs(20_000, rng=1))
    bound = 0.51 / math.sqrt(20_000)
    assert model.fit().bse.iloc[0] == pytest.approx(bound, rel=0.05)
    assert model.fit(cov_type="nonrobust").bse.iloc[0] == pytest.approx(bound / 1.49**0.5, rel=0.05)


def test_default_intervals_cover():
    rng, truth = np.random.default_rng(3), np.array([0.5, 6])
    fits = (
        ore.StudentTCopula(copulas.StudentT(*truth).draw_latent(500, rng).T).fit_quietly()
        for _ in range(300)
    )
    ends = np.array([fit.conf_int() for fit in fits])
    coverage = ((ends[..., 0] <= truth) & (truth <= ends[..., 1])).mean(axis=0)
    assert_allclose(coverage, 0.95, atol=0.038)  # three binomial errors


@pytest.mark.parametrize("name", ["t", "gumbel", "gh-skew-t"])
def test_row_order_changes_nothing(name):
    data = TIED[:150]
    with pytest.warns(ore.FitWarning):
        first, second = (
            catalogue.build(name, d).fit() for d in (data, data.sample(frac=1, random_state=0))
        )
    assert [f.figures["columns"] for f in first.findings if f.code == "many-ties"] == [3]
    assert_allclose([first.params, first.bse], [second.params, second.bse], 1e-4)  # differencing
    assert_array_equal(
        *(f.model.resampled(np.random.default_rng(1)).endog for f in (first, second))
    )


def test_simulated_data_keep_the_ties():
    model = ore.GaussianCopula(TIED)
    drawn = model.simulated(model.estimate("mle"), np.random.default_rng(0))
    assert_array_equal(np.sort(drawn.uniforms, axis=0), np.sort(model.uniforms, axis=0))
    assert not np.array_equal(drawn.uniforms, model.uniforms)
    assert_allclose(drawn.estimate("mle").llf, ore.GaussianCopula(drawn.endog).estimate("mle").llf)


def light_tails():
    radius, angle = np.random.default_rng(0).random((2, 300))
    x, y = radius**0.5 * np.cos(2 * np.pi * angle), radius**0.5 * np.sin(2 * np.pi * angle)
    return np.column_stack([x, x + y])


@pytest.mark.parametrize("method", ore.StudentTCopula.methods)
def test_every_method_reaches_the_gaussian_limit(method):
    estimate = ore.StudentTCopula(light_tails()).estimate(method)
    assert estimate.params[-1] == math.inf
    assert isinstance(estimate.limit, copulas.Gaussian)


def test_gaussian_limit_keeps_the_correlations_errors(tmp_path):
    with pytest.warns(ore.FitConvergenceWarning, match="df is infinite"):
        fit = ore.StudentTCopula(light_tails()).fit()
    gaussian = ore.GaussianCopula(light_tails()).fit()
    assert_allclose([fit.llf, fit.bse.iloc[0]], [gaussian.llf, gaussian.bse.iloc[0]], SAME)
    assert fit.model.loglike(fit.params) == pytest.approx(fit.llf, rel=1e-12)
    for method in ("transformed", "profile"):
        ends = fit.conf_int(method=method)
        assert 2 < ends.loc["df", 0] < ends.loc["df", 1] == math.inf
        assert ends.iloc[0, 0] < fit.params.iloc[0] < ends.iloc[0, 1]
    fit.save(tmp_path / "fit.json")
    assert ore.load(tmp_path / "fit.json").summary().as_text() == fit.summary().as_text()


def test_df_has_an_interval_when_some_resamples_are_gaussian():
    model = ore.StudentTCopula(copulas.StudentT(0.3, 4).rvs(80, rng=1))
    fit = model.fit_quietly(method="itau", cov_type="bootstrap")
    assert fit.params["df"] < fit.bse["df"] == math.inf
    assert 1 < fit.conf_int().loc["df", 0] < fit.params["df"]


def test_gumbel_on_negative_dependence_is_independence():
    with pytest.warns(ore.FitConvergenceWarning, match="no positive dependence"):
        fit = ore.GumbelCopula(copulas.Gaussian(-0.4).rvs(100, rng=1)).fit()
    assert (fit.dist, fit.llf) == (copulas.Gumbel(1, 2), 0)


def test_mashal_naldi_solves_its_recursion_and_nearly_maximises(fit):
    estimate = fit.model.estimate("mashal-naldi")
    corr, _, df = fit.model._split(estimate.params)
    x = stats.t.ppf(fit.model.uniforms, df)
    scatter = (x.T / (df + np.sum(x @ np.linalg.inv(corr) * x, axis=1))) @ x
    assert_allclose(scatter / np.sqrt(np.outer(*[np.diag(scatter)] * 2)), corr, 1e-7)
    assert fit.llf - 0.05 < estimate.llf < fit.llf


def test_df_profile_agrees_with_fixed_fits_and_the_profile_interval(fit):
    profile = fit.df_profile()
    assert profile.idxmax() == fit.params["df"]
    assert profile[3] == pytest.approx(ore.StudentTCopula(T, df=3).fit().llf, rel=1e-9)
    ends = fit.model.fit(cov_type="nonrobust").conf_int(method="profile").loc["df"]
    assert_allclose(fit.llf - fit.df_profile(ends), stats.chi2.ppf(0.95, 1) / 2, 1e-4)


def test_tail_dependence_of_a_fit(fit):
    gumbel = ore.GumbelCopula(T).fit()
    theta, error = gumbel.params["theta"], gumbel.bse["theta"]
    by_hand = 2 ** (1 / theta) * math.log(2) / theta**2 * error
    assert gumbel.tail_dependence().upper_se.loc["a", "b"] == pytest.approx(by_hand, rel=1e-5)
    tails, ranks = fit.tail_dependence(0.9), T.rank()
    assert tails.empirical_upper.loc["a", "c"] == (ranks[["a", "c"]] > 450).all(axis=1).sum() / 50
    assert tails.empirical_lower.loc["a", "b"] == (ranks[["a", "b"]] <= 50).all(axis=1).sum() / 50
    spread = np.std([c.tail_dependence(0.9).upper[0, 1] for c in fit.bootstrap(150, rng=1).dists])
    assert tails.upper_se.loc["a", "b"] == pytest.approx(spread, rel=0.2)  # 150 resamples: 6%
    assert "empirical_upper" in tails.summary().as_text()


@pytest.mark.parametrize("data", [T, TIED, TIED[:50]], ids=["distinct", "tied", "short"])
def test_rank_tables_match_pandas(data):
    for ours, theirs in (
        (ore.kendall_tau(data), data.corr("kendall")),
        (ore.spearman_rho(data), data.corr("spearman")),
        (ore.pseudo_observations(data), data.rank() / (len(data) + 1)),
    ):
        pd.testing.assert_frame_equal(ours, theirs, rtol=1e-12)


def test_given_margins_and_labels(tmp_path):
    laws = {"c": stats.t(5), "a": stats.t(5), "b": stats.t(5, scale=2)}
    fit = ore.StudentTCopula(T * [1, 2, 1], margins=laws).fit()
    uniform = ore.StudentTCopula(stats.t.cdf(T, 5), margins="uniform").fit()
    assert_allclose(fit.params, uniform.params, SAME)
    assert (fit.cov_type, uniform.dist.labels) == ("nonrobust", None)
    fit.save(tmp_path / "fit.json")
    copy = ore.load(tmp_path / "fit.json")
    assert (copy.dist, copy.dist.labels) == (fit.dist, ("a", "b", "c"))
    assert len(copy.bootstrap(3, kind="parametric", rng=1).draws) == 3


@pytest.mark.parametrize("name", catalogue.COMPARED)
@pytest.mark.parametrize(
    ("data", "options", "words"),
    [
        (T.assign(b=7.0), {}, "'b' is constant"),
        (T[["a"]].assign(c=T.a**3), {}, "'a' and 'c' have the same ranks"),
        (T[["a"]].assign(c=-T.a), {}, "opposite ranks"),
        (T.mask(T.c[3] == T), {}, "row 3 of column 'c'"),
        (T[["a"]], {}, "two columns"),
        (T[:2], {}, "three rows"),
        (T.set_axis(list("aba"), axis=1), {}, "more than one column named 'a'"),
        (T, {"margins": "uniform"}, "between 0.*row 0"),
        (T, {"margins": [stats.norm()]}, "3 laws"),
        (T, {"structure": "banded"}, "banded"),
    ],
)
def test_bad_data_are_refused_by_cause(name, data, options, words):
    with pytest.raises(ore.DataError, match=words):
        catalogue.build(name, data, **options)


def test_our_fitted_laws_serve_as_margins():
    # A fitted Pareto law starts at the smallest loss.
    data = pd.DataFrame(stats.pareto.rvs(1.5, size=(200, 2), random_state=1), columns=["a", "b"])
    margins = pd.Series({c: ore.Severity(data[c], "pareto").fit().dist for c in "ba"})
    fit = ore.GaussianCopula(data, margins=margins).fit()
    assert abs(fit.params.iloc[0] - ore.GaussianCopula(data).fit().params.iloc[0]) < fit.bse.iloc[0]
    assert fit.model.margins == (margins["a"], margins["b"])
    with pytest.raises(ore.DataError, match="labelled 'x', 'y'"):
        ore.GaussianCopula(data, margins=margins.set_axis(["x", "y"]))
    with pytest.raises(ore.DataError, match="strictly between"):
        ore.GaussianCopula(data * 0.9, margins=margins)


def test_margins_that_ignore_a_threshold_are_doubted():
    recorded = stats.norm.isf(0.3 * np.random.default_rng(1).random((200, 2)))
    fit = ore.GaussianCopula(recorded, margins=[stats.norm()] * 2).fit_quietly()
    assert fit.params.iloc[0] > 0.5
    assert "margins-misfit" in [found.code for found in fit.findings]


@pytest.mark.parametrize("kind", ["float32", "Float64", "float32[pyarrow]", "decimal", "polars"])
def test_number_types_give_the_result_of_float64(kind):
    data = T[:100].round(3)
    if kind == "polars":
        given = pytest.importorskip("polars").DataFrame(data.to_dict("list"))
    elif kind == "decimal":
        given = data.map(lambda value: Decimal(str(value)))
    else:
        pytest.importorskip("pyarrow")
        given = data.astype(kind)
    fits = [ore.GaussianCopula(d, margins=[stats.t(5)] * 3).fit() for d in (given, data)]
    pd.testing.assert_series_equal(*(fit.params for fit in fits), check_exact=True)
    pd.testing.assert_frame_equal(ore.kendall_tau(given), ore.kendall_tau(data))


def test_dropped_rows_are_noted():
    fit = ore.GaussianCopula(T.mask(T.c[3] == T), missing="drop").fit()
    assert fit.nobs == 499
    assert "first row 3" in fit.summary().as_text()


@pytest.mark.parametrize("name", catalogue.COMPARED)
def test_twelve_rows_of_five_risks_get_an_honest_answer(name):
    data = np.exp(3 * np.random.default_rng(1).standard_normal((12, 5)))
    with pytest.warns(ore.FitWarning):
        fit = catalogue.build(name, data).fit()
    assert "12 rows are too few" in fit.summary().as_text()
    assert fit.dist.rvs(5, rng=1).shape == (5, 5)


@pytest.mark.parametrize(
    "copula",
    [
        copulas.StudentT(0.7 * np.eye(56) + 0.3, 5),
        copulas.SkewT(0.7 * np.eye(56) + 0.3, 0.3, 5),
        copulas.GHSkewT(0.7 * np.eye(56) + 0.3, 0.3, 5),
    ],
    ids=["t", "skew-t", "gh"],
)
def test_a_bank_of_56_cells(copula):
    name, data = type(copula).__name__.replace("StudentT", "t"), copula.rvs(120, rng=2)
    fit = catalogue.build(name, data, structure="exchangeable").fit_quietly()
    # Ranks of 120 rows bias the estimates by about one standard error.
    assert (np.abs(fit.params - np.append([0.3] * (len(fit.params) - 1), 5)) < 4 * fit.bse).all()
    assert fit.tail_dependence(0.95).upper.shape == (56, 56)
    with pytest.raises(ore.DataError, match=r"1,540 correlations.*exchangeable"):
        catalogue.build(name, data[:50])


def test_catalogue_spellings():
    assert [catalogue.copula_name(n) for n in ("SkewT", "gh_skew_t")] == ["skew-t", "gh-skew-t"]
    with pytest.raises(ore.DataError, match="plackett"):
        catalogue.build("plackett", T)


def test_the_gaussian_interval_on_ranks_is_fishers_for_the_normal_scores():
    rows = copulas.Gaussian(0.5).rvs(30, rng=2)
    fit = ore.GaussianCopula(rows).fit()
    scores = stats.norm.ppf(stats.rankdata(rows, axis=0) / 31)
    fisher = stats.pearsonr(*scores.T).confidence_interval()
    assert fit.bse.iloc[0] / (1 - fit.params.iloc[0] ** 2) < 27**-0.5
    assert_allclose(fit.conf_int().iloc[0], fisher, 1e-8)
    known = ore.GaussianCopula(rows, margins="uniform").fit()
    assert np.arctanh(known.conf_int()).mean(axis=None) == pytest.approx(
        np.arctanh(known.params.iloc[0])
    )


def test_the_recursion_of_mashal_and_naldi_ends_on_its_fixed_point():
    model = ore.StudentTCopula(copulas.StudentT(CORR, 3).rvs(200, rng=1), df=3)
    corr, x = model.fit(method="mashal-naldi").corr.to_numpy(), stats.t.ppf(model.uniforms, 3)
    scatter = x.T / (3 + np.sum(x @ np.linalg.inv(corr) * x, axis=1)) @ x
    scale = np.sqrt(np.diag(scatter))
    assert_allclose(scatter / np.outer(scale, scale), corr, 1e-7)  # its stopping rule


def test_the_searchs_curvature_is_the_hessian_at_the_maximum():
    fit = ore.StudentTCopula(copulas.StudentT(CORR, 4).rvs(300, rng=1)).fit()
    jacobian = fit.model.space.jacobian(fit._free)
    exact = -jacobian.T @ fit.model.hessian(fit.params) @ jacobian
    assert_allclose(fit.model._curvature()(fit._free), exact, 1e-3)  # a one-sided difference
