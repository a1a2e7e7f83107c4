"""Matching labelled input by its labels, so that it is never paired by position."""

from collections.abc import Hashable, Iterable, Mapping
from typing import TypeVar

import numpy as np
import pandas as pd

from opriskest._errors import DataError
from opriskest._numbers import as_pandas
from opriskest._words import listing

T = TypeVar("T")
_BY_POSITION = "to pair them by position, pass a plain array"


def by_rows(values: T, index: pd.Index | None, name: str) -> T:
    """Return a Series or DataFrame with its rows in the order of ``index``, or refuse it.

    Rows that ``index`` lacks are left out, unless it merely counts from zero. Where either side
    has no labels, ``values`` is returned as it is.
    """
    if index is None or not isinstance(values, pd.Series | pd.DataFrame):
        return values
    given = values.index
    if given.equals(index):
        return values
    opening = f"the index of {name} differs from that of the data"
    if given.has_duplicates:
        repeated = listing(given[given.duplicated()].unique(), 3, quoted=False)
        raise DataError(f"{opening} and repeats {repeated}; {_BY_POSITION}")
    comparable = given.nlevels == index.nlevels
    places = given.get_indexer(index) if comparable else np.full(len(index), -1)
    if (places < 0).any():
        absent = listing(index[places < 0], 3, quoted=False)
        raise DataError(f"{opening}: it lacks {absent}; {_BY_POSITION}")
    if len(given) > len(index) and _is_unlabelled(index):
        raise DataError(f"{name} has {len(given):,} values for {len(index):,} rows")
    return values.iloc[places]


def by_columns(values: T, names: Iterable[Hashable] | None, name: str) -> T | pd.DataFrame:
    """Return a table with its columns in the order of ``names``, or refuse it.

    The index of a Series names its entries, and a mapping gives a list. Labels are compared as
    text. Where either side has no labels, ``values`` is returned as it is.
    """
    table = as_pandas(values)
    if names is None or not isinstance(table, pd.Series | pd.DataFrame | Mapping):
        return values
    labels = pd.Index(list(table)) if isinstance(table, Mapping) else table.axes[-1]
    given, wanted = list(map(str, labels)), list(map(str, names))
    if sorted(given) != sorted(wanted) or (given != wanted and len(set(given)) < len(given)):
        if _is_unlabelled(labels) and not isinstance(table, Mapping):
            return values
        raise DataError(
            f"{name} is labelled {listing(given)}, where {listing(wanted)} are expected; "
            + _BY_POSITION
        )
    places = range(len(given)) if given == wanted else [given.index(label) for label in wanted]
    if isinstance(table, Mapping):
        return [table[labels[place]] for place in places]
    return table.take(places, axis=table.ndim - 1)


def _is_unlabelled(labels: pd.Index) -> bool:
    return labels.equals(pd.RangeIndex(len(labels)))
