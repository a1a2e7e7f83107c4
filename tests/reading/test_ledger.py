"""From a ledger's rows to events: filters, bookings, recoveries, thresholds, prices, discovery."""

import io

import numpy as np
import pandas as pd
import pytest

import opriskest as ore
from opriskest import DataError, read_losses

LEDGER = """id,date,cell,status,amount,back,open,found
a,2020-03-02,x,Closed,3333.33,,no,2020-03-09
b,2020-05-11,y,closed ,50000,1000,,2020-05-11
a,2020-01-20,x,Closed,6666.67,2500,yes,2020-04-01
c,2021-07-07,x,Closed,90000,,no,2021-08-01
c,2021-09-14,,Closed,-85000,,no,2021-09-14
d,2021-02-03,y,Rejected,700000,,no,2021-02-04
b,2022-01-17,y,Closed,,49000,no,2022-01-17
,2021-11-23,y,Closed,12000,,no,
,2021-12-24,y,Closed,13000,3000,no,2021-12-30
"""
ALL = {"where": {"status": "Closed"}, "event": "id", "recovery": "back", "censored": "open"}


@pytest.fixture
def file(tmp_path):
    (path := tmp_path / "ledger.csv").write_text(LEDGER)
    return path


def changed(row, **values):
    frame = pd.read_csv(io.StringIO(LEDGER), dtype=object)
    frame.loc[row, list(values)] = list(values.values())
    return frame


def codes(losses):
    return {finding.code for finding in losses.findings}


def yearly(**columns):
    dates = ["2018-03-05", "2018-11-20", "2019-06-11", "2020-02-12", "2021-09-23", "2021-10-09"]
    return pd.DataFrame({"date": dates, "amount": [15, 20, 30, 10, 8, 12], **columns})


def test_bookings_are_added_before_the_threshold_which_applies_to_the_gross(file):
    losses = read_losses(file, 10_000, **ALL)
    frame = losses.frame
    assert frame["gross"].tolist() == [10_000, 50_000, 12_000, 13_000]
    assert losses.amounts().tolist() == [7_500, 0, 12_000, 10_000]
    assert frame["censored"].tolist() == [True, False, False, False]
    assert f"{frame['date'][0]:%F}" == "2020-01-20"
    assert losses.years == 2
    assert losses.observation("x")["endog"].tolist() == [10_000]


def test_every_row_is_accounted_for(file):
    losses = read_losses(file, 10_000, **ALL)
    rows = {group.code: group.rows.tolist() for group in losses.exclusions}
    assert rows == {"filtered": [7], "booking": [4, 6, 8], "below-threshold": [5]}
    assert len(losses) + len(losses.excluded) == losses.source["rows_read"] == 9
    assert not losses.warnings


def test_the_order_of_the_rows_changes_no_event():
    frame = changed(0)
    one, other = (read_losses(rows, 10_000, **ALL).frame for rows in (frame, frame[::-1]))
    assert one.sort_values("date", ignore_index=True).equals(
        other.sort_values("date", ignore_index=True)
    )


def test_an_event_keeps_the_bookings_after_the_window(file):
    losses = read_losses(file, 10_000, window=(2020, 2020), **ALL)
    assert losses.amounts().tolist() == [7_500, 0]


@pytest.mark.parametrize(
    ("where", "amounts"),
    [
        ({"kind": 1}, [15, 30]),
        ({"kind": ["1.0", 2.5]}, [15, 20, 30]),
        ({"kind": None}, [12]),
        ({"kind": {1, 3}, "live": True}, [15, 8]),
    ],
)
def test_a_filter_matches_values_however_they_are_written(where, amounts):
    frame = yearly(kind=[1, 2.5, 1, 3, 3, np.nan], live=[True, True, False, False, True, True])
    assert read_losses(frame, 0, "amount", where=where).amounts().tolist() == amounts


def test_a_filtered_row_need_not_be_readable():
    assert len(read_losses(changed(5, amount="tbc", back="?", date="soon"), 10_000, **ALL)) == 4


def test_recoveries_with_a_minus_sign_and_in_other_currencies():
    frame = yearly(direct=[-5, 0, -30, 0, 0, 0], insured=[1, 0, 0, 0, 0, 2])
    frame["currency"] = ["USD", *["EUR"] * 5]
    losses = read_losses(frame, 0, recovery=["direct", "insured"], currency={"USD": 2, "EUR": 1})
    assert losses.amounts().tolist() == [18, 20, 0, 10, 8, 10]


@pytest.mark.parametrize(
    ("row", "values", "message"),
    [
        (8, {"back": "13000.01"}, "row 8: a recovery above the gross"),
        (6, {"back": "49001"}, "row 1: a recovery above the gross"),
        (8, {"back": "-1"}, "row 8: a negative recovery"),
        (8, {"back": "some"}, "row 8: not a number in the column 'back'"),
        (8, {"open": "maybe"}, "row 8: neither yes nor no"),
        (2, {"cell": "y"}, "an event in two cells.*'x' in row 0 and 'y' in row 2"),
        (8, {"found": "2021-12-23"}, "row 8: discovered before it occurred"),
        (8, {"found": "later"}, "row 8: not a date in the column 'found'"),
    ],
)
def test_a_contradiction_names_its_row_or_is_left_out_on_request(row, values, message):
    frame, options = changed(row, **values), {**ALL, "discovered": "found"}
    with pytest.raises(DataError, match=message):
        read_losses(frame, 10_000, **options)
    losses = read_losses(frame, 10_000, skip_unreadable=True, **options)
    assert (len(losses), len(losses) + len(losses.excluded)) == (3, 9)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"where": {"cell": "z"}}, "no row has 'z' in the column 'cell', which holds 'x', 'y'"),
        ({"where": "cell == 'x'"}, "where must be a mapping"),
        ({"event": ["cell", "limit"]}, "event must name one column"),
        ({"recovery": "amount", "amount": "amount"}, "cannot be the amount"),
        ({"threshold": {2019: 10}}, "row 0 is dated 2018-03-05, before the first threshold"),
        ({"threshold": {"x": 10}}, "row 1: .* none for the cell 'y'"),
        ({"threshold": {2018: -1}}, "threshold for 2018 must lie in"),
        ({"threshold": {}}, "threshold is an empty"),
        ({"threshold": {2018: 10}, "date": False}, "needs dates"),
        ({"threshold": "limit"}, "row 2: no threshold"),
        ({"index": {2018: 1, 2020: 1, 2021: 1}}, "row 2: .* no positive value for 2019"),
        ({"index": {2018: 1, 2019: 0, 2020: 1, 2021: 1}}, "row 2: .* for 2019"),
        ({"index": dict.fromkeys(range(2018, 2022), 1), "window": (2017, 2021)}, "for 2017"),
        ({"index": pd.Series([1, 2, 3, 4])}, "'0' is no year"),
        ({"index": 1.02}, "give a file, a Series or a mapping"),
    ],
)
def test_options_that_cannot_be_met(options, message):
    frame = yearly(cell=list("xyxyxy"), limit=[5, 5, None, 5, 5, 5])
    with pytest.raises(DataError, match=message):
        read_losses(frame, **{"threshold": 0, **options})


@pytest.mark.parametrize(
    "threshold",
    [
        {2018: 20, 2020: 10},
        {"2020-01": 10, "2000": 99, "2018": 20, "2030": 1},
        pd.Series({2018: 20, 2020: 10}),
        {"all": {2018: 20, 2020: 10}},
        "limit",
    ],
)
def test_each_spelling_of_a_lowered_threshold_gives_one_schedule(threshold):
    losses = read_losses(yearly(limit=[20, 20, 20, 10, 10, 10]), threshold, window=(2018, 2021))
    assert losses.amounts().tolist() == [20, 30, 10, 12]
    assert losses.observation()["threshold"].tolist() == [20, 20, 10, 10]
    assert losses.threshold == 10
    exposure = losses.recorded_exposure("year", law=ore.distributions.Pareto(2, 1))
    np.testing.assert_allclose(exposure, [0.25, 0.25, 1, 1])


def test_a_threshold_by_cell():
    losses = read_losses(yearly(cell=list("xyxyxy")), {"X ": 10, "y": 12, "z": 1})
    assert losses.amounts().tolist() == [15, 20, 30, 12]
    assert [losses.observation(cell)["threshold"] for cell in "xy"] == [10, 12]
    assert (losses.threshold, losses.select("y").threshold) == (10, 12)


INDEX = {2017: 1, 2018: 80.0, 2019: 90.0, 2020: 96.0, 2021: 120.0, 2022: 999}
MONTHS = pd.period_range("2018-01", "2021-12", freq="M")


@pytest.mark.parametrize(
    "index",
    [
        INDEX,
        pd.Series(INDEX),
        pd.Series(INDEX.values(), pd.period_range("2017", "2022", freq="Y")),
        pd.Series([INDEX[month.year] + month.month - 6.5 for month in MONTHS], MONTHS),
        pd.DataFrame({"cpi": INDEX.values(), "year": list(INDEX)}),
        "year,cpi\n2018,80\n2019,90\n2020,96\n2021,120\n",
        "2018,0.800\n2019,0.900\n2020,0.960\n2021,1.200\n",
        "Jahr;Index\n2018;1,600\n2019;1,800\n2020;1,920\n2021;2,400\n",
    ],
)
def test_an_index_revalues_amounts_and_thresholds_to_the_last_year(index, tmp_path):
    if isinstance(index, str):
        (tmp_path / "cpi.csv").write_text(index)
        index = tmp_path / "cpi.csv"
    losses = read_losses(yearly(back=[3, 0, 0, 0, 0, 0]), 10, index=index, recovery="back")
    np.testing.assert_allclose(losses.amounts(), [18, 30, 40, 12.5, 12])
    np.testing.assert_allclose(losses.observation()["threshold"], [15, 15, 40 / 3, 12.5, 10])
    assert (losses.threshold, losses.price_year) == (10, 2021)


def test_yearly_changes_given_as_an_index_are_doubted():
    rates = {2018: 1.8, 2019: 1.4, 2020: 0.4, 2021: 3.1}
    assert "index-jumps" in codes(read_losses(yearly(), 0, index=rates))


def test_the_recorded_options_and_the_saved_state_give_the_same_losses(tmp_path):
    ledger = ore.datasets.synthetic_ledger(30, rng=1)
    ledger.write(tmp_path)
    options = {**ledger.options, "index": tmp_path / "synthetic-index.csv"}
    losses = read_losses(tmp_path / "synthetic-ledger.csv", **options)
    assert losses.frame.equals(ledger.losses.frame)
    again = read_losses(tmp_path / "synthetic-ledger.csv", **losses.source["options"])
    for copy in (again, ore.LossData.from_saved_state(losses.saved_state())):
        assert copy.frame.equals(losses.frame)
        law = ledger.gross["Fraud"]
        pair = (each.recorded_exposure("month", "Fraud", law) for each in (copy, losses))
        assert pd.Series.equals(*pair)


@pytest.mark.parametrize(
    ("found", "doubted"),
    [
        (["2018-04-01", "2018-12-02", "2019-07-03", "2020-03-04", "2021-10-05", "2021-11-06"], 0),
        (["2018-04-01", "2018-12-02", "2019-07-03", "2020-03-04", "2021-10-05", "2041-11-06"], 1),
        (["2023-04-01", "2023-12-02", "2023-07-03", "2023-03-04", "2023-10-05", "2023-11-06"], 1),
    ],
)
def test_dates_of_discovery_that_do_not_fit_the_window_are_doubted(found, doubted):
    losses = read_losses(yearly(found=found), 0, discovered="found")
    assert ("doubtful-discovery" in codes(losses)) == doubted


def test_an_event_has_the_threshold_of_its_earliest_booking():
    frame = yearly(id=list("abcbef"), limit=[20, 20, 20, 10, 10, 10])
    for rows in (frame, frame[::-1]):
        losses = read_losses(rows, "limit", "amount", event="id")
        assert sorted(zip(losses.amounts(), losses.frame["threshold"], strict=True)) == [
            (12, 10), (30, 20), (30, 20),
        ]  # fmt: skip
