"""A fitted skew-t copula, and the intervals that its likelihood needs."""

import math
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import special

from opriskest._errors import DataError
from opriskest._typing import Floats
from opriskest.dependence._results import CopulaResults
from opriskest.dependence._ridges import ridge_extent

if TYPE_CHECKING:
    from opriskest.dependence._skewed import SkewedModel

# A larger ratio of variances comes from a nearly singular curvature, and not from the ranks.
_MOST_STRETCH = 3.0


class SkewCopulaResults(CopulaResults):
    """A fitted skew-t copula, of either kind."""

    model: "SkewedModel"
    _intervals = ("ridge", *CopulaResults._intervals)

    @property
    def sigma(self) -> pd.DataFrame:
        """The scale matrix of the data's own law, which the papers' methods estimate."""
        if "sigma" not in self.estimate.extras:
            raise AttributeError("method 'mle' uses no scale, so it has no sigma; see corr")
        return self._square(self.estimate.extras["sigma"])

    @property
    def column_fits(self) -> pd.DataFrame:
        """The three-step method's first step: each column's mu, sigma and gamma, in its units."""
        if "columns" not in self.estimate.extras:
            raise AttributeError("only method 'stepwise' fits a law to each column")
        values, names = self.estimate.extras["columns"], list(self.model.columns)
        return pd.DataFrame(values, names, ["mu", "sigma", "gamma"], copy=True)

    @property
    def _default_interval(self) -> str:
        return (
            "ridge" if self.method == "mle" and self.model._walks(self.estimate) else "transformed"
        )

    def _along_ridges(self, ends: Floats, z: float) -> Floats:
        if self.method != "mle":
            raise DataError(f"method {self.method!r} follows no likelihood; use 'transformed'")
        # Ranks stretch the likelihood-ratio test by the ratio of the variances.
        weight = self.likelihood_weight
        stretch = np.diag(self.cov_matrix) / np.diag(self._plain_cov) * weight
        # A correlation also moves with the place on the ridge, which is a second degree of freedom.
        # So does any parameter that has no error, as on an edge.
        twice = np.isnan(stretch)
        twice[self.model.space.corr] = True
        least = np.where(twice, -special.log_ndtr(-z) - math.log(2), z**2 / 2)
        drops = np.fmax(z**2 / 2 * np.minimum(stretch, _MOST_STRETCH), least) / weight
        extent = self.model._remembered(
            "ridges",
            (self._free.tobytes(), drops.tobytes()),
            lambda: ridge_extent(self.model, self._free, drops),
        )
        # Without a standard error, the data set no limit that we can vouch for.
        ends = np.where(np.isnan(ends), [-np.inf, np.inf], ends)
        return np.column_stack(
            [np.fmin(ends[:, 0], extent[:, 0]), np.fmax(ends[:, 1], extent[:, 1])]
        )

    def _transformed(self, position: int, reach: Floats) -> Floats:
        ratio = self._index[position].startswith("gamma") and self.model.df is None
        if ratio and np.isfinite(self._errors[-1]):
            return self._fieller(position, reach[1])
        return super()._transformed(position, reach)

    def _fieller(self, position: int, z: float) -> Floats:
        """Return Fieller's interval for gamma as (gamma / df) / (1 / df).

        The data determine those two, and gamma is unbounded if they allow an infinite df.
        """
        params, cov = self.estimate.params, self.cov_matrix
        own, cross = cov[position, position], cov[position, -1] / params[-1]
        lead = 1 / z**2 - cov[-1, -1] / params[-1] ** 2
        # In 1 / offset the two ends solve own y^2 + 2 cross y = lead; a wrong sign is no end.
        roots = (np.array([-1, 1]) * np.sqrt(cross**2 + own * lead) - cross) / own
        bounded = roots * [-1, 1] > 0
        unbounded = np.array([-np.inf, np.inf]) if np.isfinite(own) else np.nan
        return params[position] + np.where(bounded, 1 / roots, unbounded)

    @property
    def n_params(self) -> int:
        return super().n_params - self.estimate.extras.get("assumed", 0)
