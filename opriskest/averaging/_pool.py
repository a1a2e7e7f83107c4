"""Several cells' averaged laws, with their tails shrunk toward each other."""

from collections.abc import Callable, Sequence
from functools import cache, cached_property

import numpy as np
from scipy import special

from opriskest._typing import Floats
from opriskest.averaging._curves import slope_prior
from opriskest.averaging._likeness import DIFFERENT, SAME
from opriskest.averaging._posterior import INTERVAL_POWER, Posterior
from opriskest.averaging._sampler import Curves, sample_curves
from opriskest.averaging._steps import Ranges, Steps

# The spread of the log median excess between cells of one shape, and the prior weight of each.
_SCALE_SPREADS = {0.0: 0.5, 0.15: 0.1, 0.3: 0.1, 0.6: 0.1, 1.2: 0.1, 2.4: 0.1}
# The heaviest cell decides the capital, and shrinking it on thin evidence costs more than pooling
# gains. So a cell of this many losses keeps its own law until the chance of one shape is high.
_ENOUGH_LOSSES, _CONVINCING = 20, (0.85, 0.95)
# The most of a cell's draws that ignore the other cells, so that an interval covers an outsider.
_LONE_DRAWS = 0.2
# The share of draws whose tails turn exponential at the largest loss, where no data could show it.
_TEMPERED_DRAWS = 0.07


class Pool:
    """One or more cells, which either have one shape up to scale or differ.

    Cells of one shape are merged into one sample, as in Hosking and Wallis (1997), so that a
    departure from the families that they all share is seen as one. Otherwise their slopes are
    shrunk by a hierarchical model. The pooled answer weighs the two by their evidence, and each
    cell takes it but for its ``own_weights``, which go to the law of its losses alone.
    """

    def __init__(
        self, ranges: Sequence[Ranges], curves: Sequence[Curves], families: Sequence[str]
    ) -> None:
        self._curves, self._families = curves, families
        self._alone = [Posterior([cell]) for cell in curves]
        self.chance_of_one_shape, self.own_weights = 0.0, np.ones(len(curves))
        if len(curves) == 1:
            return
        self._apart = Posterior(curves, hypotheses=DIFFERENT)
        gain = Posterior(curves, hypotheses=SAME).log_evidence - self._apart.log_evidence
        self.chance_of_one_shape = round(float(special.expit(gain)), 3)
        sizes = np.array([cell.weights.sum() for cell in ranges])
        doubt = np.interp(self.chance_of_one_shape, _CONVINCING, (1, 0))
        self.own_weights = doubt * np.minimum(sizes / _ENOUGH_LOSSES, 1)
        if self.chance_of_one_shape and self.own_weights.min() < 1:
            self._offsets, self._offset_errors = _log_scales(curves)
            lower = float(np.median([cell.steps.lower for cell in curves]))
            moved = [cell.moved(lower, by) for cell, by in zip(ranges, self._offsets, strict=True)]
            merged = Ranges(*map(np.concatenate, zip(*moved, strict=True)))
            self._merged = sample_curves(Steps.of(merged), families)
            self._together = Posterior([self._merged])

    @cached_property
    def means(self) -> Floats:
        """Each cell's mean log excess at `ODDS`, a row each."""
        together = cache(lambda: self._together.mean(0))
        accounts = (
            lambda cell: self._alone[cell].mean(0),
            lambda cell: self._apart.mean(cell),
            lambda cell: together() + self._offsets[cell],
        )
        return np.array([self._blend(cell, *accounts) for cell in range(len(self._curves))])

    def shape_weights(self, cell: int) -> Floats:
        """Return a cell's posterior weights, as families by scales of departure."""
        return self._blend(
            cell,
            lambda cell: self._alone[cell].by_shape(0, len(self._families)),
            lambda cell: self._apart.by_shape(cell, len(self._families)),
            lambda _: self._together.by_shape(0, len(self._families)),
        )

    def _blend(self, cell: int, *accounts: Callable[[int], Floats]) -> Floats:
        """Weigh a cell's answers alone, apart and merged; one without weight is not computed."""
        own, chance = self.own_weights[cell], self.chance_of_one_shape
        shares = own, (1 - own) * (1 - chance), (1 - own) * chance
        parts: list[Floats] = [
            share * account(cell) for share, account in zip(shares, accounts, strict=True) if share
        ]
        return sum(parts[1:], parts[0])

    def draws(self, count: int, rng: np.random.Generator) -> Floats:
        """Return log excesses at `ODDS` for intervals, as cells by draws by odds."""
        share = self.chance_of_one_shape * (1 - self.own_weights.mean())
        merged = int(share * count + rng.random())
        parts = [self._merged_draws(merged, rng)] if merged else []
        if merged < count:
            parts.append(self._apart_draws(count - merged, rng))
        drawn = np.concatenate(parts, axis=1)[:, rng.permutation(count)]
        # Spaced evenly, so that the first few draws hold their share of these too.
        tempered = np.diff(np.floor(_TEMPERED_DRAWS * np.arange(count + 1) + rng.random())) > 0
        largest = max(cell.steps.knots[-1] for cell in self._curves)
        past = np.maximum(drawn[:, tempered] - largest, 0)
        drawn[:, tempered] += np.log1p(past) - past
        return drawn

    def _merged_draws(self, count: int, rng: np.random.Generator) -> Floats:
        errors = self._offset_errors[:, None] * rng.standard_normal((len(self._curves), count))
        # The merged sample already holds the error that all the scales share.
        scales = self._offsets[:, None] + errors - errors.mean(axis=0)
        return _lone_draws(self._merged, count, rng) + scales[:, :, None]

    def _apart_draws(self, count: int, rng: np.random.Generator) -> Floats:
        if len(self._curves) == 1:
            return _lone_draws(self._curves[0], count, rng)[None]
        drawn = np.array(Posterior(self._curves, INTERVAL_POWER, DIFFERENT).draws(count, rng))
        for cell, own in enumerate(self.own_weights):
            if lone := round(_LONE_DRAWS * own * count):
                drawn[cell, :lone] = _lone_draws(self._curves[cell], lone, rng)
        return drawn


def _lone_draws(cell: Curves, count: int, rng: np.random.Generator) -> Floats:
    return Posterior([cell], INTERVAL_POWER).draws(count, rng)[0]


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
