"""Every type of number gives the result of float64, and labels are never ignored."""

from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st

import opriskest as ore
from opriskest._checks import floats, number
from opriskest._labels import by_columns, by_rows

AMOUNTS = [1.1] * 10 + [round(1.2 + 0.13 * k**1.7, 2) for k in range(40)]


def polars(values, dtype="Float32"):
    pl = pytest.importorskip("polars")
    return pl.Series("a", values, getattr(pl, dtype))


def arrow(values):
    pa = pytest.importorskip("pyarrow")
    return pa.array(values, pa.float32())


FORMS = {
    "float32": lambda x: np.float32(x),
    "masked": lambda x: np.ma.masked_invalid(np.float32(x)),
    "mixed list": lambda x: [np.float32(x[0]), *x[1:]],
    "objects": lambda x: np.array([*map(np.float32, x)], dtype=object),
    "decimal": lambda x: [Decimal(str(value)) for value in x],
    "nullable": lambda x: pd.Series(x, dtype="Float32"),
    "categorical": lambda x: pd.Series(np.float32(x)).astype("category"),
    "frame": lambda x: pd.DataFrame({"a": np.float32(x)}),
    "arrow": arrow,
    "arrow in pandas": lambda x: pd.Series(pd.arrays.ArrowExtensionArray(arrow(x))),
    "polars": polars,
    "polars frame": lambda x: polars(x).to_frame(),
}


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_losses_at_the_threshold_stay_there_and_gaps_stay_gaps(form):
    right = ore.GPDTail(AMOUNTS, 1.1).fit_quietly()
    fit = ore.GPDTail(form([*AMOUNTS, np.nan]), 1.1, missing="drop").fit_quietly()
    assert (fit.nobs, fit.llf) == (40, right.llf)


@pytest.mark.parametrize(
    "value",
    [np.float32, lambda x: Decimal(str(x)), lambda x: np.array(x, "f4"), lambda x: arrow([x])[0]],
)
def test_a_single_number_is_read_likewise(value):
    assert number(value(1.1), "u") == floats(value(1.1), "u") == 1.1


def test_decimals_serve_as_times_counts_and_a_scale():
    times, law = [Decimal(t) for t in ("1.1", "2.5", "7")], ore.distributions.Poisson(2)
    assert ore.NonHomogeneousPoisson(times, (0, 10), "constant").fit().params["rate"] == 0.3
    assert law.pmf(times[2]) == law.pmf(7)
    losses = ore.read_losses(pd.DataFrame({"amount": [2.2, 4.4]}), 1)
    assert losses.scaled(times[0]).amounts().tolist() == [2, 4]


def test_a_column_keeps_its_precision_beside_a_wider_one():
    frame = pd.DataFrame({"a": np.float32([1.1, 0.7]), "b": [0.1, 0.2]})
    frame["c"] = pd.array([0.3, None], "Float32")
    np.testing.assert_array_equal(floats(frame, "x"), [[1.1, 0.1, 0.3], [0.7, 0.2, np.nan]])
    both = polars([1.1, None]).to_frame().with_columns(b=polars([0.1, 0.2], "Float64"))
    np.testing.assert_array_equal(floats(both, "x"), [[1.1, 0.1], [np.nan, 0.2]])
    with pytest.raises(ore.DataError, match="numbers"):
        floats(frame.assign(d=pd.to_datetime(["2020", "2021"]).as_unit("ns")), "x")


@settings(max_examples=50, derandomize=True, deadline=None)
@given(st.integers(-999_999, 999_999), st.integers(-30, 30))
def test_six_digits_survive_single_precision(digits, exponent):
    value = float(f"{digits}e{exponent}")
    assert floats(np.float32([value]), "x")[0] == value


def test_rows_are_matched_by_label_or_refused():
    years, size = pd.Index([2011, 2010]), pd.Series([1.0, 2.0, 3.0], [2010, 2011, 2012])
    assert by_rows(size, years, "size").tolist() == [2.0, 1.0]
    with pytest.raises(ore.DataError, match="lacks 2011, 2010"):
        by_rows(size.reset_index(drop=True), years, "size")
    with pytest.raises(ore.DataError, match="repeats 2010"):
        by_rows(size.set_axis([2010, 2010, 2011]), years, "size")
    with pytest.raises(ore.DataError, match="3 values for 2 rows"):
        by_rows(size.reset_index(drop=True), pd.RangeIndex(2), "size")


def test_columns_are_matched_by_label_or_refused():
    frame = pd.DataFrame({"b": [2.0], "a": [1.0]})
    for given_as in (frame, frame.iloc[0], frame.iloc[0].to_dict(), pd.DataFrame([[1.0, 2.0]])):
        assert np.ravel(by_columns(given_as, ["a", "b"], "u")).tolist() == [1.0, 2.0]
    with pytest.raises(ore.DataError, match="'a', 'c' are expected"):
        by_columns(frame, ["a", "c"], "u")
