"""Stages from the amounts as written to losses at or above the threshold."""

import numpy as np
import pandas as pd

from opriskest._errors import DataError
from opriskest._findings import Finding
from opriskest._words import figure, option, quote
from opriskest.reading import _currency
from opriskest.reading._amounts import parse_amounts
from opriskest.reading._fields import as_text
from opriskest.reading._floor import changed_floor, unstated_floor
from opriskest.reading._reading import Reading
from opriskest.reading._remarks import HOW_READ
from opriskest.reading._units import stated_scale

# With more thresholds than this, too few losses share one to show a floor.
_MOST_LEVELS = 100


def read_amounts(reading: Reading) -> None:
    """Parse the column of amounts."""
    (column,) = reading.fields("amount")
    reading.amounts = parse_amounts(column, reading.body.rows, reading.options.decimal)
    reading.findings += reading.amounts.findings


def drop_without_amount(reading: Reading) -> None:
    """Leave out the rows that have no amount, and stop at those whose amount is unreadable."""
    screen, amounts, (column,) = reading.screen, reading.amounts, reading.fields("amount")
    screen.drop(amounts.missing, "missing amount", column, "missing-amount")
    fix = (
        f"check {option('decimal')}, " if amounts.decimal == "," or reading.options.decimal else ""
    )
    unread = np.isnan(amounts.values) & screen.live
    screen.refuse(
        unread,
        f"not a number in the column {quote(reading.name('amount'))}",
        column,
        "unreadable-amount",
        fix,
    )


def settle_currency(reading: Reading) -> None:
    """Convert the amounts to one currency, or keep the rows of one."""
    screen, choice = reading.screen, reading.options.currency
    stated = next(iter(reading.fields("currency")), None)
    signs, formatted = reading.amounts.signs, reading.amounts.formatted
    codes, doubts = _currency.currencies(signs, formatted, stated, screen.live, screen.rows)
    rates, findings = _currency.settle(codes, screen.live, screen.rows, choice)
    screen.drop(np.isnan(rates), f"not marked as {choice}", codes, "other-currency")
    seen = set(pd.unique(codes[screen.live])) - {""}
    if len(seen) == 1 and (rates[screen.live] == 1).all():
        reading.currency = seen.pop()
    reading.rates, reading.values = rates, reading.amounts.values * rates
    reading.findings += [*findings, *([] if choice == "any" else doubts)]


def settle_sign(reading: Reading) -> None:
    """Make the losses positive."""
    values, negate = reading.values[reading.screen.live], reading.options.negate
    negative, positive = (values < 0).sum(), (values > 0).sum()
    if negate is None and negative > positive:
        raise DataError(
            f"{negative:,} of {negative + positive:,} amounts are negative; pass "
            f"{option('negate', 'True')} if losses are booked with a minus sign, or "
            f"{option('negate', 'False', 'no-negate')} to leave the negative ones out"
        )
    if negate:
        reading.values = 0.0 - reading.values
        reading.findings.append(HOW_READ("The signs of the amounts were reversed."))


def apply_threshold(reading: Reading) -> None:
    """Leave out the amounts that are zero, negative or below the threshold."""
    screen, values, threshold = reading.screen, reading.values, reading.threshold
    positive = values[screen.live & (values > 0)]
    units = _stated_unit(reading)
    screen.drop(values == 0, "zero amount", values, "zero-amount")
    screen.drop(values < 0, "negative amount", values, "negative-amount")
    below = (
        f"the threshold of {figure(threshold)}" if isinstance(threshold, float) else "its threshold"
    )
    screen.drop(values < threshold, f"amount below {below}", values, "below-threshold")
    if positive.size and not screen.live.any():
        doubt = " ".join(map(str, units)) or "Is the threshold in the unit of the amounts?"
        raise screen.nothing_left(f"The largest amount is {figure(positive.max())}.", doubt)
    reading.findings += units


def check_floor(reading: Reading) -> None:
    """Look for a higher threshold than the stated one, in all losses, each cell and some years."""
    live, threshold = reading.screen.live, reading.threshold
    values, codes = reading.values[live], reading.codes[live]
    if not isinstance(threshold, float):
        groups = pd.Series(values).groupby(threshold[live])
        for level, amounts in groups if len(groups) <= _MOST_LEVELS else ():
            reading.findings += unstated_floor(amounts.to_numpy(), level, None, len(groups))
        return
    found = unstated_floor(values, threshold)
    if not found and len(reading.labels) > 1:
        order = np.argsort(codes.astype(np.int16), kind="stable")
        ends = np.cumsum(np.bincount(codes, minlength=len(reading.labels)))[:-1]
        for label, amounts in zip(reading.labels, np.split(values[order], ends), strict=True):
            found += unstated_floor(amounts, threshold, label, len(reading.labels))
    if reading.dates is not None and not any(each.cell for each in found):
        days = reading.dates.days[live]
        if (dated := ~np.isnat(days)).any():
            years = days[dated].astype("datetime64[Y]").astype(np.int64) + 1970
            found += changed_floor(values[dated], years, threshold)
    reading.findings += found


def _stated_unit(reading: Reading) -> list[Finding]:
    first = as_text(reading.fields("amount")[0][0])
    return stated_scale([reading.name("amount"), first, *reading.table.titles, *reading.footnotes])
