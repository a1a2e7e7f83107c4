"""Matching an exposure, such as total assets, to each loss."""

import numbers
from collections.abc import Mapping

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from opriskest._checks import floats
from opriskest._errors import DataError
from opriskest._typing import Floats
from opriskest._words import listing
from opriskest.losses._events import Events
from opriskest.losses._periods import FIRST_YEAR, LAST_YEAR


def exposure_by_loss(
    exposure: Mapping[int, float] | ArrayLike, events: Events, from_frame: bool
) -> tuple[Floats, str]:
    """Return one exposure for each loss, and whether they were given by "year" or by "loss"."""
    if isinstance(exposure, pd.Series) and _is_yearly(exposure.index):
        years = getattr(exposure.index, "year", exposure.index)
        if not years.is_unique:
            raise DataError("an exposure by year must have one value for each year")
        exposure = dict(zip(years, exposure, strict=True))
    if isinstance(exposure, Mapping):
        values, unit = _by_year(exposure, events), "year"
    elif isinstance(exposure, pd.Series):
        values, unit = _by_label(exposure, events, from_frame), "loss"
    else:
        values, unit = floats(exposure, "exposure"), "loss"
    if values.shape != events.amounts.shape:
        raise DataError(
            f"exposure has the shape {values.shape} but there are {events.amounts.size:,} losses; "
            "give one number, a mapping from year to exposure, or one value for each kept loss"
        )
    bad = np.flatnonzero(~(np.isfinite(values) & (values > 0)))
    if bad.size:
        raise DataError(
            f"an exposure must be positive and finite, got {values[bad[0]]:g} for the loss in "
            f"row {events.rows[bad[0]]}"
        )
    return values, unit


def _is_yearly(index: pd.Index) -> bool:
    if isinstance(index, pd.PeriodIndex | pd.DatetimeIndex):
        return True
    return index.dtype.kind in "iu" and bool(((index >= FIRST_YEAR) & (index <= LAST_YEAR)).all())


def _by_year(exposure: Mapping[int, float], events: Events) -> Floats:
    if events.days is None:
        raise DataError("the losses have no dates, so an exposure by year cannot be applied")
    if (undated := np.isnat(events.days)).any():
        raise DataError(
            f"the loss in row {events.rows[undated][0]} has no date, so an exposure by year cannot "
            "be applied; give one for each loss"
        )
    given = {
        int(year) if isinstance(year, str) and year.isdecimal() else year: value
        for year, value in exposure.items()
        if isinstance(year, numbers.Real | str)
    }
    years, places = np.unique(events.days.astype("datetime64[Y]").astype(int), return_inverse=True)
    needed = (years + 1970).tolist()
    if lacking := [year for year in needed if year not in given]:
        raise DataError(f"no exposure is given for {listing(lacking, quoted=False)}")
    return floats([given[year] for year in needed], "exposure")[places]


def _by_label(exposure: pd.Series, events: Events, from_frame: bool) -> Floats:
    """Align a column of the DataFrame that was read, or one that runs along `LossData.frame`."""
    values, index = floats(exposure, "exposure"), exposure.index
    readings = []
    if index.equals(pd.RangeIndex(events.rows.size)):
        readings.append(values)
    if from_frame and index.is_unique:
        labels = index.map(str) if events.rows.dtype == object else index
        places = labels.get_indexer(pd.Index(events.rows))
        if (places >= 0).all():
            readings.append(values[places])
    if not readings or not np.array_equal(readings[0], readings[-1], equal_nan=True):
        raise DataError(
            "the index of the exposure does not show which loss each value belongs to; "
            "pass an array in the order of .frame"
        )
    return readings[0]
