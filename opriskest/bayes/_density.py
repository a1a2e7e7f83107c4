"""One model's log-likelihood and log prior, with their gradients, on its chart."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from opriskest._errors import DataError
from opriskest._typing import Floats
from opriskest.base import Place, Results
from opriskest.bayes._charts import chart_of
from opriskest.bayes._priors import LKJ, Scenario, describe, read_priors
from opriskest.severity import GPDTail, Joined, SeverityModel


class Evaluation(NamedTuple):
    """Three values, then the derivatives of each; the prior includes the volume element."""

    loglike: Any
    log_prior: Any
    params: Floats
    score: Floats
    prior_slope: Floats
    jacobian: Floats


class Density:
    """The posterior of the model behind ``fit``, whose estimate only says where to look first.

    Attributes
    ----------
    given : dict
        The priors that replace or add to the defaults.
    laws : dict
        Each parameter's prior; a pool takes its own parameters out.
    """

    def __init__(self, fit: Results, priors: Any) -> None:
        self.model = model = fit.model
        self.names, self.estimate = model.param_names, fit.estimate.params
        self._weight = fit.likelihood_weight
        self.given = read_priors(priors, self.names, isinstance(model, SeverityModel))
        self.laws = dict(zip(self.names, model.default_priors(), strict=True))
        self._scenarios = self.given.get("scenario", [])
        self._log_tails = [_log_tail_meant(model, scenario) for scenario in self._scenarios]
        corr = self.given.get("corr")
        self._lkj = corr if isinstance(corr, LKJ) else LKJ()
        supports = np.array([model.space.lower, model.space.upper])
        for i, name in enumerate(self.names):
            if name in self.given and self.given[name] is not self._lkj:
                self.laws[name] = self.given[name]
                supports[:, i] = _checked_support(name, self.given[name], supports[:, i])
        reach = max((scenario.amount for scenario in self._scenarios), default=0.0)
        with np.errstate(all="ignore"):
            self.chart = chart_of(model.space, supports, self._plain_start(), reach)

    def _plain_start(self) -> Floats:
        space = self.model.space
        # A count of zero starts its rate at zero, which has no coordinate.
        return space.from_free(np.clip(space.to_free(self.model.initial_params()), *space.bounds))

    def starts(self) -> list[Floats]:
        """Return coordinates from which to look for the mode; some may be NaN."""
        guesses = [self._plain_start(), self.estimate]
        medians = guesses[0].copy()
        for i, name in enumerate(self.names):
            if self.laws.get(name) is self.given.get(name, False):
                medians[i] = self.laws[name].ppf(0.5)
        if (medians != guesses[0]).any():
            guesses.append(medians)
        usable = [g for g in guesses if np.isfinite(g).all() and self.model.admits(g)]
        return [self.chart.locate(guess) for guess in usable]

    def descriptions(self) -> dict[str, str]:
        """Return each prior in words."""
        texts = {name: describe(law) for name, law in self.laws.items()}
        if self.model.space.log_determinant(self._plain_start()) is not None:
            plain = [n for n in texts if n.startswith("corr") and self.laws[n] is None]
            texts.update(dict.fromkeys(plain, describe(self._lkj)))
        if self._scenarios:
            texts["scenario"] = "; ".join(map(str, self._scenarios))
        return texts

    def __call__(self, point: Floats, steps: Floats) -> Evaluation:
        place = self.chart.at(point, steps)
        loglike, score = self.model.objective(place.free)
        loglike, score = self._weight * loglike, self._weight * score
        value, by_params = self._parameter_priors(place, steps)
        slope = place.volume_slope + by_params @ place.jacobian
        for scenario, meant in zip(self._scenarios, self._log_tails, strict=True):
            log_tail, by_free = _log_tail(self.model.space, place.free, scenario.amount)
            z = (log_tail - meant) / scenario._error
            value -= z * z / 2
            slope -= z / scenario._error * (by_free @ place.free_slopes)
        prior, score = value + place.log_volume, score @ place.free_slopes
        return Evaluation(loglike, prior, place.params, score, slope, place.jacobian)

    def _parameter_priors(self, place: Place, steps: Floats) -> tuple[float, Floats]:
        """Return the log prior, and its gradient by differences, since any law may be given."""
        value, slope = 0.0, np.zeros(len(steps))
        moves = np.minimum(np.abs(place.jacobian) @ steps, self._longest_moves(place.params))
        stencils = place.params[:, None] + moves[:, None] * (0.0, 1.0, -1.0)
        for i, name in enumerate(self.names):
            if (law := self.laws.get(name)) is not None:
                here, after, before = law.logpdf(stencils[i])
                value, slope[i] = value + here, (after - before) / (2 * moves[i])
        if self._lkj.eta != 1 and (found := self.model.space.log_determinant(place.params)):
            value += (self._lkj.eta - 1) * found[0]
            slope += (self._lkj.eta - 1) * found[1]
        return value, slope

    def _longest_moves(self, params: Floats) -> Floats:
        # On a ridge a scale can change by orders of magnitude over a short way.
        return 1e-3 * (params - self.model.space.lower)


def _checked_support(name: str, law: Any, allowed: Floats) -> tuple[float, float]:
    low, high = law.support()
    ends = max(low, allowed[0]), min(high, allowed[1])
    if not ends[0] < ends[1]:
        raise DataError(
            f"the prior of {name} lies between {low:g} and {high:g}, but {name} must lie between "
            f"{allowed[0]:g} and {allowed[1]:g}"
        )
    return ends


def _log_tail_meant(model: Any, scenario: Scenario) -> float:
    """Return the log probability, for one loss of the model, that a scenario states."""
    if scenario.rate is None:
        raise DataError("a scenario for a severity needs rate=, the recorded losses a year")
    if scenario.amount <= model.lowest_threshold:
        raise DataError(
            f"a scenario's amount must exceed the threshold {model.lowest_threshold:.12g}, got "
            f"{scenario.amount:.12g}"
        )
    rate = scenario.rate * (
        model.nobs / len(model.all_amounts) if isinstance(model, GPDTail) else 1
    )
    if rate * scenario.years <= 1:
        raise DataError(
            f"the scenario has a loss above {scenario.amount:.12g} once in {scenario.years:g} "
            f"years, but one over the threshold comes only once in {1 / rate:.3g}"
        )
    return -math.log(rate * scenario.years)


def _log_tail(space: Any, free: Floats, amount: float) -> tuple[float, Floats]:
    """Return the log probability that a recorded loss exceeds an amount, and its gradient."""
    if not isinstance(space, Joined):
        lowest = space.losses.lowest
        logs, slopes = space.log_mass(free, np.array([max(amount, lowest), lowest]))
        return logs[0] - logs[1], slopes[:, 0] - slopes[:, 1]
    body, tail, odds = space.parts(free)
    weight = special.expit(odds)
    if amount >= space.splice:
        value, slope = _log_tail(space.tail, tail, amount)
        return value + np.log(weight), np.concatenate([0 * body, slope, [1 - weight]])
    value, slope = _log_tail(space.body, body, amount)
    within = (1 - weight) * np.exp(value)
    by_odds = weight * (1 - weight - within)
    total = weight + within
    return np.log(total), np.concatenate([within * slope, 0 * tail, [by_odds]]) / total
