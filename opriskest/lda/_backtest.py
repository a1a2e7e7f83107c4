"""Past totals against the model, as it was fitted or as it would have been at the time."""

import math
from collections.abc import Callable
from functools import cache, partial
from typing import TYPE_CHECKING, NamedTuple, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from opriskest._errors import DataError, Failure, attempt
from opriskest._typing import Bools, Floats
from opriskest.capital import Compound, Portfolio, level_index
from opriskest.distributions import CountLaw
from opriskest.lda._basis import Basis
from opriskest.lda._cell import CellResults, part_name
from opriskest.lda._joining import joining_of
from opriskest.lda._steady import Steady
from opriskest.losses import PERIODS_PER_YEAR
from opriskest.numerics import parallel_map

if TYPE_CHECKING:
    from opriskest.lda._results import LDAResults

T = TypeVar("T")

TOTAL = "Total"
_FIRST_YEARS = 3
_BAND = {"lower": 0.025, "median": 0.5, "upper": 0.975}
_SCENARIOS = 2**16


class _Forecast(NamedTuple):
    """For each cell and last for the total: the periods' totals, VaRs and chances to pass them."""

    totals: pd.DataFrame
    limits: Floats
    chances: Floats


def backtest(
    fit: "LDAResults",
    levels: ArrayLike,
    period: str,
    out_of_time: bool,
    seed: int,
    n_jobs: int | None,
) -> pd.DataFrame:
    """Return the table that `LDAResults.backtest` describes."""
    from scipy import stats

    index = level_index(levels)
    totals, limits, chances = _forecast(fit, index.to_numpy(), period, out_of_time, seed, n_jobs)
    tables = {}
    for name, limit, chance in zip(totals, limits, chances, strict=True):
        seen = (totals[name].to_numpy()[:, None] > limit).sum(axis=0)
        pairs = zip(seen, chance.mean(axis=0), strict=True)
        columns = {
            "value_at_risk": limit.mean(axis=0),
            "periods": len(totals),
            "expected": chance.sum(axis=0),
            "observed": seen,
            "pvalue": [stats.binomtest(count, len(totals), p).pvalue for count, p in pairs],
        }
        tables[name] = pd.DataFrame(columns, index)
    return pd.concat(tables, names=["cell"])


def past_years(
    fit: "LDAResults", level: float, out_of_time: bool, seed: int, n_jobs: int | None
) -> pd.DataFrame:
    """Return the table that `LDAResults.past_years` describes."""
    levels = np.array([*_BAND.values(), level])
    totals, limits, _ = _forecast(fit, levels, "year", out_of_time, seed, n_jobs)
    table = pd.DataFrame(limits[-1], totals.index.year, [*_BAND, "value_at_risk"])
    table.insert(0, "total", totals.iloc[:, -1].to_numpy())
    return table.rename_axis("year")


def _forecast(
    fit: "LDAResults",
    levels: Floats,
    period: str,
    out_of_time: bool,
    seed: int,
    n_jobs: int | None,
) -> _Forecast:
    losses = fit.model.losses
    past = Steady.of(losses, fit.cells, period)
    whole = past.exposure.to_numpy() > 1 - 1e-9
    if not whole.any():
        raise DataError(f"the window holds no whole {period} to test")
    ends = losses.window_shares(period).cumsum().to_numpy() / PERIODS_PER_YEAR[period]

    def predict(model: "LDAResults", rows: Bools) -> tuple[Bools, Floats]:
        known = past if model is fit else Steady.of(model.model.losses, model.cells, period)
        # What share of a model's losses is in view depends a little on its severity.
        shares = past.shares[rows] * known.shares.iloc[0] / past.shares.iloc[0]
        counts = [
            _past_counts(cell, ends[rows] - model.model.losses.years, period, shares[name])
            for name, cell in model.cells.items()
        ]
        return rows, _limits(model.replaced(cells=dict(known.cells)), counts, period, levels, seed)

    found = _by_year(fit, past, whole, predict, n_jobs) if out_of_time else [predict(fit, whole)]
    tested, parts = zip(*found, strict=True)
    totals = past.totals[np.any(tested, axis=0)]
    if len(fit.cells) > 1:
        label = TOTAL if TOTAL not in fit.cells else f"{TOTAL} of all cells"
        totals = totals.assign(**{label: totals.sum(axis=1)})
    return _Forecast(totals, *np.concatenate(parts, axis=1).transpose(2, 0, 1, 3))


def _by_year(
    fit: "LDAResults",
    past: Steady,
    whole: Bools,
    predict: Callable[["LDAResults", Bools], T],
    n_jobs: int | None,
) -> list[T]:
    """Predict the rows of each year that allows it, from the model as fitted at its start."""
    losses, years = fit.model.losses, past.totals.index.start_time.year
    assert losses.window is not None
    first = (losses.window[0] + pd.DateOffset(years=_FIRST_YEARS, days=-1)).year + 1

    def of_year(year: int) -> T | Failure:
        model = attempt(partial(_fitted_before, fit, year))
        return model if isinstance(model, Failure) else predict(model, whole & (years == year))

    wanted = np.unique(years[whole & (years >= first)]).tolist()
    outcomes = list(parallel_map(of_year, wanted, n_jobs, "years"))
    if not (found := [each for each in outcomes if not isinstance(each, Failure)]):
        reason = outcomes[-1] if outcomes else f"it needs {_FIRST_YEARS} earlier years"
        raise DataError(f"no year can be predicted from those before it: {reason}")
    return found


def _fitted_before(fit: "LDAResults", year: int) -> "LDAResults":
    earlier = fit.model.losses.before(year)
    if earlier.cells != fit.model.losses.cells:
        raise DataError("a cell has no loss yet")
    severity = {
        name: part_name(fit.cells[name].severity) if spec == "auto" else spec
        for name, spec in fit.model.severity.items()
    }
    return fit.model.replaced(losses=earlier, severity=severity).fit_quietly(n_jobs=1)


def _past_counts(cell: CellResults, ends: Floats, period: str, shares: pd.Series) -> list[CountLaw]:
    """Return the law of the count in each period, given its end in years after the window."""
    years = 1 / PERIODS_PER_YEAR[period]
    laws = [cell.count_law_between(end - years, end) for end in ends]
    laws = [law if s == 1 else law.scaled(1.0, s) for law, s in zip(laws, shares, strict=True)]
    rates = np.maximum([law.rate for law in laws], 1e-12)
    # Periods share a law if their means differ by far less than a count's own scatter.
    step = min(0.05, 0.3 / math.sqrt(rates.max()))
    groups = np.round(np.log(rates / rates[0]) / step)
    return [laws[np.flatnonzero(groups == group)[np.sum(groups == group) // 2]] for group in groups]


def _limits(
    fit: "LDAResults", counts: list[list[CountLaw]], period: str, levels: Floats, seed: int
) -> Floats:
    """Return the VaRs and the chances of passing them, by cell (the total last) and period."""
    copula = joining_of(list(fit.cells), fit, Basis(1 / PERIODS_PER_YEAR[period]), fit._joining, {})

    @cache
    def margin(name: str, count: CountLaw) -> Compound:
        return Compound(count, fit.cells[name].annual.severity, rtol=1e-3)

    @cache
    def of_cell(name: str, count: CountLaw) -> Floats:
        limits = margin(name, count).value_at_risk(levels)
        return np.array([limits, np.minimum(margin(name, count).sf(limits), 1 - levels)])

    @cache
    def of_total(*row: CountLaw) -> Floats:
        portfolio = Portfolio(
            dict(zip(fit.cells, map(margin, fit.cells, row), strict=True)), copula
        )
        capital, chances = portfolio.capital_quietly(levels, _SCENARIOS, seed), 1 - levels
        limits = capital.value_at_risk[levels].to_numpy()
        if (limits == 0).any():  # Most periods are empty, and any loss exceeds the VaR.
            chances[limits == 0] = portfolio.rvs(_SCENARIOS // 2, seed).any(axis=1).mean()
        return np.array([limits, chances])

    pairs = zip(fit.cells, counts, strict=True)
    limits = [[of_cell(name, count) for count in laws] for name, laws in pairs]
    return np.array([*limits, list(map(of_total, *counts))] if len(counts) > 1 else limits)
