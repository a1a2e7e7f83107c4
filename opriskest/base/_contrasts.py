"""Tests of linear restrictions on the parameters."""

import re
from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from opriskest._checks import floats
from opriskest._errors import DataError
from opriskest._labels import by_columns
from opriskest._typing import Floats

if TYPE_CHECKING:
    from statsmodels.stats.contrast import ContrastResults

Restrictions: TypeAlias = str | list[str] | ArrayLike | tuple[ArrayLike, ArrayLike]


class Testable(ABC):
    """Estimates with a covariance, on which restrictions can be tested."""

    cov_matrix: Floats

    @property
    @abstractmethod
    def params(self) -> pd.Series:
        """The estimates."""

    @property
    @abstractmethod
    def df_resid(self) -> int:
        """The residual degrees of freedom."""

    def t_test(self, r_matrix: Restrictions) -> "ContrastResults":
        """Test linear restrictions one at a time, against the normal law.

        Parameters
        ----------
        r_matrix : str, array_like or tuple
            Restrictions such as ``"xi = 1"`` with commas between them, a matrix R for R b = 0, or
            a pair (R, q) for R b = q.

        Returns
        -------
        statsmodels.stats.contrast.ContrastResults
        """
        return _t_test(self.params, self.cov_matrix, r_matrix)

    def wald_test(self, r_matrix: Restrictions, scalar: bool = True) -> "ContrastResults":
        """Test linear restrictions jointly, against the chi-squared law.

        Parameters
        ----------
        r_matrix : str, array_like or tuple
            See `t_test`.
        scalar : bool
            Whether the statistic is a number, rather than a 1 by 1 array.

        Returns
        -------
        statsmodels.stats.contrast.ContrastResults
        """
        return _wald_test(self.params, self.cov_matrix, r_matrix, scalar)

    def f_test(self, r_matrix: Restrictions) -> "ContrastResults":
        """Test q linear restrictions jointly: Wald's statistic over q, against F(q, `df_resid`).

        Parameters
        ----------
        r_matrix : str, array_like or tuple
            See `t_test`.

        Returns
        -------
        statsmodels.stats.contrast.ContrastResults
        """
        return _f_test(self.params, self.cov_matrix, r_matrix, self.df_resid)


def _t_test(params: pd.Series, cov: Floats, restrictions: Restrictions) -> "ContrastResults":
    """Test each restriction against the normal law."""
    effect, null, spread = _contrast(params, cov, restrictions)
    error = np.sqrt(np.diag(spread))
    statistic = (effect - null) / error
    return _results(effect=effect, statistic=statistic, sd=error, distribution="norm")


def _wald_test(
    params: pd.Series, cov: Floats, restrictions: Restrictions, scalar: bool
) -> "ContrastResults":
    """Test the restrictions jointly against the chi-squared law."""
    effect, null, spread = _contrast(params, cov, restrictions)
    error = np.sqrt(np.diag(spread))
    z, corr = (effect - null) / error, spread / np.outer(error, error)
    rank = len(z)
    if np.linalg.matrix_rank(corr) < rank:
        raise DataError(
            f"the restrictions {restrictions!r} are not independent: one repeats another, or the "
            "method ties these parameters together"
        )
    statistic = float(z @ np.linalg.solve(corr, z))
    shaped = statistic if scalar else np.array([[statistic]])
    return _results(statistic=shaped, df_denom=rank, distribution="chi2", dist_args=(rank,))


def _f_test(
    params: pd.Series, cov: Floats, restrictions: Restrictions, df_resid: int
) -> "ContrastResults":
    """Test the restrictions jointly against the F law."""
    if df_resid < 1:
        raise DataError("an F test needs more observations than parameters; use wald_test")
    wald = _wald_test(params, cov, restrictions, scalar=True)
    return _results(F=wald.statistic / wald.df_denom, df_num=wald.df_denom, df_denom=df_resid)


def _results(**arguments: object) -> "ContrastResults":
    from statsmodels.stats.contrast import ContrastResults

    return ContrastResults(**arguments)


def _contrast(
    params: pd.Series, cov: Floats, restrictions: Restrictions
) -> tuple[Floats, Floats, Floats]:
    """Return R b, q and the covariance of R b."""
    matrix, null = _restrictions(list(params.index), restrictions)
    used = (matrix != 0).any(axis=0)
    lacking = params.index[used & ~(np.isfinite(np.diag(cov)) & (np.diag(cov) > 0))]
    if len(lacking):
        raise DataError(f"{lacking[0]} has no standard error, so it cannot be tested this way")
    matrix = matrix[:, used]
    return matrix @ params.to_numpy()[used], null, matrix @ cov[np.ix_(used, used)] @ matrix.T


def _restrictions(names: list[str], given: object) -> tuple[Floats, Floats]:
    if isinstance(given, list) and given and all(isinstance(item, str) for item in given):
        given = ", ".join(given)
    if isinstance(given, str):
        return _parse(names, given)
    matrix, null = given if isinstance(given, tuple) else (given, 0.0)
    matrix = by_columns(matrix, names, "r_matrix")
    matrix, null = np.atleast_2d(floats(matrix, "r_matrix")), floats(null, "q").ravel()
    if matrix.shape[1] != len(names) or null.size not in (1, len(matrix)):
        raise DataError(f"r_matrix needs a column for each of {names}, and q a value for each row")
    return matrix, np.broadcast_to(null, len(matrix))


def _parse(names: list[str], text: str) -> tuple[Floats, Floats]:
    # patsy comes with statsmodels, whose tests read restrictions with it too.
    from patsy import DesignInfo, PatsyError

    try:
        constraint = DesignInfo(names).linear_constraint(_respelt(names, text))
    except PatsyError as error:
        cause = re.sub(r"\s+", " ", error.message)
        raise DataError(f"cannot read {text!r} as restrictions on {names}: {cause}") from None
    return constraint.coefs, constraint.constants.ravel()


def _respelt(names: list[str], text: str) -> str:
    """Accept a pair's name in either order and with spaces, as in ``corr[b, a]``."""

    def known(match: re.Match[str]) -> str:
        stem, first, second = match.groups()
        spellings = f"{stem}[{first},{second}]", f"{stem}[{second},{first}]"
        return next((name for name in (match[0], *spellings) if name in names), match[0])

    return re.sub(r"(\w+)\[\s*([^,\]]+?)\s*,\s*([^,\]]+?)\s*\]", known, text)
