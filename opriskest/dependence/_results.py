"""A fitted copula."""

import math
from functools import cached_property
from typing import TYPE_CHECKING, cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from opriskest._checks import choice, floats
from opriskest._errors import DataError
from opriskest._typing import Floats, Seed
from opriskest.base import Results, Table, critical_value, invert_information, likelihood_drop
from opriskest.dependence import _ranks
from opriskest.dependence._tails import TailDependenceResults, estimate_tails

if TYPE_CHECKING:
    from opriskest.dependence._correlated import CorrelatedModel
    from opriskest.dependence._model import CopulaModel  # noqa: F401

_PROFILE_GRID = (1, 1.5, 2, 2.5, 3, 4, 5, 6, 7, 8, 10, 12, 15, 20, 30, 50, 100)
# The summary lists tail dependence up to this many pairs.
_LISTED = 21


class CopulaResults(Results["CopulaModel"]):
    """A fitted copula; ``dist`` is the copula, labelled by the data's columns."""

    _intervals: tuple[str, ...] = ("transformed", "wald", "profile", "bootstrap")

    @property
    def aic(self) -> float:
        """Akaike's criterion, -2 llf + 2 k.

        For a pairwise likelihood, k is the effective number of Varin and Vidoni (2005). Under
        ``structure="shrunk"`` it includes the share kept of each pair's departure.
        """
        return -2 * self.llf + 2 * self._charged

    @property
    def bic(self) -> float:
        """Schwarz's criterion, -2 llf + k log(nobs), with the k of `aic`."""
        return -2 * self.llf + math.log(self.nobs) * self._charged

    @property
    def _charged(self) -> float:
        return self.n_params / self.likelihood_weight + self.model._hidden_parameters

    @cached_property
    def likelihood_weight(self) -> float:
        """The magnitude adjustment of Ribatet, Cooley and Davison (2012).

        :meta private:
        """
        if not self.model._is_composite:
            return 1.0
        inner = np.ix_(*[np.isfinite(self._errors)] * 2)
        if size := inner[0].size:
            trace = np.vdot(invert_information(self._plain_cov[inner]), self.cov_matrix[inner])
            if trace > 0:
                return float(size / trace)
        return 1.0

    @property
    def corr(self) -> pd.DataFrame:
        """The fitted correlation matrix, for the families that have one."""
        return self._square(self.dist.corr)

    def kendall_tau(self) -> pd.DataFrame:
        """Return the data's Kendall's tau (tau-b) for every pair.

        Returns
        -------
        DataFrame
            Square, and labelled by the data's columns.
        """
        return self._square(_ranks.kendall(self.model.uniforms))

    def spearman_rho(self) -> pd.DataFrame:
        """Return the data's Spearman's rho for every pair.

        Returns
        -------
        DataFrame
            Square, and labelled by the data's columns.
        """
        return self._square(_ranks.spearman(self.model.uniforms))

    def tail_dependence(self, level: float | None = None) -> TailDependenceResults:
        """Return the fitted tail dependence of every pair, with standard errors.

        Parameters
        ----------
        level : float, optional
            With a level such as 0.95, the coefficients at that level, beside the data's own.
            Without one, their limits.

        Returns
        -------
        TailDependenceResults
        """
        return estimate_tails(self, level)

    def df_profile(self, df: ArrayLike | None = None) -> pd.Series:
        """Return the log-likelihood at each df, with the other parameters fitted again.

        Parameters
        ----------
        df : array_like, optional
            The default is a grid from 1 to 100, with the estimate if it is finite.

        Returns
        -------
        Series
            Indexed by df. It is NaN where the fit's method has no solution.
        """
        model = cast("CorrelatedModel", self.model)
        if not model._has_df:
            raise DataError(f"the {model.title} has no df to profile")
        fitted = getattr(self.dist, "df", math.inf)
        if df is None:
            df = [v for v in (*_PROFILE_GRID, fitted) if model._df_range[0] <= v < math.inf]
        grid = np.unique(floats(df, "df"))
        own = self.estimate.params[: -1 if model.df is None else None]
        values = pd.Series(np.nan, pd.Index(grid, name="df"), name="llf")
        # Walking outward from the estimate keeps to its own ridge.
        for side in (grid[grid <= fitted][::-1], grid[grid > fitted]):
            start = own
            for value in side:
                estimate = model._with_df(value)._estimate_if_any(self.method, start)
                if estimate is not None:
                    values[value], start = estimate.llf, estimate.params
        return values

    def conf_int(
        self,
        alpha: float = 0.05,
        method: str | None = None,
        *,
        nrep: int = 999,
        rng: Seed = None,
        n_jobs: int | None = None,
    ) -> pd.DataFrame:
        """Return confidence intervals, with the lower end in column 0 and the upper in 1.

        Parameters
        ----------
        alpha : float
            One less the coverage.
        method : {"transformed", "ridge", "wald", "profile", "bootstrap"}, optional
            The default, ``"transformed"``, is the Wald interval of atanh(corr), 1 / df, alpha
            and a logarithm of theta, mapped back, and Fieller's interval for gamma. The
            intervals for df and gamma may end at ``inf``. A Gaussian copula's, on ranks, are
            centred on the correlation of the normal scores, which is less biased.
            ``"ridge"`` widens those to every point of high likelihood met on a grid of
            skewness values. It is the default for the Azzalini copula with up to ten skewness
            parameters, and for a GH copula on an edge with up to three.
            For the others see `Results.conf_int`.
        nrep : int
            The number of resamples, for the bootstrap alone.
        rng : int or Generator, optional
            Their seed.
        n_jobs : int, optional
            Workers; -1 is every core. It does not change the answer.

        Returns
        -------
        DataFrame
        """
        method = choice(method or self._default_interval, "method", self._intervals)
        if method not in ("transformed", "ridge"):
            return super().conf_int(alpha, method, nrep=nrep, rng=rng, n_jobs=n_jobs)
        z, space = critical_value(alpha), self.model.space
        with np.errstate(all="ignore"):
            ends = None
            if (self.method, self.cov_type) == ("mle", "rank-corrected"):
                ends = self.model._ranked_interval(self.estimate, self._errors, z)
            if ends is None:
                reach = np.array([-z, z])
                ends = np.array([self._transformed(i, reach) for i in range(len(space.names))])
            ends = self._along_ridges(ends, z) if method == "ridge" else ends
        return pd.DataFrame(np.clip(ends, space.lower[:, None], space.upper[:, None]), self._index)

    def _along_ridges(self, ends: Floats, z: float) -> Floats:
        """Widen intervals to all that the likelihood's ridges allow; only skew copulas have any."""
        return ends

    def _transformed(self, position: int, reach: Floats) -> Floats:
        name, value = self._index[position], self.estimate.params[position]
        error = math.sqrt(self.cov_matrix[position, position])
        if name == "df":
            return 1 / np.maximum(1 / value - reach * self._eta_error, 0.0)
        return self.model._moved(position, value, reach * error)

    @property
    def _eta_error(self) -> float:
        """The standard error of 1 / df, from the scores where the fit or a resample is Gaussian."""
        params, model = self.estimate.params, cast("CorrelatedModel", self.model)
        error = self._errors[-1]
        # The papers' skew estimators do not take df from the likelihood, so it cannot stand in.
        if math.isfinite(params[-1] + error) or "sigma" in self.estimate.extras:
            return error / params[-1] ** 2
        if np.isnan(self._errors).all() or (math.isfinite(params[-1]) and math.isnan(error)):
            return math.nan
        if model._is_composite:
            net, information = model._tail_scores(self._free)
            return float(net.std()) * math.sqrt(self.nobs) / information
        scores = model._evaluate(model.space.natural(self._free)).score
        kept = scores[:, [*np.flatnonzero(~np.isnan(self._errors[:-1])), -1]]
        return math.sqrt(invert_information(kept.T @ kept)[-1, -1])

    def _profile_parameter(self, position: int, alpha: float) -> Floats:
        if self._index[position] != "df" or self.method not in self.model.likelihood_methods:
            return super()._profile_parameter(position, alpha)
        with np.errstate(all="ignore"):
            drop = likelihood_drop(alpha, self._errors[-1], np.sqrt(self._plain_cov[-1, -1]))
            step = self._eta_error if 0 < self._eta_error < 0.5 else 0.1
            return 1 / np.maximum(self._region.trace(lambda free: free[-1], drop, step)[::-1], 0.0)

    @property
    def _default_interval(self) -> str:
        return "transformed"

    def _square(self, matrix: Floats) -> pd.DataFrame:
        labels = list(self.model.columns)
        return pd.DataFrame(matrix, labels, labels, copy=True)

    def _facts(self) -> dict[str, object]:
        return {**super()._facts(), **self.model._facts()}

    def _tables(self, alpha: float) -> list[Table]:
        model, count = self.model, len(self.model.distinct_pairs)
        if not model._lists_tails or count > _LISTED or self.estimate.limit is not None:
            return []
        pairs = self.tail_dependence().to_frame()
        if count == 1 and model.dim > 2:
            pairs = pairs.iloc[:1].set_axis(["every pair"])
        return [Table.of_frame(pairs, "Tail dependence", digits=3)]
