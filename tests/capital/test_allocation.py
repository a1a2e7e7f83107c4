"""Euler contributions where they have a closed form."""

import math

import pytest
from numpy.testing import assert_allclose

import opriskest as ore
from opriskest import copulas
from opriskest.distributions import GPD, Capped, Normal, Poisson

pytestmark = pytest.mark.filterwarnings("ignore::opriskest.FitWarning")


def test_an_atom_at_the_var_fills_the_rest_of_the_tail():
    cells = {
        name: ore.Compound(Poisson(rate), Capped(GPD(0, 1e9), amount))
        for name, rate, amount in [("often", 0.1, 10), ("seldom", 0.02, 25)]
    }
    capital = ore.Portfolio(cells, copulas.Independence(2)).capital(0.95, 2**17, 1)
    # The VaR is one small loss. The worst 5% leave out most years with that loss alone.
    none = math.exp(-0.12)
    parts = [(1 - 10 * (0.95 - none)) / 0.05, 0.5 / 0.05]
    assert_allclose(capital.allocation()["expected_shortfall"], parts, 0.05)  # three errors


def test_a_shortfall_counts_the_tail_that_is_too_far_to_simulate():
    cells = {"heavy": GPD(0.95, 1), "light": GPD(0.1, 100)}
    capital = ore.Portfolio(cells, copulas.Gaussian(0.9999)).capital(0.99, 2**17, 1)
    # Cells that move as one contribute their own shortfalls.
    own = [law.expected_shortfall(0.99) for law in cells.values()]
    assert_allclose(capital.allocation()["expected_shortfall"], own, 0.05)  # the simulation's error


def test_the_var_rises_steadily_between_close_levels():
    portfolio = ore.Portfolio({"a": Normal(0, 3), "b": Normal(0, 4)}, copulas.Independence(2))
    steps = portfolio.capital([0.99 + k * 2e-7 for k in range(5)], 2**17, 1).value_at_risk.diff()
    # The quantile's slope is 5 / phi(2.326), and one bin knows its density roughly.
    assert_allclose(steps.iloc[1:], 2e-7 * 5 / 0.02665, 0.5)
