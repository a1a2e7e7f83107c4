"""A body and a tail as one family."""

import dataclasses
import math
from collections.abc import Mapping, Sequence

import numpy as np
from scipy import special

from opriskest._typing import Floats
from opriskest.base import Chart, Parameter, Place, ProductChart, spans
from opriskest.distributions import Law, Prior, Spliced
from opriskest.severity._families import Tailored
from opriskest.severity._family import Limit
from opriskest.severity._fixed import pinned
from opriskest.severity._formulas import Terms
from opriskest.severity._likelihood import Likelihood
from opriskest.severity._observed import Observed, Pieces

WEIGHT = Parameter("tail_weight", 0.0, 1.0, search=(1e-13, 1 - 1e-13))


def joined(body: Sequence[Parameter], tail: Sequence[Parameter]) -> tuple[Parameter, ...]:
    """Return a splice's parameters."""
    taken = [p.name for p in (*tail, WEIGHT)]
    own = (dataclasses.replace(p, name=f"body_{p.name}") if p.name in taken else p for p in body)
    return (*own, *tail, WEIGHT)


class SplicedFamily(Tailored):
    """The body's coordinates, the tail's, and the log odds of the tail.

    ``body`` and ``tail`` are the likelihoods of the losses on each side. They are factors of the
    whole unless it is ``coupled``, by a range that reaches across the splice point.
    """

    def __init__(
        self, losses: Observed, body: Likelihood, tail: Likelihood, fixed: Mapping[str, float]
    ) -> None:
        self.losses, self.body, self.tail, self.splice = losses, body, tail, body.losses.ceiling
        self.name, self.anchor, self.tail_only = f"{body.name}+gpd", body.anchor, body.tail_only
        self.pooled, self.faces, self.slow = tail.family.pooled, body.faces, body.family.slow
        self.extra_params = body.family.extra_params
        self.step = max(body.family.step, tail.family.step)
        self.flat = min(body.family.flat, tail.family.flat)
        self.parameters = pinned(joined(body.parameters, tail.parameters), fixed)
        self._spans = spans([len(body.names), len(tail.names)])
        self._held = fixed.get(WEIGHT.name)
        self.in_tail = float(tail.losses.counts.sum())
        self.weight = self._held or self.in_tail / float(losses.counts.sum())
        odds = (special.logit(self._held),) * 2 if self._held else (-30, 30)
        self._box(*body.bounds.T, *tail.bounds.T, odds)
        self.coupled = len(losses.levels) > 1 or not (losses.is_exact or self._is_parted(losses))
        self.factors = () if self.coupled else tuple(self._spans)

    def _is_parted(self, losses: Observed) -> bool:
        return bool(
            ((losses.low >= self.splice) | (losses.high <= self.splice) | losses.is_point).all()
        )

    def parts(self, vector: Floats) -> tuple[Floats, Floats, float]:
        return vector[self._spans[0]], vector[self._spans[1]], vector[-1]

    def _all_priors(self) -> list[Prior]:
        return [*self.body.family._all_priors(), *self.tail.family._all_priors(), None]

    def _to_free(self, params: Floats) -> Floats:
        body, tail, weight = self.parts(params)
        return np.r_[self.body.to_free(body), self.tail.to_free(tail), special.logit(weight)]

    def _from_free(self, free: Floats) -> Floats:
        body, tail, odds = self.parts(free)
        weight = [0 * odds + self._held if self._held else special.expit(odds)]
        return np.concatenate([self.body.from_free(body), self.tail.from_free(tail), weight])

    def _jacobian(self, free: Floats) -> Floats:
        jacobian = np.diag(special.expit(free) * special.expit(-free))
        for part, span in zip((self.body, self.tail), self._spans, strict=True):
            jacobian[span, span] = part.jacobian(free[span])
        return jacobian

    def _free_start(self) -> Floats:
        return np.r_[self.body.start(), self.tail.start(), special.logit(self.weight)]

    def _ready(self, pieces: Pieces) -> Pieces:
        """Give each part its share of the pieces, and last its whole range."""
        points, low, high, splice = pieces.x[: pieces.n], pieces.low, pieces.high, self.splice
        body = points <= splice, low < splice, np.append(low, self.losses.lowest)
        tail = points > splice, high > splice, np.append(np.maximum(low, splice), splice)
        pieces.parts = []
        for part, (own, reaching, lows) in ((self.body, body), (self.tail, tail)):
            highs = np.minimum(np.append(high, np.inf), part.losses.ceiling)
            kept = np.append(reaching, True)
            share = part.family._ready(Pieces(points[own], lows[kept], highs[kept]))
            pieces.parts.append((share, np.flatnonzero(np.append(own, reaching))))
        return pieces

    def _terms(self, free: Floats, pieces: Pieces) -> Terms:
        n, size, sides = pieces.n, len(pieces.times), (-free[-1], free[-1])
        logs, slopes = np.full((2, size), -np.inf), np.zeros((len(free), size))
        for i, (part, span) in enumerate(zip((self.body, self.tail), self._spans, strict=True)):
            share, places = pieces.parts[i]
            own, own_slopes = part.family._terms(free[span], share)
            logs[i, places] = own[:-1] + (special.log_expit(sides[i]) - own[-1])
            slopes[span, places] = own_slopes[:, :-1] - own_slopes[:, -1:]
        total = np.maximum(*logs)
        total[n:] = np.logaddexp(*logs[:, n:])
        # A range that reaches across the splice point takes from each part by its probability.
        taken = np.exp(logs[:, n:] - total[n:])
        for span, share_taken in zip(self._spans, taken, strict=True):
            slopes[span, n:] = np.where(share_taken > 0, slopes[span, n:] * share_taken, 0.0)
        slopes[-1] = np.append(pieces.x[:n] > self.splice, taken[1]) - special.expit(free[-1])
        return total, slopes

    def _logs(self, free: Floats, pieces: Pieces) -> Floats:
        return np.array([self._terms(point, pieces)[0] for point in free[:, :, 0].T])

    def _log_shares(self, free: Floats, levels: Floats) -> Floats:
        body, _, odds = self.parts(free)
        unseen = np.expm1(-self.body.log_shares(body, np.array([self.losses.lowest]))[0])
        above = self._terms(free, self._ready(Pieces.above(levels)))[0] if self.coupled else 0.0
        return np.where(levels > 0, above - np.log1p(special.expit(-odds) * unseen), 0.0)

    def _recorded(self, params: Floats) -> Law:
        body, tail, weight = self.parts(params)
        return Spliced(self.body.recorded(body), self.tail.recorded(tail), self.splice, weight)

    def _tail_index(self, params: Floats) -> float:
        return self.tail.tail_index(self.parts(params)[1])

    def _ground_up(self, params: Floats) -> Law | None:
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

    def _under(self, limit: Limit, tail: Law, params: Floats, weight: float) -> Limit:
        """Return a limit of the body, under a tail."""
        return dataclasses.replace(
            limit,
            name=f"a body that is {limit.name}",
            law=Spliced(limit.law, tail, self.splice, weight),
            params=[*limit.params, *params, weight],
            ground_up=self.extended(limit.ground_up, tail, weight),
        )

    def _limit(self, free: Floats) -> Limit | None:
        limit = self.body.family._limit(self.parts(free)[0])
        _, tail, weight = self.parts(self._from_free(free))
        return limit and self._under(limit, self.tail.recorded(tail), tail, weight)

    def _rivals(self, fit: Likelihood) -> list[Limit]:
        """Return the body's rivals, each under the best tail."""
        tail = self.tail.estimate()
        law = self.tail.fitted(tail)
        rivals = [self._under(rival, law, tail.params, self.weight) for rival in self.body.rivals]
        return [dataclasses.replace(rival, llf=fit.losses.loglike(rival.law)) for rival in rivals]

    def _foothold(self, fit: Likelihood, free: Floats) -> tuple[Floats, float]:
        if self.coupled:
            return super()._foothold(fit, free)
        body, tail, odds = self.parts(free)
        low = self.body.family._foothold(self.body, body)
        high = self.tail.family._foothold(self.tail, tail)
        return np.r_[low[0], high[0], odds], low[1] + high[1] + self.rest

    @property
    def rest(self) -> float:
        """What the log-likelihood holds beside its two factors, at the best weight."""
        losses, in_body = self.losses, float(self.body.losses.counts.sum())
        sides = self.in_tail * math.log(self.weight) + in_body * math.log1p(-self.weight)
        return sides + float(losses.log_widths @ losses.each)

    def _chart(self, fit: Likelihood, ranges: Floats, start: Floats, reach: float) -> Chart:
        body, tail = self._spans
        charts = [
            self.body.chart(ranges[:, body], start[body], 0.0),
            self.tail.chart(ranges[:, tail], start[tail], reach),
            _Weight(fit, np.clip(special.logit(ranges[:, -1:]), -30, 30)),
        ]
        return ProductChart(fit, charts)


class _Weight(Chart):
    """The log odds of the tail."""

    def locate(self, params: Floats) -> Floats:
        return special.logit(params)

    def at(self, point: Floats, steps: Floats) -> Place:
        weight = special.expit(point)
        slope = weight * (1 - weight)
        return Place(point, self._eye, weight, slope[None], np.log(slope[0]), 1 - 2 * weight)
