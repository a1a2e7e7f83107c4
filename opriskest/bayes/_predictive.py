"""The data beside data sets replicated from the posterior (Gelman, Meng and Stern 1996)."""

from collections.abc import Callable
from typing import cast

import numpy as np
import pandas as pd

from opriskest._checks import number
from opriskest._typing import Array, Floats, Seed
from opriskest.base import Estimate, Model, percentile_interval
from opriskest.dependence import CopulaModel
from opriskest.frequency import NonHomogeneousPoisson
from opriskest.numerics import generator

_POINTS = 100


def estimate_at(params: Floats) -> Estimate:
    """Return a draw in the form that a model's hooks take."""
    return Estimate(params, np.nan)


def replicated(model: Model, params: Floats, rng: np.random.Generator) -> Floats:
    """Return data like the model's ``endog``; for a process, the times of as many events."""
    if not isinstance(model, NonHomogeneousPoisson):
        return model.simulated(estimate_at(params), rng).endog
    edges = model.stretches(400)
    expected = np.append(0.0, np.cumsum(model.mean_count(params, edges[:-1], edges[1:])))
    return np.interp(expected[-1] * rng.random(model.nobs), expected, edges)


def predictive_check(model: Model, draws: Floats, alpha: float, rng: Seed) -> pd.DataFrame:
    """Return a curve of the data, and its median and band over one replicate for each draw."""
    source, (index, name, curve) = generator(rng), _curve(model)
    alpha = number(alpha, "alpha", 0, 1)
    curves = np.array([curve(model.simulated(estimate_at(params), source)) for params in draws])
    lower, upper = percentile_interval(curves, alpha)
    columns = {"observed": curve(model), "median": np.median(curves, axis=0)}
    frame = pd.DataFrame({**columns, "lower": lower, "upper": upper}, index)
    return frame.rename_axis(columns=name)


def _curve(model: Model) -> tuple[pd.Index, str, Callable[[Model], Array]]:
    """Return a curve's points, what it measures, and the function that gives it for any data."""
    n, kind = model.nobs, model.kind
    if kind in ("severity", "frequency"):
        is_count = kind == "frequency"
        spaced = (np.linspace if is_count else np.geomspace)(1, n, _POINTS)
        ranks = np.unique(spaced.round().astype(int))
        index = pd.Index(ranks, name="rank from the largest")
        measure = "count" if is_count else "loss"
        return index, measure, lambda m: np.sort(m.unweighted().endog)[n - ranks]
    if kind == "copula":
        levels = np.arange(1, 50) / 50
        index = pd.Index(levels, name="level")
        return (
            index,
            "chance that a pair is beyond it together",
            lambda m: _together(cast(CopulaModel, m).uniforms, levels),
        )
    times = np.linspace(0, cast(NonHomogeneousPoisson, model).length, _POINTS + 1)[1:]
    index = pd.Index(times, name="time from the window's start")
    return index, "losses so far", lambda m: np.searchsorted(np.sort(m.endog), times, "right")


def _together(u: Floats, levels: Floats) -> Floats:
    """Return P(another column is beyond a level | one is): below it up to 1/2, then above."""
    beyond = np.array([(u > level if level > 0.5 else u <= level).sum(axis=1) for level in levels])
    pairs = (beyond * (beyond - 1)).sum(axis=1) / (u.shape[1] - 1)
    return pairs / np.maximum(beyond.sum(axis=1), 1)
