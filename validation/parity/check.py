"""The one checker that every case goes through."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

import opriskest as ore
from validation.parity import recordings
from validation.parity.case import Case, Tolerance, Values
from validation.parity.session import RError, Session


@dataclass(frozen=True)
class Comparison:
    """A quantity at the point where it is furthest from its reference."""

    quantity: str
    size: int
    ours: float
    reference: float
    difference: float
    tolerance: Tolerance

    @property
    def passed(self) -> bool:
        """Whether the difference is within the tolerance; NaN never is."""
        return self.difference <= self.tolerance.rtol


@dataclass(frozen=True)
class Outcome:
    """What became of a case; ``source`` is "live", "recorded" or "not run".

    Where mpmath decides, ``comparisons`` hold ours against it, and ``r_errors`` R against it.
    """

    case: Case
    source: str
    comparisons: tuple[Comparison, ...] = ()
    r_errors: tuple[Comparison, ...] = ()
    problems: tuple[str, ...] = ()

    @property
    def misses(self) -> list[str]:
        """Every reason for which the case failed."""
        beyond = [
            f"{c.quantity} is {c.ours:.10g} against {c.reference:.10g}, a relative difference of "
            f"{c.difference:.2g} where {c.tolerance.rtol:g} is allowed"
            for c in self.comparisons
            if not c.passed
        ]
        return [f"{self.case.package}, {self.case.name}: {m}" for m in (*self.problems, *beyond)]


def compare(
    quantity: str, ours: ArrayLike, reference: ArrayLike, tolerance: Tolerance
) -> Comparison:
    """Return the worst relative difference between two arrays."""
    mine, theirs = (np.asarray(values, dtype=float).ravel() for values in (ours, reference))
    if mine.shape != theirs.shape or not mine.size:
        return Comparison(quantity, mine.size, math.nan, math.nan, math.inf, tolerance)
    with np.errstate(all="ignore"):
        gaps = np.maximum(theirs - mine, 0) if tolerance.one_sided else np.abs(mine - theirs)
        gaps = np.where(mine == theirs, 0.0, gaps / np.abs(theirs))
    worst = int(np.argmax(np.where(np.isnan(gaps), np.inf, gaps)))
    return Comparison(quantity, mine.size, mine[worst], theirs[worst], gaps[worst], tolerance)


def check(
    case: Case,
    session: Session | None,
    perturb: Mapping[str, float] | None = None,
    folder: Path | None = recordings.FOLDER,
) -> Outcome:
    """Compare a case with live R if its package is installed, and else with the recording.

    ``perturb`` multiplies the named inputs on our side alone. Without a ``folder``, no recording
    is expected.
    """
    live = session if session is not None and session.versions(case.package) else None
    if live is None and (case.data or folder is None):
        return Outcome(case, "not run")
    source, entry = "live" if live else "recorded", None
    if folder is not None and not case.data:
        entry = recordings.read(case.package, folder)["cases"].get(case.name)
        if entry is None or entry["digest"] != case.digest:
            problem = "its recording is missing or stale; run python -m validation --record"
            return Outcome(case, source, problems=(problem,))
    try:
        inputs = {**case.inputs, **(live.evaluate(case.data, {}) if live and case.data else {})}
        ours = _ours(case, inputs, perturb or {})
        answer = recordings.ask_r(case, inputs, ours, live) if live else entry["R"] if entry else {}
    except RError as error:
        return Outcome(case, source, problems=(f"R failed: {error}",))
    except ore.DataError as error:
        return Outcome(case, source, problems=(f"opriskest refused the inputs: {error}",))
    if entry is not None and case.exact is not None:
        exact = entry["mpmath"]
        return Outcome(case, source, _all(case, ours, exact), _all(case, answer, exact))
    drift = _all(case, answer, entry["R"]) if live and entry else ()
    problems = (f"live R departs from the recorded {c.quantity}" for c in drift if not c.passed)
    return Outcome(case, source, _all(case, ours, answer), problems=tuple(problems))


def _ours(case: Case, inputs: Values, perturb: Mapping[str, float]) -> Values:
    moved = {k: np.multiply(inputs[k], factor) for k, factor in perturb.items() if k in inputs}
    return case.compute({**inputs, **moved})


def _all(case: Case, values: Values, reference: Values) -> tuple[Comparison, ...]:
    return tuple(
        compare(name, values[name], reference[name], tolerance)
        for name, tolerance in case.tolerances.items()
    )
