"""``opriskest capital``."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TypeVar

import click

import opriskest as ore
from opriskest.cli._config import config_options
from opriskest.cli._decisions import decision_options, policies, scenarios
from opriskest.cli._ledger import THRESHOLD_HELP, external_options, with_external
from opriskest.cli._options import OUTPUT, Options, as_number, prepare, running_options
from opriskest.cli._reading import read_input, reading_options
from opriskest.cli._run import REPLICATES, run

T = TypeVar("T")


class _Threshold(click.types.StringParamType):
    def get_missing_message(self, param: click.Parameter, ctx: click.Context | None) -> str:
        return (
            "Give the amount from which losses were collected, or 0 if all were. "
            "`opriskest inspect FILE` suggests one."
        )


@click.command()
@click.argument("file", type=click.Path(path_type=Path))
@click.option(
    "--threshold",
    type=_Threshold(),
    multiple=True,
    required=True,
    metavar="AMOUNT",
    help=THRESHOLD_HELP,
)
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
    help="auto, average, lognormal, gpd, lognormal+gpd and others.",
)
@click.option("--pool", is_flag=True, help="Shrink the cells' tails toward each other.")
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
    help="A name, such as t, gaussian, survival-clayton, vine, independence or comonotonic.",
)
@click.option("--period", default="month", show_default=True, help="week, month, quarter or year.")
@click.option(
    "--structure",
    default="auto",
    metavar="auto|full|exchangeable|factor|shrunk",
    help="The copula's correlations.",
)
@click.option(
    "--thin", default="raise", metavar="raise|merge", help="What to do with cells too thin to fit."
)
@click.option(
    "--year-effects",
    default="auto",
    metavar="auto|common|separate|none",
    help="Whether the rates vary from year to year, together or apart.",
)
@click.option(
    "--join", default="year", metavar="year|period", help="Which totals the copula joins."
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
@click.option(
    "--cap", multiple=True, metavar="[CELL=]AMOUNT", help="The most that a single loss can cost."
)
@click.option("--nsim", type=int, help="Scenarios.  [default: 1000000]")
@click.option("--rtol", type=float, help="Simulate until the VaR's relative error is this small.")
@click.option(
    "--bootstrap",
    type=click.IntRange(0),
    metavar="N",
    help=f"Replicates for the interval; 0 leaves it out.  [default: {REPLICATES}]",
)
@click.option(
    "--model-risk/--no-model-risk",
    default=True,
    help="Whether the interval includes the choice of family; by default it does.",
)
@click.option("--report", type=OUTPUT, help="Write an HTML report.")
@click.option("--save", type=OUTPUT, help="Save the fitted model, for opriskest.load.")
@click.option("--write-model", type=OUTPUT, help="Write the fitted model as a TOML model file.")
@running_options
@config_options
@reading_options
@external_options
@decision_options
def capital(file: Path, threshold: Sequence[str], **given: object) -> None:
    """Fit the losses in FILE (- for standard input) and print the capital."""
    from opriskest._checks import confidence_levels

    options: Options = given
    prepare(options, file)
    levels, basis = confidence_levels(options["level"] or (0.995, 0.999)), _basis(options)
    losses = read_input(file, threshold, options)
    model = ore.LDA(
        with_external(losses, options),
        _per_cell(options["severity"], losses.cells, str),
        _per_cell(options["frequency"], losses.cells, _name_or_rate),
        options["copula"],
        options["period"],
        structure=options["structure"],
        thin=options["thin"],
        pool=options["pool"],
        year_effects=options["year_effects"],
        scenarios=scenarios(options["scenario"]),
    )
    passed = {name: options[name] for name in ("nsim", "rtol", "model_risk")}
    if insurance := policies(options["insurance"], model.cells):
        passed["insurance"] = insurance
    basis["cap"] = _caps(options["cap"], model.cells)
    run(model, options, levels=levels, **passed, **basis)


def _basis(options: Options) -> Options:
    from opriskest.lda import Basis

    horizon = options["horizon"]
    years = horizon if horizon.isalpha() else as_number(horizon, "--horizon")
    return dict(Basis.of(years, options["below_threshold"], None, options["join"]).options)


def _caps(given: Sequence[str], cells: Sequence[str]) -> float | dict[str, float] | None:
    caps = _per_cell(
        given, cells, lambda text: None if text == "auto" else as_number(text, "--cap")
    )
    if not isinstance(caps, dict):
        return caps
    return {cell: cap for cell, cap in caps.items() if cap is not None}


def _name_or_rate(text: str) -> "str | ore.distributions.Poisson":
    is_rate = text[:1].isdigit() or text[:1] in ".-"
    return ore.distributions.Poisson(as_number(text, "--frequency")) if is_rate else text


def _per_cell(
    given: Sequence[str], cells: Sequence[str], read: Callable[[str], T]
) -> T | dict[str, T]:
    """Read values such as ``gpd`` and ``Fraud=lognormal``; the first kind is the default."""
    pairs = [item.rpartition("=") for item in given]
    default = read(next((name for cell, _, name in reversed(pairs) if not cell), "auto"))
    chosen = {cell: read(name) for cell, _, name in pairs if cell}
    return {**dict.fromkeys(cells, default), **chosen} if chosen else default
