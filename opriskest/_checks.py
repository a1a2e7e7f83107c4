"""Checks of arguments, shared by every layer."""

import math
from collections.abc import Collection

from numpy.typing import ArrayLike

from opriskest._errors import DataError
from opriskest._numbers import as_float, as_floats, is_number
from opriskest._typing import Floats


def number(
    value: object, name: str, lower: float = -math.inf, upper: float = math.inf, closed: str = ""
) -> float:
    """Return ``value`` as a float inside (lower, upper); ``closed`` holds "[" and "]" as needed."""
    if type(value) is not float and not is_number(value):
        raise DataError(f"{name} must be a single number, got {value!r}")
    real = value if type(value) is float else as_float(value)
    above = real >= lower if "[" in closed else real > lower
    below = real <= upper if "]" in closed else real < upper
    if not (above and below):
        left, right = "[" if "[" in closed else "(", "]" if "]" in closed else ")"
        raise DataError(f"{name} must lie in {left}{lower:g}, {upper:g}{right}, got {real:g}")
    return real


def whole(value: object, name: str, lower: int = 1) -> int:
    """Return ``value`` as an int of at least ``lower``; 1e6 is accepted."""
    real = number(value, name)
    if real != int(real) or real < lower:
        raise DataError(f"{name} must be a whole number of at least {lower}, got {value!r}")
    return int(real)


def choice(value: object, name: str, options: Collection[str]) -> str:
    """Return ``value`` if it is one of ``options``."""
    if not isinstance(value, str) or value not in options:
        raise DataError(f"{name} must be one of {', '.join(map(repr, options))}, got {value!r}")
    return value


def floats(values: object, name: str) -> Floats:
    """Return ``values`` as a float array."""
    try:
        return as_floats(values)
    except (TypeError, ValueError) as error:
        raise DataError(f"{name} must hold numbers only: {error}") from None


def confidence_levels(levels: ArrayLike) -> Floats:
    """Return confidence levels, each strictly between 0 and 1, in their given shape."""
    array = floats(levels, "level")
    bad = array[~((array > 0) & (array < 1))]
    if bad.size:
        hint = f"; write {bad[0]:g}% as {bad[0] / 100:g}" if 1 < bad[0] < 100 else ""
        raise DataError(f"a level must lie strictly between 0 and 1, got {bad[0]:g}{hint}")
    if not array.size:
        raise DataError("give at least one level")
    return array
