"""From a finished reading to `LossData`."""

from collections.abc import Iterator
from dataclasses import asdict, replace

import numpy as np

from opriskest._findings import Finding
from opriskest._typing import Floats
from opriskest.losses import Events, Exclusion, LossData, Window, delay_findings, emptied_cells
from opriskest.reading._amounts import rough_amount
from opriskest.reading._fields import distinct_texts
from opriskest.reading._ledger import with_ledger
from opriskest.reading._reading import Reading


def assemble(reading: Reading) -> LossData:
    """Return the rows that are still in, with the account of the others."""
    screen, dates = reading.screen, reading.dates
    kept = screen.live
    if not kept.any():
        raise screen.nothing_left()
    days = None if dates is None else dates.days[kept]
    events = Events.labelled(
        reading.values[kept], reading.codes[kept], reading.labels, days, screen.rows[kept]
    )
    events, terms = with_ledger(reading, events)
    exclusions = screen.exclusions(_money(reading))
    findings = (
        *reading.findings,
        *_weighed(exclusions, reading.values[kept]),
        *emptied_cells(reading.labels, events.cells),
    )
    lowest = float(np.broadcast_to(reading.threshold, kept.shape)[kept].min())
    losses = LossData(
        events, lowest, reading.window, tuple(exclusions), findings, _source(reading), terms
    )
    if terms.extract is None:
        return losses
    return replace(losses, _notes=(*findings, *delay_findings(losses, losses.cells)))


def _money(reading: Reading) -> Floats:
    """Return each row's money as well as it is known, and 0 where it is not."""
    amounts = reading.amounts
    money = np.where(np.isnan(reading.values), amounts.values, reading.values)
    unread = np.isnan(money) & ~amounts.missing
    codes, texts = distinct_texts(reading.fields("amount")[0][unread])
    money[unread] = np.array(list(map(rough_amount, texts)))[codes]
    return np.where(reading.body.overlong | ~np.isfinite(money), 0, money)


def _weighed(exclusions: list[Exclusion], kept: Floats) -> Iterator[Finding]:
    """Set each group against the losses kept and the other rows that may be losses."""
    for group in exclusions:
        others = [other for other in exclusions if other is not group]
        rest = np.concatenate([kept, *(other.known for other in others if other.is_lost)])
        rows = sum(o.rows.size for o in others if o.is_lost or o.code == "below-threshold")
        yield group.finding(rest, kept.size + rows)


def _source(reading: Reading) -> dict[str, object]:
    """Return what identifies the input, and the options that read it in the same way."""
    table, options = reading.table, reading.options
    window = None if options.window is None else Window.stated(options.window, "day")

    def names(role: str) -> str | list[str] | bool:
        found = list(map(table.reference, reading.columns.roles[role]))
        return found[0] if len(found) == 1 else found or False

    settled = {
        **asdict(options),
        **{role: names(role) for role in ("amount", "date", "cell")},
        "window": window and [str(window.start), str(window.end)],
        **table.settled,
        "decimal": reading.amounts.decimal,
        "dayfirst": reading.dates and reading.dates.dayfirst,
        "skip_unreadable": options.skip_unreadable or None,
    }
    return {
        "file": table.file,
        "sha256": table.sha256,
        "options": {name: value for name, value in settled.items() if value is not None},
        "rows_read": reading.body.rows.size,
        "currency": reading.currency,
        **({"stream": True} if table.is_stream else {}),
    }
