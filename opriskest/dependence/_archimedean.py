"""The base of the estimators of Archimedean copulas, which have one parameter."""

import dataclasses
import math
from abc import abstractmethod
from functools import partial
from typing import ClassVar

import numpy as np

from opriskest._saveable import State
from opriskest._typing import Floats, TableLike
from opriskest.base import Curvature, Estimate, Parameter, Space
from opriskest.copulas import Archimedean
from opriskest.dependence._doubts import AT_LIMIT
from opriskest.dependence._margins import Margins
from opriskest.dependence._model import CopulaModel
from opriskest.dependence._pair_laws import ArchimedeanPairs
from opriskest.dependence._pairs import Pairs
from opriskest.dependence._ranks import kendall, kendall_influence, spearman
from opriskest.dependence._results import CopulaResults
from opriskest.distributions import Prior

# The strongest dependence searched, as Kendall's tau.
_STRONGEST = 0.998


class ArchimedeanModel(CopulaModel[CopulaResults]):
    """An estimator of theta; a family gives its copula, theta as a function of tau, and a prior."""

    methods = ("mle", "itau")
    _results_class = CopulaResults
    _secant = False
    _copula: ClassVar[type[Archimedean]]
    _prior: ClassVar[Prior]
    # The most variables in which dependence can be negative.
    _negative_up_to: ClassVar[int] = 0

    def __init__(
        self,
        endog: TableLike,
        *,
        margins: Margins = "ranks",
        missing: str = "raise",
        ties: str = "average",
        limits: TableLike | None = None,
    ) -> None:
        super().__init__(endog, margins, missing, ties, limits, pooled=True)
        self.words = self._law(np.ones(1)).words
        self._signed = self.dim <= self._negative_up_to
        null, largest = self._copula.independent_at, self._theta(np.array([_STRONGEST]))[0]
        theta = Parameter("theta", null, search=(null, largest))
        if self._signed:
            theta = Parameter("theta", search=(-largest, largest), null=null)
        self.space = Space([theta])

    @staticmethod
    @abstractmethod
    def _theta(tau: Floats) -> Floats:
        """Return theta at each Kendall's tau."""

    def _law(self, params: Floats) -> Archimedean:
        return self._copula.from_saved_state({"theta": params[0], "dim": self.dim})

    def default_priors(self) -> list[Prior]:
        return [self._prior]

    @property
    def _pairs(self) -> Pairs:
        alike = np.zeros(math.comb(self.dim, 2), dtype=np.intp)
        return self._remembered("pairs", None, lambda: Pairs(self._observed.ranges(), alike))

    def _pair_law(self, theta: float, levels: Floats) -> ArchimedeanPairs:
        state = self._law(np.array([theta])).saved_state()
        return ArchimedeanPairs(self._copula.from_saved_state({**state, "dim": 2}), levels)

    def _logs(self, theta: float) -> Floats:
        if not self._is_pairwise:
            return self._law(np.array([theta])).logpdf(self.uniforms)
        pairs = self._pairs
        return pairs.by_row(pairs.logs(self._pair_law(theta, pairs.levels)))

    def _row_terms(self, params: Floats) -> tuple[Floats, Floats]:
        if self._is_pairwise:
            return self._logs(params[0]), self._pairs.rank_slopes(
                partial(self._pair_law, params[0])
            )
        return self._logs(params[0]), self._law(params).logpdf_slopes(self.uniforms)

    def _stencil(self, theta: float) -> tuple[Floats, Floats]:
        """Return three points, and the weights that give the first and second derivative."""
        distance = theta - self._copula.independent_at
        # Near independence a far outlier makes the likelihood turn within a short way.
        step = 1e-4 * max(abs(distance), 1e-2)
        first = 0 if distance < step and not self._signed else -1
        weights = np.array([[-0.5, 0, 0.5] if first else [-1.5, 2, -0.5], [1, -2, 1]])
        return theta + step * np.arange(first, first + 3), weights / [[step], [step**2]]

    def _terms(self, theta: float) -> Floats:
        """Return each row's log-likelihood and its first two derivatives, by differences."""

        def compute() -> Floats:
            points, weights = self._stencil(theta)
            logs = np.array([self._logs(point) for point in points])
            return np.vstack([logs[int(points[1] == theta)], weights @ logs])

        return self._remembered("terms", theta, compute)

    def _loglikeobs(self, params: Floats) -> Floats:
        return self._terms(params[0])[0].copy()

    def _score_obs(self, params: Floats) -> Floats:
        return self._terms(params[0])[1][:, None].copy()

    def _curvature(self) -> Curvature:
        return lambda free: -self._terms(free[0])[2].sum().reshape(1, 1)

    def _differentiate(self, params: Floats) -> tuple[Floats, Floats]:
        points = self._stencil(params[0])[0][[0, 2]]
        before, after = (self._row_terms(point)[1] for point in points[:, None])
        effect = self._observed.rank_effect(after - before)[:, None] / np.ptp(points)
        return self._terms(params[0])[2].sum().reshape(1, 1), effect

    def _taus(self) -> Floats:
        return np.clip(
            kendall(self.uniforms)[np.triu_indices(self.dim, 1)], -_STRONGEST, _STRONGEST
        )

    def _covariance(self, estimate: Estimate, method: str, cov_type: str) -> Floats:
        if method != "itau" or estimate.at_edge:
            return super()._covariance(estimate, method, cov_type)
        taus = self._taus()
        slopes = (self._theta(taus + 1e-6) - self._theta(taus - 1e-6)) / 2e-6
        parts = kendall_influence(self.uniforms) @ slopes / len(slopes)
        return np.square(parts).sum().reshape(1, 1)

    def initial_params(self) -> Floats:
        rho = spearman(self.uniforms)[np.triu_indices(self.dim, 1)].mean(keepdims=True)
        return self._theta(
            np.clip(2 / np.pi * np.arcsin(rho), -0.99 if self._signed else 0.03, 0.99)
        )

    def estimate(self, method: str, start: Floats | None = None, maxiter: int = 200) -> Estimate:
        null = self._copula.independent_at
        if method == "mle":
            estimate = super().estimate(method, start, maxiter)
        else:
            theta = np.maximum(self._theta(self._taus()).mean(), self.space.lower)
            estimate = Estimate(theta, float(self._logs(theta[0]).sum()))
        if self._signed or estimate.params[0] > null:
            return estimate
        doubt = AT_LIMIT(
            f"The data show no positive dependence, which is all that this {self.words} copula can "
            f"have, so theta is {null:g}, with no standard error, and the fit is independence."
        )
        limit = self._law(estimate.params)
        return dataclasses.replace(
            estimate, llf=0.0, converged=False, findings=(doubt,), limit=limit, at_edge=(0,)
        )


class AsymmetricModel(ArchimedeanModel):
    """An estimator of a family whose tails differ, and which so has a survival form."""

    def __init__(
        self,
        endog: TableLike,
        *,
        margins: Margins = "ranks",
        missing: str = "raise",
        ties: str = "average",
        limits: TableLike | None = None,
        survival: bool = False,
    ) -> None:
        self.survival = survival
        super().__init__(endog, margins=margins, missing=missing, ties=ties, limits=limits)
        if survival:
            self.name = f"survival-{self.name}"

    @classmethod
    def forms(cls) -> dict[str, State]:
        return {"": {}, "survival-": {"survival": True}}

    def _law(self, params: Floats) -> Archimedean:
        state = {"theta": params[0], "dim": self.dim, "survival": self.survival}
        return self._copula.from_saved_state(state)

    def _moved(self, position: int, value: float, steps: Floats) -> Floats:
        # On the log of 1 + the distance from independence.
        size = 1 + value - self._copula.independent_at
        return value + size * np.expm1(steps / size)

    def saved_state(self) -> State:
        return {**super().saved_state(), "survival": self.survival}
