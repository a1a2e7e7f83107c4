"""The parameters of the estimators whose copula has a correlation matrix."""

import copy
import math
from abc import abstractmethod
from collections.abc import Iterator
from typing import ClassVar, Self, cast

import numpy as np
import pandas as pd
from scipy import special
from scipy.linalg import lapack

from opriskest._checks import choice, number
from opriskest._errors import DataError
from opriskest._findings import Cause, Finding
from opriskest._numbers import as_pandas
from opriskest._saveable import State
from opriskest._typing import Floats, Ints, TableLike
from opriskest.copulas import Copula
from opriskest.dependence._margins import Margins
from opriskest.dependence._model import CopulaModel, R
from opriskest.dependence._patterns import STRUCTURES, GroupsLike, pattern_of, read_groups
from opriskest.dependence._shrinkage import departures
from opriskest.dependence._space import CorrelationSpace
from opriskest.distributions import Lognormal, Prior
from opriskest.numerics import Labelled, repair, to_correlation

# Quantiles overflow not far below this df.
_LEAST_DF = 0.1

_STRUCTURE = Cause("copula-structure", "note", "Which pairs of cells share a correlation")
_NO_GROUPS = Cause(
    "no-groups",
    "medium",
    "A factor structure was asked for, but the cells fall into no groups",
    "Label the cells as 'line / type', give groups=, or use structure='shrunk'.",
)


class StructuredModel(CopulaModel[R]):
    """A correlation matrix of some structure, and perhaps skewness and df."""

    space: CorrelationSpace
    _space_class: ClassVar[type[CorrelationSpace]] = CorrelationSpace
    # The skewness parameter's name and largest size searched, and the range of df.
    _skew: ClassVar[tuple[str, float] | None] = None
    _df_range: ClassVar[tuple[float, float]] = (0.5, math.inf)
    _skew_prior: ClassVar[Prior] = None
    _has_df = True
    # What the family is called when df is infinite.
    _limit_words: ClassVar[str] = "Gaussian"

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
    ) -> None:
        self.structure = choice(structure, "structure", STRUCTURES)
        super().__init__(endog, margins, missing, ties, limits, pooled=structure != "full")
        if structure == "full" and self.nobs <= self.dim:
            raise DataError(
                f"{self.nobs} rows cannot determine the {math.comb(self.dim, 2):,} correlations "
                f"of {self.dim} columns, which need at least {self.dim + 1} rows; use "
                "structure='shrunk' or structure='exchangeable'"
            )
        is_grouped = structure in ("factor", "shrunk")
        if groups is not None and not is_grouped:
            raise DataError("groups need structure='factor' or structure='shrunk'")
        labels = list(getattr(as_pandas(endog), "columns", self.columns))
        self._groups = read_groups(groups, labels) if is_grouped else {}
        self._pattern = pattern_of(structure, self.columns, self._groups)
        # Resamples keep these, since their repeated rows would pass for real departures.
        self._departures = None
        if structure == "shrunk":
            self._departures = departures(self._observed.normal_scores(), self._pattern.classes)
        self._set_df(df)

    @classmethod
    def parameter_count(cls, dim: int, structure: str) -> int:
        correlations, skewness = (math.comb(dim, 2), dim) if structure == "full" else (1, 1)
        return correlations + skewness * bool(cls._skew) + cls._has_df

    @property
    def _classes(self) -> Ints:
        """For each pair, a number that it shares with those of the same correlation."""
        classes = self._pattern.classes
        return classes if self._departures is None else np.arange(len(classes))

    @property
    def distinct_pairs(self) -> Ints:
        pairs = np.transpose(np.triu_indices(self.dim, 1))
        return pairs if self._classes.any() else pairs[:1]

    @property
    def _is_pairwise(self) -> bool:
        # The full likelihood would fit the departures' noise, by nearing a singular matrix.
        return super()._is_pairwise or self._departures is not None

    def _cov_types_for(self, method: str) -> tuple[str, ...]:
        if self.structure == "shrunk" and method not in self.likelihood_methods:
            raise DataError(f"structure='shrunk' needs method='mle', got {method!r}")
        return super()._cov_types_for(method)

    @property
    def _hidden_parameters(self) -> float:
        beyond = len(self._pattern.classes) - len(self._pattern.names)
        return 0.0 if self._departures is None else self._departures.kept * beyond

    def _likelihood_findings(self) -> tuple[Finding, ...]:
        return *super()._likelihood_findings(), *self._on_structure()

    def _on_structure(self) -> Iterator[Finding]:
        is_grouped = len(self._pattern.names) > 1
        if self.structure == "factor" and not is_grouped:
            yield _NO_GROUPS(
                "No group sets some pairs apart, so every pair shares one correlation."
            )
        if self.structure != "shrunk" or self.dim == 2:
            return
        target = "that of the pairs which share the same groups" if is_grouped else "a common one"
        if self._departures is None:
            text = "The pairs differ by no more than chance, so each one's correlation is"
            yield _STRUCTURE(f"{text} {target}.", kept=0.0)
        else:
            yield _STRUCTURE(
                f"Each pair's correlation is shrunk toward {target}, and keeps "
                f"{self._departures.kept:.0%} of its departure from that. Standard errors, "
                "resamples and posteriors hold the departures fixed.",
                kept=self._departures.kept,
            )

    def default_priors(self) -> list[Prior]:
        space = self.space
        priors: list[Prior] = [None] * space.corr.stop
        priors += [self._skew_prior] * (space.skew.stop - space.skew.start)
        return priors + [Lognormal(2.0, 1.0)] * space.has_df

    def _facts(self) -> dict[str, object]:
        held = {"df, held fixed": self.df} if self._has_df and self.df is not None else {}
        return {**super()._facts(), "Structure": self.structure, **held}

    def _moved(self, position: int, value: float, steps: Floats) -> Floats:
        if position < self.space.corr.stop:
            return np.tanh(np.arctanh(value) + steps / (1 - value**2))
        return value + steps

    def _set_df(self, df: float | None) -> None:
        self.df = None if df is None else number(df, "df", *self._df_range, closed="[]")
        searched = self._df_range if df is None else None
        self.space = self._space_class(self.columns, self._pattern, self._skew, searched)

    def _with_df(self, df: float | None) -> Self:
        model = copy.copy(self)
        model._memo = {name: kept for name, kept in self._memo.items() if name == "pairs"}
        model._set_df(df)
        return model

    @abstractmethod
    def _copula(self, corr: Floats, skew: Floats, df: float) -> Copula:
        """Return the family's copula."""

    def saved_state(self) -> State:
        groups = (
            pd.DataFrame(self._groups, list(self.columns), dtype=object) if self._groups else None
        )
        return {
            **super().saved_state(),
            "df": self.df,
            "structure": self.structure,
            "groups": groups,
        }

    def _split(self, params: Floats) -> tuple[Floats, Floats, float]:
        """Return the correlation matrix, each column's skewness and df."""
        space = self.space
        skew = np.full(self.dim, params[space.skew] if self._skew else 0.0)
        df = float(params[-1]) if self.df is None else self.df
        corr = self._pattern.matrix(params[space.corr])
        return corr if self._departures is None else corr + self._departures.matrix, skew, df

    def _join(self, corr: Floats, skew: Floats | None, df: float) -> Floats:
        """Return the parameters closest to a matrix, each column's skewness and df."""
        parts = [self._pattern.summarise(corr)]
        if self._skew and skew is not None:
            parts.append(skew if self.structure == "full" else np.atleast_1d(np.mean(skew)))
        return np.concatenate([*parts, [df] if self.df is None else []])

    def _pooled(self, matrix: Floats) -> Floats:
        """Return the matrix of unit diagonal that the structure makes of another's pairs."""
        return self._pattern.matrix(self._pattern.summarise(matrix))

    def _named(self, matrix: Floats) -> Floats:
        # A copula's constructor takes a labelled matrix for an array, as it does a DataFrame.
        return cast(Floats, Labelled(matrix, self.columns)) if self._labelled else matrix

    def _law(self, params: Floats) -> Copula:
        corr, skew, df = self._split(params)
        return self._copula(self._named(repair(corr, 1e-10)), skew, df)

    def admits(self, params: Floats) -> bool:
        corr, skew, df = self._split(params)
        finite = np.isfinite(corr).all() and np.isfinite(skew).all() and df >= _LEAST_DF
        return bool(finite and lapack.dpotrf(corr)[1] == 0)

    def initial_params(self) -> Floats:
        corr = self._score_correlation() if self._departures is None else self._departures.shrunk
        params = self._join(corr, np.zeros(self.dim), 8.0)
        # The means over groups of unequal size can make an invalid matrix.
        while self._departures is None and not self.admits(params):
            params[self.space.corr] /= 2
        return params

    def _score_correlation(self, floor: float = 0.01) -> Floats:
        """Return the correlation of the normal scores, kept away from singularity."""
        scores = special.ndtri(self.uniforms)
        corr = to_correlation(scores.T @ scores + 1e-9 * np.eye(self.dim))
        if np.linalg.eigvalsh(corr)[0] < floor:
            corr = (1 - floor) * corr + floor * np.eye(self.dim)
        return corr
