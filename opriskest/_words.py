"""Phrases that notes and messages share."""

import unicodedata
from collections.abc import Sequence
from typing import Any

import numpy as np

_LONGEST_QUOTE = 60


def count(n: int, noun: str, plural: str | None = None) -> str:
    """Return "1 row" or "1,200 rows"."""
    return f"{n:,} {noun if n == 1 else plural or noun + 's'}"


def figure(value: float) -> str:
    """Return an amount with thousands separators and no needless decimals."""
    return f"{value:,.12g}"


def quote(value: Any) -> str:
    """Return the user's text in quotes, on one line and cut to a readable length."""
    text = str(value)
    return repr(text if len(text) <= _LONGEST_QUOTE else text[: _LONGEST_QUOTE - 3] + "...")


def listing(items: Sequence[Any] | np.ndarray, most: int = 12, quoted: bool = True) -> str:
    """Return the first ``most`` items, and how many more there are."""
    shown = ", ".join(map(quote if quoted else str, items[:most]))
    return shown if len(items) <= most else f"{shown} and {len(items) - most:,} more"


def row_numbers(rows: np.ndarray) -> str:
    """Return "row 7" or "rows 7, 9, 12, 13, 20 and 31 more"."""
    return f"{'row' if len(rows) == 1 else 'rows'} {listing(rows, 5, quoted=False)}"


def option(name: str, value: str = "", flag: str | None = None) -> str:
    """Return an option as both kinds of user spell it: "amount= (command line: --amount)"."""
    return f"{name}={value} (command line: --{flag or name.replace('_', '-')})"


def label_key(label: str) -> str:
    """Return what two labels share when they differ only by case or spaces."""
    return "".join(unicodedata.normalize("NFKC", label).casefold().split())
