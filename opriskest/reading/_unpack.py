"""The bytes of a file, a stream or an archive, within the limits."""

import bz2
import gzip
import io
import lzma
import os
import re
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import Protocol, runtime_checkable
from zipfile import BadZipFile, ZipFile

from opriskest._errors import DataError
from opriskest._words import listing, option, quote
from opriskest.reading import _options

ZIP = b"PK\x03\x04"
_COMPRESSED: dict[bytes, Callable[[io.BytesIO], io.BufferedIOBase]] = {
    rb"\x1f\x8b": lambda source: gzip.GzipFile(fileobj=source),
    rb"BZh\d1AY&SY": bz2.BZ2File,
    rb"\xfd7zXZ\0": lzma.LZMAFile,
}
_TEXTS = (".csv", ".tsv", ".tab", ".parquet")
_BOOKS = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
_CHUNK = 1 << 20


@runtime_checkable
class Stream(Protocol):
    """An open file or a buffer, of text or of bytes."""

    def read(self, size: int, /) -> str | bytes: ...


def read_file(path: Path) -> bytes:
    with _failing(f"cannot read {path}"), open(path, "rb") as handle:
        # A pipe has no size until it has been read.
        _check_size(os.fstat(handle.fileno()).st_size, path.name)
        return read_stream(handle, path.name)[0]


def read_stream(stream: Stream, name: str) -> tuple[bytes, bool]:
    """Return what is left in a stream, and whether it was text, which comes as UTF-8."""
    content, is_text = io.BytesIO(), False
    with _failing(f"cannot read {name}"):
        while chunk := stream.read(min(_CHUNK, _options.MAX_BYTES + 1)):
            is_text = isinstance(chunk, str)
            content.write(chunk.encode(errors="replace") if isinstance(chunk, str) else chunk)
            _check_size(content.tell(), name)
    return content.getvalue(), is_text


def decompressed(data: bytes) -> bytes:
    """Return the content of a gzip, bzip2 or xz file, and any other as it is."""
    for start, opened in _COMPRESSED.items():
        if re.match(start, data):
            return read_stream(opened(io.BytesIO(data)), "the compressed file's content")[0]
    return data


def open_archive(data: bytes) -> ZipFile:
    with _failing("the file is not a readable .xlsx workbook or zip archive"):
        archive = ZipFile(io.BytesIO(data))
    _options.check_unpacked(sum(entry.file_size for entry in archive.infolist()))
    return archive


def member(archive: ZipFile, wanted: str | None) -> tuple[str, bytes, bool]:
    """Return the name and content of the table in an archive, and whether ``wanted`` chose it."""
    paths = {name: PurePosixPath(name.lower()) for name in archive.namelist() if name[-1] != "/"}
    names = [name for name, path in paths.items() if not path.name.startswith((".", "~$"))]
    names = [name for name in names if paths[name].suffix in (*_TEXTS, *_BOOKS)] or names
    if not names:
        raise DataError("the archive holds no file")
    is_chosen = len(names) > 1
    if is_chosen:
        texts = [name for name in names if paths[name].suffix not in _BOOKS]
        if not (chosen := [name for name in texts if wanted in (name, PurePosixPath(name).name)]):
            fix = f", or name {listing(texts, 3)} with {option('sheet')}" if texts else ""
            raise DataError(
                f"several files in the archive could hold the losses: {listing(names)}; "
                f"unpack the one that does{fix}"
            )
        names = chosen
    with _failing(f"cannot unpack {quote(names[0])}"), archive.open(names[0]) as source:
        return names[0], read_stream(source, quote(names[0]))[0], is_chosen


def _check_size(size: int, name: str) -> None:
    if size > _options.MAX_BYTES:
        raise DataError(
            f"{name} is larger than the limit of {_options.MAX_BYTES / 1e6:,g} MB; "
            "remove the columns that are not needed, or pass a DataFrame"
        )


@contextmanager
def _failing(what: str) -> Iterator[None]:
    try:
        yield
    except DataError:
        raise
    except UnicodeError as error:
        raise DataError(f"{what}: {error}; open it in binary mode, or pass its path") from error
    # An archive raises RuntimeError for a password, or for a method that Python lacks.
    except (
        OSError,
        ValueError,
        EOFError,
        RuntimeError,
        BadZipFile,
        zlib.error,
        lzma.LZMAError,
    ) as error:
        raise DataError(f"{what}: {getattr(error, 'strerror', None) or error}") from error
