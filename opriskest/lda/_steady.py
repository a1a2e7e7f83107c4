"""The past as it would have been recorded under one threshold, in the periods that are complete.

A threshold that falls, or losses still to be found, move the totals of all cells together. That is
neither dependence nor a miss of the model, so whatever compares periods looks at this view.
"""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import pandas as pd

from opriskest._findings import Cause, Finding
from opriskest.lda._cell import CellResults
from opriskest.losses import LossData

_STEADY = Cause("steady-record", "note", "Past periods are compared on a common footing")
_COMPLETE = 0.9


@dataclass(frozen=True, eq=False)
class Steady:
    """The ``totals`` of each cell's losses from its highest threshold, and the ``cells`` cut there.

    ``exposure`` is a period's share of the window, or 0 if it is incomplete. By period and cell,
    ``shares`` is the part of the modelled losses that is in this view, and ``kept`` the part of the
    recorded ones.
    """

    totals: pd.DataFrame
    exposure: pd.Series
    cells: Mapping[str, CellResults]
    shares: pd.DataFrame
    kept: pd.DataFrame
    findings: tuple[Finding, ...] = ()

    @classmethod
    def of(cls, losses: LossData, cells: Mapping[str, CellResults], period: str) -> Self:
        totals, window = losses.steady_totals(period), losses.window_shares(period)
        shares, kept = (pd.DataFrame(1.0, totals.index, totals.columns) for _ in range(2))
        cut, found = dict(cells), pd.Series(1.0, totals.index)
        for name, cell in cells.items():
            if (recording := losses.recording(name)).is_whole:
                continue
            law = cell.observed_law()
            steady = recording.by_period(recording.steady().shares(law), period)
            shares[name] = steady / window
            kept[name] = steady / recording.by_period(recording.shares(law), period)
            found = found.clip(upper=shares[name] / shares[name].iloc[0])
            if recording.highest > cell.threshold:
                cut[name] = dataclasses.replace(cell, threshold=recording.highest)
        complete = found >= min(_COMPLETE, found.iloc[len(found) // 2])
        parts = []
        if any(cut[name] is not cell for name, cell in cells.items()):
            parts.append("the losses below their cell's highest threshold")
        if not complete.all():
            parts.append(f"the last {(~complete).sum()} {period}(s), which are incomplete")
        text = f"The copula and the backtest leave out {' and '.join(parts)}."
        notes = (_STEADY(text, periods=complete.sum()),) if parts else ()
        return cls(totals, window * complete, cut, shares, kept, notes)
