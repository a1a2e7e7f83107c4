from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st

from opriskest import DataError
from opriskest.reading import read_losses
from tests.reading.samples import noted, reasons


def read(*amounts, **options):
    return read_losses(pd.DataFrame({"amount": list(amounts)}, dtype=object), 0, **options)


@pytest.mark.parametrize(
    "text",
    [
        "1234567.5",
        " +1234567.50 ",
        "1,234,567.50",
        "12,34,567.50",
        "1.234.567,50",
        "1234567,5",
        "1 234 567,50",
        "1\u00a0234\u00a0567,50",
        "1\u202f234\u202f567.50",
        "1'234'567.50",
        "1\u2019234\u2019567.50",
        "1.2345675E+06",
        "1,2345675e6",
        "$1,234,567.50",
        " $    1,234,567.50 ",
        "1.234.567,50 €",
        "EUR 1234567.5",
        "1234567.5 usd",
        "Fr. 1'234'567.50",
        "1 234 567,50 zł",
        "'1234567.5",
        "".join(chr(ord(c) + 0xFEE0) for c in "1234567.5"),
    ],
)
def test_spellings(text):
    assert read(text, "7").amounts().tolist() == [1234567.5, 7]


@pytest.mark.parametrize(
    "text",
    [
        "-50",
        "(50)",
        "50-",
        "\u221250",
        "($50.00)",
        "$(50.00)",
        "-$50",
        "$-50",
        "(50,00 €)",
        "(50) €",
    ],
)
def test_negatives(text):
    assert read(text, "7").excluded.to_numpy().tolist() == [[0, "negative amount", -50]]


@pytest.mark.parametrize("value", ["", " ", "n/a", "NULL", "#N/A", "-", "$ -", None, np.nan, pd.NA])
def test_missing(value):
    assert reasons(read("7", value)) == {1: "missing amount"}


@pytest.mark.parametrize(
    "value",
    [
        *("12k", "1.5m", "5 MIO", "about 50", "50%", ">100", "10-20", "1.2.3", "12,34,5", "1 2"),
        *("(50", "--5", "(-5)", "100\u00b9", "inf", "1e999", "#DIV/0!", "1_000", "0x10", "$5 EUR"),
        *("2020-01-05", "1,234 567", True, np.inf, pd.Timestamp("2020-01-05")),
    ],
)
def test_other_text_is_never_guessed_at(value):
    with pytest.raises(DataError, match=r"row 1: not a number in the column 'amount'.*skip_unr"):
        read("7", value)
    losses = read("7", value, skip_unreadable=True)
    assert losses.amounts().tolist() == [7]
    assert losses.excluded["value"].tolist() == [str(value)]


@pytest.mark.parametrize(
    ("text", "point", "comma"), [("1.234", 1.234, 1234), ("1,234", 1234, 1.234)]
)
def test_three_digits_after_the_only_mark_need_the_option(text, point, comma):
    with pytest.raises(DataError, match=r"in row 1 is ambiguous.*--decimal"):
        read("800", text)
    assert read("800", text, decimal=".").amounts()[1] == point
    assert read("800", text, decimal=",").amounts()[1] == comma


@pytest.mark.parametrize(
    ("other", "value"),
    [("2.5", 1.234), ("0.125", 1.234), ("1234.567", 1.234), ("2,5", 1234), ("1.000.000", 1234)],
)
def test_another_amount_settles_the_mark(other, value):
    losses = read("1.234", other)
    assert losses.amounts()[0] == value
    assert noted(losses, f"{other!r} in row 1 shows")


def test_a_leading_dollar_sign_settles_the_mark():
    assert read("$12,500", "$800").amounts().tolist() == [12500, 800]


def test_mixed_marks_are_refused():
    with pytest.raises(DataError, match=r"'2\.5' in row 0.*'2,5' in row 1"):
        read("2.5", "2,5")
    with pytest.raises(DataError, match="row 1: not a number"):
        read("2.5", "2,5", decimal=".")


def test_true_numbers_are_untouched_by_the_decimal_mark():
    assert read(1.234, "1.234,5", Decimal("2.5"), 3).amounts().tolist() == [1.234, 1234.5, 2.5, 3]


def test_losses_booked_as_negatives():
    with pytest.raises(DataError, match=r"2 of 3 amounts are negative.*--negate"):
        read("(5)", "-6", "2")
    assert read("(5)", "-6", "2", negate=True).amounts().tolist() == [5, 6]
    assert read("(5)", "-6", "2", negate=False).amounts().tolist() == [2]


@pytest.mark.parametrize(
    "columns",
    [
        {"amount": ["€10", "$20", "30 EUR"]},
        {"amount": [10, 20, 30], "Currency": ["EUR", "usd", "eur "]},
        {"amount": [10, 20, 30], "unit": ["EUR", "USD", "EUR"]},
    ],
)
def test_mixed_currencies(columns):
    frame = pd.DataFrame(columns)
    with pytest.raises(DataError, match=r"EUR \(row 0\), USD \(row 1\).*--currency"):
        read_losses(frame, 0)
    euros = read_losses(frame, 0, currency="€")
    assert (euros.amounts().tolist(), list(reasons(euros))) == ([10, 30], [1])
    assert read_losses(frame, 0, currency="any").amounts().tolist() == [10, 20, 30]
    assert read_losses(frame, 15, currency={"EUR": 1, "USD": 0.5}).amounts().tolist() == [30]
    with pytest.raises(DataError, match="no rate for USD"):
        read_losses(frame, 0, currency={"EUR": 1})
    with pytest.raises(DataError, match="no amount is in GBP"):
        read_losses(frame, 0, currency="GBP")


def test_a_currency_in_the_name_overrules_the_currency_column():
    frame = pd.DataFrame({"loss_eur": [10, 20], "currency": ["EUR", "USD"]})
    assert len(read_losses(frame, 0)) == 2


def test_nothing_left_says_why():
    with pytest.raises(DataError, match=r"no loss remains.*largest amount is 7"):
        read_losses(pd.Series([5, 7]), 1000)


@settings(derandomize=True, deadline=None, max_examples=60)
@given(
    st.lists(st.integers(1, 10**14), min_size=1, max_size=4),
    st.sampled_from([",.", ".,", " ,", "'.", " ."]),
    st.sampled_from(["{}", "€ {}", "{} EUR"]),
)
def test_formatted_cents_come_back_exactly(cents, marks, frame):
    swap = str.maketrans(",.", marks)
    texts = [frame.format(f"{c // 100:,}.{c % 100:02}".translate(swap)) for c in cents]
    assert read(*texts).amounts().tolist() == [c / 100 for c in cents]


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.lists(st.floats(1e-300, 1e300), min_size=1, max_size=4))
def test_every_digit_of_a_float_is_kept(values):
    assert read(*map(repr, values), decimal=".").amounts().tolist() == values
