"""Figures, drawn with matplotlib."""

from matplotlib.figure import Figure as Figure

from opriskest.plots._bayes import plot_posterior as plot_posterior
from opriskest.plots._bridge import plot_bridge as plot_bridge
from opriskest.plots._capital import (
    plot_additivity as plot_additivity,
    plot_allocation as plot_allocation,
    plot_intervals as plot_intervals,
    plot_sensitivity as plot_sensitivity,
)
from opriskest.plots._dependence import plot_df_profile, plot_pairs
from opriskest.plots._fit import plot_fit as plot_fit
from opriskest.plots._severity import plot_severity as plot_severity
from opriskest.plots._threshold import plot_scan as plot_scan
from opriskest.plots._years import plot_past_years

__all__ = ["plot_df_profile", "plot_pairs", "plot_past_years"]
