import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import opriskest as ore
from opriskest import copulas

CORR = pd.DataFrame([[1, 0.6, 0.2], [0.6, 1, -0.3], [0.2, -0.3, 1]], list("abc"), list("abc"))
COPULAS = [copulas.StudentT(CORR, 3), copulas.Gumbel(2, 3), copulas.Clayton(1.5, 3)]


@pytest.mark.parametrize("copula", COPULAS, ids=lambda copula: copula.words)
def test_draws_agree_with_plain_ones_that_meet_the_condition(copula):
    plain = copula.rvs(100_000, 1)
    above, given = copula.rvs(3000, 2, above={1: 0.95}), copula.rvs(3000, 3, given={1: 0.3})
    assert_allclose(given[:, 1], 0.3, rtol=1e-9)
    for drawn, kept in ((above, plain[:, 1] > 0.95), (given, np.abs(plain[:, 1] - 0.3) < 0.01)):
        assert stats.ks_2samp(drawn[:, 0], plain[kept, 0]).pvalue > 1e-3
    assert stats.kstest(above[:, 1], stats.uniform(0.95, 0.05).cdf).pvalue > 1e-3


@pytest.mark.parametrize("copula", [COPULAS[0], copulas.Gaussian(CORR)], ids=["t", "gaussian"])
def test_given_two_variables_the_third_follows_the_density(copula):
    drawn = copula.rvs(4000, 1, given={"c": 0.99, "a": 0.2})
    assert_allclose(drawn[:, [0, 2]] / [0.2, 0.99], 1, rtol=1e-9)
    grid = stats.norm.cdf(np.linspace(-6, 6, 2001))
    density = copula.pdf(np.column_stack([0 * grid + 0.2, grid, 0 * grid + 0.99]))
    cdf = np.cumsum(density * np.gradient(grid))
    assert stats.kstest(drawn[:, 1], lambda u: np.interp(u, grid, cdf / cdf[-1])).pvalue > 1e-3


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"given": {"a": 0.5}}, "variables are 0 to 2"),
        ({"given": {0: 99}}, "must lie in"),
        ({"given": [0.5]}, "must map"),
        ({"given": {0: 0.5, 1: 0.5}}, "one variable only"),
        ({"given": {0: 0.5}, "above": {1: 0.5}}, "no other condition"),
    ],
)
def test_bad_input_is_named(options, cause):
    with pytest.raises(ore.DataError, match=cause):
        COPULAS[1].rvs(5, **options)
