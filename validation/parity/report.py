"""The parity part of the report."""

from collections import Counter
from collections.abc import Mapping, Sequence

import opriskest as ore
from validation._markdown import Section, figure, literal, paragraphs, table
from validation.parity import (
    copula_cases,
    count_cases,
    fit_cases,
    law_cases,
    observed_cases,
    recordings,
)
from validation.parity.case import DEBIAN_PACKAGES, PACKAGES, Case
from validation.parity.check import Comparison, Outcome, check
from validation.parity.session import RError, Session, connect

_INTRODUCTION = """\
Each row shows a quantity at the point, among those compared, where the relative difference is
largest. A *live* case ran in R, and R's answer was also checked against its recording."""


def all_cases() -> list[Case]:
    """Return every case, by package."""
    cases = [
        *law_cases.cases(),
        *fit_cases.cases(),
        *observed_cases.cases(),
        *count_cases.cases(),
        *copula_cases.cases(),
    ]
    return sorted(cases, key=lambda case: PACKAGES.index(case.package))


def find_r() -> tuple[Session | None, str]:
    """Return R, or None and the reason."""
    try:
        return connect(), ""
    except RError as error:
        return None, str(error)


def not_live(session: Session | None, packages: Sequence[str] = DEBIAN_PACKAGES) -> list[str]:
    """Return the packages whose cases cannot run live."""
    return [name for name in packages if session is None or not session.versions(name)]


def section(require_r: bool, perturb: Mapping[str, float]) -> Section:
    """Check every case."""
    session, absence = find_r()
    outcomes = [check(case, session, perturb) for case in all_cases()]
    misses = [miss for outcome in outcomes for miss in outcome.misses]
    if require_r and (absent := not_live(session)):
        misses.append(f"R is required, but these did not run live: {', '.join(absent)}. {absence}")
    counts = Counter(outcome.source for outcome in outcomes)
    headline = (
        f"Of {len(outcomes)} cases, {counts['live']} ran live and {counts['recorded']} against "
        "recordings alone."
    )
    if counts["not run"]:
        headline += f" The other {counts['not run']} need data that an R package ships."
    if absence:
        headline += f" R was not used: {literal(absence)}"
    body = paragraphs(_INTRODUCTION, _body(outcomes, session), _r_errors(outcomes))
    return Section("Parity with R", headline, body, tuple(misses))


def own_data_section(losses: ore.LossData, name: str, perturb: Mapping[str, float]) -> Section:
    """Fit a user's losses here and in R."""
    session = connect()
    if absent := not_live(session, ["actuar", "evd", "fitdistrplus", "goftest"]):
        raise RError(f"--data needs the R packages {', '.join(absent)}")
    cases = fit_cases.own_data(losses.frame["amount"].to_numpy(), losses.threshold)
    outcomes = [check(case, session, perturb, folder=None) for case in cases]
    return Section(
        "Your losses in R",
        f"{len(losses):,} losses of {literal(name)}, from {losses.threshold:,.10g} up.",
        paragraphs(
            *map(literal, losses.notes),
            "Where a likelihood has no interior maximum, R must only find nothing higher.",
            _body(outcomes, session),
        ),
        tuple(miss for outcome in outcomes for miss in outcome.misses),
    )


def _body(outcomes: Sequence[Outcome], session: Session | None) -> str:
    parts = []
    headings = ["case", "quantity", "points", "ours", "R", "difference", "tolerance", "result"]
    for package in dict.fromkeys(outcome.case.package for outcome in outcomes):
        live = session.versions(package) if session else {}
        versions = live or recordings.read(package)["versions"]
        shown = [o for o in outcomes if o.case.package == package and not o.r_errors]
        parts += [
            f"## {package}",
            f"{'Live' if live else 'Recorded'}: "
            + ", ".join(f"{name} {version}" for name, version in versions.items())
            + ".",
            table(headings, [row for outcome in shown for row in _rows(outcome)]),
        ]
    used = {c.tolerance for outcome in outcomes for c in outcome.comparisons}
    reasons = [(f"{t.rtol:g}", t.reason) for t in sorted(used, key=lambda t: (t.rtol, t.reason))]
    return paragraphs(*parts, "## Tolerances", table(["relative tolerance", "reason"], reasons))


def _rows(outcome: Outcome) -> list[list[object]]:
    name = outcome.case.name
    if not outcome.comparisons:
        return [[name, *[""] * 6, "**MISS**" if outcome.problems else "not run: needs R"]]
    return [
        ["" if i else name, c.quantity, c.size, *_numbers(c), _result(outcome, c)]
        for i, c in enumerate(outcome.comparisons)
    ]


def _numbers(c: Comparison) -> list[str]:
    return [
        figure(c.ours, 8),
        figure(c.reference, 8),
        f"{c.difference:.1g}",
        f"{c.tolerance.rtol:g}",
    ]


def _result(outcome: Outcome, comparison: Comparison) -> str:
    return f"{'ok' if comparison.passed and not outcome.problems else '**MISS**'}, {outcome.source}"


def _r_errors(outcomes: Sequence[Outcome]) -> str:
    rows = [
        [
            f"{outcome.case.package}: {outcome.case.name}",
            ours.quantity,
            figure(r.reference, 8),
            figure(r.ours, 8),
            f"{r.difference:.1g}",
            f"{ours.difference:.1g}",
            f"{ours.tolerance.rtol:g}",
            _result(outcome, ours),
        ]
        for outcome in outcomes
        if outcome.r_errors
        for ours, r in zip(outcome.comparisons, outcome.r_errors, strict=True)
    ]
    headings = ["case", "quantity", "mpmath", "R", "R's error", "our error", "tolerance", "result"]
    return paragraphs(
        "## Where mpmath decides",
        "The reference here is mpmath at 40 digits, recorded with R's answers. The values are at "
        "R's worst point, and each error is the largest over all points.",
        table(headings, rows),
    )
