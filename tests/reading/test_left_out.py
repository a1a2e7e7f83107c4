"""The money in the rows that are left out, and the ways to keep it."""

import numpy as np
import pandas as pd
import pytest

from opriskest import DataError, FitWarning
from opriskest.reading import read_losses
from tests.reading.samples import found

# Sums of a few hundred floats, added in another order.
ROUNDING = 1e-12


@pytest.fixture
def frame():
    days = pd.date_range("2015-01-03", "2019-12-28", periods=200).strftime("%Y-%m-%d")
    amounts = np.random.default_rng(1).lognormal(10, 1, 200).round()
    return pd.DataFrame({"date": days, "booked": days, "amount": amounts}, dtype=object)


def read(frame, threshold=0, **options):
    return read_losses(frame, threshold, date="date", **options)


@pytest.mark.parametrize(
    ("column", "value", "options", "kind"),
    [
        ("date", None, {}, "missing-date"),
        ("date", "unknown", {"skip_unreadable": True}, "unreadable-date"),
        ("date", "2016", {"skip_unreadable": True}, "unreadable-date"),
        ("date", "1900-01-01", {"window": (2015, 2019)}, "outside-window"),
        ("amount", -5e7, {}, "negative-amount"),
        ("amount", "50m", {"skip_unreadable": True}, "unreadable-amount"),
        ("amount", "approx. 50,000,000", {"skip_unreadable": True}, "unreadable-amount"),
    ],
)
def test_a_large_loss_is_never_left_out_quietly(frame, column, value, options, kind):
    rest = frame["amount"].drop(7).sum()
    frame.loc[7, "amount"] = 5e7
    frame.loc[7, column] = value
    with pytest.warns(FitWarning, match=r"89% of the money.*50,000,000"):
        finding = found(read(frame, **options), "money-left-out")
    assert (finding.level, finding.figures["kind"]) == ("high", kind)
    assert finding.figures["largest"] == 5e7
    assert finding.figures["share"] == pytest.approx(5e7 / (5e7 + rest), rel=ROUNDING)


@pytest.mark.parametrize(("rows", "level"), [(1, None), (10, "medium"), (60, "high")])
@pytest.mark.parametrize("column", ["date", "amount"])
@pytest.mark.filterwarnings("ignore::opriskest.FitWarning")
def test_ordinary_rows_matter_by_their_number(frame, column, rows, level):
    frame.loc[1:rows, column] = None
    finding = found(read(frame), "money-left-out")
    assert (finding and finding.level) == level


def test_what_was_asked_for_states_its_money_without_alarm(frame):
    amounts = frame["amount"].to_numpy(float)
    small = amounts[amounts < 20_000]
    for losses in (read(frame, 20_000), read(frame).above(20_000)):
        figures = found(losses, "rows-left-out").figures
        assert figures["share"] == pytest.approx(small.sum() / amounts.sum(), rel=ROUNDING)
        assert (figures["largest"], losses.warnings) == (small.max(), ())
    assert all(each.level != "high" for each in read(frame, window=(2019, 2019)).findings)


def test_a_total_is_no_money(frame):
    frame.loc[200] = ["Total", None, frame["amount"].sum()]
    assert "share" not in found(read(frame), "rows-left-out").figures


def test_other_columns_date_the_undated(frame):
    expected = read(frame)
    frame["found"] = pd.to_datetime(frame["date"]).dt.strftime("%d.%m.%Y")
    frame.loc[[3, 4, 5], "date"] = [None, "unknown", "2015"]
    frame.loc[5, "booked"] = None
    losses = read_losses(frame, 0, fallback_date=["booked", "found"])
    assert losses.frame.equals(expected.frame)
    assert read_losses(frame, **losses.source["options"]).frame.equals(expected.frame)
    with pytest.raises(DataError, match="needs a first choice"):
        read_losses(frame, 0, date=False, fallback_date="booked")


def test_two_orders_of_day_and_month_are_refused():
    frame = pd.DataFrame({"date": ["25/03/2020", ""], "booked": ["03/26/2020", "03/04/2020"]})
    with pytest.raises(DataError, match="different orders"):
        read(frame.assign(amount=5), fallback_date="booked")


def test_undated_losses_count_for_the_severity_and_the_rate(frame):
    frame.loc[1::4, "date"] = ["unknown", None] * 25
    losses = read(frame, undated="keep")
    assert (len(losses), losses.counts("year")["all"].sum(), losses.years) == (200, 150, 5)
    assert 150 / losses.recorded_exposure("year").sum() == pytest.approx(200 / 5, rel=ROUNDING)


def test_what_needs_a_date_says_so(frame):
    frame["cell"] = ["a", "b"] * 100
    frame.loc[1::2, "date"] = None
    losses = read(frame, undated="keep")
    with pytest.raises(DataError, match="row 1 has no date"):
        losses.scaled(dict.fromkeys(range(2015, 2020), 2))
    with pytest.raises(DataError, match=r"cell 'b' has a date.*merge_cells"):
        losses.recorded_exposure("year", "b")
    assert losses.merge_cells({"a": ["a", "b"]}).recorded_exposure("year").sum() == 2.5


def test_a_column_without_any_date(frame):
    with pytest.raises(DataError, match=r"no loss has a date.*date=False"):
        read(frame.assign(date=None), undated="keep")
