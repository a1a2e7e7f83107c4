"""Options that the commands share, and the files that they write."""

import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeAlias

import click

import opriskest as ore

# A command's options by name; each has the type that its declaration gives it.
Options: TypeAlias = dict[str, Any]  # type: ignore[explicit-any]
# Not from `_typing`, which loads NumPy: the help must not wait for that.
Command: TypeAlias = Callable[..., None]  # type: ignore[explicit-any]

OUTPUT = click.Path(dir_okay=False, path_type=Path)
_OUTPUTS = ("save", "write_model", "write_config", "json_path", "tables", "report")


def together(*options: Callable[[Command], Command]) -> Callable[[Command], Command]:
    """Return one decorator that adds several options."""

    def decorate(command: Command) -> Command:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


running_options = together(
    click.option(
        "--seed",
        type=click.IntRange(0),
        default=0,
        show_default=True,
        help="Seed of all random numbers.",
    ),
    click.option(
        "--jobs", type=int, default=-1, help="Workers for bootstraps; by default every core."
    ),
    click.option("--full", is_flag=True, help="Print everything, not one screen."),
    click.option("--json", "json_path", type=OUTPUT, help="Write the figures as JSON."),
    click.option("--tables", type=OUTPUT, help="Write the tables as .xlsx or .tex."),
)


def as_number(text: str, role: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise click.UsageError(f"{role} must be a number, got {text!r}") from None


def _outputs(options: Options) -> list[Path]:
    return [options[key] for key in _OUTPUTS if options.get(key)]


def prepare(options: Options, *inputs: Path) -> None:
    """Refuse before any work a path that cannot be written, or that would destroy another."""
    others = options.get("config"), options.get("index"), *options.get("external", ())
    taken = [file.resolve() for file in (*inputs, *others) if file]
    for path in _outputs(options):
        if not path.expanduser().absolute().parent.is_dir():
            raise click.UsageError(f"cannot write {path}: there is no folder {path.parent}")
        if path.resolve() in taken:
            raise click.UsageError(f"{path} is already the input or another output")
        taken.append(path.resolve())
    if options["tables"] and options["tables"].suffix.lower() not in (".xlsx", ".tex"):
        raise click.UsageError(f"--tables must end in .xlsx or .tex, got {options['tables']}")
    warnings.simplefilter("ignore", ore.FitWarning)  # The output repeats every one.


def announce(options: Options) -> None:
    """Name the files that were written."""
    for path in _outputs(options):
        click.echo(f"Wrote {path}", err=True)
