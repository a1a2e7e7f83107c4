"""The families by name: the built-in ones, SciPy's, and users' own."""

import copy
import math
import re
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TypeAlias, TypeVar, cast

import numpy as np

from opriskest._errors import DataError, UnknownName
from opriskest._typing import Floats, ScipyFamily
from opriskest.distributions import NumericalLaw
from opriskest.severity._families import BUILT_IN
from opriskest.severity._family import Family
from opriskest.severity._scipy_family import PREFIX, FromScipy

FamilyLike: TypeAlias = str | Family | type[Family] | ScipyFamily
F = TypeVar("F", bound=Family | type[Family] | ScipyFamily)

# Words that stand where a family's name can, for something else.
_RESERVED = ("auto", "average", "runnerup", "gpdtail")


def _bare(name: str) -> str:
    return re.sub(r"[-_ ]", "", name.lower())


_BUILT_IN = {_bare(name): f for f in BUILT_IN for name in (f.name, *f.synonyms)}
_ADDED: dict[str, Family] = {}


class CarriedName(str):
    """The name of an added family, which takes the family along to a worker process."""

    family: Family

    def __deepcopy__(self, memo: object) -> "CarriedName":
        return self

    def __reduce__(self) -> tuple[object, tuple[Family, str]]:
        return _entered, (self.family, self.removeprefix(self.family.name))


def _entered(family: Family, suffix: str = "") -> str:
    _ADDED[_bare(family.name)] = family
    return name_of(family, suffix)


def name_of(family: Family, suffix: str = "") -> str:
    """Return the name by which a family that is not yet bound is kept."""
    if _bare(family.name) in _BUILT_IN:
        return family.name + suffix
    name = CarriedName(family.name + suffix)
    name.family = family
    return name


def register_family(family: F) -> F:
    """Make a family known by its name, to estimators, `compare`, `LDA` and `load`.

    A saved file holds a family's name and none of its code, so register it again before loading.
    Registering a name a second time replaces the first family.

    Parameters
    ----------
    family : subclass of Family, or an instance
        Or your own subclass of ``scipy.stats.rv_continuous``, as an instance with a ``name``.

    Returns
    -------
    family
        The argument, so that this can be a class decorator.

    Examples
    --------
    >>> import numpy as np, opriskest as ore
    >>> @ore.register_family
    ... class Rayleigh(ore.Family):
    ...     name, parameters = "rayleigh", {"scale": (0, np.inf)}
    ...     def logsf(self, x, scale):
    ...         return -((x / scale) ** 2) / 2
    ...     def logpdf(self, x, scale):
    ...         return np.log(x / scale**2) + self.logsf(x, scale)
    ...     def start(self, amounts):
    ...         return [np.median(amounts)]
    >>> ore.Severity([5.0, 7.0, 11.0], "rayleigh", threshold=4).fit().params.round(2).tolist()
    [4.95]
    """
    _added(family)
    return family


def _added(spec: object) -> Family:
    if _is_scipy(spec):
        known = _ADDED.get(_bare(PREFIX + cast(ScipyFamily, spec).name))
        if isinstance(known, FromScipy) and known.scipy is spec:
            return known
        family: object = FromScipy(cast(ScipyFamily, spec))
    else:
        family = spec() if isinstance(spec, type) and issubclass(spec, Family) else copy.copy(spec)
    if not isinstance(family, Family):
        frozen = "; leave its parameters out" if hasattr(spec, "logpdf") else ""
        raise DataError(
            "a family is a name, a continuous family of scipy.stats or a subclass of "
            f"opriskest.Family, got {type(spec).__name__}{frozen}"
        )
    _check(family)
    family.kind = partial(_law_of, family)
    _entered(family)
    return family


def _check(family: Family) -> None:
    kind = type(family)
    lacking = [name for name in ("name", "parameters") if not getattr(family, name, None)]
    lacking += [n for n in ("logpdf", "logsf", "start") if getattr(kind, n) is getattr(Family, n)]
    if lacking:
        raise DataError(f"the family {kind.__name__} must define {' and '.join(lacking)}")
    if "+" in family.name or _bare(family.name) in (*_BUILT_IN, *_RESERVED):
        raise DataError(f"a family cannot be named {family.name!r}: that means something else")
    try:
        names = [p.name for p in family._described if p.lower < p.upper]
    except (TypeError, AttributeError):
        names = []
    if len(names) < len(family.parameters):
        raise DataError(
            f"the parameters of {family.name} must map each name to its lower and upper end, "
            f"such as {{'shape': (0, np.inf)}}, got {family.parameters!r}"
        )
    if unknown := set(family.pooled) - set(names):
        raise DataError(f"the family {family.name} pools {sorted(unknown)}, but has only {names}")


def _is_scipy(spec: object) -> bool:
    # Whoever holds one has imported the module, which is slow to load.
    stats = sys.modules.get("scipy.stats")
    return stats is not None and isinstance(spec, stats.rv_continuous)


def is_family(spec: object) -> bool:
    """Return whether a value is a family or may name one, rather than a law or a fit."""
    is_class = isinstance(spec, type) and issubclass(spec, Family)
    return is_class or isinstance(spec, str | Family) or _is_scipy(spec)


def family_of(spec: object, role: str = "family") -> Family:
    """Return a family, not yet bound. Case, hyphens and underscores in a name do not matter."""
    if isinstance(spec, CarriedName):
        return spec.family
    if not isinstance(spec, str):
        return _added(spec)
    if found := _BUILT_IN.get(_bare(spec)) or _ADDED.get(_bare(spec)):
        return found
    if spec.startswith(PREFIX):
        from scipy import stats

        if _is_scipy(own := vars(stats).get(spec.removeprefix(PREFIX).removeprefix("stats."))):
            return _added(own)
    known = ", ".join(repr(family.name) for family in (*BUILT_IN, *_ADDED.values()))
    raise UnknownName(
        f"{role} must be one of {known}, got {spec!r}; a family of your own needs "
        "register_family first"
    )


def _law_of(family: Family, *params: float) -> "FamilyLaw":
    return FamilyLaw(name_of(family), tuple(map(float, params)))


@dataclass(frozen=True, repr=False)
class FamilyLaw(NumericalLaw):
    """A member of an added family, given that it is positive. It is saved by the family's name."""

    family: str
    params: tuple[float, ...]

    def __post_init__(self) -> None:
        family = family_of(self.family)
        self._set("family", name_of(family))
        for p, value in zip(family._described, self.params, strict=True):
            if not (p.lower < value < p.upper):
                raise DataError(f"{family.name}'s {p.name} cannot be {value:g}")

    def __repr__(self) -> str:
        shown = (f"{name}={value!r}" for name, value in self.arguments.items())
        return f"{self.family}({', '.join(shown)})"

    @classmethod
    def of(cls, family: str, arguments: Mapping[str, float]) -> "FamilyLaw":
        """Return a family's member from its parameters by name."""
        names = [p.name for p in family_of(family)._described]
        if set(names) != set(arguments) or _bare(family) in _BUILT_IN:
            raise DataError(f"{family} is no added family that takes ({', '.join(arguments)})")
        return cls(family, tuple(arguments[name] for name in names))

    @property
    def arguments(self) -> dict[str, float]:
        """The parameters by name."""
        return {p.name: v for p, v in zip(self._formulas._described, self.params, strict=True)}

    @property
    def _formulas(self) -> Family:
        return family_of(self.family)

    @cached_property
    def _ends(self) -> tuple[float, float]:
        return self._formulas.support(*self.params)

    @cached_property
    def _log_positive(self) -> float:
        with np.errstate(all="ignore"):
            logsf = float(self._formulas.logsf(np.zeros(1), *self.params)[0])
        return 0.0 if math.isnan(logsf) else logsf

    def support(self) -> tuple[float, float]:
        """Return the family's, from zero up."""
        return max(self._ends[0], 0.0), self._ends[1]

    def _logpdf(self, x: Floats) -> Floats:
        with np.errstate(all="ignore"):
            logs = self._formulas.logpdf(x, *self.params) - self._log_positive
        return np.where(np.isnan(logs), -np.inf, logs)

    def _logsf(self, x: Floats) -> Floats:
        with np.errstate(all="ignore"):
            logs = np.minimum(self._formulas.logsf(x, *self.params) - self._log_positive, 0.0)
        return np.where(x == 0, 0.0, logs)
