"""The layout of a fitted model's summary."""

import math
from typing import TYPE_CHECKING

import pandas as pd

from opriskest._findings import as_texts, doubts
from opriskest.averaging import AveragedSeverityResults
from opriskest.base import Results, Summary, Table, interval_labels, show
from opriskest.copulas import Gaussian
from opriskest.distributions import Parametrised
from opriskest.lda._basis import Caps
from opriskest.lda._cell import part_name
from opriskest.lda._overview import cell_overview, difficulties
from opriskest.lda._part import CopulaPart

if TYPE_CHECKING:
    from opriskest.lda._results import LDAResults

# Past this many, a copula's parameters are left to its own summary.
_LISTED_PARAMETERS = 10
_LEVEL = 0.999


def lda_summary(fit: "LDAResults", cap: Caps) -> Summary:
    """Return the data, the cells, what makes them hard, and the copula."""
    losses = fit.model.losses
    facts: dict[str, object] = {
        "Losses": len(losses),
        "Cells": len(fit.cells),
        "Threshold": losses.threshold,
    }
    if losses.price_year is not None:
        facts["Prices of"] = str(losses.price_year)
    facts["Rows left out"] = losses.rows_left_out
    if losses.window is not None:
        start, end = (f"{day:%Y-%m-%d}" for day in losses.window)
        facts |= {"From": start, "To": end, "Years": losses.years, "Period": fit.model.period}
    basis = fit.basis_of(1.0, "exclude", cap, "year", None)
    overview = cell_overview(fit, basis, _LEVEL).rename(columns={"VaR": "VaR 99.9%"})
    overview["tail index"] = [i if i < math.inf else "light" for i in overview["tail index"]]
    capped = ", with losses capped" * (basis.cap is not None)
    hard, remarks = difficulties(fit, basis)
    tables = [
        Table.of_facts(facts),
        Table.of_frame(
            overview[["losses", "frequency", "per year"]].assign(
                estimates=_estimates(fit, "frequency")
            ),
            "Frequency",
            4,
        ),
        Table.of_frame(
            overview[["severity", "tail index"]].assign(estimates=_estimates(fit, "severity")),
            "Severity, with standard errors in brackets",
            3,
        ),
    ]
    if overview["runner-up"].notna().any():
        columns = ["VaR 99.9%", "runner-up", "runner-up's VaR"]
        tables.append(
            Table.of_frame(
                overview[columns], "Each cell alone, under its severity and the next best" + capped
            )
        )
    tables.append(Table.of_frame(hard, "What makes the data hard, whichever family is chosen", 3))
    if len(fit.cells) > 1:
        tables.append(_copula_table(fit.copula))
    if fit.model.scenarios:
        periods = fit.scenario_periods().rename(columns=lambda name: name.replace("_", " "))
        tables.append(Table.of_frame(periods, "Scenarios, by return period in years", 3))
    notes = [*fit.notes, *remarks]
    warnings = as_texts(basis.bearing(doubts(fit.findings)), len(fit.cells) > 1)
    return Summary("Loss distribution model", tables, warnings, notes)


def _estimates(fit: "LDAResults", role: str) -> list[str]:
    parts = [getattr(cell, role) for cell in fit.cells.values()]
    return [repr(part) if isinstance(part, Parametrised) else _parameters(part) for part in parts]


def _parameters(fit: Results | AveragedSeverityResults) -> str:
    if (
        isinstance(fit, Results)
        and fit.estimate.limit is not None
        and not all(map(math.isfinite, fit.params))
    ):
        return f"limit: {type(fit.estimate.limit).__name__}"
    pairs = zip(fit.params.items(), fit.bse, strict=True)
    return ", ".join(
        f"{name} {show(value, 3)} ({show(error, 2)})" for (name, value), error in pairs
    )


def _copula_table(copula: CopulaPart) -> Table:
    title = f"Copula: {part_name(copula)}"
    if not isinstance(copula, Results):
        return Table([["Nothing was fitted."]], title=title)
    table = pd.DataFrame({"estimate": copula.params, "std err": copula.bse})
    table[interval_labels(0.05)] = copula.conf_int(0.05, "transformed")
    if isinstance(copula.estimate.limit, Gaussian):
        title += ", at its Gaussian limit"
    if len(table) > _LISTED_PARAMETERS:
        pairs = table.index.str.startswith("corr[")
        correlations = table[pairs].sort_values("estimate")
        title += f", with the lowest and highest of its {len(correlations)} correlations"
        table = pd.concat([correlations.iloc[[0, -1]], table[~pairs]])
    return Table.of_frame(table, title, 3)
