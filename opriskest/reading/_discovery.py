"""Stages for the dates on which losses were discovered."""

from collections.abc import Iterator

import numpy as np

from opriskest._errors import DataError
from opriskest._findings import Cause, Finding
from opriskest._typing import Array
from opriskest._words import count, option, quote, row_numbers
from opriskest.losses import RESOLUTIONS, Days, Extract
from opriskest.reading._reading import Reading
from opriskest.reading._remarks import HOW_READ
from opriskest.reading._undated import parse_beside

_DOUBTFUL = Cause(
    "doubtful-discovery",
    "medium",
    "The dates of discovery do not fit the window",
    f"Check the dates, and state the time of collection with {option('window')}.",
)
_YEAR = np.timedelta64(366, "D")
_SEVERAL = 5


def read_discovery(reading: Reading) -> None:
    """Parse the dates of discovery, and find the day of the extract: the last of them."""
    if not (places := reading.columns.roles["discovered"]):
        return
    dates, screen = reading.dates, reading.screen
    if dates is None:
        raise DataError(f"{option('discovered')} needs the dates of occurrence: {option('date')}")
    found, name = parse_beside(reading, places[0], dates), quote(reading.name("discovered"))
    unread = np.isnat(found.days) & ~found.missing
    screen.refuse(unread, f"not a date in the column {name}", found.fields, "contradictory")
    # A row that takes its date from another column, perhaps this one, shows no delay.
    days = np.where(screen.live & ~np.isnat(dates.days), found.days, np.datetime64("NaT", "D"))
    if np.isnat(days).all():
        raise DataError(f"no dated row has a date in the column {name}")
    unit = max(dates.resolution, found.resolution, key=RESOLUTIONS.__getitem__)
    reading.ledger.discovered, reading.ledger.extract = days, Extract(np.nanmax(days), unit)


def check_discovery(reading: Reading) -> None:
    """Stop at a loss that was discovered before it occurred, and settle the day of the extract."""
    ledger, screen, dates, window = reading.ledger, reading.screen, reading.dates, reading.window
    days, extract = ledger.discovered, ledger.extract
    if days is None or extract is None or dates is None or window is None:
        return
    ledger.extract = extract = Extract(max(extract.day, window.end), extract.unit)
    timed = ~np.isnat(days) & ~np.isnat(dates.days)
    early = timed & (extract.age(days) > extract.age(dates.days))
    screen.refuse(early, "discovered before it occurred", days, "contradictory")
    if (rows := screen.rows[screen.live & ~timed]).size:
        message = (
            f"The delay is estimated without {count(rows.size, 'loss', 'losses')} that lack a date "
            f"of occurrence or discovery ({row_numbers(rows)})."
        )
        reading.findings.append(HOW_READ(message, rows=rows.size))
    occurred = dates.days[screen.live & timed]
    reading.findings += _doubts(days[timed], screen.rows[timed], occurred, window.end)


def _doubts(found: Days, rows: Array, occurred: Days, end: np.datetime64) -> Iterator[Finding]:
    if found.size < _SEVERAL:
        return
    first, (before, last) = found.min(), np.sort(found)[-2:]
    if last > max(before, end) + _YEAR:
        yield _DOUBTFUL(
            f"Row {rows[found.argmax()]} was discovered on {last}, over a year after any other. "
            "The data count as complete up to that day, so the latest periods are hardly corrected."
        )
    if (earlier := int((occurred < first - _YEAR).sum())) >= _SEVERAL:
        yield _DOUBTFUL(
            f"No loss was discovered before {first}, yet {earlier:,} occurred over a year earlier. "
            "If collection began then, those years are incomplete and lower every rate.",
            losses=earlier,
        )
