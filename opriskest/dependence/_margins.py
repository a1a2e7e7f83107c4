"""Margins that are given, and the probabilities that they give the data."""

from collections.abc import Hashable, Mapping, Sequence
from typing import TypeAlias

import numpy as np
import pandas as pd

from opriskest._checks import choice
from opriskest._errors import DataError
from opriskest._labels import by_columns
from opriskest._typing import Floats, FrozenLaw
from opriskest.distributions import Law, as_law

Margins: TypeAlias = (
    str | Sequence[Law | FrozenLaw] | Mapping[Hashable, Law | FrozenLaw] | pd.Series
)


def read_margins(margins: Margins, columns: tuple[str, ...]) -> str | tuple[Law, ...]:
    """Return "ranks", "uniform", or a law for each column, matched by any labels."""
    if isinstance(margins, str):
        return choice(margins, "margins, unless laws,", ("ranks", "uniform"))
    laws = by_columns(margins, columns, "margins")
    if not isinstance(laws, list | tuple | pd.Series) or len(laws) != len(columns):
        raise DataError(
            f"margins must be 'ranks', 'uniform' or {len(columns)} laws, got {margins!r}"
        )
    pairs = zip(laws, columns, strict=True)
    return tuple(as_law(law, f"the margin of {column!r}", discrete=False) for law, column in pairs)


def probabilities(values: Floats, margins: str | tuple[Law, ...]) -> Floats:
    """Return each value's probability under its column's law, or values that are uniform."""
    if isinstance(margins, str):
        return values
    return np.column_stack([*map(_inside, margins, values.T)])


def _inside(law: Law, values: Floats) -> Floats:
    """Return the cdf, with a value on an end of the support moved halfway to its neighbour.

    A fitted end, such as a Pareto law's minimum, is one of the data, and so has probability 0 or 1.
    """
    u, (low, high) = np.array(law.cdf(values)), law.support()
    inner = u[(u > 0) & (u < 1)]
    if inner.size:
        u[(u == 0) & np.isclose(values, low, rtol=1e-12, atol=0)] = inner.min() / 2
        u[(u == 1) & np.isclose(values, high, rtol=1e-12, atol=0)] = (1 + inner.max()) / 2
    return u
