"""Drawing weighted scenarios of every cell's loss.

Each margin's quantile function is tabulated against the copula's latent variable, so a scenario
costs a few array operations and no distribution function.

Importance sampling follows Arbenz, Cambou and Hofert (2018): half of the scenarios are drawn
given that one cell is in its upper tail. The likelihood ratio depends on the margins alone, and
no weight exceeds 2.
"""

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import chain
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from opriskest._errors import DataError
from opriskest._typing import Floats, Values
from opriskest.copulas import Copula
from opriskest.distributions import Law

SAMPLINGS = ("importance", "plain")
_LOWER_TAIL = 1e-9
# Arrays of this many numbers stay in the processor's cache.
_BLOCK = 2**15


class Margin(Protocol):
    """What a simulation asks of a cell's law; `Law` describes the methods."""

    def quantile_at(self, logq: ArrayLike) -> Values: ...

    def log_survival(self, x: ArrayLike) -> Values: ...

    def stop_loss(self, x: float) -> float: ...


class Scenarios:
    """A sampler for the tail probabilities ``tails`` of the total, with losses capped.

    Each cell is capped where it alone puts the total past every VaR wanted. That changes no VaR,
    and what lies beyond the caps is known from the margins, so the simulated part of the
    expected shortfall is bounded even when the losses have infinite variance.

    A copula of several times as many variables as there are margins joins that many periods, one
    after another, and a cell's loss is their sum.

    Attributes
    ----------
    beyond : ndarray
        Each cell's expected loss above its cap.
    lowest, centre, spread, highest : float
        The least and greatest possible total, and a rough location and scale.
    """

    def __init__(
        self,
        margins: Sequence[Margin],
        copula: Copula,
        tails: Floats,
        sampling: str,
        steps: int,
        tilted_share: float = 0.5,
    ) -> None:
        self._copula, self._steps, self._tilted_share = copula, steps, tilted_share
        dim, rarest, self._periods = copula.dim, float(tails.min()), copula.dim // len(margins)
        margins = list(margins) * self._periods
        self._width = max(_BLOCK // dim, 1024)
        starts, widths, logsf = _latent_grids(copula, max(1e-6 * rarest, 1e-16), steps)
        self._starts, self._widths = starts[:, None], widths[:, None]
        self._offsets = (steps + 1) * np.arange(dim)[:, None]

        # By Bonferroni's inequality, the total exceeds this with probability under rarest / 2.
        bound = sum(float(law.quantile_at(math.log(rarest / (2 * dim)))) for law in margins)
        if not math.isfinite(bound):
            raise DataError("a margin is so heavy that its quantiles overflow; set a cap")
        lowest = np.array(
            [law.quantile_at(row[0]) for law, row in zip(margins, logsf, strict=True)]
        )
        caps = bound - (lowest.sum() - lowest)
        values = np.array(list(map(_capped_quantiles, margins, logsf, caps)))
        beyond = [law.stop_loss(cap) for law, cap in zip(margins, values[:, -1], strict=True)]
        self.beyond = self._by_cell(np.array(beyond))

        medians, quartiles = (_at_tail(values, logsf, tail) for tail in (0.5, 0.25))
        self.lowest, self.highest = float(values[:, 0].sum()), float(values[:, -1].sum())
        self.centre = float(medians.sum())
        # Where most periods have no loss, the quartiles give no scale.
        reach = (bound - self.centre) or 1.0
        self.spread = float(max((quartiles.sum() - self.centre) or 1e-9 * reach, 1e-100 * reach))

        slopes = np.diff(values, append=values[:, -1:])
        self._slopes = slopes.ravel()
        self._intercepts = (values - slopes * np.arange(steps + 1)).ravel()
        self._cuts = _cuts(margins, values, logsf, 1e-3 * reach)
        self._ratios = self._cumulative = np.empty(0)
        if sampling == "importance":
            masses = -np.diff(np.exp(logsf), append=0.0).ravel()
            self._tilt((values + slopes - medians[:, None]).ravel(), masses, tails)

    def _tilt(self, excess: Floats, masses: Floats, tails: Floats) -> None:
        """Favour a step by the rarity of its excess over the median, among all cells' steps.

        That spreads the largest cell's tail probability evenly on a log scale.
        """
        order = np.flatnonzero(excess > 0)
        order = order[np.argsort(-excess[order])]
        rarity = np.cumsum(masses[order])
        ratios = np.zeros_like(masses)
        wanted = rarity < min(30 * tails.max(), 0.3)
        ratios[order[wanted]] = 1 / np.maximum(rarity[wanted], tails.min() / 5)
        cumulative = np.cumsum(np.append(0.0, ratios * masses))
        if cumulative[-1] > 0:
            self._ratios = self._tilted_share * ratios / cumulative[-1]
            self._cumulative = cumulative / cumulative[-1]

    def blocks(self, size: int, rng: np.random.Generator) -> Iterator[tuple[Floats, Floats]]:
        """Yield losses of shape (cells, scenarios) and their weights, ``size`` in all."""
        tilted = int(rng.binomial(size, self._tilted_share)) if self._ratios.size else 0
        yield from self._plain(size - tilted, rng)
        if tilted:
            # Exponential spacings give sorted uniforms, so the search of the table moves one way.
            ordered = np.cumsum(rng.standard_exponential(tilted + 1))
            yield from self._tilted(ordered[:-1] / ordered[-1], rng)

    def stratified(self, size: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Return ``size`` totals and their weights, with the tilted ones spread evenly.

        They are more precise than those of `blocks`, but not independent of each other.
        """
        tilted = round(size * self._tilted_share) if self._ratios.size else 0
        blocks = self._plain(size - tilted, rng)
        if tilted:
            blocks = chain(blocks, self._tilted((np.arange(tilted) + rng.random()) / tilted, rng))
        totals, weights = zip(*((losses.sum(axis=0), w) for losses, w in blocks), strict=True)
        return np.concatenate(totals), np.concatenate(weights)

    def _plain(self, size: int, rng: np.random.Generator) -> Iterator[tuple[Floats, Floats]]:
        for first in range(0, size, self._width):
            yield self._losses(self._copula.draw_latent(min(self._width, size - first), rng))

    def _tilted(
        self, uniforms: Floats, rng: np.random.Generator
    ) -> Iterator[tuple[Floats, Floats]]:
        nodes = np.arange(len(self._cumulative), dtype=float)
        places = np.interp(uniforms, self._cumulative, nodes)
        columns = np.minimum(places.astype(np.intp) // (self._steps + 1), len(self._starts) - 1)
        steps = places - columns * (self._steps + 1)
        given = np.sinh(self._starts[columns, 0] + self._widths[columns, 0] * steps)
        for first in range(0, len(uniforms), self._width):
            part = slice(first, first + self._width)
            yield self._losses(self._copula.draw_latent_given(columns[part], given[part], rng))

    def _losses(self, latent: Floats) -> tuple[Floats, Floats]:
        places = np.arcsinh(latent, out=latent)
        places -= self._starts
        places *= 1 / self._widths
        np.clip(places, 0, self._steps, out=places)
        index = places.astype(np.intp)
        index += self._offsets
        if self._cuts.size:
            cuts = self._cuts.take(index, mode="clip")
            at_jump = np.nonzero(cuts >= 0)
            places[at_jump] = np.floor(cuts[at_jump]) + (places[at_jump] > cuts[at_jump])
        places *= self._slopes.take(index, mode="clip")
        places += self._intercepts.take(index, mode="clip")
        if not self._ratios.size:
            return self._by_cell(places), np.ones(places.shape[1])
        ratios = self._ratios.take(index, mode="clip").sum(axis=0)
        return self._by_cell(places), 1 / (1 - self._tilted_share + ratios)

    def _by_cell(self, values: Floats) -> Floats:
        if self._periods == 1:
            return values
        return values.reshape(self._periods, -1, *values.shape[1:]).sum(axis=0)


def _latent_grids(copula: Copula, deepest: float, steps: int) -> tuple[Floats, Floats, Floats]:
    """Return by column the start and width of even steps in asinh(latent), and log tails there."""
    grids = (_latent_grid(copula.latent_law(j), deepest, steps) for j in range(copula.dim))
    starts, widths, tails = zip(*grids, strict=True)
    return np.array(starts), np.array(widths), np.array(tails)


@lru_cache(maxsize=64)
def _latent_grid(law: Law, deepest: float, steps: int) -> tuple[float, float, Floats]:
    start, end = np.arcsinh(law.quantile_at([math.log1p(-_LOWER_TAIL), math.log(deepest)]))
    logsf = law.log_survival(np.sinh(np.linspace(start, end, steps + 1)))
    return start, (end - start) / steps, np.minimum.accumulate(logsf)


def _capped_quantiles(law: Margin, logsf: Floats, cap: float) -> Floats:
    # Stopping at the cap spares a compound law its farthest lattices.
    needed = int(np.searchsorted(-logsf, -law.log_survival(cap), side="right")) + 1
    values = np.full_like(logsf, cap)
    values[:needed] = np.minimum(law.quantile_at(logsf[:needed]), cap)
    return np.maximum.accumulate(values)


def _cuts(margins: Sequence[Margin], values: Floats, logsf: Floats, least: float) -> Floats:
    """Return the place of the jump in each step that has one, -1 in others, or nothing if none has.

    A line across such a step would give losses that cannot occur, and misplace their probability.
    """
    rises = np.diff(values, prepend=values[:, :1], append=values[:, -1:])
    rows, steps = np.nonzero(rises[:, 1:-1] > np.maximum(8 * (rises[:, :-2] + rises[:, 2:]), least))
    if not rows.size:
        return np.empty(0)
    cuts = np.full_like(values, -1.0)
    for row in np.unique(rows).tolist():
        at = steps[rows == row]
        within = margins[row].log_survival((values[row, at] + values[row, at + 1]) / 2)
        share = (logsf[row, at] - within) / (logsf[row, at] - logsf[row, at + 1])
        cuts[row, at] = at + np.clip(share, 0, 1 - 1e-9)
    return cuts.ravel()


def _at_tail(values: Floats, logsf: Floats, tail: float) -> Floats:
    return values[np.arange(len(values)), np.argmax(logsf < math.log(tail), axis=1)]
