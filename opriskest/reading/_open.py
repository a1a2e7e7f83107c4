"""From what the user hands over to a table."""

import hashlib
import io
import os
import sys
from dataclasses import replace
from pathlib import Path
from typing import Protocol, TypeAlias

import pandas as pd

from opriskest._errors import DataError
from opriskest._typing import FilePath
from opriskest._words import option, quote
from opriskest.reading import _unpack
from opriskest.reading._delimited import delimited_table
from opriskest.reading._frames import FrameTable, as_frame, parquet_frame
from opriskest.reading._options import Options
from opriskest.reading._table import Table
from opriskest.reading._unpack import Stream


class ArrowTable(Protocol):
    """A Polars or Arrow table."""

    def __arrow_c_stream__(self) -> object: ...


Source: TypeAlias = FilePath | Stream | bytes | pd.DataFrame | pd.Series | ArrowTable

_OLE = b"\xd0\xcf\x11\xe0"
_OF_TEXT = ("encoding", "separator")
_OF_FILES = ("sheet", "header_row", *_OF_TEXT)
# The parts by which a zip file shows that it is a document and not an archive.
_DOCUMENT_PARTS = {"[content_types].xml", "xl/workbook.xml", "xl/workbook.bin", "content.xml"}


def open_table(source: Source, options: Options) -> Table:
    """Return the table in a file, a stream or a frame."""
    if (frame := as_frame(source)) is not None:
        _reject(options, "a DataFrame", *_OF_FILES)
        return FrameTable(frame)
    name = None
    if isinstance(source, bytes):
        source = io.BytesIO(source)
    elif isinstance(source, str | os.PathLike) and os.fspath(source) == "-":
        source = getattr(sys.stdin, "buffer", sys.stdin)
    if isinstance(source, str | os.PathLike):
        path = Path(os.path.expanduser(source))
        data, name = _unpack.read_file(path), os.fsencode(path.name).decode(errors="replace")
    elif isinstance(source, Stream):
        data, is_text = _unpack.read_stream(source, "the input")
        if not data:
            raise DataError("the input is empty, or has been read to its end")
        if is_text:
            options = replace(options, encoding="utf-8")
    else:
        raise DataError(
            f"give an open file, a file's path or a DataFrame, got {type(source).__name__}"
        )
    table = _table(data, options)
    table.file, table.is_stream = name, name is None
    table.sha256 = hashlib.sha256(data).hexdigest()
    return table


def _table(data: bytes, options: Options, is_member: bool = False) -> Table:
    """Tell the format by the content, since a file's name often lies."""
    data = _unpack.decompressed(data)
    named = [name for names in options.named().values() for name in names]
    archive = _unpack.open_archive(data) if data.startswith(_unpack.ZIP) else None
    if archive and _DOCUMENT_PARTS.isdisjoint(map(str.lower, archive.namelist())):
        if is_member:
            raise DataError("the archive holds another archive; unpack it")
        name, content, is_chosen = _unpack.member(archive, options.sheet)
        table = _table(content, replace(options, sheet=None) if is_chosen else options, True)
        table.note(f"Read {quote(name)} from the archive.")
        table.settled |= {"sheet": name} if is_chosen else {}
        return table
    if archive or data.startswith(_OLE):
        # Importing openpyxl is slow.
        from opriskest.reading._workbook import workbook_table

        _reject(options, "a workbook", *_OF_TEXT)
        return workbook_table(data, archive, named, options)
    if data.startswith(b"PAR1"):
        _reject(options, "a Parquet file", *_OF_FILES)
        return FrameTable(parquet_frame(data))
    _reject(options, "a text file", "sheet")
    return delimited_table(data, named, options)


def _reject(options: Options, kind: str, *names: str) -> None:
    for name in names:
        if getattr(options, name) is not None:
            raise DataError(f"{option(name)} does not apply to {kind}")
