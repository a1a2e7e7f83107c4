"""A regular vine of pair copulas, evaluated by pyvinecopulib."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from types import ModuleType
from typing import TYPE_CHECKING, Self, TypeAlias

import numpy as np
from scipy import special

from opriskest._checks import choice
from opriskest._typing import Floats, Ints
from opriskest.copulas._copula import Copula, TailDependence, pair_matrix, pin
from opriskest.distributions import Law, Normal

if TYPE_CHECKING:
    from pyvinecopulib import Vinecop

# A pair copula's family, its rotation in degrees, and its parameters.
Pair: TypeAlias = tuple[str, int, tuple[float, ...]]

# The library's names of the families, with those of their parameters.
PAIR_FAMILIES = {
    "indep": (),
    "gaussian": ("corr",),
    "student": ("corr", "df"),
    **dict.fromkeys(("clayton", "gumbel", "frank", "joe"), ("theta",)),
    **dict.fromkeys(("bb1", "bb6", "bb7", "bb8"), ("theta", "delta")),
}
_DRAWS = 2**14


def vine_library() -> ModuleType:
    """Return pyvinecopulib, or say how to install it."""
    try:
        import pyvinecopulib
    except ImportError as error:
        raise ImportError(
            f"vine copulas need pyvinecopulib, which cannot be imported ({error}); in a clone of "
            'opriskest, run: pip install ".[vines]"; elsewhere: pip install pyvinecopulib'
        ) from error
    return pyvinecopulib


@dataclass(frozen=True, repr=False)
class Vine(Copula):
    """A regular vine, as `VineCopula` fits it.

    Its `cdf` and its tail dependence at a level are simulated from fixed seeds. The limiting tail
    dependence is known only for the pairs of the first tree, and is NaN for the others. The library
    holds a probability between 1e-10 and 1 - 1e-10.

    Parameters
    ----------
    matrix : tuple of tuples
        The structure, as pyvinecopulib's R-vine matrix.
    pairs : tuple of tuples
        By tree and edge, a pair copula's family, rotation and parameters.
    names : tuple of str, optional
    """

    matrix: tuple[tuple[int, ...], ...]
    pairs: tuple[tuple[Pair, ...], ...]
    names: tuple[str, ...] | None = None

    _words = "vine"

    def __post_init__(self) -> None:
        self._set("dim", len(self.matrix))
        for family, _, _ in (pair for tree in self.pairs for pair in tree):
            choice(family, "a pair copula's family", PAIR_FAMILIES)

    @classmethod
    def of(cls, vine: "Vinecop", names: tuple[str, ...] | None) -> Self:
        """Return the library's vine as plain data."""
        pairs = tuple(
            tuple((c.family.name, c.rotation, tuple(c.parameters.ravel().tolist())) for c in tree)
            for tree in vine.pair_copulas
        )
        return cls(tuple(map(tuple, vine.matrix.tolist())), pairs, names)

    def built(self, kinds: list[str] | None = None) -> "Vinecop":
        """Return the library's vine, with variables that are "c" (continuous) or "d"."""
        library = vine_library()
        trees = [
            [
                library.Bicop.from_family(
                    library.BicopFamily[family], rotation, np.reshape(values, (-1, 1))
                )
                for family, rotation, values in tree
            ]
            for tree in self.pairs
        ]
        matrix = np.array(self.matrix, dtype=np.uint64)
        return library.Vinecop.from_structure(
            matrix=matrix, pair_copulas=trees, var_types=kinds or []
        )

    def edges(self) -> Iterator[tuple[Pair, int, int, list[int]]]:
        """Yield each pair copula with its two variables and those that they are given."""
        for depth, tree in enumerate(self.pairs):
            for edge, pair in enumerate(tree):
                column = [row[edge] - 1 for row in self.matrix]
                yield pair, column[-1 - edge], column[depth], column[:depth]

    @property
    def parameters(self) -> Floats:
        """The pair copulas' parameters, tree after tree."""
        return np.array([value for (_, _, values), *_ in self.edges() for value in values])

    def with_parameters(self, parameters: Floats) -> Self:
        """Return the same structure and families with other parameters."""
        values = iter(parameters.tolist())
        pairs = tuple(
            tuple((family, turn, tuple(next(values) for _ in own)) for family, turn, own in tree)
            for tree in self.pairs
        )
        return type(self)(self.matrix, pairs, self.names)

    def __repr__(self) -> str:
        joined = sum(family != "indep" for (family, _, _), *_ in self.edges())
        return f"<Vine of {self.dim} variables, with {joined} pair copula(s)>"

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return type(self), (self.matrix, self.pairs, self.names)

    @cached_property
    def _vine(self) -> "Vinecop":
        return self.built()

    @property
    def labels(self) -> tuple[str, ...] | None:
        return self.names

    @property
    def exact_cdf(self) -> bool:
        return False

    def _logpdf(self, u: Floats) -> Floats:
        return self._vine.logpdf(u)

    def _cdf(self, u: Floats) -> Floats:
        simulated = np.minimum(self._vine.cdf(u, _DRAWS, seeds=[1]), u.min(axis=1))
        return np.where(np.sum(u < 1, axis=1) > 1, simulated, u.min(axis=1))

    def latent_law(self, column: int) -> Law:
        return Normal()

    def draw_latent(self, size: int, rng: np.random.Generator) -> Floats:
        u = rng.random((self.dim, size))
        return _scores(self._vine.inverse_rosenblatt(u.T).T if size else u)

    def draw_latent_given(self, columns: Ints, values: Floats, rng: np.random.Generator) -> Floats:
        u = pin(rng.random((self.dim, len(values))), columns, special.ndtr(values)).T
        for column in np.unique(columns).tolist():
            rows = columns == column
            u[rows] = self._vine.inverse_rosenblatt(u[rows], conditioning_set=[column + 1])
        return pin(_scores(u.T), columns, values)

    def _tail_limits(self) -> TailDependence:
        limits = np.array([pair_matrix(np.nan, self.dim)] * 2)
        for pair, (_, i, j, _) in zip(self._vine.pair_copulas[0], self.edges(), strict=False):
            limits[:, i, j] = limits[:, j, i] = np.diag(pair.taildep)
        return TailDependence(*limits)

    def joint_tails(self, tail: float, pairs: Ints) -> Floats:
        rng, shares = np.random.default_rng(0), np.empty((2, self.dim, self.dim))
        inside, end = special.ndtri(tail * (np.arange(_DRAWS) + 0.5) / _DRAWS), special.ndtri(tail)
        for column in np.unique(pairs[:, 0]):
            for side, sign in enumerate((1, -1)):
                latent = self.draw_latent_given(np.full(_DRAWS, column), sign * inside, rng)
                shares[side, column] = np.mean(sign * latent < end, axis=1)
        return tail * shares[:, *pairs.T]


def _scores(u: Floats) -> Floats:
    return np.ascontiguousarray(special.ndtri(np.clip(u, 1e-16, 1 - 1e-16)))
