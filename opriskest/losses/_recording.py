"""The share of a cell's losses that is on record, period by period."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from opriskest._errors import DataError
from opriskest._typing import Floats, Ints
from opriskest._words import option, quote
from opriskest.distributions import Law
from opriskest.losses._delay import Delay
from opriskest.losses._events import Events
from opriskest.losses._periods import ONE_DAY, Days, Window
from opriskest.losses._thresholds import Schedule

# Count models need a positive exposure.
_LEAST_SHARE = 1e-9
# No loss stands for more than this many that are still to be found.
_HEAVIEST_WEIGHT = 20.0


@dataclass(frozen=True, eq=False)
class Recording:
    """How the ``events`` of one cell came to be recorded.

    Shares are relative to all the cell's losses from ``threshold`` up, found or not.
    """

    events: Events
    window: Window
    threshold: float
    schedule: Schedule
    delay: Delay | None
    dated_share: float

    @property
    def needs_law(self) -> bool:
        """Whether the shares depend on the severity."""
        return bool((self.schedule.levels != self.threshold).any()) or bool(
            self.delay and self.delay.power
        )

    @property
    def is_whole(self) -> bool:
        """Whether every loss from the threshold up is on record, with its date."""
        return not self.needs_law and self.delay is None and self.dated_share == 1

    @property
    def highest(self) -> float:
        """The threshold from which losses were recorded throughout."""
        own = () if self.events.thresholds is None else self.events.thresholds
        return float(np.nanmax(np.concatenate([self.schedule.levels, own])))

    def steady(self) -> Self:
        """Return the recording if the `highest` threshold had held throughout."""
        return replace(self, schedule=Schedule.constant(self.highest))

    def with_losses(self, other: "Recording") -> Self:
        """Return the recording with another sample's losses and delay."""
        return replace(self, events=other.events, delay=other.delay)

    def by_period(self, shares: Floats, period: str) -> pd.Series:
        """Return each period's share of the window, times the mean of its days' ``shares``."""
        exposure, places = self.window.exposure(period), self.window.positions(self._days, period)
        return exposure * (np.bincount(places, shares) / np.bincount(places))

    def shares(self, law: Law | None) -> Floats:
        """Return the share on record for each day, if the recorded losses follow ``law``."""
        if not self.dated_share:
            raise DataError(
                f"no loss of the cell {quote(self.events.cells[0])} has a date; date them with "
                f"{option('fallback_date')}, or join the cell to another with losses.merge_cells "
                "(command line: --one-cell)"
            )
        if not self.needs_law:
            by_day = self._found[:, 0]
        elif law is None:
            raise DataError("the share recorded depends on the severity: give its law as law=")
        else:
            by_day = self._shares_under(law)
        return np.maximum(by_day * self.dated_share, _LEAST_SHARE)

    def completeness(self) -> Floats:
        """Return the share of each day's losses found so far, for amounts like those recorded."""
        weights = self.weights()
        mass = np.histogram(self.events.sizes, self._bins[0], weights=weights)[0]
        return np.maximum(self._found @ mass / mass.sum(), _LEAST_SHARE)

    def weights(self) -> Floats | None:
        """Return weights of mean 1 that make up for the large losses not yet found, if needed.

        A loss's weight is the inverse of its chance to have been found, given its amount and the
        step of the threshold that it fell in (Horvitz and Thompson 1952).
        """
        if self.delay is None or not self.delay.power:
            return None
        steps, middles = self._event_steps, np.log(self._bins[1])
        weights = np.ones(steps.size)
        for step in np.unique(steps):
            found = self._found[self._day_steps == step].mean(axis=0)
            chance = np.interp(np.log(self.events.sizes[steps == step]), middles, found)
            inverse = 1 / np.maximum(chance, max(found.max() / _HEAVIEST_WEIGHT, _LEAST_SHARE))
            weights[steps == step] = inverse / inverse.mean()
        return weights

    def _shares_under(self, law: Law) -> Floats:
        # From just below each amount, so that an atom on a threshold counts as recorded.
        def reach(x: Floats) -> Floats:
            logs = law.log_survival(np.nextafter(np.append(x, self.threshold), -np.inf))
            return np.exp(logs[:-1] - logs[-1]).reshape(x.shape)

        def by_bin(thresholds: Floats) -> Floats:
            return -np.diff(reach(np.maximum(self._bins[0], thresholds[:, None])))

        levels, steps = self.schedule.levels, self._day_steps
        mixed = np.isnan(levels)
        mass = by_bin(np.where(mixed, self.threshold, levels))
        inside = mixed[self._event_steps]
        if not inside.any():
            return (mass[steps] * self._found).sum(axis=1)
        # Where thresholds are mixed, each loss stands for 1 / (its own recorded share) losses.
        assert self.events.thresholds is not None
        own = by_bin(self.events.thresholds[inside])
        stands_for = 1 / np.maximum(own.sum(axis=1), _LEAST_SHARE)
        mass[mixed] = stands_for @ own / stands_for.sum()
        for step in np.unique(self._event_steps[inside]):
            those = self._event_steps[inside] == step
            mass[step] = stands_for[those] @ own[those] / stands_for[those].sum()
        by_day, days = (mass[steps] * self._found).sum(axis=1), mixed[steps]
        # A share from a few losses is too high on average; their sum over all steps is unbiased.
        time = (by_day[days] / mass.sum(axis=1)[steps[days]]).sum()
        by_day[days] *= time / (stands_for.mean() * by_day[days].sum())
        return by_day

    @cached_property
    def _days(self) -> Days:
        return np.arange(self.window.start, self.window.end + ONE_DAY)

    @cached_property
    def _day_steps(self) -> Ints:
        return self.schedule.steps(self._days)

    @cached_property
    def _event_steps(self) -> Ints:
        # A loss dated by its year may bear a day outside the window; an undated one counts as late.
        assert self.events.days is not None
        return np.clip(self.schedule.steps(self.events.days), *self._day_steps[[0, -1]])

    @cached_property
    def _bins(self) -> tuple[Floats, Floats]:
        return (np.array([0.0, np.inf]), np.ones(1)) if self.delay is None else self.delay.bins()

    @cached_property
    def _found(self) -> Floats:
        """The chance of being found by now, by day and bin of amounts."""
        if self.delay is None:
            return np.ones((self._days.size, 1))
        return self.delay.found(self._days, self._bins[1])
