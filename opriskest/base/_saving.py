"""Saving results as JSON, and reading them without running anything from the file.

Whatever JSON lacks is an object with a ``"$type"`` key. A type is looked up among this package's
own classes by name, so moving a class between modules does not change the format.
"""

import json
import math
from pathlib import Path
from typing import Any, TypeAlias, cast

import numpy as np
import pandas as pd

from opriskest._errors import DataError, UnknownName
from opriskest._files import write_atomically
from opriskest._later import later
from opriskest._saveable import Saveable, State, saved_kinds, saved_name
from opriskest._typing import Array, FilePath, FrozenLaw, Json, ScipyFamily, Variadic
from opriskest._version import __version__

FORMAT_VERSION = 2
# Each takes the keys of its own saved form.
Builder: TypeAlias = Variadic[object]


class Stored(Saveable):
    """A result that a user can save."""

    def save(self, path: FilePath) -> None:
        """Write the result and its data as JSON, whole or not at all; `load` reads it back.

        Parameters
        ----------
        path : str or path
            The file, which is replaced if it exists.
        """
        header = {
            "format": "opriskest",
            "format_version": FORMAT_VERSION,
            "written_by": __version__,
        }
        document = {**header, "content": encode(self)}
        write_atomically(path, json.dumps(document, allow_nan=False, separators=(",", ":")) + "\n")


def load(path: FilePath) -> Any:  # type: ignore[explicit-any]
    """Read what ``save`` wrote.

    The file holds data only, and can build nothing but this package's own results, models
    and laws. The estimates are read back, not fitted again.

    Parameters
    ----------
    path : str or path
        The JSON file, of this release's format or an earlier one.

    Returns
    -------
    object
        The result that was saved.

    Raises
    ------
    DataError
        If the file is missing, damaged, or from a later format.
    """
    try:
        document = json.loads(Path(path).expanduser().read_bytes())
    except OSError as error:
        raise DataError(f"cannot read {path}: {error.strerror}") from error
    except (ValueError, RecursionError) as error:
        raise DataError(f"{path} is not a saved result: it is not JSON ({error})") from None
    if not isinstance(document, dict) or document.get("format") != "opriskest":
        raise DataError(f"{path} is not a result written by save()")
    version = document.get("format_version")
    if not isinstance(version, int) or not 1 <= version <= FORMAT_VERSION:
        raise DataError(
            f"{path} has format_version {version!r}, and opriskest "
            f"{__version__} reads versions 1 to {FORMAT_VERSION}; upgrade opriskest"
        )
    try:
        return _decode(document["content"], _builders(version))
    except UnknownName as error:
        raise UnknownName(f"cannot open {path}: {error}") from None
    except (LookupError, TypeError, ValueError, AttributeError, RecursionError) as error:
        raise DataError(f"{path} is damaged: {type(error).__name__}: {error}") from error


def encode(value: object) -> Json:
    """Return a value in its saved form, which JSON can hold."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return {"$type": "float", "value": str(value)}
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, list):
        return [encode(item) for item in value]
    if isinstance(value, dict) and all(isinstance(k, str) and k != "$type" for k in value):
        return {key: encode(item) for key, item in value.items()}
    if isinstance(value, np.ndarray) and value.dtype.kind in "fiub":
        flat = value.ravel().tolist()
        values = flat if np.isfinite(value).all() else encode(flat)
        return {"$type": "array", "dtype": value.dtype.name, "shape": value.shape, "values": values}
    tag, state = _decompose(value)
    return {"$type": tag, **{key: encode(item) for key, item in state.items()}}


def _decompose(value: object) -> tuple[str, State]:
    if isinstance(value, tuple):
        return "tuple", {"items": list(value)}
    if isinstance(value, dict):
        return "mapping", {"keys": list(value), "values": list(value.values())}
    if isinstance(value, pd.Timestamp):
        return "timestamp", {"value": value.isoformat()}
    if isinstance(value, pd.Index):
        return "index", {"labels": value.tolist(), "names": list(value.names)}
    if isinstance(value, pd.Series):
        return "series", {"values": value.tolist(), "index": value.index, "name": value.name}
    if isinstance(value, pd.DataFrame):
        values = [column.tolist() for _, column in value.items()]
        return "frame", {"values": values, "index": value.index, "columns": value.columns}
    if hasattr(value, "kwds") and _scipy_family((law := cast(FrozenLaw, value)).dist.name):
        return "scipy", {"name": law.dist.name, "args": law.args, "kwds": law.kwds}
    if isinstance(value, Saveable) and (name := saved_name(value)):
        return name, value.saved_state()
    raise DataError(f"cannot save a {type(value).__name__}: only opriskest's own types can be")


def _decode(value: object, builders: dict[str, Builder]) -> object:
    if isinstance(value, list):
        return [
            _decode(item, builders) if isinstance(item, list | dict) else item for item in value
        ]
    if not isinstance(value, dict):
        return value
    state = {key: _decode(item, builders) for key, item in value.items()}
    if "$type" not in state:
        return state
    tag = str(state.pop("$type"))
    if tag not in builders:
        raise ValueError(f"it holds an unknown type, {tag!r}")
    return builders[tag](**state)


def _scipy_family(name: str) -> ScipyFamily | None:
    from scipy import stats

    family = vars(stats).get(name)
    return family if isinstance(family, stats.rv_continuous | stats.rv_discrete) else None


def _array(dtype: str, shape: list[int], values: list[float]) -> Array:
    if np.dtype(dtype).kind not in "fiub":
        raise ValueError(f"it holds an array of {dtype}")
    return np.array(values, dtype=dtype).reshape(shape)


def _index(labels: list[object], names: list[object]) -> pd.Index:
    if len(names) > 1:
        return pd.MultiIndex.from_tuples(labels, names=names)
    return pd.Index(labels, name=names[0])


def _builders(version: int = FORMAT_VERSION) -> dict[str, Builder]:
    later("_api")  # A class enters the table only once it is defined.

    def restoring(kind: type[Saveable]) -> Builder:
        if version == FORMAT_VERSION:
            return lambda **state: kind.from_saved_state(state)
        return lambda **state: kind.from_saved_state(kind.upgraded_state(state, version))

    return {
        **{name: restoring(kind) for name, kind in saved_kinds().items()},
        "float": lambda value: float(value),
        "array": _array,
        "tuple": lambda items: tuple(items),
        "mapping": lambda keys, values: dict(zip(keys, values, strict=True)),
        "timestamp": lambda value: pd.Timestamp(value),
        "index": _index,
        "series": lambda values, index, name: pd.Series(values, index, name=name),
        "frame": lambda values, index, columns: pd.DataFrame(
            dict(enumerate(values)), index
        ).set_axis(columns, axis=1),
        "scipy": lambda name, args, kwds: cast(ScipyFamily, _scipy_family(name))(*args, **kwds),
    }
