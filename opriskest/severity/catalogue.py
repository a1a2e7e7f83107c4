"""Every candidate that models all recorded losses, so that log-likelihoods compare."""

from collections.abc import Mapping
from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike

from opriskest._errors import DataError
from opriskest.severity._em import TruncatedLognormalEM
from opriskest.severity._families import BUILT_IN, ShiftedGPDFamily
from opriskest.severity._input import Amounts, read_observed
from opriskest.severity._model import SeverityModel
from opriskest.severity._observed import Observed, RecordingOptions
from opriskest.severity._parametric import Severity, StableSymmetrised
from opriskest.severity._registry import (
    CarriedName,
    FamilyLike,
    family_of,
    is_family as is_family,
    name_of,
)
from opriskest.severity._spliced import SplicedSeverity

_SPLICED = "+gpd"
_FEWEST_IN_TAIL = 20

NAMES = (*(f.name for f in BUILT_IN), *(f.name + _SPLICED for f in BUILT_IN if f.as_body))


def _parts(spec: object) -> tuple[object, str]:
    """Return the family, and the suffix that puts a tail on it."""
    if not isinstance(spec, str) or not spec.lower().replace(" ", "").endswith(_SPLICED):
        return spec, ""
    return spec if isinstance(spec, CarriedName) else spec.rpartition("+")[0], _SPLICED


def canonical(spec: object) -> str:
    """Return the catalogue's name for a family, which may stand before "+gpd".

    Keep this and not its text: it takes a user's family along to worker processes.
    """
    family, suffix = _parts(spec)
    return name_of(family_of(family, "severity"), suffix)


def compared(lowest_threshold: float) -> list[str]:
    """Return the candidates of a comparison. Without a threshold the shifted GPD is the GPD."""
    return [name for name in NAMES if name != ShiftedGPDFamily.name or lowest_threshold > 0]


def label(name: str) -> str:
    """Return a name as prose spells it; any other word stays as it is."""
    labels = {family.name: family.label or family.name for family in BUILT_IN}
    return " + ".join(labels.get(part, part) for part in name.split("+"))


def default_splice(losses: Observed) -> float:
    """Return the loss that leaves a tenth of the losses above it, and at least 20."""
    if losses.size < 2 * _FEWEST_IN_TAIL:
        raise DataError(f"a splice needs at least {2 * _FEWEST_IN_TAIL} losses, got {losses.size}")
    order, below = np.argsort(losses.x), losses.size - max(losses.size // 10, _FEWEST_IN_TAIL)
    row = order[np.searchsorted(np.cumsum(losses.each[order]), below - 1e-6)]
    # The end of an interval, so that the losses in it lie on one side.
    return float(losses.high[row] if losses.high[row] < np.inf else losses.low[row])


def build(
    name: FamilyLike,
    endog: Amounts,
    threshold: ArrayLike = 0,
    fixed: Mapping[str, float] | None = None,
    **observation: Unpack[RecordingOptions],
) -> SeverityModel:
    """Return the named candidate, unfitted."""
    spec, suffix = _parts(name)
    family, losses = (
        name_of(family_of(spec, "severity")),
        read_observed(endog, threshold, **observation),
    )
    if suffix:
        return SplicedSeverity(losses, family, default_splice(losses), fixed=fixed)
    if family == StableSymmetrised.serves.name:
        return StableSymmetrised(losses, fixed=fixed)
    if family == TruncatedLognormalEM.serves.name and len(losses.levels) == 1:
        return TruncatedLognormalEM(losses, losses.lowest, fixed=fixed)
    return Severity(losses, family, fixed=fixed)
