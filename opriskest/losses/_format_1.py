"""Codes for the sentences in a file of format 1, whose wording can no longer change."""

import numpy as np

from opriskest._findings import Finding, saved_findings
from opriskest._saveable import State
from opriskest.losses._account import MERGED, SCALED, SYNTHETIC
from opriskest.losses._exclusions import LEFT_OUT, Exclusion

_NOTES = {
    "Merged into the cell": MERGED,
    "Amounts and threshold were then divided": SCALED,
    "The losses are synthetic.": SYNTHETIC,
}
_REASONS = {
    "amount below": "below-threshold",
    "zero amount": "zero-amount",
    "negative amount": "negative-amount",
    "cell not selected": "not-selected",
    "the largest loss": "largest",
    "among the ": "largest",
    "a totals row": "layout",
    "a row of units": "layout",
    "the header": "layout",
}


def upgraded(state: State) -> State:
    """Return today's state of a `LossData`."""
    excluded = list(map(_coded, state["excluded"]))
    groups = map(Exclusion.from_state, excluded)
    known = {g.note: LEFT_OUT(g.note, kind=g.code, rows=g.rows.size) for g in groups}
    findings = [known.get(note) or _finding(note) for note in state["notes"]]
    is_as_read = state["threshold"] == state["source"]["options"]["threshold"]
    return {
        **state,
        "excluded": excluded,
        "findings": [finding.saved_state() for finding in findings],
        "raised_to": None if is_as_read else state["threshold"],
    }


def _coded(group: State) -> State:
    codes = (code for start, code in _REASONS.items() if group["reason"].startswith(start))
    code, values = next(codes, "other"), group["values"]
    is_money = code != "layout" and isinstance(values, np.ndarray)
    return {**group, "code": code, "amounts": values if is_money else None}


def _finding(note: str) -> Finding:
    causes = (cause for start, cause in _NOTES.items() if note.startswith(start))
    return cause(note) if (cause := next(causes, None)) else saved_findings(notes=[note])[0]
