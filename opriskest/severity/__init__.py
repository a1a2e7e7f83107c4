"""Estimators of the size of a loss."""

from opriskest.severity._em import TruncatedLognormalEM
from opriskest.severity._family import Family as Family
from opriskest.severity._gpd_family import GPDFamily as GPDFamily
from opriskest.severity._losses import read_amounts as read_amounts
from opriskest.severity._model import SeverityModel as SeverityModel
from opriskest.severity._parametric import Severity, StableSymmetrised
from opriskest.severity._results import SeverityResults
from opriskest.severity._spliced import Joined as Joined, SplicedSeverity
from opriskest.severity._tail import GPDTail

__all__ = [
    "GPDTail",
    "Severity",
    "SeverityResults",
    "SplicedSeverity",
    "StableSymmetrised",
    "TruncatedLognormalEM",
]
