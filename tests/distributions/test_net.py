import math

import numpy as np
import pytest
from scipy import integrate

import opriskest as ore
from opriskest.distributions import GPD, Lognormal, Net, Pareto, Poisson, Truncated

GROSS = Truncated(Lognormal(2.0, 1.5), 10.0)
SHARES, CHANCES, EDGE = (0.0, 0.3, 1.0), ((0.1, 0.2, 0.7), (0.4, 0.5, 0.1)), 80.0
BANDED = Net(GROSS, SHARES, CHANCES, (EDGE,))


def exact_sf(y):
    def within(share):
        beyond = float(GROSS.sf(max(y / share, EDGE)))
        return float(GROSS.sf(y / share)) - beyond, beyond

    return sum(np.dot(within(SHARES[k]), [row[k] for row in CHANCES]) for k in (1, 2))


def test_the_survival_function_is_the_sum_over_shares_and_bands():
    points = [0.0, 2.0, 5.0, 20.0, 30.0, 79.0, 500.0, 1e9]
    np.testing.assert_allclose(BANDED.sf(points), list(map(exact_sf, points)), rtol=1e-12)


def test_a_power_tail_is_scaled_by_a_moment_of_the_share():
    net = Net(Pareto(1.5, 1.0), (0.25, 1.0), [(0.5, 0.5)])
    assert net.logsf(1e250) == pytest.approx(math.log(0.5625) - 375 * math.log(10), rel=1e-12)
    assert net.mean() == pytest.approx(0.625 * 3, rel=1e-10)


@pytest.mark.parametrize("law", [BANDED, Net(GPD(0.8, 3.0), (0.01, 0.9), [(0.9, 0.1)])])
def test_quantiles_invert_the_survival_function(law):
    tails = np.append(np.linspace(0.05, 0.8, 40), [1e-4, 1e-12, 1e-100])
    np.testing.assert_allclose(law.sf(law.isf(tails)), tails, rtol=1e-9)


def test_full_recoveries_are_an_atom_at_zero():
    assert BANDED.ppf([0.0, 0.99 * BANDED.cdf(0.0)]).tolist() == [0, 0]
    assert BANDED.ppf(1.01 * BANDED.cdf(0.0)) > 3


@pytest.mark.parametrize("start", [0.0, 15.0, 200.0])
def test_the_density_and_the_stop_loss_agree_with_quadrature(start):
    def area(function):
        edges = [start, *(x for x in BANDED.kinks() if x > start), 1e3, 1e5, 1e8]
        return sum(integrate.quad(function, *edges[i : i + 2])[0] for i in range(len(edges) - 1))

    # The adaptive rule is good to about eight digits.
    assert area(BANDED.pdf) == pytest.approx(exact_sf(start), rel=1e-6)
    assert BANDED.stop_loss(start) == pytest.approx(area(exact_sf), rel=1e-6)


def test_the_total_of_net_losses_agrees_with_a_simulation_of_the_ledger():
    rng = np.random.default_rng(1)
    years = np.repeat(np.arange(400_000), rng.poisson(3, 400_000))
    gross = GROSS.rvs(years.size, rng)
    limits = np.cumsum(CHANCES, axis=1)[(gross >= EDGE).astype(int)]
    net = gross * np.take(SHARES, (rng.random((years.size, 1)) > limits).sum(axis=1))
    totals = np.bincount(years, net, 400_000)
    total = ore.Compound(Poisson(3), BANDED)
    # Four standard errors of the share of 400,000 years.
    assert (totals > total.value_at_risk(0.99)).mean() == pytest.approx(0.01, rel=0.063)
    assert (totals == 0).mean() == pytest.approx(total.cdf(0.0), rel=0.022)


@pytest.mark.parametrize(
    ("shares", "chances"), [((1.2,), [(1,)]), ((0.5, 1), [(0.5, 0.4)]), ((0,), [(1,)]), ((1,), [])]
)
def test_impossible_shares_are_refused(shares, chances):
    with pytest.raises(ore.DataError, match="share"):
        Net(GROSS, shares, chances)
