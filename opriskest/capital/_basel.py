"""The Basel III standardised approach, as a yardstick for a model's capital."""

import math
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from opriskest._checks import floats, number
from opriskest._errors import DataError
from opriskest._findings import Cause, Finding, warn
from opriskest._labels import by_columns
from opriskest._numbers import is_number
from opriskest._typing import TableLike
from opriskest._words import figure, listing, short, times
from opriskest.capital._years import by_year, without_total
from opriskest.losses import LossData

if TYPE_CHECKING:
    from opriskest.capital._results import CapitalResults

ByYear: TypeAlias = ArrayLike | Mapping[int, float]

# Where each bucket of the business indicator starts, in euros, and its marginal coefficient.
_BUCKETS = ((0.0, 0.12), (1e9, 0.15), (30e9, 0.18))
_COMPONENTS = ("interest_leases_dividends", "services", "financial")
_ITEMS = (
    "interest_income", "interest_expense", "interest_earning_assets", "dividend_income",
    "fee_income", "fee_expense", "other_operating_income", "other_operating_expense",
    "trading_book", "banking_book",
)  # fmt: skip
_LOSS_THRESHOLD = 20_000
_LOSS_YEARS, _FEWEST_YEARS, _MOST_YEARS = 10, 5, 100

_MULTIPLIER_IS_ONE = Cause(
    "basel-multiplier",
    "medium",
    "Losses do not enter the Basel standardised capital",
    "Check the unit of the amounts (euros_per_unit=; command line: --euros-per-unit) and "
    "the years of losses given.",
)
_BESIDE = Cause("basel-standardised", "note", "The Basel standardised capital, beside the model's")
_LOSSES = Cause(
    "basel-losses",
    "medium",
    "The losses are not quite those that the Basel loss component asks for",
    "If you have the supervisory figures by year, pass those instead.",
)


def business_indicator(accounts: TableLike | Mapping[str, ByYear]) -> pd.Series:
    r"""Return the Basel III business indicator and its three components.

    .. math::

        ILDC &= \min(\overline{|II - IE|}, 2.25\% \, \overline{IEA}) + \overline{DI} \\
        SC &= \max(\overline{OOI}, \overline{OOE}) + \max(\overline{FI}, \overline{FE}) \\
        FC &= \overline{|TB|} + \overline{|BB|}

    A bar is the mean of the last three years; absolute values are taken year by year.

    Parameters
    ----------
    accounts : DataFrame or mapping
        By year: ``interest_income``, ``interest_expense``, ``interest_earning_assets``,
        ``dividend_income``, ``fee_income``, ``fee_expense``, ``other_operating_income``,
        ``other_operating_expense``, and the net profit of the ``trading_book`` and of the
        ``banking_book``. Expenses are positive. Figures without labels come oldest first.

    Returns
    -------
    Series
        ``interest_leases_dividends``, ``services``, ``financial`` and their sum,
        ``business_indicator``.

    References
    ----------
    Basel Committee on Banking Supervision, The Basel Framework, OPE25.3 to 25.5.
    """
    if isinstance(accounts, Mapping):
        columns = {str(item): by_year(values, str(item)) for item, values in accounts.items()}
        accounts = pd.concat(columns, axis=1).droplevel(1, axis=1)
    table = by_year(accounts, "accounts")
    if sorted(map(str, table.columns)) != sorted(_ITEMS):
        raise DataError(f"accounts must have exactly the items {listing(_ITEMS)}")
    table = table.loc[table.index[-1] - 2 :]
    if len(table) < 3:
        raise DataError("the business indicator needs the accounts of the last three years")
    if negative := [item for item in _ITEMS[:-2] if (table[item] < 0).any()]:
        raise DataError(f"{negative[0]} must not be negative; give expenses as positive amounts")
    mean, interest = table.abs().mean(), table["interest_income"] - table["interest_expense"]
    parts = (
        min(interest.abs().mean(), 0.0225 * mean["interest_earning_assets"])
        + mean["dividend_income"],
        mean[["other_operating_income", "other_operating_expense"]].max()
        + mean[["fee_income", "fee_expense"]].max(),
        mean["trading_book"] + mean["banking_book"],
    )
    return pd.Series([*parts, sum(parts)], [*_COMPONENTS, "business_indicator"])


def basel_standardised(
    business_indicator: float | ArrayLike | Mapping[str, float],
    annual_losses: ByYear | LossData | None = None,
    *,
    euros_per_unit: float = 1.0,
    loss_threshold: float = _LOSS_THRESHOLD,
    capital: "CapitalResults | None" = None,
) -> pd.Series:
    r"""Return the capital of the Basel III standardised approach.

    .. math:: ORC = BIC \cdot \log(e - 1 + (LC / BIC)^{0.8})

    The business indicator component (BIC) is 12% of the indicator up to EUR 1bn, 15% from there
    to 30bn and 18% beyond. The loss component (LC) is 15 times the mean annual loss.

    Parameters
    ----------
    business_indicator : float, three floats or Series
        The indicator, its three components, or what `business_indicator` returns.
    annual_losses : LossData, Series, mapping or array_like, optional
        The loss events, or net losses by year. Labels put the years in order; without them the
        oldest comes first. The last ten calendar years count, with an empty one as zero. Without
        losses the multiplier is 1, as where a supervisor sets it so. It is also 1 in the first
        bucket, and with fewer than five years, which warns.
    euros_per_unit : float
        The worth of one unit of the amounts, such as 1e9 for billions of euros.
    loss_threshold : float
        In euros, the net amount from which a loss event counts. A supervisor may raise it to
        100,000.
    capital : CapitalResults, optional
        A model's capital for one year, at 99.9%, to show beside the formula's.

    Returns
    -------
    Series
        ``business_indicator_component``, ``loss_component``, ``internal_loss_multiplier``,
        ``capital`` and ``risk_weighted_assets``; with ``capital``, also ``model_capital`` and
        ``model_over_standardised``.

    References
    ----------
    Basel Committee on Banking Supervision, The Basel Framework, chapter OPE25.

    Examples
    --------
    >>> import opriskest as ore
    >>> losses = {year: 1e8 for year in range(2015, 2025)}
    >>> round(float(ore.basel_standardised(35e9, losses)["capital"]) / 1e9, 2)
    3.93
    """
    figures, found = _standardised(
        business_indicator, annual_losses, euros_per_unit, loss_threshold, capital
    )
    warn(found)
    return pd.Series(figures)


def basel_findings(
    business_indicator: ArrayLike,
    losses: LossData,
    euros_per_unit: float,
    capital: "CapitalResults",
) -> list[Finding]:
    """Return the standardised capital beside a model's as a note, and any doubt about it."""
    figures, found = _standardised(
        business_indicator, losses, euros_per_unit, _LOSS_THRESHOLD, capital
    )
    text = (
        f"The Basel standardised capital is {short(figures['capital'])}, with a loss multiplier of "
        f"{figures['internal_loss_multiplier']:.2f}. The model's 99.9% VaR is "
        f"{times(figures['model_over_standardised'])} times that."
    )
    return [*found, _BESIDE(text, figures)]


def _standardised(
    business_indicator: object,
    annual_losses: ByYear | LossData | None,
    euros_per_unit: float,
    loss_threshold: float,
    capital: "CapitalResults | None",
) -> tuple[dict[str, float], list[Finding]]:
    found: list[Finding] = []
    indicator = _indicator(business_indicator)
    unit = number(euros_per_unit, "euros_per_unit", lower=0)
    least = number(loss_threshold, "loss_threshold", lower=0, closed="[") / unit
    ends = [start / unit for start, _ in _BUCKETS[1:]] + [math.inf]
    component = sum(
        rate * max(min(indicator, end) - start / unit, 0)
        for (start, rate), end in zip(_BUCKETS, ends, strict=True)
    )
    loss_component, multiplier = math.nan, 1.0
    if annual_losses is not None:
        if isinstance(annual_losses, LossData):
            yearly, found = _of_events(annual_losses, least)
        else:
            yearly, found = _of_years(annual_losses)
        loss_component = 15 * max(float(yearly.mean()), 0.0)
        if indicator <= ends[0]:
            text = (
                f"A business indicator of EUR {indicator * unit:,.0f} is in the first bucket, "
                "where losses do not affect capital."
            )
            found.append(_MULTIPLIER_IS_ONE(text))
        elif len(yearly) < _FEWEST_YEARS:
            text = f"The multiplier needs five years of losses, got {len(yearly)}, so it is 1."
            found.append(_MULTIPLIER_IS_ONE(text))
        else:
            multiplier = math.log(math.e - 1 + (loss_component / component) ** 0.8)
    figures = {
        "business_indicator_component": component,
        "loss_component": loss_component,
        "internal_loss_multiplier": multiplier,
        "capital": component * multiplier,
        "risk_weighted_assets": 12.5 * component * multiplier,
    }
    if capital is not None:
        if 0.999 not in capital.value_at_risk.index or capital.basis.get("horizon", 1) != 1:
            raise DataError("the model's capital must be for one year, and hold the level 0.999")
        figures["model_capital"] = capital.value_at_risk[0.999]
        figures["model_over_standardised"] = figures["model_capital"] / figures["capital"]
    return figures, found


def _indicator(given: object) -> float:
    if isinstance(given, pd.Series) and "business_indicator" in given.index:
        given = given["business_indicator"]
    elif not is_number(given):
        parts = floats(by_columns(given, _COMPONENTS, "business_indicator"), "business_indicator")
        if parts.shape != (3,) or not (parts >= 0).all():
            raise DataError("business_indicator must be one amount, or its three components")
        given = parts.sum()
    return number(given, "business_indicator", lower=0)


def _of_years(given: object) -> tuple[pd.Series, list[Finding]]:
    """Return the last ten years' losses, adding up any columns."""
    table = by_year(given, "annual_losses")
    if len(table) > _MOST_YEARS:
        raise DataError(
            f"annual_losses has {len(table):,} rows, too many for years; to count single losses, "
            "pass the LossData that read_losses returns"
        )
    totals = without_total(table, "annual_losses").sum(axis=1)
    years = _last_years(totals.index[0], totals.index[-1])
    found = []
    if absent := [year for year in years if year not in totals.index]:
        text = f"No loss is given for {listing(absent, quoted=False)}, which counts as zero."
        found.append(_LOSSES(text, advice="Give every year, an empty one as 0."))
    return totals.reindex(years, fill_value=0.0), found


def _last_years(first: int, last: int) -> range:
    return range(max(first, last - _LOSS_YEARS + 1), last + 1)


def _of_events(losses: LossData, least: float) -> tuple[pd.Series, list[Finding]]:
    """Return the last ten whole years' totals of the net losses from ``least`` up."""
    shares = losses.window_shares("year").rename(index=lambda period: period.year)
    # A window that was read off the dates ends early when losses are few, and is then no evidence.
    is_stated = losses.source.get("options", {}).get("window") is not None
    missed = (1 - shares) * len(losses) / shares.sum()
    partial = (shares < 1 - 1e-9) & (is_stated | ((missed > 3) & (shares < 0.95)))
    if partial.all():
        raise DataError("the losses cover no whole calendar year")
    whole = shares.index[~partial]
    years = _last_years(whole[0], whole[-1])
    frame = losses.frame
    counted = frame[frame["amount"] >= least * (1 - 1e-12)]
    totals = counted["amount"].groupby(counted["date"].dt.year).sum()
    left_out = [y for y in shares.index[partial] if y > years[-1] or len(years) < _LOSS_YEARS]
    undated = float(counted["amount"][counted["date"].isna()].sum())
    found = [*_doubts(losses, least, left_out, undated)]
    return totals.reindex(years, fill_value=0.0), found


def _doubts(
    losses: LossData, least: float, left_out: list[int], undated: float
) -> Iterator[Finding]:
    thresholds = (losses.observation(cell, pooled=False)["threshold"] for cell in losses.cells)
    highest = max(float(np.max(own)) for own in thresholds)
    if highest > least * (1 + 1e-12):
        yield _LOSSES(
            f"Losses were recorded from {figure(highest)}, but count from {figure(least)}, so the "
            "loss component is too low."
        )
    if left_out:
        yield _LOSSES(
            f"The losses cover only part of {listing(left_out, quoted=False)}, which is left out.",
            advice="If the record is complete, say so with window= (command line: --window).",
        )
    if undated:
        yield _LOSSES(f"Undated losses of {figure(undated)} in all belong to no year.")
    if losses.price_year is not None:
        yield _LOSSES(f"The amounts are in the prices of {losses.price_year}, not as booked.")
