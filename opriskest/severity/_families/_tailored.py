"""What the built-in families share."""

import math

import numpy as np

from opriskest._errors import DataError
from opriskest._typing import Floats
from opriskest.distributions import Law, Lognormal, Pareto, PowerLaw
from opriskest.severity._family import Family, Limit
from opriskest.severity._observed import Observed

# Default priors for a tail index, and for a shape that is 1 in the plainest case.
TAIL_INDEX, SHAPE = Lognormal(0.4, 1.0), Lognormal(0.0, 1.0)
ANY, POSITIVE = (-math.inf, math.inf), (0.0, math.inf)


class Tailored(Family):
    """A family with coordinates of its own, and gradients in them.

    They are free of units, and chosen so that the likelihood of recorded losses stays smooth up to
    the family's edge. Most limits then lie on a face of the search box, where the sign of the
    gradient decides exactly whether the fit is on them. The others are rivals, with a maximum of
    their own to compare with. Saved files hold these coordinates.
    """

    step, flat, _broadcasts = 1e-5, 1e3, True

    def _box(self, *ranges: tuple[float, float]) -> None:
        self.bounds = np.array(ranges, dtype=float).T

    def _jacobian(self, free: Floats) -> Floats:
        """Differentiate `_from_free` by a complex step, which is exact to rounding."""
        steps = 1e-30j * np.eye(len(free))
        return np.array([self._from_free(free + step) for step in steps]).imag.T * 1e30

    @property
    def _median(self) -> float:
        return self.losses.lowest + self.losses.spread

    # A prior on money is centred on the sample and wide enough that only its order of magnitude is
    # used, which frees it from the currency unit.

    @property
    def _size_prior(self) -> Law:
        return Lognormal(math.log(self._median), 3.0)

    @property
    def _excess_prior(self) -> Law:
        return Lognormal(math.log(self.losses.spread), 2.0)


def power_limit(
    power: float, losses: Observed, params: list[float], llf: float = math.nan
) -> Limit:
    """Return the limit whose density is proportional to x**(power - 1)."""
    if losses.is_cut:
        law = PowerLaw(float(power), losses.lowest, losses.ceiling)
        name = f"a power law with density proportional to x^{power - 1:.4g}"
        ground_up = PowerLaw(law.power, 0.0, law.upper) if power > 0 else None
        return Limit(name, law, params, llf, ground_up)
    name = f"a Pareto law with tail index {-power:.4g}"
    return Limit(name, Pareto(-power, losses.lowest), params, llf)


def anchor_below(given: float | None, losses: Observed, strictly: bool) -> float:
    """Return where a law starts: by default the lowest threshold, or without one the least loss.

    A law whose density is zero or infinite at its start must start ``strictly`` below every loss,
    and by default does at a tenth of that, so that its shape does not depend on the currency unit.
    """
    smallest = float(losses.ordered[0])
    anchor = (losses.lowest or smallest) / (10 if strictly else 1) if given is None else given
    if not 0 < anchor <= smallest or (strictly and anchor == smallest):
        raise DataError(
            f"the anchor {anchor:.12g} must lie above zero and below the smallest loss, "
            f"{smallest:.12g}"
        )
    return anchor
