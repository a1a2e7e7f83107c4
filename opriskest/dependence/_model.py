"""The base of every copula estimator."""

import copy
from abc import abstractmethod
from collections.abc import Callable, Mapping
from typing import ClassVar, Self, TypeVar, cast

import numpy as np
import pandas as pd

from opriskest._errors import DataError
from opriskest._findings import Finding
from opriskest._saveable import State
from opriskest._typing import Floats, Ints, TableLike
from opriskest.base import Estimate, Model, Nesting
from opriskest.copulas import Copula
from opriskest.dependence import _doubts, _ranks
from opriskest.dependence._margins import Margins
from opriskest.dependence._observed import Observed, read_observed
from opriskest.dependence._results import CopulaResults

R = TypeVar("R", bound=CopulaResults)
T = TypeVar("T")

# The estimators by name, which enter as they are defined.
FAMILIES: dict[str, type["CopulaModel"]] = {}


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
    ties : {"average", "censored"}
    """

    kind = "copula"
    # The name that LDA, compare and the command line take, other spellings, and that in prose.
    name: str
    spellings: ClassVar[tuple[str, ...]] = ()
    words: str
    # Whether `compare` tries the family unasked.
    compared: ClassVar[bool] = True
    # Whether the constructor takes ``tail_test``.
    tests_tails: ClassVar[bool] = False
    # The families that are special cases, and whether they lie "inside" this one or on its "edge".
    _special_cases: ClassVar[Mapping[str, Nesting]] = {}
    _secant = True
    _has_df: ClassVar[bool] = False
    # Whether the summary lists the limiting tail dependence, and any remarks on it.
    _lists_tails: ClassVar[bool] = True
    _tail_notes: ClassVar[tuple[str, ...]] = ()
    # False if the coefficients are simulated, so that differences cannot give their errors.
    _has_smooth_tails: ClassVar[bool] = True
    # What many ties do to the estimates, as simulation shows.
    _tie_bias: ClassVar[str] = "misjudges the strength of dependence"
    # The pseudo-observations.
    uniforms: Floats

    def __init_subclass__(cls, **options: object) -> None:
        super().__init_subclass__(**options)
        if "name" in vars(cls):
            FAMILIES.setdefault(cls.name, cls)

    def __init__(
        self,
        endog: TableLike,
        margins: Margins,
        missing: str,
        ties: str,
        limits: TableLike | None,
        pooled: bool,
    ) -> None:
        """``pooled`` says that no parameter belongs to one pair of columns alone."""
        sample = _ranks.read_table(endog, "endog", missing)
        self.columns, self.data_findings = sample.columns, sample.findings
        self.endog_names = list(self.columns)
        self._labelled = self.columns != tuple(map(str, range(len(self.columns))))
        self._set_data(read_observed(sample, margins, ties, limits))
        self.margins, self.ties = self._observed.margins, ties
        # Worked-out tables that resamples can use too; `_memo` holds those that they cannot.
        self._shared: dict[object, object] = {}
        self._twins = _doubts.twins(self.columns, self.uniforms)
        if self._twins and not (pooled and self.dim > 2):
            raise DataError(f"{self._twins}, which no copula with a density fits; leave one out")

    @classmethod
    def forms(cls) -> dict[str, State]:
        """Return the constructor's options for each prefix that the family's name can take.

        :meta private:
        """
        return {"": {}}

    @classmethod
    def parameter_count(cls, dim: int, structure: str) -> int:
        """Return how many parameters there are in ``dim`` columns.

        :meta private:
        """
        return 1

    @abstractmethod
    def _law(self, params: Floats) -> Copula:
        """Return the copula that the parameters define."""

    @abstractmethod
    def _differentiate(self, params: Floats) -> tuple[Floats, Floats]:
        """Return the Hessian, and each row's effect on the score through the ranks."""

    @abstractmethod
    def _row_terms(self, params: Floats) -> tuple[Floats, Floats]:
        """Return each row's log-likelihood, and its derivatives in the pseudo-observations."""

    def _moved(self, position: int, value: float, steps: Floats) -> Floats:
        """Move a parameter by steps, on the scale on which its estimate is nearest to normal."""
        return value + steps

    def _ranked_interval(self, estimate: Estimate, errors: Floats, z: float) -> Floats | None:
        """Return intervals that allow for the bias of maximum likelihood on ranks, if it can."""
        return None

    def _facts(self) -> dict[str, object]:
        """Return the settings that the summary shows."""
        margins = self.margins if isinstance(self.margins, str) else "given laws"
        facts: dict[str, object] = {"Columns": self.dim, "Margins": margins}
        if self._observed.is_censored:
            facts["Censored"] = f"{self._observed.censored.mean():.0%}"
        if self._is_composite:
            facts["Likelihood"] = "pairwise"
        return facts

    @property
    def dim(self) -> int:
        """The number of columns."""
        return len(self.columns)

    @property
    def title(self) -> str:
        return f"{self.words[0].upper()}{self.words[1:]} copula"

    @property
    def distinct_pairs(self) -> Ints:
        """The pairs of columns whose copulas can differ, a row each.

        :meta private:
        """
        return np.array([[0, 1]])

    def holds(self, null: Model) -> Nesting | None:
        return self._special_cases.get(null.name)

    def symmetric(self) -> "CopulaModel | None":
        """Return a skew estimator without its skewness, and None for any other.

        :meta private:
        """
        return None

    def fitted_law(self, estimate: Estimate) -> Copula:
        return cast(Copula, super().fitted_law(estimate))

    def _set_data(self, observed: Observed) -> None:
        self._observed, self.uniforms = observed, observed.uniforms
        self.endog, self.nobs = observed.values, len(observed.values)
        self._memo: dict[str, tuple[object, object]] = {}

    def _on(self, observed: Observed) -> Self:
        """Return this model on other rows, which are not checked: a resample may be degenerate."""
        model = copy.copy(self)
        model._set_data(observed)
        return model

    def on_ranks(self, values: Floats) -> Self:
        """Return this model on other values, censored as its own are.

        :meta private:
        """
        return self._on(self._observed.holding(values))

    def on_rows(self, rows: Ints) -> Self:
        """Return this model on the rows at some positions, which may repeat.

        :meta private:
        """
        return self._on(self._observed.take(rows))

    def likelihood_data(self) -> dict[str, Floats]:
        """Return, by row, all that two fits must share for their likelihoods to compare.

        :meta private:
        """
        return {
            "pseudo-observations": self.uniforms,
            "censored ties": np.hstack(list(self._observed.ranges())),
            "kinds of likelihood (full or pairwise)": np.full(self.nobs, 1.0 * self._is_composite),
        }

    @property
    def _is_pairwise(self) -> bool:
        """Whether the likelihood takes one pair of columns at a time."""
        return self._observed.is_censored

    @property
    def _hidden_parameters(self) -> float:
        """The effective number of parameters that were fitted but are not among ``params``."""
        return 0.0

    @property
    def _is_composite(self) -> bool:
        """Whether the likelihood is a product over pairs that are not independent."""
        return self._is_pairwise and self.dim > 2

    def _remembered(self, name: str, key: object, compute: Callable[[], T]) -> T:
        """Return ``compute()``, or its last answer if that was for the same key."""
        last = self._memo.get(name)
        if last is None or last[0] != key:
            last = self._memo[name] = key, compute()
        return cast(T, last[1])

    def __getstate__(self) -> dict[str, object]:
        return {**vars(self), "_memo": {}, "_shared": {}}

    def saved_state(self) -> State:
        named = pd.DataFrame(self.endog, columns=list(self.columns)) if self._labelled else None
        state = {"endog": self.endog if named is None else named, "margins": self.margins}
        return {**state, "ties": self.ties, "limits": self._observed.limits}

    def resampled(self, rng: np.random.Generator) -> Self:
        # Sorting first makes a seed's resamples independent of the order of the rows.
        order = self._remembered("order", None, lambda: np.lexsort(self.endog.T))
        return self.on_rows(order[rng.integers(self.nobs, size=self.nobs)])

    def simulated(self, estimate: Estimate, rng: np.random.Generator) -> Self:
        key = estimate.params.tobytes(), estimate.limit
        copula = self._remembered("copula", key, lambda: self.fitted_law(estimate))
        return self._on(self._observed.drawn(copula, rng))

    def _cov_types_for(self, method: str) -> tuple[str, ...]:
        corrected = ("rank-corrected",) if self._observed.is_ranked else ()
        if method in self.likelihood_methods:
            return (*corrected, *self._cov_types[self._is_composite :])
        if self._observed.is_censored:
            raise DataError(f"method {method!r} cannot censor ties; use method='mle'")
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

    def contributions(self, estimate: Estimate) -> Floats:
        """Return each row's log-likelihood, plus its effect on the others' through their ranks.

        :meta private:
        """
        with np.errstate(all="ignore"):
            value, slopes = self._row_terms(estimate.params)
        return value + self._observed.rank_effect(slopes)

    def _review(self, estimate: Estimate, cov: Floats) -> Estimate:
        found = [*_doubts.on_size(self.nobs, len(self.space.names)), *self._likelihood_findings()]
        if isinstance(self.margins, tuple):
            found.append(_doubts.METHOD("The standard errors take the margins as known."))
        return super()._review(estimate, cov).adding(*found)

    def posterior_findings(self) -> tuple[Finding, ...]:
        return *_doubts.on_posterior(
            self._observed.is_ranked, self._is_composite
        ), *self._likelihood_findings()

    def _likelihood_findings(self) -> tuple[Finding, ...]:
        """Return what is to be said of the likelihood itself, whatever is done with it."""
        found = [*_doubts.on_table(self.columns, self._observed, self._tie_bias)]
        if self._twins:
            found.append(_doubts.DUPLICATES(f"The {self._twins}."))
        return *found, *[_doubts.PAIRWISE] * self._is_composite

    @property
    def largest_ties(self) -> Ints:
        """For each column, how many rows hold its commonest value.

        :meta private:
        """
        below, through = self._observed.rank_bounds
        return (through - below).max(axis=0)
