"""Text whose header lacks a name for the row names, as R's ``write.table`` writes it."""

import csv
import re
from collections.abc import Sequence

from opriskest._errors import DataError
from opriskest._words import option, quote
from opriskest.losses import FIRST_YEAR, LAST_YEAR
from opriskest.reading._headers import holds_values, is_counter
from opriskest.reading._options import SEPARATORS, Options

_TRIAL_ROWS = 200
_FEWEST_ROWS = 5


def name_row_names(lines: list[str], options: Options) -> str | None:
    """If each row has a row name that the header lacks, add an empty one; return the separator."""
    places = [place for place, line in enumerate(lines[:_TRIAL_ROWS]) if line.strip()]
    first = next((n for n, place in enumerate(places) if re.match(r'"?\d', lines[place])), 0)
    if not first or options.header_row not in (None, (header := places[first - 1]) + 1):
        return None
    mark = _separator([lines[place].strip("\n") for place in places[first - 1 :]], options)
    if mark:
        lines[header] = f'""{mark}{lines[header]}'
    return mark


def _separator(filled: Sequence[str], options: Options) -> str | None:
    for mark in options.separator or SEPARATORS.values():
        if not all(re.match(rf'("?)\d+\1{re.escape(mark)}', line) for line in filled[1:]):
            continue
        try:
            header, *rows = csv.reader(filled, delimiter=mark)
        except csv.Error:
            return None
        if holds_values(header) or any(len(row) != len(header) + 1 for row in rows):
            continue
        if not any(row[-1].strip() for row in rows):
            continue
        names = [row[0] for row in rows]
        if all(line.startswith('"') for line in filled):
            return mark
        if mark not in ", ":
            return mark if is_counter(names) else None
        if mark == "," and len(header) == 1 and _are_two_numbers(rows, options):
            return mark
    return None


def _are_two_numbers(rows: list[list[str]], options: Options) -> bool:
    """Say whether 7,69963 under one name is a row name and an amount; ask if it is in doubt."""
    names, rests = zip(*rows, strict=True)
    # One in ten fractions starts with a zero, and no amount does.
    if (
        options.decimal == ","
        or len(rows) < _FEWEST_ROWS
        or any(re.match(r"0\d", r) for r in rests)
    ):
        return False
    numbers, digits = list(map(int, names)), max(len(rest.partition(".")[0]) for rest in rests)
    are_names = len(set(numbers)) == len(rows) and max(numbers) < 100 * len(rows)
    if digits > 3 and min(numbers) >= FIRST_YEAR and max(numbers) <= LAST_YEAR:
        other = "give the years and the amounts a name each in the file"
    elif not is_counter(names) and not (are_names and digits > 3):
        return False
    elif options.separator or (is_counter(names) and digits > 2):
        return True
    else:
        other = f"{option('separator', repr(','), 'separator ,')} for a row name and an amount"
    raise DataError(
        f"{quote(','.join(rows[0]))} could be one amount or two fields; pass "
        f"{option('decimal', repr(','), 'decimal ,')} for one amount, or {other}"
    )
