"""The Solvency II standard formula, as a yardstick for a model's capital."""

from collections.abc import Mapping
from typing import TypeAlias

import pandas as pd
from numpy.typing import ArrayLike

from opriskest._checks import floats, number
from opriskest._errors import DataError
from opriskest.capital._years import by_year

Premiums: TypeAlias = ArrayLike | Mapping[int, float]


def solvency_standard_formula(
    bscr: float,
    *,
    life_premiums: Premiums = (0.0, 0.0),
    unit_linked_premiums: Premiums = (0.0, 0.0),
    non_life_premiums: Premiums = (0.0, 0.0),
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
        Gross premiums earned in the last 12 months, and in the 12 months before those; or a Series
        or mapping labelled by year, of which the last two count. Life includes unit-linked.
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


def _pair(premiums: Premiums, name: str) -> tuple[float, float]:
    is_numbered = isinstance(premiums, pd.Series) and premiums.index.equals(pd.RangeIndex(2))
    if isinstance(premiums, Mapping | pd.Series) and not is_numbered:
        yearly = by_year(premiums, name).iloc[:, 0]
        premiums = yearly.loc[yearly.index[-1] - 1 :].to_numpy()[::-1]
    pair = floats(premiums, name)
    if pair.shape != (2,):
        raise DataError(
            f"{name} must be a pair: the last 12 months, and the 12 before; got {premiums!r}"
        )
    return number(pair[0], name), number(pair[1], name)
