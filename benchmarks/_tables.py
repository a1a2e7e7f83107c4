"""The results as Markdown tables."""

import math
import os
import platform
from collections.abc import Iterator, Sequence
from importlib import metadata
from pathlib import Path

from benchmarks._growth import Size
from benchmarks._jobs import Job
from benchmarks._posteriors import Posterior, Sampled
from benchmarks._process import Cost
from benchmarks._race import Outcome, PeerOutcome
from benchmarks._sampling import SCENARIOS, SEEDS

_PACKAGES = (
    "numpy",
    "scipy",
    "pandas",
    "pyvinecopulib",
    "levy-stable",
    "gemact",
    "aggregate",
    "sklarpy",
    "copulax",
)
HEADINGS = {
    "races": (
        *("Work", "Ours", "Peak memory", "Time at 10x the size"),
        *("Peer", "Its time", "Ratio", "Target", "Largest difference"),
    ),
    "sampling": (
        *(f"Sampling, {SCENARIOS:,} scenarios", "Mean VaR", f"Spread over {SEEDS} seeds"),
        *("Reported error", "Time", "Precision per second"),
    ),
    "jobs": (
        *("Job", "Wall time", "CPU time", "Peak memory"),
        *("Release's wall time", "Its CPU time", "Its memory", "Ratio", "Target"),
    ),
    "growth": (
        *("Size", "Cells", "Losses", "Replicates"),
        *("CPU time", "Over the base", "Memory", "Over the base", "At most 10x"),
    ),
    "workers": (
        *("Workers", "Wall time", "99.9% VaR", "Lower end", "Upper end", "Benchmark"),
        "Largest difference",
    ),
    "bayes": (
        *("Posterior", "Wall time", "Peak memory", "R-hat", "Bulk ESS", "Divergences"),
        *("Release's wall time", "Its ESS", "Ratio per effective draw", "Target"),
    ),
}


def machine() -> str:
    """Return the hardware and the versions."""
    cpuinfo = Path("/proc/cpuinfo")
    lines = cpuinfo.read_text().splitlines() if cpuinfo.exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    installed = {
        dist.name.lower().replace("_", "-"): dist.version for dist in metadata.distributions()
    }
    versions = ", ".join(f"{name} {installed[name]}" for name in _PACKAGES if name in installed)
    processor = names[0] if names else platform.machine()
    python = platform.python_version()
    return f"Measured on {os.cpu_count()} cores ({processor}), with Python {python}, {versions}."


def head(table: str) -> str:
    """Return the first two lines of a table."""
    return f"{_row(HEADINGS[table])}\n|{'---|' * len(HEADINGS[table])}"


def race_rows(outcome: Outcome) -> Iterator[str]:
    """Yield a row for each peer of a race."""
    own = [
        outcome.race.title,
        _duration(outcome.seconds),
        _memory(outcome.peak),
        f"{outcome.growth:.1f}x",
    ]
    for peer in [_peer_cells(peer, outcome.seconds) for peer in outcome.peers] or [[""] * 5]:
        yield _row([*own, *peer])
        own = [""] * len(own)


def sampling_rows(rows: Sequence[tuple[str, float, float, float, float]]) -> Iterator[str]:
    """Yield a row for each way of sampling; the first is the yardstick."""
    plain = rows[0][2] ** 2 * rows[0][4]
    for name, mean, spread, error, seconds in rows:
        reported = "" if math.isnan(error) else f"{error:.2%}"
        precision = _ratio(plain / (spread**2 * seconds))
        yield _row([name, f"{mean:,.0f}", f"{spread:.2%}", reported, _duration(seconds), precision])


def job_row(job: Job, ours: Cost, before: Cost | None) -> str:
    """Return a whole job's row."""
    own = [job.title, _duration(ours.seconds), _duration(ours.cpu_seconds), _memory(ours.peak)]
    if before is None:
        return _row([*own, *[""] * 5])
    faster, smaller = before.seconds / ours.seconds, before.peak / ours.peak
    targets = [_verdict(faster, job.target)]
    if job.memory_target:
        targets.append(f"memory {_verdict(smaller, job.memory_target)}")
    theirs = [_duration(before.seconds), _duration(before.cpu_seconds), _memory(before.peak)]
    return _row([*own, *theirs, _ratio(faster), "; ".join(targets)])


def growth_rows(runs: Sequence[tuple[Size, float, int]]) -> Iterator[str]:
    """Yield a row for each size; the first is the base."""
    base, first_seconds, first_peak = runs[0]
    for size, seconds, peak in runs:
        longer, larger = seconds / first_seconds, peak / first_peak
        verdict = "met" if max(longer, larger) <= 10 else "**missed**"
        counts = (f"{count:,}" for count in (size.cells, size.cells * size.each, size.nrep))
        costs = [_duration(seconds), _ratio(longer), _memory(peak), _ratio(larger)]
        yield _row([size.title, *counts, *costs, "" if size is base else verdict])


def worker_row(workers: str, seconds: float, figures: Sequence[float], gap: float) -> str:
    """Return the row of one kind of worker."""
    shown = (f"{figure:,.4f}" for figure in figures)
    return _row([workers, _duration(seconds), *shown, f"{gap:.0e}" if gap else "none"])


def posterior_row(posterior: Posterior, ours: Sampled, before: Sampled | None) -> str:
    """Return a Bayesian fit's row."""
    own = [
        *(posterior.title, _duration(ours.cost.seconds), _memory(ours.cost.peak)),
        *(f"{ours.r_hat:.3f}", f"{ours.ess:,.0f}", f"{ours.divergences:.0f}"),
    ]
    if before is None:
        return _row([*own, *[""] * 4])
    faster = before.cost.seconds / before.ess / (ours.cost.seconds / ours.ess)
    theirs = [_duration(before.cost.seconds), f"{before.ess:,.0f}"]
    return _row([*own, *theirs, _ratio(faster), _verdict(faster, posterior.target)])


def _peer_cells(outcome: PeerOutcome, ours: float) -> list[str]:
    peer = outcome.peer
    if outcome.seconds is None:
        return [peer.name, outcome.problem, "", "", ""]
    ratio = outcome.seconds / ours
    gap = f"not compared: {peer.why}" if outcome.gap is None else f"{outcome.gap:.0e}"
    if outcome.disagrees:
        gap += f", **above {peer.rtol:g}**"
    return [peer.name, _duration(outcome.seconds), _ratio(ratio), _verdict(ratio, peer.target), gap]


def _verdict(ratio: float, target: float | None) -> str:
    if target is None:
        return ""
    return f"{_ratio(target)}, {'met' if ratio >= target else '**missed**'}"


def _row(cells: Sequence[str]) -> str:
    return f"| {' | '.join(cells)} |"


def _figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 10 else f"{value:.2g}"


def _ratio(value: float) -> str:
    return f"{_figure(value)}x"


def _duration(seconds: float) -> str:
    return f"{_figure(seconds * 1000)} ms" if seconds < 1 else f"{_figure(seconds)} s"


def _memory(size: int) -> str:
    return f"{_figure(size / 1e6)} MB"
