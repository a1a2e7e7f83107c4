"""Whatever stands for a law gives that law."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import opriskest as ore
from opriskest.distributions import Binomial, Capped, Discrete, Poisson, as_count_law, as_law

TAILS = np.array([0.999, 0.7, 0.3, 1e-3, 1e-9])
COPIED = 3e-6  # what a copied law promises of a probability, with room
NEWER = {
    "normal": (lambda: stats.Normal(mu=3, sigma=2), stats.norm(3, 2)),
    "lognormal": (lambda: stats.exp(2 * stats.Normal() + 14), stats.lognorm(2, scale=np.exp(14))),
    "uniform": (lambda: stats.Uniform(a=2, b=5), stats.uniform(2, 3)),
    "pareto": (lambda: stats.make_distribution(stats.pareto)(b=1.5), stats.pareto(1.5)),
    "wild": (lambda: stats.make_distribution(stats.genpareto)(c=1.2), stats.genpareto(1.2)),
    "edge": (lambda: stats.make_distribution(stats.pareto)(b=1), stats.pareto(1)),
    "gamma": (lambda: stats.make_distribution(stats.gamma)(a=0.3), stats.gamma(0.3)),
    "cut": (lambda: stats.truncate(stats.Normal(), lb=1), stats.truncnorm(1, np.inf)),
}


@pytest.mark.parametrize("name", NEWER)
def test_newer_scipy_objects_are_copied(name):
    make, frozen = NEWER[name]
    law, exact = pickle.loads(pickle.dumps(as_law(make(), "law"))), as_law(frozen, "law")
    x = frozen.isf(TAILS)
    assert_allclose(law.sf(x), TAILS, rtol=10 * COPIED)
    assert_allclose(law.sf(law.isf(TAILS)), TAILS, rtol=1e-6)
    assert_allclose(law.pdf(x[:-1]), frozen.pdf(x[:-1]), rtol=COPIED)
    assert law.mean() == pytest.approx(exact.mean(), rel=COPIED)
    assert law.expected_shortfall(0.99) == pytest.approx(exact.expected_shortfall(0.99), rel=COPIED)


def test_a_mixture_with_a_gap_and_a_heavy_part(tmp_path):
    pareto = stats.make_distribution(stats.pareto)
    given = stats.Mixture([stats.Uniform(a=0, b=1), 5 * pareto(b=2)], weights=[0.9, 0.1])
    law = as_law(given, "law")
    assert_allclose(law.ppf([0.45, 0.9, 0.999]), [0.5, 1, 50], rtol=COPIED)
    assert law.mean() == pytest.approx(0.45 + 1, rel=COPIED)
    heavy = stats.Mixture([stats.Uniform(a=0, b=1), pareto(b=0.9)], weights=[0.9, 0.1])
    assert ore.Compound(Poisson(1), heavy).expected_shortfall(0.99) == np.inf
    cell = {"a": ore.Compound(stats.randint(0, 3), given)}
    capital = ore.Portfolio(cell, ore.copulas.Independence(1)).capital()
    capital.save(tmp_path / "capital.json")
    assert ore.load(tmp_path / "capital.json").portfolio.margins == cell


@pytest.mark.parametrize(
    "frozen",
    [
        stats.poisson(1000),
        stats.geom(0.2, loc=0.5),
        stats.geom(1e-6),
        stats.rv_discrete(values=([0, 1.5, 9], [0.5, 0.25, 0.25]))(loc=2),
    ],
)
def test_discrete_laws(frozen):
    law, levels = as_law(frozen, "law"), [0.11, 0.6, 0.999]
    assert_array_equal(x := law.ppf(levels), frozen.ppf(levels))
    assert_allclose(law.cdf(x), frozen.cdf(x), rtol=1e-10)
    assert law.mean() == pytest.approx(frozen.mean(), rel=1e-10)


def test_a_discrete_power_tail_keeps_its_mean_or_lacks_one():
    assert as_law(stats.zipf(2.5), "law").mean() == pytest.approx(stats.zipf.mean(2.5), rel=1e-8)
    assert as_law(stats.zipf(2), "law").mean() == np.inf


@pytest.mark.parametrize(
    "frozen",
    [
        stats.binom(12, 0.3),
        stats.bernoulli(0.2),
        stats.geom(0.3, loc=-1),
        stats.geom(0.3),
        stats.poisson(4, loc=2),
        stats.rv_discrete(values=([0, 2, 5], [0.5, 0.3, 0.2])),
    ],
)
def test_counts(frozen):
    law, k = as_count_law(frozen), np.arange(200)
    assert_allclose(law.pmf(k), frozen.pmf(k), atol=1e-14)
    assert law.variance() == pytest.approx(frozen.var(), rel=1e-10)
    gap = 0.3 + 0.2j
    pgf = frozen.pmf(k) @ (1 - gap) ** k
    assert np.exp(law.log_pgf(np.array(gap))) == pytest.approx(pgf, rel=1e-10)
    assert np.exp(law.scaled(2, 0.5).log_pgf(np.array(2 * gap))) == pytest.approx(pgf**2, rel=1e-10)
    assert law.rvs(40_000, 1).mean() == pytest.approx(frozen.mean(), abs=frozen.std() / 50)


def test_fits_stand_for_their_laws_of_what_was_recorded():
    severity = ore.Severity(1 + stats.expon.rvs(size=80, random_state=1), "exponential", 1).fit()
    frequency = ore.Frequency([190, 205, 199]).fit()
    assert ore.Compound(frequency, severity) == ore.Compound(frequency.dist, severity.observed_dist)
    assert Capped(severity, 50).law == severity.observed_dist


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: as_law(stats.gamma, "law"), "with its parameters"),
        (lambda: as_law(stats.Normal, "law"), "with its parameters"),
        (lambda: as_law(stats.Normal(mu=[1, 2]), "law"), "one valid value"),
        (lambda: as_law(stats.poisson(-1), "law"), "one valid value"),
        (lambda: as_law(stats.poisson(1), "a prior", discrete=False), "continuous"),
        (lambda: as_count_law(stats.norm()), "law of counts"),
        (lambda: as_count_law(stats.poisson(1, loc=0.5)), "whole numbers"),
        (lambda: as_count_law(stats.zipf(2)), "can pass"),
        (lambda: Binomial(5, 0.1).over(0.5), "cannot be scaled"),
        (lambda: Discrete([1, 2], [0.5, 0.6]), "add up to 1"),
    ],
)
def test_bad_input_is_named(call, cause):
    with pytest.raises(ore.DataError, match=cause):
        call()
