"""Models and their settings in words."""

import numbers
import re
from collections.abc import Iterable
from typing import Any

from opriskest._words import listing
from opriskest.base import Results
from opriskest.distributions import Parametrised
from opriskest.lda import part_name
from opriskest.losses import PERIODS_PER_YEAR

_PROPER = {
    "poisson": "Poisson", "gpd": "GPD", "pareto": "Pareto", "weibull": "Weibull", "burr": "Burr",
    "gaussian": "Gaussian", "gumbel": "Gumbel", "gh": "GH",
}  # fmt: skip
_CLASSES = {
    "StudentT": "Student t", "SkewT": "skew-t", "GHSkewT": "GH skew-t",
    "NegativeBinomial": "negative binomial", "FoldedStable": "stable",
}  # fmt: skip


def family(name: str) -> str:
    """Return the name of a family, or of its class, as it is written in prose."""
    if name in _CLASSES or name == "t":
        return _CLASSES.get(name, "Student t")
    name = name.replace("negative-binomial", "negative binomial")
    return re.sub("[A-Za-z]+", lambda word: _PROPER.get(word[0].lower(), word[0].lower()), name)


def part_words(part: Any) -> str:
    """Return the family of a fitted or given frequency, severity or copula."""
    if isinstance(part, Results):
        return family(part_name(part))
    return f"{_law_name(part)} (given)"


def _law_name(law: Any) -> str:
    return f"SciPy {law.frozen.dist.name}" if hasattr(law, "frozen") else family(type(law).__name__)


def law_words(law: Any) -> str:
    """Return a given law with its parameters, such as "lognormal (mu 9, sigma 2)"."""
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


def _argument(value: Any) -> str:
    if isinstance(value, Parametrised):
        return law_words(value)
    return value if isinstance(value, str) else f"{value:,.6g}"


def horizon_words(years: float) -> str:
    """Return a horizon such as "one year" or "2.5 years"."""
    names = {1 / count: f"one {period}" for period, count in PERIODS_PER_YEAR.items()}
    return names.get(years, f"{years:g} years")


def quoted(name: str) -> str:
    """Return a cell's name in quotes, which keep its own commas and words out of the sentence."""
    return f"“{name}”"


def names(items: Iterable[str], most: int = 3) -> str:
    """Return the first few items, and how many more there are."""
    listed = list(items)
    if 1 < len(listed) <= most:
        return f"{', '.join(listed[:-1])} and {listed[-1]}"
    return listing(listed, most, quoted=False)
