"""Tests and comparisons of censored, rounded and weighted losses."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import opriskest as ore
from opriskest.diagnostics import select_severity
from opriskest.diagnostics._edf import spread_evenly
from opriskest.distributions import GPD, Lognormal, Truncated

X = Truncated(Lognormal(10, 1.5), 10_000).rvs(400, 1)
STOPPED, CENSORED = np.minimum(X, 120_000), X >= 120_000
ROUND = X.round(-3)
VALUES, COUNTS = np.unique(ROUND, return_counts=True)


def fit(family, x, **options):
    return ore.Severity(x, family, 10_000, **options).fit_quietly()


def test_exact_losses_stand_for_themselves_and_a_range_is_filled_evenly():
    logs = np.array([-700.0, -2.0, 0.0, -np.inf])
    weights = np.array([1.0, 3, 2, 1])
    spread = spread_evenly(np.array([logs, logs]), weights)
    assert spread.tolist() == sorted(np.repeat(logs, [1, 3, 2, 1]))
    with np.errstate(divide="ignore"):
        ranges = np.log([[0.2, 1.0, 0.3], [0.0, 0.6, 0.3]])
    spread = spread_evenly(ranges, np.array([2.0, 4, 1]))
    assert_allclose(np.exp(spread), [0.05, 0.15, 0.3, 0.65, 0.75, 0.85, 0.95], rtol=1e-12)


def test_censoring_is_no_misfit_once_it_is_declared():
    assert fit("lognormal", STOPPED, censored=CENSORED).gof(39, rng=1).pvalue > 0.1
    assert fit("exponential", STOPPED, censored=CENSORED).gof(39, rng=1).pvalue == 1 / 40
    options = {"threshold": 10_000, "candidates": ["lognormal", "exponential"], "nrep": 19}
    found = ore.compare(STOPPED, censored=CENSORED, **options)
    assert list(found.table.verdict) == ["not rejected", "rejected"]
    assert found.best.llf == pytest.approx(fit("lognormal", STOPPED, censored=CENSORED).llf)
    truth = Truncated(Lognormal(10, 1.5), 10_000).isf(0.01)
    chosen, naive = (
        select_severity(STOPPED, 10_000, **given).best.observed_dist.isf(0.01) / truth
        for given in ({"censored": CENSORED}, {})
    )
    assert naive < 0.5 < 0.7 < chosen < 1.5


def test_loss_data_bring_their_censoring():
    frame = pd.DataFrame({"amount": STOPPED, "at limit": CENSORED})
    losses = ore.read_losses(frame, 10_000, censored="at limit")
    found = ore.compare(losses, candidates="lognormal", nrep=0)
    assert found.best.llf == pytest.approx(fit("lognormal", STOPPED, censored=CENSORED).llf)
    with pytest.raises(ore.DataError, match="drop rounded="):
        ore.compare(losses, rounded=1000)


@pytest.mark.parametrize("options", [{}, {"rounded": 1000}], ids=["exact", "rounded"])
def test_weights_give_what_repeated_rows_give(options):
    rows, table = (ROUND, options), (VALUES, {**options, "freq_weights": COUNTS})
    # Each tolerance allows for two searches for one maximum.
    figures = []
    for x, given in (rows, table):
        fits = [fit(family, x, **given) for family in ("exponential", "weibull", "lognormal")]
        scan = ore.threshold_scan(x, nrep=0, **given).table.drop(columns="note")
        figures.append(
            [
                *fits[2].gof(1, rng=1).statistics,
                ore.lr_test(*fits[:2]).statistic,
                ore.vuong_test(*fits[1:]).statistic,
                *select_severity(x, 10_000, ["gpd", "lognormal"], **given).table["p_tail"],
                *scan.reset_index().to_numpy(float).ravel(),
                *fits[2].plot().axes[2].lines[0].get_xydata().ravel(),
            ]
        )
    assert_allclose(*figures, rtol=1e-4)


def test_fits_of_differently_recorded_losses_do_not_compare():
    with pytest.raises(ore.DataError, match="losses differ"):
        ore.compare(fit("gpd", STOPPED), fit("gpd", STOPPED, censored=CENSORED))


def test_a_fixed_parameter_is_held_where_a_candidate_has_it():
    options = {"threshold": 10_000, "candidates": ["gpd", "lognormal"], "nrep": 0}
    found = ore.compare(X, fixed={"xi": 0.5}, **options)
    assert found.table["parameters"].to_dict() == {"gpd (xi = 0.5)": 1, "lognormal": 2}
    held, free = found.fits["gpd (xi = 0.5)"], fit("gpd", X)
    assert ore.lr_test(held, free).pvalue == pytest.approx(
        stats.chi2.sf(2 * (free.llf - held.llf), 1)
    )
    with pytest.raises(ore.DataError, match="no candidate"):
        ore.compare(X, fixed={"shape": 1}, **options)


def test_a_scan_of_censored_losses_finds_the_shape():
    x = GPD(0.7, 1).rvs(4000, 1)
    scan = ore.threshold_scan(np.minimum(x, 20), [0.5, 2], nrep=19, censored=x >= 20).table
    assert (abs(scan["xi"] - 0.7) < 3 * scan["xi_se"]).all()
    assert scan["mean_excess"].isna().all()
    assert (scan["pvalue"] > 0.05).all()


def test_the_plot_shows_the_product_limit_estimate():
    limits = 10_000 + np.random.default_rng(1).lognormal(11, 1, 100)
    amounts, censored = np.minimum(X[:100], limits), X[:100] >= limits
    x, tail = fit("lognormal", amounts, censored=censored).plot().axes[2].lines[0].get_data()
    peer = stats.ecdf(stats.CensoredData.right_censored(amounts, censored)).sf.evaluate
    assert_allclose(x, np.sort(amounts[~censored])[::-1], rtol=0)
    assert_allclose(tail, (peer(x) + peer(x - 1e-6)) / 2, rtol=1e-9)


def test_scipys_families_are_candidates():
    found = ore.compare(X, threshold=10_000, candidates=[stats.lognorm, "lognormal"], nrep=0)
    assert found.table["llf"].iloc[0] == pytest.approx(found.table["llf"].iloc[1], abs=1e-4)
    assert select_severity(X, 10_000, stats.invgamma).best.model.name == "scipy.invgamma"
