"""Many laws of one family, whose parameters broadcast against each other and against points."""

import dataclasses
import math
from collections.abc import Callable, Collection, Mapping
from functools import cached_property
from typing import Generic, Literal, Self, TypeAlias, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from opriskest._checks import floats
from opriskest._errors import DataError
from opriskest._numbers import as_array
from opriskest._typing import Array, Floats, Ints, Size, Span, Values
from opriskest.distributions._law import Parametrised

One = TypeVar("One", bound=Parametrised)
Shape: TypeAlias = tuple[int, ...]
Formula: TypeAlias = Literal["density", "survival", "quantile"]
_Index: TypeAlias = int | Span | ArrayLike | None


def holds_many(value: object) -> bool:
    """Return whether an argument is a list, an array or the like, and not one value."""
    return (
        hasattr(value, "__len__") and not isinstance(value, str) and getattr(value, "ndim", 1) > 0
    )


class Broadcast(Generic[One]):
    """An array of laws. It is no law itself, so nothing that needs one can take it by mistake.

    A family's formulas that are named in ``at_once`` run on all the parameters together. All
    else is asked of each law in turn.
    """

    def __init__(
        self, family: type[One], arguments: Mapping[str, object], at_once: Collection[Formula]
    ) -> None:
        self._family, self._given_at_once = family, at_once
        self._arguments = _read(family, arguments)
        self._many = {
            name: value
            for name, value in self._arguments.items()
            if isinstance(value, np.ndarray | Broadcast)
        }
        inner = [value._at_once for value in self._many.values() if isinstance(value, Broadcast)]
        self._labels = _labels(family, arguments)
        self._at_once: set[Formula] = set(at_once).intersection(*inner)
        shapes = {name: _shape(value) for name, value in self._many.items()}
        self._shape = _broadcast(shapes, f"{family.__name__}'s parameters")
        if 0 in self._shape:
            raise DataError(f"{family.__name__}'s parameters hold no values")
        self._check()

    def _check(self) -> None:
        """Let the family refuse what it would refuse of one law, and convert what it converts."""
        fields = dataclasses.fields(self._family)  # type: ignore[arg-type]
        if self._at_once and all(field.type is float for field in fields):
            # Each parameter has a range of its own, so the extremes decide.
            first, _ = (
                self._family(
                    **self._arguments | {k: end(np.asarray(v)) for k, v in self._many.items()}
                )
                for end in (np.min, np.max)
            )
        else:
            first = self._laws.flat[0]
        self._arguments |= {k: getattr(first, k) for k in self._arguments.keys() - self._many}

    @property
    def batch_shape(self) -> Shape:
        """The shape that the parameters broadcast to."""
        return self._shape

    def __getattr__(self, name: str) -> Floats:
        if name not in vars(self).get("_arguments", ()):
            raise AttributeError(f"{type(self).__name__} has no attribute {name!r}")
        return self._arguments[name]  # type: ignore[return-value]

    def __setattr__(self, name: str, value: object) -> None:
        if not name.startswith("_"):
            raise dataclasses.FrozenInstanceError(f"cannot assign to field {name!r}")
        super().__setattr__(name, value)

    def __reduce__(self) -> tuple[object, ...]:
        arguments = self._family, self._arguments, self._given_at_once
        return type(self), arguments, {"_labels": self._labels}

    def __repr__(self) -> str:
        shown = ", ".join(f"{name}={value!r}" for name, value in self._arguments.items())
        return f"{self._family.__name__}({shown})"

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Broadcast)
            and self._shape == other._shape
            and bool((self._laws == other._laws).all())
        )

    def __hash__(self) -> int:
        return hash((self._family, self._shape))

    def __len__(self) -> int:
        return self._shape[0]

    def __getitem__(self, index: _Index | tuple[_Index, ...]) -> One | Self:
        places = self._places[index]  # type: ignore[index]
        chosen = {name: self._column(name, places) for name in self._many}
        return self._family(**self._arguments | chosen)

    @cached_property
    def _places(self) -> Ints:
        return np.arange(math.prod(self._shape)).reshape(self._shape)

    @cached_property
    def _sources(self) -> dict[str, Ints]:
        """For each law, the position of each of its parameters in that parameter's flat array."""
        shapes = {name: _shape(value) for name, value in self._many.items()}
        return {
            name: np.broadcast_to(np.arange(math.prod(shape)).reshape(shape), self._shape).ravel()
            for name, shape in shapes.items()
        }

    def _column(self, name: str, places: Ints) -> object:
        """Return one parameter of the laws at some flat positions."""
        value = self._many[name]
        return value[np.unravel_index(self._sources[name][places], _shape(value))]

    @cached_property
    def _laws(self) -> Array:
        columns = [
            np.broadcast_to(v._laws if isinstance(v, Broadcast) else v, self._shape)
            .ravel()
            .tolist()
            for v in self._many.values()
        ]
        laws = np.empty(self._places.size, dtype=object)
        laws[:] = [
            self._family(**self._arguments | dict(zip(self._many, row, strict=True)))
            for row in zip(*columns, strict=True)
        ]
        return laws.reshape(self._shape)

    def _stacked(self, places: Ints) -> One:
        """Return one object for the laws at some flat positions, to be given a point for each."""
        columns = {
            name: value._stacked(self._sources[name][places])
            if isinstance(value, Broadcast)
            else self._column(name, places)
            for name, value in self._many.items()
        }
        # Even a single number is repeated, since it may be a point at which a stack is asked.
        columns |= {
            k: np.full(len(places), v) for k, v in self._arguments.items() if type(v) is float
        }
        return self._family._unchecked(*(self._arguments | columns).values())

    def _of_each(self, measure: Callable[[One], float]) -> Floats:
        return np.array([measure(law) for law in self._laws.flat]).reshape(self._shape)

    def support(self) -> tuple[Floats, Floats]:
        """Return each law's smallest and largest possible value.

        Returns
        -------
        tuple of ndarray
        """
        ends = np.transpose([law.support() for law in self._laws.flat])
        return ends[0].reshape(self._shape), ends[1].reshape(self._shape)

    def _apply(
        self, method: Callable[[One, Floats], Values], at: ArrayLike, formula: Formula | None = None
    ) -> Values:
        """Return a method of each law at its own points; it rests on ``formula`` alone."""
        points = floats(at, "the argument")
        if self._labels is not None and isinstance(at, pd.Series):
            _require_same([self._labels, at.index], "the argument and the parameters")
        shape = _broadcast({"the argument": points.shape, "the laws": self._shape}, "the arrays")
        points = np.broadcast_to(points, shape).ravel()
        places = np.broadcast_to(self._places, shape).ravel()
        if formula in self._at_once and points.size:
            return method(self._stacked(places), points).reshape(shape)
        # Every law has the same number of points.
        rows = np.argsort(places, kind="stable").reshape(self._places.size, -1)
        found = np.array([method(law, points[rows[i]]) for i, law in enumerate(self._laws.flat)])
        values = np.empty(points.size, found.dtype)
        values[rows] = found
        return values.reshape(shape)

    def _size(self, size: Size) -> Shape:
        """Return the shape of the draws, which the parameters must broadcast to."""
        wanted = self._shape if size is None else np.broadcast_shapes(size)
        if _broadcast({"size": wanted, "the laws": self._shape}, "the draws") != wanted:
            raise DataError(f"size {wanted} must end in the laws' shape, {self._shape}")
        return wanted


def _labels(family: type[Parametrised], arguments: Mapping[str, object]) -> pd.Index | None:
    """Return the index that the parameters share, if any has one."""
    own = [value.index for value in arguments.values() if isinstance(value, pd.Series)]
    inner = [value._labels for value in arguments.values() if isinstance(value, Broadcast)]
    labels = [index for index in (*own, *inner) if index is not None]
    _require_same(labels, f"{family.__name__}'s parameters")
    return labels[0] if labels else None


def _require_same(labels: list[pd.Index], whose: str) -> None:
    if not all(index.equals(labels[0]) for index in labels):
        raise DataError(
            f"{whose} have different indexes; align them, or pass plain arrays to pair them by "
            "position"
        )


def _read(family: type[Parametrised], arguments: Mapping[str, object]) -> dict[str, object]:
    """Return the arguments with each list of numbers as a read-only array of its own."""
    read = dict(arguments)
    for name, value in arguments.items():
        if holds_many(value) and not isinstance(value, Broadcast):
            label = f"{family.__name__}'s {name}"
            read[name] = array = floats(value, label).copy()
            if as_array(value).dtype.kind in "bSU":
                raise DataError(f"{label} must hold numbers only, got {value!r}")
            array.flags.writeable = False
    return read


def _shape(value: Array | Broadcast[One]) -> Shape:
    return value.batch_shape if isinstance(value, Broadcast) else value.shape


def _broadcast(shapes: Mapping[str, Shape], what: str) -> Shape:
    try:
        return np.broadcast_shapes(*shapes.values())
    except ValueError:
        listed = ", ".join(f"{name} {shape}" for name, shape in shapes.items())
        raise DataError(f"{what} have shapes that do not broadcast: {listed}") from None
