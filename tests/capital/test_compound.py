import pickle

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, optimize, special, stats

import opriskest as ore
from opriskest.distributions import GPD, Capped, Lognormal, NegativeBinomial, Normal, Poisson

PROMISED = 1e-4  # the default rtol
EXPONENTIAL = GPD(0, 1)


def series(frequency, term):
    """Sum ``term(n)`` over the counts n >= 1, weighted by their probabilities."""
    spread = 14 * np.sqrt(frequency.variance()) + 60
    n = np.arange(max(1, int(frequency.rate - spread)), int(frequency.rate + 3 * spread))
    return frequency.pmf(n) @ term(n)


def exact_quantile(frequency, sum_sf, level, near):
    def gap(x):
        return np.log(series(frequency, lambda n: sum_sf(n, x)) / (1 - level))

    return optimize.brentq(gap, 0.98 * near, 1.02 * near, rtol=1e-12)


# Severities whose n-fold sums are known: gamma sums are gamma, and Levy (xi = 2) sums are Levy.
CLOSED_FORMS = {
    "exponential": (EXPONENTIAL, special.gammaincc),
    "gamma": (stats.gamma(0.2), lambda n, x: special.gammaincc(0.2 * n, x)),
    "levy": (stats.levy(), lambda n, x: special.erf(n / np.sqrt(2 * x))),
    "narrow": (Normal(100, 1), lambda n, x: special.ndtr((100 * n - x) / np.sqrt(n))),
}


@pytest.mark.parametrize(
    ("rate", "severity", "expected"),
    [  # From an FFT on 2**23 points, good to about 1e-5.
        (0.1, Lognormal(0, 2), 105.363),
        (10, Lognormal(0, 2), 1779.16),
        (100, Lognormal(0, 2), 5853.06),
        (1000, Lognormal(0, 2), 21149.4),
        (10, GPD(1, 1), 10081.1),
        (1000, GPD(1, 1), 1012810.0),
    ],
)
def test_reference_quantiles(rate, severity, expected):
    assert ore.Compound(Poisson(rate), severity).value_at_risk(0.999) == pytest.approx(
        expected, rel=2e-5
    )


@pytest.mark.parametrize("name", CLOSED_FORMS)
@pytest.mark.parametrize(
    "frequency", [Poisson(0.01), Poisson(3), Poisson(1e5), NegativeBinomial(20, 0.5)], ids=repr
)
def test_quantiles_and_their_stated_errors(frequency, name):
    severity, sum_sf = CLOSED_FORMS[name]
    law = ore.Compound(frequency, severity)
    for level in (0.995, 0.999, 0.999999):
        value = law.value_at_risk(level)
        exact = exact_quantile(frequency, sum_sf, level, value)
        assert value == pytest.approx(exact, rel=PROMISED)
        # An estimate of the error passes through zero where the true error need not.
        assert abs(value - exact) <= law.numerical_error(level) + 1e-6 * exact


def test_a_tighter_tolerance_is_met():
    value = ore.Compound(Poisson(5), EXPONENTIAL, rtol=1e-7).value_at_risk(0.999)
    assert value == pytest.approx(
        exact_quantile(Poisson(5), special.gammaincc, 0.999, value), rel=1e-7
    )


@pytest.mark.parametrize(
    "frequency", [Poisson(0.2), Poisson(800), NegativeBinomial(5, 2)], ids=repr
)
def test_density_and_shortfall_of_exponential_losses(frequency):
    law = ore.Compound(frequency, EXPONENTIAL)
    for level in (0.9, 0.999, 1 - 1e-8):
        v = law.value_at_risk(level)
        beyond = series(
            frequency, lambda n, v=v: n * special.gammaincc(n + 1, v) - v * special.gammaincc(n, v)
        )
        assert law.expected_shortfall(level) == pytest.approx(
            v + beyond / (1 - level), rel=PROMISED
        )
    v = law.value_at_risk(0.99)
    # A density is a difference of tail probabilities, so it has a digit less.
    assert law.pdf(v) == pytest.approx(series(frequency, lambda n: stats.gamma.pdf(v, n)), rel=2e-3)


def test_shortfall_counts_the_mass_beyond_any_lattice():
    # At xi = 0.95, half of the shortfall comes from a million times the VaR and beyond.
    law = ore.Compound(Poisson(10), GPD(0.95, 1))
    v = law.value_at_risk(0.999)
    logs = np.linspace(np.log(v), np.log(1e9), 4001)
    near = integrate.simpson(law.sf(np.exp(logs)) * np.exp(logs), x=logs)
    far = 10 * (1 + 0.95e9) ** (1 - 1 / 0.95) / 0.05  # one large loss
    assert law.expected_shortfall(0.999) == pytest.approx(v + (near + far) / 0.001, rel=PROMISED)


def test_infinite_mean_and_its_cap():
    heavy = GPD(1.3, 1, 1)
    law = ore.Compound(Poisson(0.5), heavy)
    assert law.mean() == law.expected_shortfall(0.99) == np.inf
    capped = ore.Compound(Poisson(0.5), Capped(heavy, 50))
    assert capped.mean() == pytest.approx(0.5 * (1 + integrate.quad(heavy.sf, 1, 50)[0]), rel=1e-9)
    # One capped loss alone is an atom of the total, which spans this level.
    assert capped.value_at_risk(0.985) == pytest.approx(50, rel=1e-9)
    assert capped.sf(50 - 1e-6) - capped.sf(50) == pytest.approx(
        0.5 * np.exp(-0.5) * heavy.sf(50), rel=1e-3
    )


def test_periods_without_loss_are_an_atom_at_zero():
    law = ore.Compound(Poisson(0.01), GPD(0.5, 1, 10))
    assert_allclose(law.cdf([-1, 0, 9.99]), [0, np.exp(-0.01), np.exp(-0.01)], rtol=1e-12)
    assert law.value_at_risk(0.99) == 0
    assert law.expected_shortfall(0.9) == pytest.approx(0.01 * 12 / 0.1, rel=1e-12)
    nothing = ore.Compound(Poisson(0), GPD(2, 1))
    assert nothing.mean() == nothing.value_at_risk(0.999) == nothing.expected_shortfall(0.9) == 0


def test_a_loss_that_can_be_zero_adds_to_the_atom():
    law = ore.Compound(Poisson(2), ore.Compound(Poisson(0.05), EXPONENTIAL))
    assert law.cdf(0) == pytest.approx(np.exp(2 * np.expm1(-0.05)), rel=1e-12)
    assert law.value_at_risk(0.9) == 0 < law.value_at_risk(0.91)


def test_countless_tiny_losses_keep_their_mean():
    # Their sum is all but constant, and the few losses above 1 add some hundreds to it.
    law = ore.Compound(Poisson(1e63), Lognormal(-200, 12))
    assert law.value_at_risk(0.5) == pytest.approx(law.mean(), rel=PROMISED)


def test_far_tails_are_right_or_flagged():
    heavy = ore.Compound(Poisson(10), GPD(0.4, 1))
    assert heavy.sf(1e12) == pytest.approx(10 * GPD(0.4, 1).sf(1e12), rel=PROMISED)
    assert heavy.isf(1e-25) == pytest.approx(GPD(0.4, 1).isf(1e-26), rel=PROMISED)
    light = ore.Compound(Poisson(10), EXPONENTIAL)
    with pytest.warns(ore.FitWarning, match="numerical error"):
        light.isf(1e-20)
    with pytest.warns(ore.FitWarning, match="extrapolated"):
        light.sf(200)


@settings(derandomize=True, deadline=None, max_examples=25)
@given(st.floats(-2, 3), st.floats(-0.4, 2), st.floats(-6, 9))
def test_any_units_and_any_order_of_questions(log_rate, xi, log_unit):
    frequency, unit, levels = Poisson(10**log_rate), 10**log_unit, [0.995, 0.999, 0.99999]
    law, scaled = (
        ore.Compound(frequency, GPD(xi, 1, 1)),
        ore.Compound(frequency, GPD(xi, unit, unit)),
    )
    values = law.value_at_risk(levels)
    assert_allclose(scaled.value_at_risk(levels), unit * values, rtol=PROMISED)
    assert_allclose(law.sf(values), 1 - np.array(levels), rtol=1e-3)  # bands meet to within rtol
    copy = pickle.loads(pickle.dumps(law))
    assert [copy.value_at_risk(level) for level in levels[::-1]] == values[::-1].tolist()


def test_draws_follow_the_law():
    law = ore.Compound(stats.nbinom(4, 0.2), Lognormal(0, 1))
    assert law.frequency.variance() == pytest.approx(80, rel=1e-12)
    assert law.rvs(200_000, rng=1).mean() == pytest.approx(16 * np.exp(0.5), rel=0.006)  # 4 errors


@pytest.mark.parametrize(
    "frequency", [Poisson(4), Poisson(2000), NegativeBinomial(900, 1e-4)], ids=repr
)
def test_panjer_survives_an_underflowing_start(frequency):
    step = (1.3 * frequency.rate + 20) / 2**14
    masses = ore.panjer(frequency, EXPONENTIAL, step, 2**14)
    value = np.interp(0.999, masses.cumsum(), masses.index + step / 2)
    # The lattice adds rate * step**2 / 6 to the variance.
    assert value == pytest.approx(
        exact_quantile(frequency, special.gammaincc, 0.999, value), rel=3e-4
    )


@pytest.mark.parametrize("xi", [0.7, 1.0, 1.4])
def test_four_routes_agree(xi):
    table = ore.Compound(Poisson(5), GPD(xi, 1)).cross_check(0.999, nsim=200_000, rng=1).loc[0.999]
    assert abs(table.loc["panjer", "difference"]) < PROMISED
    gap = table["value_at_risk"] - table.loc["fft", "value_at_risk"]
    assert abs(gap["simulation"]) < 4 * table.loc["simulation", "error"]
    # The correction must remove most of the error of the largest loss alone.
    uncorrected = GPD(xi, 1).isf(0.001 / 5) - table.loc["fft", "value_at_risk"]
    assert abs(gap["single loss"]) < 0.25 * abs(uncorrected)


@pytest.mark.parametrize(
    ("frequency", "severity", "cause"),
    [
        (3.0, EXPONENTIAL, "frequency must be"),
        (Poisson(1), "lognormal", "severity must be"),
        (Poisson(1), Normal(1, 1), "negative loss"),
        (Poisson(1), GPD(90, 1), "overflow"),
    ],
)
def test_bad_input_is_named(frequency, severity, cause):
    with pytest.raises(ore.DataError, match=cause):
        ore.Compound(frequency, severity).value_at_risk(0.999)


def test_below_the_smallest_loss_the_excess_is_that_of_any_year_with_a_loss():
    total = ore.Compound(Poisson(0.5), GPD(0, 1, 10))
    assert total._mean_excess(4.0) == pytest.approx(0.5 * 11 / -np.expm1(-0.5) - 4, rel=1e-9)
