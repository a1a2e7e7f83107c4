import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, optimize, stats

import opriskest as ore
from opriskest import copulas
from opriskest.capital._quick import quick_measures
from opriskest.distributions import (
    GPD,
    Binomial,
    Capped,
    Lognormal,
    NegativeBinomial,
    Poisson,
)

LEVELS = np.array([0.9, 0.99, 0.999])
CASES = {
    "every term": (Poisson(5), GPD(0.4, 1), (3, 20, 30, 0.8)),
    "no annual limit": (Poisson(2), Lognormal(0, 1.5), (2, 10, np.inf, 0.5)),
    "annual limit alone": (NegativeBinomial(8, 0.4), Lognormal(0, 1), (0, np.inf, 12, 1)),
    "every loss in the layer": (Poisson(3), GPD(0.3, 2, 1), (0.5, 4, 8, 1)),
    "always exhausted": (Poisson(25), Capped(GPD(1.2, 1), 300), (0, 2, 3, 0.9)),
}


def simulated(frequency, severity, policy, years, seed=1):
    rng = np.random.default_rng(seed)
    year = np.repeat(np.arange(years), frequency.rvs(years, rng))
    losses = severity.rvs(len(year), rng)
    covered = np.bincount(year, np.clip(losses - policy.deductible, 0, policy.limit), years)
    return np.bincount(year, losses, years) - policy.share * np.minimum(
        covered, policy.annual_limit
    )


@pytest.mark.parametrize("name", CASES)
def test_net_totals_match_a_plain_simulation(name):
    frequency, severity, terms = CASES[name]
    policy, years = ore.Insurance(*terms), int(2e6 / max(frequency.rate, 3))
    law, totals = (
        policy.net(ore.Compound(frequency, severity)),
        simulated(frequency, severity, policy, years),
    )
    values = law.value_at_risk(LEVELS)
    beyond = (totals > values[:, None]).mean(axis=1)
    assert (np.abs(beyond - (1 - LEVELS)) < 4 * np.sqrt(LEVELS * (1 - LEVELS) / years)).all()
    for amount in (0, values[1]):
        excess = np.maximum(totals - amount, 0)
        assert abs(law.stop_loss(amount) - excess.mean()) < 4 * excess.std() / np.sqrt(years)
    (quick,) = quick_measures([law], LEVELS[1:])
    assert_allclose(quick.value_at_risk, values[1:], rtol=0.02)  # what a replicate promises


def test_two_losses_against_their_integral():
    policy = ore.Insurance(deductible=0.5, limit=3, annual_limit=4, share=0.9)
    law = policy.net(ore.Compound(Binomial(2, 1), GPD(0, 1)))

    first = np.linspace(0, 25, 50_001)
    covered = np.clip(first - 0.5, 0, 3)
    # The net total is linear in the second loss, but for where its cover starts and ends.
    end = 0.5 + np.minimum(3, 4 - covered)

    def tail(x):
        left = x - (first - 0.9 * covered)
        second = np.where(left < 0.5, left, np.minimum(10 * left - 4.5, left + 0.9 * (end - 0.5)))
        return integrate.trapezoid(np.exp(-first - np.maximum(second, 0)), first)

    values = law.value_at_risk(LEVELS)
    exact = [
        optimize.brentq(lambda x, p=p: tail(x) - 1 + p, 0.9 * v, 1.1 * v, rtol=1e-6)
        for p, v in zip(LEVELS, values, strict=True)
    ]
    assert (np.abs(values - exact) < law.numerical_error(LEVELS) + 2e-4 * values).all()
    assert_allclose(values, exact, rtol=1e-3)


def test_cover_without_limits_leaves_the_deductibles_or_nothing():
    total = ore.Compound(Poisson(2), GPD(1.5, 1, 10))
    net = ore.Insurance(deductible=3).net(total)
    assert_allclose(net.value_at_risk(LEVELS), 3 * stats.poisson.ppf(LEVELS, 2), rtol=1e-12)
    assert net.mean() == pytest.approx(6, rel=1e-12)
    nothing = ore.Insurance().net(total)
    assert nothing.value_at_risk(0.999) == nothing.expected_shortfall(0.999) == 0
    assert ore.Insurance(limit=5, annual_limit=7).net(total).expected_shortfall(0.9) == np.inf
    assert ore.Insurance(share=0).net(total) is total


@pytest.mark.parametrize("unit", [1e-6, 1e9])
def test_units_only_rescale(unit):
    def value(scale):
        policy = ore.Insurance(scale, 5 * scale, 8 * scale, 0.7)
        return policy.net(ore.Compound(Poisson(20), GPD(0.1, scale))).value_at_risk(0.99) / scale

    assert value(unit) == pytest.approx(value(1.0), rel=1e-4)


def test_a_portfolio_net_and_gross(tmp_path):
    frequency, severity, terms = CASES["every term"]
    margins = {"a": ore.Compound(frequency, severity), "b": ore.Compound(Poisson(9), GPD(0, 1))}
    portfolio, policy = ore.Portfolio(margins, copulas.Independence(2)), ore.Insurance(*terms)
    with pytest.warns(ore.FitWarning, match="relief limited"):
        capital = portfolio.capital(0.99, 200_000, 1, insurance={"a": policy})
    plain = portfolio.capital(0.99, 200_000, 1)
    assert capital.gross.value_at_risk.equals(plain.value_at_risk)
    assert plain.gross is plain
    totals = simulated(frequency, severity, policy, 400_000) + margins["b"].rvs(400_000, 2)
    assert (totals > capital.value_at_risk[0.99]).mean() == pytest.approx(
        0.01, rel=0.07
    )  # 4 errors
    (found,) = (f for f in capital.findings if f.code == "insurance-relief")
    assert found.figures["recognised"] == pytest.approx(0.8 * plain.value_at_risk[0.99])
    assert capital.allocation()["value_at_risk"].sum() == pytest.approx(capital.value_at_risk[0.99])
    capital.save(tmp_path / "capital.json")
    assert ore.load(tmp_path / "capital.json").summary().as_text() == capital.summary().as_text()
    slight = portfolio.capital(0.99, 20_000, 1, insurance={"a": ore.Insurance(share=0.05)})
    assert [f.code for f in slight.findings] == ["insurance"]


@pytest.mark.parametrize(
    ("insurance", "cause"),
    [
        (lambda: {"c": ore.Insurance()}, "names the cell 'c'"),
        (lambda: ore.Insurance(), "its own policy"),
        (lambda: {"a": 5}, "its own policy"),
        (lambda: {"b": ore.Insurance()}, "give a Compound"),
        (lambda: {"a": ore.Insurance(share=80)}, "share must lie"),
        (lambda: {"a": ore.Insurance(deductible=-1)}, "deductible must lie"),
    ],
)
def test_bad_input_is_named(insurance, cause):
    margins = {"a": ore.Compound(Poisson(1), GPD(0, 1)), "b": Lognormal(0, 1)}
    with pytest.raises(ore.DataError, match=cause):
        ore.Portfolio(margins, copulas.Independence(2)).capital(insurance=insurance())
