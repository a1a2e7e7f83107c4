"""Tables whose columns have types: pandas, Polars and Arrow frames, and Parquet files."""

import hashlib
import io
from collections.abc import Sequence

import numpy as np
import pandas as pd

from opriskest._errors import DataError
from opriskest._numbers import as_floats, as_pandas
from opriskest._typing import Array
from opriskest.reading import _options
from opriskest.reading._fields import as_objects
from opriskest.reading._labels import tidy
from opriskest.reading._options import check_rows
from opriskest.reading._table import SAMPLE_ROWS, Body, Table


def as_frame(source: object) -> pd.DataFrame | None:
    """Return a frame or a column of any library as a DataFrame, and None for anything else."""
    if type(source).__module__.partition(".")[0] == "polars":
        source = _polars_frame(source)
    if isinstance(source, pd.Series):
        return source.to_frame("amount" if source.name is None else source.name)
    frame = as_pandas(source)
    return frame if isinstance(frame, pd.DataFrame) else None


def _polars_frame(source: object) -> object:
    import polars as pl

    if isinstance(source, pl.Series):
        source = source.to_frame(source.name or "amount")
    if not isinstance(source, pl.DataFrame | pl.LazyFrame):
        return source
    frame = source.lazy()
    # NumPy would get the time in Greenwich, where it may be another day.
    timed = [name for name, kind in frame.collect_schema().items() if kind == pl.Datetime]
    return frame.with_columns(pl.col(name).dt.replace_time_zone(None) for name in timed).collect()


def parquet_frame(data: bytes) -> pd.DataFrame:
    """Return the table in a Parquet file, if it is within the limits."""
    try:
        import pyarrow as pa
        from pyarrow import parquet
    except ImportError:
        raise DataError('reading Parquet needs pyarrow: pip install "opriskest[parquet]"') from None
    try:
        file = parquet.ParquetFile(io.BytesIO(data))
        check_rows(file.metadata.num_rows)
        batches, size = [], 0
        # The sizes that the file states leave out how often a repeated value recurs.
        for batch in file.iter_batches():
            batches.append(batch)
            _options.check_unpacked(size := size + batch.nbytes)
        return pa.Table.from_batches(batches, file.schema_arrow).to_pandas(date_as_object=False)
    except (pa.ArrowException, OSError) as error:
        raise DataError(f"the file is not a readable Parquet file: {error}") from error


class FrameTable(Table):
    """A DataFrame; an index of dates, or one with a name, counts as a column too."""

    def __init__(self, frame: pd.DataFrame) -> None:
        check_rows(len(frame))
        self._index = index = frame.index
        self._columns = [frame.iloc[:, place] for place in range(frame.shape[1])]
        names = [tidy(name) for name in frame.columns]
        for level in map(index.get_level_values, range(index.nlevels)):
            dated = isinstance(level, pd.DatetimeIndex | pd.PeriodIndex)
            name = tidy(level.name) or ("index" if dated else "")
            if name and name not in names:
                names.append(name)
                self._columns.append(pd.Series(level))
        step = max(1, len(frame) // SAMPLE_ROWS)
        super().__init__(names, [list(_array(column.iloc[::step])) for column in self._columns])

    def read(self, places: Sequence[int], amount: int) -> Body:
        index = self._index
        whole = index.dtype.kind in "iu" and not index.hasnans
        rows = index.to_numpy(np.int64, copy=True) if whole else _index_labels(index)
        columns = {place: _array(self._columns[place]) for place in places}
        digest = hashlib.sha256("\n".join(self.names[place] for place in places).encode())
        for array in (rows, *columns.values()):
            text = array.dtype == object
            digest.update(repr(array.tolist()).encode() if text else array.tobytes())
        self.sha256 = self.sha256 or digest.hexdigest()
        first = _array(self._columns[0]) if whole else rows
        return Body(rows, columns, first, np.zeros(rows.size, dtype=bool))


def _index_labels(index: pd.Index) -> Array:
    labels = index.astype(str) if isinstance(index, pd.DatetimeIndex) else index
    return as_objects(list(map(str, labels.tolist())))


def _array(column: pd.Series) -> Array:
    if isinstance(column.dtype, pd.DatetimeTZDtype):
        column = column.dt.tz_localize(None)
    elif isinstance(column.dtype, pd.PeriodDtype):
        column = column.astype(str).where(column.notna())
    elif isinstance(column.dtype, pd.CategoricalDtype) and column.cat.categories.dtype.kind == "f":
        column = column.astype(column.cat.categories.dtype)
    if column.dtype.kind == "f":
        return as_floats(column)
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "iuM":
        return column.to_numpy()
    return column.to_numpy(dtype=object, na_value=None)
