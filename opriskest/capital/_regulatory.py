"""The regulatory formulas for operational risk, as yardsticks for a model's capital."""

import math

import pandas as pd
from numpy.typing import ArrayLike

from opriskest._checks import number
from opriskest._errors import DataError
from opriskest._findings import Cause, warn
from opriskest.base import as_sample

# Where each bucket of the business indicator starts, in euros, and its marginal coefficient.
_BUCKETS = ((0.0, 0.12), (1e9, 0.15), (30e9, 0.18))
_MULTIPLIER_IS_ONE = Cause(
    "basel-multiplier",
    "medium",
    "Losses do not enter the Basel standardised capital",
    "Check the unit of the amounts (euros_per_unit=) and the years of losses given.",
)


def basel_standardised(
    business_indicator: float,
    annual_losses: ArrayLike | None = None,
    *,
    euros_per_unit: float = 1.0,
) -> pd.Series:
    r"""Return the capital of the Basel III standardised approach.

    .. math:: ORC = BIC \cdot \log(e - 1 + (LC / BIC)^{0.8})

    The business indicator component (BIC) is 12% of the indicator up to EUR 1bn, 15% from there
    to 30bn and 18% beyond. The loss component (LC) is 15 times the mean annual loss.

    Parameters
    ----------
    business_indicator : float
    annual_losses : array_like, optional
        Net losses by year, oldest first; the last ten count. Without them the multiplier is 1,
        as where a supervisor sets it so. It is also 1 in the first bucket, and with fewer than
        five years, which warns.
    euros_per_unit : float
        The worth of one unit of the amounts, such as 1e9 for billions of euros.

    Returns
    -------
    Series
        ``business_indicator_component``, ``loss_component``, ``internal_loss_multiplier``,
        ``capital`` and ``risk_weighted_assets``.

    References
    ----------
    Basel Committee on Banking Supervision, The Basel Framework, chapter OPE25.
    """
    indicator = number(business_indicator, "business_indicator", lower=0)
    unit = number(euros_per_unit, "euros_per_unit", lower=0)
    ends = [start / unit for start, _ in _BUCKETS[1:]] + [math.inf]
    component = sum(
        rate * max(min(indicator, end) - start / unit, 0)
        for (start, rate), end in zip(_BUCKETS, ends, strict=True)
    )
    loss_component, multiplier = math.nan, 1.0
    if annual_losses is not None:
        sample = as_sample(annual_losses, "annual_losses", "raise")
        sample.require(sample.values >= 0, "annual_losses must not be negative")
        loss_component = 15 * float(sample.values[-10:].mean())
        if indicator <= ends[0]:
            message = (
                f"A business indicator of EUR {indicator * unit:,.0f} is in the first bucket, "
                "where losses do not affect capital."
            )
            warn([_MULTIPLIER_IS_ONE(message)])
        elif (years := len(sample.values)) < 5:
            message = f"The multiplier needs five years of losses, got {years}, so it is 1."
            warn([_MULTIPLIER_IS_ONE(message)])
        else:
            multiplier = math.log(math.e - 1 + (loss_component / component) ** 0.8)
    return pd.Series(
        {
            "business_indicator_component": component,
            "loss_component": loss_component,
            "internal_loss_multiplier": multiplier,
            "capital": component * multiplier,
            "risk_weighted_assets": 12.5 * component * multiplier,
        }
    )


def solvency_standard_formula(
    bscr: float,
    *,
    life_premiums: tuple[float, float] = (0.0, 0.0),
    unit_linked_premiums: tuple[float, float] = (0.0, 0.0),
    non_life_premiums: tuple[float, float] = (0.0, 0.0),
    life_provisions: float = 0.0,
    unit_linked_provisions: float = 0.0,
    non_life_provisions: float = 0.0,
    unit_linked_expenses: float = 0.0,
) -> pd.Series:
    r"""Return the operational-risk charge of the Solvency II standard formula.

    .. math:: SCR = \min(0.3\,BSCR, \max(Op_{premiums}, Op_{provisions})) + 0.25\,Exp_{ul}

    The premium charge is 4% of life premiums other than unit-linked and 3% of non-life premiums,
    and the same rates again on growth beyond 20%. The provision charge is 0.45% and 3% of the
    corresponding technical provisions, where those are positive.

    Parameters
    ----------
    bscr : float
        The basic solvency capital requirement.
    life_premiums, unit_linked_premiums, non_life_premiums : pair of float
        Gross premiums earned in the last 12 months, and in the 12 months before those. Life
        includes unit-linked.
    life_provisions, unit_linked_provisions, non_life_provisions : float
        Gross technical provisions without the risk margin. Life includes unit-linked.
    unit_linked_expenses : float
        Expenses of the last 12 months on life contracts whose investment risk the policyholder
        bears.

    Returns
    -------
    Series
        ``premium_charge``, ``provision_charge``, ``basic_charge`` and ``capital``.

    References
    ----------
    Commission Delegated Regulation (EU) 2015/35, Article 204.
    """
    life, linked = (
        _pair(life_premiums, "life_premiums"),
        _pair(unit_linked_premiums, "unit_linked_premiums"),
    )
    if linked[0] > life[0] or linked[1] > life[1]:
        raise DataError(f"life_premiums {life} must include unit_linked_premiums {linked}")
    volumes = (
        (0.04, life[0] - linked[0], life[1] - linked[1]),
        (0.03, *_pair(non_life_premiums, "non_life_premiums")),
    )
    premiums = sum(rate * (last + max(last - 1.2 * before, 0)) for rate, last, before in volumes)
    other_life = number(life_provisions, "life_provisions") - number(
        unit_linked_provisions, "unit_linked_provisions"
    )
    provisions = 0.0045 * max(other_life, 0) + 0.03 * max(
        number(non_life_provisions, "non_life_provisions"), 0
    )
    basic = max(premiums, provisions)
    limit = 0.3 * number(bscr, "bscr", lower=0, closed="[")
    expenses = number(unit_linked_expenses, "unit_linked_expenses", lower=0, closed="[")
    return pd.Series(
        {
            "premium_charge": premiums,
            "provision_charge": provisions,
            "basic_charge": basic,
            "capital": min(limit, basic) + 0.25 * expenses,
        }
    )


def _pair(premiums: object, name: str) -> tuple[float, float]:
    if not isinstance(premiums, tuple | list) or len(premiums) != 2:
        raise DataError(
            f"{name} must be a pair: the last 12 months, and the 12 before; got {premiums!r}"
        )
    return number(premiums[0], name), number(premiums[1], name)
