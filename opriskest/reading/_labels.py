"""Cell labels: one cell however its name is capitalised or spaced."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Sequence

import numpy as np
import pandas as pd

from opriskest._errors import DataError
from opriskest._findings import Cause, Finding
from opriskest._typing import Array, Ints
from opriskest._words import label_key, listing, option, quote
from opriskest.losses import SINGLE_CELL
from opriskest.reading import _options
from opriskest.reading._alike import alike
from opriskest.reading._fields import as_text, distinct_texts
from opriskest.reading._remarks import HOW_READ

_ALIKE = Cause(
    "similar-labels",
    "medium",
    "Cell labels nearly match",
    "If they name one cell, correct the file, or join them with LossData.merge_cells.",
)
BLANK = "(blank)"
JOINER = " / "
_COLOUR_CODE = re.compile(r"\x1b\[[0-9;]*m")
_INVISIBLE = re.compile("[\x00-\x08\x0e-\x1f\x7f\u00ad\u200b\u200e\u200f\u2060\ufeff]")
# Room for every cell to be spelt in several ways before the spellings are examined.
_SPELLINGS_PER_CELL = 50


def tidy(value: object) -> str:
    """Return a label with single spaces, composed accents and nothing invisible."""
    text = _INVISIBLE.sub("", _COLOUR_CODE.sub("", as_text(value)))
    return " ".join(unicodedata.normalize("NFC", text).split())


def label_cells(columns: Sequence[Array], size: int) -> tuple[Ints, list[str], list[Finding]]:
    """Return each row's code, the labels that the codes index, and findings."""
    codes, labels, findings = np.zeros(size, dtype=np.intp), [SINGLE_CELL], []
    for place, column in enumerate(columns if size else []):
        part, names, merges = _one_column(column)
        findings += merges
        codes, pairs = pd.factorize(codes * len(names) + part)
        _check_count(len(pairs), _options.MAX_CELLS)
        labels = [
            f"{labels[left]}{JOINER}{names[right]}" if place else names[right]
            for left, right in zip(*np.divmod(pairs, len(names)), strict=True)
        ]
    return codes, labels, findings


def _one_column(column: Array) -> tuple[Ints, list[str], list[Finding]]:
    codes, values = distinct_texts(column)
    _check_count(len(values), _options.MAX_CELLS * _SPELLINGS_PER_CELL)
    spellings = [tidy(value) or BLANK for value in values]
    keys = list(map(label_key, spellings))
    groups: dict[str, Counter[str]] = defaultdict(Counter)
    for key, spelling, uses in zip(keys, spellings, np.bincount(codes), strict=True):
        groups[key][spelling] += uses
    names = [_usual(group) for group in groups.values()]
    merged = [
        f"{listing(sorted(set(group) - {name}), 3)} into {quote(name)}"
        for name, group in zip(names, groups.values(), strict=True)
        if len(group) > 1
    ]
    notes = _lookalikes(names)
    if merged:
        how = listing(merged, quoted=False)
        notes.append(HOW_READ(f"Labels that differ only by case or spaces were merged: {how}."))
    place = {key: code for code, key in enumerate(groups)}
    return np.array([place[key] for key in keys], dtype=np.intp)[codes], names, notes


def _usual(uses: Counter[str]) -> str:
    """Return the commonest spelling; ties are broken without regard to the order of the rows."""
    return min(uses, key=lambda s: (-uses[s], s.isupper() or s.islower(), not s.isascii(), s))


def _lookalikes(names: list[str]) -> list[Finding]:
    if len(names) > _options.MAX_CELLS or not (pairs := alike(names)):
        return []
    shown = listing([" and ".join(map(quote, pair)) for pair in pairs], 5, quoted=False)
    message = f"Some labels look alike but were kept apart: {shown}."
    return [_ALIKE(message, pairs=len(pairs), first=pairs[0][0], second=pairs[0][1])]


def _check_count(found: int, most: int) -> None:
    if found > most:
        raise DataError(
            f"the cell column gives {found:,} different labels and the limit is "
            f"{_options.MAX_CELLS:,} cells; name a coarser column with {option('cell')}"
        )
