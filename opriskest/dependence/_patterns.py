"""The structures of a correlation matrix: which pairs share a parameter, and its coordinates."""

import math
from collections.abc import Hashable, Mapping, Sequence
from itertools import combinations, compress
from typing import TypeAlias

import numpy as np
import pandas as pd

from opriskest._errors import DataError
from opriskest._labels import by_columns
from opriskest._typing import Floats
from opriskest.copulas import pair_matrix

STRUCTURES = ("full", "exchangeable", "factor", "shrunk")
# What a user gives as each column's groups, and those as text by factor; None is no group.
GroupsLike: TypeAlias = Mapping[Hashable, object] | Sequence[object] | pd.Series | pd.DataFrame
Groups: TypeAlias = dict[str, list[str | None]]


class Full:
    """Any correlation matrix: each row of its Cholesky factor is (sinh(free), 1), normalised."""

    def __init__(self, columns: Sequence[str]) -> None:
        self.dim = dim = len(columns)
        self.names = [f"corr[{a},{b}]" for a, b in combinations(columns, 2)]
        self.lower = -1.0
        self.first, self.second = np.triu_indices(dim, 1)
        # Flat positions below the diagonal, and each entry's parameter; the diagonal's is last.
        self._below = self.second * dim + self.first
        self._owner = pair_matrix(np.arange(len(self.names)), dim, len(self.names)).astype(np.intp)
        self.classes = np.arange(len(self.names))
        self._last: tuple[bytes, Floats] = b"", np.eye(dim)

    def matrix(self, values: Floats) -> Floats:
        """Return the correlation matrix."""
        return np.concatenate([values, [1.0]]).take(self._owner)

    def summarise(self, matrix: Floats) -> Floats:
        """Return the parameters closest to a correlation matrix."""
        return matrix.take(self._below)

    def to_free(self, values: Floats) -> Floats:
        factor = np.linalg.cholesky(self.matrix(values))
        return np.arcsinh(factor.take(self._below) / factor.diagonal()[self.second])

    def _factor(self, free: Floats) -> Floats:
        last = self._last
        if last[0] != free.tobytes():
            rows = np.eye(self.dim)
            rows.put(self._below, np.sinh(free))
            last = self._last = free.tobytes(), rows / np.sqrt(np.vecdot(rows, rows))[:, None]
        return last[1]

    def from_free(self, free: Floats) -> Floats:
        factor = self._factor(free)
        return self.summarise(factor @ factor.T)

    def pull(self, free: Floats, slopes: Floats) -> Floats:
        """Turn rows of derivatives in the correlations into derivatives in the free coordinates."""
        factor, count = self._factor(free), len(slopes)
        padded = np.concatenate([slopes, np.zeros((count, 1))], axis=1)
        by_factor = padded.take(self._owner, axis=1) @ factor
        by_factor -= factor * np.vecdot(by_factor, factor)[..., None]
        stretch = factor.diagonal()[self.second] * np.cosh(free)
        return by_factor.reshape(count, -1).take(self._below, axis=1) * stretch

    def products(self, a: Floats, b: Floats) -> Floats:
        """Return, for each row, a_i b_j + a_j b_i summed over the pairs of each parameter."""
        first, second = self.first, self.second
        return a[..., first] * b[..., second] + a[..., second] * b[..., first]

    def total(self, matrix: Floats) -> Floats:
        """Return a symmetric matrix's entries summed over the pairs of each parameter."""
        return self.summarise(matrix)

    def traces(self, a: Floats, b: Floats) -> Floats:
        """Return tr(a E b F) for the derivatives E and F of the matrix in any two parameters."""
        first, second = self.first, self.second
        return self.products(a[first], b[second]) + self.products(a[second], b[first])


class Exchangeable:
    """One correlation for all pairs; the free coordinate generalises Fisher's z."""

    def __init__(self, columns: Sequence[str]) -> None:
        self.dim = len(columns)
        self.names = ["corr"]
        self.first, self.second = np.triu_indices(self.dim, 1)
        self.classes = np.zeros(len(self.first), dtype=np.intp)
        self.lower = -1 / (self.dim - 1)

    def matrix(self, values: Floats) -> Floats:
        matrix = np.full((self.dim, self.dim), values[0])
        np.fill_diagonal(matrix, 1.0)
        return matrix

    def summarise(self, matrix: Floats) -> Floats:
        return self.total(matrix) / math.comb(self.dim, 2)

    def to_free(self, values: Floats) -> Floats:
        return np.log((1 + (self.dim - 1) * values) / (1 - values)) / 2

    def from_free(self, free: Floats) -> Floats:
        excess = np.expm1(2 * free)
        return excess / (excess + self.dim)

    def pull(self, free: Floats, slopes: Floats) -> Floats:
        ratio = np.exp(2 * free)
        return slopes * (2 * self.dim * ratio / (ratio + self.dim - 1) ** 2)

    def products(self, a: Floats, b: Floats) -> Floats:
        return (a.sum(axis=-1) * b.sum(axis=-1) - (a * b).sum(axis=-1))[..., None]

    def total(self, matrix: Floats) -> Floats:
        return np.array([(matrix.sum() - np.trace(matrix)) / 2])

    def traces(self, a: Floats, b: Floats) -> Floats:
        return np.array([[a.sum() * b.sum() - 2 * a.sum(axis=0) @ b.sum(axis=0) + np.vdot(a, b)]])


class Factor:
    """A correlation for the pairs that share each set of groups, on Fisher's scale.

    That is the matrix of a common factor and one for each business line and event type, where
    those of a kind are equally strong. The search stays among the valid matrices by stepping back.
    """

    def __init__(self, groups: Groups) -> None:
        labels = list(zip(*groups.values(), strict=True))
        self.dim, self.lower = len(labels), -1.0
        self.first, self.second = np.triu_indices(self.dim, 1)
        shared = [
            [x is not None and x == y for x, y in zip(a, b, strict=True)][::-1]
            for a, b in combinations(labels, 2)
        ]
        kinds, classes = np.unique(shared, axis=0, return_inverse=True)
        self.classes = classes.ravel()
        self.names = ["_".join(["corr", *compress(groups, kind[::-1])]) for kind in kinds]
        members = self.classes == np.arange(len(kinds))[:, None]
        self._members = np.array([pair_matrix(row, self.dim, 0.0) for row in members])

    def matrix(self, values: Floats) -> Floats:
        return pair_matrix(values[self.classes], self.dim)

    def summarise(self, matrix: Floats) -> Floats:
        return self.total(matrix) / np.bincount(self.classes)

    def to_free(self, values: Floats) -> Floats:
        return np.arctanh(values)

    def from_free(self, free: Floats) -> Floats:
        return np.tanh(free)

    def pull(self, free: Floats, slopes: Floats) -> Floats:
        return slopes / np.cosh(free) ** 2

    def products(self, a: Floats, b: Floats) -> Floats:
        return np.sum(a @ self._members * b, axis=-1).T

    def total(self, matrix: Floats) -> Floats:
        return np.asarray(np.bincount(self.classes, matrix[self.first, self.second]), float)

    def traces(self, a: Floats, b: Floats) -> Floats:
        return np.einsum("eij,fji->ef", a @ self._members, b @ self._members)


Pattern: TypeAlias = Full | Exchangeable | Factor


def pattern_of(structure: str, columns: Sequence[str], groups: Groups) -> Pattern:
    """Return a structure's pattern; groups that set no pair apart leave one correlation."""
    if structure == "full":
        return Full(columns)
    if groups and len((factor := Factor(groups)).names) > 1:
        return factor
    return Exchangeable(columns)


def read_groups(groups: GroupsLike | None, labels: Sequence[Hashable]) -> Groups:
    """Return each column's groups, as given or else from labels such as "line / type"."""
    names: list[str] = []
    if groups is None:
        joiner = " / " if any(" / " in str(label) for label in labels) else "/"
        given: Sequence[object] = [
            label if isinstance(label, tuple) else str(label).split(joiner, 1) for label in labels
        ]
    elif isinstance(groups, pd.DataFrame):
        names = list(map(str, groups.columns))
        given = by_columns(groups.T, labels, "groups").T.to_numpy().tolist()
    else:
        given = list(by_columns(groups, labels, "groups"))
    if len(given) != len(labels) or isinstance(groups, str):
        raise DataError(f"groups must have an entry for each of the {len(labels)} columns")
    rows = [list(row) if isinstance(row, tuple | list) else [row] for row in given]
    width = max(map(len, rows))
    if groups is None and width == 1:
        return {}
    usual = {1: ["group"], 2: ["line", "type"]}.get(width, [f"group{k + 1}" for k in range(width)])
    return {
        name: [None if len(r) < width or pd.isna(r[k]) else str(r[k]).strip() for r in rows]
        for k, name in enumerate(names or usual)
    }
