"""Timing one piece of work against its peers."""

import statistics
import time
import tracemalloc
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

# The data of one race.
D = TypeVar("D")

# Each timed call gets its own seed, and so its own data and parameters: none is a cache hit.
_WARM_UP_SEED, _SEEDS = 99, (1, 2, 3, 4, 5)
_QUICK_SECONDS, _ENOUGH_SECONDS = 0.01, 4.0


class Missing(Exception):
    """A peer that is not installed."""


@dataclass(frozen=True)
class Peer(Generic[D]):
    """Another way to do the work.

    ``run(data)`` returns its answer and the seconds that it took. The answer must agree with the
    start of ours to ``rtol``, for the reason in ``why``; None means that it answers another
    question. ``target`` is how many times faster we aim to be.
    """

    name: str
    run: Callable[[D], tuple[object, float]]
    rtol: float | None
    why: str
    target: float | None = None


@dataclass(frozen=True)
class Race(Generic[D]):
    """A piece of work: ``make(seed, scale)`` gives its data and ``ours(data)`` our answer."""

    key: str
    title: str
    make: Callable[[int, int], D]
    ours: Callable[[D], object]
    peers: Sequence[Peer[D]]


@dataclass(frozen=True)
class PeerOutcome:
    """A peer's median time, and the largest relative gap between its answer and ours."""

    peer: Peer
    seconds: float | None
    gap: float | None = None
    problem: str = ""

    @property
    def disagrees(self) -> bool:
        """Whether the answers differ by more than the peer's tolerance."""
        return (
            self.peer.rtol is not None and self.gap is not None and not self.gap <= self.peer.rtol
        )


@dataclass(frozen=True)
class Outcome:
    """Our median time, peak memory in bytes and growth at ten times the size, and the peers'."""

    race: Race
    seconds: float
    peak: int
    growth: float
    peers: list[PeerOutcome]


def timed(work: Callable[[D], object]) -> Callable[[D], tuple[object, float]]:
    """Make a function also return the seconds that it took."""

    def run(data: D) -> tuple[object, float]:
        start = time.perf_counter()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            answer = work(data)
        return answer, time.perf_counter() - start

    return run


def run_race(race: Race[D], with_peers: bool = True) -> Outcome:
    """Time us and every peer on the same data."""
    ours = timed(race.ours)
    ours(race.make(_WARM_UP_SEED, 1))  # Imports are timed with the whole jobs.
    answers, times = zip(*map(ours, [race.make(seed, 1) for seed in _SEEDS]), strict=True)
    if max(times) < _QUICK_SECONDS:  # Five calls this short are mostly noise.
        times += tuple(ours(data)[1] for data in [race.make(seed, 1) for seed in range(30, 70)])
    larger = statistics.median(ours(race.make(10 + seed, 10))[1] for seed in _SEEDS[:3])
    data = race.make(20, 1)
    tracemalloc.start()
    ours(data)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    peers = [_run_peer(race, peer, answers) for peer in race.peers if with_peers]
    return Outcome(race, statistics.median(times), peak, larger / statistics.median(times), peers)


def _run_peer(race: Race[D], peer: Peer[D], answers: Sequence[object]) -> PeerOutcome:
    times: list[float] = []
    gaps = []
    for seed, ours in zip(_SEEDS, answers, strict=True):
        try:
            answer, seconds = peer.run(race.make(seed, 1))
        except (ImportError, Missing):
            return PeerOutcome(peer, None, problem="not installed")
        except Exception as error:  # A peer's failure is a finding, not the end of the run.
            return PeerOutcome(peer, None, problem=f"failed: {type(error).__name__}")
        times.append(seconds)
        if peer.rtol is not None:
            theirs = np.asarray(answer, float).ravel()
            gaps.append(np.abs(theirs / np.asarray(ours).ravel()[: len(theirs)] - 1).max())
        # Two runs at least, and the faster of two, since a first run may import or compile.
        if len(times) > 1 and sum(times) > _ENOUGH_SECONDS:
            break
    return PeerOutcome(peer, statistics.median_low(times), float(np.max(gaps)) if gaps else None)
