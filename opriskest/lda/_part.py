"""The parts of a model: what a user may ask for, and what a fit holds."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Generic, TypeAlias, TypeVar

import pandas as pd

from opriskest._findings import Finding
from opriskest.copulas import Copula
from opriskest.dependence import CopulaResults
from opriskest.distributions import CountLaw, Law
from opriskest.frequency import FrequencyResults, NonHomogeneousPoissonResults
from opriskest.severity import SeverityResults

if TYPE_CHECKING:
    from scipy.stats import rv_continuous
    from scipy.stats.distributions import rv_frozen

T = TypeVar("T")

# A fit, or the law that was given.
SeverityPart: TypeAlias = SeverityResults | Law
FrequencyPart: TypeAlias = FrequencyResults | NonHomogeneousPoissonResults | CountLaw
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
