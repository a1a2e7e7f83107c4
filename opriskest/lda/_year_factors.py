"""The copula of totals whose rates have year factors."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy import special

from opriskest._typing import Floats, Ints
from opriskest.copulas import Copula, Simulated
from opriskest.distributions import FACTORS, Law, Normal
from opriskest.lda._given_factor import SCORES, GivenFactor

_STANDARD = Normal(0.0, 1.0)
_FACTOR_SCORES = np.linspace(-6, 8, 113)


class _Column:
    """A total's normal score, from that of its factor and its own score given the factor."""

    def __init__(self, given: GivenFactor, variance: float) -> None:
        edges, self._tails, self._places, self._masses = given.table
        logs = FACTORS[given.counts.factor].log_quantiles(_FACTOR_SCORES, max(variance, 1e-10))
        self._cuts = np.interp(edges, logs, _FACTOR_SCORES)
        self._above = np.concatenate([[1.0], special.ndtr(-self._cuts), [0.0]])
        self._weights = -np.diff(self._above)
        self._scores = -special.ndtri(np.minimum(self._weights @ self._tails, 1 - 1e-10))
        self._rises = np.diff(self._scores, append=self._scores[-1])

    def joined(self, factor: Floats, own: Floats) -> Floats:
        """Return the total's scores."""
        steps = np.clip((own - SCORES[0]) / (SCORES[1] - SCORES[0]), 0, len(SCORES) - 1.000001)
        step = steps.astype(np.intp)
        index = step + len(SCORES) * np.searchsorted(self._cuts, factor)
        places = self._places.take(index)
        places += (steps - step) * (self._places.take(index + 1) - places)
        node = places.astype(np.intp)
        return self._scores.take(node) + (places - node) * self._rises.take(node)

    def split(self, scores: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Draw the factor's score and the total's own, given the total's scores."""
        count = len(self._scores)
        places = np.minimum(np.interp(scores, self._scores, np.arange(count)), count - 1.000001)
        node, (pick, within) = places.astype(np.intp), rng.random((2, len(scores)))
        state = self._states(node, pick)
        high, low = self._tails[state, node], self._tails[state, node + 1]
        tails = (
            self._above[state] - within * self._weights[state],
            high + (places - node) * (low - high),
        )
        factor, own = -special.ndtri(np.clip(tails, 1e-16, 1 - 1e-9))
        return factor, own

    def _states(self, nodes: Ints, uniforms: Floats) -> Ints:
        """Invert the distribution function of the state, given each node."""
        # Scenarios from the upper tail meet few of the nodes.
        met, rows = np.unique(nodes, return_inverse=True)
        masses = np.cumsum(self._masses[met] * self._weights + 1e-300, axis=1)
        in_turn = (masses / masses[:, -1:] + np.arange(len(met))[:, None]).ravel()
        states = np.searchsorted(in_turn, rows + uniforms) - rows * len(self._weights)
        return np.clip(states, 0, len(self._weights) - 1)


@dataclass(frozen=True, eq=False)
class YearFactors(Simulated):
    """Totals that are joined by ``copula`` given their year factors.

    A factor's normal score is ``loading`` times a score common to all, plus one of its own.

    Parameters
    ----------
    copula : Copula
        Of the cells, or of several periods of them, period after period.
    totals : sequence
        For each cell, the law of its total given its factor, or None if it has no factor.
    variances, loadings : sequence of float
        Of each cell's factor.
    """

    copula: Copula
    totals: tuple[GivenFactor | None, ...]
    variances: tuple[float, ...]
    loadings: tuple[float, ...]

    def __post_init__(self) -> None:
        for name in ("totals", "variances", "loadings"):
            self._set(name, tuple(getattr(self, name)))
        self._set("dim", self.copula.dim)

    @property
    def type_name(self) -> str:
        name = self.copula.type_name
        return "Common year factor" if name == "Independence" and any(self.loadings) else name

    def latent_law(self, column: int) -> Law:
        has_factor = self.totals[column % len(self.totals)] is not None
        return _STANDARD if has_factor else self.copula.latent_law(column)

    def draw_latent(self, size: int, rng: np.random.Generator) -> Floats:
        factors = self._factors(rng.standard_normal(size), rng)
        return self._joined(factors, self.copula.draw_latent(size, rng))

    def draw_latent_given(self, columns: Ints, values: Floats, rng: np.random.Generator) -> Floats:
        size, cells = len(values), columns % len(self.totals)
        known, latent = rng.standard_normal(size), values.copy()
        for column in np.unique(columns):
            if (table := self._columns[column % len(self.totals)]) is not None:
                here = columns == column
                known[here], own = table.split(values[here], rng)
                scores, steps = _score_table(self.copula.latent_law(column))
                latent[here] = np.sinh(np.interp(own, scores, steps))
        loadings = np.take(self.loadings, cells)
        common = loadings * known + np.sqrt(1 - loadings**2) * rng.standard_normal(size)
        factors, scenarios = self._factors(common, rng), np.arange(size)
        factors[cells, scenarios] = known
        joined = self._joined(factors, self.copula.draw_latent_given(columns, latent, rng))
        joined[columns, scenarios] = values
        return joined

    @cached_property
    def _columns(self) -> list[_Column | None]:
        pairs = zip(self.totals, self.variances, strict=True)
        return [_Column(total, variance) if total else None for total, variance in pairs]

    def _factors(self, common: Floats, rng: np.random.Generator) -> Floats:
        loadings = np.array(self.loadings)[:, None]
        own = rng.standard_normal((len(loadings), len(common)))
        return loadings * common + np.sqrt(1 - loadings**2) * own

    def _joined(self, factors: Floats, latent: Floats) -> Floats:
        for column, row in enumerate(latent):
            cell = column % len(self.totals)
            if (table := self._columns[cell]) is not None:
                row[:] = table.joined(
                    factors[cell], _as_scores(self.copula.latent_law(column), row)
                )
        return latent


@lru_cache(maxsize=64)
def _score_table(law: Law) -> tuple[Floats, Floats]:
    """Return the normal scores of even steps in the asinh of a latent variable, and the steps."""
    ends = np.arcsinh(law.quantile_at(special.log_ndtr(-SCORES[[0, -1]])))
    steps = np.linspace(ends[0], ends[1], 2**10 + 1)
    return -special.ndtri_exp(np.minimum(law.log_survival(np.sinh(steps)), -1e-10)), steps


def _as_scores(law: Law, latent: Floats) -> Floats:
    if law == _STANDARD:
        return latent
    scores, steps = _score_table(law)
    places = np.clip(
        (np.arcsinh(latent) - steps[0]) / (steps[1] - steps[0]), 0, len(steps) - 1.000001
    )
    index = places.astype(np.intp)
    below = scores.take(index)
    return below + (places - index) * (scores.take(index + 1) - below)
