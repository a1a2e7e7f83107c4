"""The base of every copula estimator."""

import copy
import dataclasses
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
from opriskest.dependence._margins import Margins, probabilities, read_margins
from opriskest.dependence._results import CopulaResults

R = TypeVar("R", bound=CopulaResults)
T = TypeVar("T")

# The estimators by name, which enter as they are defined.
FAMILIES: dict[str, type["CopulaModel"]] = {}
# Squares of heavy-tailed quantiles overflow not far below this probability.
_SMALLEST = 1e-30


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

    kind = "copula"
    # The name that LDA, compare and the command line take, other spellings, and that in prose.
    name: str
    spellings: ClassVar[tuple[str, ...]] = ()
    words: str
    # Whether `compare` tries the family unasked.
    compared: ClassVar[bool] = True
    # The families that are special cases, and whether they lie "inside" this one or on its "edge".
    _special_cases: ClassVar[Mapping[str, Nesting]] = {}
    _secant = True
    _has_df: ClassVar[bool] = False
    # Whether the summary lists the limiting tail dependence, and any remarks on it.
    _lists_tails: ClassVar[bool] = True
    _tail_notes: ClassVar[tuple[str, ...]] = ()
    # What many ties do to the estimates, as simulation shows.
    _tie_bias: ClassVar[str] = "misjudges the strength of dependence"
    # The pseudo-observations.
    uniforms: Floats

    def __init_subclass__(cls, **options: object) -> None:
        super().__init_subclass__(**options)
        if "name" in vars(cls):
            FAMILIES.setdefault(cls.name, cls)

    def __init__(self, endog: TableLike, margins: Margins, missing: str, pooled: bool) -> None:
        """``pooled`` says that no parameter belongs to one pair of columns alone."""
        sample = _ranks.read_table(endog, "endog", missing)
        self.columns, self.data_findings = sample.columns, sample.findings
        self._labelled = self.columns != tuple(map(str, range(len(self.columns))))
        self.margins = read_margins(margins, self.columns)
        self.ranked = self.margins == "ranks"
        # Worked-out tables that resamples can use too; `_memo` holds those that they cannot.
        self._shared: dict[object, object] = {}
        self._set_data(sample.values)
        if not self.ranked:
            dataclasses.replace(sample, values=self.uniforms).require(
                (self.uniforms >= _SMALLEST) & (self.uniforms < 1),
                "unless margins='ranks', each value's probability must lie strictly between 0 "
                f"(at least {_SMALLEST:g}) and 1",
            )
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

    def _facts(self) -> dict[str, object]:
        """Return the settings that the summary shows."""
        margins = self.margins if isinstance(self.margins, str) else "given laws"
        return {"Columns": self.dim, "Margins": margins}

    @property
    def dim(self) -> int:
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

    def _set_data(self, values: Floats) -> None:
        values.flags.writeable = False
        self.endog, self.nobs = values, len(values)
        self._memo: dict[str, tuple[object, object]] = {}
        if self.ranked:
            self._below, self._through = _ranks.rank_bounds(values)
            self.uniforms = (self._below + self._through + 1) / (2 * self.nobs + 2)
        else:
            self.uniforms = probabilities(values, self.margins)

    def on_ranks(self, values: Floats) -> Self:
        """Return this model on other rows, which are not checked: a resample may be degenerate.

        :meta private:
        """
        model = copy.copy(self)
        model._set_data(values)
        return model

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
        if isinstance(self.margins, str):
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

    def contributions(self, estimate: Estimate) -> Floats:
        """Return each row's log-likelihood, plus its effect on the others' through their ranks.

        :meta private:
        """
        with np.errstate(all="ignore"):
            value, slopes = self._row_terms(estimate.params)
        return value + self.rank_effect(slopes)

    def _review(self, estimate: Estimate, cov: Floats) -> Estimate:
        found = [*_doubts.on_size(self.nobs, len(self.space.names)), *self._likelihood_findings()]
        if isinstance(self.margins, tuple):
            found.append(_doubts.METHOD("The standard errors take the margins as known."))
        return super()._review(estimate, cov).adding(*found)

    def posterior_findings(self) -> tuple[Finding, ...]:
        text = "The copula's posterior takes the margins as known."
        if self.ranked:
            text = (
                "The copula's posterior treats the ranks as exact uniform data. It ignores the "
                "uncertainty of the margins, so its intervals can be too narrow."
            )
        return _doubts.METHOD(text), *self._likelihood_findings()

    def _likelihood_findings(self) -> tuple[Finding, ...]:
        """Return what is doubtful in the likelihood itself, which no prior mends."""
        found = [
            *_doubts.on_ties(
                self.columns, self.largest_ties, self.nobs, self._tie_bias, self.ranked
            )
        ]
        if self._twins:
            found.append(_doubts.DUPLICATES(f"The {self._twins}."))
        if not self.ranked:
            found += _doubts.on_margins(self.columns, self.uniforms)
        return tuple(found)

    @property
    def largest_ties(self) -> Ints:
        """For each column, how many rows hold its commonest value.

        :meta private:
        """
        below, through = _ranks.rank_bounds(self.endog)
        return (through - below).max(axis=0)
