"""What every continuous law promises."""

import dataclasses
import inspect
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, stats

import opriskest as ore
from tests.contract import gather

CASES = gather("LAWS")
PROBABILITIES = np.array([1e-4, 0.05, 0.3, 0.5, 0.9, 0.999])
# The accuracy promised for the numerically evaluated families, with room for two evaluations.
RTOL = 1e-7


@pytest.fixture(params=CASES, ids=lambda case: case.name, scope="module")
def case(request):
    return request.param


@pytest.fixture(scope="module")
def law(case):
    return case.build(1.0)


def test_every_family_has_a_case():
    families = {
        kind
        for kind in map(vars(ore.distributions).get, ore.distributions.__all__)
        if inspect.isclass(kind) and issubclass(kind, ore.distributions.Law)
    }
    # Laws with atoms are tested on their own.
    exempt = {ore.distributions.Law, ore.distributions.Capped, ore.distributions.Discrete}
    assert families - exempt <= {type(case.build(1.0)) for case in CASES}


def test_quantiles_invert_the_cdf(law):
    assert_allclose(law.cdf(law.ppf(PROBABILITIES)), PROBABILITIES, rtol=RTOL)
    assert_allclose(law.isf(1 - PROBABILITIES), law.ppf(PROBABILITIES), rtol=RTOL, atol=1e-12)
    assert_array_equal(law.value_at_risk(PROBABILITIES), law.ppf(PROBABILITIES))


def test_far_tail_inverts(law):
    bounded = np.isfinite(law.support()[1])
    tails = np.array([1e-6, 1e-12] if bounded else [1e-6, 1e-12, 1e-30, 1e-100])
    # Deep in a light tail, a rounding of x moves log sf by that much times log sf.
    assert_allclose(law.logsf(law.isf(tails)), np.log(tails), rtol=RTOL)


def test_density_integrates_to_the_cdf(law):
    edges = law.ppf(np.linspace(0.2, 0.99, 12))
    kinks = [x for x in law.kinks() if edges[0] < x < edges[-1]]
    mass = integrate.quad(law.pdf, edges[0], edges[-1], points=[*edges[1:-1], *kinks], limit=200)[0]
    assert mass == pytest.approx(0.79, rel=RTOL)


@pytest.mark.parametrize("level", [0.5, 0.999])
def test_shortfall_is_the_mean_of_the_quantiles_above(law, level):
    if law.tail_index <= 1:
        assert law.mean() == law.expected_shortfall(level) == np.inf
        return
    # Past exp(-150) lies under 1e-8 of the mean when the tail index exceeds 1.15.
    depth = np.linspace(0, 150**0.25, 20_001) ** 4
    quantiles = law.isf((1 - level) * np.exp(-depth))
    expected = integrate.simpson(quantiles * np.exp(-depth), x=depth)
    assert law.expected_shortfall(level) == pytest.approx(expected, rel=1e-5)  # Simpson at a kink


def test_mean_is_the_shortfall_at_level_zero(law):
    # The lowest 1e-9 of a two-sided tail of index 2 holds about 1e-4 of its scale.
    assert law.mean() == pytest.approx(law.expected_shortfall(1e-9), rel=1e-3)


def test_shapes_and_ends(law):
    x = law.ppf(PROBABILITIES).reshape(2, 3)
    lower, upper = law.support()
    for method in (law.pdf, law.logpdf, law.cdf, law.sf, law.logsf):
        assert method(x).shape == (2, 3)
        assert isinstance(method(float(x[0, 0])), float)
        assert np.isnan(method(np.nan))
        assert method([]).shape == (0,)
    assert law.expected_shortfall([[0.9], [0.99]]).shape == (2, 1)
    assert_array_equal(law.cdf([-np.inf, lower, upper, np.inf]), [0, 0, 1, 1])
    assert_array_equal(law.pdf([-np.inf, lower - 1, upper + 1]), 0)
    assert_array_equal(law.ppf([0, 1]), [lower, upper])
    assert not np.isnan(law.logpdf(lower))
    with pytest.raises(ore.DataError, match=r"99\.9"):
        law.value_at_risk(99.9)


def test_draws_follow_the_law_and_the_seed(law):
    draws = law.rvs(4000, rng=5)
    assert_array_equal(draws, law.rvs(4000, np.random.default_rng(5)))
    assert stats.kstest(draws, law.cdf).pvalue > 1e-3
    assert law.rvs((2, 3), rng=1).shape == (2, 3)


def test_is_immutable_and_pickles(law):
    copy = pickle.loads(pickle.dumps(law))
    assert copy == law
    assert copy.isf(1e-3) == law.isf(1e-3)
    assert repr(law).startswith(type(law).__name__ + "(")
    assert not hasattr(law, "var")
    with pytest.raises(dataclasses.FrozenInstanceError):
        setattr(law, dataclasses.fields(law)[0].name, 1.0)


@pytest.mark.parametrize("unit", [1e-6, 1e9])
@pytest.mark.parametrize("scalable", [c for c in CASES if c.scalable], ids=lambda case: case.name)
def test_units_only_rescale(scalable, unit):
    law, scaled = scalable.build(1.0), scalable.build(unit)
    x = law.ppf(PROBABILITIES)
    assert_allclose(scaled.ppf(PROBABILITIES), unit * x, rtol=RTOL)
    assert_allclose(scaled.pdf(unit * x) * unit, law.pdf(x), rtol=RTOL)
    assert_allclose(scaled.expected_shortfall(0.99), unit * law.expected_shortfall(0.99), rtol=RTOL)
