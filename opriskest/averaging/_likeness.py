"""How alike the cells' tails may be: the prior under which they are pooled."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from opriskest._typing import Floats, Ints
from opriskest.averaging._curves import log_t, slope_prior

_BIN = 0.04
LOG_SLOPES = np.arange(-4.5, 1.5, _BIN)


@dataclass(frozen=True)
class Likeness:
    """One hypothesis, and its prior ``weight``.

    The cells' log slopes scatter about a common centre by ``spread``, and each cell has the common
    shape (a family and a scale of departure) with the chance ``loyalty``. But each is an outsider,
    with the prior of a lone cell, with the chance ``outsiders``.
    """

    weight: float
    spread: float
    loyalty: float
    outsiders: float


SAME = (Likeness(0.35, 0.03, 1.0, 0.0),)
DIFFERENT = (
    Likeness(0.2, 0.08, 0.8, 0.25),
    Likeness(0.15, 0.3, 0.8, 0.0),
    Likeness(0.3, 0.6, 0.8, 0.0),
)
ALONE = (Likeness(1.0, 0.35, 0.0, 1.0),)


def slope_bins(log_slopes: Floats) -> Ints:
    """Return the nearest place in `LOG_SLOPES`."""
    places = np.rint((log_slopes - LOG_SLOPES[0]) / _BIN)
    return np.clip(places, 0, len(LOG_SLOPES) - 1).astype(np.intp)


def lone_prior(power: float) -> Floats:
    """Return the chance of each of `LOG_SLOPES` under the slope's prior to some power."""
    prior = np.exp(power * slope_prior(LOG_SLOPES))
    return prior / prior.sum()


@cache
def slope_chances(spread: float) -> Floats:
    """Return the chance of each of `LOG_SLOPES`, with a row for each as the centre."""
    chances = np.exp(log_t((LOG_SLOPES - LOG_SLOPES[:, None]) / spread))
    return chances / chances.sum(axis=1, keepdims=True)
