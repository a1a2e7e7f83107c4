"""The readers of xlsx sheets against openpyxl's."""

import io
import warnings
import zipfile
from xml.sax.saxutils import escape

import pytest
from hypothesis import given, settings, strategies as st
from openpyxl import Workbook, load_workbook
from openpyxl.utils import get_column_letter
from openpyxl.utils.datetime import CALENDAR_MAC_1904
from openpyxl.xml.constants import SHARED_STRINGS, SHEET_MAIN_NS

from opriskest import DataError
from opriskest.reading import _workbook, _xlsx, _xlsx_cells, _xlsx_scan
from opriskest.reading._fields import Priced

# Styles 1 to 6, and the currency that each shows.
FORMATS = {
    "yyyy-mm-dd": "", "[h]:mm:ss": "", "0.0%": "", "#,##0.00 [$€-407]": "€", '"$"#,##0': "$",
    '"$"#,##0_);("$"#,##0)': "$",
}  # fmt: skip
SHEET = "xl/worksheets/sheet1.xml"
HEAD = f'<worksheet xmlns="{SHEET_MAIN_NS}" xmlns:x="urn:x"><sheetData>'
TAIL = "</sheetData></worksheet>"
ROW = '<row r="1"><c r="A1"><v>1</v></c></row>'
LATER = '<row r="2"><c r="B2"><v>2</v></c></row>'


def template(mac):
    book = Workbook()
    book.calculation.fullCalcOnLoad = False
    if mac:
        book.epoch = CALENDAR_MAC_1904
    for column, shown in enumerate(FORMATS, 1):
        book.active.cell(1, column, 1).number_format = shown
    book.save(saved := io.BytesIO())
    with zipfile.ZipFile(saved) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    if SHARED_STRINGS.encode() not in parts["[Content_Types].xml"]:
        entry = f'<Override PartName="/xl/sharedStrings.xml" ContentType="{SHARED_STRINGS}"/>'
        parts["[Content_Types].xml"] = parts["[Content_Types].xml"].replace(
            b"</Types>", entry.encode() + b"</Types>"
        )
    return parts


TEMPLATES = {mac: template(mac) for mac in (False, True)}


def packed(sheet, strings="", mac=False):
    table = f'<sst xmlns="{SHEET_MAIN_NS}">{strings}</sst>'
    with zipfile.ZipFile(saved := io.BytesIO(), "w") as archive:
        for name, part in (TEMPLATES[mac] | {SHEET: sheet, "xl/sharedStrings.xml": table}).items():
            archive.writestr(name, part)
    return saved.getvalue()


def records(data):
    book = _xlsx.XlsxBook(_xlsx.Package(zipfile.ZipFile(io.BytesIO(data))))
    return list(_workbook.records(book, "Sheet"))


def by_openpyxl(data):
    def rows(cached):
        sheet = load_workbook(io.BytesIO(data), read_only=True, data_only=cached).active
        sheet.reset_dimensions()
        return list(sheet.iter_rows())

    def field(written, cached):
        cell = written if cached.value is None and cached.data_type == "n" else cached
        if cell.value is None:
            return ""
        currency = cell.data_type == "n" and FORMATS.get(cell.number_format)
        return Priced(cell.value, currency) if currency else getattr(cell.value, "text", cell.value)

    pairs = zip(rows(False), rows(True), strict=True)
    return [(n, list(map(field, *pair))) for n, pair in enumerate(pairs, 1)]


def assert_same(data):
    with warnings.catch_warnings():
        # openpyxl warns of a date past the year 9999.
        warnings.simplefilter("ignore", UserWarning)
        # The texts differ where only the types do: 1, 1.0 and True.
        assert repr(records(data)) == repr(by_openpyxl(data))


def forbid_fallback(patch):
    patch.setattr(_xlsx_cells.Cells, "records", None)
    patch.setattr(_xlsx, "elements", None)


PIECES = [*"a 1<>&\"'é€😀\n\r\t\u00a0", "_x", "</c>", "<row ", "</sheetData>"]
TEXT = st.lists(st.sampled_from(PIECES), max_size=4).map("".join).map(escape) | st.just("&#65;")
STRING = st.one_of(
    TEXT.map("<t>{}</t>".format),
    TEXT.map('<t xml:space="preserve">{}</t>'.format),
    st.builds("<r><t>{}</t></r><r><rPr><b/></rPr><t>{}</t></r>".format, TEXT, TEXT),
    TEXT.map('<t>{}</t><rPh sb="0" eb="1"><t>x</t></rPh>'.format),
    st.just("<t/>"),
)
NUMBER = st.integers(-9, 70) | st.floats(-9, 60_000) | st.sampled_from(["4.3E4", "1e-7", " 7 "])
FORMULA = st.sampled_from(
    ["", "", "<f>A1&amp;B1</f>", '<f aca="false">1/2</f>', '<f t="array" ref="A1">B1</f>']
)


def valued(kinds, values):
    return st.tuples(st.sampled_from(kinds), st.builds("{}<v>{}</v>".format, FORMULA, values))


REGULAR = st.one_of(
    valued(["", ' t="n"'], NUMBER),
    valued([""], NUMBER),
    valued([' t="s"'], st.integers(0, 2)),
    valued([' t="str"'], TEXT),
    valued([' t="b"'], st.integers(0, 1)),
    valued([' t="e"'], st.sampled_from(["#N/A", "#DIV/0!"])),
    valued([' t="d"'], st.just("2020-03-25T10:00:00")),
    st.tuples(st.sampled_from([' t="inlineStr"', ""]), STRING.map("<is>{}</is>".format)),
    st.tuples(
        st.sampled_from(["", ' t="s"', ' t="str"', ' t="inlineStr"']),
        st.sampled_from([None, "", "<v/>", "<v></v>", "<f>A1</f><v />"]),
    ),
    st.just(("", "<f>A1</f>")),
)
UNUSUAL = st.sampled_from(
    [
        ("", '<f t="shared" ref="A1:Z99" si="0">Z99+1</f><v>3</v>'),
        ("", '<f t="shared" si="0"/><v>4</v>'),
        ("", "<v>1e9</v>"),
        ("", "<v>1&#50;</v>"),
        ("", "<v><![CDATA[5]]></v>"),
        ("", "\n<v>5</v>\n"),
        ("", "<v>5</v><!-- </c></row><row r='1'> -->"),
        ("", "<v>5</v><extLst/>"),
        (" t='b'", "<v>1</v>"),
        (' t="inlineStr"', "<v>1</v>"),
        (' xmlns="urn:x"', "<v>1</v>"),
    ]
)
STEP = st.sampled_from([1, 1, 1, 2, 27])


@st.composite
def workbooks(draw, contents, references):
    rows, number, space = [], 0, draw(st.sampled_from(["", "\r\n  "]))
    for step in draw(st.lists(STEP, max_size=5)):
        number, column, cells = number + step, 0, ""
        for gap, (kind, content) in draw(st.lists(st.tuples(STEP, contents), max_size=4)):
            column += gap
            place = f' r="{get_column_letter(column)}{number}"'
            place = place if "shared" in str(content) or draw(references) else ""
            style = draw(st.sampled_from(["", *(f' s="{n}"' for n in range(len(FORMATS) + 1))]))
            attributes = place + "".join(draw(st.permutations([style, kind])))
            cells += f"<c{attributes}" + ("/>" if content is None else f">{content}</c>") + space
        start = f'<row r="{number}"' if draw(references) else "<row"
        start += draw(st.sampled_from(["", ' spans="1:3" x:dyDescent="0.25"', ' hidden="1"']))
        rows.append(f"{start}>{space}{cells}</row>" if cells or step == 1 else f"{start}/>")
    strings = space.join(f"<si>{draw(STRING)}</si>" for _ in range(3))
    return packed(HEAD + space + space.join(rows) + TAIL, strings, draw(st.booleans()))


BLOCK = st.sampled_from([1, 7, 100, 10_000])


@settings(derandomize=True, deadline=None, max_examples=100)
@given(workbooks(REGULAR, st.just(True)), BLOCK)
def test_regular_sheets_are_scanned_to_the_same_fields(data, block):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_xlsx_scan, "_BLOCK_BYTES", block)
        expected = repr(by_openpyxl(data))
        forbid_fallback(patch)
        assert repr(records(data)) == expected


@settings(derandomize=True, deadline=None, max_examples=100)
@given(workbooks(REGULAR | UNUSUAL, st.sampled_from([True] * 15 + [False])), BLOCK)
def test_the_parser_takes_over_at_any_point(data, block):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_xlsx_scan, "_BLOCK_BYTES", block)
        assert_same(data)


@pytest.mark.parametrize(
    "sheet",
    [
        HEAD + ROW + f"<!--{LATER}-->" + TAIL,
        HEAD + ROW + "<!--</sheetData>-->" + LATER + TAIL,
        HEAD + ROW + "</sheetData><sheetData>" + LATER + TAIL,
        HEAD + ROW + '<c r="B1"><v>9</v></c>' + LATER + TAIL,
        HEAD + ROW + LATER.replace('r="2"', 'r="2" xmlns="urn:x"') + TAIL,
        HEAD.replace("<sheetData>", f"<!--<sheetData>{ROW}--><sheetData>") + LATER + TAIL,
        HEAD.replace("<sheetData>", f"<?note <sheetData>{ROW}?><sheetData>") + LATER + TAIL,
        HEAD.replace("<sheetData>", '<sheetData xmlns="urn:x">') + ROW + TAIL,
        HEAD.replace("<sheetData>", "<sheetData/></worksheet>"),
        (HEAD + ROW + TAIL).replace("<", "<m:").replace("<m:/", "</m:").replace("s=", "s:m="),
        (HEAD + ROW + TAIL).encode("utf-16"),
        '<?xml version="1.0" encoding="ISO-8859-1"?>'
        + HEAD
        + '<row r="1"><c r="A1" t="str"><v>é</v></c></row>'
        + TAIL,
    ],
    ids=range(12),
)
def test_unusual_documents(sheet, monkeypatch):
    monkeypatch.setattr(_xlsx_scan, "_BLOCK_BYTES", 16)
    assert_same(packed(sheet))


@pytest.mark.parametrize("strings", ["<si/>", "<!--<si><t>a</t></si>--><si><t>b</t></si>"])
def test_unusual_shared_strings(strings):
    assert_same(packed(HEAD + ROW.replace('"A1"', '"A1" t="s"') + TAIL, strings + "<si/>"))


def test_cells_out_of_order_keep_their_places():
    row = '<row r="1"><c r="C1"><v>3</v></c><c r="A1"><v>1</v></c></row>'
    assert records(packed(HEAD + row + TAIL)) == [(1, [1, "", 3])]


@pytest.mark.parametrize(
    ("sheet", "cause"),
    [
        (HEAD + LATER + ROW + TAIL, "row 1 is stored after row 2"),
        (HEAD + ROW + ROW + TAIL, "row 1 is stored after row 1"),
        (HEAD + ROW + LATER, "not a readable"),
        (HEAD + ROW + "</sheetData>", "not a readable"),
        (HEAD + ROW.replace("</row>", "") + LATER + TAIL, "not a readable"),
        (HEAD + ROW.replace('"A1"', '"A1" t="s"') + TAIL, "not a readable"),
        (HEAD + ROW.replace('r="1"', 'r="2000000000"') + TAIL, "limit"),
    ],
    ids=range(7),
)
def test_damage_is_refused(sheet, cause):
    with pytest.raises(DataError, match=cause):
        records(packed(sheet))
