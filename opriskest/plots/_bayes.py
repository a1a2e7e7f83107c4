"""Posterior predictive checks, and the posterior of each parameter."""

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from opriskest.plots import _style
from opriskest.plots._fonts import legible
from opriskest.plots._style import BAND, DATA, INK, MODEL, Figure

_COLUMNS, _MOST_PARAMETERS = 3, 11


def plot_posterior(
    title: str, checks: Mapping[str, pd.DataFrame], draws: pd.DataFrame, mle: pd.Series
) -> Figure:
    """Draw a panel for each predictive check, then one for each column of ``draws``."""
    draws = draws.loc[:, draws.nunique() > 1]  # A fixed parameter has no histogram.
    names = list(draws.columns[:_MOST_PARAMETERS])
    note = "Bands hold 95% of the data sets simulated from the posterior, point by point."
    if names:
        note += " Histograms show the central 99% of the draws; a dashed line is the ML estimate."
    if len(names) < draws.shape[1]:
        note += f" The first {len(names)} of {draws.shape[1]} parameters are drawn."
    count = len(checks) + len(names)
    columns = 2 if count == 4 else min(count, _COLUMNS)
    figure, axes = _style.panels(math.ceil(count / columns), columns, title, note=note)
    for panel, (name, check) in zip(axes, checks.items(), strict=False):
        _check(panel, name, check, with_legend=panel is axes[0])
    for panel, name in zip(axes[len(checks) :], names, strict=False):
        _histogram(panel, draws[name], mle[name])
    for panel in axes[count:]:
        panel.remove()
    return legible(figure)


def _check(axes: Axes, title: str, check: pd.DataFrame, with_legend: bool) -> None:
    x, measure = check.index, str(check.columns.name)
    band = axes.fill_between(x, check["lower"], check["upper"], color=BAND, linewidth=0)
    (line,) = axes.plot(x, check["median"], color=MODEL, linewidth=1.2)
    (dots,) = axes.plot(x, check["observed"], "o", color=DATA, markersize=3, markeredgewidth=0)
    _style.label(axes, _style.clipped(title, 38), str(x.name), measure)
    _style.number_axis(axes, "x", log=measure == "loss")
    _style.number_axis(axes, "y", log=measure == "loss" and check.to_numpy().min() > 0)
    if with_legend:
        _style.legend(axes, [dots, line, band], ["data", "replicated median", "95% band"])


def _histogram(axes: Axes, draws: pd.Series, estimate: float) -> None:
    low, high = draws.quantile([0.005, 0.995])
    log = low > 0 and high > 100 * low
    edges = (np.geomspace if log else np.linspace)(low, high, 36)
    axes.stairs(np.histogram(draws, edges)[0], edges, fill=True, color=DATA, alpha=0.6)
    if low <= estimate <= high:
        axes.axvline(estimate, color=INK, linewidth=1, linestyle="--")
    _style.label(axes, _style.clipped(str(draws.name), 38), y="draws")
    _style.number_axis(axes, "x", log)
    _style.number_axis(axes, "y", whole=True)
