import numpy as np
import pandas as pd
import pytest

import opriskest as ore
from opriskest.base import as_sample


@pytest.mark.parametrize(
    ("counts", "cause"),
    [
        (pd.Series([1, None, 3], list("xyz")), "row y is nan"),
        (np.ma.masked_equal([1, 2, 99], 99), "row 2 is nan"),
        ([1, np.inf], "finite, but row 1"),
        (pd.Series([1, "n/a"], list("xy")), "row y is 'n/a'"),
        ([[1, 2], [3, 4]], "one column"),
        ([], "no rows"),
        (pd.date_range("2020-01-01", periods=3), "real numbers"),
    ],
)
def test_bad_data_are_named(counts, cause):
    with pytest.raises(ore.DataError, match=cause):
        ore.Frequency(counts)


def test_dropped_rows_are_reported_and_take_their_exposure_along():
    fit = ore.Frequency([2, None, 4], exposure=[1, 50, 2], missing="drop").fit()
    assert fit.params["rate"] == 2
    assert "1 row(s), first row 1" in fit.summary().as_text()


def test_series_in_another_order_are_not_paired_by_position():
    sample = as_sample(pd.Series([5.0, np.nan, 7.0], list("abc")), "x", "drop")
    assert sample.align(pd.Series([3.0, np.nan, 1.0], list("cba")), "u").tolist() == [1.0, 3.0]
    with pytest.raises(ore.DataError, match="index"):
        sample.align(pd.Series([1.0, 2.0, 3.0]), "u")


def test_the_model_keeps_its_own_copy():
    counts = np.array([1.0, 3.0])
    model = ore.Frequency(counts)
    counts[0] = 99
    assert model.fit().params["rate"] == 2
