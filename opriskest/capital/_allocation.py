"""Euler contributions of the cells to the VaR and the expected shortfall."""

from functools import partial

import numpy as np

from opriskest._typing import Floats
from opriskest.capital._scenarios import Scenarios
from opriskest.capital._tally import Tally, in_batches

# The VaR is allocated over scenarios whose tail probability is within this share of its own.
_WINDOW = 0.25


def euler_contributions(tally: Tally, tails: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """Return VaR contributions, their errors, ES contributions and theirs, each levels x cells.

    They are E[X_j | S = VaR] and E[X_j | S > VaR] (Tasche 2008), from a second pass over the
    tally's own scenarios.
    """
    scenarios, value_at_risk = tally.scenarios, tally.quantile(tails)
    margin = _WINDOW * np.minimum(tails, 1 - tails)
    # One more bin each way, since an atom of the total is placed only to within a bin.
    ends = tally.quantile(tails + margin, bins=-1), tally.quantile(tails - margin, bins=1)
    # On an atom the window is its bin, whose scenarios no cut at a rounded VaR can divide.
    on_atom, *own_bin = tally.crowded_bins(tails)
    start, end = np.where(on_atom, own_bin, ends)
    lower = np.concatenate([start, np.nextafter(np.where(on_atom, end, value_at_risk), np.inf)])
    upper = np.concatenate([end, np.full_like(tails, np.inf)])
    task = partial(_window_sums, scenarios, lower, upper)
    sums = sum(in_batches(task, 0, tally.nsim, tally.seed, tally.n_jobs))
    mass, first, square, cross, second = np.asarray(sums)
    mass = np.maximum(mass, 1e-300)
    means = first / mass
    variances = np.maximum(second - 2 * means * cross + means**2 * square, 0)
    errors = scenarios.spread * np.sqrt(variances) / mass
    near, beyond = np.split(scenarios.spread * means, 2)
    near_error, beyond_error = np.split(errors, 2)

    # With an atom at the VaR, less than the whole tail lies beyond it; the rest is at the VaR.
    share = np.minimum(mass[len(tails) :] / (tally.nsim * tails[:, None]), 1)
    at_var = _adding_up(near, value_at_risk)
    in_tail = share * beyond + (1 - share) * at_var + scenarios.beyond / tails[:, None]
    if np.isfinite(in_tail).all():
        in_tail = _adding_up(in_tail, tally.shortfall(tails)[0])
    return at_var, near_error, in_tail, np.where(np.isfinite(in_tail), share * beyond_error, np.nan)


def exceedance(tally: Tally, amount: float, nsim: int) -> tuple[float, float]:
    """Return P(total >= amount) and its standard error, from a tally's first ``nsim`` scenarios."""
    task = partial(_window_sums, tally.scenarios, np.array([amount]), np.array([np.inf]))
    sums = np.asarray(sum(in_batches(task, 0, nsim, tally.seed, tally.n_jobs)))
    mass, square = sums[[0, 2], 0, 0] / nsim
    return float(mass), float(np.sqrt(max(square - mass**2, 0) / nsim))


def _window_sums(
    scenarios: Scenarios, lower: Floats, upper: Floats, size: int, rng: np.random.Generator
) -> Floats:
    """Return by window and cell the sums of w, w x, w^2, w^2 x and w^2 x^2."""
    sums = np.zeros((5, len(lower), len(scenarios.beyond)))
    for losses, weights in scenarios.blocks(size, rng):
        totals = losses.sum(axis=0)
        for window, (low, high) in enumerate(zip(lower, upper, strict=True)):
            inside = (totals >= low) & (totals <= high)
            w = weights[inside]
            wx = losses[:, inside] * (w / scenarios.spread)
            for row, term in enumerate((w, wx, w**2, w * wx, wx**2)):
                sums[row, window] += term.sum(axis=-1)
    return sums


def _adding_up(parts: Floats, totals: Floats) -> Floats:
    """Spread the small gap between the parts and their total in proportion to their size."""
    sizes = np.abs(parts) + 1e-300
    return parts + (totals - parts.sum(axis=1))[:, None] * sizes / sizes.sum(axis=1, keepdims=True)
