"""``opriskest demo``."""

import click

import opriskest as ore
from opriskest.cli._challenge import review
from opriskest.cli._options import OUTPUT, Options, prepare, running_options
from opriskest.cli._run import REPLICATES, run
from opriskest.cli._terminal import show


@click.command()
@click.option(
    "--report",
    type=OUTPUT,
    default="opriskest-demo.html",
    show_default=True,
    help="Where the HTML report goes.",
)
@click.option(
    "--bootstrap",
    type=click.IntRange(0),
    metavar="N",
    help=f"Replicates for the interval.  [default: {REPLICATES}, or 500 with --challenge]",
)
@click.option("--challenge", is_flag=True, help="Review a synthetic bank's own model instead.")
@running_options
def demo(**given: object) -> None:
    """Run the whole job on the bundled Danish fire losses, and write a report."""
    options: Options = given
    prepare(options)
    if options["challenge"]:
        from opriskest.challenger import read_model

        model_file, losses = ore.datasets.synthetic_challenge()
        show(f"The model, with three planted errors, is {model_file}")
        review(read_model(model_file), losses, options)
        return
    show("Danish fire losses of 1980 to 1990, in millions of kroner, by largest component.")
    run(ore.LDA(ore.datasets.load_danish_cells()), options)
