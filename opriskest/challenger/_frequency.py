"""A stated frequency against the counts, and the two ways to mix up a rate."""

import math
from collections.abc import Iterator

from opriskest._findings import Cause, Finding
from opriskest._words import p_words, short, times
from opriskest.challenger._case import Case
from opriskest.challenger._checks import Test, Tested, level_of, stake
from opriskest.distributions import CountLaw

_RATE = Cause(
    "frequency-misfit",
    "high",
    "The model's frequency does not fit the number of losses",
    "Estimate the rate again, from all the years of the window, empty ones too.",
)
_GROUND_UP_RATE = Cause(
    "ground-up-rate-with-truncated-law",
    "high",
    "A rate of all losses is used with the law of the recorded ones",
    "Use the recorded rate. If the model does count all losses, write truncated = false.",
)
_RECORDED_RATE = Cause(
    "recorded-rate-with-ground-up-law",
    "high",
    "A rate of recorded losses is used with the law of all losses",
    "Truncate the law at the threshold, or divide the rate by the share recorded. If the model "
    "does truncate it, give its threshold in the file.",
)
_SCATTER = Cause(
    "counts-vary-more",
    "medium",
    "The yearly counts vary more than the model allows",
    "Use a count law with more variance, such as the negative binomial.",
)

# The chance that a right model fails in any cell, and the ratio of rates that matters.
RATE_SIZE, _RATES = 0.004, 1.1


def _two_sided(law: CountLaw, years: float, seen: int) -> float:
    counts = law.over(years)
    if not counts.rate:
        return float(seen == 0)
    return min(2 * float(min(counts.cdf(seen), counts.sf(seen - 1))), 1.0)


def frequency_checks(case: Case, name: str, ignored: bool) -> Iterator[Tested]:
    """Yield the tests of a cell's rate and scatter; ``ignored`` is as in `severity_checks`."""
    from scipy import stats

    losses, stated, cell = case.losses, case.model.cells[name], case.recorded[name]
    if losses.window is None:
        return
    floor, own = losses.latest_threshold(name), losses.select(name)
    if cell.threshold > floor:
        if own.amounts().max() < cell.threshold:
            return
        own, floor = own.above(cell.threshold), cell.threshold
    exposure = own.recorded_exposure("year", name, case.ours.cells[name].observed_law())
    counts = own.counts("year")[name]
    years, seen, size = float(exposure.sum()), int(counts.sum()), RATE_SIZE / len(case.recorded)
    # Owners who ignore the threshold take their rate, too, for that of the recorded losses.
    law = stated.frequency if ignored and stated.threshold < floor else cell.frequency
    rate, pvalue = seen / years, _two_sided(law, years, seen)
    test = Test(
        name, "rate", law.rate, rate, pvalue, size, stake(law.rate, rate) >= math.log(_RATES)
    )
    yield [test], [] if test.verdict == "pass" else [_rate_finding(case, test, floor, years, seen)]
    used = exposure > 0.5
    if used.sum() >= 3 and law.rate and seen >= 5 * used.sum():
        means = counts[used].sum() * exposure[used] / exposure[used].sum()
        variances = means * (1 + law.overdispersion * means / exposure[used].clip(upper=1))
        statistic, df = float(((counts[used] - means) ** 2 / variances).sum()), used.sum() - 1
        spread = math.sqrt(rate * (1 + law.overdispersion * rate))
        pvalue, actual = float(stats.chi2.sf(statistic, df)), spread * math.sqrt(statistic / df)
        test = Test(name, "yearly scatter", spread, actual, pvalue, size, False)
        text = (
            f"The yearly counts have a standard deviation of {times(actual)}, and the model "
            f"{times(spread)} ({p_words(pvalue, digits=1)})."
        )
        yield [test], [_SCATTER(text, cell=name, pvalue=pvalue)] * (test.verdict != "pass")


def _rate_finding(case: Case, test: Test, floor: float, years: float, seen: int) -> Finding:
    stated = case.model.cells[test.cell]
    given, share = stated.frequency.rate, float(stated.severity.sf(floor))
    text = (
        f"The model implies {short(test.model)} losses a year from {short(floor)} up, and the file "
        f"has {short(test.losses)} ({p_words(test.pvalue, digits=1)})."
    )
    cause, is_cut = _RATE, stated.threshold > 0
    # What the rate would imply, were it of the other kind.
    other = stated.frequency.scaled(1.0, share) if is_cut else stated.frequency
    is_nearer = stake(other.rate, test.losses) < stake(test.model, test.losses) / 3
    if 0 < share < 1 and (is_nearer or _two_sided(other, years, seen) > 0.01):
        cause = _GROUND_UP_RATE if is_cut else _RECORDED_RATE
        suits = f"all losses from zero up, of which {share:.0%} would be recorded"
        suits = suits if is_cut else "the recorded losses, but its law runs from zero"
        text += f" Its rate of {short(given)} suits {suits}."
    return cause(
        text,
        level=level_of([test]),
        cell=test.cell,
        weight=stake(test.model, test.losses),
        implied_rate=test.model,
        recorded_rate=test.losses,
        pvalue=test.pvalue,
    )
