"""What the stages for a ledger's further columns have found."""

from dataclasses import dataclass

import numpy as np

from opriskest._typing import Bools, Floats, Ints
from opriskest.losses import Days, Extract, Schedule


@dataclass(frozen=True)
class Prices:
    """The factors that take money to the prices of ``year``."""

    year: int
    factors: Schedule
    undated: float

    def of(self, days: Days) -> Floats:
        return np.where(np.isnat(days), self.undated, self.factors.levels[self.factors.steps(days)])


@dataclass
class Entries:
    """Each is None without its option. Arrays run along all rows, as those of `Reading` do."""

    filtered: Bools
    # A number that the bookings of one event share.
    events: Ints | None = None
    # The place of the earliest booking of each row's event.
    opening: Ints | None = None
    recoveries: Floats | None = None
    censored: Bools | None = None
    discovered: Days | None = None
    extract: Extract | None = None
    schedules: dict[str, Schedule] | None = None
    prices: Prices | None = None
