"""Rows that add up other rows."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from opriskest._typing import Array, Bools, Floats
from opriskest.reading._fields import of_type

_WORD = (
    r"(?:(?:grand|sub)[- ]?)?(?:totals?|totale|totaal|totalt|totaux|sum|summe|summa|suma|somme"
    r"|gesamt\w*|insgesamt|zwischensumme|ergebnis|i alt|razem|итого|всего|合計|合计|总计|합계"
    r"|average|mean)"
)
_MENTION = re.compile(rf"(?<!\w){_WORD}(?!\w)")
# A label that says nothing else; "Total return swaps" is a cell, and "Total" may be one.
_BARE = re.compile(rf"\W*{_WORD}(?: (?:général|general|losses|amount|all))?(?: \(.*\))?\W*")
# Part of every such word: looking for these first is much quicker than the pattern.
_STEMS = (
    "tota", "sum", "somme", "gesamt", "ergebnis", "i alt", "razem", "итого", "всего", "合", "总",
    "합", "average", "mean",
)  # fmt: skip
# A labelled total may add up figures that were rounded afterwards.
_LABELLED_TOLERANCE = 1e-3
# Without a label the sum is the only evidence, so it must be close and of several rows.
_UNLABELLED_TOLERANCE = 1e-6
_FEWEST_SUMMED = 4


def is_bare_total(text: str) -> bool:
    """Say whether ``text`` is a word for a total and nothing else."""
    return _BARE.fullmatch(text.strip().lower()) is not None


def find_totals(
    amounts: Floats, texts: Sequence[Array], dated: Bools | None
) -> tuple[Bools, Bools]:
    """Return the totals rows, and the rows that are called a total but look like losses.

    The evidence is a row's labels in ``texts``, its sum, and whether it has a date.
    """
    labels: dict[int, str] = {}
    for column in texts:
        labels |= _mentions(column)
    values = np.nan_to_num(amounts)
    uses = Counter(labels.values())
    summing = _summing(values, labels)
    # A recurring label that does not add up names a cell, whose rows the true totals include.
    summing = _summing(values, {n: s for n, s in labels.items() if uses[s] == 1 or n in summing})
    # Among many descriptions that mention a total, one will equal a sum by chance.
    by_chance = 2 * len({labels[place] for place in summing}) < len(uses)
    totals, called = np.zeros((2, amounts.size), dtype=bool)
    for place, label in labels.items():
        called[place] = bare = _BARE.fullmatch(label) is not None
        undated = dated is not None and not dated[place]
        if place in summing:
            totals[place] = bare or undated or not by_chance
        elif bare and dated is None:
            totals[place] = uses[label] == 1 or label.startswith(("sub", "grand"))
        else:
            totals[place] = bare and undated
    _mark_unlabelled(values, totals, dated)
    return totals, called & ~totals


def _summing(values: Floats, labels: dict[int, str]) -> set[int]:
    """Return the rows that add up, among those whose label does so more often than not."""
    adding = _adding_up(values, sorted(labels), _LABELLED_TOLERANCE)
    uses, sums = Counter(labels.values()), Counter(labels[place] for place in adding)
    return {place for place in adding if 2 * sums[labels[place]] > uses[labels[place]]}


def _mentions(column: Array) -> dict[int, str]:
    """Return the labels that speak of a total, by their place."""
    if column.dtype != object:
        return {}
    places = np.flatnonzero(of_type(column, str))
    texts = column[places].tolist()
    distinct = set(texts)
    joined = "\n".join(distinct).lower()
    hits = {text for stem in _STEMS if stem in joined for text in distinct if stem in text.lower()}
    labels = {text: text.strip().lower() for text in hits if _MENTION.search(text.lower())}
    if not labels:
        return {}
    return {int(places[n]): labels[text] for n, text in enumerate(texts) if text in labels}


def _adding_up(values: Floats, places: list[int], tolerance: float) -> set[int]:
    """Return the labelled rows that equal a block beside them, or all the unlabelled rows."""
    at = np.array(places, dtype=np.intp)
    plain = values.copy()
    plain[at] = 0
    running = np.cumsum(plain)[at]
    block = np.diff(running, prepend=0)
    # A label that merely mentions a total is itself one of the rows that a true total adds.
    candidates = (block, running, plain.sum(), values.sum() - values[at])
    close = [np.isclose(values[at], sums, tolerance, 0) for sums in candidates]
    # These readings are rarer and give chance more room, so they must hold closely.
    below = np.diff(running, append=plain.sum())
    close += [np.isclose(values[at], below, _UNLABELLED_TOLERANCE, 0)]
    close += [(block == 0) & _spans_blocks(values[at], running)]
    return set(at[np.any(close, axis=0)].tolist())


def _spans_blocks(totals: Floats, running: Floats) -> Bools:
    """Say which totals reach back to an earlier one, as a total of subtotals does."""
    starts, slack = np.sort(running), _UNLABELLED_TOLERANCE * np.abs(totals)
    lowest, highest = (np.searchsorted(starts, running - totals + by) for by in (-slack, slack))
    return lowest < highest


def unlabelled_subtotals(amounts: Floats, blank: Bools) -> Bools:
    """Return the rows whose cell is ``blank``, if every one of them adds up others."""
    values = np.nan_to_num(amounts)
    blank = blank & (values != 0)
    at = np.flatnonzero(blank)
    # A loss may simply repeat the one before it.
    several = (np.diff(at, prepend=-1) > 2).any()
    return blank & (
        several and len(_adding_up(values, at.tolist(), _UNLABELLED_TOLERANCE)) == at.size
    )


def _mark_unlabelled(values: Floats, totals: Bools, dated: Bools | None) -> None:
    filled = np.flatnonzero((values != 0) & ~totals)
    if filled.size <= _FEWEST_SUMMED or (dated is not None and dated[filled[-1]]):
        return
    if np.isclose(values[filled[-1]], values[filled[:-1]].sum(), _UNLABELLED_TOLERANCE, 0):
        totals[filled[-1]] = True
