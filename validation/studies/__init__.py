"""Simulation studies of whole procedures. Each module here defines one, as ``STUDY``."""

from importlib import import_module
from pathlib import Path
from pkgutil import iter_modules

from validation._markdown import Section, paragraphs
from validation.studies._study import Design, Figures, Samples, Study, share

__all__ = [
    "Design",
    "Figures",
    "Samples",
    "Study",
    "load",
    "names",
    "page",
    "page_path",
    "reported",
    "share",
]

# These stand as misses on their pages and in the report, but do not fail a run. Any other does.
KNOWN_MISSES = (
    "other: common factor, sparse cells: the interval covers",
    "other: sparse, Gaussian copula: the",
)


def names() -> list[str]:
    """Return the names of the studies."""
    return sorted(module.name for module in iter_modules(__path__) if module.name[0] != "_")


def load(name: str) -> Study:
    """Return the named study."""
    study: Study = import_module(f"{__name__}.{name}").STUDY
    return study


def reported(name: str) -> Section:
    """Return a study's section of the report, with its known misses moved into the text."""
    section = load(name).section()
    known = [miss for miss in section.misses if miss.startswith(KNOWN_MISSES)]
    return Section(
        section.title,
        section.headline + f" It has {len(known)} known miss(es)." * bool(known),
        paragraphs("\n".join(f"- **MISS** (known) {miss}" for miss in known), section.body),
        tuple(miss for miss in section.misses if miss not in known),
    )


def page_path(name: str) -> Path:
    """Return where the manual holds a study's page."""
    return Path(__file__).parents[2] / "docs" / "studies" / f"{name}.md"


def page(name: str, section: Section) -> str:
    """Return a study's report as a page of the manual."""
    origin = (
        f"Written by `python -m validation.studies {name}`; see [Validation](../validation.md)."
    )
    misses = "\n".join(f"- **MISS** {miss}" for miss in section.misses)
    return paragraphs(f"# {section.title}", origin, section.headline, misses, section.body) + "\n"
