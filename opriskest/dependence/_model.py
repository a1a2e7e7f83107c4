"""The base of every copula estimator."""

import copy
import dataclasses
from abc import abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar, Self, TypeVar

import numpy as np
import pandas as pd

from opriskest._checks import choice
from opriskest._errors import DataError
from opriskest._saveable import State
from opriskest._typing import Floats
from opriskest.base import Estimate, Model, Sample
from opriskest.dependence import _ranks
from opriskest.dependence._results import CopulaResults
from opriskest.distributions import T4, Lognormal, Prior, as_law

R = TypeVar("R", bound=CopulaResults)

# Squares of heavy-tailed quantiles overflow not far below this probability.
_SMALLEST = 1e-30
# Ties are many when one value fills this share of a column.
_MANY_TIES = 0.15
_ROWS_PER_PARAMETER, _FEWEST_ROWS = 3, 20

_PRIORS: dict[str, Prior] = {
    "corr": None,
    "alpha": T4(0.0, 2.0),
    "gamma": T4(0.0, 1.0),
    "df": Lognormal(2.0, 1.0),
    "theta": Lognormal(0.0, 1.0),
}


class CopulaModel(Model[R]):
    """A copula estimator.

    Attributes
    ----------
    endog : ndarray
        The data as given, a column for each risk.
    columns : tuple of str
        The columns' names, or their positions if they had none.
    margins : "ranks", "uniform" or tuple of laws
        How the columns become uniform.
    """

    name: ClassVar[str]
    _family: ClassVar[str]
    _secant = True
    # Remarks on the family's limiting tail dependence.
    _tail_notes: ClassVar[tuple[str, ...]] = ()
    # What many ties do to the estimates, as simulation shows.
    _tie_bias: ClassVar[str] = "misjudges the strength of dependence"
    # The pseudo-observations.
    uniforms: Floats

    def __init__(self, endog: Any, margins: Any, missing: str, pooled: bool) -> None:
        """``pooled`` says that no parameter belongs to one pair of columns alone."""
        sample = _ranks.read_table(endog, "endog", missing)
        self.columns, self.data_notes = sample.columns, sample.notes
        self._labelled = self.columns != tuple(map(str, range(len(self.columns))))
        self.margins = self._read_margins(margins)
        self.ranked = self.margins == "ranks"
        # Worked-out tables that resamples can use too; `_memo` holds those that they cannot.
        self._shared: dict[Any, Any] = {}
        self._set_data(sample.values)
        if not self.ranked:
            dataclasses.replace(sample, values=self.uniforms).require(
                (self.uniforms >= _SMALLEST) & (self.uniforms < 1),
                "unless margins='ranks', each value's probability must lie strictly between 0 "
                f"(at least {_SMALLEST:g}) and 1",
            )
        self._twins = _twins(sample, self.uniforms)
        if self._twins and not (pooled and self.dim > 2):
            raise DataError(f"{self._twins}, which no copula with a density fits; leave one out")

    @abstractmethod
    def _differentiate(self, params: Floats) -> tuple[Floats, Floats]:
        """Return the Hessian, and each row's effect on the score through the ranks."""

    @property
    def dim(self) -> int:
        return len(self.columns)

    @property
    def title(self) -> str:
        return f"{self._family} copula"

    def _read_margins(self, margins: Any) -> Any:
        if isinstance(margins, str):
            return choice(margins, "margins, unless laws,", ("ranks", "uniform"))
        if isinstance(margins, Mapping):
            named = {str(name): law for name, law in margins.items()}
            if set(named) != set(self.columns):
                raise DataError(f"margins name {list(named)}, but the columns are {self.columns}")
            margins = [named[column] for column in self.columns]
        if not isinstance(margins, list | tuple) or len(margins) != self.dim:
            raise DataError(
                f"margins must be 'ranks', 'uniform' or {self.dim} laws, got {margins!r}"
            )
        pairs = zip(margins, self.columns, strict=True)
        return tuple(as_law(law, f"the margin of {column!r}") for law, column in pairs)

    def _set_data(self, values: Floats) -> None:
        values.flags.writeable = False
        self.endog, self.nobs = values, len(values)
        self._memo: dict[Any, Any] = {}
        if self.ranked:
            self._below, self._through = _ranks.rank_bounds(values)
            self.uniforms = (self._below + self._through + 1) / (2 * self.nobs + 2)
        elif self.margins == "uniform":
            self.uniforms = values
        else:
            pairs = zip(self.margins, values.T, strict=True)
            self.uniforms = np.column_stack([law.cdf(column) for law, column in pairs])

    def on_ranks(self, values: Floats) -> Self:
        """Return this model on other rows, which are not checked: a resample may be degenerate.

        :meta private:
        """
        model = copy.copy(self)
        model._set_data(values)
        return model

    def _remembered(self, name: str, key: Any, compute: Any) -> Any:
        """Return ``compute()``, or its last answer if that was for the same key."""
        last = self._memo.get(name)
        if last is None or last[0] != key:
            last = self._memo[name] = key, compute()
        return last[1]

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_memo": {}, "_shared": {}}

    def default_priors(self) -> list[Prior]:
        return [_PRIORS[name.partition("[")[0]] for name in self.param_names]

    def saved_state(self) -> State:
        named = pd.DataFrame(self.endog, columns=list(self.columns)) if self._labelled else None
        return {"endog": self.endog if named is None else named, "margins": self.margins}

    def resampled(self, rng: np.random.Generator) -> Self:
        # Sorting first makes a seed's resamples independent of the order of the rows.
        order = self._remembered("order", None, lambda: np.lexsort(self.endog.T))
        return self.on_ranks(self.endog[order[rng.integers(self.nobs, size=self.nobs)]])

    def simulated(self, estimate: Estimate, rng: np.random.Generator) -> Self:
        copula = self._remembered(
            "copula",
            (estimate.params.tobytes(), estimate.limit),
            lambda: self.fitted_law(estimate),
        )
        if self.ranked:
            # The data's own values in the simulated order keep their ties (Kojadinovic 2017).
            values = np.empty_like(self.endog)
            order = np.argsort(copula.draw_latent(self.nobs, rng), axis=1).T
            np.put_along_axis(values, order, np.sort(self.endog, axis=0), axis=0)
            return self.on_ranks(values)
        u = copula.rvs(self.nobs, rng)
        if self.margins == "uniform":
            return self.on_ranks(u)
        pairs = zip(self.margins, u.T, strict=True)
        return self.on_ranks(np.column_stack([law.ppf(column) for law, column in pairs]))

    def _cov_types_for(self, method: str) -> tuple[str, ...]:
        corrected = ("rank-corrected",) if self.ranked else ()
        if method in self.likelihood_methods:
            return (*corrected, *self._cov_types)
        if method == "itau":
            return (*(corrected or ("sandwich",)), "bootstrap")
        # On ranks, the recursion's matrix has all but the same spread as the likelihood's.
        return (*corrected, "bootstrap") if method == "mashal-naldi" else ("bootstrap",)

    def warm_start(self, estimate: Estimate) -> Floats | None:
        # A search can leave any edge but a singular matrix, and a new one costs several starts.
        return estimate.params if len(estimate.at_edge) < len(estimate.params) else None

    def _second_order(self, params: Floats) -> tuple[Floats, Floats]:
        return self._remembered("second", params.tobytes(), lambda: self._differentiate(params))

    def _hessian(self, params: Floats) -> Floats:
        return self._second_order(params)[0].copy()

    def _influence(self, params: Floats, cov_type: str) -> Floats:
        """Add each row's effect on the others' ranks (Genest, Ghoudi and Rivest 1995)."""
        scores = self._score_obs(params)
        return scores + self._second_order(params)[1] if cov_type == "rank-corrected" else scores

    def rank_effect(self, slopes: Floats) -> Floats:
        if not self.ranked:
            return np.zeros(self.nobs)
        return _ranks.rank_effect(slopes, self._below, self._through)

    def _review(self, estimate: Estimate, cov: Floats) -> Estimate:
        estimate = super()._review(estimate, cov).doubting(*self._doubts_on_size())
        if self._twins:
            estimate = estimate.doubting(f"The {self._twins}.")
        if isinstance(self.margins, tuple):
            estimate = estimate.noting("The standard errors take the margins as known.")
        if self.many_ties.any():
            return estimate.doubting(self.doubt_on_ties())
        tied = int(np.sum(self.largest_ties > 1))
        if self.ranked and tied:
            return estimate.noting(f"Ties in {tied} column(s) share their average rank.")
        return estimate

    @property
    def largest_ties(self) -> Any:
        """For each column, how many rows hold its commonest value.

        :meta private:
        """
        below, through = _ranks.rank_bounds(self.endog)
        return (through - below).max(axis=0)

    @property
    def many_ties(self) -> Any:
        """For each column, whether its ties are enough to bias the likelihood.

        :meta private:
        """
        return self.largest_ties >= max(_MANY_TIES * self.nobs, 3)

    def _doubts_on_size(self) -> list[str]:
        size = len(self.space.names)
        if self.nobs >= max(_ROWS_PER_PARAMETER * size, _FEWEST_ROWS):
            return []
        return [
            f"{self.nobs} rows are too few for {size} parameter(s): the estimates are mostly "
            "noise, and their standard errors and intervals cannot be trusted."
            + (" structure='exchangeable' needs fewer rows." if size > 3 else "")
        ]

    def doubt_on_ties(self) -> str:
        largest = self.largest_ties
        worst = int(np.argmax(largest))
        return (
            f"Ties are many in {self.many_ties.sum()} of {self.dim} columns (one value fills "
            f"{largest[worst] / self.nobs:.0%} of {self.columns[worst]!r}). The likelihood of "
            f"average ranks then {self._tie_bias}, and the standard errors do not show this bias. "
            "Longer periods or merged cells have fewer ties."
        )


def _twins(sample: Sample, u: Floats) -> str:
    """Describe the first two columns whose ranks are the same or reversed, if there are any."""
    concordance = np.triu(_ranks.spearman(u), 1)
    for i, j in np.argwhere(np.abs(concordance) > 1 - 1e-9):
        ranks = _ranks.scaled_ranks(u[:, [i, j]] * [1, np.sign(concordance[i, j])])
        if np.array_equal(*ranks.T):
            how = "the same" if concordance[i, j] > 0 else "exactly opposite"
            return (
                f"columns {sample.columns[i]!r} and {sample.columns[j]!r} have {how} ranks, as "
                "if one duplicated the other"
            )
    return ""
