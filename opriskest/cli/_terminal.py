"""Printing."""

import shutil
import sys
import textwrap

import click


def show(text: str) -> None:
    """Print a block of text; on a terminal, warnings and notes break between words."""
    width = min(shutil.get_terminal_size().columns, 120)
    for line in [*text.splitlines(), ""] if text else []:
        prose = sys.stdout.isatty() and line.startswith(("Warning: ", "Note: "))
        shown = textwrap.fill(line, width, subsequent_indent="  ") if prose else line
        encoding = sys.stdout.encoding or "utf-8"
        click.echo(shown.encode(encoding, "backslashreplace").decode(encoding))
