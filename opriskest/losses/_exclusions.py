"""The record of the rows left out."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from opriskest._findings import Cause, Finding
from opriskest._saveable import State
from opriskest._typing import Floats
from opriskest._words import count, listing, row_numbers
from opriskest.losses._events import restored, stored

_LEFT_OUT = Cause("rows-left-out", "note", "Rows of the input that are not among the losses")
_EMPTIED = Cause("cell-emptied", "note", "A cell in which no loss remains")


@dataclass(frozen=True, eq=False)
class Exclusion:
    """Rows left out for one reason.

    ``values`` are their amounts, or the text at fault. ``code`` names the kind of reason, and
    unlike its wording never changes. ``amounts`` is the money in each row, NaN where unknown.
    """

    reason: str
    rows: np.ndarray
    values: np.ndarray
    code: str = "other"
    amounts: Floats | None = None

    @property
    def note(self) -> str:
        return f"Left out {count(self.rows.size, 'row')}: {self.reason} ({row_numbers(self.rows)})."

    @property
    def finding(self) -> Finding:
        return _LEFT_OUT(self.note, kind=self.code, rows=self.rows.size)

    def state(self) -> State:
        return {
            "reason": self.reason,
            "rows": stored(self.rows),
            "values": stored(self.values),
            "code": self.code,
            "amounts": self.amounts,
        }

    @classmethod
    def from_state(cls, state: State) -> "Exclusion":
        rows, values = restored(state["rows"]), restored(state["values"])
        amounts = None if state["amounts"] is None else np.array(state["amounts"], dtype=float)
        return cls(state["reason"], rows, values, state["code"], amounts)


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


def emptied_cells(before: Iterable[str], after: Iterable[str]) -> list[Finding]:
    """Return a note that names the cells which lost all their rows, if any did."""
    gone = sorted(set(before) - set(after))
    text = f"No loss remains in {count(len(gone), 'cell')}: {listing(gone, 60)}."
    return [_EMPTIED(text, cells=len(gone))] if gone else []
