"""A simulation study: seeded samples that are stored as they come, and a table made from them."""

import json
import math
import time
import warnings
import zlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

import opriskest as ore
from opriskest._files import write_atomically
from opriskest.numerics import seeded_map
from validation._markdown import Section

Figures: TypeAlias = Mapping[str, float]
Samples: TypeAlias = Mapping[str, pd.DataFrame]

RESULTS = Path(__file__).with_name("results")
_SAVE_EVERY = 20.0  # seconds
_DIGITS = 5


@dataclass(frozen=True)
class Design:
    """One setting: ``measure`` draws a sample, analyses it, and returns a few figures."""

    name: str
    measure: Callable[[np.random.Generator], Figures]
    samples: int

    def draw(self, first: int, count: int, n_jobs: int | None = 1) -> list[Figures]:
        """Return the figures of ``count`` samples from number ``first``; the name is the seed."""
        seed = zlib.crc32(self.name.encode())
        return list(seeded_map(partial(_quietly, self.measure), count, seed, n_jobs, first=first))


def _quietly(
    measure: Callable[[np.random.Generator], Figures], rng: np.random.Generator
) -> Figures:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ore.FitWarning)
        return measure(rng)


@dataclass(frozen=True)
class Study:
    """Designs, and ``report``, which turns each design's samples into a table and its misses.

    The tests rerun the first design's first sample, so put a quick design first.
    """

    name: str
    designs: Sequence[Design]
    report: Callable[[Samples], Section]

    def stored(self, folder: Path = RESULTS) -> dict[str, pd.DataFrame]:
        """Return the stored samples of each design that has any, a row for each sample."""
        path = folder / f"{self.name}.json"
        columns = json.loads(path.read_text("utf-8")) if path.exists() else {}
        return {
            design.name: pd.DataFrame(columns[design.name]).astype(float)
            for design in self.designs
            if design.name in columns
        }

    def run(
        self, design: Design, afresh: bool = False, n_jobs: int = 1, folder: Path = RESULTS
    ) -> None:
        """Draw the samples that a design still lacks, storing them every few seconds."""
        known = None if afresh else self.stored(folder).get(design.name)
        rows: list[Figures] = [] if known is None else [dict(row) for _, row in known.iterrows()]
        saved = time.monotonic()
        while len(rows) < design.samples:
            count = min(design.samples - len(rows), 1 if n_jobs == 1 else 16)
            rows += design.draw(len(rows), count, n_jobs)
            if len(rows) == design.samples or time.monotonic() > saved + _SAVE_EVERY:
                self._store({**self.stored(folder), design.name: pd.DataFrame(rows)}, folder)
                saved = time.monotonic()

    def shortfalls(self, folder: Path = RESULTS) -> tuple[str, ...]:
        """Return a sentence for each design that still lacks samples."""
        sizes = {name: len(found) for name, found in self.stored(folder).items()}
        return tuple(
            f"{design.name} has {sizes.get(design.name, 0)} of {design.samples} samples"
            for design in self.designs
            if sizes.get(design.name, 0) < design.samples
        )

    def section(self, folder: Path = RESULTS) -> Section:
        """Return the report on the stored samples; a design that lacks some is a miss."""
        samples = self.stored(folder)
        short = self.shortfalls(folder)
        if not samples:
            return Section(self.name, "The study has not been run.", "", short)
        found = self.report(samples)
        return Section(found.title, found.headline, found.body, (*found.misses, *short))

    def _store(self, samples: Samples, folder: Path) -> None:
        lines = [
            f"{json.dumps(name)}:"
            + json.dumps({key: [*map(_short, frame[key])] for key in frame}, separators=(",", ":"))
            for name, frame in samples.items()
        ]
        write_atomically(folder / f"{self.name}.json", "{\n" + ",\n".join(lines) + "\n}\n")


def _short(value: float) -> float | str:
    if not math.isfinite(value):
        return str(value)
    rounded = float(f"{value:.{_DIGITS}g}")
    return int(rounded) if rounded.is_integer() and abs(rounded) < 1e6 else rounded


def share(hits: "pd.Series[bool]") -> str:
    """Return a share of samples with its Monte Carlo standard error, as "94.5% ± 1.6"."""
    p = float(hits.mean())
    return f"{p:.1%} ± {100 * math.sqrt(p * (1 - p) / len(hits)):.1f}"
