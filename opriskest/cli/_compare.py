"""``opriskest compare``."""

from collections.abc import Sequence
from pathlib import Path

import click

import opriskest as ore
from opriskest.cli._config import config_options, write_config
from opriskest.cli._ledger import THRESHOLD_HELP
from opriskest.cli._options import OUTPUT, Options, announce, prepare, running_options
from opriskest.cli._reading import read_input, reading_options
from opriskest.cli._terminal import show


@click.command()
@click.argument("file", type=click.Path(path_type=Path))
@click.option("--threshold", multiple=True, default=["0"], metavar="AMOUNT", help=THRESHOLD_HELP)
@click.option(
    "--candidate",
    multiple=True,
    metavar="NAME",
    help="A severity to try; repeat for several.  [default: all]",
)
@click.option("--nrep", type=int, help="Bootstrap replicates for each p-value.")
@click.option("--report", type=OUTPUT, help="Write an HTML report.")
@running_options
@config_options
@reading_options
def compare(file: Path, threshold: Sequence[str], **given: object) -> None:
    """Compare severity families on the losses in FILE, cell by cell. Dates are not needed."""
    from opriskest import report
    from opriskest.report import comparison_content, comparison_screen, data_screen, write_json

    options: Options = given
    prepare(options, file)
    dated = ("date", "window", "index", "discovered", "fallback_date")
    if not any(options[name] for name in dated) and "=" not in "".join(threshold):
        options["date"] = False
    losses = read_input(file, threshold, options)
    full = options["full"]
    show(
        "\n".join(f"Note: {note}" for note in losses.notes)
        if full
        else data_screen(losses, options["unit"])
    )
    comparisons: dict[str, ore.Comparison | str] = {}
    for cell in losses.cells:
        try:
            comparisons[cell] = ore.compare(
                losses,
                cell=cell,
                candidates=options["candidate"] or None,
                nrep=options["nrep"],
                rng=options["seed"],
                n_jobs=options["jobs"],
            )
        except ore.DataError as error:
            if len(losses.cells) == 1 or (cell == losses.cells[-1] and not comparisons):
                raise
            comparisons[cell] = str(error)
        if full:
            show(f"Cell: {cell}\n\n" * (len(losses.cells) > 1) + str(comparisons[cell]))
    if not full:
        show(comparison_screen(comparisons, losses))
    if path := options["write_config"]:
        write_config(path)
    if path := options["json_path"]:
        write_json(path, comparison_content(comparisons, losses, options["seed"]))
    context = {"losses": losses, "seed": options["seed"], "unit": options["unit"]}
    if path := options["tables"]:
        report.write_comparison_tables(comparisons, path, **context)
    if path := options["report"]:
        report.write_comparison_report(comparisons, path, **context)
    announce(options)
