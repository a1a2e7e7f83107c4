"""QQ, PP and survival plots of a fitted severity."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from scipy import special

from opriskest._typing import Floats, Ints
from opriskest.averaging import AveragedSeverityResults
from opriskest.plots import _style
from opriskest.plots._fonts import legible
from opriskest.plots._style import BAND, DATA, MODEL, Figure
from opriskest.plots._turnbull import turnbull
from opriskest.severity import SeverityResults

# Every one of this many largest losses is drawn, and as many of the rest.
_POINTS = 150


class _Points(NamedTuple):
    """Amounts from the largest down, the share above each, its 95% band, and a remark."""

    amounts: Floats
    tail: Floats
    band: Floats
    note: str


def plot_severity(
    results: SeverityResults | AveragedSeverityResults, title: str | None = None
) -> Figure:
    """Draw the losses against the fitted law, with exact pointwise bands for order statistics."""
    model, law = results.model, results.observed_dist
    observed = model.observed
    low, high, moved = observed.low, observed.high, ""
    if (ranges := _own_ranges(results)) is not None:
        low, high = law.quantile_at(np.minimum(ranges, 0.0))
        high = np.where(observed.high < np.inf, high, np.inf)
        moved = " Each loss is moved to its quantile under the law drawn, of the lowest threshold."
    if observed.is_exact:
        seen, tail, band, note = _ordered(low, observed.each, results.nobs)
    else:
        seen, tail, band, note = _stepped(low, high, observed.each)
    fitted, *ends = law.isf([tail, *band])
    figure, (qq, pp, survival) = _style.panels(1, 3, title or model.title, note=note + moved)
    log = bool(min(seen.min(), np.min(ends)) > 0)

    _against_diagonal(qq, fitted, seen, ends)
    _style.label(qq, "Quantiles (QQ)", "fitted", "observed")
    _style.number_axis(qq, "xy", log)
    _against_diagonal(pp, 1 - tail, law.cdf(seen), 1 - band)
    _style.label(pp, "Probabilities (PP)", "empirical", "fitted")
    _style.number_axis(pp, "xy")

    area = survival.fill_betweenx(tail, *ends, color=BAND, linewidth=0)
    dots = _dots(survival, seen, tail)
    (line,) = survival.plot(fitted, tail, color=MODEL, linewidth=1.2)
    _style.label(survival, "Survival", "loss", "share of losses above")
    _style.number_axis(survival, "x", log)
    _style.number_axis(survival, "y", log=True)
    _style.legend(survival, [dots, line, area], ["losses", "fitted", "95% band"], "upper right")
    if log:
        # The band of the largest loss can reach decades beyond everything else.
        low, high = min(seen[-1], fitted[-1]), max(seen[0], fitted[0])
        room = max(high / low, 1.01)
        limits = low / room**0.05, min(high * room**0.2, max(np.max(ends), high * room**0.05))
        qq.set_ylim(limits)
        survival.set_xlim(limits)
    return legible(figure)


def _own_ranges(results: SeverityResults | AveragedSeverityResults) -> Floats | None:
    """Return the log survival at the ends of each loss under its own law, unless all share one."""
    if isinstance(results, SeverityResults):
        return (
            None if results.model.has_one_law else results.model.recorded_ranges(results.estimate)
        )
    law, seen = results.observed_dist, results.model.observed
    ranges = law.logsf([seen.low, seen.high]) - law.logsf(seen.threshold)
    return ranges if len(seen.levels) > 1 else None


def _ordered(amounts: Floats, weights: Floats, n: int) -> _Points:
    note = "Bands hold each ordered loss with probability 95% if the fitted law is the true one."
    if (weights % 1).any():
        note = "Bands are pointwise, and too narrow for 95% since the weights are not counts."
    ranks, order = _ranks_shown(n), np.argsort(-amounts)
    if len(ranks) < n:
        note += f" Of {n:,} losses, the largest {_POINTS} and a selection of the rest are drawn."
    rows = order[np.cumsum(weights[order]).searchsorted(ranks - 0.5).clip(max=len(order) - 1)]
    return _Points(amounts[rows], (ranks - 0.3) / (n + 0.4), _band(ranks, n), note)


def _stepped(low: Floats, high: Floats, weights: Floats) -> _Points:
    steps = turnbull(low, high, weights)
    # The estimate is known at the top of a range; at a point it stands half way down its jump.
    before = np.append(1.0, steps.survival[:-1])
    tail = np.where(steps.low < steps.high, steps.survival, (before + steps.survival) / 2)
    amounts, size = steps.high, steps.size
    if tail[-1] == 0:
        amounts, tail = np.append(amounts[:-1], steps.low[-1]), np.append(tail[:-1], before[-1])
    rows = len(tail) - _ranks_shown(len(tail))
    is_product_limit = ((low == high) | (high == np.inf)).all()
    note = (
        f"Dots are {'the Kaplan-Meier' if is_product_limit else 'the Turnbull'} estimate, since "
        "not every loss is exact. Bands are approximate and pointwise, at 95%."
    )
    band = _band(tail[rows] * size[rows] + 0.5, size[rows])
    return _Points(amounts[rows], tail[rows], band, note)


def _band(ranks: Floats | Ints, n: Floats | int) -> Floats:
    """Return the 95% range of the tail probability of the loss of each rank from the top."""
    return special.betaincinv(ranks, n + 1 - ranks, [[0.025], [0.975]])


def _ranks_shown(n: int) -> Ints:
    """Return ranks from the top: both ends in full, and the body thinned."""
    top = np.arange(1, min(n, _POINTS) + 1)
    spread = np.concatenate([np.geomspace(1, n, _POINTS), np.linspace(1, n, _POINTS)])
    bottom = n + 1 - np.geomspace(1, n, 40)
    return np.unique(np.concatenate([top, spread, bottom]).round().astype(int))


def _against_diagonal(axes: Axes, x: Floats, y: Floats, band: Iterable[Floats]) -> None:
    low, high = band
    axes.fill_between(x, low, high, color=BAND, linewidth=0)
    _dots(axes, x, y)
    axes.plot(x[[0, -1]], x[[0, -1]], color=MODEL, linewidth=1.2)


def _dots(axes: Axes, x: Floats, y: Floats) -> Line2D:
    return axes.plot(x, y, "o", color=DATA, markersize=3, markeredgewidth=0)[0]
