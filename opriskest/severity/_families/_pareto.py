"""The Pareto family."""

from collections.abc import Mapping

import numpy as np

from opriskest._typing import Floats
from opriskest.base import positive
from opriskest.distributions import Pareto, Prior
from opriskest.severity._families._exponential import ExponentialFamily
from opriskest.severity._families._tailored import TAIL_INDEX, anchor_below
from opriskest.severity._formulas import Param


class ParetoFamily(ExponentialFamily):
    """The exponential family for the log of a loss, from the anchor up."""

    name, kind, allows_zero, _of_logs = "pareto", Pareto, False, True
    parameters, pooled, label = (positive("alpha"),), ("alpha",), "Pareto"
    scale, moments = None, None
    anchor: float

    def priors(self) -> Mapping[str, Prior]:
        return {"alpha": TAIL_INDEX}

    def _settle_anchor(self, given: float | None) -> None:
        losses, self.anchor = self.losses, anchor_below(given, self.losses, strictly=False)
        self.tail_only = losses.lowest >= self.anchor
        self.extra_params = int(losses.lowest == 0 and self.anchor == losses.ordered[0])
        self.losses = losses if self.tail_only else losses.raised_to(self.anchor)

    def _to_y(self, x: Param) -> Floats:
        return super()._to_y(np.maximum(x, self.anchor))
