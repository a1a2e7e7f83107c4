"""How other software spells a family and its parameters."""

from dataclasses import dataclass

from opriskest._typing import Variadic


@dataclass(frozen=True)
class Spelling:
    """Parameters that stand for a law's own, under any of some names; both are split at spaces.

    Empty ``names`` stand for those of the law's first spelling, which also take its own
    parameters. ``convert`` takes the values in order and returns the law's arguments in order; by
    default they are the same. A spelling that software disagrees on says how in ``ambiguous``.
    """

    names: str
    parameters: str
    convert: Variadic[tuple[float, ...]] | None = None
    ambiguous: str = ""
