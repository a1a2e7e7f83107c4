"""From what the user hands over to a table."""

import hashlib
import os
from pathlib import Path

import pandas as pd

from opriskest._errors import DataError
from opriskest._words import option
from opriskest.reading import _options
from opriskest.reading._delimited import delimited_table
from opriskest.reading._options import Options
from opriskest.reading._table import FrameTable, Table


def open_table(source: object, options: Options) -> Table:
    """Return the table in a file or a DataFrame."""
    named = [name for names in options.named().values() for name in names]
    if isinstance(source, pd.Series):
        source = source.to_frame("amount" if source.name is None else source.name)
    if isinstance(source, pd.DataFrame):
        _reject(options, "a DataFrame", "sheet", "header_row", "encoding", "separator")
        return FrameTable(source)
    if not isinstance(source, str | os.PathLike):
        raise DataError(f"give a file's path or a DataFrame, got {type(source).__name__}")
    path = Path(os.path.expanduser(source))
    data = _read_bytes(path)
    if data.startswith(b"PK\x03\x04"):
        # Importing openpyxl is slow.
        from opriskest.reading._workbook import workbook_table

        _reject(options, "a workbook", "encoding", "separator")
        table = workbook_table(data, named, options)
    else:
        _reject(options, "a text file", "sheet")
        table = delimited_table(data, named, options)
    table.file = os.fsencode(path.name).decode(errors="replace")
    table.sha256 = hashlib.sha256(data).hexdigest()
    return table


def _reject(options: Options, kind: str, *names: str) -> None:
    for name in names:
        if getattr(options, name) is not None:
            raise DataError(f"{option(name)} does not apply to {kind}")


def _read_bytes(path: Path) -> bytes:
    limit = _options.MAX_BYTES
    try:
        with open(path, "rb") as handle:
            size = os.fstat(handle.fileno()).st_size
            # A pipe has no size until it has been read.
            data = b"" if size > limit else handle.read(size or limit + 1)
    except (OSError, ValueError) as error:
        raise DataError(f"cannot read {path}: {getattr(error, 'strerror', error)}") from error
    if max(size, len(data)) > limit:
        raise DataError(
            f"{path.name} is larger than the limit of {limit / 1e6:,g} MB; "
            "remove the columns that are not needed, or pass a DataFrame"
        )
    return data
