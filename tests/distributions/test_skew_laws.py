"""The t law and the two skew-t laws, against mpmath."""

import itertools
import math

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

from opriskest import DataError
from opriskest.distributions import GHSkewT, SkewQuantiles, SkewT
from opriskest.distributions._student_t import StudentT, t_tail_terms

# The accuracy that both laws promise.
RTOL = 1e-8
# Skewness, df, x, density and the probability of the tail beyond x: mpmath at 30 digits.
SKEW_T = [
    (2, 4.5, -1000.0, 3.1481719316363238e-18, 6.995942272779605e-16),
    (2, 4.5, -3, 0.00018813459159642773, 0.00013452098732859974),
    (2, 4.5, 3, 0.036617758709859054, 0.034246346901431024),
    (2, 4.5, 1000.0, 1.4907804632313272e-15, 3.3128581101283856e-13),
    (2, 2.5, -1000.0, 1.4488670818728716e-12, 5.795470191652277e-10),
    (2, 2.5, -3, 0.0009058817768412691, 0.0011254604393869678),
    (2, 2.5, 3, 0.04917625208594493, 0.07145063510964487),
    (2, 2.5, 1000.0, 1.1228823150427997e-10, 4.491538087744967e-08),
    (-0.7, 4.5, -1000.0, 1.3772131244633361e-15, 3.060485656909945e-13),
    (-0.7, 4.5, -3, 0.03252126206449413, 0.030832799402322763),
    (-0.7, 4.5, 3, 0.004284631236961351, 0.0035480684864368597),
    (-0.7, 4.5, 1000.0, 1.1671551069962732e-16, 2.5936839549122017e-14),
    (-0.7, 2.5, -1000.0, 9.840101129587236e-11, 3.936048606927959e-08),
    (-0.7, 2.5, -3, 0.04208043473195208, 0.06181265189455813),
    (-0.7, 2.5, 3, 0.008001699130834117, 0.010763443654473712),
    (-0.7, 2.5, 1000.0, 1.533608729028049e-11, 6.13444182733531e-09),
]
GH_SKEW_T = [
    (0.5, 5, -20, 1.0516754569121911e-13, 8.903090311437237e-14),
    (0.5, 5, -2, 0.01852501189921977, 0.009531930410219415),
    (0.5, 5, 2, 0.1368823521566927, 0.15606446911142213),
    (0.5, 5, 10000.0, 1.3151172600360415e-14, 5.259342393728031e-11),
    (0.5, 8.5, -20, 2.1786823067997456e-15, 1.6920719414920355e-15),
    (0.5, 8.5, -2, 0.018656324682386316, 0.008649664377649082),
    (0.5, 8.5, 2, 0.13785262967801704, 0.1187477864864504),
    (0.5, 8.5, 10000.0, 2.9775223728416068e-21, 7.003242916461592e-18),
]
TAILS = np.array([1e-300, 1e-100, 1e-30, 1e-16, 1e-6, 0.01, 0.3, 0.5])


@pytest.mark.parametrize(("family", "rows"), [(SkewT, SKEW_T), (GHSkewT, GH_SKEW_T)])
def test_reference_values_and_their_mirror_images(family, rows):
    for skew, df, x, density, tail in rows:
        for law, point in ((family(skew, df), x), (family(-skew, df), -x)):
            probability, quantile = (law.sf, law.isf) if point > 0 else (law.cdf, law.ppf)
            assert_allclose(
                [law.pdf(point), probability(point), quantile(tail)], [density, tail, point], RTOL
            )


@pytest.mark.parametrize("df", [0.6, 3, 25.5])
@pytest.mark.parametrize("alpha", [-1000, -8, 0.3, 60])
def test_skew_t_tail_is_an_integral_over_an_angle(alpha, df):
    law = SkewT(alpha, df)
    assert law.sf(0) == pytest.approx(math.atan2(1, -alpha) / math.pi, rel=RTOL)
    for tail in (1e-20, 1e-4):
        x = mp.mpf(float(law.isf(tail)))
        if x > 0:
            edges = mp.linspace(-mp.pi / 2, mp.atan(alpha), 9)
            scaled = mp.quad(
                lambda a, x=x: (1 + (x / mp.cos(a)) ** 2 / df) ** (-df / 2) * 1e20, edges
            )
            assert float(scaled / mp.pi) == pytest.approx(tail * 1e20, rel=RTOL)


@pytest.mark.parametrize(
    ("gamma", "df", "x"), [(2, 1.5, 40), (-0.2, 40, 9), (9, 400, 14), (1e-4, 3, 1e5)]
)
def test_gh_tail_is_a_mixture_of_normal_tails(gamma, df, x):
    def integrand(log_w):
        w = math.exp(log_w)
        return (
            stats.invgamma.pdf(w, df / 2, scale=df / 2) * w * special.ndtr((gamma * w - x) / w**0.5)
        )

    edges = np.union1d(np.linspace(-4, 60, 33), math.log(abs(x / gamma)) + np.linspace(-1, 1, 9))
    parts = [
        integrate.fixed_quad(np.vectorize(integrand), *e, n=40)[0]
        for e in itertools.pairwise(edges)
    ]
    assert GHSkewT(gamma, df).sf(x) == pytest.approx(sum(parts), rel=RTOL, abs=0)


@pytest.mark.parametrize(
    "law", [SkewT(0, 4.5), GHSkewT(0, 4.5), GHSkewT(1e-14, 4.5), StudentT(4.5)]
)
def test_no_skewness_is_students_t(law):
    x = np.array([-1e4, -3, 0.2, 50, 1e4])
    assert_allclose(law.cdf(x), stats.t.cdf(x, 4.5), RTOL)
    assert_allclose(law.sf(x), stats.t.sf(x, 4.5), RTOL)
    assert_allclose(law.pdf(x), stats.t.pdf(x, 4.5), RTOL)


def test_infinite_df_is_skew_normal():
    # With alpha = 1 the cdf is Phi squared, which also checks the tail beyond every table.
    x = np.array([-200, -30, -8, -1, 0.5, 3])
    assert_allclose(SkewT(-1, math.inf).logsf(-x), 2 * special.log_ndtr(x), RTOL)


@pytest.mark.parametrize("df", [0.7, 5, 2000])
def test_t_tail_beyond_underflow(df):
    for x in (60.0, 1e80, 1e200):
        with mp.workdps(40):
            share = df / (df + mp.mpf(x) ** 2)
            exact = float(mp.log(mp.betainc(df / 2, 0.5, 0, share, regularized=True) / 2))
        assert StudentT(df).logsf(x) == pytest.approx(exact, rel=RTOL)
        assert StudentT(df).quantile_at(exact) == pytest.approx(x, rel=RTOL)


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.sampled_from([SkewT, GHSkewT]), st.floats(-20, 20), st.floats(2.1, 300))
def test_quantiles_invert_both_tails(family, skew, df):
    law = family(skew, df)
    assert_allclose(law.cdf(law.ppf(TAILS)), TAILS, RTOL)
    assert_allclose(law.sf(law.isf(TAILS)), TAILS, RTOL)


@pytest.mark.parametrize("law", [SkewT(2, 3), SkewT(-3, math.inf), GHSkewT(0.5, 5), GHSkewT(-2, 1)])
def test_extreme_points_are_ordered_and_quiet(law):
    x = np.array([-1e308, -1e260, -1e160, -1e20, 0, 1e20, 1e160, 1e260, 1e308])
    assert (law.logsf(x)[1:] <= law.logsf(x)[:-1]).all()
    assert not np.isnan(law.logpdf(x)).any()


@pytest.mark.parametrize("family", [SkewT, GHSkewT])
def test_quantiles_derivatives_match_differences(family):
    u, step = np.array([0.001, 0.2, 0.6, 0.999]), 1e-4
    margin = family(-0.8, 5).margin(special.logit(u))
    by_skew = (family(-0.8 + step, 5).ppf(u) - family(-0.8 - step, 5).ppf(u)) / (2 * step)
    by_eta = (family(-0.8, 1 / (0.2 + step)).ppf(u) - family(-0.8, 1 / (0.2 - step)).ppf(u)) / (
        2 * step
    )
    # Differencing errs by the square of the step, and by the table's error over the step.
    assert_allclose([margin.x_by_skew, margin.x_by_eta], [by_skew, by_eta], 1e-5)


@pytest.mark.parametrize("df", [1.0001, 1.5, 7, 300])
def test_the_t_tail_and_its_slopes_match_mpmath(df):
    def logcdf(x, eta):
        tail = mp.betainc(0.5 / eta, 0.5, 0, 1 / (1 + eta * x * x), regularized=True) / 2
        return mp.log(tail if x < 0 else 1 - tail)

    points = np.array([-3e4, -25, -4, -0.3, 0.7, 5])
    with mp.workdps(30):
        exact = [
            [float(mp.diff(logcdf, (x, 1 / df), order)) for x in points]
            for order in ((0, 0), (1, 0), (0, 1))
        ]
    # The table is good to 1e-11, and differentiating it loses two digits.
    assert_allclose(t_tail_terms(points, 1 / df), exact, 2e-9)


@pytest.mark.parametrize("df", [1.9, 2, 3.7, 40, math.inf])
@pytest.mark.parametrize("ranks", [30, 1095, 5000])
def test_the_table_over_all_laws_gives_each_laws_own_margin(ranks, df):
    odds = special.logit(np.linspace(1, ranks, 60) / (ranks + 1))
    shapes = np.array([0, -0.4, 1.18, -3] + [12, -50] * (ranks == 1095))
    found = SkewQuantiles(odds)(shapes, 1 / df)
    own = np.array([SkewT(shape, df).margin(odds) for shape in shapes])
    # Quantiles and densities, then slopes, which lose digits by differentiation.
    assert_allclose(found[:, :2], own[:, :2], 2e-7, 2e-7)
    assert_allclose(found, own, 2e-5, 2e-5)


def test_moments_that_do_not_exist():
    assert GHSkewT(0.5, 2).mean() == GHSkewT(0.5, 2).expected_shortfall(0.99) == math.inf
    assert GHSkewT(-0.5, 2).mean() == -math.inf
    assert math.isfinite(GHSkewT(-0.5, 2).expected_shortfall(0.99))


@pytest.mark.parametrize(
    ("family", "skew", "df", "word"),
    [(SkewT, math.nan, 4, "alpha"), (SkewT, 1, 0, "df"), (GHSkewT, 1, math.inf, "df")],
)
def test_bad_parameters_are_named(family, skew, df, word):
    with pytest.raises(DataError, match=word):
        family(skew, df)
