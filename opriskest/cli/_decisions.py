"""The options for insurance, scenario cells, stress tests and the Basel formula."""

from collections.abc import Mapping, Sequence

import click

import opriskest as ore
from opriskest.cli._options import Options, as_number, together

_TERMS = ("deductible", "limit", "annual_limit", "share")
_STRESSES = ("frequency", "severity", "loss", "dependence")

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
        "--stress",
        multiple=True,
        metavar="[CELL=]TERMS",
        help="Show the capital under stress too, such as frequency:1.5,dependence:0.25 or "
        "Fraud=severity:2,loss:5e7.",
    ),
    click.option(
        "--reverse-stress",
        type=click.FloatRange(0, min_open=True),
        metavar="AMOUNT",
        help="Show the return period of this total loss, and the cells behind it.",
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
    named = _by_name(given, "--insurance", cells[0] if len(cells) == 1 else None)
    return {
        cell: ore.Insurance(**_numbers(terms, "--insurance", _TERMS))
        for cell, terms in named.items()
    }


def stresses(given: Sequence[str], cells: Sequence[str]) -> Options:
    """Read each ``--stress`` into arguments of `LDAResults.stress`; a cell's own factor wins."""
    named = _by_name(given, "--stress", "")
    every: Options = _numbers(named.pop("", {}), "--stress", _STRESSES)
    by_cell: Options = {}
    if "loss" in every and (len(cells) > 1 or any("loss" in terms for terms in named.values())):
        raise click.UsageError(f"--stress needs the cell of a loss, such as {cells[0]}=loss:5e7")
    for cell, terms in named.items():
        for kind, value in _numbers(terms, f"--stress {cell}", _STRESSES[:3]).items():
            others = dict.fromkeys(cells, every[kind]) if kind in every else {}
            by_cell.setdefault(kind, others)[cell] = value
    return every | by_cell


def _numbers(terms: Mapping[str, str], flag: str, known: Sequence[str]) -> dict[str, float]:
    if unknown := [term for term in terms if term not in known]:
        raise click.UsageError(f"{flag} takes {', '.join(known)}, not {unknown[0]!r}")
    return {term: as_number(text, flag) for term, text in terms.items()}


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


def _by_name(
    given: Sequence[str], flag: str, default: str | None = None
) -> dict[str, dict[str, str]]:
    """Gather the terms under each name, which may be left out if there is a ``default``."""
    found: dict[str, dict[str, str]] = {}
    for item in given:
        name, _, text = item.rpartition("=")
        pairs = [term.split(":") for term in text.split(",")]
        if (not name and default is None) or {len(pair) for pair in pairs} != {2}:
            raise click.UsageError(f"{flag} takes NAME=TERM:VALUE,TERM:VALUE, got {item!r}")
        terms = found.setdefault(name or default or "", {})
        for written, value in pairs:
            if (term := written.strip().replace("-", "_")) in terms:
                raise click.UsageError(f"{flag} gives {term} twice, last in {item!r}")
            terms[term] = value.strip()
    return found
