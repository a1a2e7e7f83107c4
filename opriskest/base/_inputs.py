"""Turning a user's data into arrays, accounting for missing values."""

from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from opriskest._checks import choice, floats
from opriskest._errors import DataError, Failure, attempt
from opriskest._findings import Cause, Finding
from opriskest._labels import by_rows
from opriskest._numbers import as_array, as_float, as_pandas
from opriskest._typing import Bools, Floats

_DROPPED = Cause("missing-dropped", "note", "Rows with missing values were dropped, as asked")


@dataclass(frozen=True)
class Sample:
    """Finite, read-only values, and where each row came from."""

    values: Floats
    kept: Bools
    columns: tuple[str, ...]
    index: pd.Index | None
    findings: tuple[Finding, ...]
    name: str = "y"

    def row(self, position: int) -> Hashable:
        """Return the user's label for a kept row."""
        original = int(np.flatnonzero(self.kept)[position])
        return original if self.index is None else self.index[original]

    def require(self, holds: Bools, rule: str) -> None:
        """Refuse the sample, naming its first offending row, unless ``holds`` everywhere."""
        if not holds.all():
            bad = np.argwhere(~holds)
            where = f"row {self.row(bad[0][0])}"
            if self.values.ndim == 2:
                where += f" of column {self.columns[bad[0][1]]!r}"
            others = f" ({len(bad):,} values in all)" if len(bad) > 1 else ""
            raise DataError(f"{rule}, but {where} is {self.values[tuple(bad[0])]:.12g}{others}")

    def align(self, values: object, name: str, finite: bool = True) -> Floats:
        """Return a second input, given by row and matched by its labels, for the rows kept."""
        other = _as_floats(by_rows(values, self.index, name), name)
        other = other[:, 0] if other.shape[1:] == (1,) else other
        if other.ndim != 1:
            raise DataError(f"{name} must be one column of numbers, got shape {other.shape}")
        if len(other) != len(self.kept):
            raise DataError(f"{name} has {len(other)} values for {len(self.kept)} rows")
        aligned = replace(self, values=other[self.kept])
        if finite:
            aligned.require(np.isfinite(aligned.values), f"{name} must be finite and complete")
        return aligned.values


def as_sample(data: object, name: str, missing: str, ndim: int = 1) -> Sample:
    """Read ``data`` as a vector or a table; ``missing="none"`` refuses gaps, as "raise" does."""
    choice(missing, "missing", ("raise", "drop", "none"))
    data = as_pandas(data)
    index = data.index if isinstance(data, pd.Series | pd.DataFrame) else None
    values = _as_floats(data, name)
    if ndim == 1 and values.ndim == 2 and values.shape[1] == 1:
        values = values[:, 0]
    if values.ndim != ndim:
        wanted = "one column of numbers" if ndim == 1 else "a table with one column per risk"
        raise DataError(f"{name} must be {wanted}, got shape {values.shape}")
    labels = getattr(data, "columns", range(values.shape[1] if ndim == 2 else 0))
    columns = tuple(map(str, labels))
    kept = np.ones(len(values), dtype=bool)
    findings: tuple[Finding, ...] = ()
    if not np.isfinite(values).all():
        whole = Sample(values, kept.copy(), columns, index, ())
        whole.require(~np.isinf(values), f"{name} must be finite")
        if missing != "drop":
            whole.require(~np.isnan(values), f"{name} must be complete unless missing='drop'")
        kept[np.argwhere(np.isnan(values))[:, 0]] = False
        first = whole.row(int(np.argmin(kept)))
        rows = np.sum(~kept)
        text = f"Dropped for missing values: {rows:,} row(s), first row {first}."
        findings = (_DROPPED(text, rows=rows),)
        values = values[kept]
    if not len(values):
        raise DataError(f"{name} has no rows to fit")
    values.flags.writeable = False
    own = next(iter(columns), None) if hasattr(data, "columns") else getattr(data, "name", None)
    return Sample(values, kept, columns, index, findings, "y" if own in (None, "") else str(own))


def _as_floats(data: object, name: str) -> Floats:
    """Return a copy in double precision, naming the first entry that is no number."""
    try:
        raw = as_array(data)
    except ValueError:
        raise DataError(f"{name} must have rows of equal length") from None
    if raw.dtype.kind in "cmM" or (raw.ndim == 0 and raw.dtype.kind not in "fiub"):
        hint = "; pass its .amounts()" if hasattr(data, "amounts") else f" of {raw.dtype}"
        raise DataError(f"{name} must hold real numbers, got {type(data).__name__}{hint}")
    values = attempt(lambda: floats(raw, name))
    if not isinstance(values, Failure):
        return np.array(values, order="C")
    place = next(place for place in np.ndindex(raw.shape) if not _is_readable(raw[place]))
    row = data.index[place[0]] if isinstance(data, pd.Series | pd.DataFrame) else place[0]
    column = f" of column {data.columns[place[1]]!r}" if isinstance(data, pd.DataFrame) else ""
    raise DataError(f"{name} must hold numbers, but row {row}{column} is {str(raw[place])!r}")


def _is_readable(value: object) -> bool:
    try:
        as_float(value)
    except (TypeError, ValueError):
        return False
    return True
