import numpy as np
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import integrate, stats

import opriskest as ore
from opriskest.diagnostics._edf import edf_statistics
from opriskest.diagnostics._gof import quiet_gof
from opriskest.diagnostics._gof_counts import count_cdf
from opriskest.diagnostics._replicates import calibrate
from opriskest.distributions import Lognormal, Truncated
from tests.contract import gather

LAW = Truncated(Lognormal(10, 1.5), 10_000)


def rejections(build, samples):
    """How often each statistic rejects at 5%; 19 replicates make the test exact."""
    rng = np.random.default_rng(1)
    tests = [quiet_gof(build(rng).fit_quietly(), 19, rng, sequential=True) for _ in range(samples)]
    return sum(test.pvalues <= 0.05 for test in tests)


def rounded(rng, size=150):
    return 5000 * np.round(LAW.rvs(size, rng) / 5000)


def test_statistics_agree_with_r():
    logsf = -1.1 * np.log([1.2, 1.5, 1.9, 2.4, 3.3, 4.1, 7.5, 19])
    # sqrt(n) times ks.test's, and goftest's cvm.test and ad.test.
    assert_allclose(
        edf_statistics(logsf)[:3], [0.725221933664, 0.169859994267, 0.894882058190], rtol=1e-9
    )


def test_upper_tail_statistic_is_its_integral():
    u = np.sort(np.random.default_rng(1).random(12))
    edges = np.r_[0, u, 1]
    pieces = [
        integrate.quad(lambda z, k=k: ((k / 12 - z) / (1 - z)) ** 2, *edges[k : k + 2])[0]
        for k in range(13)
    ]
    assert edf_statistics(np.log1p(-u))[3] == pytest.approx(12 * sum(pieces), rel=1e-8)


def test_statistics_are_finite_on_and_beyond_the_ends_of_the_support():
    logsf = np.array([0, 0, -0.7, -1.2, -np.inf])
    assert edf_statistics(logsf).max() < 10
    beyond = edf_statistics(logsf, possible=False)
    assert np.isfinite(beyond).all()
    assert beyond[2] > 100


@pytest.mark.parametrize("case", gather("MODELS"), ids=lambda case: case.name)
def test_every_estimator_can_be_tested(case):
    test = case.build(1.0).fit(method=case.method).gof(1, rng=1)
    assert np.isfinite(test.statistics).all()
    assert test.pvalues.isin([0.5, 1]).all()
    assert "<table" in test.summary().as_html()


@pytest.mark.parametrize(
    "build",
    [
        lambda rng: ore.Severity(LAW.rvs(80, rng), "lognormal", 10_000),
        lambda rng: ore.Severity(rounded(rng), "lognormal", 10_000),
        lambda rng: ore.Frequency(rng.poisson(3, 40)),
    ],
    ids=["truncated", "heaped", "counts"],
)
def test_size(build):
    counts = rejections(build, 100)
    assert counts.max() <= 12  # the 99.9% point of Binomial(100, 0.05)
    assert counts.sum() >= 5


def test_heaps_leave_the_power_to_reject():
    counts = rejections(lambda rng: ore.Severity(rounded(rng, 300), "pareto", 10_000), 10)
    assert counts["Anderson-Darling"] >= 9


def test_heaps_are_reported_and_do_not_depend_on_the_unit():
    x = rounded(np.random.default_rng(2))
    with pytest.warns(ore.FitWarning, match="take that for rounding"):
        tests = [
            ore.Severity(x * c, "weibull", 1e4 * c).fit_quietly().gof(19, rng=1) for c in (1, 1e-6)
        ]
    assert_frame_equal(tests[0].table, tests[1].table, rtol=1e-4)  # the optimiser's tolerance
    assert f"equal to the threshold: {np.sum(x == 10_000)}." in str(tests[0])


def test_overdispersion_and_a_trend_are_detected():
    rng = np.random.default_rng(3)
    wide = ore.Frequency(rng.negative_binomial(2, 0.2, 60)).fit().gof(39, rng=1)
    assert wide.pvalue == wide.pvalues["dispersion"] == 1 / 40
    rising = ore.Frequency(rng.poisson(np.linspace(2, 20, 60)), "negbin").fit().gof(39, rng=1)
    assert rising.pvalues["serial correlation"] == 1 / 40
    process = ore.NonHomogeneousPoisson(rng.random(200) ** 0.6, (0, 1), "constant")
    assert process.fit().gof(39, rng=1).pvalue == 1 / 40


def test_count_cdf_agrees_with_scipy():
    k, mean = np.arange(-1.0, 30), np.full(31, 6.0)
    assert_allclose(count_cdf(k, mean, 0.0), stats.poisson.cdf(k, 6), rtol=1e-12)
    assert_allclose(count_cdf(k, mean, 0.5), stats.nbinom.cdf(k, 2, 0.25), rtol=1e-12)


def test_workers_do_not_change_the_answer():
    fit = ore.Severity(LAW.rvs(60, 1), "pareto", 10_000).fit_quietly()
    assert_frame_equal(fit.gof(19, rng=3).table, fit.gof(19, rng=3, n_jobs=2).table)


def test_sequential_p_values_stop_at_the_tenth_exceedance():
    draws = iter(np.tile([1.0, 0.0, 0.0], 40))
    found = calibrate(np.array([0.5]), lambda rng: np.array([next(draws)]), 99, 1, 1, True)
    assert (found.nrep, found.pvalues[0]) == (28, 10 / 28)


def test_failed_replicates_are_counted_and_named():
    def replicate(rng):
        if rng.random() < 0.3:
            raise ore.DataError("the sample was empty")
        return np.zeros(1)

    found = calibrate(np.ones(1), replicate, 40, 1, 1)
    assert found.findings[0].figures == {"failed": 40 - found.nrep, "resamples": 40}
    assert "the sample was empty" in found.findings[0].message
    assert found.pvalues[0] == 1 / (found.nrep + 1)
