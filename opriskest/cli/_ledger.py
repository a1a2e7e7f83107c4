"""The options for a ledger's further columns, its thresholds and external losses."""

from collections.abc import Sequence
from functools import partial
from itertools import product
from pathlib import Path

import click

import opriskest as ore
from opriskest.cli._options import Options, as_number, together

ledger_options = together(
    click.option(
        "--where",
        multiple=True,
        metavar="COLUMN=VALUE",
        help="Keep only such rows; repeat for more columns, or for more values of one.",
    ),
    click.option("--event", metavar="COLUMN", help="Column of IDs; an event's rows are added up."),
    click.option(
        "--recovery", multiple=True, metavar="COLUMN", help="Column of recoveries, for net losses."
    ),
    click.option(
        "--censored", metavar="COLUMN", help="Column that marks a loss of at least its amount."
    ),
    click.option(
        "--index",
        type=click.Path(path_type=Path),
        metavar="FILE",
        help="File of years and a price index, to revalue by.",
    ),
    click.option(
        "--discovered", metavar="COLUMN", help="Column of discovery dates, to correct for delay."
    ),
)
external_options = together(
    click.option(
        "--external",
        multiple=True,
        type=click.Path(path_type=Path),
        metavar="FILE",
        help="External losses to pool for the severity; repeat for several sources.",
    ),
    click.option(
        "--external-threshold",
        multiple=True,
        metavar="AMOUNT",
        help="Their threshold, once or for each file.  [default: the firm's]",
    ),
    click.option("--external-amount", metavar="COLUMN", help="Their column of amounts."),
    click.option("--external-cell", multiple=True, metavar="COLUMN", help="Their column of cells."),
)
THRESHOLD_HELP = (
    "Collection threshold; 0 if none. Or a COLUMN, or repeated as FIRST_YEAR=AMOUNT, CELL=AMOUNT "
    "or CELL=FIRST_YEAR:AMOUNT,FIRST_YEAR:AMOUNT."
)


def threshold_of(given: Sequence[str]) -> float | str | Options:
    """Return the ``threshold=`` that the values of --threshold stand for."""
    if not any("=" in item for item in given):
        try:
            return _by_time(given[-1]) or float(given[-1])
        except ValueError:
            return given[-1]
    levels: Options = {}
    for item in given:
        pieces = item.split(",")
        for piece in pieces if all("=" in piece for piece in pieces) else [item]:
            key, equals, level = piece.rpartition("=")
            if not equals or key in levels:
                raise click.UsageError(f"--threshold {piece} contradicts the other thresholds")
            levels[key] = _by_time(level) or as_number(level, f"the amount in --threshold {piece}")
    return levels


def _by_time(text: str) -> dict[str, float]:
    """Read 2015:25000,2020:10000, and return nothing for any other text."""
    steps = [step.strip().partition(":") for step in text.split(",")]
    if not all(colon and start[:4].isdecimal() for start, colon, _ in steps):
        return {}
    return {start: as_number(level, f"the threshold from {start}") for start, _, level in steps}


def ledger_arguments(options: Options) -> Options:
    """Return the arguments of `read_losses` that `ledger_options` give."""
    where: dict[str, list[str]] = {}
    for item in options["where"]:
        column, equals, value = item.partition("=")
        if not equals:
            raise click.UsageError(f"write --where as COLUMN=VALUE, got {item!r}")
        where.setdefault(column, []).append(value)
    passed = {name: options[name] for name in ("event", "censored", "index", "discovered")}
    return {"where": where or None, "recovery": list(options["recovery"]) or None, **passed}


def with_external(losses: "ore.LossData", options: Options) -> "ore.LossData | ore.AdjustedLosses":
    """Return the firm's losses, pooled with those of the external files if there are any."""
    files, thresholds = options["external"], options["external_threshold"]
    if not files:
        if thresholds or options["external_amount"] or options["external_cell"]:
            raise click.UsageError("the --external-... options need --external FILE")
        return losses
    if len(thresholds) not in (0, 1, len(files)):
        raise click.UsageError("give --external-threshold once, or once for each --external")
    levels = [threshold_of([each]) for each in thresholds] or [losses.threshold]
    names = [file.name for file in files]
    if len(set(names)) < len(names):
        names = list(map(str, files))
    sources = {
        name: _read_external(file, levels[place % len(levels)], losses, options)
        for place, (name, file) in enumerate(zip(names, files, strict=True))
    }
    return ore.pool_losses(losses, sources)


def _read_external(
    file: Path, threshold: float | str | Options, firm: "ore.LossData", options: Options
) -> "ore.LossData":
    """Read a file by the columns named for it, else by the firm's, else by those detected."""
    from opriskest._errors import Failure, attempt

    own = firm.source["options"]
    amounts = [options["external_amount"]] if options["external_amount"] else [own["amount"], None]
    cells = [list(options["external_cell"])] if options["external_cell"] else [own["cell"], None]
    for amount, cell in product(amounts, cells):
        found = attempt(partial(ore.read_losses, file, threshold, amount, False, cell))
        if not isinstance(found, Failure):
            return found
    raise ore.DataError(
        f"--external {file}: {found} (its columns are named with --external-amount and "
        "--external-cell, and its threshold with --external-threshold)"
    )
