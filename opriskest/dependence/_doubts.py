"""The doubts that the copula estimators share."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from opriskest._findings import Cause, Finding
from opriskest._typing import Floats, Ints
from opriskest.dependence import _ranks

# Ties are many when one value fills this share of a column.
_MANY_TIES = 0.15
ROWS_PER_PARAMETER, _FEWEST_ROWS = 3, 20
# Uniform data are this many times 1 / sqrt(n) from their cdf once in a million columns.
_FAR_FROM_UNIFORM = 2.7

METHOD = Cause("copula-method", "note", "What a copula's estimates and their errors rest on")
AT_LIMIT = Cause(
    "copula-limit",
    "medium",
    "The fitted copula is a simpler one, on the edge of its family",
    "Fit the simpler copula, or compare the capital under several.",
)
SINGULAR = Cause(
    "singular-correlations",
    "medium",
    "The correlations reach, or had to be moved to, the edge of the valid matrices",
    "Use structure='exchangeable', or fewer columns.",
)
DUPLICATES = Cause(
    "duplicate-columns",
    "medium",
    "Two columns have the same ranks, or opposite ones",
    "Check whether one is a copy of the other, and leave it out if so.",
)
_FEW_ROWS = Cause(
    "few-periods",
    "medium",
    "Too few rows for the copula's parameters",
    "Use shorter periods, or assume a copula.",
)
_TIES = Cause(
    "many-ties",
    "medium",
    "Many periods are tied, as empty ones are, and the copula takes them as exact",
    "Longer periods or merged cells have fewer ties.",
)
_MARGINS = Cause(
    "margins-misfit",
    "medium",
    "The margins given to a copula do not describe its data",
    "Use margins='ranks'; for losses above a threshold, the fit's observed_dist is their law.",
)


def on_size(rows: int, parameters: int) -> Iterator[Finding]:
    """Yield a doubt if the rows are too few."""
    if rows < max(ROWS_PER_PARAMETER * parameters, _FEWEST_ROWS):
        yield _FEW_ROWS(
            f"{rows} rows are too few for {parameters} parameter(s): the estimates are mostly "
            "noise, and their standard errors and intervals cannot be trusted.",
            advice="structure='exchangeable' needs fewer rows." if parameters > 3 else None,
            rows=rows,
            parameters=parameters,
        )


def on_ties(
    columns: Sequence[str], largest: Ints, rows: int, bias: str, ranked: bool
) -> Iterator[Finding]:
    """Yield a doubt or a note on ties, of which each column's ``largest`` holds so many rows."""
    many, worst = int(np.sum(largest >= max(_MANY_TIES * rows, 3))), int(np.argmax(largest))
    if many:
        yield _TIES(
            f"Ties are many in {many} of {len(columns)} columns (one value fills "
            f"{largest[worst] / rows:.0%} of {columns[worst]!r}). The likelihood of average ranks "
            f"then {bias}, and the standard errors do not show this bias.",
            columns=many,
            share=largest[worst] / rows,
        )
    elif ranked and (tied := int(np.sum(largest > 1))):
        yield METHOD(f"Ties in {tied} column(s) share their average rank.")


def on_margins(columns: Sequence[str], u: Floats) -> Iterator[Finding]:
    """Yield a doubt if the probabilities are plainly not uniform."""
    gaps = np.abs(_ranks.rank_bounds(u)[1] / len(u) - u).max(axis=0)
    worst = int(np.argmax(gaps))
    if gaps[worst] > _FAR_FROM_UNIFORM / math.sqrt(len(u)):
        yield _MARGINS(
            f"The probabilities of {columns[worst]!r} are far from uniform (their cdf is off by up "
            f"to {gaps[worst]:.2f}), and a copula reads that as dependence.",
            distance=gaps[worst],
        )


def twins(columns: Sequence[str], u: Floats) -> str:
    """Describe the first two columns whose ranks are the same or reversed, if there are any."""
    concordance = np.triu(_ranks.spearman(u), 1)
    for i, j in np.argwhere(np.abs(concordance) > 1 - 1e-9):
        ranks = _ranks.scaled_ranks(u[:, [i, j]] * [1, np.sign(concordance[i, j])])
        if np.array_equal(*ranks.T):
            how = "the same" if concordance[i, j] > 0 else "exactly opposite"
            return (
                f"columns {columns[i]!r} and {columns[j]!r} have {how} ranks, as if one "
                "duplicated the other"
            )
    return ""
