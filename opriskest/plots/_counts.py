"""Plots of fitted counts and of a fitted intensity."""

from datetime import date
from typing import TYPE_CHECKING

import numpy as np

from opriskest._typing import Floats
from opriskest.diagnostics import binned, count_cdf
from opriskest.distributions import NegativeBinomial, Poisson
from opriskest.frequency import CountResults, NonHomogeneousPoissonResults
from opriskest.plots import _style
from opriskest.plots._style import BAND, DATA, MODEL, Figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_ENDS = (0.025, 0.975)


def plot_counts(results: CountResults) -> Figure:
    """Draw the counts in order, and their histogram, against the fitted law."""
    model = results.model
    note = "The band holds 95% of a period's counts under the fitted law."
    figure, (series, histogram) = _style.panels(1, 2, model.title, (4.2, 3.0), note)
    means, dispersions = model.period_moments(results.estimate.params)
    distinct, where = np.unique(np.column_stack([means, dispersions]), axis=0, return_inverse=True)
    band = np.array([NegativeBinomial(*law).ppf(_ENDS) for law in distinct])
    _series(series, np.arange(model.nobs + 1) + 0.5, model.endog, means, band[where])
    _style.label(series, "Counts by period", "period", "losses")

    low, high = min(model.endog.min(), band.min()), max(model.endog.max(), band.max(), 1)
    step = np.ceil((high - low + 1) / 25)
    tops = np.arange(low - 1, high + step, step)
    expected = np.diff(count_cdf(tops[:, None], means, dispersions).sum(axis=1))
    middles = tops[1:] - (step - 1) / 2
    seen = np.histogram(model.endog, tops + 0.5)[0]
    bars = histogram.bar(middles, seen, 0.85 * step, color=DATA, alpha=0.6)
    (line,) = histogram.plot(middles, expected, "o-", color=MODEL, markersize=3, linewidth=1.2)
    histogram.set_ylim(0, 1.3 * max(seen.max(), expected.max()))
    _style.label(histogram, "Distribution of the counts", "losses in a period", "periods")
    _style.legend(histogram, [bars, line], ["observed", "fitted"], "upper right")
    _style.number_axis(histogram, "xy", whole=True)
    return figure


def plot_process(results: NonHomogeneousPoissonResults) -> Figure:
    """Draw the counts by stretch of time, and their running excess over the fitted ones."""
    model, params = results.model, results.params
    note = "The bands hold 95% of what the fitted process gives at each time, given its parameters."
    figure, (series, running) = _style.panels(1, 2, model.title, (4.2, 3.0), note)
    dated = model.timeline.resolution is not None
    start = model.window[0]
    origin = start.year + model.timeline.phase if isinstance(start, date) else start
    fewest = 6 * model.length if model.intensity == "seasonal" else 8
    edges = model.stretches(int(min(max(model.nobs // 8, fewest), 120)))
    observed, expected = binned(model, params, edges)
    band = np.array([Poisson(mean).ppf(_ENDS) for mean in expected])
    widths = np.diff(edges)
    _series(series, origin + edges, observed / widths, expected / widths, band / widths[:, None])
    time, rate = ("year", "losses a year") if dated else ("time", "losses per unit of time")
    _style.label(series, "Rate", time, rate)

    edges = model.stretches(400)
    observed, expected = (np.append(0, np.cumsum(c)) for c in binned(model, params, edges))
    reach = 1.96 * np.sqrt(np.maximum(expected * (1 - expected / model.nobs), 0))
    running.fill_between(origin + edges, -reach, reach, color=BAND, linewidth=0)
    running.axhline(0, color=MODEL, linewidth=1.2)
    running.plot(origin + edges, observed - expected, color=DATA, linewidth=1)
    _style.label(running, "Cumulative count, observed less fitted", time, "losses")
    _style.number_axis(running, "xy")
    for axes in (series, running) if dated else ():
        _style.number_axis(axes, "x", whole=model.length > 2)
        axes.xaxis.set_major_formatter("{x:g}")
    return figure


def _series(axes: "Axes", edges: Floats, observed: Floats, expected: Floats, band: Floats) -> None:
    axes.stairs(
        band[:, 1], edges, baseline=band[:, 0], fill=True, color=BAND
    ).sticky_edges.y.clear()
    line = axes.stairs(expected, edges, baseline=None, color=MODEL, linewidth=1.2)
    (dots,) = axes.plot((edges[1:] + edges[:-1]) / 2, observed, "o", color=DATA, markersize=2.5)
    top = max(observed.max(), band.max()) or 1.0
    axes.set_ylim(-0.03 * top, 1.35 * top)
    _style.legend(axes, [dots, line], ["observed", "fitted"], "upper left")
    _style.number_axis(axes, "xy")
