"""A document as one HTML file that needs no script and no other file."""

import base64
import io
from functools import partial
from importlib.resources import files
from typing import TYPE_CHECKING, cast

import jinja2
import numpy as np
from PIL import Image

from opriskest._errors import Failure, attempt
from opriskest._later import later
from opriskest._version import __version__
from opriskest.numerics import parallel_map
from opriskest.report._document import Document, Picture
from opriskest.report._format import lay_out

if TYPE_CHECKING:
    from matplotlib.backends.backend_agg import FigureCanvasAgg

# Sharp on paper at the width of a page; a palette makes a picture a third of the size.
_DPI, _COLOURS = 140, 64
_PAGE_INCHES = 8.4


def as_html(document: Document, n_jobs: int | None = None) -> str:
    """Return the page, with every piece of text escaped."""
    pictures = [block for *_, block in document.walk() if isinstance(block, Picture)]
    if pictures:
        later("plots")  # Loaded now, so that forked workers need not each load matplotlib.
    images = list(parallel_map(_image_or_reason, pictures, n_jobs, "plots"))
    folder = files("opriskest.report")
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    template = environment.from_string(folder.joinpath("report.html").read_text("utf-8"))
    return template.render(
        document=document,
        style=folder.joinpath("report.css").read_text("utf-8"),
        version=__version__,
        kind=lambda block: type(block).__name__,
        lay_out=partial(lay_out, unit=document.unit),
        images=dict(zip(pictures, images, strict=True)),
        anchors={cell.title: cell.anchor for s in document.sections for cell in s.cells},
    )


def _image_or_reason(picture: Picture) -> dict[str, object] | Failure:
    return attempt(partial(_image, picture))


def _image(picture: Picture) -> dict[str, object]:
    figure = picture.draw()
    inches = figure.get_figwidth()
    figure.set_dpi(round(_DPI * min(_PAGE_INCHES / inches, 1)))
    figure.canvas.draw()
    image = Image.fromarray(np.asarray(cast("FigureCanvasAgg", figure.canvas).buffer_rgba()))
    buffer = io.BytesIO()
    image.convert("RGB").quantize(_COLOURS, Image.Quantize.MAXCOVERAGE).save(buffer, "png")
    return {
        "data": base64.b64encode(buffer.getvalue()).decode(),
        "share": round(100 * min(inches / _PAGE_INCHES, 1)),
        "size": image.size,
    }
