"""Ledgers through `LDA`: thresholds, prices, recoveries, delay and external losses."""

import dataclasses

import numpy as np
import pandas as pd
import pytest

import opriskest as ore
from opriskest.distributions import Lognormal, Net, Pareto, Poisson, Stretched, Truncated
from opriskest.lda import Basis, capital_replicate, draw_losses, draw_replicate

pytestmark = pytest.mark.filterwarnings("ignore::opriskest.FitWarning")

LAW, RATE = Truncated(Lognormal(3.0, 1.2), 10.0), 200
LOWERED, WINDOW = {2015: 40, 2020: 10}, (2015, 2024)


def events(seed, cells="a", rate=RATE, law=LAW):
    rng = np.random.default_rng(seed)
    size = rng.poisson(10 * rate * len(cells))
    dates = np.datetime64("2015-01-01") + rng.integers(3653, size=size)
    cell = rng.choice(list(cells), size)
    return pd.DataFrame({"date": dates, "cell": cell, "amount": law.rvs(size, rng)})


def late(frame, seed=0):
    delay = np.random.default_rng(seed).exponential(300, len(frame)).astype(int)
    return frame.assign(found=frame["date"] + pd.to_timedelta(delay, "D")).query("found < '2025'")


def read(frame, threshold=10, **options):
    return ore.read_losses(frame, threshold, "amount", "date", window=WINDOW, **options)


def fit(losses, **options):
    return ore.LDA(losses, **{"severity": "lognormal", "copula": "gaussian", **options}).fit()


def codes(result):
    return {finding.code for finding in result.findings}


def rates(result, count, seed=0):
    rng = np.random.default_rng(seed)
    margins = (draw_replicate(result, Basis(), rng)[0].margins["a"] for _ in range(count))
    return np.array([margin.frequency.rate for margin in margins])


@pytest.fixture(scope="module", params=["lowered", "late"])
def incomplete(request):
    """Return the fit that knows how the losses were recorded, and the one that does not."""
    frame = events(1, "ab")
    if request.param == "lowered":
        losses = read(frame, LOWERED)
    else:
        losses = read(late(frame), discovered="found")
    return fit(losses), fit(read(losses.frame))


def test_an_incomplete_record_is_no_trend_dispersion_or_dependence(incomplete):
    ours, naive = incomplete
    for cell in ours.cells.values():
        # The rate's standard error is under 3%.
        assert cell.annual.frequency.rate == pytest.approx(RATE, rel=0.07)
        assert cell.annual.frequency.overdispersion == 0
    assert "rate-trend" not in codes(ours)
    assert abs(ours.copula.params.iloc[0]) < 2.5 * ours.copula.bse.iloc[0]
    assert all(cell.annual.frequency.overdispersion > 0 for cell in naive.cells.values())


def test_an_incomplete_record_fails_no_backtest(incomplete):
    table = incomplete[0].backtest([0.5, 0.9])
    assert table["pvalue"].min() > 0.01


def test_a_trend_is_still_seen_through_a_lowered_threshold():
    frame = events(2, rate=400)
    years = (frame["date"] - pd.Timestamp("2025-01-01")).dt.days / 365.25
    frame = frame[np.random.default_rng(0).random(len(frame)) < np.exp(0.1 * years)]
    cell = fit(read(frame, LOWERED), frequency="log-linear").cells["a"]
    assert cell.annual.frequency.rate == pytest.approx(400 * np.expm1(0.1) / 0.1, rel=0.12)


@pytest.mark.parametrize("frequency", ["poisson", "log-linear"])
def test_another_severity_implies_the_rate_of_a_fit_with_that_severity(frequency):
    losses, other = read(events(3), LOWERED), Truncated(Lognormal(3.0, 1.35), 10)
    cell = fit(losses, frequency=frequency).cells["a"]
    expected = fit(losses, severity=other, frequency=frequency).cells["a"].annual.frequency.rate
    assert dataclasses.replace(cell, severity=other).annual.frequency.rate == pytest.approx(
        expected, rel=1e-3
    )
    assert cell._compound(Basis(), severity=other).frequency.rate == pytest.approx(expected, 1e-3)
    assert abs(expected / cell.annual.frequency.rate - 1) > 0.01


def test_the_bootstrap_carries_the_uncertainty_of_the_shares():
    # The last month alone has the low threshold, so the rate rests on the severity.
    result = fit(read(events(4), {2015: 60, "2024-12": 10}), frequency="poisson")
    assert "rate-rests-on-severity" in codes(result)
    assert np.log(rates(result, 60)).std() > 2 / np.sqrt(result.cells["a"].nobs)


def test_a_given_frequency_is_not_corrected():
    cell = fit(read(events(5), LOWERED), frequency=Poisson(7)).cells["a"]
    assert cell.annual.frequency == Poisson(7)


def test_each_cell_has_its_own_threshold_and_capital_states_it_with_the_prices():
    index = dict.fromkeys(range(2015, 2025), 1.0)
    result = fit(read(events(6, "ab"), {"a": 10, "b": 30}, index=index), copula="independence")
    assert [cell.annual.severity.support()[0] for cell in result.cells.values()] == [10, 30]
    (basis,) = (f for f in result.capital(0.99, 2000, 1).findings if f.code == "capital-basis")
    assert basis.figures == {"threshold": 10, "price_year": 2024}
    assert "(10 to 30), at 2024 prices" in basis.message


def test_thin_cells_with_different_thresholds_are_merged_without_losing_them():
    frame = pd.concat([events(7), events(8, "xy", rate=0.8)])
    losses = read(frame, {"a": 10, "x": 10, "y": 15})
    result = fit(losses, thin="merge", copula="independence", frequency="poisson")
    cell = result.cells["Thin cells"]
    stands_for = len(losses.amounts("x")) + len(losses.amounts("y")) / cell.observed_law().sf(15)
    assert cell.annual.frequency.rate == pytest.approx(stands_for / 10, rel=1e-3)


def test_capital_is_for_the_net_loss():
    frame = events(9)
    frame["back"] = frame["amount"] * np.resize([0, 0, 0.5, 1], len(frame))
    gross, net = (fit(read(frame, recovery=column)).cells["a"] for column in (None, "back"))
    assert net.severity.params.equals(gross.severity.params)
    truth = ore.Compound(
        gross.annual.frequency, Net(gross.annual.severity, (0, 0.5, 1), [(0.25, 0.25, 0.5)])
    )
    # The number of losses is no multiple of four.
    assert net.annual.value_at_risk(0.999) == pytest.approx(truth.value_at_risk(0.999), rel=2e-3)
    capped = fit(read(frame, recovery="back")).portfolio(cap=50, below_threshold="include")
    assert capped.margins["a"].severity.support() == (0, 50)


def test_censored_losses_are_fitted_as_such():
    frame = events(10).assign(open=lambda frame: frame["amount"] > 100)
    frame["amount"] = frame["amount"].clip(upper=100)
    ours, naive = (fit(read(frame, censored=c)).cells["a"].severity for c in ("open", None))
    assert abs(ours.params["sigma"] - 1.2) < 2.5 * ours.bse["sigma"]
    assert naive.params["sigma"] < 0.9


@pytest.fixture(scope="module")
def pooled():
    larger = Truncated(Lognormal(3.0 + np.log(20), 1.2), 200.0)
    firm, external = read(events(11, rate=8)), read(events(12, rate=150, law=larger), 200)
    return firm, ore.pool_losses(firm, external)


def test_the_severity_is_the_pools_and_the_frequency_the_firms(pooled):
    firm, pool = pooled
    cell = fit(pool, frequency="poisson").cells["a"]
    direct = ore.Severity(pool.amounts("a"), "lognormal", pool.thresholds("a")).fit()
    np.testing.assert_allclose(cell.severity.params, direct.params, rtol=1e-6)
    assert cell.annual.frequency.rate == pytest.approx(len(firm) / 10)
    assert (cell.nobs, cell.threshold) == (len(firm), 10)
    assert "pool-mismatch" not in codes(pool)


def test_the_bootstrap_and_a_posterior_draw_both_repeat_the_pooling(pooled):
    result, rng = fit(pooled[1], frequency=Poisson(8)), np.random.default_rng(0)
    severity = result.cells["a"].severity

    def spread(replicates):
        return np.std([np.log(each.margins["a"].severity.isf(1e-3)) for each in replicates])

    refits = spread(draw_replicate(result, Basis(), rng)[0] for _ in range(80))
    same = [None, severity.estimate, None]
    draws = spread(
        capital_replicate(result, Basis(), same, draw_losses(result, rng)) for _ in range(80)
    )
    naive = np.log(severity.observed_dist.isf(1e-3) / 10) / np.sqrt(severity.nobs)
    assert refits > 2 * naive
    assert draws == pytest.approx(refits, rel=0.35)


def test_a_stretched_power_law_is_a_power_law():
    law, x = Stretched(Pareto(2, 10), 10, 5, 4), np.array([5, 6, 1e4, 1e80])
    np.testing.assert_allclose(law.logsf(x), Pareto(0.5, 5).logsf(x), rtol=1e-12, atol=1e-15)
    np.testing.assert_allclose(law.logpdf(x), Pareto(0.5, 5).logpdf(x), rtol=1e-12)
    assert (law.isf(0.5), law.tail_index) == pytest.approx((20, 0.5))


def test_external_losses_from_much_further_out_are_doubted():
    far = read(events(13, law=Truncated(LAW, 300)), 300)
    assert "pool-mismatch" in codes(fit(ore.pool_losses(read(events(14)), far)))


def test_losses_that_cannot_reach_capital_are_refused_with_a_way_out(pooled):
    firm = pooled[0]
    with pytest.raises(ore.DataError, match="index="):
        ore.LDA(firm.scaled(dict.fromkeys(range(2015, 2025), 2.0)))
    even = ore.read_losses(pd.DataFrame({"cell": "a", "amount": np.arange(1.0, 200)}), 1)
    on_money = ore.pool_losses(firm, even, scale="money")
    with pytest.raises(ore.DataError, match="positive"):
        ore.LDA(on_money)
    assert fit(on_money.positive()).cells["a"].severity.nobs == len(on_money.positive())


@pytest.fixture(scope="module")
def everything():
    ledger = ore.datasets.synthetic_ledger(60, rng=2)
    pool = ore.pool_losses(ledger.losses, ore.read_losses(ledger.external, 100_000))
    return fit(pool, frequency="poisson")


def test_a_saved_model_gives_the_same_capital_and_interval(everything, tmp_path):
    everything.save(tmp_path / "model.json")
    one, other = (
        each.capital(0.99, 2000, 1, uncertainty="bootstrap", nrep=4)
        for each in (everything, ore.load(tmp_path / "model.json"))
    )
    assert one.value_at_risk.equals(other.value_at_risk)
    assert one.conf_int().equals(other.conf_int())


def test_sensitivities_keep_every_feature(everything):
    table = everything.sensitivity(
        0.99, thresholds=[10_001], severities=["lognormal"], copulas=[], dfs=[], nsim=4000, rng=1
    )
    assert table["value_at_risk"].notna().all()
    # Neither case changes the model, but for a refit's tolerance.
    assert table.loc[["threshold", "severity"], "change"].abs().max() < 0.02


def test_cutting_pooled_losses_cuts_the_external_ones_at_the_same_place(everything):
    losses = everything.model.losses
    seen = losses.above(60_000).observation("Fraud")
    assert len(losses.amounts("Fraud")) < seen["endog"].size
    np.testing.assert_allclose(seen["threshold"], 60_000, rtol=0.2)
    fewer = losses.without_largest(1)
    sizes = [sum(x.observation(c)["endog"].size for c in x.cells) for x in (losses, fewer)]
    assert sizes[0] - sizes[1] == 1
