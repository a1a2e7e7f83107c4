"""Estimators of the number of losses."""

from opriskest.frequency._calendar import period_edges as period_edges
from opriskest.frequency._counts import Frequency, FrequencyResults
from opriskest.frequency._intensities import SHAPES as SHAPES
from opriskest.frequency._mixed import MixedFrequency, MixedFrequencyResults
from opriskest.frequency._periodic import (
    FAMILIES as FAMILIES,
    CountModel as CountModel,
    CountResults as CountResults,
    family_name as family_name,
)
from opriskest.frequency._process import NonHomogeneousPoisson, NonHomogeneousPoissonResults
from opriskest.frequency._scatter import Scatter as Scatter

__all__ = [
    "Frequency",
    "FrequencyResults",
    "MixedFrequency",
    "MixedFrequencyResults",
    "NonHomogeneousPoisson",
    "NonHomogeneousPoissonResults",
]
