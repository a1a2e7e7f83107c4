"""``opriskest challenge`` and ``opriskest bridge``."""

from collections.abc import Sequence
from pathlib import Path

import click

import opriskest as ore
from opriskest.cli._config import config_options, write_config
from opriskest.cli._ledger import THRESHOLD_HELP
from opriskest.cli._options import OUTPUT, Options, announce, prepare, running_options
from opriskest.cli._reading import read_input, reading_options
from opriskest.cli._terminal import show

_INPUT = click.Path(path_type=Path)
_nsim = click.option("--nsim", type=int, help="Scenarios for each VaR.  [default: 262144]")
_report = click.option("--report", type=OUTPUT, help="Write an HTML report.")


@click.command()
@click.argument("model", type=_INPUT)
@click.argument("file", type=_INPUT)
@click.option(
    "--threshold", multiple=True, metavar="AMOUNT", help=f"{THRESHOLD_HELP}  [default: the model's]"
)
@click.option(
    "--bootstrap",
    type=click.IntRange(0),
    metavar="N",
    help="Refits for our interval.  [default: 500]",
)
@click.option(
    "--tolerance", type=float, help="The share by which a claim may miss.  [default: 0.05]"
)
@click.option(
    "--fit",
    type=click.Path(dir_okay=False, path_type=Path),
    help="Our model of the losses, from capital --save.  [default: the default fit]",
)
@_nsim
@_report
@click.option("--save", type=OUTPUT, help="Save the review, for opriskest.load.")
@running_options
@config_options
@reading_options
def challenge(model: Path, file: Path, threshold: Sequence[str], **given: object) -> None:
    """Review the model in MODEL (TOML or a sheet) against the losses in FILE."""
    from opriskest.challenger import read_model

    options: Options = given
    prepare(options, model, file, options["fit"])
    stated = read_model(model)
    review(stated, read_input(file, threshold or _thresholds(stated), options), options)


def _thresholds(model: "ore.challenger.StatedModel") -> list[str]:
    if model.collected_from is not None:
        return [repr(model.collected_from)]
    raise click.UsageError(
        "the model has no one threshold for all cells, so give that of the losses with --threshold"
    )


def review(model: "ore.challenger.StatedModel", losses: "ore.LossData", options: Options) -> None:
    """Review, print and write."""
    from opriskest.report import challenge_content, challenge_screen, data_screen, write_json

    unit = options.get("unit")
    show(data_screen(losses, unit))
    names = {"nrep": "bootstrap", "nsim": "nsim", "tolerance": "tolerance"}
    settings = {k: options[name] for k, name in names.items() if options.get(name) is not None}
    if path := options.get("fit"):
        settings["fit"] = ore.load(path)
    found = ore.challenge(model, losses, rng=options["seed"], n_jobs=options["jobs"], **settings)
    show(found.summary().as_text() if options["full"] else challenge_screen(found))
    if path := options.get("save"):
        found.save(path)
    if path := options.get("write_config"):
        write_config(path)
    if path := options["json_path"]:
        write_json(path, challenge_content(found))
    for path in filter(None, (options["tables"], options["report"])):
        found.report(path, unit=unit)
    announce(options)


@click.command()
@click.argument("old", type=_INPUT)
@click.argument("new", type=_INPUT)
@click.option("--level", type=float, help="Confidence level.  [default: that of NEW, or 0.999]")
@click.option("--unit", default="", help="What the amounts are in, for reports.")
@_nsim
@_report
@running_options
def bridge(old: Path, new: Path, **given: object) -> None:
    """Explain the change in capital from model OLD to NEW, each saved or a model file."""
    from opriskest.report import bridge_content, write_json

    options: Options = given
    prepare(options, old, new)
    settings = {name: options[name] for name in ("level", "nsim") if options[name] is not None}
    found = ore.bridge(old, new, rng=options["seed"], n_jobs=options["jobs"], **settings)
    show(found.summary().as_text())
    if path := options["json_path"]:
        write_json(path, bridge_content(found))
    for path in filter(None, (options["tables"], options["report"])):
        found.report(path, unit=options["unit"])
    announce(options)
