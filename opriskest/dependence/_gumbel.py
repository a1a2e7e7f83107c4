"""The estimator of the Gumbel copula."""

from typing import Any

import numpy as np

from opriskest import copulas
from opriskest._findings import uncoded
from opriskest._typing import Floats
from opriskest.base import Curvature, Estimate, Parameter, Space
from opriskest.copulas import gumbel_terms
from opriskest.dependence._model import CopulaModel
from opriskest.dependence._ranks import kendall, kendall_influence, spearman
from opriskest.dependence._results import CopulaResults

# Kendall's tau is then 0.998.
_LARGEST = 500.0


class GumbelCopula(CopulaModel[CopulaResults]):
    r"""Fit `opriskest.copulas.Gumbel`, in any dimension.

    ``fit(method="mle")`` maximises the likelihood of the pseudo-observations, and ``"itau"``
    averages :math:`1 / (1 - \tau)` over the pairs. Data with no positive dependence give
    ``theta = 1``, which is independence.

    Parameters
    ----------
    endog : array_like or DataFrame
        One row for each period and one column for each risk.
    margins, missing
        See `GaussianCopula`.
    """

    name, _family = "gumbel", "Gumbel"
    methods = ("mle", "itau")
    _results_class = CopulaResults

    def __init__(self, endog: Any, *, margins: Any = "ranks", missing: str = "raise") -> None:
        super().__init__(endog, margins, missing, pooled=True)
        self.space = Space([Parameter("theta", lower=1.0, search=(1.0, _LARGEST))])

    def _law(self, params: Floats) -> copulas.Gumbel:
        return copulas.Gumbel(params[0], self.dim)

    def _terms(self, theta: float) -> tuple[Floats, Floats, Floats]:
        return self._remembered("terms", theta, lambda: gumbel_terms(self.uniforms, theta))

    def _loglikeobs(self, params: Floats) -> Floats:
        return np.zeros(self.nobs) if params[0] == 1 else self._terms(params[0])[0].copy()

    def _score_obs(self, params: Floats) -> Floats:
        return self._terms(params[0])[1][:, None].copy()

    def _curvature(self) -> Curvature:
        return lambda free: np.square(self._terms(free[0])[1]).sum().reshape(1, 1)

    def _differentiate(self, params: Floats) -> tuple[Floats, Floats]:
        theta = params[0]
        step = 1e-5 * max(theta - 1, 1e-3)
        high, low = theta + step, max(theta - step, 1.0)
        after, before = self._terms(high), self._terms(low)
        hessian = (after[1] - before[1]).sum().reshape(1, 1)
        effect = self.rank_effect(after[2] - before[2])[:, None]
        return hessian / (high - low), effect / (high - low)

    def _pairs(self, tau: Floats) -> Floats:
        return np.minimum(tau[np.triu_indices(self.dim, 1)], 1 - 1 / _LARGEST)

    def _covariance(self, estimate: Estimate, method: str, cov_type: str) -> Floats:
        if method != "itau" or estimate.at_edge:
            return super()._covariance(estimate, method, cov_type)
        slopes = (1 - self._pairs(kendall(self.uniforms))) ** -2.0
        return (
            np.square(kendall_influence(self.uniforms) @ slopes / len(slopes)).sum().reshape(1, 1)
        )

    def initial_params(self) -> Floats:
        rho = spearman(self.uniforms)[np.triu_indices(self.dim, 1)].mean()
        return np.array([1 / (1 - np.clip(2 / np.pi * np.arcsin(rho), 0.03, 0.99))])

    def estimate(self, method: str, start: Floats | None = None, maxiter: int = 200) -> Estimate:
        if method == "mle":
            estimate = super().estimate(method, start, maxiter)
        else:
            theta = np.array([max(np.mean(1 / (1 - self._pairs(kendall(self.uniforms)))), 1.0)])
            estimate = Estimate(theta, float(self._loglikeobs(theta).sum()))
        if estimate.params[0] > 1:
            return estimate
        doubt = (
            "The data show no positive dependence, which is all that a Gumbel copula can have, so "
            "theta is 1, with no standard error, and the fit is independence."
        )
        limit = self._law(estimate.params)
        return Estimate(
            estimate.params,
            0.0,
            False,
            estimate.iterations,
            uncoded([doubt]),
            limit=limit,
            at_edge=(0,),
        )
