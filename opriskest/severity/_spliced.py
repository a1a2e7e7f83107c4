"""A truncated body under a generalised Pareto tail."""

import dataclasses
import math
from typing import Any

import numpy as np
from scipy import linalg, special

from opriskest._checks import number
from opriskest._errors import DataError
from opriskest._findings import doubts, remarks
from opriskest._saveable import State
from opriskest._typing import Floats
from opriskest.base import Estimate, Parameter
from opriskest.distributions import Law, Prior, Spliced
from opriskest.severity._families import FAMILIES, spelled
from opriskest.severity._family import Family, Likelihood, Limit, Terms
from opriskest.severity._losses import Losses, one_threshold, read_amounts
from opriskest.severity._model import SeverityModel, family_covariance
from opriskest.severity._parametric import bind
from opriskest.severity._priors import of_family
from opriskest.severity._results import SeverityResults
from opriskest.severity._tail import GPDTail

_FEWEST_IN_BODY = 5


class Joined(Likelihood):
    """The body's coordinates, the tail's and the log odds of the tail; the likelihood factors."""

    def __init__(self, losses: Losses, body: Family, tail: Family) -> None:
        self.losses, self.body, self.tail = losses, body, tail
        self.name, self.anchor, self.tail_only = f"{body.name}+gpd", body.anchor, body.tail_only
        self.splice, self._size = tail.losses.lowest, len(body.names)
        self._in_tail = losses.x > self.splice
        self.weight = len(tail.losses.x) / len(losses.x)
        parameters = [
            *(
                dataclasses.replace(p, name=f"body_{p.name}") if p.name in tail.names else p
                for p in body.parameters
            ),
            *tail.parameters,
            Parameter("tail_weight", 0.0, 1.0),
        ]
        self._set_up(parameters, *body.bounds.T, *tail.bounds.T, (-30, 30))
        self.faces, self.factors = body.faces, (slice(self._size), slice(self._size, -1))

    def parts(self, vector: Floats) -> tuple[Floats, Floats, Any]:
        return vector[: self._size], vector[self._size : -1], vector[-1]

    def to_free(self, params: Floats) -> Floats:
        body, tail, weight = self.parts(params)
        return np.r_[self.body.to_free(body), self.tail.to_free(tail), special.logit(weight)]

    def from_free(self, free: Floats) -> Floats:
        body, tail, odds = self.parts(free)
        weight = [1 / (1 + np.exp(-odds))]
        return np.concatenate([self.body.from_free(body), self.tail.from_free(tail), weight])

    def start(self) -> Floats:
        return np.r_[self.body.start(), self.tail.start(), special.logit(self.weight)]

    def foothold(self, free: Floats) -> tuple[Floats, float]:
        body, tail, odds = self.parts(free)
        low, high = self.body.foothold(body), self.tail.foothold(tail)
        return np.r_[low[0], high[0], odds], low[1] + high[1] + self.weight_loglike(odds)

    def weight_loglike(self, odds: float) -> float:
        return len(self.losses.x) * float(self.weight * odds - np.logaddexp(0, odds))

    def terms(self, free: Floats) -> Terms:
        (body, tail, odds), high = self.parts(free), self._in_tail
        logs, slopes = np.empty(len(high)), np.zeros((len(free), len(high)))
        logs[~high], slopes[: self._size, ~high] = self.body.terms(body)
        logs[high], slopes[self._size : -1, high] = self.tail.terms(tail)
        slopes[-1] = high - special.expit(odds)
        return logs + high * odds - np.logaddexp(0, odds), slopes

    def objective(self, free: Floats) -> tuple[float, Floats]:
        body, tail, odds = self.parts(free)
        low, high = self.body.objective(body), self.tail.objective(tail)
        by_odds = [len(self.losses.x) * (self.weight - special.expit(odds))]
        value = low[0] + high[0] + self.weight_loglike(odds)
        return value, np.concatenate([low[1], high[1], by_odds])

    def information(self, free: Floats) -> Floats:
        body, tail, odds = self.parts(free)
        of_odds = len(self.losses.x) * special.expit(odds) * special.expit(-odds)
        return linalg.block_diag(self.body.information(body), self.tail.information(tail), of_odds)

    def recorded(self, params: Floats) -> Law:
        body, tail, weight = self.parts(params)
        return Spliced(self.body.recorded(body), self.tail.recorded(tail), self.splice, weight)

    def recorded_at(self, free: Floats) -> Law:
        body, tail, odds = self.parts(free)
        laws = self.body.recorded_at(body), self.tail.recorded_at(tail)
        return Spliced(*laws, self.splice, special.expit(odds))

    def rivals(self) -> list[Limit]:
        """Return the body's rivals, each under the best tail."""
        tail, joined = self.tail.estimate(), []
        law = tail.limit or self.tail.recorded(tail.params)
        rest = tail.llf + self.weight_loglike(special.logit(self.weight))
        for rival in self.body.rivals():
            joined.append(
                dataclasses.replace(
                    rival,
                    law=Spliced(rival.law, law, self.splice, self.weight),
                    params=[*rival.params, *tail.params, self.weight],
                    llf=rival.llf + rest,
                    ground_up=self.extended(rival.ground_up, law, self.weight),
                )
            )
        return joined

    def ground_up(self, params: Floats) -> Law | None:
        body, tail, weight = self.parts(params)
        return self.extended(self.body.ground_up(body), self.tail.recorded(tail), weight)

    def extended(self, body: Law | None, tail: Law, weight: float) -> Law | None:
        """Return the law from zero up, in which the body runs on below the threshold."""
        if body is None:
            return None
        start, end = body.logsf([self.losses.lowest, self.splice])
        share = math.exp(start) * math.expm1(end - start) / math.expm1(end)
        weight = weight * share / (1 - weight + weight * share)
        # So small a weight is lost in rounding, and with it every recorded loss.
        return Spliced(body, tail, self.splice, weight) if weight > 1e-12 else None

    def log_share(self, free: Floats, threshold: float) -> float:
        body, _, odds = self.parts(free)
        unseen = np.expm1(-self.body.log_share(body, threshold))
        return -float(np.log1p(special.expit(-odds) * unseen))


class SplicedResults(SeverityResults):
    """A fitted splice."""

    model: "SplicedSeverity"

    @property
    def n_params(self) -> int:
        return super().n_params - (self.method == "hill")

    def _facts(self) -> dict[str, Any]:
        model = self.model
        return {
            **super()._facts(),
            "Splice": model.splice,
            "Losses in the tail": model.tail_model.nobs,
        }


class SplicedSeverity(SeverityModel):
    r"""One family from the threshold t to the splice point u, and a GPD strictly above it.

    .. math::

        f(x) = (1 - w) \frac{f_\mathrm{body}(x)}{F_\mathrm{body}(u) - F_\mathrm{body}(t)},
        \quad t \le x \le u; \qquad f(x) = w f_\mathrm{GPD}(x), \quad x > u

    The parameters are the body's, then ``xi``, ``sigma`` and ``tail_weight``, the share w of
    recorded losses in the tail. A body's own ``xi`` or ``sigma`` is ``body_xi`` or ``body_sigma``.
    ``fit(method="hill")`` takes the tail from Hill's estimator; see `GPDTail`.

    Parameters
    ----------
    endog : array_like
        The losses, none below the threshold.
    body : str
        Any family of `Severity`, such as ``"lognormal"`` or ``"stable"``.
    splice : float
        The amount where the tail starts. It is taken as given.
    threshold : float
        The collection threshold.
    anchor : float, optional
        See `Severity`.
    missing : {"raise", "drop"}

    References
    ----------
    Giacometti, Rachev, Chernobai and Bertocchi, Aggregation issues in operational risk, Model 2.
    """

    methods = ("mle", "hill")
    _results_class = SplicedResults
    space: Joined

    def __init__(
        self,
        endog: Any,
        body: str,
        splice: float,
        threshold: float = 0,
        *,
        anchor: float | None = None,
        missing: str = "raise",
    ) -> None:
        self.body = spelled(body, "body", FAMILIES)
        sample, given = read_amounts(endog, threshold, missing)
        self.threshold = one_threshold(given, "SplicedSeverity")
        self.endog, self.nobs, self.data_notes = sample.values, len(sample.values), sample.notes
        self.splice = number(splice, "splice, the amount where the tail starts,", self.threshold)
        low = self.endog[self.endog <= self.splice]
        if len(low) < _FEWEST_IN_BODY:
            raise DataError(
                f"the body needs at least {_FEWEST_IN_BODY} losses up to the splice amount "
                f"{self.splice:.12g}, but there are {len(low)}"
            )
        self.tail_model = GPDTail(self.endog, self.splice)
        family = bind(self.body, Losses(low, self.threshold, self.splice), anchor)
        self.space = Joined(Losses(self.endog, self.threshold), family, self.tail_model.space)

    @property
    def title(self) -> str:
        return f"Spliced severity ({self.body} body, generalised Pareto tail)"

    def default_priors(self) -> list[Prior]:
        return [*of_family(self.space.body), *of_family(self.space.tail), None]

    def pooled_priors(self) -> dict[str, Prior]:
        return self.tail_model.pooled_priors()

    def saved_state(self) -> State:
        fixed = {"splice": self.splice, "threshold": self.threshold, "anchor": self.space.anchor}
        return {"endog": self.endog, "body": self.body, **fixed}

    def estimate(self, method: str, start: Floats | None = None, maxiter: int = 200) -> Estimate:
        space = self.space
        starts = (None, None) if start is None else space.parts(start)
        body = space.body.estimate(starts[0], maxiter)
        tail = self.tail_model.estimate(method, starts[1], maxiter)
        odds, size = float(special.logit(space.weight)), len(body.params)
        extras: dict[str, Any] = {"free": np.r_[body.extras["free"], tail.extras["free"], odds]}
        extras["stalled"] = "stalled" in body.extras or "stalled" in tail.extras
        limit = None
        if body.limit or tail.limit:
            low, high = (
                body.limit or space.body.recorded(body.params),
                self.tail_model.fitted_law(tail),
            )
            limit = Spliced(low, high, self.splice, space.weight)
            whole = body.extras["ground_up"] if body.limit else space.body.ground_up(body.params)
            extras["ground_up"] = space.extended(whole, high, space.weight)
        return Estimate(
            np.r_[body.params, tail.params, space.weight],
            body.llf + tail.llf + space.weight_loglike(odds),
            body.converged and tail.converged,
            body.iterations + tail.iterations,
            (
                *(found.about(part="Body") for found in doubts(body.findings)),
                *(found.about(part="Tail") for found in doubts(tail.findings)),
                *remarks(tail.findings),
            ),
            limit,
            (*body.at_edge, *(size + i for i in tail.at_edge)),
            extras,
        )

    def _cov_types_for(self, method: str) -> tuple[str, ...]:
        return self._cov_types

    def _covariance(self, estimate: Estimate, method: str, cov_type: str) -> Floats:
        space = self.space
        params, free = space.parts(estimate.params), space.parts(estimate.extras["free"])
        body, tail = (
            Estimate(params[i], math.nan, extras={"free": free[i]}, at_edge=(0,) * on_edge)
            for i, on_edge in enumerate((0 in estimate.at_edge, len(params[0]) in estimate.at_edge))
        )
        return linalg.block_diag(
            family_covariance(space.body, body, cov_type),
            self.tail_model._covariance(tail, method, cov_type),
            space.weight * (1 - space.weight) / self.nobs,
        )
