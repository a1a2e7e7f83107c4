"""The stage that gives each row its threshold, where that differs by time, cell or row."""

from collections.abc import Mapping
from typing import TypeAlias, cast

import numpy as np
import pandas as pd

from opriskest._errors import DataError, Failure, attempt
from opriskest._findings import Cause
from opriskest._typing import Floats, Ints
from opriskest._words import figure, label_key, listing, option, quote
from opriskest.losses import Days, Schedule, Window, first_day
from opriskest.reading._ledger import money_column
from opriskest.reading._reading import Reading

# The option, once it has been checked.
ByTime: TypeAlias = Mapping[str | int, float]
Levels: TypeAlias = Mapping[str | int, float | ByTime]

_DIFFERS = Cause("thresholds-differ", "note", "The threshold differs by time, cell or row")


def settle_thresholds(reading: Reading) -> None:
    """Set each row's threshold, and each cell's schedule of them."""
    given = cast(float | str | Levels, reading.options.threshold)
    if not isinstance(given, str | Mapping):
        return
    live = reading.screen.live
    own = _from_column(reading) if isinstance(given, str) else np.zeros(live.size)
    if not (places := np.flatnonzero(live)).size:
        return
    groups = pd.Series(places).groupby(reading.codes[places])
    cells = {reading.labels[code]: rows.to_numpy() for code, rows in groups}
    if isinstance(given, str):
        shared = _inferred(reading, own, places)
        schedules = {
            cell: _inferred(reading, own, rows) if np.isnan(shared.levels).any() else shared
            for cell, rows in cells.items()
        }
        how = f"is that in the column {quote(reading.name('threshold'))}"
    else:
        schedules, how = {}, f"is {_describe(given)}"
        for cell, level in _by_cell(reading, given, cells).items():
            schedules[cell] = schedule = _stated(reading, level, cells[cell])
            own[cells[cell]] = _levels(reading, schedule, cells[cell])
    reading.threshold, reading.ledger.schedules = own, schedules
    message = (
        f"The threshold {how}. Each loss is fitted with its own, and rates are those of the losses "
        "from a cell's latest threshold up."
    )
    if reading.options.undated == "keep" and not isinstance(given, str):
        message += " A loss without a date has its cell's lowest."
    reading.findings.append(_DIFFERS(message, lowest=own[live].min(), highest=own[live].max()))


def new_years(window: Window) -> Days:
    """Return the first day of every year of the window but the first."""
    first, last = (day.astype("datetime64[Y]") for day in (window.start, window.end))
    return (np.arange(first, last) + np.timedelta64(1, "Y")).astype("datetime64[D]")


def _from_column(reading: Reading) -> Floats:
    (place,), screen = reading.columns.roles["threshold"], reading.screen
    own = money_column(reading, place, "unreadable-amount")
    own = own * reading.rates
    if (opening := reading.ledger.opening) is not None:
        own = own[opening]
    reason = f"no threshold of zero or more in the column {quote(reading.name('threshold'))}"
    screen.refuse(~(own >= 0), reason, reading.body.columns[place], "contradictory")
    return np.where(screen.live, own, 0.0)


def _inferred(reading: Reading, own: Floats, rows: Ints) -> Schedule:
    window, dates = reading.window, reading.dates
    if window is None or dates is None:
        return Schedule.inferred(None, own[rows], np.empty(0, "datetime64[D]"))
    days = first_day(dates.days[rows], window.resolution)
    return Schedule.inferred(days, own[rows], new_years(window))


def _by_cell(
    reading: Reading, given: Levels, cells: Mapping[str, Ints]
) -> dict[str, float | ByTime]:
    """Return each cell's threshold, or its thresholds by time."""
    levels = {label_key(str(key)): level for key, level in given.items()}
    if levels.keys().isdisjoint(map(label_key, cells)):
        plain = {key: level for key, level in given.items() if not isinstance(level, Mapping)}
        if len(plain) == len(given) and not isinstance(attempt(lambda: _starts(plain)), Failure):
            return dict.fromkeys(cells, plain)
    for cell, rows in cells.items():
        if label_key(cell) not in levels:
            raise DataError(
                f"row {reading.screen.rows[rows[0]]}: {option('threshold')} gives none for "
                f"the cell {quote(cell)}; its keys, {listing(list(given))}, must be all the cells "
                "or else first years"
            )
    return {cell: levels[label_key(cell)] for cell in cells}


def _starts(by_time: ByTime) -> Days:
    try:
        return np.array([Window.stated((key, key), "day").start for key in by_time])
    except DataError:
        raise DataError(
            f"a threshold starts in a year, month or day written as 2016, '2016-07' or "
            f"'2016-07-15'; got {listing(list(by_time))}"
        ) from None


def _stated(reading: Reading, level: float | ByTime, rows: Ints) -> Schedule:
    if not isinstance(level, Mapping):
        return Schedule.constant(level)
    window, dates = reading.window, reading.dates
    if window is None or dates is None:
        raise DataError(f"a threshold by year needs dates; name their column with {option('date')}")
    starts = _starts(level)
    if (within := starts != first_day(starts, window.resolution)).any():
        raise DataError(
            f"the losses are dated by {window.resolution}, so the threshold cannot change within "
            f"one, on {starts[within][0]}"
        )
    if np.unique(starts).size < starts.size:
        raise DataError(f"two thresholds start on the same day: {listing(list(level))}")
    if (early := rows[dates.days[rows] < starts.min()]).size:
        raise DataError(
            f"row {reading.screen.rows[early[0]]} is dated {dates.days[early[0]]}, "
            f"before the first threshold starts on {starts.min()}; give one for that year too, or "
            f"leave such rows out with {option('window')}"
        )
    order = np.argsort(starts)
    starts, levels = starts[order], np.array(list(level.values()))[order]
    first = max(int(np.searchsorted(starts, window.start, side="right")), 1)
    last = max(int(np.searchsorted(starts, window.end, side="right")), first)
    return Schedule.of(starts[first:last], levels[first - 1 : last])


def _levels(reading: Reading, schedule: Schedule, rows: Ints) -> Floats | float:
    if reading.dates is None:
        return schedule.latest
    days = reading.dates.days[rows]
    return np.where(np.isnat(days), schedule.levels.min(), schedule.levels[schedule.steps(days)])


def _describe(given: Levels) -> str:
    def one(key: str | int, level: float | ByTime) -> str:
        if isinstance(level, Mapping):
            return f"({_describe(level)}) in {quote(key)}"
        is_time = not isinstance(attempt(lambda: _starts({key: level})), Failure)
        return f"{figure(level)} {f'from {key}' if is_time else f'in {quote(key)}'}"

    return listing([one(*item) for item in given.items()], quoted=False)
