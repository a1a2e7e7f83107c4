"""The ``opriskest`` command: one module for each subcommand, which loads no numerical library."""

import atexit
import gc
import warnings
from collections.abc import Sequence

import click

import opriskest as ore
from opriskest._fork import allow_forking
from opriskest.cli._capital import capital
from opriskest.cli._challenge import bridge, challenge
from opriskest.cli._compare import compare
from opriskest.cli._demo import demo
from opriskest.cli._inspect import inspect

__all__ = ["main"]


@click.group(
    commands=[bridge, capital, challenge, compare, demo, inspect],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(ore.__version__, prog_name="opriskest")
def _commands() -> None:
    """Estimate operational-risk models from a file of losses, and turn them into capital."""


def _own_the_process() -> None:
    allow_forking()
    # Collecting garbage among the libraries' objects, on loading and at exit, takes half a second.
    gc.set_threshold(20_000)
    atexit.register(gc.freeze)


def main(args: Sequence[str] | None = None) -> int:
    """Run the command line.

    Parameters
    ----------
    args : sequence of str, optional
        The words after ``opriskest``; by default those of this process.

    Returns
    -------
    int
        The exit code: 0 on success, 2 for bad input and 130 if interrupted.
    """
    if args is None:
        _own_the_process()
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
    except (ore.DataError, ImportError) as error:  # The second names an extra to install.
        message = str(error)
    click.echo(f"Error: {' '.join(message.split())}", err=True)
    return 2
