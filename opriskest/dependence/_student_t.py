"""The estimator of the t copula."""

import dataclasses
import math
from typing import ClassVar

import numpy as np
from scipy import special

from opriskest._checks import number
from opriskest._errors import DataError
from opriskest._findings import Cause, Finding, doubts
from opriskest._saveable import State
from opriskest._typing import Floats, TableLike
from opriskest.base import FLAT_LIKELIHOOD, Estimate, Optimum
from opriskest.dependence._elliptical import Elliptical, GaussianCopula
from opriskest.dependence._margins import Margins
from opriskest.dependence._patterns import GroupsLike

_UNSUPPORTED = Cause(
    "no-tail-dependence", "note", "The data do not show tail dependence, so the copula has none"
)


class StudentTCopula(Elliptical):
    """Fit `opriskest.copulas.StudentT`.

    ``fit(method="mle")`` maximises the likelihood in the correlations and df together.
    ``"itau"`` takes the correlations from Kendall's tau, and then the best df. ``"mashal-naldi"``
    finds the correlations at each df by a recursion, and takes the df of highest likelihood.
    Data with no excess of joint extremes give ``df = inf`` and the Gaussian copula.

    Parameters
    ----------
    endog : array_like or DataFrame
        One row for each period and one column for each risk.
    df : float, optional
        Hold the degrees of freedom at this value, at least 0.5; it is then not among ``params``.
    margins : {"ranks", "uniform"}, or sequence or mapping of laws
        How the columns become uniform; see `GaussianCopula`.
    structure : {"full", "exchangeable", "factor", "shrunk"}
        Which pairs share a correlation; see `GaussianCopula`.
    missing : {"raise", "drop"}
        Whether a row with a missing value is an error, or is left out with a note.
    ties : {"average", "censored"}
        Whether tied values share their average rank, or stand for the whole range of their ranks.
    limits : array_like or DataFrame, optional
        With known margins and censored ties, the amount at or below which each value is censored.
    groups : DataFrame, mapping or sequence, optional
        Each column's business line and event type, or other groups; see `GaussianCopula`.
    tail_test : float, optional
        Take df to be infinite unless a one-sided score test at this level, such as 0.05, rejects
        the Gaussian copula. It applies to ``"mle"``, and to every refit of a bootstrap.

    References
    ----------
    Mashal and Naldi (2001), as set out by Giacometti, Rachev, Chernobai and Bertocchi,
    Aggregation issues in operational risk, equations 8 to 10.

    Examples
    --------
    >>> import opriskest as ore
    >>> synthetic = ore.copulas.StudentT([[1, 0.5], [0.5, 1]], df=4).rvs(2000, rng=1)
    >>> ore.StudentTCopula(synthetic).fit().params.round(1).to_dict()
    {'corr[0,1]': 0.5, 'df': 3.4}
    """

    name, words, spellings = "t", "Student t", ("student", "student-t")
    _special_cases: ClassVar = {GaussianCopula.name: "edge"}
    methods = ("mle", "itau", "mashal-naldi")
    _tie_bias = (
        "exaggerates the correlations and pushes df down, which can overstate tail dependence"
    )
    tests_tails = True
    tail_test: float | None = None

    def __init__(
        self,
        endog: TableLike,
        df: float | None = None,
        *,
        margins: Margins = "ranks",
        structure: str = "full",
        missing: str = "raise",
        ties: str = "average",
        limits: TableLike | None = None,
        groups: GroupsLike | None = None,
        tail_test: float | None = None,
    ) -> None:
        super().__init__(
            endog,
            df,
            margins=margins,
            structure=structure,
            missing=missing,
            ties=ties,
            limits=limits,
            groups=groups,
        )
        if tail_test is not None:
            if df is not None:
                raise DataError("tail_test decides on df, so df cannot be given too")
            self.tail_test = number(tail_test, "tail_test", 0, 0.5, closed="]")

    def saved_state(self) -> State:
        return {**super().saved_state(), "tail_test": self.tail_test}

    def optimum(self, start: Floats | None, maxiter: int) -> Optimum:
        if self.tail_test is None or self.df is not None:
            return super().optimum(start, maxiter)
        normal = self._with_df(math.inf)
        limit = normal.optimum(None if start is None else start[:-1], maxiter)
        self._memo |= {name: kept for name, kept in normal._memo.items() if name == "pairs"}
        free = np.append(limit.free, 0.0)
        if self._rejects_the_limit(free, self.tail_test):
            df = 8.0 if start is None or math.isinf(start[-1]) else start[-1]
            return super().optimum(np.append(normal.space.from_free(limit.free), df), maxiter)
        return dataclasses.replace(limit, free=free, at_bound=(*limit.at_bound, len(limit.free)))

    def _rejects_the_limit(self, free: Floats, level: float) -> bool:
        if self._is_singular(self.space.natural(free)):
            return False
        scores = self._tail_scores(free)[0]
        return bool(scores.sum() > -special.ndtri(level) * scores.std() * math.sqrt(self.nobs))

    def _review(self, estimate: Estimate, cov: Floats) -> Estimate:
        # The test's infinite df is no doubt, so it does not explain other missing errors.
        if not doubts(estimate.findings) and np.isnan(cov.diagonal()[: self.space.corr.stop]).any():
            flat = FLAT_LIKELIHOOD(
                "The data do not determine the correlations, as when two cells never have losses "
                "in the same period, so there are no standard errors.",
                advice="Use longer periods, or assume a copula.",
            )
            estimate = dataclasses.replace(estimate, converged=False).adding(flat)
        return super()._review(estimate, cov)

    def _edge_doubt(self, position: int, params: Floats) -> Finding:
        if self.tail_test is None or math.isfinite(params[position]):
            return super()._edge_doubt(position, params)
        return _UNSUPPORTED(
            f"A test at {self.tail_test:.0%} finds no more joint extremes than normal tails give, "
            "so df is infinite and the copula is Gaussian. The interval of df shows how much tail "
            "dependence the data would still allow.",
            test_level=self.tail_test,
        )
