"""Deciding which rows are losses, with a reason for each that is not."""

from typing import Literal, TypeAlias

import numpy as np

from opriskest._errors import DataError
from opriskest._words import count, option, quote
from opriskest.losses import Exclusion
from opriskest.reading._fields import Mask, as_objects, as_text

# Why rows are out: they are part of the layout, too small, not asked for, or lost to a fault.
Kind: TypeAlias = Literal["layout", "small", "chosen", "lost"]


class Screen:
    """The rows still in play, and the record of those that are out."""

    def __init__(self, rows: np.ndarray, skip_unreadable: bool) -> None:
        self.rows, self._skip_unreadable = rows, skip_unreadable
        self.live = np.ones(rows.size, dtype=bool)
        self.exclusions: list[Exclusion] = []

    def drop(self, mask: Mask, reason: str, values: np.ndarray, kind: Kind = "lost") -> None:
        """Leave out the rows of ``mask`` that are still in, showing their ``values``."""
        mask = mask & self.live
        if mask.any():
            shown = values[mask]
            if shown.dtype == "datetime64[D]":
                shown = shown.astype(str).astype(object)
            elif shown.dtype.kind != "f" or not np.isfinite(shown).all():
                shown = as_objects(list(map(as_text, shown)))
            self.exclusions.append(Exclusion(reason, self.rows[mask], shown))
            self.live &= ~mask

    def refuse(self, mask: Mask, reason: str, values: np.ndarray, fix: str = "") -> None:
        """Stop at rows that cannot be read, unless the user has asked to leave them out."""
        places = np.flatnonzero(mask & self.live)
        if places.size and not self._skip_unreadable:
            more = f" (and {count(places.size - 1, 'more row')})" if places.size > 1 else ""
            raise DataError(
                f"row {self.rows[places[0]]}{more}: {reason}: {quote(as_text(values[places[0]]))}; "
                f"correct the file, {fix}or pass {option('skip_unreadable', 'True')} to leave "
                "such rows out"
            )
        self.drop(mask, reason, values)

    def nothing_left(self, *hints: str) -> DataError:
        """Return the error for an input of which no row is a loss."""
        why = [group.note for group in self.exclusions]
        return DataError(" ".join(["no loss remains.", *why, *hints]))
