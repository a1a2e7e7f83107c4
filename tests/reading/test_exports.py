"""What surrounds the losses in a report exported from another system."""

import pandas as pd
import pytest

from opriskest import DataError, FitWarning
from opriskest.reading import read_losses
from tests.reading.samples import CLEAN, noted, read_as_clean, reasons

BODY = CLEAN.partition("\n")[2]
# A second column of amounts, all of them 7.
WIDE = BODY.replace("\n", ",7\n")
NOTE, STATISTIC, TOTAL = "a note under the table", "a statistic under the table", "a totals row"


@pytest.mark.parametrize(
    ("header", "amount"),
    [
        ("Date,Cell,Loss,\n,,Gross,Net\n", "gross"),
        ("Date,Cell,Loss,\n,,Gross,Net\n", "Loss / Gross"),
        ("Register\nEvent,,Loss,Recovery\nDate,Cell,,\n", "loss"),
        (",,Gross,Recovery\nDate,Cell,Amount,Amount\n", "Gross / Amount"),
        ("Event,,Loss,\nDate,Cell,Gross,Net\n", "gross"),
        ("Date,Cell,Amount,Amount\n", "column 3"),
    ],
)
def test_two_row_headers_and_repeated_names(write, header, amount):
    path = write(header + WIDE)
    with pytest.raises(DataError, match=f"(?i)2 columns could be the amount.*{amount}"):
        read_losses(path, 0)
    assert list(reasons(read_as_clean(path, amount=amount)).values()) == [
        "amount below the threshold of 1,000"
    ]


def test_a_repeated_name_is_answered_with_positions(write):
    with pytest.raises(DataError, match="'column 3', 'column 4'"):
        read_losses(write("Date,Cell,Amount,Amount\n" + WIDE), 0, amount="amount")


def test_a_title_with_a_remark_beside_it_is_no_part_of_the_header(write):
    losses = read_as_clean(write("Register,,,,Confidential\n" + CLEAN))
    assert losses.source["options"]["amount"] == "amount"


@pytest.mark.parametrize(
    ("footer", "expected"),
    [
        ("Note: in EUR, gross, before recoveries, unaudited\n", [NOTE]),
        ("\nConfidential\n1) provisional\n", [NOTE, NOTE]),
        ("Count,,5\nTotal,,1295868.5\nMax,,1234567.25\nEnd\n", [STATISTIC, TOTAL, STATISTIC, NOTE]),
    ],
)
def test_what_follows_the_table(write, footer, expected):
    assert list(reasons(read_as_clean(write(CLEAN + footer))).values())[1:] == expected


@pytest.mark.parametrize(
    "text",
    [
        CLEAN + "2021-12-02,Retail banking,to be confirmed\n",
        CLEAN + "\n,Retail banking,12k\n",
        "cell,amount\nRetail banking,5\nRetail banking,6\nRetail banking,to be confirmed\n",
    ],
)
def test_an_unreadable_last_loss_is_not_a_note(write, text):
    with pytest.raises(DataError, match="not a number"):
        read_losses(write(text), 0)


@pytest.mark.parametrize(
    ("rows", "kept"),
    [
        ("A,1 A,2 A,4 ,7 B,8 B,16 ,24 ,31", [1, 2, 4, 8, 16]),
        ("Total_A,3 A,1 A,2 Total_B,12 B,4 B,8", [1, 2, 4, 8]),
        ("A,1 A_total,1 B,2 B,4 B_total,6 C,8 C,16 C_total,24 BC_total,30", [1, 2, 4, 8, 16]),
        ("A,1 A,2 ,3 B,8 ,16", [1, 2, 3, 8, 16]),
        ("A,5 ,5 B,8 ,8", [5, 5, 8, 8]),
        ("A,1 A,2 Number_of_records,2 Max,2", [1, 2]),
        ("Records,1 A,2 Records,4", [1, 2, 4]),
    ],
)
def test_summaries_in_a_table_without_dates(write, rows, kept):
    path = write("cell,amount\n" + rows.replace(" ", "\n").replace("_", " "))
    assert read_losses(path, 0).amounts().tolist() == kept


def test_a_dated_subtotal_whose_label_is_in_an_unused_column(write):
    path = write("id,year,what,amount\n1,2020,a,1\n2,2020,b,2\n,2020,Subtotal,3\n3,2021,c,8\n")
    assert reasons(read_losses(path, 0)) == {4: TOTAL}


@pytest.mark.parametrize("figures", [["12k", "1.5m"], ["EUR 12 k", "3 Mio. €"]])
def test_abbreviated_amounts_do_not_hand_the_role_to_another_column(figures):
    with pytest.raises(DataError, match="not a number in the column 'gross loss'"):
        read_losses(pd.DataFrame({"gross loss": figures, "staff": [50, 60]}), 0)


@pytest.mark.parametrize(
    ("texts", "decimal"), [(["1,234.50", "12.345"], "."), (["1.234,50", "12,345"], ",")]
)
def test_a_figure_from_a_source_with_other_marks(texts, decimal):
    frame = pd.DataFrame({"amount": texts})
    with pytest.raises(DataError, match="three decimals"):
        read_losses(frame, 0)
    assert read_losses(frame, 0, decimal=decimal).amounts().tolist() == [1234.5, 12.345]


@pytest.mark.parametrize(
    "text",
    [
        "2021-01-14 23:30:00 America/New_York",
        "2021-01-14T00:30+01:00[Europe/Paris]",
        "1/14/2021 11:30 PM ET",
        "2021-01-14 00:30 GMT+1",
        "Thu Jan 14 00:30:00 CET 2021",
    ],
)
def test_named_time_zones(text):
    losses = read_losses(pd.DataFrame({"date": [text], "amount": [5]}), 0)
    assert losses.dates()[0] == pd.Timestamp("2021-01-14")


def test_years_that_need_a_format_or_have_a_month_beside_them():
    frame = pd.DataFrame({"Year": ["FY2019", "FY2020"], "amount": [5, 6]})
    with pytest.raises(DataError, match=r"FY2019.*date_format"):
        read_losses(frame, 0)
    assert read_losses(frame, 0, date_format="FY%Y").years == 2
    assert noted(read_losses(frame.assign(Year=2019, Month=[3, 4]), 0), "'Year', 'Month'")


@pytest.mark.parametrize(
    ("top", "warned"),
    [
        ("date,cell,Loss (EUR '000)\n", True),
        ("date,cell,loss_eur_m\n", True),
        ("date,cell,Betrag in TEUR\n", True),
        ("Losses in thousands\ndate,cell,loss\n", True),
        ("date,cell,loss\n,,in USD '000\n", True),
        ("Pertes, mars 2000\ndate,cell,Loss (EUR)\n", False),
    ],
)
def test_a_stated_unit_is_pointed_out(write, top, warned):
    assert noted(read_as_clean(write(top + BODY)), "may state a unit") == warned


def test_a_threshold_in_another_unit():
    frame = pd.DataFrame({"amount": range(10_000, 30_000, 1000)})
    with pytest.warns(FitWarning, match="lies far above the threshold"):
        read_losses(frame, 10)
    assert not any(noted(read_losses(frame, start), "far above") for start in (0, 9000))
    with pytest.raises(DataError, match="threshold in the unit of the amounts"):
        read_losses(frame / 1000, 10_000)


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_a_file_longer_than_any_block_keeps_its_rows_and_their_numbers(end):
    days = pd.Timestamp("2020-01-01") + pd.to_timedelta([n % 731 for n in range(70_000)], "D")
    rows = [f"{day},c{n % 3},{n + 1}.25," for n, day in enumerate(days.strftime("%Y-%m-%d"))]
    for place in (300, 66_000):
        rows[place] += f'"two{end}lines"'
    rows[-1] = "2020-05-05,c1,,"
    losses = read_losses(end.join(["date,cell,amount,text", *rows]).encode(), 1)
    assert losses.amounts().tolist() == [n + 1.25 for n in range(69_999)]
    assert losses.frame["date"].tolist() == days[:-1].tolist()
    assert losses.excluded["row"].tolist() == [70_003]
    assert noted(losses, "2 rows (rows 302, 66003)")
