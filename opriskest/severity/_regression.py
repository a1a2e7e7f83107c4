"""A severity whose scale, and perhaps shape, depend on covariates."""

from collections.abc import Mapping
from typing import Self, Unpack

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from opriskest._errors import DataError
from opriskest._findings import Cause
from opriskest._saveable import State
from opriskest._typing import Floats, Ints, TableLike
from opriskest.base import Estimate, Model, Nesting
from opriskest.distributions import Law
from opriskest.severity._design import Formula, as_table, matched, matrix
from opriskest.severity._input import Amounts, read_observed
from opriskest.severity._likelihood import Likelihood
from opriskest.severity._model import SeverityModel
from opriskest.severity._observed import Observed, RecordingOptions
from opriskest.severity._registry import FamilyLike, family_of, name_of
from opriskest.severity._regression_family import RegressionFamily, has_in_span
from opriskest.severity._regression_results import SeverityRegressionResults

_NO_INTERCEPT = Cause(
    "no-intercept",
    "medium",
    "A regression has no constant, so its fit depends on the currency unit",
    "Add a column of ones to exog.",
)
_NO_COVARIATES = "a regression cannot take other losses without their covariates"


class SeverityRegression(SeverityModel):
    r"""A parametric severity whose log scale is linear in covariates.

    .. math:: X_i = e^{x_i' \beta} Y_i,

    where :math:`Y_i` has the family's law with a scale of 1. The likelihood is that of `Severity`.
    The parameters are :math:`\beta`, under the names of the columns, and then the family's others.

    Parameters
    ----------
    endog : array_like
        The losses, none below its threshold.
    exog : array_like or DataFrame
        A row for each loss, matched by index if both have one. No constant is added.
    family : str, scipy.stats family or Family
        One that has a scale. With ``"shifted-gpd"`` it is the excess that is scaled.
    threshold : float or array_like
        The collection threshold, or one for each loss.
    exog_shape : array_like or DataFrame, optional
        Covariates of the family's first shape: of the GPD's ``xi`` itself, of the log of a positive
        shape, and of the log odds of a bounded one. A coefficient is named like ``"xi:year"``.
    anchor : float, optional
        Where a law that does not start at zero starts; see `Severity`.
    missing : {"raise", "drop"}
        Whether a missing amount or covariate is an error, or its row is left out with a note.
    censored, upper, rounded, freq_weights : array_like, optional
        How the losses were recorded; see `Severity`.
    fixed : mapping, optional
        Parameters to hold at given values, by name.

    References
    ----------
    Chavez-Demoulin, Embrechts and Hofert (2016), An extreme value approach for modeling operational
    risk losses depending on covariates.

    Examples
    --------
    >>> import pandas as pd, opriskest as ore
    >>> data = pd.DataFrame({"amount": [11, 13, 14, 22], "line": ["a", "a", "b", "b"]})
    >>> model = ore.SeverityRegression.from_formula("amount ~ line", data, "shifted-gpd", 10,
    ...                                             fixed={"xi": 0})
    >>> [round(law.mean(), 4) for law in model.fit().predict({"line": ["a", "b"]})]
    [12.0, 18.0]
    """

    _results_class = SeverityRegressionResults
    has_covariates = True
    # Those of the scale and the shape, where the model came from formulas.
    formulas: tuple[Formula | None, ...] = (None, None)

    def __init__(
        self,
        endog: Amounts,
        exog: TableLike,
        family: FamilyLike = "lognormal",
        threshold: ArrayLike = 0,
        *,
        exog_shape: TableLike | None = None,
        anchor: float | None = None,
        missing: str = "raise",
        censored: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        rounded: ArrayLike | None = None,
        freq_weights: ArrayLike | None = None,
        fixed: Mapping[str, float] | None = None,
    ) -> None:
        plain = family_of(family)
        self.family, names = name_of(plain), [p.name for p in plain._described]
        if plain.scale not in names:
            raise DataError(f"the {plain.name} family has no scale for covariates to act on")
        shapes = [name for name in (*plain.pooled, *names) if name != plain.scale]
        if exog_shape is not None and not shapes:
            raise DataError(f"the {plain.name} family has no shape for covariates to act on")
        losses = read_observed(endog, threshold, missing, censored, upper, rounded, freq_weights)
        given = {"exog": exog} if exog_shape is None else {"exog": exog, "exog_shape": exog_shape}
        losses, tables = matched(losses, given, missing, by_label=losses is not endog)
        self._observe(losses)
        self.exog, self.exog_shape = tables["exog"], tables.get("exog_shape")
        designs = dict(zip([str(plain.scale), *shapes], tables.values(), strict=False))
        self._family = RegressionFamily(plain._on(losses, anchor), losses, designs, fixed)
        self.fixed, self.space = self._family.fixed, Likelihood(self._family, losses, shared=False)
        if self.nobs < (needed := len(self.space.names) - len(self.fixed)):
            raise DataError(f"the model has {needed} parameters, more than the {self.nobs} losses")

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: pd.DataFrame,
        family: FamilyLike = "lognormal",
        threshold: ArrayLike | str = 0,
        shape: str = "~ 1",
        *,
        anchor: float | None = None,
        missing: str = "raise",
        fixed: Mapping[str, float] | None = None,
        **observation: Unpack[RecordingOptions],
    ) -> Self:
        """Return the model that formulas describe.

        Parameters
        ----------
        formula : str
            The losses and the log of their scale, such as ``"amount ~ C(line) + year"``.
        data : DataFrame
            A row for each loss, with the columns that the formulas name.
        family : str, scipy.stats family or Family
            One that has a scale.
        threshold : float, array_like or str
            The collection threshold, one for each loss, or the name of their column.
        shape : str
            The shape's formula, such as ``"~ C(line)"``.
        anchor : float, optional
            Where a law that does not start at zero starts; see `Severity`.
        missing : {"raise", "drop"}
            Whether a missing amount or covariate is an error, or its row is left out with a note.
        fixed : mapping, optional
            Parameters to hold at given values, by name.
        **observation
            ``censored``, ``upper``, ``rounded`` and ``freq_weights`` of `Severity`, as values or as
            the names of columns.

        Returns
        -------
        SeverityRegression
        """
        from patsy import EvalEnvironment

        data = as_table(data, "data")
        left, tilde, right = map(str.strip, str(formula).partition("~"))
        if not (left and tilde):
            raise DataError(f"a formula must name the losses, as 'amount ~ 1' does: {formula!r}")
        scope = EvalEnvironment.capture(1).with_outer_namespace({"np": np})
        endog = data[left] if left in data else matrix(f"0 + {left}", data, scope)[0]
        of_scale, exog = Formula.applied(right, data, scope)
        of_shape, exog_shape = None, None
        if (text := (shape or "1").split("~", 1)[-1].strip()) != "1":
            of_shape, exog_shape = Formula.applied(text, data, scope)
        columns: State = {"threshold": threshold, **observation}
        for role, name in list(columns.items()):
            if isinstance(name, str):
                if name not in data:
                    raise DataError(f"{role} names the column {name!r}, which the data lack")
                columns[role] = data[name]
        settings: State = {"anchor": anchor, "missing": missing, "fixed": fixed}
        model = cls(endog, exog, family, exog_shape=exog_shape, **settings, **columns)
        model.formulas = of_scale, of_shape
        return model

    @property
    def name(self) -> str:  # type: ignore[override]
        return f"{self.family} regression"

    @property
    def title(self) -> str:
        return f"Severity regression ({self.family})"

    def prior_combinations(self) -> Floats:
        return self._family.orthogonalised()

    def _settings(self) -> State:
        own = {"family": self.family, "anchor": self.space.anchor, "formulas": self.formulas}
        return {**super()._settings(), **own}

    def saved_state(self) -> State:
        return {**super().saved_state(), "exog": self.exog, "exog_shape": self.exog_shape}

    @classmethod
    def from_saved_state(cls, state: State) -> Self:
        model = cls(**{name: value for name, value in state.items() if name != "formulas"})
        model.formulas = state["formulas"]
        return model

    def _positions(self, losses: Observed) -> Ints:
        """Return the rows of this model from which some losses were drawn."""
        order = np.argsort(self.observed.rows)
        found = order[np.searchsorted(self.observed.rows, losses.rows, sorter=order) % len(order)]
        if (self.observed.rows[found] != losses.rows).any():
            raise DataError(_NO_COVARIATES)
        return found

    def with_observed(self, observed: Observed) -> Self:
        rows = self._positions(observed)
        tables = {"exog": self.exog, "exog_shape": self.exog_shape}
        own = {name: table.iloc[rows] for name, table in tables.items() if table is not None}
        return self.from_saved_state({"endog": observed, **own, **self._settings()})

    def with_losses(
        self, endog: Amounts, threshold: ArrayLike = 0, **observation: Unpack[RecordingOptions]
    ) -> Self:
        losses = read_observed(endog, threshold, **observation).take(slice(None))
        if len(losses) != len(self.observed):
            raise DataError(_NO_COVARIATES)
        losses.rows, losses.source = self.observed.rows, self.observed.source
        return self.with_observed(losses)

    def holds(self, null: Model) -> Nesting | None:
        if not isinstance(null, SeverityModel) or not np.array_equal(null.endog, self.endog):
            return None
        ones = pd.DataFrame(np.ones(len(self.endog)))
        for role in ("exog", "exog_shape"):
            ours, theirs = (getattr(model, role, None) for model in (self, null))
            if theirs is not None and role == "exog_shape" and null.space.name != self.space.name:
                return None
            if not has_in_span(*((ones if t is None else t).to_numpy() for t in (ours, theirs))):
                return None
        return self._holds_family(null)

    def _drawn(self, estimate: Estimate, data: Observed, depths: Floats) -> Floats:
        rows, params = self._positions(data), estimate.params
        start = self._family.log_survival(params, data.thresholds, rows)
        return self._family.quantiles(params, start - depths, rows)

    def recorded_ranges(self, estimate: Estimate) -> Floats:
        losses = self.observed
        ends = np.concatenate([losses.thresholds, losses.low, losses.high])
        rows = np.tile(np.arange(len(losses)), 3)
        logs = self._family.log_survival(estimate.params, ends, rows).reshape(3, -1)
        return np.minimum(logs[1:] - logs[0], 0.0)

    def recorded_loglikes(self, estimate: Estimate) -> Floats:
        return self._loglikeobs(estimate.params) / self.observed.each

    def _heaviest_law(self, estimate: Estimate) -> Law:
        natural = self._family.natural(estimate.params, self._family.designs)
        extremes = natural[np.unique([natural.argmin(axis=0), natural.argmax(axis=0)])]
        return min(map(self._family.plain._law, extremes), key=lambda law: law.tail_index)

    def _review(self, estimate: Estimate, cov: Floats) -> Estimate:
        estimate = super()._review(estimate, cov)
        if has_in_span(self.exog.to_numpy(), np.ones((len(self.exog), 1))):
            return estimate
        text = "No combination of the covariates is constant, so the scale is 1 where they are 0."
        return estimate.adding(_NO_INTERCEPT(text))
