"""Estimators of the size of a loss."""

from opriskest.severity._em import TruncatedLognormalEM
from opriskest.severity._family import Family
from opriskest.severity._input import Amounts as Amounts, read_observed as read_observed
from opriskest.severity._likelihood import Likelihood as Likelihood
from opriskest.severity._model import SeverityModel as SeverityModel, infinite_mean as infinite_mean
from opriskest.severity._observed import Observed as Observed, RecordingOptions as RecordingOptions
from opriskest.severity._parametric import Severity, StableSymmetrised
from opriskest.severity._registry import (
    FamilyLaw as FamilyLaw,
    FamilyLike as FamilyLike,
    register_family,
)
from opriskest.severity._regression import SeverityRegression
from opriskest.severity._regression_results import SeverityRegressionResults
from opriskest.severity._results import SeverityResults
from opriskest.severity._spliced import SplicedSeverity
from opriskest.severity._tail import GPDTail

__all__ = [
    "Family",
    "GPDTail",
    "Severity",
    "SeverityRegression",
    "SeverityRegressionResults",
    "SeverityResults",
    "SplicedSeverity",
    "StableSymmetrised",
    "TruncatedLognormalEM",
    "register_family",
]
