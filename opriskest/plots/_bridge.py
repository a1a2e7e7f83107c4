"""The waterfall from one capital figure to another."""

from typing import TYPE_CHECKING

import numpy as np

from opriskest._words import short, signed
from opriskest.base import percent
from opriskest.plots import _style
from opriskest.plots._fonts import legible
from opriskest.plots._style import DATA, INK, MODEL, MUTED, SMALL, Figure

if TYPE_CHECKING:
    from opriskest.challenger import Bridge


def plot_bridge(bridge: "Bridge", unit: str = "") -> Figure:
    """Draw the two figures as bars from zero, and each step as a bar between them."""
    steps = bridge.steps.to_numpy()
    reached = bridge.start + np.concatenate([[0], np.cumsum(steps)])
    bottoms, heights = np.array([0, *reached[:-1], 0]), np.array([bridge.start, *steps, bridge.end])
    title = f"{percent(bridge.level)} VaR, from {bridge.labels[0]} to {bridge.labels[1]}"
    figure, (axes,) = _style.panels(
        1, 1, title, (8.4, 3.2), "Orange steps raise it, and blue ones lower it."
    )
    places = np.arange(len(heights))
    axes.bar(
        places,
        heights,
        0.6,
        bottoms,
        color=[MUTED, *(MODEL if s > 0 else DATA for s in steps), INK],
    )
    axes.hlines(reached, places[:-1] - 0.3, places[1:] + 0.3, colors=MUTED, linewidth=0.7)
    texts = [short(bridge.start), *map(signed, steps), short(bridge.end)]
    tops = np.maximum(bottoms, bottoms + heights)
    for place, top, text in zip(places, tops, texts, strict=True):
        axes.annotate(
            text, (place, top), (0, 3), textcoords="offset points", ha="center", size=SMALL
        )
    names = [bridge.labels[0], *bridge.steps.index, bridge.labels[1]]
    axes.set_xticks(places, [_style.literal(_style.clipped(name, 20)) for name in names])
    axes.set_ylim(min(reached.min(), 0), 1.12 * tops.max() or 1)
    axes.grid(False, axis="x")
    _style.number_axis(axes, "y")
    _style.label(axes, y=unit or "amount")
    return legible(figure)
