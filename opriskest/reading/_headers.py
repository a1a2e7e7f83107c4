"""What column names say, and which row holds them."""

import datetime
import numbers
import re
import unicodedata
from collections.abc import Sequence
from decimal import Decimal
from functools import lru_cache
from statistics import median_low
from typing import TypeAlias

import numpy as np

from opriskest.reading._amounts import is_amount
from opriskest.reading._currency import CODES
from opriskest.reading._date_shapes import date_shape
from opriskest.reading._fields import Priced, as_text, is_missing, shape_of
from opriskest.reading._labels import tidy

# A row's number in the file, and its fields.
Record: TypeAlias = tuple[int, Sequence[object]]


def _vocabulary(text: str) -> frozenset[str]:
    return frozenset(text.split())


AMOUNT = _vocabulary(
    "amount amounts amt loss losses cost costs size severity claim claims value damage betrag "
    "verlust schaden schadenhöhe montant perte importe monto pérdida importo perdita bedrag valor"
)
# Words that make a column a rival for the amount, without showing that it is the one.
MONEY = _vocabulary(
    "gross net total recovery recoveries recovered paid incurred impact brutto netto"
) | {code.lower() for code in CODES}
DATE = _vocabulary("date dates datetime timestamp datum fecha occurred occurrence")
YEAR = _vocabulary("year yr fy jahr année annee año anno ano jaar år")
MONTH = _vocabulary("month mon mth monat mois mes mese maand")
QUARTER = _vocabulary("quarter qtr q qrt fq quartal trimestre trim kwartaal kvartal")
HALF = _vocabulary("half halfyear h hy semester semestre halbjahr")
WEEK = _vocabulary("week wk woche kw semaine semana")
PERIOD = _vocabulary("month period day time quarter qtr quartal week monat data")
IDENTIFIER = _vocabulary("id no nr num number ref reference code index key row unnamed count")
CELL = _vocabulary("cell cells riskcell unitofmeasure uom orc")
CURRENCY = _vocabulary("currency ccy curr cur währung waehrung devise moneda valuta")
_KNOWN = AMOUNT | DATE | YEAR | CELL | CURRENCY
_MOST_TITLE_ROWS = 100
_MOST_VALUE_ROWS_ABOVE = 10


def key(name: object) -> str:
    """Return a column's name without case, spaces and the marks that stand for spaces."""
    return re.sub(r"[\s_.-]", "", unicodedata.normalize("NFKC", tidy(name)).casefold())


def words(name: str) -> set[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    return set(re.findall(r"[^\W\d_]+", spaced.casefold()))


def kind_of(value: object) -> str:
    """Return "number", "date", "text" or, for a missing value, ""."""
    if isinstance(value, str):
        return _kind_of_shape(shape_of(value.strip()))
    if not as_text(value):
        return ""
    if isinstance(value, datetime.date | np.datetime64):
        return "date"
    numeric = isinstance(value, numbers.Real | Decimal | Priced) and not isinstance(value, bool)
    return "number" if numeric else "text"


@lru_cache(maxsize=4096)
def _kind_of_shape(shape: str) -> str:
    if "9" not in shape:
        return "" if is_missing(shape) else "text"
    if is_amount(shape):
        return "number"
    # A column of quarters is no rival to one of days, and "2019 Q3" may be a title.
    return "date" if date_shape(shape).kind in ("day", "either", "month", "number") else "text"


def holds_values(fields: Sequence[object]) -> bool:
    return any(kind_of(field) in ("number", "date") for field in fields)


def is_counter(fields: Sequence[object]) -> bool:
    """Say whether a column numbers its rows from 0 or 1."""
    texts = list(map(as_text, fields))
    start = int(texts[:1] == ["1"])
    return len(texts) > 2 and texts == list(map(str, range(start, start + len(texts))))


def _heads_an_index(fields: Sequence[object], below: Sequence[object]) -> bool:
    """Say whether a row names every column but an index, as R and pandas write it."""
    first, *names = map(as_text, fields)
    if first or not names or not all(names):
        return False
    # pandas numbers the columns that have no name.
    are_names = not holds_values(names) or names == list(map(str, range(len(names))))
    return are_names and holds_values(below) and bool(as_text(below[0]))


def find_header(head: Sequence[Record], named: Sequence[str]) -> int | None:
    """Return the place of the header among the first filled rows, or None if there is none.

    A title is narrower than the table; a row of units or of group names has fewer of the words
    that columns are called by.
    """
    head = head[: 2 * _MOST_TITLE_ROWS]
    wanted = {key(name) for name in named}
    filled = [sum(map(bool, map(kind_of, fields))) for _, fields in head]
    valued = [holds_values(fields) for _, fields in head]
    for place in range(min(len(head) - 1, [*valued, True].index(True) + 1)):
        if _heads_an_index(head[place][1], head[place + 1][1]):
            filled[place], valued[place] = len(head[place][1]), False
    widths = [n for n, on in zip(filled, valued, strict=True) if on]
    usual = median_low(widths[len(widths) // 2 :] or [1])
    scores = {}
    for place, (_, fields) in enumerate(head[:_MOST_TITLE_ROWS]):
        if sum(valued[:place]) > _MOST_VALUE_ROWS_ABOVE:
            break
        keys = {key(field) for field in fields}
        given, known = len(keys & wanted), len(keys & _KNOWN)
        # A header may have a numeric name, such as 2020, beside ones that show what it is.
        if valued[place] and not (given or known > 1):
            continue
        if filled[place] >= max(min(usual, 2), usual // 2) or given:
            data_follows = any(valued[place + 1 : place + 2])
            # Over a single column, a title such as "Large losses" has the words too.
            worded = sum(bool(words(as_text(field)) & _KNOWN) for field in fields)
            hints = known + (worded if usual > 1 else 0)
            scores[place] = (given, not valued[place], hints, filled[place], data_follows, -place)
    if not scores:
        return None
    best = max(scores, key=scores.__getitem__)
    # A line of text below the first losses of a table without a header is not its header.
    above = sum(valued[:best]) > sum(valued[best + 1 :])
    recognised = {key(field) for field in head[best][1]} & (wanted | _KNOWN)
    return best if recognised or not above else None
