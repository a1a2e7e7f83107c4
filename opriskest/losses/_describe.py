"""Descriptive statistics on the money and log scales."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from opriskest._typing import Floats

_STATISTICS = ("count", "mean", "median", "sd", "skewness", "kurtosis", "min", "max")


def describe(samples: Mapping[tuple[str, ...], Floats], levels: list[str]) -> pd.DataFrame:
    """Return a row for each sample and scale; ``levels`` name the parts of the samples' keys."""
    rows = {}
    for key, amounts in samples.items():
        rows[(*key, "money")] = _statistics(amounts)
        rows[(*key, "log")] = _statistics(np.log(amounts[amounts > 0]))
    index = pd.MultiIndex.from_tuples(list(rows), names=[*levels, "scale"])
    return pd.DataFrame(list(rows.values()), index=index, columns=list(_STATISTICS))


def _statistics(x: Floats) -> tuple[float, ...]:
    if not x.size:
        return (0, *[np.nan] * (len(_STATISTICS) - 1))
    sd = 0.0 if x.size > 1 else np.nan
    skewness = kurtosis = np.nan
    if x.min() < x.max():
        # Squares are taken on a unit range, where they can neither overflow nor vanish.
        unit = (x - x.mean()) / np.ptp(x)
        z = unit / unit.std()
        sd, skewness, kurtosis = unit.std(ddof=1) * np.ptp(x), np.mean(z**3), np.mean(z**4)
    return x.size, x.mean(), float(np.median(x)), sd, skewness, kurtosis, x.min(), x.max()
