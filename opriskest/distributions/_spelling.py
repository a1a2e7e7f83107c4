"""How other software spells a family and its parameters."""

from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Spelling:
    """Parameters that stand for a law's own, under any of some names; both are split at spaces.

    Empty ``names`` stand for those of the law's first spelling, which also take its own
    parameters. ``convert`` takes the values in order and returns the law's arguments in order; by
    default they are the same. A spelling that software disagrees on says how in ``ambiguous``.
    """

    names: str
    parameters: str
    convert: Callable[..., tuple[float, ...]] | None = None  # type: ignore[explicit-any]
    ambiguous: str = ""
