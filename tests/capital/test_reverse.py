import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import opriskest as ore
from opriskest import copulas
from opriskest.distributions import GPD, Discrete, Normal

CORR = np.array([[1, 0.5, -0.2], [0.5, 1, 0.3], [-0.2, 0.3, 1]])
SCALES = np.array([1.0, 2.0, 3.0])


@pytest.mark.parametrize("tail", [0.3, 1e-3, 1e-6])
def test_a_multivariate_t_has_a_closed_form(tail, tmp_path):
    margins = {name: stats.t(4, scale=s) for name, s in zip("abc", SCALES, strict=True)}
    variance = SCALES @ CORR @ SCALES
    amount = np.sqrt(variance) * stats.t.isf(tail, 4)
    found = ore.Portfolio(margins, copulas.StudentT(CORR, 4)).reverse_stress(amount, 2**17, 1)
    assert abs(found.probability - tail) < 4 * found.mc_error < 0.05 * tail
    assert found.return_period == 1 / found.probability
    assert found.cells.index.tolist() == ["c", "b", "a"]
    shares = SCALES * (CORR @ SCALES) / variance
    assert_allclose(found.cells["share"], shares[::-1], atol=0.02)  # four errors
    alone = 1 / stats.t.sf(amount / SCALES[::-1], 4)
    assert_allclose(found.cells["return_period_alone"], alone, rtol=1e-7)
    found.save(tmp_path / "reverse.json")
    assert repr(ore.load(tmp_path / "reverse.json")) == repr(found)


def test_cells_that_add_up_need_no_simulation():
    portfolio = ore.Portfolio({"a": GPD(0, 1), "b": GPD(0, 3)}, copulas.Comonotonic(2))
    found = portfolio.reverse_stress(40)
    assert found.return_period == pytest.approx(np.exp(10), rel=1e-7)
    assert_allclose(found.cells["loss"], [30, 10], rtol=1e-7)


def test_an_atom_at_the_amount_reaches_it_and_an_impossible_amount_never_comes():
    margins = {"a": Discrete([0, 10], [0.99, 0.01]), "b": Discrete([0, 4], [0.9, 0.1])}
    portfolio = ore.Portfolio(margins, copulas.Independence(2))
    found = portfolio.reverse_stress(10, 2**16, 1)
    assert abs(found.probability - 0.01) < 4 * found.mc_error
    assert found.cells["loss"].tolist() == pytest.approx([10, 0])
    assert portfolio.reverse_stress(15).return_period == np.inf


def test_an_amount_out_of_reach_is_flagged():
    portfolio = ore.Portfolio(dict.fromkeys("ab", Normal(0, 1)), copulas.Independence(2))
    with pytest.warns(ore.FitWarning, match="so rare"):
        portfolio.reverse_stress(12, 2**12, 1)


def test_scenarios_given_that_a_cell_exceeds_an_amount():
    margins = {name: Normal(0, s) for name, s in zip("abc", SCALES, strict=True)}
    portfolio = ore.Portfolio(margins, copulas.Gaussian(CORR))
    drawn = portfolio.rvs(20_000, 1, above={"b": 10})
    assert drawn["b"].min() > 10
    expected = CORR[1] * SCALES * stats.norm.pdf(5) / stats.norm.sf(5)
    assert_allclose(drawn.mean(), expected, atol=4 * 3 / np.sqrt(20_000))
    with pytest.raises(ore.DataError, match="one of"):
        portfolio.rvs(5, above={"z": 1})
