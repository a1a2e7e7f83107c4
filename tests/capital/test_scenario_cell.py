import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import opriskest as ore
from opriskest.distributions import NegativeBinomial

FAMILIES = ["lognormal", "gpd", "pareto", "weibull", "log-logistic", "gamma", stats.invgamma]


@pytest.mark.parametrize("family", FAMILIES, ids=lambda f: getattr(f, "name", f))
@pytest.mark.parametrize(
    ("amounts", "rate"),
    [({100: 4e7, 10: 5e6}, 0.5), ({10: 1, 100: 1.8}, 20), ({20: 1e-3, 200: 0.05}, 0.1)],
)
def test_each_amount_is_exceeded_once_in_its_period(amounts, rate, family):
    cell = ore.scenario_cell(amounts, rate, family)
    assert isinstance(cell, ore.Compound)
    assert cell.frequency.rate == rate
    assert_allclose(1 / (rate * cell.severity.sf(list(amounts.values()))), list(amounts), rtol=1e-5)


def test_the_lognormal_has_a_closed_form():
    z = stats.norm.isf([0.2, 0.02])
    law = ore.scenario_cell({10: 5e6, 100: 4e7}, NegativeBinomial(0.5, 1)).severity
    assert law.sigma == pytest.approx(np.log(8) / (z[1] - z[0]), rel=1e-8)


def test_more_amounts_than_parameters_warn_of_a_miss():
    ore.scenario_cell({10: 1, 100: 10, 1000: 100}, 1, "pareto")
    with pytest.warns(ore.FitWarning, match="nearest lognormal"):
        ore.scenario_cell({10: 1, 100: 2, 1000: 100}, 1)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (({10: 5, 100: 4}, 1), "larger amount"),
        (({10: 5, 100: 40}, 0.1), "must be above 0.1"),
        (({10: 5}, 1), "more amounts"),
        (([5, 40], 1), "must map"),
        (({10: 5, 100: 40}, 1, "burr"), "more amounts"),
        (({10: 5, 100: 40}, 1, "lognormal+gpd"), "plain family"),
        (({10: 5, 100: -4}, 1), "an amount"),
    ],
)
def test_bad_input_is_named(arguments, cause):
    with pytest.raises(ore.DataError, match=cause):
        ore.scenario_cell(*arguments)
