"""A truncated body under a generalised Pareto tail."""

import dataclasses
import math
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg, special

from opriskest._checks import number
from opriskest._errors import DataError
from opriskest._findings import doubts, remarks
from opriskest._saveable import State
from opriskest._typing import Bools, Floats
from opriskest.base import Estimate
from opriskest.distributions import Spliced
from opriskest.severity._fixed import held, read_fixed
from opriskest.severity._input import Amounts, read_observed
from opriskest.severity._likelihood import Likelihood
from opriskest.severity._model import SeverityModel
from opriskest.severity._observed import Observed
from opriskest.severity._registry import FamilyLike, family_of, name_of
from opriskest.severity._results import SeverityResults
from opriskest.severity._spliced_family import SplicedFamily, joined
from opriskest.severity._tail import GPDTail

_FEWEST_IN_BODY, _FEWEST_IN_TAIL = 5, 3


class SplicedResults(SeverityResults):
    """A fitted splice."""

    model: "SplicedSeverity"

    @property
    def n_params(self) -> int:
        return super().n_params - (self.method == "hill")

    def _facts(self) -> dict[str, object]:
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
    body : str, scipy.stats family or Family
        Any family of `Severity`, such as ``"lognormal"`` or ``"stable"``.
    splice : float
        The amount where the tail starts. It is taken as given.
    threshold : float or array_like
        The collection threshold, or one for each loss; t is then the lowest.
    anchor : float, optional
        See `Severity`.
    missing : {"raise", "drop"}
        Whether a missing amount is an error, or its row is left out with a note.
    censored, upper, rounded, freq_weights : array_like, optional
        How the losses were recorded; see `Severity`.
    fixed : mapping, optional
        Parameters to hold at given values, by name.

    References
    ----------
    Giacometti, Rachev, Chernobai and Bertocchi, Aggregation issues in operational risk, Model 2.

    Examples
    --------
    >>> import opriskest as ore
    >>> losses = ore.datasets.load_danish()["total"]
    >>> fit = ore.SplicedSeverity(losses, "lognormal", splice=10, threshold=1).fit()
    >>> fit.params[["xi", "sigma", "tail_weight"]].round(2).to_dict()
    {'xi': 0.5, 'sigma': 6.98, 'tail_weight': 0.05}
    """

    methods = ("mle", "hill")
    _results_class = SplicedResults

    def __init__(
        self,
        endog: Amounts,
        body: FamilyLike,
        splice: float,
        threshold: ArrayLike = 0,
        *,
        anchor: float | None = None,
        missing: str = "raise",
        censored: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        rounded: ArrayLike | None = None,
        freq_weights: ArrayLike | None = None,
        fixed: Mapping[str, float] | None = None,
    ) -> None:
        family = family_of(body, "body")
        losses = read_observed(endog, threshold, missing, censored, upper, rounded, freq_weights)
        self._observe(losses)
        self.body = name_of(family)
        self.splice = number(splice, "splice, the amount where the tail starts,", losses.lowest)
        parameters = joined(family._described, GPDTail.serves._described)
        self.fixed = read_fixed(fixed, parameters)
        own, values = family._described, [self.fixed.get(p.name) for p in parameters]
        of_body = {p.name: v for p, v in zip(own, values, strict=False) if v is not None}
        of_tail = {p.name: self.fixed[p.name] for p in parameters[-3:-1] if p.name in self.fixed}

        above = losses.exceeds(self.splice)
        low = self._side(~above, losses.lowest, self.splice, _FEWEST_IN_BODY)
        high = self._side(above, self.splice, math.inf, _FEWEST_IN_TAIL)
        self.tail_model = GPDTail(high, self.splice, fixed=of_tail)
        in_body = Likelihood(held(family._on(low, anchor), of_body), low)
        self._family = SplicedFamily(losses, in_body, self.tail_model.space, self.fixed)
        self.space = Likelihood(self._family, losses)

    def _side(self, rows: Bools, floor: float, ceiling: float, fewest: int) -> Observed:
        """Return the losses on one side of the splice point, with their ranges cut to that side."""
        losses = self.observed
        if (count := losses.each[rows].sum()) < fewest:
            side, where = ("tail", "over") if ceiling == math.inf else ("body", "up to")
            raise DataError(
                f"the {side} needs at least {fewest} losses {where} the splice amount "
                f"{self.splice:.12g}, but there are {count:g}"
            )
        amounts, thresholds = losses.x, np.maximum(losses.thresholds[rows], floor)
        thresholds[np.argmin(thresholds)] = floor
        options = {} if losses.weights is None else {"freq_weights": losses.weights[rows]}
        if not losses.is_exact:
            amounts = np.where(losses.is_point, amounts, np.maximum(losses.low, floor))
            options["upper"] = np.where(losses.is_point, np.nan, losses.high.clip(0, ceiling))[rows]
        return Observed(
            amounts[rows], thresholds, options, ceiling, losses.rows[rows], losses.source
        )

    @property
    def title(self) -> str:
        return f"Spliced severity ({self.body} body, generalised Pareto tail)"

    def _settings(self) -> State:
        own = {"body": self.body, "splice": self.splice, "anchor": self.space.anchor}
        return {**super()._settings(), **own}

    def estimate(self, method: str, start: Floats | None = None, maxiter: int = 200) -> Estimate:
        family = self._family
        if method == "hill" and family.coupled:
            raise DataError(
                "method 'hill' cannot take several thresholds, or a loss that may lie on either "
                "side of the splice point; use method='mle'"
            )
        starts = (None, None) if start is None else family.parts(start)
        body = family.body.estimate(starts[0], maxiter)
        tail = self.tail_model.estimate(method, starts[1], maxiter)
        free = np.r_[body.extras["free"], tail.extras["free"], special.logit(family.weight)]
        if not family.coupled:
            return self._of_factors(body, tail, free)
        with np.errstate(all="ignore"):
            is_usable = math.isfinite(self.space.objective(free)[0]) and not tail.on_edge
            found = self.space.estimate_from(free if is_usable else self.space.start(), maxiter)
        # The tail keeps its errors if only the body is on an edge.
        size, (lower, upper) = len(body.params), self.space.bounds
        ends = (found.extras["free"] <= lower) & (lower < upper)
        if found.converged or found.extras["stalled"] or ends[size:].any():
            return found
        return dataclasses.replace(found, at_edge=tuple(range(size)))

    def _of_factors(self, body: Estimate, tail: Estimate, free: Floats) -> Estimate:
        family, limit = self._family, None
        stalled = any(part.extras.get("stalled") for part in (body, tail))
        extras: State = {"free": free, "stalled": stalled}
        if body.limit or tail.limit:
            high = family.tail.fitted(tail)
            limit = Spliced(family.body.fitted(body), high, self.splice, family.weight)
            whole = body.extras["ground_up"] if body.limit else family.body.ground_up(body.params)
            extras["ground_up"] = family.extended(whole, high, family.weight)
        return Estimate(
            np.r_[body.params, tail.params, family.weight],
            body.llf + tail.llf + family.rest,
            body.converged and tail.converged,
            body.iterations + tail.iterations,
            (
                *(found.about(part="Body") for found in doubts(body.findings)),
                *(found.about(part="Tail") for found in doubts(tail.findings)),
                *remarks(tail.findings),
            ),
            limit,
            (*body.at_edge, *(len(body.params) + i for i in tail.at_edge)),
            extras,
        )

    def _cov_types_for(self, method: str) -> tuple[str, ...]:
        return self._cov_types

    def _covariance(self, estimate: Estimate, method: str, cov_type: str) -> Floats:
        family = self._family
        if family.coupled:
            return super()._covariance(estimate, method, cov_type)
        params, free = family.parts(estimate.params), family.parts(estimate.extras["free"])
        size = len(params[0])
        tail_edge = tuple(i - size for i in estimate.at_edge if i >= size)
        tail = Estimate(params[1], math.nan, extras={"free": free[1]}, at_edge=tail_edge)
        is_held = "tail_weight" in self.fixed
        return linalg.block_diag(
            family.body.covariance(free[0], estimate.at_edge, cov_type == "sandwich"),
            self.tail_model._covariance(tail, method, cov_type),
            0.0 if is_held else family.weight * (1 - family.weight) / self.observed.counts.sum(),
        )
