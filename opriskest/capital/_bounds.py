"""Best- and worst-case VaR over all copulas, by the rearrangement algorithm."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from opriskest._typing import Floats
from opriskest.distributions import Law

_MOST_SWEEPS = 50


def rearrangement_bounds(
    margins: Sequence[Law], levels: pd.Index, points: int, rng: np.random.Generator
) -> pd.DataFrame:
    """Return the table that `Portfolio.bounds` describes."""
    columns = ["best_lower", "best_upper", "comonotonic", "worst_lower", "worst_upper"]
    return pd.DataFrame([_bounds(margins, level, points, rng) for level in levels], levels, columns)


def _bounds(
    margins: Sequence[Law], level: float, points: int, rng: np.random.Generator
) -> list[float]:
    # The outer end of each grid moves half a step in, since its quantile can be infinite.
    grid = np.append(0.5, np.arange(1, points + 1)) / points
    tail = np.array([law.quantile_at(np.log((1 - level) * grid)) for law in margins])
    body = np.array([law.quantile_at(np.log1p(-level * grid)) for law in margins])
    worst = [_largest_minimum(tail[:, 1:], rng), _largest_minimum(tail[:, :-1], rng)]
    best = [-_largest_minimum(-body[:, :-1], rng), -_largest_minimum(-body[:, 1:], rng)]
    # No copula beats one cell's VaR plus the least of the others. With heavy tails that is sharp.
    least = np.array([law.support()[0] for law in margins])
    if np.isfinite(least).all():
        best[0] = max(best[0], float((body[:, -1] - least).max() + least.sum()))
    return [min(best), max(best), float(body[:, -1].sum()), min(worst), max(worst)]


def _largest_minimum(quantiles: Floats, rng: np.random.Generator) -> float:
    """Order each margin against the sum of the others, until the least total stops rising."""
    falling = -np.sort(-quantiles, axis=1)
    arranged = rng.permuted(falling, axis=1)
    least = -np.inf
    for _ in range(_MOST_SWEEPS):
        # Sums are rebuilt from both sides: subtracting a huge quantile would lose the rest.
        later = np.cumsum(arranged[::-1], axis=0)[::-1]
        earlier = np.zeros(arranged.shape[1])
        for j, row in enumerate(falling):
            others = earlier + later[j + 1] if j + 1 < len(falling) else earlier
            arranged[j, np.argsort(others)] = row
            earlier = earlier + arranged[j]
        previous, least = least, float(earlier.min())
        if least - previous <= 1e-7 * abs(least):
            break
    return least
