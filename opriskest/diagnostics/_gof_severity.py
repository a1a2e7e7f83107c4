"""Goodness of fit for a severity, truncated or not."""

import math

import numpy as np

from opriskest._findings import Cause
from opriskest._typing import Floats
from opriskest.base import Estimate, Results
from opriskest.diagnostics._battery import Battery
from opriskest.diagnostics._edf import EDF_TESTS, edf_statistics, spread_evenly
from opriskest.diagnostics._heaps import find_heaps, heaped
from opriskest.diagnostics._replicates import APPROXIMATE_TEST, HOW_TESTED
from opriskest.severity import Observed, SeverityModel

# A heap of this many times the root of the sample size dominates the statistics.
_DOMINANT_HEAP = 1.0
_EQUAL_VALUES = Cause("equal-values", "note", "How a test treats values that are equal")


def tail_probabilities(model: SeverityModel, estimate: Estimate) -> Floats:
    """Return a log tail probability for each loss; they are uniform if the law is right."""
    if model.observed.is_plain:
        return model.recorded_logsf(estimate)
    return spread_evenly(model.recorded_ranges(estimate), model.observed.weights)


def exact_amounts(observed: Observed) -> Floats:
    """Return the losses said to be exact, each as often as its weight says that it occurred."""
    if observed.is_plain:
        return observed.amounts
    exact = observed.low == observed.high
    is_whole = not (observed.each % 1).any()
    return np.repeat(observed.amounts[exact], observed.each[exact].astype(int) if is_whole else 1)


class SeverityBattery(Battery[SeverityModel]):
    """Distances of the losses' probabilities, given their thresholds, from the uniform law."""

    names = EDF_TESTS
    decisive = "Anderson-Darling"

    def __init__(self, results: Results[SeverityModel]) -> None:
        super().__init__(results)
        model, observed = self.model, self.model.observed
        self._heaps = find_heaps(exact_amounts(observed))
        if not observed.is_exact:
            text = (
                "A loss that is not exact is spread evenly over the probabilities that it can "
                "have, and the simulated losses are censored, banded and rounded like the data."
            )
            self.findings += (HOW_TESTED(text),)
        if at_threshold := round(observed.each[observed.high == observed.threshold].sum()):
            text = (
                f"Losses equal to the threshold: {at_threshold:,}. The Anderson-Darling "
                "statistics place the k-th of them at probability (k - 1/2) / n."
            )
            self.findings += (_EQUAL_VALUES(text, losses=at_threshold),)
        if not self._heaps or self._heaps[0].count <= 2:
            return
        largest, total = self._heaps[0], sum(heap.count for heap in self._heaps)
        text = (
            f"{total:,} losses are heaped on {len(self._heaps):,} amount(s), {largest.count:,} of "
            f"them on {largest.value:,.10g}. The simulated losses are rounded likewise, so the "
            "p-values are approximate."
        )
        self.findings += (_EQUAL_VALUES(text, losses=total),)
        if largest.count > _DOMINANT_HEAP * math.sqrt(model.nobs):
            share = largest.count / model.nobs
            text = (
                f"{share:.0%} of the losses equal {largest.value:,.10g}. The p-values take that "
                "for rounding and are approximate; if it is a limit or a fixed charge, no "
                "continuous law describes it."
            )
            self.findings += (APPROXIMATE_TEST(text, share=share, amount=largest.value),)

    def statistics(
        self, model: SeverityModel, estimate: Estimate, rng: np.random.Generator
    ) -> Floats:
        return edf_statistics(tail_probabilities(model, estimate), math.isfinite(estimate.llf))

    def simulate(self, rng: np.random.Generator) -> SeverityModel:
        drawn = super().simulate(rng)
        if not self._heaps:
            return drawn
        seen = drawn.observed
        exact, amounts = seen.low == seen.high, seen.amounts.copy()
        amounts[exact] = heaped(amounts[exact], seen.thresholds[exact], self._heaps, rng)
        return drawn.with_observed(Observed(amounts, seen.threshold, seen.options, rows=seen.rows))
