"""The record of the rows left out."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from opriskest._findings import Cause, Finding, Level
from opriskest._saveable import State
from opriskest._typing import Array, Floats
from opriskest._words import count, figure, listing, option, row_numbers
from opriskest.losses._events import restored, stored

LEFT_OUT = Cause("rows-left-out", "note", "Rows of the input that are not among the losses")
_MATTERS = Cause(
    "money-left-out",
    "high",
    "Rows that were left out hold much of the money, or many of the losses",
    "The model lacks them: look at them in LossData.excluded, or with opriskest inspect.",
)
_EMPTIED = Cause("cell-emptied", "note", "A cell in which no loss remains")

_DATE_THEM = (
    f"Date them from another column with {option('fallback_date')}, or keep them without a date "
    f"with {option('undated', chr(34) + 'keep' + chr(34), 'undated keep')}."
)
_CORRECT = "If they are losses, correct them in the file."
# The kinds of exclusion that may drop true losses unasked, and the way to keep them.
_LOST = {
    "missing-date": _DATE_THEM,
    "unreadable-date": _DATE_THEM,
    "missing-amount": "Each loss among them is missing from the rate; give their amounts.",
    "unreadable-amount": _CORRECT,
    "extra-fields": _CORRECT,
    "uncalculated": "Open and save the workbook, so that its formulas have results.",
    "contradictory": _CORRECT,
    "negative-amount": "If they are losses booked with the other sign, correct them in the file.",
}
# Those that the user asked for, perhaps without knowing what they hold.
_ASKED = {
    "outside-window": f"Check their dates, and the {option('window')}.",
    "other-currency": f"Convert them by giving a rate for each {option('currency')}.",
}
# Rows that are no money of their own: totals and notes, and bookings that were added to an event.
_NO_MONEY = ("layout", "booking", "zero-amount")
# The shares of the money, and of the rows, from which lost rows deserve a look and an alarm.
_SOME, _MUCH_MONEY, _MANY = 0.02, 0.1, 0.25


@dataclass(frozen=True, eq=False)
class Exclusion:
    """Rows left out for one reason.

    ``values`` are their amounts, or the text at fault. ``code`` names the kind of reason, and
    unlike its wording never changes. ``amounts`` is the money in each row, 0 where unknown.
    """

    reason: str
    rows: Array
    values: Array
    code: str = "other"
    amounts: Floats | None = None

    @property
    def note(self) -> str:
        return f"Left out {count(self.rows.size, 'row')}: {self.reason} ({row_numbers(self.rows)})."

    @property
    def is_lost(self) -> bool:
        """Whether the rows may be losses that the user wants modelled."""
        return self.code in _LOST

    @property
    def known(self) -> Floats:
        """The sizes of the amounts that are known."""
        sizes = np.abs([] if self.amounts is None or self.code in _NO_MONEY else self.amounts)
        return sizes[sizes > 0]

    def finding(self, rest: Floats, rest_rows: int | None = None) -> Finding:
        """Return the finding, with the rows' share of their money and that of the ``rest``.

        Rows whose amounts are unknown are set against ``rest_rows``.
        """
        known, size = self.known, self.rows.size
        figures: dict[str, float | str] = {"kind": self.code, "rows": size}
        others = rest.size if known.size or rest_rows is None else rest_rows
        message, share, row_share = self.note, 0.0, size / (size + others)
        if known.size:
            total, largest = float(known.sum()), float(known.max())
            share = total / (total + float(rest.sum()))
            figures |= {"share": share, "total": total, "largest": largest}
            basis = {"other-currency": " at face value", "unreadable-amount": " by a rough reading"}
            message += (
                f" {'It holds' if size == 1 else 'They hold'} {_percent(share)} of the money"
                f"{basis.get(self.code, '')}, and the largest amount is {figure(largest)}."
            )
        elif self.is_lost:
            message += f" That is {_percent(row_share)} of the rows; the money is unknown."
        level = self._level(share, row_share, known.max(initial=0) > rest.max(initial=0))
        figures["share_of_rows"] = row_share
        if level == "note":
            return LEFT_OUT(message, level=level, advice="", cell=None, weight=0, **figures)
        advice, weight = (_LOST | _ASKED)[self.code], -math.log1p(-min(max(share, row_share), 0.99))
        return _MATTERS(message, level=level, advice=advice, cell=None, weight=weight, **figures)

    def _level(self, share: float, row_share: float, has_largest: bool) -> Level:
        if self.code == "other-currency":  # Figures in two currencies cannot be compared.
            return "medium" if row_share >= _SOME else "note"
        if self.code == "outside-window" and has_largest:
            # Leaving out half of the years leaves out half of the money, and biases nothing.
            return "high" if share - row_share >= 0.5 else "medium"
        if self.code == "negative-amount":  # Recoveries are often booked so.
            return "high" if share >= _MANY else "medium" if share >= _MUCH_MONEY else "note"
        if not self.is_lost:
            return "note"
        if share >= (_SOME if has_largest else _MUCH_MONEY) or row_share >= _MANY:
            return "high"
        return "medium" if has_largest or max(share, row_share) >= _SOME else "note"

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


def _percent(share: float) -> str:
    return (
        "under 0.1%" if share < 0.001 else f"{share:.0%}" if 0.1 <= share < 0.99 else f"{share:.1%}"
    )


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
