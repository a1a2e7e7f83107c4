"""The section on the copula."""

import dataclasses

import numpy as np
import pandas as pd

from opriskest._errors import Failure, attempt
from opriskest.base import Results
from opriskest.copulas import Copula
from opriskest.dependence import CopulaResults
from opriskest.lda import Review
from opriskest.report import _parts
from opriskest.report._document import (
    Block,
    Column,
    Picture,
    Section,
    Table,
    Text,
    remarks,
    unavailable,
)
from opriskest.report._words import law_words, part_words

_MOST_PAIRS = 10
_PAIR = [Column("first", "Cell"), Column("second", "With")]


def dependence_section(review: Review) -> Section:
    """Return the copula's estimates, test and plot, or say why there are none."""
    copula, model = review.fit.copula, review.fit.model
    blocks: list[Block]
    if not review.several:
        blocks = [Text("There is one cell, so there is no dependence to model or allocate.")]
    elif len(review.fit.cells) == 1:
        blocks = [Text("Only one cell has losses, so no dependence was fitted.")]
    elif not isinstance(copula, Results):
        text = f"The copula was given, not fitted, and is not tested: {law_words(copula)}."
        blocks = [Text(text), *_given_matrix(review, copula)]
    else:
        text = (
            f"The {part_words(copula)} copula, fitted to the ranks of the cells' totals in "
            f"{copula.nobs:,} {model.period}s, describes how the cells move together."
        )
        doubts = copula.warnings
        blocks = [Text(text), *remarks(doubts, "warning"), *_fitted(review, copula)]
    joined = (found.message for found in review.fit.findings if found.code == "scenario-cells")
    return Section("dependence", "Dependence", [*blocks, *map(Text, joined)])


def _fitted(review: Review, copula: CopulaResults) -> list[Block]:
    frame = _parts.estimates(copula)
    blocks: list[Block] = [Table("Copula", "Estimates", frame, _parts.ESTIMATE_COLUMNS)]
    pairs = attempt(lambda: _pairs(copula, frame))
    if isinstance(pairs, Failure):
        blocks.append(unavailable("The table of pairs", pairs))
    else:
        others = frame[~frame.index.str.startswith("corr[")]
        own = Table("Copula", "Estimates", others, _parts.ESTIMATE_COLUMNS)
        blocks = [own, pairs] if len(others) else [pairs]
    if review.full:
        note = f"The test draws at most {review.slow_nrep} replicates, each fitted again."
        blocks += _parts.gof_blocks({"copula": review.tests["", "copula"]}, "Copula test", note)
    seed = review.capital.seed
    return [*blocks, Picture(lambda: copula.plot(rng=seed), "Pairs of cells, seen and simulated")]


def _pairs(copula: CopulaResults, estimates: pd.DataFrame) -> Table:
    frame = _by_pair(copula.kendall_tau(), "tau")
    labels = [f"corr[{a},{b}]" for a, b in zip(frame["first"], frame["second"], strict=True)]
    if labels[0] in estimates.index:
        own = estimates[estimates.index.str.startswith("corr[")]
        frame[list(own)] = own.to_numpy()
    frame["tail"] = _by_pair(pd.DataFrame(copula.dist.tail_dependence().upper), "tail")["tail"]
    columns = [
        *_PAIR,
        Column("tau", "Kendall's tau", "ratio"),
        Column("estimate", "Fitted correlation", "ratio"),
        *(dataclasses.replace(column, kind="ratio") for column in _parts.ESTIMATE_COLUMNS[3:]),
        Column("tail", "Tail dependence", "ratio"),
    ]
    frame = frame.sort_values("tau", key=np.abs, ascending=False, kind="stable")
    note = (
        "Kendall's tau is the data's. Tail dependence is the fitted chance of an extreme loss in "
        "one cell given one in the other, in the limit."
    )
    title = "Pairs of cells, the most dependent first"
    return Table("Pairs", title, frame, columns, note, _MOST_PAIRS)


def _given_matrix(review: Review, copula: Copula) -> list[Block]:
    if not hasattr(copula, "corr"):
        return []
    order = review.capital.portfolio.ordered_names[: copula.dim]
    frame = _by_pair(pd.DataFrame(np.asarray(copula.corr), order, order), "corr")
    frame = frame.sort_values("corr", key=np.abs, ascending=False, kind="stable")
    columns = [*_PAIR, Column("corr", "Correlation", "ratio")]
    return [
        Table("Pairs", "The given correlations, largest first", frame, columns, "", _MOST_PAIRS)
    ]


def _by_pair(matrix: pd.DataFrame, name: str) -> pd.DataFrame:
    first, second = np.triu_indices(len(matrix), 1)
    values = matrix.to_numpy()[first, second]
    return pd.DataFrame(
        {"first": matrix.index[first], "second": matrix.index[second], name: values}
    )
