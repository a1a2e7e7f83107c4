"""What the estimators of the two skew-t copulas share: the search, and its doubts."""

import dataclasses
import math
from abc import abstractmethod
from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import ClassVar, TypeAlias

import numpy as np
from scipy import special

from opriskest._errors import DataError
from opriskest._findings import Cause, Finding
from opriskest._typing import Floats, Ints, Params, Seed, Variadic
from opriskest.base import NOT_CONVERGED, Estimate, Optimum
from opriskest.dependence._correlated import CorrelatedModel, Point
from opriskest.dependence._doubts import METHOD
from opriskest.dependence._elliptical import GaussianCopula
from opriskest.dependence._pair_laws import STEP, IntegratedPairs, Shift, with_nodes
from opriskest.dependence._pairs import Pairs
from opriskest.dependence._skew_results import SkewCopulaResults
from opriskest.dependence._student_t import StudentTCopula
from opriskest.distributions import Margin, TabulatedLaw, df_of

# From some margins' skewness and 1 / df to the rows of each one's `Margin`.
MarginReader: TypeAlias = Callable[[Floats, float], Floats]

# Every start takes a few steps, and only the best go on to a maximum.
_STARTS, _FIRST_STEPS, _FINALISTS = 8, 8, 3
# Half the 95% point of chi-squared with one degree of freedom.
_RIVAL_GAP = 1.92

_VAGUE = Cause(
    "vague-skewness",
    "medium",
    "The data barely identify a copula's skewness",
    "The t copula may serve as well; compare the two with symmetry_test.",
)
METHOD_MISFIT = Cause(
    "method-misfit",
    "medium",
    "A method that takes the losses themselves to be skew-t does not suit them",
    "method='mle' uses the ranks alone.",
)


class SkewedModel(CorrelatedModel[SkewCopulaResults]):
    """A copula estimator that adds a skewness to the t copula."""

    _results_class = SkewCopulaResults
    _skew: ClassVar[tuple[str, float]]
    _margin_law: ClassVar[Variadic[TabulatedLaw]]
    _special_cases: ClassVar = {GaussianCopula.name: "edge", StudentTCopula.name: "inside"}
    slow = True
    # A skewness whose error exceeds this, and its own size, is barely identified.
    _vague: ClassVar[float]
    # Whether the likelihood's curvature misleads even at an interior maximum.
    _ridged: ClassVar[bool] = False
    # Beyond this many skewness parameters, following the ridges takes too long for a summary.
    _most_walked: ClassVar[int] = 3
    _tie_bias = (
        "reads empty periods as negative skewness and a low df, so that this copula can beat the "
        "t copula by a wide margin when the truth is symmetric, or even independent"
    )

    @abstractmethod
    def _skewed_starts(self, corr: Floats, df: float) -> list[Floats]:
        """Return skewed parameters whose dependence is like that of a t copula."""

    @abstractmethod
    def _from_raw_data(self) -> Estimate:
        """Return the estimate by the papers' method, which uses the values and not their ranks."""

    @abstractmethod
    def _shapes(self, point: Point) -> tuple[Floats, Floats]:
        """Return the margins' skewness, and its derivatives in the correlations and skewness."""

    @abstractmethod
    def _pair_logpdf(self, x: Floats, shapes: Floats, corr: Floats, eta: float) -> Floats:
        """Return the log density of latent pairs; ``x`` and the ``shapes`` have two rows."""

    @property
    def _pairs(self) -> Pairs:
        if self._are_alike:
            return super()._pairs
        each = np.arange(len(self._classes))
        return self._remembered(
            "pairs", None, lambda: Pairs(self._observed.ranges(), each, symmetric=False)
        )

    @property
    def _are_alike(self) -> bool:
        """Whether the columns are exchangeable, and so share one margin."""
        return self.structure != "full" and not self._classes.any()

    def _shifts(self, point: Point) -> Iterator[tuple[Shift, Floats]]:
        yield from super()._shifts(point)
        slopes = np.pad(self._shapes(point)[1], ((0, 0), (0, int(self.df is None))))
        yield Shift(first=STEP), slopes[self._pairs.first]
        yield Shift(second=STEP), slopes[self._pairs.second]

    def _pair_law(self, point: Point, shift: Shift, levels: Floats) -> IntegratedPairs:
        pairs, shapes = self._pairs, self._shapes(point)[0]
        # Derivatives in the ranks ask for a second copy of the levels.
        ends = np.add.outer(np.arange(0, len(levels), len(pairs.levels)), pairs.range_ends).ravel()
        table, nodes = with_nodes(levels, ends)
        distinct, owner = np.unique(np.round(shapes, 13), return_inverse=True)

        def margins() -> Floats:
            laws = (type(self)._margin_law(shape, df_of(point.eta)) for shape in distinct)
            return np.stack([law.margin(special.logit(table)) for law in laws], axis=1)

        margin = Margin(*self._remembered("levels", (*distinct, point.eta, len(levels)), margins))
        steps = np.array([shift.first, shift.second])[:, None, None]
        moves = steps * margin.x_by_skew + shift.eta * margin.x_by_eta
        x = margin.x + moves
        logpdf = margin.logpdf + steps * margin.by_skew + shift.eta * margin.by_eta
        logpdf += moves * margin.by_x
        columns = np.array([pairs.first, pairs.second])
        corr, own = point.corr[*columns] + shift.corr, shapes[columns] + steps[:, 0]

        def density(kind: Ints, a: Ints, b: Ints) -> Floats:
            at = [[0], [1]], owner[columns][:, kind], [a, b]
            joint = self._pair_logpdf(x[at], own[:, kind], corr[kind], point.eta + shift.eta)
            return joint - logpdf[at].sum(axis=0)

        return IntegratedPairs(density, levels, nodes)

    def _walks(self, estimate: Estimate) -> bool:
        """Return whether the default intervals follow the ridges."""
        skew = self.space.skew
        return skew.stop - skew.start <= self._most_walked and (self._ridged or estimate.on_edge)

    def _margins(self, shapes: Floats, eta: float) -> Margin:
        """Return every pseudo-observation's quantile, under its column's shape."""
        readers, where = self._remembered("odds", None, self._distinct_odds)
        if self._are_alike:
            return Margin(*readers[0][0](shapes[:1], eta)[0][:, where])
        found = np.empty((self.dim, len(Margin._fields), self.nobs))
        for reader, columns in readers:
            for j, rows in zip(columns, reader(shapes[columns], eta), strict=True):
                rows.take(where[j], axis=1, out=found[j], mode="clip")
        return Margin(*found.transpose(1, 2, 0))

    def _distinct_odds(self) -> tuple[list[tuple[MarginReader, list[int]]], Ints]:
        """Return a reader for the columns that share their odds, and each observation's place."""
        groups = [self.uniforms] if self._are_alike else self.uniforms.T
        distinct, where = zip(*(np.unique(u, return_inverse=True) for u in groups), strict=True)
        # Untied ranks are the same in every column.
        sharing: dict[bytes, list[int]] = {}
        for j, values in enumerate(distinct):
            sharing.setdefault(values.tobytes(), []).append(j)
        readers = [(self._reader(special.logit(distinct[js[0]])), js) for js in sharing.values()]
        places = where[0].reshape(self.uniforms.shape) if self._are_alike else np.array(where)
        return readers, places

    def _reader(self, log_odds: Floats) -> MarginReader:
        law = type(self)._margin_law

        # A step in one column's skewness leaves the other margins as they were.
        @lru_cache(maxsize=2 * self.dim)
        def margin(shape: float, eta: float) -> Margin:
            return law(shape, df_of(eta)).margin(log_odds)

        return lambda shapes, eta: np.array([margin(shape, eta) for shape in shapes.tolist()])

    def _score(self, by_corr: Floats, by_skew: Floats, by_eta: Floats, point: Point) -> Floats:
        """Lay out the derivatives by parameter; ``by_corr`` still lacks the determinant's part."""
        parts = [by_corr - self._pattern.total(point.precision), self._by_skewness(by_skew)]
        return np.column_stack([*parts, by_eta] if self.df is None else parts)

    def _by_skewness(self, by_column: Floats) -> Floats:
        """Turn derivatives in each column's skewness into those in the parameters."""
        return by_column if self.structure == "full" else by_column.sum(axis=1, keepdims=True)

    def symmetric(self) -> StudentTCopula:
        model = object.__new__(StudentTCopula)
        vars(model).update(vars(self), _memo={})
        model._set_df(self.df)
        return model

    def estimate(self, method: str, start: Floats | None = None, maxiter: int = 200) -> Estimate:
        if method != "mle":
            if self.margins == "uniform":
                raise DataError(
                    f"method {method!r} needs the losses themselves, not uniform margins"
                )
            return self._from_raw_data()
        if start is not None:
            return self._from_optimum(self._climb(self.space.to_free(start), maxiter))
        best, *others = self._search(maxiter)
        return self._from_optimum(best).adding(*self._rival(best, others))

    def fit_quietly(
        self,
        start_params: Params | None = None,
        maxiter: int | None = None,
        cov_type: str | None = None,
        method: str | None = None,
        rng: Seed = 0,
    ) -> SkewCopulaResults:
        fit = super().fit_quietly(start_params, maxiter, cov_type, method, rng)
        if start_params is None or fit.method != "mle":
            return fit
        symmetric = self.symmetric().estimate("mle").llf
        if fit.llf >= symmetric - 1e-6:
            return fit
        doubt = NOT_CONVERGED(
            f"start_params led to a log-likelihood below the t copula's ({symmetric:.3f}), so this "
            "is not the maximum.",
            advice="Leave them out to search from several starts.",
        )
        estimate = dataclasses.replace(fit.estimate, converged=False).adding(doubt)
        return self._results_class(self, fit.method, fit.cov_type, estimate, fit.cov_matrix)

    def _search(self, maxiter: int) -> list[Optimum]:
        """Climb from the t copula's maximum and from skewed starts; the best comes first."""
        symmetric = self.symmetric()
        corr, _, df = symmetric._split(symmetric.estimate("mle").params)
        space, origin = self.space, self._join(corr, np.zeros(self.dim), df)
        if np.linalg.eigvalsh(corr)[0] < 1e-3:
            corr = self._score_correlation()
        df = self.df or float(np.clip(df, self._df_range[0] + 0.5, 30))
        starts = [np.clip(space.to_free(p), *space.bounds) for p in self._skewed_starts(corr, df)]
        if len(starts) > _STARTS:
            starts = sorted(starts, key=lambda free: -self.objective(free)[0])[:_STARTS]
        scouts = [self._climb(free, min(_FIRST_STEPS, maxiter)) for free in starts]
        scouts.sort(key=lambda optimum: -optimum.value)
        found = [self._climb(space.to_free(origin), maxiter)]
        for scout in scouts[:_FINALISTS]:
            if not any(_has_reached(scout, optimum) for optimum in found):
                found.append(self._climb(scout.free, maxiter))
        return sorted(found, key=lambda optimum: -optimum.value)

    def _rival(self, best: Optimum, others: list[Optimum]) -> list[Finding]:
        """Warn of another maximum that fits about as well with a different skewness."""
        skew = self.space.skew
        for other in others:
            apart = np.abs(other.free[skew] - best.free[skew]).max() > 0.3 * self._vague
            if apart and other.converged and best.value - other.value < _RIVAL_GAP:
                values = ", ".join(f"{v:.3g}" for v in self.space.natural(other.free)[skew])
                doubt = _VAGUE(
                    f"The skewness is barely identified: another maximum, at {self._skew[0]} = "
                    f"({values}), is only {best.value - other.value:.2f} lower in log-likelihood. "
                    "The standard errors describe this maximum alone."
                )
                return [doubt]
        return []

    def _review(self, estimate: Estimate, cov: Floats) -> Estimate:
        estimate, skew = super()._review(estimate, cov), self.space.skew
        errors = np.sqrt(np.diag(cov))[skew]
        if self._ridged and "sigma" not in estimate.extras:
            walked = "do" if self._walks(estimate) else "do not; conf_int(method='ridge') does"
            estimate = estimate.adding(
                METHOD(
                    "This likelihood has curved ridges, which the standard errors and p-values "
                    f"do not allow for. The intervals {walked}."
                )
            )
        vague = errors > np.maximum(self._vague, np.abs(estimate.params[skew]) / 2)
        if not vague.any():
            return estimate
        names = ", ".join(np.array(self.space.names[skew])[vague])
        return estimate.adding(
            _VAGUE(
                f"The skewness is barely identified in {names}, with a standard error of up to "
                f"{errors[vague].max():.3g}."
            )
        )

    def _raw_estimate(self, sigma: Floats, params: Floats, note: str) -> Estimate:
        """Return an estimate by a paper's method, with the pseudo-likelihood at it."""
        llf = float(self._loglikeobs(params).sum())
        limit = self._law(params) if math.isinf(params[-1]) else None
        estimate = Estimate(
            params, llf, findings=(METHOD(note),), limit=limit, extras={"sigma": sigma}
        )
        if llf > -_RIVAL_GAP:
            return estimate
        return estimate.adding(
            METHOD_MISFIT(
                f"This copula fits the ranks worse than independence does (log-likelihood "
                f"{llf:.1f}), so its correlations are not to be trusted either. The method assumes "
                "that the values themselves are skew-t."
            )
        )


def _has_reached(scout: Optimum, optimum: Optimum) -> bool:
    """Return whether a search is on the last slope of a maximum that is already known."""
    near = np.abs(scout.free - optimum.free).max() < 0.2
    return bool(near and optimum.converged and scout.value <= optimum.value + 1e-6)
