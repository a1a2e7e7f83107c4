"""The base of the estimators whose copula has a correlation matrix."""

import dataclasses
import math
from abc import abstractmethod
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from opriskest._findings import Finding
from opriskest._typing import Floats
from opriskest.base import EDGE_OF_RANGE, Curvature, Estimate, Optimum, maximise
from opriskest.copulas import pair_matrix
from opriskest.dependence._doubts import AT_LIMIT, SINGULAR
from opriskest.dependence._model import R
from opriskest.dependence._pair_laws import STEP, Shift
from opriskest.dependence._pairs import PairLaw, Pairs, Slope
from opriskest.dependence._ranks import kendall
from opriskest.dependence._structured import StructuredModel
from opriskest.numerics import repair

# A fitted matrix with a smaller eigenvalue has run to the edge.
_NEARLY_SINGULAR = 1e-5
# Evaluations before a search is checked for that.
_PATIENCE = 20


class _SingularError(Exception):
    """Ends a search, carrying the point that it reached."""


class Point(NamedTuple):
    """Parameters in the form that a likelihood uses."""

    corr: Floats
    precision: Floats
    half_log_determinant: float
    skew: Floats
    eta: float


class Terms(NamedTuple):
    """Each row's log density, and its derivatives in the natural coordinates and in u."""

    value: Floats
    score: Floats
    by_u: Callable[[], Floats]


class CorrelatedModel(StructuredModel[R]):
    """The likelihood of a copula with a correlation matrix, and the search for its maximum."""

    @abstractmethod
    def _terms(self, point: Point) -> Terms:
        """Evaluate the likelihood of exact values."""

    @abstractmethod
    def _pair_law(self, point: Point, shift: Shift, levels: Floats) -> PairLaw:
        """Return the copulas of `_pairs`, with their parameters moved a little."""

    def _estimate_if_any(self, method: str, start: Floats) -> Estimate | None:
        """Return the estimate, or None where the method has no solution."""
        return self.estimate(method, start)

    def _evaluate(self, natural: Floats) -> Terms:
        return self._remembered("terms", natural.tobytes(), lambda: self._compute(natural))

    def _point(self, natural: Floats) -> Point:
        """Return the parameters unpacked; a matrix too near singular has an infinite log."""
        corr, skew, last = self._split(natural)
        eta = last if self.df is None else 1 / last
        factor, failed = lapack.dpotrf(corr, lower=True)
        pivots = factor.diagonal().tolist()
        if failed or not min(pivots) > 1e-7:
            return Point(corr, corr, -math.inf, skew, eta)
        inverse = lapack.dtrtri(factor, lower=True)[0]
        return Point(corr, inverse.T @ inverse, sum(map(math.log, pivots)), skew, eta)

    def _compute(self, natural: Floats) -> Terms:
        point = self._point(natural)
        if not math.isfinite(point.half_log_determinant):
            score = np.full((self.nobs, len(natural)), np.nan)
            return Terms(np.full(self.nobs, -np.inf), score, lambda: self.uniforms * np.nan)
        if not self._is_pairwise:
            return self._terms(point)
        pairs, (logs, slopes) = self._pairs, self._pair_terms(natural)
        by_u = partial(pairs.rank_slopes, partial(self._pair_law, point, Shift()))
        return Terms(pairs.by_row(logs), pairs.row_scores(slopes), by_u)

    @property
    def _pairs(self) -> Pairs:
        return self._remembered(
            "pairs", None, lambda: Pairs(self._observed.ranges(), self._classes)
        )

    def _pair_terms(self, natural: Floats) -> tuple[Floats, list[Slope]]:
        """Return the censored likelihood's terms and their slopes; an invalid matrix has none."""

        def compute() -> tuple[Floats, list[Slope]]:
            point = self._point(natural)
            if not math.isfinite(point.half_log_determinant):
                return np.full(len(self._pairs.kind), -np.inf), []
            return self._pair_terms_at(point)

        return self._remembered("pair terms", natural.tobytes(), compute)

    def _pair_terms_at(self, point: Point) -> tuple[Floats, list[Slope]]:
        pairs = self._pairs
        logs, slopes = pairs.logs(self._pair_law(point, Shift(), pairs.levels)), []
        for shift, jacobian in self._shifts(point):
            rise = pairs.logs(self._pair_law(point, shift, pairs.levels)) - logs
            # A difference of the likelihood has no bias, where one of its logarithm would.
            slopes.append(Slope(np.expm1(rise) / STEP, jacobian))
        return logs, slopes

    @property
    def _jacobians(self) -> tuple[Floats, Floats]:
        """By kind of pair, the slopes in the coordinates of its correlation and of the last."""

        def compute() -> tuple[Floats, Floats]:
            pairs, places = self._pairs, np.arange(len(self.space.names))
            owners = pair_matrix(self._pattern.classes, self.dim)[pairs.first, pairs.second, None]
            return 1.0 * (owners == places), np.ones_like(owners) * (places == places[-1])

        return self._remembered("jacobians", None, compute)

    def _shifts(self, point: Point) -> Iterator[tuple[Shift, Floats]]:
        """Yield a step in each parameter of a pair, and by kind its slopes in the coordinates."""
        of_corr, of_eta = self._jacobians
        stretch = 1 - point.corr[self._pairs.first, self._pairs.second] ** 2
        yield Shift(corr=STEP * stretch), of_corr / stretch[:, None]
        if self.df is None:
            yield Shift(eta=STEP), of_eta

    def _by_df(self, params: Floats) -> Floats:
        """Return the derivative of each natural coordinate in its parameter."""
        slopes = np.ones(len(params))
        if self.df is None:
            slopes[-1] = -(params[-1] ** -2.0)
        return slopes

    def _loglikeobs(self, params: Floats) -> Floats:
        return self._evaluate(self.space.swap_df(params)).value.copy()

    def _row_terms(self, params: Floats) -> tuple[Floats, Floats]:
        terms = self._evaluate(self.space.swap_df(params))
        return terms.value, terms.by_u()

    def _score_obs(self, params: Floats) -> Floats:
        return self._evaluate(self.space.swap_df(params)).score * self._by_df(params)

    def objective(self, free: Floats) -> tuple[float, Floats]:
        natural = self.space.natural(free)
        if self._is_pairwise:
            logs, slopes = self._pair_terms(natural)
            value = self._pairs.counts @ logs
            score = self._pairs.score(slopes) if slopes else natural * np.nan
        else:
            terms = self._evaluate(natural)
            value, score = terms.value.sum(), np.ones(self.nobs) @ terms.score
        return float(value), self.space.pull(free, score[None])[0]

    def _curvature(self) -> Curvature:
        return self._outer_product

    def _outer_product(self, free: Floats) -> Floats:
        natural = self.space.natural(free)
        if self._is_pairwise:
            information = self._pairs.information(self._pair_terms(natural)[1])
        else:
            information = self._evaluate(natural).score.T @ self._evaluate(natural).score
        half = self.space.pull(free, information)
        # The ridge stands in for what too few rows, or a symmetric start, leave flat.
        return self.space.pull(free, half.T) + 0.1 * np.eye(len(free))

    def _tail_scores(self, free: Floats) -> tuple[Floats, float]:
        """Return each row's score for 1 / df net of the other parameters, and its information."""
        scores = self.space.pull(free, self._evaluate(self.space.natural(free)).score)
        information = self._curvature()(free)
        net = np.append(-np.linalg.lstsq(information[:-1, :-1], information[:-1, -1])[0], 1.0)
        return scores @ net, float(information[-1] @ net)

    def _climb(self, free: Floats, maxiter: int, bounds: Floats | None = None) -> Optimum:
        box = self.space.bounds if bounds is None else bounds
        highest, calls = -math.inf, 0

        def watched(point: Floats) -> tuple[float, Floats]:
            nonlocal highest, calls
            value, slope = self.objective(point)
            # A slow crawl toward a singular matrix has no end worth reaching.
            if (
                calls > _PATIENCE
                and value > highest
                and self._is_singular(self.space.natural(point))
            ):
                raise _SingularError(Optimum(point, value, False, calls, ()))
            highest, calls = max(highest, value), calls + 1
            return value, slope

        try:
            return maximise(watched, free, box, self._curvature(), maxiter, self._secant)
        except _SingularError as reached:
            return reached.args[0]

    def _is_singular(self, params: Floats) -> bool:
        return bool(np.linalg.eigvalsh(self._split(params)[0])[0] < _NEARLY_SINGULAR)

    def _differentiate(self, params: Floats) -> tuple[Floats, Floats]:
        space = self.space
        free = space.to_free(params)
        moves, changes, effects = [], [], []
        with np.errstate(all="ignore"):
            for i, step in enumerate(5e-5 * np.eye(len(free))):
                ends = [space.natural(free + step), space.natural(free - step)]
                if space.has_df and i == len(free) - 1:
                    ends[1][-1] = max(ends[1][-1], free[-1] / 2)
                after, before = map(self._compute, ends)
                moves.append(ends[0] - ends[1])
                changes.append((after.score - before.score).sum(axis=0))
                effects.append(self._observed.rank_effect(after.by_u() - before.by_u()))
            inverse = np.linalg.inv(np.array(moves)) * self._by_df(params)[:, None]
            hessian = inverse @ np.array(changes) * self._by_df(params)
            if space.has_df:
                hessian[-1, -1] -= 2 * self._score_obs(params)[:, -1].sum() / params[-1]
        return (hessian + hessian.T) / 2, (inverse @ np.array(effects)).T

    def _covariance(self, estimate: Estimate, method: str, cov_type: str) -> Floats:
        # An infinite df is held fixed on its edge, and the other parameters keep their errors.
        finite = dataclasses.replace(estimate, params=np.minimum(estimate.params, 1e30))
        return super()._covariance(finite, method, cov_type)

    def _tau_correlation(self) -> tuple[Floats, tuple[Finding, ...]]:
        """Return sin(pi tau / 2) under the structure, and a doubt if it needed repair."""
        corr = self._pooled(np.sin(np.pi / 2 * kendall(self.uniforms)))
        if np.linalg.eigvalsh(corr)[0] >= _NEARLY_SINGULAR:
            return corr, ()
        doubt = SINGULAR(
            "The correlations from Kendall's tau are not positive definite, so the nearest matrix "
            "that is stands in for them. It is almost singular."
        )
        return repair(corr, 1e-3), (doubt,)

    def _from_optimum(self, optimum: Optimum) -> Estimate:
        space = self.space
        params = space.from_free(optimum.free)
        if self._is_singular(params):
            doubt = SINGULAR(
                "The likelihood climbs toward a singular correlation matrix, in which one column "
                "is a function of the others, so there are no standard errors. The rows are too "
                "few or too tied for this many parameters, or a column is redundant."
            )
            every = tuple(range(len(params)))
            return Estimate(
                params, optimum.value, False, optimum.iterations, (doubt,), at_edge=every
            )
        inner = super()._from_optimum(dataclasses.replace(optimum, at_bound=()))
        if not optimum.at_bound:
            return inner
        doubts = [self._edge_doubt(i, params) for i in optimum.at_bound]
        limit = self._law(params) if math.isinf(params[-1]) else None
        edge = dataclasses.replace(inner, converged=False, at_edge=optimum.at_bound, limit=limit)
        return edge.adding(*doubts)

    def _edge_doubt(self, position: int, params: Floats) -> Finding:
        name, value = self.space.names[position], params[position]
        if math.isinf(value):
            return AT_LIMIT(
                "The data show no more joint extremes than normal tails give, so df is infinite, "
                f"with no standard error, and the fit is the {self._limit_words} limit, which has "
                "no tail dependence.",
                advice="The interval shows which df the data allow.",
            )
        text = f"{name} ran to the edge of its range ({value:.4g}), so it has no standard error."
        if self._skew and name.startswith(self._skew[0]):
            text = (
                f"The skewness {name} runs to {'infinity' if value > 0 else 'minus infinity'}: the "
                f"search stopped it at {value:.3g}, and it has no standard error."
            )
        return EDGE_OF_RANGE(text, parameter=name, value=value)
