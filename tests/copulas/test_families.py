"""Each family against closed forms and recorded values."""

import pickle

import mpmath as mp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import opriskest as ore
from opriskest import copulas

CORR = np.array([[1, 0.5, 0.25], [0.5, 1, 0.5], [0.25, 0.5, 1]])
# Alpha, rho, df, and the upper and lower coefficients, from mpmath.
TAIL_DEPENDENCE = [
    ([0, 0], 0.5, 4, 0.2531699951003226, 0.2531699951003226),
    ([1.551, 0.681], 0.357, 4, 0.19351518942396542, 0.01793889116372113),
    ([2, -1], 0.3, 5, 0.19016131895224944, 0.2030292877122018),
    ([-1, -1], 0.5, 6.27, 0.010479905367937317, 0.1632548036789403),
]
IMPOSSIBLE = pd.DataFrame(
    [[1, 0.9, 0.9, 0], [0.9, 1, -0.5, 0], [0.9, -0.5, 1, 0], [0, 0, 0, 1]],
    list("abcd"),
    list("abcd"),
)


@pytest.mark.parametrize(("alpha", "rho", "df", "upper", "lower"), TAIL_DEPENDENCE)
def test_exact_skew_t_tail_dependence(alpha, rho, df, upper, lower):
    both = copulas.SkewT(rho, alpha, df).tail_dependence()
    assert_allclose([both.upper[0, 1], both.lower[1, 0]], [upper, lower], 1e-9)  # quadrature


@pytest.mark.parametrize(
    "copula",
    [
        copulas.StudentT(CORR, 2),
        copulas.Gumbel(2, 3),
        copulas.SkewT(CORR, [9, -7, 1], 2),
        copulas.GHSkewT(CORR, [0.5, 0, -1], 2),
        copulas.GHSkewT(CORR, [0.5, 2, 1], 2),
    ],
    ids=repr,
)
def test_finite_levels_tend_to_the_limit(copula):
    far, limit = copula.tail_dependence(1 - 1e-6), copula.tail_dependence()
    # The gap shrinks as the root of the tail probability at worst, but for GH's light side.
    assert_allclose(far.upper, limit.upper, atol=0.01)
    if not (isinstance(copula, copulas.GHSkewT) and copula.gamma.min() > 0):
        assert_allclose(far.lower, limit.lower, atol=0.01)


def test_bortots_formula_is_exact_without_skewness_and_is_no_strict_bound():
    symmetric = copulas.SkewT(CORR, 0, 4).bortot_bound().upper
    assert_allclose(symmetric, copulas.StudentT(CORR, 4).tail_dependence().upper, 1e-12)
    ratios = [
        copulas.SkewT(rho, a, df).bortot_bound().lower[0, 1] / low
        for a, rho, df, _, low in TAIL_DEPENDENCE
    ]
    assert max(ratios[1:3]) < 1 < ratios[3]
    # Equation 9 of Pettere et al. by hand, with alpha* = 1.5 / sqrt(1.75).
    by_hand = 2 * stats.t.cdf(-((5 / 3) ** 0.5), 5) * stats.t.cdf(2 * 4.5**0.5, 6)
    by_hand /= stats.t.cdf(1.5 * (5 / 1.75) ** 0.5, 5)
    assert copulas.SkewT(0.5, 1, 4).bortot_bound().upper[0, 1] == pytest.approx(by_hand, rel=1e-12)


def test_values_from_r():
    # copula::dCopula, mvtnorm::pmvt, sn::dmst over sn::dst and ghyp::dghyp, printed to 10 digits.
    u = [0.02, 0.6, 0.97]
    ours = [
        copulas.Gumbel(1.7, 3).logpdf(u),
        copulas.StudentT(CORR, 4.5).logpdf(u),
        copulas.StudentT(CORR, 4).cdf(u),
        copulas.SkewT(CORR, [2, -1, 1.5], 5).logpdf(u),
        copulas.GHSkewT(CORR, [0.6, -0.4, 0.3], 5)._joint_logpdf(np.array([[-1, 0.5, 4]]))[0],
    ]
    assert_allclose(
        ours, [-3.903118994, -0.3901348462, 0.01677889141, 0.6670303717, -10.11933126], 1e-8
    )


@pytest.mark.parametrize("family", [copulas.SkewT, copulas.GHSkewT])
@pytest.mark.parametrize("skew", [0, 1e-12])
def test_no_skewness_is_the_t_copula(family, skew):
    u, symmetric = np.array([[1e-9, 0.3, 0.999], [0.4, 0.5, 1]]), copulas.StudentT(CORR, 5.5)
    skewed = family(CORR, skew, 5.5)
    assert skewed.logpdf(u[0]) == pytest.approx(symmetric.logpdf(u[0]), rel=1e-8)  # the tables
    assert skewed.cdf(u[1]) == pytest.approx(symmetric.cdf(u[1]), rel=1e-8)


@pytest.mark.parametrize(("dim", "tolerance"), [(2, 1e-12), (3, 1e-9), (6, 1e-3)])
def test_orthant_probability_at_correlation_one_half(dim, tolerance):
    corr = (np.eye(dim) + 1) / 2
    for copula in (copulas.Gaussian(corr), copulas.StudentT(corr, 2.5)):
        assert copula.cdf([0.5] * dim) == pytest.approx(1 / (dim + 1), rel=tolerance)


def test_gumbel_density_in_many_dimensions():
    u, theta = np.linspace(0.1, 0.99, 30), 1.3
    depth = -np.log(u)
    with mp.workdps(60):
        slope = mp.diff(lambda t: mp.exp(-(t ** (1 / mp.mpf(theta)))), np.sum(depth**theta), 30)
    exact = float(mp.log(slope)) + np.sum(np.log(theta * depth ** (theta - 1) / u))
    assert copulas.Gumbel(theta, 30).logpdf(u) == pytest.approx(exact, rel=1e-10)  # rounding


def test_labels_are_kept_and_match_the_skewness():
    frame = pd.DataFrame(CORR, list("abc"), list("abc"))
    copula = copulas.SkewT(frame.iloc[::-1], pd.Series({"c": 3, "a": 1, "b": 2}), 4)
    assert_array_equal(copula.corr, CORR)
    assert_array_equal(copula.alpha, [1, 2, 3])
    assert pickle.loads(pickle.dumps(copula)).labels == ("a", "b", "c")
    assert copula != copulas.SkewT(CORR, [1, 2, 3], 4)
    assert copulas.Gaussian(pd.DataFrame(CORR)).labels is None


@pytest.mark.parametrize(
    ("corr", "words"),
    [
        (IMPOSSIBLE, "not positive definite.*among 'a', 'b', 'c' contradict.*nearest_correlation"),
        (np.ones((3, 3)), "redundant"),
        ([[1, 0.5], [0.4, 1]], r"symmetric, but \[0, 1\] is 0.5"),
        ([[2, 0.5], [0.5, 1]], "diagonal"),
        ([[1, 50], [50, 1]], "between -1 and 1"),
        ([[1, np.nan], [np.nan, 1]], "finite"),
        ([[1, 0.5, 0.2]], "square"),
        (IMPOSSIBLE.set_axis(list("abcx")), "rows"),
    ],
)
def test_bad_matrices_are_refused_by_cause(corr, words):
    with pytest.raises(ore.DataError, match=words):
        copulas.StudentT(corr, 4)


def test_nearest_correlation():
    # The example of Higham (2002), printed to four decimals.
    near = ore.nearest_correlation([[1, 1, 0], [1, 1, 1], [0, 1, 1]])
    assert_allclose(near[0], [1, 0.7607, 0.1573], 5e-4)
    assert_array_equal(ore.nearest_correlation(CORR), CORR)
    repaired = ore.nearest_correlation(IMPOSSIBLE, min_eigenvalue=0.01)
    assert np.linalg.eigvalsh(repaired)[0] == pytest.approx(0.01, rel=1e-6)  # the stopping rule
    assert copulas.Gaussian(repaired).labels == tuple("abcd")


def test_a_quantile_that_overflows_is_refused():
    with pytest.raises(ore.DataError, match="too far in the tail"):
        copulas.StudentT(0.5, 0.3).logpdf([1e-300, 0.5])
