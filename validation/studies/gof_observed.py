"""The size of the goodness-of-fit tests on censored, rounded, banded and weighted losses."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

import opriskest as ore
from opriskest._typing import Floats
from opriskest.distributions import GPD, Lognormal, Truncated
from validation._markdown import Section, paragraphs, table
from validation.studies._study import Design, Figures, Samples, Study, share

THRESHOLD, LOSSES, REPLICATES, LEVEL = 10_000.0, 200, 19, 0.05
TRUTH = Truncated(Lognormal(10.0, 1.5), THRESHOLD)
BANDS = np.array([1e4, 2e4, 5e4, 1e5, 2e5, 5e5, 1e6, np.inf])
TESTS = ("KS", "CvM", "AD", "tail AD")

Recording = Callable[[str, np.random.Generator], ore.Severity]


def one_limit(family: str, rng: np.random.Generator) -> ore.Severity:
    x, limit = TRUTH.rvs(LOSSES, rng), 150_000
    return ore.Severity(np.minimum(x, limit), family, THRESHOLD, censored=x >= limit)


def own_limits(family: str, rng: np.random.Generator) -> ore.Severity:
    x, limits = TRUTH.rvs(LOSSES, rng), THRESHOLD + rng.lognormal(11.5, 1.0, LOSSES)
    return ore.Severity(np.minimum(x, limits), family, THRESHOLD, censored=x >= limits)


def one_unit(family: str, rng: np.random.Generator) -> ore.Severity:
    return ore.Severity(TRUTH.rvs(LOSSES, rng).round(-4), family, THRESHOLD, rounded=10_000)


def one_digit(family: str, rng: np.random.Generator) -> ore.Severity:
    x = TRUTH.rvs(LOSSES, rng)
    units = 10 ** np.floor(np.log10(x))
    return ore.Severity(units * np.round(x / units), family, THRESHOLD, rounded=units)


def banded(family: str, rng: np.random.Generator) -> ore.Severity:
    counts = np.histogram(TRUTH.rvs(LOSSES, rng), BANDS)[0]
    low, high, counts = (column[counts > 0] for column in (BANDS[:-1], BANDS[1:], counts))
    return ore.Severity(low, family, THRESHOLD, upper=high, freq_weights=counts)


def found_late(family: str, rng: np.random.Generator) -> ore.Severity:
    x = TRUTH.rvs(3 * LOSSES, rng)
    # Half the losses are recent, and of those the larger are less likely to be known yet.
    chance: Floats = np.where(rng.random(len(x)) < 0.5, 0.3 + 0.7 * TRUTH.sf(x), 1.0)
    known = np.flatnonzero(rng.random(len(x)) < chance)[:LOSSES]
    weights = 1 / chance[known]
    return ore.Severity(x[known], family, THRESHOLD, freq_weights=weights / weights.mean())


def held_shape(family: str, rng: np.random.Generator) -> ore.Severity:
    thresholds, law = rng.choice([1e4, 2e4, 5e4], LOSSES), GPD(0.6, 2e4)
    x = law.isf(law.sf(thresholds) * rng.random(LOSSES))
    return ore.Severity(x, family, thresholds, fixed={"xi": 0.6})


def all_at_once(family: str, rng: np.random.Generator) -> ore.Severity:
    thresholds, limits = rng.choice([1e4, 2e4], LOSSES), rng.choice([2e5, 5e5, np.inf], LOSSES)
    x = TRUTH.isf(TRUTH.sf(thresholds) * rng.random(LOSSES))
    amounts = np.minimum(5000 * np.round(x / 5000), limits)
    return ore.Severity(amounts, family, thresholds, censored=x >= limits, rounded=5000)


def _pvalues(recording: Recording, family: str, rng: np.random.Generator) -> Figures:
    tests = recording(family, rng).fit().gof(REPLICATES, rng=rng)
    return dict(zip(TESTS, tests.pvalues, strict=True))


_RIGHT: dict[str, tuple[Recording, str]] = {
    "thresholds by row, a GPD with xi fixed": (held_shape, "gpd"),
    "censored at one limit": (one_limit, "lognormal"),
    "censored at limits that differ by row": (own_limits, "lognormal"),
    "rounded to the size of the threshold": (one_unit, "lognormal"),
    "rounded to one digit": (one_digit, "lognormal"),
    "counted in seven bands": (banded, "lognormal"),
    "weighted for late discovery": (found_late, "lognormal"),
    "two thresholds, three limits and rounding": (all_at_once, "lognormal"),
}
_WRONG: dict[str, tuple[Recording, str]] = {
    "a wrong family, censored by row": (own_limits, "pareto"),
    "a wrong family, in bands": (banded, "pareto"),
}


def report(samples: Samples) -> Section:
    rows, misses = [], []
    for name, pvalues in samples.items():
        rejected = pvalues[list(TESTS)] <= LEVEL
        rows.append([name, len(pvalues), *(share(rejected[test]) for test in TESTS)])
        highest = LEVEL + 3 * math.sqrt(LEVEL * (1 - LEVEL) / len(pvalues))
        if name in _RIGHT and rejected.mean().max() > highest:
            misses.append(f"{name}: a test rejects the true family too often")
        if name in _WRONG and rejected["AD"].mean() < 0.5:
            misses.append(f"{name}: the main test misses it more often than not")
    sizes = [(samples[name]["AD"] <= LEVEL).mean() for name in _RIGHT if name in samples]
    method = (
        f"Each sample is {LOSSES} synthetic losses, lognormal unless stated, recorded from "
        f"{THRESHOLD:,.0f} and tested with `gof({REPLICATES})`. The table gives the share of "
        "samples rejected at 5%, with its standard error. The wrong family is the Pareto law. A "
        "size more than three standard errors above 5% is a miss."
    )
    return Section(
        "Goodness of fit on losses as recorded",
        f"The main 5% test rejects the true family in {min(sizes):.1%} to {max(sizes):.1%} of "
        "samples.",
        paragraphs(method, table(["recording", "samples", *TESTS], rows)),
        tuple(misses),
    )


STUDY = Study(
    "gof_observed",
    [
        Design(name, partial(_pvalues, *setting), 600 if name in _RIGHT else 100)
        for name, setting in (_RIGHT | _WRONG).items()
    ],
    report,
)
