"""One small table, and what reading it must give."""

import pandas as pd

from opriskest.reading import read_losses

CLEAN = """\
date,cell,amount
2020-01-15,Retail,12500.5
2020-02-03,Café,1234567.25
2020-03-28,Retail,800
2021-11-30,Zürich desk,45000
2021-12-01,Café,3000.75
"""
KEPT = [
    [pd.Timestamp("2020-01-15"), "Retail", 12500.5],
    [pd.Timestamp("2020-02-03"), "Café", 1234567.25],
    [pd.Timestamp("2021-11-30"), "Zürich desk", 45000.0],
    [pd.Timestamp("2021-12-01"), "Café", 3000.75],
]


def read_as_clean(source, **options):
    losses = read_losses(source, 1000, **options)
    assert losses.frame.to_numpy().tolist() == KEPT
    assert losses.years == 2
    assert len(losses) + len(losses.excluded) == losses.source["rows_read"]
    again = read_losses(source, **losses.source["options"])
    assert again.frame.equals(losses.frame)
    return losses


def noted(losses, words):
    return any(words in note for note in losses.notes)


def found(losses, code):
    """Return the one finding with a code, or None."""
    findings = [finding for finding in losses.findings if finding.code == code]
    assert len(findings) <= 1
    return findings[0] if findings else None


def reasons(losses):
    return dict(zip(losses.excluded["row"], losses.excluded["reason"], strict=True))
