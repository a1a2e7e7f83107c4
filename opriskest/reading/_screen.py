"""Deciding which rows are losses, with a reason for each that is not."""

from dataclasses import replace

import numpy as np

from opriskest._errors import DataError
from opriskest._typing import Array, Bools, Floats, Ints
from opriskest._words import count, option, quote
from opriskest.losses import Exclusion
from opriskest.reading._fields import as_objects, as_text


class Screen:
    """The rows still in play, and the record of those that are out."""

    def __init__(self, rows: Array, skip_unreadable: bool) -> None:
        self.rows, self._skip_unreadable = rows, skip_unreadable
        self.live = np.ones(rows.size, dtype=bool)
        self._dropped: list[tuple[Exclusion, Ints]] = []

    def drop(self, mask: Bools, reason: str, values: Array, code: str) -> None:
        """Leave out the rows of ``mask`` that are still in, showing their ``values``.

        ``code`` is that of the `Exclusion`.
        """
        mask = mask & self.live
        if mask.any():
            shown = values[mask]
            if shown.dtype == "datetime64[D]":
                shown = shown.astype(str).astype(object)
            elif shown.dtype.kind != "f" or not np.isfinite(shown).all():
                shown = as_objects(list(map(as_text, shown)))
            group = Exclusion(reason, self.rows[mask], shown, code)
            self._dropped.append((group, np.flatnonzero(mask)))
            self.live &= ~mask

    def refuse(self, mask: Bools, reason: str, values: Array, code: str, fix: str = "") -> None:
        """Stop at rows that cannot be read, unless the user has asked to leave them out."""
        places = np.flatnonzero(mask & self.live)
        if places.size and not self._skip_unreadable:
            more = f" (and {count(places.size - 1, 'more row')})" if places.size > 1 else ""
            skip = f"pass {option('skip_unreadable', 'True')} to leave such rows out"
            fixes = f"correct the file, {fix}or {skip}"
            if places.size == self.live.sum():  # Without them no loss would remain.
                fixes = f"{fix}or correct the file".removeprefix("or ")
            value = quote(as_text(values[places[0]]))
            raise DataError(f"row {self.rows[places[0]]}{more}: {reason}: {value}; {fixes}")
        self.drop(mask, reason, values, code)

    def exclusions(self, money: Floats) -> list[Exclusion]:
        """Return the groups of rows that are out, given the ``money`` in every row."""
        return [replace(group, amounts=money[places]) for group, places in self._dropped]

    def nothing_left(self, *hints: str) -> DataError:
        """Return the error for an input of which no row is a loss."""
        why = [group.note for group, _ in self._dropped]
        return DataError(" ".join(["no loss remains.", *why, *hints]))
