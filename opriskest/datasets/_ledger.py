"""A synthetic ledger, recorded as real ones are, whose true parameters are known."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from opriskest._checks import whole
from opriskest._errors import DataError
from opriskest._files import write_atomically
from opriskest._saveable import State
from opriskest._typing import FilePath, Floats, Seed
from opriskest.distributions import Law, Lognormal, Net, Poisson, Truncated
from opriskest.losses import SYNTHETIC, LossData
from opriskest.numerics import generator
from opriskest.reading import MAX_ROWS, read_losses

# Every figure is invented, and the laws are at the prices of the last year.
_CELLS = {"Execution": (0.65, Lognormal(10.0, 1.5)), "Fraud": (0.35, Lognormal(10.0, 1.8))}
_YEARS, _INFLATION = np.arange(2015, 2025), 0.04
_THRESHOLDS = {2015: 25_000.0, 2020: 10_000.0}
_RETAINED, _CHANCES = (0.0, 0.4, 1.0), (0.1, 0.3, 0.6)
# The books know so many of the losses only up to this limit.
_LIMITED, _LIMIT = 0.5, 500_000.0
# The mean delay in days of a loss of the given size, and the power of the size that scales it.
_DELAY, _SIZE, _POWER = 180.0, 50_000.0, 0.25
_REJECTED, _UNDATED = 0.1, 0.01
# The consortium's losses are larger and more, and it cuts them about where the firm cuts its own.
_EXTERNAL_SCALE, _EXTERNAL_COUNT, _EXTERNAL_THRESHOLD = 6.0, 2, 100_000.0


@dataclass(frozen=True, eq=False, repr=False)
class SyntheticLedger:
    """A synthetic ledger and the model that made it; the cells are independent.

    Attributes
    ----------
    frame : DataFrame
        A row for each booking, in the money of the day.
    index : Series
        The price index by year.
    external : DataFrame
        A consortium's losses of 100,000 or more.
    frequency : dict of Poisson
        Each cell's annual number of losses whose gross is 10,000 or more at the last year's prices.
    gross, severity : dict of Law
        The law of such a loss before and after its recovery.
    """

    frame: pd.DataFrame
    index: pd.Series
    external: pd.DataFrame
    frequency: dict[str, Poisson]
    gross: dict[str, Law]
    severity: dict[str, Law]

    def __repr__(self) -> str:
        return f"SyntheticLedger({len(self.frame):,} bookings in {len(self.frequency)} cells)"

    @property
    def options(self) -> State:
        """The arguments with which `read_losses` reads `frame`."""
        return {
            "threshold": dict(_THRESHOLDS),
            "amount": "Gross",
            "date": "Occurred",
            "cell": "Cell",
            "where": {"Status": "Confirmed"},
            "event": "Event",
            "recovery": "Recovered",
            "censored": "At limit",
            "discovered": "Discovered",
            "fallback_date": "Discovered",
            "index": self.index,
        }

    @property
    def losses(self) -> LossData:
        """The ledger, read with its `options`."""
        return read_losses(self.frame, **self.options).noting(
            SYNTHETIC("The losses are synthetic.")
        )

    def write(self, folder: FilePath = ".") -> None:
        """Write synthetic-ledger.csv, synthetic-index.csv and synthetic-external.csv.

        Parameters
        ----------
        folder : str or path
            Where they go; files of the same names are replaced.
        """
        tables = {
            "ledger": self.frame,
            "index": self.index.reset_index(),
            "external": self.external,
        }
        for name, table in tables.items():
            text = table.to_csv(index=False, lineterminator="\n")
            write_atomically(Path(folder) / f"synthetic-{name}.csv", text)


def synthetic_ledger(rate: int = 150, rng: Seed = None) -> SyntheticLedger:
    """Simulate ten years of a ledger that has every feature that `read_losses` can undo.

    Losses are lognormal and arrive at a constant rate. Prices rise by 4% a year, and the threshold
    falls from 25,000 to 10,000 in 2020. An event is booked in up to three parts, with reversals,
    among rejected entries. Of the losses, 40% are recovered in part or in full, half are known only
    up to a limit of 500,000, and 1% have no date of occurrence. They are found after half a year on
    average, large ones later, and the extract is of the last day of 2024.

    Parameters
    ----------
    rate : int
        The expected number a year of losses from 10,000 up.
    rng : int or Generator, optional
        The seed of the losses; the true laws do not depend on it.

    Returns
    -------
    SyntheticLedger

    Examples
    --------
    >>> import opriskest as ore
    >>> ore.datasets.synthetic_ledger(rng=1).losses.price_year
    2024
    """
    rate, source = whole(rate, "rate"), generator(rng)
    if rate > MAX_ROWS // 100:
        raise DataError(f"rate must be at most {MAX_ROWS // 100:,}")
    latest = _THRESHOLDS[max(_THRESHOLDS)]
    index = pd.Series(100 * (1 + _INFLATION) ** (_YEARS - _YEARS[0]), _YEARS, name="Index")
    index = index.round(2).rename_axis("Year")
    frequency = {cell: Poisson(rate * share) for cell, (share, _) in _CELLS.items()}
    gross: dict[str, Law] = {cell: Truncated(law, latest) for cell, (_, law) in _CELLS.items()}
    events = pd.concat(
        [_events(cell, frequency[cell].rate, law, index, source) for cell, law in gross.items()]
    )
    return SyntheticLedger(
        _bookings(events.sort_values("Discovered", kind="stable", ignore_index=True), source),
        index,
        pd.concat([_external(cell, rate, source) for cell in _CELLS], ignore_index=True),
        frequency,
        gross,
        {cell: Net(law, _RETAINED, (_CHANCES,)) for cell, law in gross.items()},
    )


def _events(
    cell: str, rate: float, law: Law, index: pd.Series, rng: np.random.Generator
) -> pd.DataFrame:
    """Return the events found by the end, those below the threshold of their day too."""
    size = rng.poisson(rate * (1 + _REJECTED) * _YEARS.size)
    start, stop = (np.datetime64(f"{year}-01-01") for year in (_YEARS[0], _YEARS[-1] + 1))
    occurred = start + rng.integers((stop - start).astype(int), size=size)
    real = law.rvs(size, rng)
    discovered = occurred + rng.exponential(_DELAY * (real / _SIZE) ** _POWER).astype(int)
    nominal = real * index[pd.DatetimeIndex(occurred).year].to_numpy() / index.iloc[-1]
    at_limit = (rng.random(size) < _LIMITED) & (nominal > _LIMIT)
    booked = np.round(np.where(at_limit, _LIMIT, nominal), 2)
    events = pd.DataFrame(
        {
            "Cell": cell,
            "Status": np.where(rng.random(size) < 1 / (1 + _REJECTED), "Confirmed", "Rejected"),
            "Occurred": np.where(rng.random(size) < _UNDATED, np.datetime64("NaT", "D"), occurred),
            "Discovered": discovered,
            "Gross": booked,
            "Recovered": np.round(booked * (1 - rng.choice(_RETAINED, size, p=_CHANCES)), 2),
            "At limit": np.where(at_limit, "yes", "no"),
        }
    )
    return events[discovered < stop]


def _bookings(events: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """Split each event into bookings that add up to it; the recovery stands on the last."""
    parts = rng.integers(1, 4, len(events))
    rows = events.loc[events.index.repeat(parts)]
    event, last = rows.index.to_numpy(), np.cumsum(parts) - 1
    # The earlier bookings can add up to more than the loss, and the last then reverses some.
    gross: Floats = np.round(rows["Gross"].to_numpy() * rng.uniform(0.1, 0.7, len(rows)), 2)
    gross[last] = 0.0
    gross[last] = np.round(events["Gross"].to_numpy() - np.bincount(event, gross), 2)
    recovered = np.zeros(len(rows))
    recovered[last] = events["Recovered"]
    rows = rows.assign(Gross=gross, Recovered=recovered).reset_index(drop=True)
    rows.insert(0, "Event", [f"E{number + 1:06d}" for number in event])
    return rows


def _external(cell: str, rate: int, rng: np.random.Generator) -> pd.DataFrame:
    share, law = _CELLS[cell]
    larger = Lognormal(law.mu + math.log(_EXTERNAL_SCALE), law.sigma)
    size = round(_EXTERNAL_COUNT * share * rate * _YEARS.size)
    amounts = Truncated(larger, _EXTERNAL_THRESHOLD).rvs(size, rng)
    return pd.DataFrame({"Cell": cell, "Gross": np.round(amounts, 2)})
