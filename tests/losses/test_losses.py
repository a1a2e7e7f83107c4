import json
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from opriskest import DataError
from opriskest.losses import LossData
from opriskest.losses._periods import PERIODS_PER_YEAR
from opriskest.reading import read_losses
from tests.reading.samples import noted, reasons

# Sums and moments of a few hundred floats, added in another order.
ROUNDING = 1e-12


@pytest.fixture
def frame():
    rng = np.random.default_rng(1)
    return pd.DataFrame(
        {
            "date": pd.Timestamp("2019-02-10") + pd.to_timedelta(rng.integers(0, 700, 300), "D"),
            "cell": rng.choice(["b", "a", "c"], 300, p=[0.6, 0.37, 0.03]),
            "amount": rng.lognormal(3, 1, 300),
        }
    )


@pytest.fixture
def losses(frame):
    return read_losses(frame, 10)


def on(*dates, **options):
    return read_losses(pd.DataFrame({"date": dates, "amount": 5}), 5, **options)


@pytest.mark.parametrize("period", PERIODS_PER_YEAR)
def test_counts_and_totals_agree_with_pandas(frame, losses, period):
    kept = frame[frame["amount"] >= 10]
    code = period[0].upper()
    index = pd.period_range("2019-02-01", "2021-01-31", freq=code)
    groups = kept.groupby([kept["date"].dt.to_period(code), "cell"])["amount"]
    for ours, theirs in [
        (losses.counts(period), groups.size()),
        (losses.totals(period), groups.sum()),
    ]:
        assert ours.index.equals(index)
        assert list(ours) == ["a", "b", "c"]
        np.testing.assert_allclose(ours, theirs.unstack().reindex(index).fillna(0), rtol=ROUNDING)


def test_amounts_and_dates_keep_the_input_order(frame, losses):
    kept = frame[(frame["amount"] >= 10) & (frame["cell"] == "a")]
    assert losses.amounts("a").tolist() == kept["amount"].tolist()
    assert losses.dates("a").tolist() == kept["date"].tolist()
    with pytest.raises(DataError, match="no cell 'z'; the cells are 'a', 'b', 'c'"):
        losses.amounts("z")


def test_the_inferred_window_spans_rows_below_the_threshold_too():
    frame = pd.DataFrame({"date": ["1980-01-20", "1985-06-01", "1990-12-02"], "amount": [1, 9, 0]})
    losses = read_losses(frame, 5)
    assert losses.window == (pd.Timestamp("1980-01-01"), pd.Timestamp("1990-12-31"))
    assert losses.years == 11
    assert noted(losses, "inferred")


def test_a_stated_window_includes_both_ends():
    dates = ["2020-02-14", "2020-02-15", "2021-06-30 23:59", "2021-07-01"]
    losses = on(*dates, window=(pd.Timestamp("2020-02-15"), "2021-06"))
    assert list(reasons(losses)) == [0, 3]
    assert losses.exposure("month").tolist() == [15 / 29] + [1] * 16
    assert losses.exposure("year").tolist() == pytest.approx([(10 + 15 / 29) / 12, 0.5], ROUNDING)
    assert losses.exposure("week").iloc[[0, 1, -1]].tolist() == [2 / 7, 1, 3 / 7]
    assert losses.years == pytest.approx((16 + 15 / 29) / 12, ROUNDING)
    assert losses.exposure("quarter").sum() / 4 == pytest.approx(losses.years, ROUNDING)


def test_a_year_that_the_window_cuts_keeps_its_losses():
    losses = on(2019, 2020, 2021, window=("2020-07-01", 2021))
    assert losses.counts("year")["all"].tolist() == [1, 1]
    assert losses.exposure("year").tolist() == [0.5, 1]


@pytest.mark.parametrize(
    "window", ["2020", (2020,), (2021, 2020), ("03/04/2020", 2021), ("2020-02-30", 2021), (1, None)]
)
def test_a_bad_window(window):
    with pytest.raises(DataError, match="window"):
        on("2020-03-05", window=window)


def test_without_dates():
    losses = read_losses(pd.Series([5.0, 6.0]), 5)
    assert (losses.window, losses.years, losses.date_resolution) == (None, None, None)
    assert losses.frame["date"].isna().all()
    assert losses.dates().isna().tolist() == [True, True]
    for method in (losses.counts, losses.totals, losses.exposure):
        with pytest.raises(DataError, match=r"no dates.*--date"):
            method("year")


def test_derived_copies_keep_the_window_and_account_for_every_row(frame, losses):
    derived = losses.above(20).without_largest(2).select(["a", "b"])
    expected = frame.drop(frame["amount"].nlargest(2).index).query("amount >= 20 and cell != 'c'")
    assert derived.amounts().tolist() == expected["amount"].tolist()
    assert derived.excluded["row"].tolist() == frame.index.difference(expected.index).tolist()
    assert (derived.window, derived.threshold, derived.cells) == (losses.window, 20, ("a", "b"))
    assert losses.above(losses.amounts().max()).amounts().tolist() == [losses.amounts().max()]


def test_merging_cells(losses):
    merged = losses.merge_cells({"rest": ["a", "c"]})
    assert merged.cells == ("b", "rest")
    assert merged.counts()["rest"].equals(losses.counts()[["a", "c"]].sum(axis=1))
    assert noted(merged, "'rest': 'a', 'c'")


@pytest.mark.parametrize(
    ("method", "argument", "message"),
    [
        ("above", 5, "only be raised"),
        ("above", 1e9, "no loss would remain"),
        ("without_largest", 1000, "no loss would remain"),
        ("without_largest", -1, "whole number"),
        ("select", "z", "no cell 'z'"),
        ("merge_cells", {"x": ["a"], "y": ["a"]}, "two groups"),
        ("merge_cells", ["a", "b"], "new: "),
        ("counts", "day", "period must be one of"),
    ],
)
def test_refusals(losses, method, argument, message):
    with pytest.raises(DataError, match=message):
        getattr(losses, method)(argument)


def test_nothing_that_goes_in_or_comes_out_can_change_it(frame, losses):
    before = pickle.dumps(losses.saved_state())
    frame.iloc[:, 2] = 0.0
    losses.amounts()[:] = 0
    table = losses.frame
    table.iloc[:, 2] = 0.0
    losses.source["options"].clear()
    with pytest.raises(AttributeError):
        losses.threshold = 0
    assert pickle.dumps(losses.saved_state()) == before


def test_describe_agrees_with_scipy(losses):
    for scale, x in [("money", losses.amounts("b")), ("log", np.log(losses.amounts("b")))]:
        moments = [x.std(ddof=1), stats.skew(x), stats.kurtosis(x, fisher=False)]
        expected = [x.size, x.mean(), np.median(x), *moments, x.min(), x.max()]
        np.testing.assert_allclose(losses.describe().loc["b", scale], expected, rtol=ROUNDING)
    assert on(2020).describe()["sd"].isna().all()


def test_labels_stay_text_when_shown():
    losses = read_losses(pd.DataFrame({"cell": ["<b>R&D_1</b>", "<B>r&d_1</B>"], "amount": 5}), 0)
    assert "<b>R&D_1</b>" in repr(losses)
    assert "&lt;b&gt;R&amp;D_1" in losses._repr_html_()
    assert "<b>" not in losses._repr_html_().lower()


@pytest.mark.parametrize("index", [None, list("vwxyz")])
@pytest.mark.parametrize("date", [None, False])
def test_the_saved_state_comes_back_exactly(index, date):
    dates = ["1969-12-31", "1970-03-05", "", "1970-01-01", "1970-01-02"]
    frame = pd.DataFrame({"date": dates, "cell": list("babab"), "amount": [1 / 3, 7, 8, None, 0.1]})
    losses = read_losses(frame.set_axis(index or range(5)), 0.2, date=date)
    text = json.dumps(losses.saved_state(), default=np.ndarray.tolist, allow_nan=False)
    for copy in (LossData.from_saved_state(json.loads(text)), pickle.loads(pickle.dumps(losses))):
        assert copy.frame.equals(losses.frame)
        assert copy.without_largest(1).excluded.equals(losses.without_largest(1).excluded)
        for name in ("threshold", "window", "date_resolution", "notes", "source"):
            assert getattr(copy, name) == getattr(losses, name)
