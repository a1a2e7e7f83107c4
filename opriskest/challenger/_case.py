"""A stated model set beside the losses, with the figures that several checks share."""

import dataclasses
from dataclasses import dataclass
from functools import cached_property, partial

from opriskest._errors import DataError, Failure, attempt
from opriskest._findings import Cause, Finding, quietly
from opriskest._toml import suggestion
from opriskest._words import count, label_key, listing, option, quote, short
from opriskest.capital import CapitalResults
from opriskest.challenger._stated import StatedCell, StatedModel
from opriskest.copulas import Copula
from opriskest.diagnostics import select_severity
from opriskest.distributions import Net
from opriskest.lda import LDA, LDAResults, is_thin
from opriskest.losses import LossData
from opriskest.severity import SeverityResults

_NOT_MODELLED = Cause(
    "cell-not-modelled",
    "high",
    "The losses have a cell that the model lacks",
    "Add the cell to the model, or merge it into one that is there (losses.merge_cells).",
)
SCOPE = Cause("challenge-scope", "note", "What a challenge compares, and what it cannot")
# A cell with less of the money than this is an omission, but no failure.
_MINOR_SHARE = 0.02


@dataclass(frozen=True, eq=False)
class Case:
    """``losses`` have the model's names for their cells; see `of`."""

    model: StatedModel
    losses: LossData
    findings: tuple[Finding, ...]
    nsim: int
    seed: int
    n_jobs: int | None = 1
    given: LDAResults | None = None

    @classmethod
    def of(
        cls, model: StatedModel, losses: LossData, nsim: int, seed: int, n_jobs: int | None = 1
    ) -> "Case":
        """Match the cells and the thresholds."""
        losses, found = _matched(model, losses)
        lowest = min(model.cells[name].threshold for name in losses.cells if name in model.cells)
        if lowest > losses.threshold:
            losses = losses.above(lowest)
            found.append(
                SCOPE(f"Losses below the model's threshold of {short(lowest)} are unused.")
            )
        elif lowest < losses.threshold:
            text = (
                f"The model counts losses from {short(lowest)}, and the file has them from "
                f"{short(losses.threshold)}. The smaller ones are not tested, and are not in our "
                "capital."
            )
            found.append(SCOPE(text))
        if untested := [name for name in model.cells if name not in losses.cells]:
            text = f"No loss falls in {listing(untested)}: our model takes the stated laws there."
            found.append(SCOPE(text))
        net = [name for name in losses.cells if name in model.cells and losses.retention(name)]
        if gross := [name for name in net if not isinstance(model.cells[name].severity, Net)]:
            text = (
                f"The stated severity of {listing(gross, 5)} is tested on the gross losses, but "
                "our capital is net of recoveries. To compare gross figures, read the losses "
                f"without {option('recovery')}."
            )
            found.append(SCOPE(text))
        return cls(model, losses, tuple(found), nsim, seed, n_jobs)

    @cached_property
    def recorded(self) -> dict[str, StatedCell]:
        """The cells that have losses, as the model says that the file should show them."""
        return {
            name: cell.above(self.losses.latest_threshold(name))
            for name, cell in self.model.cells.items()
            if name in self.losses.cells
        }

    @cached_property
    def recomputed(self) -> CapitalResults:
        """The capital that the stated laws give."""
        with quietly():
            return self.model.capital(self.nsim, self.seed, self.n_jobs)

    @property
    def theirs(self) -> float:
        """The capital claimed, or else the one recomputed."""
        claims = self.model.claims
        if "value_at_risk" in claims:
            return claims["value_at_risk"]
        return float(self.recomputed.value_at_risk.iloc[0])

    @cached_property
    def ours(self) -> LDAResults:
        """Our model of the losses. What they cannot determine is taken from the stated one."""
        if self.given is not None:
            return self.given
        losses, cells = self.losses, self.recorded
        thin = [name for name in losses.cells if is_thin(losses.amounts(name))]
        if lost := [name for name in thin if name not in cells]:
            losses = losses.select([name for name in losses.cells if name not in lost])
        severity = {name: cells[name].gross_law for name in thin if name in cells}
        scenarios = {
            name: dataclasses.replace(cell, horizon=1.0).total
            for name, cell in self.model.cells.items()
            if name not in losses.cells
        }
        frequency = {} if losses.window else {name: cell.frequency for name, cell in cells.items()}
        if losses.window is None:
            losses = losses.select(list(cells))
        names = [*losses.cells, *scenarios]
        is_stated = set(names) <= self.model.cells.keys()

        def fitted(copula: str | Copula) -> LDAResults:
            model = LDA(losses, severity, frequency, copula, scenarios=scenarios)
            return model.fit_quietly(self.n_jobs)

        with quietly():
            fit = attempt(lambda: fitted("t"))
            if isinstance(fit, Failure):  # There are no dates, or too few periods.
                return fitted(self.model.copula_of(names) if is_stated else "comonotonic")
        return fit

    @cached_property
    def best_fits(self) -> dict[str, SeverityResults]:
        """By cell, the fit that a likelihood ratio sets the stated severity against.

        An average or a given law has no count of parameters, so there a family is chosen.
        """
        fits = {}
        for name in self.recorded:
            if isinstance(own := self.ours.cells[name].severity, SeverityResults):
                fits[name] = own
            elif not is_thin(self.losses.amounts(name)):
                seen = self.losses.observation(name, pooled=False)
                if not isinstance(chosen := attempt(partial(select_severity, **seen)), Failure):
                    fits[name] = chosen.best
        return fits

    def with_fit(self, fit: LDAResults | None) -> "Case":
        """Return the case with a user's own fit as ours."""
        if fit is None:
            return self
        if not isinstance(fit, LDAResults):
            raise DataError(f"fit must come from LDA(...).fit(), got {type(fit).__name__}")
        if missing := [name for name in self.recorded if name not in fit.cells]:
            raise DataError(f"the fit has no cell {quote(missing[0])}, which the model has")
        own, seen = fit.model.losses, self.losses
        text = (
            f"Our model was fitted to {len(own):,} losses from {short(own.threshold)} up, but the "
            f"stated one is tested on {len(seen):,} from {short(seen.threshold)} up."
        )
        differs = (len(own), own.threshold) != (len(seen), seen.threshold)
        findings = (*self.findings, *[SCOPE(text)] * differs)
        return dataclasses.replace(self, given=fit, findings=findings)


def _matched(model: StatedModel, losses: LossData) -> tuple[LossData, list[Finding]]:
    """Give the losses' cells the model's names, and find those that it lacks."""
    names, cells = list(model.cells), losses.cells
    by_key = {label_key(name): name for name in names}
    groups: dict[str, list[str]] = {}
    for cell in cells:
        if label_key(cell) in by_key:
            groups.setdefault(by_key[label_key(cell)], []).append(cell)
    found = []
    if not groups and len(names) == 1:
        groups = {names[0]: list(cells)}
        if len(cells) > 1:
            found.append(
                SCOPE(f"The model's one cell is set against all {len(cells)} of the file.")
            )
    if not groups:
        raise DataError(
            f"the model's cells are {listing(names)}, but those of the losses are "
            f"{listing(cells)}; name the column of cells with cell= (command line: --cell)"
        )
    if renamed := {name: group for name, group in groups.items() if group != [name]}:
        losses = losses.merge_cells(renamed)
    total, spare = losses.amounts().sum(), [name for name in names if name not in groups]
    for cell in (cell for cell in losses.cells if cell not in groups):
        own = losses.amounts(cell)
        share = own.sum() / total
        near = suggestion(cell, spare)
        hint = f" Of the model's cells without losses, {near}" if near else ""
        found.append(
            _NOT_MODELLED(
                f"The model has no such cell, which holds {count(len(own), 'loss', 'losses')} and "
                f"{share:.0%} of the money.{hint}",
                level="high" if share >= _MINOR_SHARE else "medium",
                cell=cell,
                weight=share,
                share=share,
            )
        )
    return losses, found
