"""Choosing and fitting a cell's frequency."""

import pandas as pd

from opriskest._checks import choice
from opriskest._errors import DataError
from opriskest._findings import Cause, Finding, doubts
from opriskest.base import show
from opriskest.capital import as_count_law
from opriskest.diagnostics import dispersion_test
from opriskest.frequency import FAMILIES, SHAPES, Frequency, NonHomogeneousPoisson, family_name
from opriskest.lda._part import FrequencyLike, FrequencyPart, FrequencySpec, Part
from opriskest.losses import LossData

FREQUENCIES = ("auto", *FAMILIES, *SHAPES)
# With many cells, a laxer level would find a trend in some of them by chance.
_TREND_LEVEL = 0.01

_CHOICE = Cause("frequency-choice", "note", "Why a law for the number of losses was chosen")
_TREND = Cause(
    "rate-trend",
    "medium",
    "The rate of losses is changing",
    "frequency='log-linear' (command line: --frequency log-linear) follows it.",
)


def check_frequency(spec: FrequencyLike) -> FrequencySpec:
    """Return a frequency's proper name, or the law given for a year's count."""
    if not isinstance(spec, str):
        return as_count_law(spec)
    try:
        return family_name(spec)
    except DataError:
        return choice(spec.lower().replace("_", "-"), "frequency", FREQUENCIES)


def fit_frequency(
    losses: LossData,
    cell: str,
    spec: FrequencySpec,
    counts: pd.Series | None,
    exposure: pd.Series | None,
) -> Part[FrequencyPart]:
    """Fit the frequency that ``spec`` names to a cell's ``counts`` by period."""
    if not isinstance(spec, str):
        return Part(spec)
    if spec in SHAPES:
        process = _process(losses, cell, spec).fit_quietly()
        return Part(process, doubts(process.findings))
    model, notes = Frequency(counts, "poisson" if spec == "auto" else spec, exposure), []
    if spec == "auto" and model.nobs > 1:
        pvalue = dispersion_test(model).pvalue
        if pvalue < 0.05:
            model = Frequency(counts, "negative-binomial", exposure)
        verdict = "vary more than" if pvalue < 0.05 else "are consistent with"
        text = f"The counts {verdict} Poisson counts (dispersion test, {_p(pvalue)})."
        notes.append(_CHOICE(text, pvalue=pvalue))
    fit = model.fit_quietly()
    return Part(fit, (*doubts(fit.findings), *_trend_doubts(losses, cell), *notes))


def _p(pvalue: float) -> str:
    return f"p = {pvalue:.2g}" if pvalue >= 1e-4 else "p < 0.0001"


def _process(losses: LossData, cell: str, intensity: str) -> NonHomogeneousPoisson:
    return NonHomogeneousPoisson(
        losses.dates(cell), losses.window, intensity, resolution=losses.date_resolution
    )


def _trend_doubts(losses: LossData, cell: str) -> list[Finding]:
    try:
        # The sandwich keeps clustered losses from passing for a trend.
        fit = _process(losses, cell, "log-linear").fit_quietly(cov_type="sandwich")
    except DataError:  # The losses fall on too few dates to show one.
        return []
    if not fit.pvalues["trend"] < _TREND_LEVEL:
        return []
    pvalue, coming, mean = fit.pvalues["trend"], fit.dist.rate, fit.params["rate"]
    text = (
        f"The rate of losses has a trend ({_p(pvalue)}), which points to {show(coming, 3)} next "
        f"year, not the mean of {show(mean, 3)} that is used."
    )
    return [_TREND(text, pvalue=pvalue, next_year=coming, mean_rate=mean)]
