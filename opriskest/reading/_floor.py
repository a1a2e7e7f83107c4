"""A collection threshold that the losses show, although it was not stated.

Losses that were all recorded thin out toward the smallest; above a threshold they crowd against
it. The gaps between the smallest logarithms are nearly independent and exponential, with means
that the shape of the law sets, so the two accounts have a Bayes factor that is free of location
and scale. Complete losses are taken as lognormal: the other usual laws thin out more slowly still.
"""

import math
from typing import NamedTuple

import numpy as np

from opriskest._findings import Cause, Finding, Level
from opriskest._typing import Floats, Ints
from opriskest._words import count, figure, option

UNSTATED_FLOOR = Cause(
    "unstated-floor",
    "high",
    "The losses begin far above the stated threshold",
    "Check where collection began, and that threshold and amounts are in one unit: a threshold "
    "that is too low distorts every fit.",
)
_CHANGED = Cause(
    "threshold-changed",
    "medium",
    "Some years lack the small losses that the others have",
    "Give each period its threshold: otherwise the change passes for a trend in the rate, and "
    "distorts the severity.",
)
_FEWEST_LOSSES = 20
# How unlikely it must be that the small losses all fall in the other years.
_BY_CHANCE = 1e-8
_DOUBTFUL_CHANGE = 1.5
_GAPS = 100
# The shares of a lognormal law that a threshold may cut off; the last leaves a Pareto-like tail.
_CUTS = np.array([0.05, 0.2, 0.5, 0.9, 0.999])
# The shares that a cluster of small losses may hold, and the log odds against each.
_CLUSTERS, _CLUSTER_COST = (0.1, 0.2, 0.35), 7.0
# Log Bayes factors. Some evidence is enough where the stated threshold is suspect already.
_STRONG, _FAIR, _SOME = 5.0, 3.5, 1.5
# A floor this near the threshold changes little, and one that far is suspect in itself.
_NEAR, _FAR = 1.2, 2.0
# The share of the losses that may lie under a floor, and how much denser they must be above it.
_STRAYS, _JUMP = 0.05, 10
# The leading digits of round thresholds, and how often each is met; a fifth are not round.
_ROUND = {1: 0.3, 1.2: 0.02, 1.5: 0.04, 2: 0.1, 2.5: 0.08, 3: 0.04, 4: 0.02, 5: 0.18, 7.5: 0.02}


class Floor(NamedTuple):
    """A likely threshold, the log Bayes factor for it, and the number of losses under it."""

    value: float
    evidence: float
    strays: int = 0

    @property
    def is_clear(self) -> bool:
        return self.evidence >= _STRONG


def unstated_floor(
    amounts: Floats, threshold: float, cell: str | None = None, tries: int = 1
) -> list[Finding]:
    """Return a finding if the losses begin well above the threshold, as one of so many tries."""
    if np.count_nonzero(amounts < _NEAR * threshold) > _STRAYS * amounts.size:
        return []
    floor = likely_floor(amounts)
    if floor is None or floor.value < _NEAR * threshold:
        return []
    smallest = float(amounts.min())
    is_far = cell is None and 0 < _FAR * threshold < smallest
    start = f"The smallest loss, {figure(smallest)}, lies far above"
    level: Level
    if floor.evidence >= (_SOME if is_far else _STRONG + math.log(tries)):
        level = "high"
    elif tries == 1 and floor.evidence >= _SOME:
        level = "medium" if floor.evidence >= _FAIR else "note"
    else:
        message = f"{start} the threshold of {figure(threshold)}."
        return [UNSTATED_FLOOR(message, level="note", smallest=smallest)] if is_far else []
    if floor.strays:
        start = f"All but {count(floor.strays, 'loss', 'losses')} lie far above"
    start = f"{start} the threshold of {figure(threshold)}, and the losses crowd"
    if level != "high":
        start = f"The threshold is {figure(threshold)}, but the losses crowd a little"
    message = f"{start} against {figure(floor.value)} as if collection began there."
    plain = f"{floor.value:.12g}"
    advice = (
        f"If it did, pass {option('threshold', plain, f'threshold {plain}')}: a threshold that is "
        "too low distorts every fit."
    )
    figures = {"likely_threshold": floor.value, "smallest": smallest, "threshold": threshold}
    return [UNSTATED_FLOOR(message, level=level, advice=advice, cell=cell, weight=2.0, **figures)]


def changed_floor(amounts: Floats, years: Ints, threshold: float) -> list[Finding]:
    """Return a finding if the first years, or the last, begin at a higher amount."""
    first = int(years.min())
    sizes = np.bincount(years - first)
    smallest = np.full(sizes.size, math.inf)
    np.minimum.at(smallest, years - first, amounts)
    splits = []
    for change in range(1, sizes.size):
        for is_early, side in ((True, slice(change)), (False, slice(change, None))):
            if math.inf > (low := smallest[side].min()) >= _NEAR * smallest.min():
                others = math.log1p(-sizes[side].sum() / amounts.size)
                splits.append((np.count_nonzero(amounts < low) * others, first + change, is_early))
    if not splits or min(splits)[0] > math.log(_BY_CHANCE):
        return []
    _, year, is_early = min(splits)
    floor = likely_floor(amounts[(years < year) == is_early])
    if floor is None or floor.evidence < _SOME or floor.value < _NEAR * threshold:
        return []
    rest = likely_floor(amounts[(years < year) != is_early])
    base = max(threshold, rest.value) if rest and rest.is_clear else threshold
    levels = [
        f"{level:.12g}" for level in ((floor.value, base) if is_early else (base, floor.value))
    ]
    mapping = f"{{{first}: {levels[0]}, {year}: {levels[1]}}}"
    flags = f"threshold {first}={levels[0]} --threshold {year}={levels[1]}"
    message = (
        f"{'Before' if is_early else 'From'} {year} the losses crowd against "
        f"{figure(floor.value)}, while the other years have many smaller ones."
    )
    advice = (
        f"If the threshold changed, pass {option('threshold', mapping, flags)}: otherwise that "
        "passes for a trend in the rate, and distorts the severity."
    )
    # Amounts that were revalued, or that are still growing, move the floor a little.
    level: Level = "medium" if floor.value >= _DOUBTFUL_CHANGE * base else "note"
    return [
        _CHANGED(
            message, level=level, advice=advice, weight=1.0, year=year, likely_threshold=floor.value
        )
    ]


def likely_floor(amounts: Floats) -> Floor | None:
    """Return the best account of positive amounts as losses from some threshold."""
    n = amounts.size
    if n < _FEWEST_LOSSES:
        return None
    most = min(n - 1, max(4 * _GAPS, int(10 * _STRAYS * n)))
    lowest = np.sort(np.partition(amounts, most)[: most + 1])
    above = amounts[amounts > lowest[-1]].min(initial=math.inf)
    if lowest[0] == lowest[-1] and above == math.inf:
        return None
    floors = [_at_smallest(lowest, above, n)]
    for value in _round_figures(lowest[0], lowest[int(_STRAYS * n)]):
        under, strays, over = np.searchsorted(lowest, [value / 1.5, value, value * 1.5])
        # A heap on a round figure counts once.
        distinct = np.count_nonzero(np.diff(lowest[strays:over]))
        if strays and distinct >= _JUMP * max(strays - under, 1):
            found = _at_smallest(lowest[strays:], above, n, int(strays))
            # The floor could have been looked for at many places.
            floors.append(found._replace(evidence=found.evidence - math.log(10)))
    return max(floors, key=lambda floor: floor.evidence)


def _at_smallest(lowest: Floats, above: float, n: int, strays: int = 0) -> Floor:
    """Weigh a floor under the first of the sorted ``lowest``, which follow so many ``strays``."""
    size = min(max(_GAPS, 10 * strays), (n - strays) // 2, lowest.size - 1)
    gaps = np.diff(np.log(_untied(lowest, above)[: size + 1]))
    if not gaps.any():
        return Floor(float(lowest[0]), -math.inf, strays)
    ranks = np.arange(1, size + 1)
    complete = _complete(gaps, (ranks + strays) / n)
    cut = [_fit(gaps, q + (1 - q) * ranks / (n - strays)) for q in _CUTS]
    evidence = float(np.logaddexp.reduce(cut)) - math.log(len(cut)) - complete
    value, chance = _round_below(float(lowest[0]), float(gaps[:20].mean()))
    return Floor(value, evidence + math.log(chance), strays)


def _complete(gaps: Floats, shares: Floats) -> float:
    """Return the log-likelihood for complete losses, whose smallest may be a kind of their own."""
    fits = [_fit(gaps, shares)]
    for weight in _CLUSTERS:
        k = int(np.searchsorted(shares, 0.85 * weight))
        if k > 2 and gaps[:k].any() and gaps[k:].any():
            rest = _fit(gaps[k:], np.full(gaps.size - k, 0.5))
            fits.append(_fit(gaps[:k], shares[:k] / weight) + rest - _CLUSTER_COST)
    return float(np.logaddexp.reduce(fits))


def _fit(gaps: Floats, shares: Floats) -> float:
    """Return the log-likelihood of gaps at these shares of a normal law, at the best scale."""
    # The slope of Tukey's lambda approximation to the normal quantile function.
    means = shares**-0.86 + (1 - shares) ** -0.86
    return float(-gaps.size * np.log(np.mean(gaps / means)) - np.log(means).sum())


def _untied(lowest: Floats, above: float) -> Floats:
    """Spread equal amounts over the stretch that rounds to them."""
    values, places, sizes = np.unique(lowest, return_inverse=True, return_counts=True)
    steps = np.diff(values, append=above)
    widths = np.minimum(steps, np.append(values[0], steps[:-1]))
    within = (np.arange(lowest.size) - (np.cumsum(sizes) - sizes)[places] + 0.5) / sizes[places]
    return lowest + widths[places] * (within - 0.5)


def _round_below(smallest: float, gap: float) -> tuple[float, float]:
    """Return the round figure just under the smallest loss, and the Bayes factor of its nearness.

    ``gap`` is the mean step between logarithms there.
    """
    gap, figures = max(gap, 1e-3), _round_figures(smallest / 9, smallest)
    # The smallest loss lies an exponential step above a threshold, and otherwise anywhere.
    odds = {
        value: share * math.log(10) * (value / smallest) ** (1 / gap) / gap
        for value, share in figures.items()
    }
    best, unround = max(odds, key=odds.__getitem__), 1 - sum(_ROUND.values())
    chance = unround + sum(odds.values())
    if odds[best] > unround / 2:
        return best, chance
    unit = 10.0 ** math.floor(math.log10(smallest))
    steps = (unit * step for step in (1, 0.5, 0.1, 0.05, 0.01))
    below = (float(f"{math.floor(round(smallest / step, 9)) * step:.3g}") for step in steps)
    return next((v for v in below if v >= smallest * math.exp(-3 * gap)), smallest), chance


def _round_figures(low: float, high: float) -> dict[float, float]:
    """Return the round figures above ``low`` and up to ``high``, with their shares."""
    powers = range(math.floor(math.log10(low)), math.floor(math.log10(high)) + 1)
    figures = {float(f"{d}e{power}"): share for power in powers for d, share in _ROUND.items()}
    return {value: share for value, share in figures.items() if low < value <= high}
