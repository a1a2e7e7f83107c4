"""Figures about each cell of a fitted model."""

import dataclasses
import math
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from opriskest._errors import DataError
from opriskest._typing import Floats
from opriskest.lda._cell import CellResults, part_name
from opriskest.severity import GPDTail, TruncatedLognormalEM

if TYPE_CHECKING:
    from opriskest.lda._results import LDAResults

# Below this share recorded, a lognormal rests on a sliver of its own range.
_SMALL_SHARE = 0.05


def cell_overview(fit: "LDAResults") -> pd.DataFrame:
    """Return each cell's families, annual rate, tail index and VaR, and the runner-up's."""
    rows = {
        name: {
            "losses": cell.nobs,
            "frequency": part_name(cell.frequency),
            "per year": cell.annual.frequency.rate,
            "severity": part_name(cell.severity),
            "tail index": cell.annual.tail_index,
            "VaR 99.9%": _value_at_risk(cell),
            "runner-up": cell.runner_up and part_name(cell.runner_up),
            "runner-up's VaR": cell.runner_up
            and _value_at_risk(dataclasses.replace(cell, severity=cell.runner_up)),
        }
        for name, cell in fit.cells.items()
    }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("cell")


def _value_at_risk(cell: CellResults) -> float:
    try:
        return float(cell.annual.value_at_risk(0.999))
    except DataError:  # The quantile overflows.
        return math.inf


def difficulties(fit: "LDAResults") -> tuple[pd.DataFrame, list[str]]:
    """Return the usual troubles of operational losses by cell, and sentences on those present.

    They are a truncated lognormal with no maximum or a tiny share recorded, a GPD over the
    threshold with an infinite mean, and periods that are mostly empty.
    """
    losses, period = fit.model.losses, fit.model.period
    rows = {name: standard_fits(losses.amounts(name), losses.threshold) for name in fit.cells}
    figures = pd.DataFrame.from_dict(rows, orient="index", columns=["share", "xi"]).rename_axis(
        "cell"
    )
    share, xi = figures["share"], figures["xi"]
    empty = (losses.counts(period) == 0).mean() if losses.window else share * math.nan
    table = pd.DataFrame(
        {
            "lognormal: share recorded": share.map(_share),
            "GPD over threshold: xi": xi,
            f"empty {period}s": empty.map("{:.0%}".format).where(empty.notna(), "n/a"),
        }
    )
    findings = {
        "A truncated lognormal has no maximum, and tends to a Pareto law": share == 0,
        f"A truncated lognormal implies that under {_SMALL_SHARE:.0%} of losses are recorded, so "
        "the number below the threshold is barely identified": (share > 0) & (share < _SMALL_SHARE),
        "A GPD over the threshold has xi >= 1, an infinite mean": xi >= 1,
        f"Most {period}s have no loss": empty > 0.5,
    }
    present = {text: found.index[found] for text, found in findings.items() if found.any()}
    if len(table) == 1:
        return table, [f"{text}." for text in present]
    return table, [f"{text}, in: {', '.join(cells)}." for text, cells in present.items()]


def standard_fits(amounts: Floats, threshold: float) -> tuple[float, float]:
    share = xi = math.nan
    try:
        share = TruncatedLognormalEM(amounts, threshold).fit_quietly().share_recorded
        xi = float(GPDTail(amounts, threshold).estimate("mle").params[0])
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
