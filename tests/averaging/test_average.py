import pickle

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

import opriskest as ore
from opriskest.averaging._curves import slope_prior, vague_prior
from opriskest.averaging._steps import Ranges, Steps
from opriskest.distributions import GPD, Lognormal, OddsCurve, Truncated, Weibull

U = 1e4
TRUTHS = {
    "gpd": Truncated(GPD(0.6, 3e4), U),
    "lognormal": Truncated(Lognormal(10.5, 1.6), U),
    "weibull": Truncated(Weibull(0.5, 6e4), U),
}

pytestmark = pytest.mark.filterwarnings("ignore::opriskest.FitWarning")


def far(fit, tail=1e-4):
    return float(fit.observed_dist.isf(tail))


def test_an_odds_curve_with_one_slope_is_the_log_logistic_law():
    knots = np.array([-1.0, 0.5, 2.0])
    law = OddsCurve(3.0, tuple(knots), tuple(2.5 * (knots - np.log(2))))
    exact, x = stats.fisk(2.5, loc=3, scale=2), np.array([3.001, 4, 9, 1e3])
    for method in ("pdf", "cdf"):
        assert_allclose(getattr(law, method)(x), getattr(exact, method)(x), rtol=1e-9)  # rounding
    assert_allclose(law.isf(1e-20), 3 + 2 * 1e20 ** (1 / 2.5), rtol=1e-9)
    assert_allclose([law.tail_index, law.mean()], [2.5, exact.mean()], rtol=1e-8)  # quadrature


def test_the_averaged_laws_mean_is_that_of_its_density():
    law = ore.AveragedSeverity(TRUTHS["weibull"].rvs(300, 1), U).fit().observed_dist
    y = np.linspace(-12, 45, 200_001)
    mean = U + integrate.trapezoid(law.pdf(U + np.exp(y)) * np.exp(2 * y), y)
    assert_allclose(law.mean(), mean, rtol=3e-4)  # both rules cross the density's small jumps


def test_steps_are_the_nelson_aalen_estimate_with_censoring_and_late_entry():
    # At risk: 4 at the loss of 2, 4 at 5 (one has entered at 4), 2 at 7 (one left at 6), 1 at 11.
    low = np.array([2.0, 5, 6, 7, 11])
    high, entry = np.array([2, 5, np.inf, 7, 11]), np.array([1.0, 1, 1, 4, 1])
    steps = Steps.of(Ranges(low, low, high, entry, np.ones(5)))
    assert_allclose(np.exp(steps.knots) + 1, [2, 5, 7, 11], rtol=1e-12)
    assert_allclose(steps.rises, [1 / 4, 1 / 4, 1 / 2, 1], rtol=1e-12)


def test_the_sampler_finds_the_posterior_that_a_grid_does(monkeypatch):
    """Without departure, one family's posterior mean has a two-dimensional integral."""
    from opriskest.averaging._departure import SCALES

    for scale in SCALES:
        monkeypatch.setitem(SCALES, scale, 1e-12 if scale else 1.0)
    x = GPD(0.5, 2.0).rvs(60, 3)
    xi, log_sigma = np.meshgrid(np.linspace(1e-3, 2.5, 400), np.linspace(-1, 2.5, 200))

    def log_quantile(odds, xi=xi):
        return log_sigma + np.log(np.expm1(xi * np.logaddexp(0, odds)) / xi)

    def log_slope(xi):
        return np.log((log_quantile(9, xi) - log_quantile(3, xi)) / 6)

    logs = stats.genpareto.logpdf(x[:, None, None], xi, scale=np.exp(log_sigma)).sum(axis=0)
    features = np.column_stack([log_quantile(0).ravel(), log_slope(xi).ravel()])
    logs += vague_prior(features, np.log(np.median(x))).reshape(xi.shape)
    logs += slope_prior(log_slope(xi)) + np.log(log_slope(xi + 1e-6) - log_slope(xi))
    expected = np.sum(special.softmax(logs) * log_quantile(7))
    law = ore.AveragedSeverity(x, 0, ["gpd"]).fit().observed_dist
    # A tenth of the posterior's standard deviation: grouping the losses, and 256 points.
    assert_allclose(np.log(law.isf(special.expit(-7))), expected, atol=0.06)


@pytest.mark.parametrize("family", TRUTHS)
def test_a_large_sample_finds_its_family_and_far_quantile(family):
    fit = ore.AveragedSeverity(TRUTHS[family].rvs(30_000, 2), U).fit()
    assert fit.weights.index[0] == family
    assert_allclose(fit.weights.sum(), 1, rtol=1e-12)
    assert_allclose(far(fit), TRUTHS[family].isf(1e-4), rtol=0.2)  # three standard errors
    ends = fit.quantiles(0.9999).iloc[0]
    assert ends["lower"] < TRUTHS[family].isf(1e-4) < ends["upper"] < 3 * ends["lower"]


def test_a_law_in_no_family_is_followed():
    rng = np.random.default_rng(1)
    x = U + np.r_[rng.lognormal(8, 0.5, 9000), rng.lognormal(12, 1, 1000)]
    fit = ore.AveragedSeverity(x, U).fit()
    levels = [0.25, 0.5, 0.8, 0.95, 0.99]
    assert_allclose(fit.observed_dist.ppf(levels), np.quantile(x, levels), rtol=0.15)
    assert any("exact" in finding.figures for finding in fit.findings)


@settings(max_examples=6, deadline=None, derandomize=True)
@given(st.sampled_from([1e-6, 1e-3, 1e4]), st.integers(5, 200), st.sampled_from([0.0, U]))
def test_units_change_nothing(unit, n, threshold):
    x = TRUTHS["gpd"].rvs(n, n)
    own, scaled = (ore.AveragedSeverity(x * c, threshold * c).fit() for c in (1, unit))
    assert_allclose(far(scaled) / unit, far(own), rtol=1e-6)  # rounding, in differences
    assert_allclose(scaled.weights[own.weights.index], own.weights, atol=1e-6)


def test_one_loss_moves_the_average_less_than_the_chosen_family():
    from opriskest.diagnostics import select_severity

    moves = []
    for seed in range(8):
        x = np.sort(TRUTHS["gpd"].rvs(100, seed))
        fits = [
            [far(ore.AveragedSeverity(y, U).fit()), far(select_severity(y, U).best)]
            for y in (x, x[:-1])
        ]
        moves.append(np.abs(np.log(np.divide(*fits))))
    average, chosen = np.mean(moves, axis=0)
    assert average < chosen


def test_each_way_of_recording_gives_the_true_law_and_ignoring_it_does_not():
    rng, truth = np.random.default_rng(4), TRUTHS["gpd"]
    x, limit = truth.rvs(20_000, rng), 3e5
    bands = np.array([U, 2e4, 5e4, 1e5, 3e5, 1e6, 1e12])
    band = np.searchsorted(bands, x) - 1
    thresholds = np.where(np.arange(len(x)) % 10, 1e5, U)
    seen = x >= thresholds
    cases = {
        "censored": (np.minimum(x, limit), U, {"censored": x >= limit}),
        "banded": (bands[band], U, {"upper": bands[band + 1], "censored": None}),
        "thresholds": (x[seen], thresholds[seen], {}),
    }
    cases["banded"][2]["upper"][band == 5] = np.inf
    for name, (amounts, threshold, options) in cases.items():
        fit = ore.AveragedSeverity(amounts, threshold, **options).fit()
        naive = ore.AveragedSeverity(amounts, U).fit()
        assert_allclose(far(fit, 2e-3), truth.isf(2e-3), rtol=0.2, err_msg=name)
        assert abs(np.log(far(naive, 2e-3) / truth.isf(2e-3))) > 0.25, name


def test_weights_count_as_repeated_rows():
    x, counts = np.round(TRUTHS["gpd"].rvs(80, 1), -3), np.arange(80) % 3 + 1
    weighted = ore.AveragedSeverity(x, U, freq_weights=counts).fit()
    assert_allclose(far(weighted), far(ore.AveragedSeverity(np.repeat(x, counts), U).fit()), 1e-6)


def test_a_gap_between_thresholds_is_bridged_by_the_families():
    truth, high = TRUTHS["gpd"], 3e6
    x = np.r_[np.sort(truth.rvs(300, 1))[:-3], Truncated(truth, high).rvs(2000, 2)]
    fit = ore.AveragedSeverity(x, np.where(x < high, U, high)).fit()
    assert_allclose(fit.params["tail_slope"], 0.6, rtol=0.15)


def test_any_family_can_be_a_member():
    x = stats.invgamma(1.5, scale=4e4).rvs(5000, random_state=1)
    fit = ore.AveragedSeverity(x, 0, [stats.invgamma, "Lognormal", "burr"]).fit()
    assert list(fit.weights.index[[0, -1]]) == ["scipy.invgamma", "lognormal"]


def test_it_saves_pickles_and_displays(tmp_path):
    x = TRUTHS["lognormal"].rvs(60, 1)
    fit = ore.AveragedSeverity(np.minimum(x, 5e5), U, censored=x >= 5e5).fit()
    fit.save(tmp_path / "fit.json")
    for copy in (ore.load(tmp_path / "fit.json"), pickle.loads(pickle.dumps(fit))):
        assert copy.observed_dist == fit.observed_dist
        assert copy.summary().as_text() == fit.summary().as_text()
        assert copy.model.fit().observed_dist == fit.observed_dist
    table = fit.risk_measures(0.99)
    assert ((table["lower"] < table["estimate"]) & (table["estimate"] < table["upper"])).all()
    assert len(fit.plot().axes) == 3


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (([U, U], U), "no loss is known to end above"),
        (([2 * U], U, []), "at least one family"),
        (([2 * U], U, ["lognormal+gpd"]), "is a splice"),
        (([2 * U], U, ["lognorm al!"]), "must be one of"),
        (([5, 2 * U], U), "row 0 is 5"),
    ],
)
def test_bad_input_is_named(arguments, words):
    with pytest.raises(ore.DataError, match=words):
        ore.AveragedSeverity(*arguments)
