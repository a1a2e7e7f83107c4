"""The Box-Cox function and its inverse, with slopes that are smooth through a power of zero."""

import numpy as np

from opriskest._typing import Floats, Values

# Below this power the closed-form slopes cancel, and three terms of their series are exact.
_SMALL = 1e-5
_NEGLIGIBLE = 2.0**-400


def _nonzero(power: float | Floats) -> float | Floats:
    """Return a power that can be divided by, and whose ratios here are those of zero."""
    if isinstance(power, np.ndarray):
        return np.where(abs(power) > _NEGLIGIBLE, power, _NEGLIGIBLE)
    return power if abs(power) > _NEGLIGIBLE else _NEGLIGIBLE


def growth(power: float | Floats, y: float | Floats) -> Values:
    """Return (exp(power y) - 1) / power."""
    power = _nonzero(power)
    return np.expm1(power * np.asarray(y)) / power


def growth_slope(power: float, y: Floats, value: Floats) -> Floats:
    """Return the derivative in the power of `growth`, whose ``value`` is given."""
    z = power * y
    if abs(power) < _SMALL:
        return y * y * (1 / 2 + z * (1 / 3 + z / 8))
    return (y * np.exp(z) - value) / power


def decay(power: float | Floats, y: float | Floats) -> Values:
    """Return log(1 + power y) / power, the inverse of `growth`; infinite beyond its range."""
    power = _nonzero(power)
    return np.log1p(np.maximum(power * y, -1.0)) / power


def decay_slope(power: float, y: Floats, value: Floats) -> Floats:
    """Return the derivative in the power of `decay`, whose ``value`` is given."""
    z = power * y
    if abs(power) < _SMALL and np.abs(z).max() < 1e-3:
        return -y * y * (1 / 2 - z * (2 / 3 - 3 * z / 4))
    return (y / (1 + z) - value) / power
