"""Loss events held in memory: counting, scaling and pooling."""

from opriskest.losses._account import COARSE_DATES as COARSE_DATES, SYNTHETIC as SYNTHETIC
from opriskest.losses._adjusted import AdjustedLosses
from opriskest.losses._delay import Extract as Extract
from opriskest.losses._delay_findings import delay_findings as delay_findings
from opriskest.losses._events import (
    SINGLE_CELL as SINGLE_CELL,
    Events as Events,
    Observation as Observation,
    observed_from as observed_from,
)
from opriskest.losses._exclusions import Exclusion as Exclusion, emptied_cells as emptied_cells
from opriskest.losses._losses import LossData
from opriskest.losses._periods import (
    FIRST_YEAR as FIRST_YEAR,
    LAST_YEAR as LAST_YEAR,
    ONE_DAY as ONE_DAY,
    PERIODS_PER_YEAR as PERIODS_PER_YEAR,
    RESOLUTIONS as RESOLUTIONS,
    Days as Days,
    Window as Window,
    first_day as first_day,
    last_day as last_day,
)
from opriskest.losses._pool import pool_losses
from opriskest.losses._recording import Recording as Recording
from opriskest.losses._recoveries import Retention as Retention
from opriskest.losses._terms import Terms as Terms
from opriskest.losses._thresholds import Schedule as Schedule

__all__ = ["AdjustedLosses", "LossData", "pool_losses"]
