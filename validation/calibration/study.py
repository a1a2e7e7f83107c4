"""Run a design, and judge its coverage."""

import math
import time
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import TypedDict

import numpy as np
from scipy import stats

import opriskest as ore
from opriskest._typing import Floats
from opriskest.numerics import seeded_map
from validation.calibration.settings import LARGE, Design

TARGET = (0.93, 0.97)
# The chance that noise alone marks an interval on the very end of the target as a miss.
NOISE = 0.025
# What a sample records of each parameter: see `_draw`.
FIGURES = 6


@dataclass(frozen=True)
class Row:
    """How one parameter was estimated in one setting.

    ``covered`` counts over all samples: one with no interval does not cover. Bias and spread
    are medians and ranges between quantiles, so that infinite estimates count too. ``first`` is
    the first sample's estimate and interval, by which a test can tell that the code has changed.
    """

    estimator: str
    model: str
    n: int
    parameter: str
    truth: float
    samples: int
    covered: int
    on_edge: int
    no_interval: int
    bias: float
    spread: float
    error: float
    seconds: float
    first: str = ""

    @property
    def coverage(self) -> float:
        """The share of samples whose interval holds the truth."""
        return self.covered / self.samples

    @property
    def off_target(self) -> str:
        """Whether the coverage is "low" or "high" beyond Monte Carlo noise, or else nothing."""
        if stats.binom.cdf(self.covered, self.samples, TARGET[0]) < NOISE:
            return "low"
        return "high" if stats.binom.sf(self.covered - 1, self.samples, TARGET[1]) < NOISE else ""

    @property
    def missed(self) -> bool:
        """Whether the coverage is off target at a size where the target applies."""
        return self.n >= LARGE and bool(self.off_target)


class _Statistics(TypedDict):
    samples: int
    covered: int
    on_edge: int
    no_interval: int
    bias: float
    spread: float
    error: float


def _draw(design: Design, n: int, rng: np.random.Generator) -> Floats:
    """Return one sample's estimate, error, two ends, edge flag and cost, for each parameter."""
    names, started = list(design.truth), time.process_time()
    found = np.full((len(names), FIGURES), np.nan)
    try:
        fit = design.fit(n, rng)
        ends = fit.conf_int(rng=rng).loc[names].to_numpy()
        found[:, :4] = np.column_stack([fit.params[names], fit.bse[names], ends])
        found[:, 4] = not fit.converged
    except ore.DataError:
        found[:, 4] = True
    found[:, 5] = (time.process_time() - started) / len(names)
    return found


def draw(design: Design, n: int, first: int, count: int, n_jobs: int | None = None) -> Floats:
    """Return ``count`` of a setting's samples from number ``first``; its name is the seed."""
    seed = zlib.crc32(f"{design.name} {n}".encode())
    return np.array(list(seeded_map(partial(_draw, design, n), count, seed, n_jobs, first=first)))


def run(
    design: Design, n: int, samples: int, perturb: Mapping[str, float] | None = None
) -> list[Row]:
    """Simulate a design at one size; ``perturb`` multiplies the named true values."""
    return rows_of(design, n, draw(design, n, 0, samples), perturb)


def rows_of(
    design: Design, n: int, draws: Floats, perturb: Mapping[str, float] | None = None
) -> list[Row]:
    """Return a row for each parameter, from what `draw` returned."""
    rows = []
    for (name, value), columns in zip(design.truth.items(), draws.transpose(1, 2, 0), strict=True):
        truth = value * (perturb or {}).get(name, 1)
        summary, seconds = summarise(truth, *columns[:5]), float(columns[5].sum())
        first = " ".join(f"{value:.5g}" for value in columns[[0, 2, 3], 0])
        setting = design.estimator, design.model, n, name
        rows.append(Row(*setting, truth, seconds=seconds, first=first, **summary))
    return rows


def summarise(
    truth: float, estimates: Floats, errors: Floats, lower: Floats, upper: Floats, edge: Floats
) -> _Statistics:
    """Return the statistics of a `Row`."""
    low, middle, high = _quantiles(estimates, stats.norm.cdf([-1, 0, 1]))
    return {
        "samples": len(estimates),
        "covered": int(np.sum((lower <= truth) & (truth <= upper))),
        "on_edge": int(edge.sum()),
        "no_interval": int(np.sum(np.isnan(lower) | np.isnan(upper))),
        "bias": middle - truth,
        "spread": (high - low) / 2,
        "error": _quantiles(errors, np.array([0.5]))[0],
    }


def _quantiles(values: Floats, levels: Floats) -> list[float]:
    known = values[~np.isnan(values)]
    if not known.size:
        return [math.nan] * len(levels)
    return np.quantile(known, levels, method="inverted_cdf").tolist()
