"""The averaged severities of a model's cells: as its fit, as its benchmark and in its interval."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from functools import cached_property, partial
from typing import TYPE_CHECKING, cast

from opriskest._errors import DataError, Failure, attempt
from opriskest._findings import Cause, Finding
from opriskest._words import listing
from opriskest.averaging import AveragedSeverity, AveragedSeverityResults, Draws, PooledSeverities
from opriskest.distributions import Law
from opriskest.lda._part import Part, SeverityPart, naming
from opriskest.lda._severity import AUTO, AVERAGE, few_losses, is_thin, was_fitted_to
from opriskest.numerics import stream

if TYPE_CHECKING:
    from opriskest.lda._model import LDA

# The replicates take the seed's streams from 2**31 up.
_DRAWS_STREAM = 2**31 - 1
_POOLING = Cause("pooled-tails", "note", "How far the cells' tails were pooled")


def chosen_cells(model: "LDA") -> list[str]:
    """Return the cells whose family was left to the package."""
    return [cell for cell, spec in model.severity.items() if spec in (AUTO, AVERAGE)]


def pooled_groups(model: "LDA") -> list[list[str]]:
    """Return the cells that ``pool=True`` averages together, a list for each set of families."""
    groups = defaultdict(list)
    for cell, spec in model.severity.items():
        if model.pool and isinstance(spec, str) and "+" not in spec:
            groups[AVERAGE if spec == AUTO else spec].append(cell)
    return [cells for spec, cells in groups.items() if len(cells) > 1 or spec == AVERAGE]


def fit_pools(
    model: "LDA", n_jobs: int | None
) -> tuple[dict[str, Part[SeverityPart]], list[Finding]]:
    """Return the pooled severities by cell, and the findings on their pooling."""
    parts: dict[str, Part[SeverityPart]] = {}
    found = []
    for cells in pooled_groups(model):
        spec = model.severity[cells[0]]
        families = None if spec in (AUTO, AVERAGE) else [cast(str, spec)]
        averages = [naming(c, _average, model, c, families) for c in cells]
        PooledSeverities.prepare(averages, n_jobs)
        pool = PooledSeverities(averages)
        for cell, fit in zip(cells, pool.results(), strict=True):
            alone = few_losses(fit.nobs) if len(cells) == 1 else []
            parts[cell] = Part(fit, (*alone, *fit.findings))
        if len(cells) > 1:
            chance = pool.chance_of_one_shape
            kept = [cell for cell, own in zip(cells, pool.own_weights, strict=True) if own == 1]
            text = (
                f"The tails of {listing(cells, 6, quoted=False)} are averaged and pooled. The "
                f"chance that their laws differ only in scale is {chance:.0%}."
            )
            if kept:
                whose = "any cell" if kept == cells else listing(kept, 6, quoted=False)
                text += f" That is too low to move the law of {whose}."
            found.append(_POOLING(text, chance_of_one_shape=chance))
    if model.pool and not parts:
        raise DataError(
            "pool=True has nothing to pool: it needs a cell on severity='average' or 'auto', or "
            "two cells of one named family"
        )
    return parts, found


def _average(model: "LDA", cell: str, families: list[str] | None) -> AveragedSeverity:
    return AveragedSeverity(**model.losses.observation(cell), families=families)


class ModelRisk:
    """The pooled average of every cell that has losses enough, or whose severity was fitted."""

    def __init__(self, model: "LDA", severities: Mapping[str, SeverityPart]) -> None:
        self._model, self._severities = model, severities

    def prepare(self, n_jobs: int | None) -> None:
        """Do on some workers each cell's own part of the work, which is most of it."""
        PooledSeverities.prepare(list(self._models.values()), n_jobs)

    @cached_property
    def laws(self) -> dict[str, Law]:
        """The benchmark's law of a recorded loss, by cell."""
        if not self._models:
            raise DataError("no cell has the losses to fit a severity")
        return dict(zip(self._models, self._pool.laws(), strict=True))

    def draws(self, count: int, seed: int, chosen: Collection[str]) -> dict[str, Draws]:
        """Return laws to stand for refits: of the averaged cells, and of those ``chosen``."""
        draws = {
            cell: fit.draws
            for cell, fit in self._severities.items()
            if isinstance(fit, AveragedSeverityResults)
        }
        if chosen and self._models:
            pooled = zip(
                self._models, self._pool.draws(count, stream(seed, _DRAWS_STREAM)), strict=True
            )
            draws |= {cell: laws for cell, laws in pooled if cell in chosen}
        return draws

    @cached_property
    def _models(self) -> dict[str, AveragedSeverity]:
        return dict(self._candidates())

    @cached_property
    def _pool(self) -> PooledSeverities:
        return PooledSeverities(list(self._models.values()))

    def _candidates(self) -> Iterator[tuple[str, AveragedSeverity]]:
        for cell, spec in self._model.severity.items():
            fit = self._severities[cell]
            if spec in (AUTO, AVERAGE) and isinstance(fit, AveragedSeverityResults):
                yield cell, fit.model
                continue
            seen = self._model.losses.observation(cell)
            if isinstance(spec, str) or was_fitted_to(spec, seen) or not is_thin(seen["endog"]):
                average = attempt(partial(AveragedSeverity, **seen))
                if not isinstance(average, Failure):
                    yield cell, average
