"""Models and their settings in words."""

import numbers
import re
from collections.abc import Callable, Iterable, Mapping
from typing import cast

from opriskest import copulas, distributions
from opriskest._saveable import Saveable
from opriskest._words import listing, short
from opriskest.dependence import CopulaResults
from opriskest.distributions import Parametrised
from opriskest.frequency import MixedFrequencyResults
from opriskest.lda import Caps, FittedPart, cap_words, part_name
from opriskest.severity import catalogue

_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z0-9]+")
_ACRONYMS = {
    word.lower(): word
    for name in (*distributions.__all__, *copulas.__all__)
    for word in _WORD.findall(name)
    if word.isupper() and len(word) > 1
}


def family(name: str) -> str:
    """Return the name of a family, or of its class, as it is written in a table."""
    if name[:1].isupper():
        name = " ".join(_WORD.findall(name)).lower()
    name = re.sub("[a-z]+", lambda word: _ACRONYMS.get(word[0], word[0]), catalogue.label(name))
    return name if len(name) == 1 else name[0].upper() + name[1:]


def part_words(part: FittedPart) -> str:
    """Return the family of a fitted or given frequency, severity or copula."""
    if isinstance(part, CopulaResults):
        return part.model.words
    if isinstance(part, MixedFrequencyResults) and part.model.year_variance != 0:
        return f"{family(part_name(part))} with a year factor"
    if not isinstance(part, Parametrised):
        return family(part_name(part))
    return f"{_law_name(part)} (given)"


def _law_name(law: Saveable) -> str:
    return f"SciPy {law.frozen.dist.name}" if hasattr(law, "frozen") else family(type(law).__name__)


def law_words(law: Saveable) -> str:
    """Return a given law with its parameters, such as "Lognormal (mu 9, sigma 2)"."""
    arguments = law.saved_state()
    if hasattr(law, "frozen"):
        arguments = {"": ", ".join(map(str, law.frozen.args)), **law.frozen.kwds}
    values = [
        f"{name} {_argument(value)}".strip()
        for name, value in arguments.items()
        if isinstance(value, Parametrised | numbers.Real | str) and name != "dim"
    ]
    listed = ", ".join(filter(None, values))
    return f"{_law_name(law)} ({listed})" if listed else _law_name(law)


def _argument(value: object) -> str:
    if isinstance(value, Parametrised):
        return law_words(value)
    return value if isinstance(value, str) else f"{value:,.6g}"


def terms_words(basis: Mapping[str, object], money: Callable[[float], str] = short) -> str:
    """Return the end of a sentence on the losses covered, such as ", each capped at 1.00bn"."""
    capped = cap_words(cast(Caps, basis.get("cap")), money)
    return capped + ", net of insurance" * bool(basis.get("insurance"))


def quoted(name: str) -> str:
    """Return a cell's name in quotes, which keep its own commas and words out of the sentence."""
    return f"“{name}”"


def names(items: Iterable[str], most: int = 3) -> str:
    """Return the first few items, and how many more there are."""
    listed = list(items)
    if 1 < len(listed) <= most:
        return f"{', '.join(listed[:-1])} and {listed[-1]}"
    return listing(listed, most, quoted=False)
