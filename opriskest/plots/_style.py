"""The look that every plot shares. Nothing here touches pyplot's state or the rcParams."""

import io
import math
import textwrap
import unicodedata
from collections.abc import Sequence
from typing import Literal

import matplotlib.figure
import numpy as np
from matplotlib import ticker
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.container import Container

# From Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
DATA, MODEL = COLOURS[:2]
BAND, INK, MUTED = "#F3D9C6", "#222222", "#777777"
SMALL, NORMAL = 8, 9

_SUFFIXES = ((1e12, "tn"), (1e9, "bn"), (1e6, "m"), (1e3, "k"))


class Figure(matplotlib.figure.Figure):
    """A figure that displays in a notebook, and needs no closing since pyplot does not hold it."""

    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format="png")
        return buffer.getvalue()

    def show(self, warn: bool = True) -> None:
        """Hand the figure to pyplot, and show it in a window."""
        from matplotlib import pyplot

        canvas = pyplot.figure(figsize=tuple(self.get_size_inches())).canvas
        canvas.figure = self
        self.set_canvas(canvas)
        pyplot.show()


def panels(
    rows: int = 1,
    columns: int = 1,
    title: str = "",
    size: tuple[float, float] = (3.4, 3.0),
    note: str = "",
    left: float = 0.7,
) -> tuple[Figure, list[Axes]]:
    """Return a figure and its axes, row by row, with an optional ``note`` underneath.

    ``size`` is one panel's and ``left`` the room for its y labels, in inches. Fixed margins draw
    in half the time that a layout engine takes.
    """
    lines = textwrap.wrap(note, int(17 * size[0] * columns))
    head, foot = 0.3 * bool(title), 0.15 * len(lines) + 0.05 * bool(lines)
    width, height = size[0] * columns, size[1] * rows + head + foot
    figure = Figure(figsize=(width, height), dpi=100, facecolor="white")
    figure.set_layout_engine("none")
    FigureCanvasAgg(figure)
    inner = (size[0] - left - 0.2) / width, (size[1] - 0.85) / height
    corners = [
        ((column * size[0] + left) / width, (foot + row * size[1] + 0.5) / height)
        for row in reversed(range(rows))
        for column in range(columns)
    ]
    axes = [_styled(figure.add_axes((*corner, *inner), facecolor="white")) for corner in corners]
    if title:
        text = literal(clipped(title, int(11 * width)))
        figure.suptitle(text, x=0.1 / width, y=1 - 0.1 / height, ha="left", size=11, color=INK)
    if lines:
        figure.text(0.1 / width, 0.08 / height, literal("\n".join(lines)), size=SMALL, color=MUTED)
    return figure, axes


def _styled(axes: Axes) -> Axes:
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["left", "bottom"]].set_color(MUTED)
    axes.tick_params(labelsize=SMALL, color=MUTED, labelcolor=INK, length=3)
    axes.grid(color="#EBEBEB", linewidth=0.6)
    axes.set_axisbelow(True)
    return axes


def literal(text: object) -> str:
    """Return text that matplotlib draws as it is, and never as a formula."""
    return str(text).replace("$", r"\$")


def breadth(text: str) -> float:
    """Return about how many small Latin letters would take as much room as a text."""
    wide = sum(unicodedata.east_asian_width(character) in "WF" for character in text)
    return len(text) + 0.3 * sum(map(str.isupper, text)) + 0.8 * wide


def clipped(text: str, width: int) -> str:
    """Return text cut in the middle to ``width`` letters, since names differ at either end."""
    width = int(width * len(text) / max(breadth(text.lower()), 1))
    if len(text) <= width:
        return text
    return f"{text[: width // 2]}…{text[len(text) - (width - 1) // 2 :]}"


def label(axes: Axes, title: str = "", x: str = "", y: str = "") -> None:
    """Name a panel and its axes, literally."""
    axes.set_title(literal(title), loc="left", size=NORMAL, color=INK, y=1.0)
    axes.set_xlabel(literal(x), size=NORMAL, color=INK)
    axes.set_ylabel(literal(y), size=NORMAL, color=INK)


def legend(
    axes: Axes,
    handles: Sequence[Artist | Container],
    names: Sequence[str],
    loc: Literal["best", "upper left", "upper right", "lower left"] = "best",
) -> None:
    """Add a legend of literal names; matplotlib would drop one that starts with an underscore."""
    box = axes.legend(handles, ["-"] * len(names), loc=loc, fontsize=SMALL, frameon=False)
    for text, name in zip(box.get_texts(), names, strict=True):
        text.set(text=literal(name), color=INK)


def short(value: float, position: object = None) -> str:
    """Return a number as a tick label, such as 250k or 1.5m."""
    for unit, suffix in _SUFFIXES:
        if unit <= abs(value) < 1e15:
            return f"{value / unit:.4g}{suffix}"
    return f"{value:.4g}"


def number_axis(axes: Axes, which: str, log: bool = False, whole: bool = False) -> None:
    """Give the "x" or "y" axis, or "xy", a few short labels, on a log scale if asked."""
    for name in which:
        axis = getattr(axes, f"{name}axis")
        if log:
            getattr(axes, f"set_{name}scale")("log")
        even = ticker.MaxNLocator(6, steps=[1, 2, 5, 10], integer=whole)
        axis.set_major_locator(_Decades() if log else even)
        axis.set_minor_locator(ticker.NullLocator())
        axis.set_major_formatter(ticker.FuncFormatter(short))


class _Decades(ticker.LogLocator):
    """At most six round ticks on a log axis, however narrow or wide."""

    def tick_values(self, vmin: float, vmax: float) -> Sequence[float]:
        low, high = sorted((max(vmin, 1e-300), max(vmax, 1e-300)))
        decades = math.log10(high) - math.log10(low)
        if decades < 0.8:
            return ticker.MaxNLocator(4, steps=[1, 2, 5, 10]).tick_values(low, high)
        stride = math.ceil(decades / 5.5)
        powers = np.arange(math.floor(math.log10(low)), math.log10(high))
        steps = (1, 2, 5) if decades < 1.9 else (1, 3) if decades < 2.8 else (1,)
        ticks = np.outer(10.0 ** powers[powers % stride == 0], steps).ravel()
        return ticks[(ticks >= low) & (ticks <= high)].tolist()
