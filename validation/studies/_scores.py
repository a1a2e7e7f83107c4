"""Scores of estimates and intervals, which are given as logs of ratios to the truth."""

import numpy as np
import pandas as pd

ALPHA = 0.05
# An infinite end would decide any mean alone, so each log ratio is cut at a factor of 10^9.
_FARTHEST = 9 * np.log(10)


def covers(samples: pd.DataFrame, method: str) -> "pd.Series[bool]":
    """Return whether each of a method's intervals holds the truth."""
    return (samples[f"{method} low"] <= 0) & (samples[f"{method} high"] >= 0)


def interval_score(samples: pd.DataFrame, method: str) -> float:
    """Return the mean width plus 2 / alpha times the mean miss (Gneiting and Raftery 2007)."""
    low, high = (samples[f"{method} {end}"].clip(-_FARTHEST, _FARTHEST) for end in ("low", "high"))
    return float((high - low + 2 / ALPHA * (low.clip(lower=0) - high.clip(upper=0))).mean())


def rms(errors: "pd.Series[float]") -> float:
    """Return the root mean square."""
    return float(np.sqrt(np.mean(errors.clip(-_FARTHEST, _FARTHEST) ** 2)))
