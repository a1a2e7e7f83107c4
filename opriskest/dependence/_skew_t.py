"""The estimator of the Azzalini-Capitanio skew-t copula."""

import dataclasses
import math

import numpy as np
from numpy.typing import ArrayLike

from opriskest import copulas
from opriskest._errors import DataError
from opriskest._typing import Floats, Params, Seed, TableLike
from opriskest.base import Chart, Estimate
from opriskest.copulas import pair_shapes
from opriskest.dependence._charts import CentredSkew
from opriskest.dependence._correlated import Point, Terms
from opriskest.dependence._moments import (
    ASSUMPTION,
    Moments,
    SkewTMoments,
    from_moments,
    kurtosis_df,
)
from opriskest.dependence._skew_results import SkewCopulaResults
from opriskest.dependence._skewed import MarginReader, SkewedModel
from opriskest.dependence._space import CorrelationSpace, Full
from opriskest.distributions import T4, SkewQuantiles, SkewT, skew_t_logpdf, skew_t_terms
from opriskest.numerics import to_correlation

_NOTE = f"{ASSUMPTION} It does not maximise the log-likelihood shown."


class _SkewSpace(CorrelationSpace):
    def chart(self, ranges: Floats, start: Floats, reach: float) -> Chart:
        chart = super().chart(ranges, start, reach)
        # A prior that cuts the matrix or the skewness needs the chart whose faces it follows.
        is_uncut = (ranges == [self.lower, self.upper])[:, : self.skew.stop].all()
        return (
            CentredSkew(self, chart.bounds)
            if is_uncut and isinstance(self.pattern, Full)
            else chart
        )


class SkewTCopula(SkewedModel):
    r"""Fit `opriskest.copulas.SkewT`, the copula of Azzalini and Capitanio's skew-t law.

    ``fit(method="mle")`` maximises the likelihood of the pseudo-observations in the correlations,
    skewness and df together, from several starts; one is the t copula's maximum. ``"moments"``
    matches the mean and covariance of the values, as in `from_moments`, and has bootstrap errors.

    Parameters
    ----------
    endog : array_like or DataFrame
        One row for each period and one column for each risk.
    df : float, optional
        Hold the degrees of freedom at this value, at least 0.5; it is then not among ``params``.
        Without it, ``"moments"`` solves :math:`m_4 / m_2^2 = 3 (\nu - 2) / (\nu - 4)`.
    margins : {"ranks", "uniform"}, or sequence or mapping of laws
        How the columns become uniform; see `GaussianCopula`.
    structure : {"full", "exchangeable", "factor", "shrunk"}
        Which pairs share a correlation; see `GaussianCopula`. Unless it is full there is one
        ``alpha`` for all columns.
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
    Kollo and Pettere (2010), as set out by Pettere, Stepchenko and Voronova (2015), Application
    of the stochastic models in operational risk modelling, equations 3 to 6.

    Examples
    --------
    >>> import opriskest as ore
    >>> truth = ore.copulas.SkewT([[1, 0.5], [0.5, 1]], alpha=[2, 2], df=5)
    >>> synthetic = truth.rvs(2000, rng=1)
    >>> fit = ore.SkewTCopula(synthetic, df=5, structure="exchangeable").fit()
    >>> fit.params.round(1).to_dict()
    {'corr': 0.5, 'alpha': 2.1}
    """

    name, words, _limit_words = "skew-t", "skew-t", "skew-normal"
    methods = ("mle", "moments")
    _skew = ("alpha", 50.0)
    _skew_prior = T4(0.0, 2.0)
    _margin_law, _space_class = SkewT, _SkewSpace
    _vague, _ridged, _most_walked = 1.0, True, 10

    @staticmethod
    def from_moments(mean: ArrayLike, cov: TableLike, df: float) -> SkewTMoments:
        r"""Return the skew-t law of location zero with a given mean m and covariance S.

        .. math:: \Sigma = \frac{\nu - 2}{\nu} (S + m m'), \qquad
                  \alpha = \frac{w \Sigma^{-1} m}{\sqrt{b^2 - m' \Sigma^{-1} m}},

        where w is diagonal with the roots of Sigma's diagonal, and b is E|T| for a t variable.

        Parameters
        ----------
        mean : array_like or Series
            The mean m of each variable; a Series is matched to the labels of ``cov``.
        cov : array_like or DataFrame
            Their covariance matrix S, which must be positive definite.
        df : float
            Above 2.

        Returns
        -------
        SkewTMoments

        Raises
        ------
        DataError
            If there is no solution; it names the smallest df that has one.
        """
        return from_moments(mean, cov, df)

    def _copula(self, corr: Floats, skew: Floats, df: float) -> copulas.SkewT:
        return copulas.SkewT(corr, skew, df)

    def _reader(self, log_odds: Floats) -> MarginReader:
        return SkewQuantiles(log_odds)

    def _shapes(self, point: Point) -> tuple[Floats, Floats]:
        # The margins' shapes depend on R alpha and on alpha' R alpha.
        alpha, lean = point.skew, point.corr @ point.skew
        whole = 1 + alpha @ lean
        rest = whole - lean**2
        by_corr = self._pattern.products(
            whole * np.eye(self.dim) - np.outer(lean, alpha / 2), alpha
        )
        by_alpha = self._by_skewness(whole * point.corr - np.outer(lean, lean))
        return lean / np.sqrt(rest), np.hstack([by_corr, by_alpha]) * rest[:, None] ** -1.5

    def _pair_logpdf(self, x: Floats, shapes: Floats, corr: Floats, eta: float) -> Floats:
        alpha, rest = pair_shapes(corr, *(shapes / np.hypot(1, shapes))), 1 - corr**2
        square = x[0] ** 2 + (x[1] - corr * x[0]) ** 2 / rest
        return skew_t_logpdf(square, alpha[0] * x[0] + alpha[1] * x[1], eta, 2) - np.log(rest) / 2

    def _terms(self, point: Point) -> Terms:
        alpha, pattern = point.skew, self.space.pattern
        shapes, slopes = self._shapes(point)
        margin = self._margins(shapes, point.eta)
        x = margin.x
        y = x @ point.precision
        square = np.einsum("ij,ij->i", x, y)
        value, by_square, by_lean, by_eta = skew_t_terms(square, x @ alpha, point.eta, self.dim)
        pull = y * by_square[:, None]
        by_x = 2 * pull + np.outer(by_lean, alpha) - margin.by_x
        ones = np.ones(self.dim)
        by_eta += (by_x * margin.x_by_eta - margin.by_eta) @ ones
        value -= margin.logpdf @ ones + point.half_log_determinant
        score = self._score(-pattern.products(pull, y), x * by_lean[:, None], by_eta, point)
        score[:, : self.space.skew.stop] += (by_x * margin.x_by_skew - margin.by_skew) @ slopes
        return Terms(value, score, lambda: by_x * np.exp(-margin.logpdf))

    def _skewed_starts(self, corr: Floats, df: float) -> list[Floats]:
        # A start is a direction for the mean of a skew-normal vector with this correlation.
        common = corr.sum(axis=1)
        directions = [(common, 0.6), (common, 1.3), (common, 1.7)]
        if self.structure == "full":
            contrasts = np.linalg.eigh(corr)[1].T[:-1]
            directions = [(d, 1.4) for d in (common, *contrasts, *np.eye(self.dim), *corr)]
        starts = []
        for direction, length in directions:
            # Its length in this metric is below 2 / (pi - 2) = 1.75.
            mean = direction * math.sqrt(length / (direction @ np.linalg.solve(corr, direction)))
            moments = Moments(mean, corr)
            starts += [self._join(moments.corr, s * moments.alpha(math.inf), df) for s in (1, -1)]
        return starts

    def _moments(self) -> tuple[Moments, float]:
        mean, cov = self.endog.mean(axis=0), np.cov(self.endog, rowvar=False)
        if self.structure != "full":
            # Pool on the scale of the second moment, which the law's columns then share.
            scale = np.sqrt(np.diag(cov) + mean**2)
            second = to_correlation(cov + np.outer(mean, mean))
            common = np.mean(mean / scale)
            pooled = self._pooled(second) - common**2
            mean, cov = common * scale, pooled * np.outer(scale, scale)
        if self.df is not None and self.df <= 2:
            raise DataError(f"the method of moments needs df above 2, got {self.df:g}")
        return Moments(mean, cov), self.df or kurtosis_df(self.endog)

    def fit_quietly(
        self,
        start_params: Params | None = None,
        maxiter: int | None = None,
        cov_type: str | None = None,
        method: str | None = None,
        rng: Seed = 0,
    ) -> SkewCopulaResults:
        if method == "moments" and self.margins != "uniform":
            moments, df = self._moments()
            if obstacle := moments.obstacle(df):
                raise DataError(obstacle)
        return super().fit_quietly(start_params, maxiter, cov_type, method, rng)

    def _estimate_if_any(self, method: str, start: Floats) -> Estimate | None:
        if method == "moments" and (self.df or 3) <= 2:
            return None
        estimate = self.estimate(method, start)
        return None if estimate.extras.get("unsolved") else estimate

    def _from_raw_data(self) -> Estimate:
        moments, df = self._moments()
        params = self._join(moments.corr, moments.alpha(df, self._skew[1]), df)
        estimate = self._raw_estimate(moments.sigma(df), params, _NOTE)
        edge = [len(params) - 1] if math.isinf(params[-1]) else []
        # A resample with no solution has infinite skewness, which a bootstrap must not drop.
        if moments.obstacle(df):
            edge += range(len(params))[self.space.skew]
            estimate.extras["unsolved"] = True
        doubts = tuple(self._edge_doubt(i, params) for i in edge)
        return dataclasses.replace(
            estimate, converged=not edge, findings=doubts, at_edge=tuple(edge)
        )
