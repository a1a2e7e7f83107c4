"""Past period totals against the model."""

import math
from functools import cache
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from opriskest._errors import DataError
from opriskest._typing import Floats, Seed
from opriskest.capital import Compound, Portfolio, level_index
from opriskest.distributions import CountLaw
from opriskest.lda._cell import CellResults
from opriskest.lda._steady import Steady
from opriskest.losses import PERIODS_PER_YEAR
from opriskest.numerics import fixed_seed

if TYPE_CHECKING:
    from opriskest.lda._results import LDAResults

TOTAL = "Total"


def backtest(fit: "LDAResults", levels: ArrayLike, rng: Seed) -> pd.DataFrame:
    """Return the table that `LDAResults.backtest` describes."""
    losses, period, p = fit.model.losses, fit.model.period, level_index(levels).to_numpy()
    past, seed = Steady.of(losses, fit.cells, period), fixed_seed(rng)
    exposure = losses.window_shares(period).to_numpy()
    whole = past.exposure.to_numpy() > 1 - 1e-9
    if not whole.any():
        raise DataError(f"the window holds no whole {period} to test")
    totals = past.totals[whole]
    ends = np.cumsum(exposure)[whole] / PERIODS_PER_YEAR[period] - losses.years
    counts = {
        name: _past_counts(cell, ends, past.shares[name][whole]) for name, cell in fit.cells.items()
    }

    @cache
    def margin(name: str, count: CountLaw) -> Compound:
        return Compound(count, past.cells[name].annual.severity, rtol=1e-3)

    @cache
    def of_cell(name: str, count: CountLaw) -> Floats:
        limits = margin(name, count).value_at_risk(p)
        return np.array([limits, np.minimum(margin(name, count).sf(limits), 1 - p)])

    @cache
    def of_total(*row: CountLaw) -> Floats:
        portfolio = Portfolio(
            dict(zip(counts, map(margin, counts, row), strict=True)), fit._joining
        )
        limits, chances = portfolio.capital_quietly(p, 2**16, seed).value_at_risk.to_numpy(), 1 - p
        if (limits == 0).any():  # Most periods are empty, and any loss exceeds the VaR.
            chances[limits == 0] = portfolio.rvs(2**15, seed).any(axis=1).mean()
        return np.array([limits, chances])

    tables = {
        name: _exceedances(totals[name], p, [of_cell(name, count) for count in laws])
        for name, laws in counts.items()
    }
    if len(counts) > 1:
        label = TOTAL if TOTAL not in counts else f"{TOTAL} of all cells"
        tables[label] = _exceedances(totals.sum(axis=1), p, list(map(of_total, *counts.values())))
    return pd.concat(tables, names=["cell"])


def _past_counts(cell: CellResults, ends: Floats, shares: pd.Series) -> list[CountLaw]:
    """Return the law of the count in each period, given its end in years after the window."""
    years = 1 / PERIODS_PER_YEAR[cell.period]
    laws = [cell.count_law_between(end - years, end) for end in ends]
    laws = [law if s == 1 else law.scaled(1.0, s) for law, s in zip(laws, shares, strict=True)]
    rates = np.maximum([law.rate for law in laws], 1e-12)
    # Periods share a law if their means differ by far less than a count's own scatter.
    step = min(0.05, 0.3 / math.sqrt(rates.max()))
    groups = np.round(np.log(rates / rates[0]) / step)
    return [laws[np.flatnonzero(groups == group)[np.sum(groups == group) // 2]] for group in groups]


def _exceedances(totals: pd.Series, levels: Floats, by_period: list[Floats]) -> pd.DataFrame:
    """Test the totals against each period's VaRs and its chances of exceeding them."""
    from scipy import stats

    limits, chances = np.moveaxis(np.array(by_period), 1, 0)
    seen, periods = (totals.to_numpy()[:, None] > limits).sum(axis=0), len(totals)
    pairs = zip(seen, chances.mean(axis=0), strict=True)
    columns = {
        "value_at_risk": limits.mean(axis=0),
        "periods": periods,
        "expected": chances.sum(axis=0),
        "observed": seen,
        "pvalue": [stats.binomtest(count, periods, chance).pvalue for count, chance in pairs],
    }
    return pd.DataFrame(columns, pd.Index(levels, name="level"))
