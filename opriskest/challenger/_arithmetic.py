"""The capital claimed, against the capital that the model's own parameters give."""

import math
from collections.abc import Iterator

import pandas as pd

from opriskest._findings import Cause, Finding
from opriskest._words import factor, listing, short
from opriskest.challenger._case import Case
from opriskest.challenger._stated import MEASURES

_MISMATCH = Cause(
    "arithmetic-error",
    "high",
    "The figure claimed does not follow from the model's parameters",
    "Ask the owners for their calculation, and check that the model file says what they do.",
)
FINITE_SHORTFALL = Cause(
    "finite-shortfall-with-infinite-mean",
    "high",
    "A finite shortfall or mean is claimed, but the model's mean is infinite",
    "Withdraw the figure, which only reflects the length of a simulation, or cap single losses.",
)

# What the owners' own simulation and rounding may explain.
TOLERANCE = 0.05
_WORDS = dict(zip(MEASURES, ("VaR", "expected shortfall", "expected loss"), strict=True))


def total_label(case: Case) -> str:
    """Return a name for the total that no cell has."""
    label = "Total"
    while label in case.model.cells:
        label += " of all cells"
    return label


def arithmetic(case: Case, tolerance: float = TOLERANCE) -> tuple[pd.DataFrame, list[Finding]]:
    """Return each figure as claimed and as recomputed, and the findings."""
    capital, level, total = case.recomputed, case.model.level, total_label(case)
    measures = capital.measures.loc[level]
    figures = {
        total: [
            (measures["value_at_risk"], measures["mc_error"]),
            (measures["expected_shortfall"], measures["es_mc_error"]),
            (capital.expected_loss, 0.0),
        ]
    }
    for name, law in capital.portfolio.margins.items():
        own = capital.standalone.at[name, level], capital.standalone_es.at[name, level], law.mean()
        figures[str(name)] = [(value, 0.0) for value in own]
    claims = {total: case.model.claims} | {n: c.claims for n, c in case.model.cells.items()}
    rows = {
        (name, measure): (claims[name].get(measure, math.nan), *pair)
        for name, pairs in figures.items()
        for measure, pair in zip(MEASURES, pairs, strict=True)
        if measure == "value_at_risk" or measure in claims[name]
    }
    index = pd.MultiIndex.from_tuples(rows, names=["cell", "measure"])
    table = pd.DataFrame(list(rows.values()), index, ["claimed", "recomputed", "mc_error"])
    claimed, right = table["claimed"], table["recomputed"]
    table["difference"] = (claimed / right - 1).mask(claimed == right, 0.0)
    allowed = tolerance * right + 3 * table["mc_error"].fillna(0)
    agrees = (claimed == right) | (((claimed - right).abs() <= allowed) & (right < math.inf))
    table["verdict"] = agrees.map({True: "pass", False: "fail"}).mask(claimed.isna(), "not claimed")
    return table, list(_findings(case, table[table["verdict"] == "fail"], total))


def _findings(case: Case, failed: pd.DataFrame, total: str) -> Iterator[Finding]:
    margins = case.recomputed.portfolio.margins
    for (name, measure), (claimed, right, *_) in failed.iterrows():
        cell = None if name == total else name
        opening = f"The {'total ' * (cell is None)}{_WORDS[measure]} claimed is {short(claimed)}"
        figures = {"measure": measure, "claimed": claimed, "recomputed": right}
        if right == math.inf:
            heavy = [n for n, law in margins.items() if law.tail_index <= 1 and cell in (None, n)]
            index = min((margins[n].tail_index for n in heavy), default=1.0)
            where = f" in {listing(heavy, 3)}" * (cell is None)
            text = f"{opening}, but a tail index of {index:.2g}{where} makes it infinite."
            yield FINITE_SHORTFALL(text, cell=cell, weight=1.0, **figures)
            continue
        ratio = claimed / right if right else math.inf
        gap = f", so the claim is {factor(ratio)}" if 0 < ratio < math.inf else ""
        hint = _likeness(case, claimed) if (cell, measure) == (None, "value_at_risk") else ""
        yield _MISMATCH(
            f"{opening}, but the parameters give {short(right)}{gap}.{hint}",
            cell=cell,
            weight=min(abs(math.log(max(ratio, 1e-3))), 7),
            **figures,
        )


def _likeness(case: Case, claimed: float) -> str:
    """Return a sentence on another figure of the same model that the claim is close to."""
    capital = case.recomputed
    others = {
        "the sum of the cells' VaRs": capital.comonotonic.value_at_risk,
        "the VaR of independent cells": capital.independent.value_at_risk,
        "the VaR less the expected loss": capital.unexpected_loss,
        "the expected shortfall": capital.expected_shortfall,
    }
    close = (
        what for what, value in others.items() if abs(value.iloc[0] - claimed) < 0.02 * claimed
    )
    return next((f" It is close to {what}." for what in close), "")
