"""Plots of capital: its interval, allocation, sensitivity and additivity."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from scipy import special

from opriskest._typing import Floats
from opriskest.base import percent
from opriskest.capital import Additivity, CapitalResults
from opriskest.plots import _style
from opriskest.plots._fonts import legible
from opriskest.plots._style import BAND, DATA, INK, MODEL, MUTED, SMALL, Figure

_WIDTH, _MOST_CELLS, _LONGEST_NAME = 8.4, 20, 44
_LEVEL_TICKS = (0.001, 0.01, 0.1, 0.5, 0.75, 0.9, 0.95, 0.99, 0.995, 0.999, 0.9999, 0.99999)


def plot_additivity(additivity: Additivity, unit: str = "") -> Figure:
    """Draw the total's VaR less the sum of the cells' VaRs, as in Giacometti et al.'s Figure 2."""
    table = additivity.table
    x, gap = special.logit(table.index.to_numpy()), table["difference"].to_numpy()
    reach, summed = 1.96 * table["mc_error"].to_numpy(), table["sum_of_cells"].to_numpy()
    note = "Above zero the total's VaR exceeds the sum of the cells' VaRs: it is super-additive."
    note += " Dashed lines mark changes of sign." * bool(additivity.crossings)
    note += " The band is the 95% Monte Carlo interval." * bool(reach.any())
    figure, panels = _style.panels(1, 2, additivity.title, (_WIDTH / 2, 2.7), note)
    per_cent = 100 / np.where(summed > 0, summed, np.nan)
    views = ("Difference", unit or "amount", 1.0), ("As a share of the sum", "%", per_cent)
    for axes, (title, name, scale) in zip(panels, views, strict=True):
        axes.fill_between(x, (gap - reach) * scale, (gap + reach) * scale, color=BAND, linewidth=0)
        axes.axhline(0, color=MUTED, linewidth=0.8)
        axes.plot(x, gap * scale, "o-", color=DATA, markersize=2.5, linewidth=1.2)
        for level in additivity.crossings:
            axes.axvline(special.logit(level), color=MODEL, linestyle="--", linewidth=1)
        _style.label(axes, title, "level", name)
        _money_axis(axes, "y")
        _level_axis(axes, table.index.to_numpy())
    return legible(figure)


def _level_axis(axes: Axes, levels: Floats) -> None:
    low, high = special.logit([levels.min(), levels.max()])
    inside = [p for p in _LEVEL_TICKS if low - 1e-6 <= special.logit(p) <= high + 1e-6]
    ticks: list[float] = []
    for level in inside if len(inside) > 1 else [levels.min(), levels.max()]:
        if not ticks or special.logit(level) - special.logit(ticks[-1]) > (high - low) / 7:
            ticks.append(level)
    axes.set_xticks(special.logit(ticks), [f"{100 * level:.6g}%" for level in ticks])


def plot_intervals(capital: CapitalResults, level: float, unit: str = "") -> Figure:
    """Draw the VaR of the total and of each cell alone, with 95% intervals if there are any."""
    cells = capital.standalone[level].sort_values(ascending=False, kind="stable")
    shown, spread = cells.iloc[:_MOST_CELLS], capital.uncertainty
    values = np.array([capital.value_at_risk[level], *shown])
    ends, note = np.column_stack([values, values]), "Parameter uncertainty was not measured."
    if spread is not None:
        own = spread.standalone_conf_int().loc[level].loc[shown.index]
        ends = np.vstack([capital.conf_int().loc[level], own])
        note = "Bars are 95% intervals."
        note += " One that reaches the right edge has no upper end." * bool(np.isinf(ends).any())
    title = f"{percent(level)} VaR of the total, and of each cell alone"
    figure, axes = _rows(["All cells", *shown.index], title, note + _omitted(len(cells)))
    low, high = _amount_axis(axes, np.append(values, ends), unit)
    colours, rows = [MODEL] + [DATA] * len(shown), np.arange(len(values))
    left, right = np.clip(ends, low, high).T
    axes.hlines(rows, left, right, colors=colours, linewidth=7, alpha=0.3)
    axes.scatter(values, rows, 28, colours, zorder=3)
    _margin_labels(axes, [_short(value) for value in values])
    return legible(figure)


def plot_allocation(allocation: pd.DataFrame, level: float, unit: str = "") -> Figure:
    """Draw each cell's contribution to the VaR, beside its VaR alone."""
    cells = allocation.loc[level].sort_values("value_at_risk", ascending=False, kind="stable")
    shown = cells.iloc[:_MOST_CELLS]
    note = "Bars are contributions, with their shares at the right; a stroke is the VaR alone."
    title = f"Allocation of the {percent(level)} VaR"
    figure, axes = _rows(shown.index, title, note + _omitted(len(cells)))
    rows = np.arange(len(shown))
    axes.barh(rows, shown["value_at_risk"], 0.6, color=DATA)
    axes.plot(shown["standalone"], rows, "|", color=MODEL, markersize=11, markeredgewidth=2)
    _style.label(axes, x=unit or "amount")
    _money_axis(axes, "x")
    _margin_labels(axes, [f"{share:.1%}" if np.isfinite(share) else "" for share in shown["share"]])
    return legible(figure)


def plot_sensitivity(table: pd.DataFrame, level: float, unit: str = "") -> Figure:
    """Draw the VaR in each case against that of the first, the model as fitted."""
    values = table["value_at_risk"].to_numpy()
    title = f"{percent(level)} VaR when one assumption changes"
    figure, axes = _rows(table.index, title, "The vertical line is the model as fitted.")
    low, high = _amount_axis(axes, values, unit)
    rows, colours = np.arange(len(values)), np.where(values > values[0], MODEL, DATA).tolist()
    axes.axvline(values[0], color=INK, linewidth=0.8)
    axes.hlines(rows, values[0], np.clip(values, low, high), colors=colours, linewidth=7, alpha=0.3)
    axes.scatter(values, rows, 28, colours, zorder=3)
    _margin_labels(axes, [_short(value) for value in values])
    return legible(figure)


def _rows(names: Sequence[object] | pd.Index, title: str, note: str) -> tuple[Figure, Axes]:
    """Return a panel with a row for each name, the first at the top."""
    labels = [_style.clipped(str(name), _LONGEST_NAME) for name in names]
    widest = max(map(_style.breadth, labels))
    size = _WIDTH, 0.95 + 0.22 * len(labels)
    figure, (axes,) = _style.panels(1, 1, title, size, note, left=0.3 + 0.065 * widest)
    left, bottom, width, height = axes.get_position().bounds
    axes.set_position((left, bottom, width - 0.55 / _WIDTH, height + 0.25 / figure.get_figheight()))
    axes.set_yticks(range(len(labels)), [_style.literal(text) for text in labels])
    axes.set_ylim(len(labels) - 0.4, -0.6)
    axes.tick_params(axis="y", length=0)
    axes.grid(False, axis="y")
    return figure, axes


def _amount_axis(axes: Axes, amounts: Floats, unit: str) -> tuple[float, float]:
    """Fit the x axis to the finite amounts, on a log scale unless one is zero."""
    finite = amounts[np.isfinite(amounts)]
    log = bool(finite.size and finite.min() > 0)
    limits = 0.0, 1.05 * float(finite.max(initial=0)) or 1.0
    if log:
        room = max(float(finite.max() / finite.min()), 2.0) ** 0.05
        limits = finite.min() / room, finite.max() * room
    _money_axis(axes, "x", log)
    axes.set_xlim(limits)
    _style.label(axes, x=(unit or "amount") + ", log scale" * log)
    return limits


def _money_axis(axes: Axes, which: str, log: bool = False) -> None:
    _style.number_axis(axes, which, log)
    getattr(axes, f"{which}axis").set_major_formatter(lambda value, _: _short(value))


def _margin_labels(axes: Axes, texts: list[str]) -> None:
    for row, text in enumerate(texts):
        axes.annotate(
            text,
            (1, row),
            (46, 0),
            ("axes fraction", "data"),
            "offset points",
            ha="right",
            va="center",
            size=SMALL,
        )


def _short(value: float) -> str:
    if not np.isfinite(value):
        return "none" if np.isnan(value) else "infinite"
    value = float(f"{value:.3g}")
    # "3k" would read badly beside a unit such as millions.
    return f"{value:,.0f}" if 1e3 <= abs(value) < 1e5 else _style.short(value)


def _omitted(cells: int) -> str:
    return f" These are the {_MOST_CELLS} largest of {cells} cells." * (cells > _MOST_CELLS)
