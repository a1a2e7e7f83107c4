"""The columns of a set of losses."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NotRequired, TypedDict, cast

import numpy as np
import pandas as pd

from opriskest._errors import DataError
from opriskest._saveable import State
from opriskest._typing import Array, Bools, Floats, Ints
from opriskest._words import listing, quote
from opriskest.losses._periods import Days

SINGLE_CELL = "all"
NO_DAY = np.datetime64("NaT", "D")

_MONEY = ("amounts", "gross", "thresholds")
_OPTIONAL = ("gross", "thresholds", "censored", "discovered")


class Observation(TypedDict):
    """A cell's losses as they were observed: the keyword arguments of a severity estimator."""

    endog: Floats
    threshold: float | Floats
    censored: NotRequired[Bools]
    freq_weights: NotRequired[Floats]


def observed_from(seen: Observation, level: float) -> Observation:
    """Return the observation of the losses at or above a ``level``."""
    if np.min(seen["threshold"]) >= level:
        return seen
    raised: State = {**seen, "threshold": np.maximum(seen["threshold"], level)}
    kept = seen["endog"] >= level
    return cast(Observation, {key: x[kept] if np.ndim(x) else x for key, x in raised.items()})


@dataclass(frozen=True, eq=False)
class Events:
    """Losses in input order; ``codes`` index ``cells``, which are sorted and all in use."""

    # What each loss cost: net, where there are recoveries.
    amounts: Floats
    codes: Ints
    cells: tuple[str, ...]
    # NaT marks an undated loss among dated ones.
    days: Days | None
    # Each loss's row in the input: integers, or text for other index labels.
    rows: Array
    # The other columns are None unless the input has them.
    gross: Floats | None = None
    thresholds: Floats | None = None
    censored: Bools | None = None
    discovered: Days | None = None

    @classmethod
    def labelled(
        cls,
        amounts: Floats,
        codes: Ints,
        labels: Sequence[str],
        days: Days | None,
        rows: Array,
        **optional: Array | None,
    ) -> "Events":
        """Build from ``labels`` that may be unsorted, repeated or unused."""
        used = np.bincount(codes, minlength=len(labels)) > 0
        cells = tuple(sorted({label for label, on in zip(labels, used, strict=True) if on}))
        place = {cell: code for code, cell in enumerate(cells)}
        recode = np.array([place.get(label, -1) for label in labels], dtype=np.intp)
        return cls(amounts, recode[codes], cells, days, rows, **optional)

    @property
    def sizes(self) -> Floats:
        """The amounts to which the thresholds apply: those before any recovery."""
        return self.amounts if self.gross is None else self.gross

    def _present(self, names: Sequence[str] = _OPTIONAL) -> dict[str, Array]:
        return {name: column for name in names if (column := getattr(self, name)) is not None}

    def take(self, keep: Bools | Ints) -> "Events":
        days = None if self.days is None else self.days[keep]
        optional = {name: column[keep] for name, column in self._present().items()}
        return self.labelled(
            self.amounts[keep], self.codes[keep], self.cells, days, self.rows[keep], **optional
        )

    def relabel(self, labels: Sequence[str]) -> "Events":
        return self.labelled(
            self.amounts, self.codes, labels, self.days, self.rows, **self._present()
        )

    def divided_by(self, exposure: float | Floats) -> "Events":
        money: State = {name: x / exposure for name, x in self._present(_MONEY).items()}
        return replace(self, **money)

    def revalued(self, factors: Floats) -> "Events":
        money: State = {name: x * factors for name, x in self._present(_MONEY).items()}
        return replace(self, **money)

    def with_loss(self, cell: str, amount: float) -> "Events":
        """Add an exact loss with no recovery, dated and recorded as the cell's largest was."""
        members = self.members(cell)
        like = members[self.sizes[members].argmax()]
        more = self.take(np.append(np.arange(len(self.amounts)), like))
        new = {"amounts": amount, "gross": amount, "censored": False}
        last: State = {n: np.append(x[:-1], new[n]) for n, x in more._present(list(new)).items()}
        return replace(more, **last)

    def resampled(self, rng: np.random.Generator) -> "Events":
        """Draw each cell's losses again, with replacement."""
        drawn = [rng.choice(members, members.size) for members in self._by_cell]
        return self.take(np.concatenate(drawn))

    def observation(self, cell: str | None, threshold: float = 0.0) -> Observation:
        """Return a cell's losses; ``threshold`` is theirs unless they have their own."""
        members = self.members(cell)
        found = Observation(endog=self.sizes[members], threshold=threshold)
        if self.thresholds is not None:
            own = self.thresholds[members]
            found["threshold"] = own if np.ptp(own) else float(own[0])
        if self.censored is not None and self.censored[members].any():
            found["censored"] = self.censored[members]
        return found

    def code(self, cell: str) -> int:
        if not isinstance(cell, str) or cell not in self.cells:
            raise DataError(f"there is no cell {quote(cell)}; the cells are {listing(self.cells)}")
        return self.cells.index(cell)

    def members(self, cell: str | None) -> Ints:
        """Return the positions of one cell's losses, or of all, in input order."""
        return np.arange(self.amounts.size) if cell is None else self._by_cell[self.code(cell)]

    @cached_property
    def _by_cell(self) -> list[Ints]:
        order = np.argsort(self.codes, kind="stable")
        return np.split(order, np.cumsum(np.bincount(self.codes))[:-1])

    def frame(self) -> pd.DataFrame:
        days = np.full(self.amounts.size, NO_DAY) if self.days is None else self.days
        columns = {"date": days, "cell": pd.Index(self.cells).take(self.codes)}
        columns |= {"amount": self.amounts, **self._present()}
        return pd.DataFrame(
            {
                "threshold" if name == "thresholds" else name: (
                    column.astype("datetime64[us]") if column.dtype.kind == "M" else column
                )
                for name, column in columns.items()
            }
        )

    def state(self) -> State:
        optional = self._present()
        if self.discovered is not None:
            optional["discovered"] = self.discovered.astype(np.int64)
        return {
            "amounts": self.amounts.copy(),
            "cells": list(self.cells),
            "cell_codes": self.codes.astype(np.int64),
            "days_since_1970": None if self.days is None else self.days.astype(np.int64),
            "rows": stored(self.rows),
            **{name: column.copy() for name, column in optional.items()},
        }

    @classmethod
    def from_state(cls, state: State) -> "Events":
        def column(name: str, dtype: type) -> Array | None:
            return None if state.get(name) is None else np.array(state[name], dtype=dtype)

        def days(name: str) -> Days | None:
            numbers = column(name, np.int64)
            return None if numbers is None else numbers.astype("datetime64[D]")

        return cls(
            np.array(state["amounts"], dtype=float),
            np.array(state["cell_codes"], dtype=np.intp),
            tuple(state["cells"]),
            days("days_since_1970"),
            restored(state["rows"]),
            column("gross", float),
            column("thresholds", float),
            column("censored", bool),
            days("discovered"),
        )


def stored(array: Array) -> Array | list[str]:
    """Return numbers or texts in a form that can be saved."""
    return array.tolist() if array.dtype == object else array.copy()


def restored(saved: Array | list[str]) -> Array:
    """Undo `stored`."""
    return np.array(saved, dtype=object if isinstance(saved[0], str) else None)
