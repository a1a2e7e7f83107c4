"""Laws from tabulated quantile curves."""

import numpy as np

from opriskest._typing import Floats
from opriskest.averaging._posterior import ODDS
from opriskest.distributions import Law, OddsCurve


def curve_law(lower: float, log_excesses: Floats) -> Law:
    """Return the law with these log excesses at `ODDS`."""
    # Rounding can flatten the far end of a very light tail.
    rising = np.maximum.accumulate(log_excesses) + 1e-9 * np.arange(len(ODDS))
    return OddsCurve(lower, tuple(rising.tolist()), tuple(ODDS.tolist()))


class Draws:
    """Laws of one cell's recorded loss, kept as an array until each is wanted."""

    def __init__(self, lower: float, curves: Floats) -> None:
        self._lower, self._curves = lower, curves

    def __len__(self) -> int:
        return len(self._curves)

    def law(self, number: int) -> Law:
        """Return one draw; past the last they start again."""
        return curve_law(self._lower, self._curves[number % len(self)])
