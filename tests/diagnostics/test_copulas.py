import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from numpy.testing import assert_array_equal

import opriskest as ore
from opriskest.copulas import Gumbel, SkewT, StudentT
from opriskest.diagnostics._dominance import count_below
from opriskest.diagnostics._gof import battery_for
from tests.diagnostics.test_gof import rejections

ROW = np.arange(1, 41)[:, None]
DATA = np.sin(ROW) + np.cos(ROW * [3, 5, 7] + [0, 1, 2])
T = StudentT(0.5 * np.eye(3) + 0.5, 4)


@pytest.mark.parametrize(
    ("model", "expected"),
    [
        (ore.StudentTCopula(DATA, df=4), 0.04801244466),
        (ore.GaussianCopula(DATA), 0.0277317442),
        (ore.GumbelCopula(DATA), 0.05165548565),
        (ore.GumbelCopula(np.round(2 * DATA)), 0.04624954954),
    ],
    ids=["t", "gaussian", "gumbel", "ties"],
)
def test_sn_is_that_of_gofcopula(model, expected):
    # R's optimiser stops sooner than ours.
    assert model.fit_quietly().gof(1, rng=1).statistic == pytest.approx(expected, rel=1e-3)


@settings(derandomize=True, deadline=None, max_examples=30)
@given(st.integers(1, 4), st.integers(1, 700), st.sampled_from([1, 9, 40_000]))
def test_dominance_counts_equal_direct_comparison(dim, size, levels):
    rng = np.random.default_rng(size)
    points, corners = rng.integers(levels, size=(dim, size)), rng.integers(levels, size=(dim, 25))
    direct = (points[:, None, :] <= corners[:, :, None]).all(axis=0).sum(axis=1)
    assert_array_equal(count_below(points, corners), direct)


def test_the_simulated_cdf_leaves_sn_unbiased():
    fit, rng = ore.StudentTCopula(T.rvs(100, 1), df=4).fit(), np.random.default_rng(1)
    battery = battery_for(fit)
    draws = np.array([battery.statistics(fit.model, fit.estimate, rng) for _ in range(200)])
    assert abs(draws.mean() - battery.observed(rng)[0]) < 3.5 * draws.std() / np.sqrt(200)
    assert draws.std() < 0.2 * draws.mean()


def test_size_and_power():
    assert 1 <= rejections(lambda rng: ore.StudentTCopula(T.rvs(40, rng), df=4), 60).item() <= 9
    assert ore.GumbelCopula(-Gumbel(2.5, 2).rvs(200, 1)).fit().gof(39, rng=1).pvalue <= 0.05


def test_many_columns_are_said_to_leave_little_power():
    fit = ore.GaussianCopula(np.random.default_rng(1).random((40, 26)), structure="exchangeable")
    with pytest.warns(ore.FitWarning, match="little power"):
        fit.fit_quietly().gof(3, rng=1)


def test_compare_finds_the_family():
    found = ore.compare(Gumbel(2, 2).rvs(400, 2), candidates=["normal", "t", "gumbel"], nrep=19)
    assert found.best is found.fits["gumbel"]
    assert "pseudo-likelihoods" in str(found)
    assert ore.vuong_test(found.best, found.fits["gaussian"]).statistic > 2


def test_the_gaussian_null_is_bootstrapped_on_its_boundary():
    u = StudentT(0.3, 2).rvs(200, 3)
    test = ore.lr_test(ore.GaussianCopula(u).fit(), ore.StudentTCopula(u).fit(), nrep=19, rng=1)
    assert test.pvalue == 0.05
    assert "boundary" in test.notes[0]


def test_symmetry_is_rejected_under_strong_skewness():
    u = SkewT(0.7, [-5, -5], 4).rvs(500, 1)
    fit = ore.SkewTCopula(u, df=4).fit_quietly()
    test = ore.symmetry_test(fit, nrep=4, rng=1)
    assert test.statistic == pytest.approx(2 * (fit.llf - ore.StudentTCopula(u, 4).fit().llf))
    assert test.pvalue == 1 / 5
    with pytest.raises(ore.DataError, match="skew copula"):
        ore.symmetry_test(ore.GaussianCopula(u).fit())
