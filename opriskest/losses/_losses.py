"""Loss events at or above a collection threshold."""

import copy
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import overload

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from opriskest._checks import number, whole
from opriskest._errors import DataError
from opriskest._findings import Finding
from opriskest._numbers import is_number
from opriskest._saveable import Saveable, State
from opriskest._typing import Bools, Floats
from opriskest._words import count, figure, listing, quote
from opriskest.losses._account import MERGED, SCALED, Accounted
from opriskest.losses._adjusted import INTERNAL, AdjustedLosses
from opriskest.losses._describe import describe
from opriskest.losses._display import as_html, as_text
from opriskest.losses._events import NO_DAY, Events
from opriskest.losses._exclusions import Exclusion, emptied_cells, exclusion_table
from opriskest.losses._format_1 import upgraded
from opriskest.losses._on_record import OnRecord
from opriskest.losses._periods import Window
from opriskest.losses._scaling import exposure_by_loss
from opriskest.losses._terms import Terms

_CHANGES = (MERGED.code, SCALED.code, "not-selected", "largest")


@dataclass(frozen=True, eq=False, repr=False)
class LossData(Accounted, OnRecord, Saveable):
    """Loss events at or above a collection threshold, with an account of the rows left out.

    Made by `read_losses`. It is immutable: tables and arrays come out as copies, and methods
    such as `above` return a new object with the same window.
    """

    _events: Events
    _threshold: float
    _window: Window | None
    _exclusions: tuple[Exclusion, ...]
    _notes: tuple[Finding, ...]
    _source: State
    _terms: Terms = field(default_factory=Terms)

    def __len__(self) -> int:
        return self._events.amounts.size

    @property
    def frame(self) -> pd.DataFrame:
        """The losses in input order: ``date`` (NaT without dates), ``cell`` and ``amount``.

        ``gross``, ``threshold``, ``censored`` and ``discovered`` follow, if they were read.
        """
        return self._events.frame()

    @property
    def cells(self) -> tuple[str, ...]:
        """The sorted names of the cells that hold a loss; a single unnamed one is "all"."""
        return self._events.cells

    @property
    def window(self) -> tuple[pd.Timestamp, pd.Timestamp] | None:
        """The first and last day of observation, or None without dates."""
        if self._window is None:
            return None
        return pd.Timestamp(self._window.start), pd.Timestamp(self._window.end)

    @property
    def years(self) -> float | None:
        """The length of the window, a calendar month counting 1/12, or None without dates."""
        return None if self._window is None else self._window.years

    @property
    def date_resolution(self) -> str | None:
        """How finely the losses are dated: "day", "month", "quarter", "year" or None."""
        return None if self._window is None else self._window.resolution

    @property
    def excluded(self) -> pd.DataFrame:
        """Each input row left out: its ``row``, the ``reason`` and the ``value`` at fault.

        ``row`` is the line of a text file, the row of a sheet or the index label of a DataFrame.
        """
        return exclusion_table(self._exclusions)

    @property
    def exclusions(self) -> tuple[Exclusion, ...]:
        """The rows of `excluded` by reason, each with its stable code and its amounts.

        :meta private:
        """
        return self._exclusions

    @property
    def source(self) -> State:
        """The input's ``file`` name, ``sha256``, reading ``options`` and ``rows_read``."""
        return copy.deepcopy(self._source)

    @property
    def rows_left_out(self) -> int:
        """The number of rows in `excluded`, but for the bookings that were added to an event.

        :meta private:
        """
        return sum(group.rows.size for group in self._exclusions if group.code != "booking")

    @property
    def was_changed(self) -> bool:
        """Whether reading the `source` with its options would give other losses.

        :meta private:
        """
        codes = {f.code for f in self.findings} | {group.code for group in self._exclusions}
        return self._terms.raised_to is not None or not codes.isdisjoint(_CHANGES)

    def by_year(self, cell: str, least: float = 0.0) -> dict[int, Floats]:
        """Return the amounts of a cell's dated losses by year, from a ``least`` gross amount up.

        :meta private:
        """
        events = self._events
        if events.days is None:
            return {}
        own = events.members(cell)
        own = own[(events.sizes[own] >= least) & ~np.isnat(events.days[own])]
        years, amounts = events.days[own].astype("datetime64[Y]").astype(int), events.amounts[own]
        return {1970 + year: amounts[years == year] for year in np.unique(years).tolist()}

    def amounts(self, cell: str | None = None) -> Floats:
        """Return the amounts, in input order and net of any recovery.

        Parameters
        ----------
        cell : str, optional
            One cell; by default all.

        Returns
        -------
        ndarray
        """
        return self._events.amounts[self._events.members(cell)]

    def dates(self, cell: str | None = None) -> pd.DatetimeIndex:
        """Return the dates that go with `amounts`; they are NaT without dates.

        Parameters
        ----------
        cell : str, optional
            One cell; by default all.

        Returns
        -------
        DatetimeIndex
        """
        members, days = self._events.members(cell), self._events.days
        chosen = np.full(members.size, NO_DAY) if days is None else days[members]
        return pd.DatetimeIndex(chosen.astype("datetime64[us]"), name="date")

    def counts(self, period: str = "month") -> pd.DataFrame:
        """Return the number of losses, periods by cells, with empty periods as zeros.

        Parameters
        ----------
        period : {"week", "month", "quarter", "year"}
            Calendar periods; a week runs from Monday to Sunday.

        Returns
        -------
        DataFrame
        """
        return self._tabulate(period, None)

    def totals(self, period: str = "month") -> pd.DataFrame:
        """Return the sum of the losses, periods by cells, with empty periods as zeros.

        Parameters
        ----------
        period : {"week", "month", "quarter", "year"}
            Calendar periods; a week runs from Monday to Sunday.

        Returns
        -------
        DataFrame
            The amounts are net of any recovery.
        """
        return self._tabulate(period, self._events.amounts)

    def steady_totals(self, period: str) -> pd.DataFrame:
        """Return the `totals` of the losses that would have passed every threshold of their cell.

        :meta private:
        """
        highest = np.array([self.recording(cell).highest for cell in self.cells])
        events = self._events
        return self._tabulate(period, events.amounts * (events.sizes >= highest[events.codes]))

    def describe(self) -> pd.DataFrame:
        """Return descriptive statistics by cell, on the money and log scales.

        As in Table 1 of Giacometti et al.: ``sd`` divides by n - 1, ``skewness`` is
        m3 / m2^1.5 and ``kurtosis`` is m4 / m2^2 (3 for a normal law). They are NaN where a
        cell has one loss; the last two also where its losses are all equal.

        Returns
        -------
        DataFrame
        """
        return describe({(cell,): self.amounts(cell) for cell in self.cells}, ["cell"])

    def above(self, threshold: float) -> "LossData":
        """Return the losses whose gross amount is at or above a higher threshold.

        Parameters
        ----------
        threshold : float
            In the unit of the amounts, and no lower than the present threshold.

        Returns
        -------
        LossData
            It has the new threshold, and lists the smaller losses in `excluded`.
        """
        threshold = number(threshold, "threshold")
        if threshold < self.threshold:
            raise DataError(
                f"the threshold can only be raised: {figure(threshold)} is below "
                f"{figure(self.threshold)}; read the data again to lower it"
            )
        reason = f"amount below the threshold of {figure(threshold)}"
        kept = self._without(self._events.sizes < threshold, reason, "below-threshold")
        events, terms = kept._events, replace(self._terms, raised_to=threshold)
        if events.thresholds is not None and terms.schedules is not None:
            events = replace(events, thresholds=np.maximum(events.thresholds, threshold))
            schedules = {cell: each.raised(threshold) for cell, each in terms.schedules.items()}
            terms = replace(terms, schedules=schedules)
        if terms.external is not None:
            own = {cell: self.observation(cell, pooled=False) for cell in self.cells}
            terms = replace(terms, external=terms.external.above(threshold, own))
        return replace(kept, _events=events, _threshold=threshold, _terms=terms)

    def before(self, year: int) -> "LossData":
        """Return the losses dated before a year, in a window that ends there.

        :meta private:
        """
        day, days = np.datetime64(str(year), "D"), self._events.days
        window = replace(self._dated_window(), end=day - np.timedelta64(1, "D"))
        assert days is not None
        kept = self._without(~(days < day), f"not before {year}", "not-selected")
        return replace(kept, _window=window)

    def without_largest(self, k: int) -> "LossData":
        """Return the losses without the largest; of equal ones the first go first.

        Parameters
        ----------
        k : int
            How many to leave out, of all cells together and by their gross amounts.

        Returns
        -------
        LossData
            It lists them in `excluded`.
        """
        k = whole(k, "k", lower=0)
        drop = np.zeros(len(self), dtype=bool)
        drop[np.argsort(-self._events.sizes, kind="stable")[:k]] = True
        reason = "the largest loss" if k == 1 else f"among the {k:,} largest"
        return self._without(drop, reason, "largest")

    def select(self, cells: str | Iterable[str]) -> "LossData":
        """Return the losses of the given cells.

        Parameters
        ----------
        cells : str or iterable of str
            The cell or cells to keep.

        Returns
        -------
        LossData
            It lists the other losses in `excluded`.
        """
        codes = [self._events.code(cell) for cell in _names(cells)]
        return self._without(
            ~np.isin(self._events.codes, codes), "cell not selected", "not-selected"
        )

    def merge_cells(self, groups: Mapping[str, Iterable[str]]) -> "LossData":
        """Return the losses with some cells joined; other cells stay.

        Parameters
        ----------
        groups : mapping
            From each new name to the cells that it takes in, as ``{new: [old, ...]}``.

        Returns
        -------
        LossData
        """
        if not isinstance(groups, Mapping):
            raise DataError(f"give the cells to merge as {{new: [old, ...]}}, got {groups!r}")
        renamed: dict[int, str] = {}
        notes = []
        for new, members in groups.items():
            old = _names(members)
            if not (isinstance(new, str) and new.strip() and old):
                raise DataError(f"a merged cell needs a name and members, got {new!r}: {old}")
            for cell in old:
                if renamed.setdefault(self._events.code(cell), new) != new:
                    raise DataError(f"the cell {quote(cell)} is in two groups")
            notes.append(MERGED(f"Merged into the cell {quote(new)}: {listing(old)}.", name=new))
        labels = [renamed.get(code, cell) for code, cell in enumerate(self.cells)]
        terms = self._terms.merged(dict(zip(self.cells, labels, strict=True)))
        events = self._events.relabel(labels)
        return replace(self, _events=events, _notes=(*self._notes, *notes), _terms=terms)

    @overload
    def scaled(self, exposure: float) -> "LossData": ...
    @overload
    def scaled(self, exposure: Mapping[int, float] | ArrayLike) -> AdjustedLosses: ...
    def scaled(self, exposure: Mapping[int, float] | ArrayLike) -> "LossData | AdjustedLosses":
        """Return the losses and their threshold divided by an exposure, such as total assets.

        This is the normalisation y / A of Angela et al. (2009).

        Parameters
        ----------
        exposure : float, mapping, Series or array
            One number; a mapping or Series from year to exposure; an array in the order of
            `frame`; or a column of the DataFrame that was read, matched by its index.

        Returns
        -------
        LossData or AdjustedLosses
            `LossData` for one number. Otherwise the thresholds differ from loss to loss.
        """
        events = self._events
        if is_number(exposure):
            size = number(exposure, "exposure", 0)
            note = SCALED(f"Amounts and threshold were then divided by {figure(size)}.")
            return replace(
                self,
                _events=events.divided_by(size),
                _threshold=self._threshold / size,
                _notes=(*self._notes, note),
                _terms=self._terms.divided_by(size),
            )
        from_frame = self._source["file"] is None and "stream" not in self._source
        sizes, unit = exposure_by_loss(exposure, events, from_frame)
        note = SCALED(f"Amounts and threshold were then divided by each {unit}'s exposure.")
        return AdjustedLosses(
            events.divided_by(sizes),
            (self._threshold if events.thresholds is None else events.thresholds) / sizes,
            np.full(len(self), INTERNAL, dtype=object),
            events.amounts,
            (),
            (*self._notes, note),
        )

    def with_loss(self, cell: str, amount: float) -> "LossData":
        """Return the losses with one more, on the date of the cell's largest.

        :meta private:
        """
        events = self._events.with_loss(cell, amount)
        if amount < (
            least := self._threshold if events.thresholds is None else events.thresholds[-1]
        ):
            raise DataError(f"a loss of {figure(amount)} lies below the threshold, {figure(least)}")
        return replace(self, _events=events)

    def noting(self, *findings: Finding) -> "LossData":
        """Return the losses with more findings, placed first.

        :meta private:
        """
        return replace(self, _notes=(*findings, *self._notes))

    def resampled(self, rng: np.random.Generator) -> "LossData":
        """Return a bootstrap sample of each cell's losses, and of the external ones.

        :meta private:
        """
        external = self._terms.external and self._terms.external.resampled(rng)
        terms = replace(self._terms, external=external)
        return replace(self, _events=self._events.resampled(rng), _terms=terms)

    def _without(self, drop: Bools, reason: str, code: str) -> "LossData":
        if not drop.any():
            return self
        if drop.all():
            raise DataError(f"no loss would remain of the {len(self):,}: {reason}")
        events = self._events.take(~drop)
        amounts = self._events.amounts[drop]
        gone = Exclusion(reason, self._events.rows[drop], amounts, code, amounts)
        notes = (
            *self._notes,
            gone.finding(events.amounts),
            *emptied_cells(self.cells, events.cells),
        )
        return replace(self, _events=events, _exclusions=(*self._exclusions, gone), _notes=notes)

    def _tabulate(self, period: str, weights: Floats | None) -> pd.DataFrame:
        window, events = self._dated_window(), self._events
        assert events.days is not None
        index, width = window.periods(period), len(events.cells)
        dated = ~np.isnat(events.days)
        slots = window.positions(events.days[dated], period) * width + events.codes[dated]
        weights = None if weights is None else weights[dated]
        table = np.bincount(slots, weights, minlength=len(index) * width).reshape(-1, width)
        return pd.DataFrame(table, index=index, columns=pd.Index(events.cells, name="cell"))

    def _overview(self) -> tuple[str, pd.DataFrame, tuple[str, ...]]:
        lowest = float(np.min(self._events.observation(None, self._threshold)["threshold"]))
        headline = (
            f"LossData: {count(len(self), 'loss', 'losses')} of at least {figure(lowest)}"
            f"{' gross' * (self._events.gross is not None)} in {count(len(self.cells), 'cell')}, "
            f"{self._window or 'without dates'}"
        )
        by_cell = [self.amounts(cell) for cell in self.cells]
        table = pd.DataFrame(
            [(x.size, np.median(x), x.max(), x.sum()) for x in by_cell],
            index=list(self.cells),
            columns=["losses", "median", "largest", "total"],
        )
        return headline, table, self.notes

    def __repr__(self) -> str:
        return as_text(*self._overview())

    def _repr_html_(self) -> str:
        return as_html(*self._overview())

    def saved_state(self) -> State:
        window = self._window
        return {
            **self._events.state(),
            "threshold": self._threshold,
            "window": None if window is None else [str(window.start), str(window.end)],
            "date_resolution": self.date_resolution,
            "excluded": [group.state() for group in self._exclusions],
            "findings": [finding.saved_state() for finding in self._notes],
            "source": self.source,
            **self._terms.state(),
        }

    @classmethod
    def from_saved_state(cls, state: State) -> "LossData":
        ends = state["window"]
        return cls(
            Events.from_state(state),
            float(state["threshold"]),
            None if ends is None else Window.stated(ends, state["date_resolution"]),
            tuple(Exclusion.from_state(group) for group in state["excluded"]),
            tuple(Finding(**finding) for finding in state["findings"]),
            copy.deepcopy(state["source"]),
            Terms.from_state(state),
        )

    @classmethod
    def upgraded_state(cls, state: State, version: int) -> State:
        return upgraded(state)


def _names(cells: str | Iterable[str]) -> list[str]:
    return list(cells) if isinstance(cells, Iterable) and not isinstance(cells, str) else [cells]
