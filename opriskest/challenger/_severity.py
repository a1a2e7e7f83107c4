"""A stated severity against the losses, and the classic errors that explain a misfit.

The parameters are taken as given, so the tests need no refit. They are lenient if the parameters
were fitted to these very losses.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from opriskest._errors import Failure, attempt
from opriskest._findings import Cause, Finding
from opriskest._typing import Bools, Floats
from opriskest._words import p_words, short
from opriskest.challenger._case import Case
from opriskest.challenger._checks import Test, Tested, level_of, stake
from opriskest.challenger._laws import family_of
from opriskest.diagnostics import tail_pvalue
from opriskest.distributions import Law
from opriskest.lda import part_name
from opriskest.severity import catalogue

_MISFIT = Cause(
    "severity-misfit",
    "high",
    "The model's severity does not fit the losses",
    "Fit it again, and compare families with compare (command line: opriskest compare).",
)
_THRESHOLD_IGNORED = Cause(
    "threshold-ignored",
    "high",
    "The severity was fitted as if there were no collection threshold",
    "Fit it again by the truncated likelihood, as Severity(amounts, family, threshold) does.",
)

# The chance that a right model fails any of these tests, in any cell.
SEVERITY_SIZE = 0.01
# Many losses reject any law, so a failure also needs this gap in probability or ratio of quantiles.
_GAP, _QUANTILES = 0.04, 1.25
# Twice the log-likelihood that a fit to other losses of the same source may trail by.
_ALIKE = 25.0
_FEWEST = 5


def severity_checks(case: Case, name: str) -> tuple[Tested, bool]:
    """Return a cell's tests and findings, and whether its fit ignored the threshold."""
    tests = list(_tests(case, name))
    ignored = _ignored_threshold(case, name, tests)
    return (tests, ignored or _misfit(case, name, tests)), bool(ignored)


@dataclass(frozen=True)
class _Sample:
    """The losses of a cell that the model speaks of, each with the floor that it had to pass."""

    amounts: Floats
    floors: Floats
    censored: Bools

    @classmethod
    def of(cls, case: Case, name: str) -> "_Sample":
        seen, start = case.losses.observation(name, pooled=False), case.recorded[name].threshold
        amounts = np.asarray(seen["endog"])
        floors = np.maximum(np.broadcast_to(seen["threshold"], amounts.shape), start)
        censored = np.broadcast_to(seen.get("censored", False), amounts.shape)
        kept = amounts >= floors
        return cls(amounts[kept], floors[kept], censored[kept])

    def log_tails(self, law: Law) -> Floats:
        with np.errstate(invalid="ignore"):
            gaps = law.logsf(self.amounts) - law.logsf(self.floors)
        return np.minimum(np.nan_to_num(gaps, nan=-np.inf, neginf=-np.inf), 0.0)

    def loglike(self, law: Law, truncated: bool = True) -> float:
        terms = np.where(self.censored, law.logsf(self.amounts), law.logpdf(self.amounts))
        if not np.isfinite(terms).all():
            return -math.inf
        return float(np.sum(terms - law.logsf(self.floors) * truncated))


def _tests(case: Case, name: str) -> Iterator[Test]:
    from scipy import stats

    sample, law = _Sample.of(case, name), case.recorded[name].gross_law
    n, size = len(sample.amounts), SEVERITY_SIZE / (3 * len(case.recorded))
    if n < _FEWEST:
        return
    # A censored loss lies anywhere in the tail beyond it.
    beyond = np.random.default_rng(case.seed).exponential(size=n) * sample.censored
    logsf = sample.log_tails(law) - beyond
    ranks = -np.expm1(np.sort(logsf)[::-1])
    gap = np.abs(ranks - (np.arange(n) + 0.5) / n).max()
    pvalue = float(stats.cramervonmises(ranks, "uniform").pvalue)
    yield Test(
        name,
        "body",
        float(law.isf(0.5)),
        float(np.median(sample.amounts)),
        pvalue,
        size,
        gap >= _GAP,
    )
    typical = float(law.isf(-math.expm1(math.log(0.5) / n)))
    yield Test(
        name, "tail", typical, float(sample.amounts.max()), tail_pvalue(logsf)[0], size, True
    )
    if (best := case.best_fits.get(name)) is not None:
        statistic = 2 * (sample.loglike(best.observed_dist) - sample.loglike(law))
        # One more degree of freedom allows for the best fit having been chosen among many.
        pvalue = float(stats.chi2.sf(statistic, max(best.n_params, 2) + 1))
        floor = float(sample.floors.min())
        ours = float(
            best.observed_dist.quantile_at(best.observed_dist.logsf(floor) + math.log(1e-3))
        )
        theirs = float(law.isf(1e-3))
        matters = not 1 / _QUANTILES < theirs / ours < _QUANTILES
        yield Test(name, "best fit", theirs, ours, pvalue, size, matters)


def _misfit(case: Case, name: str, tests: list[Test]) -> list[Finding]:
    if (level := level_of(tests)) is None:
        return []
    best = case.best_fits.get(name)
    words = {
        "body": "its median loss is {}, and that of the losses {}",
        "tail": "its largest loss would be near {}, and that seen is {}",
        "best fit": f"its 99.9% quantile is {{}}, and that of the far likelier "
        f"{part_name(best) if best else ''} law {{}}",
    }
    failed = [test for test in tests if test.verdict != "pass"]
    reasons = "; ".join(words[t.test].format(short(t.model), short(t.losses)) for t in failed)
    pvalue = min(test.pvalue for test in failed)
    return [
        _MISFIT(
            f"The losses reject the severity ({p_words(pvalue, digits=1)}): {reasons}.",
            level=level,
            cell=name,
            weight=stake(tests[-1].model, tests[-1].losses),
            pvalue=pvalue,
            tests=", ".join(test.test for test in failed),
        )
    ]


def _ignored_threshold(case: Case, name: str, tests: list[Test]) -> list[Finding]:
    """Recognise parameters that suit the recorded losses only if taken for all the losses."""
    sample, law = _Sample.of(case, name), case.model.cells[name].severity
    if not tests or sample.censored.any() or not law.support()[0] < sample.floors.min() > 0:
        return []
    family = attempt(lambda: catalogue.canonical(_family(law)))
    if isinstance(family, Failure):
        return []
    naive, right = (
        attempt(lambda t=threshold: catalogue.build(family, sample.amounts, t).fit_quietly())  # type: ignore[misc]
        for threshold in (0.0, sample.floors if np.ptp(sample.floors) else float(sample.floors[0]))
    )
    if isinstance(naive, Failure) or isinstance(right, Failure):
        return []
    behind_naive = 2 * (naive.llf - sample.loglike(law, truncated=False))
    behind_right = 2 * (right.llf - sample.loglike(law))
    is_the_fit = behind_naive < 0.05 and behind_right > 4
    is_alike = level_of(tests) is not None and behind_naive < min(_ALIKE, behind_right / 2)
    if not (is_the_fit or is_alike):
        return []
    theirs, ours = (
        float(case.recorded[name].gross_law.isf(1e-3)),
        float(right.observed_dist.isf(1e-3)),
    )
    text = (
        f"The severity is {'' if is_the_fit else 'close to '}the {family} fit that ignores the "
        f"threshold of {short(sample.floors.min())}. Allowing for it, the 99.9% quantile of a loss "
        f"is {short(ours)}, not {short(theirs)}."
    )
    weight = 0.5 + stake(theirs, ours)
    return [_THRESHOLD_IGNORED(text, cell=name, weight=weight, quantile=theirs, corrected=ours)]


def _family(law: Law) -> str:
    frozen = getattr(law, "frozen", None)
    return family_of(type(law)) if frozen is None else frozen.dist
