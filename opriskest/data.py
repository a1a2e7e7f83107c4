"""The names of `losses` and `reading`, under the import path that programs know."""

from opriskest.losses import AdjustedLosses, LossData, pool_losses
from opriskest.reading import read_losses

__all__ = ["AdjustedLosses", "LossData", "pool_losses", "read_losses"]
