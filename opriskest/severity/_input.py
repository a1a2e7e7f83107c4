"""Reading losses, and how they were recorded, from a user's input."""

import math
from dataclasses import replace
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from opriskest._checks import number
from opriskest._errors import DataError
from opriskest._findings import Cause, Finding
from opriskest._typing import Floats
from opriskest.base import Sample, as_sample
from opriskest.severity._observed import Observed, interval_of

Amounts: TypeAlias = ArrayLike | Observed

_OFF_THE_GRID = Cause(
    "not-as-rounded",
    "medium",
    "Amounts are not multiples of the unit that they are said to be rounded to",
    "Give rounded= a unit for each loss, and 0 for an exact one.",
)


def read_observed(
    endog: Amounts,
    threshold: ArrayLike | None = 0,
    missing: str = "raise",
    censored: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    rounded: ArrayLike | None = None,
    freq_weights: ArrayLike | None = None,
) -> Observed:
    """Return the losses, refusing by its row whatever is contradictory; see `Severity`.

    A threshold of None lets any amount pass. Rows of weight zero are left out.
    """
    named = {"censored": censored, "upper": upper, "rounded": rounded, "freq_weights": freq_weights}
    given = {name: values for name, values in named.items() if values is not None}
    if isinstance(endog, Observed):
        if given:
            raise DataError(f"these losses already say how they were recorded: drop {[*given]}")
        return endog
    sample = as_sample(endog, "the losses", missing)
    options = {name: _column(sample, values, name) for name, values in given.items()}
    _check(sample, options)
    floor = -math.inf if threshold is None else _threshold(sample, threshold)
    reached = sample.values >= floor
    if options:
        high = interval_of(sample.values, options)[1]
        reached |= (high > floor) & (high < math.inf)
    whose = f"the threshold {floor:.12g}" if isinstance(floor, float) else "its threshold"
    sample.require(reached, f"every loss must reach {whose}")
    rows = sample.kept.nonzero()[0]
    observed = Observed(sample.values, floor, options, rows=rows, source=sample)
    if observed.weights is not None:
        if not observed.weights.any():
            raise DataError("freq_weights are all zero")
        observed = observed.take(observed.weights > 0)
        observed.amounts.flags.writeable = False
    observed.findings = (*sample.findings, *_off_the_grid(sample, options))
    return observed


def _threshold(sample: Sample, given: ArrayLike) -> float | Floats:
    if np.ndim(given) == 0:
        return number(given, "threshold", lower=0, closed="[")
    threshold = sample.align(given, "threshold")
    replace(sample, values=threshold).require(threshold >= 0, "a threshold cannot be negative")
    threshold.flags.writeable = False
    return threshold


def _column(sample: Sample, given: ArrayLike, name: str) -> Floats:
    """Return a value for each row, from one for all or one for each."""
    if np.ndim(given) == 0:
        given = [given] * len(sample.kept)  # type: ignore[assignment]
    return sample.align(given, name, finite=name != "upper")


def _check(sample: Sample, options: dict[str, Floats]) -> None:
    for name, values in options.items():
        column = replace(sample, values=values)
        if name == "censored":
            column.require((values == 0) | (values == 1), "censored must be true or false")
        elif name == "upper":
            column.require(~(values < sample.values), "upper cannot lie below the amount")
            bounded = (values > sample.values) & (values < math.inf)
            both = bounded & (options.get("censored", 0.0) > 0)
            column.require(~both, "a censored loss cannot have an upper bound")
        else:
            column.require(values >= 0, f"{name} cannot be negative")


def _off_the_grid(sample: Sample, options: dict[str, Floats]) -> tuple[Finding, ...]:
    if "rounded" not in options:
        return ()
    is_rounded = interval_of(sample.values, options)[0] < sample.values
    steps = sample.values / np.where(is_rounded, options["rounded"], np.inf)
    off = np.flatnonzero(np.abs(steps - steps.round()) > 1e-6 * np.maximum(steps, 1.0))
    if not len(off):
        return ()
    text = (
        f"{len(off):,} amount(s) are not multiples of their unit of rounding, first row "
        f"{sample.row(off[0])}. Each is still taken as the middle of an interval of that width."
    )
    return (_OFF_THE_GRID(text, rows=len(off)),)
