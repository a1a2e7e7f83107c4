"""The options for insurance, scenario cells and the Basel formula."""

from collections.abc import Sequence

import click

import opriskest as ore
from opriskest.cli._options import as_number, together

_TERMS = ("deductible", "limit", "annual_limit", "share")

decision_options = together(
    click.option(
        "--insurance",
        multiple=True,
        metavar="[CELL=]TERMS",
        help="A cell's policy, such as Fraud=deductible:1e6,limit:2e7,annual_limit:4e7,share:0.8.",
    ),
    click.option(
        "--scenario",
        multiple=True,
        metavar="NAME=TERMS",
        help="A cell without data: amounts by return period, losses a year and optionally a "
        "family, such as Cyber=10:5e6,100:4e7,rate:0.5,family:gpd.",
    ),
    click.option(
        "--business-indicator",
        type=float,
        multiple=True,
        help="Show Basel's standardised capital too. Give the indicator, or each of its three "
        "components, in the unit of the losses.",
    ),
    click.option(
        "--euros-per-unit",
        default=1.0,
        show_default=True,
        help="For Basel's capital, the worth in euros of one unit of the amounts.",
    ),
)


def policies(given: Sequence[str], cells: Sequence[str]) -> "dict[str, ore.Insurance]":
    """Read each ``--insurance``; a lone cell need not be named."""
    found = {}
    for cell, terms in _by_name(given, "--insurance", cells[0] if len(cells) == 1 else "").items():
        if unknown := [term for term in terms if term not in _TERMS]:
            raise click.UsageError(f"--insurance takes {', '.join(_TERMS)}, not {unknown[0]!r}")
        numbers = {term: as_number(text, "--insurance") for term, text in terms.items()}
        found[cell] = ore.Insurance(**numbers)
    return found


def scenarios(given: Sequence[str]) -> "dict[str, ore.Compound]":
    """Read each ``--scenario``."""
    found = {}
    for name, terms in _by_name(given, "--scenario").items():
        if "rate" not in terms:
            raise click.UsageError(f"--scenario {name} needs its losses a year, such as rate:0.5")
        rate, family = as_number(terms.pop("rate"), "--scenario"), terms.pop("family", "lognormal")
        amounts = {as_number(t, "--scenario"): as_number(x, "--scenario") for t, x in terms.items()}
        found[name] = ore.scenario_cell(amounts, rate, family)
    return found


def _by_name(given: Sequence[str], flag: str, default: str = "") -> dict[str, dict[str, str]]:
    found = {}
    for item in given:
        name, _, text = item.rpartition("=")
        pairs = [term.split(":") for term in text.split(",")]
        terms = {pair[0].strip().replace("-", "_"): pair[-1].strip() for pair in pairs}
        if not (name or default) or {len(pair) for pair in pairs} != {2} or len(terms) < len(pairs):
            raise click.UsageError(f"{flag} takes NAME=TERM:VALUE,TERM:VALUE, got {item!r}")
        found[name or default] = terms
    return found
