"""A cell for a risk without data, from the amounts that experts expect once in so many years."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy import optimize, special

from opriskest._checks import number
from opriskest._errors import DataError
from opriskest._findings import Cause, warn
from opriskest._numbers import is_number
from opriskest._typing import Floats
from opriskest._words import short
from opriskest.capital._compound import Compound
from opriskest.capital._inputs import as_frequency
from opriskest.distributions import CountLaw, Law, Pareto, Poisson
from opriskest.severity import FamilyLike, Likelihood, catalogue

_MISFIT = Cause(
    "scenario-misfit",
    "medium",
    "A scenario's family cannot pass through all of its amounts",
    "Try another family, or keep the two amounts that matter most.",
)
_NOTICEABLE, _POWER_LAW = 0.05, "pareto"


@dataclass(frozen=True)
class ScenarioCell(Compound):
    """A `Compound` that keeps the return periods and amounts from which it was made."""

    stated: tuple[tuple[float, float], ...] = field(default=(), kw_only=True, repr=False)


def scenario_cell(
    amounts: Mapping[float, float] | pd.Series,
    rate: float | CountLaw,
    family: FamilyLike = "lognormal",
) -> Compound:
    r"""Return the law of a year's total, for a risk that is known only by judgement.

    A single loss exceeds the amount x of a return period T once in T years, on average:

    .. math:: \lambda \, P(X > x) = 1 / T

    Parameters
    ----------
    amounts : mapping
        From return periods in years to amounts, such as ``{10: 5e6, 100: 4e7}``. With as many as
        the family has parameters the law passes through them; with more it is the nearest, by
        least squares of the log amounts.
    rate : float or CountLaw
        The expected number of losses of any size in a year, :math:`\lambda`, or the law of that
        number.
    family : str or family
        Of the severity, from zero up: ``"lognormal"``, ``"gpd"``, ``"pareto"``, ``"weibull"``,
        ``"log-logistic"`` or any other that `Severity` takes.

    Returns
    -------
    Compound
        For `Portfolio`, or for ``LDA(scenarios={name: cell})``.

    Warns
    -----
    FitWarning
        If the nearest law misses an amount by more than 5%.

    Examples
    --------
    >>> import opriskest as ore
    >>> cell = ore.scenario_cell({10: 5e6, 100: 4e7}, rate=0.5)
    >>> round(float(1 / (0.5 * cell.severity.sf(4e7))))
    100
    """
    counts = Poisson(number(rate, "rate", lower=0)) if is_number(rate) else as_frequency(rate)
    periods, sizes = _checked(amounts, counts.rate)
    logq = -np.log(counts.rate * periods)
    with np.errstate(all="ignore"):
        law, parameters = _nearest(family, logq, sizes)
    found = law.quantile_at(logq)
    worst = int(np.argmax(misses := np.abs(found / sizes - 1)))
    text = (
        f"the nearest {catalogue.label(catalogue.canonical(family))} law gives "
        f"{short(found[worst])} once in {periods[worst]:g} years, not {short(sizes[worst])}"
    )
    if parameters == len(sizes) and not misses[worst] < 1e-6:
        raise DataError(f"{text}; try another family, or another rate")
    if misses[worst] > _NOTICEABLE:
        warn([_MISFIT(f"T{text[1:]}.", miss=misses[worst])])
    stated = tuple(zip(periods.tolist(), sizes.tolist(), strict=True))
    return ScenarioCell(counts, law, stated=stated)


def _checked(amounts: Mapping[float, float] | pd.Series, rate: float) -> Floats:
    """Return the return periods, ascending, and their amounts."""
    if not isinstance(amounts, Mapping | pd.Series) or not len(amounts):
        raise DataError("amounts must map return periods to amounts, such as {10: 5e6, 100: 4e7}")
    pairs = np.array(
        sorted(
            (number(period, "a return period", lower=0), number(size, "an amount", lower=0))
            for period, size in amounts.items()
        )
    ).T
    if not (np.diff(pairs) > 0).all():
        raise DataError("a longer return period must have a larger amount")
    if rate * pairs[0, 0] <= 1:
        raise DataError(
            f"at a rate of {rate:g} a year, no amount is exceeded as often as once in "
            f"{pairs[0, 0]:g} years; the rate counts losses of every size, so it must be above "
            f"{1 / pairs[0, 0]:g}"
        )
    return pairs


def _nearest(family: FamilyLike, logq: Floats, sizes: Floats) -> tuple[Law, int]:
    """Return the family's law nearest to some quantiles, and its number of parameters."""
    name, logs = catalogue.canonical(family), np.log(sizes)
    if "+" in name:
        raise DataError(f"a scenario needs a plain family, not the splice {name!r}")
    if name == _POWER_LAW and len(sizes) > 1:  # Its scale is no part of its likelihood.
        slope, intercept = np.polyfit(-logq, logs, 1)
        return Pareto(1 / slope, math.exp(intercept)), 2
    # The search starts from the family's fit to an idealised sample with about these quantiles.
    scores = -special.ndtri_exp(logq)
    spread = min(np.ptp(logs) / np.ptp(scores), 3) if len(sizes) > 1 else 1.0
    sample = np.exp(logs[0] + spread * (special.ndtri(np.arange(0.5, 200) / 200) - scores[0]))
    space = catalogue.build(family, sample).space
    assert isinstance(space, Likelihood)
    low, high = space.inner_bounds
    if len(low) > len(sizes) or name == _POWER_LAW:
        raise DataError(f"the {name} family needs more amounts than {len(sizes)}")

    def misses(free: Floats) -> Floats:
        return np.log(space.recorded_at(free).quantile_at(logq).clip(1e-300, 1e300)) - logs

    start = np.clip(space.start(), low, high)
    best = optimize.least_squares(misses, start, bounds=(low, high), xtol=1e-14, gtol=1e-14).x
    return space.recorded_at(best), len(low)
