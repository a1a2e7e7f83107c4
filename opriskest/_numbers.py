"""The one conversion of users' numbers to double precision.

A single-precision number stands for the shortest decimal that gives it back. So 1.1 stays 1.1
and still equals a threshold of 1.1, where a plain cast would give 1.100000024.
"""

import math
import numbers
from decimal import Decimal
from typing import SupportsFloat, cast

import numpy as np
import pandas as pd

from opriskest._typing import Array, Floats

_NARROW = (np.float16, np.float32)


def is_number(value: object) -> bool:
    """Return whether a value is one real number, of any type but `bool`."""
    value = _scalar(value)
    return isinstance(value, numbers.Real | Decimal) and not isinstance(value, bool)


def as_float(value: object) -> float:
    """Return one number, or NaN for a missing one; TypeError or ValueError for anything else."""
    value = _scalar(value)
    if value is None or value is pd.NA or value is pd.NaT:
        return math.nan
    return float(str(value) if isinstance(value, _NARROW) else cast(SupportsFloat, value))


def as_floats(values: object) -> Floats:
    """Return numbers in their given shape, with NaN for missing ones; errors as in `as_float`.

    An array that is in double precision already is not copied.
    """
    raw = values if type(values) is np.ndarray else as_array(values)
    if raw.dtype.type in _NARROW:
        return raw.astype("S16").astype(float)
    if raw.dtype.kind == "O":
        return np.array([as_float(value) for value in raw.flat]).reshape(raw.shape)
    if raw.dtype.kind in "cmM":
        raise TypeError(f"got values of type {raw.dtype}")
    return raw.astype(float, copy=False)


def as_array(values: object) -> Array:
    """Return an array in which no single-precision number has been cast to a neighbour's type."""
    if isinstance(values, float | int):
        return np.asarray(values)
    if isinstance(values, np.ma.MaskedArray):
        return np.where(values.mask, np.nan, as_floats(np.asarray(values.data)))
    values = as_pandas(values)
    if isinstance(values, pd.DataFrame) and values.shape[1]:
        columns = [_widened(np.asarray(column)) for _, column in values.items()]
        is_real = all(column.dtype.kind in "fiub" for column in columns)
        return np.array(columns, dtype=float if is_real else object).T
    if isinstance(values, list | tuple) and not set(map(type, values)) <= {float, int}:
        return np.array([_widened(as_array(value))[()] for value in values])
    return np.asarray(_scalar(values))


def as_pandas(table: object) -> object:
    """Return a Polars or Arrow table as a DataFrame, and anything else as it is."""
    library = type(table).__module__.partition(".")[0]
    if library == "polars" and hasattr(table, "get_columns"):
        return pd.DataFrame({column.name: column.to_numpy() for column in table.get_columns()})
    if library == "pyarrow" and hasattr(table, "column_names") and hasattr(table, "to_pandas"):
        return table.to_pandas()
    return table


def _widened(raw: Array) -> Array:
    if raw.dtype.kind in "mM":  # Among objects, nanoseconds would pass for whole numbers.
        return raw.astype(str)
    return as_floats(raw) if raw.dtype.type in _NARROW else raw


def _scalar(value: object) -> object:
    """Take a number out of a 0-d array or an Arrow scalar, keeping its precision."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        return value[()]
    if hasattr(value, "as_py") and hasattr(value, "type"):
        plain = value.as_py()
        return value.type.to_pandas_dtype()(plain) if isinstance(plain, float) else plain
    return value
