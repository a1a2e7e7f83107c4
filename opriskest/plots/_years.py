"""The past years' totals against what the model predicts."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from opriskest._errors import DataError
from opriskest.plots import _style
from opriskest.plots._fonts import legible
from opriskest.plots._style import BAND, DATA, INK, MODEL, Figure

_COLUMNS = ["total", "lower", "median", "upper", "value_at_risk"]


def plot_past_years(
    table: pd.DataFrame, out_of_time: pd.DataFrame | None = None, unit: str = ""
) -> Figure:
    """Draw each year's total against the predicted band and the VaR.

    Parameters
    ----------
    table : DataFrame
        From `LDAResults.past_years`.
    out_of_time : DataFrame, optional
        From ``past_years(out_of_time=True)``, for a second panel.
    unit : str
        The unit of the amounts.

    Returns
    -------
    matplotlib.figure.Figure
    """
    tables = {"": table}
    if out_of_time is not None:
        tables = {"Fitted to all years": table, "Fitted to the years before each": out_of_time}
    if not all(set(_COLUMNS) <= set(getattr(each, "columns", ())) for each in tables.values()):
        raise DataError("plot_past_years draws the table of a fitted LDA's past_years()")
    title, note = "Yearly totals against the model", "The band should hold 95% of the years."
    figure, panels = _style.panels(1, len(tables), title, (8.4 / len(tables), 3.2), note)
    amounts = pd.concat(tables.values())[_COLUMNS].to_numpy()
    low, high = amounts[amounts > 0].min(initial=np.inf), amounts.max() or 1.0
    # Under a heavy tail the VaR would flatten every year on an even scale.
    log = bool(amounts[:, 0].min() > 0 and high > 4 * amounts[:, 0].max())
    for axes, (name, each) in zip(panels, tables.items(), strict=True):
        _draw(axes, each.reindex(range(each.index.min(), each.index.max() + 1)))
        _style.label(axes, name, "year", (unit or "amount") + ", log scale" * log)
        _style.number_axis(axes, "y", log)
        axes.set_ylim((low / 1.2, high * (high / low) ** 0.4) if log else (0, 1.4 * high))
        axes.set_xlim(table.index.min() - 0.5, table.index.max() + 0.5)
        _style.number_axis(axes, "x", whole=True)
        axes.xaxis.set_major_formatter("{x:g}")
    return legible(figure)


def _draw(axes: Axes, table: pd.DataFrame) -> None:
    edges = np.append(table.index, table.index[-1] + 1) - 0.5
    steps = table.loc[table.index.repeat(2)].set_axis(np.repeat(edges, 2)[1:-1])
    axes.fill_between(steps.index, steps["lower"], steps["upper"], color=BAND, linewidth=0)
    (median,) = axes.plot(steps["median"], color=MODEL, linewidth=1.2)
    (limit,) = axes.plot(steps["value_at_risk"], "--", color=INK, linewidth=1)
    (dots,) = axes.plot(table["total"], "o", color=DATA, markersize=4)
    _style.legend(axes, [dots, median, limit], ["observed", "median", "VaR"], "upper left")
