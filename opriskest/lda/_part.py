"""The parts of a model: what a user may ask for, and what a fit holds."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Generic, ParamSpec, TypeAlias, TypeVar

import pandas as pd

from opriskest._errors import DataError
from opriskest._findings import Finding
from opriskest.averaging import AveragedSeverityResults
from opriskest.copulas import Copula
from opriskest.dependence import CopulaResults
from opriskest.distributions import CountLaw, Law
from opriskest.frequency import (
    FrequencyResults,
    MixedFrequencyResults,
    NonHomogeneousPoissonResults,
)
from opriskest.severity import SeverityResults

if TYPE_CHECKING:
    from scipy.stats import rv_continuous
    from scipy.stats.distributions import rv_frozen

P = ParamSpec("P")
T = TypeVar("T")

# A fit, or the law that was given.
SeverityFit: TypeAlias = SeverityResults | AveragedSeverityResults
SeverityPart: TypeAlias = SeverityFit | Law
FrequencyPart: TypeAlias = (
    FrequencyResults | MixedFrequencyResults | NonHomogeneousPoissonResults | CountLaw
)
CopulaPart: TypeAlias = CopulaResults | Copula
FittedPart: TypeAlias = SeverityPart | FrequencyPart | CopulaPart

# A checked specification: a name is to be fitted, and anything else is taken as it is.
SeveritySpec: TypeAlias = str | SeverityPart
FrequencySpec: TypeAlias = str | CountLaw
CopulaSpec: TypeAlias = str | Copula

# What a user may give, for every cell or by cell.
SeverityLike: TypeAlias = "SeveritySpec | rv_frozen | rv_continuous"
FrequencyLike: TypeAlias = "FrequencySpec | rv_frozen"
ByCell: TypeAlias = T | Mapping[str, T]


@dataclass(frozen=True)
class Part(Generic[T]):
    """A frequency, severity or copula, with its doubts and the reasons for choosing it."""

    fit: T
    findings: tuple[Finding, ...] = ()
    runner_up: SeverityResults | None = None
    candidates: pd.DataFrame | None = None


def naming(cell: str, function: Callable[P, T], *arguments: P.args, **named: P.kwargs) -> T:
    """Call a function, adding the cell's name to any error in its input."""
    try:
        return function(*arguments, **named)
    except DataError as error:
        raise DataError(f"cell {cell!r}: {error}") from None
