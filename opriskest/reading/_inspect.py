"""What a file holds and how it is read, for a first look."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from opriskest._errors import DataError, Failure
from opriskest._findings import Finding
from opriskest.losses import LossData
from opriskest.reading._assemble import assemble
from opriskest.reading._columns import choose_columns, usual_kind
from opriskest.reading._fields import as_text
from opriskest.reading._floor import UNSTATED_FLOOR, Floor, likely_floor
from opriskest.reading._open import Source, open_table
from opriskest.reading._options import Options
from opriskest.reading._read import read
from opriskest.reading._reading import Reading
from opriskest.reading._table import Table

_EXAMPLES, _FIRST_ROWS, _WIDTH = 3, 8, 60


@dataclass(frozen=True)
class Inspection:
    """A table's columns and, unless reading them failed, its losses."""

    columns: pd.DataFrame
    losses: LossData | Failure
    # The first rows: the fields that are used as they were written, and what was made of them.
    first_rows: pd.DataFrame | None = None
    floor: Floor | None = None
    findings: tuple[Finding, ...] = ()


def inspect_losses(source: Source, options: Options, has_threshold: bool) -> Inspection:
    """Read the input as `read_losses` does, and keep what shows how."""
    table = open_table(source, options)
    roles: dict[str, list[int]] = {}
    try:
        roles = choose_columns(table, options).roles
        reading = read(table, options)
        losses = assemble(reading)
    except DataError as error:
        return Inspection(_columns(table, roles, {}), Failure(str(error)))
    # Without a threshold, the floor of all losses is a suggestion and no fault.
    findings = tuple(
        found
        for found in losses.findings
        if has_threshold or found.code != UNSTATED_FLOOR.code or found.cell is not None
    )
    floor = likely_floor(reading.values[reading.screen.live])
    columns = _columns(table, roles, _meanings(reading))
    return Inspection(columns, losses, _first_rows(reading, losses), floor, findings)


def _columns(table: Table, roles: dict[str, list[int]], meanings: dict[str, str]) -> pd.DataFrame:
    rows = []
    for place, sample in enumerate(table.sample):
        uses = [role for role, places in roles.items() if place in places]
        examples = list(dict.fromkeys(filter(None, map(as_text, sample))))[:_EXAMPLES]
        used = "; ".join(meanings.get(role, role.replace("_", " ")) for role in uses)
        holds = usual_kind(sample) or "nothing"
        rows.append((table.reference(place), holds, used or "not used", _joined(examples)))
    return pd.DataFrame(rows, columns=["column", "holds", "read as", "examples"])


def _joined(texts: Sequence[str]) -> str:
    room = max(_WIDTH // max(len(texts), 1), 16)
    return " | ".join(text if len(text) <= room else text[: room - 3] + "..." for text in texts)


def _meanings(reading: Reading) -> dict[str, str]:
    """Return the choices that were made for the amount and the date."""
    mark = {".": "decimal point", ",": "decimal comma"}.get(reading.amounts.decimal or "")
    said = {"amount": [mark, reading.currency, "negated" if reading.options.negate else None]}
    if (dates := reading.dates) is not None:
        order = {True: "day first", False: "month first", None: None}[dates.dayfirst]
        said["date"] = [f"by {dates.resolution}", order]
    return {role: ", ".join([role, *filter(None, how)]) for role, how in said.items()}


def _first_rows(reading: Reading, losses: LossData) -> pd.DataFrame:
    head = slice(_FIRST_ROWS)
    rows, live = reading.screen.rows[head], reading.screen.live[head]
    written = zip(
        *(map(as_text, reading.body.columns[n][head]) for n in reading.columns.places), strict=True
    )
    table = pd.DataFrame({"row": rows, "as written": list(map(_joined, written))})
    # The losses keep the order of the input, so those among the first rows come first.
    kept = losses.frame.head(live.sum()).set_axis(np.flatnonzero(live))
    if losses.date_resolution is None:
        del kept["date"]
    else:
        periods = kept["date"].dt.to_period(losses.date_resolution[0].upper())
        kept["date"] = periods.astype(str).where(periods.notna(), "undated")
    table = table.join(kept)
    reasons = {row: gone.reason for gone in losses.exclusions for row in gone.rows[head].tolist()}
    table["left out"] = [
        None if on else reasons.get(row) for row, on in zip(rows, live, strict=True)
    ]
    return table.dropna(axis="columns", how="all")
