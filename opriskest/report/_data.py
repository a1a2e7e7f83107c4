"""The section on the data and what was left out."""

from opriskest._words import count, listing
from opriskest.datasets import load_danish_cells
from opriskest.losses import LossData
from opriskest.report._document import CELL, Block, Column, Section, Table, Text, remarks
from opriskest.report._format import exact_money

_DANISH_ROWS = 2167


def data_line(losses: LossData) -> str:
    """Return the data in a line, for a subtitle."""
    noun = "synthetic loss" if is_synthetic(losses) else "loss"
    parts = [f"{count(len(losses), noun, noun + 'es')} in {count(len(losses.cells), 'cell')}"]
    if losses.window is not None:
        parts.append("{:%Y-%m-%d} to {:%Y-%m-%d}".format(*losses.window))
    name = "Danish fires" if is_danish(losses) else losses.source["file"]
    return f"{name}: " * bool(name) + ", ".join(parts)


def has(losses: LossData, *codes: str) -> int:
    """Return how many of the findings on the losses have one of the codes."""
    return sum(found.code in codes for found in losses.findings)


def is_synthetic(losses: LossData) -> bool:
    """Return whether the losses came from this package's simulated bank."""
    return bool(has(losses, "synthetic-losses"))


def is_danish(losses: LossData) -> bool:
    """Return whether the losses were read from the bundled Danish fires."""
    source = losses.source
    return source["rows_read"] == _DANISH_ROWS and source == load_danish_cells().source


def unit_of(losses: LossData | None) -> str:
    """Return the currency that the reader saw or was told to keep, if there is one."""
    # Scaled amounts are shares of an exposure, and no longer money. Format 1 does not say.
    if losses is None or has(losses, "losses-scaled", "saved-note"):
        return ""
    if is_danish(losses):
        return "million DKK"
    code = losses.source.get("currency") or losses.source["options"].get("currency")
    return code.upper() if isinstance(code, str) and code.casefold() != "any" else ""


def data_section(losses: LossData, unit: str) -> Section:
    """Return what was read, each cell's statistics, and the rows left out."""
    excluded = losses.excluded
    threshold = f" of {exact_money(losses.threshold, unit)} or more" if losses.threshold else ""
    if losses.terms.schedules is not None or losses.valuation:
        threshold = f" that reached their threshold{losses.valuation}"
    dates = "No dates are used."
    if losses.window is not None:
        start, end = losses.window
        span = "one year" if (years := f"{losses.years:.3g}") == "1" else f"{years} years"
        dates = f"They cover {span}, from {start:%Y-%m-%d} to {end:%Y-%m-%d}."
    gone = losses.rows_left_out
    added = len(excluded) - gone
    rows = count(len(losses) + len(excluded), "row")
    text = f"The input has {rows}, all kept as losses{threshold}. "
    if len(excluded):
        text = (
            f"Of {rows} in the input, {len(losses):,} are kept as losses{threshold}, "
            f"{f'{added:,} added to their events, ' * bool(added)}"
            f"and {f'{gone:,}' if gone else 'none'} left out. "
        )
    blocks: list[Block] = [Text(text + dates), _statistics(losses), _largest(losses)]
    if len(excluded):
        groups = excluded.groupby("reason", sort=False)["row"]
        first = groups.agg(lambda rows: listing(rows.tolist(), 8, quoted=False))
        columns = [Column("reason", "Reason"), Column("count", "Rows", "count")]
        columns.append(Column("rows", "Row numbers"))
        every = [Column("row", "Row", "entry"), columns[0], Column("value", "Value", "entry")]
        blocks += [
            Table(
                "Left out",
                "Rows left out",
                groups.size().to_frame("count").assign(rows=first),
                columns,
                "The tables exported as .xlsx list every one.",
            ),
            Table("Rows left out", "Every row left out", excluded, every, most=0),
        ]
    notes = [str(found) for found in losses.findings if found.code != "rows-left-out"]
    return Section("data", "The data", [*blocks, *remarks(notes)])


def _statistics(losses: LossData) -> Table:
    frame = losses.describe().xs("money", level="scale")
    frame["total"] = [losses.amounts(cell).sum() for cell in frame.index]
    alike = "A dash marks a cell with one loss, or with equal losses only."
    columns = [
        CELL,
        Column("count", "Losses", "count"),
        Column("median", "Median", "money"),
        Column("mean", "Mean", "money"),
        Column("sd", "Standard deviation", "money", alike),
        Column("skewness", "Skewness", "number", alike),
        Column("max", "Largest", "money"),
        Column("total", "Total", "money"),
    ]
    return Table("Data", "Recorded losses", frame, columns)


def _largest(losses: LossData) -> Table:
    frame = losses.frame.nlargest(5, "amount")
    frame["share"] = frame["amount"] / losses.amounts().sum()
    columns = [CELL, Column("amount", "Amount", "money"), Column("share", "Share of all", "share")]
    if losses.date_resolution is not None:
        periods = frame["date"].dt.to_period(losses.date_resolution[0].upper())
        frame["date"] = periods.astype(str).where(periods.notna(), "undated")
        columns.insert(1, Column("date", "Date"))
    return Table("Largest losses", "The largest losses", frame.reset_index(drop=True), columns)
