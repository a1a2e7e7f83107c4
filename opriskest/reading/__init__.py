"""From a file or a table to `LossData`."""

from opriskest.reading._floor import Floor as Floor
from opriskest.reading._inspect import inspect_losses as inspect_losses
from opriskest.reading._options import MAX_ROWS as MAX_ROWS, Options as Options
from opriskest.reading._read import read_losses

__all__ = ["read_losses"]
