"""Design matrices, from tables and from formulas.

A formula is code, so a saved one is evaluated only if it is plain: columns, arithmetic and a few
known functions. It is then built again from the saved columns.
"""

import ast
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Self

import numpy as np
import pandas as pd

from opriskest._errors import DataError
from opriskest._labels import by_rows
from opriskest._numbers import as_pandas
from opriskest._saveable import Saveable, State
from opriskest._typing import TableLike
from opriskest.base import as_sample
from opriskest.severity._observed import Observed

if TYPE_CHECKING:
    from patsy import DesignInfo, EvalEnvironment

_FUNCTIONS = {"C", "I", "Q", "Treatment", "Sum", "center", "standardize", "scale", "bs", "cr"}
_NUMPY = {f"np.{name}" for name in ("log", "log10", "log1p", "sqrt", "abs", "minimum", "maximum")}
_PLAIN_NODES = (
    *(ast.Expression, ast.Constant, ast.List, ast.Tuple, ast.keyword, ast.Load),
    *(ast.BinOp, ast.UnaryOp, ast.Compare, ast.operator, ast.unaryop, ast.cmpop),
)


def as_table(values: object, name: str) -> pd.DataFrame:
    """Return a table; unnamed columns are ``const`` and ``x1``, ``x2``, as in statsmodels."""
    values = as_pandas(values)
    if isinstance(values, pd.Series):
        return values.to_frame("x1" if values.name is None else values.name)
    if isinstance(values, pd.DataFrame):
        return values
    try:
        if isinstance(values, Mapping):
            return pd.DataFrame(values if any(map(np.ndim, values.values())) else [values])
        table = pd.DataFrame(np.asarray(values))
    except ValueError as error:
        raise DataError(f"{name} must be a table with a row for each loss: {error}") from None
    constant = (table == 1).all().to_numpy()
    pairs = zip(constant, np.cumsum(~constant), strict=True)
    return table.set_axis(["const" if is_one else f"x{i}" for is_one, i in pairs], axis=1)


def matched(
    losses: Observed, given: Mapping[str, TableLike], missing: str, by_label: bool
) -> tuple[Observed, dict[str, pd.DataFrame]]:
    """Return the losses that have all their covariates, and those, row by row."""
    tables, kept, findings = {}, np.ones(len(losses), dtype=bool), losses.findings
    source = losses.source if by_label else None
    index = source.index if source else None
    for name, values in given.items():
        table = by_rows(as_pandas(values), index, name)
        table = as_table(table, name)
        if len(table) != (count := len(source.kept) if source else len(losses)):
            raise DataError(f"{name} has {len(table):,} rows for {count:,} losses")
        if table.columns.empty:
            raise DataError(f"{name} has no column")
        if source:
            labels = losses.rows if index is None else index[losses.rows]
            table = table.iloc[losses.rows].set_axis(labels)
        sample, whole = as_sample(table, name, missing, ndim=2), np.zeros(table.shape)
        whole[sample.kept] = sample.values
        tables[name], findings = (whole, list(sample.columns)), findings + sample.findings
        kept &= sample.kept
    if not kept.all():
        losses = losses.take(kept)
        losses.findings = findings
    return losses, {name: pd.DataFrame(t[kept], columns=c) for name, (t, c) in tables.items()}


def matrix(
    formula: "str | DesignInfo", data: pd.DataFrame, scope: "EvalEnvironment | int" = 0
) -> tuple[pd.DataFrame, "DesignInfo"]:
    """Return a design with the data's index; a row with a missing value is all NaN."""
    from patsy import PatsyError, dmatrix

    try:
        design = dmatrix(formula, data.reset_index(drop=True), scope, return_type="dataframe")
    except PatsyError as error:
        raise DataError(f"cannot apply the formula: {' '.join(error.message.split())}") from None
    return design.reindex(np.arange(len(data))).set_axis(data.index), design.design_info


def _nodes(text: str) -> Iterator[ast.AST]:
    from patsy import ModelDesc

    formula = ModelDesc.from_formula(text)
    for term in (*formula.lhs_termlist, *formula.rhs_termlist):
        for factor in term.factors:
            yield from ast.walk(ast.parse(factor.code, mode="eval"))


def _is_plain(node: ast.AST, columns: list[str]) -> bool:
    if isinstance(node, ast.Call):
        name, quoted = ast.unparse(node.func), [getattr(a, "value", None) for a in node.args]
        names_a_column = not node.keywords and len(quoted) == 1 and quoted[0] in columns
        return names_a_column if name == "Q" else name in _FUNCTIONS | _NUMPY
    if isinstance(node, ast.Name):
        return node.id in (*_FUNCTIONS, *columns, "np")
    if isinstance(node, ast.Attribute):
        return ast.unparse(node) in _NUMPY
    return isinstance(node, _PLAIN_NODES)


class Formula(Saveable):
    """The right side of a formula, with the columns that set its levels and centres."""

    def __init__(
        self, text: str, columns: pd.DataFrame, levels: Mapping[str, pd.Index] | None = None
    ) -> None:
        kinds = {name: pd.CategoricalDtype(order) for name, order in (levels or {}).items()}
        self.text, self._columns = text, columns.astype(kinds)
        self._info: DesignInfo | None = None

    @classmethod
    def applied(
        cls, text: str, data: pd.DataFrame, scope: "EvalEnvironment"
    ) -> tuple[Self, pd.DataFrame]:
        """Return a user's formula, and its design on their data."""
        design, info = matrix(text, data, scope)
        used = {getattr(node, "id", None) or getattr(node, "value", "") for node in _nodes(text)}
        formula = cls(text, data[[c for c in data.columns if c in used]].reset_index(drop=True))
        formula._info = info
        return formula, design

    def __getstate__(self) -> State:
        return {**vars(self), "_info": None}  # Patsy's objects do not pickle.

    def __call__(self, data: pd.DataFrame) -> pd.DataFrame:
        """Return the design for other data."""
        if self._info is None:
            from patsy import EvalEnvironment

            if not all(_is_plain(node, list(self._columns)) for node in _nodes(self.text)):
                raise DataError(
                    f"the formula {self.text!r} holds code, which is not run from a saved fit; "
                    "give predict the columns of the design instead"
                )
            self._info = matrix(self.text, self._columns, EvalEnvironment([{"np": np}]))[1]
        return matrix(self._info, data)[0]

    def saved_state(self) -> State:
        kinds = self._columns.dtypes.items()
        levels = {k: v.categories for k, v in kinds if isinstance(v, pd.CategoricalDtype)}
        plain = self._columns.astype(object).where(self._columns.notna(), np.nan)
        return {"text": self.text, "columns": plain, "levels": levels}
