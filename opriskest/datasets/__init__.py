"""Bundled and synthetic losses."""

from opriskest.datasets._bank import SyntheticBank, synthetic_bank
from opriskest.datasets._challenge import synthetic_challenge
from opriskest.datasets._danish import load_danish, load_danish_cells
from opriskest.datasets._ledger import SyntheticLedger, synthetic_ledger

__all__ = [
    "SyntheticBank",
    "SyntheticLedger",
    "load_danish",
    "load_danish_cells",
    "synthetic_bank",
    "synthetic_challenge",
    "synthetic_ledger",
]
