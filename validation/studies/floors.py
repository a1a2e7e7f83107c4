"""How often reading finds a collection threshold that was not stated, and one that is not there."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from scipy import stats

import opriskest as ore
from opriskest._typing import Floats
from validation._markdown import Section, table
from validation.studies import Design, Figures, Samples, Study, share

Draw = Callable[[np.random.Generator, int], Floats]

_SIZES, _SAMPLES = (50, 150, 1000), 200
_MOST_FALSE, _LEAST_FOUND = 0.01, 0.9


def _above(law: stats.rv_continuous, floor: float) -> Draw:
    return lambda rng, size: law.isf(law.sf(floor) * rng.random(size))


def _bank(rng: np.random.Generator, size: int) -> Floats:
    cells = rng.integers(6, size=size)
    return rng.lognormal(rng.uniform(7, 11, 6)[cells], rng.uniform(0.8, 2.5, 6)[cells])


# Each law with its threshold. The rule's constants were chosen on other laws than these.
_LAWS: dict[str, tuple[Draw, float]] = {
    "complete log-logistic": (_above(stats.fisk(1.3, scale=2e4), 0), 0),
    "complete gamma": (_above(stats.gamma(3, scale=1e4), 0), 0),
    "complete Fréchet": (_above(stats.invweibull(1.2, scale=5e3), 0), 0),
    "complete lognormal cells, pooled": (_bank, 0),
    "GPD from 50,000": (_above(stats.genpareto(0.7, scale=3e4), 5e4), 5e4),
    "Weibull from 20,000": (_above(stats.weibull_min(0.4, scale=5e3), 2e4), 2e4),
    "lognormal from its top tenth, 250,000": (
        _above(stats.lognorm(1.5, scale=36_500), 2.5e5),
        2.5e5,
    ),
}


def _measure(draw: Draw, floor: float, size: int, rng: np.random.Generator) -> Figures:
    findings = ore.read_losses(pd.Series(draw(rng, size)), 0).findings
    found = [each for each in findings if each.code == "unstated-floor" and each.level == "high"]
    return {"high": len(found), "named": sum(f.figures["likely_threshold"] == floor for f in found)}


def _report(samples: Samples) -> Section:
    rows, misses = [], []
    for name, (_, floor) in _LAWS.items():
        drawn = {size: samples.get(f"{name}, {size}") for size in _SIZES}
        if any(frame is None for frame in drawn.values()):
            continue
        every = pd.concat(drawn, names=["size", "sample"])
        hits = every["high"] > 0
        named = share(every["named"][hits] > 0) if floor else ""
        rows.append([name, *(share(hits[size]) for size in _SIZES), named])
        if not floor and hits.mean() > _MOST_FALSE:
            misses.append(f"{name}: false alarms in {hits.mean():.1%} of the samples")
        if floor and hits[_SIZES[-1]].mean() < _LEAST_FOUND:
            misses.append(f"{name}: found in {hits[_SIZES[-1]].mean():.0%} of the largest samples")
    headline = (
        "The share of synthetic samples, read with a threshold of 0, that get a high finding "
        f"`unstated-floor`. Each figure is from {_SAMPLES} samples, with its standard error."
    )
    header = ["Losses", *(f"{size:,} losses" for size in _SIZES), "Of those, named exactly"]
    return Section("Thresholds that were not stated", headline, table(header, rows), tuple(misses))


STUDY = Study(
    "floors",
    [
        Design(f"{name}, {size}", partial(_measure, draw, floor, size), _SAMPLES)
        for name, (draw, floor) in _LAWS.items()
        for size in _SIZES
    ],
    _report,
)
