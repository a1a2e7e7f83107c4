"""The Archimedean copulas against their textbook formulas in 400 digits."""

from itertools import product

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from opriskest import DataError, copulas

FORMULAS = {
    copulas.Clayton: lambda a, u: (1 + sum(p**-a - 1 for p in u)) ** (-1 / a),
    copulas.Gumbel: lambda a, u: mp.exp(-(sum((-mp.log(p)) ** a for p in u) ** (1 / a))),
    copulas.Frank: lambda a, u: (
        -mp.log(1 + mp.fprod(mp.expm1(-a * p) for p in u) / mp.expm1(-a) ** (len(u) - 1)) / a
    ),
}
CASES = [
    *(
        family(theta, 3, survival=survival)
        for family, thetas in ((copulas.Clayton, (1e-6, 0.7, 12)), (copulas.Gumbel, (1.3, 9)))
        for theta, survival in product(thetas, (False, True))
    ),
    *(copulas.Frank(theta, 3) for theta in (1e-6, 3, 120)),
    *(copulas.Frank(theta) for theta in (-1e-6, -4, -120)),
]
POINTS = np.array(
    [
        [0.3, 0.6, 0.5],
        [1e-12, 1e-11, 3e-12],
        [1 - 1e-12, 1 - 1e-11, 1 - 3e-12],
        [1e-9, 1 - 1e-9, 0.5],
    ]
)


def box(copula, low, high):
    """The probability of a box, from the cdf at its corners."""
    if copula.survival:
        low, high = [1 - p for p in high], [1 - p for p in low]
    total, formula = 0, FORMULAS[type(copula)]
    for ends in product((0, 1), repeat=len(low)):
        corner = [(low, high)[end][j] for j, end in enumerate(ends)]
        if all(corner):
            total += (-1) ** ends.count(0) * formula(mp.mpf(copula.theta), corner)
    return total


@pytest.mark.parametrize("copula", CASES, ids=repr)
def test_right_in_every_corner(copula):
    points, tail = POINTS[:, : copula.dim], 2.0**-29
    with mp.workdps(400):
        rows, step = [[*map(mp.mpf, row)] for row in points], mp.mpf(10) ** -30
        masses = [box(copula, row, [p + step for p in row]) for row in rows]
        logpdf = [float(mp.log(mass / step**copula.dim)) for mass in masses]
        cdf = np.array([float(box(copula, [0 * p for p in row], row)) for row in rows])
        ends = [(0, tail), (1 - tail, 1)]
        tails = [float(box(copula, [mp.mpf(a)] * 2, [mp.mpf(b)] * 2) / tail) for a, b in ends]
    # Logarithms of size 1,000 lose three digits.
    assert_allclose(copula.logpdf(points), logpdf, 1e-10, atol=1e-11)
    # The survival Gumbel copula's cdf is a sum of terms of both signs.
    assert_allclose(copula.cdf(points), cdf, 1e-10 if not copula.survival else 1e-5)
    both = copula.tail_dependence(1 - tail)
    assert_allclose([both.lower[0, 1], both.upper[0, 1]], tails, 1e-9)


@pytest.mark.parametrize(
    ("copula", "tau"),
    [
        (copulas.Clayton(0), 0),
        (copulas.Clayton(198, survival=True), 0.99),
        (copulas.Gumbel(100, survival=True), 0.99),
        (copulas.Frank(0), 0),
        (copulas.Frank(-5.7363), -0.5),
        (copulas.Frank(1998.35), 0.998),
    ],
    ids=repr,
)
def test_draws_at_both_extremes_of_dependence(copula, tau):
    rng = np.random.default_rng(1)
    columns = np.arange(4000) % 2
    values = np.choose(columns, [copula.latent_law(j).rvs(4000, rng) for j in (0, 1)])
    for latent in (copula.draw_latent(4000, rng), copula.draw_latent_given(columns, values, rng)):
        for j, row in enumerate(latent):
            assert stats.kstest(copula.latent_law(j).cdf(row), "uniform").pvalue > 1e-3
        # Four standard errors, which shrink with 1 - |tau|.
        assert stats.kendalltau(*latent).statistic == pytest.approx(tau, abs=0.08 * (1 - abs(tau)))


@pytest.mark.parametrize("family", [copulas.Clayton, copulas.Gumbel])
def test_survival_cdf_in_many_variables(family):
    point = np.array([0.3, 0.6, 0.5])
    wide = family(1.5, 30, survival=True).cdf(np.append(point, np.ones(27)))
    assert wide == pytest.approx(family(1.5, 3, survival=True).cdf(point), abs=1e-4)


def test_the_survival_form_swaps_the_tails():
    plain, turned = (copulas.Clayton(2, survival=s).tail_dependence() for s in (False, True))
    assert plain.lower[0, 1] == turned.upper[0, 1] == pytest.approx(0.5**0.5)
    assert plain.upper[0, 1] == turned.lower[0, 1] == 0


def test_bad_parameters_are_named():
    for build, words in (
        (lambda: copulas.Clayton(-0.5), "Clayton's theta"),
        (lambda: copulas.Frank(-1, 3), "only in two variables"),
        (lambda: copulas.Gumbel(2, survival="yes"), "True or False"),
    ):
        with pytest.raises(DataError, match=words):
            build()
