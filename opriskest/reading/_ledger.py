"""Stages for a ledger's further columns, and what they leave for the assembly."""

from dataclasses import replace

import numpy as np

from opriskest._findings import Cause
from opriskest._typing import Floats
from opriskest._words import count, option, quote
from opriskest.losses import Events, Schedule, Terms
from opriskest.reading._amounts import parse_amounts
from opriskest.reading._fields import distinct_texts, is_missing
from opriskest.reading._reading import Reading
from opriskest.reading._remarks import HOW_READ

_NET = Cause("net-of-recoveries", "note", "Amounts are net, and the threshold applies to the gross")
_CENSORED = Cause("censored-losses", "note", "Some losses are known only to be at least an amount")
_YES, _NO = ("1", "1.0", "true", "t", "yes", "y", "x"), ("0", "0.0", "false", "f", "no", "n")
# A recovery may pass its loss by the rounding of a sum.
_ROUNDING = 1e-12


def money_column(reading: Reading, place: int, code: str) -> Floats:
    """Return another column of amounts, NaN where it is blank; stop at what cannot be read."""
    column, name = reading.body.columns[place], quote(reading.table.names[place])
    own = reading.amounts
    parsed = parse_amounts(column, reading.body.rows, own.decimal)
    unread = np.isnan(parsed.values) & ~parsed.missing
    reading.screen.refuse(unread, f"not a number in the column {name}", column, code)
    foreign = (parsed.signs != "") & (own.signs != "") & (parsed.signs != own.signs)
    reading.screen.refuse(foreign, f"{name} is not in the currency of the amount", column, code)
    return parsed.values


def read_recoveries(reading: Reading) -> None:
    """Add up the columns of recoveries; a blank is none."""
    parts = []
    for place in reading.columns.roles["recovery"]:
        values = np.nan_to_num(money_column(reading, place, "unreadable-amount"))
        live = values[reading.screen.live]
        if (live < 0).sum() > (live > 0).sum():
            values, name = -values, quote(reading.table.names[place])
            reading.findings.append(HOW_READ(f"The recoveries in {name} have a minus sign."))
        parts.append(values)
    if parts:
        reading.ledger.recoveries = np.sum(parts, axis=0)


def read_censoring(reading: Reading) -> None:
    """Read the column that says which losses were at least their amount; a blank is no."""
    for column in reading.fields("censored"):
        codes, texts = distinct_texts(column)
        words = ["no" if is_missing(text) else text.casefold() for text in texts]
        reason = f"neither yes nor no in the column {quote(reading.name('censored'))}"
        reading.screen.refuse(~np.isin(words, _YES + _NO)[codes], reason, column, "contradictory")
        reading.ledger.censored = np.isin(words, _YES)[codes]


def convert_recoveries(reading: Reading) -> None:
    """Put each recovery in the currency of the losses."""
    if reading.ledger.recoveries is not None:
        reading.ledger.recoveries = reading.ledger.recoveries * reading.rates


def check_recoveries(reading: Reading) -> None:
    """Stop at a recovery that is negative, or more than its loss."""
    screen, recovered = reading.screen, reading.ledger.recoveries
    if recovered is None:
        return
    screen.refuse(recovered < 0, "a negative recovery", recovered, "contradictory")
    excessive = recovered > np.maximum(reading.values, 0) * (1 + _ROUNDING)
    fix = "" if reading.options.event else f"add up an event's rows with {option('event')}, "
    screen.refuse(excessive, "a recovery above the gross loss", recovered, "contradictory", fix)


def with_ledger(reading: Reading, events: Events) -> tuple[Events, Terms]:
    """Return the kept ``events`` with the ledger's columns and revalued, and their terms."""
    ledger, kept = reading.ledger, reading.screen.live
    if ledger.recoveries is not None:
        gross, recovered = events.amounts, ledger.recoveries[kept]
        net = np.where(recovered < gross * (1 - _ROUNDING), gross - recovered, 0.0)
        events = replace(events, amounts=net, gross=gross)
        message = (
            f"Amounts are net of recoveries, which come to {recovered.sum() / gross.sum():.1%} of "
            f"the gross; {count(int((net == 0).sum()), 'loss', 'losses')} came back in full. The "
            "threshold applies to the gross."
        )
        reading.findings.append(_NET(message, recovered=recovered.sum(), gross=gross.sum()))
    if ledger.censored is not None:
        events = replace(events, censored=(censored := ledger.censored[kept]))
        message = (
            f"{count(int(censored.sum()), 'loss is', 'losses are')} censored, and known only to be "
            "at least the amount. Totals count that amount, and capital the whole loss."
        )
        reading.findings.append(_CENSORED(message, losses=censored.sum()))
    if ledger.discovered is not None:
        events = replace(events, discovered=ledger.discovered[kept])
    terms = Terms(extract=ledger.extract)
    if ledger.schedules is None and ledger.prices is None:
        return events, terms
    own = np.broadcast_to(reading.threshold, kept.shape)[kept]
    events = replace(events, thresholds=own)
    schedules = ledger.schedules or dict.fromkeys(events.cells, Schedule.constant(float(own[0])))
    if (prices := ledger.prices) is not None and events.days is not None:
        events = events.revalued(prices.of(events.days))
        schedules = {cell: each.times(prices.factors) for cell, each in schedules.items()}
        terms = replace(terms, price_year=prices.year)
    return events, replace(terms, schedules={cell: schedules[cell] for cell in events.cells})
