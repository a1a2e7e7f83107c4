"""The choices that settle how a file is read, and the limits on what is read."""

import codecs
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias, cast

import numpy as np
import pandas as pd

from opriskest._checks import choice, number, whole
from opriskest._errors import DataError
from opriskest._typing import FilePath
from opriskest.losses import RESOLUTIONS, Window
from opriskest.reading._fields import as_text

MAX_BYTES = 500_000_000
MAX_UNPACKED_BYTES = 2_000_000_000
MAX_ROWS = 10_000_000
MAX_CELLS = 1_000

_SINGLE = ("event", "censored", "discovered")
SEPARATORS = {"comma": ",", "semicolon": ";", "tab": "\t", "pipe": "|", "space": " "}


ByTime: TypeAlias = Mapping[int, float] | Mapping[str, float]
Threshold: TypeAlias = float | str | ByTime | Mapping[str, float | ByTime] | pd.Series
Index: TypeAlias = FilePath | ByTime | pd.Series | pd.DataFrame


@dataclass
class Options:
    """The arguments of `read_losses`, checked; None means detect."""

    threshold: Threshold
    amount: str | None = None
    date: str | Sequence[str] | Literal[False] | None = None
    cell: str | Sequence[str] | Literal[False] | None = None
    window: Sequence[object] | None = None
    sheet: str | None = None
    header_row: int | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    currency: str | Mapping[str, float] | None = None
    negate: bool | None = None
    dayfirst: bool | None = None
    date_format: str | None = None
    date_resolution: str | None = None
    skip_unreadable: bool = False
    fallback_date: str | Sequence[str] | None = None
    undated: str | None = None
    where: Mapping[str, object] | None = None
    event: str | None = None
    recovery: str | Sequence[str] | None = None
    censored: str | None = None
    index: Index | None = None
    discovered: str | None = None

    def named(self) -> dict[str, list[str]]:
        """Return the columns that the user named, by the option that names them."""
        roles = ("amount", "date", "cell", "fallback_date", "recovery", *_SINGLE)
        return {
            **{role: names_in(getattr(self, role)) for role in roles},
            "threshold": [self.threshold] if isinstance(self.threshold, str) else [],
            "where": list(self.where or ()),
        }

    def __post_init__(self) -> None:
        if not isinstance(self.threshold, str):
            self.threshold = _levels(self.threshold, "threshold", 2)
        if self.where is not None:
            self.where = _conditions(self.where)
        for role in _SINGLE:
            if len(names_in(getattr(self, role))) > 1:
                raise DataError(f"{role} must name one column, got {getattr(self, role)!r}")
        if self.window is not None:
            Window.stated(self.window, "day")
        if self.sheet is not None:
            self.sheet = str(self.sheet)
        if self.header_row is not None:
            self.header_row = whole(self.header_row, "header_row", lower=0)
        if self.encoding is not None:
            _check_encoding(self.encoding)
        if self.separator is not None:
            self.separator = _separator(self.separator)
        if self.decimal is not None:
            choice(self.decimal, "decimal", (".", ","))
        if self.date_resolution is not None:
            choice(self.date_resolution, "date_resolution", RESOLUTIONS)
        if self.undated is not None:
            choice(self.undated, "undated", ("exclude", "keep"))
        if self.date_format is not None and "%y" not in str(self.date_format).lower():
            raise DataError(
                f'date_format must hold a year, as "%d/%m/%Y" does; got {self.date_format!r}'
            )
        if isinstance(self.currency, Mapping):
            self.currency = {
                str(code): number(rate, f"the rate of {code}", 0)
                for code, rate in self.currency.items()
            }
        elif not isinstance(self.currency, str | None):
            raise DataError(
                f'currency must be a code, "any" or a mapping of rates, got {self.currency!r}'
            )
        for name in ("negate", "dayfirst", "skip_unreadable"):
            if not isinstance(getattr(self, name), bool | None):
                raise DataError(f"{name} must be True or False, got {getattr(self, name)!r}")


def names_in(given: object) -> list[str]:
    """Return the column names in an argument that may be None, False, a name or several."""
    if given is None or given is False:
        return []
    return list(map(str, given)) if isinstance(given, list | tuple) else [str(given)]


def check_unpacked(size: int) -> None:
    """Refuse a compressed file whose content is past the limit."""
    if size > MAX_UNPACKED_BYTES:
        raise DataError(
            f"the file unpacks to more than the limit of {MAX_UNPACKED_BYTES:,} bytes; "
            "save the columns that are needed as CSV"
        )


def check_rows(rows: int) -> None:
    """Refuse a table past the limit."""
    if rows > MAX_ROWS:
        raise DataError(
            f"the input has {rows:,} rows and the limit is {MAX_ROWS:,}; "
            "remove the losses below the threshold first"
        )


def _levels(given: object, name: str, depth: int) -> Threshold:
    """Return a threshold, or plain mappings of them up to ``depth`` deep."""
    if not (depth and isinstance(given, Mapping | pd.Series)):
        return number(given, name, 0, closed="[")
    levels = {
        int(key) if isinstance(key, int | np.integer) else str(key): (
            _levels(level, f"the threshold for {key}", depth - 1)
        )
        for key, level in given.items()
    }
    if not levels or len(levels) < len(given):
        raise DataError(f"{name} is an empty mapping, or names a key twice")
    return cast(Threshold, levels)


def _conditions(where: object) -> dict[str, object]:
    """Return each column's wanted value, or a list of them, as text, numbers or None."""
    if not isinstance(where, Mapping) or any(map(callable, where.values())):
        raise DataError(
            f"where must be a mapping from columns to values, such as {{'Status': 'Closed'}}; "
            f"got {where!r}"
        )

    def plain(value: object) -> object:
        value = value.item() if isinstance(value, np.number | np.bool_) else value
        return value if isinstance(value, str | int | float | None) else as_text(value)

    return {
        str(name): sorted(map(plain, wanted), key=str)
        if isinstance(wanted, Collection) and not isinstance(wanted, str)
        else plain(wanted)
        for name, wanted in where.items()
    }


def _check_encoding(name: str) -> None:
    try:
        "a".encode(codecs.lookup(name).name)
    except (LookupError, TypeError, ValueError):
        raise DataError(f"unknown encoding {name!r}; try utf-8, cp1252 or gbk") from None


def _separator(given: str) -> str:
    mark = {**SEPARATORS, "\\t": "\t"}.get(str(given), str(given))
    if len(mark) != 1 or mark in '"\r\n':
        raise DataError(
            f"separator must be one character or one of {', '.join(SEPARATORS)}, got {given!r}"
        )
    return mark
