"""Figures by year, put in order by their labels."""

import re
from collections.abc import Hashable, Mapping
from datetime import date

import numpy as np
import pandas as pd

from opriskest._checks import floats
from opriskest._errors import DataError
from opriskest._numbers import as_pandas, is_number
from opriskest._words import quote

_NOT_CELLS = ("total", "sum", "grand total", "year", "quarter", "month", "period", "date")


def by_year(data: object, name: str) -> pd.DataFrame:
    """Return complete figures with a row for each year, the oldest first.

    Without labels the rows keep their order, and are numbered from zero.
    """
    table = as_pandas(data)
    if isinstance(table, Mapping):
        table = pd.Series(table)
    if not isinstance(table, pd.Series | pd.DataFrame):
        table = floats(table, name)
        if table.ndim not in (1, 2):
            raise DataError(f"{name} must have a figure for each year, got shape {table.shape}")
    frame = pd.DataFrame(table)
    if named := [column for column in frame if str(column).strip().lower() in ("year", "date")]:
        frame = frame.set_index(named[0])
    years = pd.Index([_year(label, name) for label in frame.index], dtype=int, name="year")
    if years.has_duplicates:
        raise DataError(
            f"{name} must have one row for each year, but {years[years.duplicated()][0]} has "
            "several; add them up by year first"
        )
    frame = pd.DataFrame(floats(frame, name), years, frame.columns).sort_index()
    if frame.empty:
        raise DataError(f"{name} has no years")
    if (gaps := ~np.isfinite(frame).all(axis=1)).any():
        raise DataError(f"{name} lacks a finite figure in row {frame.index[gaps][0]}")
    return frame


def _year(label: Hashable, name: str) -> int:
    if isinstance(label, date | pd.Period):
        return label.year
    if is_number(label) and float(label).is_integer():  # type: ignore[arg-type]
        return int(label)  # type: ignore[call-overload]
    if isinstance(label, str) and (found := re.search(r"(?<!\d)\d{4}(?!\d)", label)):
        return int(found[0])
    raise DataError(
        f"{name} must be labelled by year, such as 2024, but has the label {quote(label)}"
    )


def without_total(table: pd.DataFrame, name: str) -> pd.DataFrame:
    """Return a table whose columns are to be added up, refusing one that holds its own total."""
    totals = [column for column in table if str(column).strip().lower() in _NOT_CELLS]
    if totals and table.shape[1] > 1:
        raise DataError(
            f"the columns of {name} are added up, but one is {quote(totals[0])}; drop it, or make "
            "it the index"
        )
    return table
