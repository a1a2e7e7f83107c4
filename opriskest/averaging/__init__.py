"""One severity from all plausible families, alone or pooled across cells."""

from opriskest.averaging._draws import Draws as Draws
from opriskest.averaging._model import AveragedSeverity, PooledSeverities as PooledSeverities
from opriskest.averaging._results import AveragedSeverityResults

__all__ = ["AveragedSeverity", "AveragedSeverityResults"]
