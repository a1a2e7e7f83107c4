"""The base of the estimators whose copula has a correlation matrix."""

import dataclasses
import math
from abc import abstractmethod
from typing import ClassVar, NamedTuple, Self

import numpy as np
import pandas as pd
from scipy import special
from scipy.linalg import lapack

from opriskest._checks import choice, number
from opriskest._errors import DataError
from opriskest._findings import Finding
from opriskest._saveable import State
from opriskest._typing import Floats, Ints, TableLike
from opriskest.base import EDGE_OF_RANGE, Curvature, Estimate, Optimum, maximise
from opriskest.copulas import Copula
from opriskest.dependence._doubts import AT_LIMIT, SINGULAR
from opriskest.dependence._margins import Margins
from opriskest.dependence._model import CopulaModel, R
from opriskest.dependence._ranks import kendall
from opriskest.dependence._space import STRUCTURES, CorrelationSpace
from opriskest.distributions import Lognormal, Prior
from opriskest.numerics import repair, to_correlation

# A fitted matrix with a smaller eigenvalue has run to the edge.
_NEARLY_SINGULAR = 1e-5
# Quantiles overflow not far below this df.
_LEAST_DF = 0.1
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
    by_u: Floats


class CorrelatedModel(CopulaModel[R]):
    """A copula estimator with a correlation matrix, and perhaps skewness and df."""

    space: CorrelationSpace
    _space_class: ClassVar[type[CorrelationSpace]] = CorrelationSpace
    # The skewness parameter's name and largest size searched, and the range of df.
    _skew: ClassVar[tuple[str, float] | None] = None
    _df_range: ClassVar[tuple[float, float]] = (0.5, math.inf)
    _skew_prior: ClassVar[Prior] = None
    _has_df = True
    # What the family is called when df is infinite.
    _limit_words: ClassVar[str] = "Gaussian"

    def __init__(
        self,
        endog: TableLike,
        df: float | None = None,
        *,
        margins: Margins = "ranks",
        structure: str = "full",
        missing: str = "raise",
    ) -> None:
        self.structure = choice(structure, "structure", STRUCTURES)
        super().__init__(endog, margins, missing, pooled=structure != "full")
        if structure == "full" and self.nobs <= self.dim:
            raise DataError(
                f"{self.nobs} rows cannot determine the {math.comb(self.dim, 2):,} correlations "
                f"of {self.dim} columns, which need at least {self.dim + 1} rows; use "
                "structure='exchangeable' or fewer columns"
            )
        self._set_df(df)

    @classmethod
    def parameter_count(cls, dim: int, structure: str) -> int:
        correlations, skewness = (math.comb(dim, 2), dim) if structure == "full" else (1, 1)
        return correlations + skewness * bool(cls._skew) + cls._has_df

    @property
    def distinct_pairs(self) -> Ints:
        pairs = np.transpose(np.triu_indices(self.dim, 1))
        return pairs if self.structure == "full" else pairs[:1]

    def default_priors(self) -> list[Prior]:
        space = self.space
        priors: list[Prior] = [None] * space.corr.stop
        priors += [self._skew_prior] * (space.skew.stop - space.skew.start)
        return priors + [Lognormal(2.0, 1.0)] * space.has_df

    def _facts(self) -> dict[str, object]:
        held = {"df, held fixed": self.df} if self._has_df and self.df is not None else {}
        return {**super()._facts(), "Structure": self.structure, **held}

    def _moved(self, position: int, value: float, steps: Floats) -> Floats:
        if position < self.space.corr.stop:
            return np.tanh(np.arctanh(value) + steps / (1 - value**2))
        return value + steps

    def _set_df(self, df: float | None) -> None:
        self.df = None if df is None else number(df, "df", *self._df_range, closed="[]")
        searched = self._df_range if df is None else None
        self.space = self._space_class(self.columns, self.structure, self._skew, searched)

    def _with_df(self, df: float | None) -> Self:
        model = self.on_ranks(self.endog)
        model._set_df(df)
        return model

    def _estimate_if_any(self, method: str, start: Floats) -> Estimate | None:
        """Return the estimate, or None where the method has no solution."""
        return self.estimate(method, start)

    @abstractmethod
    def _terms(self, point: Point) -> Terms:
        """Evaluate the likelihood."""

    @abstractmethod
    def _copula(self, corr: TableLike, skew: Floats, df: float) -> Copula:
        """Return the family's copula."""

    def saved_state(self) -> State:
        return {**super().saved_state(), "df": self.df, "structure": self.structure}

    def _split(self, params: Floats) -> tuple[Floats, Floats, float]:
        """Return the correlation matrix, each column's skewness and df."""
        space = self.space
        skew = np.full(self.dim, params[space.skew] if self._skew else 0.0)
        df = float(params[-1]) if self.df is None else self.df
        return space.pattern.matrix(params[space.corr]), skew, df

    def _join(self, corr: Floats, skew: Floats | None, df: float) -> Floats:
        """Return the parameters closest to a matrix, each column's skewness and df."""
        parts = [self.space.pattern.summarise(corr)]
        if self._skew and skew is not None:
            parts.append(skew if self.structure == "full" else np.atleast_1d(np.mean(skew)))
        return np.concatenate([*parts, [df] if self.df is None else []])

    def _pooled(self, matrix: Floats) -> Floats:
        """Return the matrix of unit diagonal that the structure makes of another's pairs."""
        return self.space.pattern.matrix(self.space.pattern.summarise(matrix))

    def _named(self, matrix: Floats) -> TableLike:
        names = list(self.columns)
        return pd.DataFrame(matrix, names, names) if self._labelled else matrix

    def _law(self, params: Floats) -> Copula:
        corr, skew, df = self._split(params)
        return self._copula(self._named(repair(corr, 1e-10)), skew, df)

    def admits(self, params: Floats) -> bool:
        corr, skew, df = self._split(params)
        finite = np.isfinite(corr).all() and np.isfinite(skew).all() and df >= _LEAST_DF
        return bool(finite and lapack.dpotrf(corr)[1] == 0)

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
        if math.isfinite(point.half_log_determinant):
            return self._terms(point)
        score = np.full((self.nobs, len(natural)), np.nan)
        return Terms(np.full(self.nobs, -np.inf), score, np.full(self.uniforms.shape, np.nan))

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
        return terms.value, terms.by_u

    def _score_obs(self, params: Floats) -> Floats:
        return self._evaluate(self.space.swap_df(params)).score * self._by_df(params)

    def objective(self, free: Floats) -> tuple[float, Floats]:
        terms = self._evaluate(self.space.natural(free))
        slope = self.space.pull(free, (np.ones(self.nobs) @ terms.score)[None])[0]
        return float(terms.value.sum()), slope

    def _curvature(self) -> Curvature:
        def outer_product(free: Floats) -> Floats:
            scores = self._evaluate(self.space.natural(free)).score
            half = self.space.pull(free, scores.T @ scores)
            # The ridge stands in for what too few rows, or a symmetric start, leave flat.
            return self.space.pull(free, half.T) + 0.1 * np.eye(len(free))

        return outer_product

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
                effects.append(self.rank_effect(after.by_u - before.by_u))
            inverse = np.linalg.inv(np.array(moves)) * self._by_df(params)[:, None]
            hessian = inverse @ np.array(changes) * self._by_df(params)
            if space.has_df:
                hessian[-1, -1] -= 2 * self._score_obs(params)[:, -1].sum() / params[-1]
        return (hessian + hessian.T) / 2, (inverse @ np.array(effects)).T

    def _covariance(self, estimate: Estimate, method: str, cov_type: str) -> Floats:
        # An infinite df is held fixed on its edge, and the other parameters keep their errors.
        finite = dataclasses.replace(estimate, params=np.minimum(estimate.params, 1e30))
        return super()._covariance(finite, method, cov_type)

    def initial_params(self) -> Floats:
        return self._join(self._score_correlation(), np.zeros(self.dim), 8.0)

    def _score_correlation(self, floor: float = 0.01) -> Floats:
        """Return the correlation of the normal scores, kept away from singularity."""
        scores = special.ndtri(self.uniforms)
        corr = to_correlation(scores.T @ scores + 1e-9 * np.eye(self.dim))
        if np.linalg.eigvalsh(corr)[0] < floor:
            corr = (1 - floor) * corr + floor * np.eye(self.dim)
        return corr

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
