"""Sphinx settings."""

import hashlib
import re
import shutil
from pathlib import Path

import nbformat
from sphinx.application import Sphinx

import opriskest

project = "opriskest"
author = "The opriskest developers"
copyright = author
release = opriskest.__version__
extensions = ["myst_nb", "numpydoc", "sphinx.ext.autodoc", "sphinx.ext.mathjax"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
exclude_patterns = ["_build"]
default_role = "literal"
numpydoc_show_class_members = False
autodoc_typehints = "none"
autodoc_member_order = "bysource"

html_theme = "furo"
html_title = f"opriskest {release}"
html_static_path = ["_static"]
html_css_files = ["outputs.css"]


def cache_of_this_source() -> Path:
    """Return the folder for the tutorials' outputs, and delete those of any other source.

    The cache itself notices a change to a tutorial, but not one to the package.
    """
    digest = hashlib.sha256()
    for file in sorted(Path(opriskest.__file__).parent.rglob("*.*")):
        if file.suffix != ".pyc":
            digest.update(file.read_bytes())
    folder = Path(__file__).parent / "_build" / "executed" / digest.hexdigest()[:12]
    for stale in set(folder.parent.glob("*")) - {folder}:
        shutil.rmtree(stale)
    return folder


nb_execution_mode = "cache"
nb_execution_cache_path = str(cache_of_this_source())
nb_execution_in_temp = True
nb_execution_timeout = 600
nb_execution_show_tb = True
nb_merge_streams = True


def tidy_notebooks(app: Sphinx, error: Exception | None) -> None:
    """Take out of the notebooks for download what serves only the manual.

    Its hidden assertions would fail on a reader's own data, and its links lead nowhere.
    """
    for path in Path(app.outdir).glob("_downloads/*/*.ipynb"):
        book = nbformat.read(path, nbformat.NO_CONVERT)
        book.cells = [c for c in book.cells if "remove-cell" not in c.metadata.get("tags", ())]
        for cell in book.cells:
            if cell.cell_type == "markdown":
                text = re.sub(r"\n\n.*\{nb-download\}.*", "", cell.source)
                cell.source = re.sub(r"\[([^]]+)\]\([\w./-]+\.md[#\w-]*\)", r"\1", text)
        nbformat.write(book, path)


def setup(app: Sphinx) -> None:
    app.connect("build-finished", tidy_notebooks)
