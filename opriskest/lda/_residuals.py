"""The totals by period once the fitted movement of the rates is taken out."""

import numpy as np
import pandas as pd
from scipy import special

from opriskest._typing import Floats
from opriskest.distributions import NegativeBinomial
from opriskest.lda._given_factor import log_totals
from opriskest.lda._steady import Steady
from opriskest.lda._year_effects import YearEffects
from opriskest.losses import PERIODS_PER_YEAR


def _means(effects: YearEffects) -> Floats:
    return effects.scatter.means * effects.factors.to_numpy()[effects.scatter.years]


def expected_counts(
    counts: pd.DataFrame, past: Steady, effects: YearEffects | None
) -> pd.DataFrame:
    """Return the recorded counts that the whole periods should have, given their years' factors."""
    shape = past.shares / past.kept
    if effects is not None:
        shape[list(effects.cells)] = _means(effects)
    shape = shape.loc[counts.index]
    return shape * (counts.sum() / shape.sum())


def residual_totals(
    past: Steady,
    effects: YearEffects | None,
) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    """Return the totals that the copula is fitted to, and each period's chance of being empty.

    Where a cell's rate has a year factor, a trend or a season, a total becomes its probability
    under the law of its own period, so that the copula does not count that movement again. An
    empty period stays at zero.
    """
    totals = past.totals
    period, whole = totals.index.name, past.exposure.to_numpy() > 1 - 1e-9
    # The copula of yearly totals is the one wanted, with whatever moves them.
    if effects is None or period == "year" or not whole.any():
        return totals, None
    means = _means(effects) * past.kept[list(effects.cells)].to_numpy()
    moving = np.ptp(np.log(means[whole]), axis=0) > 1e-6
    if not moving.any():
        return totals, None
    totals, empty = totals.copy(), 0 * totals + (totals[whole] == 0).mean()
    for name, rates in zip(np.array(effects.cells)[moving], means.T[moving], strict=True):
        cell = past.cells[name]
        law = cell.count_law(1 / PERIODS_PER_YEAR[period])
        counts = NegativeBinomial(1.0, getattr(law, "dispersion", 0.0))
        rows = zip(
            totals[name], *log_totals(counts, cell.annual.severity, np.log(rates)), strict=True
        )
        totals[name] = [
            special.ndtr(np.interp(np.log(total), logs, scores)) if total > 0 else 0.0
            for total, scores, logs in rows
        ]
        empty[name] = np.exp(counts.log_pgf(rates))
    return totals, empty
