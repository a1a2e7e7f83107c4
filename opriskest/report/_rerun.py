"""The section that lets a reader reproduce the capital."""

import math
import platform
from collections.abc import Mapping
from importlib.metadata import version

import numpy as np
import pandas as pd

from opriskest import copulas, distributions
from opriskest._errors import DataError, Failure, attempt
from opriskest._saveable import Saveable
from opriskest._version import __version__
from opriskest.base import percent
from opriskest.capital import CapitalResults, Compound, Insurance
from opriskest.lda import LDAResults, Review
from opriskest.losses import LossData
from opriskest.report._data import has, is_danish, is_synthetic
from opriskest.report._document import Block, Code, Section, Text, facts

_LIBRARIES = ("numpy", "scipy", "pandas", "statsmodels")
_LATER_EXCLUSIONS = ("not-selected", "largest")
_WIDTH, _MOST_VALUES = 88, 400


def provenance(losses: LossData | None) -> dict[str, str]:
    """Return the versions, and the input's name and hash."""
    libraries = ", ".join(f"{name} {version(name)}" for name in _LIBRARIES)
    found = {"opriskest": __version__, "Python": f"{platform.python_version()}, with {libraries}"}
    if losses is None:
        return found
    source = losses.source
    name, hashed = source["file"], "the file"
    if not name:
        name, hashed = "a table in memory", "the columns read"
    if "stream" in source:
        name, hashed = "an open file or standard input", "the content"
    return {**found, "Input": name, f"SHA-256 of {hashed}": source["sha256"]}


def rerun_section(review: Review) -> Section:
    """Return the versions, seed, options and hash, and code that gives the capital again."""
    fit, capital = review.fit, review.capital
    spread, losses = capital.uncertainty, fit.model.losses
    settings = {
        **provenance(losses),
        "Seed": str(capital.seed),
        "Scenarios": f"{capital.nsim:,}" if capital.nsim else "none needed",
        "Parameter uncertainty": f"{spread.method}, {spread.nrep:,}" if spread else "not measured",
        f"VaR at {percent(review.level)}, unrounded": repr(review.value),
    }
    text = "With these versions the code gives the same figures, on any number of workers."
    model = attempt(lambda: [*reading_code(losses, _merged_thin(fit)), _fitting(fit)])
    if isinstance(model, Failure):
        text += (
            f" It starts from the saved model, because {model}: keep the file that "
            'fit.save("model.json") writes with this report.'
        )
        model = ['fit = ore.load("model.json")']
    if spread is not None and spread.method != "bootstrap":
        text += " The interval comes from posterior draws, which this code does not repeat."
    lines = ["import opriskest as ore", "", *model, _capital(capital), "print(capital.summary())"]
    if any("pd.DataFrame(" in line for line in model):
        lines.insert(0, "import pandas as pd")
    blocks: list[Block] = [facts("Rerun", "Versions and settings", settings), Text(text)]
    return Section("rerun", "Reproducing the figures", [*blocks, Code("\n".join(lines))])


def _merged_thin(fit: LDAResults) -> bool:
    """Return whether the model itself merged its thin cells, which its options do not record."""
    return any("merged" in found.figures for found in fit.joint_findings)


def reading_code(losses: LossData, merged_thin: bool = False) -> list[str]:
    """Return the lines that read the losses again; DataError if none can."""
    source = losses.source
    options = source["options"]
    if has(losses, "saved-note"):
        raise DataError("the losses come from a saved file that does not record their changes")
    changes = has(losses, "cells-merged", "losses-scaled") - merged_thin
    if changes or any(gone.code in _LATER_EXCLUSIONS for gone in losses.exclusions):
        raise DataError("the losses were selected, merged or scaled after reading")
    if is_synthetic(losses):
        raise DataError("the losses were simulated")
    if source["file"]:
        lines = [_call("losses", "ore.read_losses", source["file"], **options)]
    elif "stream" in source:
        call = _call("losses", "ore.read_losses", _Name("stream"), **options)
        lines = ["# stream is the input that was read, opened afresh.", call]
    elif is_danish(losses):
        lines = ["losses = ore.datasets.load_danish_cells()"]
    else:
        call = _call("losses", "ore.read_losses", _Name("frame"), **options)
        lines = ["# frame is the DataFrame that was read.", call]
    lines += [f'sha256 = "{source["sha256"]}"', 'assert losses.source["sha256"] == sha256']
    if (raised := losses.terms.raised_to) is not None:
        lines.append(f"losses = losses.above({raised!r})")
    return [*lines, *_pooling_code(losses)]


def _pooling_code(losses: LossData) -> list[str]:
    if (external := losses.terms.external) is None:
        return []
    lines = ["external = {}"]
    for name, source in external.sources.items():
        if source is None or not source["file"]:
            raise DataError("the external losses are not a file's as it was read")
        target = f"external[{name!r}]"
        lines.append(_call(target, "ore.read_losses", source["file"], **source["options"]))
        lines += [f'sha256 = "{source["sha256"]}"', f'assert {target}.source["sha256"] == sha256']
    positive = ".positive()" * (external.scale == "money")
    return [*lines, f"losses = ore.pool_losses(losses, external, {external.scale!r}){positive}"]


def _fitting(fit: LDAResults) -> str:
    model = fit.model
    options = {
        **model.saved_state(),
        "severity": _specification(model.severity),
        "frequency": _specification(model.frequency),
        "thin": "merge" if _merged_thin(fit) else "raise",
    }
    del options["losses"]
    if not model.scenarios:
        del options["scenarios"]
    if isinstance(model.copula, copulas.Independence | copulas.Comonotonic):
        options["copula"] = type(model.copula).__name__.lower()
    return _call("fit", "ore.LDA", _Name("losses"), **options) + ".fit()"


def _specification(by_cell: Mapping[str, object]) -> object:
    first, *others = by_cell.values()
    if isinstance(first, str) and all(other == first for other in others):
        return first
    return {cell: spec for cell, spec in by_cell.items() if spec != "auto"}


def interval_figure(capital: CapitalResults, name: str) -> float | str:
    """Return a figure of the note on how the interval was made, or 0 if there is none."""
    notes = (found.figures for found in capital.findings if found.code == "interval-method")
    return next((figures[name] for figures in notes if name in figures), 0)


def _capital(capital: CapitalResults) -> str:
    simulation, spread = capital.simulation, capital.uncertainty
    options = {
        "levels": capital.value_at_risk.index.tolist(),
        "nsim": simulation.nsim,
        "rng": capital.seed,
        "sampling": simulation.sampling,
        **capital.basis,
    }
    if spread is not None and spread.method == "bootstrap":
        model_risk = bool(interval_figure(capital, "model_risk"))
        options |= {"uncertainty": "bootstrap", "nrep": spread.nrep, "model_risk": model_risk}
    return _call("capital", "fit.capital", **options)


class _Name(str):
    """A variable in the code."""


def _call(target: str, function: str, *arguments: object, **options: object) -> str:
    """Return an assignment, with as many arguments on a line as fit."""
    items = [*map(_source, arguments), *(f"{k}={_source(v)}" for k, v in options.items())]
    lines = ["   "]
    for item in items:
        if len(lines[-1]) + len(item) + 2 > _WIDTH and lines[-1].strip():
            lines.append("   ")
        lines[-1] += f" {item},"
    return "\n".join([f"{target} = {function}(", *lines, ")"])


def _source(value: object) -> str:
    """Return Python that builds a value exactly; DataError if there is none of a sensible size."""
    if isinstance(value, np.ndarray | pd.DataFrame) and value.size > _MOST_VALUES:
        raise DataError("a matrix that was given is too large to print")
    if isinstance(value, pd.DataFrame):
        parts = value.to_numpy(), value.index.tolist(), value.columns.tolist()
        return f"pd.DataFrame({', '.join(map(_source, parts))})"
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, _Name):
        return str(value)
    if isinstance(value, float) and not math.isfinite(value):
        return f'float("{value}")'
    if value is None or isinstance(value, str | int | float):
        return repr(value)
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_source, value))}]"
    if isinstance(value, dict):
        return f"{{{', '.join(f'{_source(k)}: {_source(v)}' for k, v in value.items())}}}"
    name = type(value).__name__
    if isinstance(value, Insurance | Compound):
        state = {k: v for k, v in value.saved_state().items() if k != "stated"}
        listed = ", ".join(f"{k}={_source(v)}" for k, v in state.items())
        return f"ore.{'Insurance' if isinstance(value, Insurance) else 'Compound'}({listed})"
    for package in (distributions, copulas):
        if name in package.__all__ and getattr(package, name) is type(value):
            assert isinstance(value, Saveable)
            listed = ", ".join(f"{k}={_source(v)}" for k, v in value.saved_state().items())
            return f"{package.__name__.replace('opriskest', 'ore')}.{name}({listed})"
    raise DataError("a part of the model was fitted or built elsewhere")
