"""The Gaussian copula's estimator, and the likelihood that it shares with the t copula's."""

import dataclasses
import math
from typing import cast

import numpy as np
from scipy import optimize

from opriskest import copulas
from opriskest._saveable import State
from opriskest._typing import Floats, Ints, TableLike
from opriskest.base import Curvature, Estimate, Optimum
from opriskest.dependence._correlated import CorrelatedModel, Point, Terms
from opriskest.dependence._margins import Margins
from opriskest.dependence._normal_pairs import NormalPairs
from opriskest.dependence._pair_laws import EllipticalPairs, Shift
from opriskest.dependence._pairs import Slope
from opriskest.dependence._patterns import GroupsLike
from opriskest.dependence._ranks import kendall, kendall_influence
from opriskest.dependence._results import CopulaResults
from opriskest.dependence._t_quantiles import TQuantiles
from opriskest.distributions import (
    StudentT as StudentTLaw,
    df_of,
    log_constant,
    log_kernel,
    log_kernel_slope,
)
from opriskest.numerics import to_correlation


class Elliptical(CorrelatedModel[CopulaResults]):
    """The likelihood of the t copula, of which the Gaussian is the limit."""

    _results_class = CopulaResults

    def _copula(self, corr: Floats, skew: Floats, df: float) -> copulas.Copula:
        return copulas.Gaussian(corr) if math.isinf(df) else copulas.StudentT(corr, df)

    def _margins(self, eta: float) -> tuple[Floats, ...]:
        return self._remembered("margins", eta, lambda: self._quantiles(eta))

    def _quantiles(self, eta: float) -> tuple[Floats, ...]:
        """Return x, the margins' log density and its slope, dx / du, and derivatives in eta."""
        tails, where, signs = self._remembered("tails", None, self._distinct_tails)
        if self.df is None:
            size, moves = self._table(tails)(eta)
        else:
            size = StudentTLaw(self.df).quantile_at(np.log(tails))
        square = size * size
        constant, constant_slope = log_constant(eta)
        logpdf = constant + log_kernel(square, eta)
        stretch, weight = np.exp(-logpdf), (1 + eta) / (1 + eta * square)
        x, ones = size.take(where) * signs, np.ones(self.dim)
        fixed = x, logpdf.take(where) @ ones, weight.take(where) * x, stretch.take(where)
        if self.df is not None:
            return fixed
        slopes = constant_slope + log_kernel_slope(square, eta)
        return *fixed, moves.take(where) * signs, slopes.take(where) @ ones

    def _table(self, tails: Floats) -> TQuantiles:
        # Ranks have the same probabilities in every resample, so one table serves them all.
        if not self._observed.is_ranked:
            return self._remembered("table", None, lambda: TQuantiles(tails))
        if len(tails) not in self._shared:
            self._shared[len(tails)] = TQuantiles(tails)
        return cast(TQuantiles, self._shared[len(tails)])

    def _distinct_tails(self) -> tuple[Floats, Ints, Floats]:
        """Return the possible tail probabilities, each value's place among them, and its side."""
        signs = np.sign(self.uniforms - 0.5)
        if not self._observed.is_ranked:
            where = np.arange(self.uniforms.size).reshape(self.uniforms.shape)
            return np.minimum(self.uniforms, 1 - self.uniforms).ravel(), where, signs
        doubled, whole = np.add(*self._observed.rank_bounds) + 1, 2 * self.nobs + 2
        doubled = np.minimum(doubled, whole - doubled)
        # Only ties give half ranks.
        step = 1 if (doubled & 1).any() else 2
        return np.arange(2, self.nobs + 2, step) / whole, (doubled - 2) // step, signs

    def _terms(self, point: Point) -> Terms:
        eta, dim, pattern = point.eta, self.dim, self.space.pattern
        x, margins, pull, stretch, *by_eta = self._margins(eta)
        y = x @ point.precision
        square = np.einsum("ij,ij->i", x, y)
        constant, constant_slope = log_constant(eta, dim)
        value = log_kernel(square, eta, dim) - margins + (constant - point.half_log_determinant)
        weighted = y * ((1 + dim * eta) / (1 + eta * square))[:, None]
        by_x = pull - weighted
        score = pattern.products(weighted, y / 2) - pattern.total(point.precision)
        if by_eta:
            slope = constant_slope + log_kernel_slope(square, eta, dim) - by_eta[1]
            score = np.column_stack([score, slope + np.einsum("ij,ij->i", by_x, by_eta[0])])
        return Terms(value, score, lambda: by_x * stretch)

    def _pair_law(self, point: Point, shift: Shift, levels: Floats) -> EllipticalPairs:
        eta = point.eta * (point.eta > 1e-15) + shift.eta
        corr = point.corr[self._pairs.first, self._pairs.second]
        return EllipticalPairs(corr + shift.corr, eta, self._at_levels(eta, levels))

    def _at_levels(self, eta: float, levels: Floats) -> Floats:
        return self._remembered(
            "levels",
            (eta, len(levels)),
            lambda: StudentTLaw(df_of(eta)).quantile_at(np.log1p(-levels)),
        )

    def _pair_terms_at(self, point: Point) -> tuple[Floats, list[Slope]]:
        if point.eta:
            return super()._pair_terms_at(point)
        pairs = self._pairs
        corr, x = point.corr[pairs.first, pairs.second], self._at_levels(0.0, pairs.levels)
        logs, *slopes = pairs.logs_with_slopes(NormalPairs(corr, x, by_eta=self.df is None))
        return logs, list(map(Slope, slopes, self._jacobians))

    def _curvature(self) -> Curvature:
        return self._outer_product if self._is_pairwise else self._information

    def _information(self, free: Floats) -> Floats:
        """Return minus the Hessian, less the terms that vanish at a maximum."""
        space, natural = self.space, self.space.natural(free)
        point, pattern = self._point(natural), space.pattern
        x = self._margins(point.eta)[0]
        y = x @ point.precision
        spread = 1 + point.eta * np.einsum("ij,ij->i", x, y)
        weighted = y * ((1 + self.dim * point.eta) / spread)[:, None]
        pairs = pattern.products(weighted, y / 2)
        information = np.empty((len(free), len(free)))
        information[space.corr, space.corr] = pattern.traces(
            point.precision, weighted.T @ y - self.nobs / 2 * point.precision
        ) - 2 * point.eta / (1 + self.dim * point.eta) * (pairs.T @ pairs)
        if space.has_df:
            here = self._evaluate(natural).score
            natural[-1] += 1e-6
            information[-1] = information[:, -1] = (here - self._compute(natural).score).sum(
                0
            ) / 1e-6
        return space.pull(free, space.pull(free, information).T)

    def estimate(self, method: str, start: Floats | None = None, maxiter: int = 200) -> Estimate:
        if method == "mle":
            return super().estimate(method, start, maxiter)
        if method == "mashal-naldi":
            return self._mashal_naldi(maxiter)
        corr, doubts = self._tau_correlation()
        df = 8.0 if start is None else start[-1]
        free = self.space.to_free(self._join(corr, None, df))
        bounds = self.space.bounds.copy()
        bounds[:, self.space.corr] = free[self.space.corr]
        return self._from_optimum(self._climb(free, maxiter, bounds)).adding(*doubts)

    def _covariance(self, estimate: Estimate, method: str, cov_type: str) -> Floats:
        if method != "itau":
            return super()._covariance(estimate, method, cov_type)
        # The delta method on Kendall's tau (Kojadinovic and Yan 2010).
        tau = kendall(self.uniforms)[np.triu_indices(self.dim, 1)]
        parts = kendall_influence(self.uniforms) * (np.pi / 2 * np.cos(np.pi / 2 * tau))
        if self.structure != "full":
            members = self._pattern.classes[:, None] == np.arange(len(self._pattern.names))
            parts = parts @ (members / members.sum(axis=0))
        if self.df is None:
            by_df = np.full(self.nobs, np.nan)
            if not estimate.at_edge:
                curvature = self._hessian(estimate.params)[-1]
                own = self._influence(estimate.params, cov_type)[:, -1]
                by_df = -(own + parts @ curvature[:-1]) / curvature[-1]
            parts = np.column_stack([parts, by_df])
        return parts.T @ parts

    def _mashal_naldi(self, maxiter: int) -> Estimate:
        """Take the df at which the recursion's matrix has the highest likelihood."""
        corr = self._score_correlation()
        tried: dict[float, Optimum] = {}

        def loss(eta: float) -> float:
            nonlocal corr
            corr, steps = self._recursion(corr, eta, maxiter)
            free = self.space.to_free(self._join(corr, None, df_of(eta)))
            tried[eta] = Optimum(free, self.objective(free)[0], steps < maxiter, steps, ())
            return -tried[eta].value

        if self.df is not None:
            loss(1 / self.df)
            return self._from_optimum(tried[1 / self.df])
        ends = self.space.bounds[:, -1]
        found = optimize.minimize_scalar(loss, bounds=ends, options={"xatol": 1e-6}).x
        for end in ends[np.abs(ends - found) < 1e-4]:
            loss(end)
            return self._from_optimum(
                dataclasses.replace(tried[end], at_bound=(len(tried[end].free) - 1,))
            )
        return self._from_optimum(tried[found])

    def _recursion(self, corr: Floats, eta: float, maxiter: int) -> tuple[Floats, int]:
        """Reweight the rows and rescale to unit diagonal, until the matrix settles."""
        x, ridge = self._margins(eta)[0], 1e-9 * np.eye(self.dim)
        for step in range(maxiter):
            square = np.einsum("ij,ij->i", x @ np.linalg.inv(corr), x)
            update = to_correlation((x.T / (1 + eta * square)) @ x + ridge)
            if self.structure != "full":
                update = self._pooled(update)
            if np.abs(update - corr).max() < 1e-10:
                return update, step + 1
            corr = update
        return corr, maxiter


class GaussianCopula(Elliptical):
    r"""Fit `opriskest.copulas.Gaussian`.

    ``fit(method="mle")`` maximises the likelihood of the pseudo-observations, and ``"itau"``
    takes :math:`\rho = \sin(\pi \tau / 2)` from Kendall's tau.

    Parameters
    ----------
    endog : array_like or DataFrame
        One row for each period and one column for each risk.
    margins : "ranks", "uniform", or a sequence or mapping of laws
        How the columns become uniform. With ranks, the default ``cov_type`` is
        ``"rank-corrected"``, which allows for the ranks being estimates.
    structure : {"full", "exchangeable", "factor", "shrunk"}
        A parameter ``corr[a,b]`` for each pair; one ``corr`` for all; ``corr_line`` and
        ``corr_type`` for the pairs that share a business line or an event type, and ``corr`` for
        the rest; or those, and for each pair the part of its departure that is not noise.
    missing : {"raise", "drop"}
        Whether a row with a missing value is an error, or is left out with a note.
    ties : {"average", "censored"}
        Tied values share their average rank, or stand for the whole range of their ranks, as
        empty periods should. In more than two columns the censored likelihood is pairwise.
    limits : array_like or DataFrame, optional
        With known margins and censored ties, the amount at or below which each value is
        censored. By default it is a column's lowest value, if that is tied.
    groups : DataFrame, mapping or sequence, optional
        Each column's line and type, or any other groups. By default they are the two parts of
        labels such as ``"Retail / Fraud"``, or the levels of a MultiIndex.

    References
    ----------
    Genest, Ghoudi and Rivest (1995), A semiparametric estimation procedure of dependence
    parameters in multivariate families of distributions.

    Examples
    --------
    >>> import opriskest as ore
    >>> synthetic = ore.copulas.Gaussian([[1, 0.5], [0.5, 1]]).rvs(2000, rng=1)
    >>> ore.GaussianCopula(synthetic).fit().params.round(1).to_dict()
    {'corr[0,1]': 0.5}
    """

    name, words, spellings = "gaussian", "Gaussian", ("normal",)
    _has_df = _lists_tails = False
    methods = ("mle", "itau")
    _tie_bias = "exaggerates the correlations (method='itau' does not)"

    def __init__(
        self,
        endog: TableLike,
        *,
        margins: Margins = "ranks",
        structure: str = "full",
        missing: str = "raise",
        ties: str = "average",
        limits: TableLike | None = None,
        groups: GroupsLike | None = None,
    ) -> None:
        super().__init__(
            endog,
            math.inf,
            margins=margins,
            structure=structure,
            missing=missing,
            ties=ties,
            limits=limits,
            groups=groups,
        )

    def _ranked_interval(self, estimate: Estimate, errors: Floats, z: float) -> Floats | None:
        """Centre Fisher's interval on the correlation of the normal scores.

        Their variance is below 1, which the likelihood reads as stronger dependence. Their plain
        correlation has no such bias, and the same variance in large samples.
        """
        if self._is_pairwise or self.nobs <= 3:
            return None
        own = np.arctanh(estimate.params)
        errors = errors / (1 - estimate.params**2)
        if self.structure == "full":
            # The sandwich is noisy in few rows, and no estimator beats Fisher's variance.
            errors = np.maximum(errors, (self.nobs - 3) ** -0.5)
        centre = np.arctanh(self._pattern.summarise(self._score_correlation(floor=0.0)))
        ends = np.minimum(centre - z * errors, own), np.maximum(centre + z * errors, own)
        return np.tanh(np.column_stack(ends))

    def saved_state(self) -> State:
        return {name: value for name, value in super().saved_state().items() if name != "df"}
