"""From a finished reading to `LossData`."""

from dataclasses import asdict

from opriskest.losses import Events, LossData, emptied_cells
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
    left_out = [group.note for group in screen.exclusions]
    notes = (*map(str, reading.findings), *left_out, *emptied_cells(reading.labels, events.cells))
    return LossData(
        events, reading.threshold, reading.window, tuple(screen.exclusions), notes, _source(reading)
    )


def _source(reading: Reading) -> dict[str, object]:
    """Return what identifies the input, and the options that read it in the same way."""
    table, options, window = reading.table, reading.options, reading.window

    def names(role: str) -> str | list[str] | bool:
        found = list(map(table.reference, reading.columns.roles[role]))
        return found[0] if len(found) == 1 else found or False

    settled = {
        **asdict(options),
        **{role: names(role) for role in ("amount", "date", "cell")},
        "window": options.window and window and [str(window.start), str(window.end)],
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
    }
