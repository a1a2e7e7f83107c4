"""Stages that put each row in its cell."""

from dataclasses import replace

import numpy as np

from opriskest._findings import Cause
from opriskest._words import count, row_numbers
from opriskest.reading._labels import BLANK, JOINER, label_cells
from opriskest.reading._reading import Reading

_BLANK_LABEL = Cause(
    "blank-label",
    "medium",
    "Losses without a cell label form a cell of their own",
    "If a label stands only on the first row of its group, as in merged cells, fill it down.",
)
# The share of the losses from which those without a label distort the other cells.
_MANY = 0.1


def form_cells(reading: Reading) -> None:
    """Label the rows that are still in."""
    live = reading.screen.live
    columns = [column[live] for column in reading.fields("cell")]
    reading.codes = np.full(live.size, -1, dtype=np.intp)
    reading.codes[live], reading.labels, findings = label_cells(columns, int(live.sum()))
    reading.findings += findings


def note_blank_labels(reading: Reading) -> None:
    """Say which of the losses kept have no label."""
    blank = [code for code, label in enumerate(reading.labels) if BLANK in label.split(JOINER)]
    rows = reading.screen.rows[reading.screen.live & np.isin(reading.codes, blank)]
    if rows.size:
        message = (
            f"Kept {count(rows.size, 'loss', 'losses')} with no cell label under {BLANK} "
            f"({row_numbers(rows)})."
        )
        found = _BLANK_LABEL(message, rows=rows.size)
        is_few = rows.size < _MANY * reading.screen.live.sum()
        reading.findings.append(replace(found, level="note", advice="") if is_few else found)
