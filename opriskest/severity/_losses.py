"""Losses with the range in which each could have been recorded."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from opriskest._checks import number
from opriskest._errors import DataError
from opriskest._typing import Floats
from opriskest.base import Sample, as_sample


class Losses:
    """Amounts, each seen only from its threshold up to a common ceiling.

    ``levels`` are the distinct thresholds in ascending order, ``counts`` says how many losses
    have each, and ``which`` gives each loss's position among them.
    """

    def __init__(self, x: Floats, threshold: float | Floats, ceiling: float = math.inf) -> None:
        self.x, self.threshold, self.ceiling = x, threshold, ceiling
        self.which: Any = slice(None)
        if isinstance(threshold, float):
            self.levels, self.counts = np.array([threshold]), np.array([float(len(x))])
        else:
            self.levels, self.which, counts = np.unique(
                threshold, return_inverse=True, return_counts=True
            )
            self.counts = counts.astype(float)
        self.lowest = float(self.levels[0])
        self.is_cut = ceiling < math.inf

    @cached_property
    def ordered(self) -> Floats:
        return np.sort(self.x)

    def quantile(self, p: float) -> float:
        """Return the order statistic at a probability below 1."""
        return float(self.ordered[int(p * len(self.x))])

    @cached_property
    def typical(self) -> float:
        """The median of the losses that have the lowest thresholds."""
        if len(self.levels) == 1:
            return self.quantile(0.5)
        return float(np.median(self.x[self.threshold <= np.quantile(self.threshold, 0.1)]))

    @cached_property
    def spread(self) -> float:
        """A typical excess over the lowest threshold, which heavy tails do not inflate."""
        return self.typical - self.lowest or float(self.x.mean() - self.lowest)

    def raised_to(self, floor: float) -> "Losses":
        """Return the same losses with no threshold below ``floor``."""
        raised = np.maximum(self.threshold, floor)
        return Losses(self.x, raised if raised.ndim else float(raised), self.ceiling)


def read_amounts(endog: Any, threshold: Any, missing: str) -> tuple[Sample, float | Floats]:
    """Return the amounts and their thresholds, as one number if they are all equal."""
    sample = as_sample(endog, "the losses", missing)
    if np.ndim(threshold) == 0:
        threshold = number(threshold, "threshold", lower=0, closed="[")
        rule = f"every loss must reach the threshold {threshold:.12g}"
    else:
        threshold, rule = (
            sample.align(threshold, "threshold"),
            "every loss must reach its threshold",
        )
        if threshold.min() < 0:
            raise DataError(f"a threshold cannot be negative, got {threshold.min():g}")
        threshold.flags.writeable = False
        threshold = threshold if np.ptp(threshold) else float(threshold[0])
    sample.require(sample.values >= threshold, rule)
    return sample, threshold


def one_threshold(threshold: float | Floats, model: str) -> float:
    """Return the threshold of a model that cannot take one for each loss."""
    if not isinstance(threshold, float):
        raise DataError(f"{model} takes a single threshold; Severity takes one for each loss")
    return threshold
