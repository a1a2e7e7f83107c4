"""The command that runs the parts and writes the report."""

import math
import platform
import re
import warnings
from collections.abc import Iterator, Mapping, Sequence
from importlib import metadata
from pathlib import Path
from typing import TypedDict, Unpack

import click

import opriskest as ore
from opriskest._files import write_atomically
from validation import studies
from validation._markdown import Section, literal, paragraphs, table
from validation.calibration import report as calibration, settings
from validation.parity import recordings, report as parity
from validation.parity.case import PACKAGES
from validation.parity.session import RError, connect
from validation.replication import report as replication

_PARTS = ("parity", "replication", "calibration", "studies")
_PAGES = {"Parity with R": "parity", "Replication": "replication", "Coverage": "coverage"}
_FILE = click.Path(dir_okay=False, path_type=Path)


class _Refusal(click.ClickException):
    """The run could not be made, as opposed to a run with a miss."""

    exit_code = 2


class _Options(TypedDict):
    output: Path
    only: Sequence[str]
    require_r: bool
    data: Path | None
    threshold: float | None
    amount: str | None
    perturb: Mapping[str, float]
    record: bool
    full_calibration: bool
    design: Sequence[str]
    samples: int | None
    jobs: int | None
    docs: Path | None


def _factors(
    context: click.Context, option: click.Parameter, values: Sequence[str]
) -> dict[str, float]:
    factors = {}
    for value in values:
        name, _, factor = value.partition("=")
        try:
            factors[name] = float(factor)
        except ValueError:
            factors[name] = math.nan
        if not math.isfinite(factors[name]):
            raise click.BadParameter(f"write NAME=FACTOR, such as sigma=1.001, not {value!r}")
    return factors


@click.command(context_settings={"help_option_names": ["-h", "--help"]})
@click.option("--output", type=_FILE, default="validation-report.md", show_default=True)
@click.option("--only", type=click.Choice(_PARTS), multiple=True, help="Run this part alone.")
@click.option(
    "--require-r",
    is_flag=True,
    envvar="OPRISKEST_REQUIRE_R",
    show_envvar=True,
    help="Fail unless every package that Debian ships runs live.",
)
@click.option("--data", type=_FILE, help="Cross-check these losses in R, and nothing else.")
@click.option("--threshold", type=float, help="The collection threshold of --data.")
@click.option("--amount", help="The column of --data that holds the amounts.")
@click.option(
    "--perturb",
    multiple=True,
    metavar="NAME=FACTOR",
    callback=_factors,
    help="Multiply an input or a true parameter on one side only, to see the run fail.",
)
@click.option("--record", is_flag=True, help="First record the installed R packages' answers.")
@click.option("--full-calibration", is_flag=True, help="First run and store the full study.")
@click.option("--design", multiple=True, help="Of the full study, only designs named with this.")
@click.option("--samples", type=click.IntRange(2), help="Samples a setting in the full study.")
@click.option("--jobs", type=int, help="Workers for the full study; -1 is every core.")
@click.option(
    "--docs",
    type=click.Path(exists=True, file_okay=False, path_type=Path),
    help="Also write parity.md, replication.md and coverage.md in this folder.",
)
def main(**options: Unpack[_Options]) -> None:
    """Check opriskest against R, four papers and simulation; exit with 1 on a miss."""
    _check(options)
    try:
        sections = [_announced(section) for section in _run(options)]
        write_atomically(options["output"], report(sections, options["perturb"]))
        for section in sections:
            if options["docs"] and section.title in _PAGES:
                write_atomically(options["docs"] / f"{_PAGES[section.title]}.md", page(section))
    except (ore.DataError, RError) as error:
        raise _Refusal(str(error)) from None
    failed = any(section.misses for section in sections)
    click.echo(f"{'FAILED' if failed else 'Passed'}; the report is {options['output']}")
    raise SystemExit(int(failed))


def _check(options: _Options) -> None:
    """Refuse options that would be ignored, or that would store perturbed results."""
    given = {
        name
        for name, value in options.items()
        if value is not False and value not in (None, (), {})
    }
    writers = ("record", "full_calibration", "docs")
    needs = {"data": "threshold", "threshold": "data", "amount": "data"}
    needs |= dict.fromkeys(("design", "samples", "jobs"), "full_calibration")
    for name, needed in needs.items():
        if name in given and needed not in given:
            raise click.UsageError(f"--{name} needs --{needed.replace('_', '-')}")
    for name, others in [("perturb", writers), ("data", (*writers, "only"))]:
        for other in given.intersection(others) if name in given else ():
            raise click.UsageError(f"--{name} cannot go with --{other.replace('_', '-')}")
    if options["data"] and options["data"].resolve() == options["output"].resolve():
        raise click.UsageError("--output would overwrite --data")
    if "perturb" in given:
        known = {"x", "threshold"} if "data" in given else _inputs(options["only"] or _PARTS)
        for name in options["perturb"].keys() - known:
            raise click.UsageError(f"this run has no input {name!r}; it has {sorted(known)}")


def _inputs(parts: Sequence[str]) -> set[str]:
    names: set[str] = set()
    if "parity" in parts:
        names.update(*(case.inputs for case in parity.all_cases()))
    if "calibration" in parts:
        names.update(*(design.truth for design in settings.designs() if design.quick))
    return names


def _run(options: _Options) -> Iterator[Section]:
    path, threshold, perturb = options["data"], options["threshold"], options["perturb"]
    if path and threshold is not None:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ore.FitWarning)
            losses = ore.read_losses(path, threshold, options["amount"], date=False, cell=False)
            section = parity.own_data_section(losses, path.name, perturb)
        yield section
        return
    if options["record"]:
        _record()
    if options["full_calibration"]:
        _study(options["design"], options["samples"], options["jobs"])
    parts = options["only"] or _PARTS
    if "parity" in parts:
        yield parity.section(options["require_r"], perturb)
    if "replication" in parts:
        yield replication.section()
    if "calibration" in parts:
        yield calibration.short_section(perturb)
        yield calibration.full_section()
    if "studies" in parts:
        yield from map(studies.reported, studies.names())


def _record() -> None:
    session, cases = connect(), parity.all_cases()
    for package in PACKAGES:
        if session.versions(package):
            recordings.record(package, cases, session)
        click.echo(f"{package}: {'recorded' if session.versions(package) else 'not installed'}")


def _study(words: Sequence[str], samples: int | None, jobs: int | None) -> None:
    designs = calibration.all_designs()
    for word in words:
        if not any(word in design.name for design in designs):
            raise click.UsageError(f"no design is named with {word!r}; see docs/coverage.md")
    chosen = [d for d in designs if not words or any(word in d.name for word in words)]
    calibration.run_full(chosen, samples, jobs, click.echo)


def _announced(section: Section) -> Section:
    click.echo(f"{section.title}: {section.headline}")
    for miss in section.misses:
        click.echo(f"  MISS {miss}")
    return section


def _versions() -> str:
    names = ", ".join(f"{name} {metadata.version(name)}" for name in ("numpy", "scipy", "pandas"))
    return f"opriskest {ore.__version__}, Python {platform.python_version()}, {names}"


def _misses(misses: Sequence[str]) -> str:
    return "\n".join(f"- **MISS** {literal(miss)}" for miss in misses)


def report(sections: Sequence[Section], perturb: Mapping[str, float]) -> str:
    """Return the whole report."""
    misses = [miss for section in sections for miss in section.misses]
    moved = ", ".join(f"{literal(name)} by {factor}" for name, factor in perturb.items())
    overview = [(s.title, "**FAILED**" if s.misses else "passed", s.headline) for s in sections]
    return (
        paragraphs(
            f"# Validation of opriskest: {'FAILED' if misses else 'passed'}",
            f"{_versions()}.",
            moved and f"Perturbed on purpose: {moved}.",
            table(["part", "result", "summary"], overview),
            _misses(misses),
            *(f"## {s.title}\n\n" + re.sub(r"(?m)^## ", "### ", s.body) for s in sections),
        )
        + "\n"
    )


def page(section: Section) -> str:
    """Return a section as a page of the manual."""
    origin = (
        f"Written by `python -m validation --docs docs` with {_versions()}; see "
        "[Validation](validation.md)."
    )
    parts = f"# {section.title}", origin, section.headline, _misses(section.misses), section.body
    return paragraphs(*parts) + "\n"
