"""Cells that move together in the number of their losses, and not in the amounts.

A shock that brings losses to many cells at once joins their counts. The copula of the totals reads
that as dependence at every height, and so puts the largest losses together too. Where the amounts
refute that, a factor that the cells' rates share takes the place of the copula's correlations.
"""

import dataclasses
import math
from typing import TYPE_CHECKING, NamedTuple, cast

import numpy as np
import pandas as pd
from scipy import special

from opriskest._findings import Cause
from opriskest._typing import Floats
from opriskest.base import Estimate
from opriskest.copulas import Copula, Gaussian, NormalMixture
from opriskest.dependence import CopulaResults, rank_bounds
from opriskest.lda._basis import Basis
from opriskest.losses import PERIODS_PER_YEAR

if TYPE_CHECKING:
    from opriskest.lda._results import LDAResults

_SHOCKS = Cause(
    "shocks-in-counts",
    "note",
    "The cells move together in their counts more than in their amounts",
    "copula='gaussian' joins the amounts too; sensitivity() shows the capital under it.",
)

_Z = -special.ndtri(0.05)
_SIMULATIONS, _FEWEST_PERIODS = 100, 30
# Pure shocks, a pure copula and a mixture of the two are equally likely before the amounts are
# seen. Without weight on the ends, an interval would seldom reach down to pure shocks.
_SHARES = np.linspace(0, 1, 101)
_LOG_PRIOR = np.log(np.pad(np.full(99, 1 / 99), 1, constant_values=1))


class Share(NamedTuple):
    """The share that capital takes, from 0 to 1, and the estimate behind it with its error.

    It is 1 unless a test at 5% rejects that, and otherwise 0 unless one rejects that too.
    """

    taken: float
    estimate: float
    error: float


class Sizes(NamedTuple):
    """By period and cell: a total's normal score, and its part that the count does not explain."""

    scores: Floats
    residuals: Floats

    @classmethod
    def of(cls, ranked: Floats, totals: Floats, counts: Floats) -> "Sizes":
        """``ranked`` holds the totals as the copula sees them."""
        residuals = np.zeros(totals.shape)
        for j, filled in enumerate((counts > 0).T):
            if filled.sum() > 2:
                size, number = _scores(np.column_stack([totals[filled, j], counts[filled, j]])).T
                residuals[filled, j] = size - number * (size @ number) / (number @ number or 1.0)
        return cls(_scores(ranked), residuals)

    def evidence(self, weights: Floats | None = None) -> float:
        """Return a z statistic of how far large amounts go with high totals in other cells."""
        if weights is None:
            weights = 1 - np.eye(self.scores.shape[1])
        rows = np.vecdot(self.residuals, self.scores @ weights)
        return float(rows.sum() / max(rows.std() * math.sqrt(len(rows)), 1e-300))

    def share(self, copula: Copula, corr: Floats) -> "Share":
        """Return how much of a copula's dependence between amounts the data show."""
        weights, rng = corr - np.eye(len(corr)), np.random.default_rng(0)
        order = np.argsort(self.scores, axis=0, kind="stable")
        ordered = np.array([np.take_along_axis(part, order, axis=0) for part in self])

        def statistics(parts: Floats) -> Floats:
            return np.sum(parts * (parts[0] @ weights), axis=(1, 2))

        def simulated() -> Floats:
            ranks = copula.draw_latent(len(order), rng).argsort(axis=1).argsort(axis=1).T
            return statistics(np.take_along_axis(ordered, ranks[None], axis=1))

        # The copula was fitted to the totals, so the amounts are predicted given those.
        of_totals, of_amounts = np.transpose([simulated() for _ in range(_SIMULATIONS)])
        line = np.polynomial.Polynomial.fit(of_totals, of_amounts, 1)
        seen_totals, seen = statistics(np.array(self))
        expected = line(seen_totals)
        if expected <= 0:
            return Share(1.0, 1.0, math.inf)
        estimate = float(seen / expected)
        error = float(np.std(of_amounts - line(of_totals), ddof=2) / expected)
        if estimate > 1 - _Z * error:
            return Share(1.0, estimate, error)
        return Share(estimate if self.evidence(weights) > _Z else 0.0, estimate, error)


def _scores(values: Floats) -> Floats:
    scores = special.ndtri(np.add(*rank_bounds(values)) / (2 * len(values)))
    return scores - scores.mean(axis=0)


def with_shocks(fit: CopulaResults, sizes: Sizes, counts: Floats, means: Floats) -> CopulaResults:
    """Return the fit, marked if it has no tail dependence and the amounts cast doubt on it.

    ``counts``, and the ``means`` that the rates give them, are scaled by the size of each cell's
    losses, so that the pairs weigh as their money does.
    """
    copula = fit.estimate.limit
    if not isinstance(copula, Gaussian) or fit.nobs < _FEWEST_PERIODS or _strength(copula) <= 0:
        return fit
    share, estimate, error = sizes.share(copula, copula.corr)
    # The choice is in doubt unless the amounts plainly depend, or the totals hardly do.
    if share == 1 and not estimate / 3 < error < 1:
        return fit
    # The covariance of two cells' counts over their means, averaged over the pairs.
    errors, rates = counts - means, means.mean(axis=0)
    products = np.sum(errors.sum(axis=1) ** 2) - np.sum(errors**2)
    variance = max(products / (len(counts) - 1) / (rates.sum() ** 2 - rates @ rates), 0.0)
    amounts = f"only {share:.0%} of" if share else "none of"
    note = _SHOCKS(
        f"The cells' losses come together, but their amounts show {amounts} the dependence that "
        f"the copula implies. So capital keeps {amounts} its correlations, and joins the cells by "
        f"a common factor on their rates, of variance {(1 - share) * variance:.3g} in one period.",
        share=share,
        variance=(1 - share) * variance,
    )
    extras = {"amount_share": (share, estimate, error), "count_variance": variance}
    marked = dataclasses.replace(fit.estimate, extras=extras).adding(*[note] * (share < 1))
    return type(fit)(fit.model, fit.method, fit.cov_type, marked, fit.cov_matrix)


def _strength(copula: NormalMixture) -> float:
    return float(copula.corr.sum() - copula.dim)


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class _Drawn(Gaussian):
    """A replicate's copula, with the share of it that joins the amounts."""

    share: float


def with_drawn_share(fit: CopulaResults, refit: Estimate, rng: np.random.Generator) -> Estimate:
    """Return a refit with a share from its posterior, so that an interval allows for the choice."""
    if "amount_share" not in fit.estimate.extras or not isinstance(refit.limit, Gaussian):
        return refit
    _, estimate, error = fit.estimate.extras["amount_share"]
    weights = special.softmax(_LOG_PRIOR - ((_SHARES - estimate) / error) ** 2 / 2)
    share = float(rng.choice(_SHARES, p=weights))
    return dataclasses.replace(refit, limit=_Drawn(**refit.limit.saved_state(), share=share))


class Shocks(NamedTuple):
    """The copula that is left, and two variances of the factor over a horizon.

    The cells' tables are built for the counts' own variance; ``drawn`` is the one simulated.
    """

    copula: Copula
    of_counts: float = 0.0
    drawn: float = 0.0


def shocks(fit: "LDAResults", basis: Basis, copula: Copula) -> Shocks:
    """Split a fit's copula, or a replicate's, into that of the amounts and a factor."""
    part = fit.copula
    if isinstance(part, Copula) or "amount_share" not in part.estimate.extras:
        return Shocks(copula)
    extras, drawn = part.estimate.extras, cast(NormalMixture, copula)
    share = drawn.share if isinstance(drawn, _Drawn) else extras["amount_share"][0]
    if share == 1:
        return Shocks(copula)
    variance = extras["count_variance"] / max(basis.years * PERIODS_PER_YEAR[fit.model.period], 1)
    corr = share * drawn.corr + (1 - share) * np.eye(drawn.dim)
    left = Gaussian(pd.DataFrame(corr, drawn.labels, drawn.labels))
    # A replicate's factor is stronger or weaker as its correlations are.
    strength = max(_strength(drawn) / _strength(part.dist), 0.0)
    return Shocks(left, variance, (1 - share) * variance * strength)
