"""R's answers on file, one JSON document for each package."""

import json
import math
from collections.abc import Sequence
from importlib import metadata
from pathlib import Path
from typing import NotRequired, TypedDict

import numpy as np

from opriskest._files import write_atomically
from validation.parity.case import Case, Values
from validation.parity.session import Session

FOLDER = Path(__file__).with_name("recorded")


class Entry(TypedDict):
    """The answers to one case, and the digest of what they depend on."""

    digest: str
    R: Values
    mpmath: NotRequired[Values]


class Recording(TypedDict):
    """A package's file."""

    versions: dict[str, str]
    cases: dict[str, Entry]


def read(package: str, folder: Path = FOLDER) -> Recording:
    """Return a package's ``versions`` and ``cases``, which are empty if it has no recording."""
    path = folder / f"{package}.json"
    if not path.exists():
        return {"versions": {}, "cases": {}}
    return json.loads(path.read_text(encoding="utf-8"))


def ask_r(case: Case, inputs: Values, ours: Values, session: Session) -> Values:
    """Return R's answer to a case."""
    start = {"start": ours["start"]} if "start" in ours else {}
    return session.evaluate(case.program, {**inputs, **start})


def record(package: str, cases: Sequence[Case], session: Session, folder: Path = FOLDER) -> None:
    """Run a package's cases in R, and in mpmath where that decides, and store the answers."""
    versions, entries = session.versions(package), {}
    for case in cases:
        if case.package != package or case.data:
            continue
        answer = ask_r(case, case.inputs, case.compute(case.inputs), session)
        entry: Entry = {"digest": case.digest, "R": _plain(answer)}
        if case.exact is not None:
            entry["mpmath"] = _plain(case.exact(**case.inputs))
            versions["mpmath"] = metadata.version("mpmath")
        entries[case.name] = entry
    lines = ",\n".join(f"{json.dumps(name)}: {json.dumps(e)}" for name, e in entries.items())
    text = f'{{"versions": {json.dumps(versions)}, "cases": {{\n{lines}\n}}}}\n'
    write_atomically(folder / f"{package}.json", text)


def _plain(values: Values) -> dict[str, list[float | str]]:
    """Flatten each quantity; JSON has no numbers for NaN and infinity, so they are text."""
    return {
        name: [x if math.isfinite(x) else str(x) for x in np.ravel(value).astype(float).tolist()]
        for name, value in values.items()
    }
