"""The estimator of the generalised hyperbolic skew-t copula."""

import dataclasses
import math

import numpy as np

from opriskest import copulas
from opriskest._errors import DataError
from opriskest._findings import Finding
from opriskest._typing import Floats
from opriskest.base import Estimate, Optimum
from opriskest.dependence._correlated import Point, Terms
from opriskest.dependence._doubts import AT_LIMIT, METHOD, SINGULAR
from opriskest.dependence._gh_margin import fit_column
from opriskest.dependence._skewed import METHOD_MISFIT, SkewedModel
from opriskest.distributions import T4, GHSkewT, gh_terms, gh_tilt, log_constant, log_kernel
from opriskest.numerics import repair, to_correlation

_PAPERS_DF = 5.0
# The smallest eigenvalue of a repaired correlation matrix.
_FLOOR = 1e-3
_NOTE = (
    "The three-step method takes the values themselves to be GH skew-t, so its skewness reflects "
    "the margins. It does not maximise the log-likelihood shown."
)


class GHSkewTCopula(SkewedModel):
    r"""Fit `opriskest.copulas.GHSkewT`, the generalised hyperbolic skew-t copula.

    ``fit(method="mle")`` maximises the likelihood of the pseudo-observations in the correlations,
    skewness and df together, from several starts. ``"stepwise"``, which has bootstrap errors,
    fits a GH skew-t law to each column's values, sets

    .. math:: \Sigma = \frac{\nu - 2}{\nu} \left(\operatorname{cov}(X)
              - \frac{2 \nu^2}{(\nu - 2)^2 (\nu - 4)} \gamma \gamma'\right),

    and repairs that matrix if it is not positive definite.

    Parameters
    ----------
    endog : array_like or DataFrame
        One row for each period and one column for each risk.
    df : float, optional
        Hold the degrees of freedom at this value, from 2 to 500; it is then not among ``params``.
        ``"stepwise"`` needs more than 4, and assumes 5 if none is given, as the paper does.
    margins : {"ranks", "uniform"}, or sequence or mapping of laws
        How the columns become uniform; see `GaussianCopula`.
    structure : {"full", "exchangeable", "factor", "shrunk"}
        Which pairs share a correlation; see `GaussianCopula`. Unless it is full there is one
        ``gamma`` for all columns.
    missing : {"raise", "drop"}
        Whether a row with a missing value is an error, or is left out with a note.
    ties : {"average", "censored"}
        Whether tied values share their average rank, or stand for the whole range of their ranks.
    limits : array_like or DataFrame, optional
        With known margins and censored ties, the amount at or below which each value is censored.
    groups : DataFrame, mapping or sequence, optional
        Each column's business line and event type, or other groups; see `GaussianCopula`.

    References
    ----------
    Giacometti, Rachev, Chernobai and Bertocchi, Aggregation issues in operational risk,
    section 4.3.

    Examples
    --------
    >>> import opriskest as ore
    >>> truth = ore.copulas.GHSkewT([[1, 0.5], [0.5, 1]], gamma=[0.5, 0.5], df=6)
    >>> synthetic = truth.rvs(2000, rng=1)
    >>> fit = ore.GHSkewTCopula(synthetic, df=6, structure="exchangeable").fit()
    >>> fit.params.round(1).to_dict()
    {'corr': 0.5, 'gamma': 0.6}
    """

    name, words = "gh-skew-t", "GH skew-t"
    methods = ("mle", "stepwise")
    _skew = ("gamma", 20.0)
    _skew_prior = T4(0.0, 1.0)
    _df_range = (2.0, 500.0)
    _margin_law = GHSkewT
    _vague = 0.5
    _lists_tails = False
    _tail_notes = (
        "These limits jump between 0 and 1 with the signs of gamma, so their errors say nothing. "
        "Give a level, such as 0.99.",
    )

    def _copula(self, corr: Floats, skew: Floats, df: float) -> copulas.Copula:
        return copulas.Gaussian(corr) if math.isinf(df) else copulas.GHSkewT(corr, skew, df)

    def _compute(self, natural: Floats) -> Terms:
        # Far beyond the range searched, W is constant and gamma only shifts the margins.
        if self.df is None and natural[-1] < 1e-9:
            symmetric, skew = self.symmetric(), self.space.skew
            value, score, by_u = symmetric._compute(np.delete(natural, skew))
            flat = np.zeros((self.nobs, skew.stop - skew.start))
            return Terms(value, np.hstack([score[:, :-1], flat, score[:, -1:]]), by_u)
        return super()._compute(natural)

    def _shapes(self, point: Point) -> tuple[Floats, Floats]:
        by_corr = np.zeros((self.dim, self.space.corr.stop))
        return point.skew, np.hstack([by_corr, self._by_skewness(np.eye(self.dim))])

    def _pair_logpdf(self, x: Floats, shapes: Floats, corr: Floats, eta: float) -> Floats:
        root = np.sqrt(1 - corr**2)
        white, gamma = (v[0] + 1j * (v[1] - corr * v[0]) / root for v in (x, shapes))
        # In the complex plane, a turn brings gamma onto the real axis.
        turned = white * np.exp(-1j * np.angle(gamma))
        tilt = gh_tilt(turned.real, turned.imag**2, np.abs(gamma), 1 / eta, 2)[0]
        return (
            log_constant(eta, 2)[0] + log_kernel(np.abs(white) ** 2, eta, 2) + tilt - np.log(root)
        )

    def _terms(self, point: Point) -> Terms:
        gamma, pattern = point.skew, self.space.pattern
        margin = self._margins(gamma, point.eta)
        x, lean = margin.x, point.precision @ gamma
        y = x @ point.precision
        size = math.sqrt(max(float(gamma @ lean), 0.0))
        along = x @ lean / (size or 1)
        residual = x - np.outer(along, gamma / (size or 1))
        across = np.einsum("ij,ij->i", residual, residual @ point.precision)
        value, precision, variance, by_eta = gh_terms(along, across, size, 1 / point.eta, self.dim)
        pull, drift = y * precision[:, None], np.outer(variance, lean)
        by_x = lean - pull - margin.by_x
        by_gamma = y - drift + by_x * margin.x_by_skew - margin.by_skew
        by_corr = pattern.products(pull, y / 2) + pattern.products(drift / 2 - y, lean)
        by_eta += (by_x * margin.x_by_eta - margin.by_eta).sum(axis=1)
        value -= margin.logpdf.sum(axis=1) + point.half_log_determinant
        score = self._score(by_corr, by_gamma, by_eta, point)
        return Terms(value, score, lambda: by_x * np.exp(-margin.logpdf))

    def _skewed_starts(self, corr: Floats, df: float) -> list[Floats]:
        # The larger df is, the less W varies, and the more gamma it takes to matter.
        gamma = np.full(self.dim, 0.15 * math.sqrt(df))
        return [self._join(corr, sign * gamma, df) for sign in (1, -1)]

    def _search(self, maxiter: int) -> list[Optimum]:
        found = super()._search(maxiter)
        if self.df is None:
            symmetric = self.symmetric()
            limit = symmetric.optimum(None, maxiter)
            # The t copula's df may lie outside the range in which gamma is searched.
            if limit.value > found[0].value + 1e-7:
                skew = self.space.skew
                free = np.insert(limit.free, skew.start, np.zeros(skew.stop - skew.start))
                edge = tuple(range(skew.start, len(free)))
                return [dataclasses.replace(limit, free=free, at_bound=edge)]
        return found

    def _edge_doubt(self, position: int, params: Floats) -> Finding:
        name = self.space.names[position]
        if name.startswith("gamma") and params[position] == 0:
            return AT_LIMIT(
                f"{name} is held at zero, with no standard error: the t copula fits better at a df "
                "outside 2 to 500, the range in which skewness is searched."
            )
        return super()._edge_doubt(position, params)

    def _estimate_if_any(self, method: str, start: Floats) -> Estimate | None:
        solvable = method == "mle" or (self.df or _PAPERS_DF) > 4
        return self.estimate(method, start) if solvable else None

    def _from_raw_data(self) -> Estimate:
        df = self.df or _PAPERS_DF
        if df <= 4:
            raise DataError(f"method 'stepwise' needs a covariance, and so df above 4, got {df:g}")
        fits = [fit_column(column, df, self._skew[1]) for column in self.endog.T]
        _, scale, gamma, regular = np.transpose(fits)
        excess = 2 * df**2 / ((df - 2) ** 2 * (df - 4)) * np.outer(gamma, gamma)
        sigma = (np.cov(self.endog, rowvar=False) - excess) * (df - 2) / df
        doubts = [
            METHOD_MISFIT(
                f"Column {column!r} has no regular GH skew-t fit: it is more skewed or tied than "
                "that law can be, so its gamma is on an edge."
            )
            for column, fine in zip(self.columns, regular, strict=True)
            if not fine
        ]
        positive = np.diag(sigma).min() > 0
        if positive and np.linalg.eigvalsh(self._pooled(to_correlation(sigma)))[0] >= _FLOOR:
            scale = np.sqrt(np.diag(sigma))
        else:
            doubts.append(
                SINGULAR(
                    "Sigma is not positive definite: the skewness alone implies more covariance "
                    "than the data have. The nearest matrix with the columns' own scales stands in "
                    "for it, and its correlations may be far from the data's.",
                    advice=METHOD_MISFIT.advice,
                )
            )
        corr = repair(self._pooled(np.clip(sigma / np.outer(scale, scale), -1, 1)), _FLOOR)
        params = self._join(corr, gamma / scale, df)
        estimate = self._raw_estimate(corr * np.outer(scale, scale), params, _NOTE)
        estimate.extras["columns"] = np.transpose(fits)[:3].T
        estimate = dataclasses.replace(estimate, converged=bool(regular.all())).adding(*doubts)
        if self.df is not None:
            return estimate
        estimate.extras["assumed"] = 1
        assumed = dataclasses.replace(estimate, at_edge=(len(params) - 1,))
        return assumed.adding(
            METHOD("df = 5 is assumed, as in the paper, and so has no standard error.")
        )
