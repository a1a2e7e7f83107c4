"""Stages that turn the bookings of an event into one loss."""

import numpy as np
import pandas as pd

from opriskest._findings import Cause
from opriskest._typing import Array, Bools, Floats, Ints
from opriskest._words import count, option, quote, row_numbers
from opriskest.losses import Days
from opriskest.reading._fields import as_objects, distinct_texts, is_missing
from opriskest.reading._labels import BLANK, JOINER
from opriskest.reading._reading import Reading

_ADDED = Cause("bookings-added", "note", "An event's bookings were added up to one loss")
# What is left of this many digits of an event's turnover is rounding, not money.
_DIGITS = 13


def group_bookings(reading: Reading) -> None:
    """Give every booking its event's cell and earliest dates; a row without an ID stands alone."""
    if not (columns := reading.fields("event")):
        return
    ledger, screen, dates, amounts = reading.ledger, reading.screen, reading.dates, reading.amounts
    codes, texts = distinct_texts(columns[0])
    named = ~np.array(list(map(is_missing, texts)))[codes]
    ids = np.where(named, pd.factorize(as_objects(texts))[0][codes], -1 - np.arange(codes.size))
    ledger.events = events = pd.factorize(ids)[0]
    _share_cells(reading, events, columns[0])
    if dates is not None:
        earliest = _earliest(dates.days, events, screen.live)
        opening = _first(events, screen.live & (dates.days == earliest))
        ledger.opening = np.where(opening < 0, np.arange(opening.size), opening)
        dates.days = earliest
        dates.missing = dates.missing & np.isnat(dates.days)
    if ledger.discovered is not None:
        ledger.discovered = _earliest(ledger.discovered, events, screen.live)
    if ledger.recoveries is not None:
        # A row that books a recovery alone has a gross amount of nothing.
        alone = amounts.missing & (ledger.recoveries != 0) & named
        amounts.values[alone], amounts.missing = 0.0, amounts.missing & ~alone


def add_bookings(reading: Reading) -> None:
    """Put each event's sums on its first row, and list the others as its bookings."""
    ledger, screen = reading.ledger, reading.screen
    if (events := ledger.events) is None:
        return
    live = screen.live.copy()
    first = live & (_first(events, live) == np.arange(events.size))
    bookings = reading.values
    reading.values = np.where(first, _sums(bookings, events, live), bookings)
    if ledger.recoveries is not None:
        ledger.recoveries = _sums(ledger.recoveries, events, live)
    if ledger.censored is not None:
        ledger.censored = _any(ledger.censored & live, events)
    screen.drop(~first, "a booking, added to the first row of its event", bookings, "booking")
    message = (
        f"Added up {count(int(live.sum()), 'booking')} to {count(int(first.sum()), 'event')} by "
        f"{quote(reading.name('event'))}, before the threshold applied. An event has its earliest "
        "date, and the number of its first row."
    )
    if (partial := first & _any(ledger.filtered, events)).any():
        message += (
            f" {option('where')} left out some bookings of {count(int(partial.sum()), 'event')} "
            f"({row_numbers(screen.rows[partial])})."
        )
    reading.findings.append(_ADDED(message, bookings=live.sum(), events=first.sum()))


def _share_cells(reading: Reading, events: Ints, ids: Array) -> None:
    """Stop at an event in two cells; a booking without a label takes its event's."""
    screen, codes = reading.screen, reading.codes
    blank = [code for code, label in enumerate(reading.labels) if BLANK in label.split(JOINER)]
    labelled = screen.live & ~np.isin(codes, blank)
    first = _first(events, labelled)
    shared = np.where(first < 0, codes, codes[first])
    if (others := labelled & (codes != shared)).any():
        one, other = first[others.argmax()], others.argmax()
        cells = (f"{quote(reading.labels[codes[n]])} in row {screen.rows[n]}" for n in (one, other))
        screen.refuse(
            _any(others, events),
            "an event in two cells",
            ids,
            "contradictory",
            f"where one is {' and '.join(cells)}, ",
        )
    reading.codes = np.where(screen.live, shared, codes)


def _first(events: Ints, among: Bools) -> Ints:
    """Return the place of each event's first row ``among`` some, or -1."""
    first, places = np.full(events.max() + 1, -1), np.flatnonzero(among)
    found, where = np.unique(events[places], return_index=True)
    first[found] = places[where]
    return first[events]


def _any(mask: Bools, events: Ints) -> Bools:
    return np.bincount(events, mask)[events] > 0


def _earliest(days: Days, events: Ints, live: Bools) -> Days:
    earliest = np.full(events.max() + 1, np.datetime64("NaT", "D"))
    np.fmin.at(earliest, events[live], days[live])
    return np.where(live, earliest[events], days)


def _sums(values: Floats, events: Ints, live: Bools) -> Floats:
    """Return each row's event total, rounded so that 3,333.33 + 6,666.67 reaches 10,000."""
    values = np.where(live, values, 0.0)
    sums, turnover = np.bincount(events, values), np.bincount(events, np.abs(values))
    several = np.bincount(events, values != 0) > 1
    scale = 10.0 ** np.minimum(_DIGITS - np.ceil(np.log10(turnover[several])), 300)
    sums[several] = np.round(sums[several] * scale) / scale
    return sums[events].astype(float)
