"""The plots that go with a threshold scan."""

import numpy as np

from opriskest.diagnostics import ThresholdScan
from opriskest.plots import _style
from opriskest.plots._style import BAND, DATA, MODEL, Figure

_PANELS = {
    "mean_excess": ("Mean excess: straight where the GPD holds", "mean excess"),
    "hill": ("Hill: level where the tail is Pareto", "xi"),
    "xi": ("GPD shape: level where the GPD holds", "xi"),
    "modified_scale": ("Modified scale: level where the GPD holds", "sigma - xi u"),
}


def plot_scan(scan: ThresholdScan) -> Figure:
    """Draw each estimate against the threshold, with its 95% interval."""
    table, note = scan.table, "Bands are pointwise 95% intervals."
    if scan.threshold is not None:
        count = table.at[scan.threshold, "exceedances"]
        note += f" The line marks the choice, {scan.threshold:,.6g}, with {count:,} exceedances."
    figure, panels = _style.panels(2, 2, "Threshold scan", (4.2, 2.9), note)
    u = table.index.to_numpy()
    for axes, (column, (title, name)) in zip(panels, _PANELS.items(), strict=True):
        value, reach = table[column].to_numpy(), 1.96 * table[f"{column}_se"].to_numpy()
        axes.fill_between(u, value - reach, value + reach, color=BAND, linewidth=0)
        axes.plot(u, value, "o-", color=DATA, markersize=3, linewidth=1)
        if scan.threshold is not None:
            axes.axvline(scan.threshold, color=MODEL, linewidth=1.2)
        _style.label(axes, title, "threshold u", name)
        _style.number_axis(axes, "x", log=column != "mean_excess" and bool(np.all(u > 0)))
        _style.number_axis(axes, "y")
    return figure
