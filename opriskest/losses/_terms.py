"""The terms on which losses were recorded, where they are more than one threshold."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

from opriskest._saveable import State
from opriskest.losses._delay import Extract
from opriskest.losses._external import External
from opriskest.losses._thresholds import Schedule


@dataclass(frozen=True, eq=False)
class Terms:
    """Each is None unless the losses were read, pooled or cut with it."""

    schedules: Mapping[str, Schedule] | None = None
    price_year: int | None = None
    extract: Extract | None = None
    external: External | None = None
    # The threshold that `LossData.above` set.
    raised_to: float | None = None

    def merged(self, names: Mapping[str, str]) -> Self:
        """Return the terms for cells that are renamed, several perhaps to one."""
        terms = replace(self, external=self.external and self.external.renamed(names))
        if self.schedules is None:
            return terms
        groups: dict[str, list[Schedule]] = {}
        for old, new in names.items():
            groups.setdefault(new, []).append(self.schedules[old])
        return replace(terms, schedules={new: Schedule.joined(g) for new, g in groups.items()})

    def divided_by(self, size: float) -> Self:
        schedules = self.schedules and {c: s.divided_by(size) for c, s in self.schedules.items()}
        return replace(self, schedules=schedules)

    def state(self) -> State:
        return {
            "schedules": self.schedules and {c: s.state() for c, s in self.schedules.items()},
            "price_year": self.price_year,
            "extract": self.extract and self.extract.state(),
            "external": self.external and self.external.state(),
            "raised_to": self.raised_to,
        }

    @classmethod
    def from_state(cls, state: State) -> Self:
        schedules, extract, external = map(state.get, ("schedules", "extract", "external"))
        return cls(
            schedules and {cell: Schedule.from_state(each) for cell, each in schedules.items()},
            state.get("price_year"),
            extract and Extract.from_state(extract),
            external and External.from_state(external),
            state.get("raised_to"),
        )
