"""From a file or a table to `LossData`."""

from opriskest.reading._options import MAX_ROWS as MAX_ROWS
from opriskest.reading._read import read_losses

__all__ = ["read_losses"]
