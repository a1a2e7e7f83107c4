"""The log-Weibull law."""

import math
from dataclasses import dataclass
from functools import cached_property

from opriskest.distributions._arrays import EVERY_FORMULA, broadcasts
from opriskest.distributions._of_log import OfLog
from opriskest.distributions._weibull import Weibull


@broadcasts(*EVERY_FORMULA)
@dataclass(frozen=True)
class LogWeibull(OfLog):
    r"""The law of :math:`\mathrm{anchor}\, e^Y`, where Y is Weibull.

    .. math:: P(X > x) = \exp(-(\log(x / \mathrm{anchor}) / \mathrm{scale})^\mathrm{shape})

    Parameters
    ----------
    shape, scale : float
        Those of Y. With a shape below 1 the tail is heavier than any power.
    anchor : float
        The smallest value. The textbook form has 1, and so depends on the currency unit.
    """

    shape: float
    scale: float
    anchor: float = 1.0

    def __post_init__(self) -> None:
        for name in ("shape", "scale", "anchor"):
            self._check(name, lower=0)

    @cached_property
    def _of_log(self) -> Weibull:
        return Weibull._unchecked(self.shape, self.scale)

    @property
    def tail_index(self) -> float:
        """0 for a shape below 1, 1 / scale at 1, and ``inf`` above."""
        return 1 / self.scale if self.shape == 1 else math.inf if self.shape > 1 else 0.0
