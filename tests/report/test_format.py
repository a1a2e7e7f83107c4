import math

import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st

import opriskest as ore
from opriskest._words import factor
from opriskest.report._data import unit_of
from opriskest.report._document import Column, Table
from opriskest.report._format import lay_out, money, money_range, rounded, show


@pytest.mark.parametrize(
    ("value", "unit", "text"),
    [
        (29_280_334_707, "USD", "USD 29.3 billion"),
        (999_960_000, "", "1.00 billion"),
        (999_960, "€", "€1.00 million"),
        (123_456, "EUR", "EUR 123,000"),
        (2_859.3, "million DKK", "2,860 million DKK"),
        (2.5e6, "million DKK", "2,500,000 million DKK"),
        (1.234e-6, "", "0.00000123"),
        (4.2e21, "", "4.20e21"),
        (0.0, "", "0"),
        (math.inf, "EUR", "infinite"),
        (math.nan, "EUR", "not defined"),
    ],
)
def test_money(value, unit, text):
    assert money(value, unit) == text


def test_ranges_and_factors():
    assert money_range(8.1e8, 2.04e9, "EUR") == "EUR 810 million to 2.04 billion"
    assert money_range(810, 2.04e6) == "810 to 2,040,000"
    assert money_range(8.1e8, math.inf) == "810 million or more"
    assert list(map(factor, (0.38, 1.15, 6.19))) == [
        "62% lower",
        "15% higher",
        "6.2 times as large",
    ]


@settings(derandomize=True, deadline=None)
@given(st.floats(-1e300, 1e300, allow_subnormal=False))
def test_rounding_keeps_three_digits(value):
    # Half a unit in the third digit is at most 0.5%.
    assert float(rounded(value).replace(",", "")) == pytest.approx(value, rel=5.1e-3, abs=0)


@pytest.mark.parametrize("kind", ["money", "error", "number", "p", "share", "change", "score"])
def test_no_kind_prints_nan_or_inf(kind):
    values = (math.nan, None, math.inf, -math.inf)
    assert [show(v, kind) for v in values] == [*"\N{EN DASH}" * 2, "infinite", "minus infinity"]


def test_a_table_has_one_scale_and_explains_only_what_it_shows():
    columns = [Column("a", "A", "money", "Missing.", "Infinite."), Column("b", "B", "error")]
    frame = pd.DataFrame({"a": [2.9281e10, 4.1716e8, math.inf], "b": [8.8e7, 1.94e4, 0]})
    laid = lay_out(Table("", "", frame, columns), "USD")
    assert (laid.unit, laid.note) == ("USD million", "Infinite.")
    assert laid.rows == [["29,280", "88"], ["417", "0.019"], ["infinite", "0"]]
    assert "first 2 of 3 rows" in lay_out(Table("", "", frame, columns, most=2), "").note


def test_the_unit_is_the_currency_kept_until_the_losses_are_scaled():
    frame = pd.DataFrame({"amount": ["€ 10", "€ 20", "$ 30"]})
    losses = ore.read_losses(frame, 0, currency="eur")
    assert unit_of(losses) == "EUR"
    assert unit_of(losses.scaled(1e6)) == ""
    assert unit_of(ore.read_losses(frame, 0, currency="any")) == ""
    assert unit_of(ore.datasets.load_danish_cells()) == "million DKK"


def test_the_unit_is_the_one_currency_that_the_amounts_show():
    frame = pd.DataFrame({"amount": ["€ 1200", "EUR 90", "35"]})
    assert unit_of(ore.read_losses(frame, 0)) == "EUR"
    assert unit_of(ore.read_losses(frame.head(2), 0, currency={"EUR": 1.1})) == ""
