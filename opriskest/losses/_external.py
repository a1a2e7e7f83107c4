"""External losses that stand beside a firm's own, and how they move to its scale."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from opriskest._saveable import State
from opriskest._typing import Array, Floats
from opriskest.losses._events import Events, Observation


@dataclass(frozen=True, eq=False)
class External:
    """The usable losses of each source, as they were read but in the firm's cells.

    Each loss has its own threshold. ``sources`` holds a source's `LossData.source`, or None if its
    losses were changed after reading.
    """

    events: Mapping[str, Events]
    sources: Mapping[str, State | None]
    scale: str

    def pooled(self, own: Observation, cell: str) -> Observation:
        """Return a cell's own losses followed by the external ones, moved to their scale."""
        parts = [own]
        for events in self.events.values():
            if cell in events.cells and can_pool(theirs := events.observation(cell), own):
                amounts, thresholds = moved(theirs, own, self.scale)
                # The money scale can move a loss, or its threshold, below zero.
                kept = amounts > 0
                part = Observation(endog=amounts[kept], threshold=np.maximum(thresholds[kept], 0))
                if "censored" in theirs:
                    part["censored"] = theirs["censored"][kept]
                parts.append(part)
        return own if len(parts) == 1 else _joined(parts)

    def above(self, threshold: float, own: Mapping[str, Observation]) -> Self:
        """Cut each source at the amounts that move to ``threshold`` in the firm's cells."""
        cut = {}
        for name, events in self.events.items():
            assert events.thresholds is not None
            levels = events.thresholds.copy()
            for cell in own.keys() & set(events.cells):
                if can_pool(theirs := events.observation(cell), own[cell]):
                    level = _carried(np.array([threshold]), own[cell], theirs, self.scale)
                    members = events.members(cell)
                    levels[members] = np.maximum(levels[members], level)
            if (kept := events.amounts >= levels).any():
                cut[name] = replace(events, thresholds=levels).take(kept)
        return replace(self, events=cut, sources=dict.fromkeys(self.sources))

    def renamed(self, names: Mapping[str, str]) -> Self:
        events = {
            source: each.relabel([names.get(cell, cell) for cell in each.cells])
            for source, each in self.events.items()
        }
        return replace(self, events=events)

    def resampled(self, rng: np.random.Generator) -> Self:
        return replace(self, events={name: e.resampled(rng) for name, e in self.events.items()})

    def state(self) -> State:
        events = {name: each.state() for name, each in self.events.items()}
        return {"events": events, "sources": dict(self.sources), "scale": self.scale}

    @classmethod
    def from_state(cls, state: State) -> Self:
        events = {name: Events.from_state(each) for name, each in state["events"].items()}
        return cls(events, state["sources"], state["scale"])


def can_pool(theirs: Observation, ours: Observation) -> bool:
    """Say whether both sides have the two different amounts that a spread needs."""
    return bool(np.ptp(theirs["endog"]) and np.ptp(ours["endog"]))


def moved(theirs: Observation, ours: Observation, scale: str) -> tuple[Floats, Floats]:
    """Return their amounts and thresholds, at the mean and standard deviation of ours."""
    own = np.broadcast_to(theirs["threshold"], theirs["endog"].shape)
    amounts, thresholds = _carried(np.array([theirs["endog"], own]), theirs, ours, scale)
    # Rounding must not put a loss that equalled its threshold below it.
    return amounts, np.minimum(thresholds, amounts)


def threshold_test(ours: Observation, theirs: Observation, scale: str) -> tuple[float, ...]:
    """Return how many standard deviations each threshold lies below its mean, and a p-value.

    Standardising makes two sources alike only if their thresholds cut them at the same place. The
    test is of the log of the ratio, with the delta method's variance from both sources together.
    """
    depths, influences = [], []
    for losses in (ours, theirs):
        mean, sd = _moments(losses, scale)
        z = (_on_scale(losses["endog"], scale) - mean) / sd
        own = (mean - _on_scale(np.asarray(losses["threshold"]), scale)) / sd
        depths.append(float(own.mean()))
        if 0 < depths[-1] < math.inf:
            influences.append((own + z) / depths[-1] - z**2 / 2)
    if len(influences) < 2:  # A threshold of zero cuts nothing off.
        return *depths, float(not influences)
    variance = np.concatenate(influences).var() * sum(1 / each.size for each in influences)
    return *depths, math.erfc(abs(math.log(depths[0] / depths[1])) / math.sqrt(2 * variance))


def _carried(x: Floats, source: Observation, target: Observation, scale: str) -> Floats:
    (old_mean, old_sd), (mean, sd) = _moments(source, scale), _moments(target, scale)
    carried = mean + sd * (_on_scale(x, scale) - old_mean) / old_sd
    return np.exp(carried) if scale == "log" else carried


def _moments(losses: Observation, scale: str) -> tuple[float, float]:
    x = _on_scale(losses["endog"], scale)
    if (weights := losses.get("freq_weights")) is None:
        return float(x.mean()), float(x.std(ddof=1))
    return float(np.average(x, weights=weights)), math.sqrt(np.cov(x, aweights=weights))


def _on_scale(x: Floats, scale: str) -> Floats:
    with np.errstate(divide="ignore"):
        return np.log(x) if scale == "log" else x


def _joined(parts: list[Observation]) -> Observation:
    def column(name: str, default: float) -> Array:
        return np.concatenate(
            [np.broadcast_to(np.asarray(p.get(name, default)), p["endog"].shape) for p in parts]
        )

    joined = Observation(endog=column("endog", 0.0), threshold=column("threshold", 0.0))
    if not np.ptp(joined["threshold"]):
        joined["threshold"] = parts[0]["threshold"]
    if (censored := column("censored", False)).any():
        joined["censored"] = censored
    if "freq_weights" in parts[0]:
        joined["freq_weights"] = column("freq_weights", 1.0)
    return joined
