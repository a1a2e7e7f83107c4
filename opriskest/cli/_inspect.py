"""``opriskest inspect``."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import click

import opriskest as ore
from opriskest.cli._ledger import THRESHOLD_HELP
from opriskest.cli._options import Options
from opriskest.cli._reading import reading_arguments, reading_options
from opriskest.cli._terminal import show

if TYPE_CHECKING:
    import pandas as pd

    from opriskest.reading import Floor

# A table of years by more cells than this would not fit a screen.
_MOST_CELLS_ACROSS = 8


@click.command()
@click.argument("file", type=click.Path(path_type=Path))
@click.option("--threshold", multiple=True, metavar="AMOUNT", help=THRESHOLD_HELP)
@reading_options
def inspect(file: Path, threshold: Sequence[str], **given: object) -> None:
    """Show how FILE is read, what it holds and what is left out, and suggest a threshold."""
    from opriskest._errors import Failure
    from opriskest._findings import as_texts, doubts, remarks
    from opriskest._words import count
    from opriskest.reading import Options as ReadingOptions, inspect_losses

    options: Options = given
    arguments = ReadingOptions(**reading_arguments(threshold or ["0"], options))
    seen = inspect_losses(file, arguments, has_threshold=bool(threshold))
    _table("Columns", seen.columns)
    if isinstance(losses := seen.losses, Failure):
        raise ore.DataError(losses.reason)
    _table("First rows", seen.first_rows, exact=True)
    _contents(losses)
    _table("Left out", _left_out(losses))
    window = (
        "no dates" if losses.window is None else "{:%Y-%m-%d} to {:%Y-%m-%d}".format(*losses.window)
    )
    lines = [
        f"Read {count(losses.source['rows_read'], 'row')}: {count(len(losses), 'loss', 'losses')} "
        f"in {count(len(losses.cells), 'cell')}, {window}.",
        *(f"Warning: {text}" for text in as_texts(doubts(seen.findings))),
        *(f"Note: {text}" for text in as_texts(remarks(seen.findings))),
    ]
    show("\n".join(lines))
    if not threshold:
        show(_suggestion(seen.floor, float(losses.amounts().min())))


def _contents(losses: "ore.LossData") -> None:
    frame = losses.frame
    frame["year"] = frame["date"].dt.strftime("%Y").fillna("undated")
    figures = {
        "losses": "size",
        "total": "sum",
        "smallest": "min",
        "median": "median",
        "largest": "max",
    }
    _table("By cell", frame.groupby("cell")["amount"].agg(**figures).reset_index())
    if losses.window is None:
        return
    by_year = frame.groupby("year")["amount"].agg(**figures)
    years = losses.counts("year").index.astype(str).union(by_year.index).rename("year")
    _table("By year", by_year.reindex(years).fillna({"losses": 0, "total": 0}).reset_index())
    if len(losses.cells) == 1:
        return
    for title, table in (("Counts", losses.counts("year")), ("Totals", losses.totals("year"))):
        table = table.set_axis(table.index.astype(str))
        table = table.T if len(losses.cells) > _MOST_CELLS_ACROSS else table
        _table(f"{title} by year and cell", table.reset_index(allow_duplicates=True))


def _left_out(losses: "ore.LossData") -> "pd.DataFrame":
    import pandas as pd

    from opriskest._words import listing

    rows = [
        (
            gone.reason,
            gone.rows.size,
            *((gone.known.sum(), gone.known.max()) if gone.known.size else (None, None)),
            listing(gone.rows, 4, quoted=False),
        )
        for gone in losses.exclusions
    ]
    return pd.DataFrame(rows, columns=["reason", "rows", "total", "largest", "which"])


def _suggestion(floor: "Floor | None", smallest: float) -> str:
    from opriskest._words import figure

    if floor is not None and floor.evidence > 0:
        sure = "as they do" if floor.is_clear else "a little, as they may"
        why = f"The losses crowd against it {sure} where collection begins."
        value = floor.value
    elif floor is None:
        value, why = 0, f"Too few different losses show one; the smallest is {figure(smallest)}."
    else:
        value, why = 0, f"The losses thin out toward the smallest, {figure(smallest)}."
    return (
        f"Suggested threshold: --threshold {value:.12g}\n{why}\n"
        "If you know the amount from which every loss was recorded, give that instead."
    )


def _table(title: str, table: "pd.DataFrame | None", exact: bool = False) -> None:
    """Print a table with its words to the left and its numbers to the right."""
    if table is None or table.empty:
        return
    columns = []
    for name, column in table.items():
        is_number = column.dtype.kind in "iuf"
        values = column.astype(object).where(column.notna(), None)
        texts = [_number(v, exact) if is_number and name != "row" else _words(v) for v in values]
        texts.insert(0, _words(name))
        width = max(map(len, texts))
        columns.append([text.rjust(width) if is_number else text.ljust(width) for text in texts])
    lines = ("  ".join(row).rstrip() for row in zip(*columns, strict=True))
    show("\n".join([title, *(f"  {line}" for line in lines)]))


def _number(value: float | None, exact: bool) -> str:
    if value is None:
        return ""
    return f"{value:,.12g}" if exact else f"{value:,.0f}" if value >= 1000 else f"{value:.4g}"


def _words(value: object) -> str:
    return "".join(c if c.isprintable() else " " for c in ("" if value is None else str(value)))
