"""The package's error, its warnings, and a failure as a value."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

# Importing statsmodels' warnings installs "always" filters over the user's own.
with warnings.catch_warnings():
    from statsmodels.tools.sm_exceptions import ConvergenceWarning, ModelWarning

T = TypeVar("T")


class DataError(ValueError):
    """Input that cannot be used; the message names the value, row or column."""


class UnknownName(DataError):
    """A family's name that nothing has registered."""


class FitWarning(ModelWarning):
    """A result that is doubtful; the same words stand in its summary."""


class FitConvergenceWarning(FitWarning, ConvergenceWarning):
    """A fit that found no interior maximum, or a sampler that did not mix."""


@dataclass(frozen=True)
class Failure:
    """Why one of many calculations has no result, where the others go on."""

    reason: str

    def __str__(self) -> str:
        return self.reason


def attempt(compute: Callable[[], T]) -> T | Failure:
    """Return a result, or the `Failure` for input that allows none. Any other error is a bug."""
    try:
        return compute()
    except DataError as error:
        return Failure(str(error))
