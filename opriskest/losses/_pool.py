"""Pooling internal with external losses."""

from collections.abc import Mapping

import numpy as np

from opriskest._checks import choice
from opriskest._errors import DataError
from opriskest._findings import Cause, Finding, warn
from opriskest._typing import Floats
from opriskest._words import count, label_key, listing, quote
from opriskest.losses._adjusted import INTERNAL, AdjustedLosses
from opriskest.losses._events import NO_DAY, Events
from opriskest.losses._exclusions import Exclusion
from opriskest.losses._losses import LossData

_POOLED = Cause("losses-pooled", "note", "External losses that were moved to the firm's scale")
_NOT_POSITIVE = Cause(
    "pooled-not-positive",
    "medium",
    "Pooling on the money scale made losses zero or negative",
    'A severity can be fitted only after .positive() leaves them out, or with scale="log".',
)


def pool_losses(
    internal: LossData, external: LossData | Mapping[str, LossData], scale: str = "log"
) -> AdjustedLosses:
    """Add external losses to internal ones, cell by cell, by standardising and rescaling.

    With m and s the mean and standard deviation of a cell's recorded losses in one source, an
    external loss x becomes ``m_int + s_int (x - m_ext) / s_ext``, and its threshold moves in the
    same way. Internal losses stay as they are.

    Parameters
    ----------
    internal : LossData
    external : LossData, or mapping from name to LossData
        One or more sources. Cells match whatever their case and spacing.
    scale : {"log", "money"}
        Whether x is the logarithm of the amount or the amount itself. On the money scale a pooled
        loss can be negative: it is kept, with a warning, until `AdjustedLosses.positive` is called.

    Returns
    -------
    AdjustedLosses

    References
    ----------
    Giacometti, Rachev, Chernobai and Bertocchi, Aggregation Issues in Operational Risk, section 3.
    """
    choice(scale, "scale", ("log", "money"))
    sources = _sources(internal, external)
    own = internal._events
    parts = [(INTERNAL, own, own.amounts, np.full(len(internal), internal.threshold))]
    gone: list[tuple[str, Exclusion]] = []
    for origin, losses in sources.items():
        events, amounts, thresholds, left_out = _move(losses, internal, origin, scale)
        parts.append((origin, events, amounts, thresholds))
        gone += [(origin, group) for group in left_out]
    origins, originals, amounts_by_part, thresholds_by_part = zip(*parts, strict=True)
    pooled = _joined(originals, np.concatenate(amounts_by_part))
    doubts = _not_positive(pooled)
    warn(doubts)
    return AdjustedLosses(
        pooled,
        np.concatenate(thresholds_by_part),
        np.repeat(np.array(origins, dtype=object), [part.size for part in amounts_by_part]),
        np.concatenate([events.amounts for events in originals]),
        tuple(gone),
        (*_account(originals, scale), *(group.finding for _, group in gone), *doubts),
    )


def _sources(
    internal: LossData, external: LossData | Mapping[str, LossData]
) -> dict[str, LossData]:
    given = external if isinstance(external, Mapping) else {"external": external}
    for losses in (internal, *given.values()):
        if not isinstance(losses, LossData):
            raise DataError(f"pool what read_losses returns, not a {type(losses).__name__}")
    sources = {str(name): losses for name, losses in given.items()}
    if not sources or sources.keys() & {INTERNAL, "adjusted"}:
        raise DataError('give one external source or more, none called "internal" or "adjusted"')
    return sources


def _move(
    external: LossData, internal: LossData, origin: str, scale: str
) -> tuple[Events, Floats, Floats, list[Exclusion]]:
    """Return one source's usable events, their new amounts and thresholds, and the others."""
    partners = {label_key(cell): cell for cell in internal.cells}
    cells = [c if c in internal.cells else partners.get(label_key(c), c) for c in external.cells]
    events = external._events.relabel(cells)
    amounts, thresholds = np.full((2, len(external)), np.nan)
    left_out = []
    for cell in events.cells:
        members = events.members(cell)
        theirs = events.amounts[members]
        if cell not in internal.cells:
            why = "which has no internal loss"
        elif not (np.ptp(theirs) and np.ptp(internal.amounts(cell))):
            why = "where a source has fewer than two different amounts"
        else:
            moved = _rescale(theirs, external.threshold, internal.amounts(cell), scale)
            amounts[members], thresholds[members] = moved
            continue
        reason = f"{origin} loss in the cell {quote(cell)}, {why}"
        left_out.append(Exclusion(reason, events.rows[members], theirs, "not-pooled", theirs))
    usable = ~np.isnan(amounts)
    if not usable.any():
        raise DataError(
            f"nothing can be pooled: no cell has two different amounts in both the internal data "
            f"({listing(internal.cells)}) and {quote(origin)} ({listing(external.cells)}); "
            "align the names with merge_cells"
        )
    return events.take(usable), amounts[usable], thresholds[usable], left_out


def _rescale(theirs: Floats, threshold: float, ours: Floats, scale: str) -> tuple[Floats, float]:
    x = np.append(theirs, threshold)
    if scale == "log":
        with np.errstate(divide="ignore"):
            x, ours = np.log(x), np.log(ours)
    moved = ours.mean() + ours.std(ddof=1) * (x - x[:-1].mean()) / x[:-1].std(ddof=1)
    if scale == "log":
        moved = np.exp(moved)
    # Rounding must not put a loss that equalled its threshold below it.
    return moved[:-1], moved.min()


def _joined(parts: tuple[Events, ...], amounts: Floats) -> Events:
    offsets = np.cumsum([0, *(len(part.cells) for part in parts[:-1])])
    return Events.labelled(
        amounts,
        np.concatenate([part.codes + n for part, n in zip(parts, offsets, strict=True)]),
        [cell for part in parts for cell in part.cells],
        np.concatenate([np.full(p.rows.size, NO_DAY) if p.days is None else p.days for p in parts]),
        np.concatenate([part.rows for part in parts]),
    )


def _account(parts: tuple[Events, ...], scale: str) -> list[Finding]:
    own, *others = parts
    added = count(sum(part.amounts.size for part in others), "external loss", "external losses")
    notes = [
        f"Pooled {added} with {own.amounts.size:,} internal, matching each cell's mean and "
        f"standard deviation on the {scale} scale.",
        "Location and spread come from the internal losses alone, so a fit that takes the pooled "
        "losses as independent understates its standard errors.",
    ]
    if alone := sorted(set(own.cells).difference(*(part.cells for part in others))):
        notes.append(f"No external loss was added to {listing(alone, 60)}.")
    return list(map(_POOLED, notes))


def _not_positive(pooled: Events) -> list[Finding]:
    bad = pooled.amounts <= 0
    if not bad.any():
        return []
    text = (
        f"Pooling on the money scale made {count(int(bad.sum()), 'loss', 'losses')} zero or "
        f"negative, in {listing(pooled.take(bad).cells)}."
    )
    return [_NOT_POSITIVE(text, losses=bad.sum())]
