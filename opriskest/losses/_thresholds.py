"""A cell's collection threshold through time."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from opriskest._saveable import State
from opriskest._typing import Floats
from opriskest.losses._periods import Days, first_day

_NO_CHANGES = np.empty(0, "datetime64[D]")
# Fewer rows than this to a change, on average, show no steps.
_SHORTEST_RUN = 4
_YEAR = np.timedelta64(365, "D")


@dataclass(frozen=True, eq=False)
class Schedule:
    """Steps in time, each with its threshold.

    ``changes`` holds the first day of every step but the first. A level of NaN marks a step in
    which the threshold differs from loss to loss. ``latest`` is the lowest one in force at the end.
    """

    changes: Days
    levels: Floats
    latest: float

    @classmethod
    def of(cls, changes: Days, levels: Floats) -> Self:
        """Return known thresholds, without the changes that change nothing."""
        real = np.diff(levels) != 0
        return cls(changes[real], levels[np.append(True, real)], float(levels[-1]))

    @classmethod
    def constant(cls, level: float) -> Self:
        return cls.of(_NO_CHANGES, np.array([level]))

    @classmethod
    def inferred(cls, days: Days | None, thresholds: Floats, years: Days) -> Self:
        """Return the steps that the rows' own thresholds follow, or else mixed calendar ``years``.

        A change that lies between two rows is put on a year's or else a month's first day, if
        there is one between them.
        """
        if not np.ptp(thresholds):
            return cls.constant(float(thresholds[0]))
        if days is None or (undated := np.isnat(days)).all():
            return cls(_NO_CHANGES, np.array([math.nan]), float(thresholds.min()))
        order = np.argsort(days[~undated], kind="stable")
        days, thresholds = days[~undated][order], thresholds[~undated][order]
        moves = np.flatnonzero(np.diff(thresholds))
        before, after = days[moves], days[moves + 1]
        # Mixed thresholds alternate all the time; a policy seldom returns to an earlier one.
        most = min(np.unique(thresholds).size, days.size // _SHORTEST_RUN)
        if (before == after).any() or moves.size > most:
            latest = thresholds[days > days[-1] - _YEAR].min()
            return cls(years, np.full(years.size + 1, math.nan), float(latest))
        changes = after
        for unit in ("month", "year"):
            opening = first_day(after, unit)
            changes = np.where(opening > before, opening, changes)
        return cls.of(changes, thresholds[np.append(moves, -1)])

    @classmethod
    def joined(cls, parts: Sequence["Schedule"]) -> Self:
        """Return the schedule of merged cells, which is mixed wherever theirs differ."""
        changes = np.unique(np.concatenate([part.changes for part in parts]))
        levels = np.array([part._by_step(changes) for part in parts])
        shared = np.where((levels == levels[0]).all(axis=0), levels[0], math.nan)
        return cls(changes, shared, min(part.latest for part in parts))

    def steps(self, days: Days) -> NDArray[np.intp]:
        """Return the step of each day."""
        return np.searchsorted(self.changes, days, side="right")

    def raised(self, level: float) -> Self:
        """Return the schedule with no threshold below ``level``."""
        return replace(self, levels=np.maximum(self.levels, level), latest=max(self.latest, level))

    def times(self, factors: "Schedule") -> Self:
        """Return the thresholds multiplied by factors that also move in steps."""
        changes = np.union1d(self.changes, factors.changes)
        levels = self._by_step(changes) * factors._by_step(changes)
        return replace(self, changes=changes, levels=levels, latest=self.latest * factors.latest)

    def divided_by(self, size: float) -> Self:
        return replace(self, levels=self.levels / size, latest=self.latest / size)

    def _by_step(self, finer: Days) -> Floats:
        return self.levels[np.append(0, self.steps(finer))]

    def state(self) -> State:
        changes = [str(day) for day in self.changes]
        return {"changes": changes, "levels": self.levels.copy(), "latest": self.latest}

    @classmethod
    def from_state(cls, state: State) -> Self:
        changes = np.array(state["changes"], dtype="datetime64[D]")
        return cls(changes, np.array(state["levels"], dtype=float), float(state["latest"]))
