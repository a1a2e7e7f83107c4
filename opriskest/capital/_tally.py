"""The simulated law of the total, kept as a histogram so that memory does not grow."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import TypeVar

import numpy as np

from opriskest._typing import Bools, Floats
from opriskest.capital._scenarios import Scenarios
from opriskest.numerics import seeded_map

T = TypeVar("T")

# Scenarios per task. It is fixed, so the random streams do not depend on the workers.
BATCH = 2**17
_BINS = 2**14


def in_batches(
    task: Callable[[int, np.random.Generator], T],
    done: int,
    wanted: int,
    seed: int,
    n_jobs: int | None,
) -> Iterator[T]:
    """Yield ``task(size, rng)`` for scenarios ``done`` (whole batches) up to ``wanted``."""
    first, (last, rest) = done // BATCH, divmod(wanted, BATCH)
    if last > first:
        yield from seeded_map(partial(task, BATCH), last - first, seed, n_jobs, "scenarios", first)
    if rest:
        yield from seeded_map(partial(task, rest), 1, seed, 1, first=last)


def _position(scenarios: Scenarios, total: Floats | float) -> Floats:
    """Bins are even in this: linear in the body and logarithmic in the tails."""
    return np.arcsinh((total - scenarios.centre) / scenarios.spread)


def _bin_width(scenarios: Scenarios) -> tuple[float, float]:
    start = float(_position(scenarios, scenarios.lowest))
    return start, max(float(_position(scenarios, scenarios.highest)) - start, 1e-9) / _BINS


def _count(scenarios: Scenarios, size: int, rng: np.random.Generator) -> Floats:
    """Return by bin the sums of w, w s, w^2, w^2 s and w^2 s^2, for standardised totals s."""
    sums, (start, width) = np.zeros((5, _BINS + 1)), _bin_width(scenarios)
    for losses, weights in scenarios.blocks(size, rng):
        totals = losses.sum(axis=0)
        scaled = (totals - scenarios.centre) / scenarios.spread
        # Bin 0 holds only the least possible total, which is an atom when periods can be empty.
        bins = np.ceil((np.arcsinh(scaled) - start) / width).clip(1, _BINS).astype(np.intp)
        bins[totals <= scenarios.lowest] = 0
        first = weights * scaled
        terms = (weights, first, weights**2, weights * first, first**2)
        for row, term in zip(sums, terms, strict=True):
            np.add.at(row, bins, term)
    return sums


class Tally:
    """Risk measures of the total, and their standard errors, from ``nsim`` scenarios so far."""

    def __init__(self, scenarios: Scenarios, seed: int, n_jobs: int | None) -> None:
        self.scenarios, self.seed, self.n_jobs = scenarios, seed, n_jobs
        self.nsim = 0
        self.sums: Floats = np.zeros((5, _BINS + 1))
        self._above = self.sums.copy()

    def extend_to(self, nsim: int) -> None:
        """Simulate up to ``nsim`` scenarios in all."""
        task = partial(_count, self.scenarios)
        self.resume(sum(in_batches(task, self.nsim, nsim, self.seed, self.n_jobs), self.sums), nsim)

    def resume(self, sums: Floats, nsim: int) -> None:
        """Take the ``sums`` that these scenarios gave in ``nsim`` draws."""
        self.sums, self.nsim = sums, nsim
        # Column b: the sums per scenario over the bins above b.
        self._above[:, :-1] = np.cumsum(self.sums[:, :0:-1], axis=1)[:, ::-1] / nsim

    def refine_to(self, tails: Floats, rtol: float, most: int) -> None:
        """Simulate until every VaR's standard error is ``rtol`` of it, or ``most`` scenarios."""
        self.extend_to(min(BATCH, most))
        while self.nsim < most and (excess := self.relative_error(tails) / rtol) > 1:
            # Aiming past the mark keeps a lucky estimate of the error from deciding when to stop.
            needed = self.nsim * min(1.2 * excess**2, 64)
            self.extend_to(min(BATCH * math.ceil(needed / BATCH), most))

    def relative_error(self, tails: Floats) -> float:
        """Return the largest standard error of a VaR, relative to that VaR."""
        errors = self.quantile_error(tails)
        return float((errors / np.maximum(np.abs(self.quantile(tails)), 1e-300)).max())

    def quantile(self, tails: Floats, bins: int = 0) -> Floats:
        """Return the total exceeded with each probability, moved by a number of ``bins``."""
        scenarios, place = self.scenarios, self._place(tails)
        scaled = self._scaled(place + bins) if bins else self._scaled_quantile(place)
        totals = scenarios.centre + scenarios.spread * scaled
        return np.where(place > 0, totals, scenarios.lowest)

    def crowded_bins(self, tails: Floats) -> tuple[Bools, Floats, Floats]:
        """Return whether each quantile's bin holds much of its tail, and the bin's two ends."""
        own = np.ceil(self._place(tails)).astype(np.intp)
        mass, _, square, _, _ = self.sums[:, own]
        crowded = (mass > 0.02 * self.nsim * np.minimum(tails, 1 - tails)) & (mass**2 > 30 * square)
        ends = self.scenarios.centre + self.scenarios.spread * self._scaled(
            own - np.array([[1.0], [0.0]])
        )
        ends[1, own == _BINS] = np.inf
        return (
            crowded & (own > 0),
            np.maximum(ends[0], np.nextafter(self.scenarios.lowest, np.inf)),
            ends[1],
        )

    def tail_error(self, tails: Floats) -> Floats:
        """Return the standard error of the simulated probability of exceeding each quantile."""
        mass, _, square, _, _ = self._beyond(tails)
        return np.sqrt(np.maximum(square - mass**2, 0) / self.nsim)

    def quantile_error(self, tails: Floats) -> Floats:
        """Return each quantile's standard error, by inverting its tail's (Woodruff 1952)."""
        margin = 2 * self.tail_error(tails)
        return (self.quantile(np.maximum(tails - margin, 0)) - self.quantile(tails + margin)) / 4

    def shortfall(self, tails: Floats) -> tuple[Floats, Floats]:
        """Return the expected shortfall and its standard error, which is NaN if it is infinite."""
        mass, first, square, cross, second = self._beyond(tails)
        scaled, spread = self._scaled_quantile(self._place(tails)), self.scenarios.spread
        excess = first - scaled * mass
        variance = second - 2 * scaled * cross + scaled**2 * square - excess**2
        value = self.quantile(tails) + (spread * excess + self.scenarios.beyond.sum()) / tails
        error = spread * np.sqrt(np.maximum(variance, 0) / self.nsim) / tails
        return value, np.where(np.isfinite(value), error, np.nan)

    def _place(self, tails: Floats) -> Floats:
        """Return the fractional bin edge with each probability above it."""
        above = self._above[0]
        after = np.searchsorted(-above, -tails)
        high, low = above[np.maximum(after - 1, 0)], above[after]
        return np.maximum(after - (tails - low) / np.maximum(high - low, 1e-300), 0)

    def _scaled_quantile(self, place: Floats) -> Floats:
        """Interpolate, unless the bin holds an atom, such as a cap: that lies at the bin's mean."""
        own = np.ceil(place).astype(np.intp)
        mass, first, square, cross, second = self.sums[:, own]
        below, above = (self.sums[0].take(own + k, mode="clip") for k in (-1, 1))
        far_fuller = (mass > 10 * (below + above)) & (above > 0)
        all_equal = (mass**2 > square) & (second * square - cross**2 <= 1e-11 * cross**2)
        atom = (own > 0) & (mass > 0) & (far_fuller | all_equal)
        return np.divide(first, mass, out=self._scaled(place), where=atom)

    def _scaled(self, place: Floats) -> Floats:
        start, width = _bin_width(self.scenarios)
        return np.sinh(start + width * place)

    def _beyond(self, tails: Floats) -> Floats:
        place, edges = self._place(tails), np.arange(_BINS + 1)
        return np.array([np.interp(place, edges, row) for row in self._above])
