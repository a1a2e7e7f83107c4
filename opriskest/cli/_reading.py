"""The options that say how to read a loss file."""

from collections.abc import Sequence
from pathlib import Path
from typing import Literal

import click

import opriskest as ore
from opriskest.cli._ledger import ledger_arguments, ledger_options, threshold_of
from opriskest.cli._options import Options, as_number, together

reading_options = together(
    click.option("--amount", metavar="COLUMN", help="Column of amounts."),
    click.option(
        "--date",
        multiple=True,
        metavar="COLUMN",
        help="Column of dates or years; repeat for year and quarter, or year, month and day.",
    ),
    click.option("--no-date", is_flag=True, help="Read the amounts without dates."),
    click.option(
        "--fallback-date",
        multiple=True,
        metavar="COLUMN",
        help="Column that dates a loss whose own date is missing.",
    ),
    click.option(
        "--undated", metavar="exclude|keep", help="What to do with losses that have no date."
    ),
    click.option(
        "--cell",
        multiple=True,
        metavar="COLUMN",
        help="Column of cells; repeat to combine columns.",
    ),
    click.option("--one-cell", is_flag=True, help="Treat all losses as one cell."),
    click.option(
        "--window",
        nargs=2,
        metavar="FIRST LAST",
        help="When losses were collected, such as 2015 2024-06.",
    ),
    ledger_options,
    click.option("--unit", help="What the amounts are in, for reports, such as 'thousand EUR'."),
    click.option("--sheet", metavar="NAME", help="Sheet of a workbook, or file in a zip archive."),
    click.option("--header-row", type=int, help="Row of the column names; 0 if there is none."),
    click.option("--encoding", help="Text encoding, such as cp1250."),
    click.option("--separator", help="A character, or comma, semicolon, tab, pipe or space."),
    click.option("--decimal", metavar="MARK", help="Decimal mark: . or ,"),
    click.option(
        "--currency",
        multiple=True,
        help="With mixed currencies: the CODE to keep, 'any', or CODE=RATE for each.",
    ),
    click.option(
        "--negate/--no-negate", default=None, help="Whether losses are booked with a minus sign."
    ),
    click.option("--dayfirst/--monthfirst", default=None, help="How to read 03/04/2020."),
    click.option("--date-format", help="A strptime format, for dates that are not recognised."),
    click.option(
        "--date-resolution", metavar="day|month|quarter|year", help="How finely losses are dated."
    ),
    click.option(
        "--skip-unreadable", is_flag=True, help="Leave out, and list, rows that cannot be read."
    ),
)


def read_input(file: Path, threshold: Sequence[str], options: Options) -> "ore.LossData":
    return ore.read_losses(file, **reading_arguments(threshold, options))


def reading_arguments(threshold: Sequence[str], options: Options) -> Options:
    """Return the arguments of `read_losses` that the flags stand for."""
    passed = (
        "amount",
        "window",
        "sheet",
        "header_row",
        "encoding",
        "separator",
        "decimal",
        "negate",
        "dayfirst",
        "date_format",
        "date_resolution",
        "skip_unreadable",
        "undated",
    )
    if options["one_cell"] and options["cell"]:
        raise click.UsageError("--one-cell and --cell contradict each other")
    if options["no_date"] and options["date"]:
        raise click.UsageError("--no-date and --date contradict each other")
    return dict(
        threshold=threshold_of(threshold),
        date=False if options["no_date"] else _columns(options["date"]),
        fallback_date=list(options["fallback_date"]) or None,
        cell=False if options["one_cell"] else _columns(options["cell"]),
        currency=_currency(options["currency"]),
        **ledger_arguments(options),
        **{name: options[name] for name in passed},
    )


def _columns(names: Sequence[str] | Literal[False]) -> str | list[str] | Literal[False] | None:
    if names is False:
        return False
    return names[0] if len(names) == 1 else list(names) or None


def _currency(given: Sequence[str]) -> str | dict[str, float] | None:
    if len(given) < 2 and "=" not in "".join(given):
        return given[0] if given else None
    pairs = (item.partition("=") for item in given)
    return {code: as_number(rate, f"the rate in --currency {code}=RATE") for code, _, rate in pairs}
