"""Choosing columns, forming cells, and DataFrames as input."""

import io
import json

import pandas as pd
import pytest

from opriskest import DataError
from opriskest.reading import read_losses
from tests.reading.samples import CLEAN, noted, read_as_clean, reasons

DATES = ["2020-01-15", "2020-02-15"]


@pytest.mark.parametrize(
    ("columns", "amount", "date"),
    [
        ({"year": [1990, 1991], "size": [5, 6]}, "size", "year"),
        ({"Claim No": [1, 2], "x": [5, 6], "when": DATES}, "x", "when"),
        (
            {"GrossLoss": [50, 60], "staff": [1, 2], "EventDate": [43915, 43916]},
            "GrossLoss",
            "EventDate",
        ),
        ({"Loss Date": DATES, "Loss Year": [2020, 2020], "Loss": [5, 6]}, "Loss", "Loss Date"),
        ({"amount": [5, 6], "recovery": [1, 2]}, "amount", False),
        ({"size": [1990, 1991]}, "size", False),
        ({"Loss to date": [500, 70000], "staff": [1, 2], "day": DATES}, "Loss to date", "day"),
        ({"Cost (no VAT)": [50, 60], "staff": [1, 2]}, "Cost (no VAT)", False),
    ],
)
def test_detection(columns, amount, date):
    options = read_losses(pd.DataFrame(columns), 0).source["options"]
    assert (options["amount"], options["date"]) == (amount, date)


@pytest.mark.parametrize(
    ("columns", "options", "message"),
    [
        ({"gross loss": [5], "recovery": [1], "net": [4]}, {}, "3 columns could be the amount"),
        ({"a": [5], "b": [1]}, {}, r"'a', 'b'; name one with amount= \(command line: --amount"),
        ({"loss": [5, 6], "booked": DATES, "found": DATES}, {}, "could be the date.*--date"),
        (
            {"gross loss": [5, 6], "net loss": [4, 6], "booked": DATES, "found": DATES},
            {},
            "'gross loss', 'net loss'.*--amount.*'booked', 'found'.*--date",
        ),
        ({"loss": ["12k", "3k"], "staff": [5, 6]}, {}, "not a number in the column 'loss'"),
        ({"severity": [3, 1], "x": [500, 70]}, {}, "2 columns could be the amount"),
        ({"id": [1], "text": ["a"]}, {}, "no column of amounts"),
        ({"loss": [5]}, {"amount": "cost"}, "no column 'cost'.*the columns are 'loss'"),
        ({"loss": [5], "Loss ": [6]}, {"amount": "LOSS"}, "2 columns are called"),
        ({"loss": [5]}, {"amount": "loss", "cell": "loss"}, "cannot be the amount and also"),
        ({"loss": [5]}, {"window": (2020, 2021)}, "a window needs dates"),
        ({"loss": []}, {}, "no rows"),
    ],
)
def test_refusals(columns, options, message):
    with pytest.raises(DataError, match=message):
        read_losses(pd.DataFrame(columns), 0, **options)


@pytest.mark.parametrize("threshold", [-1, float("nan"), "10", None])
def test_a_bad_threshold(threshold):
    with pytest.raises(DataError, match="threshold"):
        read_losses(pd.Series([5.0]), threshold)


def test_a_text_column_is_the_cell_only_if_its_name_says_so():
    frame = pd.DataFrame({"Business Line": ["a", "b"], "loss": [5, 6]})
    assert read_losses(frame, 0).cells == ("all",)
    assert noted(read_losses(frame, 0), "split them by 'Business Line'")
    assert read_losses(frame, 0, cell="business_line").cells == ("a", "b")
    frame.columns = ["Risk cell", "loss"]
    assert read_losses(frame, 0).cells == ("a", "b")
    assert read_losses(frame, 0, cell=False).cells == ("all",)


def test_labels_that_differ_by_case_or_spaces_are_one_cell_whatever_the_order():
    labels = ["RETAIL BANKING", " Retail\u00a0 Banking", "retailbanking", "Retail Banking.", "NA"]
    for order in (labels, labels[::-1]):
        losses = read_losses(pd.DataFrame({"cell": order, "amount": 5}), 0)
        assert losses.cells == ("NA", "Retail Banking", "Retail Banking.")
        assert losses.amounts("Retail Banking").size == 3
        assert noted(losses, "'RETAIL BANKING', 'retailbanking' into 'Retail Banking'")
        assert noted(losses, "look alike")


def test_several_columns_form_the_cell_and_a_blank_label_is_kept():
    frame = pd.DataFrame({"line": ["A", "a", "B", "A"], "type": [1, 1, 2, None], "loss": 5})
    losses = read_losses(frame, 0, cell=["line", "type"])
    assert losses.frame["cell"].tolist() == ["A / 1", "A / 1", "B / 2", "A / (blank)"]
    assert noted(losses, "no cell label under (blank) (row 3)")


def test_a_cell_that_loses_every_row_is_named():
    losses = read_losses(pd.DataFrame({"cell": ["a", "b"], "amount": [5, 50]}), 10)
    assert losses.cells == ("b",)
    assert noted(losses, "No loss remains in 1 cell: 'a'")


FRAMES = {
    "text": lambda f: f.astype(str),
    "datetimes": lambda f: f.astype({"date": "datetime64[ns]"}),
    "zone": lambda f: f.assign(date=pd.to_datetime(f["date"]).dt.tz_localize("Asia/Tokyo")),
    "periods": lambda f: f.assign(date=pd.PeriodIndex(f["date"], freq="D")),
    "nullable": lambda f: f.convert_dtypes(),
    "categories": lambda f: f.astype("category"),
    "date index": lambda f: f.set_index(pd.DatetimeIndex(f.pop("date").to_numpy())),
    "two levels": lambda f: f.set_index(["date", "cell"]),
    "repeated index": lambda f: f.set_axis([0] * 5),
    "lists beside": lambda f: f.assign(tags=[[1, 2]] * 5),
}


@pytest.mark.parametrize("kind", FRAMES)
def test_frames(kind):
    frame = FRAMES[kind](pd.read_csv(io.StringIO(CLEAN)))
    before = frame.copy()
    source = read_as_clean(frame).source
    assert json.loads(json.dumps(source)) == source
    assert frame.equals(before)


def test_rows_of_a_frame_are_its_index_labels():
    frame = pd.DataFrame({"amount": [5.0, 0.0, 7.0]}, index=["E1", "E2", "E3"])
    assert reasons(read_losses(frame, 6)) == {
        "E1": "amount below the threshold of 6",
        "E2": "zero amount",
    }


def test_the_hash_of_a_frame_follows_its_content():
    frame = pd.read_csv(io.StringIO(CLEAN))
    frames = [frame, frame.copy(), frame.replace(800, 801), frame.replace("Café", "Cafe")]
    first, same, *others = (read_losses(each, 0).source["sha256"] for each in frames)
    assert first == same
    assert first not in others
