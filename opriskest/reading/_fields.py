"""Columns as typed: text beside numbers and dates, and what parsing them gives.

A million amounts or dates have only a few shapes once every digit is written as 9. The parsers
examine each shape once and then work on whole arrays.
"""

import io
import itertools
import numbers
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from decimal import Decimal
from types import UnionType
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import DTypeLike

from opriskest._numbers import as_floats
from opriskest._typing import Array, Bools, Floats, Ints, Span

_MISSING = {"", "na", "n/a", "n.a.", "n.a", "#n/a", "#na", "<na>", "nan", "nat", "null", "none"}
_DASHES = "-\u2212\u2013\u2014"
# Texts that are worked on at once, which bounds the memory.
_BLOCK = 2**16
_NINES = bytes.maketrans(b"012345678", b"9" * 9)
_FULL_WIDTH = re.compile("[\uff01-\uff5e]")


class Priced(NamedTuple):
    """A spreadsheet number whose format shows a currency."""

    value: float
    currency: str

    def __str__(self) -> str:
        return f"{self.currency} {self.value}"


class Uncalculated(str):
    """The text of a formula for which the workbook holds no result."""


def as_objects(values: Sequence[object]) -> Array:
    return np.fromiter(values, dtype=object, count=len(values))


def among(column: Array, chosen: Bools) -> Array:
    """Return the chosen fields, with no copy if they are all."""
    return column if chosen.all() else column[chosen]


def as_text(value: object) -> str:
    """Return a field as the user sees it: nothing for a null, and 3 for 3.0."""
    if isinstance(value, str):
        return value.strip()
    if pd.isna(value) is True:
        return ""
    if isinstance(value, float | np.floating) and value.is_integer():
        return str(int(value))
    return str(value)


def is_missing(text: str) -> bool:
    """Say whether ``text`` is blank, a dash or a usual word for no value."""
    return text.strip().strip(_DASHES).casefold() in _MISSING


def of_type(column: Array, kind: type | UnionType) -> Bools:
    """Say which fields of an object column are of ``kind``; a boolean is never a number."""
    types = set(map(type, column))
    wanted = {each for each in types if issubclass(each, kind) and each is not bool}
    if not wanted or wanted == types:
        return np.full(column.size, bool(wanted))
    return np.fromiter(map(wanted.__contains__, map(type, column)), bool, column.size)


def distinct_texts(column: Array) -> tuple[Ints, list[str]]:
    """Return each field's code, and the text of each code."""
    try:
        codes, values = pd.factorize(column, use_na_sentinel=False, size_hint=_BLOCK)
    except TypeError:
        # A DataFrame may hold lists, which cannot be hashed.
        return distinct_texts(as_objects(list(map(as_text, column))))
    return codes, list(map(as_text, values))


def typed_numbers(column: Array) -> tuple[Floats, Bools]:
    """Return the fields that are numbers already (NaN elsewhere), and where they are."""
    if column.dtype.kind in "iuf":
        return column.astype(float), np.ones(column.size, dtype=bool)
    column = column.astype(object, copy=False)
    values, typed = np.full(column.size, np.nan), of_type(column, numbers.Real | Decimal)
    numeric = column[typed]
    # The general conversion is slow, and only NumPy's narrow types need it.
    is_plain = set(map(type, numeric)) <= {float, int}
    values[typed] = numeric.astype(float) if is_plain else as_floats(numeric)
    return values, typed


class Shapes:
    """Texts, each with the code of its shape."""

    def __init__(self, texts: Sequence[str]) -> None:
        joined = "\n".join(texts)
        if joined.count("\n") >= len(texts):
            joined = "\n".join(text.replace("\n", " ") for text in texts)
        if not joined.isascii():
            # Not NFKC, which would turn a footnote mark into a further digit.
            joined = _FULL_WIDTH.sub(lambda match: chr(ord(match[0]) - 0xFEE0), joined)
        self.joined = joined
        masked = io.BytesIO(joined.encode(errors="replace").translate(_NINES) + b"\n")
        known: defaultdict[bytes, int] = defaultdict(itertools.count().__next__)
        self.codes = np.fromiter(map(known.__getitem__, masked), np.int32, len(texts))
        self.distinct = [shape[:-1].decode() for shape in known]
        steps = self.spread([len(shape) + 1 for shape in self.distinct], np.int64)
        self._ends = np.cumsum(steps, out=steps)

    def spread(self, by_shape: Sequence[object], dtype: DTypeLike) -> Array:
        """Return each text's entry of a list that runs along `distinct`."""
        return np.array(by_shape, dtype=dtype)[self.codes]

    def each(self, by_shape: Sequence[object], attribute: str, dtype: DTypeLike) -> Array:
        """Return an attribute of each text's entry."""
        return self.spread([getattr(entry, attribute) for entry in by_shape], dtype)

    def slices(self, spans: Sequence[tuple[int, int]], where: Bools) -> Iterator[str]:
        """Yield the part of the chosen texts that lies in their shape's span."""
        for block, bounds in self._bounds(spans):
            starts, ends = bounds[:, where[block]].tolist()
            yield from map(self.joined.__getitem__, map(slice, starts, ends))

    def integers(self, spans: Sequence[tuple[int, int]]) -> Array:
        """Return the digits in each text's span, nine at most, as a number; none give 0."""
        characters = np.frombuffer(self.joined.encode("ascii", "replace"), dtype=np.uint8)
        values = np.zeros(self.codes.size, dtype=np.int32)
        for block, (starts, ends) in self._bounds(spans):
            own = values[block]
            for step in range(int((ends - starts).max())):
                on = starts + step < ends
                own[on] = own[on] * 10 + characters[starts[on] + step] - ord("0")
        return values

    def _bounds(self, spans: Sequence[tuple[int, int]]) -> Iterator[tuple[Span, Ints]]:
        """Yield blocks of the texts, with where their spans start and end in `joined`."""
        from_end = np.array(spans) - [[len(shape) + 1] for shape in self.distinct]
        for first in range(0, self.codes.size, _BLOCK):
            block = slice(first, first + _BLOCK)
            yield block, self._ends[block] + from_end[self.codes[block]].T


def shape_of(text: str) -> str:
    return Shapes([text]).distinct[0] if not text.isascii() else re.sub(r"\d", "9", text)
