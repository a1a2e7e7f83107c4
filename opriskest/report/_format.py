"""Figures as a reader wants them: rounded, in a common unit, and never "nan" or "inf"."""

import math
import numbers
import statistics
from dataclasses import dataclass
from typing import TypeGuard

import pandas as pd

from opriskest._words import figure
from opriskest.base import percent
from opriskest.report._document import Column, Table

DASH, INFINITE = "\N{EN DASH}", "infinite"
MONEY_KINDS = ("money", "error")
_WORDS = ((1e12, "trillion"), (1e9, "billion"), (1e6, "million"))


def rounded(value: float, digits: int = 3) -> str:
    """Return a finite number to significant digits, with thousands separators."""
    if value == 0:
        return "0"
    text = f"{value:.{digits - 1}e}"
    mantissa, exponent = text.split("e")
    if not -10 < int(exponent) < 15:
        return f"{mantissa}e{int(exponent)}"
    return f"{float(text):,.{max(digits - 1 - int(exponent), 0)}f}"


def is_scaled(unit: str) -> bool:
    """Return whether a unit, such as "million DKK", is more than a currency's code or sign."""
    return len(unit) > 3


def money(value: float, unit: str = "", digits: int = 3) -> str:
    """Return an amount for a sentence, such as "USD 29.3 billion" or "1,230 million DKK"."""
    if not math.isfinite(value):
        return "not defined" if math.isnan(value) else INFINITE
    value = float(f"{value:.{digits}g}")
    text = rounded(value, digits)
    if not is_scaled(unit) and 1e6 <= abs(value) < 1e15:
        size, word = next(pair for pair in _WORDS if abs(value) >= pair[0])
        text = f"{rounded(value / size, digits)} {word}"
    return _with_unit(text, unit)


def money_range(low: float, high: float, unit: str = "") -> str:
    """Return a range of amounts that names its unit once."""
    if math.isinf(high):
        return f"{money(low, unit)} or more" if low < math.inf else INFINITE
    # "810 to 2.04 million" would be read as 810 million.
    in_full = is_scaled(unit) or low < 1e6
    ends = [rounded(end) if in_full else money(end) for end in (low, high)]
    return _with_unit(" to ".join(ends), unit)


def exact_money(value: float, unit: str = "") -> str:
    """Return an amount that was given, such as a threshold, in full."""
    return _with_unit(figure(value), unit)


def _with_unit(text: str, unit: str) -> str:
    if is_scaled(unit):
        return f"{text} {unit}"
    return f"{unit} {text}" if unit.isalpha() else f"{unit}{text}"


def is_missing(value: object) -> bool:
    """Return whether a table's value is absent."""
    return value is None or (pd.api.types.is_scalar(value) and bool(pd.isna(value)))


def is_number(value: object) -> TypeGuard[float]:
    """Return whether a table's value is a number, finite or not."""
    return isinstance(value, numbers.Real) and not is_missing(value)


def show(value: object, kind: str, scale: float = 1.0) -> str:
    """Return one value of a table."""
    if is_missing(value):
        return "" if kind in ("text", "entry") else DASH
    if not is_number(value) or kind == "text":
        return str(value)
    if math.isinf(value):
        return INFINITE if value > 0 else "minus infinity"
    if kind == "money":
        return rounded(value / scale, 4 if abs(value / scale) >= 999.5 else 3)
    if kind == "error":
        return rounded(value / scale, 2)
    if kind == "share":
        return f"{value:.1%}" if abs(value) >= 5e-4 or value == 0 else "<0.1%"
    if kind == "change":
        return f"{value:+,.1%}" if 5e-4 <= abs(value) < 1e6 else _extreme_change(value)
    if kind == "p":
        return f"{value:.3f}" if value >= 1e-3 else "<0.001"
    if kind == "level":
        return percent(value)
    if kind == "number":
        return rounded(value) if not 0 < abs(value) < 1e-4 else f"{value:.2e}"
    return format(
        value, {"count": ",.0f", "ratio": "z.2f", "score": "z,.1f", "entry": ".12g"}[kind]
    )


def _extreme_change(change: float) -> str:
    return "0.0%" if abs(change) < 1 else f"{100 * change:+.1e}%"


@dataclass(frozen=True)
class Laid:
    """A table as text, for a page."""

    title: str
    unit: str
    columns: list[Column]
    rows: list[list[str]]
    note: str


def lay_out(table: Table, unit: str) -> Laid:
    """Round a table's figures, and put all its money on one scale."""
    columns, rows = table.present, table.rows(table.most)
    amounts = [
        abs(value)
        for row in rows
        for column, value in zip(columns, row, strict=True)
        if column.kind == "money" and is_number(value) and 0 < abs(value) < math.inf
    ]
    scale, word = _scale(statistics.median(amounts) if amounts else 1.0, unit)
    texts = [[show(v, c.kind, scale) for c, v in zip(columns, row, strict=True)] for row in rows]
    notes = [table.note, *explanations(columns, rows)]
    if len(rows) < len(table.frame):
        notes.append(
            f"These are the first {len(rows):,} of {len(table.frame):,} rows; the tables "
            "exported as .xlsx hold them all."
        )
    label = ""
    if any(column.kind in MONEY_KINDS for column in columns):
        label = f"{unit} {word}".strip() if unit else word and f"{word}s"
    return Laid(table.title, label, columns, texts, " ".join(filter(None, notes)))


def _scale(typical: float, unit: str) -> tuple[float, str]:
    if is_scaled(unit) or 1e-3 <= typical < 2e6:
        return 1.0, ""
    return (1e-6, "millionth") if typical < 1 else (1e6, "million")


def explanations(columns: list[Column], rows: list[tuple[object, ...]]) -> list[str]:
    """Return the sentences that explain the missing and infinite figures present."""
    found = []
    for place, column in enumerate(columns):
        values = [] if column.kind in ("text", "entry") else [row[place] for row in rows]
        if any(map(is_missing, values)):
            found.append(column.missing)
        if any(is_number(value) and math.isinf(value) for value in values):
            found.append(column.infinite)
    return list(dict.fromkeys(filter(None, found)))
