"""Checks of what users pass to the capital calculations."""

from collections.abc import Hashable, Sequence
from typing import TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from opriskest._checks import confidence_levels
from opriskest._errors import DataError
from opriskest.base import Results
from opriskest.copulas import Copula
from opriskest.distributions import CountLaw, Law, as_count_law, as_law

Name = TypeVar("Name", bound=Hashable)

DEFAULT_LEVELS = (0.995, 0.999)


def level_index(levels: ArrayLike) -> pd.Index:
    """Return the distinct levels, in the order given."""
    return pd.Index(pd.unique(np.ravel(confidence_levels(levels))), name="level")


def as_frequency(frequency: object) -> CountLaw:
    """Return a law of counts, for itself, a fit or a SciPy law."""
    return as_count_law(frequency.dist if isinstance(frequency, Results) else frequency)


def as_severity(severity: object) -> Law:
    """Return a law of non-negative losses."""
    law = as_law(severity, "severity")
    if law.support()[0] < 0 and (negative := law.cdf(-1e-300)) > 1e-12:
        raise DataError(
            f"the severity {law!r} gives a negative loss with probability {negative:.2g}; "
            "use Truncated(law, 0)"
        )
    return law


def as_copula(copula: object) -> Copula:
    """Return a copula, for itself or a fit."""
    found = copula.dist if isinstance(copula, Results) else copula
    if not isinstance(found, Copula):
        raise DataError(f"copula must come from opriskest.copulas, got {type(copula).__name__}")
    return found


def copula_order(names: Sequence[Name], labels: tuple[str, ...] | None) -> list[Name] | None:
    """Return the names in the order of a copula's labels, or None if no label is among them."""
    if labels is None:
        return list(names)
    for spell in (str, lambda name: " ".join(str(name).casefold().split())):
        by_label = {spell(name): name for name in names}
        if len(by_label) == len(names) and set(map(spell, labels)) == set(by_label):
            return [by_label[spell(label)] for label in labels]
    if set(map(spell, labels)).isdisjoint(by_label):
        return None
    raise DataError(
        f"the copula is labelled {list(labels)} but the cells are named {names}; give them the "
        "same names"
    )
