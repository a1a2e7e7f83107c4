"""The share of the losses that is on record, against the truth of simulated ledgers."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from opriskest import DataError, read_losses
from opriskest.distributions import Pareto

LAW, START, DAYS = Pareto(1.5, 10.0), np.datetime64("2015-01-01"), 3653
WINDOW = (2015, 2024)


def events(size, seed, mean_delay=0.0, power=0.0):
    """Return losses of which those discovered after 2024 are still unknown."""
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame({"date": START + rng.integers(DAYS, size=size)})
    frame["amount"] = LAW.rvs(size, rng)
    delay = rng.exponential(mean_delay * (frame["amount"] / 20) ** power)
    frame["found"] = frame["date"] + pd.to_timedelta(delay.astype(int), "D")
    return frame[frame["found"] < "2025-01-01"]


def found_by_year(mean_delay):
    ages = pd.Series(np.arange(DAYS, 0, -1), pd.DatetimeIndex(START + np.arange(DAYS)).year)
    return ages.groupby(level=0).agg(lambda age: stats.expon.cdf(age, scale=mean_delay).mean())


def codes(losses):
    return {finding.code: finding for finding in losses.findings}


@pytest.mark.parametrize("unit", ["D", "M", "Y"])
def test_the_share_found_is_estimated_under_right_truncation(unit):
    frame = events(20_000, 1, mean_delay=400)
    frame["date"] = frame["date"].to_numpy().astype(f"datetime64[{unit}]").astype("datetime64[s]")
    losses = read_losses(frame, 10, date="date", discovered="found", window=WINDOW)
    # The last year's share has a standard error of about 1.2% of itself.
    np.testing.assert_allclose(losses.exposure("year"), found_by_year(400), rtol=0.04)
    assert codes(losses).keys().isdisjoint(["delay-depends-on-size", "delay-outlasts-window"])


def test_the_delay_agrees_with_the_reversed_product_limit_estimate():
    frame = events(300, 2, mean_delay=500)
    delay = (frame["found"] - frame["date"]).dt.days.to_numpy()
    limit = (pd.Timestamp("2024-12-31") - frame["date"]).dt.days.to_numpy()

    def cdf(age):
        later = np.unique(delay[delay > age])
        return np.prod(
            [1 - (delay == d).sum() / ((delay <= d) & (d <= limit)).sum() for d in later]
        )

    losses = read_losses(frame, 10, date="date", discovered="found", window=WINDOW)
    by_day = losses.recording(None).completeness()[::-1]
    ages = [0, 30, 200, 700, 1500]
    np.testing.assert_allclose(by_day[ages], list(map(cdf, ages)), rtol=1e-12, atol=1e-9)


def test_a_delay_that_grows_with_the_amount_is_found_and_weighted_away():
    frame = events(60_000, 3, mean_delay=400, power=0.5)
    losses = read_losses(frame, 10, date="date", discovered="found", window=WINDOW)
    assert codes(losses)["delay-depends-on-size"].figures["power"] == pytest.approx(0.5, abs=0.03)
    seen = losses.observation()
    logs = np.log(seen["endog"] / 10)
    # The mean logarithm is 1 / alpha, with a standard error of 0.45%.
    assert np.average(logs, weights=seen["freq_weights"]) == pytest.approx(2 / 3, rel=0.015)
    assert logs.mean() < 0.96 * 2 / 3
    rate = len(losses) / losses.recorded_exposure("year", law=LAW).sum()
    assert rate == pytest.approx(6000, rel=0.015)
    with pytest.raises(DataError, match="law="):
        losses.recorded_exposure()


def test_delays_as_long_as_the_window_are_doubted():
    frame = events(2000, 4, mean_delay=1500)
    losses = read_losses(frame, 10, date="date", discovered="found", window=WINDOW)
    assert "delay-outlasts-window" in codes(losses)


def test_each_cell_has_its_own_delay_unless_it_is_thin():
    parts = [("slow", 4000, 600), ("quick", 4000, 5), ("thin", 20, 5)]
    frame = pd.concat([events(n, 5, delay).assign(cell=cell) for cell, n, delay in parts])
    losses = read_losses(frame, 10, date="date", discovered="found", window=WINDOW)
    last = {cell: losses.recorded_exposure("year", cell, LAW).iloc[-1] for cell in losses.cells}
    assert last["slow"] == pytest.approx(found_by_year(600).iloc[-1], rel=0.1)
    assert last["slow"] < last["thin"] < 0.95 < last["quick"]


@pytest.mark.parametrize("limits", [[10, 20, 40], np.linspace(10, 15, 50)])
def test_mixed_thresholds_give_the_rate_of_horvitz_and_thompson(limits):
    frame = events(50, 6).drop_duplicates("date")
    frame["limit"] = np.resize(limits, len(frame))
    losses = read_losses(frame, "limit", date="date", window=WINDOW)
    stands_for = LAW.sf(losses.latest_threshold()) / LAW.sf(losses.observation()["threshold"])
    rate = len(losses) / losses.recorded_exposure("year", law=LAW).sum()
    # Leap years count as one year, like the others.
    assert rate == pytest.approx(stands_for.sum() / 10, rel=1e-3)


def test_merged_cells_keep_their_own_thresholds():
    frame = pd.concat([events(400, 7).assign(cell="a"), events(400, 8).assign(cell="b")])
    losses = read_losses(frame, {"a": 10, "b": 30}, date="date", window=WINDOW)
    merged = losses.merge_cells({"both": ["a", "b"]})
    expected = len(losses.amounts("a")) + len(losses.amounts("b")) / LAW.sf(30)
    exposure = merged.recorded_exposure("year", "both", LAW)
    assert 10 * len(merged) / exposure.sum() == pytest.approx(expected, rel=1e-3)


def test_raising_and_scaling_move_the_schedule():
    losses = read_losses(events(500, 9), {2015: 40, 2020: 10}, date="date", window=WINDOW)
    for changed, law, share in (
        (losses.above(20), LAW, 2**-1.5),
        (losses.above(50), LAW, 1),
        (losses.scaled(10.0), Pareto(1.5, 1), 4**-1.5),
    ):
        exposure = changed.recorded_exposure("year", law=law)
        np.testing.assert_allclose(exposure, [share] * 5 + [1] * 5)
        seen = changed.observation()
        assert np.min(seen["threshold"]) == changed.threshold
        assert (seen["endog"] >= seen["threshold"]).all()


def test_a_raised_threshold_gives_the_earlier_years_more_exposure():
    losses = read_losses(events(500, 10), {2015: 10, "2020-07": 40}, date="date", window=WINDOW)
    exposure = losses.recorded_exposure("quarter", law=LAW)
    np.testing.assert_allclose(exposure, [8] * 22 + [1] * 18)


def test_a_cell_without_a_loss_under_the_latest_threshold_stays_at_its_own():
    frame = events(50, 11).query("date < '2020'")
    losses = read_losses(frame, {2015: 12, 2020: 5}, date="date", window=WINDOW)
    assert (losses.threshold, losses.latest_threshold("all")) == (5, 12)
    np.testing.assert_allclose(losses.recorded_exposure("year", law=Pareto(1.5, 12)), 1)


def test_undated_losses_lower_the_exposure():
    frame = events(100, 12)
    frame.loc[:19, "date"] = pd.NaT
    losses = read_losses(frame, 10, date="date", undated="keep", window=WINDOW)
    np.testing.assert_allclose(losses.recorded_exposure("year"), 0.8)


def test_recoveries_are_banded_only_if_they_depend_on_the_amount():
    frame, rng = events(3000, 13), np.random.default_rng(0)
    frame["even"] = frame["amount"] * rng.choice([0, 0.5, 1], 3000, p=[0.6, 0.3, 0.1])
    frame["policy"] = np.maximum(frame["amount"] - 100, 0) * 0.8
    even, policy = (
        read_losses(frame, 10, "amount", "date", recovery=column).retention("all")
        for column in ("even", "policy")
    )
    assert (even.edges, even.shares) == ((), (0, 0.5, 1))
    assert even.means[0] == pytest.approx(1 - (frame["even"] / frame["amount"]).mean())
    assert policy.means[0] == 1
    assert policy.means[-1] < 0.8
