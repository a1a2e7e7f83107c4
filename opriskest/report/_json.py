"""A model and its capital as plain JSON, for other programs."""

import dataclasses
import json
import math
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from opriskest._files import write_atomically
from opriskest._findings import Finding, as_texts, doubts, ranked, remarks
from opriskest._typing import FilePath
from opriskest._version import __version__
from opriskest.averaging import AveragedSeverityResults
from opriskest.capital import CapitalResults, Insurance
from opriskest.diagnostics import Comparison
from opriskest.distributions import Parametrised
from opriskest.lda import CellResults, FittedPart, LDAResults, part_name
from opriskest.losses import LossData


def write_json(path: FilePath, content: dict[str, object]) -> None:
    """Write strict JSON, in which infinity is the string "inf" and a missing number is null."""
    document = _plain({"format_version": 1, "opriskest": __version__, **content})
    write_atomically(path, json.dumps(document, indent=1, allow_nan=False) + "\n")


def capital_content(
    fit: LDAResults, capital: CapitalResults, findings: Sequence[Finding] = ()
) -> dict[str, object]:
    """Return the figures of a capital run; those by level are keyed by the level.

    ``findings``, such as a review's, replace the capital's own.
    """
    findings = findings or capital.findings
    losses, spread = fit.model.losses, capital.uncertainty
    return {
        "levels": capital.value_at_risk.index.tolist(),
        **_measures(capital),
        "interval": None if spread is None else _ends(spread.conf_int()),
        "benchmark": capital.benchmark and _measures(capital.benchmark),
        "gross": None if capital.gross is capital else _measures(capital.gross),
        "scenarios": {name: _scenario(name, fit, capital) for name in fit.model.scenarios},
        "basel": next((f.figures for f in findings if f.code == "basel-standardised"), None),
        "expected_loss": capital.expected_loss,
        "comonotonic": _measures(capital.comonotonic),
        "independent": _measures(capital.independent),
        "cells": {name: _cell(cell, capital, findings) for name, cell in fit.cells.items()},
        "copula": _part(fit.copula),
        **capital.basis,
        "period": fit.model.period,
        "nsim": capital.nsim,
        "nrep": 0 if spread is None else spread.nrep,
        "seed": capital.seed,
        "input": _input_content(losses),
        "findings": ranked([*findings, *remarks(fit.findings)]),
        "warnings": as_texts(doubts(findings), len(fit.cells) > 1),
        "notes": [*fit.notes, *capital.notes],
    }


def comparison_content(
    comparisons: Mapping[str, Comparison | str], losses: LossData, seed: int
) -> dict[str, object]:
    """Return each cell's candidates, or the reason that it has none."""
    cells: dict[str, object] = {}
    findings = list(losses.findings)
    for cell, found in comparisons.items():
        if isinstance(found, str):
            cells[cell] = {"error": found}
            continue
        own = [finding.about(cell) for finding in getattr(found, "findings", ())]
        candidates = found.table.to_dict("index")
        cells[cell] = {"candidates": candidates, "findings": own, "warnings": found.warnings}
        findings += own
    return {
        "cells": cells,
        "seed": seed,
        "input": _input_content(losses),
        "findings": ranked(findings),
    }


def _input_content(losses: LossData) -> dict[str, object]:
    """Return what was read, and every row that was left out."""
    return {
        **losses.source,
        "threshold": losses.threshold,
        "thresholds": {cell: losses.latest_threshold(cell) for cell in losses.cells},
        "price_year": losses.price_year,
        "external": losses.terms.external and losses.terms.external.sources,
        "losses": len(losses),
        "window": losses.window and [f"{day:%Y-%m-%d}" for day in losses.window],
        "excluded": losses.excluded.to_dict("records"),
        "findings": losses.findings,
        "notes": losses.notes,
    }


def _measures(capital: CapitalResults) -> dict[str, object]:
    return dict(capital.measures.items())


def _ends(interval: pd.DataFrame) -> dict[float, list[float]]:
    return dict(zip(interval.index, interval.to_numpy().tolist(), strict=True))


def _cell(
    cell: CellResults, capital: CapitalResults, findings: Sequence[Finding]
) -> dict[str, object]:
    spread = capital.uncertainty
    own = ranked([*(f for f in findings if f.cell == cell.name), *remarks(cell.findings)])
    return {
        "losses": cell.nobs,
        "losses_per_year": cell.annual.frequency.rate,
        "frequency": _part(cell.frequency),
        "severity": _part(cell.severity),
        "tail_index": capital.portfolio.margins[cell.name].tail_index,
        "value_at_risk": capital.standalone.loc[cell.name],
        "expected_shortfall": capital.standalone_es.loc[cell.name],
        "benchmark": capital.benchmark and capital.benchmark.standalone.loc[cell.name],
        "interval": spread and _ends(spread.standalone_conf_int().xs(cell.name, level="cell")),
        "findings": own,
        "warnings": as_texts(doubts(own), name_cells=False),
        "notes": cell.notes,
    }


def _scenario(name: str, fit: LDAResults, capital: CapitalResults) -> dict[str, object]:
    periods = fit.scenario_periods().reset_index("return_period")
    return {
        "losses_per_year": fit.model.scenarios[name].frequency.rate,
        "severity": repr(fit.model.scenarios[name].severity),
        "value_at_risk": capital.standalone.loc[name],
        "expected_shortfall": capital.standalone_es.loc[name],
        "return_periods": periods[periods.index == name].to_dict("records"),
    }


def _part(part: FittedPart) -> dict[str, object]:
    if isinstance(part, Parametrised):
        return {"family": part_name(part)}
    return {
        "family": part_name(part),
        "params": part.params,
        "bse": part.bse,
        "converged": part.converged,
        **({"weights": part.weights} if isinstance(part, AveragedSeverityResults) else {}),
    }


def _plain(value: object) -> object:
    if isinstance(value, Finding):
        value = dataclasses.asdict(value)
    if isinstance(value, Insurance):
        value = value.saved_state()
    if isinstance(value, Mapping | pd.Series):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value if value is None or isinstance(value, bool | int | float | str) else str(value)
