"""All the tests of a stated model against the losses, with that of its copula."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from opriskest._findings import Cause, Finding
from opriskest._typing import Floats
from opriskest._words import p_words
from opriskest.capital import ByPeriod
from opriskest.challenger._case import Case
from opriskest.challenger._checks import Test, Tested, level_of
from opriskest.challenger._frequency import frequency_checks
from opriskest.challenger._severity import severity_checks
from opriskest.lda import Steady

_DEPENDENCE = Cause(
    "dependence-understated",
    "high",
    "The cells move together more than the model's copula says",
    "Raise the correlations, or fit the copula to the totals by period.",
)

# The chance that a right copula fails, and the gap in rank correlation that matters.
DEPENDENCE_SIZE, _CORRELATION = 0.002, 0.15
_FEWEST_PERIODS, _RESAMPLES = 12, 200


def fit_checks(case: Case) -> tuple[pd.DataFrame, list[Finding]]:
    """Return every test, and the findings."""
    parts: list[Tested] = []
    for name in case.recorded:
        tested, ignored = severity_checks(case, name)
        parts += [tested, *frequency_checks(case, name, ignored)]
    parts += _dependence(case)
    columns = ["cell", "test", "model", "losses", "pvalue", "size", "verdict"]
    rows = [[getattr(test, key) for key in columns] for tests, _ in parts for test in tests]
    found = [*case.model.findings, *(finding for _, findings in parts for finding in findings)]
    return pd.DataFrame(rows, columns=columns).set_index(columns[:2]), found


def _dependence(case: Case) -> Iterator[Tested]:
    """Test the mean rank correlation of the totals by period, for being above the copula's."""
    from scipy import special, stats

    losses, names, period = case.ours.model.losses, list(case.recorded), case.ours.model.period
    if len(names) < 2 or losses.window is None:
        return
    past = Steady.of(losses, case.ours.cells, period)
    totals = past.totals[past.exposure > 1 - 1e-9][names].to_numpy()
    if len(totals) < _FEWEST_PERIODS:
        return

    def mean_correlation(rows: Floats) -> float:
        ranks = stats.rankdata(rows, axis=0) - (len(rows) + 1) / 2
        scores = ranks / np.maximum(np.linalg.norm(ranks, axis=0), 1e-300)
        return float((np.sum(scores.sum(axis=1) ** 2) - np.sum(scores**2)) / pairs)

    rng, pairs = np.random.default_rng(case.seed), len(names) * (len(names) - 1)
    places = [list(case.model.cells).index(name) for name in names]
    copula = case.model.copula
    copula = copula.copula if isinstance(copula, ByPeriod) else copula  # The first period serves.
    stated = mean_correlation(np.asarray(copula.rvs(20_000, rng))[:, places])
    seen = mean_correlation(totals)
    error = np.std([mean_correlation(rng.choice(totals, len(totals))) for _ in range(_RESAMPLES)])
    pvalue = float(special.ndtr((stated - seen) / max(float(error), 1e-3)))
    test = Test(
        "", "dependence", stated, seen, pvalue, DEPENDENCE_SIZE, seen - stated >= _CORRELATION
    )
    text = (
        f"The mean rank correlation of the totals by {period} is {seen:.2f}, and the copula's is "
        f"{stated:z.2f} ({p_words(pvalue, digits=1)})."
    )
    found = _DEPENDENCE(
        text, level=level_of([test]), weight=seen - stated, seen=seen, stated=stated
    )
    yield [test], [found] * (test.verdict != "pass")
