"""Goodness of fit for a severity, truncated or not."""

import math
from typing import Any

import numpy as np

from opriskest._typing import Floats
from opriskest.base import Estimate
from opriskest.diagnostics._battery import Battery
from opriskest.diagnostics._edf import EDF_TESTS, edf_statistics
from opriskest.diagnostics._heaps import find_heaps, heaped

# A heap of this many times the root of the sample size dominates the statistics.
_DOMINANT_HEAP = 1.0


class SeverityBattery(Battery):
    """Distances of the losses' probabilities, given their thresholds, from the uniform law."""

    names = EDF_TESTS
    decisive = "Anderson-Darling"

    def __init__(self, results: Any) -> None:
        super().__init__(results)
        model = self.model
        self._heaps = find_heaps(model.endog)
        if at_threshold := int(np.sum(model.endog == model.threshold)):
            self.notes += (
                f"Losses equal to the threshold: {at_threshold:,}. The Anderson-Darling "
                "statistics place the k-th of them at probability (k - 1/2) / n.",
            )
        if not self._heaps or self._heaps[0].count <= 2:
            return
        largest, total = self._heaps[0], sum(heap.count for heap in self._heaps)
        self.notes += (
            f"{total:,} losses are heaped on {len(self._heaps):,} amount(s), {largest.count:,} of "
            f"them on {largest.value:,.10g}. The simulated losses are rounded likewise, so the "
            "p-values are approximate.",
        )
        if largest.count > _DOMINANT_HEAP * math.sqrt(model.nobs):
            self.warnings += (
                f"{largest.count / model.nobs:.0%} of the losses equal {largest.value:,.10g}. The "
                "p-values take that for rounding and are approximate; if it is a limit or a "
                "fixed charge, no continuous law describes it.",
            )

    def statistics(self, model: Any, estimate: Estimate, rng: np.random.Generator) -> Floats:
        return edf_statistics(model.recorded_logsf(estimate), math.isfinite(estimate.llf))

    def simulate(self, rng: np.random.Generator) -> Any:
        drawn = super().simulate(rng)
        if not self._heaps:
            return drawn
        rounded = heaped(drawn.endog, drawn.threshold, self._heaps, rng)
        return drawn.with_losses(rounded, drawn.threshold)
