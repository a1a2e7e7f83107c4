"""Losses moved to a common scale, each with the threshold that moved with it."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from opriskest._errors import DataError
from opriskest._findings import Finding
from opriskest._typing import Array, Floats
from opriskest._words import count
from opriskest.losses._account import Accounted
from opriskest.losses._describe import describe
from opriskest.losses._display import as_html, as_text
from opriskest.losses._events import Events, Observation
from opriskest.losses._exclusions import Exclusion, exclusion_table

if TYPE_CHECKING:
    from opriskest.losses._losses import LossData

INTERNAL = "internal"


@dataclass(frozen=True, eq=False, repr=False)
class AdjustedLosses(Accounted):
    """Pooled or scaled losses, whose collection thresholds differ from loss to loss.

    Made by `pool_losses` and `LossData.scaled`, and immutable. Fit one cell with
    ``Severity(family=family, **losses.observation(cell))``. `LDA` takes pooled losses as they are.
    """

    _events: Events
    _thresholds: Floats
    _origins: Array
    _originals: Floats
    _exclusions: tuple[tuple[str, Exclusion], ...]
    _notes: tuple[Finding, ...]
    _firm: "LossData | None" = None

    def __len__(self) -> int:
        return self._events.amounts.size

    @property
    def frame(self) -> pd.DataFrame:
        """Each loss's ``date``, ``cell``, ``amount``, ``threshold`` and ``origin``.

        ``original`` and ``row`` are its amount and its row in that origin.
        """
        return self._events.frame().assign(
            threshold=self._thresholds,
            origin=self._origins,
            original=self._originals,
            row=self._events.rows,
        )

    @property
    def cells(self) -> tuple[str, ...]:
        """The sorted names of the cells."""
        return self._events.cells

    @property
    def excluded(self) -> pd.DataFrame:
        """The losses that the adjustment left out: ``origin``, ``row``, ``reason``, ``value``."""
        tables = [exclusion_table([group]).assign(origin=name) for name, group in self._exclusions]
        table = pd.concat(tables or [exclusion_table([]).assign(origin="")], ignore_index=True)
        return table[["origin", "row", "reason", "value"]]

    @property
    def sources(self) -> pd.DataFrame:
        """By cell and origin: the number of losses, and where their threshold has landed."""
        frame = self.frame.assign(not_positive=self._events.amounts <= 0)
        return frame.groupby(["cell", "origin"]).agg(
            losses=("amount", "size"),
            not_positive=("not_positive", "sum"),
            lowest_threshold=("threshold", "min"),
            highest_threshold=("threshold", "max"),
        )

    def amounts(self, cell: str | None = None) -> Floats:
        """Return the adjusted amounts.

        Parameters
        ----------
        cell : str, optional
            One cell; by default all.

        Returns
        -------
        ndarray
        """
        return self._events.amounts[self._events.members(cell)]

    def thresholds(self, cell: str | None = None) -> Floats:
        """Return the thresholds that go with `amounts`; one that landed below zero gives zero.

        Parameters
        ----------
        cell : str, optional
            One cell; by default all.

        Returns
        -------
        ndarray
        """
        return np.maximum(self._thresholds[self._events.members(cell)], 0)

    def observation(self, cell: str | None = None) -> Observation:
        """Return the arguments of a severity estimator, as `LossData.observation` does.

        Parameters
        ----------
        cell : str, optional
            One cell; by default all.

        Returns
        -------
        dict
            ``endog`` holds the adjusted amounts, and ``threshold`` their `thresholds`.
        """
        events = replace(self._events, thresholds=self.thresholds())
        return events.observation(cell)

    def positive(self) -> "AdjustedLosses":
        """Return the losses above zero; the others move to `excluded`.

        Returns
        -------
        AdjustedLosses
        """
        events = self._events
        keep = events.amounts > 0
        gone = []
        for origin in dict.fromkeys(self._origins[~keep]):
            drop = ~keep & (self._origins == origin)
            reason = f"{origin} loss not positive after pooling"
            rows, amounts = events.rows[drop], events.amounts[drop]
            gone.append((origin, Exclusion(reason, rows, amounts, "not-positive", amounts)))
        return replace(
            self,
            _events=events.take(keep),
            _thresholds=self._thresholds[keep],
            _origins=self._origins[keep],
            _originals=self._originals[keep],
            _exclusions=(*self._exclusions, *gone),
            _notes=(*self._notes, *(group.finding(events.amounts[keep]) for _, group in gone)),
        )

    def firm(self) -> "LossData":
        """Return the firm's own losses, which hold the external ones for their severities.

        :meta private:
        """
        if self._firm is None:
            raise DataError(
                "losses scaled by year or by loss have no counts; to revalue them by year and go "
                "on to capital, read them with index= (command line: --index)"
            )
        if (self._events.amounts <= 0).any():
            raise DataError(
                "pooling on the money scale made some losses zero or negative; leave them out "
                'with .positive(), or pool with scale="log"'
            )
        return self._firm

    def describe(self) -> pd.DataFrame:
        """Return the statistics of `LossData.describe` by cell, data set and scale.

        Each origin is described as it was, and then the whole as "adjusted": the layout of
        Table 1 in Giacometti et al. The log scale counts positive amounts only.

        Returns
        -------
        DataFrame
        """
        samples: dict[tuple[str, ...], Floats] = {}
        for cell in self.cells:
            members = self._events.members(cell)
            origins = self._origins[members]
            for origin in dict.fromkeys(origins):
                samples[cell, origin] = self._originals[members[origins == origin]]
            samples[cell, "adjusted"] = self.amounts(cell)
        return describe(samples, ["cell", "data"])

    def _overview(self) -> tuple[str, pd.DataFrame, tuple[str, ...]]:
        losses, cells = count(len(self), "loss", "losses"), count(len(self.cells), "cell")
        return f"AdjustedLosses: {losses} in {cells}", self.sources, self.notes

    def __repr__(self) -> str:
        return as_text(*self._overview())

    def _repr_html_(self) -> str:
        return as_html(*self._overview())
