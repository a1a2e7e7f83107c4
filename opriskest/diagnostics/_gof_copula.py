"""The Cramer-von Mises test of a copula (Genest, Remillard and Beaudoin 2009)."""

import numpy as np

from opriskest._typing import Floats
from opriskest.base import Estimate, Results
from opriskest.copulas import Copula
from opriskest.dependence import CopulaModel, rank_bounds
from opriskest.diagnostics._battery import Battery
from opriskest.diagnostics._dominance import Ints, count_below
from opriskest.diagnostics._replicates import APPROXIMATE_TEST

# Draws for each row of data in each of two reference samples.
_DRAWS_PER_ROW, _FEWEST_DRAWS, _MOST_DRAWS = 20, 2048, 100_000


class CopulaBattery(Battery[CopulaModel]):
    """Sn, the sum over the rows of the squared gap between the empirical and fitted copulas."""

    names = ("Cramer-von Mises",)
    decisive = names[0]

    def __init__(self, results: Results[CopulaModel]) -> None:
        super().__init__(results)
        model = self.model
        self._closed_form = model.fitted_law(self.estimate).exact_cdf
        self._affordable = model.dim <= 3 or model.nobs * model.dim <= 1000
        if model.largest_ties.max() > 1:
            self.notes += ("Tied values take their highest rank, as in R's gofCopula.",)
        if not (self._closed_form or self._affordable):
            self.notes += ("The fitted copula's cdf is simulated, so Sn varies a little with rng.",)
        ranks = rank_bounds(model.endog)[1].T
        if np.mean(count_below(ranks, ranks) == 1) > 0.8:
            text = (
                f"In {model.dim} columns hardly any row lies below another, so the test has "
                "little power and a large p-value says little."
            )
            self.findings += (APPROXIMATE_TEST(text, columns=model.dim),)

    @property
    def default_nrep(self) -> int:
        """Fewer for large tables and for copulas whose refits are slow."""
        size = self.model.endog.size
        return 99 if size > 20_000 or self.model.slow else 199 if size > 1000 else 999

    def observed(self, rng: np.random.Generator) -> Floats:
        """Return Sn from the exact cdf if that is affordable, and else from many draws."""
        exact = self._closed_form or self._affordable
        return _distance(self.model, self.estimate, rng, 0 if exact else _MOST_DRAWS)

    def statistics(
        self, model: CopulaModel, estimate: Estimate, rng: np.random.Generator
    ) -> Floats:
        draws = min(max(_DRAWS_PER_ROW * model.nobs, _FEWEST_DRAWS), _MOST_DRAWS)
        return _distance(model, estimate, rng, 0 if self._closed_form else draws)


def _distance(
    model: CopulaModel, estimate: Estimate, rng: np.random.Generator, draws: int
) -> Floats:
    """Return Sn, exactly or from two samples of ``draws`` from the fitted copula."""
    copula, n = model.fitted_law(estimate), model.nobs
    ranks = rank_bounds(model.endog)[1].T
    empirical = count_below(ranks, ranks) / n
    if not draws:
        return np.array([np.sum((empirical - copula.cdf(ranks.T / (n + 1))) ** 2)])
    # The errors of independent samples cancel in a product, where in a square they would add up.
    first, second = (empirical - _simulated_cdf(copula, ranks, draws, rng) for _ in range(2))
    return np.array([first @ second])


def _simulated_cdf(copula: Copula, ranks: Ints, draws: int, rng: np.random.Generator) -> Floats:
    """Return the copula at ranks / (n + 1), as the empirical copula of a large sample."""
    steps = np.ceil((np.arange(draws) + 0.5) / draws * (ranks.shape[1] + 1)).astype(np.intp)
    levels = np.empty((copula.dim, draws), dtype=np.intp)
    for row, latent in zip(levels, copula.draw_latent(draws, rng), strict=True):
        row[np.argsort(latent)] = steps
    return count_below(levels, ranks) / draws
