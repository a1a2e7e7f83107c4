"""PyMC and ArviZ, imported on first use."""

import importlib
import sys
import warnings
from types import ModuleType


def require(name: str) -> ModuleType:
    """Return a module of the ``bayes`` extra, or say how to install it."""
    if loaded := sys.modules.get(name):
        return loaded
    try:
        # ArviZ 0.23 announces its successor on import, and both libraries set warning filters.
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FutureWarning)
            return importlib.import_module(name)
    except ImportError as error:
        raise ImportError(
            f"this needs PyMC and ArviZ, but {name} cannot be imported ({error}); in a clone of "
            'opriskest, run: pip install ".[bayes]"; elsewhere: pip install pymc arviz'
        ) from error


def variable_name(name: str) -> str:
    """Return a parameter's name in PyMC and ArviZ, which read a slash as a path."""
    return name.replace("/", "\N{DIVISION SLASH}")
