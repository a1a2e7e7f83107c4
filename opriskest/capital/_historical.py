"""VaR and expected shortfall read off past totals."""

import dataclasses
from typing import cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from opriskest._checks import number
from opriskest._errors import DataError
from opriskest._findings import Cause, warn
from opriskest._numbers import as_pandas
from opriskest._typing import Floats, TableLike
from opriskest.base import as_sample, percent
from opriskest.capital._inputs import level_index
from opriskest.capital._years import without_total
from opriskest.losses import LossData

_SHORT_HISTORY = Cause(
    "short-history",
    "medium",
    "A level lies beyond what the past periods can show",
    "Use a lower level or shorter periods, or fit a model with LDA.",
)


def past_totals(totals: TableLike, missing: str) -> Floats:
    """Return past totals as periods x cells, and warn of any period that is dropped."""
    if isinstance(totals, LossData):
        raise DataError("totals must be by period, not single losses: pass losses.totals('month')")
    if isinstance(totals := as_pandas(totals), pd.DataFrame):
        without_total(totals, "totals")
    ndim = min(max(np.ndim(cast(ArrayLike, totals)), 1), 2)
    sample = as_sample(totals, "totals", missing, ndim=ndim)
    warn(dataclasses.replace(found, level="medium") for found in sample.findings)
    return sample.values.reshape(len(sample.values), -1)


def sample_quantile(values: Floats, levels: Floats) -> Floats:
    """Return the least values, down each column, with at least each share at or below them."""
    ranks = np.ceil(len(values) * levels - 1e-9).astype(int)
    return np.sort(values, axis=0)[np.maximum(ranks, 1) - 1]


def historical_capital(
    totals: TableLike,
    levels: ArrayLike = (0.95, 0.99),
    alpha: float = 0.05,
    *,
    missing: str = "raise",
) -> pd.DataFrame:
    """Return the VaR and expected shortfall of the empirical law of past totals.

    Parameters
    ----------
    totals : array_like or DataFrame
        The loss of each period, such as `LossData.totals`; columns are added up.
    levels : float or array_like
        Confidence levels.
    alpha : float
        One less the coverage of the VaR's interval.
    missing : {"raise", "drop"}
        What to do with a period that lacks a figure. One without losses should hold 0.

    Returns
    -------
    DataFrame
        By level: ``value_at_risk``; ``lower`` and ``upper``, the order statistics that bound it
        for independent periods of any law (infinite where the sample is too short to do so);
        ``expected_shortfall``; and ``expected_loss``.

    Warns
    -----
    FitWarning
        When a level lies beyond the sample, so that both measures are its largest value.

    References
    ----------
    Giacometti, Rachev, Chernobai and Bertocchi, Table 5, panel C.
    """
    from scipy import stats

    index, alpha = level_index(levels), number(alpha, "alpha", 0, 1)
    sums, p = np.sort(past_totals(totals, missing).sum(axis=1)), index.to_numpy()
    warn(
        _SHORT_HISTORY(
            f"{len(sums):,} periods cannot show the {percent(level)} level: the historical VaR "
            "and shortfall are just the largest total."
        )
        for level in p[len(sums) * (1 - p) < 1 - 1e-9]
    )
    value_at_risk = sample_quantile(sums, p)
    padded = np.concatenate([[-np.inf], sums, [np.inf]])
    below = stats.binom(len(sums), p)
    excess = np.maximum(sums[:, None] - value_at_risk, 0).mean(axis=0)
    columns = {
        "value_at_risk": value_at_risk,
        "lower": padded[below.ppf(alpha / 2).astype(int)],
        "upper": padded[below.ppf(1 - alpha / 2).astype(int) + 1],
        "expected_shortfall": value_at_risk + excess / (1 - p),
        "expected_loss": sums.mean(),
    }
    return pd.DataFrame(columns, index)
