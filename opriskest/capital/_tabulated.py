"""A total's law as a table."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from opriskest._typing import Floats


@dataclass(frozen=True)
class Tabulated:
    """A `Margin` at rising amounts: minus its log tail, and E[max(S - x, 0)]."""

    x: Floats
    depth: Floats
    beyond: Floats

    @classmethod
    def of_tail(cls, x: Floats, tail: Floats, last_beyond: float) -> Self:
        """Build it from P(S > x), and the stop loss at the last amount."""
        tail = np.minimum.accumulate(tail.clip(1e-300, 1))
        depth = -np.log(tail)
        areas = np.diff(x) * tail[:-1] * special.exprel(-np.diff(depth))
        return cls(x, depth, np.cumsum(np.append(areas, last_beyond)[::-1])[::-1])

    def quantile_at(self, logq: ArrayLike) -> Floats:
        return np.interp(np.negative(logq), self.depth, self.x)

    def log_survival(self, x: ArrayLike) -> Floats:
        return -np.interp(np.asarray(x), self.x, self.depth)

    def stop_loss(self, x: float) -> float:
        return float(np.interp(x, self.x, self.beyond)) if self.beyond[0] < math.inf else math.inf
