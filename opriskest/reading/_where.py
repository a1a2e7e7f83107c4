"""The stage that keeps the rows with given values."""

import numpy as np

from opriskest._errors import DataError
from opriskest._words import label_key, listing, option, quote
from opriskest.reading._fields import as_text, distinct_texts, is_missing
from opriskest.reading._reading import Reading
from opriskest.reading._remarks import HOW_READ


def filter_rows(reading: Reading) -> None:
    """Leave out the rows that lack, in any column of ``where``, one of the wanted values."""
    screen, table = reading.screen, reading.table
    conditions = reading.options.where or {}
    entries = screen.live.copy()
    for place, wanted in zip(reading.columns.roles["where"], conditions.values(), strict=True):
        column, name = reading.body.columns[place], quote(table.names[place])
        codes, texts = distinct_texts(column)
        keys = list(map(_key, texts))
        seen = {keys[code]: texts[code] for code in np.unique(codes[entries])}
        values = list(map(as_text, wanted if isinstance(wanted, list) else [wanted]))
        absent = [value for value in values if _key(value) not in seen]
        if len(absent) == len(values):
            raise DataError(
                f"no row has {listing(absent)} in the column {name}, which holds "
                f"{listing(sorted(seen.values()))}; check {option('where')}"
            )
        if absent:
            reading.findings.append(HOW_READ(f"No row has {listing(absent)} in the column {name}."))
        matches = np.isin(keys, list(map(_key, values)))[codes]
        reason = f"{name} is not {' or '.join(map(quote, values))}"
        screen.drop(~matches, reason, column, "filtered")
    reading.ledger.filtered = entries & ~screen.live


def _key(text: str) -> str:
    """Return what equal values share, whatever their case, spacing or trailing zeros."""
    if is_missing(text):
        return ""
    whole, point, fraction = text.partition(".")
    if point and whole.lstrip("-").isdecimal() and fraction.isdecimal():
        text = text.rstrip("0").rstrip(".")
    return label_key(text)
