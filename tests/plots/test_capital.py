import math

import numpy as np
import pandas as pd
import pytest
from scipy import special

import opriskest as ore
from opriskest.copulas import Independence
from opriskest.distributions import GPD, Lognormal
from opriskest.plots._capital import plot_allocation, plot_intervals, plot_sensitivity

NAMES = ("<b>R&D_1</b>", "=1+1", "$5m-$10m")


@pytest.fixture(scope="module")
def portfolio():
    laws = Lognormal(1, 1), GPD(0.7, 3), Lognormal(0, 1)
    return ore.Portfolio(dict(zip(NAMES, laws, strict=True)), Independence(3))


@pytest.fixture(scope="module")
def capital(portfolio):
    return portfolio.capital(0.99, 2**14, 1)


def drawn(figure):
    figure.canvas.draw()
    return figure.axes[0]


def labels(axes):
    return [label.get_text().replace(r"\$", "$") for label in axes.get_yticklabels()]


def test_additivity_shows_the_difference_and_where_it_changes_sign(portfolio):
    additivity = portfolio.additivity(nsim=2**14, rng=1)
    _, curve, *marks = drawn(additivity.plot()).lines
    np.testing.assert_allclose(special.expit(curve.get_xdata()), additivity.table.index)
    np.testing.assert_array_equal(curve.get_ydata(), additivity.table["difference"])
    assert len(marks) == 1
    assert special.expit(marks[0].get_xdata()[0]) == pytest.approx(additivity.crossings[0])


def test_additivity_of_empty_periods_at_one_level():
    totals = pd.DataFrame({"a": [0, 0, 0, 1.0], "b": [0, 0, 2.0, 0]})
    axes = drawn(ore.historical_additivity(totals, 0.5).plot())
    assert [label.get_text() for label in axes.get_xticklabels()] == ["50%"]


def test_cells_are_ranked_under_their_own_names(capital):
    axes = drawn(capital.plot())
    assert labels(axes) == ["All cells", NAMES[1], NAMES[0], NAMES[2]]
    assert axes.get_yticklabels()[-1].get_text() == r"\$5m-\$10m"
    values = [capital.value_at_risk[0.99], *sorted(capital.standalone[0.99], reverse=True)]
    np.testing.assert_array_equal(axes.collections[-1].get_offsets()[:, 0], values)


def test_allocation_bars_add_up(capital):
    axes = drawn(plot_allocation(capital.allocation(), 0.99, "$"))
    total = sum(bar.get_width() for bar in axes.patches)
    assert total == pytest.approx(capital.value_at_risk[0.99], rel=1e-9)


def test_many_cells_are_cut_to_the_largest():
    margins = {f"cell {i}": Lognormal(i / 10, 1) for i in range(25)}
    capital = ore.Portfolio(margins, ore.copulas.Comonotonic(25)).capital(0.99)
    figure = plot_intervals(capital, 0.99)
    assert labels(drawn(figure))[1:] == [f"cell {i}" for i in range(24, 4, -1)]
    assert any("20 largest of 25" in text.get_text() for text in figure.texts)


def test_sensitivity_names_cases_without_a_figure():
    table = pd.DataFrame({"value_at_risk": [2.5e6, 1234.0, math.nan, math.inf]}, list("abcd"))
    axes = drawn(plot_sensitivity(table, 0.999))
    assert [text.get_text() for text in axes.texts] == ["2.5m", "1,230", "none", "infinite"]
