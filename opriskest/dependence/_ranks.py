"""Ranks, ties and rank correlations."""

from itertools import combinations

import numpy as np
import pandas as pd

from opriskest._errors import DataError
from opriskest._numbers import as_pandas
from opriskest._typing import Floats, Ints, TableLike
from opriskest.base import Sample, as_sample
from opriskest.copulas import pair_matrix


def read_table(data: TableLike, name: str, missing: str) -> Sample:
    """Read a table of at least two distinctly named columns, none of them constant."""
    sample = as_sample(data, name, missing, ndim=2)
    values, columns = sample.values, sample.columns
    if len(columns) < 2:
        raise DataError(f"dependence needs at least two columns, but {name} has {len(columns)}")
    if len(values) < 3:
        raise DataError(f"dependence needs at least three rows, but {name} has {len(values)}")
    if len(set(columns)) < len(columns):
        repeated = next(column for column in columns if columns.count(column) > 1)
        raise DataError(f"{name} has more than one column named {repeated!r}")
    for j in np.flatnonzero((values == values[0]).all(axis=0)):
        raise DataError(
            f"column {columns[j]!r} is constant (always {values[0, j]:g}), so it says nothing "
            "about dependence; leave it out"
        )
    return sample


def rank_bounds(values: Floats) -> tuple[Ints, Ints]:
    """Return how many values of its column lie below each value, and how many at or below."""
    n, dim = values.shape
    order = (np.argsort(values, axis=0) * dim + np.arange(dim)).T.ravel()
    ordered = values.ravel()[order]
    # Runs of equal values, with the sorted columns laid end to end.
    opens = np.concatenate([[True], ordered[1:] != ordered[:-1], [True]])
    opens[::n] = True
    starts = np.flatnonzero(opens)
    lengths = np.diff(starts)
    bounds = np.empty((2, n * dim), dtype=np.intp)
    bounds[0, order] = np.repeat(starts[:-1] % n, lengths)
    bounds[1, order] = np.repeat(starts[:-1] % n + lengths, lengths)
    return bounds[0].reshape(n, dim), bounds[1].reshape(n, dim)


def scaled_ranks(values: Floats) -> Floats:
    """Return each column's average ranks over n + 1."""
    below, through = rank_bounds(values)
    return (below + through + 1) / (2 * len(values) + 2)


def rank_effect(slopes: Floats, below: Ints, through: Ints) -> Floats:
    """Return how far each row moves a sum, through its effect on every row's ranks.

    ``slopes`` are the sum's derivatives in the scaled ranks, or two such tables for the low and the
    high ends of ranges. A row raises both ends of each larger value, and the high end of an equal.
    """
    n, dim = below.shape
    offsets, effect = (n + 1) * np.arange(dim), np.zeros(n)
    ends = slopes if slopes.ndim == 3 else (slopes / 2, slopes / 2)
    for by_end, start in zip(ends, (through, below), strict=True):
        by_rank = np.bincount((below + offsets).ravel(), by_end.ravel(), dim * (n + 1))
        above = np.cumsum(by_rank.reshape(dim, -1)[:, ::-1], axis=1)[:, ::-1].ravel()
        effect += above[start + offsets].sum(axis=1) / (n + 1)
    return effect - effect.mean()


def kendall(values: Floats) -> Floats:
    """Return the matrix of Kendall's tau-b; a constant column has zero."""
    n, dim = values.shape
    # All pairs of rows at once is quicker than sorting each pair of columns, until n is large.
    if n <= 150 * dim**0.5:
        first, second = np.triu_indices(n, 1)
        signs = np.sign(values[first] - values[second])
        return _cosines(signs)
    from scipy import stats

    pairs = [stats.kendalltau(a, b).statistic for a, b in combinations(values.T, 2)]
    return pair_matrix(np.nan_to_num(pairs), dim)


def kendall_influence(values: Floats) -> Floats:
    """Return each row's part in the error of tau-b, a column for each pair of columns.

    It is the projection of the U-statistic (Hoeffding 1948), whose squares add up to the variance.
    """
    n, dim = values.shape
    # Past 2,000 rows, an evenly spread sample of them places each row well enough.
    others = values[np.lexsort(values.T)[:: -(-n // 2000)]]
    first, second = np.triu_indices(dim, 1)
    concordant, untied = np.empty((n, len(first))), np.empty((n, dim))
    for rows in np.array_split(np.arange(n), -(-n * others.size // 2**18)):
        signs = np.sign(values[rows, None] - others)
        products = signs.mT @ signs
        concordant[rows], untied[rows] = products[:, first, second], products.diagonal(0, 1, 2)
    pairs = np.maximum(untied.sum(axis=0), 1.0)
    concordant /= np.sqrt(pairs[first] * pairs[second])
    shares = untied / pairs
    return 2 * concordant - concordant.sum(axis=0) * (shares[:, first] + shares[:, second])


def _cosines(columns: Floats) -> Floats:
    products = columns.T @ columns
    lengths = np.sqrt(np.maximum(np.diag(products), 1e-300))
    cosines = np.clip(products / np.outer(lengths, lengths), -1, 1)
    np.fill_diagonal(cosines, 1.0)
    return cosines


def spearman(values: Floats) -> Floats:
    """Return the correlation matrix of the average ranks."""
    return _cosines(scaled_ranks(values) - 0.5)


def _labels(data: TableLike) -> pd.Index | None:
    return getattr(as_pandas(data), "columns", None)


def pseudo_observations(data: TableLike, *, missing: str = "raise") -> pd.DataFrame:
    """Return each column's ranks divided by n + 1; tied values share their average rank.

    Parameters
    ----------
    data : array_like or DataFrame
        One column for each risk.
    missing : {"raise", "drop"}
        Whether a row with a missing value is an error, or is left out.

    Returns
    -------
    DataFrame
    """
    sample = read_table(data, "data", missing)
    index = np.flatnonzero(sample.kept) if sample.index is None else sample.index[sample.kept]
    return pd.DataFrame(scaled_ranks(sample.values), index, _labels(data))


def kendall_tau(data: TableLike, *, missing: str = "raise") -> pd.DataFrame:
    """Return Kendall's tau for every pair of columns, adjusted for ties (tau-b).

    Parameters
    ----------
    data : array_like or DataFrame
        One column for each risk.
    missing : {"raise", "drop"}
        Whether a row with a missing value is an error, or is left out.

    Returns
    -------
    DataFrame
    """
    labels = _labels(data)
    return pd.DataFrame(kendall(read_table(data, "data", missing).values), labels, labels)


def spearman_rho(data: TableLike, *, missing: str = "raise") -> pd.DataFrame:
    """Return Spearman's rho, the correlation of average ranks, for every pair of columns.

    Parameters
    ----------
    data : array_like or DataFrame
        One column for each risk.
    missing : {"raise", "drop"}
        Whether a row with a missing value is an error, or is left out.

    Returns
    -------
    DataFrame
    """
    labels = _labels(data)
    return pd.DataFrame(spearman(read_table(data, "data", missing).values), labels, labels)
