"""Choosing the threshold of a generalised Pareto tail."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from opriskest._checks import floats, number, whole
from opriskest._errors import DataError
from opriskest._findings import Assessed, Cause, Finding, warn
from opriskest._later import later
from opriskest._typing import Floats, Seed
from opriskest.base import Estimate, Results, Summarised, Summary, Table
from opriskest.diagnostics._candidates import Losses, read_losses_argument
from opriskest.diagnostics._gof_severity import SeverityBattery
from opriskest.diagnostics._replicates import HOW_TESTED, STOPPING, calibrate
from opriskest.numerics import fixed_seed
from opriskest.severity import GPDTail, Observed, RecordingOptions, SeverityModel

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ESTIMATES = ("mean_excess", "hill", "xi", "modified_scale")
_FIGURES = [f"{name}{suffix}" for name in _ESTIMATES for suffix in ("", "_se")]
_COLUMNS = ["exceedances", *_FIGURES, "pvalue", "forward_stop", "note"]
_GRID, _FEWEST = 20, 15
_CHOSEN = Cause("threshold-chosen", "note", "The threshold that a scan chooses")
_NO_CHOICE = Cause(
    "no-tail-threshold",
    "medium",
    "A scan finds no threshold above which the generalised Pareto law holds",
    "Read the scan's plot, or compare families for all the losses.",
)


@dataclass(frozen=True, repr=False, eq=False)
class ThresholdScan(Summarised, Assessed):
    """Tail estimates over a range of thresholds; made by `threshold_scan`.

    Attributes
    ----------
    table : DataFrame
        By threshold: the ``exceedances``; ``mean_excess``, ``hill``, the GPD's ``xi`` and its
        ``modified_scale`` (sigma - xi u), each with a standard error; the Anderson-Darling
        ``pvalue``; ``forward_stop``; and a ``note`` that explains any missing figure.
    threshold : float or None
        The automatic choice; None if the GPD is rejected throughout, or was not tested.
    findings : tuple of Finding
    warnings, notes : tuple of str
    """

    table: pd.DataFrame
    threshold: float | None
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    findings: tuple[Finding, ...] = field(default=(), kw_only=True)

    def __post_init__(self) -> None:
        self._assess(self.findings, self.warnings, self.notes)

    def plot(self) -> "Figure":
        """Draw the mean excess, Hill and parameter-stability plots.

        Returns
        -------
        matplotlib.figure.Figure
        """
        return later("plots").plot_scan(self)

    def summary(self) -> Summary:
        """Return the scan as text, HTML or LaTeX.

        Returns
        -------
        Summary
        """
        table = self.table.drop(columns="note").reset_index()
        table.columns = ["se" if c.endswith("_se") else c.replace("_", " ") for c in table.columns]
        table.index = pd.Index(np.where(self.table.index == self.threshold, "chosen", ""))
        remarks = [f"At {u:,.6g}: {note}" for u, note in self.table["note"].items() if note]
        tables = [Table.of_frame(table, digits=4)]
        return Summary("Threshold scan", tables, findings=self.findings, notes=remarks)


def threshold_scan(
    losses: Losses,
    thresholds: ArrayLike | None = None,
    *,
    cell: str | None = None,
    alpha: float = 0.05,
    nrep: int = 99,
    rng: Seed = 0,
    n_jobs: int | None = None,
    censored: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    rounded: ArrayLike | None = None,
    freq_weights: ArrayLike | None = None,
    fixed: Mapping[str, float] | None = None,
) -> ThresholdScan:
    r"""Fit a GPD over each of several thresholds, and choose the lowest at which it holds.

    The rule is that of Bader, Yan and Zhang (2018). With Anderson-Darling p-values in rising
    order of threshold, ForwardStop rejects the first k thresholds, for the largest k with

    .. math:: -\frac{1}{k} \sum_{i \le k} \log(1 - p_i) \le \alpha

    and the next one is chosen. A threshold that cannot be fitted keeps its row and is skipped.

    Parameters
    ----------
    losses : array_like or LossData
        All the recorded losses, not only the large ones.
    thresholds : array_like, optional
        The default is up to 20 of the losses, from the smallest to the one with 15 above it,
        evenly spaced in the log of the number of exceedances.
    cell : str, optional
        One cell of `LossData`.
    alpha : float
        The false discovery rate.
    nrep : int
        The most bootstrap replicates for a p-value; 0 leaves out the tests and the choice.
    rng : int or Generator
        The seed of the bootstrap.
    n_jobs : int, optional
        Workers; -1 is every core. It does not change the answer.
    censored, upper, rounded, freq_weights : array_like, optional
        How the amounts were recorded; see `GPDTail`. `LossData` has its own.
    fixed : mapping, optional
        ``xi`` or ``sigma``, to hold at every threshold.

    Returns
    -------
    ThresholdScan
    """
    observation = RecordingOptions(
        censored=censored, upper=upper, rounded=rounded, freq_weights=freq_weights
    )
    observed, notes = read_losses_argument(losses, None, cell, observation)
    collected = max(float(observed.levels[-1]), 0.0)
    # In order, so that a seed's answer does not depend on how the rows were given.
    observed = observed.take(np.lexsort([observed.high, observed.x]))
    alpha, nrep, seed = number(alpha, "alpha", 0, 1), whole(nrep, "nrep", lower=0), fixed_seed(rng)
    grid = _grid(observed, thresholds, collected)
    rows = [_row(observed, fixed, float(u), nrep, seed + i, n_jobs) for i, u in enumerate(grid)]
    table = pd.DataFrame(rows, pd.Index(grid, name="threshold"), _COLUMNS)
    table["forward_stop"] = forward_stop(table["pvalue"].dropna())
    chosen, findings = _choose(table["forward_stop"].dropna(), alpha) if nrep else (None, [])
    if chosen is not None:
        findings.append(_described(table, chosen, alpha))
    tested = f"{STOPPING} At most {nrep} are drawn."
    how = [tested if nrep else "No threshold was tested, since nrep is 0."]
    if (table["xi"] >= 0.5).any():
        how.append("From xi = 0.5 the mean excess has no standard error, and from 1 no meaning.")
    scan = ThresholdScan(table, chosen, findings=(*notes, *findings, *map(HOW_TESTED, how)))
    warn(scan.findings)
    return scan


def forward_stop(pvalues: pd.Series) -> pd.Series:
    """Return the running mean of -log(1 - p) (G'Sell, Wager, Chouldechova and Tibshirani 2016)."""
    # A bootstrap p-value can be exactly 1.
    return -np.log1p(-pvalues.clip(upper=0.999)).cumsum() / np.arange(1, len(pvalues) + 1)


def _choose(means: pd.Series, alpha: float) -> tuple[float | None, list[Finding]]:
    if means.empty:
        return None, [_NO_CHOICE("No threshold could be tested; the notes say why.")]
    rejected = int(np.flatnonzero(means <= alpha).max(initial=-1)) + 1
    if rejected == len(means):
        return None, [_NO_CHOICE("The generalised Pareto law is rejected at every threshold.")]
    return float(means.index[rejected]), []


def _described(table: pd.DataFrame, chosen: float, alpha: float) -> Finding:
    count = table.at[chosen, "exceedances"]
    text = (
        f"ForwardStop at {alpha:g} (Bader, Yan and Zhang 2018) chooses {chosen:,.6g}, with "
        f"{count:,} exceedances. Errors at that threshold do not allow for its having been chosen."
    )
    if higher := int((table.loc[chosen:, "pvalue"] <= alpha).sum()):
        text += f" Taken singly, {higher} threshold(s) from there up are still rejected."
    return _CHOSEN(text, threshold=chosen, exceedances=count)


def _grid(ordered: Observed, thresholds: ArrayLike | None, collected: float) -> Floats:
    """Return the thresholds; below ``collected`` some losses went unrecorded."""
    if thresholds is not None:
        grid = np.unique(floats(thresholds, "thresholds"))
        if not grid.size or not np.isfinite(grid).all():
            raise DataError("thresholds must be one or more finite numbers")
        if collected and grid[0] < collected:
            raise DataError(f"{grid[0]:g} lies below the collection threshold {collected:g}")
        return grid
    # The upper end of a band leaves each loss on one side.
    ends = np.where(ordered.high < math.inf, ordered.high, ordered.low)
    complete = ends >= collected if collected else np.isfinite(ends)
    order = np.argsort(ends[complete], kind="stable")
    ends, reached = ends[complete][order], np.cumsum(ordered.each[complete][order])
    if (n := round(reached.max(initial=0))) <= _FEWEST:
        raise DataError(f"a scan needs more than {_FEWEST} losses, got {n}")
    counts = np.geomspace(n - 1, _FEWEST, _GRID).round()
    return np.unique(ends[reached.searchsorted(n - counts - 0.5)])


def _moments(above: Observed, u: float) -> dict[str, float]:
    """Return the mean excess and Hill's estimate, from the middle of each loss's range."""
    weights = above.each
    count = weights.sum()
    mean = float(np.average(above.x, weights=weights))
    error = math.sqrt(weights @ (above.x - mean) ** 2 / (count - 1) / count)
    row = {"mean_excess": mean - u, "mean_excess_se": error}
    if u > 0:
        hill = float(np.average(np.log(above.x / u), weights=weights))
        row |= {"hill": hill, "hill_se": hill / math.sqrt(count)}
    return row


def _row(
    ordered: Observed,
    fixed: Mapping[str, float] | None,
    u: float,
    nrep: int,
    seed: int,
    n_jobs: int | None,
) -> dict[str, float | str]:
    above = (ordered.x > u) | ((ordered.low == u) & (ordered.high > u))
    count = round(ordered.each[above].sum())
    row: dict[str, float | str] = {"exceedances": count}
    notes = [] if u > 0 else ["Hill's estimator needs a positive threshold."]
    if (ordered.high[above] == math.inf).any():
        notes.append("Censored losses have no mean excess or Hill estimate.")
    elif count > 1:
        row |= _moments(ordered.take(above), u)
    try:
        fit = GPDTail(ordered.take(above) if count else ordered, u, fixed=fixed).fit_quietly()
        slope, (xi, sigma) = np.array([-u, 1.0]), fit.estimate.params
        row |= {"xi": xi, "xi_se": fit.bse.to_numpy()[0], "modified_scale": sigma - xi * u}
        row["modified_scale_se"] = math.sqrt(slope @ fit.cov_matrix @ slope)
        notes += fit.warnings if xi < 0 or not fit.converged else ()
        if nrep:
            row["pvalue"] = _pvalue(fit, nrep, seed, n_jobs)
    except DataError as error:
        notes.append(f"Not fitted: {error}.")
    return {**row, "note": " ".join(notes)}


class _AndersonDarling(SeverityBattery):
    """The one statistic that the rule uses, so that sampling can stop sooner."""

    def statistics(
        self, model: SeverityModel, estimate: Estimate, rng: np.random.Generator
    ) -> Floats:
        return super().statistics(model, estimate, rng)[[self.names.index(self.decisive)]]


def _pvalue(fit: Results, nrep: int, seed: int, n_jobs: int | None) -> float:
    battery = _AndersonDarling(fit)
    observed = battery.observed(np.random.default_rng(seed))
    return float(calibrate(observed, battery.replicate, nrep, seed, n_jobs, True).pvalues[0])
