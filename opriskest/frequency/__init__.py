"""Estimators of the number of losses."""

from opriskest.frequency._counts import (
    FAMILIES as FAMILIES,
    Frequency,
    FrequencyResults,
    family_name as family_name,
)
from opriskest.frequency._intensities import SHAPES as SHAPES
from opriskest.frequency._process import NonHomogeneousPoisson, NonHomogeneousPoissonResults

__all__ = ["Frequency", "FrequencyResults", "NonHomogeneousPoisson", "NonHomogeneousPoissonResults"]
