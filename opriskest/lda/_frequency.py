"""Choosing and fitting the cells' frequencies, with their year factors."""

import dataclasses
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import special

from opriskest._checks import choice
from opriskest._errors import DataError, Failure, attempt
from opriskest._findings import Cause, Finding, doubts
from opriskest._typing import Floats
from opriskest._words import p_words
from opriskest.base import show
from opriskest.diagnostics import dispersion_test
from opriskest.distributions import FACTORS, CountLaw, as_count_law
from opriskest.frequency import (
    FAMILIES,
    SHAPES,
    CountModel,
    Frequency,
    MixedFrequency,
    NonHomogeneousPoisson,
    family_name,
    period_edges,
)
from opriskest.lda._part import FrequencyLike, FrequencyPart, FrequencySpec, Part, naming
from opriskest.lda._year_choice import YearChoice, choose_years, joint_scatter
from opriskest.lda._year_effects import YearEffects
from opriskest.losses import LossData

if TYPE_CHECKING:
    from opriskest.lda._model import LDA

FREQUENCIES = ("auto", *FAMILIES, *SHAPES)
# With many cells, a laxer level would find a trend in some of them by chance.
_TREND_LEVEL = 0.01
# A trend from a few losses can point to nearly zero or infinity, which says little of the capital.
_MOST_STAKE = 5.0
# A dozen years hardly tell the factors' laws apart, and the inverse Gaussian also stands for
# heavier ones. These odds leave the VaR as high under gamma factors as it is low under lognormal.
_PRIOR_ODDS = {"gamma": 2, "inverse-gaussian": 3}

_CHOICE = Cause("frequency-choice", "note", "Why a law for the number of losses was chosen")
_TREND = Cause(
    "rate-trend",
    "medium",
    "The rate of losses is changing",
    "frequency='log-linear' (command line: --frequency log-linear) follows it. With good and bad "
    "years, its rate can differ from this one.",
)


def check_frequency(spec: FrequencyLike) -> FrequencySpec:
    """Return a frequency's proper name, or the law given for a year's count."""
    if not isinstance(spec, str):
        return as_count_law(spec)
    try:
        return family_name(spec)
    except DataError:
        return choice(spec.lower().replace("_", "-"), "frequency", FREQUENCIES)


def fit_frequencies(
    model: "LDA", exposures: Mapping[str, pd.Series]
) -> tuple[dict[str, Part[FrequencyPart]], Part[YearEffects | None]]:
    """Fit each frequency that is named to its cell's counts, given their ``exposures``."""
    specs, losses = model.frequency, model.losses
    parts: dict[str, Part[FrequencyPart]] = {
        cell: Part(spec) for cell, spec in specs.items() if not isinstance(spec, str)
    }
    named = {cell: spec for cell, spec in specs.items() if isinstance(spec, str)}
    if not named:
        return parts, Part(None)
    counts, shares = losses.counts(model.period)[list(named)], losses.window_shares(model.period)
    cells = [
        _Cell(losses, name, spec, counts[name].to_numpy(float), exposures[name].to_numpy(), shares)
        for name, spec in named.items()
    ]
    is_short = len(counts) < 3 or (losses.years or 0) < 2
    if model.year_effects in ("common", "separate") and is_short:
        raise DataError(
            f"year_effects={model.year_effects!r} needs two years and three periods or more"
        )
    if len(counts) < 3:
        return parts | {c.name: naming(c.name, c.fitted, c.steady(None)) for c in cells}, Part(None)
    plain = _plain_models(cells, shares)
    scatter = joint_scatter(plain)
    chosen = choose_years(model, scatter, named)
    models, laws, weights = _with_factors(cells, plain, chosen)
    for place, (cell, found) in enumerate(zip(cells, models, strict=True)):
        part = naming(cell.name, cell.fitted, found or naming(cell.name, cell.steady, plain[place]))
        assert not isinstance(part.fit, CountLaw)
        more = (*chosen.findings_on(place, part.fit.dist), *cell.trend_doubts(plain[place]))
        parts[cell.name] = dataclasses.replace(part, findings=(*part.findings, *more))
    labels = list(map(str, counts.index[np.unique(scatter.years, return_index=True)[1]]))
    table = scatter.counts, scatter.means, scatter.years, scatter.spent
    correlation = chosen.correlation(laws[max(weights, key=weights.__getitem__)])
    effects = YearEffects(list(named), labels, *table, laws, weights, chosen.allowed, correlation)
    return parts, Part(effects, tuple(chosen.joint_findings(effects)))


# A model to fit, and the notes on its choice.
_Chosen = tuple[CountModel | NonHomogeneousPoisson, tuple[Finding, ...]]
_Counted = tuple[CountModel, tuple[Finding, ...]]


@dataclass(frozen=True)
class _Cell:
    """A cell's counts; ``shares`` is the part of each period that lies in the window.

    Its ``plain`` model is that of Poisson counts around the intensity named, if any.
    """

    losses: LossData
    name: str
    spec: str
    counts: Floats
    exposure: Floats
    shares: pd.Series

    def steady(self, plain: MixedFrequency | None) -> _Chosen:
        """Return the model without a year factor."""
        if self.spec not in SHAPES:
            return self.with_family(Frequency(self.counts, exposure=self.exposure))
        model, notes = self.with_family(plain) if plain else (None, ())
        whole_record = np.allclose(self.exposure, self.shares, rtol=1e-9)
        if model is not None and not (whole_record and model.family == "poisson"):
            return model, notes
        if not whole_record:
            raise DataError(f"too few periods to fit a {self.spec} rate to an incomplete record")
        losses, days = self.losses, self.losses.dates(self.name)
        assert losses.window is not None
        resolution = losses.date_resolution
        return NonHomogeneousPoisson(days, losses.window, self.spec, resolution=resolution), notes

    def with_family(self, poisson: CountModel) -> _Counted:
        """Return a model with the family that was named, or that the dispersion test chooses."""
        if self.spec in FAMILIES:
            return poisson.replaced(family=self.spec), ()
        if poisson.nobs <= len(poisson.param_names):
            return poisson, ()
        pvalue = dispersion_test(poisson).pvalue
        verdict = "vary more than" if pvalue < 0.05 else "are consistent with"
        within = "Within a year, the" if getattr(poisson, "year_variance", 0) != 0 else "The"
        text = f"{within} counts {verdict} Poisson counts (dispersion test, {p_words(pvalue)})."
        model = poisson.replaced(family="negative-binomial") if pvalue < 0.05 else poisson
        return model, (_CHOICE(text, pvalue=pvalue),)

    def with_factor(self, plain: MixedFrequency, variance: float | None) -> _Counted:
        """Return the model with a year factor, whose variance is given or to be estimated."""
        poisson = plain.replaced(year_variance=variance)
        return (poisson, ()) if self.shares.index.name == "year" else self.with_family(poisson)

    def fitted(self, chosen: _Chosen) -> Part[FrequencyPart]:
        """Fit the chosen model."""
        fit = chosen[0].fit_quietly()
        # A dispersion that vanishes beside the factor or the intensity is no cause for doubt.
        idle = "no-dispersion" if isinstance(chosen[0], MixedFrequency) else None
        return Part(fit, (*(f for f in doubts(fit.findings) if f.code != idle), *chosen[1]))

    def trend_doubts(self, plain: MixedFrequency) -> Iterator[Finding]:
        """Yield a doubt if the rate is taken as constant, and is not."""
        if self.spec in SHAPES:
            return
        model = attempt(lambda: plain.replaced(intensity="log-linear", per="year"))
        if isinstance(model, Failure):  # The losses fall in too few periods to show a trend.
            return
        pvalue = model.scatter.rate_test(2 * max(model.rate_gain(), 0.0), 1)[0]
        if pvalue < _TREND_LEVEL:
            coming = model.law_between(model.poisson_params, model.length, model.length + 1).rate
            mean = plain.law_between(plain.poisson_params, 0, 1).rate
            unsure = " or a run of bad years" * (not model.scatter.tells_trend_from_years)
            text = (
                f"The rate of losses has a trend{unsure} ({p_words(pvalue)}), which points to "
                f"{show(coming, 3)} next year, not the mean of {show(mean, 3)} that is used."
            )
            weight = abs(np.log(np.clip(coming / mean, 1 / _MOST_STAKE, _MOST_STAKE)))
            yield _TREND(text, weight=weight, pvalue=pvalue, next_year=coming, mean_rate=mean)


def _plain_models(cells: list[_Cell], shares: pd.Series) -> list[MixedFrequency]:
    """Return each cell's plain model, in the years that part the good from the bad best.

    They are calendar years, or those of a window of whole years that opens in another month.
    """
    edges = period_edges(shares.index)
    edges[[0, -1]] += (edges[1] - edges[0]) * (1 - shares.to_numpy()[[0, -1]]) * [1, -1]
    years, opening = edges[-1] - edges[0], round(12 * edges[0]) % 12 + 1
    months = sorted({1, opening}) if abs(years - round(years)) < 0.01 else [1]

    def plain(cell: _Cell, month: int) -> MixedFrequency:
        shaped = cell.spec in SHAPES
        model = MixedFrequency(
            cell.counts,
            "poisson",
            cell.exposure,
            year_variance=0,
            first_month=month,
            per="year" if shaped else "period",
            edges=edges,
        )
        # A year's count shows no season.
        wider = attempt(lambda: model.replaced(intensity=cell.spec)) if shaped else model
        return model if isinstance(wider, Failure) else wider

    choices = [[plain(cell, month) for cell in cells] for month in months]
    return max(choices, key=lambda models: joint_scatter(models).ratios.sum())


def _with_factors(
    cells: list[_Cell], plain: list[MixedFrequency], chosen: YearChoice
) -> tuple[list[_Chosen | None], dict[str, Floats], dict[str, float]]:
    """Return the model of each cell that has a factor, under the law that suits them all best.

    Each law's variances and its weight follow.
    """
    models = [
        naming(cell.name, cell.with_factor, model, None if own else chosen.shared)
        if own or lent
        else None
        for cell, model, own, lent in zip(cells, plain, chosen.own, chosen.lent, strict=True)
    ]
    estimated = [found[0] for found, own in zip(models, chosen.own, strict=True) if found and own]
    laws, support = {}, []
    for law in FACTORS:
        estimates = [model.replaced(factor=law).estimate("reml") for model in estimated]
        laws[law] = chosen.shared * chosen.lent
        laws[law][chosen.own] = [estimate.params[-1] for estimate in estimates]
        support.append(sum(estimate.llf for estimate in estimates))
    # Cells that share their years repeat the same evidence.
    repeats = 1 + max(len(estimated) - 1, 0) * chosen.correlation(laws["gamma"])
    logs = np.divide(support, repeats) + np.log([_PRIOR_ODDS[law] for law in laws])
    weights = dict(zip(laws, special.softmax(logs).tolist(), strict=True))
    factor = max(weights, key=weights.__getitem__)
    taken = zip(models, laws[factor] > 0, strict=True)
    best: list[_Chosen | None] = [
        (m[0].replaced(factor=factor), m[1]) if m and has else None for m, has in taken
    ]
    return best, laws, weights
