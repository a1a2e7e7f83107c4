import datetime
import zipfile

import numpy as np
import pandas as pd
import pytest
from openpyxl import Workbook
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from opriskest import DataError, compare, report
from opriskest.reading import _options, read_losses
from tests.reading.samples import KEPT, noted, read_as_clean, reasons

ROWS = [
    ["date", "cell", "amount"],
    *([day.to_pydatetime(), cell, amount] for day, cell, amount in KEPT),
]


def book(**sheets):
    workbook = Workbook()
    workbook.remove(workbook.active)
    for title, rows in sheets.items():
        sheet = workbook.create_sheet(title)
        for row in rows:
            sheet.append(row)
    return workbook


@pytest.fixture
def save(tmp_path):
    def save(workbook, old=b"", new=b""):
        """Save, replacing XML to give what other programs write."""
        workbook.save(tmp_path / "draft.xlsx")
        path = tmp_path / "losses.xlsx"
        with zipfile.ZipFile(tmp_path / "draft.xlsx") as draft, zipfile.ZipFile(path, "w") as out:
            parts = {name: draft.read(name) for name in draft.namelist()}
            assert any(old in part for part in parts.values())
            for name, part in parts.items():
                out.writestr(name, part.replace(old, new))
        return path

    return save


def test_a_sheet_with_a_title_a_margin_and_a_total(save):
    rows = [["Losses"], [], *([None, *row] for row in ROWS), [], [None, "Total", None, "=SUM(D:D)"]]
    rows[4] += [None, "checked"]
    losses = read_as_clean(save(book(Readme=[["About this file"]], Events=rows)))
    assert reasons(losses) == {9: "a totals row"}
    assert noted(losses, "Read the sheet 'Events', not 'Readme'.")


def test_the_choice_of_sheet(save):
    path = save(book(Old=ROWS[:3], New=ROWS))
    with pytest.raises(DataError, match=r"'Old', 'New'.*--sheet"):
        read_losses(path, 0)
    read_as_clean(path, sheet="new")
    with pytest.raises(DataError, match="no sheet 'Other'"):
        read_losses(path, 0, sheet="Other")


def test_a_formula_gives_its_result_and_is_refused_without_one(save):
    workbook = book(S=[["amount"], [5], ["=A2*2"], [7]])
    with pytest.raises(DataError, match=r"row 3: not a number.*=A2\*2.*formulas have results"):
        read_losses(save(workbook), 0)
    calculated = save(workbook, b"</f><v", b"</f><v>10</v><extLst")
    assert read_losses(calculated, 0).amounts().tolist() == [5, 10, 7]


@pytest.mark.parametrize("column", "ABCD")
@pytest.mark.parametrize("result", [b"<v />", b"<v>0</v>", b""])
def test_no_column_takes_a_formula_for_its_value(save, column, result):
    workbook = book(S=[[*row, "EUR"] for row in ROWS])
    workbook["S"]["D1"], workbook["S"]["C1"] = "currency", "Loss"
    for row in range(2, 6):
        workbook["S"][f"{column}{row}"], workbook["S"][f"E{row}"] = f"=E{row}", 70 + 9 * row
    with pytest.raises(DataError, match=r"row 2 .*no saved value.*open and save the workbook"):
        read_losses(save(workbook, b"</f><v />", b"</f>" + result), 0)


def test_escaped_characters(save):
    labels = [
        "Retail_x000D_",
        "Retail",
        "_x0052_etail_x000D__x000A_",
        "A_x005F_x0042_",
        "_xD83D__xDE00_",
    ]
    workbook = book(S=[["cell_x000A_", "amount"], *([label, 5] for label in labels)])
    assert read_losses(save(workbook), 0).cells == ("A_x0042_", "Retail", "😀")


def test_a_label_like_an_escape_survives_our_own_workbook(tmp_path):
    frame = pd.DataFrame({"cell": "A_x0042_x0043_", "amount": np.geomspace(1, 500, 12)})
    losses = read_losses(frame, 0)
    report.write_comparison_tables(
        {losses.cells[0]: compare(losses, candidates=["lognormal"], nrep=0)},
        path := tmp_path / "tables.xlsx",
        losses=losses,
    )
    assert read_losses(path, 0, "Total", sheet="Data").cells == losses.cells


@pytest.mark.parametrize(
    ("number_format", "currency"),
    [
        (r'_-* #,##0.00\ _€_-;\-* #,##0.00\ _€_-;_-* "-"??\ _€_-;_-@_-', None),
        (r'_-* #,##0.00\ "€"_-;\-* #,##0.00\ "€"_-', "EUR"),
        (r"#,##0\ _k_r_.", None),
        (r"*$#,##0", None),
        (r"#,##0.00_ ;[Red]\-#,##0.00\ ", None),
        (r'#,##0;;"$ -"', None),
        (r'0.00E+00" per day"', None),
        (r'[$-409]#,##0" hours"', None),
        (r'"[net];€"0', "EUR"),
        (r"\£#,##0", "GBP"),
        (r"#,##0\ \C\H\F", "CHF"),
        (r"#,##0 USD", "USD"),
        (r'#,##0.00" zł"', "PLN"),
        (r'#,##0,"k€"', "EUR"),
        (r"₹ #,##0", "INR"),
        (r"[$USD]\ #,##0", "USD"),
        (r"[$€-x-euro2]\ #,##0", "EUR"),
        (r"[>=1000][$$-409]#,##0;0", "USD"),
        (r"[$$-1009]#,##0", "CAD"),
        (r"[$$-en-AU]#,##0", "AUD"),
        (r"[$¥-804]#,##0", "CNY"),
        (r"[$¥-411]#,##0", "JPY"),
        (r"#,##0\ [$kr.-406]", "DKK"),
        (r"#,##0\ [$₫-42A]", "₫"),
    ],
)
def test_number_formats(save, number_format, currency):
    workbook = book(S=[["amount"], [5000]])
    workbook["S"]["A2"].number_format = number_format
    losses = read_losses(save(workbook), 0)
    assert (losses.amounts().tolist(), losses.source["currency"]) == ([5000], currency)


@pytest.mark.parametrize("number_format", [r"#,##0\ _€", '#,##0 "€"'])
def test_a_format_never_overrules_the_column_of_currencies(save, number_format):
    workbook = book(S=[["amount", "currency"], [5, "EUR"], [5_000_000, "JPY"], [7, "EUR"]])
    for (cell,) in workbook["S"]["A2:A4"]:
        cell.number_format = number_format
    with pytest.raises(DataError, match=r"EUR \(row 2\), JPY \(row 3\)"):
        read_losses(save(workbook), 0)
    assert read_losses(save(workbook), 0, currency="EUR").amounts().tolist() == [5, 7]


def test_rows_beyond_a_wrongly_stated_size_are_read(save):
    read_as_clean(save(book(S=ROWS), b'ref="A1:C5"', b'ref="A1:B2"'))


def test_currencies_that_only_the_format_shows(save):
    workbook = book(S=[["amount"], [5], [6], [7]])
    formats = ["#,##0.00 [$€-407]", '"$"#,##0', "[$-409]#,##0"]
    for (cell,), shown in zip(workbook["S"]["A2:A4"], formats, strict=True):
        cell.number_format = shown
    with pytest.raises(DataError, match=r"EUR \(row 2\), USD \(row 3\)"):
        read_losses(save(workbook), 0)
    assert read_losses(save(workbook), 0, currency="any").amounts().tolist() == [5, 6, 7]


def test_serial_dates_follow_the_workbooks_epoch(save):
    workbook = book(S=[["date", "amount"], [42453, 5]])
    workbook.epoch = CALENDAR_MAC_1904
    expected = datetime.datetime(1904, 1, 1) + datetime.timedelta(42453)
    assert read_losses(save(workbook), 0).dates()[0] == expected


def test_damage_inside_a_sheet(save):
    with pytest.raises(DataError, match="not a readable"):
        read_losses(save(book(S=ROWS), b"</sheetData>", b"<"), 0)


def test_the_limit_on_unpacked_size(save, monkeypatch):
    monkeypatch.setattr(_options, "MAX_UNPACKED_BYTES", 1000)
    with pytest.raises(DataError, match="limit"):
        read_losses(save(book(S=ROWS)), 0)
