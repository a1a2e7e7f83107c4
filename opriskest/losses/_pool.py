"""Pooling internal with external losses."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from opriskest._checks import choice
from opriskest._errors import DataError
from opriskest._findings import Cause, Finding, doubts, warn
from opriskest._typing import Array
from opriskest._words import count, label_key, listing, quote
from opriskest.losses._adjusted import INTERNAL, AdjustedLosses
from opriskest.losses._events import NO_DAY, Events
from opriskest.losses._exclusions import Exclusion
from opriskest.losses._external import External, can_pool, moved, threshold_test
from opriskest.losses._losses import LossData

_POOLED = Cause("losses-pooled", "note", "External losses that were moved to the firm's scale")
_MISMATCH = Cause(
    "pool-mismatch",
    "high",
    "External losses are cut at another place in their law than the firm's",
    "Compare the capital without the external losses. Pooling is sound where both thresholds lie "
    "equally far below their means: raise the one that lies further below.",
)
_TEST_LEVEL, _FEWEST_TO_TEST = 0.01, 20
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
    same way. Internal losses stay as they are. Amounts are taken before any recovery.

    Parameters
    ----------
    internal : LossData
        The firm's own losses, which set the cells and each one's mean and spread.
    external : LossData, or mapping from name to LossData
        One or more sources. Cells match whatever their case and spacing.
    scale : {"log", "money"}
        Whether x is the logarithm of the amount or the amount itself. On the money scale a pooled
        loss can be negative: it is kept, with a warning, until `AdjustedLosses.positive` is called.

    Returns
    -------
    AdjustedLosses
        `LDA` takes it, and fits each severity to the pool and each frequency to the firm.

    References
    ----------
    Giacometti, Rachev, Chernobai and Bertocchi, Aggregation Issues in Operational Risk, section 3.
    """
    choice(scale, "scale", ("log", "money"))
    sources = _sources(internal, external)
    own = _gross(internal)
    parts, gone = {INTERNAL: own}, []
    for origin, losses in sources.items():
        parts[origin], left_out = _usable(losses, internal, origin)
        gone += [(origin, group) for group in left_out]
    others = {origin: parts[origin] for origin in sources}
    pooled = _joined([own, *(_moved(events, internal, scale) for events in others.values())])
    assert pooled.thresholds is not None
    account = [*_account(own, list(others.values()), scale), *_mismatches(others, internal, scale)]
    account += [
        doubt.about(part=origin) for origin in sources for doubt in doubts(sources[origin].findings)
    ]
    warn(not_positive := _not_positive(pooled))
    as_read = {name: None if each.was_changed else each.source for name, each in sources.items()}
    terms = replace(internal.terms, external=External(others, as_read, scale))
    originals = np.concatenate([events.amounts for events in parts.values()])
    return AdjustedLosses(
        replace(pooled, thresholds=None),
        pooled.thresholds,
        np.repeat(np.array(list(parts), dtype=object), [p.rows.size for p in parts.values()]),
        originals,
        tuple(gone),
        (*account, *(group.finding(originals) for _, group in gone), *not_positive),
        replace(internal, _terms=terms, _notes=(*internal._notes, *account)),
    )


def _sources(
    internal: LossData, external: LossData | Mapping[str, LossData]
) -> dict[str, LossData]:
    given = external if isinstance(external, Mapping) else {"external": external}
    for losses in (internal, *given.values()):
        if not isinstance(losses, LossData):
            raise DataError(f"pool what read_losses returns, not a {type(losses).__name__}")
    if internal.terms.external is not None:
        raise DataError("the losses are pooled already; give all sources at once, as a mapping")
    sources = {str(name): losses for name, losses in given.items()}
    if not sources or sources.keys() & {INTERNAL, "adjusted"}:
        raise DataError('give one external source or more, none called "internal" or "adjusted"')
    return sources


def _gross(losses: LossData) -> Events:
    """Return the amounts before recoveries, each with its threshold."""
    events = losses._events
    own = np.full(len(losses), losses.threshold) if events.thresholds is None else events.thresholds
    return replace(events, amounts=events.sizes, thresholds=own, gross=None, discovered=None)


def _usable(external: LossData, internal: LossData, origin: str) -> tuple[Events, list[Exclusion]]:
    """Return the losses of one source that can be pooled, in the firm's cells, and the others."""
    partners = {label_key(cell): cell for cell in internal.cells}
    cells = [c if c in internal.cells else partners.get(label_key(c), c) for c in external.cells]
    events = _gross(external).relabel(cells)
    usable, left_out = np.ones(len(external), dtype=bool), []
    for cell in events.cells:
        if cell not in internal.cells:
            why = "which has no internal loss"
        elif not can_pool(events.observation(cell), internal.observation(cell, pooled=False)):
            why = "where a source has fewer than two different amounts"
        else:
            continue
        members, reason = events.members(cell), f"{origin} loss in the cell {quote(cell)}, {why}"
        usable[members], theirs = False, events.amounts[members]
        left_out.append(Exclusion(reason, events.rows[members], theirs, "not-pooled", theirs))
    if not usable.any():
        raise DataError(
            f"nothing can be pooled: no cell has two different amounts in both the internal data "
            f"({listing(internal.cells)}) and {quote(origin)} ({listing(external.cells)}); "
            "align the names with merge_cells"
        )
    return events.take(usable), left_out


def _moved(events: Events, internal: LossData, scale: str) -> Events:
    amounts, thresholds = np.empty((2, events.amounts.size))
    for cell in events.cells:
        members, ours = events.members(cell), internal.observation(cell, pooled=False)
        amounts[members], thresholds[members] = moved(events.observation(cell), ours, scale)
    return replace(events, amounts=amounts, thresholds=thresholds)


def _joined(parts: list[Events]) -> Events:
    def column(name: str, default: object = False) -> Array:
        columns = [(getattr(part, name), part.rows.size) for part in parts]
        return np.concatenate([np.full(n, default) if c is None else c for c, n in columns])

    offsets = np.cumsum([0, *(len(part.cells) for part in parts[:-1])])
    return Events.labelled(
        column("amounts"),
        np.concatenate([part.codes + n for part, n in zip(parts, offsets, strict=True)]),
        [cell for part in parts for cell in part.cells],
        column("days", NO_DAY),
        column("rows"),
        thresholds=column("thresholds"),
        censored=column("censored") if column("censored").any() else None,
    )


def _mismatches(others: dict[str, Events], internal: LossData, scale: str) -> Iterator[Finding]:
    """Find the cells in which a source's threshold cuts its losses elsewhere than the firm's."""
    for origin, events in others.items():
        for cell in events.cells:
            sides = internal.observation(cell, pooled=False), events.observation(cell)
            if min(side["endog"].size for side in sides) < _FEWEST_TO_TEST:
                continue
            ours, theirs, pvalue = threshold_test(*sides, scale)
            if pvalue < _TEST_LEVEL:
                yield _MISMATCH(
                    f"The threshold lies {ours:.2f} standard deviations below the mean of the "
                    f"internal losses and {theirs:.2f} below that of the {origin} ones, so "
                    "matching their moments does not give them one tail.",
                    cell=cell,
                    internal=ours,
                    external=theirs,
                    pvalue=pvalue,
                )


def _account(own: Events, others: list[Events], scale: str) -> list[Finding]:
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
