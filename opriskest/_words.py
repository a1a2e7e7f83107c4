"""Phrases that notes and messages share."""

import math
import unicodedata
from collections.abc import Sequence

from opriskest._typing import Array

_LONGEST_QUOTE = 60


def count(n: int, noun: str, plural: str | None = None) -> str:
    """Return "1 row" or "1,200 rows"."""
    return f"{n:,} {noun if n == 1 else plural or noun + 's'}"


def figure(value: float) -> str:
    """Return an amount with thousands separators and no needless decimals."""
    return f"{value:,.12g}"


def short(value: float) -> str:
    """Return an amount to three digits, such as "29.3bn" or "1,250"."""
    if not math.isfinite(value):
        return "n/a" if math.isnan(value) else "infinite"
    value = float(f"{value:.3g}")
    for unit, suffix in ((1e12, "tn"), (1e9, "bn"), (1e6, "m")):
        if unit <= abs(value) < 1e15:
            return f"{value / unit:#.3g}".rstrip(".") + suffix
    return f"{value:,.0f}" if 1e3 <= abs(value) < 1e6 else f"{value:.3g}"


def signed(change: float) -> str:
    """Return a change of amount, such as "+29.3bn"."""
    return f"+{short(change)}" if change > 0 else short(change + 0.0)


def times(ratio: float) -> str:
    """Return a ratio to two digits, such as "6.2" or "630,000"."""
    ratio = float(f"{ratio:.2g}")
    return f"{ratio:,.0f}" if 10 <= ratio < 1e9 else f"{ratio:.2g}"


def factor(ratio: float) -> str:
    """Return a ratio as "62% lower", "15% higher" or "6.2 times as large"."""
    if ratio >= 2:
        return f"{times(ratio)} times as large"
    if ratio < 0.01:
        return "over 99% lower"
    return f"{abs(ratio - 1):.0%} {'higher' if ratio > 1 else 'lower'}"


def p_words(pvalue: float, digits: int = 2) -> str:
    """Return a p-value as it stands in a sentence."""
    return f"p = {pvalue:.{digits}g}" if pvalue >= 1e-4 else "p < 0.0001"


def quote(value: object) -> str:
    """Return the user's text in quotes, on one line and cut to a readable length."""
    text = str(value)
    return repr(text if len(text) <= _LONGEST_QUOTE else text[: _LONGEST_QUOTE - 3] + "...")


def listing(items: Sequence[object] | Array, most: int = 12, quoted: bool = True) -> str:
    """Return the first ``most`` items, and how many more there are."""
    shown = ", ".join(map(quote if quoted else str, items[:most]))
    return shown if len(items) <= most else f"{shown} and {len(items) - most:,} more"


def row_numbers(rows: Array) -> str:
    """Return "row 7" or "rows 7, 9, 12, 13, 20 and 31 more"."""
    return f"{'row' if len(rows) == 1 else 'rows'} {listing(rows, 5, quoted=False)}"


def option(name: str, value: str = "", flag: str | None = None) -> str:
    """Return an option as both kinds of user spell it: "amount= (command line: --amount)"."""
    return f"{name}={value} (command line: --{flag or name.replace('_', '-')})"


def letters(name: str) -> str:
    """Return what the spellings of a family's name share, whatever their case and punctuation."""
    return "".join(filter(str.isalnum, name.casefold()))


def label_key(label: str) -> str:
    """Return what two labels share when they differ only by case or spaces."""
    return "".join(unicodedata.normalize("NFKC", label).casefold().split())
