"""One model's log-likelihood and log prior, with their gradients, on its chart."""

import math
from typing import NamedTuple

import numpy as np

from opriskest._errors import DataError, Failure
from opriskest._typing import Floats
from opriskest.base import Place, Results, attempt_fit
from opriskest.bayes._priors import Priors, Scenario, describe, read_priors
from opriskest.distributions import Law
from opriskest.severity import SeverityModel


class Evaluation(NamedTuple):
    """Three values, then the derivatives of each; the prior includes the volume element."""

    loglike: float
    log_prior: float
    params: Floats
    score: Floats
    prior_slope: Floats
    jacobian: Floats


class Density:
    """The posterior of the model behind ``fit``, whose estimate only says where to look first.

    Attributes
    ----------
    given : dict
        The laws that replace the defaults.
    laws : dict
        Each parameter's prior; a pool takes its own parameters out.
    bounds : ndarray
        The box of the coordinates. That of a fixed parameter is a spare standard normal variable.
    """

    def __init__(self, fit: Results, priors: Priors) -> None:
        self.model = model = fit.model
        self.names, self.estimate = model.param_names, fit.estimate.params
        self._weight = fit.likelihood_weight
        self._has_matrix = model.space.log_determinant(self._plain_start()) is not None
        self.given, self._lkj, self._scenarios = read_priors(
            priors, self.names, isinstance(model, SeverityModel), self._has_matrix
        )
        self.laws = dict(zip(self.names, model.default_priors(), strict=True)) | self.given
        # What a default prior's subject holds of later parameters; a given one is of its own alone.
        self._shifts = np.triu(model.prior_combinations(), 1)
        self._shifts[[name in self.given for name in self.names]] = 0.0
        self._shifted = np.flatnonzero(self._shifts.any(axis=1))
        self._log_tails = [_log_tail_meant(model, scenario) for scenario in self._scenarios]
        self._supports = supports = np.array([model.space.lower, model.space.upper])
        self.held = supports[0] == supports[1]
        for i, name in enumerate(self.names):
            if name in self.given:
                supports[:, i] = _checked_support(name, self.given[name], supports[:, i])
        # The entries of a full matrix, which constrain each other.
        self._pairs = [i for i, name in enumerate(self.names) if name.startswith("corr[")]
        reach = max((scenario.amount for scenario in self._scenarios), default=0.0)
        with np.errstate(all="ignore"):
            self.chart = model.space.chart(supports.copy(), self._plain_start(), reach)
        self.bounds = np.where(self.held, [[-np.inf], [np.inf]], self.chart.bounds)
        for name, (low, high) in zip(self.names, self.bounds.T, strict=True):
            if not low < high:
                raise DataError(
                    f"the prior of {name} rules out every value that the model can take"
                )

    def _plain_start(self) -> Floats:
        space = self.model.space
        # A count of zero starts its rate at zero, which has no coordinate.
        return space.from_free(np.clip(space.to_free(self.model.initial_params()), *space.bounds))

    def starts(self) -> list[Floats]:
        """Return coordinates from which to look for the mode; some may be NaN."""
        guesses = [self._plain_start(), self.estimate]
        medians = guesses[0].copy()
        for i, name in enumerate(self.names):
            if name in self.given:
                medians[i] = self.given[name].ppf(0.5)
        if (medians != guesses[0]).any():
            guesses.append(medians)
        usable = [g for g in guesses if np.isfinite(g).all() and self.model.admits(g)]
        return [np.where(self.held, 0.0, self.chart.locate(guess)) for guess in usable]

    def descriptions(self) -> dict[str, str]:
        """Return each prior in words."""
        texts = {name: describe(law) for name, law in self.laws.items()}
        for i in self._shifted:
            texts[self.names[i]] += ", in the orthogonalised design"
        texts |= {name: "fixed" for name, held in zip(self.names, self.held, strict=True) if held}
        if self._has_matrix:
            plain = [n for n in texts if n.startswith("corr") and self.laws[n] is None]
            texts.update(dict.fromkeys(plain, describe(self._lkj)))
        if self._scenarios:
            texts["scenario"] = "; ".join(map(str, self._scenarios))
        return texts

    @property
    def is_plain(self) -> bool:
        """Whether `propose` draws from the prior itself."""
        own = any(self.names[i] in self.given for i in self._pairs)
        return not (self._scenarios or own) and (self._lkj.eta == 1 or bool(self._pairs))

    def propose(self, count: int, rng: np.random.Generator) -> Floats:
        """Return rows of parameters from their own priors, and a full matrix from the LKJ law."""
        draws = np.full((count, len(self.names)), np.nan)
        for i, name in enumerate(self.names):
            law, (low, high), shares = self.laws.get(name), self._supports[:, i], rng.random(count)
            if law is None or low == high:
                draws[:, i] = low + shares * (high - low)
            else:
                most, least = law.sf(self._supports[:, i])
                draws[:, i] = law.isf(least + shares * (most - least))
        for i in self._shifted[::-1]:
            later = np.flatnonzero(self._shifts[i])
            draws[:, i] -= draws[:, later] @ self._shifts[i, later]
        if self._pairs:
            draws[:, self._pairs] = self._lkj._draw(len(self._pairs), count, rng)
        return draws

    def log_weights(self, draws: Floats) -> Floats:
        """Return the log of the prior over the density of `propose`, up to a constant."""
        logs = np.array([self._log_weight(params) for params in draws])
        for i in self._pairs:
            if self.names[i] in self.given:
                logs += self.given[self.names[i]].logpdf(draws[:, i])
        return np.where(np.isnan(logs), -np.inf, logs)

    def _log_weight(self, params: Floats) -> float:
        if not self.model.admits(params):
            return -math.inf
        value = 0.0 if self._pairs else self._matrix_prior(params)[0]
        if not self._scenarios:
            return value
        found = attempt_fit(lambda: self._scenario_prior(self.model.space.to_free(params))[0])
        return -math.inf if isinstance(found, Failure) else value + found

    def __call__(self, point: Floats, steps: Floats) -> Evaluation:
        if not (held := self.held).any():
            return self._evaluate(point, steps)
        found = self._evaluate(np.where(held, self.chart.bounds[0], point), steps)
        return Evaluation(
            found.loglike,
            found.log_prior - point[held] @ point[held] / 2,
            np.where(held, self._supports[0], found.params),
            np.where(held, 0.0, found.score),
            np.where(held, -point, found.prior_slope),
            found.jacobian * ~held,
        )

    def _evaluate(self, point: Floats, steps: Floats) -> Evaluation:
        place = self.chart.at(point, steps)
        loglike, score = self.model.objective(place.free)
        loglike, score = self._weight * loglike, self._weight * score
        value, by_params = self._parameter_priors(place, steps)
        slope = place.volume_slope + by_params @ place.jacobian
        if self._scenarios:
            believed, by_free = self._scenario_prior(place.free)
            value, slope = value + believed, slope + by_free @ place.free_slopes
        prior, score = value + place.log_volume, score @ place.free_slopes
        return Evaluation(loglike, prior, place.params, score, slope, place.jacobian)

    def _scenario_prior(self, free: Floats) -> tuple[float, Floats]:
        value, slope = 0.0, np.zeros(len(free))
        for scenario, meant in zip(self._scenarios, self._log_tails, strict=True):
            log_tail, by_free = self.model.space.log_tail(free, scenario.amount)
            z = (log_tail - meant) / scenario._error
            value, slope = value - z * z / 2, slope - z / scenario._error * by_free
        return value, slope

    def _matrix_prior(self, params: Floats) -> tuple[float, Floats]:
        power = self._lkj.eta - 1
        found = self.model.space.log_determinant(params) if power else None
        return (power * found[0], power * found[1]) if found else (0.0, np.zeros(len(params)))

    def _parameter_priors(self, place: Place, steps: Floats) -> tuple[float, Floats]:
        """Return the log prior, and its gradient by differences, since any law may be given."""
        value, slope = self._matrix_prior(place.params)
        params, jacobian = place.params, place.jacobian
        if len(self._shifted):
            params, jacobian = params + self._shifts @ params, jacobian + self._shifts @ jacobian
        moves = np.minimum(np.abs(jacobian) @ steps, self._longest_moves(params))
        stencils = params[:, None] + moves[:, None] * (0.0, 1.0, -1.0)
        for i, name in enumerate(self.names):
            if (law := self.laws.get(name)) is not None and not self.held[i]:
                here, after, before = law.logpdf(stencils[i])
                value += here
                slope[i] += (after - before) / (2 * moves[i])
        return value, slope + slope @ self._shifts if len(self._shifted) else slope

    def _longest_moves(self, params: Floats) -> Floats:
        # On a ridge a scale can change by orders of magnitude over a short way.
        return 1e-3 * (params - self.model.space.lower)


def _checked_support(name: str, law: Law, allowed: Floats) -> tuple[float, float]:
    if allowed[0] == allowed[1]:
        raise DataError(f"{name} is fixed, so it takes no prior")
    low, high = law.support()
    ends = max(low, allowed[0]), min(high, allowed[1])
    if not ends[0] < ends[1]:
        raise DataError(
            f"the prior of {name} lies between {low:g} and {high:g}, but {name} must lie between "
            f"{allowed[0]:g} and {allowed[1]:g}"
        )
    return ends


def _log_tail_meant(model: SeverityModel, scenario: Scenario) -> float:
    """Return the log probability, for one loss of the model, that a scenario states."""
    if scenario.rate is None:
        raise DataError("a scenario for a severity needs rate=, the recorded losses a year")
    if scenario.amount <= model.lowest_threshold:
        raise DataError(
            f"a scenario's amount must exceed the threshold {model.lowest_threshold:.12g}, got "
            f"{scenario.amount:.12g}"
        )
    rate = scenario.rate * model.share_modelled
    if rate * scenario.years <= 1:
        raise DataError(
            f"the scenario has a loss above {scenario.amount:.12g} once in {scenario.years:g} "
            f"years, but one over the threshold comes only once in {1 / rate:.3g}"
        )
    return -math.log(rate * scenario.years)
