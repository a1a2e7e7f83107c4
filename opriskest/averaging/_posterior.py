"""The posterior of several cells' curves, whose tails are alike to a degree that is learnt."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import special

from opriskest._typing import Floats, Ints
from opriskest.averaging._curves import log_excesses, median_prior
from opriskest.averaging._departure import SCALES
from opriskest.averaging._likeness import ALONE, Likeness, lone_prior, slope_bins, slope_chances
from opriskest.averaging._sampler import Curves

# The log odds at which laws are tabulated: from 1 in 400 below to 1e-14 above.
ODDS = np.r_[-6, -4.5, np.arange(-3.5, 12, 0.5), np.arange(12, 18), 18, 20, 23, 27, 32]
# Intervals take the slope's prior to this power, so that they cover tails it finds unlikely.
INTERVAL_POWER = 0.5
# Averaging families overstates the spread in extrapolation; the draws keep this share of it.
KEPT_SPREAD = 0.85
_EVEN_SHARES = (np.arange(256) + 0.5) / 256
_NEGLIGIBLE = 1e-9
# A cell that is unlike the others says by that alone that its tail may be unusual.
_OUTSIDER_POWER = 0.4

# The spread of the cells' log median excesses, which matters only to a cell of a few losses.
_MEDIAN_SPREAD = 1.5


class Posterior:
    """Weights on each cell's curves, given the prior of the tail slope to some ``power``.

    A cell's likelihood is a table by shape and slope. A state, which the cells share, is a
    hypothesis on their likeness, a common shape and a central slope.
    """

    def __init__(
        self, cells: Sequence[Curves], power: float = 1.0, hypotheses: Sequence[Likeness] = ALONE
    ) -> None:
        self._cells, self._hypotheses = cells, hypotheses
        families = 1 + max(int(cell.family.max()) for cell in cells)
        shapes, slopes = np.tile(list(SCALES.values()), families) / families, lone_prior(power)
        self._lone = np.outer(shapes, slopes if len(cells) == 1 else lone_prior(_OUTSIDER_POWER))
        self._by_shape = np.array(
            [h.loyalty * np.eye(len(shapes)) + (1 - h.loyalty) * shapes for h in self._hypotheses]
        )
        self._by_slope = np.array([slope_chances(h.spread) for h in self._hypotheses])
        self._outsiders = np.array([h.outsiders for h in self._hypotheses])[:, None, None]
        self._places = [
            (cell.family * len(SCALES) + cell.scale) * len(slopes) + slope_bins(cell.log_slopes)
            for cell in cells
        ]
        self._own = [special.softmax(self._log_weights(cell)) for cell in cells]
        self._tables = [
            np.asarray(np.bincount(places, own, self._lone.size), float).reshape(self._lone.shape)
            for places, own in zip(self._places, self._own, strict=True)
        ]
        logs = np.log([h.weight * np.outer(shapes, slopes) for h in self._hypotheses])
        by_cell = [np.log(self._likelihood(table)) for table in self._tables]
        logs += sum(by_cell[1:], by_cell[0])
        self.log_evidence = float(special.logsumexp(logs))
        self._states = np.exp(logs - self.log_evidence)

    def _log_weights(self, cell: Curves) -> Floats:
        if len(self._cells) == 1:
            return cell.log_weights
        centre = float(np.median([other.steps.median for other in self._cells]))
        own = median_prior(cell.medians, cell.steps.median)
        return cell.log_weights - own + median_prior(cell.medians, centre, _MEDIAN_SPREAD)

    def _likelihood(self, table: Floats) -> Floats:
        """Return a cell's likelihood in each state."""
        inside = self._by_shape @ table @ self._by_slope.transpose(0, 2, 1)
        mixed = (1 - self._outsiders) * inside + self._outsiders * np.sum(self._lone * table)
        return np.maximum(mixed, 1e-300)

    @cached_property
    def _weights(self) -> list[Floats]:
        """Each cell's posterior weights on its curves."""
        weights = []
        for table, places, own in zip(self._tables, self._places, self._own, strict=True):
            others = self._states / self._likelihood(table)
            inside = self._by_shape.transpose(0, 2, 1) @ others @ self._by_slope
            prior = np.sum((1 - self._outsiders) * inside, axis=0)
            prior += np.sum(self._outsiders * others) * self._lone
            weights.append(own * prior.ravel()[places])
        return weights

    def mean(self, cell: int) -> Floats:
        """Return a cell's mean log excess at `ODDS`."""
        weights = self._weights[cell]
        used = np.flatnonzero(weights > _NEGLIGIBLE)
        return np.average(_tabulated(self._cells[cell], used), axis=0, weights=weights[used])

    def by_shape(self, cell: int, families: int) -> Floats:
        """Return a cell's weights, as families by scales of departure."""
        curves = self._cells[cell]
        shapes = curves.family * len(SCALES) + curves.scale
        totals = np.bincount(shapes, self._weights[cell], families * len(SCALES))
        return np.asarray(totals, float).reshape(families, -1)

    def draws(self, count: int, rng: np.random.Generator) -> list[Floats]:
        """Return each cell's log excesses at `ODDS`, for draws of all the cells together."""
        states = _pick(self._states.ravel(), _strata(count, rng))
        hypothesis, shape, centre = np.unravel_index(states, self._states.shape)
        outsiders = self._outsiders[hypothesis, 0]
        by_shape, by_slope = self._by_shape[hypothesis, shape], self._by_slope[hypothesis, centre]
        drawn = []
        for cell, (places, own) in enumerate(zip(self._places, self._own, strict=True)):
            # First a place in the table, then one of the curves in that place.
            order = np.argsort(places, kind="stable")
            filled, starts = np.unique(places[order], return_index=True)
            masses = self._tables[cell].ravel()[filled]
            row, column = np.unravel_index(filled, self._lone.shape)
            prior = (1 - outsiders) * by_shape[:, row] * by_slope[:, column]
            running = np.cumsum((prior + outsiders * self._lone[row, column]) * masses, axis=1)
            place = (running < _strata(count, rng)[:, None] * running[:, -1:]).sum(axis=1)
            within = np.cumsum(
                own[order] / np.maximum(self._tables[cell].ravel(), 1e-300)[places[order]]
            )
            last = np.r_[starts[1:], len(order)][place] - 1
            chosen = np.clip(
                np.searchsorted(within, within[last] - rng.random(count)), starts[place], last
            )
            drawn.append(self._narrowed(cell, _tabulated(self._cells[cell], order[chosen])))
        return drawn

    def _narrowed(self, cell: int, draws: Floats) -> Floats:
        """Return draws whose slopes past the largest loss are pulled toward the mean's."""
        beyond = np.clip((ODDS[1:] - self._cells[cell].steps.odds[-1]) / np.diff(ODDS), 0, 1)
        typical = _tabulated(self._cells[cell], _pick(self._weights[cell], _EVEN_SHARES))
        pulls = (1 - KEPT_SPREAD) * beyond * np.diff(typical.mean(axis=0) - draws)
        return draws + np.cumsum(np.pad(pulls, ((0, 0), (1, 0))), axis=1)


def _strata(count: int, rng: np.random.Generator) -> Floats:
    return (rng.permutation(count) + rng.random(count)) / count


def _pick(weights: Floats, shares: Floats) -> Ints:
    totals = np.cumsum(weights)
    return np.searchsorted(totals, shares * totals[-1])


def _tabulated(curves: Curves, chosen: Ints) -> Floats:
    return log_excesses(curves.hazards[chosen], curves.steps.grid, ODDS)
