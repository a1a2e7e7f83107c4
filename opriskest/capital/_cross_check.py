"""Routes to a cell's VaR that share no transform with the FFT."""

import math
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from opriskest._checks import whole
from opriskest._typing import Floats, Seed
from opriskest.capital._inputs import level_index
from opriskest.capital._lattice import Discretiser, any_loss_probability
from opriskest.capital._panjer import is_recursive, panjer
from opriskest.distributions import CountLaw, Law
from opriskest.numerics import generator

if TYPE_CHECKING:
    from opriskest.capital._compound import Compound

Route = tuple[float, float, str]

_LOSSES_AT_ONCE = 2**20


def cross_check(law: "Compound", levels: ArrayLike, nsim: int | None, rng: Seed) -> pd.DataFrame:
    """Return the table that `Compound.cross_check` describes."""
    frequency, severity = law.frequency, law.severity
    affordable = int(min(1e6, 2e7 / max(frequency.rate, 1)))
    periods = max(affordable, 1) if nsim is None else whole(nsim, "nsim")
    totals = np.sort(simulate_totals(frequency, severity, periods, generator(rng)))
    rows = {}
    for level in level_index(levels):
        fft = float(law.value_at_risk(level))
        routes = {
            "fft": (fft, float(law.numerical_error(level)), "change on doubling the step"),
            "panjer": _by_recursion(frequency, severity, level, fft),
            "simulation": _by_simulation(totals, level),
            "single loss": _by_single_loss(frequency, severity, level),
        }
        for name, (value, error, note) in routes.items():
            rows[level, name] = (value, error, value / fft - 1 if fft else value, note)
    index = pd.MultiIndex.from_tuples(rows, names=["level", "route"])
    return pd.DataFrame(
        list(rows.values()), index, ["value_at_risk", "error", "difference", "note"]
    )


def simulate_totals(
    frequency: CountLaw, severity: Law, size: int, rng: np.random.Generator
) -> Floats:
    """Draw every loss of ``size`` periods, a block at a time, and add them up by period."""
    ends = np.cumsum(frequency.rvs(size, rng))
    totals = np.zeros(size)
    for first in range(0, int(ends[-1]), _LOSSES_AT_ONCE):
        losses = np.arange(first, min(first + _LOSSES_AT_ONCE, ends[-1]))
        periods = np.searchsorted(ends, losses, side="right")
        sums = np.bincount(periods - periods[0], severity.rvs(len(losses), rng))
        totals[periods[0] : periods[-1] + 1] += sums
    return totals


def _by_recursion(frequency: CountLaw, severity: Law, level: float, near: float) -> Route:
    if 1 - level >= any_loss_probability(frequency, severity):
        return 0.0, 0.0, "no loss at this level"
    if not is_recursive(frequency):
        return math.nan, math.nan, "the recursion does not suit this law of the count"

    def quantile(size: int) -> float:
        # The FFT only sizes the lattice; a quantile past its end comes back as NaN.
        step = 1.5 * near / size
        cdf = panjer(frequency, severity, step, size).cumsum()
        return float(np.interp(level, cdf, cdf.index + step / 2, right=np.nan))

    size, fine = 2**11, quantile(2**11)
    while True:
        size, coarse, fine = 2 * size, fine, quantile(2 * size)
        if abs(fine - coarse) < 1e-4 * near or size >= 2**16:
            return fine, abs(fine - coarse), "change on doubling the step"


def _by_simulation(totals: Floats, level: float) -> Route:
    size = len(totals)
    if size * min(level, 1 - level) < 10:
        reason = f"{size:,} periods are too few at this level; cross_check(nsim=) takes more"
        return math.nan, math.nan, reason
    margin = 2 * math.sqrt(level * (1 - level) / size)
    low, value, high = np.quantile(totals, [level - margin, level, level + margin])
    return value, (high - low) / 4, f"standard error over {size:,} periods"


def _by_single_loss(frequency: CountLaw, severity: Law, level: float) -> Route:
    if frequency.rate <= 1 - level:
        return 0.0, 0.0, "no loss at this level"
    largest, index = float(severity.isf((1 - level) / frequency.rate)), severity.tail_index
    typical = severity.mean()
    if index <= 1:
        typical = largest * Discretiser(severity, frequency.rate).limited_moments(largest)[0]
    if index < 1:
        typical *= -special.gamma(2 - index) * special.gamma(1 - index) / 2
        # rgamma(1 - 2 a) / a has no limit at a = 0, where no correction is known.
        typical *= special.rgamma(1 - 2 * index) / index if index else 0.0
    others = frequency.rate * (1 + frequency.overdispersion)
    return largest + others * typical, math.nan, "asymptotic, for heavy tails only"
