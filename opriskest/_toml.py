"""Files that people write by hand, where a slip must be named and never passed over."""

import difflib
import tomllib
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from opriskest._errors import DataError
from opriskest._files import write_atomically
from opriskest._typing import FilePath
from opriskest._words import listing, quote

_MOST_BYTES = 20_000_000


def read_small(path: FilePath) -> bytes:
    """Return the content of a file that describes a model or a run."""
    try:
        with open(Path(path).expanduser(), "rb") as handle:
            content = handle.read(_MOST_BYTES + 1)
    except OSError as error:
        raise DataError(f"cannot read {path}: {error.strerror}") from error
    if len(content) > _MOST_BYTES:
        raise DataError(f"{path} is over {_MOST_BYTES // 10**6} MB, too large for a model or a run")
    return content


def read_toml(path: FilePath) -> dict[str, object]:
    """Return a TOML file's content."""
    content = read_small(path)
    try:
        return tomllib.loads(content.decode("utf-8-sig"))
    except UnicodeDecodeError:
        raise DataError(f"{path} is not TOML: save it as UTF-8 text") from None
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise DataError(f"{path} is not valid TOML: {error}") from None


def write_toml(path: FilePath, content: Mapping[str, object], comment: str) -> None:
    """Write a TOML file under a line of comment."""
    import tomli_w

    write_atomically(path, f"# {comment}\n\n{tomli_w.dumps(content)}")


def suggestion(word: str, known: Collection[str]) -> str | None:
    """Return the end of a message that offers the nearest known word, if one is near."""
    spelt = {name.casefold(): name for name in known}
    if close := difflib.get_close_matches(word.casefold(), spelt, 1, 0.55):
        return f"did you mean {quote(spelt[close[0]])}?"
    return None


def nearest(word: str, known: Collection[str]) -> str:
    """Return the end of a message: the nearest known word, or else all of them."""
    return suggestion(word, known) or f"the valid ones are {listing(sorted(known), 20)}"


def as_table(value: object, name: str) -> dict[str, object]:
    """Return a copy of a value that must be a table of keys."""
    if not isinstance(value, Mapping):
        raise DataError(f"{name} must be a table of keys and values, got {quote(value)}")
    return {str(key): item for key, item in value.items()}


def keyed(
    table: Mapping[str, object], known: Collection[str], aliases: Mapping[str, str] | None = None
) -> dict[str, object]:
    """Return a table under the ``known`` keys; case, hyphens and spaces do not matter."""
    found: dict[str, object] = {}
    for given, value in table.items():
        key = "_".join(given.casefold().replace("-", " ").split())
        key = (aliases or {}).get(key, key)
        if key not in known:
            raise DataError(f"unknown key {quote(given)}; {nearest(key, known)}")
        if key in found:
            raise DataError(f"the key {quote(key)} is given twice, once as {quote(given)}")
        found[key] = value
    return found


@contextmanager
def within(place: object) -> Iterator[None]:
    """Say where in a file an error lies."""
    try:
        yield
    except DataError as error:
        raise DataError(f"{place}: {error}") from None
