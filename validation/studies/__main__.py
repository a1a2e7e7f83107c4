"""The command that runs or resumes studies and writes their pages."""

import time
from collections.abc import Sequence

import click

from opriskest._files import write_atomically
from validation import studies


@click.command(context_settings={"help_option_names": ["-h", "--help"]})
@click.argument("names", nargs=-1, type=click.Choice(studies.names()))
@click.option("--design", multiple=True, help="Only designs named with this; may be repeated.")
@click.option("--afresh", is_flag=True, help="Draw again what is stored, after a change of code.")
@click.option("--jobs", type=int, default=1, help="Workers; -1 is every core.")
def main(names: Sequence[str], design: Sequence[str], afresh: bool, jobs: int) -> None:
    """Draw the samples that the studies NAMES lack, and write their pages; 1 on a miss."""
    missed = False
    for name in names or studies.names():
        study = studies.load(name)
        for setting in study.designs:
            if not design or any(word in setting.name for word in design):
                started = time.monotonic()
                study.run(setting, afresh, jobs)
                click.echo(f"{name}: {setting.name} ({time.monotonic() - started:.0f} s)")
        section = study.section()
        write_atomically(studies.page_path(name), studies.page(name, section))
        click.echo("\n  MISS ".join([f"{section.title}: {section.headline}", *section.misses]))
        missed |= bool(section.misses)
    raise SystemExit(int(missed))


if __name__ == "__main__":
    main()
