"""Several cells' averaged laws, with their tails shrunk toward each other."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import special

from opriskest._typing import Floats
from opriskest.averaging._curves import slope_prior
from opriskest.averaging._likeness import ALONE, DIFFERENT, SAME
from opriskest.averaging._posterior import INTERVAL_POWER, ODDS, Posterior
from opriskest.averaging._sampler import Curves, sample_curves
from opriskest.averaging._steps import Ranges, Steps

# The spread of the log median excess between cells of one shape, and the prior weight of each.
_SCALE_SPREADS = {0.0: 0.5, 0.15: 0.1, 0.3: 0.1, 0.6: 0.1, 1.2: 0.1, 2.4: 0.1}
# Posterior means vary less between cells than the truths do (Louis 1984), and the heaviest cell
# decides the capital. Their differences are stretched by this much.
_STRETCH = 1.15


class Pool:
    """One or more cells, which either have one shape up to scale or differ.

    Cells of one shape are merged into one sample, as in Hosking and Wallis (1997), so that a
    departure from the families that they all share is seen as one. Otherwise their slopes are
    shrunk by a hierarchical model. The answer weighs the two by their evidence.
    """

    def __init__(
        self, ranges: Sequence[Ranges], curves: Sequence[Curves], families: Sequence[str]
    ) -> None:
        self._curves, self._families = curves, families
        self._hypotheses = DIFFERENT if len(curves) > 1 else ALONE
        self._apart = Posterior(curves, hypotheses=self._hypotheses)
        self.chance_of_one_shape = 0.0
        if len(curves) > 1:
            gain = Posterior(curves, hypotheses=SAME).log_evidence - self._apart.log_evidence
            self.chance_of_one_shape = round(float(special.expit(gain)), 3)
        if self.chance_of_one_shape:
            self._offsets, self._offset_errors = _log_scales(curves)
            lower = float(np.median([cell.steps.lower for cell in curves]))
            moved = [cell.moved(lower, by) for cell, by in zip(ranges, self._offsets, strict=True)]
            merged = Ranges(*map(np.concatenate, zip(*moved, strict=True)))
            self._merged = sample_curves(Steps.of(merged), families)
            self._together = Posterior([self._merged])

    @cached_property
    def means(self) -> Floats:
        """Each cell's mean log excess at `ODDS`, a row each."""
        apart = np.array(self._apart.means)
        rises = np.log(np.diff(apart))
        rises += (_STRETCH - 1) * (ODDS[1:] > 0) * (rises - rises.mean(axis=0))
        apart[:, 1:] = apart[:, :1] + np.exp(rises).cumsum(axis=1)
        if not (chance := self.chance_of_one_shape):
            return apart
        return chance * (self._together.means[0] + self._offsets[:, None]) + (1 - chance) * apart

    def shape_weights(self, cell: int) -> Floats:
        """Return a cell's posterior weights, as families by scales of departure."""
        size = len(self._families)
        apart = self._curves[cell].by_shape(self._apart.weights[cell], size)
        if not (chance := self.chance_of_one_shape):
            return apart
        return (
            chance * self._merged.by_shape(self._together.weights[0], size) + (1 - chance) * apart
        )

    def draws(self, count: int, rng: np.random.Generator) -> Floats:
        """Return log excesses at `ODDS` for intervals, as cells by draws by odds."""
        merged = int(self.chance_of_one_shape * count + rng.random())
        parts = []
        if merged:
            shapes = Posterior([self._merged], INTERVAL_POWER).draws(merged, rng)[0]
            errors = self._offset_errors[:, None] * rng.standard_normal((len(self._curves), merged))
            # The merged sample already holds the error that all the scales share.
            scales = self._offsets[:, None] + errors - errors.mean(axis=0)
            parts.append(shapes + scales[:, :, None])
        if merged < count:
            apart = Posterior(self._curves, INTERVAL_POWER, self._hypotheses)
            parts.append(np.array(apart.draws(count - merged, rng)))
        return np.concatenate(parts, axis=1)[:, rng.permutation(count)]


def _log_scales(cells: Sequence[Curves]) -> tuple[Floats, Floats]:
    """Return each cell's log scale against the others', shrunk toward zero, and its error."""
    moments = []
    for cell in cells:
        weights = special.softmax(cell.log_weights + slope_prior(cell.log_slopes))
        mean = weights @ cell.medians
        moments.append((mean, weights @ (cell.medians - mean) ** 2 + 1e-12))
    means, variances = np.transpose(moments)
    between = np.square(list(_SCALE_SPREADS))[:, None]
    precisions = 1 / (variances + between)
    totals = precisions.sum(axis=1)
    gaps = means - (precisions @ means / totals)[:, None]
    loglikes = (np.log(precisions) - precisions * gaps**2).sum(axis=1) / 2 - np.log(totals) / 2
    chances = special.softmax(loglikes + np.log(list(_SCALE_SPREADS.values())))
    kept = between * precisions
    return chances @ (kept * gaps), np.sqrt(chances @ (kept * variances))
