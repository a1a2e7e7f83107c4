import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import opriskest as ore
from opriskest.distributions import Lognormal, Pareto, Truncated, Weibull

X = Truncated(Lognormal(10, 1.2), 10_000).rvs(400, 1)


def fit(family, x=X, threshold=10_000):
    return ore.Severity(x, family, threshold).fit_quietly()


def test_the_table_holds_each_fits_own_figures():
    found = ore.compare(X, threshold=10_000, candidates=["Pareto", "lognormal", "exponential"])
    table, law = found.table, fit("lognormal")
    assert table.aic.is_monotonic_increasing
    assert found.best is found.fits["lognormal"]
    assert list(table.verdict) == ["not rejected", "rejected", "rejected"]
    peer = stats.lognorm(law.params.sigma, scale=np.exp(law.params.mu))
    share = peer.sf(10_000)
    expected = [np.sum(np.log(peer.pdf(X) / share)), share, peer.isf(0.001 * share)]
    figures = table.loc["lognormal", ["llf", "share_recorded", "quantile_999"]].astype(float)
    assert_allclose(figures, expected, rtol=1e-5)  # two searches for one maximum
    assert table.replicates["lognormal"] < table.replicates["pareto"] == 199


def test_it_can_conclude_that_none_fits():
    with pytest.warns(ore.FitWarning, match="None of the models fits"):
        found = ore.compare(X, threshold=10_000, candidates=["pareto", "exponential"], nrep=19)
    assert (found.best, found.findings[0].code) == (None, "none-fits")


def test_too_few_replicates_acquit_nothing():
    found = ore.compare(X, threshold=10_000, candidates="pareto", nrep=5)
    assert list(found.table.verdict) == ["not tested"]


def test_a_candidate_that_cannot_be_fitted_keeps_its_row():
    found = ore.compare(X[:12], threshold=10_000, nrep=0)
    missing = found.table[found.table.isna().any(axis=1)]
    assert set(missing.index) == {"lognormal+gpd", "stable+gpd"}
    assert missing.warnings.str.contains("at least 40 losses").all()
    assert "at least 40 losses" in str(found)


def test_loss_data_bring_their_threshold_and_cells():
    frame = pd.DataFrame({"amount": X, "cell": np.tile(["a", "b"], 200)})
    losses = ore.read_losses(frame, 10_000)
    options = {"candidates": "lognormal", "nrep": 0}
    found = ore.compare(losses, cell="b", threshold=20_000, **options)
    kept = X[1::2][X[1::2] >= 20_000]
    assert found.best.llf == pytest.approx(fit("lognormal", kept, 20_000).llf)
    assert f"threshold: {200 - len(kept)} losses" in found.notes[0]
    assert "all 2 cells" in ore.compare(losses, **options).notes[0]


def test_names_stay_text_in_every_format():
    summary = ore.compare({"<b>R&D_1</b>": fit("gpd"), "=1+1": fit("pareto")}, nrep=0).summary()
    assert "<b>R&D_1</b>" in summary.as_text()
    assert "<b>" not in summary.as_html()
    assert r"R\&D\_1" in summary.as_latex()
    assert "'=1+1" in summary.as_csv()


def test_fits_of_one_family_get_distinct_names():
    tails = [ore.GPDTail(X, 50_000).fit_quietly(method=method) for method in ("mle", "mle", "hill")]
    assert set(ore.compare(*tails, nrep=0).fits) == {
        "gpd-tail #1",
        "gpd-tail #2",
        "gpd-tail (hill)",
    }


def test_counts_compare_too():
    counts = np.random.default_rng(1).negative_binomial(2, 0.2, 80)
    fits = [ore.Frequency(counts, family).fit() for family in ("poisson", "negbin")]
    assert ore.compare(fits, nrep=19).best is fits[1]
    assert ore.lr_test(*fits).pvalue == pytest.approx(fits[0].dispersion_test().pvalue, abs=0)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: ore.compare(fit("gpd"), fit("gpd", X[1:])), "400 and 399 observations"),
        (lambda: ore.compare(fit("gpd"), fit("gpd", 2 * X)), "losses differ"),
        (lambda: ore.compare(fit("gpd"), fit("gpd", X, 0)), "thresholds differ"),
        (lambda: ore.compare(fit("gpd"), ore.Frequency([1, 2]).fit()), "a frequency"),
        (lambda: ore.compare([ore.Severity(X, "gpd")]), "call its fit"),
        (lambda: ore.compare(X, 10_000), "by name"),
        (lambda: ore.compare(X, threshold=20_000), "must reach the threshold"),
        (lambda: ore.compare(X, candidates=["cauchy"]), "cauchy"),
        (lambda: ore.compare(X, candidates=[]), "at least one"),
        (lambda: ore.compare([]), "no rows"),
        (lambda: ore.compare([5, 5, 5], candidates="gpd"), "two different amounts"),
        (lambda: ore.lr_test(fit("gpd"), fit("lognormal")), "vuong_test"),
        (lambda: ore.lr_test(fit("gpd"), fit("exponential")), "smaller model first"),
        (lambda: ore.vuong_test(fit("weibull"), fit("exponential")), "nested"),
    ],
)
def test_bad_input_is_named(call, words):
    with pytest.raises(ore.DataError, match=words):
        call()


def test_likelihood_ratio_agrees_with_scipy():
    x = Weibull(0.85, 3).rvs(100, 2)
    shape, _, scale = stats.weibull_min.fit(x, floc=0)
    gain = np.sum(stats.weibull_min.logpdf(x, shape, 0, scale) - stats.expon.logpdf(x, 0, x.mean()))
    test = ore.lr_test(fit("exponential", x, 0), fit("weibull", x, 0))
    assert test.pvalue == pytest.approx(stats.chi2.sf(2 * gain, 1), rel=1e-4)  # SciPy's search


def test_a_null_on_the_boundary_is_said_to_be_and_holds_its_size():
    samples = Pareto(1.2, 1).rvs((400, 500), 3)
    tests = [ore.lr_test(fit("pareto", x, 1), fit("lognormal", x, 1)) for x in samples]
    assert "boundary" in tests[0].notes[0]
    assert 10 <= sum(test.pvalue <= 0.05 for test in tests) <= 32  # the 99% range


def test_vuong_statistic_whatever_the_order_of_the_rows():
    first, second = fit("lognormal"), fit("exponential")
    gaps = first.model.loglikeobs(first.params) - second.model.loglikeobs(second.params)
    test = ore.vuong_test(first, fit("exponential", X[::-1]))
    assert test.statistic == pytest.approx((gaps.sum() - 1) / (20 * gaps.std()), rel=1e-8)
    assert test.details["closer at 5%"] == "lognormal"
    assert ore.vuong_test(first, first).pvalue == 1


def test_models_of_counts_know_their_special_cases():
    rng = np.random.default_rng(1)
    months = pd.period_range("2005-01", periods=180, freq="M")
    counts = pd.Series(rng.poisson(np.repeat(rng.gamma(5, 2, 15), 12)), months)
    plain = ore.Frequency(counts).fit_quietly()
    years, trend, both = (
        ore.MixedFrequency(counts, family, intensity=intensity).fit_quietly(method="mle")
        for family, intensity in [
            ("poisson", "constant"),
            ("poisson", "log-linear"),
            ("negative-binomial", "constant"),
        ]
    )
    assert ore.lr_test(plain, years).reference.startswith("equal mixture")
    assert ore.lr_test(years, trend).reference == "chi-squared(1)"
    assert both.model.holds(plain.model) == "singular"
    assert both.model.holds(trend.model) is None
    times = rng.uniform(0, 10, 200)
    flat, sloped = (
        ore.NonHomogeneousPoisson(times, (0, 10), kind).fit() for kind in ("constant", "log-linear")
    )
    assert ore.lr_test(flat, sloped).statistic == pytest.approx(2 * (sloped.llf - flat.llf))
