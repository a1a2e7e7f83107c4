"""How a convenience method, such as ``fit.plot()``, finds the later package that does its work.

The package is looked up when the method is called, so no module imports one above itself.
"""

from importlib import import_module
from types import ModuleType
from typing import Literal


def later(
    package: Literal["diagnostics", "challenger", "plots", "bayes", "report", "_api"],
) -> ModuleType:
    """Return a package of this library, loading it if need be."""
    return import_module(f"opriskest.{package}")
