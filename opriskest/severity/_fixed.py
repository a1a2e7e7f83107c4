"""A family with some of its parameters held at given values."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from opriskest._checks import number
from opriskest._errors import DataError
from opriskest._typing import Floats
from opriskest.base import Parameter
from opriskest.distributions import Prior
from opriskest.severity._family import Family
from opriskest.severity._formulas import Param


def read_fixed(fixed: object, parameters: Sequence[Parameter]) -> dict[str, float]:
    """Return the values to hold, each checked against its parameter's range."""
    if fixed is None:
        return {}
    if not isinstance(fixed, Mapping | pd.Series):
        raise DataError(f"fixed must map names to values, such as {{'xi': 0.5}}, got {fixed!r}")
    known, values = {p.name: p for p in parameters}, {}
    for name, value in fixed.items():
        if name not in known:
            raise DataError(f"fixed names {name!r}, but the parameters are {list(known)}")
        p = known[name]
        is_open = p.log or p.search is not None
        closed = "" if is_open else "[" * (p.lower > -np.inf) + "]" * (p.upper < np.inf)
        values[p.name] = number(value, f"the fixed {name}", p.lower, p.upper, closed)
    return values


def pinned(parameters: Sequence[Parameter], fixed: Mapping[str, float]) -> tuple[Parameter, ...]:
    """Return the parameters, with the range of each fixed one shrunk to its value."""
    return tuple(
        Parameter(p.name, fixed[p.name], fixed[p.name]) if p.name in fixed else p
        for p in parameters
    )


def held(family: Family, fixed: Mapping[str, float]) -> Family:
    """Return a bound family, holding any of its parameters fixed."""
    return _Held(family, fixed) if fixed else family


class _Held(Family):
    """A family's own coordinates mix its parameters, so here each has one to itself."""

    def __init__(self, whole: Family, fixed: Mapping[str, float]) -> None:
        self._whole, self._fixed, self.parameters = whole, fixed, pinned(whole._described, fixed)
        self.name, self.kind, self.losses = whole.name, whole.kind, whole.losses
        self.anchor, self.tail_only, self.slow = whole.anchor, whole.tail_only, whole.slow
        self.extra_params = whole.extra_params
        self.pooled = tuple(name for name in whole.pooled if name not in fixed)
        self._prepare()

    def logpdf(self, x: Floats, *params: Param) -> Floats:
        return self._whole.logpdf(x, *params)

    def _formula(self, density: bool, x: Floats, params: Sequence[Param] | Floats) -> Floats:
        return self._whole._formula(density, x, params)

    def start(self, amounts: Floats) -> list[float]:
        with np.errstate(all="ignore"):
            guess = self._whole._from_free(self._whole._free_start())
        return [self._fixed.get(p.name, v) for p, v in zip(self._described, guess, strict=True)]

    def _all_priors(self) -> list[Prior]:
        priors = zip(self._described, self._whole._all_priors(), strict=True)
        return [None if p.name in self._fixed else prior for p, prior in priors]
