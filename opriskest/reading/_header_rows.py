"""Headers of two rows, whose merged cells leave blanks in both."""

from collections.abc import Sequence
from itertools import zip_longest

from opriskest.reading._headers import Record, holds_values, key
from opriskest.reading._labels import tidy

JOINER = " / "


def header_names(head: Sequence[Record], place: int) -> tuple[list[str], int, int]:
    """Return the column names, and the places in ``head`` of the header's first and last rows."""
    for top in (place - 1, place):
        if top < 0 or top + 1 >= len(head) or head[top][0] + 1 != head[top + 1][0]:
            continue
        rows = [fields for _, fields in head[top : top + 2]]
        if any(map(holds_values, rows)):
            continue
        pairs = [(tidy(upper), tidy(lower)) for upper, lower in zip_longest(*rows, fillvalue="")]
        if _is_interlocked(pairs, head[top + 2 :]):
            return _joined(pairs), top, top + 1
        if top < place and (names := _told_apart(pairs)):
            return names, top, place
    return [tidy(name) for name in head[place][1]], place, place


def _is_interlocked(pairs: list[tuple[str, str]], body: Sequence[Record]) -> bool:
    """Say whether one name spans both rows and another spans two columns."""
    filled = [(bool(upper), bool(lower)) for upper, lower in pairs]
    spans = [(True, True), (False, True)]
    # A remark beside a title has no data under it.
    tall = [n for n, each in enumerate(filled) if each == (True, False)]
    used = any(n < len(fields) and fields[n] != "" for n in tall for _, fields in body)
    return used and any(filled[n : n + 2] == spans for n in range(len(filled)))


def _joined(pairs: list[tuple[str, str]]) -> list[str]:
    names, group = [], ""
    for upper, lower in pairs:
        group = upper or group
        names.append(f"{group}{JOINER}{lower}" if group and lower else upper or lower)
    return names


def _told_apart(pairs: list[tuple[str, str]]) -> list[str]:
    """Return the lower names, with their groups where they recur, if that makes them differ."""
    keys = [key(lower) for _, lower in pairs]
    recurs = [bool(each) and keys.count(each) > 1 for each in keys]
    names = [
        full if again else lower
        for full, again, (_, lower) in zip(_joined(pairs), recurs, pairs, strict=True)
    ]
    distinct = {key(name) for name, again in zip(names, recurs, strict=True) if again}
    return names if 0 < len(distinct) == sum(recurs) else []
