import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import opriskest as ore
from opriskest import distributions as d

pytestmark = pytest.mark.filterwarnings("ignore::opriskest.FitWarning")

GRID = (np.arange(300) + 0.5) / 300


def test_it_is_the_gamma_family_of_the_logs_in_any_unit():
    amounts = d.Truncated(d.LogGamma(9, 2.5, 1e3), 1e4).rvs(800, 1)
    fit = ore.Severity(amounts, "log-gamma", 1e4).fit()
    of_logs = ore.Severity(np.log(amounts / 1e3), "gamma", np.log(10)).fit()
    assert_allclose(fit.params, of_logs.params ** [1, -1], rtol=1e-7)
    assert fit.llf == pytest.approx(of_logs.llf - np.log(amounts).sum(), rel=1e-12)
    in_millions = ore.Severity(amounts / 1e6, "lgamma", 0.01).fit()
    assert_allclose(in_millions.conf_int(), fit.conf_int(), rtol=1e-5)
    assert ore.Severity(amounts, "log-gamma", 1e4, anchor=1).fit().dist.anchor == 1


def test_a_shape_of_one_is_the_pareto_law():
    law, pareto = d.LogGamma(1, 1.7, 2), d.Pareto(1.7, 2)
    assert_allclose(law.isf([0.5, 1e-200]), pareto.isf([0.5, 1e-200]), rtol=1e-10)
    assert_allclose(law.expected_shortfall([0.1, 0.999]), pareto.expected_shortfall([0.1, 0.999]))
    assert d.LogGamma(3, 1).mean() == np.inf


def test_shape_runs_to_zero(tmp_path):
    amounts = np.exp(stats.lomax(2.5).ppf(GRID))
    fit = ore.Severity(amounts, "log-gamma", 1).fit()
    shape, rate = fit.params
    assert (fit.converged, shape, fit.observed_dist.tail_index) == (False, 0, rate)
    expected = special.exp1(rate * np.log(10 * amounts)) / special.exp1(rate * np.log(10))
    assert_allclose(fit.observed_dist.sf(amounts), expected, rtol=1e-9)
    assert fit.observed_dist.logpdf(amounts).sum() == pytest.approx(fit.llf, rel=1e-10)
    assert not fit.conf_int().isna().any(axis=None)
    fit.save(tmp_path / "fit.json")
    assert ore.load(tmp_path / "fit.json").observed_dist == fit.observed_dist


@pytest.mark.parametrize("threshold", [0, 1])
def test_rate_runs_to_zero_under_a_splice(threshold):
    amounts = np.append(1 + 4 * GRID, 5 + stats.lomax(2).ppf(GRID))
    fit = ore.SplicedSeverity(amounts, "log-gamma", 5, threshold, anchor=0.999).fit()
    assert fit.params["rate"] == 0
    assert fit.observed_dist.logpdf(amounts).sum() == pytest.approx(fit.llf, rel=1e-10)
    assert fit.dist.sf(threshold) == pytest.approx(fit.share_recorded)
