import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import integrate, optimize, stats

import opriskest as ore
from opriskest import copulas
from opriskest.capital._measures import FINE_TABLE
from opriskest.capital._scenarios import Scenarios
from opriskest.distributions import GPD, Lognormal, Normal, Poisson

LEVELS = np.array([0.99, 0.999])
CORR = np.array([[1, 0.5, -0.2], [0.5, 1, 0.3], [-0.2, 0.3, 1]])
SCALES = np.array([1.0, 2.0, 3.0])
TOTAL_SCALE = np.sqrt(SCALES @ CORR @ SCALES)
HEAVY = {
    name: ore.Compound(Poisson(4), GPD(xi, 1, 1))
    for name, xi in zip("abc", (0.4, 0.7, 0.9), strict=True)
}


def within_errors(estimate, expected, error, errors=4):
    assert (np.abs(np.asarray(estimate) - expected) < errors * np.asarray(error)).all()


@pytest.fixture(scope="module")
def elliptical():
    """t margins under a t copula are a multivariate t, whose sum is a scaled t."""
    margins = {name: stats.t(4, scale=s) for name, s in zip("abc", SCALES, strict=True)}
    return ore.Portfolio(margins, copulas.StudentT(CORR, 4))


@pytest.mark.parametrize("sampling", ["importance", "plain"])
def test_multivariate_t_has_a_closed_form(elliptical, sampling):
    capital = elliptical.capital(LEVELS, 400_000, rng=1, sampling=sampling)
    q = stats.t.ppf(LEVELS, 4)
    shortfall = stats.t.pdf(q, 4) * (4 + q**2) / (3 * (1 - LEVELS))
    within_errors(capital.value_at_risk, TOTAL_SCALE * q, capital.mc_error)
    within_errors(capital.expected_shortfall, TOTAL_SCALE * shortfall, capital.es_mc_error)
    assert_allclose(capital.comonotonic.value_at_risk, SCALES.sum() * q, rtol=1e-10)
    assert_allclose(capital.standalone.loc["b"], 2 * q, rtol=1e-10)


def test_euler_contributions_of_an_elliptical_law(elliptical):
    capital = elliptical.capital(LEVELS, 400_000, rng=2)
    table, shares = capital.allocation(), SCALES * (CORR @ SCALES) / TOTAL_SCALE**2
    for measure, error in (("value_at_risk", "mc_error"), ("expected_shortfall", "es_mc_error")):
        totals = getattr(capital, measure)
        assert_allclose(table[measure].groupby("level").sum(), totals, rtol=1e-12)
        within_errors(table[measure], np.outer(totals, shares).ravel(), table[error])


@pytest.mark.parametrize("sampling", ["importance", "plain"])
def test_reported_errors_match_the_spread_over_seeds(sampling):
    # Two of the cells have infinite variance, which must not spoil the shortfall's error.
    portfolio = ore.Portfolio(HEAVY, copulas.StudentT(CORR, 5))
    runs = [portfolio.capital(0.99, 20_000, seed, sampling=sampling) for seed in range(100)]
    for measure, error in (("value_at_risk", "mc_error"), ("expected_shortfall", "es_mc_error")):
        spread = np.std([getattr(run, measure).iloc[0] for run in runs], ddof=1)
        stated = np.mean([getattr(run, error).iloc[0] for run in runs])
        assert stated == pytest.approx(spread, rel=0.25)  # 100 runs know a spread to 7%


def test_importance_sampling_agrees_with_plain_scenarios_and_is_far_more_precise():
    portfolio = ore.Portfolio(HEAVY, copulas.Gumbel(1.5, 3))
    weighted, plain = (
        portfolio.capital(0.999, 300_000, 3, sampling=s) for s in ("importance", "plain")
    )
    direct = portfolio.rvs(300_000, rng=4).sum(axis=1).quantile(0.999)
    within_errors(weighted.value_at_risk, direct, plain.mc_error)
    assert weighted.mc_error.iloc[0] < plain.mc_error.iloc[0] / 5


def test_infinite_mean_pareto_losses_are_super_additive():
    # For two Pareto(1/2) losses, P(X + Y > s) = 2 sqrt(s - 1) / s.
    portfolio = ore.Portfolio({name: stats.pareto(0.5) for name in "ab"}, copulas.Independence(2))
    capital = portfolio.capital(LEVELS, rng=1, rtol=0.005)
    tails = 1 - LEVELS
    within_errors(
        capital.value_at_risk, 2 * (1 + np.sqrt(1 - tails**2)) / tails**2, capital.mc_error
    )
    assert (capital.mc_error <= 0.005 * capital.value_at_risk).all()
    assert_allclose(capital.table().loc["Independence", "var_change"], 1, rtol=0.04)
    assert np.isinf(capital.expected_shortfall).all()
    assert capital.es_mc_error.isna().all()
    assert [f.cell for f in capital.findings if f.code == "infinite-shortfall"] == ["a", "b"]
    assert_allclose(capital.allocation()["share"], 0.5, rtol=0.03)  # by symmetry
    assert (portfolio.additivity(nsim=100_000, rng=1).table["difference"] > 0).all()


def test_additivity_changes_sign_where_the_exact_law_does():
    portfolio = ore.Portfolio({name: GPD(0, 1) for name in "ab"}, copulas.Independence(2))
    exact = optimize.brentq(lambda p: stats.gamma.ppf(p, 2) + 2 * np.log1p(-p), 0.5, 0.9)
    assert portfolio.additivity(rng=1).crossings == pytest.approx((exact,), rel=0.01)


def test_rare_losses_leave_the_var_at_zero():
    margins = {name: ore.Compound(Poisson(0.002), GPD(0.2, 1, 5)) for name in "ab"}
    capital = ore.Portfolio(margins, copulas.Independence(2)).capital([0.99, 0.999], 100_000, 1)
    pooled = ore.Compound(Poisson(0.004), GPD(0.2, 1, 5))
    assert capital.value_at_risk[0.99] == 0
    within_errors(
        capital.value_at_risk[0.999], pooled.value_at_risk(0.999), capital.mc_error[0.999]
    )
    within_errors(
        capital.expected_shortfall, pooled.expected_shortfall(LEVELS), capital.es_mc_error
    )
    assert_allclose(
        capital.allocation().loc[0.99, "expected_shortfall"], pooled.mean() / 0.02, rtol=0.03
    )


def test_labelled_correlations_are_matched_by_name():
    labelled = copulas.Gaussian(pd.DataFrame(CORR, list("abc"), list("abc")))
    margins = {"c": Normal(0, 3), "a": Normal(0, 1), "b": Normal(0, 2)}
    capital = ore.Portfolio(margins, labelled).capital(0.99, 200_000, 1)
    within_errors(capital.value_at_risk, TOTAL_SCALE * stats.norm.ppf(0.99), capital.mc_error)
    shares = (SCALES * (CORR @ SCALES) / TOTAL_SCALE**2)[[2, 0, 1]]
    assert_allclose(capital.allocation()["share"], shares, rtol=0.15)  # the smallest is known to 4%
    with pytest.raises(ore.DataError, match="same names"):
        ore.Portfolio({"a": Normal(), "b": Normal(), "x": Normal()}, labelled)


@pytest.mark.parametrize("unit", [1e-6, 1e9])
def test_units_only_rescale(unit):
    def capital(scale):
        margins = {i: Lognormal(np.log(scale), 1 + i / 2) for i in range(3)}
        return (
            ore.Portfolio(margins, copulas.Gaussian(CORR)).capital(0.999, 50_000, 1).share_of(scale)
        )

    assert_frame_equal(capital(unit), capital(1.0), rtol=1e-6)


def test_memory_does_not_grow_with_the_scenarios():
    portfolio, peaks = (
        ore.Portfolio({i: Lognormal(0, 1) for i in range(2)}, copulas.Independence(2)),
        [],
    )
    for nsim in (300_000, 3_000_000):
        tracemalloc.start()
        portfolio.capital(0.99, nsim, 1)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.2 * peaks[0]


def test_too_few_scenarios_are_flagged(elliptical):
    with pytest.warns(ore.FitWarning, match="too few"):
        elliptical.capital(0.999, 2000, 1, sampling="plain")
    with pytest.warns(ore.FitWarning, match="above rtol"):
        elliptical.capital(0.999, 20_000, 1, rtol=1e-4)


def test_saved_capital_gives_the_same_tables(elliptical, tmp_path):
    capital = elliptical.capital(LEVELS, 30_000, rng=np.random.default_rng(1))
    capital.save(tmp_path / "capital.json")
    copy = ore.load(tmp_path / "capital.json")
    assert copy.summary().as_text() == capital.summary().as_text()
    assert_frame_equal(copy.allocation(), capital.allocation(), check_exact=True)


def test_repeated_simulation_centres_on_the_exact_vars(elliptical):
    table = elliptical.repeated_simulation(0.99, 20_000, 20, rng=1)
    exact = stats.t.ppf(0.99, 4) * np.array([*SCALES, SCALES.sum(), TOTAL_SCALE])
    assert_allclose(table.loc["from the margins"].iloc[:-1], exact[:-1], rtol=1e-10)
    within_errors(table.loc["mean"], exact, table.loc["standard deviation"] / np.sqrt(20))


def test_rearrangement_brackets_the_known_bounds():
    law, dim, level = GPD(0.5, 0.5), 8, 0.99
    portfolio = ore.Portfolio(dict.fromkeys(range(dim), law), copulas.Independence(dim))
    bounds = portfolio.bounds(level).loc[level]
    # For sf = (1 + x)**-2, Wang, Peng and Yang (2013) give the worst case in closed form.
    worst = 2 * np.sqrt(dim * (dim - 1) / (1 - level)) - dim
    best = max(law.ppf(level), dim * integrate.quad(law.ppf, 0, level)[0] / level)
    assert bounds["worst_lower"] <= worst <= bounds["worst_upper"] < 1.005 * worst
    assert bounds["best_lower"] <= best * (1 + 1e-12) <= bounds["best_upper"] < 1.02 * best


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: ore.Portfolio([Normal()], copulas.Independence(1)), "must map"),
        (lambda: ore.Portfolio({"a": Normal()}, copulas.Independence(2)), "joins 2"),
        (lambda: ore.Portfolio({"a": 3}, copulas.Independence(1)), "margin 'a'"),
        (lambda: ore.Portfolio({"a": Normal()}, copulas.Independence(1)).capital(99.9), "0.999"),
        (lambda: ore.Portfolio({"a": Normal()}, copulas.Independence(1)).capital(rng=-1), "rng"),
        (
            lambda: ore.Portfolio({"a": Normal()}, copulas.Independence(1)).capital().conf_int(),
            "bootstrap",
        ),
    ],
)
def test_bad_input_is_named(call, cause):
    with pytest.raises(ore.DataError, match=cause):
        call()


@pytest.mark.parametrize(
    "copula", [copulas.Independence(1), copulas.StudentT(np.eye(2), 3)], ids=repr
)
def test_the_tables_that_replace_quantile_functions_are_accurate(copula):
    law = GPD(2, 1)
    scenarios = Scenarios([law] * copula.dim, copula, np.array([0.001]), "plain", FINE_TABLE)
    tails = np.geomspace(0.1, 0.001, 500)
    latent = np.tile(copula.latent_law(0).isf(tails), (copula.dim, 1))
    assert_allclose(scenarios._losses(latent)[0][0], law.isf(tails), rtol=3e-5)  # as documented


def test_labels_match_in_any_case_and_foreign_ones_are_flagged():
    margins = {"c": Normal(0, 3), "a": Normal(0, 1), "b": Normal(0, 2)}
    upper, foreign = (
        copulas.Gaussian(pd.DataFrame(CORR, list(n), list(n))) for n in ("ABC", "xyz")
    )
    capital = ore.Portfolio(margins, upper).capital(0.99, 200_000, 1)
    within_errors(capital.value_at_risk, TOTAL_SCALE * stats.norm.ppf(0.99), capital.mc_error)
    with pytest.warns(ore.FitWarning, match="c as x, a as y"):
        ore.Portfolio(margins, foreign).capital(0.99, 20_000, 1)


def test_a_var_on_the_atom_of_a_cap_is_the_cap():
    cell = ore.Compound(Poisson(0.05), ore.distributions.Capped(GPD(1.2, 1), 10))
    capital = ore.Portfolio({"a": cell, "b": cell}, copulas.Independence(2)).capital(0.9983, rng=1)
    assert capital.value_at_risk[0.9983] == pytest.approx(10, rel=1e-5)  # the bin's other totals
