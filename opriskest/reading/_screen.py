"""Deciding which rows are losses, with a reason for each that is not."""

import numpy as np

from opriskest._errors import DataError
from opriskest._typing import Floats
from opriskest._words import count, figure, option, quote
from opriskest.losses import Days, Exclusion, Window
from opriskest.reading._amounts import Amounts
from opriskest.reading._dates import RESOLUTIONS, Dates
from opriskest.reading._fields import Mask, as_objects, as_text
from opriskest.reading._headers import key, kind_of
from opriskest.reading._units import is_unit

# With fewer dates than this, a long gap between them is nothing unusual.
_ENOUGH_DATES = 20
_ABSURD_GAP_DAYS = 3652


class Screen:
    """The rows still in play, and the record of those that are out."""

    def __init__(self, rows: np.ndarray, skip_unreadable: bool) -> None:
        self.rows, self._skip_unreadable = rows, skip_unreadable
        self.live = np.ones(rows.size, dtype=bool)
        self.exclusions: list[Exclusion] = []

    def drop(self, mask: Mask, reason: str, values: np.ndarray) -> None:
        """Leave out the rows of ``mask`` that are still in, showing their ``values``."""
        mask = mask & self.live
        if mask.any():
            shown = values[mask]
            if shown.dtype == "datetime64[D]":
                shown = shown.astype(str).astype(object)
            elif shown.dtype.kind != "f" or not np.isfinite(shown).all():
                shown = as_objects(list(map(as_text, shown)))
            self.exclusions.append(Exclusion(reason, self.rows[mask], shown))
            self.live &= ~mask

    def refuse(self, mask: Mask, reason: str, values: np.ndarray, fix: str = "") -> None:
        """Stop at rows that cannot be read, unless the user has asked to leave them out."""
        places = np.flatnonzero(mask & self.live)
        if places.size and not self._skip_unreadable:
            more = f" (and {count(places.size - 1, 'more row')})" if places.size > 1 else ""
            raise DataError(
                f"row {self.rows[places[0]]}{more}: {reason}: {quote(as_text(values[places[0]]))}; "
                f"correct the file, {fix}or pass {option('skip_unreadable', 'True')} to leave "
                "such rows out"
            )
        self.drop(mask, reason, values)

    def drop_headings(self, column: np.ndarray, amounts: Amounts, name: str) -> None:
        """Leave out a row of units under the header, and the header where it recurs."""
        text = np.isnan(amounts.values) & ~amounts.missing
        first = np.arange(text.size) == 0
        if text[0] and kind_of(column[0]) == "text" and is_unit(as_text(column[0])):
            self.drop(first, "a row of units", column)
        fields = list(map(as_text, column[text]))
        heading = key(name)
        same = {f for f in set(fields) if f[:1].lower() == name[:1].lower() and key(f) == heading}
        text[text] = [field in same for field in fields]
        self.drop(text, "the header repeated", column)

    def drop_amounts(self, values: Floats, threshold: float) -> None:
        self.drop(values == 0, "zero amount", values)
        self.drop(values < 0, "negative amount", values)
        self.drop(values < threshold, f"amount below the threshold of {figure(threshold)}", values)

    def drop_undated(self, column: np.ndarray, dates: Dates, name: str) -> None:
        self.drop(dates.missing, "missing date", column)
        coarse = dates.grain > RESOLUTIONS.index(dates.resolution)
        self.refuse(
            coarse,
            f"the date does not give the {dates.resolution}",
            column,
            f"pass a coarser {option('date_resolution')}, ",
        )
        fix = f"describe the dates with {option('date_format')}, "
        self.refuse(np.isnat(dates.days), f"not a date in the column {quote(name)}", column, fix)

    def signed(self, values: Floats, negate: bool | None) -> Floats:
        """Return the amounts with losses positive."""
        negative, positive = (values[self.live] < 0).sum(), (values[self.live] > 0).sum()
        if negate is None and negative > positive:
            raise DataError(
                f"{negative:,} of {negative + positive:,} amounts are negative; pass "
                f"{option('negate', 'True')} if losses are booked with a minus sign, or "
                f"{option('negate', 'False', 'no-negate')} to leave the negative ones out"
            )
        return 0.0 - values if negate else values


def inferred_window(days: Days, rows: np.ndarray, resolution: str) -> tuple[Window, list[str]]:
    """Return the window that spans ``days``, and notes; a stray date would dilute every rate."""
    window = Window.spanning(days, resolution)
    notes = [
        f"The window, {window}, was inferred from the dates; if collection ran for longer or "
        f"shorter, state it with {option('window')}."
    ]
    if days.size < _ENOUGH_DATES:
        return window, notes
    distinct = np.unique(days)
    gaps = np.diff(distinct).astype(np.int64)
    if not gaps.size:
        return window, [*notes, f"Every row has the same date, {distinct[0]}."]
    widest = gaps.argmax()
    gap, rest = gaps[widest], gaps.sum() - gaps[widest]
    before, after = (f"{day} (row {rows[days == day][0]})" for day in distinct[widest : widest + 2])
    if gap > max(_ABSURD_GAP_DAYS, rest):
        raise DataError(
            f"no date falls between {before} and {after}, and counting those years would dilute "
            f"every rate; correct the date, or state the time of collection with {option('window')}"
        )
    # Among n evenly spread dates, the widest gap is near log(n) times the mean one.
    if gap > max(366, 3 * np.log(days.size) * rest / days.size):
        notes.append(
            f"No date falls between {before} and {after}; that time counts as observed and free "
            "of losses, which lowers every rate."
        )
    return window, notes
