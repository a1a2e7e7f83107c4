import numpy as np
import pytest
from numpy.testing import assert_allclose

import opriskest as ore
from opriskest.plots import plot_past_years
from tests.lda.years import LIGHT, factors, with_rates

pytestmark = pytest.mark.filterwarnings("ignore::opriskest.FitWarning")


@pytest.fixture(scope="module")
def losses():
    return with_rates(100 / 12 * factors(1) * np.ones(2))


def reached(fit, *arguments, **options):
    findings = fit.capital(*arguments, nsim=2**13, rng=1, **options).findings
    return [found for found in findings if found.code == "year-reaches-var"]


def test_whole_years_reject_a_model_that_leaves_out_bad_years(losses):
    good, bad = (ore.LDA(losses, LIGHT, year_effects=kind).fit() for kind in ("auto", "none"))
    table = good.backtest(period="year")
    assert (table["periods"] == 15).all()
    assert table["pvalue"].min() > 0.05
    assert bad.backtest(period="year").loc["Total", "pvalue"].min() < 0.01
    years = good.past_years()
    assert_allclose(years["total"], losses.totals("year").sum(axis=1), rtol=1e-12)
    capital = good.capital(0.999, 2**15, rng=1).value_at_risk.item()
    assert_allclose(years["value_at_risk"], capital, rtol=0.01)
    assert years["total"].between(years["lower"], years["upper"]).sum() >= 13


def test_out_of_time_uses_only_the_earlier_years(losses):
    frame = losses.select("c0").frame
    fit = ore.LDA(losses.select("c0"), "lognormal").fit()
    years = fit.past_years(out_of_time=True)
    assert list(years.index) == list(range(2008, 2020))
    earlier = ore.read_losses(frame[frame["date"] < "2014"], 0, window=(2005, 2013))
    annual = ore.LDA(earlier, "lognormal").fit().cells["c0"].annual
    expected = annual.value_at_risk([0.025, 0.5, 0.975, 0.999])
    assert_allclose(years.loc[2014].iloc[1:], expected, rtol=1e-3)  # the backtest's rtol
    assert (fit.backtest(out_of_time=True)["periods"] == 144).all()
    assert len(plot_past_years(fit.past_years(), years).axes) == 2


def test_a_trend_is_followed_out_of_time_and_part_years_are_left_out():
    rates = np.geomspace(5, 60, 100)
    losses = with_rates(rates[:, None], start="2005-07")
    flat, rising = (ore.LDA(losses, LIGHT, spec).fit() for spec in ("poisson", "log-linear"))
    years = rising.past_years(out_of_time=True)
    assert list(years.index) == [2009, 2010, 2011, 2012]
    means = LIGHT.mean() * rates[42:90].reshape(4, 12).sum(axis=1)
    assert_allclose(years["median"], means, rtol=0.2)  # The first forecast errs by about 10%.
    table = flat.backtest(0.99, period="year", out_of_time=True)
    assert table["observed"].item() == 4


def test_a_short_window_has_no_test_out_of_time():
    fit = ore.LDA(with_rates(np.full((36, 1), 5.0)), LIGHT).fit()
    with pytest.raises(ore.DataError, match="3 earlier years"):
        fit.past_years(out_of_time=True)
    with pytest.raises(ore.DataError, match="period must be"):
        fit.backtest(period="decade")


def test_a_year_that_passes_or_nears_the_var_is_a_high_finding(losses):
    assert not reached(ore.LDA(losses, LIGHT).fit())
    bad = ore.LDA(losses, LIGHT, "poisson", "independence").fit()
    (found,) = reached(bad)
    totals = losses.totals("year").sum(axis=1)
    assert (found.level, found.figures["year"]) == ("high", totals.idxmax().year)
    assert found.figures["ratio"] > 1
    assert not reached(bad, 0.9)
    assert reached(bad, cap=20_000)[0].figures["total"] < 0.9 * totals.max()
    rate = totals.max() / LIGHT.mean() / 2.4
    near = ore.LDA(losses, LIGHT, ore.distributions.Poisson(rate), "independence").fit()
    assert 0.9 < reached(near)[0].figures["ratio"] < 1
