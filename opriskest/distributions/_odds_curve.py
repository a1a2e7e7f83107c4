"""A law given by a table of its quantiles."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from opriskest._checks import floats
from opriskest._errors import DataError
from opriskest._typing import Floats
from opriskest.distributions._law import Law

# Quadrature needs only the corners at which the density jumps by more than this share.
_SHARP = 0.25


def log_odds(hazard: Floats) -> Floats:
    """Return log(P(X <= x) / P(X > x)) from the cumulative hazard, -log P(X > x)."""
    return hazard + np.log(-np.expm1(-hazard))


@dataclass(frozen=True, repr=False)
class OddsCurve(Law):
    """The law whose log odds are piecewise linear in the log of the excess over ``lower``.

    The first and last pieces run on, so the tail is a power and every law of losses is followed
    closely by a few dozen knots.
    """

    lower: float
    log_excesses: tuple[float, ...]
    log_odds: tuple[float, ...]

    def __post_init__(self) -> None:
        self._check("lower", 0, closed="[")
        for name in ("log_excesses", "log_odds"):
            knots = floats(getattr(self, name), name)
            if knots.shape != (len(self.log_odds),) or not np.diff(knots).min(initial=1) > 0:
                raise DataError(f"OddsCurve's {name} must rise, with one value for each knot")
            self._set(name, tuple(knots.tolist()))

    def __repr__(self) -> str:
        median = float(self.ppf(0.5))
        return f"OddsCurve(from {self.lower:g}, median {median:.4g}, index {self.tail_index:.3g})"

    @cached_property
    def _knots(self) -> tuple[Floats, Floats, Floats]:
        """The knots, with one more far out at each end, and the slope of each piece."""
        y, odds = np.array(self.log_excesses), np.array(self.log_odds)
        slopes = np.diff(odds) / np.diff(y)
        y[[0, -1]] += (-2e3, 2e3)
        odds[[0, -1]] += (-2e3, 2e3) * slopes[[0, -1]]
        return y, odds, slopes

    def support(self) -> tuple[float, float]:
        """Return ``lower`` and infinity."""
        return self.lower, math.inf

    @property
    def tail_index(self) -> float:
        """The slope of the last piece."""
        return float(self._knots[2][-1])

    def kinks(self) -> tuple[float, ...]:
        y, _, slopes = self._knots
        corners = y[1:-1][np.abs(np.diff(np.log(slopes))) > _SHARP]
        return self.lower, *(self.lower + np.exp(corners[corners < 700])).tolist()

    def _logpdf(self, x: Floats) -> Floats:
        knots, heights, slopes = self._knots
        y = np.maximum(np.log(x - self.lower), knots[0])
        odds = np.interp(y, knots, heights)
        slope = slopes[np.searchsorted(knots[1:-1], y, side="right")]
        return np.log(slope) - y + odds - 2 * np.logaddexp(0.0, odds)

    def _logsf(self, x: Floats) -> Floats:
        odds = np.interp(np.log(x - self.lower), *self._knots[:2], left=-np.inf)
        return -np.maximum(odds, 0.0) - np.log1p(np.exp(-np.abs(odds)))

    def _inverse_logsf(self, logq: Floats) -> Floats:
        knots, heights, _ = self._knots
        return self.lower + np.exp(np.interp(log_odds(-logq), heights, knots))
