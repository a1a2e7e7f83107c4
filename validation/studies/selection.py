"""How far the automatic choice of a severity misses the far quantiles."""

import math
from functools import partial

import numpy as np
import pandas as pd

from opriskest import distributions as laws
from opriskest.diagnostics import select_severity
from validation._markdown import Section, paragraphs, table
from validation.studies._study import Design, Figures, Samples, Study, share

_THRESHOLD, _SAMPLES, _FAR_TOO_LOW = 1e4, 140, 5
_BODY = laws.Truncated(laws.Lognormal(9.5, 1), _THRESHOLD)
_WHOLE = [
    *(laws.Lognormal(mu, sigma) for mu, sigma in [(10, 1), (9, 2), (7, 2.5), (11, 1.5)]),
    *(laws.GPD(xi, 1e4) for xi in (0.3, 0.7, 1.1)),
    *(laws.Weibull(shape, 1e4) for shape in (0.35, 0.7)),
    *(laws.Burr(alpha, gamma, 3e4) for alpha, gamma in [(0.7, 2), (2, 0.9)]),
]
_TRUTHS = [
    *(laws.Truncated(law, _THRESHOLD) for law in _WHOLE),
    laws.Pareto(1.2, _THRESHOLD),
    *(laws.Spliced(_BODY, laws.GPD(xi, 6e4, 1e5), 1e5, 0.1) for xi in (0.5, 0.9)),
]
_RULES = ('the rule of `severity="auto"`', "lowest AIC", "lowest BIC", "the rule, at 99.99%")


def _log_errors(size: int, rng: np.random.Generator) -> Figures:
    truth = _TRUTHS[rng.integers(len(_TRUTHS))]
    x = truth.rvs(size, rng)
    choice = select_severity(x, _THRESHOLD)
    law, found = choice.best.observed_dist, choice.table
    quantiles = [
        law.ppf(0.999),
        *(found["quantile_999"][found[by].idxmin()] for by in ("aic", "bic")),
    ]
    ratios = [*(np.array(quantiles) / truth.ppf(0.999)), law.ppf(0.9999) / truth.ppf(0.9999)]
    return dict(zip(_RULES, np.log(ratios), strict=True))


def _factor(logs: "pd.Series[float]") -> str:
    factor = math.exp(logs.abs().mean())
    return f"{factor:.2f} ± {factor * logs.abs().sem():.2f}"


def _report(samples: Samples) -> Section:
    rows = [[rule, *(_factor(found[rule]) for found in samples.values())] for rule in _RULES]
    low = [share(found[_RULES[0]] < -math.log(_FAR_TOO_LOW)) for found in samples.values()]
    rows.append([f"the rule, share {_FAR_TOO_LOW} times too low", *low])
    misses = []
    for name, found in samples.items():
        for rival in _RULES[1:3]:
            excess = found[_RULES[0]].abs() - found[rival].abs()
            if excess.mean() > 3 * excess.sem():
                misses.append(f"{name}: the rule misses by more than the {rival}")
    first, *_, last = samples
    headline = (
        f"The chosen law's 99.9% quantile misses by a factor of {rows[0][1]} with {first}, and "
        f"{rows[0][-1]} with {last}."
    )
    method = (
        f"Each of {_SAMPLES} synthetic samples of each size comes from one of {len(_TRUTHS)} "
        "truncated lognormal, GPD, Weibull, Burr, Pareto and spliced laws, drawn at random. The "
        "table gives the geometric mean of the factor between the chosen law's 99.9% quantile and "
        "the true one, with its standard error. It is a miss if AIC or BIC does better by three "
        "standard errors."
    )
    body = paragraphs(method, table(["choice", *samples], rows))
    return Section("The automatic choice of a severity", headline, body, tuple(misses))


STUDY = Study(
    "selection",
    [Design(f"{n:,} losses", partial(_log_errors, n), _SAMPLES) for n in (10, 30, 100, 300, 3000)],
    _report,
)
