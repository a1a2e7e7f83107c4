"""Amounts as people write them."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

import numpy as np
import pandas as pd

from opriskest._errors import DataError
from opriskest._findings import Cause, Finding
from opriskest._typing import Array, Bools, Floats
from opriskest._words import option, quote, row_numbers
from opriskest.reading._currency import MARK
from opriskest.reading._fields import Priced, Shapes, among, is_missing, of_type, typed_numbers
from opriskest.reading._remarks import HOW_READ

_HALF_CONVERTED = Cause(
    "half-converted-amounts",
    "high",
    "A spreadsheet may have read thousands as decimals",
    "They may be a thousand times too small: import the original again with the amounts as text.",
)
_MINUS = "-\u2212\u2013"
_SPACERS = " '\u00a0\u2009\u202f\u2019"
_LONGEST = 80
_AMOUNT = re.compile(
    rf"'?\s*(?P<s1>[(+{re.escape(_MINUS)}])?\s*(?P<c1>{MARK})?\s*(?P<s2>[(+{re.escape(_MINUS)}])?\s*"
    rf"(?P<body>[.,]?9(?:[9.,{_SPACERS}]*9)?(?:\.(?![-\u2013]))?(?:e[+-]?9{{1,3}})?)(?P<round>[.,][-\u2013]+)?"
    rf"\s*(?P<s3>[){re.escape(_MINUS)}])?\s*(?P<c2>{MARK})?\s*(?P<s4>[){re.escape(_MINUS)}])?\s*",
    re.IGNORECASE,
)
_MULTIPLIER = r"k|mm?|mn|mio\.?|bn?|tsd\.?|thousand|[mb]illion"
_SCALED = re.compile(
    rf"[-(]?(?:{MARK})? ?\d[\d.,]* ?(?:{_MULTIPLIER}) ?(?:{MARK})?\)?", re.IGNORECASE
)
_ROUGH = re.compile(
    rf"(?!=)\D{{0,20}}(\d(?:[\d.,{_SPACERS}]{{0,20}}\d)?)"
    rf" ?(?:({_MULTIPLIER})(?![a-z]))?[^\d%]{{0,20}}",
    re.IGNORECASE,
)
# How a failed amount begins: as a number, a spreadsheet's error or a formula.
_FIGURE = re.compile(rf"[-(<>~ ]*(?:{MARK})? ?\d(?![).] [a-z])|#[a-z]|=", re.IGNORECASE)
_BARE_MARK = re.compile(MARK, re.IGNORECASE)


def _grammar(decimal: str, group: str) -> re.Pattern[str]:
    """Match digits in groups of three, or in India's groups of two, and a fraction."""
    grouped = rf"9{{1,3}}(?P<g>[{group}{_SPACERS}])(?:999(?P=g))*999"
    lakhs = r"|9{1,2}(?:,99)+,999" if group == "," else ""
    return re.compile(rf"(?:9*|{grouped}{lakhs})(?:[{decimal}]9*)?(?:[eE][+-]?9+)?")


_GRAMMAR = {".": _grammar(".", ","), ",": _grammar(",", ".")}


class _Spelling(NamedTuple):
    """What one shape of amount says; ``point`` and ``comma`` are the decimal marks that fit."""

    body: tuple[int, int] = (0, 0)
    sign: float = 1.0
    currency: str = ""
    point: bool = False
    comma: bool = False
    two_readings: bool = False
    missing: bool = False


@dataclass
class Amounts:
    """A parsed column: ``values`` is NaN where a field is missing or unreadable."""

    values: Floats
    missing: Bools
    signs: Array
    # Where the sign comes from a number format.
    formatted: Bools
    decimal: str | None
    findings: list[Finding]


def is_amount(shape: str) -> bool:
    spelling = _spelling(shape)
    return spelling.point or spelling.comma


def is_scaled(text: str) -> bool:
    """Say whether ``text`` is an amount such as 12k or EUR 1.5m, which is not read."""
    return _SCALED.fullmatch(text) is not None


def is_figure(text: str) -> bool:
    """Say whether ``text`` is meant as an amount, readable or not."""
    return _FIGURE.match(text) is not None


def rough_amount(text: str) -> float:
    """Return the size that an unreadable amount such as "about 1.5m" suggests, or NaN."""
    found = _ROUGH.fullmatch(text.strip())
    if found is None:
        return np.nan
    # A mark before three digits sets off thousands, unless a multiplier follows.
    digits = re.sub(f"[{_SPACERS}]" + ("" if found[2] else r"|[.,](?=\d{3}(?!\d))"), "", found[1])
    if digits.count(".") + digits.count(",") > 1:
        return np.nan
    scale = {"k": 1e3, "t": 1e3, "m": 1e6, "b": 1e9}.get((found[2] or " ")[0].lower(), 1)
    return float(digits.replace(",", ".")) * scale


def parse_amounts(column: Array, rows: Array, decimal: str | None) -> Amounts:
    """Read a column of amounts, with one decimal mark throughout."""
    values, typed = typed_numbers(column)
    signs, formatted = np.full(column.size, "", object), np.zeros(column.size, dtype=bool)
    parsed = Amounts(values, pd.isna(column), signs, formatted, decimal, [])
    if not typed.all():
        column = column.astype(object, copy=False)
        parsed.formatted = of_type(column, Priced)
        for place in np.flatnonzero(parsed.formatted):
            values[place], parsed.signs[place] = column[place]
        text = of_type(column, str)
        if text.any():
            _parse_texts(among(column, text), among(rows, text), text, parsed)
            parsed.findings += _half_converted(values[typed], rows[typed], values[text])
    values[np.isinf(values)] = np.nan
    return parsed


def _half_converted(numbers: Floats, rows: Array, texts: Floats) -> list[Finding]:
    """Notice a sheet whose locale took 12.345 for a fraction, and left 1.234.567 as text."""
    small = np.where(np.abs(numbers) < 1000, numbers, 0)
    odd = (small.round(3) == small) & (small.round(2) != small)
    if not odd.any() or not (np.abs(texts) >= 1000).any():
        return []
    message = (
        f"Some amounts are text in the thousands, and others are numbers with three decimals, "
        f"such as {small[odd][0]} ({row_numbers(rows[odd])})."
    )
    return [_HALF_CONVERTED(message, rows=odd.sum())]


def _parse_texts(texts: Array, rows: Array, where: Bools, parsed: Amounts) -> None:
    shapes = Shapes(texts.tolist())
    spellings = list(map(_spelling, shapes.distinct))
    bodies = [each.body for each in spellings]
    point, comma, unsure = (
        shapes.each(spellings, part, bool) for part in ("point", "comma", "two_readings")
    )
    # No grouped number starts with a zero, so 0.125 has one reading.
    doubtful = np.flatnonzero(unsure)
    for place, body in zip(doubtful, shapes.slices(bodies, unsure), strict=True):
        if body[0] == "0":
            point[place], comma[place], unsure[place] = "." in body, "," in body, False
    if parsed.decimal is None:
        parsed.decimal, parsed.findings = _decimal_mark(texts, rows, point, comma, unsure)
        _check_three_decimals(shapes, bodies, unsure, parsed.decimal, texts, rows)
    readable = comma if parsed.decimal == "," else point
    values, read = _floats(shapes.slices(bodies, readable), parsed.decimal or "."), where.copy()
    values *= shapes.each(spellings, "sign", np.int8)[readable]
    read[where] = readable
    parsed.values[read] = values
    parsed.missing[where] = shapes.each(spellings, "missing", bool)
    parsed.signs[where] = shapes.each(spellings, "currency", object)


def _spelling(shape: str) -> _Spelling:
    if "9" not in shape:
        # The accounting format shows nothing as "$ -".
        return _Spelling(missing=is_missing(shape) or _is_marked_dash(shape))
    # Padding is cut first: the pattern's optional spaces would backtrack over it.
    core = shape.strip()
    short = len(core) <= _LONGEST and (core.count(" ") < 20)
    match = _AMOUNT.fullmatch(core) if short else None
    if match is None or (match["c1"] and match["c2"]):
        return _Spelling()
    signs = "".join(match[key] or "" for key in ("s1", "s2", "s3", "s4"))
    if signs not in ("", "+", "()", *_MINUS):
        return _Spelling()
    # In "1.200,-" the dash stands for no cents, and shows which mark is the decimal one.
    body = match["body"] + (match["round"] or "")[:1]
    point, comma = (bool(_GRAMMAR[mark].fullmatch(body)) for mark in ".,")
    if point and match["c1"] in ("$", "£", "US$") and "," in body:
        comma = False
    padding = len(shape) - len(shape.lstrip())
    return _Spelling(
        body=(match.start("body") + padding, match.end("body") + padding),
        sign=1.0 if signs in ("", "+") else -1.0,
        currency=match["c1"] or match["c2"] or "",
        point=point,
        comma=comma,
        two_readings=point and comma and ("." in body or "," in body),
    )


def _is_marked_dash(shape: str) -> bool:
    rest = _BARE_MARK.sub("", shape, count=1).strip()
    return len(rest) == 1 and rest in _MINUS


def _decimal_mark(
    texts: Array, rows: Array, point: Bools, comma: Bools, unsure: Bools
) -> tuple[str | None, list[Finding]]:
    def first(mask: Bools) -> str:
        place = mask.argmax()
        return f"{quote(texts[place].strip())} in row {rows[place]}"

    only_point, only_comma = point & ~comma, comma & ~point
    fix = (
        f'pass decimal="." or {option("decimal", chr(34) + "," + chr(34))} to name the decimal mark'
    )
    if only_point.any() and only_comma.any():
        raise DataError(
            f"the amounts mix a decimal point ({first(only_point)}) with a decimal comma "
            f"({first(only_comma)}); correct the file, or {fix}"
        )
    if only_comma.any():
        note = f"Amounts were read with a decimal comma, as {first(only_comma)} shows."
        return ",", [HOW_READ(note)]
    if only_point.any():
        note = f"Amounts were read with a decimal point, as {first(only_point)} shows."
        return ".", [HOW_READ(note)] if unsure.any() else []
    if unsure.any():
        raise DataError(
            f"the amount {first(unsure)} is ambiguous: its mark could set off thousands or "
            f"decimals, and no other amount shows which; {fix}"
        )
    return None, []


def _check_three_decimals(
    shapes: Shapes,
    spans: Sequence[tuple[int, int]],
    unsure: Bools,
    decimal: str | None,
    texts: Array,
    rows: Array,
) -> None:
    """Refuse 12.345 among amounts like 1,234.50: it is probably from a source that groups so."""
    if decimal is None or not unsure.any():
        return
    bodies = [shape[slice(*span)] for shape, span in zip(shapes.distinct, spans, strict=True)]
    places = shapes.spread([len(body.partition(decimal)[2]) for body in bodies], int)
    odd = unsure & (places == 3)
    if (
        odd.any()
        and places[~unsure].max(initial=0) == 2
        and any("." in b and "," in b for b in bodies)
    ):
        raise DataError(
            f"the amount {quote(texts[odd][0].strip())} in row {rows[odd][0]} has three decimals "
            "where others have two, so its mark may set off thousands; correct the file, or pass "
            f"{option('decimal', repr(decimal))} if they are decimals"
        )


def _floats(bodies: Iterator[str], decimal: str) -> Floats:
    group, blocks = b"." if decimal == "," else b",", [np.empty(0)]
    while plain := "\n".join(islice(bodies, 2**16)).encode("ascii", "ignore"):
        plain = plain.translate(bytes.maketrans(b",", b"."), delete=group + b" '")
        blocks.append(np.fromiter(map(float, plain.split()), float))
    return np.concatenate(blocks)
