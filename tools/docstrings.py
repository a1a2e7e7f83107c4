"""Fail if a public docstring is incomplete: ``python -m tools.docstrings``."""

import inspect
import sys
from collections.abc import Iterator
from importlib import import_module

from numpydoc.docscrape import get_doc_object
from numpydoc.validate import Validator, validate

import opriskest as ore
from opriskest._findings import Assessed
from opriskest._typing import Variadic

Public = Variadic[object]

_SUBPACKAGES = ("bayes", "copulas", "datasets", "distributions", "plots", "report", "cli")
NAMESPACES = ["opriskest", *(f"opriskest.{name}" for name in _SUBPACKAGES)]
# An extended summary, See Also and words under the type returned are for where they add something.
_OPTIONAL = {"ES01", "SA01", "RT03"}
_RECORDS = (
    ore.Finding,
    ore.copulas.TailDependence,
    ore.datasets.SyntheticBank,
    ore.datasets.SyntheticLedger,
    ore.distributions.CountLawArray,
    ore.distributions.LawArray,
)


def is_ours(value: object) -> bool:
    """Return whether this package defines a class or function."""
    return (getattr(value, "__module__", None) or "").startswith("opriskest")


def is_promised(name: str, member: object) -> bool:
    """Return whether a member of a public class is public."""
    return name[0] != "_" and ":meta private:" not in (inspect.getdoc(member) or "")


def public_callables() -> dict[str, Public]:
    """Return each public function, class and method once, by where it is defined."""
    modules = map(import_module, NAMESPACES)
    found = [getattr(module, name) for module in modules for name in module.__all__]
    found += [
        getattr(method, "__func__", method)
        for kind in filter(inspect.isclass, found)
        for name, method in inspect.getmembers(kind, inspect.isroutine)
        if callable(method) and is_promised(name, method)
    ]
    return {f"{f.__module__}.{f.__qualname__}": f for f in found if callable(f) and is_ours(f)}


def is_estimator(value: object) -> bool:
    """Return whether a value is a class that a user builds and fits."""
    return inspect.isclass(value) and hasattr(value, "fit") and not inspect.isabstract(value)


def _is_result(value: object) -> bool:
    """Return whether users get a class's objects from a call, and never build one."""
    return inspect.isclass(value) and (issubclass(value, Assessed) or value in _RECORDS)


class _Docstring(Validator):
    """What `help` shows, which for an overriding method may be its base's text."""

    def __init__(self, obj_name: Public) -> None:
        text = inspect.getdoc(obj_name) or ""
        super().__init__(get_doc_object(obj_name, doc=text, config={"show_class_members": False}))
        if text and not obj_name.__doc__:
            self.raw_doc = f"{text}\n"

    @property
    def signature_parameters(self) -> tuple[str, ...]:
        if _is_result(self.obj) and not self.doc["Parameters"]:
            return ()
        return tuple(name for name in super().signature_parameters if name[0] != "_")

    def parameter_type(self, param: str) -> str:
        # numpydoc asks for no description after a set of choices.
        return super().parameter_type(param).replace("{", "")

    @property
    def method_returns_something(self) -> bool:
        # The annotation, unlike the body, also speaks for an abstract method.
        return inspect.signature(self.obj).return_annotation is not None


def faults(value: Public) -> Iterator[str]:
    """Yield what numpydoc finds wrong with a docstring."""
    for code, message in validate(value, _Docstring)["errors"]:
        if code not in _OPTIONAL and (code != "EX01" or is_estimator(value)):
            yield f"{code} {message}"


if __name__ == "__main__":
    public = public_callables()
    found = [f"{name}: {fault}" for name, value in public.items() for fault in faults(value)]
    print("\n".join(found) or f"All {len(public)} public docstrings are complete.")
    sys.exit(bool(found))
