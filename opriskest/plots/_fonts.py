"""Labels in scripts that matplotlib's own font lacks, such as Chinese and Japanese."""

from functools import lru_cache
from typing import TypeVar

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

from opriskest._findings import Cause, warn

F = TypeVar("F", bound=Figure)

_BOX = "\N{WHITE SQUARE}"
_NO_FONT = Cause(
    "no-font",
    "medium",
    "No installed font can draw a label of a plot",
    "Install a font for that script, such as Noto Sans CJK; the tables show every name whole.",
)


def legible(figure: F) -> F:
    """Give each label installed fonts for all its characters, or say that there are none."""
    labels = [text for text in figure.findobj(Text) if not text.get_text().isascii()]
    lacking = {text: _lacking(text) for text in labels}
    families, undrawn = _fonts_for(frozenset().union(*lacking.values()))
    boxes = dict.fromkeys(map(ord, undrawn), _BOX)
    for text in filter(lacking.get, labels):
        text.set(text=text.get_text().translate(boxes), family=[*text.get_fontfamily(), *families])
    if undrawn:
        for axes in figure.axes:
            for axis in (axes.xaxis, axes.yaxis):
                # Ticks take their labels from the formatter again at every drawing.
                if any(map(lacking.get, ticks := [tick.label1 for tick in axis.majorTicks])):
                    places = axis.get_majorticklocs()
                    axis.set_ticks(places, [tick.get_text() for tick in ticks[: len(places)]])
        remark = f"{_BOX}: no font is installed for this character"
        figure.text(0.995, 0.995, remark, ha="right", va="top", size=7, color="#777777")
        message = "No installed font has some characters of a label, so the plot shows boxes."
        warn([_NO_FONT(message, characters="".join(sorted(undrawn)))])
    return figure


def _lacking(text: Text) -> set[str]:
    font = font_manager.get_font(font_manager.findfont(text.get_fontproperties()))
    return {c for c in text.get_text() if not (c.isascii() or font.get_char_index(ord(c)))}


@lru_cache(maxsize=32)
def _fonts_for(characters: frozenset[str]) -> tuple[tuple[str, ...], frozenset[str]]:
    """Return the families that draw most of some characters, and the characters left over."""
    if not characters:
        return (), characters
    coverage = {path: _drawn(path, characters) for path in _installed()}
    families = []
    while characters and coverage:
        path = max(coverage, key=lambda path: len(coverage[path] & characters))
        if not coverage[path] & characters:
            break
        if all(font.fname != path for font in font_manager.fontManager.ttflist):
            font_manager.fontManager.addfont(path)
        families.append(FT2Font(path).family_name)
        characters -= coverage[path]
    return tuple(families), characters


def _installed() -> list[str]:
    """Return the system's fonts, plain faces first; matplotlib's own list may be out of date."""
    return sorted(font_manager.findSystemFonts(), key=lambda path: ("Regular" not in path, path))


def _drawn(path: str, characters: frozenset[str]) -> frozenset[str]:
    try:
        font = FT2Font(path)
        font_manager.ttfFontProperty(font)
    except (OSError, RuntimeError, ValueError):  # A damaged font, or one of coloured bitmaps.
        return frozenset()
    if "lastresort" in font.family_name.lower().replace(" ", ""):
        return frozenset()
    return frozenset(c for c in characters if font.get_char_index(ord(c)))
