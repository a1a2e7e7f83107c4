import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats

import opriskest as ore
from opriskest import distributions as d
from opriskest.severity import catalogue, read_observed
from tests.severity.cases import THRESHOLD, TRUTHS, messy, sample
from tests.severity.test_families import SCIPY, truth

pytestmark = pytest.mark.filterwarnings("ignore::opriskest.FitWarning")

ESTIMATORS = {
    "family": lambda x, **how: ore.Severity(x, "burr", THRESHOLD, **how),
    "em": lambda x, **how: ore.TruncatedLognormalEM(x, THRESHOLD, **how),
    "stable": lambda x, **how: ore.StableSymmetrised(x, THRESHOLD, **how),
    "tail": lambda x, **how: ore.GPDTail(x, 6, **how),
    "splice": lambda x, **how: ore.SplicedSeverity(x, "lognormal", 9, THRESHOLD, **how),
}
each_estimator = pytest.mark.parametrize("build", ESTIMATORS.values(), ids=ESTIMATORS)


def codes(fit):
    return {found.code for found in fit.findings}


def by_hand(sf, pdf, data):
    x, half = data["endog"], data["rounded"] / 2
    high = np.where(data["censored"], np.inf, np.fmax(x + half, data["upper"]))
    chance = np.where(high > x, sf(np.maximum(x - half, data["threshold"])) - sf(high), pdf(x))
    return np.log(chance / sf(data["threshold"])).sum()


def assert_is_the_maximum(fit, loglike, start):
    assert loglike(fit.params) == pytest.approx(fit.llf, rel=1e-10)
    with np.errstate(all="ignore"):
        found = optimize.minimize(
            lambda p: np.nan_to_num(-loglike(p), nan=np.inf), start, method="Nelder-Mead", tol=1e-4
        )
    assert fit.llf >= -found.fun - 1e-9
    assert_allclose(fit.params, found.x, rtol=5e-3)  # the simplex's own tolerance


@pytest.mark.parametrize("family", SCIPY)
def test_maximum_is_that_of_the_likelihood_written_by_hand(family):
    data = messy(TRUTHS[family])
    fit = ore.Severity(family=family, **data).fit()

    def loglike(params):
        law = SCIPY[family](*params)
        return by_hand(law.sf, law.pdf, data)

    assert_is_the_maximum(fit, loglike, truth(fit, family))


def test_splice_shares_out_losses_that_may_lie_on_either_side_and_takes_many_thresholds():
    law = d.Spliced(d.Truncated(d.Exponential(0.2), 2), d.GPD(0.4, 5, 11), 11, 0.3)
    parts = [messy(law, 200, seed, threshold=t) for seed, t in enumerate((2.0, 4.0, 16.0))]
    parts[2]["censored"], parts[2]["endog"] = np.zeros(200), np.maximum(parts[2]["endog"], 16)
    data = {k: np.concatenate([np.broadcast_to(p[k], 200) for p in parts]) for k in parts[0]}
    fit = ore.SplicedSeverity(body="exponential", splice=11, **data).fit()

    def loglike(params):
        rate, xi, sigma, w = params
        body = stats.truncexpon(9 * rate, 2, 1 / rate)
        tail = stats.genpareto(xi, 11, sigma)
        return by_hand(
            lambda x: (1 - w) * body.sf(x) + w * tail.sf(x),
            lambda x: (1 - w) * body.pdf(x) + w * tail.pdf(x),
            data,
        )

    assert_is_the_maximum(fit, loglike, fit.params * 1.05)
    assert 0 < fit.share_recorded < 1
    assert fit.unrecorded().notna().all(axis=None)


@each_estimator
@pytest.mark.parametrize("cov_type", ["nonrobust", "sandwich"])
def test_weights_are_repeated_rows(build, cov_type):
    x, times = sample("burr", 300), np.arange(300) % 4
    weighted = build(x, freq_weights=times).fit(cov_type=cov_type)
    repeated = build(np.repeat(x, times)).fit(cov_type=cov_type)
    assert (weighted.nobs, weighted.bic) == (repeated.nobs, pytest.approx(repeated.bic, rel=1e-10))
    assert_allclose(weighted.params, repeated.params, rtol=1e-6)
    assert_allclose(weighted.bse, repeated.bse, rtol=1e-5)
    assert weighted.model.loglike(weighted.params) == pytest.approx(repeated.llf, rel=1e-10)


@pytest.mark.parametrize("method", ["hill", "pwm"])
def test_other_methods_take_whole_weights(method):
    x, times = sample("gpd", 300), 1 + np.arange(300) % 3
    weighted = ore.GPDTail(x, 6, freq_weights=times).fit(method=method)
    repeated = ore.GPDTail(np.repeat(x, times), 6).fit(method=method)
    assert_allclose(weighted.risk_measures(0.99), repeated.risk_measures(0.99), rtol=1e-7)


@each_estimator
@pytest.mark.parametrize("unit", [1e-9, 1e-3])
def test_fine_rounding_changes_nothing(build, unit):
    x = np.round(sample("burr", 300), 3)
    exact, rounded = build(x).fit(), build(x, rounded=unit).fit()
    assert_allclose(rounded.params, exact.params, rtol=2e-3)  # A tail starts half a unit higher.
    assert_allclose(rounded.bse, exact.bse, rtol=2e-3)
    assert rounded.llf == pytest.approx(exact.llf + exact.nobs * np.log(unit), abs=0.05)


@each_estimator
def test_fixing_a_parameter_gives_its_profile(build, tmp_path):
    x = sample("burr", 400)
    whole = build(x).fit()
    name = "xi" if "xi" in whole.params else whole.params.index[0]
    value = whole.conf_int().loc[name, 1]
    fit = build(x, fixed={name: value}).fit()
    assert (fit.params[name], fit.bse[name]) == (value, 0)
    assert fit.conf_int().loc[name].tolist() == [value, value]
    assert (fit.bse.drop(name) > 0).all()
    limit = stats.chi2.isf(0.05, 1)
    if build is ESTIMATORS["family"]:  # A Burr interval takes its limit from the F law.
        n = whole.nobs
        limit = n * np.log1p(stats.f.isf(0.05, 1, n - 3) / (n - 3))
    assert ore.lr_test(fit, whole).pvalue == pytest.approx(stats.chi2.sf(limit, 1), rel=1e-3)
    assert fit.aic == pytest.approx(2 * (len(fit.params) - 1 - fit.llf))
    assert (fit.bootstrap(3, rng=0).draws[name] == value).all()
    assert "nan" not in fit.summary().as_text().split()
    assert np.isfinite(fit.model.hessian(fit.params)).all()
    fit.save(tmp_path / "fit.json")
    assert ore.load(tmp_path / "fit.json").model.fixed == {name: value}


def test_fixed_errors_are_those_of_the_smaller_family():
    x = sample("exponential")
    fit = ore.Severity(x, "weibull", THRESHOLD, fixed={"shape": 1}).fit()
    mean = np.mean(x - THRESHOLD)
    assert_allclose([fit.params["scale"], fit.bse["scale"]], [mean, mean / 600**0.5], rtol=1e-6)
    given = ore.Severity(x, "gpd", THRESHOLD, fixed={"xi": 0, "sigma": 5}).fit()
    assert given.aic == pytest.approx(-2 * stats.expon(THRESHOLD, 5).logpdf(x).sum())


def test_a_tail_allows_for_losses_censored_or_banded_below_it():
    law, rng = d.GPD(0.3, 6), np.random.default_rng(1)
    x, limits = law.rvs(40_000, rng), rng.choice([5.0, 30.0, np.inf], 40_000)
    steps = np.round(x / 4) * 4
    fits = [
        ore.GPDTail(np.minimum(x, limits), 8, censored=x > limits).fit(),
        ore.GPDTail(steps, 8, rounded=4).fit(),
    ]
    for fit in fits:
        assert (np.abs(fit.params - [0.3, 6 + 0.3 * 8]) < 3 * fit.bse).all()
        assert fit.tail_weight == pytest.approx(law.sf(8), rel=0.04)  # 3 standard errors
        assert fit.dist.support()[0] == 8
        _, lower, upper = fit.risk_measures(0.99, alpha=0.003).iloc[0]
        assert lower < law.isf(0.01) < upper
    assert "tail-start-raised" in codes(fits[1])


def test_simulated_losses_are_recorded_as_the_data_were():
    rng, x = np.random.default_rng(0), sample("gpd", 4000)
    limits, band = rng.choice([8.0, 20.0, np.inf], 4000), 2 ** np.floor(np.log2(x))
    units = 10 ** np.floor(np.log10(x) - 1)
    shifted = band * rng.uniform(0.7, 1, 4000)
    for amounts, how in (
        (np.minimum(x, limits), {"censored": x > limits}),
        (np.where(x < 8, band, x), {"upper": np.where(x < 8, 2 * band, np.nan)}),
        (shifted, {"upper": 3 * shifted}),
        (np.round(x / units) * units, {"rounded": units}),
    ):
        fit = ore.Severity(amounts, "gpd", THRESHOLD, **how).fit()
        data, drawn = fit.model.observed, fit.model.simulated(fit.estimate, rng)
        for kind in (lambda o: o.low == o.high, lambda o: np.isinf(o.high) & (o.low == 20)):
            assert kind(drawn.observed).mean() == pytest.approx(kind(data).mean(), abs=0.03)
        widths = [np.minimum((o.high - o.low) / o.x, 1).mean() for o in (drawn.observed, data)]
        assert widths[0] == pytest.approx(widths[1], rel=0.1)
        assert (np.abs(drawn.fit().params - fit.params) < 3.5 * fit.bse).all()


@each_estimator
@pytest.mark.parametrize("kind", ["nonparametric", "parametric"])
def test_every_estimator_resamples_and_saves_what_was_observed(build, kind, tmp_path):
    data = messy(TRUTHS["burr"], 400)
    amounts, _ = data.pop("endog"), data.pop("threshold")
    fit = build(amounts, freq_weights=1 + np.arange(400) % 3, **data).fit()
    model, rng = fit.model, np.random.default_rng(0)
    drawn = model.simulated(fit.estimate, rng) if kind == "parametric" else model.resampled(rng)
    assert (drawn.nobs, drawn.lowest_threshold) == (model.nobs, model.lowest_threshold)
    assert not drawn.observed.is_exact
    again = drawn.fit()
    again.save(tmp_path / "fit.json")
    assert ore.load(tmp_path / "fit.json").model.fit().llf == pytest.approx(again.llf, rel=1e-10)


def test_resamples_count_losses_and_not_rows():
    x, rng = sample("exponential", 50), np.random.default_rng(0)
    fit = ore.Severity(x, "exponential", THRESHOLD, freq_weights=20).fit(cov_type="sandwich")
    assert fit.model.resampled(rng).nobs == fit.model.simulated(fit.estimate, rng).nobs == 1000
    # 200 resamples give a standard deviation to 5%.
    assert_allclose(fit.bootstrap(200, rng=1).bse, fit.bse, rtol=0.15)


@pytest.mark.parametrize("name", catalogue.NAMES)
def test_every_candidate_takes_every_kind_of_record(name):
    data = messy(TRUTHS["lognormal"], 200)
    fit = catalogue.build(name, freq_weights=np.resize([0.5, 1.5], 200), **data).fit()
    assert fit.model.recorded_loglikes(fit.estimate) @ fit.model.observed.each == pytest.approx(
        fit.llf, rel=1e-8
    )
    assert not fit.estimate.extras.get("stalled")


@each_estimator
def test_a_pile_at_the_top_suggests_censoring(build):
    x = np.minimum(sample("burr"), 20)
    (found,) = [f for f in build(x).fit().findings if f.code == "possible-censoring"]
    assert found.figures == {"count": np.sum(x == 20), "amount": 20}
    assert "possible-censoring" not in codes(build(x, censored=x == 20).fit())
    assert "possible-censoring" not in codes(build(sample("burr").round()).fit())


def test_amounts_off_their_grid_are_doubted():
    x = sample("gpd")
    assert "not-as-rounded" in codes(ore.Severity(x, "gpd", THRESHOLD, rounded=0.1).fit())
    assert not codes(ore.Severity(x.round(1), "gpd", THRESHOLD, rounded=0.1).fit())


def test_columns_follow_labels_and_dropped_rows():
    x = pd.Series([3.0, np.nan, 9.0, 5.0], list("abcd"))
    censored = pd.Series([True, False, None, False], list("dcba"))
    observed = read_observed(x, 2, "drop", censored, freq_weights=[1, 1, 0, 2])
    assert_array_equal([observed.low, observed.high, observed.each], [[3, 5], [3, np.inf], [1, 2]])


@pytest.mark.parametrize(
    ("how", "words"),
    [
        ({"upper": [4, 4, 9]}, "upper cannot lie below the amount, but row b is 4"),
        ({"upper": [4, 6, 9], "censored": [0, 0, 1]}, "cannot have an upper bound, but row c"),
        ({"freq_weights": [1, -1, 1]}, "negative, but row b is -1"),
        ({"freq_weights": [1, np.nan, 1]}, "row b"),
        ({"freq_weights": 0}, "all zero"),
        ({"rounded": [1, 1, -1]}, "negative, but row c"),
        ({"censored": [0, 2, 0]}, "true or false, but row b is 2"),
        ({"censored": [0, 1]}, "2 values for 3"),
        ({"censored": True}, "every loss is censored"),
        ({"threshold": 4, "rounded": 1}, "reach the threshold 4, but row a"),
        ({"fixed": {"xi": 1}}, "the parameters are"),
        ({"fixed": {"shape": 0}}, "the fixed shape must lie in"),
        ({"fixed": 0.5}, "must map names"),
    ],
)
def test_contradictions_are_named(how, words):
    with pytest.raises(ore.DataError, match=words):
        ore.Severity(pd.Series([3, 5, 8], list("abc")), "gamma", **how)


@pytest.mark.parametrize(
    "how", [{"rounded": 0.01}, {"freq_weights": 1.5}, {"fixed": {"sigma": 1}}], ids=str
)
def test_methods_that_cannot_follow_refuse(how):
    x = sample("lognormal").round(2)
    for model, method in (
        (ore.Severity(x, "lognormal", **how), "moments"),
        (ore.GPDTail(x, 6, **how), "hill"),
        (ore.GPDTail(x, 6, **how), "pwm"),
        (ore.SplicedSeverity(x, "gamma", 6, **how), "hill"),
    ):
        with pytest.raises(ore.DataError, match=f"method '{method}' cannot"):
            model.fit(method=method)
