import datetime

import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st

from opriskest import DataError
from opriskest.reading import read_losses
from tests.reading.samples import noted, reasons


def read(*dates, **options):
    frame = pd.DataFrame({"date": pd.Series(list(dates), dtype=object), "amount": 5.0})
    return read_losses(frame, 0, **options)


def days(losses):
    return losses.dates().strftime("%Y-%m-%d").tolist()


@pytest.mark.parametrize(
    "value",
    [
        *("2020-03-25", "2020/3/25", "2020.03.25", "20200325", " 2020-03-25 ", "2020年3月25日"),
        *("2020-03-25T23:30:00-05:00", "2020-03-25 00:10:00.123Z", "2020-03-25 08:00:00 UTC"),
        *("25/03/2020", "25.3.2020", "25-03-20", "3/25/2020", "3/25/20 23:35", "3/25/2020 1:05 PM"),
        *("25 Mar 2020", "25-MAR-20", "25MAR2020", "25MAR2020:10:15:00", "25th March 2020"),
        *("March 25, 2020", "Wed, 25 Mar 2020", "2020-Mar-25", "25. März 2020", "25 mars 2020"),
        *("25 de marzo de 2020", "43915", "43915.75", 43915, 43915.75, 20200325),
        datetime.date(2020, 3, 25),
        pd.Timestamp("2020-03-25 23:30", tz="America/New_York"),
    ],
)
def test_spellings(value):
    losses = read(value)
    assert (days(losses), losses.date_resolution) == (["2020-03-25"], "day")


@pytest.mark.parametrize("value", ["2020-03", "03/2020", "March 2020", "Mar-20", "202003", 202003])
def test_months(value):
    losses = read(value)
    assert (days(losses), losses.date_resolution) == (["2020-03-01"], "month")
    with pytest.raises(DataError, match='period="month"'):
        losses.counts("week")


@pytest.mark.parametrize("value", ["2020", "2020.0", 2020, 2020.0])
def test_years(value):
    losses = read(value, 2022)
    assert (losses.date_resolution, losses.years) == ("year", 3)
    assert losses.counts("year")["all"].tolist() == [1, 0, 1]
    with pytest.raises(DataError, match='period="year"'):
        losses.totals("month")


@pytest.mark.parametrize(
    "value",
    [
        *("2020-02-30", "2020-13-01", "31/04/2020", "soon", "Q5 2020", "25 Jui 2020", "25/03"),
        *("9999-12-31", "0000-00-00", "25/03/202", "2020-03-25 to 2020-03-28", 7, 2020.5, True),
    ],
)
def test_other_text_is_never_guessed_at(value):
    with pytest.raises(DataError, match="row 1: not a date in the column 'date'"):
        read("2020-03-25", value)
    assert list(reasons(read("2020-03-25", value, skip_unreadable=True))) == [1]


def test_day_and_month_in_either_order_need_the_option():
    with pytest.raises(DataError, match=r"'03/04/2020' in row 1.*--dayfirst.*--monthfirst"):
        read("05/05/2020", "03/04/2020")
    assert days(read("03/04/2020", "2020-01-02", dayfirst=True)) == ["2020-04-03", "2020-01-02"]
    assert days(read("03/04/2020", "2020-01-02", dayfirst=False)) == ["2020-03-04", "2020-01-02"]


def test_one_date_settles_the_order_of_all():
    assert days(read("03/04/2020", "13/04/2020"))[0] == "2020-04-03"
    assert days(read("03/04/2020", "04/13/2020"))[0] == "2020-03-04"
    with pytest.raises(DataError, match=r"mix day first.*row 0.*row 1"):
        read("13/04/2020", "04/13/2020")
    with pytest.raises(DataError, match="row 1: not a date"):
        read("13/04/2020", "04/13/2020", dayfirst=True)


def test_a_short_year_that_may_come_first():
    dates = ["21-03-15", "21-07-02", "22-01-28"]
    with pytest.raises(DataError, match="begin or end with the year"):
        read(*dates)
    assert days(read(*dates, date_format="%y-%m-%d"))[0] == "2021-03-15"
    assert days(read("31/12/99", "15/01/00")) == ["1999-12-31", "2000-01-15"]


def test_a_column_that_a_spreadsheet_half_converted():
    swapped = [datetime.datetime(2020, month, 3) for month in range(1, 7)]
    with pytest.raises(DataError, match="swapped day and month"):
        read(*swapped, "25/03/2020")


def test_a_bare_year_among_days():
    dates = ["2020-03-25", "2020-04-02", "2021"]
    with pytest.raises(DataError, match="row 2: the date does not give the day"):
        read(*dates)
    assert read(*dates, date_resolution="year").counts("year")["all"].tolist() == [2, 1]


@pytest.mark.parametrize(
    ("step", "unit"), [("YS", "year"), ("YE", "year"), ("MS", "month"), ("ME", "month")]
)
def test_dates_that_stand_for_whole_periods(step, unit):
    dates = pd.date_range("2000-01-01", periods=24, freq=step)
    assert read(*dates).date_resolution == unit
    assert read(*dates).counts(unit)["all"].tolist() == [1] * 24
    assert read(*dates, date_resolution="day").date_resolution == "day"


def test_year_and_month_in_two_columns():
    frame = pd.DataFrame({"year": [2020, 2020], "month": [1, "Mar"], "loss": [5, 6]})
    assert read_losses(frame, 0, date=["year", "month"]).counts()["all"].tolist() == [1, 0, 1]


def test_a_placeholder_date_does_not_dilute_the_rate():
    dates = [*pd.date_range("2020-01-05", periods=50, freq="7D"), "1900-01-01"]
    with pytest.raises(DataError, match=r"1900-01-01 \(row 50\).*--window"):
        read(*dates)
    losses = read(*dates, window=(2020, 2020))
    assert (len(losses), losses.years, list(reasons(losses))) == (50, 1, [50])
    assert noted(read(*dates[:-1], "2017-01-01"), "lowers every rate")


def test_the_date_of_a_row_below_the_threshold_need_not_be_readable():
    frame = pd.DataFrame({"date": ["2020-01-05", "?"], "amount": [50, 1]})
    assert len(read_losses(frame, 10)) == 1


def test_a_column_without_one_readable_date():
    with pytest.raises(DataError, match=r"row 0 \(and 1 more row\): not a date"):
        read("spring 2020", "summer 2020")


@settings(derandomize=True, deadline=None, max_examples=60)
@given(
    st.lists(
        st.dates(datetime.date(1969, 1, 1), datetime.date(2025, 1, 1)), min_size=1, max_size=5
    ),
    st.sampled_from(["%d/%m/%Y", "%m/%d/%y", "%d.%m.%y %H:%M", "%Y%m%d", "%d-%b-%y", "%B %d, %Y"]),
)
def test_formatted_dates_come_back(dates, form):
    losses = read(*(date.strftime(form) for date in dates), dayfirst=form.startswith("%d"))
    assert days(losses) == [date.isoformat() for date in dates]
