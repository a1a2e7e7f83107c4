"""What a name in a saved file means: a table that classes enter as they are defined."""

from collections.abc import Mapping
from typing import Any, ClassVar, Self, TypeAlias

# The values of a state are whatever a constructor takes, so no narrower type is true.
State: TypeAlias = dict[str, Any]  # type: ignore[explicit-any]

_KINDS: dict[str, type["Saveable"]] = {}


class Saveable:
    """An object that can stand in a saved file; its saved name and state are the format.

    Only this package's classes enter the table, so a file can build nothing else.
    """

    # Tells apart classes of one name, such as the skew-t law and the skew-t copula.
    _saved_prefix: ClassVar[str] = ""

    def __init_subclass__(cls, **options: object) -> None:
        super().__init_subclass__(**options)
        if cls.__module__.startswith("opriskest."):
            _KINDS[cls._saved_prefix + cls.__name__] = cls

    def saved_state(self) -> State:
        """Return the constructor's arguments.

        :meta private:
        """
        raise NotImplementedError

    @classmethod
    def from_saved_state(cls, state: State) -> Self:
        """Build the object that `saved_state` describes.

        :meta private:
        """
        return cls(**state)

    @classmethod
    def upgraded_state(cls, state: State, version: int) -> State:
        """Return today's state for one saved in an earlier ``version`` of the format.

        :meta private:
        """
        return state


def saved_kinds() -> Mapping[str, type[Saveable]]:
    """Return the classes defined so far, by their saved names."""
    return _KINDS


def saved_name(value: Saveable) -> str | None:
    """Return the name under which an object is saved; a user's own class has none."""
    name = value._saved_prefix + type(value).__name__
    return name if _KINDS.get(name) is type(value) else None
