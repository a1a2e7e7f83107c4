"""What an estimator must know of how losses came to be on record."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
import pandas as pd

from opriskest._errors import DataError
from opriskest.distributions import Law, as_law
from opriskest.losses._delay import Delay, timed
from opriskest.losses._events import Events, Observation
from opriskest.losses._periods import Window
from opriskest.losses._recording import Recording
from opriskest.losses._recoveries import Retention
from opriskest.losses._terms import Terms
from opriskest.losses._thresholds import Schedule

# A cell with fewer timed losses takes the delay of all cells together.
_OWN_DELAY = 50


class OnRecord:
    """The part of `LossData` that hands its losses, and their exposure, to estimators."""

    _events: Events
    _threshold: float
    _window: Window | None
    _terms: Terms

    @property
    def threshold(self) -> float:
        """The collection threshold; a loss equal to it is kept.

        Where thresholds differ, it is the lowest of those in force at the end of the window.
        """
        if self._terms.schedules is None:
            return self._threshold
        return min(self._schedule(cell).latest for cell in self._events.cells)

    @property
    def price_year(self) -> int | None:
        """The year to whose prices ``index=`` revalued the amounts, if it was given."""
        return self._terms.price_year

    @property
    def terms(self) -> Terms:
        """The thresholds through time, the extract's day and the external losses.

        :meta private:
        """
        return self._terms

    def latest_threshold(self, cell: str | None = None) -> float:
        """Return the threshold from which a cell's rate and capital are stated.

        It is the latest one, unless all the cell's losses were recorded under higher ones, which
        say nothing of smaller losses. Then it is the lowest of those.

        Parameters
        ----------
        cell : str, optional
            One cell; by default all together.

        Returns
        -------
        float
        """
        events = self._events
        if events.thresholds is None:
            return self._threshold
        lowest = float(events.thresholds[events.members(cell)].min())
        return max(self._schedule(cell).latest, lowest)

    def covered(self, money: Callable[[float], str]) -> str:
        """Return which losses a rate or a capital is for, to follow the word "those".

        :meta private:
        """
        levels = {self.latest_threshold(cell) for cell in self._events.cells}
        words = f"of {money(min(levels))} or more"
        if len(levels) > 1:
            words = f"from each cell's threshold ({money(min(levels))} to {money(max(levels))})"
        return words + " gross" * (self._events.gross is not None)

    @property
    def valuation(self) -> str:
        """How the amounts are stated, as a clause; empty if as they were booked.

        :meta private:
        """
        net = ", net of recoveries" * (self._events.gross is not None)
        return net + f", at {self.price_year} prices" * (self.price_year is not None)

    def observation(self, cell: str | None = None, *, pooled: bool = True) -> Observation:
        """Return one cell's losses, or all, as the arguments of a severity estimator.

        Use it as ``Severity(family="gpd", **losses.observation(cell))``.

        Parameters
        ----------
        cell : str, optional
            One cell; by default all.
        pooled : bool
            Whether to add the cell's external losses, in the data of an `LDA` that has some.

        Returns
        -------
        dict
            ``endog`` holds the amounts before any recovery, and ``threshold`` is one number or
            each loss's own. ``censored`` is there if any loss is, and ``freq_weights`` if large
            losses are found later than small ones.
        """
        found = self._events.observation(cell, self._threshold)
        if self._terms.extract and (weights := self.recording(cell).weights()) is not None:
            found["freq_weights"] = weights
        if self._terms.external is None or not pooled:
            return found
        cells = self._events.cells
        if cell is None and len(cells) > 1:
            raise DataError("external losses are pooled cell by cell: name the cell")
        return self._terms.external.pooled(found, cell or cells[0])

    def exposure(self, period: str = "month") -> pd.Series:
        """Return the share of each period that lies inside the window: 1 for a whole period.

        With dates of discovery, it is multiplied by the share of the period's losses found so far.

        Parameters
        ----------
        period : {"week", "month", "quarter", "year"}
            Calendar periods, as in `counts`.

        Returns
        -------
        Series
        """
        if self._terms.extract is None:
            return self.window_shares(period)
        recording = self.recording(None)
        return recording.by_period(recording.completeness(), period)

    def window_shares(self, period: str) -> pd.Series:
        """Return the share of each period that lies inside the window, whatever was found.

        :meta private:
        """
        return self._dated_window().exposure(period)

    def recorded_exposure(
        self, period: str = "month", cell: str | None = None, law: Law | None = None
    ) -> pd.Series:
        """Return the exposure that goes with a cell's `counts`, when not every loss is on record.

        A period's share of the window is multiplied by the share of its losses that passed the
        threshold of the time, have been found, and have a date. A rate fitted with it is that of
        all losses from `latest_threshold` up.

        Parameters
        ----------
        period : {"week", "month", "quarter", "year"}
            Calendar periods, as in `counts`.
        cell : str, optional
            By default all cells as one.
        law : Law, optional
            The severity, from zero or from the lowest threshold up, such as a fit's
            ``observed_dist``. It is needed if thresholds change or the delay depends on the amount.

        Returns
        -------
        Series
            Above 1 in a period whose threshold was lower than the latest.
        """
        recording = self.recording(cell)
        if recording.is_whole:
            return self.window_shares(period)
        return recording.by_period(recording.shares(law and as_law(law, "law")), period)

    def recording(self, cell: str | None) -> Recording:
        """Return how a cell's losses, or all, came to be on record.

        :meta private:
        """
        if cell not in self._recordings:
            events = self._events.take(self._events.members(cell))
            window, extract, delay = self._dated_window(), self._terms.extract, None
            if extract is not None and timed(self._events).any():
                alone = len(events.cells) == len(self._events.cells)
                if alone or timed(events).sum() >= _OWN_DELAY:
                    delay = Delay.estimated(events, extract)
                else:
                    delay = self.recording(None).delay
            level, schedule = self.latest_threshold(cell), self._schedule(cell)
            dated = 0.0 if events.days is None else float(np.mean(~np.isnat(events.days)))
            self._recordings[cell] = Recording(events, window, level, schedule, delay, dated)
        return self._recordings[cell]

    def retention(self, cell: str) -> Retention | None:
        """Return the shares of a cell's gross losses that were not recovered, if any were.

        :meta private:
        """
        events, members = self._events, self._events.members(cell)
        gross, net = events.sizes[members], events.amounts[members]
        return None if np.array_equal(gross, net) else Retention.estimated(gross, net)

    @cached_property
    def _recordings(self) -> dict[str | None, Recording]:
        return {}

    def _schedule(self, cell: str | None) -> Schedule:
        schedules = self._terms.schedules
        if schedules is None:
            return Schedule.constant(self._threshold)
        if cell is None:
            return Schedule.joined([schedules[each] for each in self._events.cells])
        return schedules[cell]

    def _dated_window(self) -> Window:
        if self._window is None:
            raise DataError(
                "the losses have no dates, so they cannot be counted by period; name the column "
                "of dates or years with date= (command line: --date), or fit a severity alone"
            )
        return self._window
