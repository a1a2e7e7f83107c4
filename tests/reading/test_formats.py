"""Workbooks, archives, streams and the frames of other libraries."""

import bz2
import gzip
import hashlib
import io
import lzma
import sys
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import opriskest as ore
from opriskest import DataError
from opriskest.reading import _options, read_losses
from opriskest.report._rerun import reading_code
from tests.reading.books import BOOKS, ERROR, xlsx, zipped
from tests.reading.samples import CLEAN, KEPT, read_as_clean

TEXT = CLEAN.encode()
FRAME = pd.read_csv(io.StringIO(CLEAN), parse_dates=["date"])
ROWS = [["date", "cell", "amount"], *([day.to_pydatetime(), *rest] for day, *rest in KEPT)]
PACKED = {
    "gz": gzip.compress,
    "bz2": bz2.compress,
    "xz": lzma.compress,
    "zip": lambda data: zipped({"a/l.csv": data, "__MACOSX/a/._l.csv": "x", "README.txt": "x"}),
}


def assert_reruns(losses, **names):
    exec("\n".join(reading_code(losses)), scope := {"ore": ore, **names})
    assert scope["losses"].frame.equals(losses.frame)


@pytest.mark.parametrize("book", BOOKS)
def test_workbooks(write, book, monkeypatch):
    path = write(book([["Losses"], *ROWS]))
    monkeypatch.chdir(path.parent)
    assert_reruns(read_as_clean(path))


@pytest.mark.parametrize("book", BOOKS)
def test_no_workbook_loses_its_currencies_or_errors(book):
    data = book([["amount"], [(5, "EUR")], [(6, "USD")], [(7, "EUR")]])
    with pytest.raises(DataError, match=r"EUR \(row 2\), USD \(row 3\)"):
        read_losses(data, 0)
    assert read_losses(data, 0, currency={"EUR": 1, "USD": 2}).amounts().tolist() == [5, 12, 7]
    with pytest.raises(DataError, match=r"row 3: not a number.*#DIV/0!"):
        read_losses(book([["amount"], [5], [ERROR], [7]]), 0)


@pytest.mark.parametrize("packing", PACKED)
def test_compressed_files(write, packing, monkeypatch):
    path = write(data := PACKED[packing](TEXT), name=f"losses.{packing}")
    monkeypatch.chdir(path.parent)
    losses = read_as_clean(path)
    assert losses.source["sha256"] == hashlib.sha256(data).hexdigest()
    assert_reruns(losses)
    read_as_clean(PACKED[packing](xlsx(ROWS)))


@pytest.mark.parametrize("packing", PACKED)
def test_the_limit_holds_after_unpacking(packing, monkeypatch):
    monkeypatch.setattr(_options, "MAX_BYTES", 1000)
    with pytest.raises(DataError, match="larger than the limit"):
        read_losses(PACKED[packing](b"amount\n" + b"5\n" * 1000), 0)


@pytest.mark.parametrize(
    "data", [*(b(ROWS) for b in BOOKS), *(p(TEXT) for p in PACKED.values())], ids=range(10)
)
def test_a_download_that_was_cut_short(data):
    with pytest.raises(DataError):
        read_losses(data[: len(data) // 3], 0)


def test_an_archive_of_several_tables():
    data = zipped({"old.csv": "amount\n5\n", "new/l.csv": TEXT})
    with pytest.raises(DataError, match=r"'old.csv', 'new/l.csv'.*--sheet"):
        read_losses(data, 0)
    read_as_clean(data, sheet="l.csv")


def test_parquet(write, monkeypatch):
    path = write(data := FRAME.to_parquet(), name="losses.parquet")
    monkeypatch.chdir(path.parent)
    losses = read_as_clean(path)
    assert losses.source["sha256"] == hashlib.sha256(data).hexdigest()
    assert_reruns(losses)
    with pytest.raises(DataError, match="not a readable Parquet"):
        read_losses(data[:-20], 0)
    monkeypatch.setattr(_options, "MAX_UNPACKED_BYTES", 50)
    with pytest.raises(DataError, match="limit"):
        read_losses(path, 0)
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(DataError, match=r"opriskest\[parquet\]"):
        read_losses(path, 0)


@pytest.mark.parametrize(
    "opened",
    [
        lambda: io.StringIO("\ufeff" + CLEAN),
        lambda: io.BytesIO(TEXT),
        lambda: io.BytesIO(CLEAN.encode("utf-16")),
    ],
)
def test_streams(opened):
    losses = read_losses(stream := opened(), 1000)
    assert losses.frame.to_numpy().tolist() == KEPT
    assert_reruns(losses, stream=opened())
    with pytest.raises(DataError, match="read to its end"):
        read_losses(stream, 1000)
    stream.close()
    with pytest.raises(DataError, match="closed"):
        read_losses(stream, 1000)


def test_standard_input(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(gzip.compress(TEXT))))
    assert read_losses("-", 1000).frame.to_numpy().tolist() == KEPT


def test_frames_of_other_libraries():
    polars = pl.from_pandas(FRAME)
    zoned = polars.with_columns(pl.col("date").dt.replace_time_zone("Asia/Tokyo"))
    typed = polars.cast({"date": pl.Date, "cell": pl.Categorical, "amount": pl.Decimal(12, 2)})
    arrow = FRAME.convert_dtypes(dtype_backend="pyarrow")
    for frame in (polars, polars.lazy(), zoned, typed, pa.table(FRAME), arrow, pa.table(zoned)):
        read_as_clean(frame)
    assert read_losses(polars["amount"], 1000).amounts().tolist() == [row[2] for row in KEPT]


AMOUNTS = [0.7, 1.1, 2.3, None]
COLUMNS = {
    "float32": pd.Series(AMOUNTS, dtype="float32"),
    "nullable": pd.Series(AMOUNTS, dtype="Float32"),
    "arrow": pd.Series(AMOUNTS, dtype="float32[pyarrow]"),
    "categories": pd.Series(AMOUNTS, dtype="float32").astype("category"),
    "objects": pd.Series([np.float32(0.7), Decimal("1.1"), 2.3, Decimal("NaN")], dtype=object),
    "decimals": pd.Series(
        [a and Decimal(str(a)) for a in AMOUNTS], dtype=pd.ArrowDtype(pa.decimal128(5, 2))
    ),
    "polars": pl.Series(AMOUNTS, dtype=pl.Float32),
    "parquet": pd.DataFrame({"amount": AMOUNTS}, dtype="float32").to_parquet(),
}


@pytest.mark.parametrize("kind", COLUMNS)
@pytest.mark.parametrize("threshold", [0.7, np.float32(0.7), Decimal("0.7")])
def test_every_type_of_number_reads_as_it_is_written(kind, threshold):
    losses = read_losses(COLUMNS[kind], threshold)
    assert (losses.amounts().tolist(), losses.threshold) == (AMOUNTS[:3], 0.7)
    assert losses.excluded["reason"].tolist() == ["missing amount"]
