"""Type aliases and protocols."""

from collections.abc import Callable, Mapping, Sequence
from os import PathLike
from typing import TYPE_CHECKING, Any, Protocol, TypeAlias, TypeVar, Union, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike, NDArray

if TYPE_CHECKING:
    import pandas as pd

    Span: TypeAlias = slice[int | None, int | None, int | None]
else:
    Span = slice

T = TypeVar("T")

Floats: TypeAlias = NDArray[np.floating]  # type: ignore[explicit-any]
Ints: TypeAlias = NDArray[np.intp]
Bools: TypeAlias = NDArray[np.bool_]
# The input decides whether it holds numbers, dates or objects.
Array: TypeAlias = NDArray[Any]  # type: ignore[explicit-any]
# A result of its argument's shape. For a number it is NumPy's scalar, with an array's methods.
Values: TypeAlias = Floats
# Parameters in their model's order, or by name.
Params: TypeAlias = ArrayLike | Mapping[str, float]
# Rows of numbers: a 2-d array, or a pandas, Polars or Arrow table.
TableLike: TypeAlias = Union[ArrayLike, "pd.DataFrame"]
Json: TypeAlias = bool | int | float | str | Sequence["Json"] | Mapping[str, "Json"] | None
Seed: TypeAlias = int | np.random.Generator | np.random.SeedSequence | None
Size: TypeAlias = int | tuple[int, ...] | None
FilePath: TypeAlias = str | PathLike[str]
# A function or class whose parameters are known only at run time, as those of a family are.
Variadic: TypeAlias = Callable[..., T]  # type: ignore[explicit-any]


class ScipyFamily(Protocol):
    """A family of ``scipy.stats``, such as ``scipy.stats.invgamma``."""

    name: str
    shapes: str | None

    def __call__(self, *args: float, **kwds: float) -> "FrozenLaw": ...
    def support(self, *args: ArrayLike, scale: ArrayLike = ...) -> tuple[Floats, Floats]: ...
    def logpdf(self, x: ArrayLike, /, *args: ArrayLike, scale: ArrayLike = ...) -> Floats: ...
    def cdf(self, x: ArrayLike, /, *args: ArrayLike, scale: ArrayLike = ...) -> Floats: ...
    def sf(self, x: ArrayLike, /, *args: ArrayLike, scale: ArrayLike = ...) -> Floats: ...


@runtime_checkable
class FrozenLaw(Protocol):
    """A law of ``scipy.stats`` with its parameters, such as ``scipy.stats.norm(0, 1)``."""

    dist: ScipyFamily
    args: tuple[float, ...]
    kwds: dict[str, float]

    def support(self) -> tuple[float, float]: ...
    def mean(self) -> float: ...
    def logpdf(self, x: ArrayLike, /) -> Floats: ...
    def cdf(self, x: ArrayLike, /) -> Floats: ...
    def sf(self, x: ArrayLike, /) -> Floats: ...
    def logsf(self, x: ArrayLike, /) -> Floats: ...
    def ppf(self, p: ArrayLike, /) -> Floats: ...
    def isf(self, q: ArrayLike, /) -> Floats: ...
