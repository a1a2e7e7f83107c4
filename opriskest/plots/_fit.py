"""The plot that goes with each kind of fit."""

from typing import cast

from opriskest._typing import Seed
from opriskest.base import Results
from opriskest.dependence import CopulaResults
from opriskest.diagnostics import kind_of
from opriskest.plots._counts import plot_counts, plot_process
from opriskest.plots._dependence import plot_pairs
from opriskest.plots._severity import plot_severity
from opriskest.plots._style import Figure


def plot_fit(results: Results, rng: Seed = 0) -> Figure:
    """Draw a fit against its data."""
    kind = kind_of(results)
    if kind == "copula":
        return plot_pairs(cast(CopulaResults, results), rng=rng)
    plots = {"severity": plot_severity, "frequency": plot_counts, "Poisson process": plot_process}
    return plots[kind](results)  # type: ignore[operator]
