"""What every copula promises."""

import dataclasses
import inspect
import math
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from opriskest import DataError, copulas

CORR = np.array([[1, 0.5, -0.2], [0.5, 1, 0.3], [-0.2, 0.3, 1]])
SMOOTH = [
    copulas.Independence(3),
    copulas.Gaussian(CORR),
    copulas.StudentT(CORR, 3.5),
    copulas.Gumbel(1.7, 3),
    copulas.Gumbel(1, 3),
    copulas.Clayton(1.5, 3),
    copulas.Clayton(1.5, 3, survival=True),
    copulas.Frank(4, 3),
    copulas.Gumbel(1.7, 3, survival=True),
    copulas.SkewT(CORR, [8, -6, 2], 4),
    copulas.SkewT(CORR, [-2, 1, 0.5], math.inf),
    copulas.GHSkewT(CORR, [1.5, -2, 0], 4.5),
]
ALL = [*SMOOTH, copulas.Comonotonic(3)]
DRAWS = 40_000
POINTS = np.array(
    [[0.3, 0.5, 0.8], [0.1, 0.2, 0.6], [0.95, 0.9, 0.97], [0.7, 1, 0.2], [0.9, 0.05, 1]]
)


def name(copula):
    return type(copula).__name__


@pytest.fixture(params=ALL, ids=name)
def copula(request):
    return request.param


def uniforms(copula, latent):
    return np.column_stack([copula.latent_law(j).cdf(row) for j, row in enumerate(latent)])


def assert_share(hits, chance):
    """Four binomial errors, which a sound sampler exceeds once in 16,000 comparisons."""
    error = np.sqrt(chance * (1 - chance) / hits.shape[-1])
    assert (np.abs(hits.mean(axis=-1) - chance) <= 4 * error + 1e-4).all()


def test_every_family_has_a_case():
    kinds = {
        k
        for k in map(vars(copulas).get, copulas.__all__)
        if inspect.isclass(k) and issubclass(k, copulas.Copula)
    }
    assert kinds - {copulas.Copula} == set(map(type, ALL))


def test_draws_have_uniform_margins_and_follow_the_cdf(copula):
    u = copula.rvs(DRAWS, rng=1)
    assert min(stats.kstest(column, "uniform").pvalue for column in u.T) > 1e-3
    assert_share((u <= POINTS[:, None]).all(axis=2), copula.cdf(POINTS))
    assert_array_equal(copula.rvs(5, rng=2), copula.rvs(5, np.random.default_rng(2)))
    assert copula.rvs(0, rng=1).shape == (0, 3)


@pytest.mark.parametrize("column", range(3))
def test_conditional_draws_mix_back_to_the_copula(copula, column):
    rng = np.random.default_rng(column)
    values = copula.latent_law(column).rvs(DRAWS, rng)
    latent = copula.draw_latent_given(np.full(DRAWS, column), values, rng)
    assert latent.flags.c_contiguous
    assert_array_equal(latent[column], values)
    u = uniforms(copula, latent)
    assert min(stats.kstest(margin, "uniform").pvalue for margin in u.T) > 1e-4
    assert_share((u <= POINTS[:, None]).all(axis=2), copula.cdf(POINTS))


def test_conditional_draws_far_out_give_the_finite_level_coefficient(copula):
    rng, tail = np.random.default_rng(3), 1e-6
    columns = np.arange(DRAWS) % 2
    laws = [copula.latent_law(j) for j in range(3)]
    values = np.choose(columns, [law.isf(tail * rng.random(DRAWS)) for law in laws[:2]])
    beyond = copula.draw_latent_given(columns, values, rng) >= [[law.isf(tail)] for law in laws]
    upper = copula.tail_dependence(1 - tail).upper
    for j in (0, 1):
        assert_share(beyond[:, columns == j], upper[j])


def test_latent_laws_reach_both_far_tails(copula):
    tails = np.array([1e-16, 1e-9, 0.4])
    for j in range(3):
        law = copula.latent_law(j)
        assert_allclose([law.cdf(law.ppf(tails)), law.sf(law.isf(tails))], [tails] * 2, 1e-8)
        given = copula.draw_latent_given(np.full(3, j), law.isf(tails), np.random.default_rng(0))
        assert np.isfinite(given).all()


@pytest.mark.parametrize("copula", SMOOTH, ids=name)
def test_density_integrates_to_the_cdf(copula):
    nodes, weights = np.polynomial.legendre.leggauss(24)
    low, high = np.array([0.2, 0.3, 0.25]), np.array([0.7, 0.6, 0.9])
    grid = np.stack(np.meshgrid(*[(nodes + 1) / 2] * 3, indexing="ij"), axis=-1)
    mass = copula.pdf(low + grid * (high - low)) @ weights @ weights @ weights
    corners = np.array(list(np.ndindex(2, 2, 2)))
    box = copula.cdf(np.where(corners, high, low)) @ (-1.0) ** (3 - corners.sum(axis=1))
    # The Azzalini family's cdf is quasi-random in three variables, and the others' is exact.
    tolerance = 2e-3 if isinstance(copula, copulas.SkewT) else 1e-7
    assert mass * np.prod((high - low) / 2) == pytest.approx(box, rel=tolerance)


def test_cdf_on_the_boundary(copula):
    assert_allclose(copula.cdf([[0, 0.5, 0.5], [1, 0.3, 1], [1, 1, 1]]), [0, 0.3, 1], 1e-14)
    assert copula.cdf(POINTS[0]) == copula.cdf(POINTS[0])
    assert isinstance(copula.cdf(POINTS[0]), float)


def test_tail_dependence_at_a_level_is_what_draws_show(copula):
    u, both = copula.rvs(DRAWS, rng=4), copula.tail_dependence(0.9)
    for inside, coefficients in ((u < 0.1, both.lower), (u > 0.9, both.upper)):
        assert_array_equal(coefficients, coefficients.T)
        for j in range(3):
            assert_share(inside[inside[:, j]].T, coefficients[j])


def test_is_immutable_and_pickles(copula):
    copy = pickle.loads(pickle.dumps(copula))
    assert copy == copula
    assert hash(copy) == hash(copula)
    assert ALL.count(copula) == 1
    assert repr(copy).startswith(name(copula) + "(")
    with pytest.raises(dataclasses.FrozenInstanceError):
        setattr(copy, dataclasses.fields(copy)[0].name, 1)
    arrays = [value for value in copy.saved_state().values() if isinstance(value, np.ndarray)]
    assert not any(array.flags.writeable for array in arrays)


def test_labelled_input_is_matched_by_name_or_refused():
    names = ["a", "b", "c"]
    corr, skew = pd.DataFrame(CORR, names, names), {"c": 0.5, "a": 1.0, "b": -1.0}
    copula = copulas.SkewT(corr, skew, 5)
    assert copula == copulas.SkewT(corr, pd.Series(skew), 5) == copulas.SkewT(corr, [1, -1, 0.5], 5)
    u = pd.DataFrame(POINTS[:3], columns=names)
    for method in (copula.logpdf, copula.cdf):
        assert_array_equal(method(u[["c", "a", "b"]]), method(POINTS[:3]))
        assert method(u.iloc[0][::-1]) == method(POINTS[0])
        with pytest.raises(DataError, match="labelled 'a', 'b', 'x'"):
            method(u.rename(columns={"c": "x"}))


def test_bad_points_are_named(copula):
    with pytest.raises(DataError, match="3 columns"):
        copula.cdf([0.5, 0.5])
    with pytest.raises(DataError, match="strictly between"):
        copula.logpdf([0.5, 1, 0.5])
    with pytest.raises(DataError, match="level"):
        copula.tail_dependence(99)
