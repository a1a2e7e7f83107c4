"""A fitted severity regression."""

import re
from collections import defaultdict
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from opriskest._errors import DataError
from opriskest._numbers import as_pandas
from opriskest._typing import Floats
from opriskest._words import listing
from opriskest.base import as_sample
from opriskest.distributions import Law
from opriskest.severity._design import as_table
from opriskest.severity._results import SeverityResults

if TYPE_CHECKING:
    from opriskest.severity._regression import SeverityRegression

Covariates: TypeAlias = pd.DataFrame | Mapping[str, object] | ArrayLike


class SeverityRegressionResults(SeverityResults):
    """A fitted `SeverityRegression`.

    ``dist``, ``observed_dist``, ``share_recorded`` and ``risk_measures`` are those of a loss with
    the mean covariates; `predict` gives the law at any others.
    """

    model: "SeverityRegression"

    def predict(
        self, exog: Covariates | None = None, exog_shape: Covariates | None = None
    ) -> pd.Series:
        """Return the law of a loss from zero up, for each row of covariates.

        Parameters
        ----------
        exog : DataFrame, mapping or array_like, optional
            The variables of the formulas, or the columns of the design. The default is the data.
        exog_shape : DataFrame, mapping or array_like, optional
            The shape's, if ``exog`` does not hold them.

        Returns
        -------
        Series
            Laws, with the index of ``exog``. `LDA` takes one as a cell's severity.
        """
        family, designs, index = self.model._family, self.model._family.designs, None
        if exog is not None:
            scale, shape = self._design(exog, 0), None
            if self.model.exog_shape is not None:
                shape = self._design(exog if exog_shape is None else exog_shape, 1).to_numpy()
                if len(shape) != len(scale):
                    raise DataError(f"exog has {len(scale)} rows, but exog_shape {len(shape)}")
            others = (None if design is None else shape for design in designs[1:])
            designs, index = [scale.to_numpy(), *others], scale.index
        natural = family.natural(self.estimate.params, designs)
        distinct, which = np.unique(natural, axis=0, return_inverse=True)
        laws = [family.plain._law(params) for params in distinct]
        labels = self._labels if index is None else index
        return pd.Series([laws[i] for i in which.ravel()], labels, dtype=object)

    @property
    def _labels(self) -> pd.Index:
        losses = self.model.observed
        return pd.Index([losses.label(row) for row in range(len(losses))])

    def _design(self, given: Covariates, part: int) -> pd.DataFrame:
        name = ("exog", "exog_shape")[part]
        columns, formula = list(getattr(self.model, name)), self.model.formulas[part]
        values = as_pandas(given)
        if isinstance(values, pd.Series) and all(isinstance(label, str) for label in values.index):
            values = values if columns == [values.name] else values.to_dict()
        if isinstance(values, pd.DataFrame | pd.Series | Mapping):
            table = as_table(values, name).rename(columns=str)
            if formula and not set(columns) <= set(table.columns):
                table = formula(table)
            if absent := [column for column in columns if column not in table]:
                raise DataError(f"{name} lacks the column(s) {listing(absent)}")
            table = table[columns]
        else:
            is_one_row = np.ndim(values) == 1 and len(columns) > 1  # type: ignore[arg-type]
            table = as_table([values] if is_one_row else values, name)
            if table.shape[1] != len(columns):
                raise DataError(f"{name} must have a column for each of {listing(columns)}")
        return pd.DataFrame(as_sample(table, name, "raise", ndim=2).values, table.index, columns)

    def scaled_to(self, exog: Covariates, exog_shape: Covariates | None = None) -> pd.DataFrame:
        """Return the losses as they would have been with other covariates, such as a firm's size.

        Each loss keeps its probability, so without a shape formula it is multiplied by the ratio
        of the scales. Its threshold moves with it.

        Parameters
        ----------
        exog, exog_shape : DataFrame, mapping or array_like
            One row; see `predict`.

        Returns
        -------
        DataFrame
            Columns ``amount`` and ``threshold``, and ``upper`` if some losses are not exact.
        """
        laws, losses = self.predict(exog, exog_shape), self.model.observed
        if len(laws) != 1:
            raise DataError(f"losses are scaled to one row of covariates, got {len(laws)}")
        law: Law = laws.iloc[0]
        ends = {"amount": losses.low, "threshold": losses.thresholds}
        ends |= {} if losses.is_exact else {"upper": losses.high}
        logs = np.array([self._log_share(self.estimate.params, x) for x in ends.values()])
        return pd.DataFrame(law.quantile_at(logs).T, self._labels, list(ends))

    def _log_share(self, params: Floats, x: Floats) -> Floats:
        """Return the log probability that a positive loss exceeds x, by row."""
        rows = np.tile(np.arange(len(x)), 2)
        logs = self.model._family.log_survival(params, np.append(np.zeros(len(x)), x), rows)
        return np.minimum(logs[len(x) :] - logs[: len(x)], 0.0)

    def wald_test_terms(self) -> pd.DataFrame:
        """Test that each covariate has no effect, on the scale and the shape together.

        For a factor of cells that asks whether they are one, and for time whether severity drifts.

        Returns
        -------
        DataFrame
            A row for each term, with the chi-squared ``statistic``, ``df`` and ``pvalue``.
        """
        parameters, family = self.model.space.parameters, self.model._family
        restrictions: defaultdict[str, list[Floats]] = defaultdict(list)
        for design, span in zip(family.designs, family._spans, strict=True):
            if design is None:
                continue
            columns = self.model.exog_shape if span.start else self.model.exog
            terms = np.array([re.sub(r"\[[^\]]*\](?=:|$)", "", name) for name in list(columns)])  # type: ignore[arg-type]
            terms[[p.null is None for p in parameters[span]]] = ""
            for term in filter(None, dict.fromkeys(terms.tolist())):
                chosen = np.eye(len(parameters))[span][terms == term]
                # Without an intercept a factor has a column for each level, which must be equal.
                is_whole = (design[:, terms == term].sum(axis=1) == 1).all()
                restrictions[term].extend(np.diff(chosen, axis=0) if is_whole else chosen)
        tests = [(self.wald_test(np.array(rows)), len(rows)) for rows in restrictions.values()]
        table = [(float(test.statistic), df, float(test.pvalue)) for test, df in tests]
        return pd.DataFrame(table, list(restrictions), ["statistic", "df", "pvalue"])

    def _recording(self) -> tuple[Floats, Floats, Callable[[Floats], Floats]]:
        losses, space = self.model.observed, self.model.space

        def log_shares(free: Floats) -> Floats:
            return self._log_share(space.from_free(free), losses.thresholds)

        return losses.each, log_shares(self._free), log_shares

    def _facts(self) -> dict[str, object]:
        facts = super()._facts()
        if self.model.exog_shape is not None:
            facts["Tail index at the mean"] = facts.pop("Tail index")
        return facts
