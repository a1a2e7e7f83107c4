import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import opriskest as ore
from opriskest.distributions import GPD, Capped, Lognormal, Normal, Truncated

# Closed forms in double precision, allowing for the growth of rounding in a far tail.
RTOL = 1e-11


@pytest.mark.parametrize(
    ("law", "reference"),
    [
        (Lognormal(1, 2), stats.lognorm(2, scale=np.e)),
        (Normal(1, 2), stats.norm(1, 2)),
        *((GPD(xi, 2, 3), stats.genpareto(xi, 3, 2)) for xi in (-1, -0.2, 0, 1e-8, 0.7)),
        (Truncated(Normal(1, 2), 5), stats.truncnorm(2, np.inf, 1, 2)),
    ],
    ids=lambda law: repr(law) if hasattr(law, "isf") and not hasattr(law, "dist") else "scipy",
)
def test_closed_forms_match_scipy(law, reference):
    x = reference.ppf([0.001, 0.3, 0.9, 0.99999])
    assert_allclose(law.pdf(x), reference.pdf(x), rtol=RTOL)
    assert_allclose(law.sf(x), reference.sf(x), rtol=RTOL)
    assert law.mean() == pytest.approx(reference.mean(), rel=RTOL)


def test_truncation_where_the_share_recorded_underflows():
    law = Truncated(Lognormal(-900, 20), 1)
    with mpmath.workdps(40):
        exact = mpmath.ncdf(-(900 + mpmath.log(1000)) / 20) / mpmath.ncdf(-45)
    assert law.sf(1000) == pytest.approx(float(exact), rel=RTOL)


def test_a_cap_is_an_atom():
    law = Capped(GPD(1, 1), 99)  # sf = 1 / (1 + x)
    assert_allclose(law.cdf([98.999999, 99]), [0.99, 1], rtol=1e-7)
    assert law.mean() == pytest.approx(np.log(100), rel=RTOL)
    assert law.expected_shortfall(0.9) == pytest.approx(9 + 10 * np.log(10), rel=RTOL)
    assert law.value_at_risk(0.999) == law.expected_shortfall(0.999) == 99


@pytest.mark.parametrize(
    ("frozen", "shortfall"),
    [
        (stats.pareto(1.2), 6 * 100 ** (1 / 1.2)),
        (stats.fisk(0.8), np.inf),
        (stats.cauchy(), np.inf),
        (stats.expon(), 1 + np.log(100)),
        (stats.uniform(), 0.995),
        (stats.lognorm(3), np.exp(4.5) * stats.norm.cdf(3 - stats.norm.ppf(0.99)) / 0.01),
    ],
)
def test_scipy_laws_get_the_right_shortfall(frozen, shortfall):
    # A power's index is read from SciPy's quantiles, and the last 1e-208 of the tail from it.
    assert Truncated(frozen, frozen.ppf(0.5)).expected_shortfall(0.98) == pytest.approx(
        shortfall, rel=1e-9
    )


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: Lognormal(0, -1), "sigma"),
        (lambda: GPD(np.nan, 1), "xi"),
        (lambda: GPD("0.1", 1), "single number"),
        (lambda: Truncated(GPD(-1, 1), 2), "no mass"),
        (lambda: Capped(GPD(0, 1, 5), 5), "must exceed"),
        (lambda: Truncated(stats.norm(0, -1), 0), "valid value"),
        (lambda: Normal().ppf(1.5), "1.5"),
    ],
)
def test_bad_parameters_are_named(build, cause):
    with pytest.raises(ore.DataError, match=cause):
        build()


@pytest.mark.parametrize("dispersion", [1e-10, 1e-3, 2])
def test_negative_binomial_mass_at_any_dispersion(dispersion):
    with mpmath.workdps(40):
        size, k = 1 / mpmath.mpf(dispersion), 20_000
        choose = mpmath.binomial(k + size - 1, k)
        exact = choose * (size / (size + k)) ** size * (k / (size + k)) ** k
    law = ore.distributions.NegativeBinomial(k, dispersion)
    assert law.pmf(k) == pytest.approx(float(exact), rel=1e-9)  # logs of size 2e5 cancel
    assert law.pmf([-1, 0.5]).tolist() == [0, 0]
