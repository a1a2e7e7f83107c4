"""A table as a copula sees it: each value is a probability, or a range of them if censored."""

import dataclasses
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy import special

from opriskest._checks import choice, floats
from opriskest._errors import DataError
from opriskest._labels import by_columns, by_rows
from opriskest._typing import Bools, Floats, Ints, TableLike
from opriskest.base import Sample
from opriskest.copulas import Copula
from opriskest.dependence import _ranks
from opriskest.dependence._margins import Margins, probabilities, read_margins
from opriskest.distributions import LOG_ROOT_TWO_PI, Law

TIES = ("average", "censored")
# Above a column's lowest value, a tie of fewer rows than this is as good as a point.
_HEAP_SHARE, _HEAP_ROWS = 0.05, 3
# Squares of heavy-tailed quantiles overflow not far below this probability.
_SMALLEST = 1e-30


@dataclass(frozen=True, eq=False)
class Observed:
    """Values, their margins, and the rule by which some are censored.

    A resample keeps the rule, so that the rows which it repeats do not count as censored.

    Attributes
    ----------
    heaps : ndarray or None
        With ranks, the tied values that stand for a range: a column each, padded with NaN.
    limits : ndarray or None
        With known margins, the amount at or below which each value is censored.
    """

    values: Floats
    margins: str | tuple[Law, ...]
    heaps: Floats | None = None
    limits: Floats | None = None

    def __post_init__(self) -> None:
        self.values.flags.writeable = False

    @property
    def is_ranked(self) -> bool:
        return self.margins == "ranks"

    @property
    def is_censored(self) -> bool:
        return self.heaps is not None or self.limits is not None

    @cached_property
    def rank_bounds(self) -> tuple[Ints, Ints]:
        """How many values of its column lie below each value, and how many at or below."""
        return _ranks.rank_bounds(self.values)

    @cached_property
    def uniforms(self) -> Floats:
        """The pseudo-observations."""
        if self.is_ranked:
            return (np.add(*self.rank_bounds) + 1) / (2 * len(self.values) + 2)
        return probabilities(self.values, self.margins)

    @cached_property
    def censored(self) -> Bools:
        """Which values stand for a range."""
        if self.heaps is not None:
            return np.any(self.values == self.heaps[:, None], axis=0)
        return self.values <= (-np.inf if self.limits is None else self.limits)

    def ranges(self) -> Floats:
        """Return each value's lowest and highest probability, which are equal if it is exact."""
        if not self.is_ranked:
            return np.array([np.where(self.censored, 0, self.uniforms), self.uniforms])
        # Each rank has an equal part of the scale, and an exact value lies in the middle of its
        # own. Ranks over n + 1 would squeeze the tails, which many pairs read as tail dependence.
        ends = np.array(self.rank_bounds) / len(self.values)
        return np.where(self.censored, ends, ends.mean(axis=0))

    def normal_scores(self) -> Floats:
        """Return the mean of a normal variable over the range of each value's ranks or limit."""
        if self.limits is None:
            ends: Floats = np.array(self.rank_bounds) / len(self.values)
        else:
            ends = self.ranges()
        z, width = special.ndtri(ends), ends[1] - ends[0]
        heights = np.exp(-z * z / 2 - LOG_ROOT_TWO_PI)
        return np.divide(heights[0] - heights[1], width, out=z[1], where=width > 0)

    def rank_effect(self, slopes: Floats) -> Floats:
        """Return how far each row moves a sum through the others' ranks; see `rank_effect`."""
        if not self.is_ranked:
            return np.zeros(len(self.values))
        return _ranks.rank_effect(slopes, *self.rank_bounds)

    def holding(self, values: Floats) -> Self:
        """Return other values in the place of these, censored in the same way."""
        floored = values if self.limits is None else np.maximum(values, self.limits)
        return dataclasses.replace(self, values=floored)

    def take(self, rows: Ints) -> Self:
        """Return some of the rows."""
        limits = None if self.limits is None else self.limits[rows]
        return dataclasses.replace(self, values=self.values[rows], limits=limits)

    def drawn(self, copula: Copula, rng: np.random.Generator) -> Self:
        """Return as many rows from a copula, on the same margins."""
        if self.is_ranked:
            # The data's own values in the simulated order keep their ties (Kojadinovic 2017).
            values = np.empty_like(self.values)
            order = np.argsort(copula.draw_latent(len(values), rng), axis=1).T
            np.put_along_axis(values, order, np.sort(self.values, axis=0), axis=0)
            return self.holding(values)
        u = copula.rvs(len(self.values), rng)
        if isinstance(self.margins, str):
            return self.holding(u)
        pairs = zip(self.margins, u.T, strict=True)
        return self.holding(np.column_stack([law.ppf(column) for law, column in pairs]))


def read_observed(
    sample: Sample, margins: Margins, ties: str, limits: TableLike | None
) -> Observed:
    """Return a checked table, with its censoring if ``ties`` asks for it and there is any."""
    plain = observed = Observed(sample.values, read_margins(margins, sample.columns))
    censoring = choice(ties, "ties", TIES) == "censored"
    if limits is not None and (plain.is_ranked or not censoring):
        raise DataError("limits need ties='censored', and margins that are laws or 'uniform'")
    if censoring and plain.is_ranked:
        observed = dataclasses.replace(plain, heaps=_heaps(plain))
    elif censoring:
        floors = _lowest_ties(plain) if limits is None else _read_limits(limits, sample)
        observed = dataclasses.replace(plain, limits=floors).holding(plain.values)
    if censoring and not observed.censored.any():
        observed = plain
    if not plain.is_ranked:
        dataclasses.replace(sample, values=observed.uniforms).require(
            (observed.uniforms >= _SMALLEST) & (observed.uniforms < 1),
            "unless margins='ranks', each value's probability must lie strictly between 0 "
            f"(at least {_SMALLEST:g}) and 1",
        )
    return observed


def _heaps(plain: Observed) -> Floats:
    below, through = plain.rank_bounds
    fewest = np.where(below == 0, 2, max(_HEAP_SHARE * len(below), _HEAP_ROWS))
    pairs = zip(plain.values.T, (through - below >= fewest).T, strict=True)
    found = [np.unique(column[heaped]) for column, heaped in pairs]
    heaps = np.full((max(map(len, found)), len(found)), np.nan)
    for j, values in enumerate(found):
        heaps[: len(values), j] = values
    return heaps


def _lowest_ties(plain: Observed) -> Floats:
    lowest = plain.values.min(axis=0)
    floors = np.where(np.sum(plain.values == lowest, axis=0) > 1, lowest, -np.inf)
    return np.tile(floors, (len(plain.values), 1))


def _read_limits(limits: TableLike, sample: Sample) -> Floats:
    matched = by_rows(by_columns(limits, sample.columns, "limits"), sample.index, "limits")
    values, shape = floats(matched, "limits"), (len(sample.kept), len(sample.columns))
    if values.shape != shape or np.isnan(values[sample.kept]).any():
        raise DataError(f"limits must hold a number for each of the data's {shape} values")
    return values[sample.kept]
