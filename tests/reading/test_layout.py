"""Encodings, separators, headers and the rows around the data."""

import hashlib
import unicodedata

import pytest

from opriskest import DataError
from opriskest.reading import _options, read_losses
from tests.reading.samples import CLEAN, noted, read_as_clean, reasons

HEADER, *ROWS = CLEAN.splitlines()
BODY = "\n".join(ROWS) + "\n"
GERMAN = """\
Datum;Cell;Betrag
15.01.2020;Retail;12.500,50 €
03.02.2020;Café;1.234.567,25 €
28.03.2020;Retail;800,00 €
30.11.2021;Zürich desk;45.000,- €
01.12.2021;Café;3.000,75 €
Summe;;1.295.868,50 €
"""
LAYOUTS = {
    "clean": CLEAN,
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no final newline": CLEAN.strip(),
    "semicolons": CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t"),
    "pipes": CLEAN.replace(",", " | "),
    "spaces after commas": CLEAN.replace(",", ", "),
    "all quoted": '"' + CLEAN.strip().replace(",", '","').replace("\n", '"\n"') + '"',
    "separator line": "sep=;\n" + CLEAN.replace(",", ";"),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "trailing separators under the header only": f"{HEADER}\n" + BODY.replace("\n", ",\n"),
    "empty first column": "".join(f",{line}\n" for line in CLEAN.splitlines()),
    "pandas index": f",{HEADER}\n" + "".join(f"{n},{row}\n" for n, row in enumerate(ROWS)),
    "header case and spaces": f" DATE , Cell ,Amount \n{BODY}",
    "title": f"Loss report; 2020 to 2021\n\n{CLEAN}",
    "wide title": "Acme, Inc., all lines, final\nEvent date,Cell,Gross loss\n" + BODY,
    "padded title": f"Loss report,,\n,,\n{CLEAN}",
    "export details": f"Exported,2022-01-05\nRows,5\nBy,Risk control\n{CLEAN}",
    "group names": f"When,Where,How much\n{CLEAN}",
    "units": f"{HEADER}\n,,(EUR)\n{BODY}",
    "blank rows": CLEAN.replace("\n", "\n\n  \n,,\n"),
    "total": CLEAN + "Total,,1295868.5\n",
    "total in the cell column": CLEAN + ",Grand Total,1295868.5\n",
    "total of a filter": CLEAN + "TOTAL:,,77000\n",
    "total without a label": CLEAN + ",,1295868.5\n",
    "dated total": CLEAN + "2022-06-30,Total,1295868.5\n",
    "total on top": f"{HEADER}\nTotal,,1295868.5\n{BODY}",
    "footnote": CLEAN + "\nSource: the general ledger\n",
    "joined files": "\n".join([HEADER, *ROWS[:2], "\ufeff" + HEADER, *ROWS[2:]]),
    "decomposed accents": unicodedata.normalize("NFD", CLEAN),
    "padding with NUL": CLEAN.replace("Retail", "Retail\0\0"),
    "german": GERMAN,
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_an_ordinary_file_reads_like_a_clean_one(write, layout):
    read_as_clean(write(LAYOUTS[layout]))


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("text", [CLEAN, GERMAN])
def test_encodings(write, encoding, text):
    assert noted(read_as_clean(write(text, encoding)), "encoding=") == (encoding == "cp1252")


def test_a_stray_byte_does_not_split_a_cell(write):
    data = CLEAN.encode().replace("é".encode(), b"\xe9", 1)
    assert noted(read_as_clean(write(data)), "stray bytes")


@pytest.mark.parametrize(
    ("encoding", "labels"),
    [
        ("cp1251", ["Внутреннее мошенничество", "Внешнее мошенничество", "Ущерб активам"]),
        ("gbk", ["内部欺诈", "外部欺诈", "实物资产的损坏", "就业制度和工作场所安全"]),
        ("cp932", ["内部の不正", "外部からの不正", "システム障害", "労務慣行および職場の安全"]),
        ("cp1250", ["Oszustwa wewnętrzne", "Zakłócenia działalności", "Błędy systemów"]),
        ("cp1254", ["İç suistimal", "Müşteri işlemleri", "İş kesintisi"]),
    ],
)
def test_a_code_page_is_read_rightly_or_flagged(write, encoding, labels):
    path = write("cell,amount\n" + "".join(f"{label},5\n" for label in labels), encoding)
    assert read_losses(path, 0, encoding=encoding).cells == tuple(sorted(labels))
    try:
        said = " ".join(read_losses(path, 0).notes)
    except DataError as error:
        said = str(error)
    assert "--encoding" in said


def test_rows_are_numbered_as_an_editor_shows_them(write):
    path = write(
        'Report\n\ndate,note,amount\n2020-01-01,"two\nlines",0\n\n2020-01-02,,-5\n2020-01-03,,\n'
        "2020-01-04,,99\n,,500\n2020-01-05,,100\nTotal,,694\n"
    )
    losses = read_losses(path, 100)
    assert losses.excluded.to_numpy().tolist() == [
        [4, "zero amount", 0.0],
        [7, "negative amount", -5.0],
        [8, "missing amount", ""],
        [9, "amount below the threshold of 100", 99.0],
        [10, "missing date", ""],
        [12, "a totals row", "694"],
    ]
    assert losses.amounts().tolist() == [100]
    assert noted(losses, "Left out 1 row: negative amount (row 7).")
    assert noted(losses, "1 blank row (row 6)")
    assert noted(losses, "several lines in 1 row (row 4)")
    assert losses.source["file"] == "losses.csv"
    assert losses.source["sha256"] == hashlib.sha256(path.read_bytes()).hexdigest()


@pytest.mark.parametrize(
    ("text", "amounts"),
    [
        ("size\n12,5\n700\n3,25\n", [12.5, 700, 3.25]),
        ("size\n1,250,000\n700\n12,000\n", [1_250_000, 700, 12_000]),
        ("Large claims\n\nx\n12\n700\n", [12, 700]),
        ("12\n700\n", [12, 700]),
        ("2020-01-05;12,5\n2020-02-05;700\n", [12.5, 700]),
        ("x\n10\n21\n32\n43\n54\n160\n", [10, 21, 32, 43, 54]),
        ("id,size\n1,10\n2,25\nTotal,35\nAverage,17.5\n", [10, 25]),
        ("cell,size\nA,10\nA,25\nA Total,35\nB,7\nB Total,7\nGrand Total,42\n", [10, 25, 7]),
        ("year,cell,size\n2019,A,1\n2019,A,4\n2019,A total,5\n2020,A,7\n2020,A total,7", [1, 4, 7]),
        ("cell,size\nTotal return swaps,10\nB,20\nTotal return swaps,20\nTotal,50", [10, 20, 20]),
        ("cell,size\nPartial,5\nTotal,5\nTotal,90\nPartial,3\nTotal,70\n", [5, 5, 90, 3, 70]),
        ("Date;Amount, EUR\n2020-01-05;12,5\n2020-01-06;7,25\n", [12.5, 7.25]),
    ],
)
def test_narrow_tables_and_their_totals(write, text, amounts):
    assert read_losses(write(text), 0).amounts().tolist() == amounts


def test_a_dated_total_that_does_not_add_up_is_flagged(write):
    assert noted(read_losses(write(CLEAN + "2021-12-31,Total,9999\n"), 0), "called a total")


@pytest.mark.parametrize(
    "text",
    [
        "date,amount\n2020-01-01,500\n2020-01-02,1,234.50\n",
        "date,amount,note\n2020-01-01,500,\n2020-01-02,1,234.50,\n",
    ],
)
def test_an_unquoted_comma_is_never_read_as_a_small_amount(write, text):
    with pytest.raises(DataError, match="row 3: more fields than the header"):
        read_losses(write(text), 0)
    losses = read_losses(write(text), 0, skip_unreadable=True)
    assert losses.amounts().tolist() == [500]
    assert list(reasons(losses)) == [3]


def test_a_short_row_is_noted(write):
    assert noted(read_losses(write("amount,note\n5,a\n6\n"), 0), "fewer fields")


def test_options_overrule_detection(write):
    path = write("amount date\nx y\n5  2020\n7 2021\n")
    losses = read_losses(path, 0, "x", "y", separator="space", header_row=2)
    assert losses.counts("year")["all"].tolist() == [1, 1]


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "empty"),
        (HEADER, {}, "no rows under the header"),
        (CLEAN.replace("Retail", '"Retail'), {}, "row 2 opens a quotation mark"),
        (CLEAN.replace("Zürich", '"Zürich'), {}, "row 5 opens a quotation mark"),
        (b"\xd0\xcf\x11\xe0" + bytes(50), {}, "not a readable workbook"),
        (b"PK\x03\x04" + bytes(50), {}, "not a readable .xlsx"),
        (bytes(range(256)) * 8, {}, "not text"),
        ("<html><table><tr><td>5", {}, "HTML"),
        ('[{"amount": 5}]', {}, "JSON"),
        (CLEAN, {"encoding": "ascii"}, "line 3 is not valid ascii"),
        (CLEAN, {"encoding": "klingon"}, "unknown encoding"),
        (CLEAN, {"separator": ";;"}, "one character"),
        (CLEAN, {"header_row": 50}, "row 50"),
        (CLEAN, {"sheet": "A"}, "does not apply"),
        (CLEAN, {"dayfirst": "no"}, "True or False"),
    ],
)
def test_refusals_name_the_cause(write, content, options, message):
    with pytest.raises(DataError, match=message):
        read_losses(write(content), 0, **options)


def test_what_is_not_a_file(tmp_path):
    for source in (tmp_path, tmp_path / "absent.csv"):
        with pytest.raises(DataError, match="cannot read"):
            read_losses(source, 0)
    with pytest.raises(DataError, match="path or a DataFrame"):
        read_losses([1, 2], 0)


@pytest.mark.parametrize("limit", ["MAX_BYTES", "MAX_ROWS", "MAX_CELLS"])
def test_limits(write, monkeypatch, limit):
    monkeypatch.setattr(_options, limit, 2)
    with pytest.raises(DataError, match="limit"):
        read_losses(write(CLEAN), 0)
