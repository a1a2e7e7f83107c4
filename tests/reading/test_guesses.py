"""Inputs with two readings, and labels that nearly match."""

import pandas as pd
import pytest

from opriskest import DataError
from opriskest.reading import read_losses
from tests.reading.samples import found

AMOUNTS = [69963, 95690, 530, 1234567, 8100, 47211]
COUNTED, FILTERED = range(1, 7), [3, 17, 4, 40, 52, 9]


def lines(header, row, names=COUNTED, amounts=AMOUNTS):
    return "\n".join([header, *map(row.format, names, amounts)]).encode()


EXPORTS = {
    "write.csv": lines('"","x"', '"{}",{}'),
    "write.csv of some rows": lines('"","x"', '"{}",{}', FILTERED),
    "write.csv without quotes": lines(",x", "{},{}"),
    "write.csv2": lines('"";"x"', '"{}";{}'),
    "write.csv twice": lines('"","X","V1"', '"{0}",{0},{1}'),
    "write.table": lines('"x"', '"{}" {}'),
    "write.table with commas": lines('"x"', '"{}",{}', FILTERED),
    "write.table with commas and no quotes": lines("x", "{},{}"),
    "write.table with tabs": lines("year\tx", "{}\t2020\t{}"),
    "write.table of two columns": lines('"date" "x"', '"{}" 2020-01-05 {}'),
    "write.table without row names": lines('"line" "x"', '"a {}" {}'),
    "to_csv": lines(",loss", "{},{}", range(6)),
    "to_csv of some rows": lines(",v", "{},{}", FILTERED),
    "to_csv without a name": lines(",0", "{},{}", FILTERED),
    "to_csv without a header": lines("", "{},{}", range(6)).strip(),
    "to_csv twice": lines(",Unnamed: 0,v", "{0},{0},{1}", range(6)),
    "to_csv under a title": lines("Losses\n\n,loss", "{},{}", FILTERED),
    "write.table under a title": lines('# Losses\n"x"', '"{}",{}'),
    "to_csv of floats": lines(",loss", "{},{}.0", range(6)),
}


@pytest.mark.parametrize("export", EXPORTS)
def test_row_names_are_no_part_of_the_amount(export):
    losses = read_losses(EXPORTS[export], 0)
    assert losses.amounts().tolist() == AMOUNTS
    assert read_losses(EXPORTS[export], **losses.source["options"]).frame.equals(losses.frame)


def test_a_comma_that_could_be_either_is_asked_about():
    data = lines("x", "{},{}", FILTERED)
    with pytest.raises(DataError, match="one amount or two fields"):
        read_losses(data, 0)
    assert read_losses(data, 0, separator=",").amounts().tolist() == AMOUNTS
    assert read_losses(data, 0, decimal=",").amounts()[0] == 3.69963
    with pytest.raises(DataError, match="years and the amounts"):
        read_losses(lines("Losses", "{},{}", [2019, 2020] * 3), 0)


@pytest.mark.parametrize("header", ["x", "Loss, EUR", '"amount"'])
def test_decimal_commas_stay_decimal_commas(header):
    data = lines(header, "{},{}", AMOUNTS, [5, 25, 75, 10, 99, 1])
    assert read_losses(data, 0).amounts()[:2].tolist() == [69963.5, 95690.25]


def test_decimal_commas_are_never_taken_for_row_names():
    for data in (lines("id,amount", "{},{},50"), lines("x", "{},{}", AMOUNTS, [5] * 6)):
        with pytest.raises(DataError, match=r"more fields than the header|could be the amount"):
            read_losses(data, 0, separator=",")


def test_a_sign_that_contradicts_the_column_of_currencies():
    frame = pd.DataFrame({"amount": ["€5", "€6"], "currency": ["EUR", "JPY"]})
    assert found(read_losses(frame, 0), "currency-conflict").figures == {"rows": 1}


def test_amounts_that_a_spreadsheet_half_converted():
    frame = pd.DataFrame({"amount": [12.345, "1.234.567", 800, "45.000,50"]})
    assert found(read_losses(frame, 0), "half-converted-amounts").figures == {"rows": 1}


def test_labels_that_stand_only_on_the_first_row_of_their_group():
    frame = pd.DataFrame({"cell": ["a", None, None, "b", None], "amount": 5})
    assert found(read_losses(frame, 0), "blank-label").level == "medium"


def similar(*labels):
    return found(read_losses(pd.DataFrame({"cell": labels, "amount": 5}), 0), "similar-labels")


@pytest.mark.parametrize(
    "pair",
    [
        *(
            ("Retail", other)
            for other in ("Retail.", "Retail*", "'Retail'", "Retail_x000D_", "<b>Retail</b>&nbsp;")
        ),
        *(("Retail", other) for other in ("Retial", "Retails", "Retal", "Rétail", "R\u0435tail")),
        ("Trading & Sales", "Trading and Sales"),
        ("Trading &amp; Sales", "Trading/Sales"),
        ("External fraud", "Fraud, external"),
        ("E-banking", "Ebanking"),
        ("BL1", "BL-01"),
    ],
)
def test_labels_that_nearly_match(pair):
    finding = similar(*pair, "Other")
    assert (finding.level, {finding.figures["first"], finding.figures["second"]}) == (
        "medium",
        {*pair},
    )


def test_labels_that_are_meant_to_differ():
    assert not similar(
        *("Internal fraud", "External fraud", "Tier I", "Tier II", "Line 1", "Line 2", "Line 11"),
        *(
            "Line 1.1",
            "GroupA",
            "GroupB",
            "A",
            "A+",
            "A-",
            "<1m",
            ">1m",
            "North",
            "South",
            "?",
            "-",
        ),
        *("Retail banking", "Retail brokerage", "Retail", "1 to 2", "2 to 1", "EDPM", "BDSF"),
    )
