"""A model given as a sheet with a row for each cell, read into the form of a TOML file."""

import csv
import io
import itertools
import zipfile
from collections.abc import Mapping
from pathlib import Path

from opriskest._errors import DataError, Failure, attempt
from opriskest._toml import read_small, within
from opriskest._words import label_key, listing, quote
from opriskest.capital import Insurance
from opriskest.challenger import _laws

SHEETS = (".csv", ".tsv", ".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
Row = dict[str, object]

_ROLES = {"frequency": _laws.read_frequency, "severity": _laws.read_severity}
_OF_MODEL = ("name", "level", "horizon", "copula")
_OF_CELL = (
    *("threshold", "truncated", "cap", "capital", "value_at_risk", "var"),
    *("expected_shortfall", "es", "expected_loss"),
)
_TRUTH = {"true": True, "yes": True, "false": False, "no": False}
_MOST_LOOSE, _MOST_UNPACKED = 8, 200_000_000


def read_sheet(path: Path) -> Row:
    """Return the tables of the same model in a TOML file."""
    first, *others = _grids(path)
    with within(path.name):
        return _model(first, others)


def _grids(path: Path) -> list[list[list[object]]]:
    """Return the rows that are not blank, for each sheet that has any."""
    content = read_small(path)
    if path.suffix.lower() in SHEETS[:2]:
        sheets = [_delimited(content, path)]
    else:
        sheets = _workbook(content, path)
    grids = [[row for row in sheet if any(field != "" for field in row)] for sheet in sheets]
    if not any(grids):
        raise DataError(f"{path} is empty")
    return [grid for grid in grids if grid]


def _delimited(content: bytes, path: Path) -> list[list[object]]:
    try:
        text = content.decode(
            "utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
        )
        separator = max(",;\t", key=text.lstrip().partition("\n")[0].count)
        rows = csv.reader(io.StringIO(text, newline=""), delimiter=separator)
        return [[field.strip() for field in row] for row in rows]
    except (UnicodeDecodeError, csv.Error) as error:
        raise DataError(f"cannot read {path}: save it as CSV in UTF-8 ({error})") from None


def _workbook(content: bytes, path: Path) -> list[list[list[object]]]:
    import python_calamine

    try:
        if zipfile.is_zipfile(io.BytesIO(content)):
            parts = zipfile.ZipFile(io.BytesIO(content)).infolist()
            if sum(part.file_size for part in parts) > _MOST_UNPACKED:
                raise DataError(f"{path} is too large for a model")
        book = python_calamine.load_workbook(io.BytesIO(content))
        sheets = [book.get_sheet_by_name(name).to_python() for name in book.sheet_names]
    except (python_calamine.CalamineError, zipfile.BadZipFile) as error:
        raise DataError(f"cannot read {path} as a workbook: {error}") from None
    return [[[f.strip() if isinstance(f, str) else f for f in row] for row in s] for s in sheets]


def _label(field: object) -> str:
    """Return a name as it was typed; a workbook holds 7 as 7.0."""
    return str(int(field) if isinstance(field, float) and field.is_integer() else field)


def _value(field: object) -> object:
    if not isinstance(field, str):
        return field
    try:
        return float(field[:-1]) / 100 if field.endswith("%") else float(field)
    except ValueError:
        return _TRUTH.get(field.casefold(), field)


def _key(heading: str) -> str:
    return "_".join(heading.casefold().replace("-", " ").replace(".", " ").split())


def _rows(grid: list[list[object]]) -> list[tuple[str, Row]]:
    """Return each row's name, from the first column or that headed "cell", and its other fields."""
    headings = list(map(_label, grid[0]))
    if twice := [h for h in headings if h and headings.count(h) > 1]:
        raise DataError(f"two columns are headed {quote(twice[0])}")
    place = next((i for i, heading in enumerate(headings) if _key(heading) == "cell"), 0)
    rows = []
    for fields in grid[1:]:
        pairs = list(itertools.zip_longest(headings, fields, fillvalue=""))
        name = _label(pairs.pop(place)[1])
        if any(heading == "" and field != "" for heading, field in pairs):
            raise DataError(
                f"row {quote(name)} has a value under no heading; in a CSV file, put a law with "
                "commas in double quotes"
            )
        rows.append((name, {str(heading): field for heading, field in pairs if field != ""}))
    return rows


def _model(grid: list[list[object]], others: list[list[list[object]]]) -> Row:
    rows = _rows(grid)
    is_total = [label_key(n) == "total" and not _ROLES.keys() & map(_key, row) for n, row in rows]
    names = [name for (name, _), total in zip(rows, is_total, strict=True) if not total]
    model: Row = {}
    cells = []
    pairs: dict[tuple[str, str], object] = {}
    for (name, row), total in zip(rows, is_total, strict=True):
        with within(f"row {quote(name)}"):
            pairs |= _correlations(name, row, names)
            fields = {_key(heading): field for heading, field in row.items()}
            for key in [key for key in fields if total or key in _OF_MODEL]:
                value = fields.pop(key) if key == "name" else _value(fields.pop(key))
                if model.setdefault(key, value) != value:
                    raise DataError(f"its {key} differs from an earlier row's")
            if not total:
                cells.append({"name": name, **_cell({k: _value(f) for k, f in fields.items()})})
    for other in others:
        headings = {label_key(_label(field)) for field in other[0]}
        if not headings >= set(map(label_key, names)):
            raise DataError("a further sheet must be the correlations, headed by every cell's name")
        for name, row in _rows(other):
            pairs |= _correlations(name, row, names)
    if pairs:
        if "copula" not in model:
            raise DataError("there are correlations, but no column names the copula")
        model["copula"] = {"family": model["copula"], "corr": _matrix(pairs, names)}
    return {**model, "cells": cells}


def _correlations(name: str, row: Row, names: list[str]) -> dict[tuple[str, str], object]:
    """Take from a row the fields in columns that are headed by a cell's name."""
    keys, own = set(map(label_key, names)), (*_ROLES, *_OF_MODEL, *_OF_CELL)
    headings = [h for h in row if label_key(h) in keys and _key(h) not in own]
    return {(label_key(name), label_key(heading)): _value(row.pop(heading)) for heading in headings}


def _matrix(pairs: Mapping[tuple[str, str], object], names: list[str]) -> list[list[object]]:
    def entry(first: str, second: str) -> object:
        pair = label_key(first), label_key(second)
        found = pairs.get(pair, pairs.get(pair[::-1], 1.0 if first == second else None))
        if found is None:
            raise DataError(f"the correlation of {quote(first)} with {quote(second)} is missing")
        return found

    return [[entry(first, second) for second in names] for first in names]


def _cell(fields: Row) -> Row:
    cell = {key: fields.pop(key) for key in _OF_CELL if key in fields}
    terms = {key: key.removeprefix("insurance_") for key in fields}
    known = _laws.own_parameters(Insurance)
    if insurance := {term: fields.pop(key) for key, term in terms.items() if term in known}:
        cell["insurance"] = insurance
    laws: dict[str, Row] = {}
    for role in _ROLES:
        if role not in fields:
            raise DataError(f"it has no {role}")
        given = fields.pop(role)
        own = [key for key in fields if key.startswith(f"{role}_")]
        law: Row = (
            {"family": given} if isinstance(given, str) else {"family": "poisson", "rate": given}
        )
        laws[role] = law | {key.removeprefix(f"{role}_"): fields.pop(key) for key in own}
    return {**cell, **(_shared_out(laws, fields) if fields else laws)}


def _shared_out(laws: Mapping[str, Row], loose: Row) -> Mapping[str, Row]:
    """Give each column without a prefix to the frequency or the severity, if only one way works."""
    if len(loose) > _MOST_LOOSE:
        raise DataError(f"unknown columns among {listing(list(loose))}")
    ways, faults = [], []
    for owners in itertools.product(_ROLES, repeat=len(loose)):
        owned = list(zip(owners, loose.items(), strict=True))
        way = {role: laws[role] | dict(item for o, item in owned if o == role) for role in _ROLES}
        outcomes = [attempt(lambda r=role, w=way: _ROLES[r](w[r])) for role in _ROLES]  # type: ignore[misc]
        failed = [outcome.reason for outcome in outcomes if isinstance(outcome, Failure)]
        if not failed and not any(key in laws[owner] for owner, (key, _) in owned):
            ways.append(way)
        elif failed:
            faults.append((len(failed), not isinstance(outcomes[1], Failure), failed[0]))
    if len(ways) == 1:
        return ways[0]
    if ways or not faults:
        raise DataError(
            f"the columns {listing(list(loose))} are ambiguous; head them like 'frequency rate' "
            "and 'severity scale'"
        )
    raise DataError(min(faults)[2])
