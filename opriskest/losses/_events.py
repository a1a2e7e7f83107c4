"""The columns of a set of losses, and the record of the rows left out of it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from opriskest._errors import DataError
from opriskest._typing import Floats
from opriskest._words import count, listing, quote, row_numbers
from opriskest.losses._periods import Days

SINGLE_CELL = "all"


@dataclass(frozen=True, eq=False)
class Events:
    """Losses in input order; ``codes`` index ``cells``, which are sorted and all in use."""

    amounts: Floats
    codes: NDArray[np.intp]
    cells: tuple[str, ...]
    days: Days | None
    # Each loss's row in the input: integers, or text for other index labels.
    rows: np.ndarray

    @classmethod
    def labelled(
        cls,
        amounts: Floats,
        codes: np.ndarray,
        labels: Sequence[str],
        days: Days | None,
        rows: np.ndarray,
    ) -> "Events":
        """Build from ``labels`` that may be unsorted, repeated or unused."""
        used = np.bincount(codes, minlength=len(labels)) > 0
        cells = tuple(sorted({label for label, on in zip(labels, used, strict=True) if on}))
        place = {cell: code for code, cell in enumerate(cells)}
        recode = np.array([place.get(label, -1) for label in labels], dtype=np.intp)
        return cls(amounts, recode[codes], cells, days, rows)

    def take(self, keep: np.ndarray) -> "Events":
        days = None if self.days is None else self.days[keep]
        return self.labelled(
            self.amounts[keep], self.codes[keep], self.cells, days, self.rows[keep]
        )

    def relabel(self, labels: Sequence[str]) -> "Events":
        return self.labelled(self.amounts, self.codes, labels, self.days, self.rows)

    def divided_by(self, exposure: float | Floats) -> "Events":
        return replace(self, amounts=self.amounts / exposure)

    def code(self, cell: str) -> int:
        if not isinstance(cell, str) or cell not in self.cells:
            raise DataError(f"there is no cell {quote(cell)}; the cells are {listing(self.cells)}")
        return self.cells.index(cell)

    def members(self, cell: str | None) -> NDArray[np.intp]:
        """Return the positions of one cell's losses, or of all, in input order."""
        return np.arange(self.amounts.size) if cell is None else self._by_cell[self.code(cell)]

    @cached_property
    def _by_cell(self) -> list[NDArray[np.intp]]:
        order = np.argsort(self.codes, kind="stable")
        return np.split(order, np.cumsum(np.bincount(self.codes))[:-1])

    def frame(self) -> pd.DataFrame:
        days = (
            np.full(self.amounts.size, np.datetime64("NaT", "D"))
            if self.days is None
            else self.days
        )
        cells = pd.Index(self.cells).take(self.codes)
        return pd.DataFrame(
            {"date": days.astype("datetime64[us]"), "cell": cells, "amount": self.amounts}
        )

    def state(self) -> dict[str, Any]:
        return {
            "amounts": self.amounts.copy(),
            "cells": list(self.cells),
            "cell_codes": self.codes.astype(np.int64),
            "days_since_1970": None if self.days is None else self.days.astype(np.int64),
            "rows": _stored(self.rows),
        }

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> "Events":
        days = state["days_since_1970"]
        return cls(
            np.array(state["amounts"], dtype=float),
            np.array(state["cell_codes"], dtype=np.intp),
            tuple(state["cells"]),
            None if days is None else np.array(days, dtype=np.int64).astype("datetime64[D]"),
            _restored(state["rows"]),
        )


@dataclass(frozen=True, eq=False)
class Exclusion:
    """Rows left out for one reason; ``values`` are their amounts, or the text at fault."""

    reason: str
    rows: np.ndarray
    values: np.ndarray

    @property
    def note(self) -> str:
        return f"Left out {count(self.rows.size, 'row')}: {self.reason} ({row_numbers(self.rows)})."

    def state(self) -> dict[str, Any]:
        return {"reason": self.reason, "rows": _stored(self.rows), "values": _stored(self.values)}

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> "Exclusion":
        return cls(state["reason"], _restored(state["rows"]), _restored(state["values"]))


def exclusion_table(exclusions: Sequence[Exclusion]) -> pd.DataFrame:
    """Return one row for each row left out, in row order."""
    rows = np.concatenate([np.empty(0, np.int64), *(group.rows for group in exclusions)])
    values = np.concatenate([np.empty(0, object), *(group.values for group in exclusions)])
    reasons = pd.Index([group.reason for group in exclusions], dtype=str)
    sizes = [group.rows.size for group in exclusions]
    table = pd.DataFrame(
        {"row": rows, "reason": reasons.repeat(sizes), "value": pd.Series(values, dtype=object)}
    )
    return table.sort_values("row", kind="stable", ignore_index=True)


def _stored(array: np.ndarray) -> np.ndarray | list[str]:
    return array.tolist() if array.dtype == object else array.copy()


def _restored(stored: Any) -> np.ndarray:
    return np.array(stored, dtype=object if isinstance(stored[0], str) else None)
