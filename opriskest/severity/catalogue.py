"""Every candidate that models all recorded losses, so that log-likelihoods compare."""

from typing import Any

import numpy as np

from opriskest._errors import DataError
from opriskest._typing import Floats
from opriskest.severity._em import TruncatedLognormalEM
from opriskest.severity._families import FAMILIES, spelled
from opriskest.severity._losses import read_amounts
from opriskest.severity._model import SeverityModel
from opriskest.severity._parametric import Severity, StableSymmetrised
from opriskest.severity._spliced import SplicedSeverity

NAMES = (*FAMILIES, "lognormal+gpd", "stable+gpd")
_ALL_NAMES = (*FAMILIES, *(f"{body}+gpd" for body in FAMILIES))
_FEWEST_IN_TAIL = 20


def canonical(name: Any) -> str:
    """Return the catalogue's spelling of a name; any family may stand before "+gpd"."""
    try:
        return spelled(name, "severity", _ALL_NAMES)
    except DataError:
        return spelled(name, "severity", NAMES)


def default_splice(amounts: Floats) -> float:
    """Return the loss that leaves a tenth of the losses above it, and at least 20."""
    n = len(amounts)
    if n < 2 * _FEWEST_IN_TAIL:
        raise DataError(f"a splice needs at least {2 * _FEWEST_IN_TAIL} losses, got {n}")
    rank = n - 1 - max(n // 10, _FEWEST_IN_TAIL)
    return float(np.partition(amounts, rank)[rank])


def build(name: str, amounts: Any, threshold: Any) -> SeverityModel:
    """Return the named candidate, unfitted."""
    name = canonical(name)
    if name == "stable":
        return StableSymmetrised(amounts, threshold)
    if name != "lognormal" and "+" not in name:
        return Severity(amounts, name, threshold)
    sample, threshold = read_amounts(amounts, threshold, "raise")
    if "+" in name:
        splice = default_splice(sample.values)
        return SplicedSeverity(amounts, name.removesuffix("+gpd"), splice, threshold)
    if isinstance(threshold, float):
        return TruncatedLognormalEM(amounts, threshold)
    return Severity(sample.values, name, threshold)
