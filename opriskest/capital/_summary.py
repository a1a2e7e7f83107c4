"""The layout of a capital summary."""

import math
from typing import TYPE_CHECKING

import pandas as pd

from opriskest.base import Summary, Table, interval_labels, percent

if TYPE_CHECKING:
    from opriskest.capital._results import CapitalResults


def capital_summary(capital: "CapitalResults", alpha: float) -> Summary:
    """Return the total, then each cell alone, then the other dependence cases."""
    facts = {
        "Cells": len(capital.standalone),
        "Copula": capital.portfolio.copula.type_name,
        "Expected loss": capital.expected_loss,
        "Scenarios": capital.nsim or "none needed",
    }
    if capital.nsim or capital.uncertainty is not None:
        facts["Seed"] = str(capital.seed)
    tables = [Table.of_facts(facts), _total(capital, alpha)]
    if len(capital.standalone) > 1:
        tables += [_cells(capital, alpha), _dependence(capital)]
    return Summary("Capital", tables, capital.warnings, capital.notes)


def _total(capital: "CapitalResults", alpha: float) -> Table:
    table = pd.DataFrame({"VaR": capital.value_at_risk})
    if capital.uncertainty is not None:
        table[interval_labels(alpha)] = capital.conf_int(alpha)
    if capital.benchmark is not None:
        table["benchmark"] = capital.benchmark.value_at_risk
    if capital.gross is not capital:
        table["before insurance"] = capital.gross.value_at_risk
    table["Monte Carlo error"] = capital.mc_error.map(two_digits)
    table["numerical error"] = capital.numerical_error.map(two_digits)
    table["ES"] = capital.expected_shortfall
    if capital.es_mc_error.gt(0).any():
        table["ES Monte Carlo error"] = capital.es_mc_error.map(two_digits)
    return Table.of_frame(table.rename(index=percent), "Total")


def _cells(capital: "CapitalResults", alpha: float) -> Table:
    table = capital.standalone.rename(columns=lambda level: f"VaR {percent(level)}")
    last = capital.standalone.columns[-1]
    if capital.uncertainty is not None:
        table[interval_labels(alpha)] = capital.uncertainty.standalone_conf_int(alpha).loc[last]
    if capital.benchmark is not None:
        table["benchmark"] = capital.benchmark.standalone[last]
    if capital.gross is not capital:
        table["before insurance"] = capital.gross.standalone[last]
    table[f"ES {percent(last)}"] = capital.standalone_es[last]
    return Table.of_frame(table, "Each cell alone")


def _dependence(capital: "CapitalResults") -> Table:
    full = capital.table().rename(index=percent, level="level")
    table = pd.DataFrame(
        {
            "VaR": full["value_at_risk"],
            "change": full["var_change"].map(_change),
            "ES": full["expected_shortfall"],
        }
    )
    if full["es_change"].notna().any():
        table["ES change"] = full["es_change"].map(_change)
    return Table.of_frame(table, "By dependence, with the change from the sum of the cells")


def two_digits(error: float) -> float:
    return float(f"{error:.2g}")


def _change(share: float) -> str:
    return f"{share:+.1%}" if math.isfinite(share) else "n/a"
