"""The doubts that a validator would raise about a capital figure, where they are quick to find."""

import dataclasses
import math
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from opriskest._errors import Failure, attempt
from opriskest._findings import LEVELS, Cause, Finding, Level, doubts
from opriskest._words import count, factor, listing, short, times
from opriskest.capital import CapitalResults
from opriskest.distributions import Law
from opriskest.lda._basis import Basis
from opriskest.lda._cell import part_name
from opriskest.lda._rivals import CLOSE_GAP, WIDE_GAP, Rival, WhatIf, largest_loss
from opriskest.lda._tail_dependence import on_tail_dependence
from opriskest.severity import SeverityResults

if TYPE_CHECKING:
    from opriskest.lda._results import LDAResults

_FAMILY = Cause(
    "family-decides",
    "high",
    "Another plausible severity gives a very different capital",
    "Quote the interval and the benchmark, or average the families: severity='average' (command "
    "line: --severity average).",
)
ONE_LOSS = Cause(
    "one-loss-decides",
    "high",
    "One or two losses decide the capital",
    "Check that the amount is right and belongs to this cell. If so keep it, and quote the "
    "interval with the figure.",
)
_THIN_CELL = Cause(
    "thin-cell-decides",
    "high",
    "A cell with few losses decides the capital",
    "Review that cell first, or average its tail and pool it with any like ones: pool=True "
    "(command line: --pool).",
)
_BEYOND = Cause(
    "beyond-history",
    "high",
    "The capital lies far beyond experience",
    "If a single loss has a limit, state it with cap= (command line: --cap); otherwise see "
    "the benchmark, or fit the tail from a higher threshold.",
)
YEAR_REACHES = Cause(
    "year-reaches-var",
    "high",
    "A year on record passes or nears the VaR",
    "The model makes that year too rare: see the report's backtest or past_years(), and look for a "
    "heavier tail, bad years that it leaves out, or an amount that is wrong.",
)
_WIDE = Cause(
    "wide-interval",
    "medium",
    "The data fix the capital only loosely",
    "Quote the interval with the figure. More losses or a cap narrow it; more scenarios do not.",
)
_SHORT = Cause(
    "short-window",
    "medium",
    "The history is short",
    "Add earlier years, or external losses.",
)

_OVER_CAP = Cause(
    "loss-above-cap",
    "note",
    "A loss on record is larger than the cap",
    "Check that the cap is in the unit of the losses, and that no future loss can pass it.",
)

DECISIVE = 2.0
_THIN_LOSSES, _SHORT_YEARS, _MINOR_SHARE = 100, 5, 0.05
# At a tail index of 1, the 99.9% VaR is typically 70 times the worst of ten years.
_TIMES_WORST_YEAR, _TIMES_TOTAL = (30, 100), (10, 30)
# A year nears the VaR at this share of the way from a typical year, on a log scale. At 99.9%,
# a true model sees that in about one history of twenty.
_NEAR = 0.85
_WIDE_INTERVAL = 10, 100


def capital_findings(fit: "LDAResults", capital: CapitalResults, basis: Basis) -> list[Finding]:
    """Return the doubts that arise only once the capital is known."""
    case = WhatIf(fit, capital, basis)
    if not 0 < case.value < math.inf:
        return []
    checks = (
        _family,
        _one_loss,
        on_tail_dependence,
        _thin_cell,
        _beyond_history,
        _worst_year,
        _wide_interval,
        _short_window,
        _above_cap,
    )
    return [found for check in checks for found in check(case)]


def inherited(fit: "LDAResults", capital: CapitalResults, basis: Basis) -> list[Finding]:
    """Return the doubts of the data and the model that bear on this capital."""
    of_cells = [found for cell in fit.cells.values() for found in cell.findings]
    found = [found for found in doubts(fit.findings) if found not in of_cells]
    found += weighted(doubts(of_cells), capital)
    return basis.bearing(found)


def cell_shares(capital: CapitalResults) -> pd.Series:
    """Return each cell's share of the sum of the cells' own VaRs, at the highest level."""
    own = capital.standalone[capital.top_level]
    return own / own.sum() if 0 < own.sum() < math.inf else pd.Series(1 / len(own), own.index)


def weighted(findings: Iterable[Finding], capital: CapitalResults) -> list[Finding]:
    """Rank doubts about cells by how much of the capital rests on the cells with each cause."""
    shares = cell_shares(capital)
    found = sorted(findings, key=lambda finding: -shares[finding.cell])
    joint = {f.code: shares[list({g.cell for g in found if g.code == f.code})].sum() for f in found}
    return [
        dataclasses.replace(
            f,
            level="medium" if f.level == "high" and joint[f.code] < _MINOR_SHARE else f.level,
            weight=float(joint[f.code] / 2 + f.weight * shares[f.cell]),
            figures={**f.figures, "capital_share": float(shares[f.cell])},
        )
        for f in found
    ]


def stake(ratio: float) -> float:
    """Return the weight of a finding that moves the capital by a ratio, either way."""
    return abs(math.log(ratio))


def _bars(rival: Rival) -> dict[Level, float]:
    """Return the factor on the capital at which a rival is a finding of each level.

    Among ten candidates in each of several cells, a factor of 3 or 4 is common in good data.
    """
    if rival.gap > WIDE_GAP:
        return {"medium": 20}
    high = 5 if rival.gap <= CLOSE_GAP else 20
    if rival.leading:
        return {"high": high, "medium": 3}
    return {"high": high, "note": 3} if rival.gap <= CLOSE_GAP else {"high": high}


def _family(case: WhatIf) -> Iterator[Finding]:
    telling = []
    for rival in case.rivals():
        bars = _bars(rival)
        ratio = case.ratio(rival.severities, min(bars.values()))
        telling += [(lv, ratio, rival) for lv, bar in bars.items() if stake(ratio) >= math.log(bar)]
    if not telling:
        return
    # A family that fits as well is stronger evidence than one that moves the capital further.
    level, ratio, rival = min(
        telling, key=lambda t: (LEVELS.index(t[0]), t[2].gap > CLOSE_GAP, -stake(t[1]))
    )
    (cell, fit), *others = rival.severities.items()
    own = case.fit.cells[cell].severity
    if others:
        names = listing(list(rival.severities), 3, quoted=False)
        change = (
            f"The second-best laws of {names} also suit the largest losses (within "
            f"{rival.gap:.1f} in BIC)"
        )
    else:
        assert isinstance(own, SeverityResults)
        assert isinstance(fit, SeverityResults)
        lag = fit.bic - own.bic
        change = (
            f"The {part_name(fit)} law also suits the largest losses (BIC {abs(lag):.1f} "
            f"{'worse' if lag > 0 else 'better'} than {part_name(own)})"
        )
    has_interval = case.capital.uncertainty is not None
    is_beyond = has_interval and ratio * case.value > case.capital.conf_int().loc[case.level].max()
    yield _FAMILY(
        f"{change}, and with {'them' if others else 'it'} the capital is {factor(ratio)}: "
        f"{short(ratio * case.value)}, not {short(case.value)}"
        + (". That is above the 95% interval." if is_beyond else "."),
        level=level,
        cell=None if others else cell,
        weight=stake(ratio),
        ratio=ratio,
        family="runner-up" if others else part_name(fit),
        bic_gap=rival.gap,
    )


def _one_loss(case: WhatIf) -> Iterator[Finding]:
    for name, severities in case.without_a_loss():
        fit, largest = severities[name], largest_loss(case.fit.model.losses, name)
        if stake(ratio := case.ratio(severities, DECISIVE)) < math.log(DECISIVE):
            continue
        before, after = part_name(case.fit.cells[name].severity), part_name(fit)
        choice = f" the choice of law moves from {before} to {after}, and" * (before != after)
        yield ONE_LOSS(
            f"Without the largest loss ({short(largest)}),{choice} the capital is "
            f"{factor(ratio)}: {short(ratio * case.value)}, not {short(case.value)}.",
            cell=name,
            weight=stake(ratio),
            ratio=ratio,
            loss=largest,
            family=after,
        )


def _thin_cell(case: WhatIf) -> Iterator[Finding]:
    name, cells = case.alone.index[0], case.fit.cells
    cell, share = cells[name], cell_shares(case.capital)[name]
    # With external losses, a severity rests on more than the cell's own.
    is_thin = not isinstance(cell.severity, Law) and cell.severity.nobs < _THIN_LOSSES
    if len(cells) > 1 and is_thin and case.alone.iloc[0] >= case.value / 2:
        every = len(case.fit.model.losses)
        averaged = "Review that cell first, or add external losses to it."
        yield _THIN_CELL(
            f"This cell's VaR is {share:.0%} of the sum over all cells, and rests on "
            f"{cell.nobs:,} of the {every:,} losses.",
            level="high" if share >= 0.5 else "medium",
            advice=None if isinstance(cell.severity, SeverityResults) else averaged,
            cell=name,
            weight=1.5 * share,
            capital_share=share,
            losses=cell.nobs,
        )


def _beyond_history(case: WhatIf) -> Iterator[Finding]:
    losses, lead = case.fit.model.losses, case.alone.index[0]
    if cell_shares(case.capital).idxmax() != lead:  # The figure is a scenario's, not the data's.
        return
    total, longer = float(np.sum(losses.amounts())), max(case.basis.years, 1.0)
    yardsticks = [("the sum of all recorded losses", total, _TIMES_TOTAL)]
    years = attempt(lambda: losses.totals("year"))
    if not isinstance(years, Failure):
        worst = float(years.sum(axis=1).max()) * longer
        what = "the worst year on record" + f" repeated for {longer:g} years" * (longer > 1)
        yardsticks.insert(0, (what, worst, _TIMES_WORST_YEAR))
    passed = [(w, size, bars) for w, size, bars in yardsticks if case.value >= bars[0] * size > 0]
    if not passed:
        return
    what, size, _ = passed[0]
    ratio, cap = case.value / size, case.basis.cap_of(lead)
    yield _BEYOND(
        f"The VaR of {short(case.value)} is {times(ratio)} times {what} ({short(size)}), so the "
        "shape of the fitted tail alone sets it.",
        level="high" if any(case.value >= bars[1] * s for _, s, bars in passed) else "medium",
        advice=None if cap is None else f"Check that a single loss can cost {short(cap)}, the cap.",
        cell=lead,
        weight=stake(ratio) * 0.75,
        ratio=ratio,
        history=size,
    )


def _worst_year(case: WhatIf) -> Iterator[Finding]:
    losses, basis = case.fit.model.losses, case.basis
    # At a low level some year is expected to pass the VaR.
    if basis.years != 1 or losses.years is None or losses.years * (1 - case.level) > 0.2:
        return
    totals = basis.yearly_costs(losses, {name: c.threshold for name, c in case.fit.cells.items()})
    if not totals.any():
        return
    worst, typical = totals.max(), min(totals[totals > 0].median(), case.value)
    if worst < typical * (case.value / typical) ** _NEAR:
        return
    year, ratio, passed = int(totals.idxmax()), worst / case.value, (totals >= case.value).sum()
    others = f" So do those of {count(passed - 1, 'other year')}." if passed > 1 else ""
    verdict = "pass" if passed else f"are {ratio:.0%} of"
    yield YEAR_REACHES(
        f"The losses of {year} ({short(worst)}) {verdict} the VaR of {short(case.value)}, which "
        f"should be passed once in {1 / (1 - case.level):,.0f} years.{others}",
        weight=2 + math.log(ratio),
        year=year,
        total=worst,
        ratio=ratio,
    )


def _wide_interval(case: WhatIf) -> Iterator[Finding]:
    if case.capital.uncertainty is None:
        return
    low, high = case.capital.conf_int().loc[case.level]
    if not high >= _WIDE_INTERVAL[0] * low > 0:
        return
    ratio = high / low
    span = f"to {short(high)}, a factor of {times(ratio)}" if ratio < math.inf else "up"
    yield _WIDE(
        f"The 95% interval runs from {short(low)} {span}.",
        level="high" if ratio >= _WIDE_INTERVAL[1] else "medium",
        weight=min(stake(ratio) / 2, 5),
        ratio=ratio,
    )


def _above_cap(case: WhatIf) -> Iterator[Finding]:
    for name in case.fit.cells:
        cap, amounts = case.basis.cap_of(name), case.fit.model.losses.amounts(name)
        if cap is not None and (above := int(np.sum(amounts > cap))):
            largest = float(np.max(amounts))
            yield _OVER_CAP(
                f"The cap of {short(cap)} is below {count(above, 'loss', 'losses')} on record, "
                f"of up to {short(largest)}.",
                cell=name,
                losses=above,
                largest=largest,
            )


def _short_window(case: WhatIf) -> Iterator[Finding]:
    years = case.fit.model.losses.years
    if years is not None and round(years, 1) < _SHORT_YEARS:
        span = count(round(12 * years), "month") if years < 2 else f"{years:.2g} years"
        text = f"The losses cover {span}, too short a time to show the rare large ones."
        yield _SHORT(text, weight=0.6, years=years)
