"""The doubts that the copula estimators share."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from opriskest._findings import Cause, Finding
from opriskest._typing import Floats
from opriskest.dependence import _ranks
from opriskest.dependence._observed import Observed

# Ties are many when one value fills this share of a column.
_MANY_TIES = 0.15
ROWS_PER_PARAMETER, _FEWEST_ROWS = 3, 20
# Uniform data are this many times 1 / sqrt(n) from their cdf once in a million columns.
_FAR_FROM_UNIFORM = 2.7

METHOD = Cause("copula-method", "note", "What a copula's estimates and their errors rest on")
PAIRWISE = METHOD(
    "The log-likelihood is a sum over the pairs of columns. Its AIC and BIC charge the effective "
    "number of parameters, and compare only with those of other pairwise fits."
)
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
    "Use ties='censored'.",
)
_CENSORED = Cause("censored-ties", "note", "Tied periods are censored in the copula's likelihood")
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
            advice="structure='shrunk' needs fewer rows." if parameters > 3 else None,
            rows=rows,
            parameters=parameters,
        )


def on_table(columns: Sequence[str], observed: Observed, bias: str) -> Iterator[Finding]:
    """Yield what is to be said of the ties and margins; ``bias`` is what many ties do."""
    if observed.is_censored:
        share = observed.censored.mean()
        yield _CENSORED(
            f"{share:.0%} of the values are tied, as empty periods are, and count only as lying "
            "somewhere in their range of probabilities.",
            share=share,
        )
    yield from _on_ties(columns, observed, bias)
    if not observed.is_ranked:
        yield from _on_margins(columns, observed)


def on_posterior(is_ranked: bool, is_composite: bool) -> Iterator[Finding]:
    """Yield what a copula's posterior assumes."""
    if is_ranked:
        yield METHOD(
            "The copula's posterior treats the ranks as exact uniform data. It ignores the "
            "uncertainty of the margins, so its intervals can be too narrow."
        )
    else:
        yield METHOD("The copula's posterior takes the margins as known.")
    if is_composite:
        yield METHOD(
            "The pairwise likelihood counts each value many times, so the posterior raises it to "
            "the power at which its spread matches, on average, that of the standard errors."
        )


def _on_ties(columns: Sequence[str], observed: Observed, bias: str) -> Iterator[Finding]:
    (below, through), rows = observed.rank_bounds, len(observed.values)
    largest = np.where(observed.censored, 0, through - below).max(axis=0)
    many, worst = int(np.sum(largest >= max(_MANY_TIES * rows, 3))), int(np.argmax(largest))
    if many:
        yield _TIES(
            f"Ties are many in {many} of {len(columns)} columns (one value fills "
            f"{largest[worst] / rows:.0%} of {columns[worst]!r}). The likelihood of average ranks "
            f"then {bias}, and the standard errors do not show this bias.",
            advice=None if observed.is_ranked else "Use ties='censored' with margins='ranks'.",
            columns=many,
            share=largest[worst] / rows,
        )
    elif observed.is_ranked and (tied := int(np.sum(largest > 1))):
        other = "Other ties" if observed.is_censored else "Ties"
        yield METHOD(f"{other} in {tied} column(s) share their average rank.")


def _on_margins(columns: Sequence[str], observed: Observed) -> Iterator[Finding]:
    """Yield a doubt if the probabilities are plainly not uniform, above every limit."""
    u = observed.uniforms
    checked = u >= np.where(observed.censored, u, 0).max(axis=0)
    gaps = np.abs(checked * (_ranks.rank_bounds(u)[1] / len(u) - u)).max(axis=0)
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
