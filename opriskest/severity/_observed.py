"""How each loss was seen: from what threshold, within what interval, and how many times."""

import math
from collections.abc import Hashable, Mapping
from functools import cached_property
from typing import Self, TypedDict

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from opriskest._errors import DataError
from opriskest._findings import Finding
from opriskest._saveable import State
from opriskest._typing import Bools, Floats, Ints, Span
from opriskest.base import Sample
from opriskest.distributions import Law

# In so narrow an interval, relative to its place, density times width errs by 1e-9, and a
# difference of probabilities would err by more.
_NARROW = 1e-4
_LARGEST_STAND_IN, _MOST_ROWS = 20_000, 20_000_000
_USUAL = {"censored": 0.0, "upper": math.nan, "rounded": 0.0, "freq_weights": 1.0}


class RecordingOptions(TypedDict, total=False):
    """The keywords that say how losses were recorded; see `Severity`."""

    censored: ArrayLike | None
    upper: ArrayLike | None
    rounded: ArrayLike | None
    freq_weights: ArrayLike | None


class Pieces:
    """The amounts at which a density is wanted, and the ranges whose probability is.

    ``x`` holds the ``n`` amounts, each range's lower end, and the upper ends of the ranges at the
    positions ``closed``. A log-likelihood counts the log of each density and probability
    ``times`` times. ``rows`` says which loss each belongs to, where no two losses share one.
    """

    # What a family works out once: x in its own terms, the log of that change's slope at the
    # amounts, the pieces that fall to each part of a splice, and a regression's covariates.
    y: Floats
    log_slope: Floats
    parts: list[tuple["Pieces", Ints]]
    designs: list[Floats | None]

    def __init__(
        self,
        points: Floats,
        low: Floats,
        high: Floats,
        times: Floats | None = None,
        rows: Ints | None = None,
    ) -> None:
        self.n, self.low, self.high, self.rows = len(points), low, high, rows
        self.closed = (high < math.inf).nonzero()[0]
        self.x = np.concatenate([points, low, high[self.closed]])
        self.times = np.ones(self.n + len(low)) if times is None else times

    @classmethod
    def above(cls, levels: Floats, ceiling: float = math.inf) -> Self:
        """Return the ranges from each level up."""
        return cls(levels[:0], levels, np.full(len(levels), ceiling))

    def condensed(self, groups: int) -> "Pieces":
        """Return pieces much like these, with runs of amounts at their means; the ends stay."""
        n, order = self.n, np.argsort(self.x[: self.n])
        places = n * special.expit(math.log(n) * np.linspace(-1, 1, groups))
        starts = np.unique(np.append(0, places.astype(np.intp)))
        x, times = self.x[order], self.times[order]
        counts = np.add.reduceat(times, starts)
        means = np.clip(np.add.reduceat(x * times, starts) / counts, x[0], x[-1])
        return Pieces(means, self.low, self.high, np.append(counts, self.times[n:]))


class Observed:
    """Losses as they were recorded, each seen only from its threshold up to a common ceiling.

    `read_observed` checks a user's input and builds one.

    Attributes
    ----------
    amounts : ndarray
        As recorded.
    options : dict
        Those of ``censored``, ``upper``, ``rounded`` and ``freq_weights`` that were given, by row.
    low, high, x : ndarray
        The ends of each loss's interval, which are equal for an exact one, and a point in it.
    weights : ndarray or None
    size : int
        The number of losses in all.
    levels, counts : ndarray
        The distinct thresholds in ascending order, and how many losses have each.
    rows : ndarray
        Each row's position in ``source``, the user's data, from which it was read or drawn.
    """

    def __init__(
        self,
        amounts: Floats,
        threshold: float | Floats,
        options: Mapping[str, Floats] | None = None,
        ceiling: float = math.inf,
        rows: Ints | None = None,
        source: Sample | None = None,
    ) -> None:
        if not isinstance(threshold, float) and threshold.min() == threshold.max():
            threshold = float(threshold[0])
        self.amounts, self.threshold, self.options = amounts, threshold, dict(options or {})
        self.ceiling, self.is_cut, self.source = ceiling, ceiling < math.inf, source
        self.findings: tuple[Finding, ...] = ()
        self.rows = np.arange(len(amounts)) if rows is None else rows
        self.weights = self.options.get("freq_weights")
        total = float(len(amounts) if self.weights is None else self.weights.sum())
        self.size = max(round(total), 1)
        self._which: Ints | None = None
        if isinstance(threshold, float):
            self.levels, self.counts = np.array([threshold]), np.array([total])
        else:
            self.levels, self._which = np.unique(threshold, return_inverse=True)
            self.counts = np.bincount(self._which, self.weights).astype(float)
        self.lowest = float(self.levels[0])
        self.low = self.high = self.x = amounts
        self.is_exact = True
        if self.options.keys() - {"freq_weights"}:
            low, self.high = interval_of(amounts, self.options)
            self.low = np.maximum(low, threshold)
            self.x = np.where(self.high < math.inf, (self.low + self.high) / 2, self.low)
            self.is_exact = bool((self.low == self.high).all())
        self.is_plain = self.is_exact and self.weights is None

    def __len__(self) -> int:
        return len(self.amounts)

    def __getstate__(self) -> State:
        derived = ("ordered", "is_point", "log_widths")
        return {name: value for name, value in vars(self).items() if name not in derived}

    @property
    def name(self) -> str:
        """The name of the user's column, or "y"."""
        return self.source.name if self.source else "y"

    def label(self, position: int) -> Hashable:
        """Return the user's name for a row."""
        row, index = int(self.rows[position]), None if self.source is None else self.source.index
        return row if index is None else index[row]

    @property
    def each(self) -> Floats:
        """The weights, or ones."""
        return np.ones(len(self)) if self.weights is None else self.weights

    @property
    def thresholds(self) -> Floats:
        """The threshold of each row."""
        return np.broadcast_to(self.threshold, len(self))

    def exceeds(self, amount: float) -> Bools:
        """Return whether each loss lies above an amount; one that may not goes by its middle."""
        return (self.x > amount) | ((self.low == amount) & (self.high > amount))

    def take(
        self, rows: Ints | Bools | Span, floor: float = -math.inf, **changes: Floats | None
    ) -> "Observed":
        """Return some rows, with no threshold below ``floor``; a change of None drops an option."""
        taken = {name: values[rows] for name, values in self.options.items()}
        options = {k: v for k, v in {**taken, **changes}.items() if v is not None}
        own = self.threshold
        threshold = max(own, floor) if isinstance(own, float) else np.maximum(own[rows], floor)
        places = self.rows[rows], self.source
        return Observed(self.amounts[rows], threshold, options, self.ceiling, *places)

    def raised_to(self, floor: float) -> "Observed":
        """Return the same losses with no threshold below ``floor``."""
        return self.take(slice(None), floor)

    def before(self, rows: Bools, others: "Observed") -> "Observed":
        """Return some rows, then other losses, strictly above their threshold; none has one."""
        amounts = np.where(
            others.high > others.lowest, others.amounts, np.nextafter(others.x, np.inf)
        )
        theirs = others.options
        # An interval that the threshold cut short becomes a band.
        if (cut := interval_of(amounts, theirs)[0] < others.low).any():
            amounts = np.where(cut, others.low, amounts)
            theirs = {**theirs, "upper": np.where(cut, others.high, theirs.get("upper", np.nan))}
        options = {
            name: np.append(
                self.options.get(name, np.full(len(self), usual))[rows],
                theirs.get(name, np.full(len(others), usual)),
            )
            for name, usual in _USUAL.items()
            if name in self.options or name in theirs
        }
        return Observed(np.append(self.amounts[rows], amounts), -math.inf, options)

    def repeated(self) -> "Observed":
        """Return a row for each loss; fractional weights are rounded in their running total."""
        if self.weights is None:
            return self
        if self.size > _MOST_ROWS:
            raise DataError(f"freq_weights add up to {self.size:,} losses, too many to list")
        times = np.diff(np.cumsum(self.weights).round(), prepend=0.0).astype(int)
        return self.take(np.repeat(np.arange(len(self)), times), freq_weights=None)

    def resampled(self, rng: np.random.Generator) -> "Observed":
        """Return as many losses, drawn with replacement."""
        if self.weights is None:
            return self.take(rng.integers(len(self), size=len(self)))
        # A row stands for a whole number of losses, which share any fraction of its weight.
        whole = np.maximum(np.floor(self.weights), 1.0)
        drawn = rng.multinomial(int(whole.sum()), whole / whole.sum())
        return self.take(drawn > 0, freq_weights=(drawn * self.weights / whole)[drawn > 0])

    def exactly(self, method: str) -> "Observed":
        """Return a row for each loss, for a method that knows no intervals and no fractions."""
        if not self.is_exact or (self.each % 1).any():
            kinds = "fractional weights" if self.is_exact else "censored, rounded or banded losses"
            raise DataError(f"method {method!r} cannot take {kinds}; use the method of likelihood")
        return self.repeated()

    @property
    def stand_in(self) -> "Observed":
        """Exact, unweighted losses much like these, which set a family's units and start."""
        if self.is_plain:
            return self
        times = np.maximum(self.each * min(1.0, _LARGEST_STAND_IN / self.size), 1.0)
        rows = np.repeat(np.arange(len(self)), times.round().astype(int))
        return Observed(self.x[rows], self.thresholds[rows], ceiling=self.ceiling)

    @cached_property
    def ordered(self) -> Floats:
        return np.sort(self.x)

    def quantile(self, p: float) -> float:
        """Return the rows' order statistic at a probability below 1."""
        return float(self.ordered[int(p * len(self.x))])

    @cached_property
    def typical(self) -> float:
        """The median of the rows that have the lowest thresholds."""
        if len(self.levels) == 1:
            return self.quantile(0.5)
        return float(np.median(self.x[self.threshold <= np.quantile(self.threshold, 0.1)]))

    @cached_property
    def spread(self) -> float:
        """A typical excess over the lowest threshold, which heavy tails do not inflate."""
        return self.typical - self.lowest or float(self.x.mean() - self.lowest)

    @cached_property
    def is_point(self) -> Bools:
        """Whether each loss enters the likelihood through its density."""
        return self.high - self.low <= _NARROW * np.minimum(self.x - self.lowest, np.ptp(self.x))

    @cached_property
    def log_widths(self) -> Floats:
        """What turns the density of each narrow interval into its probability."""
        if self.is_exact:
            return np.zeros(len(self))
        return np.log(np.where(self.is_point & (self.high > self.low), self.high - self.low, 1.0))

    def pieces(self, shared: bool = True) -> tuple[Pieces, Ints | Span, Ints | Span]:
        """Return the pieces of the likelihood, and where each row's own and its threshold's are.

        A row's likelihood is the first over the second. With ``shared``, equal ranges are one.
        """
        weights, n = self.each, len(self)
        levels, counts, which = self.levels, self.counts, self._which
        if not shared:
            levels, counts, which = self.thresholds, weights, np.arange(n)
        ceilings = np.full(len(levels), self.ceiling)
        if self.is_exact and shared:
            pieces = Pieces(self.x, levels, ceilings, np.concatenate([weights, -counts]))
            return pieces, slice(n), slice(n, None) if which is None else n + which
        points, wide = np.flatnonzero(self.is_point), np.flatnonzero(~self.is_point)
        ends, among = np.column_stack([self.low[wide], self.high[wide]]), np.arange(len(wide))
        if shared:
            distinct, among = np.unique(ends.view(complex).ravel(), return_inverse=True)
            ends = distinct.view(float).reshape(-1, 2)
        own, first = np.empty(n, dtype=np.intp), len(points) + len(ends)
        own[points], own[wide] = np.arange(len(points)), len(points) + among
        pieces = Pieces(
            self.x[points],
            np.concatenate([ends[:, 0], levels]),
            np.concatenate([ends[:, 1], ceilings]),
            np.concatenate([np.bincount(own, weights), -counts]),
            None if shared else np.concatenate([points, wide, np.arange(n)]),
        )
        return pieces, own, slice(first, None) if which is None else first + which

    def loglikes(self, law: Law) -> Floats:
        """Return each row's log-likelihood under a law, given its threshold and unweighted."""
        with np.errstate(all="ignore"):
            logs = law.logpdf(self.x) + self.log_widths
            if not self.is_exact:
                logs = np.where(self.is_point, logs, between(*law.logsf([self.low, self.high])))
            return logs - between(law.logsf(self.threshold), law.logsf(self.ceiling))

    def loglike(self, law: Law) -> float:
        """Return the log-likelihood of a law."""
        total = float(self.loglikes(law) @ self.each)
        return -math.inf if math.isnan(total) else total


def interval_of(amounts: Floats, options: Mapping[str, Floats]) -> tuple[Floats, Floats]:
    """Return the least and the most that each loss can have been. Only exact amounts round."""
    high = np.fmax(amounts, options.get("upper", np.nan))
    high = np.where(options.get("censored", 0.0), np.inf, high)
    half = np.where(high > amounts, 0.0, options.get("rounded", 0.0) / 2)
    return amounts - half, high + half


def between(first: Floats, second: Floats) -> Floats:
    """Return the log probability between two amounts, from their log survival."""
    return np.where(first == -np.inf, first, first + np.log(-np.expm1(second - first)))
