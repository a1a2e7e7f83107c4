"""The truncated lognormal law, by the EM algorithm."""

import dataclasses
import math
from collections.abc import Mapping
from functools import cached_property
from typing import cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from opriskest._errors import DataError
from opriskest._typing import Floats
from opriskest.base import Estimate, Optimum
from opriskest.severity._families import LognormalFamily
from opriskest.severity._input import Amounts, read_observed
from opriskest.severity._parametric import OneFamily
from opriskest.severity._results import SeverityResults

# The search stops when the score leaves less than this to gain per loss.
_SETTLED = 1e-18


class _Point:
    """A normal law for standardised logs that start at ``cut``, as a y - b y**2 / 2.

    The logs have mean 0 and variance 1, so ``value`` and ``score``, both per loss, need no data.
    """

    def __init__(self, a: float, b: float, cut: float) -> None:
        self.a, self.b, self.cut = a, b, cut
        slope = b * cut - a
        self.z = z = slope / math.sqrt(b)
        # Ratios of successive moments of y - cut satisfy slope + b r[j + 1] = j / r[j]. Far out
        # that recursion is stable only backward, as a continued fraction.
        if z > 3:
            ratios = [0.0]
            for j in range(60, 0, -1):
                ratios.append(j / (slope + b * ratios[-1]))
            ratios = ratios[:-5:-1]
            log_mass = -math.log(slope + b * ratios[0])
        else:
            log_mass = float(special.log_ndtr(-z)) + z * z / 2 + math.log(2 * math.pi / b) / 2
            ratios = [(math.exp(-log_mass) - slope) / b]
            for j in (1, 2, 3):
                ratios.append((j / ratios[-1] - slope) / b)
        m1 = ratios[0]
        m2 = m1 * ratios[1]
        m3 = m2 * ratios[2]
        self._covariance = m2 - m1 * m1, m3 - m1 * m2, m3 * ratios[3] - m2 * m2
        self._gaps = -cut - m1, 1 + cut * cut - m2
        self.value = slope * cut - b * (1 + cut * cut) / 2 - log_mass

    def em_step(self) -> "_Point":
        """Fill in the unrecorded losses' expected moments, and match the completed sample."""
        share, mean = float(special.ndtr(-self.z)), self.a / self.b - self.cut
        shift = share * self._gaps[0]
        variance = 1 / self.b + share * self._gaps[1] - shift * (2 * mean + shift)
        return _Point((mean + shift + self.cut) / variance, 1 / variance, self.cut)

    def information(self) -> Floats:
        """Return that of one loss in a and b: the covariance of y and -y**2 / 2."""
        (v11, v12, v22), cut = self._covariance, self.cut
        cross = -cut * v11 - v12 / 2
        return np.array([[v11, cross], [cross, cut * (cut * v11 + v12) + v22 / 4]])

    def accelerated(self) -> tuple["_Point", float]:
        """Return Louis's extrapolation of the EM steps, if it gains, and the gain in sight."""
        (v11, v12, v22), (g1, g2) = self._covariance, self._gaps
        determinant = v11 * v22 - v12 * v12
        first, second = (v22 * g1 - v12 * g2) / determinant, (v11 * g2 - v12 * g1) / determinant
        in_sight, length = g1 * first + g2 * second, 1.0
        if 2 * second > 0.9 * self.b:  # Keep b positive, and take the best a for that b.
            second = 0.45 * self.b
            first = (g1 - v12 * second) / v11
        step_a, step_b = first - 2 * second * self.cut, -2 * second
        for _ in range(30):
            trial = _Point(self.a + length * step_a, self.b + length * step_b, self.cut)
            if trial.value >= self.value - 1e-13 * (1 + self.cut**2):
                return trial, in_sight
            length /= 2
        return self, in_sight


class EMResults(SeverityResults):
    """A truncated lognormal fit, with the history of its iterations."""

    @property
    def history(self) -> pd.DataFrame:
        """``mu``, ``sigma`` and ``llf`` at the start and after each iteration."""
        rows = self.estimate.extras["history"]
        return pd.DataFrame(rows, columns=["mu", "sigma", "llf"]).rename_axis("iteration")

    def _facts(self) -> dict[str, object]:
        return {**super()._facts(), "Iterations": self.estimate.iterations}


class TruncatedLognormalEM(OneFamily):
    """A lognormal severity whose losses below the threshold are missing data.

    Each iteration takes one EM step, which completes the sample with the expected number and
    log-moments of the unrecorded losses, and then extrapolates (Louis 1982). It stops on the
    score, since plain EM crawls when little is recorded. The parameters are ``mu`` and ``sigma``.

    With censored, banded, rounded or weighted losses, or a fixed parameter, an iteration is the
    extrapolated step alone, which is Newton's on the observed information.

    There is no maximum when the coefficient of variation of log(x / threshold) is 1 or more
    (del Castillo and Puig 1999). The fit is then the Pareto limit, with ``converged=False``.

    Parameters
    ----------
    endog : array_like
        The losses, none below the threshold.
    threshold : float
        The collection threshold.
    missing : {"raise", "drop"}
        Whether a missing amount is an error, or its row is left out with a note.
    censored, upper, rounded, freq_weights : array_like, optional
        How the losses were recorded; see `Severity`.
    fixed : mapping, optional
        Parameters to hold at given values, by name.

    References
    ----------
    Angela, Bisignani, Masala and Micocci (2009), equations 13 to 20.

    Examples
    --------
    >>> import opriskest as ore
    >>> synthetic = ore.distributions.Lognormal(9, 2).rvs(5000, rng=1)
    >>> fit = ore.TruncatedLognormalEM(synthetic[synthetic >= 5000], 5000).fit()
    >>> fit.params.round(1).to_dict()
    {'mu': 9.0, 'sigma': 2.0}
    >>> round(fit.share_recorded, 2)
    0.6
    """

    methods = ("em",)
    _results_class = EMResults
    serves = LognormalFamily()

    def __init__(
        self,
        endog: Amounts,
        threshold: float,
        *,
        missing: str = "raise",
        censored: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        rounded: ArrayLike | None = None,
        freq_weights: ArrayLike | None = None,
        fixed: Mapping[str, float] | None = None,
    ) -> None:
        observed = read_observed(endog, threshold, missing, censored, upper, rounded, freq_weights)
        if len(observed.levels) > 1:
            raise DataError(
                "TruncatedLognormalEM takes a single threshold; Severity takes one for each loss"
            )
        self._bind(observed, self.serves, fixed)

    @property
    def title(self) -> str:
        return "Truncated lognormal severity"

    def estimate(self, method: str, start: Floats | None = None, maxiter: int = 200) -> Estimate:
        steps = self._by_moments if self.observed.is_plain and not self.fixed else self._by_newton
        with np.errstate(all="ignore"):
            found, points, llf = steps(
                None if start is None else self.space.to_free(start), maxiter
            )
            history = np.array([*self.space.from_free(points), llf]).T
        return dataclasses.replace(found, extras={**found.extras, "history": history})

    @cached_property
    def _cut(self) -> float:
        """The threshold on the scale of the standardised logs."""
        with np.errstate(divide="ignore"):
            return float(cast(LognormalFamily, self.space.family)._to_y(self.threshold))

    def _covariance(self, estimate: Estimate, method: str, cov_type: str) -> Floats:
        # With the threshold far below the losses, moments taken about it would cancel.
        if self.fixed or estimate.at_edge or not self.observed.is_plain or self._cut < -10:
            return super()._covariance(estimate, method, cov_type)
        free = estimate.extras["free"]
        information = self.nobs * _Point(float(free[0]), float(free[1]), self._cut).information()
        return self.space.covariance(free, (), cov_type == "sandwich", information)

    def _log_share_error(self, estimate: Estimate, cov: Floats) -> float:
        mu, sigma = estimate.params.tolist()
        z = (mu - math.log(self.lowest_threshold)) / sigma
        hazard = math.sqrt(2 / math.pi) / special.erfcx(-z / math.sqrt(2))
        slope = np.array([1.0, -z])
        return float(hazard / sigma * np.sqrt(slope @ cov @ slope))

    def _by_moments(self, start: Floats | None, maxiter: int) -> tuple[Estimate, Floats, Floats]:
        """Return the estimate, and the coordinates and log-likelihood of each step."""
        cut = self._cut
        if cut >= -1 - 1e-9:  # One over the coefficient of variation is -cut.
            path, converged = [(1 / cut, 0.0, -1 - math.log(-cut))], True
        elif cut < -40:  # No unrecorded loss is left that a float could count.
            path, converged = [(0.0, 1.0, -(1 + math.log(2 * math.pi)) / 2)], True
        else:
            a, b = (0.0, 1.0) if start is None else start.tolist()
            path, converged = _iterate(a, b, cut, maxiter)
        steps = np.array(path).T
        llf = self.nobs * steps[2] + self.space.pieces.log_slope.sum()
        best = Optimum(steps[:2, -1].copy(), float(llf[-1]), converged, len(path) - 1, ())
        return self.space.conclude(best, maxiter), steps[:2], llf

    def _by_newton(self, start: Floats | None, maxiter: int) -> tuple[Estimate, Floats, Floats]:
        path = [self.space.search(self.space.start() if start is None else start, 0)]
        while len(path) <= maxiter and not path[-1].converged:
            path.append(self.space.search(path[-1].free, 1))
        best = dataclasses.replace(path[-1], iterations=len(path) - 1)
        points, llf = np.array([step.free for step in path]), [step.value for step in path]
        return self.space.conclude(best, maxiter), points.T, np.array(llf)


def _iterate(
    a: float, b: float, cut: float, maxiter: int
) -> tuple[list[tuple[float, float, float]], bool]:
    point = _Point(a, b, cut)
    path = [(a, b, point.value)]
    for _ in range(maxiter):
        point, in_sight = point.em_step().accelerated()
        path.append((point.a, point.b, point.value))
        if in_sight < _SETTLED:
            return path, True
    return path, False
