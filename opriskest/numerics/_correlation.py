"""Checking and repairing correlation matrices."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from opriskest._checks import floats, number
from opriskest._errors import DataError
from opriskest._numbers import as_pandas, is_number
from opriskest._typing import Bools, Floats, TableLike

# A matrix typed in or computed elsewhere is symmetric, with unit diagonal, to about this much.
_ROUNDING = 1e-8
_SINGULAR = 1e-13


class Labelled(NamedTuple):
    """A square matrix with its labels, in place of a DataFrame where many are made."""

    values: Floats
    labels: tuple[str, ...] | None


def labelled_square(matrix: TableLike, name: str) -> tuple[Floats, tuple[str, ...] | None]:
    """Return a finite symmetric matrix, and its labels if it is a labelled DataFrame."""
    table, labels = matrix if isinstance(matrix, Labelled) else (as_pandas(matrix), None)
    if isinstance(table, pd.DataFrame):
        labels, rows = _labels(table, name), table.index
        if labels and not isinstance(rows, pd.RangeIndex) and not rows.equals(table.columns):
            table = table.set_axis(map(str, rows), axis=0).loc[list(labels)]
    values = floats(table, name)
    if values.ndim != 2 or values.shape[0] != values.shape[1] or not values.size:
        raise DataError(f"{name} must be a square matrix, got shape {values.shape}")
    _require(np.isfinite(values), values, labels, f"{name} must be finite")
    scale = np.sqrt(np.abs(np.outer(np.diag(values), np.diag(values))))
    uneven = np.abs(values - values.T) > _ROUNDING * scale
    if uneven.any():
        i, j = np.argwhere(uneven)[0]
        raise DataError(
            f"{name} must be symmetric, but {_entry(labels, i, j)} is {values[i, j]:g} and "
            f"{_entry(labels, j, i)} is {values[j, i]:g}"
        )
    return (values + values.T) / 2, labels


def checked_correlation(matrix: TableLike) -> tuple[Floats, tuple[str, ...] | None]:
    """Return a positive definite correlation matrix and its labels; a number stands for 2 x 2."""
    if np.isscalar(matrix) or is_number(matrix):
        rho = number(matrix, "corr", -1, 1)
        matrix = [[1.0, rho], [rho, 1.0]]
    values, labels = _unit_diagonal(matrix)
    _require(np.abs(values) <= 1, values, labels, "a correlation must lie between -1 and 1")
    smallest = np.linalg.eigvalsh(values)[0]
    if smallest <= _SINGULAR:
        culprits = ", ".join(repr(labels[i] if labels else i) for i in _conflict(values))
        fault = "contradict each other" if smallest < -_SINGULAR else "make one of them redundant"
        raise DataError(
            f"corr is not positive definite (its smallest eigenvalue is {smallest:.3g}): the "
            f"correlations among {culprits} {fault}. opriskest.nearest_correlation(corr) gives "
            "the closest valid matrix"
        )
    return values, labels


def nearest_correlation(corr: TableLike, *, min_eigenvalue: float = 1e-6) -> Floats | pd.DataFrame:
    """Return the positive definite correlation matrix closest to a given one.

    Distance is the root sum of squared differences. The method alternates projections on the
    matrices of unit diagonal and on those with no eigenvalue below ``min_eigenvalue``, with
    Dykstra's correction. A valid matrix comes back unchanged.

    Parameters
    ----------
    corr : array_like or DataFrame
        A symmetric matrix of unit diagonal, such as an expert's.
    min_eigenvalue : float
        How far from singular the answer must be.

    Returns
    -------
    ndarray or DataFrame
        A DataFrame keeps its labels.

    References
    ----------
    Higham (2002), Computing the nearest correlation matrix: a problem from finance.
    """
    floor = number(min_eigenvalue, "min_eigenvalue", 1e-12, 1, closed="[")
    values = repair(_unit_diagonal(corr)[0], floor)
    return (
        pd.DataFrame(values, corr.columns, corr.columns)
        if isinstance(corr, pd.DataFrame)
        else values
    )


def repair(matrix: Floats, floor: float) -> Floats:
    """`nearest_correlation` for a symmetric array."""
    if np.linalg.eigvalsh(matrix)[0] >= floor:
        return matrix
    # Dykstra's correction only ever changes the diagonal.
    shifted = matrix.copy()
    for _ in range(5000):
        values, vectors = np.linalg.eigh(shifted)
        projected = (vectors * np.maximum(values, floor)) @ vectors.T
        gap = 1 - np.diag(projected)
        if np.abs(gap).max() < 1e-11:
            break
        shifted += np.diag(gap)
    return to_correlation(projected)


def to_correlation(scatter: Floats) -> Floats:
    """Rescale a covariance matrix to unit diagonal."""
    scale = np.diag(scatter) ** -0.5
    corr = (scatter + scatter.T) / 2 * np.outer(scale, scale)
    np.fill_diagonal(corr, 1.0)
    return corr


def _unit_diagonal(matrix: TableLike) -> tuple[Floats, tuple[str, ...] | None]:
    values, labels = labelled_square(matrix, "corr")
    unit = ~np.eye(len(values), dtype=bool) | (np.abs(values - 1) <= _ROUNDING)
    _require(unit, values, labels, "corr must have ones on its diagonal")
    np.fill_diagonal(values, 1.0)
    return values, labels


def _labels(frame: pd.DataFrame, name: str) -> tuple[str, ...] | None:
    if isinstance(frame.columns, pd.RangeIndex):
        return None
    labels, rows = tuple(map(str, frame.columns)), list(map(str, frame.index))
    if len(set(labels)) < len(labels):
        raise DataError(f"{name} has a repeated label among {list(labels)}")
    if not isinstance(frame.index, pd.RangeIndex) and sorted(rows) != sorted(labels):
        raise DataError(f"{name} has rows {rows} but columns {list(labels)}")
    return labels


def _entry(labels: Sequence[str] | None, i: int, j: int) -> str:
    return f"[{labels[i]}, {labels[j]}]" if labels else f"[{i}, {j}]"


def _require(holds: Bools, values: Floats, labels: Sequence[str] | None, rule: str) -> None:
    if not holds.all():
        i, j = np.argwhere(~holds)[0]
        raise DataError(f"{rule}, but {_entry(labels, i, j)} is {values[i, j]:g}")


def _conflict(matrix: Floats) -> list[int]:
    """Return variables whose own matrix is invalid, none of which can be spared."""
    values, vectors = np.linalg.eigh(matrix)
    limit = _SINGULAR if values[0] >= -_SINGULAR else -_SINGULAR
    kept = list(range(len(matrix)))
    for candidate in np.argsort(np.abs(vectors[:, 0])):
        rest = [i for i in kept if i != candidate]
        if np.linalg.eigvalsh(matrix[np.ix_(rest, rest)])[0] <= limit:
            kept = rest
    return kept
