import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import opriskest as ore
from opriskest import distributions as d
from opriskest.distributions._limits import PowerLaw, RisingExponential
from tests.distributions.cases_severity import LAWS

TAILS = np.array([1 - 1e-6, 0.9, 0.5, 0.01, 1e-6])


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (d.Exponential(0.4), stats.expon(scale=2.5)),
        (d.Gamma(0.3, 2), stats.gamma(0.3, scale=2)),
        (d.Weibull(0.6, 2), stats.weibull_min(0.6, scale=2)),
        (d.Pareto(1.4, 2), stats.pareto(1.4, scale=2)),
        (d.LogLogistic(1.4, 2), stats.fisk(1.4, scale=2)),
        (d.Burr(2, 0.7, 3), stats.burr12(0.7, 2, scale=3)),
        (d.GAndH(3, 1.6, 0.8, 0), stats.lognorm(0.8, loc=1, scale=2)),
        (PowerLaw(2.5, 0, 3), stats.powerlaw(2.5, scale=3)),
        (PowerLaw(0, 1, 30), stats.loguniform(1, 30)),
        (RisingExponential(-0.5, 1, 7), stats.truncexpon(3, 1, 2)),
    ],
    ids=lambda law: type(law).__name__,
)
def test_agrees_with_scipy(ours, theirs):
    x = theirs.isf(TAILS)
    # SciPy forms some of these from 1 - p.
    assert_allclose(ours.isf(TAILS), x, rtol=1e-8)
    assert_allclose([ours.pdf(x), ours.sf(x)], [theirs.pdf(x), theirs.sf(x)], rtol=1e-8)
    assert ours.mean() == pytest.approx(theirs.mean(), rel=1e-8)


@pytest.mark.parametrize("case", LAWS, ids=lambda case: case.name)
def test_reaches_a_log_tail_of_minus_a_thousand(case):
    law, logs = case.build(1.0), np.array([-100.0, -650, -1000])
    x = law.quantile_at(logs)
    assert (x > 0).all()
    assert_allclose(law.logsf(x[x < np.inf]), logs[x < np.inf], rtol=1e-9)


@pytest.mark.parametrize("case", LAWS, ids=lambda case: case.name)
def test_many_points_at_once_give_the_same_values(case):
    law, tails = case.build(1.0), special.expit(np.linspace(-45, 12, 8000))
    x = law.isf(tails)
    assert_allclose(x[::40], law.isf(tails[::40]), rtol=1e-8)
    assert_allclose(law.logsf(x)[::40], law.logsf(x[::40]), rtol=1e-10)


@pytest.mark.parametrize("shape", [1e-3, 0.5, 400])
def test_gamma_tail_past_underflow(shape):
    for x in (shape + 500.0, 3 * shape + 900, 1e5):
        expected = float(mp.log(mp.gammainc(shape, x, regularized=True)))
        assert d.Gamma(shape).logsf(x) == pytest.approx(expected, rel=1e-11)


def test_g_and_h_is_a_transformed_normal():
    z, law = np.linspace(-30, 30, 61), d.GAndH(1, 2, 1.5, 0.3)
    x = 1 + 2 * np.expm1(1.5 * z) / 1.5 * np.exp(0.15 * z * z)
    assert_allclose(law.logsf(x), special.log_ndtr(-z), rtol=1e-10)


def test_log_weibull_is_weibull_in_logs():
    y = np.array([1e-3, 1.0, 40.0])
    expected = stats.weibull_min(0.8, scale=2).logsf(y)
    assert_allclose(d.LogWeibull(0.8, 2, 5).logsf(5 * np.exp(y)), expected, rtol=1e-10)
    assert d.LogWeibull(0.8, 2).mean() == np.inf


def test_spliced_weights_its_parts():
    law = d.Spliced(stats.expon(), d.Pareto(2.0, 1.0), 3.0, 0.1)
    assert_allclose(law.cdf(1.0), 0.9 * np.expm1(-1) / np.expm1(-3), rtol=1e-12)
    assert_allclose(law.sf([3.0, 6.0]), [0.1, 0.025], rtol=1e-12)
    assert law.mean() == pytest.approx(0.9 * stats.truncexpon(3).mean() + 0.6, rel=1e-10)
    with pytest.raises(ore.DataError, match="no mass below"):
        d.Spliced(d.Pareto(1, 5), d.GPD(0.5, 1, 3), 3, 0.1)
