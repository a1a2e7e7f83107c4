"""The stated capital against our interval, the benchmark and the years on record."""

import math
from collections.abc import Iterator

import pandas as pd

from opriskest._errors import Failure, attempt
from opriskest._findings import Cause, Finding, quietly
from opriskest._words import factor, short
from opriskest.capital import CapitalResults
from opriskest.challenger._case import Case
from opriskest.challenger._checks import stake
from opriskest.lda import LDA, YEAR_REACHES, Basis

_TOO_LOW = Cause(
    "capital-too-low",
    "high",
    "The model's capital lies below what the losses support",
    "See in the bridge which part makes it low, and raise it or justify the difference.",
)
_TOO_HIGH = Cause(
    "capital-too-high",
    "medium",
    "The model's capital lies above what the losses support",
    "See in the bridge which part makes it high. Scenarios or external losses may justify it.",
)
_BELOW_BENCHMARK = Cause(
    "below-benchmark",
    "medium",
    "The model's capital is a fraction of the benchmark",
    "Ask what justifies a tail so much lighter than the average of the plausible ones.",
)

# A right figure lies below the 95% interval too often to fail for it: that takes the 99% one.
_FAILING_ALPHA, _MATERIAL, _FRACTION = 0.01, 1.1, 3.0
# The most chance that a right model passes its VaR in one of the years, for that to be a failure.
_RARE = 0.03


def our_capital(case: Case, nrep: int) -> CapitalResults:
    """Return our model's capital, over the stated horizon and under its terms."""
    ours = case.ours.model.cells
    cells = {name: cell for name, cell in case.model.cells.items() if name in ours}
    caps = {name: cell.cap for name, cell in cells.items() if cell.cap is not None}
    is_one_cap = len(caps) == len(ours) and len(set(caps.values())) == 1
    policies = {n: cell.insurance for n, cell in cells.items() if cell.insurance}
    with quietly():
        return case.ours.capital(
            case.model.level,
            case.nsim,
            case.seed,
            uncertainty="bootstrap" if nrep else None,
            nrep=nrep,
            horizon=case.model.horizon,
            cap=next(iter(caps.values())) if is_one_cap else caps or None,
            insurance=policies or None,
            n_jobs=case.n_jobs,
        )


def level_checks(case: Case, capital: CapitalResults) -> tuple[pd.Series, list[Finding]]:
    """Return the figures that the stated capital is set against, and the findings."""
    theirs, spread = case.theirs, capital.uncertainty
    figures = {"stated": theirs, "ours": capital.value_at_risk.iloc[0]}
    if spread is not None:
        figures["lower"], figures["upper"] = capital.conf_int().iloc[0]
        figures["percentile"] = float((spread.draws().iloc[:, 0] < theirs).mean())
    if capital.benchmark is not None:
        figures["benchmark"] = capital.benchmark.value_at_risk.iloc[0]
    found = list(_against_ours(figures, capital))
    # A year's losses say nothing against the capital for less than a year.
    if case.losses.window is not None and case.model.horizon >= 1:
        years = Basis.of(**capital.basis).yearly_costs(case.losses)
        figures["worst_year"] = years.max()
        found += _against_years(case, years)
    return pd.Series(figures, name="level"), found


def stated_backtest(case: Case) -> pd.DataFrame | None:
    """Return each whole year's recorded total against the stated laws, if there is such a year."""
    cells = case.recorded
    losses = case.losses.select(list(cells))
    if losses.window is None:
        return None
    copula = case.model.copula_of(losses.cells)
    severity = {name: cell.gross_law for name, cell in cells.items()}
    frequency = {name: cell.frequency for name, cell in cells.items()}
    with quietly():
        model = LDA(losses, severity, frequency, copula)
        table = attempt(lambda: model.fit_quietly(1).past_years(case.model.level, rng=case.seed))
    return None if isinstance(table, Failure) else table


def _against_ours(figures: dict[str, float], capital: CapitalResults) -> Iterator[Finding]:
    theirs, centre = figures["stated"], figures.get("benchmark", figures["ours"])
    low, high = figures.get("lower", 0.0), figures.get("upper", math.inf)
    opening = f"The capital of {short(theirs)} is"
    interval = f"our 95% interval, {short(low)} to {short(high)}"
    weight = stake(theirs, centre)
    if theirs < low:
        floor = capital.conf_int(_FAILING_ALPHA).iloc[0, 0]
        fails = theirs < min(floor, centre / _MATERIAL)
        text = f"{opening} below {interval}{', and below the 99% one too' * bool(theirs < floor)}."
        yield _TOO_LOW(text, figures, level="high" if fails else "medium", weight=weight)
    elif theirs > high:
        yield _TOO_HIGH(f"{opening} above {interval}.", figures, weight=weight / 2)
    elif "benchmark" in figures and theirs < centre / _FRACTION:
        text = f"{opening} {factor(theirs / centre)} than the benchmark of {short(centre)}."
        yield _BELOW_BENCHMARK(text, figures, weight=weight)


def _against_years(case: Case, years: pd.Series) -> Iterator[Finding]:
    from scipy import stats

    passed, span = years[years > case.theirs], math.ceil(case.losses.years or 1)
    chance = float(stats.binom.sf(len(passed) - 1, span, 1 - case.model.level))
    if chance < 0.1:
        others = f", as did {len(passed) - 1} more" * (len(passed) > 1)
        yield YEAR_REACHES(
            f"The losses of {years.idxmax()} came to {short(years.max())} and passed the capital "
            f"of {short(case.theirs)}{others}. A right model allows that with a chance of "
            f"{chance:.1g}.",
            advice="Check that year's losses, and fit the frequency and the tail to include them.",
            level="high" if chance < _RARE else "medium",
            weight=1 + stake(years.max(), case.theirs),
            year=years.idxmax(),
            total=years.max(),
        )
