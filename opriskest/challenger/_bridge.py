"""Why two models' capital differs."""

import dataclasses
import itertools
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING, TypeVar

import numpy as np
import pandas as pd

from opriskest._checks import confidence_levels, number, whole
from opriskest._errors import DataError
from opriskest._findings import Assessed, Cause, Finding, quietly
from opriskest._later import later
from opriskest._saveable import State
from opriskest._typing import FilePath, Seed
from opriskest._words import listing, quote, short, signed
from opriskest.base import Stored, Summarised, Summary, Table, percent
from opriskest.capital import CapitalResults
from opriskest.challenger._model_file import ModelLike, read_model
from opriskest.challenger._stated import StatedCell, StatedModel, capital_of
from opriskest.distributions import Poisson
from opriskest.lda import horizon_words
from opriskest.numerics import fixed_seed

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DRIVER = Cause("bridge-driver", "note", "What explains most of the gap between two figures")

SCENARIOS = 2**18
_SLIGHT = 0.01
# The fields of a cell that each factor changes.
_FIELDS = {"frequency": ("frequency",), "severity": ("severity",), "terms": ("cap", "insurance")}
_ALWAYS = ("frequency", "severity", "dependence")
Changed = frozenset[str]
T = TypeVar("T", float, pd.Series)


class Bridge(Stored, Summarised, Assessed):
    """The change from one capital figure to another, in parts that add up.

    Attributes
    ----------
    start, end : float
    level : float
    labels : tuple of str
        What the two figures are.
    steps : Series
        The change by cause: ``frequency``, ``severity`` and ``dependence``, and where they apply
        ``arithmetic`` (a figure that its own parameters do not give), ``scope`` (cells or small
        losses that only one model has) and ``terms`` (caps and insurance).
    by_cell : DataFrame
        The steps that belong to cells, as cells by causes. Each column adds up to its step.
    findings : tuple of Finding
        A note that names the largest part.
    """

    def __init__(
        self,
        start: float,
        end: float,
        level: float,
        labels: tuple[str, str],
        steps: pd.Series,
        by_cell: pd.DataFrame,
    ) -> None:
        self.start, self.end, self.level, self.labels = start, end, level, labels
        self.steps, self.by_cell = steps, by_cell
        self._assess(self._driver())

    def summary(self) -> Summary:
        """Return the steps, and their parts by cell, as text, HTML or LaTeX.

        Returns
        -------
        Summary
        """
        ends = [
            pd.Series({label: v})
            for label, v in zip(self.labels, (self.start, self.end), strict=True)
        ]
        steps = pd.concat([ends[0], self.steps, ends[1]]).to_frame("VaR")
        tables = [Table.of_frame(steps, digits=4)]
        if len(self.by_cell) > 1:
            tables.append(Table.of_frame(self.by_cell, "By cell", 4))
        return Summary(f"Bridge of the {percent(self.level)} VaR", tables, notes=self.notes)

    def plot(self, unit: str = "") -> "Figure":
        """Draw the steps as a waterfall.

        Parameters
        ----------
        unit : str
            The label of the amounts, such as "EUR".

        Returns
        -------
        matplotlib.figure.Figure
        """
        return later("plots").plot_bridge(self, unit)

    def report(self, path: FilePath, *, unit: str = "") -> None:
        """Write the waterfall and its tables as HTML or, by the path's ending, .xlsx or .tex.

        Parameters
        ----------
        path : str or path
            The file, which is replaced if it exists.
        unit : str
            The label of the amounts, such as "EUR".
        """
        later("report").write_bridge(self, path, unit)

    def _driver(self) -> list[Finding]:
        if self.steps.abs().max() <= _SLIGHT * self.end:
            return [_DRIVER(f"No step is over {_SLIGHT:.0%} of the capital.")]
        cause = self.steps.abs().idxmax()
        text = (
            f"From {short(self.start)} to {short(self.end)}, the largest step is the {cause} "
            f"({signed(self.steps[cause])})"
        )
        if cause in self.by_cell and len(self.by_cell) > 1:
            cell = self.by_cell[cause].abs().idxmax()
            text += f", led by {quote(cell)} ({signed(self.by_cell.at[cell, cause])})"
        return [_DRIVER(f"{text}.", cause=cause, change=self.steps[cause])]

    def saved_state(self) -> State:
        names = "start", "end", "level", "labels", "steps", "by_cell"
        return {name: getattr(self, name) for name in names}


def bridge(
    old: ModelLike,
    new: ModelLike,
    *,
    level: float | None = None,
    nsim: int = SCENARIOS,
    rng: Seed = None,
    n_jobs: int | None = None,
) -> Bridge:
    r"""Explain the change in capital between two models, such as last year's and this year's.

    Each cause gets its Shapley value: the mean, over every order of making the changes, of what
    its own change adds. With :math:`V(S)` the VaR when the causes in S take their new form,

    .. math:: \phi_i = \sum_{S \not\ni i} \frac{|S|! (n - |S| - 1)!}{n!} [V(S \cup i) - V(S)]

    A cause's value is shared among the cells by the same rule for each cell's own VaR, times the
    part of that VaR that the total carries. A cell that did not change gets nothing.

    Parameters
    ----------
    old, new : LDAResults, str or path
        A fitted model, one that was saved as .json, or a model file as for `challenge`.
    level : float, optional
        By default that of ``new``, which for a fitted model is 0.999.
    nsim : int
        Scenarios for each VaR. All use one seed.
    rng : int or Generator, optional
        That seed.
    n_jobs : int, optional
        Workers; -1 is every core. It does not change the answer.

    Returns
    -------
    Bridge

    References
    ----------
    Shapley (1953), A value for n-person games.

    Examples
    --------
    >>> import opriskest as ore
    >>> def model(rate):
    ...     return {"cells": {"a": {"frequency": rate, "severity": "lnorm(meanlog=0, sdlog=1)"}}}
    >>> ore.bridge(model(10), model(20)).steps.round().to_dict()
    {'frequency': 28.0, 'severity': 0.0, 'dependence': 0.0}
    """
    first, last = read_model(old), read_model(new)
    level = last.level if level is None else number(confidence_levels(level), "level")
    labels = first.name or "old model", last.name or "new model"
    labels = ("old model", "new model") if labels[0] == labels[1] else labels
    return bridge_between(
        first, last, labels, Run(level, whole(nsim, "nsim", 100), fixed_seed(rng), n_jobs)
    )


@dataclass(frozen=True)
class Run:
    """How every VaR of a bridge is computed."""

    level: float
    nsim: int
    seed: int
    n_jobs: int | None

    def capital(self, cells: Mapping[str, StatedCell], joined_as: StatedModel) -> CapitalResults:
        """Return the capital under a model's copula; its other cells are left empty."""
        ordered = {
            name: cells.get(name) or dataclasses.replace(cell, frequency=Poisson(0), insurance=None)
            for name, cell in joined_as.cells.items()
        }
        return capital_of(ordered, joined_as.copula, self.level, self.nsim, self.seed, self.n_jobs)


def bridge_between(
    old: StatedModel,
    new: StatedModel,
    labels: tuple[str, str],
    run: Run,
    claimed: float | None = None,
    end: float | None = None,
) -> Bridge:
    """Return the bridge, from a ``claimed`` figure and to an ``end`` if these are known."""
    names = [name for name in old.cells if name in new.cells]
    if not names:
        raise DataError(
            f"the models share no cell: one has {listing(list(old.cells))}, the other "
            f"{listing(list(new.cells))}"
        )
    if not math.isclose(old.horizon, new.horizon):
        raise DataError(
            f"the models' horizons differ: one covers {horizon_words(old.horizon)}, the other "
            f"{horizon_words(new.horizon)}"
        )
    floors = {name: max(old.cells[name].threshold, new.cells[name].threshold) for name in names}
    before, after = ({n: m.cells[n].above(floors[n]) for n in names} for m in (old, new))
    causes = [c for c in _FIELDS if any(_differ(before[n], after[n], c) for n in names)]
    is_joined_alike = (list(old.cells), old.copula) == (list(new.cells), new.copula)
    causes += ["dependence"] * (len(names) > 1 and not is_joined_alike)

    @cache
    def cell_at(name: str, changed: Changed) -> StatedCell:
        taken = {f: getattr(after[name], f) for c in changed for f in _FIELDS[c]}
        return dataclasses.replace(before[name], threshold=floors[name], **taken)

    @cache
    def capital_at(changed: Changed) -> CapitalResults:
        own = {
            n: frozenset(c for c in changed & {*_FIELDS} if _differ(before[n], after[n], c))
            for n in names
        }
        cells = {name: cell_at(name, own[name]) for name in names}
        return run.capital(cells, new if "dependence" in changed else old)

    with quietly():
        inner = capital_at(Changed()), capital_at(Changed(causes))
        outer = [
            near if cells == dict(model.cells) else run.capital(model.cells, model)
            for near, cells, model in zip(inner, (before, after), (old, new), strict=True)
        ]
        steps = _shapley(causes, lambda changed: _value(capital_at(changed)))
        alone = _shapley(causes, lambda changed: capital_at(changed).standalone.iloc[:, 0][names])
        carried = _mean_carried(outer)
    first, last = map(_value, outer)
    scope = _value(inner[0]) - first + _value(outer[1]) - _value(inner[1])
    own = [capital.standalone.iloc[:, 0] for capital in (*inner, *outer)]
    alone["scope"] = (
        own[0].sub(own[2], fill_value=0).add(own[3].sub(own[1], fill_value=0), fill_value=0)
    )
    steps = {**({"scope": scope} if scope else {}), **dict.fromkeys(_ALWAYS, 0.0), **steps}
    if end is not None:  # It can differ only by how its cells were joined and simulated.
        steps["dependence"], last = steps["dependence"] + (end - last), end
    by_cell = pd.DataFrame(
        {
            cause: _spread(
                step, carried * alone.get(cause, 0 * carried).reindex(carried.index, fill_value=0)
            )
            for cause, step in steps.items()
            if cause != "dependence"
        }
    )
    if claimed is not None:
        steps, first = {"arithmetic": first - claimed, **steps}, claimed
    return Bridge(
        first,
        last,
        run.level,
        labels,
        pd.Series(steps, name="change").rename_axis("cause"),
        by_cell.rename_axis("cell"),
    )


def _differ(before: StatedCell, after: StatedCell, cause: str) -> bool:
    return any(getattr(before, field) != getattr(after, field) for field in _FIELDS[cause])


def _value(capital: CapitalResults) -> float:
    return float(capital.value_at_risk.iloc[0])


def _shapley(causes: list[str], value: Callable[[Changed], T]) -> dict[str, T]:
    """Return what each cause adds to ``value``, averaged over every order."""
    orders = list(itertools.permutations(causes))

    def added(order: tuple[str, ...], cause: str) -> T:
        earlier = Changed(order[: order.index(cause)])
        return value(earlier | {cause}) - value(earlier)

    return {cause: sum(added(order, cause) for order in orders) / len(orders) for cause in causes}


def _mean_carried(capitals: Iterable[CapitalResults]) -> pd.Series:
    """Return the part of each cell's own VaR that it contributes to the total, on average."""
    tables = (capital.allocation().droplevel(0) for capital in capitals)
    parts = [table["value_at_risk"] / table["standalone"].replace(0, np.nan) for table in tables]
    return pd.concat(parts, axis=1).mean(axis=1).fillna(1.0).clip(lower=1e-6)


def _spread(total: float, parts: pd.Series) -> pd.Series:
    """Make parts add up to a total, by moving each in proportion to its size."""
    sizes = parts.abs() if parts.any() else parts * 0 + 1
    return parts + (total - parts.sum()) * sizes / sizes.sum()
