"""What the copulas of normal mixtures share: a correlation matrix and a random variance."""

import dataclasses
import math
from abc import abstractmethod
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import linalg, special

from opriskest._checks import floats
from opriskest._errors import DataError
from opriskest._labels import by_columns
from opriskest._saveable import State
from opriskest._typing import Floats, Ints, Values
from opriskest.copulas._copula import Copula
from opriskest.distributions import Law
from opriskest.numerics import checked_correlation, orthant


class NormalMixture(Copula):
    """The copula of a normal vector of correlation ``corr``, scaled by the root of a variance W.

    W is inverse gamma with both parameters ``_df / 2``, and is 1 when that is infinite.
    """

    corr: Values
    _names: tuple[str, ...] | None

    def __post_init__(self) -> None:
        corr, names = checked_correlation(self.corr)
        corr.flags.writeable = False
        self._set("corr", corr)
        self._set("_names", names)
        self._set("dim", len(corr))

    @property
    def exact_cdf(self) -> bool:
        return False

    def with_df(self, df: float) -> Copula:
        return self.from_saved_state({**self.saved_state(), "df": df})

    @property
    def _df(self) -> float:
        return getattr(self, "df", math.inf)

    @property
    def labels(self) -> tuple[str, ...] | None:
        return self._names

    def _check_vector(self, name: str) -> None:
        """Make a field one finite number for each variable, matched to corr by its labels."""
        given = getattr(self, name)
        values = floats(by_columns(given, self._names, name), name)
        if values.shape not in ((), (self.dim,)) or not np.isfinite(values).all():
            raise DataError(f"{name} must be one finite number or {self.dim}, got {given!r}")
        values = np.full(self.dim, values)
        values.flags.writeable = False
        self._set(name, values)

    def saved_state(self) -> State:
        arguments = super().saved_state()
        if self._names:
            arguments["corr"] = pd.DataFrame(self.corr, list(self._names), list(self._names))
        return arguments

    def _key(self) -> tuple[object, ...]:
        values = super().saved_state().values()
        return type(self), self._names, *(tuple(np.ravel(value).tolist()) for value in values)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, NormalMixture) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return type(self), tuple(self.saved_state().values())

    def __repr__(self) -> str:
        def text(value: float | Floats) -> str:
            shown = np.array2string(
                np.asarray(value), separator=", ", threshold=64, formatter={"all": "{:.4g}".format}
            )
            return " ".join(shown.split())

        fields = dataclasses.fields(self)  # type: ignore[arg-type]
        arguments = ", ".join(f"{f.name}={text(getattr(self, f.name))}" for f in fields)
        return f"{type(self).__name__}({arguments})" + (
            f" of {', '.join(self._names)}" if self._names else ""
        )

    @cached_property
    def _factor(self) -> Floats:
        return np.linalg.cholesky(self.corr)

    def _latent(self, u: Floats) -> Floats:
        """Return the latent variables at rows of uniform ones."""
        return np.column_stack([self.latent_law(j).ppf(u[:, j]) for j in range(self.dim)])

    @abstractmethod
    def _joint_logpdf(self, x: Floats) -> Floats:
        """Return the log density of the latent vector at each row."""

    def _logpdf(self, u: Floats) -> Floats:
        x = self._latent(u)
        if (beyond := ~(np.abs(x) < 1e305)).any():
            raise DataError(
                f"u = {u[beyond][0]:g} is too far in the tail at df = {self._df:g}: its quantile "
                "overflows"
            )
        margins = sum(self.latent_law(j).logpdf(x[:, j]) for j in range(self.dim))
        return self._joint_logpdf(x) - margins

    def _whiten(self, x: Floats) -> Floats:
        return linalg.solve_triangular(self._factor, x.T, lower=True, check_finite=False).T

    @property
    def _half_log_determinant(self) -> float:
        return float(np.log(np.diag(self._factor)).sum())

    def _normal(self, size: int, rng: np.random.Generator) -> Floats:
        return self._factor @ rng.standard_normal((self.dim, size))

    def _root_variance(self, size: int, rng: np.random.Generator) -> Floats:
        """Draw the square root of W."""
        if math.isinf(self._df):
            return np.ones(size)
        root = rng.standard_gamma(self._df / 2, size)
        np.maximum(root, 1e-300, out=root)
        np.divide(self._df / 2, root, out=root)
        return np.sqrt(root, out=root)

    def _root_variance_given(self, values: Floats, rng: np.random.Generator) -> Floats:
        """Draw the square root of W given one t variable, whether skewed by selection or not."""
        if math.isinf(self._df):
            return np.ones(len(values))
        chi_squared = 2 * rng.standard_gamma((self._df + 1) / 2, len(values))
        return np.sqrt((self._df + np.square(np.clip(values, -1e150, 1e150))) / chi_squared)

    def _orthant_problem(
        self, x: Floats, kept: Ints, sign: int
    ) -> tuple[Floats, Floats, Floats | float]:
        """Return limits, correlations and drifts: sign * X <= x is sqrt(W) Z + drift W <= limit."""
        return x, self.corr[np.ix_(kept, kept)], 0.0

    def _probability(self, x: Floats, kept: Ints, sign: int = 1) -> Floats:
        """Return P(sign * X[kept] <= x) for each row."""
        return mixture_cdf(*self._orthant_problem(x, kept, sign), self._df)

    def _cdf(self, u: Floats) -> Floats:
        x, values = self._latent(u), u.min(axis=1)
        patterns, group = np.unique(u < 1, axis=0, return_inverse=True)
        for number, pattern in enumerate(patterns):
            if pattern.sum() > 1:
                rows, kept = np.flatnonzero(group.ravel() == number), np.flatnonzero(pattern)
                found = self._probability(x[np.ix_(rows, kept)], kept)
                values[rows] = np.minimum(values[rows], found)
        return values

    def joint_tails(self, tail: float, pairs: Ints) -> Floats:
        laws = [self.latent_law(j) for j in range(self.dim)]
        limits = np.array([[law.ppf(tail), -law.isf(tail)] for law in laws]).T
        known: dict[tuple[Law, Law, float], list[float]] = {}
        found = []
        for i, j in pairs:
            # Exchangeable variables have one distinct pair.
            key, pair = (laws[i], laws[j], self.corr[i, j]), np.array([i, j])
            if key not in known:
                sides = zip(limits[:, None, pair], (1, -1), strict=True)
                known[key] = [self._probability(x, pair, sign)[0] for x, sign in sides]
            found.append(known[key])
        return np.reshape(found, (-1, 2)).T


def condition(normal: Floats, corr: Floats, columns: Ints, values: Floats) -> Floats:
    """Move normal draws, in place, to their law given that variable columns[k] is values[k]."""
    gap = values - normal[columns, np.arange(len(values))]
    for row, loadings in zip(normal, corr, strict=True):
        shift = loadings.take(columns)
        shift *= gap
        row += shift
    return normal


def mixture_cdf(limits: Floats, corr: Floats, drift: Floats | float, df: float) -> Floats:
    """Return P(sqrt(W) Z + drift W <= limits) for each row of limits."""
    dim = len(corr)
    if dim > 3:
        uniforms = orthant.lattice(dim)
        root = 1.0 if math.isinf(df) else np.sqrt(df / 2 / special.gammaincinv(df / 2, uniforms[0]))
        pull = np.reshape(drift, (-1, 1)) * root
        others = uniforms[0 if math.isinf(df) else 1 :]
        return np.array([orthant.separated(x[:, None] / root - pull, corr, others) for x in limits])
    if not np.any(drift):
        blocks = np.array_split(limits, 1 + len(limits) // 5000)
        return np.concatenate([orthant.low_dimensional(block, corr, df) for block in blocks])
    # Rows of like sharpness share a rule, so that one extreme row does not slow them all.
    sharpness = np.clip(np.max(limits * drift, axis=1), 4, 4.0**12)
    grades, values = np.ceil(np.log2(sharpness) / 2), np.empty(len(limits))
    for grade in np.unique(grades):
        roots, weights = _variance_rule(df, 4.0**grade)
        rows = np.flatnonzero(grades == grade)
        for block in np.array_split(rows, min(1 + len(rows) * len(roots) // 20_000, len(rows))):
            z = (limits[block, None, :] / roots[:, None] - drift * roots[:, None]).reshape(-1, dim)
            normal = orthant.low_dimensional(z, corr, math.inf)
            values[block] = normal.reshape(len(block), -1) @ weights
    return values


def _variance_rule(df: float, sharpness: float) -> tuple[Floats, Floats]:
    """Return roots of W and weights: the trapezoid rule in log W.

    Under a drift, the normal probability steps from 0 to 1 over 1 / sqrt(limit * drift) in log W.
    """
    shape = df / 2
    ends = np.array([special.gammaincinv(shape, 1e-17), special.gammainccinv(shape, 1e-17)])
    low, high = np.log(np.maximum(ends, 1e-280) / shape)
    step = 0.7 / math.sqrt(3 + shape + sharpness)
    log_precision = np.arange(low, high + step, step)
    weights = np.exp(shape * (log_precision - np.expm1(log_precision)))
    return np.exp(-log_precision / 2), weights / weights.sum()
