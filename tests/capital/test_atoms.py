"""Totals with atoms, against sums over every outcome."""

import itertools
from collections import defaultdict

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

import opriskest as ore
from opriskest import copulas
from opriskest.distributions import GPD, Binomial, Capped, Discrete, Lognormal, Poisson

THREE = stats.rv_discrete(values=([1e6, 5e6, 2e7], [0.7, 0.25, 0.05]))


def enumerated(counts, values, probabilities, most):
    masses = defaultdict(float)
    for times in itertools.product(range(most + 1), repeat=len(values)):
        if (n := sum(times)) <= most:
            ways = special.factorial(n) / special.factorial(times).prod()
            chance = counts.pmf(n) * ways * np.prod(np.power(probabilities, times))
            masses[round(np.dot(times, values), 9)] += chance
    return Discrete(list(masses), list(masses.values()))


@pytest.mark.parametrize(
    ("counts", "values", "most"),
    [
        (stats.poisson(0.4), [0.1, 0.3, 2.5], 12),
        (stats.binom(5, 0.7), [1, np.pi, 10 * np.e], 5),
        (stats.binom(3, 1), [0, 2, 7], 3),
        (stats.randint(1, 5), [1, 2, 50], 4),
        (stats.hypergeom(20, 7, 4), [1e6, 5e6, 2e7], 4),
    ],
    ids=lambda value: getattr(getattr(value, "dist", None), "name", ""),
)
def test_discrete_totals_are_exact(counts, values, most):
    shares, levels = [0.7, 0.25, 0.05], [0.2, 0.6, 0.9, 0.99, 0.999, 0.99999]
    law = ore.Compound(counts, stats.rv_discrete(values=(values, shares)))
    exact = enumerated(counts, values, shares, most)
    points = np.array([x for x in exact.values if exact.sf(x) > 1e-7])
    for x in (
        points * (1 + 1e-8),
        points * (1 - 1e-8),
    ):  # The list's totals are rounded to nine places.
        assert_allclose(law.sf(x), exact.sf(x), rtol=1e-6)
    assert_allclose(law.value_at_risk(levels), exact.value_at_risk(levels), rtol=1e-9)
    assert_allclose(law.expected_shortfall(levels), exact.expected_shortfall(levels), rtol=1e-7)


def test_a_sum_that_rounds_above_its_atom_still_counts():
    law = ore.Compound(Poisson(2), Discrete([0.1], [1]))
    assert_allclose(law.cdf([0.3, 0.1 + 0.1 + 0.1]), stats.poisson.cdf(3, 2), rtol=1e-10)


@pytest.mark.parametrize("rate", [3, 3000])
def test_losses_of_zero_or_one_add_up_to_a_poisson_count(rate):
    law, exact = ore.Compound(Poisson(rate), stats.bernoulli(0.4)), stats.poisson(0.4 * rate)
    levels = [0.5, 0.9, 0.999]
    assert_array_equal(counts := law.value_at_risk(levels), exact.ppf(levels))
    assert_allclose(law.sf(counts), exact.sf(counts), rtol=1e-7)


def test_a_level_on_the_edge_of_an_atom_takes_the_smaller_amount():
    law = ore.Compound(stats.binom(1, 0.1), THREE)
    assert law.value_at_risk([0.9, 0.97, 0.995, 0.999]).tolist() == [0, 1e6, 5e6, 2e7]
    assert law.expected_shortfall(0.999) == 2e7
    assert law.sf(2e7) == 0


def test_the_tail_at_a_sum_of_caps():
    law = ore.Compound(Poisson(0.5), Capped(GPD(0.1, 1, loc=0.999), 1.0))
    # The finest lattice tried for a probability smears a little of the 0.1% just below each sum.
    assert_allclose(law.sf([1.0, 2.0, 3.0]), stats.poisson.sf([1, 2, 3], 0.5), rtol=3e-4)
    assert law.value_at_risk(0.95) == 2


def test_capped_exponential_losses_against_their_series():
    # With k of n losses at the cap, the others are exponential losses known to lie below it.
    def cdf(x, rate=1.5):
        terms = (
            stats.poisson.pmf(n, rate) * special.comb(n, k) * special.comb(n - k, j) * (-1) ** j
            * np.exp(-k - j) * (special.gammainc(n - k, x - k - j) if k < n else 1.0)
            for n in range(20) for k in range(n + 1) for j in range(n - k + 1) if k + j <= x
        )  # fmt: skip
        return sum(terms)

    law, points = ore.Compound(Poisson(1.5), Capped(GPD(0, 1), 1)), [0.999, 1, 2, 2.001, 5]
    assert_allclose(law.sf(points), [1 - cdf(x) for x in points], rtol=1e-4)


@pytest.mark.parametrize(
    "counts", [Binomial(40, 0.2), stats.binom(3, 0.9), stats.betabinom(9, 2, 3)]
)
def test_bounded_counts_of_exponential_losses(counts):
    law, n = ore.Compound(counts, GPD(0, 1)), np.arange(1, 41)
    x = law.value_at_risk([0.5, 0.999])
    assert_allclose(counts.pmf(n) @ special.gammaincc(n[:, None], x), [0.5, 0.001], rtol=1e-3)


def test_panjer_takes_binomial_counts_and_refuses_others():
    masses = ore.panjer(Binomial(10, 0.3), stats.bernoulli(0.5), 1, 16)
    assert_allclose(masses[:11], stats.binom.pmf(range(11), 10, 0.15), rtol=1e-7)
    with pytest.raises(ore.DataError, match="use Compound"):
        ore.panjer(stats.randint(0, 4), GPD(0, 1), 1, 16)
    table = ore.Compound(stats.randint(0, 4), GPD(0, 1)).cross_check(0.99, nsim=10**5, rng=1)
    assert np.isnan(table.loc[(0.99, "panjer"), "value_at_risk"])
    assert abs(table.loc[(0.99, "simulation"), "difference"]) < 0.02  # four standard errors


def test_a_shortfall_on_the_atom_of_a_cap_is_allocated_with_the_atom_split():
    cells = {
        "capped": ore.Compound(Poisson(0.03), Capped(GPD(1, 5e5), 1e6)),
        "rare": ore.Compound(Poisson(0.0005), Lognormal(np.log(1e7), 0.5)),
    }
    capital = ore.Portfolio(cells, copulas.Independence(2)).capital(0.999, rng=1)
    # Every rare loss lies beyond the cap, and the capped cell fills the rest of the tail.
    rare = cells["rare"]
    rest = (0.001 - rare.sf(0)) / rare.cdf(0)
    capped = rare.sf(0) * cells["capped"].mean()
    capped += rare.cdf(0) * rest * cells["capped"].expected_shortfall(1 - rest)
    expected = np.array([capped, rare.mean()]) / 0.001
    assert capital.value_at_risk[0.999] == pytest.approx(1e6, rel=1e-5)
    assert_allclose(capital.allocation()["expected_shortfall"], expected, rtol=0.015)  # 4 errors


@pytest.mark.parametrize("level", [0.99, 0.9995])
def test_a_portfolio_of_discrete_cells(level):
    first, second = ([0, 3, 40], [0.9, 0.098, 0.002]), ([1, 10, 25], [0.95, 0.03, 0.02])
    cells = {"a": Discrete(*first), "b": Discrete(*second)}
    capital = ore.Portfolio(cells, copulas.Independence(2)).capital(level, 400_000, 1)
    losses = np.array(list(itertools.product(first[0], second[0])), dtype=float)
    losses, masses = (
        losses[(order := np.argsort(-losses.sum(axis=1)))],
        np.outer(first[1], second[1]),
    )
    weights = np.diff(np.minimum(np.cumsum(masses.ravel()[order]), 1 - level), prepend=0)
    at_var, table = losses[np.flatnonzero(weights)[-1]], capital.allocation()
    assert_allclose(table["value_at_risk"], at_var, atol=1e-9)
    assert_allclose(table["expected_shortfall"], weights @ losses / (1 - level), rtol=0.03)
