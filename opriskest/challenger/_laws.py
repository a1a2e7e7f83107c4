"""Laws and copulas as a model file spells them. Each family declares its own spellings."""

import ast
import inspect
import re
from collections.abc import Iterator, Mapping
from typing import TypeVar

import numpy as np
import pandas as pd

from opriskest._checks import number
from opriskest._errors import DataError
from opriskest._saveable import saved_kinds, saved_name
from opriskest._toml import as_table, nearest, within
from opriskest._words import letters, quote
from opriskest.copulas import Copula
from opriskest.distributions import CountLaw, Law, Parametrised, Spelling, as_count_law, as_law
from opriskest.severity import FamilyLaw

Kind = TypeVar("Kind", bound=Parametrised)
Table = dict[str, object]

# Before the name of a user's family, which could also be one of SciPy's.
_REGISTERED = "registered."
_CALL = re.compile(r"\s*([^()]+?)\s*(\(.*\))?\s*", re.DOTALL)
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z][a-z0-9]*")


def family_of(kind: type) -> str:
    """Return the name under which a class is written, such as "log-logistic"."""
    return "-".join(_WORD.findall(kind.__name__)).lower()


def split(value: object) -> tuple[str, Table]:
    """Return the family and the parameters of a table, or of text such as "pois(lambda=3)"."""
    if isinstance(value, str):
        return _called(value)
    table = as_table(value, "a law")
    family = table.pop("family", None)
    if not isinstance(family, str):
        raise DataError('give the family by name, such as family = "lognormal"')
    name, called = _called(family)
    if twice := called.keys() & table.keys():
        raise DataError(f"{quote(min(twice))} is given twice")
    return name, called | table


def read_severity(value: object) -> Law:
    """Return the law of a loss."""
    return as_law(_built(Law, *split(value)), "the severity")  # type: ignore[type-abstract]


def read_frequency(value: object) -> CountLaw:
    """Return the law of a year's count; a bare number is a Poisson rate."""
    if isinstance(value, int | float):
        value = {"family": "poisson", "rate": value}
    return as_count_law(_built(CountLaw, *split(value)))  # type: ignore[type-abstract]


def copula_class(name: str) -> type[Copula]:
    """Return the copula that a name stands for."""
    return _named(Copula, name)[0]  # type: ignore[type-abstract]


def own_parameters(kind: type) -> dict[str, bool]:
    """Return the arguments of a class, and whether each is required."""
    return {n: p.default is p.empty for n, p in inspect.signature(kind).parameters.items()}


def written(law: Parametrised) -> Table:
    """Return the table that gives a law or a copula again, exactly."""
    if (frozen := getattr(law, "frozen", None)) is not None:
        names = [*(frozen.dist.shapes or "").replace(",", " ").split(), "loc", "scale"]
        given = dict(zip(names, frozen.args, strict=False)) | frozen.kwds
        return {"family": f"scipy.{frozen.dist.name}", **{k: _plain(v) for k, v in given.items()}}
    if isinstance(law, FamilyLaw):
        from scipy import stats

        library, _, name = law.family.partition(".")
        prefix = "" if library == "scipy" and name in vars(stats) else _REGISTERED
        return {"family": prefix + law.family, **law.arguments}
    if saved_name(law) is None:
        raise DataError(f"a {type(law).__name__} has no form in a model file")
    state = {key: _plain(value) for key, value in law.saved_state().items() if value is not None}
    return {"family": family_of(type(law)), **state}


def _plain(value: object) -> object:
    if isinstance(value, Parametrised):
        return written(value)
    if isinstance(value, pd.DataFrame | pd.Series | np.ndarray | np.generic):
        return np.asarray(value).tolist()
    return list(map(_plain, value)) if isinstance(value, tuple | list) else value


def _called(text: str) -> tuple[str, Table]:
    """Read a call as text: its arguments are constants, and nothing is run."""
    fault = DataError(f"cannot read {quote(text)}; write it like lognormal(mu=9, sigma=2)")
    if not (match := _CALL.fullmatch(text)):
        raise fault
    if not match[2]:
        return match[1], {}
    # R's lambda is a word of Python's own.
    source = "f" + re.sub(r"\blambda\b", "lambda_", match[2]).replace(";", ",")
    try:
        call = ast.parse(source, mode="eval").body
        if not isinstance(call, ast.Call) or not isinstance(call.func, ast.Name):
            raise fault
        values = {str(k.arg).rstrip("_"): ast.literal_eval(k.value) for k in call.keywords}
    except (SyntaxError, ValueError, TypeError, RecursionError, MemoryError):
        raise fault from None
    if call.args or len(values) < len(call.keywords):
        raise DataError(
            f"name each parameter of {quote(text)} once, since software differs in their order"
        )
    return match[1], values


def _spellings(base: type[Kind]) -> Iterator[tuple[str, type[Kind], Spelling | None]]:
    """Yield each name with a class and a spelling; None stands for the class's own parameters."""
    for kind in saved_kinds().values():
        if issubclass(kind, base) and not inspect.isabstract(kind) and kind.__name__[0] != "_":
            declared = vars(kind).get("spellings", ())
            usual = [family_of(kind), *(declared[0].names.split() if declared else ())]
            for spelling in declared:
                names = spelling.names.split() if spelling is not declared[0] else []
                yield from ((name, kind, spelling) for name in names or usual)
            yield from ((name, kind, None) for name in usual)


def _named(base: type[Kind], name: str) -> tuple[type[Kind], list[Spelling | None]]:
    every = list(_spellings(base))
    found = [(kind, spelling) for n, kind, spelling in every if letters(n) == letters(name)]
    if not found:
        raise DataError(f"unknown family {quote(name)}; {nearest(name, {n for n, *_ in every})}")
    return found[0][0], [spelling for _, spelling in found]


def _built(base: type[Kind], name: str, given: Table) -> object:
    from scipy import stats

    if base is Law and name.startswith(_REGISTERED):
        arguments = {key: number(value, key) for key, value in given.items()}
        return FamilyLaw.of(name.removeprefix(_REGISTERED), arguments)
    bare = name.removeprefix("scipy.").removeprefix("stats.")
    kinds = stats.rv_discrete if base is CountLaw else stats.rv_continuous
    in_scipy = isinstance(vars(stats).get(bare), kinds)
    is_ours = any(letters(n) == letters(name) for n, *_ in _spellings(base))
    if in_scipy and not is_ours:
        return _of_scipy(bare, given)
    kind, spellings = _named(base, name)
    for table in (given, {k: v for k, v in given.items() if (k, v) != ("loc", 0)}):
        for spelling in spellings:
            if (law := _spelt(kind, spelling, name, table)) is not None:
                return law
    unshifted = {key: value for key, value in given.items() if key != "loc"}
    if in_scipy and any(_spelt(kind, spelling, name, unshifted) for spelling in spellings):
        return _of_scipy(bare, given)
    forms = [
        list(own_parameters(kind)) if spelling is None else spelling.parameters.split()
        for spelling in spellings
        if spelling is None or not spelling.ambiguous
    ]
    listed = " or ".join(dict.fromkeys(f"({', '.join(form)})" for form in forms))
    known = {parameter for form in forms for parameter in form}
    hint = "".join(
        f"; for {quote(k)}, {nearest(k, known)}" for k in sorted(given.keys() - known)[:1]
    )
    raise DataError(f"{name} takes {listed}, but has ({', '.join(given)}){hint}")


def _spelt(kind: type[Kind], spelling: Spelling | None, name: str, given: Table) -> Kind | None:
    """Return the law, if the parameters given are those of the spelling."""
    if spelling is None:
        own = own_parameters(kind)
        if not {key for key in own if own[key]} <= given.keys() <= own.keys():
            return None
        return from_arguments(kind, given)
    if set(keys := spelling.parameters.split()) != given.keys():
        return None
    if spelling.ambiguous:
        raise DataError(f"{name}({', '.join(keys)}) is ambiguous: {spelling.ambiguous}")
    values = [number(given[key], key) for key in keys]
    try:
        return kind(*(spelling.convert(*values) if spelling.convert else values))
    except DataError:
        raise
    except (ArithmeticError, ValueError):
        raise DataError(f"{name} has no law with {_listed(given)}") from None


def from_arguments(kind: type[Kind], given: Table) -> Kind:
    """Build a class from its own arguments, among which a table is another law."""
    arguments = {}
    for key, value in given.items():
        with within(key):
            arguments[key] = _argument(value, kind)
    try:
        return kind.from_saved_state(arguments)
    except DataError:
        raise
    except (TypeError, ValueError, AttributeError):  # A value of the wrong shape.
        raise DataError(f"{family_of(kind)} cannot take {quote(_listed(given))}") from None


def _argument(value: object, owner: type) -> object:
    if isinstance(value, list):
        return tuple(_argument(item, owner) for item in value)
    if not isinstance(value, Mapping):
        return value
    name, given = split(value)
    base = Copula if issubclass(owner, Copula) else CountLaw if issubclass(owner, CountLaw) else Law
    return _built(base, name, given)


def _of_scipy(name: str, given: Table) -> object:
    from scipy import stats

    family = vars(stats)[name]
    shapes = (family.shapes or "").replace(",", " ").split()
    more = ["loc"] if isinstance(family, stats.rv_discrete) else ["loc", "scale"]
    if not set(shapes) <= given.keys() <= {*shapes, *more}:
        raise DataError(
            f"SciPy's {name} takes ({', '.join([*shapes, *more])}), but has ({', '.join(given)})"
        )
    return family(**{key: number(value, key) for key, value in given.items()})


def _listed(given: Table) -> str:
    return ", ".join(f"{key}={value}" for key, value in given.items())
