"""The ``opriskest`` command."""

import shutil
import sys
import textwrap
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

import opriskest as ore
from opriskest._cli_options import (
    OUTPUT,
    as_number,
    check_outputs,
    outputs,
    per_cell,
    read_input,
    reading_options,
    running_options,
)

__all__ = ["main"]

# A report opens with the capital's interval, so asking for one turns the bootstrap on.
_REPORT_REFITS = 200


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(ore.__version__, prog_name="opriskest")
def _commands() -> None:
    """Estimate operational-risk models from a file of losses, and turn them into capital."""


@_commands.command("capital")
@click.argument("file", type=click.Path(path_type=Path))
@click.option("--threshold", type=float, required=True, help="Collection threshold; 0 if none.")
@click.option(
    "--level",
    type=float,
    multiple=True,
    help="Confidence level; repeat for several.  [default: 0.995, 0.999]",
)
@click.option(
    "--severity",
    multiple=True,
    metavar="[CELL=]NAME",
    help="auto, lognormal, gpd, lognormal+gpd and others.",
)
@click.option(
    "--frequency",
    multiple=True,
    metavar="[CELL=]NAME",
    help="auto, poisson, negative-binomial, log-linear, power-law, seasonal, or losses a year.",
)
@click.option(
    "--copula",
    default="t",
    show_default=True,
    help="t, gaussian, gumbel, skew-t, gh-skew-t, independence or comonotonic.",
)
@click.option("--period", default="month", show_default=True, help="week, month, quarter or year.")
@click.option(
    "--structure",
    default="auto",
    metavar="auto|full|exchangeable",
    help="The copula's correlations.",
)
@click.option(
    "--thin", default="raise", metavar="raise|merge", help="What to do with cells too thin to fit."
)
@click.option(
    "--horizon", default="year", show_default=True, help="A period, or a number of years."
)
@click.option(
    "--below-threshold",
    default="exclude",
    metavar="exclude|include",
    help="Whether to add the unrecorded losses.",
)
@click.option("--cap", type=float, help="The most that a single loss can cost.")
@click.option("--nsim", type=int, help="Scenarios.  [default: 1000000]")
@click.option("--rtol", type=float, help="Simulate until the VaR's relative error is this small.")
@click.option(
    "--bootstrap",
    type=click.IntRange(0),
    metavar="N",
    help=f"Refits for intervals.  [default: 0, or {_REPORT_REFITS} with --report]",
)
@click.option("--report", type=OUTPUT, help="Write an HTML report.")
@click.option("--save", type=OUTPUT, help="Save the fitted model, for opriskest.load.")
@running_options
@reading_options
def _capital(file: Path, threshold: float, **options: Any) -> None:
    """Fit the losses in FILE (CSV, TSV or xlsx) and print the capital."""
    from opriskest._checks import confidence_levels

    _prepare(file, options)
    levels, basis = confidence_levels(options["level"] or (0.995, 0.999)), _basis(options)
    losses = read_input(file, threshold, options)
    model = ore.LDA(
        losses,
        per_cell(options["severity"], losses.cells),
        per_cell(options["frequency"], losses.cells, _name_or_rate),
        options["copula"],
        options["period"],
        structure=options["structure"],
        thin=options["thin"],
    )
    _run(model, options, levels=levels, nsim=options["nsim"], rtol=options["rtol"], **basis)


def _basis(options: dict[str, Any]) -> dict[str, Any]:
    from opriskest.lda import Basis

    horizon = options["horizon"]
    years = horizon if horizon.isalpha() else as_number(horizon, "--horizon")
    return Basis.of(years, options["below_threshold"], options["cap"]).options


def _name_or_rate(text: str) -> Any:
    is_rate = text[:1].isdigit() or text[:1] in ".-"
    return ore.distributions.Poisson(as_number(text, "--frequency")) if is_rate else text


@_commands.command("compare")
@click.argument("file", type=click.Path(path_type=Path))
@click.option("--threshold", type=float, default=0.0, help="Collection threshold, if there is one.")
@click.option(
    "--candidate",
    multiple=True,
    metavar="NAME",
    help="A severity to try; repeat for several.  [default: all]",
)
@click.option("--nrep", type=int, help="Bootstrap replicates for each p-value.")
@click.option("--report", type=OUTPUT, help="Write an HTML report.")
@running_options
@reading_options
def _compare(file: Path, threshold: float, **options: Any) -> None:
    """Compare severity families on the losses in FILE, cell by cell. Dates are not needed."""
    from opriskest import report
    from opriskest.report import input_content, write_json

    _prepare(file, options)
    if not options["date"] and not options["window"]:
        options["date"] = False
    losses = read_input(file, threshold, options)
    _show("\n".join(f"Note: {note}" for note in losses.notes))
    comparisons: dict[str, Any] = {}
    for cell in losses.cells:
        _show(f"Cell: {cell}" if len(losses.cells) > 1 else "")
        try:
            comparisons[cell] = ore.compare(
                losses.amounts(cell),
                threshold=threshold,
                candidates=options["candidate"] or None,
                nrep=options["nrep"],
                rng=options["seed"],
                n_jobs=options["jobs"],
            )
        except ore.DataError as error:
            if len(losses.cells) == 1 or (cell == losses.cells[-1] and not comparisons):
                raise
            comparisons[cell] = str(error)
        _show(str(comparisons[cell]))
    if path := options["json_path"]:
        cells = {
            cell: {"error": found}
            if isinstance(found, str)
            else {"candidates": found.table.to_dict("index"), "warnings": found.warnings}
            for cell, found in comparisons.items()
        }
        write_json(path, {"cells": cells, "seed": options["seed"], "input": input_content(losses)})
    context = {"losses": losses, "seed": options["seed"], "unit": options["unit"]}
    if path := options["tables"]:
        report.write_comparison_tables(comparisons, path, **context)
    if path := options["report"]:
        report.write_comparison_report(comparisons, path, **context)
    _announce(options)


@_commands.command("demo")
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
    help=f"Refits for intervals.  [default: {_REPORT_REFITS}]",
)
@running_options
def _demo(**options: Any) -> None:
    """Run the whole job on the bundled Danish fire losses, and write a report."""
    _prepare(None, options)
    _show("Danish fire losses of 1980 to 1990, in millions of kroner, by largest component.")
    _run(ore.LDA(ore.datasets.load_danish_cells()), options)


def _run(model: Any, options: dict[str, Any], **capital_options: Any) -> None:
    from opriskest import report
    from opriskest.report import capital_content, write_json

    nrep = options["bootstrap"]
    nrep = (_REPORT_REFITS if options["report"] else 0) if nrep is None else nrep
    # Starting workers takes longer than a fit and its capital, unless they are bootstrapped.
    n_jobs = options["jobs"] if nrep or len(model.losses.cells) > 20 else 1
    fit = model.fit(n_jobs=n_jobs)
    _show(fit.summary().as_text())
    bootstrap = {"uncertainty": "bootstrap", "nrep": nrep} if nrep else {}
    capital = fit.capital(rng=options["seed"], n_jobs=n_jobs, **bootstrap, **capital_options)
    _show(capital.summary().as_text())
    if path := options.get("save"):
        fit.save(path)
    if path := options["json_path"]:
        write_json(path, capital_content(fit, capital))
    if path := options["tables"]:
        report.write_tables(fit, path, capital, unit=options.get("unit"))
    if path := options["report"]:
        report.write_report(fit, path, capital, n_jobs=n_jobs, unit=options.get("unit"))
    _announce(options)


def _prepare(file: Path | None, options: dict[str, Any]) -> None:
    check_outputs(file, options)
    warnings.simplefilter("ignore", ore.FitWarning)  # The summaries repeat every one.


def _announce(options: dict[str, Any]) -> None:
    for path in outputs(options):
        click.echo(f"Wrote {path}", err=True)


def _show(text: str) -> None:
    """Print a block of text; on a terminal, warnings and notes break between words."""
    width = min(shutil.get_terminal_size().columns, 120)
    for line in [*text.splitlines(), ""] if text else []:
        prose = sys.stdout.isatty() and line.startswith(("Warning: ", "Note: "))
        shown = textwrap.fill(line, width, subsequent_indent="  ") if prose else line
        encoding = sys.stdout.encoding or "utf-8"
        click.echo(shown.encode(encoding, "backslashreplace").decode(encoding))


def main(args: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit code: 2 for bad input, 130 if interrupted."""
    try:
        with warnings.catch_warnings():
            return _commands.main(args, "opriskest", standalone_mode=False) or 0
    except click.exceptions.NoArgsIsHelpError as error:
        click.echo(error.format_message())
        return 0
    except click.Abort:
        click.echo("Interrupted.", err=True)
        return 130
    except click.ClickException as error:
        message = error.format_message()
    except ore.DataError as error:
        message = str(error)
    click.echo(f"Error: {' '.join(message.split())}", err=True)
    return 2
