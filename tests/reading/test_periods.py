"""Dates that are coarser than they look."""

import numpy as np
import pandas as pd
import pytest

from opriskest import LDA, DataError, FitWarning
from opriskest.reading import _dates, read_losses
from tests.reading.samples import found

YEARS = range(2012, 2022)
EACH = 3


def read(dates, **options):
    columns = dates if isinstance(dates, dict) else {"date": dates}
    frame = pd.DataFrame(columns).loc[lambda f: f.index.repeat(EACH)].reset_index(drop=True)
    frame["amount"] = np.random.default_rng(0).lognormal(10, 1, len(frame))
    losses = read_losses(frame, 0, **options)
    again = read_losses(frame, **losses.source["options"])
    assert (again.frame.equals(losses.frame), again.window) == (True, losses.window)
    return losses


def assert_ten_years(losses, unit):
    assert (losses.date_resolution, losses.years) == (unit, 10)
    assert losses.exposure(unit).eq(1).all()
    assert losses.counts(unit)["all"].nunique() == 1
    assert not losses.warnings


def each_year(*forms):
    return [form.format(y=y, s=y % 100, n=y + 1, t=(y + 1) % 100) for y in YEARS for form in forms]


def each_quarter(form):
    return [form.format(y=y, s=y % 100, q=q) for y in YEARS for q in range(1, 5)]


def ranged(start, periods, step):
    return list(pd.date_range(start, periods=periods, freq=step))


STAMPS = {
    "fiscal year ends": (each_year("{y}-03-31"), "year"),
    "fiscal year starts": (each_year("{y}-07-01"), "year"),
    "tax year ends": (each_year("{y}-04-05"), "year"),
    "mid-years": (each_year("15.06.{y}"), "year"),
    "working days from 15 June": (
        [pd.Timestamp(y, 6, 15) + pd.offsets.BDay(0) for y in YEARS],
        "year",
    ),
    "short years": (each_year("31/03/{s}"), "year"),
    "ends of February": (ranged("2012", 10, "YE-FEB"), "year"),
    "last working days of March": (ranged("2012", 10, "BYE-MAR"), "year"),
    "Saturdays nearest to New Year": (
        ranged("2012-06", 10, pd.offsets.FY5253(weekday=5, startingMonth=12)),
        "year",
    ),
    "one month": (each_year("{y}-03"), "year"),
    "two years": (each_year("{y}/{t}"), "year"),
    "two years that pass for months": ([f"{y}/{y - 1999:02}" for y in range(2001, 2011)], "year"),
    "two whole years": (each_year("FY{y}-{n}"), "year"),
    "half years": (each_year("{y}-06-30", "{y}-12-31"), "year"),
    "fiscal half years": (each_year("{y}-03-31", "{y}-09-30"), "year"),
    "two year ends": (each_year("{y}-03-31", "{y}-12-31") * 2, "year"),
    "named half years": (each_year("{y}H1", "2H{s}"), "year"),
    "quarter ends": (ranged("2012", 40, "QE"), "quarter"),
    "quarter starts": (ranged("2012", 40, "QS"), "quarter"),
    "fiscal quarter ends": (ranged("2012", 40, "QE-JAN"), "quarter"),
    "working quarter ends": (ranged("2012", 40, "BQE"), "quarter"),
    "mid-quarters": (each_year("{y}-02-15", "{y}-05-15", "{y}-08-15", "{y}-11-15"), "quarter"),
    "months that end quarters": (each_year("Mar {y}", "Jun {y}", "Sep {y}", "Dec {y}"), "quarter"),
    "periods": (pd.period_range("2012Q1", periods=40, freq="Q-MAR"), "quarter"),
    "mid-months": ([day + pd.Timedelta(days=14) for day in ranged("2012", 120, "MS")], "month"),
    "working month ends": (ranged("2012", 120, "BME"), "month"),
    **{
        form: (each_quarter(form), "quarter")
        for form in (
            *("{y}Q{q}", "{y}-q{q}", "Q{q} {y}", "Q{q}/{s}", "{q}Q{s}", "FY{s} Q{q}", "T{q} {y}"),
            *("{q}. Quartal {y}", "{y} Qtr {q}", "{y}-{q}", "{y}0{q}", "{y}{q}"),
        )
    },
}


@pytest.mark.parametrize("kind", STAMPS)
def test_ten_years_are_ten_years(kind):
    dates, unit = STAMPS[kind]
    assert_ten_years(read(dates), unit)


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("Quarter", [1, 2, 3, 4]),
        ("Qtr", ["Q1", "Q2", "Q3", "Q4"]),
        ("Quartal", ["I", "II", "III", "IV"]),
        ("Period", [1.0, 2.0, 3.0, 4.0]),
    ],
)
def test_year_and_quarter_in_two_columns(name, values):
    columns = {"Year": np.repeat(YEARS, 4), name: values * 10}
    for order in (["Year", name], [name, "Year"]):
        assert_ten_years(read(columns, date=order), "quarter")


def test_a_format_that_takes_the_quarter_for_a_month():
    assert_ten_years(read(each_quarter("{y}Q{q}"), date_format="%YQ%m"), "quarter")


def test_columns_of_months_and_weeks_are_not_quarters():
    columns = {"Year": np.repeat(YEARS, 4), "Month": [1, 2, 3, 4] * 10}
    assert read(columns, date=["Year", "Month"]).date_resolution == "month"
    assert read(each_quarter("{y}-{q}"), date_resolution="month").date_resolution == "month"
    with pytest.raises(DataError, match="weeks in 'Week'"):
        read({"Year": [2020], "Week": [3]}, date=["Year", "Week"])


def test_a_column_of_quarters_is_found_but_yields_to_days():
    quarters = each_quarter("{y}Q{q}")
    assert_ten_years(read({"when": quarters}), "quarter")
    assert read({"when": quarters, "on": ranged("2012", 40, "11D")}).date_resolution == "day"


@pytest.mark.parametrize(
    ("form", "window"),
    [
        ("{y}-03-31", ("2011-04-01", "2021-03-31")),
        ("{y}-03-31", (2012, 2021)),
        ("{y}-07-01", ("2012-07", "2022-06")),
        ("{y}-04-05", ("2011-04-06", "2021-04-05")),
        ("{y}-04-06", ("2012-04-06", "2022-04-05")),
        ("{y}-12-31", ("2012Q1", "2021Q4")),
    ],
)
def test_a_stated_window_of_fiscal_years(form, window):
    for stated in (None, "year"):
        losses = read(each_year(form), window=window, date_resolution=stated)
        assert_ten_years(losses, "year")
        assert len(losses) == 10 * EACH


def test_a_window_that_cuts_periods():
    losses = read(each_year("{y}-03-31"), window=("2011-10", "2021-03"))
    assert losses.exposure("year").tolist() == [0.5] + [1] * 9
    halves = read(each_year("{y}-06-30", "{y}-12-31"), window=("2012-07", 2021))
    assert (halves.years, halves.counts("year")["all"].iloc[0]) == (9.5, EACH)
    with pytest.warns(FitWarning, match="almost none of the period"):
        read(each_year("{y}-03-31"), window=("2012-03-31", "2021-03-31"))


def test_a_few_exact_dates_join_their_fiscal_year():
    stamps = each_year("{y}-03-31") * 2
    mixed = read([*stamps, "2011-11-20"])
    fallen = read({"date": [*stamps, None], "booked": "2011-11-20"}, fallback_date="booked")
    for losses in (mixed, fallen):
        assert losses.counts("year")["all"].tolist() == [3 * EACH] + [2 * EACH] * 9


def test_heaps_among_exact_dates():
    dates = [*each_year("{y}-12-31") * 3, *ranged("2012", 20, "180D")]
    with pytest.warns(FitWarning, match="60% of the dates fall on 31 December"):
        assert found(read(dates), "heaped-dates").figures["share"] == 0.6
    assert not read(dates, date_resolution="year").warnings


@pytest.mark.parametrize("size", [2, 5, 30, 300])
def test_exact_dates_stay_exact(size):
    rng = np.random.default_rng(size)
    for _ in range(10):
        days = np.datetime64("2012-01-01") + rng.integers(0, 3653, size)
        losses = read_losses(pd.DataFrame({"date": days, "amount": 5}), 0)
        assert (losses.date_resolution, found(losses, "heaped-dates")) == ("day", None)


def test_one_date_beside_every_loss():
    with pytest.warns(FitWarning, match="same date"):
        read(["2020-12-31"] * 10)
    assert read(["2020-12-31"] * 10, date_resolution="year").years == 1


@pytest.mark.parametrize(("kind", "periods"), [("fiscal year ends", 10), ("quarter ends", 40)])
def test_the_model_counts_by_the_coarser_period(kind, periods):
    losses = read(STAMPS[kind][0])
    model = LDA(losses, "lognormal", "poisson")
    assert model.period == STAMPS[kind][1]
    assert model.fit_quietly().cells["all"].frequency.nobs == periods


@pytest.mark.parametrize(
    ("dates", "options", "years"),
    [
        (["FY60", "FY75"], {"date_format": "FY%y"}, [1960, 1975]),
        (["FY26", "FY27"], {"date_format": "FY%y"}, [2026, 2027]),
        (["15/01/31", "15/01/26"], {"dayfirst": True}, [1931, 2026]),
        (["29-Feb-68", "03-Mar-99"], {}, [1968, 1999]),
        (["680229", "270101"], {"date_format": "%y%m%d"}, [1968, 1927]),
        (["Mar-55", "Mar-05"], {}, [1955, 2005]),
        (["Q1 65", "Q1 66"], {}, [1965, 1966]),
    ],
)
def test_two_digit_years_are_not_in_the_future(monkeypatch, dates, options, years):
    monkeypatch.setattr(_dates, "today", lambda: np.datetime64("2026-06-30"))
    assert read(dates, **options).dates().year.unique().tolist() == years


def test_a_slip_into_the_future():
    ahead = pd.Timestamp.now().normalize() + pd.Timedelta(days=200)
    dates = [*ranged(ahead - pd.Timedelta(days=600), 30, "13D"), ahead]
    assert "future" in found(read(dates), "doubtful-window").message
