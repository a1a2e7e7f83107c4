"""Figures about each cell of a fitted model."""

import dataclasses
import math
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from opriskest._errors import DataError, Failure, attempt
from opriskest._saveable import State
from opriskest.lda._basis import Basis
from opriskest.lda._cell import CellResults, part_name
from opriskest.losses import Observation, observed_from
from opriskest.severity import GPDTail, catalogue

if TYPE_CHECKING:
    from opriskest.lda._results import LDAResults

# Below this share recorded, a lognormal rests on a sliver of its own range.
_SMALL_SHARE = 0.05
HARDSHIPS = {"share": "Share recorded, if lognormal", "xi": "Shape xi, if GPD"}
HARDSHIPS_NOTE = (
    "A lognormal with no maximum tends to a Pareto law, and a tiny share recorded leaves the "
    "losses below the threshold unknown. A shape of 1 or more is an infinite mean, unless losses "
    "are capped."
)


def cell_overview(fit: "LDAResults", basis: Basis, level: float) -> pd.DataFrame:
    """Return each cell's families, annual rate, tail index and VaR, and the runner-up's."""
    rows = {
        name: {
            "losses": cell.nobs,
            "frequency": part_name(cell.frequency),
            "per year": cell.annual.frequency.rate,
            "severity": part_name(cell.severity),
            "tail index": cell.annual.tail_index,
            "VaR": _value_at_risk(cell, basis, level),
            "runner-up": cell.runner_up and part_name(cell.runner_up),
            "runner-up's VaR": cell.runner_up
            and _value_at_risk(dataclasses.replace(cell, severity=cell.runner_up), basis, level),
        }
        for name, cell in fit.cells.items()
    }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("cell")


def _value_at_risk(cell: CellResults, basis: Basis, level: float) -> float:
    law = attempt(lambda: cell._total(basis))
    if isinstance(law, Failure):  # A runner-up may have no law below the threshold.
        return math.nan
    value = attempt(lambda: float(law.value_at_risk(level)))
    return math.inf if isinstance(value, Failure) else value  # The quantile overflows.


def hardships(fit: "LDAResults") -> pd.DataFrame:
    """Return by cell the figures that `HARDSHIPS` names; a share of 0 stands for no maximum."""
    losses = fit.model.losses
    rows = {name: _standard_fits(losses.observation(name)) for name in fit.cells}
    table = pd.DataFrame.from_dict(rows, orient="index", columns=["share", "xi"])
    if losses.window is not None:
        table["empty"] = (losses.counts(fit.model.period) == 0).mean()
    return table.rename_axis("cell")


def difficulties(fit: "LDAResults", basis: Basis) -> tuple[pd.DataFrame, list[str]]:
    """Return the `hardships` as a summary shows them, and sentences on those present."""
    figures, period = hardships(fit), fit.model.period
    share, xi = figures["share"], figures["xi"]
    empty = figures.get("empty", share * math.nan)
    table = pd.DataFrame(
        {
            HARDSHIPS["share"]: share.map(_share),
            HARDSHIPS["xi"]: xi,
            f"empty {period}s": empty.map("{:.0%}".format).where(empty.notna(), "n/a"),
        }
    )
    findings = {
        "A truncated lognormal has no maximum, and tends to a Pareto law": share == 0,
        f"A truncated lognormal implies that under {_SMALL_SHARE:.0%} of losses are recorded, so "
        "the number below the threshold is barely identified": (share > 0) & (share < _SMALL_SHARE),
        "A GPD over the threshold has xi >= 1, an infinite mean": (xi >= 1)
        & ~xi.index.map(basis.bounds).astype(bool),
        f"Most {period}s have no loss": empty > 0.5,
    }
    present = {text: found.index[found] for text, found in findings.items() if found.any()}
    if len(table) == 1:
        return table, [f"{text}." for text in present]
    return table, [f"{text}, in: {', '.join(cells)}." for text, cells in present.items()]


def _standard_fits(seen: Observation) -> tuple[float, float]:
    share = xi = math.nan
    try:
        share = float(np.mean(catalogue.build("lognormal", **seen).fit_quietly().share_recorded))
        highest = float(np.max(seen["threshold"]))
        tail: State = {**observed_from(seen, highest), "threshold": highest}
        xi = float(GPDTail(**tail).estimate("mle").params[0])
    except DataError:  # A cell whose law was given can be too thin for either.
        pass
    return share, xi


def _share(share: float) -> str:
    return (
        "n/a"
        if np.isnan(share)
        else "no maximum"
        if share == 0
        else f"{float(format(100 * share, '.2g')):g}%"
    )
